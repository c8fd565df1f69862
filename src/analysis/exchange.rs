//! Requests that wait for an answer: repeats and links.
//!
//! No message has a transaction ID, so pairing goes by leg, type and time.

use std::fmt;

use super::clock::{Mark, Nanos, SECOND};
use super::facts::{Facts, Side};
use super::ledger::Note;
use super::leg::{LegId, Repeatable};
use super::{Analysis, Event, FindingKind, Timer, trunk};
use crate::wire::{MessageType, Names};

const MAX_OPEN_PER_LEG: usize = 16;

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
    ];

    /// The timer that it starts, and the clause that says so.
    pub(super) fn timer(self) -> (Timer, &'static str) {
        match self {
            Self::Floor => (Timer::T101, "6.2.4.4"),
            Self::Release => (Timer::T100, "6.2.4.6"),
            Self::QueuePosition => (Timer::T104, "6.2.4.9"),
            Self::Revoke => (Timer::T8, "6.3.5.6"),
            Self::Cancel => (Timer::T134, "6.2.4.7.5"),
            Self::Connect => (Timer::T55, "9"),
            Self::Disconnect => (Timer::T56, "9"),
        }
    }
}

impl fmt::Display for RequestKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize].1)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Awaited {
    Answer(RequestKind),
    /// The Floor Ack for a message of this type from this side.
    Ack(MessageType, Side),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Waiting,
    /// Waiting, but no answer is owed.
    Unwatched,
    /// The wait seems to be over. An answer in flight would still be linked.
    Excused,
    /// A Floor Taken ended the wait; the server's own answer may follow.
    Overtaken,
    /// The timer expired and that was reported.
    Reported,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Exchange {
    pub(super) awaited: Awaited,
    pub(super) status: Status,
    pub(super) first: Mark,
    pub(super) last: Nanos,
    pub(super) repeats: u8,
    pub(super) digest: u64,
    pub(super) echo: Option<u32>,
    /// Someone else held the floor when it was sent.
    pub(super) floor_busy: bool,
    pub(super) floor_free: bool,
    pub(super) pre_emptive: bool,
}

impl Exchange {
    pub(super) fn is(&self, kind: RequestKind) -> bool {
        self.awaited == Awaited::Answer(kind)
    }

    /// Whether the message is a direct answer, which the server sends to the asker alone.
    pub(super) fn is_answered_by(&self, facts: &Facts<'_>) -> bool {
        match facts.message_type {
            MessageType::FLOOR_GRANTED | MessageType::FLOOR_DENY => self.is(RequestKind::Floor),
            MessageType::QUEUE_POSITION_INFO => {
                self.is(RequestKind::Floor) || self.is(RequestKind::QueuePosition)
            }
            MessageType::QUEUED_FLOOR_REQUESTS => {
                self.is(RequestKind::Cancel) && facts.is_cancel_result
            }
            _ => false,
        }
    }

    pub(super) fn finding(&self) -> FindingKind {
        match self.awaited {
            Awaited::Ack(..) => FindingKind::NoAck,
            Awaited::Answer(RequestKind::Cancel) => FindingKind::CancelNoResult,
            Awaited::Answer(_) => FindingKind::NoResponse,
        }
    }
}

impl Analysis {
    /// Opens an exchange, or finds that the message repeats an open one and returns `None`.
    pub(super) fn ask(&mut self, event: &Event<'_>, kind: RequestKind) -> Option<&mut Exchange> {
        let (gap, at) = (self.timers.repeat_gap(kind.timer().0), event.mark.at);
        let repeats = |open: &&mut Exchange| {
            // A Floor Request may carry a newer location; these two are repeated unchanged.
            let must_match = matches!(kind, RequestKind::Cancel | RequestKind::Connect);
            open.is(kind)
                && at.saturating_sub(open.last) <= gap
                && match open.status {
                    Status::Waiting | Status::Unwatched => true,
                    Status::Excused => kind != RequestKind::Floor,
                    Status::Reported => kind != RequestKind::Cancel,
                    Status::Overtaken => false,
                }
                && (!must_match || open.digest == event.facts.digest)
        };
        if let Some(open) = self.legs[event.leg].open.iter_mut().rev().find(repeats) {
            (open.last, open.repeats) = (at, open.repeats.saturating_add(1));
            self.ledger.note(event.mark, Note::RetransmissionOf(open.first.frame));
            return None;
        }
        if kind != RequestKind::Cancel {
            self.legs[event.leg].open.retain(|open| !open.is(kind));
        }
        self.open_exchange(event, Awaited::Answer(kind))
    }

    pub(super) fn open_exchange(
        &mut self,
        event: &Event<'_>,
        awaited: Awaited,
    ) -> Option<&mut Exchange> {
        let exchange = Exchange {
            awaited,
            status: Status::Waiting,
            first: event.mark,
            last: event.mark.at,
            repeats: 0,
            digest: event.facts.digest,
            echo: trunk::echo(event.facts).filter(|_| event.side == Side::Client),
            floor_busy: false,
            floor_free: self.call_of(event.leg).is_free(),
            pre_emptive: false,
        };
        self.start_timer(event.leg, &exchange);
        if self.legs[event.leg].open.len() >= MAX_OPEN_PER_LEG
            && self.legs[event.leg].open.remove(0).status == Status::Waiting
        {
            self.report_limit(event.mark, "unanswered messages on one leg", MAX_OPEN_PER_LEG);
        }
        let open = &mut self.legs[event.leg].open;
        open.reserve_exact(1);
        open.push(exchange);
        open.last_mut()
    }

    pub(super) fn move_exchanges(&mut self, from: LegId, to: LegId) {
        for exchange in std::mem::take(&mut self.legs[from].open) {
            self.start_timer(to, &exchange);
            self.legs[to].open.push(exchange);
        }
    }

    /// Whether a message now can still be taken for the answer.
    pub(super) fn is_fresh(&self, exchange: &Exchange) -> bool {
        let patience = match (exchange.awaited, exchange.status) {
            (Awaited::Ack(..), _) => 5 * self.timers.nanos(Timer::AckTimeout),
            (Awaited::Answer(RequestKind::Cancel), _) => {
                60 * SECOND + self.timers.nanos(Timer::T134)
            }
            (Awaited::Answer(RequestKind::Floor), Status::Waiting | Status::Reported)
            | (Awaited::Answer(RequestKind::Revoke), _) => 10 * self.timers.nanos(Timer::T101),
            // Floor Taken and Floor Idle also come unasked, so a late one is no answer.
            (Awaited::Answer(kind), _) => self.timers.repeat_gap(kind.timer().0),
        };
        self.clock.age(exchange.last) <= patience
    }

    /// Removes the newest exchange of a sort, and returns it if it can still be answered.
    pub(super) fn take_exchange(&mut self, leg: LegId, awaited: Awaited) -> Option<Exchange> {
        let at = self.legs[leg].open.iter().rposition(|open| open.awaited == awaited)?;
        let exchange = self.legs[leg].open.remove(at);
        let fresh = self.is_fresh(&exchange);
        if fresh || exchange.repeats == 0 {
            self.withdraw_report(&exchange);
        }
        fresh.then_some(exchange)
    }

    pub(super) fn withdraw_report(&mut self, exchange: &Exchange) {
        if exchange.status == Status::Reported {
            self.ledger.withdraw(exchange.first, exchange.finding());
        }
    }

    /// Links the message to the open request of this kind on `leg`, if there is one.
    pub(super) fn answer(
        &mut self,
        event: &Event<'_>,
        leg: LegId,
        kind: RequestKind,
    ) -> Option<Exchange> {
        let exchange = self.take_exchange(leg, Awaited::Answer(kind))?;
        self.link(event, &exchange, kind);
        Some(exchange)
    }

    pub(super) fn link(&mut self, event: &Event<'_>, request: &Exchange, kind: RequestKind) {
        let first_answer = request.status != Status::Overtaken;
        let elapsed = event.mark.since(request.first).filter(|_| first_answer);
        if first_answer {
            self.ledger.note(request.first, Note::ResponseIn(event.mark.frame));
        }
        let frame = request.first.frame;
        let note = elapsed
            .map_or(Note::ResponseTo(frame, kind), |time| Note::TimedResponseTo(frame, kind, time));
        self.ledger.note(event.mark, note);
        if request.is_answered_by(event.facts) {
            let carrier = &mut self.legs[event.carrier];
            carrier.paired |= carrier.ssrc[Side::Server as usize] == Some(event.facts.ssrc);
            self.check_echo(event, request);
        }
    }

    /// Later messages show that these exchanges are over. A sender that never repeated its message
    /// probably got an answer that the capture lost, so that report is withdrawn.
    pub(super) fn close_exchanges(&mut self, leg: LegId, over: impl Fn(&Exchange) -> bool) {
        while let Some(at) = self.legs[leg].open.iter().position(&over) {
            let exchange = self.legs[leg].open.remove(at);
            if exchange.repeats == 0 {
                self.withdraw_report(&exchange);
            }
        }
    }

    /// As [`close_exchanges`](Self::close_exchanges), but an answer in flight is still linked.
    pub(super) fn excuse(&mut self, leg: LegId, excused: impl Fn(&Exchange) -> bool) {
        for open in self.legs[leg].open.iter_mut().filter(|open| open.repeats == 0 && excused(open))
        {
            match open.status {
                Status::Reported => self.ledger.withdraw(open.first, open.finding()),
                Status::Overtaken => continue,
                Status::Waiting | Status::Unwatched | Status::Excused => {}
            }
            open.status = Status::Excused;
        }
    }

    /// Marks the message as a repeat if the server sent the same on this leg within `gap`.
    pub(super) fn is_repeat(&mut self, event: &Event<'_>, gap: Nanos) -> bool {
        let (mark, digest) = (event.mark, event.facts.digest);
        let slot = &mut self.legs[event.leg].repeatable;
        let earlier =
            slot.filter(|sent| sent.digest == digest && mark.at.saturating_sub(sent.last) <= gap);
        *slot = Some(Repeatable {
            first: earlier.map_or(mark, |sent| sent.first),
            last: mark.at,
            digest,
        });
        if let Some(sent) = earlier {
            self.ledger.note(mark, Note::RetransmissionOf(sent.first.frame));
        }
        earlier.is_some()
    }
}
