//! SIP as IMS networks speak it: whatever is legally added to a call, its account stays the same.

use std::collections::BTreeSet;
use std::io::Write;

use fastrand::Rng;
use mcpt::Trace;
use mcpt::analysis::{CallStatus, FindingKind};
use mcpt::trace::{Options, Reader};

use super::sip::whole_call;
use super::{at, problems};
use crate::support::bytes::*;
use crate::support::ims::{self, IN_DIALOG, Middle, edit};
use crate::support::pcap::{self, Packet};
use crate::support::scene::*;
use crate::support::sip::Dialog;
use crate::support::transports::{Transport, tcp_segment};
use crate::support::tshark::Tshark;

/// What happened, without frame numbers.
pub(crate) fn account(file: &[u8]) -> String {
    let mut reader = Reader::new(file, Options::new()).unwrap();
    reader.by_ref().count();
    let trace = Trace::read(file, Options::new()).unwrap();
    let mut text = String::new();
    for call in trace.calls().iter().chain(&reader.unserved_calls()) {
        let users: BTreeSet<_> = call.participants.iter().collect();
        let counts = (call.unnamed_participants, call.talk_bursts, call.cancellations);
        text += &format!(
            "{:?} {:?} {users:?} {counts:?} {:?}\n",
            call.group, call.call_type, call.status
        );
    }
    let rules: Vec<_> = trace.findings().map(|found| found.kind).collect();
    format!("{text}{rules:?} {:?}", trace.notices())
}

pub(crate) fn middles() -> impl Iterator<Item = Middle> {
    (0..8).map(|bits| Middle {
        changes_call_id: bits & 1 != 0,
        anchors_media: bits & 2 != 0,
        has_two_addresses: bits & 4 != 0,
    })
}

#[track_caller]
fn assert_changes_nothing(what: &str, change: impl Fn(&mut Vec<Packet>)) {
    for is_faulty in [false, true] {
        let mut s = whole_call(is_faulty).0;
        let plain = account(&s.pcap());
        change(&mut s.packets);
        assert_eq!(account(&s.pcap()), plain, "{what}");
    }
}

#[test]
fn refreshes_early_updates_and_forks_change_nothing() {
    for (name, change) in IN_DIALOG {
        assert_changes_nothing(name, change);
    }
    assert_changes_nothing("PRACK", ims::answer_in_prack);
}

#[test]
fn both_sides_of_a_proxy_b2bua_or_sbc_are_one_call() {
    for middle in middles() {
        assert_changes_nothing(&format!("{middle:?}"), |packets| middle.insert(packets));
    }
}

#[test]
fn any_mix_of_legal_sip_on_any_transport_changes_nothing() {
    for seed in 0..300 {
        let mut random = Rng::with_seed(seed);
        let mut s = whole_call(random.bool()).0;
        let plain = account(&s.pcap());
        let mut names = Vec::new();
        for (name, change) in IN_DIALOG {
            if random.bool() {
                change(&mut s.packets);
                names.push(name);
            }
        }
        let middle = middles().nth(random.usize(..12));
        if let Some(middle) = middle {
            middle.insert(&mut s.packets);
        }
        let transport = random.choice(Transport::ALL).unwrap();
        let file = transport.file(&s.packets, &mut random);
        assert_eq!(account(&file), plain, "seed {seed}: {names:?}, {middle:?}, {transport:?}");
    }
}

#[test]
fn the_plugin_reads_every_transport() {
    let s = whole_call(true).0;
    let messages = s.trace().messages().count();
    for transport in Transport::ALL {
        let tshark = Tshark::reading(&transport.file(&s.packets, &mut Rng::with_seed(1)));
        let named =
            tshark.matching(&["-2"], "mcpt.call.group && mcpt.participant contains \"@fire\"");
        assert_eq!(named.len(), messages, "{transport:?}");
        assert_eq!(tshark.matching(&["-2"], "mcpt.cancel.granted_after").len(), 1, "{transport:?}");
    }
}

#[test]
fn a_refresh_in_a_dialog_from_before_the_capture_grants_nothing() {
    let mut s = Scene::default();
    s.talk(B, &[A, C]);
    let asks = ";mc_implicit_request;mc_granted";
    Dialog { round: 4, parameters: [asks; 2], ..Dialog::of_client(A, "group", "prearranged") }
        .set_up(s.wait(500));
    let release = s.wait(2000).release(B);
    let trace = s.trace();
    assert_eq!(
        (problems(&trace), at(&trace, release).floor.as_ref().unwrap().talkers().len()),
        (vec![], 0)
    );
}

#[test]
fn a_reinvite_that_moves_the_ports_keeps_the_user() {
    let mut s = Scene::default();
    let dialogs = s.call(Dialog::of_client(A, "group", "prearranged"), "group", &[B]);
    let before = s.idle(&[B], NORMAL);
    let known = s.packets.len();
    Dialog { round: 1, xml: String::new(), ..dialogs[1].clone() }.set_up(s.wait(1000));
    let after = s.idle(&[B], NORMAL);
    for packet in &mut s.packets[known..] {
        packet.move_port(40_002, 40_888);
    }
    let trace = s.trace();
    assert_eq!(at(&trace, after).participant_number, at(&trace, before).participant_number);
}

fn is_granted_after_cancel(in_sip: &str, in_request: &str) -> bool {
    let mut s = Scene::default();
    s.call(Dialog::of_client(A, "group", "prearranged"), "group", &[B, D]);
    for packet in &mut s.packets {
        edit(packet, |text| text.replace(&uri(B), in_sip));
    }
    s.talk(A, &[B, D]);
    s.wait(500).queue(B, 1);
    s.wait(500).up(D, CANCEL, &[number(21, 0), list(22, &[in_request.to_owned()])]);
    s.result(D, 0, &[]);
    s.wait(500).release(A);
    let granted = s.granted(B, NORMAL);
    let trace = s.trace();
    assert_eq!(at(&trace, granted).participant.as_deref(), Some(in_sip));
    trace.findings().any(|found| found.kind == FindingKind::CancelGrantedAfter)
}

#[test]
fn identities_are_compared_by_what_they_mean() {
    for (one, other, are_same) in [
        ("sip:engine-2@fire.example", "SIP:%65ngine%2D2@FIRE.example", true),
        ("sip:engine-2@fire.example", "<sips:engine-2@fire.example:5060;transport=tls>", true),
        ("tel:+1-555-0102", "TEL:+1(555)01.02", true),
        ("tel:+15550102", "sip:+1-555-0102@ims.example;user=phone", true),
        ("sip:+15550102@ims.example", "sip:+1-555-0102@ims.example;user=phone", true),
        ("tel:0102;phone-context=+1-555", "tel:01-02;Phone-Context=+1555", true),
        ("tel:0102;phone-context=+1555", "tel:0102;phone-context=+1666", false),
        ("tel:+15550102", "tel:+15550103", false),
        ("sip:engine-2@fire.example", "sip:engine2@fire.example", false),
        ("sip:engine-2@fire.example", "sip:engine-2@police.example", false),
        ("sip:engine-2@fire.example;gr=1", "sip:engine-2@fire.example;gr=2", false),
    ] {
        assert_eq!(is_granted_after_cancel(one, other), are_same, "{one} {other}");
    }
}

/// A call whose SIP alone names B, with each message in the TCP segments that `send` makes of it.
fn over_tcp(port: usize, mut send: impl FnMut(usize, u32, &[u8]) -> Vec<(u32, Bytes)>) -> Trace {
    let mut s = Scene::default();
    s.call(Dialog::of_client(A, "group", "prearranged"), "group", &[B]);
    s.idle(&[A, B], NORMAL);
    let mut file = pcap::header(pcap::RAW_IP, u32::to_le_bytes);
    let mut next = std::collections::HashMap::new();
    for (index, packet) in s.packets.iter().enumerate() {
        let mut frames = vec![packet.ip()];
        if ims::is_sip(packet) {
            let sequence: &mut u32 = next.entry(packet.hosts()).or_insert(1000);
            let segments = send(index, *sequence, &packet.payload);
            *sequence += packet.payload.len() as u32;
            frames = segments
                .iter()
                .map(|(at, part)| tcp_segment(packet.hosts(), port, *at, part))
                .collect();
        }
        file.extend(
            frames.iter().flat_map(|frame| pcap::record(packet.time, frame, u32::to_le_bytes)),
        );
    }
    Trace::read(&file[..], Options::new()).unwrap()
}

fn last_user(trace: &Trace) -> Option<String> {
    trace.messages().last().unwrap().annotations.participant.as_ref().map(ToString::to_string)
}

#[test]
fn a_message_that_begins_in_mid_segment_after_a_gap_is_read_and_the_gap_is_told() {
    let rest_of_lost = b"<mcpttURI>sip:lost@fire.example</mcpttURI></mcpttinfo>";
    let trace = over_tcp(7777, |index, sequence, message| match index {
        1 => vec![(sequence - rest_of_lost.len() as u32, [rest_of_lost, message].concat())],
        _ => vec![(sequence, message.to_vec())],
    });
    assert_eq!(last_user(&trace), Some(uri(B)));
    assert!(
        matches!(trace.notices(), [only] if only.contains("frame 2: the capture lacks a part"))
    );
}

#[test]
fn sip_under_tls_is_told_once() {
    let trace = over_tcp(5061, |_, sequence, message| {
        vec![(sequence, [&[23, 3, 3, 0, 9], &vec![0x9c; message.len() - 5][..]].concat())]
    });
    let found: Vec<_> = trace.findings().collect();
    assert!(
        matches!(&found[..], [only] if only.kind == FindingKind::SipUnread && only.text().contains("TLS"))
    );
    assert_eq!((last_user(&trace), trace.notices()), (None, &[found[0].text()][..]));
}

#[test]
fn a_gzip_body_may_have_several_members() {
    let trace = over_tcp(5060, |_, sequence, message| {
        let (head, body) = str::from_utf8(message).unwrap().split_once("\r\n\r\n").unwrap();
        let mut packed = Vec::new();
        for part in body.as_bytes().chunks(300) {
            flate2::write::GzEncoder::new(&mut packed, Default::default()).write_all(part).unwrap();
        }
        let head =
            head.replace("Content-Length", &format!("e: gzip\r\nl: {}\r\nWas", packed.len()));
        vec![(sequence * 10, [head.as_bytes(), b"\r\n\r\n", &packed].concat())]
    });
    assert_eq!(last_user(&trace), Some(uri(B)));
}

fn statuses(s: &Scene) -> Vec<(u32, Option<CallStatus>)> {
    let file = s.pcap();
    let mut reader = Reader::new(&file[..], Options::new()).unwrap();
    reader.by_ref().count();
    reader.unserved_calls().iter().map(|call| (call.number, call.status)).collect()
}

/// Sends the INVITE, and answers it with this status line.
pub(crate) fn refuse(s: &mut Scene, dialog: &Dialog, status: &str) {
    dialog.invite(s);
    let frame = dialog.answer(s);
    edit(&mut s.packets[frame as usize - 1], |text| text.replace("200 OK", status));
}

#[test]
fn calls_without_floor_control_have_a_status_and_the_last_numbers() {
    let mut s = Scene::default();
    refuse(&mut s, &Dialog::of_client(A, "closed", "prearranged"), "403 Forbidden");
    let known = s.packets.len();
    s.wait(5000).call(Dialog::of_client(C, "duplex", "prearranged"), "duplex", &[D]);
    for packet in &mut s.packets[known..] {
        edit(packet, |text| text.replace("udp MCPTT", "udp other"));
    }
    Dialog::of_client("quiet", "chat", "chat").set_up(s.wait(5000));
    s.wait(5000).call(Dialog::of_client(A, "group", "prearranged"), "group", &[B]);
    s.talk(A, &[B]);
    let expected = [CallStatus::Refused(403), CallStatus::NoFloorControl, CallStatus::NoMessages];
    assert_eq!(statuses(&s), (2..).zip(expected.map(Some)).collect::<Vec<_>>());
}

#[test]
fn a_challenge_and_a_busy_member_are_no_refused_calls() {
    let mut s = Scene::default();
    let first = Dialog::of_client(A, "group", "prearranged");
    refuse(&mut s, &first, "407 Proxy Authentication Required");
    let known = s.packets.len();
    first.invite(&mut s);
    refuse(&mut s, &first.inviting(C, "group"), "486 Busy Here");
    first.inviting(B, "group").set_up(&mut s);
    refuse(&mut s, &first.inviting(D, "group"), "486 Busy Here");
    first.answer(&mut s);
    for packet in &mut s.packets[known..] {
        edit(packet, |text| text.replace("CSeq: 1", "CSeq: 2"));
    }
    s.talk(A, &[B]);
    assert_eq!(statuses(&s), []);
}

#[test]
fn a_burst_granted_in_sdp_counts_at_the_talkers_client() {
    let mut s = whole_call(false).0;
    let own = s.ends(A).0.ip();
    s.packets.retain(|packet| packet.source.ip() == own || packet.destination.ip() == own);
    assert_eq!(s.trace().calls()[0].talk_bursts, 2);
}

#[test]
fn comfort_noise_is_not_speech() {
    for (payload_type, size, is_speech) in
        [(105, 45, true), (13, 45, false), (101, 45, false), (105, 19, false)]
    {
        let mut s = Scene::default();
        s.call(Dialog::of_client(A, "group", "prearranged"), "group", &[B]);
        for packet in &mut s.packets {
            edit(packet, |text| {
                text.replace("i=speech", "a=rtpmap:105 AMR-WB/16000\r\na=rtpmap:101 CN/16000")
            });
        }
        s.talk(A, &[B]);
        let first = s.speak(B, &[], 4000, 100);
        for packet in &mut s.packets[first as usize - 1..] {
            packet.payload[1] = payload_type;
            packet.payload.truncate(size);
        }
        let is_noted = s.trace().findings().any(|found| found.kind == FindingKind::MediaNotRevoked);
        assert_eq!(is_noted, is_speech, "{payload_type} {size}");
    }
}

#[test]
fn the_limit_on_dialogs_speaks_as_soon_as_it_costs_one() {
    for (count, is_reached) in [(10_000, false), (10_001, true)] {
        let mut s = Scene::default();
        for round in 0..count {
            crate::support::load::endless_dialogs(&mut s, round);
        }
        let says_so =
            s.trace().notices().iter().any(|notice| notice.contains("10000 open SIP dialogs"));
        assert_eq!(says_so, is_reached);
    }
}

#[test]
fn a_flow_of_the_same_client_to_the_same_server_port_may_be_another_calls() {
    let mut s = Scene::default();
    s.call(Dialog::of_client(A, "group", "prearranged"), "group", &[B, C]);
    s.taken(D, &[B], NORMAL);
    let last = s.packets.len() - 1;
    s.packets[last].destination.set_port(41_000);
    for packet in &mut s.packets {
        for port in 50_001..50_004 {
            packet.move_port(port, 50_000);
        }
    }

    assert_eq!(at(&s.trace(), last as u32 + 1).group, None);
}
