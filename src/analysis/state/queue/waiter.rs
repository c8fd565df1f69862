//! One user's entry in a queue, and which of two stands before the other.

use crate::analysis::identify::ParticipantId;
use crate::analysis::model::Mark;

/// A user can leave a call without a floor message, and a faulty server can keep a request that it
/// should have dropped. So an entry stays until a message on the user's own leg ends it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Presence {
    There,
    Gone(Exit),
    /// From this message on.
    Unclear(Doubt, Mark),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exit {
    /// The floor went idle.
    Idle(Mark),
    /// The user's own cancel request has succeeded, or another's position leaves no room for it.
    Implied,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Doubt {
    /// The user's Floor Request has no answer yet.
    Asked,
    /// The user's Floor Release has no answer yet. Some servers ignore that of a user who waits.
    Released,
    /// The floor was granted to a user further back.
    PassedOver,
    /// A position, a Floor Deny or a cancel result does not fit, and does not say who has gone.
    Other,
}

/// A position, and the message that told it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    pub(crate) position: u8,
    pub(crate) told: Mark,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Waiter {
    pub(crate) who: ParticipantId,
    pub(crate) presence: Presence,
    /// The Floor Request, if it was captured.
    pub(crate) request: Option<Mark>,
    /// The first Queue Position Info.
    pub(crate) since: Mark,
    /// The latest, unless it was withheld.
    pub(crate) place: Option<Place>,
    pub(crate) priority: u8,
    /// False for a pre-emptor who waits for the revoked talker without being told a place.
    pub(crate) is_told: bool,
    /// The request may go before others, whatever its priority says.
    pub(super) pre_empts: bool,
    /// Its first position put it behind all who were known to wait.
    pub(super) joined_last: bool,
    /// The server's positions count it.
    pub(super) is_counted: bool,
}

impl Waiter {
    /// One who has not been told a place.
    pub(super) fn new(who: ParticipantId, presence: Presence, since: Mark) -> Self {
        Self {
            who,
            presence,
            request: None,
            since,
            place: None,
            priority: 0,
            is_told: false,
            pre_empts: false,
            joined_last: false,
            is_counted: false,
        }
    }

    pub(crate) fn is_there(&self) -> bool {
        self.presence == Presence::There
    }

    /// Whether the user waits, and the server's positions count that.
    pub(super) fn is_sure(&self) -> bool {
        self.is_there() && self.is_counted
    }

    pub(crate) fn is_gone(&self) -> bool {
        matches!(self.presence, Presence::Gone(_))
    }

    pub(crate) fn doubt(&self) -> Option<Doubt> {
        match self.presence {
            Presence::Unclear(doubt, _) => Some(doubt),
            _ => None,
        }
    }

    /// Whether the procedure puts `newcomer` behind this one (6.3.5.4.4).
    pub(crate) fn outranks(&self, newcomer: &Self) -> bool {
        self.is_told && self.priority >= newcomer.priority && !newcomer.pre_empts
    }

    /// Whether the server's own positions prove it. Among equals, positions only move up.
    pub(super) fn is_before(&self, other: &Self) -> bool {
        let (Some(own), Some(theirs)) = (self.place, other.place) else { return false };
        let was_told_less = own.position < theirs.position && !theirs.told.precedes(own.told);
        let joined_earlier = other.joined_last && self.since.precedes(other.since);
        self.outranks(other) && (was_told_less || joined_earlier)
    }
}
