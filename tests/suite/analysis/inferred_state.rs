//! A scene for each inference about the state of a call. It fails without that inference.

use std::time::Duration;

use mcpt::analysis::Outcome;

use super::{at, problems};
use crate::support::bytes::*;
use crate::support::scene::*;
use crate::support::sip::Dialog;

/// The rules of all findings, notes too, once every timer has run out.
fn rules(s: &mut Scene) -> Vec<&'static str> {
    s.run_on(9000);
    s.trace().findings().map(|found| &found.kind.name()["mcpt.".len()..]).collect()
}

/// A talks, B waits under a name, and C and D listen.
fn one_waits() -> Scene {
    let mut s = Scene::default();
    s.talk(A, &[B, C, D]);
    s.wait(1000).up(B, REQUEST, &[field(6, uri(B))]);
    s.position(B, 1);
    s.wait(1000);
    s
}

#[test]
fn floor_idle_ends_the_wait_for_a_position() {
    let mut s = one_waits();
    s.up(B, POSITION_REQUEST, &[]);
    s.wait(600).notify(B, None);
    s.up(C, POSITION_REQUEST, &[]);
    s.wait(600).release(A);
    s.idle(&[A, B, C, D], NORMAL);
    assert_eq!(rules(&mut s), [""; 0]);
}

#[test]
fn a_floor_taken_just_after_a_refusal_shows_a_race() {
    for (delay, due) in [(100, &[][..]), (3000, &["answer_for_state"])] {
        let mut s = Scene::default();
        s.idle(&[A], NORMAL);
        s.wait(2000).request(A);
        s.down(A, DENY, &[number(2, 1)]);
        s.wait(delay).taken(B, &[A], NORMAL);
        assert_eq!(rules(&mut s), due);
    }
}

#[test]
fn the_same_result_again_is_a_repeat() {
    let mut s = one_waits();
    s.cancel(D, &[B]);
    s.notify(B, Some(D));
    let first = s.result(D, 0, &[]);
    let again = s.wait(1000).result(D, 0, &[]);
    assert_eq!(at(&s.trace(), again).retransmission_of, Some(first));
}

#[test]
fn success_claims_the_one_unnamed_waiter() {
    let mut s = Scene::default();
    s.talk(A, &[B, D]);
    s.wait(1000).queue(B, 1);
    s.wait(1000).cancel(D, &[B]);
    s.result(D, 0, &[]);
    assert_eq!(rules(&mut s), ["cancel.not_notified"]);
}

#[test]
fn a_user_who_was_removed_in_silence_does_not_wait_through_floor_idle() {
    let mut s = one_waits();
    let request = s.cancel(D, &[B]);
    s.result(D, 0, &[]);
    s.wait(500).release(A);
    s.idle(&[A, B, C, D], NORMAL);
    assert_eq!(rules(&mut s), ["cancel.not_notified"]);
    let trace = s.trace();
    let cancellation = at(&trace, request).cancellation.as_ref().unwrap();
    assert_eq!(cancellation.outcomes().next().unwrap().1, Outcome::Removed);
}

#[test]
fn a_notification_is_not_for_a_request_whose_result_spared_the_user() {
    let mut s = one_waits();
    s.cancel(D, &[B, C]);
    s.result(D, 4, &[B]);
    let second = s.wait(500).cancel(D, &[]);
    let notification = s.notify(B, Some(D));
    assert_eq!(at(&s.trace(), notification).cancel_request_in, Some(second));
}

#[test]
fn a_position_that_crosses_its_release_queues_nobody() {
    let mut s = Scene::default();
    s.talk(A, &[B, C]);
    s.wait(1000).request(B);
    s.release(B);
    let position = s.position(B, 1);
    assert_eq!(at(&s.trace(), position).queue_length, Some(0));
}

#[test]
fn a_cancel_request_may_cross_floor_idle_only_within_the_measured_flight() {
    for (gap, due) in [(100, "cancel.discarded"), (400, "cancel.no_result")] {
        let mut s = Scene::default();
        s.talk(A, &[B, D]);
        s.wait(1000).cancel(D, &[]);
        s.wait(gap).release(A);
        s.idle(&[A, B, D], NORMAL);
        assert_eq!(rules(&mut s), [due]);
    }
}

#[test]
fn at_a_client_a_burst_that_ends_may_have_been_revoked() {
    for (gap, due) in [(1500, "cancel.discarded"), (8000, "cancel.no_result")] {
        let mut s = Scene::default();
        s.taken(A, &[D], NORMAL);
        s.wait(1000).cancel(D, &[]);
        s.wait(gap).idle(&[D], NORMAL);
        assert_eq!(rules(&mut s), [due]);
    }
}

#[test]
fn a_request_for_which_the_talker_is_revoked_may_wait() {
    let mut s = Scene::default();
    s.talk(A, &[B, C]);
    s.wait(1000).request(B);
    s.down(A, REVOKE, &[number(2, 4)]);
    s.wait(800).release(A);
    s.grant(B, &[A, C]);
    assert_eq!(rules(&mut s), [""; 0]);
}

#[test]
fn a_message_of_unknown_purpose_may_have_been_a_notification() {
    let mut s = one_waits();
    s.down(B, CANCEL, &[number(21, 9)]);
    s.wait(500).release(A);
    s.idle(&[A, B, C, D], NORMAL);
    assert_eq!(problems(&s.trace()), []);
}

#[test]
fn a_link_that_has_lost_a_packet_excuses_only_its_own_client() {
    for (repeater, due) in [(B, "not_judged"), ("medic-4", "idle_with_queue")] {
        for is_shown_first in [true, false] {
            let mut s = Scene::default();
            let repeat = |s: &mut Scene| {
                s.wait(1000).up(repeater, POSITION_REQUEST, &[]);
                s.wait(1000).up(repeater, POSITION_REQUEST, &[]);
                s.position(repeater, 254);
            };
            if is_shown_first {
                repeat(&mut s);
            }
            s.wait(1000).taken(A, &[B], NORMAL);
            s.wait(1000).queue(B, 1);
            s.wait(1000).idle(&[B], NORMAL);
            if !is_shown_first {
                s.wait(1000).taken(A, &[B], NORMAL);
                repeat(&mut s);
            }
            assert_eq!(rules(&mut s), [due]);
        }
    }
}

fn ignore_revokes(s: &mut Scene, user: &str) {
    for _ in 0..3 {
        s.wait(1000).down(user, REVOKE, &[number(2, 4)]);
    }
}

#[test]
fn media_shows_that_a_user_has_taken_the_floor_from_the_queue() {
    let mut s = one_waits();
    s.release(A);
    s.grant(B, &[A, C, D]);
    s.speak(B, &[], 400, 20);
    s.down(B, REVOKE, &[number(2, 4)]);
    assert_eq!(rules(&mut s), ["no_response"]);
}

#[test]
fn a_grant_in_sdp_gives_the_client_permission() {
    let mut s = Scene::default();
    let parameters = [";mc_implicit_request;mc_granted"; 2];
    s.call(Dialog { parameters, ..Dialog::of_client(A, "north", "prearranged") }, "north", &[B]);
    s.taken(A, &[B], NORMAL);
    ignore_revokes(&mut s, A);
    assert_eq!(rules(&mut s), ["no_response"]);
}

#[test]
fn others_may_join_the_queue_unseen_while_one_leg_is_known() {
    let mut s = Scene::default();
    s.idle(&[B], NORMAL);
    s.wait(5000).request(B);
    s.position(B, 1);
    s.wait(5000).taken(D, &[B, C], NORMAL);
    assert_eq!(at(&s.trace(), s.packets.len() as u32).queue_length, None);
}

#[test]
fn a_second_request_that_is_denied_may_leave_the_first_in_the_queue() {
    let mut s = one_waits();
    s.request(B);
    let deny = s.down(B, DENY, &[number(2, 1)]);
    assert_eq!(at(&s.trace(), deny).queue_length, None);
}

#[test]
fn messages_just_after_disorder_are_not_judged_against_each_other() {
    let mut s = one_waits();
    s.ack(C, TAKEN);
    s.now -= Duration::from_millis(100);
    s.ack(D, TAKEN);
    s.wait(500).release(A);
    s.idle(&[A, B, C, D], NORMAL);
    assert_eq!(rules(&mut s), ["not_judged"]);
}

#[test]
fn a_later_message_shows_that_a_request_had_its_answer() {
    let grant: fn(&mut Scene) = |s| {
        s.release(A);
        s.grant(B, &[A, C, D]);
    };
    let release: fn(&mut Scene) = |s| {
        s.release(B);
        s.ack(B, TAKEN);
    };
    for (goes_on, notes) in [(grant, &[][..]), (release, &["stray_ack"])] {
        let mut s = one_waits();
        s.up(B, POSITION_REQUEST, &[]);
        s.wait(1000).down(C, POSITION_INFO, &[field(3, [254, 0])]);
        goes_on(s.wait(4000));
        assert_eq!(rules(&mut s), notes);
    }
}

#[test]
fn only_without_a_dialog_may_a_last_request_cross_the_end_of_its_call() {
    for (has_sip, due) in [(false, "silent_end"), (true, "no_response")] {
        let mut s = Scene::default();
        if has_sip {
            s.call(Dialog::of_client(A, "north", "prearranged"), "north", &[B]);
        }
        s.idle(&[A, B], NORMAL);
        s.wait(2000).request(A);
        assert_eq!(rules(&mut s), [due]);
    }
}

#[test]
fn a_direct_grant_shows_an_empty_queue() {
    let mut s = Scene::default();
    s.grant(A, &[B]);
    s.wait(1000).release(A);
    let grant = s.wait(5000).talk(B, &[A]);
    assert_eq!(at(&s.trace(), grant).queue_length, Some(0));
}
