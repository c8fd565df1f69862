//! A scene for each inference about calls, legs and names. It fails without that inference.

use super::{at, problems, talkers};
use crate::support::bytes::*;
use crate::support::scene::*;
use crate::support::sip::Dialog;

const E: &str = "medic-4";

fn last(s: &Scene) -> u32 {
    s.packets.len() as u32
}

fn are_in_one_call(s: &Scene, one: u32, other: u32) -> bool {
    let trace = s.trace();
    at(&trace, one).call == at(&trace, other).call
}

/// A request and its grant, without an audio SSRC.
fn plain_grant(s: &mut Scene, user: &str) -> u32 {
    s.request(user);
    s.down(user, GRANTED, &[number(1, 30), field(0, [5, 0])])
}

/// A Floor Taken that says nothing of its talker.
fn private_taken(s: &mut Scene, user: &str) -> u32 {
    s.down(user, TAKEN, &[number(8, 7)])
}

#[test]
fn a_notification_is_in_the_call_of_its_requester() {
    for (requester, is_placed) in [(D, true), (E, false)] {
        let mut s = Scene::default();
        let request = s.cancel(D, &[B]);
        let notification = s.notify(B, Some(requester));
        assert_eq!(are_in_one_call(&s, request, notification), is_placed);
    }
}

#[test]
fn another_ssrc_of_the_server_outweighs_the_moment() {
    for (ssrc, is_placed) in [(0x2222_2222, true), (0x3333_3333, false)] {
        let mut s = Scene::default();
        let grant = plain_grant(&mut s, A);
        private_taken(&mut s, B);
        let taken = s.send_down(C, named_message("MCPT", TAKEN, ssrc, &[number(8, 7)]));
        assert_eq!(are_in_one_call(&s, grant, taken), is_placed);
    }
}

#[test]
fn another_session_outweighs_the_moment() {
    let mut s = Scene::default();
    s.call(Dialog::of_client(A, "north", "prearranged"), "north", &[B]);
    s.call(Dialog::of_client(C, "south", "prearranged"), "south", &[D]);
    let grant = plain_grant(s.wait(2000), A);
    let taken = private_taken(&mut s, D);
    assert!(!are_in_one_call(&s, grant, taken));
}

#[test]
fn a_floor_taken_that_answers_its_own_release_says_nothing_of_a_grant() {
    for releases in [false, true] {
        let mut s = Scene::default();
        let grant = plain_grant(&mut s, A);
        if releases {
            s.release(C);
        }
        let taken = private_taken(&mut s, C);
        assert_eq!(are_in_one_call(&s, grant, taken), !releases);
    }
}

#[test]
fn a_floor_taken_before_the_request_is_not_about_its_grant() {
    let mut s = Scene::default();
    let taken = private_taken(&mut s, C);
    let grant = plain_grant(&mut s, A);
    assert!(!are_in_one_call(&s, grant, taken));
}

#[test]
fn of_two_grants_only_a_much_nearer_one_explains_a_floor_taken() {
    for (gap, is_placed) in [(200, true), (0, false)] {
        let mut s = Scene::default();
        let earlier = plain_grant(&mut s, A);
        let later = plain_grant(s.wait(gap), B);
        let taken = private_taken(&mut s, C);
        assert!(!are_in_one_call(&s, earlier, taken));
        assert_eq!(are_in_one_call(&s, later, taken), is_placed);
    }
}

#[test]
fn a_floor_taken_to_the_talker_does_not_name_the_talker() {
    let mut s = Scene::default();
    let grant = plain_grant(&mut s, A);
    s.down(A, TAKEN, &[field(4, uri(B)), number(8, 7)]);
    assert_eq!(at(&s.trace(), grant).participant, None);
}

#[test]
fn a_talker_who_was_replaced_is_no_clue_to_the_call() {
    let mut s = Scene::default();
    let grant = s.talk(A, &[B, C]);
    s.wait(5000).grant(B, &[A, C]);
    s.wait(2000).taken(A, &[E], NORMAL);
    assert!(!are_in_one_call(&s, grant, last(&s)));
}

#[test]
fn one_of_several_talkers_ends_with_release_multi_talker() {
    let mut s = Scene::default();
    let grant = s.talk(A, &[B, C]);
    s.wait(2000).request(B);
    s.granted(B, MULTI);
    s.taken(B, &[A, C], MULTI);
    let fields = [field(6, uri(A)), ssrc_field(s.audio(A)), number(13, MULTI)];
    let ended = s.wait(5000).down(C, RELEASE_MULTI, &fields);
    s.wait(2000).taken(A, &[E], NORMAL);
    assert_eq!(talkers(&s.trace(), ended), [B]);
    assert!(!are_in_one_call(&s, grant, last(&s)));
}

#[test]
fn after_a_long_silence_the_ports_may_be_another_users() {
    let mut s = Scene::default();
    let first = s.talk(A, &[B]);
    s.wait(1000).release(A);
    s.idle(&[A, B], NORMAL);
    s.wait(120_000).request(A);
    s.down(A, GRANTED, &[number(1, 30), field(0, [5, 0]), ssrc_field(77)]);
    s.down(B, TAKEN, &[field(4, uri(E)), number(8, 3), ssrc_field(77)]);
    let second = s.wait(1000).release(A);
    let trace = s.trace();
    let names =
        [first, second].map(|frame| at(&trace, frame).participant.as_ref().unwrap().to_string());
    assert_eq!(names, [uri(A), uri(E)]);
}

#[test]
fn a_talker_is_known_by_their_ssrc_at_a_new_address() {
    let mut s = Scene::default();
    let grant = s.talk(A, &[B, C]);
    let ends = (([198, 51, 100, 7], 41_000).into(), s.ends(A).1);
    let release = s.wait(2000).send(ends, named_message("MCPT", RELEASE, 0x1001, &[]));
    let trace = s.trace();
    assert_eq!(at(&trace, release).participant_number, at(&trace, grant).participant_number);
}

#[test]
fn two_named_users_on_one_flow_stay_two() {
    let mut s = Scene::default();
    let mut frames = Vec::new();
    for (user, ssrc) in [(B, 1), (C, 2)] {
        s.wait(100).send_up(B, named_message("MCPT", REQUEST, ssrc, &[field(6, uri(user))]));
        frames.push(s.send_down(B, named_message("MCPT", DENY, 100 + ssrc, &[number(2, 3)])));
    }
    s.wait(1000).talk(A, &[D]);
    let taken = [field(4, uri(A)), number(8, 1), ssrc_field(s.audio(A))];
    for ssrc in [101, 102] {
        s.send_down(B, named_message("MCPT", TAKEN, ssrc, &taken));
    }
    frames.push(s.wait(1000).send_up(B, named_message("MCPT", RELEASE, 2, &[])));
    let trace = s.trace();
    assert_eq!(at(&trace, frames[0]).call, at(&trace, frames[2]).call);
    assert_ne!(at(&trace, frames[0]).participant_number, at(&trace, frames[2]).participant_number);
}

#[test]
fn a_bearer_that_is_mapped_to_another_group_carries_another_call() {
    let mut s = Scene::default();
    let ends = (([192, 0, 2, 9], 30_002).into(), ([239, 1, 1, 1], 30_002).into());
    let subchannel = field(0, hex("1200 00007532 00007530 ef010101"));
    let mut frames = Vec::new();
    for (group, talker, sequence) in [("north", A, 1), ("south", B, 2)] {
        let map = [field(2, uri(group)), field(1, hex("00000162f210")), subchannel.clone()];
        s.wait(2000).send(ends, named_message("MCMC", 0, 7, &map));
        frames.push(s.send(ends, message(TAKEN, &[field(4, uri(talker)), number(8, sequence)])));
    }
    assert!(!are_in_one_call(&s, frames[0], frames[1]));
}

#[test]
fn ports_that_are_offered_again_are_not_the_ended_calls() {
    let mut s = Scene::default();
    let dialogs = s.call(Dialog::of_client(A, "north", "prearranged"), "north", &[B]);
    let grant = s.talk(A, &[B]);
    dialogs[1].bye(s.wait(500));
    let next = Dialog::of_client(C, "south", "prearranged").inviting(B, "south");
    next.invite(&mut s);
    s.taken(C, &[B], NORMAL);
    let taken = last(&s);
    next.answer(&mut s);
    assert!(!are_in_one_call(&s, grant, taken));
    assert_eq!(problems(&s.trace()), []);
}

#[test]
fn without_an_ssrc_the_talkers_name_places_a_late_joiner() {
    for (talker, is_placed) in [(A, true), (E, false)] {
        let mut s = Scene::default();
        let grant = plain_grant(&mut s, A);
        s.down(B, TAKEN, &[field(4, uri(A)), number(8, 7)]);
        let taken = s.wait(5000).down(C, TAKEN, &[field(4, uri(talker)), number(8, 8)]);
        assert_eq!(are_in_one_call(&s, grant, taken), is_placed);
    }
}

#[test]
fn a_call_that_rests_on_timing_alone_says_so() {
    let mut s = Scene::default();
    s.taken(A, &[B, C], NORMAL);
    let release = s.wait(3000).release(A);
    s.idle(&[A, B, C], NORMAL);
    assert!(at(&s.trace(), release).is_call_by_timing);
}

#[test]
fn two_calls_are_one_when_a_second_burst_shows_it_again() {
    let mut s = Scene::default();
    let first = s.talk(A, &[B]);
    let other = s.wait(2000).talk(C, &[D, E]);
    s.wait(2000).talk(A, &[B, D]);
    assert!(!are_in_one_call(&s, first, other));
    s.wait(2000).talk(B, &[A, E]);
    assert!(are_in_one_call(&s, first, other));
}
