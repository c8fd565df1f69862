//! Other servers' habits and other capture points change neither calls, talkers nor queues.

use std::collections::BTreeSet;
use std::time::Duration;

use mcpt::Trace;
use mcpt::analysis::{Annotations, FindingKind, Outcome};

use super::{at, problems, talkers};
use crate::support::bytes::*;
use crate::support::scene::*;
use crate::support::vantage::{Habit, Vantage};

fn cancellation() -> Scene {
    let mut s = Scene::busy();
    s.cancel(D, &[B]);
    s.wait(30).notify(B, Some(D));
    s.result(D, 0, &[]);
    s.wait(2000).release(A);
    s.wait(30).grant(C, &[A, B, D]);
    s.wait(2000).release(C);
    s.wait(30).idle(&[A, B, C, D], NORMAL);
    s.run_on(9000);
    s.packets.pop();
    s
}

fn calls(trace: &Trace) -> usize {
    trace.messages().map(|entry| entry.annotations.call.unwrap()).collect::<BTreeSet<_>>().len()
}

fn originals(trace: &Trace) -> impl Iterator<Item = &Annotations> {
    trace.messages().map(|entry| entry.annotations).filter(|known| !known.is_copy())
}

#[track_caller]
fn assert_same_story(trace: &Trace, what: impl std::fmt::Debug) {
    let story = |trace: &Trace| {
        let links = |known: &Annotations| {
            [
                known.response_to,
                known.cancel_request_in,
                known.queued_request,
                known.retransmission_of,
            ]
        };
        let links: Vec<_> =
            originals(trace).map(|known| links(known).map(|link| link.is_some())).collect();
        let outcomes: Vec<_> =
            trace.cancellations().flat_map(|one| one.outcomes().map(|user| user.1)).collect();
        (
            calls(trace),
            originals(trace).filter_map(|known| known.queue_length).max(),
            outcomes,
            links,
        )
    };
    let plain = story(&cancellation().trace());
    assert_eq!((plain.0, plain.1, &plain.2[..]), (1, Some(2), &[Outcome::Removed][..]));
    assert_eq!(story(trace), plain, "{what:?}");
}

#[test]
fn a_habit_is_named_if_it_breaks_the_specification_and_changes_nothing_else() {
    for habit in Habit::ALL {
        let mut s = cancellation();
        for packet in &mut s.packets {
            habit.apply(packet);
        }
        let trace = s.trace();
        assert_same_story(&trace, habit);
        let said = match habit {
            Habit::TalkerSsrc => Some(FindingKind::TalkerSsrc),
            Habit::NoSequence => Some(FindingKind::MissingField),
            Habit::LengthInOctets => Some(FindingKind::Malformed),
            _ => None,
        };
        assert_eq!(
            trace.findings().map(|found| found.kind).collect::<BTreeSet<_>>(),
            said.into_iter().collect()
        );
    }
}

#[test]
fn a_length_in_octets_silences_no_timer() {
    let mut s = Scene::busy();
    let ignored = s.cancel(D, &[B]);
    for packet in &mut s.packets {
        Habit::LengthInOctets.apply(packet);
    }
    s.run_on(3000);
    assert!(problems(&s.trace()).contains(&(ignored, "cancel.no_result")));
}

#[test]
fn a_message_counts_once_wherever_it_is_seen() {
    for (vantage, stored) in [
        (Vantage::BothSidesOfNat, Some("both-sides-of-nat")),
        (Vantage::BothSidesOfRelay, Some("both-sides-of-relay")),
        (Vantage::MergedWithClients, None),
        (Vantage::PortForEachDirection, None),
        (Vantage::NewPortAt(3000), None),
    ] {
        let mut s = cancellation();
        s.packets = s.packets.iter().flat_map(|packet| vantage.frames(packet)).collect();
        s.packets.sort_by_key(|packet| packet.time);
        let trace = stored.map_or_else(|| s.trace(), |name| s.store(name));
        assert_same_story(&trace, vantage);
        assert_eq!(problems(&trace), [], "{vantage:?}");
        let relayed = trace.messages().any(|entry| entry.annotations.relay_of.is_some());
        assert_eq!(relayed, vantage == Vantage::BothSidesOfRelay);
    }
}

#[test]
fn two_parties_without_names_or_audio_ssrcs_are_one_call() {
    let mut s = Scene::default();
    for (talker, listener) in [(A, B), (B, A)] {
        s.talk(talker, &[listener]);
        s.wait(2000).release(talker);
        s.idle(&[A, B], NORMAL);
        s.wait(2000);
    }
    for habit in [Habit::NoIdentity, Habit::NoAudioSsrc] {
        for packet in &mut s.packets {
            habit.apply(packet);
        }
    }
    assert_eq!((calls(&s.trace()), problems(&s.trace())), (1, vec![]));
}

#[test]
fn a_talker_who_was_granted_unseen_joins_by_the_release() {
    let mut s = Scene::default();
    s.taken(A, &[B, C], NORMAL);
    let release = s.wait(3000).release(A);
    s.idle(&[A, B, C], NORMAL);
    let trace = s.trace();
    assert_eq!((calls(&trace), at(&trace, release).participant.as_deref()), (1, Some(&*uri(A))));
}

#[test]
fn listeners_on_a_bearer_are_in_the_call_and_get_their_answers_there() {
    let mut s = Scene::default();
    s.talk(A, &["bearer"]);
    s.wait(1000).queue(B, 1);
    let queued = s.packets.len() as u32;
    s.wait(1000).release(B);
    let release = s.wait(3000).release(A);
    let idle = s.idle(&["bearer"], NORMAL);
    let bearer = s.ends("bearer").0;
    for packet in s.packets.iter_mut().filter(|packet| packet.destination == bearer) {
        packet.destination = ([232, 1, 1, 1], 6000).into();
    }
    s.run_on(9000);
    let trace = s.trace();
    assert_eq!((calls(&trace), problems(&trace), talkers(&trace, queued)), (1, vec![], vec![A]));
    assert_eq!(at(&trace, release).response_in, Some(idle));
}

#[test]
fn one_dispatcher_who_keys_two_groups_is_in_two_calls() {
    let mut s = Scene::default();
    let ssrc = |group: u32| ssrc_field(0xb000 + group);
    for (group, desk) in [(1, "desk-1"), (2, "desk-2")] {
        s.up(desk, REQUEST, &[field(6, uri(D))]);
        s.down(desk, GRANTED, &[number(1, 30), field(0, [5, 0]), ssrc(group)]);
    }
    for (group, listener) in [(1, A), (2, B), (1, C)] {
        s.down(listener, TAKEN, &[field(4, uri(D)), number(8, 1), ssrc(group)]);
    }
    let numbers: Vec<_> =
        s.trace().messages().map(|entry| entry.annotations.call.unwrap()).collect();
    assert_eq!(numbers, [1, 1, 2, 2, 1, 2, 1]);
}

#[test]
fn a_waiting_user_who_has_left_is_no_longer_counted() {
    let mut s = Scene::busy();
    let moved_up = s.position(C, 1);
    let trace = s.trace();
    assert_eq!((at(&trace, moved_up).queue_length, problems(&trace)), (Some(1), vec![]));
}

#[test]
fn a_repeat_may_have_other_octets() {
    let mut s = Scene::default();
    let first = s.request(A);
    let again = s.wait(1000).up(A, REQUEST, &[field(0, [5, 0]), field(19, hex("07 001e"))]);
    assert_eq!(at(&s.trace(), again).retransmission_of, Some(first));
}

#[test]
fn a_pre_emptor_may_wait_for_the_revoked_talker() {
    let mut s = Scene::default();
    s.talk(A, &[B]);
    let request = s.wait(2000).up(B, REQUEST, &[field(0, [200, 0])]);
    s.down(A, REVOKE, &[number(2, 4)]);
    s.wait(900).release(A);
    let granted = s.grant(B, &[A]);
    s.run_on(9000);
    let trace = s.trace();
    assert_eq!((at(&trace, granted).response_to, problems(&trace)), (Some(request), vec![]));
}

#[test]
fn a_revoke_may_cross_a_hang_up() {
    let mut s = Scene::default();
    s.talk(A, &[B, C]);
    s.wait(2000).down(A, REVOKE, &[number(2, 6)]);
    s.wait(100).idle(&[B, C], NORMAL);
    s.run_on(9000);
    assert_eq!(problems(&s.trace()), []);
}

#[test]
fn disorder_between_interfaces_voids_no_timer() {
    let mut s = Scene::busy();
    let ignored = s.cancel(D, &[B]);
    s.run_on(300);
    s.now -= Duration::from_millis(400);
    s.run_on(0);
    s.run_on(3000);
    assert_eq!(problems(&s.trace()), [(ignored, "cancel.no_result")]);
}

#[test]
fn a_name_reaches_earlier_frames() {
    let trace = cancellation().trace();
    for (frame, user) in [(1, A), (3, B), (4, C), (5, D)] {
        assert_eq!(at(&trace, frame).participant.as_deref(), Some(&*uri(user)));
    }
}
