//! How a turn moves.

use crate::analysis::model::Mark;
use crate::wire::DenyCause;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    Asking,
    /// In the queue.
    Waiting,
    Talking,
    Ended(End, Mark),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum End {
    Denied(Option<DenyCause>),
    /// A Floor Taken came in place of an answer.
    Overtaken,
    Unanswered,
    /// The user let go before a grant.
    Withdrawn {
        from_queue: bool,
    },
    Cancelled,
    /// The user was told position 254. That `is_unexplained` if nothing else had cast doubt on the request.
    NotQueued {
        is_unexplained: bool,
    },
    /// The user's next turn has taken its place.
    Replaced,
    Ousted(OustedBy),
    Released,
    LeftCall,
    /// The server has gone on without it.
    Lapsed,
    /// The capture does not show how it ended.
    Unknown,
}

/// How the server took the floor from a talker who had neither released it nor been revoked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OustedBy {
    /// It granted another user's request at once, or while the talker's media flowed.
    Grant,
    /// It sent Floor Idle while the talker's media flowed, or when another talker stopped.
    Idle,
    /// It left the user out of the list of talkers.
    List,
}

/// A floor message, a BYE or a deadline, as it concerns one turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Input {
    /// The Floor Request is sent again.
    Repeat,
    /// A position in the queue.
    Place,
    Grant,
    Revoke,
    End(End),
}

impl End {
    /// Whether the server may still show that it has the request. An end that the user has chosen
    /// stands, whatever the server goes on to do.
    pub(super) fn can_be_overturned(self) -> bool {
        matches!(
            self,
            Self::Overtaken
                | Self::Unanswered
                | Self::Cancelled
                | Self::NotQueued { .. }
                | Self::Lapsed
        )
    }
}

impl Phase {
    /// `None` if the input does not concern a turn in this phase.
    pub(super) fn after(self, input: Input, mark: Mark) -> Option<Self> {
        use End::*;
        use Phase::*;
        Some(match (self, input) {
            (Asking | Waiting | Talking, Input::Repeat) => self,
            // A client that has no answer yet takes no notice of a notification (6.2.4.4).
            (Ended(Overtaken | Unanswered | Cancelled, _), Input::Repeat) => Asking,

            (Asking | Waiting, Input::Place) => Waiting,
            (Asking | Waiting | Talking, Input::Grant) => Talking,
            (Ended(end, _), Input::Place) if end.can_be_overturned() => Waiting,
            (Ended(end, _), Input::Grant) if end.can_be_overturned() => Talking,

            (Talking, Input::Revoke) => Talking,
            // The Floor Revoke or the Floor Release had only crossed what took the floor away.
            (Ended(Ousted(_), at), Input::Revoke | Input::End(Withdrawn { .. })) => {
                Ended(Released, at)
            }
            (Talking, Input::End(Withdrawn { .. })) => Ended(Released, mark),
            (Talking, Input::End(end @ (Replaced | Ousted(_) | LeftCall | Lapsed | Unknown))) => {
                Ended(end, mark)
            }

            (Asking, Input::End(end)) => Ended(end, mark),
            (Waiting, Input::End(Overtaken | Unanswered)) => return None,
            (Waiting, Input::End(end)) => Ended(end, mark),
            // The answer was only late, or the capture has lost it.
            (
                Ended(Overtaken | Unanswered, _),
                Input::End(end @ (Denied(_) | Withdrawn { .. } | Cancelled)),
            ) => Ended(end, mark),

            _ => return None,
        })
    }
}
