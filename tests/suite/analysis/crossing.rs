//! Messages that cross, users who come and go, and coincidences between calls.

use mcpt::analysis::{FindingKind, Outcome};

use super::{at, problems, talkers};
use crate::support::bytes::*;
use crate::support::scene::*;
use crate::support::sip::Dialog;

const ALL: [&str; 4] = [A, B, C, D];

fn rules(s: &mut Scene) -> Vec<&'static str> {
    s.run_on(9000);
    s.trace().problems().iter().map(|found| &found.kind.name()["mcpt.".len()..]).collect()
}

fn queue_after(s: &Scene, frame: u32) -> Option<u32> {
    at(&s.trace(), frame).queue_length
}

/// As `Scene::busy`, with SIP that names everyone.
fn busy_with_sip() -> (Scene, Vec<Dialog>) {
    let mut s = Scene::default();
    let dialogs = s.call(Dialog::of_client(A, "group", "prearranged"), "group", &[B, C, D]);
    s.talk(A, &[B, C, D]);
    s.wait(1200).queue(B, 1);
    s.wait(700).queue(C, 2);
    s.wait(1500);
    (s, dialogs)
}

fn pre_empt(s: &mut Scene, user: &str) -> u32 {
    s.up(user, REQUEST, &[field(0, [200, 0])])
}

#[test]
fn one_coincidence_does_not_merge_two_calls() {
    let mut s = Scene::default();
    for (talker, listener) in [(A, B), (C, D)] {
        s.talk(talker, &[listener]);
        s.wait(2000).release(talker);
        s.idle(&[talker, listener], NORMAL);
        s.wait(2000);
    }
    s.request(B);
    let granted = s.down(B, GRANTED, &[number(1, 30)]);
    let other_call = s.down(D, TAKEN, &[field(4, uri("stranger")), number(8, 900)]);
    let trace = s.trace();
    assert_ne!(at(&trace, granted).call, at(&trace, other_call).call);
    assert_eq!(at(&trace, granted).participant, None);
}

#[test]
fn a_tap_of_the_button_at_a_client_does_not_take_the_talkers_name() {
    let mut s = Scene::default();
    s.taken(A, &[B], NORMAL);
    let request = s.wait(3000).request(B);
    s.wait(100).release(B);
    s.wait(60).idle(&[B], NORMAL);
    assert_eq!(at(&s.trace(), request).participant, None);
}

#[test]
fn a_name_and_a_call_that_rest_on_timing_say_so() {
    for has_ssrc in [true, false] {
        let mut s = Scene::default();
        let audio = if has_ssrc { ssrc_field(7) } else { Vec::new() };
        s.request(A);
        let granted = s.down(A, GRANTED, &[number(1, 30), field(0, [5, 0]), audio.clone()]);
        s.down(B, TAKEN, &[field(4, uri(A)), number(8, 1), audio]);
        let trace = if has_ssrc { s.trace() } else { s.store("by-timing") };
        let shown = at(&trace, granted);
        assert_eq!(shown.participant.as_deref(), Some(&*uri(A)));
        assert_eq!((shown.is_name_by_timing, shown.is_call_by_timing), (!has_ssrc, !has_ssrc));
    }
}

#[test]
fn a_position_that_crosses_another_users_release_does_not_keep_that_user() {
    let mut s = Scene::busy();
    s.request(D);
    s.release(B);
    let position = s.position(D, 3);
    s.taken(A, &[B], NORMAL);
    assert_eq!(queue_after(&s, position), Some(3));
    assert_eq!(queue_after(&s, position + 1), Some(2));
}

#[test]
fn a_length_never_contradicts_the_position_in_its_frame() {
    let mut s = Scene::busy();
    let position = s.queue(D, 5) + 1;
    assert_eq!(queue_after(&s, position), None);
}

#[test]
fn a_client_that_rejoins_does_not_carry_the_queue_over() {
    for says_goodbye in [true, false] {
        let mut s = Scene::default();
        let first = Dialog::of_client(B, "group", "chat");
        first.set_up(&mut s);
        s.idle(&[B], NORMAL);
        if says_goodbye {
            first.bye(&mut s);
        }
        let (client, server) = s.wait(20_000).ends(B);
        let known = s.packets.len();
        let again = Dialog { call_id: "again", ..first };
        again.set_up(&mut s);
        s.taken(A, &[B], NORMAL);
        for packet in &mut s.packets[known..] {
            packet.move_port(client.port(), 40_012);
            packet.move_port(server.port(), 50_012);
        }
        assert_eq!(queue_after(&s, s.packets.len() as u32), None);
    }
}

#[test]
fn a_user_who_has_cancelled_their_own_request_is_not_counted() {
    let (mut s, _) = busy_with_sip();
    s.cancel(B, &[B]);
    let result = s.result(B, 0, &[]);
    assert_eq!(queue_after(&s, result), Some(1));
}

#[test]
fn a_stale_position_that_is_repeated_for_its_ack_queues_nobody() {
    let mut s = Scene::default();
    s.talk(A, &[B, C]);
    let position = s.wait(1000).queue(B, 1) + 1;
    s.wants_ack(position);
    s.wait(100).release(A);
    s.grant(B, &[A, C]);
    let repeat = s.wait(400).position(B, 1);
    s.wants_ack(repeat);
    assert_eq!(queue_after(&s, repeat), Some(0));
    assert_eq!(talkers(&s.trace(), repeat), [B]);
}

#[test]
fn position_zero_for_a_user_who_is_not_queued_queues_nobody() {
    let mut s = Scene::busy();
    s.notify(B, None);
    let zero = s.wait(500).position(B, 0);
    assert_eq!(queue_after(&s, zero), Some(1));
}

#[test]
fn a_pre_emptor_who_is_told_no_place_shifts_the_others() {
    let mut s = Scene::busy();
    pre_empt(&mut s, D);
    s.down(A, REVOKE, &[number(2, 4)]);
    s.position(B, 2);
    let shifted = s.position(C, 3);
    s.wait(300).release(A);
    let granted = s.grant(D, &[A, B, C]);
    assert_eq!((queue_after(&s, shifted), queue_after(&s, granted)), (Some(3), Some(2)));
    assert_eq!(rules(&mut s), [""; 0]);
}

#[test]
fn a_pre_emptor_may_wait_for_a_talker_who_is_being_revoked_already() {
    let mut s = Scene::busy();
    s.wait(27_000).down(A, REVOKE, &[number(2, 2)]);
    pre_empt(s.wait(300), D);
    s.wait(500).release(A);
    s.grant(D, &[A, B, C]);
    s.wait(2000).release(D);
    s.grant(B, &[A, C, D]);
    assert_eq!(rules(&mut s), [""; 0]);
}

#[test]
fn a_notification_belongs_to_the_later_request_and_not_to_a_refused_one() {
    let (mut s, _) = busy_with_sip();
    let refused = s.cancel(D, &[B]);
    s.result(D, 1, &[]);
    let granted = s.wait(300).cancel(D, &[B]);
    let notification = s.notify(B, Some(D));
    s.result(D, 0, &[]);
    let trace = s.trace();
    assert_eq!(at(&trace, notification).cancel_request_in, Some(granted));
    let outcome = at(&trace, refused).cancellation.as_ref().unwrap().outcomes().next().unwrap().1;
    assert_eq!(outcome, Outcome::NotCancelled);
}

#[test]
fn result_4_does_not_say_that_the_unlisted_users_were_waiting() {
    let mut s = Scene::default();
    s.taken(A, &[D], NORMAL);
    s.wait(1000).cancel(D, &[B, C]);
    s.result(D, 4, &[C]);
    let trace = s.trace();
    let outcomes = trace.cancellations().next().unwrap().outcomes().map(|(_, outcome)| outcome);
    assert_eq!(outcomes.collect::<Vec<_>>(), [Outcome::Unknown, Outcome::NotCancelled]);
}

#[test]
fn a_notification_that_crosses_the_clients_own_request_is_another_users() {
    let mut s = Scene::default();
    s.taken(A, &[B], NORMAL);
    s.wait(1000).queue(B, 2);
    s.wait(300).cancel(B, &[]);
    let notification = s.wait(50).notify(B, Some(D));
    s.wait(100).result(B, 0, &[]);
    assert_eq!(at(&s.trace(), notification).cancel_request_in, None);
    assert_eq!(rules(&mut s), [""; 0]);
}

#[test]
fn a_user_who_was_not_notified_shows_it_by_releasing() {
    let (mut s, _) = busy_with_sip();
    s.cancel(D, &[B]);
    s.result(D, 0, &[]);
    s.wait(800).release(B);
    s.taken(A, &[B], NORMAL);
    assert_eq!(rules(&mut s), ["cancel.not_notified"]);
}

#[test]
fn a_name_added_on_the_second_hop_reaches_participant_and_talker() {
    let mut s = Scene::default();
    let [client, inner, outer, server] =
        ["10.0.9.1:4000", "192.0.2.5:4002", "192.0.2.5:4004", "192.0.2.9:4006"]
            .map(|end| end.parse().unwrap());
    let request = s.send((client, inner), named_message("MCPT", REQUEST, 1, &[]));
    s.send((outer, server), named_message("MCPT", REQUEST, 2, &[field(6, uri(A))]));
    s.send((server, outer), named_message("MCPT", GRANTED, 3, &[number(1, 30)]));
    let granted = s.send((inner, client), named_message("MCPT", GRANTED, 4, &[number(1, 30)]));
    let trace = s.trace();
    assert_eq!(at(&trace, request).participant.as_deref(), Some(&*uri(A)));
    assert_eq!(talkers(&trace, granted), [A]);
}

#[test]
fn a_name_learnt_later_reaches_the_text_of_a_finding() {
    let mut s = Scene::busy();
    s.release(A);
    s.idle(&ALL, NORMAL);
    s.wait(3000).talk(B, &[A, C, D]);
    s.wait(3000).release(B);
    s.idle(&ALL, NORMAL);
    s.wait(3000).talk(C, &[A, B, D]);
    let found = &s.trace().problems()[0];
    assert_eq!(found.kind, FindingKind::IdleWithQueue);
    assert!(found.text().contains("@fire.example has waited"), "{found}");
}

#[test]
fn a_revoke_with_another_cause_is_no_retransmission() {
    let mut s = Scene::busy();
    let first = s.down(A, REVOKE, &[number(2, 4)]);
    let same = s.wait(1000).down(A, REVOKE, &[number(2, 4)]);
    let other = s.wait(1000).down(A, REVOKE, &[number(2, 3)]);
    let trace = s.trace();
    assert_eq!([same, other].map(|frame| at(&trace, frame).retransmission_of), [Some(first), None]);
}

#[test]
fn release_multi_talker_may_end_an_override_and_the_next_talker_may_fall_silent() {
    let mut s = Scene::default();
    s.talk(A, &[B, C]);
    pre_empt(s.wait(2000), B);
    s.granted(B, DUAL);
    s.taken(B, &[A, C], DUAL);
    s.wait(2000).up(B, RELEASE, &[number(13, DUAL)]);
    for user in [A, B, C] {
        let audio = ssrc_field(s.audio(B));
        s.down(user, RELEASE_MULTI, &[field(6, uri(B)), audio, number(13, DUAL)]);
    }
    s.wait(2000).release(A);
    s.idle(&[A, B, C], NORMAL);
    s.wait(2000).talk(C, &[A, B]);
    s.wait(4000).idle(&[A, B, C], NORMAL);
    s.wait(2000).release(C);
    s.idle(&[C], NORMAL);
    assert_eq!(rules(&mut s), [""; 0]);
}

#[test]
fn a_sorted_capture_is_never_called_out_of_order() {
    let (mut s, _) = busy_with_sip();
    s.cancel(D, &[B]);
    s.result(D, 0, &[]);
    s.wait(500).queue(D, 2);
    assert_eq!(rules(&mut s), ["cancel.not_notified"]);
    assert!(s.trace().findings().all(|found| found.kind != FindingKind::NotJudged));
}

/// A talks three times, and B is asked to acknowledge each Floor Taken for as long as it is sent one.
fn with_silent_listener(bursts_announced: usize) -> Scene {
    let mut s = Scene::default();
    for burst in 0..4 {
        let everyone: &[&str] = if burst < bursts_announced { &[A, C, B] } else { &[A, C] };
        s.talk(A, &everyone[1..]);
        if burst < bursts_announced {
            s.wants_ack(s.packets.len() as u32);
        }
        if burst == 0 {
            s.ack(B, TAKEN);
        }
        s.wait(3000).release(A);
        s.idle(if burst + 1 < bursts_announced { everyone } else { &[A, C] }, NORMAL);
        s.wait(3000);
    }
    s
}

#[test]
fn a_user_out_of_coverage_is_one_finding() {
    let mut s = with_silent_listener(5);
    assert_eq!(rules(&mut s), ["no_ack"]);
}

#[test]
fn a_user_whom_the_server_too_leaves_out_had_hung_up() {
    let mut s = with_silent_listener(2);
    assert_eq!(rules(&mut s), [""; 0]);
}

#[test]
fn one_ack_for_two_announcements_leaves_the_second_in_flight() {
    let mut s = Scene::default();
    for talker in [A, C] {
        s.wait(200).taken(talker, &[B], NORMAL);
        s.wants_ack(s.packets.len() as u32);
    }
    s.wait(100).ack(B, TAKEN);
    s.wait(30).request(B);
    let dropped = s.wait(30).position(B, 1);
    s.wants_ack(dropped);
    s.wait(140).ack(B, TAKEN);
    assert_eq!(rules(&mut s), [""; 0]);
}

#[test]
fn at_a_client_on_a_lossy_link_a_lost_notification_is_not_the_servers_fault() {
    for is_lossy in [false, true] {
        let mut s = Scene::default();
        s.taken(A, &[B], NORMAL);
        s.wait(1000).queue(B, 1);
        s.wait(3000).idle(&[B], NORMAL);
        if is_lossy {
            s.wait(3000).request(B);
        }
        s.wait(1000).talk(B, &[]);
        assert_eq!(rules(&mut s).contains(&"idle_with_queue"), !is_lossy);
        let says_why = s.trace().findings().any(|found| found.kind == FindingKind::NotJudged);
        assert_eq!(says_why, is_lossy);
    }
}

#[test]
fn an_idle_floor_while_the_talker_speaks_is_a_fault() {
    let mut s = Scene::default();
    s.talk(A, &[B, C]);
    s.speak(A, &[B], 2000, 20);
    let idle = s.idle(&[A, B, C], NORMAL);
    s.speak(A, &[], 2000, 20);
    assert_eq!(problems(&s.trace()), [(idle, "idle_with_talker")]);
}

#[test]
fn pre_emption_without_a_revoke_is_a_fault() {
    let mut s = Scene::busy();
    s.speak(A, &[B], 1000, 20);
    pre_empt(&mut s, D);
    s.grant(D, &[A, B, C]);
    s.speak(A, &[], 1500, 20);
    assert_eq!(rules(&mut s), ["second_grant"]);
}

#[test]
fn a_client_that_talks_through_a_revoke_is_at_fault() {
    let mut s = Scene::default();
    s.talk(A, &[B, C]);
    s.speak(A, &[B], 1000, 20);
    let revoke = s.down(A, REVOKE, &[number(2, 4)]);
    s.speak(A, &[B], 2000, 20);
    assert_eq!(problems(&s.trace()), [(revoke, "no_response")]);
}

#[test]
fn a_grant_to_a_user_who_hung_up_or_whose_release_was_ignored_is_a_fault() {
    let (mut s, dialogs) = busy_with_sip();
    dialogs[1].bye(&mut s);
    s.wait(2000).release(A);
    s.taken(B, &[A, C, D], NORMAL);
    assert_eq!(rules(&mut s), ["grant_withdrawn"]);

    let (mut s, _) = busy_with_sip();
    s.release(B);
    s.wait(800).release(A);
    s.grant(B, &[A, C, D]);
    assert_eq!(rules(&mut s), ["grant_withdrawn"]);
}

#[test]
fn a_server_that_says_one_thing_twice_does_not_make_later_messages_copies() {
    let mut s = Scene::busy();
    s.position(B, 1);
    s.position(B, 1);
    for _ in 0..8 {
        s.wait(2000).up(B, POSITION_REQUEST, &[]);
        s.position(B, 1);
    }
    s.wait(20).position(B, 2);
    s.wait(20).up(B, POSITION_REQUEST, &[]);
    let again = s.wait(60).position(B, 1);
    assert_eq!(at(&s.trace(), again).duplicate_of, None);
}

#[test]
fn a_repeated_grant_at_the_start_of_a_capture_is_not_paired_with_another_calls_talker() {
    let mut s = Scene::default();
    s.taken(A, &[B], NORMAL);
    let repeat = s.wait(80).down(C, GRANTED, &[number(1, 30)]);
    assert_eq!(at(&s.trace(), repeat).participant, None);
}

#[test]
fn two_acks_with_the_same_octets_answer_two_messages() {
    let (mut s, _) = busy_with_sip();
    s.cancel(B, &[B]);
    for frame in [s.notify(B, Some(B)), s.result(B, 0, &[])] {
        s.wants_ack(frame);
    }
    s.wait(100).ack(B, CANCEL);
    let second = s.ack(B, CANCEL);
    assert_eq!(at(&s.trace(), second).duplicate_of, None);
}

#[test]
fn a_result_may_cross_the_users_bye() {
    let (mut s, dialogs) = busy_with_sip();
    s.cancel(D, &[B]);
    dialogs[3].bye(&mut s);
    s.wait(100).result(D, 1, &[]);
    assert_eq!(rules(&mut s), [""; 0]);
}

#[test]
fn a_release_in_another_call_does_not_end_a_burst_that_a_member_has_released() {
    let mut s = Scene::default();
    s.taken(A, &[B, C], NORMAL);
    s.wait(2000).release(D);
    let elsewhere = s.down(D, IDLE, &[number(8, 700), number(13, NORMAL)]);
    s.wait(150).release(B);
    s.idle(&[B, C], NORMAL);
    assert_eq!(at(&s.trace(), elsewhere).participant, None);
}
