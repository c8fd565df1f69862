//! Reaching a limit is said in the output.

use mcpt::Trace;
use mcpt::analysis::FindingKind;
use mcpt::trace::{Options, Reader};

use crate::support::bytes::*;
use crate::support::load;
use crate::support::scene::*;

fn limits(trace: &Trace) -> Vec<String> {
    trace
        .findings()
        .filter(|found| found.kind == FindingKind::Limit)
        .map(|found| found.text())
        .collect()
}

#[test]
fn too_many_legs() {
    let mut s = Scene::default();
    for round in 0..50_100 {
        load::new_flows(&mut s, round);
    }
    let said = limits(&s.trace());
    assert!(matches!(&said[..], [only] if only.starts_with("More than 50000 legs")), "{said:?}");
}

#[test]
fn too_many_open_requests_on_a_leg() {
    let mut s = Scene::default();
    for target in 0..20 {
        s.cancel(D, &[&format!("unit-{target}")]);
    }
    let said = limits(&s.trace());
    let [on_leg, in_call] = &said[..] else { panic!("{said:?}") };
    assert!(
        on_leg.starts_with("More than 16 unanswered") && in_call.contains("recent cancel"),
        "{said:?}"
    );
}

#[test]
fn too_many_cancel_requests_before_a_notification() {
    let said = |others| {
        let mut s = Scene::busy();
        s.cancel(D, &[B]);
        for target in 0..others {
            s.cancel(D, &[&format!("unit-{target}")]);
        }
        s.notify(B, Some(D));
        limits(&s.trace())
    };
    assert_eq!(said(15), [""; 0]);
    assert!(said(16).iter().any(|text| text.starts_with("More than 16 recent cancel")));
}

#[test]
fn too_many_users_awaiting_an_answer_on_a_shared_flow() {
    let said = |users, answered| {
        let mut s = Scene::default();
        for reference in 0..users {
            s.up(A, REQUEST, &[track(&[reference])]);
            if answered {
                s.down(A, DENY, &[number(2, 1), track(&[reference])]);
            }
        }
        limits(&s.trace())
    };
    assert_eq!([said(16, false), said(40, true)], [[""; 0]; 2]);
    assert!(matches!(&said(17, false)[..], [only] if only.starts_with("More than 16 users")));
}

#[test]
fn a_small_window_loses_links_but_no_finding() {
    let mut s = Scene::busy();
    let ignored = s.cancel(D, &[B]);
    s.wait(3000).release(A);
    let capture = s.pcap();
    let mut reader = Reader::new(&capture[..], Options::new().window(0)).unwrap();
    let findings: Vec<_> = reader.by_ref().flat_map(|frame| frame.unwrap().findings()).collect();
    assert!(matches!(&findings[..], [only] if only.frame == ignored), "{findings:?}");
    assert!(reader.notices()[0].starts_with("3 forward links"), "{:?}", reader.notices());
}

#[test]
fn the_loads_of_the_benchmark_are_what_they_claim() {
    let read = |rounds, round: load::Round<'_>| {
        let mut s = Scene::default();
        for number in 0..rounds {
            round(&mut s, number);
        }
        s.trace()
    };
    assert_eq!(read(500, &load::media).frames().len(), 0);

    let queue = read(500, &load::endless_queue);
    assert!(queue.messages().all(|entry| entry.annotations.call == Some(1)));
    assert!(queue.messages().all(|entry| entry.annotations.queued_request.is_none()));

    let unanswered = read(5000, &load::unanswered);
    assert!(unanswered.messages().all(|entry| entry.annotations.response_in.is_none()));
    assert!(unanswered.problems().len() > 2500);

    let empty = read(1, &load::empty_fields);
    assert_eq!(empty.messages().next().unwrap().message.fields().count(), 16_370);
}

#[test]
fn signalling_and_media_in_bulk_draw_no_warning_and_a_limit_says_so() {
    let read = |rounds, round: load::Round<'_>| {
        let mut s = Scene::default();
        for at in 0..rounds {
            round(&mut s, at);
        }
        s.request(A);
        let trace = s.trace();
        assert_eq!(trace.problems().first(), None);
        let limits = trace.findings().filter(|found| found.kind == FindingKind::Limit);
        (trace.calls(), limits.map(|found| found.text()).collect::<Vec<_>>().join("\n"))
    };
    let (calls, limits) = read(6, &load::whole_calls(2));
    let bursts: Vec<_> =
        calls.iter().take(6).map(|call| (call.participants.len(), call.talk_bursts)).collect();
    assert_eq!((bursts, limits.as_str()), (vec![(4, 2); 6], ""));
    assert!(read(21_000, &load::endless_dialogs).1.contains("dialogs"));
    assert!(read(1, &load::nested_bodies).1.contains("More than 8"));
    assert!(read(101_000, &load::new_streams).1.contains("streams"));
    assert_eq!(read(50, &load::dialogs_on_one_flow).0.len(), 50);
}

#[test]
fn a_cancellation_keeps_its_outcome_when_the_call_has_long_moved_on() {
    let mut s = Scene::default();
    for round in 0..20 {
        load::calls(1)(&mut s, round);
        s.wait(45_000);
    }
    let trace = s.trace();
    let outcomes =
        trace.cancellations().flat_map(|case| case.outcomes().map(|(_, outcome)| outcome));
    assert_eq!(outcomes.collect::<Vec<_>>(), [mcpt::analysis::Outcome::Removed; 20]);
    assert_eq!(trace.findings().next(), None);
}
