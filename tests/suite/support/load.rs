//! Large captures: well-behaved calls, and traffic made to strain the analysis.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use super::bytes::*;
use super::pcap::{self, Packet};
use super::scene::{A, NORMAL, Scene};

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
    packets
        .flatten()
        .take(frames)
        .for_each(|packet: Packet| out.write_all(&packet.record()).unwrap());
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
        scene.packets[first..]
            .iter_mut()
            .for_each(|packet| packet.time = start + (packet.time - start) / 8);
        scene.now = start + (scene.now - start) / 8;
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
