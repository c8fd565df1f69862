//! Who waits, in which order, and how many.

use mcpt::Trace;

use super::{at, problems};
use crate::support::bytes::*;
use crate::support::scene::*;

const E: &str = "medic-4";

fn lengths<const N: usize>(trace: &Trace, frames: [u32; N]) -> [Option<u32>; N] {
    frames.map(|frame| at(trace, frame).queue_length)
}

/// A talks, and the capture does not show who waits.
fn under_way() -> Scene {
    let mut s = Scene::default();
    s.granted(A, NORMAL);
    s.taken(A, &[B, C, D, E], NORMAL);
    s
}

/// Returns the frame of the grant.
fn hand_over(s: &mut Scene, from: &str, to: &str) -> u32 {
    s.wait(2000).release(from);
    let listeners: Vec<_> = [A, B, C, D, E].into_iter().filter(|&user| user != to).collect();
    s.grant(to, &listeners)
}

fn end(s: &mut Scene, talker: &str) {
    s.wait(2000).release(talker);
    s.idle(&[A, B, C, D, E], NORMAL);
}

#[test]
fn lengths_are_filled_in_backwards_from_a_floor_idle() {
    let mut s = under_way();
    let start = s.packets.len() as u32;
    let frames = [start, hand_over(&mut s, A, B), hand_over(&mut s, B, C)];
    assert_eq!(lengths(&s.trace(), frames), [None; 3]);
    end(&mut s, C);
    assert_eq!(lengths(&s.trace(), frames), [Some(2), Some(1), Some(0)]);
}

#[test]
fn nothing_is_filled_in_before_a_release_by_one_who_may_have_waited() {
    let mut s = under_way();
    let start = s.packets.len() as u32;
    let release = s.wait(1000).release(B);
    s.taken(A, &[B], NORMAL);
    end(&mut s, A);
    assert_eq!(lengths(&s.trace(), [start, release]), [None, Some(0)]);
}

#[test]
fn nothing_is_filled_in_if_a_position_counted_users_who_never_show() {
    let mut s = under_way();
    let position = s.wait(1000).queue(B, 3) + 1;
    hand_over(&mut s, A, B);
    end(&mut s, B);
    assert_eq!(lengths(&s.trace(), [position]), [None]);
}

#[test]
fn a_waiter_who_was_passed_over_leaves_the_length_open_until_that_is_explained() {
    for (is_served_later, length) in [(true, 1), (false, 0)] {
        let mut s = Scene::busy();
        let grant = hand_over(&mut s, A, C);
        assert_eq!(lengths(&s.trace(), [grant]), [None]);
        if is_served_later {
            hand_over(&mut s, C, B);
        } else {
            end(&mut s, C);
        }
        assert_eq!(lengths(&s.trace(), [grant]), [Some(length)]);
    }
}

#[test]
fn a_request_whose_answer_is_missing_counts_once_it_is_served() {
    let mut s = Scene::default();
    s.talk(A, &[B, C, D, E]);
    s.wait(1000).request(B);
    let later = s.wait(2000).ack(C, TAKEN);
    assert_eq!(lengths(&s.trace(), [later]), [None]);
    hand_over(&mut s, A, B);
    assert_eq!(lengths(&s.trace(), [later]), [Some(1)]);
}

#[test]
fn a_newcomer_at_the_head_shows_no_length_since_a_lower_priority_may_wait_unseen() {
    let mut s = under_way();
    let position = s.wait(2000).queue(B, 1) + 1;
    assert_eq!(lengths(&s.trace(), [position]), [None]);
}

#[test]
fn a_grant_to_a_lone_client_proves_no_length() {
    let mut s = Scene::default();
    let idle = s.idle(&[A], NORMAL);
    let grant = s.wait(1000).talk(A, &[]);
    assert_eq!(lengths(&s.trace(), [idle, grant]), [Some(0), None]);
}

#[test]
fn a_place_that_two_were_told_in_turn_gives_no_order() {
    let mut s = under_way();
    s.wait(500).queue(B, 3);
    s.wait(500).queue(C, 3);
    hand_over(&mut s, A, B);
    hand_over(&mut s, B, C);
    assert_eq!(problems(&s.trace()), []);
}

#[test]
fn who_joined_last_is_behind_one_who_was_told_the_same_place_earlier() {
    let mut s = Scene::busy();
    hand_over(&mut s, A, B);
    s.wait(500).queue(D, 2);
    let grant = hand_over(&mut s, B, D);
    hand_over(&mut s, D, C);
    assert_eq!(problems(&s.trace()), [(grant, "queue_order")]);
}

#[test]
fn a_cancellation_that_has_notified_its_users_does_not_excuse_an_idle_floor() {
    let mut s = Scene::busy();
    s.cancel(D, &[B, E]);
    s.notify(B, Some(D));
    s.result(D, 5, &[]);
    s.wait(500).release(A);
    let idle = s.idle(&[C, A, B, D], NORMAL);
    assert_eq!(problems(&s.trace()), [(idle, "idle_with_queue")]);
}
