//! A message that is due something in return.
//!
//! No message has a transaction ID, so pairing goes by participant, type and time.

use std::fmt;

use super::ends::{Input, Situation};
use crate::analysis::identify::LegId;
use crate::analysis::model::durations::{CANCEL_KEPT_FOR, SAME_MOMENT};
use crate::analysis::model::{Mark, Nanos, Side, Timer, Timers};
use crate::wire::{Indicator, MessageType, Names};

/// A message that is due an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum RequestKind {
    /// Floor Request.
    Floor = 0,
    /// Floor Release.
    Release = 1,
    /// Floor Queue Position Request.
    QueuePosition = 2,
    /// Floor Revoke.
    Revoke = 3,
    /// Cancel Request.
    Cancel = 4,
    /// MCPC Connect.
    Connect = 5,
    /// MCPC Disconnect.
    Disconnect = 6,
    /// MCVideo Transmission Request.
    Transmission = 7,
    /// MCVideo Transmission End Request.
    TransmissionEnd = 8,
    /// MCVideo Transmission Revoked.
    TransmissionRevoke = 9,
    /// MCVideo Transmission Cancel Request.
    TransmissionCancel = 10,
    /// MCVideo Queue Position Request.
    VideoQueuePosition = 11,
    /// MCVideo Receive Media Request.
    ReceiveMedia = 12,
    /// MCVideo Media Reception End Request.
    ReceptionEnd = 13,
    /// MCVideo Remote Transmission Request.
    RemoteTransmission = 14,
    /// MCVideo Remote Transmission Cancel Request.
    RemoteCancel = 15,
}

impl RequestKind {
    pub(crate) const NAMES: Names = &[
        (0, "Floor Request"),
        (1, "Floor Release"),
        (2, "Queue Position Request"),
        (3, "Floor Revoke"),
        (4, "Cancel Request"),
        (5, "Connect"),
        (6, "Disconnect"),
        (7, "Transmission Request"),
        (8, "Transmission End Request"),
        (9, "Transmission Revoked"),
        (10, "Transmission Cancel Request"),
        (11, "Video Queue Position Request"),
        (12, "Receive Media Request"),
        (13, "Media Reception End Request"),
        (14, "Remote Transmission Request"),
        (15, "Remote Transmission Cancel Request"),
    ];

    /// The timer that it starts, and the clause that says so.
    pub(crate) fn timer(self) -> (Timer, &'static str) {
        match self {
            Self::Floor => (Timer::T101, "6.2.4.4"),
            Self::Release => (Timer::T100, "6.2.4.6"),
            Self::QueuePosition => (Timer::T104, "6.2.4.9"),
            Self::Revoke => (Timer::T8, "6.3.5.6"),
            Self::Cancel => (Timer::T134, "6.2.4.7.5"),
            Self::Connect => (Timer::T55, "9"),
            Self::Disconnect => (Timer::T56, "9"),
            // No timer is watched for MCVideo.
            _ => (Timer::T101, ""),
        }
    }
}

impl fmt::Display for RequestKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize].1)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Awaited {
    Answer(RequestKind),
    /// The Floor Ack for a message of this type.
    Ack(MessageType),
    /// The same message on the participant's next hop.
    Relay(MessageType),
    /// The notifications that a Cancel Result has promised.
    Notifications,
    /// The request of an answer that stands before it in the capture. It has no deadline.
    Request,
    /// The Disconnect that follows a refused Connect.
    Disconnect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Waiting,
    /// Waiting, but with no deadline.
    Unwatched,
    /// The wait seems to be over. An answer in flight would still be linked.
    Excused,
    /// An announcement ended the wait; the server's own answer may follow.
    Overtaken,
    /// The deadline has passed.
    Lapsed,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Exchange {
    pub(crate) awaited: Awaited,
    pub(crate) status: Status,
    pub(crate) side: Side,
    pub(crate) first: Mark,
    /// The hop on which it was seen.
    pub(crate) leg: LegId,
    /// When its receiver's state machine took it in, which is on its first hop.
    pub(super) received_at: Nanos,
    pub(crate) last: Nanos,
    pub(crate) repeats: u8,
    pub(crate) content_digest: u64,
    pub(crate) situation: Situation,
    pub(crate) priority: Option<u8>,
    pub(crate) cause: Option<u16>,
    pub(crate) indicator: Indicator,
    pub(crate) pre_emptive: bool,
    /// What the message is to its receiver's state machine, if one applies.
    pub(super) input: Option<Input>,
    /// The first transmission that its receiver had to answer, in whatever state it arrived.
    pub(crate) bound_from: Option<Nanos>,
}

impl Exchange {
    /// For a client's message that has had its answer, and is due something more from `now` on.
    pub(super) fn owed_from(now: Nanos, awaited: Awaited, first: Mark, leg: LegId) -> Self {
        Self {
            awaited,
            status: Status::Waiting,
            side: Side::Client,
            first,
            leg,
            received_at: now,
            last: now,
            repeats: 0,
            content_digest: 0,
            situation: Situation::Unknown,
            priority: None,
            cause: None,
            indicator: Indicator::default(),
            pre_emptive: false,
            input: None,
            bound_from: Some(now),
        }
    }

    /// Whether it awaits the message that was seen `first`, from that hop or a later one.
    pub(super) fn relays(&self, first: Mark, message_type: MessageType) -> bool {
        self.awaited == Awaited::Relay(message_type)
            && (self.first == first || self.received_at == first.at && first.precedes(self.first))
    }

    /// Whether it is a queued request that the former controller has to send to the new one.
    pub(crate) fn is_owed_since_merge(&self) -> bool {
        matches!(self.awaited, Awaited::Relay(_)) && self.received_at > self.first.at
    }

    /// Whether the receiver had to answer in every state that it may have been in.
    pub(crate) fn is_bound(&self) -> bool {
        self.bound_from.is_some()
    }

    pub(crate) fn is(&self, kind: RequestKind) -> bool {
        self.awaited == Awaited::Answer(kind)
    }

    pub(crate) fn was_busy(&self) -> bool {
        matches!(self.situation, Situation::Busy | Situation::Revoking)
    }

    pub(crate) fn deadline(&self, timers: &Timers) -> Nanos {
        match self.awaited {
            Awaited::Ack(_) => self.last + timers.nanos(Timer::AckTimeout),
            Awaited::Relay(_) | Awaited::Request => self.last + SAME_MOMENT,
            Awaited::Disconnect => self.last + timers.nanos(Timer::T56),
            Awaited::Answer(RequestKind::Cancel) | Awaited::Notifications => {
                self.last + timers.nanos(Timer::T134)
            }
            Awaited::Answer(kind) => {
                let (timer, _) = kind.timer();
                (self.first.at + timers.all_transmissions(timer))
                    .max(self.last + timers.nanos(timer))
            }
        }
    }

    /// Whether a message at `now` can still be taken for the answer.
    pub(crate) fn is_fresh(&self, timers: &Timers, now: Nanos) -> bool {
        let patience = match (self.awaited, self.status) {
            (Awaited::Answer(RequestKind::Cancel), _) => {
                CANCEL_KEPT_FOR + timers.nanos(Timer::T134)
            }
            (Awaited::Answer(RequestKind::Floor), Status::Waiting | Status::Lapsed)
            | (Awaited::Answer(RequestKind::Revoke), _) => timers.latest_answer(),
            // Floor Taken and Floor Idle also come unasked, so a late one is no answer.
            (Awaited::Answer(kind), _) => timers.repeat_gap(kind.timer().0),
            _ => timers.long_overdue(Timer::AckTimeout),
        };
        now.saturating_sub(self.last) <= patience
    }
}
