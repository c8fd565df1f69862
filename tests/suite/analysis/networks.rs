//! What mobile networks and capture points do to a call. None of it changes what happened.

use std::net::IpAddr;

use mcpt::Trace;
use mcpt::analysis::FindingKind;
use mcpt::trace::{Extract, Options};

use super::sip::whole_call;
use super::{at, problems};
use crate::command::extract::saved;
use crate::support::bytes::{Bytes, padded};
use crate::support::ims::{edit, is_sip};
use crate::support::pcap::{self, Packet, be16};
use crate::support::scene::*;
use crate::support::sip::Dialog;
use crate::support::transports::tcp_segment;
use crate::support::tshark::Tshark;

const GROUP: &str = "fireground";
const SERVER: [u8; 4] = [192, 0, 2, 9];

fn read(file: &[u8]) -> Trace {
    Trace::read(file, Options::new()).unwrap()
}

/// The faulty demo is one call on its group, with its one fault.
#[track_caller]
fn assert_is_the_demo(file: &[u8]) -> Trace {
    let trace = read(file);
    let groups: Vec<_> = trace.calls().iter().map(|call| call.group_label()).collect();
    assert_eq!(groups, [uri(GROUP)]);
    assert!(
        matches!(problems(&trace)[..], [(_, "cancel.granted_after")]),
        "{:?}",
        trace.problems()
    );
    trace
}

fn frames_saved(file: &[u8]) -> usize {
    let tshark = Tshark::without_plugin();
    tshark.write("in.pcap", &saved(file, &Extract::calls([1]), Options::new()));
    tshark.matching(&[], "frame").len()
}

fn raw_file(frames: impl IntoIterator<Item = (std::time::Duration, Bytes)>) -> Bytes {
    let records =
        frames.into_iter().flat_map(|(time, ip)| pcap::record(time, &ip, u32::to_le_bytes));
    pcap::header(pcap::RAW_IP, u32::to_le_bytes).into_iter().chain(records).collect()
}

fn cut_before(packet: &mut Packet, text: &str) {
    if let Some(at) = str::from_utf8(&packet.payload).ok().and_then(|whole| whole.find(text)) {
        packet.payload.truncate(at);
    }
}

#[test]
fn an_invite_that_is_cut_implies_no_group_and_no_lack_of_floor_control() {
    let mut s = whole_call(true).0;
    for packet in &mut s.packets {
        cut_before(packet, "<mcptt-calling-group-id");
    }
    assert_is_the_demo(&s.pcap());

    let mut s = Scene::default();
    Dialog::of_client(A, GROUP, "chat").set_up(&mut s);
    cut_before(&mut s.packets[1], "m=application");
    let file = s.pcap();
    let mut reader = mcpt::trace::Reader::new(&file[..], Options::new()).unwrap();
    assert!(reader.next().is_none() && reader.unserved_calls().is_empty());
}

#[test]
fn phones_behind_464xlat_are_in_one_call_at_a_server_with_one_port() {
    let mut s = whole_call(true).0;
    for packet in &mut s.packets {
        for user in 1..=4 {
            packet.move_port(50_000 + user, 50_000);
            packet.move_port(30_000 + user, 30_000);
            edit(packet, |text| text.replace(&format!("IP4 10.0.0.{user}"), "IP4 192.0.0.4"));
        }
    }
    assert_eq!(frames_saved(&s.pcap()), s.packets.len());
    for packet in &mut s.packets {
        let is_sip = is_sip(packet);
        for end in [&mut packet.source, &mut packet.destination] {
            if let IpAddr::V4(host) = end.ip()
                && let [10, .., user] = host.octets()
            {
                let port = if is_sip { end.port() } else { end.port() + 100 * u16::from(user) };
                *end = ([198, 51, 100, 7], port).into();
            }
        }
    }
    assert_is_the_demo(&s.pcap());
}

#[test]
fn an_answer_may_stand_before_its_invite() {
    let mut s = whole_call(true).0;
    let answer = s.packets.remove(10);
    assert!(answer.payload.starts_with(b"SIP/2.0 200"));
    s.packets.insert(0, answer);
    let trace = assert_is_the_demo(&s.pcap());
    assert!(trace.messages().all(|entry| entry.annotations.setup.is_some()));
    assert_eq!(frames_saved(&s.pcap()), s.packets.len());
}

#[test]
fn a_re_invite_may_be_answered_in_a_183_with_prack() {
    let mut s = Scene::default();
    let dialog = Dialog::of_client(A, GROUP, "prearranged");
    let invite = dialog.set_up(&mut s);
    s.talk(A, &[]);
    let before = s.packets.len();
    Dialog { round: 1, ..dialog }.set_up(s.wait(1000));
    let [answer, ack] = [1, 2].map(|at| s.packets[before + at].clone());
    let mut added = [ack, answer.clone(), answer];
    let without_body = |text: &str| format!("{}\r\n\r\n", text.split_once("\r\n\r\n").unwrap().0);
    edit(&mut s.packets[before + 1], |text| text.replace("200 OK", "183 Session Progress"));
    edit(&mut added[0], |text| text.replace("2 ACK", "3 ACK").replace("ACK", "PRACK"));
    edit(&mut added[1], |text| without_body(text).replace("2 INVITE", "3 PRACK"));
    edit(&mut added[2], without_body);
    s.packets.splice(before + 2..before + 2, added);
    let release = s.wait(1000).release(A);
    for packet in &mut s.packets[before..] {
        packet.move_port(40_002, 41_002);
        packet.move_port(50_001, 51_001);
    }
    assert_eq!(at(&s.trace(), release).setup.map(|setup| setup.invite.0), Some(invite));
}

#[test]
fn a_talker_who_changes_address_is_followed() {
    let mut s = whole_call(false).0;
    let (moves, release) = (120, 156);
    let last_speech = at(&s.trace(), release).last_media;
    for packet in &mut s.packets[moves..] {
        for end in [&mut packet.source, &mut packet.destination] {
            if end.ip() == IpAddr::from([10, 0, 0, 3]) {
                end.set_ip([10, 9, 9, 1].into());
            }
        }
    }

    assert_eq!(at(&s.trace(), release).last_media.unwrap(), last_speech.unwrap());
    assert_eq!(frames_saved(&s.pcap()), s.packets.len());
}

#[test]
fn packets_of_gtp_u_that_offload_has_joined_are_read_by_command_and_plugin() {
    let s = Scene::busy();
    let in_gtp = |packet: &Packet| {
        [&[0x30, 255][..], &be16(packet.ip().len()), &[0, 0, 0, 1], &packet.ip()].concat()
    };
    let [source, destination] = [1, 2].map(|host| ([198, 51, 100, host], 2152).into());
    let joined = s.packets.chunks(3).map(|packets| {
        let payload = packets.iter().flat_map(in_gtp).collect();
        Packet { time: packets[0].time, source, destination, payload }
    });
    let file = pcap::file(&joined.collect::<Vec<_>>());
    assert_eq!(read(&file).messages().count(), 9);
    let tshark = Tshark::new();
    tshark.write("in.pcap", &file);
    assert_eq!(tshark.fields(&["-2"], &["mcpt.type"]).concat(), ["0,1,2", "2,2,0", "9,0,9"]);
}

/// Each SIP message in two fragments, of which the first comes again.
fn over_sctp(packets: &[Packet], is_interleaved: bool) -> Bytes {
    raw_file((0u32..).zip(packets).flat_map(|(number, packet)| {
        if !is_sip(packet) {
            return vec![(packet.time, packet.ip())];
        }
        let fragment = |at: u32| {
            let part = [&packet.payload[..50], &packet.payload[50..]][at as usize];
            let (kind, words) = if is_interleaved {
                (64, vec![2 * number + at, 0, number, at])
            } else {
                (0, vec![2 * number + at, 0, 0])
            };
            let header: Bytes = words.into_iter().flat_map(u32::to_be_bytes).collect();
            let chunk =
                [&[kind, 2 - at as u8][..], &be16(4 + header.len() + part.len()), &header, part]
                    .concat();
            let whole = [&be16(5060)[..], &be16(5060), &[0; 8], &padded(chunk)].concat();
            (packet.time, pcap::ip(packet.hosts(), 132, [0; 4], &whole))
        };
        vec![fragment(0), fragment(1), fragment(0)]
    }))
}

#[test]
fn sctp_may_interleave_and_repeat_fragments() {
    for is_interleaved in [false, true] {
        let trace = assert_is_the_demo(&over_sctp(&whole_call(true).0.packets, is_interleaved));
        assert_eq!(trace.notices(), [""; 0]);
    }
}

#[test]
fn compressed_websocket_is_said_to_be_that() {
    let hosts = ([10, 0, 0, 1].into(), SERVER.into());
    let handshake = b"GET / HTTP/1.1\r\nSec-WebSocket-Protocol: sip\r\n\r\n";
    let message = [&[0xc1, 100][..], &[0x5a; 100]].concat();
    let segments = [(0, &handshake[..]), (handshake.len() as u32, &message)];
    let sip = segments
        .map(|(sequence, octets)| (Default::default(), tcp_segment(hosts, 8080, sequence, octets)));
    let floor = Scene::busy().packets.into_iter().map(|packet| (packet.time, packet.ip()));
    let trace = read(&raw_file(sip.into_iter().chain(floor)));
    assert!(
        matches!(trace.notices(), [notice] if notice.contains("compressed")),
        "{:?}",
        trace.notices()
    );
}

#[test]
fn a_body_may_have_as_many_parts_as_the_limit_says() {
    for (parts, is_beyond) in [(64, false), (65, true)] {
        let mut s = whole_call(false).0;
        let more = "--part\r\nContent-Type: text/plain\r\n\r\nx\r\n".repeat(parts - 2) + "--part--";
        edit(&mut s.packets[0], |text| text.replace("--part--", &more));
        assert_eq!(s.trace().findings().any(|found| found.kind == FindingKind::Limit), is_beyond);
    }
}

#[test]
fn stock_tshark_finds_nothing_malformed_in_the_demo() {
    let tshark = Tshark::without_plugin();
    tshark.write("in.pcap", &whole_call(false).0.pcap());
    assert!(!tshark.matching(&[], "rtp").is_empty());
    assert!(tshark.matching(&[], "rtp && _ws.malformed").is_empty());
}
