use mcpt::analysis::{FindingKind, RequestKind};

use super::{at, millis, problems, talkers};
use crate::support::bytes::*;
use crate::support::scene::*;

#[test]
fn queueing_and_handing_over() {
    let mut s = Scene::busy();
    let asked = s.up(C, POSITION_REQUEST, &[]);
    let told = s.position(C, 2);
    let refused = s.wait(300).request(D);
    let deny = s.down(D, DENY, &[number(2, 7)]);
    let release = s.wait(1000).release(A);
    let granted = s.granted(B, NORMAL);
    s.taken(B, &[A, C, D], NORMAL);
    let repeat = s.wait(1000).granted(B, NORMAL);
    let gives_up = s.wait(500).release(C);
    s.taken(B, &[C], NORMAL);
    s.wait(2000).release(B);
    let idle = s.idle(&[B, A, C, D], NORMAL);
    let trace = s.store("floor-queue");

    assert_eq!(problems(&trace), []);
    assert_eq!(
        [asked, refused, release].map(|frame| at(&trace, frame).response_in),
        [told, deny, granted + 1].map(Some)
    );
    assert_eq!(at(&trace, told).request_kind, Some(RequestKind::QueuePosition));
    assert_eq!(
        (at(&trace, granted).queued_request, millis(at(&trace, granted).wait_time)),
        (Some(6), Some(3554))
    );
    assert_eq!(at(&trace, repeat).retransmission_of, Some(granted));
    assert_eq!(
        [deny, granted, gives_up].map(|frame| at(&trace, frame).queue_length),
        [2, 1, 0].map(Some)
    );
    assert_eq!(
        [deny, repeat, idle].map(|frame| talkers(&trace, frame)),
        [vec![A], vec![B], vec![]]
    );
}

#[test]
fn pre_emption() {
    let mut s = Scene::default();
    s.talk(A, &[B, D]);
    let urgent = s.wait(2000).up(D, REQUEST, &[field(0, [200, 0]), number(13, 0x1400)]);
    let revoke = s.down(A, REVOKE, &[number(2, 4)]);
    s.position(D, 1);
    let repeat = s.wait(1000).down(A, REVOKE, &[number(2, 4)]);
    let release = s.wait(40).release(A);
    s.wants_ack(release);
    let ack = s.down(A, ACK, &[number(10, 2), field(12, [RELEASE, 0])]);
    let granted = s.grant(D, &[A, B]);
    let trace = s.store("floor-revoke");

    assert_eq!(problems(&trace), []);
    assert_eq!(at(&trace, repeat).retransmission_of, Some(revoke));
    assert_eq!(
        (at(&trace, release).response_to, at(&trace, release).ack_in),
        (Some(revoke), Some(ack))
    );
    assert_eq!(at(&trace, granted).queued_request, Some(urgent));
}

#[test]
fn faults() {
    let mut s = Scene::default();
    let first = s.request(A);
    let second = s.wait(998).request(A);
    let slow = s.wait(48).grant(A, &[B, C]);
    s.wants_ack(slow);
    let ignored = s.wait(3000).request(B);
    s.wait(998).request(B);
    s.wait(998).request(B);
    s.wait(3000).request(C);
    let no_cause = s.down(C, DENY, &[]);
    s.release(A);
    s.idle(&[A, B, C], NORMAL);
    let backwards = s.wait(2000).down(C, IDLE, &[number(8, 60_000)]);
    let pointless = s.wait(2000).up(A, POSITION_REQUEST, &[]);
    let trace = s.store("floor-faults");

    assert_eq!(at(&trace, second).retransmission_of, Some(first));
    assert_eq!(
        (at(&trace, slow).response_to, millis(at(&trace, slow).response_time)),
        (Some(first), Some(1050))
    );
    let expected = [
        (slow, "slow_access"),
        (slow, "no_ack"),
        (ignored, "no_response"),
        (no_cause, "missing_field"),
        (pointless, "unexpected"),
    ];
    assert_eq!(problems(&trace), expected);
    assert_eq!(at(&trace, backwards).findings[0].kind, FindingKind::SequenceBackwards);
}

#[test]
fn access_is_slow_only_above_the_limit() {
    for (delay, expected) in [(298, vec![]), (299, vec![(2, "slow_access")])] {
        let mut s = Scene::default();
        s.request(A);
        s.wait(delay).granted(A, NORMAL);
        assert_eq!(problems(&s.trace()), expected);
    }
}

#[test]
fn sequence_numbers_wrap_and_skip() {
    let mut s = Scene::default();
    for sequence in [65_534, 65_535, 0, 7] {
        s.wait(1000).down(A, IDLE, &[number(8, sequence)]);
    }
    assert_eq!(s.trace().findings().count(), 0);
}

#[test]
fn implicit_requests() {
    let mut s = Scene::default();
    let granted = s.grant(A, &[B, C]);
    let queued = s.wait(500).position(B, 1);
    let denied = s.wait(500).down(C, DENY, &[number(2, 1)]);
    s.wait(2000).release(A);
    let from_queue = s.grant(B, &[A, C]);
    let trace = s.store("floor-implicit");

    assert_eq!(problems(&trace), []);
    assert!(
        [granted, queued, denied, from_queue]
            .iter()
            .all(|&frame| at(&trace, frame).response_to.is_none())
    );
    assert_eq!(at(&trace, from_queue).queued_request, None);
}

#[test]
fn users_behind_a_non_controlling_function() {
    const TRUNK: &str = "partner";
    let mut s = Scene::default();
    s.talk(A, &[TRUNK, D]);
    let requests = [(B, 7), (C, 8)].map(|(user, reference)| {
        s.wait(5).up(TRUNK, REQUEST, &[field(6, uri(user)), track(&[reference])])
    });
    let second = s.down(TRUNK, POSITION_INFO, &[field(3, [2, 5]), track(&[8])]);
    let first = s.down(TRUNK, POSITION_INFO, &[field(3, [1, 5]), track(&[7])]);
    s.wait(1000).cancel(D, &[C]);
    let notified = s.down(TRUNK, CANCEL, &[number(21, 2), field(6, uri(D)), track(&[8])]);
    s.result(D, 0, &[]);
    s.wait(1000).up(TRUNK, REQUEST, &[track(&[9, 10])]);
    let damaged = s.down(TRUNK, DENY, &[number(2, 1), track(&[9])]);
    let trace = s.store("floor-track-info");

    assert_eq!(problems(&trace), [(damaged, "track.mismatch")]);
    assert_eq!([first, second].map(|frame| at(&trace, frame).response_to), requests.map(Some));
    assert_eq!(at(&trace, requests[1]).retransmission_of, None);
    assert_eq!(at(&trace, notified).queued_request, Some(requests[1]));
    assert_eq!(at(&trace, notified).participant.as_deref(), Some(&*uri(C)));
}

#[test]
fn dual_floor() {
    let mut s = Scene::default();
    s.talk(A, &[B, C, D]);
    s.wait(2000).up(D, REQUEST, &[field(0, [250, 0])]);
    s.granted(D, DUAL);
    s.idle(&[C], NORMAL);
    s.taken(D, &[A, B, C], DUAL);
    let both = s.packets.len() as u32;
    s.wait(3000).up(D, RELEASE, &[number(13, DUAL)]);
    s.idle(&[D, A, B, C], DUAL);
    s.taken(A, &[C], NORMAL);
    let first_again = s.packets.len() as u32;
    s.wait(2000).release(A);
    let idle = s.idle(&[A, B, C, D], NORMAL);
    let trace = s.store("floor-dual");

    assert_eq!(problems(&trace), []);
    assert_eq!(
        [both, first_again, idle].map(|frame| talkers(&trace, frame)),
        [vec![A, D], vec![A], vec![]]
    );
}

#[test]
fn multi_talker() {
    let mut s = Scene::default();
    s.talk(A, &[B, C]);
    s.wait(1000).request(B);
    s.granted(B, MULTI);
    let [audio_a, audio_b] = [A, B].map(|user| s.audio(user));
    let ssrcs = field(16, [&[2, 0][..], &audio_a.to_be_bytes(), &audio_b.to_be_bytes()].concat());
    let taken =
        [field(4, uri(B)), s.next_sequence(), number(13, MULTI), list(15, &uris(&[A, B])), ssrcs];
    let both = [A, C].map(|user| s.down(user, TAKEN, &taken))[1];
    let release = s.wait(2000).release(A);
    let stopped =
        [A, B, C].map(|user| s.down(user, RELEASE_MULTI, &[field(6, uri(A)), ssrc_field(audio_a)]));
    let stranger = s.wait(2000).down(C, RELEASE_MULTI, &[field(6, uri("medic-4")), ssrc_field(9)]);
    let trace = s.store("floor-multi-talker");

    assert_eq!(problems(&trace), [(stranger, "talker_list")]);
    assert_eq!([both, stopped[2]].map(|frame| talkers(&trace, frame)), [vec![A, B], vec![B]]);
    assert_eq!(at(&trace, release).response_in, Some(stopped[0]));
}
