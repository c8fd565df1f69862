//! What never happens: a floor that is stuck, a request that is lost, a talker whom nobody hears.

use std::time::Duration;

use mcpt::Trace;
use mcpt::analysis::FindingKind::{self, *};
use mcpt::analysis::{RequestOutcome, Timer, Timers};
use mcpt::trace::Options;

use super::problems;
use super::rules::{Script, either};
use crate::support::bytes::*;
use crate::support::ims::edit;
use crate::support::scene::*;
use crate::support::sip::Dialog;

const ALL: [&str; 4] = [A, B, C, D];
const EMERGENCY: u16 = 0x1400;
const ASKS: &str = ";mc_implicit_request";

fn others(user: &str) -> Vec<&'static str> {
    ALL.into_iter().filter(|&other| other != user).collect()
}

fn caller() -> Dialog {
    Dialog::of_client(A, "north", "prearranged")
}

/// A new call by SIP, whose floor is idle. Its dialogs are in the order of `ALL`.
fn call(s: &mut Scene) -> Vec<Dialog> {
    *s = Scene::default();
    let dialogs = s.call(caller(), "north", &[B, C, D]);
    s.idle(&ALL, NORMAL);
    s.wait(2000);
    dialogs
}

fn rewrite_sip(s: &mut Scene, old: &str, new: &str) {
    for packet in &mut s.packets {
        edit(packet, |text| text.replace(old, new));
    }
}

/// Returns the frame of the grant.
fn speak(s: &mut Scene, user: &str, is_relayed: bool) -> u32 {
    let grant = s.talk(user, &others(user));
    s.speak(user, &either(is_relayed, others(user), Vec::new()), 2500, 100);
    grant
}

fn finish(s: &mut Scene, user: &str) {
    s.release(user);
    s.idle(&ALL, NORMAL);
    s.wait(1500);
}

fn deny(s: &mut Scene, user: &str) -> u32 {
    s.request(user);
    s.down(user, DENY, &[number(2, 1)])
}

fn revoke(s: &mut Scene, user: &str) -> u32 {
    s.down(user, REVOKE, &[number(2, 4), number(13, NORMAL)])
}

/// Returns the frame of the Floor Revoke.
fn pre_empt(s: &mut Scene, user: &str) -> u32 {
    s.up(user, REQUEST, &[field(0, [200, 0]), number(13, NORMAL), field(19, [0])]);
    revoke(s, A)
}

fn indicating(emergency: bool) -> String {
    format!("<emergency-ind><mcpttBoolean>{emergency}</mcpttBoolean></emergency-ind>")
}

/// The first user's re-INVITE, which asks for the floor.
fn upgrade(s: &mut Scene, dialog: &Dialog) -> u32 {
    Dialog { round: 2, xml: indicating(true), parameters: [ASKS, ""], ..dialog.clone() }.set_up(s)
}

fn emergency_call(s: &mut Scene) -> Vec<Dialog> {
    *s = Scene::default();
    let dialogs = s.call(caller(), "north", &[B, C, D]);
    rewrite_sip(s, "<mcptt-Params>", &format!("<mcptt-Params>{}", indicating(true)));
    s.wait(1500).request(A);
    s.granted(A, EMERGENCY);
    s.taken(A, &others(A), EMERGENCY);
    s.wait(2000).release(A);
    dialogs
}

fn silent_talker(s: &mut Scene, silence: u64) -> u32 {
    call(s);
    speak(s, A, true);
    deny(s.wait(silence), B)
}

pub(super) const SCRIPTS: &[(FindingKind, Script)] = &[
    (FloorStuck, |s, broken| silent_talker(s, either(broken, 13_000, 11_000))),
    // Comfort noise keeps T1 running.
    (FloorStuck, |s, broken| {
        call(s);
        speak(s, A, true);
        let first = s.speak(A, &[], 13_000, 500) as usize - 1;
        for packet in &mut s.packets[first..] {
            packet.payload[1] = 13;
        }
        s.packets.truncate(either(broken, first, usize::MAX));
        deny(s, B)
    }),
    (FloorStuck, |s, broken| {
        let dialogs = call(s);
        speak(s, A, true);
        dialogs[0].bye(s);
        let first = deny(s.wait(either(broken, 2500, 50)), B);
        if broken {
            deny(s.wait(30_000), C);
        }
        first
    }),
    (FloorStuck, |s, broken| {
        let dialogs = call(s);
        speak(s, A, true);
        let place = s.queue(B, 1) + 1;
        dialogs[0].bye(s);
        dialogs[1].bye(s.wait(either(broken, 20_000, 500)));
        place
    }),
    (FloorStuck, |s, broken| {
        call(s);
        speak(s, A, true);
        s.queue(B, 1);
        let release = s.wait(either(broken, 20_000, 3000)).release(B);
        s.taken(A, &[B], NORMAL);
        release
    }),
    // The server goes on announcing the talker who has left.
    (FloorStuck, |s, broken| {
        let dialogs = call(s);
        speak(s, A, true);
        dialogs[0].bye(s);
        s.wait(500).taken(A, &[C], NORMAL);
        deny(s.wait(either(broken, 5000, 500)), B)
    }),
    // The server ignores the talker's Floor Release.
    (FloorStuck, |s, broken| {
        s.talk(A, &others(A));
        s.wait(2000).release(A);
        deny(s.wait(either(broken, 13_000, 3000)), B)
    }),
    // Without RTP, only the Duration shows it.
    (FloorStuck, |s, broken| {
        s.talk(A, &others(A));
        s.wait(either(broken, 44_000, 37_000)).queue(B, 1) + 1
    }),
    (IdleWithQueue, |s, broken| {
        s.talk(A, &others(A));
        pre_empt(s.wait(2000), B);
        s.wait(200).release(A);
        if broken { s.idle(&ALL, NORMAL) + 1 } else { s.grant(B, &others(B)) }
    }),
    (QueueOrder, |s, broken| {
        s.talk(A, &others(A));
        s.wait(2000).queue(B, 1);
        pre_empt(s.wait(2000), C);
        s.down(C, POSITION_INFO, &[field(3, [1, 200])]);
        s.wait(200).release(A);
        let next = either(broken, B, C);
        s.grant(next, &others(next))
    }),
    (GrantWithdrawn, |s, broken| {
        s.talk(A, &others(A));
        s.wait(1500).queue(B, 1);
        let release = s.wait(1500).release(B);
        s.taken(A, &[B], NORMAL);
        s.wait(either(broken, 2000, 10)).position(B, 1);
        release
    }),
    (NoGrant, |s, broken| {
        *s = Scene::default();
        s.call(Dialog { parameters: [ASKS, ""], ..caller() }, "north", &[B, C, D]);
        if !broken {
            s.granted(A, NORMAL);
        }
        let taken = s.packets.len() as u32 + 1;
        s.taken(A, &others(A), NORMAL);
        s.wait(4000).idle(&ALL, NORMAL);
        taken
    }),
    // The capture has only lost the grant.
    (NoGrant, |s, broken| {
        *s = Scene::default();
        s.call(Dialog { parameters: [ASKS, ASKS], ..caller() }, "north", &[B, C, D]);
        let taken = s.packets.len() as u32 + 1;
        s.taken(A, &others(A), NORMAL);
        s.speak(A, &others(A), either(broken, 0, 1000), 100);
        s.wait(4000).idle(&ALL, NORMAL);
        taken
    }),
    (NoGrant, |s, broken| {
        let dialogs = call(s);
        let idle = s.idle(&ALL, NORMAL);
        upgrade(s.wait(1000), &dialogs[0]);
        if !broken {
            s.granted(A, EMERGENCY);
            s.taken(A, &others(A), EMERGENCY);
        }
        s.wait(5000).idle(&ALL, EMERGENCY);
        idle
    }),
    (NoTaken, |s, broken| {
        let grant = s.talk(A, &either(broken, Vec::new(), others(A)));
        finish(s.wait(2000), A);
        grant
    }),
    // The call's first talk burst.
    (NoTaken, |s, broken| {
        *s = Scene::default();
        s.call(caller(), "north", &[B, C, D]);
        let grant = s.wait(1000).talk(A, &either(broken, Vec::new(), others(A)));
        finish(s.wait(2000), A);
        grant
    }),
    (MediaNotRelayed, |s, broken| {
        call(s);
        speak(s, A, true);
        finish(s, A);
        let grant = speak(s, B, !broken);
        finish(s, B);
        grant
    }),
    // Only a later talk burst shows that the capture has what the server relays.
    (MediaNotRelayed, |s, broken| {
        call(s);
        let grant = speak(s, A, false);
        finish(s, A);
        speak(s, B, broken);
        finish(s, B);
        grant
    }),
    // The server relays under an SSRC of its own.
    (MediaNotRelayed, |s, broken| {
        call(s);
        speak(s, A, true);
        finish(s, A);
        let grant = speak(s, B, !broken);
        for packet in &mut s.packets[grant as usize..] {
            if packet.destination.port() == 20_002 {
                packet.payload[8] = 0x77;
            }
        }
        finish(s, B);
        grant
    }),
    (SdpQueueing, |s, broken| {
        call(s);
        rewrite_sip(s, "mc_queueing", either(broken, "mc_priority=7", "mc_queueing"));
        s.talk(A, &others(A));
        let place = s.wait(1500).queue(B, 1) + 1;
        s.wait(1500).release(B);
        s.taken(A, &[B], NORMAL);
        s.wait(2500).queue(B, 1);
        place
    }),
    (SdpPriority, |s, broken| {
        call(s);
        let agreed = format!("mc_queueing;mc_priority={}", either(broken, 5, 200));
        rewrite_sip(s, "mc_queueing", &agreed);
        s.talk(A, &others(A));
        let revoke = pre_empt(s.wait(2000), B);
        s.wait(100).release(A);
        s.grant(B, &others(B));
        revoke
    }),
    // With audio cut-in every request pre-empts, and is granted at once.
    (SdpPriority, |s, broken| {
        call(s);
        rewrite_sip(s, "mc_queueing", "mc_priority=5");
        s.talk(A, &others(A));
        let revoke = pre_empt(s.wait(2000), B);
        if broken {
            s.wait(100).release(A);
        }
        s.grant(B, &others(B));
        if !broken {
            s.release(A);
            s.taken(B, &[A], NORMAL);
        }
        revoke
    }),
    (IndicatorMissing, |s, broken| {
        emergency_call(s);
        let idle = s.idle(&ALL, either(broken, NORMAL, EMERGENCY));
        s.wait(5000).idle(&ALL, either(broken, NORMAL, EMERGENCY));
        idle
    }),
    // The server's re-INVITE that ends the emergency is still on its way.
    (IndicatorMissing, |s, broken| {
        let dialogs = emergency_call(s);
        let calm = Dialog { round: 2, xml: indicating(false), ..dialogs[1].clone() };
        calm.invite(s);
        let idle = s.idle(&ALL, NORMAL);
        if !broken {
            calm.answer(s.wait(200));
        }
        idle
    }),
];

fn with_timer(s: &Scene, timer: Timer, seconds: u64) -> Trace {
    let mut timers = Timers::default();
    timers.set(timer, Duration::from_secs(seconds));
    Trace::read(&s.pcap()[..], Options::new().timers(timers)).unwrap()
}

#[test]
fn a_stuck_floor_says_who_was_affected_and_for_how_long() {
    let mut s = Scene::default();
    let denial = silent_talker(&mut s, 60_000);
    let [found] = &s.trace().problems()[..] else { panic!("one problem") };
    assert_eq!((found.frame, found.user.as_deref()), (denial, Some(&*uri(B))));
    let talker = format!("the talker, {}, has sent no RTP for 601", uri(A));
    assert!(found.text().contains(&talker) && !found.certain, "{found}");
}

#[test]
fn a_network_with_a_longer_t1_says_so() {
    let mut s = Scene::default();
    silent_talker(&mut s, 25_000);
    assert_eq!(problems(&with_timer(&s, Timer::T1, 10)), []);
}

#[test]
fn a_revoke_that_is_never_enforced_is_the_servers_fault_too() {
    for repeats_revoke in [true, false] {
        let mut s = Scene::default();
        call(&mut s);
        speak(&mut s, A, true);
        let first = pre_empt(&mut s, B);
        s.position(B, 1);
        for _ in 0..20 {
            s.speak(A, &others(A), 1000, 100);
            if repeats_revoke {
                revoke(&mut s, A);
            }
        }
        let mut found = s.trace().problems();
        found.sort_by_key(|found| found.kind);
        let [client, server] = &found[..] else { panic!("{found:?}") };
        assert_eq!((client.kind, server.kind), (NoResponse, FloorStuck));
        assert_eq!((server.contradicts, server.user.as_deref()), (Some(first), Some(&*uri(B))));

        assert_eq!(with_timer(&s, Timer::T3, 8).problems().len(), 1);
    }
}

#[test]
fn t2_limits_a_burst_whose_grant_has_no_duration() {
    let mut s = Scene::default();
    s.call(
        Dialog { parameters: [";mc_implicit_request;mc_granted"; 2], ..caller() },
        "north",
        &[B, C],
    );
    s.taken(A, &[B, C], NORMAL);
    let denial = deny(s.wait(170_000), B);
    assert_eq!(problems(&s.trace()), [(denial, "floor_stuck")]);
    assert_eq!(problems(&with_timer(&s, Timer::T2, 180)), []);
}

fn rows(s: &Scene) -> Vec<(u32, RequestOutcome)> {
    s.trace().requests().iter().map(|row| (row.frame, row.outcome)).collect()
}

#[test]
fn an_upgrade_without_an_answer_has_a_row() {
    let mut s = Scene::default();
    let dialogs = call(&mut s);
    let invite = upgrade(&mut s, &dialogs[0]);
    s.wait(5000).idle(&ALL, EMERGENCY);
    assert_eq!(rows(&s), [(invite, RequestOutcome::Unanswered)]);
}

#[test]
fn who_starts_to_listen_remotely_does_not_ask_to_talk() {
    let mut s = Scene::default();
    let mut first =
        Dialog { parameters: [ASKS; 2], ..Dialog::of_client(A, B, "ambient-listening") };
    first.xml += "<anyExt><ambient-listening-type>remote-init</ambient-listening-type></anyExt>";
    s.call(first, "north", &[B]);
    s.grant(B, &[A]);
    s.run_on(9000);
    assert_eq!(rows(&s), []);
    assert_eq!(problems(&s.trace()), []);
}

#[test]
fn on_a_pre_established_session_the_refer_asks_for_the_floor() {
    for is_own_call in [true, false] {
        let mut s = Scene::default();
        let session = Dialog { xml: String::new(), parameters: [ASKS; 2], ..caller() };
        session.set_up(&mut s);
        s.wait(20_000);
        let mut expected = Vec::new();
        if is_own_call {
            let refer = format!(
                "REFER sip:server@ims.example SIP/2.0\r\nFrom: <sip:a@ims.example>;tag=r\r\nTo: <sip:server@ims.example>\r\nCall-ID: refer\r\n\
                 CSeq: 1 REFER\r\nTarget-Dialog: {A}-call-on-north;local-tag=a;remote-tag=b\r\nRefer-To: <cid:list@ims.example>\r\n\r\n"
            );
            let hosts = (s.packets[0].source, s.packets[0].destination);
            expected.push((s.send(hosts, refer.into()), RequestOutcome::Granted));
        }
        let identity = field(1, format!("\x03{}", uri("session")));
        s.wait(100).send_down(A, named_message("MCPC", 0, 9, &[identity]));
        if is_own_call {
            s.granted(A, NORMAL);
            let access = s.trace().requests()[0].access_time;
            assert_eq!(access, Some(Duration::from_millis(104)));
        } else {
            s.taken(B, &[A], NORMAL);
        }
        assert_eq!(rows(&s), expected);
    }
}

#[test]
fn another_ssrc_on_a_dialog_with_one_call_is_no_other_call() {
    for (parameters, calls) in
        [(["", ""], 1), ([";mc_floor_ssrc=572662306", ";mc_floor_ssrc=4097"], 2)]
    {
        let mut s = Scene::default();
        s.call(Dialog { parameters, ..caller() }, "north", &[B]);
        s.talk(A, &[B]);
        s.wait(1000).send_up(A, named_message("MCPT", RELEASE, 0x7777, &[]));
        assert_eq!(s.trace().calls().len(), calls);
    }
}
