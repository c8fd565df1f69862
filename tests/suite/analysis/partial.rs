//! Captures that show only part of what happened.

use std::time::Duration;

use super::{at, problems, talkers};
use crate::support::bytes::*;
use crate::support::scene::*;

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
