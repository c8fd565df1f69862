//! What a participating and a non-controlling function pass on, change, send by themselves and keep.

use std::net::SocketAddr;

use mcpt::Trace;
use mcpt::analysis::FindingKind::{self, *};
use mcpt::analysis::{Outcome, Role};

use super::rules::{Script, either};
use super::{at, problems, talkers};
use crate::support::bytes::*;
use crate::support::programs::{mcpt, stdout_of};
use crate::support::scene::*;

/// Users whom no other scene has on a direct leg.
pub(super) const E: &str = "medic-4";
pub(super) const F: &str = "medic-5";
pub(super) const G: &str = "chief-6";

/// Writes a capture that is taken on both sides of a function.
pub(super) struct Function<'a> {
    pub(super) scene: &'a mut Scene,
    pub(super) role: Role,
}

fn reference(user: &str) -> u32 {
    0x7000 + u32::from(user.as_bytes()[user.len() - 1] - b'0')
}

pub(super) fn grant_fields(user: &str) -> Vec<Bytes> {
    vec![number(1, 30), field(0, [5, 0]), ssrc_field(0xa000_0000 + reference(user))]
}

pub(super) fn taken_fields(talker: &str, sequence: u16) -> Vec<Bytes> {
    vec![field(4, uri(talker)), number(8, sequence), ssrc_field(0xa000_0000 + reference(talker))]
}

fn ack_fields(source: u16, subtype: u8) -> Vec<Bytes> {
    vec![number(10, source), field(12, [subtype, 0])]
}

impl Function<'_> {
    pub(super) fn lower(&mut self, user: &str) -> (SocketAddr, SocketAddr) {
        (self.scene.ends(user).0, ([192, 0, 2, 5], reference(user) as u16).into())
    }

    pub(super) fn upper(&self, user: &str) -> (SocketAddr, SocketAddr) {
        let port = if self.role == Role::Participating { reference(user) as u16 } else { 0x7100 };
        (([192, 0, 2, 5], port + 1000).into(), ([192, 0, 2, 19], port).into())
    }

    pub(super) fn track(&self, user: &str) -> Bytes {
        either(self.role == Role::NonControlling, track(&[reference(user)]), Vec::new())
    }

    pub(super) fn client_sends(&mut self, user: &str, subtype: u8, fields: &[Bytes]) -> u32 {
        let ends = self.lower(user);
        self.scene.send(ends, named_message("MCPT", subtype, reference(user), fields))
    }

    pub(super) fn sends_down(&mut self, user: &str, subtype: u8, fields: &[Bytes]) -> u32 {
        let (client, function) = self.lower(user);
        self.scene.send((function, client), named_message("MCPT", subtype, 0x3333, fields))
    }

    pub(super) fn sends_up(&mut self, user: &str, subtype: u8, fields: &[Bytes]) -> u32 {
        let ends = self.upper(user);
        self.scene.send(ends, named_message("MCPT", subtype, ends.0.port().into(), fields))
    }

    pub(super) fn server_sends(&mut self, user: &str, subtype: u8, fields: &[Bytes]) -> u32 {
        let (function, server) = self.upper(user);
        self.scene.send((server, function), named_message("MCPT", subtype, 0x5555, fields))
    }

    /// On both hops. Returns the first frame.
    pub(super) fn up(&mut self, user: &str, subtype: u8, fields: &[Bytes]) -> u32 {
        let first = self.client_sends(user, subtype, fields);
        let adds_name = self.role == Role::NonControlling && subtype == REQUEST;
        let added = [either(adds_name, field(6, uri(user)), Vec::new()), self.track(user)];
        self.sends_up(user, subtype, &[fields, &added].concat());
        first
    }

    pub(super) fn down(&mut self, user: &str, subtype: u8, fields: &[Bytes]) -> u32 {
        let first = self.server_sends(user, subtype, &[fields, &[self.track(user)]].concat());
        self.sends_down(user, subtype, fields);
        first
    }

    /// E talks, and F and G listen.
    pub(super) fn start(scene: &mut Scene, role: Role) -> Function<'_> {
        let mut function = Function { scene, role };
        function.up(E, REQUEST, &[field(0, [5, 0])]);
        function.down(E, GRANTED, &grant_fields(E));
        for listener in [F, G] {
            if role == Role::Participating {
                function.server_sends(listener, TAKEN, &taken_fields(E, 40));
            }
            function.sends_down(listener, TAKEN, &taken_fields(E, 40));
        }
        function.scene.wait(1200);
        function
    }

    pub(super) fn queue(&mut self, user: &str) -> u32 {
        let request = self.up(user, REQUEST, &[field(0, [5, 0])]);
        self.down(user, POSITION_INFO, &[field(3, [1, 5])]);
        self.scene.wait(1200);
        request
    }

    pub(super) fn finish(self) -> Trace {
        self.scene.run_on(9000);
        self.scene.trace()
    }
}

pub(super) fn cancel_fields(by: &str, target: &str) -> Vec<Bytes> {
    vec![number(21, 0), field(6, uri(by)), list(22, &uris(&[target]))]
}

pub(super) const SCRIPTS: &[(FindingKind, Script)] = &[
    (TrackMismatch, |s, broken| {
        s.up("trunk", REQUEST, &[track(&[7, 8])]);
        s.down("trunk", DENY, &[number(2, 6), track(either(broken, &[7], &[7, 8][..]))])
    }),
    (TrackMismatch, |s, broken| {
        let mut f = Function::start(s, Role::NonControlling);
        let track = either(broken, Vec::new(), f.track(E));
        let revoke = f.server_sends(E, REVOKE, &[number(2, 4), track]);
        f.sends_down(E, REVOKE, &[number(2, 4)]);
        f.up(E, RELEASE, &[]);
        revoke
    }),
    (TrackQueueing, |s, broken| {
        let mut track = track(&[7]);
        track[2] = either(broken, 0, 1);
        s.up("trunk", REQUEST, std::slice::from_ref(&track));
        s.down("trunk", POSITION_INFO, &[field(3, [1, 5]), track])
    }),
    (TrackNotAdded, |s, broken| {
        let mut f = Function::start(s, Role::NonControlling);
        f.queue(F);
        f.client_sends(F, POSITION_REQUEST, &[]);
        let passed_on = f.sends_up(F, POSITION_REQUEST, &[either(broken, Vec::new(), f.track(F))]);
        f.down(F, POSITION_INFO, &[field(3, [1, 5])]);
        passed_on
    }),
    (TrackNotRemoved, |s, broken| {
        let mut f = Function::start(s, Role::NonControlling);
        f.up(F, REQUEST, &[]);
        f.server_sends(F, DENY, &[number(2, 1), f.track(F)]);
        f.sends_down(F, DENY, &[number(2, 1), either(broken, f.track(F), Vec::new())])
    }),
    (NotForwarded, |s, broken| {
        let mut f = Function::start(s, Role::Participating);
        f.queue(F);
        let sent = f.server_sends(F, CANCEL, &[number(21, 2)]);
        (!broken).then(|| f.sends_down(F, CANCEL, &[number(21, 2)]));
        sent
    }),
    (NotForwarded, |s, broken| {
        let mut f = Function::start(s, Role::NonControlling);
        f.queue(F);
        // 6.5.5.4 has no procedure for the talker's.
        f.client_sends(either(broken, F, E), POSITION_REQUEST, &[])
    }),
    (CancelNotPassedOn, |s, broken| {
        let mut f = Function::start(s, Role::NonControlling);
        f.queue(G);
        let request = f.client_sends(G, CANCEL, &cancel_fields(G, F));
        if !broken {
            f.sends_up(G, CANCEL, &[cancel_fields(G, F), vec![f.track(G)]].concat());
            f.down(G, CANCEL, &[number(21, 1), number(23, 3)]);
        }
        request
    }),
    (ChangedInBetween, |s, broken| {
        let mut f = Function::start(s, Role::Participating);
        f.queue(F);
        f.server_sends(F, POSITION_INFO, &[field(3, [1, 5])]);
        f.sends_down(F, POSITION_INFO, &[field(3, [either(broken, 255, 1), 5])])
    }),
];

#[test]
fn a_participating_function_has_a_hop_for_each_user_and_changes_only_the_ssrc() {
    let mut scene = Scene::default();
    let mut f = Function::start(&mut scene, Role::Participating);
    let request = f.queue(F);
    let trace = f.finish();

    assert_eq!(trace.findings().count(), 0);
    let [lower, upper] = [request, request + 1].map(|frame| at(&trace, frame));
    assert_eq!(upper.relay_of, Some(request));
    assert_eq!(upper.participant_number, lower.participant_number);
    assert_eq!(
        [lower.sender_role, lower.receiver_role],
        [Role::Client, Role::Participating].map(Some)
    );
    assert_eq!(
        [upper.sender_role, upper.receiver_role],
        [Role::Participating, Role::Server].map(Some)
    );
}

#[test]
fn a_participating_function_may_announce_by_a_bearer_and_ack_for_it() {
    let mut scene = Scene::default();
    let mut f = Function::start(&mut scene, Role::Participating);
    f.up(E, RELEASE, &[]);
    f.server_sends(E, IDLE | WANTS_ACK, &[number(8, 41)]);
    let bearer = (([192, 0, 2, 5], 6000).into(), ([232, 1, 1, 1], 6000).into());
    f.scene.send(bearer, named_message("MCPT", IDLE, 0x3333, &[number(8, 41)]));
    let ack = f.sends_up(E, ACK, &ack_fields(1, IDLE));
    let trace = f.finish();

    assert_eq!(problems(&trace), []);
    assert_eq!(at(&trace, ack).ack_of, Some(ack - 2));
}

#[test]
fn an_ack_belongs_to_its_hop() {
    let mut scene = Scene::default();
    let mut f = Function::start(&mut scene, Role::Participating);
    f.up(F, REQUEST, &[]);
    let denied = f.down(F, DENY | WANTS_ACK, &[number(2, 1)]);
    let ack = f.up(F, ACK, &ack_fields(0, DENY));
    let trace = f.finish();

    assert_eq!(problems(&trace), []);
    assert_eq!(
        [ack, ack + 1].map(|frame| at(&trace, frame).ack_of),
        [denied + 1, denied].map(Some)
    );
}

#[test]
fn a_non_controlling_function_announces_and_acks_by_itself_with_its_own_numbers() {
    let mut scene = Scene::default();
    let mut f = Function::start(&mut scene, Role::NonControlling);
    f.up(E, RELEASE, &[]);
    // The server's counter stands where the function's stood.
    let idle = f.server_sends(E, IDLE | WANTS_ACK, &[number(8, 40)]);
    for user in [E, F, G] {
        f.sends_down(user, IDLE, &[number(8, 41)]);
    }
    let ack = f.sends_up(E, ACK, &ack_fields(3, IDLE));
    let trace = f.finish();

    assert_eq!(trace.findings().count(), 0);
    assert_eq!(talkers(&trace, 6), [E]);
    assert_eq!(at(&trace, ack).ack_of, Some(idle));
    assert_eq!(trace.calls().len(), 1);
    assert_eq!(trace.calls()[0].unnamed_participants, 2);
}

#[test]
fn a_non_controlling_function_keeps_the_release_that_answers_its_own_revoke() {
    let mut scene = Scene::default();
    let mut f = Function::start(&mut scene, Role::NonControlling);
    f.up(F, REQUEST, &[]);
    f.down(F, DENY, &[number(2, 1)]);
    f.scene.wait(1200);
    f.sends_down(F, REVOKE, &[number(2, 3)]);
    f.client_sends(F, RELEASE, &[]);

    assert_eq!(problems(&f.finish()), []);
}

#[test]
fn a_request_that_the_function_keeps_is_not_slow_at_the_server() {
    let mut scene = Scene::default();
    let mut f = Function::start(&mut scene, Role::NonControlling);
    f.client_sends(E, REQUEST, &[]);
    f.scene.wait(700);
    f.down(E, GRANTED, &grant_fields(E));

    assert_eq!(problems(&f.finish()), []);
}

#[test]
fn a_request_that_crosses_a_disconnect_is_owed_nothing() {
    let mut s = Scene::busy();
    let session = field(1, format!("\x03{}", uri("call")));
    s.send_down(D, named_message("MCPC", 1, 9, &[session]));
    s.request(D);
    s.wait(1000).request(D);
    s.run_on(9000);

    assert_eq!(problems(&s.trace()), []);
}

#[test]
fn the_floor_idle_that_opens_an_override_may_go_out_before_the_grant() {
    let mut s = Scene::busy();
    s.up(D, REQUEST, &[field(0, [250, 0])]);
    s.idle(&[C], NORMAL);
    s.taken(D, &[C], DUAL);
    let granted = s.granted(D, DUAL);
    let trace = s.trace();

    assert_eq!(problems(&trace), []);
    assert_eq!(talkers(&trace, granted), [A, D]);
}

#[test]
fn a_cancellation_through_a_non_controlling_function() {
    let mut scene = Scene::default();
    let mut f = Function::start(&mut scene, Role::NonControlling);
    let queued = f.queue(F);
    let request = f.up(G, CANCEL, &cancel_fields(G, F));
    let notified = f.down(F, CANCEL, &[number(21, 2), field(6, uri(G))]);
    f.down(G, CANCEL, &[number(21, 1), number(23, 0), field(6, uri(G))]);
    let trace = scene.store("both-sides-of-trunk");

    assert_eq!(trace.findings().count(), 0);
    let cancellation = trace.cancellations().next().unwrap();
    let outcomes: Vec<_> =
        cancellation.outcomes().map(|(user, it)| (user.unwrap().to_string(), it)).collect();
    assert_eq!(outcomes, [(uri(F), Outcome::Removed)]);
    assert_eq!(at(&trace, notified).cancel_request_in, Some(request));
    assert_eq!(at(&trace, notified).queued_request, Some(queued));
    // Users of other groups may wait unseen.
    assert_eq!(at(&trace, notified).queue_length, None);
}

#[test]
fn flow_shows_where_a_message_was_lost_or_changed() {
    for (rule, words) in [
        (
            NotForwarded,
            "reaches the participating function, and was not captured on its other side",
        ),
        (ChangedInBetween, "is passed on with other fields"),
    ] {
        let mut scene = Scene::default();
        SCRIPTS.iter().find(|script| script.0 == rule).unwrap().1(&mut scene, true);
        scene.run_on(9000);
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, scene.pcap()).unwrap();
        let ladder = stdout_of(mcpt(["flow"]).arg(file.path()).env("COLUMNS", "200"));
        assert!(ladder.contains(words), "{ladder}");
    }
}
