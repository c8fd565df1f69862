//! What one dialog tells about others: which call it is, and who its users are.

use std::time::Duration;

use crate::analysis::{Identity, Naming, Signal, session_key};
use crate::maps::{Recent, digest};

const KEPT: usize = 10_000;
/// The server invites a call's members within this time of the caller's INVITE.
const CALL_START: Duration = Duration::from_secs(2);

/// The start of a call, as far as it has been seen.
#[derive(Debug, Default)]
struct Start {
    /// When the server first invited somebody, and in whose name.
    caller: Option<(Duration, Identity)>,
    /// The time, agreement and SIP identity of the first INVITE from a client.
    origin: Option<(Duration, u64, Option<Identity>)>,
}

#[derive(Debug, Default)]
pub(super) struct Calls {
    /// The call and group of each session identity.
    sessions: Recent<u64, (u64, Option<u64>), KEPT>,
    /// Each group's latest call, when that began, and whether a session identity marks it.
    groups: Recent<u64, (u64, Duration, bool), KEPT>,
    starts: Recent<u64, Start, KEPT>,
    /// The MCPTT ID of each SIP identity.
    users: Recent<Identity, (Identity, Naming), KEPT>,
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
        let group = group.map(|group| digest(1, group.as_bytes()));
        let known = session.and_then(|session| self.sessions.get(&session)).copied();
        let Some(group) = group else { return known.map(|(call, _)| call).or(session) };
        let latest = self.groups.get(&group).copied();
        let call = match (session, known, latest) {
            (_, Some((call, theirs)), _) if theirs.is_none_or(|theirs| theirs == group) => call,
            // Some servers have one identity for all their calls.
            (Some(session), Some(_), _) => return Some(session ^ group),
            // Some give each leg its own, or some legs none.
            (_, _, Some((call, began, marked)))
                if session.is_none() || !marked || now.abs_diff(began) < CALL_START =>
            {
                call
            }
            _ => session.unwrap_or(group),
        };
        if let Some(session) = session {
            self.sessions.insert(session, (call, Some(group)));
        }
        let same = latest.filter(|latest| latest.0 == call);
        self.groups.insert(
            group,
            (
                call,
                same.map_or(now, |latest| latest.1),
                session.is_some() || same.is_some_and(|latest| latest.2),
            ),
        );
        Some(call)
    }

    pub(super) fn learn(&mut self, sip_identity: &Identity, user: &Identity, naming: Naming) {
        self.are_same = Some(self.are_same != Some(false) && sip_identity.is(user.text()));
        self.users.insert(sip_identity.clone(), (user.clone(), naming));
    }

    pub(super) fn user(&self, sip_identity: &Identity) -> Option<(Identity, Naming)> {
        let assumed =
            || (self.are_same == Some(true)).then(|| (sip_identity.clone(), Naming::Assumed));
        self.users.get(sip_identity).cloned().or_else(assumed)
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
    pub(super) fn originated(
        &mut self,
        call: u64,
        origin: (Duration, u64, Option<Identity>),
    ) -> Option<Signal> {
        let start = self.starts.or_insert_with(call, Start::default);
        if start.origin.as_ref().is_none_or(|first| origin.0.abs_diff(first.0) > CALL_START) {
            start.origin = Some(origin);
        }
        self.name_origin(call)
    }

    fn name_origin(&mut self, call: u64) -> Option<Signal> {
        let start = self.starts.get(&call)?;
        let ((invited, caller), (asked, id, sip_identity)) =
            start.caller.clone().zip(start.origin.clone())?;
        invited.checked_sub(asked).filter(|&after| after < CALL_START)?;
        if let Some(sip_identity) = &sip_identity {
            self.learn(sip_identity, &caller, Naming::Inferred);
        }
        Some(Signal::Named(id, caller, Naming::Inferred))
    }
}
