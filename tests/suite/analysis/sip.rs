//! SIP names the call, and RTP shows who spoke.

use std::io::Write;
use std::time::Duration;

use mcpt::Trace;
use mcpt::analysis::{CallType, FindingKind, Urgency};
use mcpt::trace::Options;

use super::{at, problems, talkers};
use crate::support::bytes::*;
use crate::support::ims::edit;
use crate::support::pcap::{self, Packet};
use crate::support::scene::*;
use crate::support::sip::{Dialog, ims, wrapped};
use crate::support::tshark::Tshark;

const GROUP: &str = "fireground";
const ASKS: &str = ";mc_implicit_request;mc_granted";

fn caller() -> Dialog {
    Dialog::of_client(A, GROUP, "prearranged")
}

fn who(trace: &Trace, frame: u32) -> Option<String> {
    at(trace, frame).participant.as_ref().map(ToString::to_string)
}

/// The demo. If `faulty`, the server says that it has cancelled B's request, and then grants it.
pub(crate) fn whole_call(faulty: bool) -> (Scene, [u32; 3]) {
    let mut s = Scene::default();
    let dialogs = s.call(Dialog { parameters: [ASKS; 2], ..caller() }, GROUP, &[B, C, D]);
    s.taken(A, &[B, C, D], NORMAL);
    s.wait(60).speak(A, &[B, C, D], 600, 100);
    let queued = s.queue(B, 1);
    s.speak(A, &[B, C, D], 400, 100);
    s.queue(C, 2);
    s.speak(A, &[B, C, D], 600, 100);
    s.cancel(D, &[B]);
    (!faulty).then(|| s.wait(20).notify(B, Some(D)));
    s.wait(10).result(D, 0, &[]);
    s.speak(A, &[B, C, D], 400, 100);
    let release = s.release(A);
    let (mut granted, order) = (0, [(B, [A, C, D]), (C, [A, B, D])]);
    for (user, listeners) in &order[usize::from(!faulty)..] {
        granted = s.wait(20).grant(user, listeners);
        s.wait(80).speak(user, listeners, 1200, 100);
        s.release(user);
    }
    s.wait(20).idle(&[A, B, C, D], NORMAL);
    for dialog in &dialogs {
        dialog.bye(s.wait(300));
    }
    (s, [queued, release, granted])
}

#[test]
fn a_whole_call_is_named_and_timed() {
    let (s, [queued, release, granted]) = whole_call(false);
    let trace = s.store("whole-call");
    assert_eq!(trace.findings().collect::<Vec<_>>(), []);
    for known in trace.messages().map(|entry| entry.annotations) {
        assert_eq!(
            (known.call, known.group.as_deref(), known.call_type),
            (Some(1), Some(&*uri(GROUP)), Some(CallType::Prearranged))
        );
        assert!(
            known.participant.is_some()
                && !known.is_sip_identity
                && known.setup.unwrap().bye.is_some()
        );
    }
    assert_eq!((who(&trace, release), talkers(&trace, queued)), (Some(uri(A)), vec![A]));
    let setup = at(&trace, release).setup.unwrap();
    assert_eq!(
        (setup.invite.0, setup.grant.unwrap().0, at(&trace, queued).setup.unwrap().invite.0),
        (1, 11, 2)
    );
    assert_eq!(at(&trace, granted).first_media, Some((granted + 4, Duration::from_millis(88))));
    assert_eq!(at(&trace, release).last_media, Some((release - 4, Duration::from_millis(100))));
}

#[test]
fn a_whole_call_with_a_fault() {
    let trace = whole_call(true).0.store("server-fault");
    assert!(matches!(problems(&trace)[..], [(_, "cancel.granted_after")]));
}

#[test]
fn a_capture_filtered_down_to_floor_control_draws_nothing() {
    for keeps_sip in [true, false] {
        let mut s = whole_call(false).0;
        s.packets
            .retain(|packet| packet.payload[1] == 204 || keeps_sip && packet.source.port() == 5060);
        assert_eq!(s.trace().findings().collect::<Vec<_>>(), []);
    }
}

#[test]
fn successive_calls_on_the_same_ports_are_apart_with_or_without_bye() {
    for hangs_up in [true, false] {
        let mut s = Scene::default();
        let frames = [(A, B, "first"), (B, A, "second")].map(|(from, to, session)| {
            let first =
                Dialog { session: session.into(), ..Dialog::of_client(from, GROUP, "prearranged") };
            let dialogs = s.call(first, GROUP, &[to]);
            let granted = s.wait(500).talk(from, &[to]);
            for dialog in dialogs.iter().filter(|_| hangs_up) {
                dialog.bye(&mut s);
            }
            s.wait(3000);
            granted
        });
        let trace = s.trace();
        assert_eq!(
            frames.map(|frame| (at(&trace, frame).call, talkers(&trace, frame))),
            [(Some(1), vec![A]), (Some(2), vec![B])]
        );
        assert_eq!(problems(&trace), []);
    }
}

#[test]
fn a_chat_member_or_late_joiner_is_not_taken_for_the_caller() {
    for call_type in ["chat", "prearranged"] {
        let mut s = Scene::default();
        s.call(
            Dialog::of_client(A, GROUP, call_type),
            GROUP,
            if call_type == "chat" { &[] } else { &[B] },
        );
        Dialog::of_client(C, GROUP, call_type).set_up(s.wait(5000));
        let first = s.idle(&[A, C], NORMAL);
        let trace = s.trace();
        assert_eq!(at(&trace, first).call.unwrap(), at(&trace, first + 1).call.unwrap());
        assert_eq!(
            (who(&trace, first + 1), at(&trace, first + 1).is_sip_identity),
            (Some(ims(C)), true)
        );
    }
}

#[test]
fn a_private_call_has_no_group() {
    let mut s = Scene::default();
    let private = "<session-type>private</session-type>";
    let first = Dialog { xml: private.into(), ..caller() };
    let xml =
        [private, &wrapped("mcptt-request-uri", B), &wrapped("mcptt-calling-user-id", A)].concat();
    first.invite(&mut s);
    Dialog { xml, ..first.inviting(B, GROUP) }.set_up(&mut s);
    first.answer(&mut s);
    let (idle, trace) = (s.idle(&[A, B], NORMAL), s.trace());
    for (frame, user) in [(idle, A), (idle + 1, B)] {
        let known = at(&trace, frame);
        assert_eq!(
            (known.call, &known.group, known.call_type, who(&trace, frame)),
            (Some(1), &None, Some(CallType::Private), Some(uri(user)))
        );
    }
}

#[test]
fn a_pre_established_session_is_no_call() {
    let mut s = Scene::default();
    for user in [A, B] {
        Dialog { user: user.into(), session: format!("for-{user}"), ..Dialog::default() }
            .set_up(&mut s);
    }
    let connect = named_message(
        "MCPC",
        0,
        9,
        &[field(1, b"\x04sip:call-7@fire.example"), field(3, uri(GROUP))],
    );
    let frames = [A, B].map(|user| s.wait(3000).send_down(user, connect.clone()));
    let trace = s.trace();
    for known in frames.map(|frame| at(&trace, frame)) {
        assert_eq!(
            (known.call, known.call_type, known.group.as_deref()),
            (Some(1), Some(CallType::Chat), Some(&*uri(GROUP)))
        );
        assert!(known.setup.is_some());
    }
}

#[test]
fn the_two_dialogs_of_a_participating_function_are_one_user() {
    let mut near = Scene::default();
    let dialog = Dialog { parameters: [ASKS; 2], ..caller() };
    dialog.invite(&mut near);
    dialog.answer(near.wait(20));
    near.wait(2000).release(A);
    let mut far = Scene::default();
    let onward = Dialog {
        user: "function".into(),
        xml: dialog.xml.clone() + &wrapped("mcptt-calling-user-id", A),
        ..dialog
    };
    onward.set_up(far.wait(5));
    far.wait(2016).release(A);
    far.packets[3].source = far.ends("function").0;
    far.packets[3].destination = far.ends("function").1;
    for (scene, old) in [(&mut near, "192.0.2.9"), (&mut far, "10.0.0.1")] {
        for packet in &mut scene.packets {
            edit(packet, |text| text.replace(&format!("IP4 {old}"), "IP4 192.0.2.5"));
            let ends = [&mut packet.source, &mut packet.destination].into_iter();
            for end in ends.filter(|end| end.ip().to_string() == old) {
                end.set_ip([192, 0, 2, 5].into());
            }
        }
    }
    near.packets.append(&mut far.packets);
    near.packets.sort_by_key(|packet| packet.time);
    let trace = near.trace();
    assert_eq!(
        (who(&trace, 7), at(&trace, 8).relay_of, problems(&trace)),
        (Some(uri(A)), Some(7), vec![])
    );
}

#[test]
fn an_implicit_request_is_answered_and_an_upgrade_shows_from_then_on() {
    let mut s = Scene::default();
    s.call(Dialog { parameters: [";mc_implicit_request"; 2], ..caller() }, GROUP, &[B]);
    let first = s.wait(400).grant(A, &[B]);
    s.wait(1000).release(A);
    s.idle(&[A, B], NORMAL);
    let xml =
        "<emergency-ind type=\"Normal\"><mcpttBoolean>true</mcpttBoolean></emergency-ind>".into();
    let upgrade = Dialog { xml, round: 1, parameters: [";mc_implicit_request"; 2], ..caller() }
        .set_up(s.wait(1000));
    let (second, trace) = (s.grant(A, &[B]), s.trace());
    let shown = [first, second].map(|frame| {
        (
            at(&trace, frame).response_to,
            at(&trace, frame).setup.unwrap().urgency,
            at(&trace, frame).call,
        )
    });
    assert_eq!(
        shown,
        [(Some(1), Urgency::Normal, Some(1)), (Some(upgrade), Urgency::Emergency, Some(1))]
    );
    assert_eq!(problems(&trace), []);
}

#[test]
fn a_bye_excuses_a_request_and_ends_a_wait() {
    let mut s = Scene::default();
    let dialogs = s.call(caller(), GROUP, &[B, C]);
    s.talk(A, &[B, C]);
    s.queue(B, 1);
    dialogs[1].bye(&mut s);
    for _ in 0..3 {
        s.wait(1000).request(C);
    }
    dialogs[2].bye(s.wait(2000));
    let release = s.release(A);
    s.run_on(9000);
    assert_eq!(problems(&s.trace()), []);
    assert_ne!(at(&s.trace(), release).queue_length, Some(1));
}

#[test]
fn a_position_that_crosses_the_bye_queues_nobody() {
    let mut s = Scene::default();
    let dialogs = s.call(caller(), GROUP, &[B, C]);
    s.talk(A, &[B, C]);
    s.wait(1000).request(B);
    dialogs[1].bye(&mut s);
    s.position(B, 1);
    let release = s.wait(1000).release(A);
    assert_eq!(at(&s.trace(), release).queue_length, Some(0));
}

#[test]
fn two_dialogs_on_one_flow_are_told_apart_by_floor_ssrc() {
    let mut s = Scene::default();
    for (group, parameters) in [
        ("one", [";mc_floor_ssrc=11", ";mc_floor_ssrc=1"]),
        ("two", [";mc_floor_ssrc=12", ";mc_floor_ssrc=2"]),
    ] {
        Dialog { parameters, ..Dialog::of_client(D, group, "chat") }.set_up(&mut s);
    }
    let frames = [
        s.send_up(D, named_message("MCPT", RELEASE, 2, &[])),
        s.send_down(D, named_message("MCPT", IDLE, 11, &[number(8, 1)])),
    ];
    let trace = s.trace();
    assert_eq!(
        frames.map(|frame| at(&trace, frame).group.as_deref().map(str::to_owned)),
        ["two", "one"].map(|group| Some(uri(group)))
    );
}

/// A call in which only SIP can name B and tie it to A.
fn quiet_call() -> Scene {
    let mut s = Scene::default();
    s.call(caller(), GROUP, &[B]);
    s.idle(&[A, B], NORMAL);
    s
}

#[track_caller]
fn assert_named(file: &[u8], what: &str) {
    let trace = Trace::read(file, Options::new()).unwrap();
    let found = trace.messages().map(|entry| {
        (entry.annotations.call, entry.annotations.participant.as_deref().map(str::to_owned))
    });
    assert_eq!(found.collect::<Vec<_>>(), [A, B].map(|user| (Some(1), Some(uri(user)))), "{what}");
}

#[test]
fn any_spelling_of_sip_will_do() {
    let spellings: [&[(&str, &str)]; 7] = [
        &[
            ("Call-ID:", "i:"),
            ("From:", "f :"),
            ("To:", "T:"),
            ("Contact:", "m:"),
            ("Content-Type:", "c:"),
        ],
        &[
            (";tag=", "\r\n ;tag="),
            (";isfocus", "\r\n\t;isfocus"),
            ("boundary=part", "boundary=\"part\""),
        ],
        &[("\r\n", "\n"), ("--part--\n", "")],
        &[("IN IP4 10.0.0.2", "IN IP4 radio.example"), ("IN IP4 10.0.0.1", "IN IP4 192.168.1.20")],
        &[
            ("<mcpttURI>", ""),
            ("</mcpttURI>", ""),
            ("<mcptt-", "<x:mcptt-"),
            ("@fire", "&#64;fire"),
        ],
        &[("From: <", "From: \"A; \\\"<b>\" <"), (" udp ", " UDP ")],
        &[
            ("=part\r\n", "=outer\r\n"),
            (
                "\r\n\r\n--part\r\n",
                "\r\n\r\n--outer\r\nContent-Type: multipart/related; boundary=part\r\n\r\n--part\r\n",
            ),
        ],
    ];
    for spelling in spellings {
        let mut s = quiet_call();
        for packet in &mut s.packets {
            edit(packet, |text| {
                spelling.iter().fold(text.to_owned(), |text, (old, new)| text.replace(old, new))
            });
        }
        assert_named(&s.pcap(), &format!("{spelling:?}"));
    }
}

#[test]
fn gzip_a_proxy_and_junk_change_nothing() {
    let mut s = quiet_call();
    let changed = s.packets.iter().flat_map(|packet| {
        let Some((head, body)) =
            str::from_utf8(&packet.payload).ok().and_then(|text| text.split_once("\r\n\r\n"))
        else {
            return vec![packet.clone()];
        };
        let mut packed = flate2::write::GzEncoder::new(
            format!("{head}\r\ne: gzip\r\n\r\n").into_bytes(),
            Default::default(),
        );
        packed.write_all(body.as_bytes()).unwrap();
        let (packet, proxy) = (
            Packet { payload: packed.finish().unwrap(), ..packet.clone() },
            ([192, 0, 2, 77], 5060).into(),
        );
        let junk = Packet { payload: b"INVITE \xff\0\r\n\r\n".to_vec(), ..packet.clone() };
        vec![
            junk,
            Packet { destination: proxy, ..packet.clone() },
            Packet { source: proxy, ..packet },
        ]
    });
    s.packets = changed.collect();
    assert_named(&s.pcap(), "gzip");
}

#[test]
fn sip_over_tcp_may_be_split_repeated_and_reordered() {
    for (size, swapped) in [(5000, false), (3, false), (200, false), (200, true)] {
        let (mut file, mut sent) =
            (pcap::header(pcap::RAW_IP, u32::to_le_bytes), std::collections::HashMap::new());
        for packet in &quiet_call().packets {
            let next: &mut u32 = sent.entry(packet.hosts()).or_insert(u32::MAX - 300);
            let segment = |part: &[u8]| {
                let header = [
                    &hex("13c4 13c4")[..],
                    &next.to_be_bytes(),
                    &hex("00000001 5018 ffff 0000 0000"),
                    part,
                ]
                .concat();
                *next = next.wrapping_add(part.len() as u32);
                pcap::ip(packet.hosts(), 6, [0; 4], &header)
            };
            let text = [b"\r\n\r\n", &packet.payload[..]].concat();
            let mut frames = if packet.source.port() == 5060 {
                text.chunks(size).map(segment).collect()
            } else {
                vec![packet.ip()]
            };
            if swapped && frames.len() > 2 {
                frames.swap(0, 2);
                frames.insert(2, frames[1].clone());
            }
            file.extend(
                frames.iter().flat_map(|frame| pcap::record(packet.time, frame, u32::to_le_bytes)),
            );
        }
        assert_named(&file, &format!("{size} {swapped}"));
        if size == 200 {
            assert_eq!(
                Tshark::reading(&file)
                    .matching(&[], "mcpt.call.group && mcpt.participant contains \"engine\"")
                    .len(),
                2
            );
        }
    }
}

#[test]
fn encrypted_names_are_called_so_and_no_token_is_kept() {
    let xml = "<session-type>chat</session-type><mcptt-access-token type=\"Normal\"><mcpttString>s3cret</mcpttString></mcptt-access-token>\
               <mcptt-request-uri type=\"Encrypted\"><EncryptedData><CipherValue>AAAA</CipherValue></EncryptedData></mcptt-request-uri>";
    let mut s = Scene::default();
    Dialog { xml: xml.into(), ..caller() }.set_up(&mut s);
    let (idle, trace) = (s.idle(&[A], NORMAL), s.trace());
    assert_eq!(
        (&at(&trace, idle).group, at(&trace, idle).setup.unwrap().has_encrypted_names),
        (&None, true)
    );
    assert!(!format!("{trace:?}").contains("s3cret"));
}

#[test]
fn text_from_sip_stays_text_and_a_limit_gives_a_note() {
    let mut s = Scene::default();
    Dialog { session: "call".into(), ..Dialog::of_client(A, "&#27;[2J&lt;b&gt;", "chat") }
        .set_up(&mut s);
    let nested = (0..9).fold(String::new(), |inner, _| {
        format!("MESSAGE sip:a SIP/2.0\r\nc: message/sip\r\n\r\n{inner}x")
    });
    s.send_up("other", format!("MESSAGE sip:a SIP/2.0\r\nc: message/sip\r\n\r\n{nested}").into());
    let (idle, trace) = (s.idle(&[A], NORMAL), s.trace());
    assert_eq!(at(&trace, idle).group.as_deref(), Some("sip:␛[2J<b>@fire.example"));
    assert!(
        trace
            .findings()
            .any(|found| found.kind == FindingKind::Limit && found.text().contains("nesting"))
    );
}
