//! Captures from several interfaces, or merged from several points.

use std::time::Duration;

use mcpt::analysis::Outcome;

use super::{at, problems};
use crate::support::bytes::*;
use crate::support::scene::*;

/// Moves a frame to the end, with its timestamp. Returns its new number.
fn write_last(s: &mut Scene, frame: u32) -> u32 {
    s.packets[frame as usize - 1..].rotate_left(1);
    s.packets.len() as u32
}

/// Merges in a second capture of the same packets.
fn double(s: &mut Scene, millis: u64) {
    let mut copies = s.packets.clone();
    for copy in &mut copies {
        copy.time += Duration::from_millis(millis);
    }
    s.packets.extend(copies);
    s.packets.sort_by_key(|packet| packet.time);
}

#[test]
fn an_answer_of_the_same_timestamp_may_stand_first_only_amid_disorder() {
    for disordered in [true, false] {
        let mut s = Scene::default();
        s.talk(A, &[B]);
        s.run_on(1000);
        s.now -= Duration::from_millis(if disordered { 100 } else { 0 });
        s.run_on(0);
        let position = s.wait(500).position(B, 1);
        s.now -= Duration::from_millis(2);
        let request = s.request(B);
        assert_eq!(at(&s.trace(), request).response_in, disordered.then_some(position));
    }
}

#[test]
fn an_acknowledge_may_stand_before_its_connect() {
    let mut s = Scene::default();
    let session = field(1, [&[3], &b"sip:first@fire.example"[..]].concat());
    let connect = s.send_down(A, named_message("MCPC", WANTS_ACK, 1, &[session]));
    s.send_up(A, named_message("MCPC", 2, 2, &[number(6, 0)]));
    let connect = write_last(&mut s, connect);
    s.run_on(9000);
    let trace = s.trace();
    assert_eq!((at(&trace, connect).response_in, problems(&trace)), (Some(1), vec![]));
}

#[test]
fn two_acks_may_stand_before_their_messages() {
    let mut s = Scene::default();
    let taken = s.talk(A, &[B]) + 1;
    s.wants_ack(taken);
    s.ack(B, TAKEN);
    let position = s.queue(B, 1) + 1;
    s.wants_ack(position);
    s.ack(B, POSITION_INFO);
    write_last(&mut s, taken);
    write_last(&mut s, position - 1);
    s.run_on(9000);
    assert_eq!(problems(&s.trace()), []);
}

#[test]
fn a_repeat_may_stand_behind_the_grant_that_it_crossed() {
    let mut s = Scene::default();
    s.request(A);
    let repeat = s.wait(200).request(A);
    s.grant(A, &[B]);
    write_last(&mut s, repeat);
    s.run_on(9000);
    assert_eq!(problems(&s.trace()), []);
}

#[test]
fn a_late_frame_does_not_show_what_came_after_it() {
    let mut s = Scene::busy();
    let asked = s.up(C, POSITION_REQUEST, &[]);
    s.release(A);
    s.grant(B, &[A, C, D]);
    let asked = write_last(&mut s, asked);
    let trace = s.trace();
    assert_eq!((&at(&trace, asked).floor, at(&trace, asked).queue_length), (&None, None));
}

#[test]
fn a_late_cancel_request_does_not_concern_who_queued_after_it() {
    let mut s = Scene::default();
    s.talk(B, &[A, D]);
    s.wait(1000).release(B);
    s.idle(&[A, B, D], NORMAL);
    s.wait(1000).talk(A, &[B, D]);
    let request = s.wait(1000).cancel(D, &[B]);
    s.result(D, 2, &[]);
    s.queue(B, 1);
    write_last(&mut s, request);
    write_last(&mut s, request);
    s.wait(2000).release(A);
    s.grant(B, &[A, D]);
    let trace = s.trace();
    let outcomes = trace.cancellations().flat_map(|cancellation| cancellation.outcomes());
    assert_eq!(outcomes.map(|(_, outcome)| outcome).collect::<Vec<_>>(), [Outcome::NotQueued]);
}

#[test]
fn a_capture_that_is_doubled_is_so_for_a_user_who_only_comes_later() {
    let mut s = Scene::default();
    s.talk(A, &[B]);
    let request = 2 * s.wait(3000).cancel(D, &[]) - 1;
    s.result(D, 2, &[]);
    double(&mut s, 30);
    s.run_on(9000);
    let trace = s.trace();
    assert_eq!((at(&trace, request + 2).duplicate_of, problems(&trace)), (Some(request), vec![]));
}

#[test]
fn the_copy_of_an_ack_excuses_a_message_that_may_be_a_copy() {
    let mut s = Scene::default();
    s.request(A);
    let granted = s.grant(A, &[B]);
    s.wants_ack(granted);
    s.wait(30).ack(A, GRANTED);
    double(&mut s, 60);
    s.run_on(9000);
    assert_eq!(problems(&s.trace()), []);
}
