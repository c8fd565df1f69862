//! What a cancellation has come to for one user, and why.

use std::fmt;

use crate::wire::Names;

/// What became of a user whom a cancellation concerns.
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

impl Outcome {
    pub(crate) const NAMES: Names =
        &[(0, "removed"), (1, "was not queued"), (2, "not cancelled"), (3, "unknown")];
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::NAMES[*self as usize].1)
    }
}

/// What the capture shows of a user whom a cancellation concerns. The first that applies decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum OutcomeReason {
    /// The server goes on to grant the request, or to give it a position.
    StillServed,
    /// The user was sent a notification.
    Notified,
    /// The result is "queue empty" or "none queued", but the user was seen waiting.
    WaitedAllTheSame,
    /// Either of those results; or success, with the user in its list (Rel-17).
    ResultSaysNotQueued,
    /// The result is "not authorised"; or another failure, with the user in its list.
    ResultSaysNotCancelled,
    /// The result claims the removal, and the server goes on without the user.
    GoneAfterResult,
    /// The user was seen waiting, and nothing more.
    OnlySeenWaiting,
    /// As many unknown users were notified as names are left.
    UnnamedNotified,
    /// The result is "some not queued" without a list, and one name is left.
    LastNameLeft,
    /// The result claims the removal, but the whole queue was known and the user was not in it.
    NotInKnownQueue,
    /// The result is "some not queued" or "some not removed", which do not say that the others were waiting.
    ResultIsVague,
    /// The result is success, and the queue was not seen.
    ResultAlone,
    /// Anything else.
    NoEvidence,
}

impl OutcomeReason {
    const fn row(self) -> (&'static str, Outcome) {
        match self {
            Self::StillServed => ("still_served", Outcome::NotCancelled),
            Self::Notified => ("notified", Outcome::Removed),
            Self::WaitedAllTheSame => ("waited_all_the_same", Outcome::Unknown),
            Self::ResultSaysNotQueued => ("result_says_not_queued", Outcome::NotQueued),
            Self::ResultSaysNotCancelled => ("result_says_not_cancelled", Outcome::NotCancelled),
            Self::GoneAfterResult => ("gone_after_result", Outcome::Removed),
            Self::OnlySeenWaiting => ("only_seen_waiting", Outcome::Unknown),
            Self::UnnamedNotified => ("unnamed_notified", Outcome::Removed),
            Self::LastNameLeft => ("last_name_left", Outcome::NotQueued),
            Self::NotInKnownQueue => ("not_in_known_queue", Outcome::NotQueued),
            Self::ResultIsVague => ("result_is_vague", Outcome::Unknown),
            Self::ResultAlone => ("result_alone", Outcome::Removed),
            Self::NoEvidence => ("no_evidence", Outcome::Unknown),
        }
    }

    /// Such as `notified`.
    pub const fn name(self) -> &'static str {
        self.row().0
    }

    /// The outcome that follows from it.
    pub const fn outcome(self) -> Outcome {
        self.row().1
    }
}
