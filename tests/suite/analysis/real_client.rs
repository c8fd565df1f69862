//! What a real client and its server do that a model of the specification does not.

use std::time::Duration;

use mcpt::Trace;
use mcpt::analysis::FindingKind::{self, *};
use mcpt::analysis::{RequestOutcome, Urgency};
use mcpt::trace::Options;

use super::rules::{Script, either};
use super::{at, problems};
use crate::support::bytes::*;
use crate::support::ims::edit;
use crate::support::pcap::{self, Packet};
use crate::support::programs::{mcpt, stdout_of};
use crate::support::scene::*;
use crate::support::sip::{Dialog, ims};
use crate::support::tshark::Tshark;

const GROUP: &str = "fireground";
const NEW: &str = "newcomer";
const ASKS: &str = ";mc_implicit_request;mc_granted";

/// Sets up a call of one user, who then lets go of the floor. Returns that frame.
fn set_up(s: &mut Scene, call_type: &str, parameters: [&'static str; 2]) -> u32 {
    Dialog { parameters, ..Dialog::of_client(NEW, "staging", call_type) }.set_up(s);
    let release = s.wait(500).release(NEW);
    s.wait(20).idle(&[NEW], NORMAL);
    release
}

pub(super) const SCRIPTS: &[(FindingKind, Script)] = &[
    (SdpNotOffered, |s, broken| {
        set_up(s, "prearranged", [either(broken, "", ";mc_priority=7"), ";mc_priority=3"])
    }),
    (SdpGrant, |s, broken| {
        set_up(s, "prearranged", [either(broken, ";mc_implicit_request", ASKS), ASKS])
    }),
    (SdpGrant, |s, broken| {
        set_up(
            s,
            "prearranged",
            [either(broken, ";mc_implicit_request", ";MC_IMPLICIT_REQUEST;MC_Granted"), ASKS],
        )
    }),
    // Who begins a chat call may ask for the floor, and who joins it may not.
    (SdpGrant, |s, broken| {
        if broken {
            Dialog::of_client("first", "staging", "chat").set_up(s);
        }
        set_up(s.wait(1000), "chat", [ASKS; 2])
    }),
    (StrayAck, |s, broken| {
        s.talk(A, &[B, C, D]);
        s.ack(A, either(broken, DENY, GRANTED))
    }),
];

fn command(arguments: &[&str], s: &Scene) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, s.pcap()).unwrap();
    stdout_of(mcpt(arguments).arg(file.path()))
}

#[test]
fn a_quick_press_is_no_copy_although_the_server_sends_floor_idle_twice() {
    let mut s = Scene::default();
    for _ in 0..3 {
        s.talk(A, &[B]);
        s.wait(100).release(A);
        let idle = s.idle(&[A, B], NORMAL) as usize;
        s.packets.extend_from_within(idle - 1..);
        s.wait(20);
    }
    let trace = s.trace();
    assert_eq!((trace.calls()[0].talk_bursts, problems(&trace)), (3, vec![]));
}

#[test]
fn the_ip_identification_tells_a_repeat_from_a_copy_in_command_and_plugin() {
    let mut s = Scene::default();
    s.request(A);
    let request = &s.packets[0];
    for (identification, is_copy) in [(7, true), (8, false), (0, true), (3, true)] {
        let mut file = pcap::header(pcap::RAW_IP, u32::to_le_bytes);
        for number in [7, identification] {
            let ip = pcap::ip(request.hosts(), 17, [0, number, 0, 0], &request.udp());
            file.extend(pcap::record(request.time, &ip, u32::to_le_bytes));
        }
        let trace = Trace::read(&file[..], Options::new()).unwrap();
        assert_eq!(at(&trace, 2).duplicate_of.is_some(), is_copy);
        let tshark = Tshark::new();
        tshark.write("in.pcap", &file);
        assert_eq!(tshark.matching(&[], "mcpt.duplicate_of").len(), usize::from(is_copy));
    }
}

#[test]
fn identifications_that_do_not_count_say_nothing() {
    // A router between two taps has rewritten them.
    let mut s = Scene::busy();
    let notified = s.notify(B, None);
    s.wants_ack(notified);
    s.run_on(9000);
    let again = |packet: &Packet| Packet {
        time: packet.time + Duration::from_micros(150),
        ..packet.clone()
    };
    let twice: Vec<_> =
        s.packets.iter().flat_map(|packet| [packet.clone(), again(packet)]).collect();
    let file = pcap::file_with_identifications(&twice, |at| {
        (at as u16 / 2 + 1).wrapping_mul([1, 7919][at % 2])
    });
    let trace = Trace::read(&file[..], Options::new()).unwrap();
    assert_eq!(problems(&trace), [(2 * notified - 1, "no_ack")]);
    assert_eq!(
        trace.messages().filter(|entry| entry.annotations.duplicate_of.is_some()).count(),
        notified as usize
    );

    // With one on every packet, repeats on a timer are not those of a second clock.
    let mut s = Scene::default();
    for _ in 0..3 {
        s.wait(70_000).granted(A, NORMAL);
        s.wait(1000).granted(A, NORMAL);
        for _ in 0..2 {
            s.wait(1000).down(A, REVOKE, &[number(2, 2)]);
        }
        s.granted(A, NORMAL);
        s.wait(1000).granted(A, NORMAL);
    }
    let trace =
        Trace::read(&pcap::file_with_identifications(&s.packets, |_| 1)[..], Options::new())
            .unwrap();
    assert!(trace.findings().all(|found| !found.text().contains("two clocks")));
}

#[test]
fn two_cancel_requests_in_a_row_may_draw_the_same_octets_twice() {
    let mut s = Scene::busy();
    s.cancel(D, &[A]);
    s.cancel(D, &[D]);
    s.wait(100).result(D, 3, &[]);
    let second = s.result(D, 3, &[]);
    s.run_on(9000);
    assert_eq!(at(&s.trace(), second).response_to, Some(second - 2));
}

#[test]
fn a_user_known_only_in_sip_is_named_as_talker_and_in_findings() {
    let mut s = Scene::default();
    Dialog::of_client(A, GROUP, "chat").set_up(&mut s);
    s.taken(B, &[A], NORMAL);
    s.wait(2000).queue(A, 1);
    let granted = s.wait(2000).granted(A, NORMAL);
    s.speak(A, &[], 200, 20);
    s.wait(500).release(A);
    s.taken(B, &[A], NORMAL);
    s.wait(3000).idle(&[A], NORMAL);
    s.wait(3000).speak(A, &[], 3500, 20);
    let trace = s.trace();
    let talker = &at(&trace, granted).floor.as_ref().unwrap().talkers()[0];
    assert_eq!(talker.identity.as_deref(), Some(&*ims(A)));
    assert_eq!(trace.calls()[0].talk_bursts, 3);
    assert!(trace.findings().any(|found| found.text().starts_with(&ims(A))));
}

#[test]
fn a_user_is_found_by_either_identity() {
    let mut s = Scene::default();
    s.call(Dialog::of_client(A, GROUP, "prearranged"), GROUP, &[B]);
    s.talk(A, &[B]);
    for command_name in ["calls", "decode"] {
        let by = |user: &str| command(&[command_name, "--user", user], &s);
        assert!(!by(B).is_empty() && by(B) == by(&ims(B)), "{command_name}");
    }
}

#[test]
fn a_refused_bye_ends_nothing_and_is_shown() {
    let mut s = Scene::default();
    let dialogs = s.call(Dialog::of_client(A, GROUP, "prearranged"), GROUP, &[B]);
    s.talk(A, &[B]);
    let refusal = dialogs[0].bye(s.wait(1000)) + 1;
    edit(s.packets.last_mut().unwrap(), |text| text.replace("200 OK", "481 No Such Dialog"));
    let release = s.wait(20_000).release(A);
    s.idle(&[A, B], NORMAL);
    let bye = dialogs[0].bye(s.wait(1000));
    let trace = s.trace();
    let setup = at(&trace, release).setup.unwrap();
    assert_eq!([setup.refused_bye, setup.bye].map(|seen| seen.unwrap().0), [refusal, bye]);
    assert!(trace.calls().len() == 1 && problems(&trace).is_empty());
    assert!(command(&["flow"], &s).contains("SIP BYE is refused"));
}

#[test]
fn a_waiter_whose_bye_is_refused_has_left_unless_the_server_serves_them() {
    for (is_served, outcome) in
        [(false, RequestOutcome::Withdrawn), (true, RequestOutcome::Granted)]
    {
        let mut s = Scene::default();
        let dialogs = s.call(Dialog::of_client(A, GROUP, "prearranged"), GROUP, &[B]);
        s.talk(B, &[A]);
        s.wait(1000).queue(A, 1);
        dialogs[0].bye(s.wait(1000));
        edit(s.packets.last_mut().unwrap(), |text| text.replace("200 OK", "481 No Such Dialog"));
        s.wait(1000).release(B);
        if is_served {
            s.grant(A, &[B]);
        } else {
            s.idle(&[B], NORMAL);
        }
        assert_eq!(s.trace().requests()[1].outcome, outcome);
    }
}

#[test]
fn an_upgrade_that_is_refused_after_a_183_changes_nothing() {
    let mut s = Scene::default();
    let dialogs = s.call(Dialog::of_client(A, GROUP, "prearranged"), GROUP, &[B]);
    let xml = "<emergency-ind>true</emergency-ind>".to_owned();
    let upgrade = Dialog { round: 2, xml, ..dialogs[0].clone() };
    upgrade.invite(s.wait(1000));
    for status in ["183 Progress", "403 Forbidden"] {
        let answer = upgrade.answer(&mut s) as usize;
        s.packets.truncate(answer);
        edit(&mut s.packets[answer - 1], |text| text.replace("200 OK", status));
    }
    s.wait(2000).talk(A, &[B]);
    let trace = s.trace();
    assert_eq!((trace.requests()[0].urgency, problems(&trace)), (Urgency::Normal, vec![]));
}

#[test]
fn a_repeated_grant_that_crosses_the_release_is_no_burst() {
    let mut s = Scene::busy();
    s.release(A);
    let first = s.grant(B, &[A, C, D]);
    s.wait(990).release(B);
    let repeat = s.granted(B, NORMAL);
    s.grant(C, &[A, B, D]);
    let trace = s.trace();
    assert_eq!(at(&trace, repeat).retransmission_of, Some(first));
    assert_eq!((trace.calls()[0].talk_bursts, problems(&trace)), (3, vec![]));
}

#[test]
fn an_emergency_is_named_by_sip_or_by_the_floor_indicator() {
    let mut by_sip = Scene::default();
    let mut caller = Dialog::of_client(A, GROUP, "prearranged");
    caller.xml += "<emergency-ind>true</emergency-ind>";
    caller.set_up(&mut by_sip);
    by_sip.talk(A, &[]);
    let mut by_indicator = Scene::default();
    by_indicator.granted(A, 0x1400);
    for s in [by_sip, by_indicator] {
        assert_eq!(s.trace().calls()[0].urgency, Urgency::Emergency);
        for arguments in [&["calls"][..], &["flow"], &["report", "-o", "-"]] {
            assert!(
                command(arguments, &s).replace('\n', " ").contains(", emergency"),
                "{arguments:?}"
            );
        }
    }
}

#[test]
fn speech_that_is_relayed_late_is_not_media_without_the_floor() {
    let mut s = Scene::default();
    s.talk(A, &[B]);
    let first = s.speak(A, &[B], 200, 20) as usize;
    let relayed = s.packets[first].clone();
    s.release(A);
    s.idle(&[A, B], NORMAL);
    s.speak(A, &[], 1500, 20);
    s.send((relayed.source, relayed.destination), relayed.payload);
    assert_eq!(problems(&s.trace()), []);
}

#[test]
fn a_flow_of_malformed_messages_is_judged_for_no_procedure() {
    let mut s = Scene::default();
    for _ in 0..3 {
        s.wait(8000).up(A, REQUEST, &[field(13, [1])]);
        s.wait(3000).down(A, DENY, &[field(2, [])]);
    }
    s.wait(8000).up(A, REQUEST, &[field(13, [1])]);
    s.run_on(9000);
    let found = s.trace().problems();
    assert!(
        !found.is_empty() && found.iter().all(|found| found.kind.is_about_encoding()),
        "{found:?}"
    );
}
