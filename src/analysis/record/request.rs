//! One press of the button, and what came of it.

use std::fmt;
use std::time::Duration;

use crate::analysis::model::{Identity, Urgency};
use crate::wire::{DenyCause, RevokeCause};

/// What came of a request for the floor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum RequestOutcome {
    /// The user got the floor, at once or from the queue.
    Granted,
    /// The server refused it.
    Denied,
    /// The user let go, or left the call, before a grant.
    Withdrawn,
    /// A cancel request, or the server itself, took it out of the queue.
    Cancelled,
    /// The capture goes on, and has no answer.
    Unanswered,
    /// The capture does not show it.
    #[default]
    Unknown,
}

impl RequestOutcome {
    /// Every outcome.
    pub const ALL: &[Self] = &[
        Self::Granted,
        Self::Denied,
        Self::Withdrawn,
        Self::Cancelled,
        Self::Unanswered,
        Self::Unknown,
    ];

    /// Such as `granted`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Granted => "granted",
            Self::Denied => "denied",
            Self::Withdrawn => "withdrawn",
            Self::Cancelled => "cancelled",
            Self::Unanswered => "unanswered",
            Self::Unknown => "unknown",
        }
    }
}

impl fmt::Display for RequestOutcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Why a request came to its outcome, or why its talk burst ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// That of the Floor Deny.
    Deny(DenyCause),
    /// That of the Floor Revoke that ended the talk burst.
    Revoke(RevokeCause),
    /// A Floor Taken ended the client's wait, and no other answer came.
    AnotherWasFirst,
    /// The user asked again, and the new request has a row of its own.
    AskedAgain,
    /// The user left the call.
    LeftCall,
    /// The server cancelled it, and nobody had asked for that.
    ByServer,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Deny(cause) => write!(f, "{cause}"),
            Self::Revoke(cause) => write!(f, "revoked: {cause}"),
            Self::AnotherWasFirst => f.write_str("another user was first"),
            Self::AskedAgain => f.write_str("asked again"),
            Self::LeftCall => f.write_str("left the call"),
            Self::ByServer => f.write_str("by the server"),
        }
    }
}

/// A request for the floor with its repeats. `None` means unknown or not applicable.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Request {
    /// The first Floor Request, or the SIP request that stands in for it.
    pub frame: u32,
    /// The time of that frame.
    pub time: Duration,
    /// As in [`Annotations::call`](crate::analysis::Annotations).
    pub call: Option<u32>,
    /// The group that the call is on.
    pub group: Option<Identity>,
    /// Who asked.
    pub user: Option<Identity>,
    /// The priority that was asked for.
    pub priority: Option<u8>,
    /// The highest that SIP, the request or its grant shows.
    pub urgency: Urgency,
    /// Whether it was asked by SIP.
    pub is_implicit: bool,
    /// Whether that was the INVITE which set up the user's leg.
    pub is_at_setup: bool,
    /// Who held the floor when it came; an entry is `None` for a talker whose name is unknown.
    pub talkers: Option<Vec<Option<Identity>>>,
    /// Whether it waited in the queue.
    pub was_queued: bool,
    /// What came of it.
    pub outcome: RequestOutcome,
    /// The frame that shows the outcome.
    pub outcome_frame: Option<u32>,
    /// Why.
    pub reason: Option<Reason>,
    /// Who asked for it to be cancelled.
    pub cancelled_by: Option<Identity>,
    /// From the request to a grant that needed no queue, or that pre-empted the talker.
    pub access_time: Option<Duration>,
    /// From the request to the end of its wait in the queue.
    pub wait_time: Option<Duration>,
    /// From the grant until the user no longer held the floor.
    pub talk_time: Option<Duration>,
    /// How long the server took to pass on the first RTP packet.
    pub relay_time: Option<Duration>,
}
