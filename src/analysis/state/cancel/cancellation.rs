//! One cancellation, from request to result.

use std::fmt;
use std::time::Duration;

use super::outcome::{Outcome, OutcomeReason};
use crate::analysis::model::Identity;
use crate::wire::{CancelResult, Names};

/// Whom a cancellation concerns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scope {
    /// The users in the request's list.
    ListedUsers = 1,
    /// Everyone: the request has no list.
    WholeQueue = 2,
    /// One user, by the server's own decision.
    ByServer = 3,
}

impl Scope {
    pub(crate) const NAMES: Names =
        &[(1, "listed users"), (2, "whole queue"), (3, "by the server")];
}

/// One user's part in a [`Cancellation`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct UserOutcome {
    /// `None` for one who waited, and whose name the capture does not show.
    pub user: Option<Identity>,
    /// It follows what the capture shows of the user. The result decides only where that is nothing.
    pub outcome: Outcome,
    /// What decided the outcome.
    pub reason: OutcomeReason,
    /// The user's queued Floor Request.
    pub request_frame: Option<u32>,
    /// The notification that removed it.
    pub notification_frame: Option<u32>,
    /// `user` is an MCPTT ID, and not a SIP identity.
    pub(crate) has_mcptt_id: bool,
}

/// A cancel request and what followed, or a cancellation by the server.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Cancellation {
    /// The frame of the request; for the server's own cancellation, of its notification.
    pub frame: u32,
    /// The time of that frame.
    pub time: Duration,
    /// As in [`Annotations::call`](crate::analysis::Annotations).
    pub call: Option<u32>,
    /// The group that the call is on.
    pub group: Option<Identity>,
    /// Who asked.
    pub requester: Option<Identity>,
    /// `None` if the request was cut short or is malformed.
    pub scope: Option<Scope>,
    /// The server's result.
    pub answer: Option<Answer>,
    /// The notifications, in capture order.
    pub notifications: Vec<Notification>,
    /// Those whom the request names; for the whole queue, those who were seen to wait.
    pub users: Vec<UserOutcome>,
    pub(crate) has_track_info: bool,
}

/// A Cancel Result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Answer {
    /// Its frame.
    pub frame: u32,
    /// Its time.
    pub time: Duration,
    /// `None` if the field is missing.
    pub result: Option<CancelResult>,
}

/// A Cancel Notification.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Notification {
    /// Its frame.
    pub frame: u32,
    /// Its time.
    pub time: Duration,
    /// The number of the leg that it was sent on.
    pub leg: u32,
    /// Who received it.
    pub user: Option<Identity>,
    /// The frame of the Floor Request that it removed.
    pub queued_request: Option<u32>,
    /// Whether it only informs a user who was not waiting.
    pub is_copy: bool,
}

impl Cancellation {
    /// The server's result code.
    pub fn result(&self) -> Option<CancelResult> {
        self.answer?.result
    }

    /// The requester and the users, as far as they are known by name.
    pub(crate) fn concerned(&self) -> impl Iterator<Item = &Identity> {
        self.users.iter().flat_map(|each| &each.user).chain(&self.requester)
    }

    /// Those of the request, the notifications and the result.
    pub(crate) fn frames(&self) -> impl Iterator<Item = u32> {
        let notifications = self.notifications.iter().map(|sent| sent.frame);
        [self.frame].into_iter().chain(notifications).chain(self.answer.map(|answer| answer.frame))
    }

    /// Each of the [`users`](Self::users), and what became of them. A name that is unknown is `None`.
    pub fn outcomes(&self) -> impl Iterator<Item = (Option<&Identity>, Outcome)> {
        self.users.iter().map(|each| (each.user.as_ref(), each.outcome))
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize - 1].1)
    }
}
