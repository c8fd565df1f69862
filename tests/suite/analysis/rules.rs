//! Each rule fires on a scene that breaks it, and keeps quiet on one that nearly does.

use std::collections::BTreeSet;
use std::time::Duration;

use mcpt::analysis::FindingKind::{self, *};
use mcpt::analysis::{Outcome, Party};

use super::at;
use crate::support::bytes::*;
use crate::support::scene::*;
use crate::support::vantage::Habit;

const ALL: [&str; 4] = [A, B, C, D];

/// Returns the frame that the finding belongs on.
pub(super) type Script = fn(&mut Scene, bool) -> u32;

pub(super) fn either<T>(broken: bool, wrong: T, right: T) -> T {
    if broken { wrong } else { right }
}

fn others(user: &str) -> Vec<&'static str> {
    ALL.into_iter().filter(|&other| other != user).collect()
}

fn finish(s: &mut Scene, user: &str) -> u32 {
    s.wait(2000).release(user);
    s.idle(&ALL, NORMAL)
}

/// Everyone has talked, and so is known by name. The floor is free.
fn known() -> Scene {
    let mut s = Scene::default();
    for user in ALL {
        s.talk(user, &others(user));
        finish(&mut s, user);
        s.wait(2000);
    }
    s
}

/// A talks, and these wait.
fn busy(s: &mut Scene, waiters: &[&str]) -> u32 {
    let granted = s.talk(A, &others(A));
    for (place, user) in (1..).zip(waiters) {
        s.wait(1200).queue(user, place);
    }
    s.wait(1200);
    granted
}

fn hand_over(s: &mut Scene, from: &str, to: &str) -> u32 {
    s.wait(2500).release(from);
    s.grant(to, &others(to))
}

fn taken_by_several(s: &mut Scene, talkers: &[&str]) -> u32 {
    let ssrcs = talkers.iter().flat_map(|user| s.audio(user).to_be_bytes());
    let ssrcs: Vec<_> = [talkers.len() as u8, 0].into_iter().chain(ssrcs).collect();
    let fields = [s.next_sequence(), number(13, MULTI), list(15, &uris(talkers)), field(16, ssrcs)];
    others(talkers[talkers.len() - 1])
        .into_iter()
        .map(|user| s.down(user, TAKEN, &fields))
        .min()
        .unwrap()
}

fn two_talkers(s: &mut Scene, listed: &[&str]) -> u32 {
    busy(s, &[]);
    s.request(B);
    s.granted(B, MULTI);
    taken_by_several(s, listed);
    s.packets.len() as u32
}

fn stopped(s: &mut Scene, user: &str) -> u32 {
    let fields = [field(6, uri(user)), ssrc_field(s.audio(user)), number(13, MULTI)];
    ALL.map(|listener| s.down(listener, RELEASE_MULTI, &fields))[3]
}

fn session(s: &mut Scene, subtype: u8, name: &str, code: u16) -> u32 {
    let identity = field(1, format!("\x03{}", uri(name)));
    let sent = s.send_down(A, named_message("MCPC", subtype | WANTS_ACK, 9, &[identity]));
    s.send_up(A, named_message("MCPC", 2, 0x1001, &[number(6, code)]));
    sent
}

const CANCELLING: &[(FindingKind, Script)] = &[
    (CancelRequesterSsrc, |s, broken| {
        busy(s, &[B]);
        let request = s.cancel(D, &[B]) as usize;
        let sent = s.notify(B, Some(D));
        if broken {
            let ssrc = s.packets[request - 1].payload[4..8].to_vec();
            s.packets[request].payload[4..8].copy_from_slice(&ssrc);
        }
        s.result(D, 0, &[]);
        sent
    }),
    (CancelRequesterSsrc, |s, broken| {
        busy(s, &[B]);
        let request = s.cancel(D, &[B]) as usize;
        s.notify(B, Some(D));
        let result = s.result(D, 0, &[]);
        if broken {
            let ssrc = s.packets[request - 1].payload[4..8].to_vec();
            s.packets[result as usize - 1].payload[4..8].copy_from_slice(&ssrc);
        }
        result
    }),
    (CancelListsRemoved, |s, broken| {
        busy(s, &[B]);
        s.cancel(D, &[B]);
        s.notify(B, Some(D));
        s.result(D, 0, either(broken, &[B], &[][..]))
    }),
    (CancelWrongRequester, |s, broken| {
        busy(s, &[B]);
        s.cancel(D, &[B]);
        let sent = s.notify(B, either(broken, None, Some(D)));
        s.result(D, 0, &[]);
        sent
    }),
    (CancelWrongRequester, |s, broken| {
        busy(s, &[B]);
        s.cancel(D, &[B]);
        s.result(D, 0, &[]);
        s.notify(B, either(broken, None, Some(D)))
    }),
    (CancelResultList, |s, broken| {
        busy(s, &[B, C]);
        s.cancel(D, &[B, C]);
        s.notify(B, Some(D));
        s.result(D, 4, either(broken, &[B, C], &[C][..]))
    }),
    (CancelResultCode, |s, broken| {
        busy(s, &[B]);
        s.cancel(D, &[B]);
        s.notify(B, Some(D));
        s.result(D, either(broken, 5, 0), &[])
    }),
    (CancelResultCode, |s, broken| {
        busy(s, &[B]);
        s.cancel(D, &[C]);
        s.result(D, either(broken, 0, 3), &[])
    }),
    (CancelWrongRequester, |s, broken| {
        busy(s, &[]);
        s.cancel(D, &[B]);
        s.down(D, CANCEL, &[number(21, 1), number(23, 2), field(6, uri(either(broken, C, D)))])
    }),
    (Unexpected, |s, broken| {
        busy(s, &[B]);
        let listed = either(broken, list(22, &uris(&[B])), Vec::new());
        s.down(B, CANCEL, &[number(21, 2), listed])
    }),
    (OutOfState, |s, broken| {
        busy(s, &[B]);
        let notified = s.notify(B, None);
        if broken {
            s.wants_ack(notified);
            s.wait(50).ack(B, CANCEL);
        }
        let asked = s.wait(2000).up(B, POSITION_REQUEST, &[]);
        s.position(B, 254);
        asked
    }),
    (CancelFailed, |s, broken| {
        busy(s, &[B]);
        s.cancel(D, &[B]);
        (!broken).then(|| s.notify(B, Some(D)));
        s.result(D, broken.into(), &[])
    }),
    (CancelNoResult, |s, broken| {
        busy(s, &[B]);
        let request = s.cancel(D, &[B]);
        (!broken).then(|| s.wait(1900).result(D, 1, &[]));
        request
    }),
    (CancelDiscarded, |s, broken| {
        let request = s.cancel(D, &[B]);
        (!broken).then(|| s.result(D, 2, &[]));
        request
    }),
    (CancelLateResult, |s, broken| {
        busy(s, &[B]);
        s.cancel(D, &[B]);
        s.wait(either(broken, 2100, 1900)).result(D, 1, &[])
    }),
    (CancelUnsolicitedResult, |s, broken| {
        busy(s, &[B]);
        (!broken).then(|| s.notify(B, Some(D)));
        s.result(D, 0, &[])
    }),
    (CancelNotNotified, |s, broken| {
        busy(s, &[B]);
        s.cancel(D, &[B]);
        let result = s.result(D, 0, &[]);
        (!broken).then(|| s.wait(500).notify(B, Some(D)));
        result
    }),
    (CancelGrantedAfter, |s, broken| {
        busy(s, &[B]);
        s.cancel(D, &[B]);
        s.result(D, 0, &[]);
        (!broken).then(|| s.wait(500).queue(B, 1));
        hand_over(s, A, B)
    }),
    (CancelOnlySender, |s, broken| {
        busy(s, &[B, C]);
        s.cancel(B, &[]);
        s.notify(B, Some(B));
        let result = s.result(B, 0, &[]);
        (!broken).then(|| s.wait(500).queue(C, 1));
        hand_over(s, A, C);
        result
    }),
    (CancelWrongUser, |s, broken| {
        busy(s, &[B, C]);
        s.cancel(D, &[B]);
        let sent = s.notify(either(broken, C, B), Some(D));
        s.result(D, 0, &[]);
        sent
    }),
    (CancelWrongRequester, |s, broken| {
        busy(s, &[B]);
        s.cancel(D, &[B]);
        let sent = s.notify(B, Some(either(broken, B, D)));
        s.result(D, 0, &[]);
        sent
    }),
    (CancelResultList, |s, broken| {
        busy(s, &[B]);
        s.cancel(D, &[B, C]);
        s.notify(B, Some(D));
        s.result(D, 4, &[either(broken, A, "LADDER-3")])
    }),
    (CancelResultCode, |s, broken| {
        busy(s, &[B]);
        s.cancel(D, &[B]);
        let result = s.result(D, either(broken, 2, 1), &[]);
        hand_over(s, A, B);
        result
    }),
    (CancelRefusedButDone, |s, broken| {
        busy(s, &[B]);
        s.cancel(D, &[B]);
        s.notify(B, either(broken, Some(D), None));
        s.result(D, 1, &[])
    }),
];

const FLOOR: &[(FindingKind, Script)] = &[
    (SecondGrant, |s, broken| {
        busy(s, &[]);
        s.request(B);
        (!broken).then(|| s.down(A, REVOKE, &[number(2, 4)]));
        let granted = s.grant(B, &[C, D]);
        s.wait(900).release(A);
        granted
    }),
    (QueueOrder, |s, broken| {
        busy(s, &[B, C]);
        let granted = hand_over(s, A, C);
        (!broken).then(|| s.wait(500).queue(B, 1));
        hand_over(s, C, B);
        granted
    }),
    (IdleWithQueue, |s, broken| {
        busy(s, &[B]);
        (!broken).then(|| s.notify(B, None));
        finish(s, A) + 1
    }),
    (GrantWithdrawn, |s, broken| {
        busy(s, &[B]);
        s.release(B);
        if broken {
            s.taken(A, &[B], NORMAL);
        }
        s.release(A);
        s.grant(B, &others(B))
    }),
    (AnswerForState, |s, broken| {
        s.request(B);
        s.down(B, DENY, &[number(2, either(broken, 1, 5))])
    }),
    (Broadcast, |s, broken| {
        busy(s, &[]);
        s.request("late");
        s.down("late", DENY, &[number(2, either(broken, 1, 5)), number(13, 0x4000)])
    }),
    (PriorityRaised, |s, broken| {
        busy(s, &[]);
        s.request(B);
        s.down(B, POSITION_INFO, &[field(3, [1, either(broken, 6, 5)])])
    }),
    (Position, |s, broken| {
        busy(s, &[B]);
        s.queue(C, 1);
        s.wait(500).position(B, either(broken, 1, 2))
    }),
    (PositionNotQueued, |s, broken| {
        busy(s, &[B]);
        s.up(B, POSITION_REQUEST, &[]);
        let told = s.position(B, either(broken, 254, 255));
        hand_over(s, A, B);
        told
    }),
    (QueueJumped, |s, broken| {
        busy(s, &[B]);
        s.request(C);
        let placed = s.down(C, POSITION_INFO, &[field(3, [1, either(broken, 5, 6)])]);
        s.position(B, 2);
        placed
    }),
    (PositionZero, |s, broken| {
        busy(s, &[B]);
        s.notify(B, None);
        s.wait(500).position(B, either(broken, 0, 254))
    }),
    (SilentEnd, |s, broken| {
        let request = s.request(B);
        (!broken).then(|| s.wait(100).down(B, DENY, &[number(2, 6)]));
        request
    }),
    (NoResponse, |s, broken| {
        let request = s.request(B);
        broken.then(|| s.wait(1000).request(B));
        (!broken).then(|| s.wait(100).down(B, DENY, &[number(2, 6)]));
        request
    }),
    (SlowAccess, |s, broken| {
        s.request(B);
        s.wait(either(broken, 310, 290)).grant(B, &others(B))
    }),
];

const ANNOUNCEMENTS: &[(FindingKind, Script)] = &[
    (NoTaken, |s, broken| {
        let granted = s.talk(A, either(broken, &[B][..], &[B, C, D]));
        finish(s, A);
        granted
    }),
    (NoIdle, |s, broken| {
        busy(s, &[]);
        let release = s.release(A);
        s.idle(either(broken, &[A, B], &[B, C, D][..]), NORMAL);
        s.wait(3000).talk(B, &others(B));
        release
    }),
    (TakenMismatch, |s, broken| {
        s.request(A);
        s.granted(A, NORMAL);
        let name = either(broken, field(4, uri(B)), Vec::new());
        let fields = [name, s.next_sequence(), ssrc_field(s.audio(A))];
        [B, C, D].map(|user| s.down(user, TAKEN, &fields))[0]
    }),
    (IndicatorMissing, |s, broken| {
        s.request(A);
        let granted = s.granted(A, 0x1400);
        s.taken(A, &others(A), either(broken, NORMAL, 0x1000));
        granted + 1
    }),
    (TalkerSsrc, |s, broken| {
        let granted = s.talk(A, &[B]);
        either(broken, Habit::TalkerSsrc, Habit::NoIdentity)
            .apply(&mut s.packets[granted as usize]);
        granted + 1
    }),
    (SequenceStuck, |s, broken| {
        busy(s, &[]);
        s.release(A);
        ALL.map(|user| s.down(user, IDLE, &[number(8, either(broken, 9, 500))]))[0]
    }),
    (SequenceBackwards, |s, broken| s.down(A, IDLE, &[number(8, either(broken, 2, 30_000))])),
    (IdleWithTalker, |s, broken| {
        busy(s, &[B]);
        s.release(either(broken, B, A));
        if broken { s.idle(&ALL, NORMAL) } else { s.grant(B, &others(B)) }
    }),
    (IdleWithTalker, |s, broken| {
        two_talkers(s, &[A, B]);
        s.wait(1000).release(A);
        let last = stopped(s, A);
        broken.then(|| s.idle(&ALL, MULTI));
        s.wait(2000).release(B);
        last + 1
    }),
    (TalkerList, |s, broken| {
        let taken = two_talkers(s, either(broken, &[B], &[A, B][..]));
        s.wait(2000).release(A);
        taken
    }),
    (TalkerList, |s, broken| {
        two_talkers(s, &[A, B]);
        s.wait(2000).release(B);
        stopped(s, either(broken, C, B))
    }),
    (Unexpected, |s, broken| {
        broken.then(|| s.wait(2000));
        (!broken).then(|| busy(s, &[B]));
        let request = s.up(B, POSITION_REQUEST, &[]);
        s.position(B, either(broken, 254, 1));
        request
    }),
    (MissingField, |s, broken| {
        s.request(A);
        s.down(A, GRANTED, &[field(0, [5, 0]), either(broken, Vec::new(), number(1, 30))])
    }),
];

const REVOKING: &[(FindingKind, Script)] = &[
    (Overrun, |s, broken| {
        let granted = busy(s, &[]);
        finish(s.wait(either(broken, 32_000, 30_000)), A);
        granted
    }),
    (RevokeEarly, |s, broken| {
        busy(s, &[]);
        let revoke = s.wait(either(broken, 20_000, 28_500)).down(A, REVOKE, &[number(2, 2)]);
        s.release(A);
        revoke
    }),
    (RevokeTarget, |s, broken| {
        busy(s, &[]);
        let revoke = s.down(B, REVOKE, &[number(2, either(broken, 4, 3))]);
        s.release(B);
        revoke
    }),
    (RevokeRepeat, |s, broken| {
        busy(s, &[]);
        s.down(A, REVOKE, &[number(2, 4)]);
        let again = s.wait(1000).down(A, REVOKE, &[number(2, either(broken, 6, 4))]);
        s.release(A);
        again
    }),
    (RevokeNotRepeated, |s, broken| {
        busy(s, &[]);
        let revoke = s.down(A, REVOKE, &[number(2, 4)]);
        s.wait(either(broken, 2500, 900)).release(A);
        revoke
    }),
    (Repeats, |s, broken| {
        busy(s, &[]);
        let repeat = |_| {
            let release = s.release(A);
            s.idle(&ALL, NORMAL);
            s.wait(1000);
            release
        };
        (0..either(broken, 7, 6)).map(repeat).max().unwrap()
    }),
    (DualBit, |s, broken| {
        busy(s, &[]);
        s.request(B);
        s.granted(B, DUAL);
        s.taken(B, &[C, D], DUAL);
        s.wait(2000).up(B, RELEASE, &[number(13, either(broken, NORMAL, DUAL))])
    }),
];

const TRANSPORT: &[(FindingKind, Script)] = &[
    (NoAck, |s, broken| {
        let granted = s.talk(A, &others(A));
        s.wants_ack(granted);
        (!broken).then(|| s.wait(1900).ack(A, GRANTED));
        granted
    }),
    (AckFields, |s, broken| {
        let granted = s.talk(A, &others(A));
        s.wants_ack(granted);
        s.ack(A, either(broken, TAKEN, GRANTED))
    }),
    (AckFields, |s, broken| {
        let granted = s.talk(A, &others(A));
        s.wants_ack(granted);
        s.up(A, ACK, &[number(10, either(broken, 2, 1)), field(12, [GRANTED, 0])])
    }),
    (Direction, |s, broken| {
        let send =
            either::<fn(&mut Scene, &str, u8, &[Bytes]) -> u32>(broken, Scene::up, Scene::down);
        send(s, A, IDLE, &[number(8, 9)])
    }),
    (UnicastOnly, |s, broken| {
        let sent = message(either(broken, DENY, IDLE), &[number(2, 1), number(8, 9)]);
        s.send((([192, 0, 2, 9], 6000).into(), ([232, 1, 1, 1], 6000).into()), sent)
    }),
    (SessionIdentity, |s, broken| {
        session(s, 0, "first", 0);
        session(s.wait(3000), 1, either(broken, "second", "first"), 0)
    }),
    (NoDisconnect, |s, broken| {
        let connect = session(s, 0, "first", 1);
        (!broken).then(|| session(s, 1, "first", 0));
        connect + 1
    }),
    (ClockStep, |s, broken| {
        let request = s.request(A);
        s.now -= Duration::from_millis(either(broken, 5000, 300));
        s.run_on(0);
        s.wait(350).grant(A, &others(A));
        request
    }),
    (NotJudged, |s, broken| {
        busy(s, &[B]);
        let withdrawal = s.release(B) as usize;
        s.release(A);
        s.idle(&ALL, NORMAL);
        if broken {
            s.packets[withdrawal - 1..].rotate_left(2);
        }
        s.packets.len() as u32 - 1
    }),
];

const MEDIA: &[(FindingKind, Script)] = &[
    (MediaWithoutFloor, |s, broken| {
        busy(s, &[]);
        s.release(A);
        let idle = s.idle(&ALL, NORMAL);
        s.speak(A, &[B], either(broken, 2000, 800), 20);
        idle
    }),
    (MediaNotRevoked, |s, broken| {
        let granted = busy(s, &[]);
        s.speak(B, &[], 1000, 20);
        (!broken).then(|| s.down(B, REVOKE, &[number(2, 3)]));
        s.speak(B, &[], 2500, 20);
        (!broken).then(|| s.release(B));
        granted + 1
    }),
    (MediaTalksOn, |s, broken| {
        busy(s, &[B]);
        s.speak(A, &[B], 500, 20);
        s.down(A, REVOKE, &[number(2, 4)]);
        s.wait(100).grant(B, &[C, D]);
        s.release(A);
        let told = s.down(A, TAKEN, &[field(4, uri(B)), number(8, 10)]);
        s.speak(A, &[], either(broken, 2500, 800), 20);
        told
    }),
    (NoMedia, |s, broken| {
        busy(s, &[B]);
        s.speak(A, &[B], 500, 20);
        let granted = hand_over(s, A, B);
        s.speak(B, &[A], either(broken, 0, 20), 20);
        finish(s, B);
        granted
    }),
    (SecondGrant, |s, broken| {
        busy(s, &[]);
        s.speak(A, &[B], 500, 20);
        let granted = s.talk(B, &others(B));
        s.speak(A, &[B], either(broken, 2000, 300), 20);
        granted
    }),
    (TalkerList, |s, broken| {
        let taken = two_talkers(s, either(broken, &[B], &[A, B][..]));
        s.speak(A, &[C], 2000, 20);
        taken
    }),
    (Overrun, |s, broken| {
        let granted = busy(s, &[]);
        s.speak(A, &[], either(broken, 32_000, 30_500), 100);
        granted
    }),
    (Repeats, |s, broken| {
        s.talk(A, &others(A));
        s.speak(A, &[], either(broken, 900, 0), 20);
        s.wait(100).granted(A, NORMAL)
    }),
];

fn scripts() -> impl Iterator<Item = &'static (FindingKind, Script)> {
    [
        CANCELLING,
        FLOOR,
        ANNOUNCEMENTS,
        REVOKING,
        TRANSPORT,
        MEDIA,
        super::between::SCRIPTS,
        super::real_client::SCRIPTS,
        super::stuck::SCRIPTS,
    ]
    .into_iter()
    .flatten()
}

fn played(script: Script, broken: bool) -> (Scene, u32) {
    let mut s = known();
    let frame = script(&mut s, broken);
    s.run_on(9000);
    (s, frame)
}

#[test]
fn one_fault_gives_one_finding_and_a_near_miss_none() {
    let mut wrong = Vec::new();
    for &(rule, script) in scripts() {
        for broken in [true, false] {
            let (s, frame) = played(script, broken);
            let found: Vec<_> = s
                .trace()
                .findings()
                .filter(|found| found.is_problem() || found.kind == rule)
                .collect();
            if !found
                .iter()
                .map(|found| (found.kind, found.frame))
                .eq(broken.then_some((rule, frame)))
            {
                wrong.push(format!(
                    "{rule:?} in frame {frame}, broken {broken}: {:?}",
                    found.iter().map(ToString::to_string).collect::<Vec<_>>()
                ));
            }
            for found in found.iter().filter(|found| found.is_problem()) {
                // TS 24.380 has no limit for the access time.
                let has_clause = !found.clause.is_empty() || rule == SlowAccess;
                assert!(found.party.is_some() && has_clause, "{found:?}");
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn every_rule_about_a_procedure_has_a_script() {
    let scripted: BTreeSet<_> = scripts().map(|(rule, _)| *rule).collect();
    let rest = FindingKind::ALL
        .iter()
        .filter(|rule| !rule.is_about_encoding() && !scripted.contains(rule));
    // They have tests of their own.
    assert_eq!(rest.collect::<Vec<_>>(), [&Limit, &SipUnread, &InternalError]);
}

#[test]
fn a_finding_names_its_party_its_clause_and_what_it_contradicts() {
    let (_, script) = scripts().filter(|(rule, _)| *rule == CancelResultList).last().unwrap();
    let (s, result) = played(*script, true);
    let [found] = &s.trace().problems()[..] else { panic!("one problem") };
    let grounds = (found.party, found.clause, found.contradicts, found.certain);
    assert_eq!(grounds, (Some(Party::Server), "6.3.4.4.13", Some(result - 2), true));
}

#[test]
fn the_outcome_follows_what_happened() {
    for (rule, outcome) in [
        (CancelGrantedAfter, Outcome::NotCancelled),
        (CancelWrongUser, Outcome::Unknown),
        (CancelWrongRequester, Outcome::Removed),
    ] {
        let (s, frame) =
            played(scripts().filter(|script| script.0 == rule).last().unwrap().1, true);
        let trace = s.trace();
        let cancellation = trace.cancellations().next().unwrap();
        assert_eq!(cancellation.outcomes().next().unwrap().1, outcome, "{rule:?}");
        let linked = (rule != CancelGrantedAfter).then_some(cancellation.frame);
        assert_eq!(at(&trace, frame).cancel_request_in, linked);
    }
}
