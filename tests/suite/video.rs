//! MCVideo over time: summaries, links and encryption.

use std::time::Duration;

use mcpt::Trace;
use mcpt::analysis::{FindingKind, RequestKind};
use mcpt::wire::{MessageType, Protocol};

use crate::support::bytes::*;
use crate::support::programs::{mcpt, stdout_of};
use crate::support::scene::*;
use crate::support::tshark::Tshark;

fn up(s: &mut Scene, name: &str, subtype: u8, fields: &[Bytes]) -> u32 {
    s.wait(30).send_up(A, named_message(name, subtype, 0x1001, fields))
}

fn down(s: &mut Scene, name: &str, subtype: u8, fields: &[Bytes]) -> u32 {
    s.wait(30).send_down(A, named_message(name, subtype, 0x2222_2222, fields))
}

fn stream(user: &str, ssrc: u8) -> Bytes {
    [field(4, uri(user)), field(14, [0xa0, 0, 0, ssrc, 0, 0]), field(23, [0xb0, 0, 0, ssrc, 0, 0])]
        .concat()
}

fn ack(name: &str, subtype: u8) -> Bytes {
    [number(10, 0), field(12, [subtype, 0]), field(16, format!("{name}\0\0"))].concat()
}

fn every_message() -> Scene {
    let s = &mut Scene::default();
    up(s, "MCV0", 0, &[field(0, [9, 0]), number(13, 0x1000), field(21, uri("drone"))]);
    down(s, "MCV1", 5, &[field(3, [1, 9]), field(9, uri(A)), number(7, 1)]);
    up(s, "MCV0", 3, &[]);
    down(s, "MCV1", 5, &[field(3, [255, 9])]);
    down(
        s,
        "MCV1",
        WANTS_ACK,
        &[number(1, 30), field(0, [9, 0]), field(24, [0xb0, 0, 0, 1, 0, 0])],
    );
    up(s, "MCV2", 4, &[ack("MCV1", 0)]);
    down(s, "MCV1", 8, &[field(6, uri(B))]);
    down(s, "MCV1", 4, &[number(2, 4)]);
    up(s, "MCV2", 0, &[]);
    down(s, "MCV2", 1, &[]);
    down(s, "MCV1", 6, &[stream(B, 2), number(5, 1), number(22, 1)]);
    up(s, "MCV0", 4, &[stream(B, 2), field(19, [3, 0])]);
    down(s, "MCV1", 7, &[hex("0f02 0100"), stream(B, 2)]);
    up(s, "MCV0", 4, &[stream(C, 3)]);
    down(s, "MCV1", 7, &[number(15, 0), number(2, 7), stream(C, 3)]);
    down(s, "MCV1", 13, &[field(17, uri(C)), field(18, uri(B))]);
    up(s, "MCV2", 2, &[stream(B, 2)]);
    down(s, "MCV2", 3, &[stream(B, 2)]);
    down(s, "MCV1", 14, &[stream(B, 2)]);
    down(s, "MCV1", 15, &[number(8, 4)]);
    up(s, "MCV0", 0, &[]);
    down(s, "MCV1", 1, &[field(2, "\0\x01two at most")]);
    up(s, "MCV0", 7, &[field(6, uri(B))]);
    down(s, "MCV1", 11, &[number(15, 1)]);
    up(s, "MCV0", 8, &[field(6, uri(B))]);
    down(s, "MCV1", 12, &[number(15, 0), number(2, 9)]);
    down(s, "MCV1", 10, &[]);
    up(s, "MCV0", 2, &[field(6, uri(A))]);
    down(s, "MCV1", 2, &[field(4, uri(B))]);
    down(s, "MCV1", 3, &[field(6, uri(B))]);
    up(s, "MCV0", 5, &[]);
    down(s, "MCV1", 9, &[]);
    let (group, tmgi) = (|| field(2, uri("cameras")), || field(1, [0, 0, 1]));
    down(
        s,
        "MCV3",
        0,
        &[group(), tmgi(), hex("001a 1234 00000000 00001b5a 00001b58 00001b5c 00001b5e ef010203")],
    );
    down(s, "MCV5", 0, &[group(), tmgi(), hex("0012 1000 00000000 00000009 00001b58 ef010203")]);
    for name in ["MCV3", "MCV5"] {
        down(s, name, 1, &[group()]);
        down(s, name, 2, &[group()]);
        down(s, name, 3, &[tmgi(), field(3, [1])]);
    }
    down(s, "MCV4", 0, &[number(0, 0), field(1, uri(B))]);
    std::mem::take(s)
}

fn answers(trace: &Trace) -> Vec<(u32, u32)> {
    trace
        .messages()
        .filter_map(|entry| Some((entry.annotations.response_to?, entry.envelope.frame)))
        .collect()
}

#[test]
fn every_message_is_stored_linked_and_spared_the_rules_of_floor_control() {
    let trace = every_message().store("video");
    for protocol in [
        Protocol::Mcv0,
        Protocol::Mcv1,
        Protocol::Mcv2,
        Protocol::Mcv3,
        Protocol::Mcv4,
        Protocol::Mcv5,
    ] {
        for known in (0..32)
            .map(|code| MessageType::new(protocol, code))
            .filter(|known| known.name().is_some())
        {
            assert!(trace.messages().any(|entry| entry.message.message_type() == known), "{known}");
        }
    }
    let found: Vec<_> =
        trace.findings().map(|found| (found.frame, found.kind, found.clause)).collect();
    assert_eq!(found, [(31, FindingKind::UnknownType, ""), (32, FindingKind::UnknownType, "")]);
    assert_eq!(
        answers(&trace),
        [
            (1, 2),
            (3, 4),
            (8, 9),
            (9, 10),
            (12, 13),
            (14, 15),
            (17, 18),
            (21, 22),
            (23, 24),
            (25, 26),
            (31, 32)
        ]
    );
    let known: Vec<_> = trace.messages().map(|entry| entry.annotations).collect();
    assert_eq!(
        (known[1].request_kind, known[1].response_time),
        (Some(RequestKind::Transmission), Some(Duration::from_millis(32)))
    );
    assert_eq!(
        (known[4].queued_request, known[4].ack_in, known[5].ack_of),
        (Some(1), Some(6), Some(5))
    );
    assert!(known.iter().all(|known| known.call.is_none()));
}

#[test]
fn summaries_tell_the_story() {
    let lines = stdout_of(&mut mcpt(["decode", "-e", "_ws.col.Info", "testdata/video.pcap"]))
        .replace("@fire.example", "");
    let lines: Vec<_> = lines.lines().collect();
    assert_eq!(
        [0, 4, 5, 7, 14, 21].map(|at| lines[at]),
        [
            "Transmission Request: priority 9 [emergency]",
            "Transmission Granted: 30 s, priority 9 [ack required]",
            "Transmission Control Ack: Transmission Granted",
            "Transmission Revoked: media burst pre-empted",
            &format!(
                "Receive Media Response for the video of sip:{C}: rejected, too many streams at once"
            ),
            "Transmission Rejected: transmission limit reached (\"two at most\")",
        ]
    );
}

#[test]
fn an_answer_goes_to_the_reception_that_it_names_or_to_none() {
    let s = &mut Scene::default();
    let asked = [up(s, "MCV0", 4, &[stream(B, 2)]), up(s, "MCV0", 4, &[stream(C, 3)])];
    down(s, "MCV1", 7, &[number(15, 1)]);
    let second = down(s, "MCV1", 7, &[number(15, 1), field(24, [0xb0, 0, 0, 3, 0, 0])]);
    let first = down(s, "MCV1", 7, &[number(15, 1), field(4, uri(B))]);
    assert_eq!(answers(&s.trace()), [(asked[1], second), (asked[0], first)]);
}

#[test]
fn repeats_copies_and_acks_without_a_name() {
    let s = &mut Scene::default();
    let request = up(s, "MCV0", WANTS_ACK, &[]);
    s.send_up(A, s.packets[0].payload.clone());
    up(s.wait(1000), "MCV0", WANTS_ACK, &[]);
    down(s, "MCV2", 4, &[field(12, [0, 0])]);
    let granted = down(s, "MCV1", WANTS_ACK, &[]);
    down(s, "MCV2", WANTS_ACK, &[]);
    up(s, "MCV2", 4, &[field(12, [0, 0])]);
    up(s, "MCV2", 4, &[ack("MCV1", 0)]);
    s.run_on(60_000);
    let trace = s.trace();
    let known: Vec<_> = trace.messages().map(|entry| entry.annotations).collect();
    assert_eq!(
        [known[1].duplicate_of, known[2].retransmission_of, known[3].ack_of, known[4].response_to],
        [Some(request); 4]
    );
    assert_eq!(
        (known[6].ack_of, known[7].ack_of, trace.findings().count()),
        (None, Some(granted), 0)
    );
}

#[test]
fn tshark_keeps_the_filters_of_floor_control_to_floor_control() {
    let mut s = every_message();
    let request = s.up(B, REQUEST, &[field(0, [9, 0])]);
    let tshark = Tshark::reading(&s.pcap());
    for filter in [
        "mcpt.type == 0",
        "mcpt.priority",
        "mcpt.type || mcpt.queue.position || mcpt.user_id || mcpt.indicator",
    ] {
        assert_eq!(tshark.matching(&[], filter), [request], "{filter}");
    }
    assert_eq!(tshark.matching(&[], r#"mcpt.video.message == "Transmission Request""#), [1, 21]);
    let tables = tshark.run(&["-r", "in.pcap", "-2", "-q", "-z", "mcpt,srt", "-z", "mcpt,tree"]);
    let row = |name: &str| {
        tables
            .lines()
            .filter(|line| line.contains(name))
            .any(|line| line.contains(" 2 ") && line.contains("0.032000"))
    };
    assert!(
        row("Receive Media Request") && tables.contains("too many streams at once"),
        "{tables}"
    );
}
