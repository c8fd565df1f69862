use mcpt::Trace;
use mcpt::analysis::Outcome::{self, *};
use mcpt::analysis::{FindingKind, Scope};
use mcpt::wire::CancelResult;

use super::{at, millis, problems, talkers};
use crate::support::bytes::*;
use crate::support::scene::*;

fn outcomes(trace: &Trace, request: u32) -> Vec<Outcome> {
    at(trace, request)
        .cancellation
        .as_ref()
        .unwrap()
        .outcomes()
        .map(|(_, outcome)| outcome)
        .collect()
}

#[test]
fn one_user() {
    let mut s = Scene::busy();
    let request = s.cancel(D, &[B]);
    let notification = s.wait(28).notify(B, Some(D));
    let result = s.result(D, 0, &[]);
    s.position(C, 1);
    s.wait(2000).release(A);
    let granted = s.wait(18).grant(C, &[A, B, D]);
    s.wait(2500).release(C);
    s.wait(18).idle(&[C, A, B, D], NORMAL);
    let trace = s.store("cancel-one");

    assert_eq!(problems(&trace), []);
    assert_eq!(at(&trace, request).cancellation.as_ref().unwrap().scope, Some(Scope::ListedUsers));
    assert_eq!(at(&trace, request).response_in, Some(result));
    assert_eq!(outcomes(&trace, request), [Removed]);
    assert_eq!(millis(at(&trace, result).response_time), Some(32));
    assert_eq!(at(&trace, 6).cancelled_in, Some(notification));
    let notified = at(&trace, notification);
    assert_eq!((notified.cancel_request_in, notified.queued_request), (Some(request), Some(6)));
    assert_eq!((notified.queue_length, notified.participant.as_deref()), (Some(1), Some(&*uri(B))));
    assert_eq!(talkers(&trace, notification), [A]);
    assert_eq!(at(&trace, granted).queued_request, Some(8));
}

#[test]
fn whole_queue_with_the_result_first_and_acks() {
    let mut s = Scene::busy();
    let request = s.cancel(D, &[]);
    let sent = [s.result(D, 0, &[]), s.notify(C, Some(D)), s.notify(B, Some(D))];
    for &frame in &sent {
        s.wants_ack(frame);
    }
    let acks = [D, C, B].map(|user| s.ack(user, CANCEL));
    s.run_on(5000);
    let trace = s.store("cancel-all");

    assert_eq!(problems(&trace), []);
    let cancellation = trace.cancellations().next().unwrap();
    assert_eq!((cancellation.frame, cancellation.scope), (request, Some(Scope::WholeQueue)));
    let removed: Vec<_> =
        cancellation.notifications.iter().map(|sent| (sent.frame, sent.queued_request)).collect();
    assert_eq!(removed, [(sent[1], Some(8)), (sent[2], Some(6))]);
    assert_eq!(at(&trace, sent[2]).queue_length, Some(0));
    assert_eq!(sent.map(|frame| at(&trace, frame).ack_in), acks.map(Some));
    assert_eq!(acks.map(|frame| at(&trace, frame).ack_of), sent.map(Some));
}

#[test]
fn success_for_the_whole_queue_does_not_prove_the_removal_of_one_who_may_have_hung_up() {
    let mut s = Scene::busy();
    s.cancel(D, &[]);
    s.notify(C, Some(D));
    s.result(D, 0, &[]);
    s.release(A);
    s.idle(&[A, C, D], NORMAL);
    s.run_on(5000);
    let trace = s.trace();

    let users = &trace.cancellations().next().unwrap().users;
    let outcomes: Vec<_> = users.iter().map(|user| user.outcome).collect();
    assert_eq!(outcomes, [Outcome::Unknown, Outcome::Removed]);
}

#[test]
fn by_the_server_with_a_copy_to_the_dispatcher() {
    let mut s = Scene::busy();
    let (removal, copy) = (s.notify(C, None), s.notify(D, None));
    let trace = s.store("cancel-by-server");

    assert_eq!(problems(&trace), []);
    assert_eq!(at(&trace, removal).cancellation.as_ref().unwrap().scope, Some(Scope::ByServer));
    assert_eq!(at(&trace, removal).queued_request, Some(8));
    let copy = at(&trace, copy);
    assert_eq!(
        (copy.is_notification_copy, copy.queued_request, copy.queue_length),
        (true, None, Some(1))
    );
    assert_eq!(trace.cancellations().count(), 1);
}

#[test]
fn refusals_are_notes() {
    let mut s = Scene::busy();
    let unauthorised = s.cancel(B, &[C]);
    let refusal = s.result(B, 1, &[]);
    let stranger = s.wait(500).cancel(D, &["medic-4"]);
    s.result(D, 3, &[]);
    for user in [B, C] {
        s.wait(500).release(user);
        s.taken(A, &[user], NORMAL);
    }
    let too_late = s.wait(500).cancel(D, &[B]);
    s.result(D, 2, &[]);
    let trace = s.store("cancel-refused");

    assert_eq!(problems(&trace), []);
    assert_eq!(trace.findings().filter(|found| found.kind == FindingKind::CancelFailed).count(), 3);
    assert_eq!(at(&trace, refusal).queue_length, Some(2));
    assert_eq!(
        [unauthorised, stranger, too_late].map(|frame| outcomes(&trace, frame)[0]),
        [NotCancelled, NotQueued, NotQueued]
    );
}

#[test]
fn partial_success_in_both_meanings_of_the_result() {
    let mut s = Scene::busy();
    let current = s.cancel(D, &[B, C]);
    s.notify(B, Some(D));
    let still_queued = s.result(D, 4, &[C]);
    let rel_17 = s.wait(3000).cancel(D, &[B, C]);
    s.notify(C, Some(D));
    s.result(D, 0, &[B]);
    s.wait(3000).queue(B, 1);
    let some_absent = s.wait(3000).cancel(D, &[B, C]);
    s.notify(B, Some(D));
    s.result(D, 5, &[]);
    let trace = s.store("cancel-partial");

    assert_eq!(problems(&trace), []);
    assert_eq!(outcomes(&trace, current), [Removed, NotCancelled]);
    assert_eq!(at(&trace, still_queued).queue_length, Some(1));
    assert_eq!(outcomes(&trace, rel_17), [NotQueued, Removed]);
    assert_eq!(outcomes(&trace, some_absent), [Removed, NotQueued]);
}

#[test]
fn a_faulty_server() {
    let mut s = Scene::busy();
    let unsolicited = s.result(D, 0, &[]);
    s.wait(3000).cancel(D, &[B]);
    let late = s.wait(2500).result(D, 255, &[]);
    s.wait(3000).cancel(D, &[B]);
    s.notify(B, Some(D));
    s.result(D, 0, &[]);
    s.wait(1000).release(A);
    let granted = s.grant(B, &[A, C, D]);
    let ignored = s.wait(1000).cancel(D, &[C]);
    s.run_on(2100);
    let trace = s.store("cancel-faults");

    let expected = [
        (unsolicited, "cancel.unsolicited_result"),
        (late, "cancel.late_result"),
        (granted, "cancel.granted_after"),
        (ignored, "cancel.no_result"),
    ];
    assert_eq!(problems(&trace), expected);
    assert_eq!(outcomes(&trace, ignored), [Unknown]);
}

#[test]
fn t134_expires_only_if_the_capture_ran_that_long() {
    for (more, expected) in [(1900, vec![]), (2100, vec![(10, "cancel.no_result")])] {
        let mut s = Scene::busy();
        s.cancel(D, &[B]);
        s.run_on(more);
        assert_eq!(problems(&s.trace()), expected);
    }
}

#[test]
fn a_cancelled_user_may_ask_again() {
    let mut s = Scene::busy();
    s.cancel(D, &[]);
    s.notify(B, Some(D));
    s.notify(C, Some(D));
    s.result(D, 0, &[]);
    let again = s.wait(500).queue(B, 1);
    s.release(A);
    let granted = s.grant(B, &[A, C, D]);
    let trace = s.trace();
    assert_eq!((problems(&trace), at(&trace, granted).queued_request), (vec![], Some(again)));
}

#[test]
fn two_dispatchers_at_once() {
    let mut s = Scene::default();
    s.talk(A, &[B, C, D, "supervisor"]);
    s.queue(B, 1);
    s.queue(C, 2);
    let requests = [s.cancel(D, &[B]), s.cancel("supervisor", &[C])];
    let (second, first) = (s.notify(C, Some("supervisor")), s.notify(B, Some(D)));
    s.result("supervisor", 0, &[]);
    s.result(D, 0, &[]);
    let trace = s.trace();
    assert_eq!(
        [first, second].map(|frame| at(&trace, frame).cancel_request_in),
        requests.map(Some)
    );
    assert!(trace.cancellations().all(|done| done.result() == Some(CancelResult::SUCCESS)));
}

#[test]
fn a_message_against_the_procedure_is_unexpected_unless_a_narrower_rule_covers_it() {
    let mut s = Scene::busy();
    let with_result = s.up(D, CANCEL, &[number(21, 0), field(6, uri(D)), number(23, 0)]);
    s.result(D, 1, &[]);
    let after_refusal = s.notify(B, Some(D));
    let from_client = s.up(C, CANCEL, &[number(21, 2)]);
    assert_eq!(
        problems(&s.trace()),
        [
            (with_result, "unexpected"),
            (after_refusal, "cancel.refused_but_done"),
            (from_client, "direction")
        ]
    );
}
