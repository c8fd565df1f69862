//! What a finding takes for granted. Later frames may disprove it, and the finding then goes.

use std::ops::RangeInclusive;

use super::exchange::Awaited;
use crate::analysis::identify::CallId;
use crate::analysis::model::{Host, Mark, Nanos};

/// The numbers are those of records.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Premise {
    /// This message was due something, which does not come.
    Unanswered(u32, Awaited),
    /// The link to this client loses nothing.
    NoLoss(Host),
    /// The capture has shown, in order, all that was sent in this call up to this time.
    InOrder(CallId, Nanos),
    /// All messages of this call were stamped by one clock.
    OneClock(CallId),
    /// This message is no copy of another.
    NoCopy(u32),
    /// This server, which has sent nothing, is dead and not idle.
    DeadServer(Host),
    /// The requests that this result claims to have removed have left the queue.
    Removed(u32),
    /// No other request had just taken the floor when the server sent this refusal.
    NoRace(u32),
    /// SIP had not yet begun to end this call's emergency at this time.
    StillUrgent(CallId, Nanos),
}

impl Premise {
    pub(crate) fn unanswered(message: Mark, awaited: Awaited) -> Self {
        Self::Unanswered(message.record, awaited)
    }

    /// This premise, and those that fall with it.
    pub(crate) fn with_stronger(self) -> RangeInclusive<Self> {
        match self {
            Self::InOrder(call, _) => self..=Self::InOrder(call, Nanos::MAX),
            Self::StillUrgent(call, _) => self..=Self::StillUrgent(call, Nanos::MAX),
            _ => self..=self,
        }
    }
}
