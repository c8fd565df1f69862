//! One cancellation, from request to result.

use std::fmt;
use std::time::Duration;

use super::leg::LegId;
use super::{Identity, only};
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

/// What became of a user named in a cancel request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Outcome {
    /// The user's request was removed.
    Removed,
    /// The user had no request in the queue.
    NotQueued,
    /// The user's request was not removed.
    NotCancelled,
    /// The capture does not show it.
    Unknown,
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Removed => "removed",
            Self::NotQueued => "was not queued",
            Self::NotCancelled => "not cancelled",
            Self::Unknown => "unknown",
        })
    }
}

/// A cancel request and what followed, or a cancellation by the server.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cancellation {
    /// The frame of the request; for the server's own cancellation, of its notification.
    pub frame: u32,
    /// The time of that frame.
    pub time: Duration,
    /// Who asked.
    pub requester: Option<Identity>,
    /// `None` if the request was cut short or is malformed.
    pub scope: Option<Scope>,
    /// The server's result.
    pub answer: Option<Answer>,
    /// The notifications, in capture order.
    pub notifications: Vec<Notification>,
    pub(super) targets: Box<[Target]>,
    /// Notifications that removed someone who could not be identified.
    pub(super) anonymous_removals: u32,
    /// The leg of the latest of those.
    pub(super) anonymous_leg: Option<LegId>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Target {
    pub(super) user: Identity,
    pub(super) notified: bool,
    pub(super) listed_in_result: bool,
}

/// A Cancel Result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
#[derive(Clone, Debug, PartialEq, Eq)]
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

    /// Each user that the request named, and what became of them.
    ///
    /// Both meanings of a result's list hold: with success it names those who were not queued
    /// (Rel-17), otherwise those who were not cancelled.
    pub fn outcomes(&self) -> impl Iterator<Item = (&Identity, Outcome)> {
        let result = self.result();
        let has_list = self.targets.iter().any(|target| target.listed_in_result);
        let open = self.targets.iter().filter(|t| !t.notified && !t.listed_in_result).count();
        let all_open_notified = self.anonymous_removals as usize >= open;
        self.targets.iter().map(move |target| {
            let outcome = match result {
                _ if target.notified => Outcome::Removed,
                Some(CancelResult::QUEUE_EMPTY | CancelResult::NONE_QUEUED) => Outcome::NotQueued,
                Some(CancelResult::NOT_AUTHORISED) => Outcome::NotCancelled,
                Some(CancelResult::SUCCESS) if target.listed_in_result => Outcome::NotQueued,
                _ if target.listed_in_result => Outcome::NotCancelled,
                Some(CancelResult::SUCCESS) => Outcome::Removed,
                Some(CancelResult::SOME_NOT_REMOVED) if has_list => Outcome::Removed,
                _ if all_open_notified => Outcome::Removed,
                Some(CancelResult::SOME_NOT_QUEUED) if open == 1 && !has_list => Outcome::NotQueued,
                _ => Outcome::Unknown,
            };
            (&target.user, outcome)
        })
    }

    /// Results after which the procedure sends no notification.
    pub(super) fn was_refused(&self) -> bool {
        matches!(
            self.result(),
            Some(
                CancelResult::NOT_AUTHORISED
                    | CancelResult::QUEUE_EMPTY
                    | CancelResult::NONE_QUEUED
            )
        )
    }

    pub(super) fn mark_notified(&mut self, user: &Identity) {
        let named = self.targets.iter_mut().filter(|target| target.user == *user);
        named.for_each(|target| target.notified = true);
    }

    /// If one unknown user was removed and one name is left, they are the same.
    pub(super) fn identify_by_elimination(&mut self) -> Option<(LegId, Identity)> {
        let user = only(self.awaited()).filter(|_| self.anonymous_removals == 1)?.clone();
        let leg = self.anonymous_leg.take()?;
        let removal =
            self.notifications.iter_mut().find(|sent| !sent.is_copy && sent.user.is_none())?;
        removal.user = Some(user.clone());
        self.anonymous_removals = 0;
        self.mark_notified(&user);
        Some((leg, user))
    }

    /// The named users who may still be notified.
    pub(super) fn awaited(&self) -> impl Iterator<Item = &Identity> {
        let open =
            self.targets.iter().filter(|target| !target.notified && !target.listed_in_result);
        open.map(|target| &target.user)
    }
}
