//! Captures that show only part of what happened.

use std::time::Duration;

use mcpt::analysis::FindingKind::NotJudged;
use mcpt::wire::MessageType;

use super::{at, problems, talkers};
use crate::support::bytes::*;
use crate::support::scene::*;
use crate::support::vantage::Habit;

/// A cancellation, a hand-over and the end of the call.
fn whole_call() -> Scene {
    let mut s = Scene::busy();
    s.cancel(D, &[B]);
    s.notify(B, Some(D));
    s.result(D, 0, &[]);
    s.wait(3000).release(A);
    s.grant(C, &[A, B, D]);
    s.wait(3000).release(C);
    s.idle(&[A, B, C, D], NORMAL);
    s.run_on(10_000);
    s
}

#[test]
fn begun_mid_call() {
    let mut s = whole_call();
    s.packets.drain(..10);
    let trace = s.store("partial-mid-call");
    assert_eq!(problems(&trace), []);
    let notification = at(&trace, 1);
    assert_eq!((notification.cancel_request_in, notification.queued_request), (None, None));
    assert_eq!((&notification.floor, notification.queue_length), (&None, None));
}

#[test]
fn taken_at_one_client() {
    let mut s = whole_call();
    let (client, _) = s.ends(C);
    s.packets.retain(|packet| packet.source == client || packet.destination == client);
    let trace = s.store("partial-at-client");
    assert_eq!(problems(&trace), []);
    assert_eq!(talkers(&trace, 1), [A]);
    assert_eq!((at(&trace, 3).queue_length, at(&trace, 4).queued_request), (None, Some(2)));
}

#[test]
fn every_packet_twice() {
    let mut s = whole_call();
    s.packets.truncate(12);
    s.packets = s.packets.iter().flat_map(|packet| [packet.clone(), packet.clone()]).collect();
    let trace = s.store("partial-duplicates");
    assert_eq!(problems(&trace), []);
    assert!((1..=12).all(|pair| at(&trace, 2 * pair).duplicate_of == Some(2 * pair - 1)));
    assert!(trace.messages().all(|entry| entry.annotations.retransmission_of.is_none()));
    assert_eq!((trace.cancellations().count(), at(&trace, 24).queue_length), (1, Some(1)));
}

#[test]
fn any_one_packet_lost() {
    for lost in 0..whole_call().packets.len() {
        let mut s = whole_call();
        s.packets.remove(lost);
        // Nothing tells a lost result from one that was never sent.
        let expected = if lost + 1 == 12 { vec![(10, "cancel.no_result")] } else { vec![] };
        assert_eq!(problems(&s.trace()), expected, "without frame {}", lost + 1);
    }
}

#[test]
fn a_clock_that_steps_back() {
    let mut s = Scene::busy();
    let request = s.wait(60_000).cancel(D, &[B]);
    s.now -= Duration::from_secs(30);
    s.notify(B, Some(D));
    let result = s.result(D, 0, &[]);
    s.request(D);
    let deny = s.wait(30_000).down(D, DENY, &[number(2, 7)]);
    let trace = s.store("partial-clock-step");
    assert_eq!(problems(&trace), []);
    assert_eq!(
        (at(&trace, result).response_to, at(&trace, result).response_time),
        (Some(request), None)
    );
    assert_eq!(at(&trace, deny).response_time, None);
}

#[test]
fn off_network() {
    let mut s = Scene::default();
    let say = |s: &mut Scene, sender: &str, subtype, about: &str, more: &[Bytes]| {
        let ends = (s.ends(sender).0, ([233, 252, 0, 1], 40_002).into());
        let payload = named_message(
            "MCPT",
            subtype,
            s.audio(sender),
            &[&[field(6, uri(about))], more].concat(),
        );
        s.wait(38).send(ends, payload)
    };
    let asked = [0; 3].map(|_| say(&mut s, A, REQUEST, A, &[]));
    let taken = say(&mut s, A, TAKEN, A, &[ssrc_field(1)]);
    let request = say(s.wait(1000), B, REQUEST, B, &[]);
    let queued =
        say(&mut s, A, POSITION_INFO, A, &[ssrc_field(2), field(9, uri(B)), field(3, [1, 0])]);
    let granted = say(s.wait(4000), A, GRANTED, B, &[ssrc_field(2)]);
    let released = say(s.wait(4000), B, RELEASE, B, &[]);
    s.run_on(10_000);
    let trace = s.store("off-network");

    assert_eq!(problems(&trace), []);
    assert_eq!(at(&trace, asked[2]).retransmission_of, Some(asked[0]));
    assert_eq!(
        (at(&trace, queued).response_to, at(&trace, granted).queued_request),
        (Some(request), Some(request))
    );
    assert_eq!(
        [taken, granted, released].map(|frame| talkers(&trace, frame)),
        [vec![A], vec![B], vec![]]
    );
}

#[test]
fn a_lost_answer_shows_in_what_follows() {
    let mut s = Scene::default();
    s.request(A);
    s.wait(40).taken(A, &[B, C], NORMAL);
    s.wait(2000).request(B);
    s.wait(40).ack(B, POSITION_INFO);
    s.run_on(10_000);
    assert_eq!(problems(&s.trace()), []);
}

/// B waits and gives up, and A finishes. The server asks for acks.
fn withdrawal() -> Scene {
    let mut s = Scene::default();
    s.talk(A, &[B]);
    let position = s.wait(1000).queue(B, 1) + 1;
    s.wants_ack(position);
    s.ack(B, POSITION_INFO);
    s.wait(3000).release(B);
    s.taken(A, &[B], NORMAL);
    s.wait(3000).release(A);
    s.idle(&[A, B], NORMAL);
    s
}

#[test]
fn one_direction_alone_blames_nobody() {
    for (keeps_server, says) in [(true, "no client's message"), (false, "no server's message")] {
        let mut s = withdrawal();
        s.wait(3000).request(C);
        s.granted(C, NORMAL);
        let server = s.ends(A).1.ip();
        s.packets.retain(|packet| (packet.source.ip() == server) == keeps_server);
        s.run_on(9000);
        let trace = s.trace();
        assert_eq!(problems(&trace), []);
        let notes: Vec<_> = trace.findings().filter(|found| found.kind == NotJudged).collect();
        assert!(matches!(&notes[..], [note] if note.text().contains(says)), "{notes:?}");
        assert!(trace.messages().all(|entry| {
            entry.message.message_type() != MessageType::FLOOR_TAKEN
                || entry.annotations.queue_length.is_none()
        }));
    }
}

#[test]
fn a_waiter_who_is_announced_before_the_grant_is_not_counted() {
    let mut s = Scene::busy();
    let taken = s.release(A) + 1;
    s.taken(B, &[A, C, D], NORMAL);
    let granted = s.granted(B, NORMAL);
    let trace = s.trace();
    assert_eq!([taken, granted].map(|frame| at(&trace, frame).queue_length), [None, Some(1)]);
}

#[test]
fn a_talker_from_before_the_capture_is_no_stranger() {
    let mut s = Scene::default();
    s.talk(C, &[A, B, D]);
    s.wait(2000).release(B);
    let fields = [field(6, uri(B)), ssrc_field(s.audio(B)), number(13, MULTI)];
    for listener in [A, C, D] {
        s.down(listener, RELEASE_MULTI, &fields);
    }
    assert_eq!(problems(&s.trace()), []);
}

#[test]
fn of_two_talkers_the_one_who_releases_does_not_get_the_name_of_the_other() {
    let mut s = Scene::default();
    let taken = [field(4, uri(B)), list(15, &uris(&[B, A])), number(13, MULTI)];
    for listener in [C, D] {
        s.down(listener, TAKEN, &taken);
    }
    s.wait(1000).queue(C, 1);
    let release = s.wait(1000).release(A);
    for listener in [A, B, C, D] {
        s.down(listener, RELEASE_MULTI, &[field(6, uri(A)), number(13, MULTI)]);
    }
    s.granted(C, NORMAL);
    for listener in [A, B, D] {
        s.down(listener, TAKEN, &[field(4, uri(C))]);
    }
    assert_ne!(at(&s.trace(), release).participant.as_deref(), Some(&*uri(B)));
}

#[test]
fn an_idle_that_joins_a_listener_to_the_call_shows_no_talker() {
    let mut s = Scene::default();
    s.taken(A, &[B], NORMAL);
    s.wait(2000).release(A);
    let idle = s.idle(&[A, B], NORMAL);
    let trace = s.trace();
    assert_eq!(at(&trace, idle).call, at(&trace, idle + 1).call);
    assert_eq!(talkers(&trace, idle + 1), [""; 0]);
}

#[test]
fn two_halves_of_a_call_join_when_each_has_had_a_talker() {
    let mut s = Scene::default();
    // Each half hears a talk burst that the capture lacks for the other.
    for (talker, listener) in [(A, B), (C, D)] {
        s.wait(2000).talk(talker, &[listener]);
        s.wait(2000).release(talker);
        s.idle(&[talker, listener], NORMAL);
    }
    let mut last = 0;
    for (talker, listeners) in [(B, [C, D, A]), (D, [A, B, C])] {
        s.wait(2000).talk(talker, &listeners);
        s.wait(2000).release(talker);
        last = s.idle(&[A, B, C, D], NORMAL);
    }
    for packet in &mut s.packets {
        Habit::NoAudioSsrc.apply(packet);
    }
    let trace = s.trace();
    assert_eq!(at(&trace, last).call, at(&trace, last + 3).call);
}

#[test]
fn users_who_regroup_on_the_same_ports_draw_no_warning() {
    let mut s = Scene::default();
    s.talk(A, &[B, C, D]);
    s.wait(2000).release(A);
    s.idle(&[A, B, C, D], NORMAL);
    s.wait(8000).talk(A, &[C]);
    s.wait(1000).talk(B, &[D]);
    s.wait(1000).release(A);
    s.idle(&[A, C], NORMAL);
    s.wait(2000).release(B);
    s.idle(&[B, D], NORMAL);
    assert_eq!(problems(&s.trace()), []);
}

#[test]
fn a_lone_waiter_does_not_vouch_for_the_queue() {
    let mut s = Scene::busy();
    s.release(A);
    let granted = s.grant(B, &[A, C, D]);
    // The capture begins with the Floor Taken to C, so B is not known to be in the call.
    s.packets.drain(..3);
    let trace = s.trace();
    assert_ne!(at(&trace, granted - 3 + 1).queue_length, Some(0));
}

#[test]
fn at_a_client_a_pre_emptor_may_wait_for_a_revoke_that_is_not_captured() {
    let mut s = Scene::default();
    s.taken(A, &[B], NORMAL);
    for _ in 0..2 {
        s.wait(1000).up(B, REQUEST, &[field(0, [200, 0])]);
    }
    s.wait(100).granted(B, NORMAL);
    assert_eq!(problems(&s.trace()), []);
}

#[test]
fn a_client_that_is_told_to_stop_its_media_no_longer_knows_the_talker() {
    let mut s = Scene::default();
    s.taken(A, &[B], NORMAL);
    s.wait(100).down(B, REVOKE, &[number(2, 3)]);
    let release = s.release(B);
    s.wait(300).taken(C, &[B], NORMAL);
    let trace = s.trace();
    assert_eq!(at(&trace, release).floor, None);
    assert_eq!(talkers(&trace, release + 1), [C]);
}

#[test]
fn without_sip_some_not_queued_may_mean_a_user_who_has_hung_up() {
    for is_heard_again in [false, true] {
        let mut s = Scene::default();
        s.talk(A, &[B, C, D]);
        for (user, position) in [(B, 1), (C, 2)] {
            s.wait(500).up(user, REQUEST, &[field(6, uri(user))]);
            s.position(user, position);
        }
        s.wait(1500).cancel(D, &[B, C, "medic-4"]);
        s.notify(C, Some(D));
        s.result(D, 5, &[]);
        if is_heard_again {
            s.wait(500).ack(B, TAKEN);
        }
        s.run_on(3000);
        let findings = s.trace().problems();
        let is_reported =
            findings.iter().any(|found| found.kind.name() == "mcpt.cancel.not_notified");
        assert_eq!(is_reported, is_heard_again);
    }
}

#[test]
fn a_lone_client_that_has_heard_nothing_for_minutes_no_longer_knows_the_talker() {
    for (silence, is_known) in [(20_000, true), (130_000, false)] {
        let mut s = Scene::default();
        s.taken(A, &[B], NORMAL);
        let request = s.wait(silence).request(B);
        assert_eq!(at(&s.trace(), request).floor.is_some(), is_known);
    }
}
