//! What is true of one participant: what is open, and what the server last told them.

use super::ends::{ClientEnd, ServerEnd};
use super::exchange::{Awaited, Exchange, RequestKind};
use super::turn::{End, OustedBy, Phase, Turn};
use crate::analysis::identify::LegId;
use crate::analysis::model::durations::{SAME_MOMENT, SPEECH_GAP};
use crate::analysis::model::{Excess, Mark, Nanos};
use crate::wire::{Indicator, MessageType};

/// A Floor Taken or Floor Idle.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Told {
    pub(crate) mark: Mark,
    /// The record of the first message of the same decision.
    pub(crate) decision: u32,
    pub(crate) is_idle: bool,
    /// A non-controlling function numbers those on its hops by a counter of its own.
    pub(crate) leg: LegId,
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
    pub(crate) stray: Option<Stray>,
}

/// What happens to few participants.
#[derive(Clone, Debug, Default)]
pub(crate) struct History {
    /// When the latest Floor Revoke was sent.
    pub(crate) revoked_at: Option<Nanos>,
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
    /// The user's latest turn.
    pub(crate) turn: Option<Turn>,
    /// The one before, if that still waited or talked when the user asked again.
    pub(super) former_turn: Option<Turn>,
    pub(crate) open: Vec<Exchange>,
    pub(super) client: ClientEnd,
    pub(super) server: ServerEnd,
    /// When the user last sent floor control or media.
    pub(crate) heard_at: Option<Nanos>,
    /// When the user last sent RTP of any kind.
    pub(crate) media_at: Option<Nanos>,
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
    /// How the user's latest turn has ended, as long as the server should still remember that.
    pub(crate) fn recent_end(&self) -> Option<(End, Mark)> {
        let account = self.turn.as_ref()?.account();
        match account.phase {
            Phase::Ended(end, mark) if !account.is_settled => Some((end, mark)),
            _ => None,
        }
    }

    /// The notification that cancelled the user's request, unless a repeat of that is unanswered.
    pub(crate) fn cancellation(&self) -> Option<Mark> {
        let (End::Cancelled, mark) = self.recent_end()? else { return None };
        self.asks(RequestKind::Floor).is_none().then_some(mark)
    }

    /// The Floor Release that withdrew the user's queued request.
    pub(crate) fn withdrawal(&self) -> Option<Mark> {
        let (End::Withdrawn { from_queue: true }, mark) = self.recent_end()? else { return None };
        Some(mark)
    }

    /// The message that took the floor from the user, who has neither let go nor asked since.
    pub(crate) fn ousting(&self) -> Option<(Mark, OustedBy)> {
        let Phase::Ended(End::Ousted(by), mark) = self.turn.as_ref()?.phase() else { return None };
        Some((mark, by))
    }

    /// The first Floor Revoke that the user has not answered. It need not be for a talker.
    pub(crate) fn revoke(&self) -> Option<&Exchange> {
        let is_current = |open: &&Exchange| {
            open.is(RequestKind::Revoke)
                && self.grant.is_none_or(|grant| !open.first.precedes(grant.mark))
        };
        self.open.iter().find(is_current)
    }

    /// The turns that a message to or from the user may concern, the latest first.
    pub(super) fn turns(&self) -> impl Iterator<Item = &Turn> {
        self.turn.iter().chain(&self.former_turn)
    }

    /// The turn that the user's place in the queue is for.
    pub(super) fn queued_turn(&self) -> Option<&Turn> {
        let former = self.former_turn.as_ref().filter(|former| former.phase() == Phase::Waiting);
        former.or(self.turn.as_ref())
    }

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
        self.open.iter().any(|open| match open.awaited {
            Awaited::Relay(message_type) => open.relays(sent.first, message_type),
            _ => false,
        })
    }

    fn absorb_turn(&mut self, theirs: Option<Turn>, mark: Mark) {
        let Some(theirs) = theirs else { return };
        let ours = self.turn.get_or_insert_with(|| theirs.clone());
        if ours.is(&theirs) {
            return;
        }
        let [own_start, their_start] = [&*ours, &theirs].map(|turn| turn.account().began);
        if own_start.is_within(their_start, SAME_MOMENT) || ours.is_open() && theirs.is_open() {
            ours.unite(theirs);
        } else if own_start.at < their_start.at {
            std::mem::replace(ours, theirs).settle(End::Unknown, mark);
        } else {
            theirs.settle(End::Unknown, mark);
        }
    }

    /// Takes over what is known under another of the user's legs.
    pub(super) fn absorb(&mut self, other: Self, mark: Mark) {
        self.absorb_turn(other.turn, mark);
        if let Some(former) = other.former_turn {
            former.settle(End::Unknown, mark);
        }
        if other.heard_at > self.heard_at {
            self.client = other.client;
            self.server = other.server;
            self.heard_at = other.heard_at;
        }
        self.media_at = self.media_at.max(other.media_at);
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
