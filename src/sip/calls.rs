//! What one dialog tells about others: which call it is, and who its users are.

use std::time::Duration;

use super::invite::Invite;
use crate::analysis::{Identity, Naming, Signal, session_key};
use crate::maps::Recent;

const KEPT: usize = 10_000;
/// Calls that start at one time.
const STARTS_KEPT: usize = 1000;
/// The server invites a call's members within this time of the caller's INVITE.
const CALL_START: Duration = Duration::from_secs(2);

/// The first INVITE from a client.
#[derive(Clone, Debug)]
struct Origin {
    sent: Duration,
    leg: u64,
    sip_identity: Option<Identity>,
}

/// The start of a call, as far as it has been seen.
#[derive(Debug, Default)]
struct Start {
    /// When the server first invited somebody, and in whose name.
    caller: Option<(Duration, Identity)>,
    origin: Option<Origin>,
}

#[derive(Clone, Copy, Debug)]
struct Session {
    call: u64,
    group: u64,
}

/// A group's latest call.
#[derive(Clone, Copy, Debug)]
struct GroupCall {
    call: u64,
    began: Duration,
    has_session_identity: bool,
}

#[derive(Debug, Default)]
pub(super) struct Calls {
    sessions: Recent<u64, Session, KEPT>,
    groups: Recent<u64, GroupCall, KEPT>,
    starts: Recent<u64, Start, STARTS_KEPT>,
    /// The MCPTT ID of each SIP identity.
    users: Recent<u64, (Identity, Naming), KEPT>,
    /// Whether the two have been the same for every user; `None` until both are known of one.
    are_same: Option<bool>,
}

impl Calls {
    /// Stands for a call: its session identity, or else its group.
    pub(super) fn key(
        &mut self,
        focus: Option<&[u8]>,
        group: Option<&Identity>,
        now: Duration,
    ) -> Option<u64> {
        let session = focus.map(|uri| session_key(uri.into()));
        let known = session.and_then(|session| self.sessions.get(&session)).copied();
        let Some(group) = group.map(Identity::key) else {
            return known.map(|known| known.call).or(session);
        };
        let latest = self.groups.get(&group).copied();
        // Some servers give each leg a session identity of its own, or some legs none.
        let goes_on = |latest: &GroupCall| {
            session.is_none()
                || !latest.has_session_identity
                || now.abs_diff(latest.began) < CALL_START
        };
        let call = match (session, known) {
            (_, Some(known)) if known.group == group => known.call,
            // Some have one identity for all their calls.
            (Some(session), Some(_)) => return Some(session ^ group),
            _ => latest.filter(goes_on).map(|latest| latest.call).or(session).unwrap_or(group),
        };
        if let Some(session) = session {
            self.sessions.insert(session, Session { call, group });
        }
        let new = GroupCall { call, began: now, has_session_identity: false };
        let mut latest = latest.filter(|latest| latest.call == call).unwrap_or(new);
        latest.has_session_identity |= session.is_some();
        self.groups.insert(group, latest);
        Some(call)
    }

    pub(super) fn learn(&mut self, sip_identity: &Identity, user: &Identity, naming: Naming) {
        if naming != Naming::Assumed {
            self.are_same = Some(self.are_same != Some(false) && sip_identity.is(user.text()));
        }
        self.users.insert(sip_identity.key(), (user.clone(), naming));
    }

    pub(super) fn user(&self, sip_identity: &Identity) -> Option<(Identity, Naming)> {
        let assumed =
            || (self.are_same == Some(true)).then(|| (sip_identity.clone(), Naming::Assumed));
        self.users.get(&sip_identity.key()).cloned().or_else(assumed)
    }

    /// The server invites somebody to a call in the name of `caller`.
    pub(super) fn invited(
        &mut self,
        call: u64,
        caller: &Identity,
        now: Duration,
    ) -> Option<Signal> {
        let start = self.starts.or_insert_with(call, Start::default);
        if start.caller.as_ref().is_none_or(|(at, _)| now.abs_diff(*at) > CALL_START) {
            start.caller = Some((now, caller.clone()));
        }
        self.name_origin(call)
    }

    /// A client's INVITE, which does not name its user, has been answered.
    pub(super) fn originated(&mut self, call: u64, leg: u64, invite: &Invite) -> Option<Signal> {
        let sent = invite.time();
        let start = self.starts.or_insert_with(call, Start::default);
        if start.origin.as_ref().is_none_or(|first| sent.abs_diff(first.sent) > CALL_START) {
            start.origin = Some(Origin { sent, leg, sip_identity: invite.from.clone() });
        }
        self.name_origin(call)
    }

    fn name_origin(&mut self, call: u64) -> Option<Signal> {
        let start = self.starts.get(&call)?;
        let origin = start.origin.clone()?;
        let (invited, caller) = start.caller.clone()?;
        if invited.checked_sub(origin.sent)? >= CALL_START {
            return None;
        }
        if let Some(sip_identity) = &origin.sip_identity {
            self.learn(sip_identity, &caller, Naming::Inferred);
        }
        Some(Signal::Named(origin.leg, caller, Naming::Inferred))
    }
}
