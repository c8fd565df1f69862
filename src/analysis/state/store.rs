//! The state of all calls and participants, their deadlines, and what each change shows on a frame.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::call::CallState;
use super::cancel::Cancel;
use super::exchange::{Exchange, RequestKind, Status};
use super::member::Member;
use super::per_key::PerKey;
use super::premise::Premise;
use super::turn::Turn;
use crate::analysis::identify::{CallId, ParticipantId};
use crate::analysis::model::{Host, Identity, Limit, Mark, Nanos, Timers};
use crate::maps::Recent;

const OPEN: Limit = Limit { what: "unanswered messages on one leg", most: 16 };
const LOSSY_CLIENTS: usize = 50_000;
const DEADLINES: Limit = Limit { what: "timers running at once", most: 200_000 };

/// What one frame has to do with another. The numbers are frames.
#[derive(Clone, Debug)]
pub(crate) enum Link {
    ResponseIn(u32),
    ResponseTo(u32, RequestKind),
    TimedResponseTo(u32, RequestKind, Nanos),
    AccessTime(Nanos),
    RetransmissionOf(u32),
    AckIn(u32),
    AckOf(u32),
    QueuedRequest(u32),
    WaitTime(Nanos),
    CancelledIn(u32),
    CancelRequestIn(u32),
    NotificationCopy,
    /// The first RTP packet of a talk burst and the time from the grant; the last and the time since.
    FirstMedia(u32, Nanos),
    LastMedia(u32, Nanos),
    RelayTime(Nanos),
    Cancellation(Cancel),
    /// On a Cancel Result.
    Answers(Cancel),
}

impl Link {
    /// Whether it does not hold for the same message on another hop.
    pub(crate) fn belongs_to_hop(&self) -> bool {
        matches!(self, Self::AckIn(_) | Self::AckOf(_))
    }
}

#[derive(Debug)]
pub(crate) enum Effect {
    Link(Mark, Link),
    /// This message is the first to show the turn.
    Turn(Mark, Turn),
    /// The length of the queue after an earlier message has become clear.
    QueueLength(u32, Option<usize>),
    Disproved(Premise),
    /// The state gives away a participant's name.
    Introduced(ParticipantId, Identity),

    Limit(Limit),
}

#[derive(Debug, Default)]
pub(crate) struct Store {
    pub(super) members: PerKey<ParticipantId, Member>,
    pub(super) calls: PerKey<CallId, CallState>,
    pub(super) effects: VecDeque<Effect>,
    /// When to look at which participant's exchange, named by its record.
    deadlines: BinaryHeap<Reverse<(Nanos, ParticipantId, u32)>>,
    sweep_at: usize,
    /// The clients that have had to repeat a message before they got the answer.
    pub(super) lossy_clients: Recent<Host, (), LOSSY_CLIENTS>,
}

fn is_waiting(exchange: &Exchange, record: u32) -> bool {
    exchange.first.record == record && exchange.status == Status::Waiting
}

impl Store {
    pub(super) fn link(&mut self, on: Mark, link: Link) {
        if on.is_message {
            self.effects.push_back(Effect::Link(on, link));
        }
    }

    pub(super) fn open(&mut self, timers: &Timers, who: ParticipantId, exchange: Exchange) {
        self.watch(timers, who, &exchange);
        let open = &mut self.members[who].open;
        if open.len() >= OPEN.most {
            let idle = open.iter().position(|open| open.status != Status::Waiting);
            self.effects.extend(idle.is_none().then_some(Effect::Limit(OPEN)));
            open.remove(idle.unwrap_or(0));
        }
        open.reserve_exact(1);
        open.push(exchange);
    }

    pub(super) fn watch(&mut self, timers: &Timers, who: ParticipantId, exchange: &Exchange) {
        if exchange.status != Status::Waiting {
            return;
        }
        // Most answers come long before their deadline. Dropping those keeps the heap in the cache.
        if self.deadlines.len() >= self.sweep_at {
            let members = &self.members;
            self.deadlines.retain(|&Reverse((_, who, record))| {
                members[who].open.iter().any(|open| is_waiting(open, record))
            });
            self.sweep_at = 32 + 2 * self.deadlines.len();
        }
        if self.deadlines.len() >= DEADLINES.most {
            self.deadlines.pop();
            self.effects.push_back(Effect::Limit(DEADLINES));
        }
        self.deadlines.push(Reverse((exchange.deadline(timers), who, exchange.first.record)));
    }

    #[inline]
    pub(super) fn has_deadline_before(&self, now: Nanos) -> bool {
        self.deadlines.peek().is_some_and(|next| next.0.0 < now)
    }

    pub(super) fn awaited(&self) -> impl Iterator<Item = (ParticipantId, &Exchange)> {
        self.deadlines.iter().flat_map(|&Reverse((_, who, record))| {
            let open = self.members[who].open.iter().filter(move |open| is_waiting(open, record));
            open.map(move |open| (who, open))
        })
    }

    /// The next exchange whose deadline lies before `now`. It is given the status `then`.
    #[inline]
    pub(super) fn next_due(
        &mut self,
        timers: &Timers,
        now: Nanos,
        then: Status,
    ) -> Option<(ParticipantId, Exchange)> {
        while let Some(&Reverse((due, who, record))) =
            self.deadlines.peek().filter(|next| next.0.0 < now)
        {
            self.deadlines.pop();
            let open = self.members[who].open.iter_mut().filter(|open| is_waiting(open, record));
            let Some(exchange) = open.min_by_key(|open| open.deadline(timers)) else { continue };
            match exchange.deadline(timers) {
                later if later > due => self.deadlines.push(Reverse((later, who, record))),
                _ => {
                    exchange.status = then;
                    return Some((who, *exchange));
                }
            }
        }
        None
    }

    /// Removes exchanges that have been answered.
    pub(super) fn settle(&mut self, who: ParticipantId, over: impl Fn(&Exchange) -> bool) {
        self.remove(who, over, |_| true);
    }

    /// Later messages show that these exchanges are over. A sender that never repeated its message
    /// probably got an answer that the capture lost.
    pub(super) fn close(&mut self, who: ParticipantId, over: impl Fn(&Exchange) -> bool) {
        self.remove(who, over, |exchange| exchange.repeats == 0);
    }

    fn remove(
        &mut self,
        who: ParticipantId,
        over: impl Fn(&Exchange) -> bool,
        settled: fn(&Exchange) -> bool,
    ) {
        for exchange in self.members[who].open.extract_if(.., |open| over(open)) {
            if exchange.status == Status::Lapsed && settled(&exchange) {
                self.effects.push_back(Effect::Disproved(Premise::unanswered(
                    exchange.first,
                    exchange.awaited,
                )));
            }
        }
    }

    /// As [`close`](Self::close), but an answer in flight is still linked.
    pub(super) fn excuse(&mut self, who: ParticipantId, excused: impl Fn(&Exchange) -> bool) {
        for open in
            self.members[who].open.iter_mut().filter(|open| open.repeats == 0 && excused(open))
        {
            match open.status {
                Status::Lapsed => self
                    .effects
                    .push_back(Effect::Disproved(Premise::unanswered(open.first, open.awaited))),
                Status::Overtaken => continue,
                Status::Waiting | Status::Unwatched | Status::Excused => {}
            }
            open.status = Status::Excused;
        }
    }
}
