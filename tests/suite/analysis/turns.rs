//! One press is one turn, whatever the radio loses and the server sends.

use mcpt::Trace;
use mcpt::analysis::RequestOutcome::{self, *};
use mcpt::analysis::{Outcome, Request};
use mcpt::trace::{Options, Reader};

use super::{at, millis, problems};
use crate::support::bytes::*;
use crate::support::ims::edit;
use crate::support::scene::*;
use crate::support::sip::{Dialog, ims};

fn outcomes(trace: &Trace) -> Vec<RequestOutcome> {
    trace.requests().iter().map(|request| request.outcome).collect()
}

fn request_in(trace: &Trace, frame: u32) -> Request {
    trace.requests().into_iter().find(|request| request.frame == frame).unwrap()
}

#[test]
fn a_request_that_is_repeated_after_a_lost_grant_is_one_slow_press() {
    let mut s = Scene::default();
    let first = s.request(A);
    s.grant(A, &[B]);
    let repeat = s.wait(1000).request(A);
    s.granted(A, NORMAL);
    let trace = s.trace();
    assert_eq!(at(&trace, repeat).retransmission_of, Some(first));
    assert_eq!(outcomes(&trace), [Granted]);
    assert!(millis(request_in(&trace, first).access_time) > Some(1000));
    assert_eq!(trace.calls()[0].talk_bursts, 1);
}

#[test]
fn a_pre_emption_has_an_access_time() {
    let mut s = Scene::default();
    s.talk(A, &[B]);
    let request = s.wait(2000).up(B, REQUEST, &[field(0, [200, 0])]);
    s.down(A, REVOKE, &[number(2, 4)]);
    s.position(B, 1);
    s.wait(700).release(A);
    s.grant(B, &[A]);
    assert_eq!(millis(request_in(&s.trace(), request).access_time), Some(708));
}

#[test]
fn a_waiter_who_asks_again_loses_only_the_former_request() {
    let mut s = Scene::default();
    s.talk(A, &[B]);
    s.wait(1000).queue(B, 1);
    s.wait(5000).request(B);
    s.notify(B, None);
    s.position(B, 1);
    s.wait(1000).release(A);
    s.grant(B, &[A]);
    let trace = s.trace();
    assert_eq!(outcomes(&trace), [Granted, Cancelled, Granted]);
    assert_eq!(problems(&trace), []);
}

#[test]
fn a_dispatcher_who_waits_keeps_their_place_when_they_get_a_copy() {
    let mut s = Scene::default();
    s.talk(D, &[A, B]);
    s.wait(1000).release(D);
    s.idle(&[A, B, D], NORMAL);
    s.wait(1000).talk(A, &[B, D]);
    s.wait(1000).queue(B, 1);
    s.wait(1000).queue(D, 2);
    s.wait(1000).cancel(D, &[B]);
    s.notify(B, Some(D));
    s.notify(D, Some(D));
    s.result(D, 0, &[]);
    s.wait(1000).release(A);
    s.grant(D, &[A, B]);
    let trace = s.trace();
    assert_eq!(outcomes(&trace), [Granted, Granted, Cancelled, Granted]);
    assert_eq!(problems(&trace), []);
}

#[test]
fn the_canceller_is_who_sent_the_request_whatever_each_notification_claims() {
    let mut s = Scene::busy();
    s.cancel(D, &[B, C]);
    let sent = [s.notify(B, Some(B)), s.notify(C, Some(C))];
    s.result(D, 0, &[]);
    let trace = s.trace();
    assert_eq!(problems(&trace), sent.map(|frame| (frame, "cancel.wrong_requester")));
    for request in [6, 8] {
        assert_eq!(request_in(&trace, request).cancelled_by.as_deref(), Some(&*uri(D)));
    }
}

#[test]
fn a_notification_without_its_requester_is_no_second_cancellation() {
    let mut s = Scene::busy();
    s.cancel(D, &[B]);
    s.notify(B, None);
    s.result(D, 0, &[]);
    assert_eq!(s.trace().cancellations().count(), 1);
}

#[test]
fn two_users_whose_names_differ_in_case_are_two() {
    let shouting = B.to_uppercase();
    let mut s = Scene::default();
    let everyone = [A, B, &shouting, D];
    for user in [B, &shouting] {
        let others: Vec<_> = everyone.into_iter().filter(|other| *other != user).collect();
        s.talk(user, &others);
        s.wait(1000).release(user);
        s.idle(&everyone, NORMAL);
        s.wait(2000);
    }
    s.talk(A, &[B, &shouting, D]);
    s.wait(1000).queue(B, 1);
    s.wait(1000).queue(&shouting, 2);
    s.cancel(D, &[B]);
    s.notify(B, Some(D));
    s.result(D, 0, &[]);
    s.wait(1000).release(A);
    s.grant(&shouting, &[A, B, D]);
    let trace = s.trace();
    let outcomes: Vec<_> = trace.cancellations().flat_map(|each| each.outcomes()).collect();
    assert!(matches!(outcomes[..], [(_, Outcome::Removed)]), "{outcomes:?}");
    assert_eq!(problems(&trace), []);
}

#[test]
fn a_later_call_gives_the_mcptt_id_to_an_earlier_one_of_the_same_phone() {
    for has_mcptt_id_in_to in [false, true] {
        let mut s = Scene::default();
        let own_call = Dialog::of_client(A, "north", "prearranged");
        let called = Dialog::of_client(B, "south", "prearranged").inviting(A, "south");
        for dialog in [own_call, called] {
            let invite = dialog.set_up(&mut s);
            if has_mcptt_id_in_to {
                let [old, new] = [ims(A), uri(A)].map(|name| format!("To: <{name}"));
                edit(&mut s.packets[invite as usize - 1], |text| text.replace(&old, &new));
            }
            s.wait(1000).talk(A, &[]);
            s.wait(1000).release(A);
            s.idle(&[A], NORMAL);
            dialog.bye(&mut s);
            s.wait(60_000).forget(A);
        }
        let requests = s.trace().requests();
        let users: Vec<_> = requests.iter().map(|row| row.user.as_deref()).collect();
        assert_eq!(users, [Some(&*uri(A)); 2]);
        let pcap = s.pcap();
        let mut reader = Reader::new(&pcap[..], Options::new()).unwrap();
        assert!(reader.by_ref().all(|frame| frame.is_ok()));
        assert!(reader.users().is_named(requests[0].user.as_ref().unwrap(), &ims(A)));
    }
}

#[test]
fn a_server_that_names_requesters_cancels_by_itself_when_it_names_none() {
    let mut s = Scene::busy();
    s.cancel(D, &[B, "medic-9"]);
    s.notify(B, Some(D));
    s.result(D, 5, &[]);
    s.wait(30).notify(C, None);
    assert_eq!((s.trace().cancellations().count(), problems(&s.trace())), (2, vec![]));
}
