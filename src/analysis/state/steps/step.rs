//! One message being applied, and the changes that many kinds of message make.

use crate::analysis::identify::{Directory, Event};
use crate::analysis::model::{Mark, Side, Timers};
use crate::analysis::state::call::CallState;
use crate::analysis::state::exchange::{Awaited, Exchange, RequestKind, Status};
use crate::analysis::state::member::{Member, Repeatable};
use crate::analysis::state::premise::Premise;
use crate::analysis::state::reading::Reading;
use crate::analysis::state::store::{Effect, Link, Store};
use crate::analysis::state::talkers::Holder;
use crate::analysis::state::turn::End;

pub(crate) struct Step<'a> {
    pub(crate) store: &'a mut Store,
    pub(crate) directory: &'a Directory,
    pub(crate) timers: &'a Timers,
    pub(crate) event: &'a Event<'a>,
    pub(crate) reading: &'a Reading,
}

impl Step<'_> {
    pub(crate) fn member(&mut self) -> &mut Member {
        &mut self.store.members[self.event.who]
    }

    pub(crate) fn call(&mut self) -> &mut CallState {
        &mut self.store.calls[self.event.call]
    }

    pub(crate) fn link(&mut self, link: Link) {
        self.store.link(self.event.mark, link);
    }

    pub(crate) fn close(&mut self, kinds: &[RequestKind]) {
        self.store.close(self.event.who, |open| kinds.iter().any(|&kind| open.is(kind)));
    }

    pub(crate) fn excuse(&mut self, kinds: &[RequestKind]) {
        self.store.excuse(self.event.who, |open| kinds.iter().any(|&kind| open.is(kind)));
    }

    pub(crate) fn exchange(&mut self, awaited: Awaited, watched: bool) -> Exchange {
        let event = self.event;
        let Reading { input, duties, .. } = *self.reading;
        let (input, is_bound) = match awaited {
            Awaited::Ack(_) => (input, duties.ack),
            Awaited::Answer(_) if input.is_some() => (input, duties.answer),
            _ => (None, true),
        };
        Exchange {
            input,
            bound_from: is_bound.then_some(event.mark.at),
            awaited,
            status: if watched { Status::Waiting } else { Status::Unwatched },
            side: event.side,
            first: event.mark,
            leg: event.leg,
            received_at: event.mark.at,
            last: event.mark.at,
            repeats: 0,
            content_digest: event.facts.content_digest,
            situation: self.call().situation(event.who),
            priority: event.facts.priority,
            cause: event.facts.cause,
            indicator: event.facts.indicator,
            pre_emptive: false,
        }
    }

    pub(crate) fn open(&mut self, exchange: Exchange) {
        self.store.open(self.timers, self.event.who, exchange);
    }

    /// Opens an exchange, unless the message repeats an open one.
    pub(crate) fn ask(&mut self, kind: RequestKind, watched: bool, pre_emptive: bool) {
        let mark = self.event.mark;
        if let Some(first) = self.reading.repeats {
            let bound_from = self.reading.duties.answer.then_some(mark.at);
            let is_repeated = |open: &&mut Exchange| open.is(kind) && open.first == first;
            if let Some(open) = self.member().open.iter_mut().find(is_repeated) {
                open.last = mark.at;
                open.bound_from = open.bound_from.or(bound_from);
                open.repeats = open.repeats.saturating_add(1);
                return;
            }
            // The answer was sent and has not arrived, so the repeat needs one of its own.
            self.note_loss();
        }
        // A request with another list, or a revoke with another cause, leaves the earlier one open.
        if !matches!(kind, RequestKind::Cancel | RequestKind::Revoke) {
            self.member().open.retain(|open| !open.is(kind));
        }
        let exchange = Exchange { pre_emptive, ..self.exchange(Awaited::Answer(kind), watched) };
        let Some(answer) = self.earlier_answer(kind) else { return self.open(exchange) };
        self.link_answer(&exchange, answer, kind);
        if kind == RequestKind::Release {
            // The answer was read as if the user still wanted the floor.
            self.close(&[RequestKind::Floor]);
            if self.store.calls[self.event.call].queue.get(self.event.who).is_some() {
                self.store.effects.push_back(Effect::QueueLength(answer.record, None));
            }
        }
    }

    /// In a capture on several interfaces, an answer can stand before its request.
    fn earlier_answer(&mut self, kind: RequestKind) -> Option<Mark> {
        let mark = self.event.mark;
        let facts = self.event.facts;
        let member = &self.store.members[self.event.who];
        let answer = match kind {
            RequestKind::Release => member.told.map(|told| told.mark),
            RequestKind::Connect | RequestKind::Disconnect => member.history().stray_acknowledge,
            _ => member
                .history()
                .unasked
                .filter(|&(_, asked)| facts.is(asked))
                .map(|(answer, _)| answer),
        };
        let answer = answer.filter(|answer| answer.has_overtaken(mark))?;
        self.member().forget(|history| {
            history.unasked = None;
            history.stray_acknowledge = None;
        });
        self.store
            .effects
            .push_back(Effect::Disproved(Premise::unanswered(answer, Awaited::Request)));
        Some(answer)
    }

    pub(crate) fn link_answer(&mut self, request: &Exchange, answer: Mark, kind: RequestKind) {
        let first_answer = request.status != Status::Overtaken;
        let frame = request.first.frame;
        if first_answer {
            self.store.link(request.first, Link::ResponseIn(answer.frame));
        }
        self.store.link(
            answer,
            match answer.since(request.first).filter(|_| first_answer) {
                Some(time) => Link::TimedResponseTo(frame, kind, time),
                None => Link::ResponseTo(frame, kind),
            },
        );
    }

    /// Links the message to the request that it answers, which is over then.
    pub(crate) fn answer(&mut self) {
        let who = self.event.who;
        if let Some(request @ Exchange { awaited: Awaited::Answer(kind), .. }) =
            self.reading.answers
        {
            self.link_answer(&request, self.event.mark, kind);
            self.measure_flight(&request);
            if request.repeats > 0 && request.side == Side::Client {
                self.note_loss();
            }
            if kind == RequestKind::Release {
                self.end_withdrawn_wait(request.first);
            }
            self.store.settle(who, |open| open.is(kind) && open.first == request.first);
        }
        if let Some(request) = self.reading.follows {
            self.store.close(who, |open| open.is(RequestKind::Floor) && open.first == request);
        }
    }

    fn note_loss(&mut self) {
        if let Some(client) = self.directory.client_of(self.event.who) {
            self.store.lossy_clients.insert(client, ());
            self.store.effects.push_back(Effect::Disproved(Premise::NoLoss(client)));
        }
    }

    /// The server has answered the user's Floor Release. If it did so at once, a position that counted
    /// the user in the meantime had only crossed it.
    fn end_withdrawn_wait(&mut self, release: Mark) {
        let who = self.event.who;
        let mark = self.event.mark;
        let withdrew = self.member().withdrawal() == Some(release);
        let call = self.call();
        call.queue.end_release(who);
        if withdrew && mark.is_within(release, call.server_flight.time()) {
            call.queue.end_wait(who, mark);
        }
    }

    /// An announcement may only have crossed the request, and a user may be slow to let go.
    fn measure_flight(&mut self, request: &Exchange) {
        let event = self.event;
        let is_direct = event.side == Side::Server && !event.facts.is_announcement();
        if is_direct
            && request.repeats == 0
            && request.first.is_message
            && let Some(took) = event.mark.since(request.first)
        {
            self.call().server_flight.measure(took);
        }
    }

    /// Keeps the message for recognising its repeats.
    pub(crate) fn may_repeat(&mut self) {
        let mark = self.event.mark;
        let facts = self.event.facts;
        let first = self.reading.repeats.unwrap_or(mark);
        let message_type = facts.message_type;
        self.member().repeatable = Some(Repeatable {
            first,
            last: mark.at,
            message_type,
            content_digest: facts.content_digest,
        });
    }

    pub(crate) fn link_wait(&mut self, request: Mark) {
        self.link(Link::QueuedRequest(request.frame));
        if let Some(waited) = self.event.mark.since(request) {
            self.link(Link::WaitTime(waited));
        }
    }

    /// The talkers who fit no longer hold the floor, and their turns end so.
    pub(crate) fn remove_talkers(&mut self, end: End, stops: impl Fn(&Holder) -> bool) {
        let mark = self.event.mark;
        let directory = self.directory;
        self.call().stop_talking(directory, mark, |holder| stops(holder).then_some(end));
    }
}
