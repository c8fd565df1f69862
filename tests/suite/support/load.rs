//! Large captures: well-behaved calls, and traffic made to strain the analysis.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use super::bytes::*;
use super::pcap::{self};
use super::scene::{A, B, NORMAL, Scene};
use super::sip::Dialog;

/// Adds the frames of one round to a scene.
pub(crate) type Round<'a> = &'a dyn Fn(&mut Scene, usize);

pub(crate) fn write(path: &Path, frames: usize, round: Round<'_>) {
    let mut out = BufWriter::new(File::create(path).unwrap());
    out.write_all(&pcap::file([])).unwrap();
    let (mut scene, mut rounds) = (Scene::default(), 0..);
    let packets = std::iter::repeat_with(|| {
        round(&mut scene, rounds.next().unwrap());
        std::mem::take(&mut scene.packets)
    });
    for packet in packets.flatten().take(frames) {
        out.write_all(&packet.record()).unwrap();
    }
    out.flush().unwrap();
}

/// Calls of four users take turns; each turn has two talkers, a queue and a cancellation.
pub(crate) fn calls(count: usize) -> impl Fn(&mut Scene, usize) {
    move |scene, round| {
        let (start, first) = (scene.now, scene.packets.len());
        let users = ["engine", "ladder", "medic", "dispatch"]
            .map(|role| format!("{role}-{}", round % count));
        let [a, b, c, d] = users.each_ref().map(String::as_str);
        scene.talk(a, &[b, c, d]);
        scene.queue(b, 1);
        scene.queue(c, 2);
        scene.cancel(d, &[c]);
        scene.notify(c, Some(d));
        scene.result(d, 0, &[]);
        scene.release(a);
        scene.grant(b, &[a, c, d]);
        scene.release(b);
        scene.idle(&[a, b, c, d], NORMAL);
        // A busy server: the turn takes an eighth of the time.
        for packet in scene.packets[first..].iter_mut() {
            packet.time = start + (packet.time - start) / 8;
        }
        scene.now = start + (scene.now - start) / 8;
    }
}

/// One call, in which one user talks to many.
pub(crate) fn listeners(count: usize) -> impl Fn(&mut Scene, usize) {
    let names: Vec<_> = (0..count).map(|number| format!("unit-{number}")).collect();
    move |scene, _| {
        let (start, first) = (scene.now, scene.packets.len());
        let everybody: Vec<_> = names.iter().map(String::as_str).collect();
        scene.talk(everybody[0], &everybody[1..]);
        scene.release(everybody[0]);
        scene.idle(&everybody, NORMAL);
        // However many listen, a turn takes a second.
        let turn = scene.now - start;
        for packet in scene.packets[first..].iter_mut() {
            packet.time = start + (packet.time - start).div_f64(turn.as_secs_f64());
        }
        scene.now = start + std::time::Duration::from_secs(1);
    }
}

/// RTP, with an RTCP report now and then, on 200 flows.
pub(crate) fn media(scene: &mut Scene, round: usize) {
    let rtp = || [&hex("8063")[..], &pcap::be16(round / 200), &[0; 8], &[0x3c; 62]].concat();
    scene.send_up(
        &format!("unit-{}", round % 200),
        if round.is_multiple_of(51) { receiver_report() } else { rtp() },
    );
}

pub(crate) fn new_flows(scene: &mut Scene, round: usize) {
    let client = (std::net::Ipv4Addr::from(0x0a00_0000 + round as u32), 40_002).into();
    scene.send(
        (client, ([192, 0, 2, 9], 50_000).into()),
        named_message("MCPT", REQUEST, round as u32, &[]),
    );
}

/// Ever more users join one call and its queue.
pub(crate) fn endless_queue(scene: &mut Scene, round: usize) {
    let user = format!("unit-{round}");
    if round.is_multiple_of(5000) {
        scene.granted(A, NORMAL);
    }
    scene.taken(A, &[&user], NORMAL);
    scene.request(&user);
    scene.position(&user, 255);
    scene.forget(&user);
}

pub(crate) fn unanswered(scene: &mut Scene, round: usize) {
    let user = format!("unit-{}", round % 1000);
    scene.request(&user);
    scene.cancel(&user, &[&format!("unit-{round}")]);
}

/// Nearly 64 KiB of User ID fields with nothing in them.
pub(crate) fn empty_fields(scene: &mut Scene, _: usize) {
    scene.up(A, REQUEST, &[field(6, "").repeat(16_370)]);
}

/// Calls with SIP and RTP. One round is a call of four users with two talk bursts of 3 s.
pub(crate) fn whole_calls(count: usize) -> impl Fn(&mut Scene, usize) {
    move |scene, round| {
        let users = ["engine", "ladder", "medic", "dispatch"]
            .map(|role| format!("{role}-{}", round % count));
        let [a, b, c, d] = users.each_ref().map(String::as_str);
        let group = format!("group-{}", round % count);
        let first = Dialog {
            session: format!("call-{round}"),
            ..Dialog::of_client(a, &group, "prearranged")
        };
        let dialogs = scene.call(first, &group, &[b, c, d]);
        scene.talk(a, &[b, c, d]);
        scene.queue(b, 1);
        scene.speak(a, &[b, c, d], 3000, 20);
        scene.release(a);
        scene.grant(b, &[a, c, d]);
        scene.speak(b, &[a, c, d], 3000, 20);
        scene.release(b);
        scene.idle(&[a, b, c, d], NORMAL);
        for dialog in &dialogs {
            dialog.bye(scene);
        }
    }
}

/// Ever more dialogs are set up, and none ends.
pub(crate) fn endless_dialogs(scene: &mut Scene, round: usize) {
    let user = format!("unit-{round}");
    Dialog::of_client(&user, "everyone", "chat").set_up(scene);
    scene.forget(&user);
}

/// One flow is offered again and again, by ever new dialogs.
pub(crate) fn dialogs_on_one_flow(scene: &mut Scene, round: usize) {
    Dialog::of_client(A, &format!("group-{round}"), "chat").set_up(scene);
    scene.request(A);
}

/// Nearly 64 KiB of multipart bodies, one inside the other.
pub(crate) fn nested_bodies(scene: &mut Scene, _: usize) {
    let parts = (0..1000).map(|depth| {
        format!("Content-Type: multipart/mixed;boundary=b{depth}\r\n\r\n--b{depth}\r\n")
    });
    scene.send_up(A, ["MESSAGE sip:a SIP/2.0\r\n".to_owned(), parts.collect()].concat().into());
}

/// In a call, every RTP packet has a new SSRC.
pub(crate) fn new_streams(scene: &mut Scene, round: usize) {
    if round == 0 {
        scene.call(Dialog::of_client(A, "group", "prearranged"), "group", &[B]);
        scene.talk(A, &[B]);
    }
    let (start, frame) = (scene.now, scene.speak(A, &[], 1, 1));
    scene.now = start + std::time::Duration::from_micros(5);
    scene.packets[frame as usize - 1].payload[8..12].copy_from_slice(&(round as u32).to_be_bytes());
}
