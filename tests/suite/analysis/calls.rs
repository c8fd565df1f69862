use std::collections::BTreeSet;

use mcpt::Trace;

use super::{at, problems, talkers};
use crate::support::bytes::*;
use crate::support::load;
use crate::support::scene::*;

fn calls(trace: &Trace) -> BTreeSet<u32> {
    trace.messages().filter_map(|entry| entry.annotations.call).collect()
}

#[test]
fn two_calls_on_one_server_stay_apart() {
    let mut s = Scene::busy();
    s.talk("medic-4", &["medic-5", "control"]);
    s.queue("medic-5", 1);
    let requests = [s.cancel(D, &[B]), s.cancel("control", &[])];
    let (second, first) = (s.notify("medic-5", Some("control")), s.notify(B, Some(D)));
    s.result(D, 0, &[]);
    s.result("control", 0, &[]);
    let trace = s.store("two-calls");

    assert_eq!((problems(&trace), calls(&trace).len()), (vec![], 2));
    assert_eq!(
        [first, second].map(|frame| at(&trace, frame).cancel_request_in),
        requests.map(Some)
    );
    assert_eq!([first, second].map(|frame| at(&trace, frame).queue_length), [Some(1), Some(0)]);
    assert_eq!([first, second].map(|frame| talkers(&trace, frame)), [[A], ["medic-4"]]);
}

#[test]
fn the_server_alone_joins_nothing() {
    let mut s = Scene::default();
    for user in [A, B] {
        s.request(user);
        s.down(user, DENY, &[number(2, 3)]);
    }
    assert_eq!(calls(&s.trace()).len(), 2);
}

#[test]
fn calls_that_share_ports_are_told_apart_by_ssrc() {
    let mut s = Scene::default();
    for (client, server) in [(1, 101), (2, 102)] {
        s.wait(100).send_up(A, named_message("MCPT", REQUEST, client, &[]));
        s.send_down(A, named_message("MCPT", DENY, server, &[number(2, 1)]));
    }
    let requests =
        [1, 2].map(|client| s.wait(100).send_up(A, named_message("MCPT", REQUEST, client, &[])));
    let [second, first] = [102, 101]
        .map(|server| s.send_down(A, named_message("MCPT", DENY, server, &[number(2, 1)])));
    let trace = s.trace();
    assert_eq!([first, second].map(|frame| at(&trace, frame).response_to), requests.map(Some));
    assert_eq!((problems(&trace), calls(&trace).len()), (vec![], 2));
}

#[test]
fn a_long_capture_of_good_calls_has_no_finding() {
    let file = tempfile::NamedTempFile::new().unwrap();
    load::write(file.path(), 30_000, &load::calls(200));
    let trace = Trace::open(&file).unwrap();
    assert_eq!((trace.findings().count(), calls(&trace).len()), (0, 200));
}

/// A call of A, B and C whose counter is at 5001.
fn counted_call() -> Scene {
    let mut s = Scene::default();
    s.wait(2000).set_sequence(4999).talk(A, &[B, C]);
    s.wait(1000).release(A);
    s.idle(&[A, B, C], NORMAL);
    s
}

#[test]
fn one_counter_for_all_calls_bridges_no_silence() {
    let mut s = Scene::default();
    s.set_sequence(5000).talk(A, &[B, C]);
    s.wait(1000).release(A);
    let before = s.idle(&[A, B, C], NORMAL);
    s.wait(45_000).talk(D, &[A, B, C]);
    let trace = s.trace();
    assert_ne!(at(&trace, before).call, at(&trace, s.packets.len() as u32).call);
}

#[test]
fn a_floor_idle_with_another_count_on_old_ports_is_not_of_the_old_call() {
    let mut s = counted_call();
    let greeting = s.wait(200_000).down(B, IDLE, &[number(8, 30_000)]);
    assert_eq!(at(&s.trace(), greeting).call, None);
}

#[test]
fn a_release_that_was_answered_at_once_does_not_end_a_later_burst_of_another_call() {
    let mut s = Scene::default();
    s.taken(A, &[B, C], NORMAL);
    let stranger = s.wait(1000).release("medic-4");
    s.set_sequence(20).idle(&["medic-4"], NORMAL);
    let idle = s.wait(130).set_sequence(1).idle(&[B, C], NORMAL);
    let trace = s.trace();
    assert_ne!(at(&trace, stranger).call, at(&trace, idle).call);
}
