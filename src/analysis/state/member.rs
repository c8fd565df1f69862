//! What is true of one participant: what is open, and what the server last told them.

use super::ends::{ClientEnd, ServerEnd};
use super::exchange::{Awaited, Exchange, RequestKind};
use crate::analysis::model::durations::SPEECH_GAP;
use crate::analysis::model::{Excess, Mark, Nanos};
use crate::wire::{Indicator, MessageType};

/// A Floor Taken or Floor Idle.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Told {
    pub(crate) mark: Mark,
    /// The record of the first message of the same decision.
    pub(crate) decision: u32,
    pub(crate) is_idle: bool,
    /// The level of its hop. A non-controlling function has a counter of its own.
    pub(crate) level: i8,
    pub(crate) sequence: Option<u16>,
    pub(crate) content_digest: u64,
    /// Stands for the talker whom it names.
    pub(crate) talker: u64,
    /// It only confirmed what everyone knew.
    pub(crate) one_off: bool,
    /// The user was told nothing before.
    pub(crate) is_first: bool,
}

/// A message that may be sent again, although nothing waits for an answer to it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Repeatable {
    pub(crate) first: Mark,
    pub(crate) last: Nanos,
    pub(crate) message_type: MessageType,
    pub(crate) content_digest: u64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Grant {
    pub(crate) mark: Mark,
    pub(crate) duration: Option<u16>,
    pub(crate) indicator: Indicator,
    pub(crate) audio: Option<u32>,
    /// That of its header.
    pub(crate) ssrc: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Revoke {
    pub(crate) mark: Mark,
    pub(crate) cause: Option<u16>,
    pub(crate) indicator: Indicator,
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

/// An unbroken run of packets from a user who does not hold the floor.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stray {
    pub(crate) first: Mark,
    pub(crate) first_sequence: u16,
    pub(crate) last: Mark,
    /// The latest floor message of the user, or else of the call, when it began.
    pub(crate) after: Option<Mark>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Speech {
    /// The first and the latest packet since the user's grant.
    pub(crate) burst: Option<(Mark, Mark)>,
    /// The sequence number of the first, until the server has been seen to relay.
    pub(super) unrelayed: Option<u16>,
    pub(super) relay_time: Option<Nanos>,
    pub(crate) stray: Option<Stray>,
}

/// What happens to few participants.
#[derive(Clone, Debug, Default)]
pub(crate) struct History {
    /// The notification that cancelled the user's request, until the user asks again.
    pub(crate) cancelled_in: Option<Mark>,
    /// The Floor Release that withdrew a queued request, until the user asks again.
    pub(crate) withdrawn_in: Option<Mark>,
    pub(crate) ousted: Option<(Mark, OustedBy)>,
    /// Until the user releases the floor.
    pub(crate) revoke: Option<Revoke>,
    /// When the latest Floor Revoke was sent.
    pub(crate) revoked_at: Option<Nanos>,

    /// The position that told a waiting user "not queued", until the user asks again.
    pub(crate) disowned_in: Option<Mark>,
    /// The latest answer that no captured request explains.
    pub(crate) unasked: Option<(Mark, MessageType)>,
    /// The latest Floor Ack that fits no message, and the type that it names.
    pub(crate) stray_ack: Option<(Mark, MessageType)>,
    /// The latest MCPC Acknowledge that fits no message.
    pub(crate) stray_acknowledge: Option<Mark>,
    /// The latest refusal while the floor seemed free.
    pub(crate) refused_in: Option<Mark>,
    /// The Connect of the session in use, and a digest of its identity.
    pub(crate) connected: Option<(Mark, u64)>,
    /// Repeated cancel requests, each of which may draw a result of its own.
    pub(crate) spare_results: u8,
    /// What was wrong with the SDP of the user's dialog, until their next message.
    pub(crate) excess: Option<Excess>,
}

static NO_HISTORY: History = History {
    cancelled_in: None,
    withdrawn_in: None,
    disowned_in: None,
    ousted: None,
    revoke: None,
    revoked_at: None,

    unasked: None,
    stray_ack: None,
    stray_acknowledge: None,
    refused_in: None,
    connected: None,
    spare_results: 0,
    excess: None,
};

#[derive(Debug, Default)]
pub(crate) struct Member {
    pub(crate) open: Vec<Exchange>,
    pub(super) client: ClientEnd,
    pub(super) server: ServerEnd,
    /// When the user last sent floor control or media.
    pub(crate) heard_at: Option<Nanos>,
    /// The capture has a Floor Request or Floor Release of the user, or a grant.
    pub(super) has_asked: bool,
    pub(crate) told: Option<Told>,
    pub(crate) repeatable: Option<Repeatable>,
    /// The first Floor Granted of the user's latest talk burst.
    pub(crate) grant: Option<Grant>,
    /// The first and the latest of an unbroken run of Floor Release messages.
    pub(crate) releases: Option<(Mark, Nanos)>,
    /// The latest message from or to the user.
    pub(crate) latest: Option<Mark>,
    pub(super) speech: Option<Box<Speech>>,
    history: Option<Box<History>>,
}

impl Member {
    pub(crate) fn history(&self) -> &History {
        self.history.as_deref().unwrap_or(&NO_HISTORY)
    }

    pub(crate) fn speech(&self) -> Speech {
        self.speech.as_deref().copied().unwrap_or_default()
    }

    /// Whether the talker's media flows at `mark`, and had reached the server when it sent that.
    pub(super) fn is_speaking(&self, mark: Mark, server_flight: Nanos) -> bool {
        self.speech().burst.is_some_and(|(first, last)| {
            mark.is_later(first, server_flight) && mark.is_within(last, SPEECH_GAP)
        })
    }

    pub(super) fn history_mut(&mut self) -> &mut History {
        self.history.get_or_insert_default()
    }

    /// For changes that only take away.
    pub(super) fn forget(&mut self, change: impl FnOnce(&mut History)) {
        self.history.as_deref_mut().map(change);
    }

    pub(crate) fn newest(&self, awaited: Awaited) -> Option<&Exchange> {
        self.open.iter().rfind(|open| open.awaited == awaited)
    }

    pub(crate) fn asks(&self, kind: RequestKind) -> Option<&Exchange> {
        self.newest(Awaited::Answer(kind))
    }

    /// Whether the message has reached a function in between, and not been seen beyond it.
    pub(crate) fn is_held_in_between(&self, sent: &Exchange) -> bool {
        let is_relay = |open: &Exchange| matches!(open.awaited, Awaited::Relay(_));
        self.open.iter().any(|open| open.first == sent.first && is_relay(open))
    }

    /// Takes over what is known under another of the user's legs.
    pub(super) fn absorb(&mut self, other: Self) {
        if other.heard_at > self.heard_at {
            self.client = other.client;
            self.server = other.server;
            self.heard_at = other.heard_at;
        }
        self.open.extend(other.open);
        self.has_asked |= other.has_asked;
        self.open.sort_by_key(|open| open.first.record);
        self.told = self.told.into_iter().chain(other.told).max_by_key(|told| told.mark.at);
        self.grant = self.grant.into_iter().chain(other.grant).max_by_key(|grant| grant.mark.at);
        self.repeatable = self.repeatable.or(other.repeatable);
        self.releases = self.releases.or(other.releases);
        self.speech = self.speech.take().or(other.speech);
        self.history = self.history.take().or(other.history);
    }
}
