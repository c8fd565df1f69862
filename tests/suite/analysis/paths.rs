//! Trunks that move or end, hops that cannot be read, and a change of controller.

use std::net::SocketAddr;

use mcpt::Trace;
use mcpt::analysis::FindingKind::{self, *};
use mcpt::analysis::{Outcome, RequestOutcome, Role};

use super::between::{E, F, Function, G, cancel_fields, grant_fields, taken_fields};
use super::{at, talkers};
use crate::support::bytes::*;
use crate::support::scene::*;
use crate::support::sip::Dialog;

const TEMPORARY: u16 = NORMAL | 0x0100;

fn problems(trace: &Trace) -> Vec<(u32, FindingKind)> {
    trace.problems().iter().map(|finding| (finding.frame, finding.kind)).collect()
}

fn outcomes(trace: &Trace) -> Vec<(String, RequestOutcome)> {
    let rows = trace.requests().into_iter();
    rows.map(|row| (row.user.as_deref().unwrap_or("").to_owned(), row.outcome)).collect()
}

fn removed(trace: &Trace) -> Vec<String> {
    let cancellation = trace.cancellations().next().unwrap();
    let removed = cancellation.outcomes().filter(|(_, outcome)| *outcome == Outcome::Removed);
    removed.map(|(user, _)| user.unwrap().to_string()).collect()
}

fn invitation(user: &str, session: &str, ends: (SocketAddr, SocketAddr)) -> Dialog {
    let caller = Dialog::of_client(D, session, "prearranged");
    Dialog { ends: Some(ends), ..caller.inviting(user, session) }
}

/// The function controls a call in which E talks, and F and G wait. Returns their requests.
fn before_merge(scene: &mut Scene) -> (Function<'_>, [u32; 2]) {
    let mut f = Function { scene, role: Role::NonControlling };
    f.client_sends(E, REQUEST, &[field(0, [5, 0])]);
    f.sends_down(E, GRANTED, &grant_fields(E));
    for listener in [F, G] {
        f.sends_down(listener, TAKEN, &taken_fields(E, 40));
    }
    let requests = [(F, 1), (G, 2)].map(|(user, place)| {
        f.scene.wait(1200);
        let request = f.client_sends(user, REQUEST, &[field(0, [5, 0])]);
        f.sends_down(user, POSITION_INFO, &[field(3, [place, 5])]);
        request
    });
    f.scene.wait(1200);
    (f, requests)
}

fn grant_to_former_talker(f: &mut Function<'_>) -> u32 {
    let grant = f.server_sends(E, GRANTED, &[grant_fields(E), vec![f.track(E)]].concat());
    for listener in [F, G] {
        f.sends_down(listener, TAKEN, &taken_fields(E, 41));
    }
    f.scene.wait(1200);
    grant
}

#[test]
fn a_merge_keeps_each_turn_and_a_cancellation_after_it_finds_its_request() {
    let mut scene = Scene::default();
    let (mut f, requests) = before_merge(&mut scene);
    let sent_up = [F, G].map(|user| {
        f.sends_up(user, REQUEST, &[field(0, [5, 0]), field(6, uri(user)), f.track(user)])
    });
    f.down(F, POSITION_INFO, &[field(3, [1, 5])]);
    f.down(G, POSITION_INFO, &[field(3, [2, 5])]);
    let grant = grant_to_former_talker(&mut f);
    f.up(G, CANCEL, &cancel_fields(G, F));
    let notified = f.down(F, CANCEL, &[number(21, 2), field(6, uri(G))]);
    f.down(G, CANCEL, &[number(21, 1), number(23, 0), field(6, uri(G))]);
    f.scene.wait(1200);
    f.up(E, RELEASE, &[]);
    f.down(G, GRANTED, &grant_fields(G));
    for listener in [E, F] {
        f.sends_down(listener, TAKEN, &taken_fields(G, 42));
    }
    let trace = scene.store("merge");

    assert_eq!(trace.findings().count(), 0);
    assert_eq!(sent_up.map(|frame| at(&trace, frame).relay_of), requests.map(Some));
    assert_eq!(at(&trace, grant).participant_number, at(&trace, 1).participant_number);
    assert_eq!(at(&trace, notified).queued_request, Some(requests[0]));
    assert_eq!(at(&trace, 2).sender_role, Some(Role::Server));
    assert_eq!(at(&trace, grant + 1).sender_role, Some(Role::NonControlling));
    use RequestOutcome::*;
    assert_eq!(outcomes(&trace), [(uri(E), Granted), (uri(F), Cancelled), (uri(G), Granted)]);
    assert_eq!((trace.calls().len(), trace.calls()[0].talk_bursts), (1, 2));
}

#[test]
fn a_queue_that_goes_up_without_names_keeps_its_order() {
    let mut scene = Scene::default();
    let (mut f, requests) = before_merge(&mut scene);
    let sent_up = [F, G].map(|user| f.sends_up(user, REQUEST, &[field(0, [5, 0]), f.track(user)]));
    let trace = f.finish();

    assert_eq!(sent_up.map(|frame| at(&trace, frame).relay_of), requests.map(Some));
    assert_eq!(problems(&trace), []);
}

#[test]
fn a_queue_that_does_not_go_up_is_named() {
    let mut scene = Scene::default();
    let (mut f, requests) = before_merge(&mut scene);
    grant_to_former_talker(&mut f);

    assert_eq!(problems(&f.finish()), requests.map(|request| (request, NotForwarded)));
}

#[test]
fn a_new_controller_that_has_decided_nothing_may_discard_a_cancel_request() {
    let mut scene = Scene::default();
    let (mut f, _) = before_merge(&mut scene);
    for user in [F, G] {
        f.sends_up(user, REQUEST, &[field(0, [5, 0]), f.track(user)]);
    }
    f.up(G, CANCEL, &cancel_fields(G, F));
    f.scene.wait(400);
    grant_to_former_talker(&mut f);

    assert_eq!(problems(&f.finish()), []);
}

/// E talks and F waits behind the trunk, and A listens at the controlling server. Then the trunk ends.
fn after_split(scene: &mut Scene, has_sip: bool) -> Function<'_> {
    let mut f = Function { scene, role: Role::NonControlling };
    let trunk = invitation("group-north", "temporary", f.upper(E));
    let direct = (f.scene.ends(A).0, SocketAddr::new(f.upper(E).1.ip(), 50_001));
    if has_sip {
        trunk.set_up(f.scene);
        invitation(A, "temporary", direct).set_up(f.scene);
        for user in [E, F, G] {
            invitation(user, "north", f.lower(user)).set_up(f.scene);
        }
    }
    let mut f = Function::start(f.scene, Role::NonControlling);
    let to_a = |f: &mut Function<'_>, subtype, fields: &[Bytes]| {
        f.scene.send((direct.1, direct.0), named_message("MCPT", subtype, 0x5555, fields));
    };
    to_a(&mut f, TAKEN, &taken_fields(E, 7));
    f.queue(F);
    if has_sip {
        trunk.bye(f.scene);
        to_a(&mut f, IDLE, &[number(8, 8)]);
    }
    f.scene.wait(1200);
    f
}

#[test]
fn after_a_split_the_users_go_on_in_a_call_of_their_own() {
    for has_sip in [true, false] {
        let mut scene = Scene::default();
        let mut f = after_split(&mut scene, has_sip);
        f.client_sends(E, RELEASE, &[]);
        let grant = f.sends_down(F, GRANTED, &grant_fields(F));
        for listener in [E, G] {
            f.sends_down(listener, TAKEN, &taken_fields(F, 41));
        }
        let trace = f.finish();

        assert_eq!(problems(&trace), [], "{has_sip}");
        assert_eq!(talkers(&trace, grant), [F]);
        assert_eq!(at(&trace, grant).call, Some(2), "{has_sip}");
        assert_eq!(at(&trace, grant).sender_role, Some(Role::Server));
        assert_eq!(outcomes(&trace), [E, F].map(|user| (uri(user), RequestOutcome::Granted)));
    }
}

#[test]
fn after_a_split_the_function_owes_its_waiters_the_floor() {
    let mut scene = Scene::default();
    let mut f = after_split(&mut scene, true);
    f.client_sends(E, RELEASE, &[]);
    let idle = f.sends_down(F, IDLE, &[number(8, 41)]);

    assert_eq!(problems(&f.finish()), [(idle, IdleWithQueue)]);
}

/// At the controlling server: A talks, and F waits behind a trunk. Returns the trunk's dialog.
fn waits_behind_trunk(s: &mut Scene, has_sip: bool) -> Dialog {
    let dialogs = [A, D, "trunk"].map(|user| invitation(user, "temporary", s.ends(user)));
    for dialog in dialogs.iter().filter(|_| has_sip) {
        dialog.set_up(s);
    }
    s.talk(A, &[D, "trunk"]);
    s.wait(1200).up("trunk", REQUEST, &[field(6, uri(F)), track(&[0x7005])]);
    s.down("trunk", POSITION_INFO, &[field(3, [1, 5]), track(&[0x7005])]);
    s.wait(1200);
    let [_, _, trunk] = dialogs;
    trunk
}

fn cancel_behind_trunk(s: &mut Scene, (function, server): (SocketAddr, SocketAddr)) -> Trace {
    s.cancel(D, &[F]);
    let fields = [number(21, 2), field(6, uri(D)), track(&[0x7005])];
    let notified = s.send((server, function), named_message("MCPT", CANCEL, 0x2222_2222, &fields));
    s.result(D, 0, &[]);
    s.run_on(9000);
    let trace = s.trace();
    assert_eq!(at(&trace, notified).participant.as_deref(), Some(&*uri(F)));
    trace
}

#[test]
fn a_trunk_that_moves_keeps_its_users() {
    for has_sip in [true, false] {
        let mut s = Scene::default();
        let trunk = waits_behind_trunk(&mut s, has_sip);
        let (function, server) = s.ends("trunk");
        let moved = (SocketAddr::new(function.ip(), 41_000), server);
        if has_sip {
            Dialog { round: 1, ends: Some(moved), ..trunk }.set_up(&mut s);
        }
        let trace = cancel_behind_trunk(&mut s, moved);

        assert_eq!((problems(&trace), removed(&trace)), (vec![], vec![uri(F)]), "{has_sip}");
    }
}

#[test]
fn the_users_of_a_trunk_last_as_long_as_its_dialog_and_the_trunk_is_none() {
    let mut s = Scene::default();
    waits_behind_trunk(&mut s, true);
    let ends = s.wait(3_600_000).ends("trunk");
    let trace = cancel_behind_trunk(&mut s, ends);

    assert_eq!((problems(&trace), removed(&trace)), (vec![], vec![uri(F)]));
    let group = uri("trunk");
    assert!(trace.messages().all(|it| it.annotations.participant.as_deref() != Some(&*group)));
}

/// An APP packet as SRTCP leaves it.
fn encrypted(subtype: u8) -> Bytes {
    let header = [0x80 | subtype, 204, 0, 3, 0, 0, 0x71, 0];
    [&header[..], &[0x9c; 8], &[0x80, 0, 0, 1], &[0x20, 1, 2, 3], &[0x5a; 16]].concat()
}

#[test]
fn a_hop_without_a_key_may_have_the_copy_however_long_the_capture_runs() {
    let mut scene = Scene::default();
    let mut f = Function { scene: &mut scene, role: Role::Participating };
    invitation(E, "north", f.upper(E)).set_up(f.scene);
    Dialog { call_id: "lower", ..invitation(E, "north", f.lower(E)) }.set_up(f.scene);
    f.client_sends(E, REQUEST, &[]);
    f.scene.send(f.upper(E), encrypted(REQUEST));
    f.sends_down(E, GRANTED, &grant_fields(E));
    f.scene.run_on(60_000);

    assert_eq!(problems(&scene.trace()), []);
}

#[test]
fn a_user_may_wait_on_a_flow_without_a_key() {
    for has_sip in [true, false] {
        let mut s = Scene::default();
        for user in [A, D, "trunk"].into_iter().filter(|_| has_sip) {
            invitation(user, "temporary", s.ends(user)).set_up(&mut s);
        }
        s.talk(A, &[D]);
        s.wait(1200).send_up("trunk", encrypted(REQUEST));
        s.wait(1200).cancel(D, &[F]);
        let result = s.result(D, 0, &[]);
        s.run_on(9000);
        let trace = s.trace();

        assert_eq!(
            (problems(&trace), at(&trace, result).queue_length),
            (vec![], None),
            "{has_sip}"
        );
    }
}

#[test]
fn without_a_trunk_a_temporary_group_call_is_seen_in_part() {
    let mut s = Scene::default();
    s.idle(&[A, B, D], TEMPORARY);
    s.wait(1200).request(A);
    s.granted(A, TEMPORARY);
    s.taken(A, &[B, D], TEMPORARY);
    s.wait(1200).cancel(D, &[]);
    let result = s.result(D, 0, &[]);
    s.wait(1200).request(B);
    let second_grant = s.granted(B, TEMPORARY);
    s.taken(B, &[A, D], TEMPORARY);
    s.wait(1200).release(A);
    let trace = s.trace();

    assert_eq!(at(&trace, result).queue_length, None);
    assert_eq!(problems(&trace), [(second_grant, SecondGrant)]);
}

#[test]
fn a_temporary_group_call_has_no_grant_in_sdp() {
    let mut s = Scene::default();
    let asks = ";mc_implicit_request;mc_granted";
    let caller = Dialog { parameters: [asks; 2], ..Dialog::of_client(A, "north", "prearranged") };
    s.call(caller, "north", &[B]);
    s.taken(A, &[B], TEMPORARY);

    assert_eq!(problems(&s.trace()), [(s.packets.len() as u32, SdpGrant)]);
}

#[test]
fn a_waiter_who_has_come_back_may_be_announced_before_the_grant() {
    let mut s = Scene::default();
    let dialogs = s.call(Dialog::of_client(A, "north", "prearranged"), "north", &[B, C]);
    s.talk(A, &[B, C]);
    s.wait(1200).queue(B, 1);
    dialogs[1].bye(&mut s);
    Dialog { call_id: "again", ..dialogs[1].clone() }.set_up(s.wait(3000));
    s.queue(B, 1);
    s.wait(1200).release(A);
    s.taken(B, &[A, C], NORMAL);
    s.granted(B, NORMAL);

    assert_eq!(problems(&s.trace()), []);
}

#[test]
fn a_floor_taken_that_names_another_is_caught_at_a_late_joiner_and_at_a_function() {
    let mut s = Scene::default();
    let dialogs = s.call(Dialog::of_client(A, "north", "prearranged"), "north", &[B]);
    s.talk(A, &[B]);
    dialogs[0].inviting(C, "north").set_up(s.wait(3000));
    let fields = [field(4, uri(B)), s.next_sequence(), ssrc_field(s.audio(A))];
    let to_joiner = s.down(C, TAKEN, &fields);
    assert_eq!(problems(&s.trace()), [(to_joiner, TakenMismatch)]);

    let mut scene = Scene::default();
    let mut f = Function::start(&mut scene, Role::NonControlling);
    f.queue(F);
    f.up(E, RELEASE, &[]);
    f.down(F, GRANTED, &grant_fields(F));
    let own = f.sends_down(E, TAKEN, &[field(4, uri(G)), number(8, 41)]);
    assert_eq!(problems(&f.finish()), [(own, TakenMismatch)]);
}

#[test]
fn an_answer_without_track_info_is_caught_where_several_users_await_it() {
    let mut s = Scene::default();
    s.talk(A, &["trunk"]);
    for reference in [1, 2] {
        s.wait(300).up("trunk", REQUEST, &[track(&[reference])]);
    }
    let answer = s.down("trunk", POSITION_INFO, &[field(3, [1, 5])]);
    s.run_on(9000);

    assert_eq!(problems(&s.trace()), [(answer, TrackMismatch)]);
}

#[test]
fn an_outer_function_has_to_remove_its_own_reference() {
    let mut scene = Scene::default();
    let mut f = Function { scene: &mut scene, role: Role::NonControlling };
    f.client_sends(E, REQUEST, &[track(&[7])]);
    f.sends_up(E, REQUEST, &[track(&[7, 8])]);
    let denial = [number(2, 5), track(&[7, 8])];
    f.server_sends(E, DENY, &denial);
    let passed_on = f.sends_down(E, DENY, &denial);

    assert_eq!(problems(&f.finish()), [(passed_on, TrackNotRemoved)]);
}

#[test]
fn on_three_hops_the_function_that_drops_a_message_is_blamed() {
    let mut scene = Scene::default();
    let mut f = Function { scene: &mut scene, role: Role::NonControlling };
    let phone = SocketAddr::from(([10, 9, 9, 9], 40_002));
    let (participating, _) = f.lower(E);
    let access = SocketAddr::new(participating.ip(), 30_000);
    let press = |f: &mut Function<'_>| {
        f.scene.wait(3000).send((phone, access), named_message("MCPT", REQUEST, 9, &[]));
        f.up(E, REQUEST, &[]);
        f.down(E, DENY, &[number(2, 5)]) + 1
    };
    press(&mut f);
    f.scene.send((access, phone), named_message("MCPT", DENY, 8, &[number(2, 5)]));
    let dropped = press(&mut f);
    let trace = f.finish();

    assert_eq!([2, 3, 5, 6].map(|frame| at(&trace, frame).relay_of), [1, 1, 4, 4].map(Some));
    assert_eq!(problems(&trace), [(dropped, NotForwarded)]);
    assert_eq!(trace.problems()[0].address, Some(participating.ip()));
}

#[test]
fn a_user_whose_connect_was_not_captured_does_not_join_two_calls() {
    let mut scene = Scene::default();
    let mut f = Function { scene: &mut scene, role: Role::Participating };
    for user in [E, F] {
        let (client, function) = f.lower(user);
        let session = field(1, format!("\x03{}", uri("call-on-north")));
        f.scene.send((function, client), named_message("MCPC", 0, 0x3333, &[session]));
    }
    let grant = f.sends_down(E, GRANTED, &grant_fields(E));
    f.sends_down(F, TAKEN, &taken_fields(E, 40));
    invitation(F, "south", f.upper(F)).set_up(f.scene.wait(20_000));
    let request = f.up(F, REQUEST, &[]);
    let trace = scene.trace();

    assert_ne!(at(&trace, request + 1).call, at(&trace, grant).call);
}
