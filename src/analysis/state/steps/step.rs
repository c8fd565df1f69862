//! One message being applied, and the changes that many kinds of message make.

use crate::analysis::identify::{CallId, Directory, Event, ParticipantId};
use crate::analysis::model::{Mark, Side, Timers, remember};
use crate::analysis::state::call::{CallState, Pause};
use crate::analysis::state::cancel_request::{CancelRequest, Fate};
use crate::analysis::state::exchange::{Awaited, Exchange, RequestKind, Status};
use crate::analysis::state::member::{Member, Repeatable};
use crate::analysis::state::premise::Premise;
use crate::analysis::state::reading::Reading;
use crate::analysis::state::store::{Effect, Link, Store};
use crate::analysis::state::talkers::Holder;
use crate::wire::MessageType;

pub(crate) struct Step<'a> {
    pub(crate) store: &'a mut Store,
    pub(crate) directory: &'a Directory,
    pub(crate) timers: &'a Timers,
    pub(crate) event: &'a Event<'a>,
    pub(crate) reading: &'a Reading,
}

/// Shows a cancellation as it stands now.
pub(crate) fn publish(store: &mut Store, directory: &Directory, call: CallId, request: Mark) {
    let Some(cancel) = store.calls[call].cancel(request) else { return };
    let introduced = cancel.by_elimination(directory);
    if let Some((who, name)) = introduced {
        store.effects.push_back(Effect::Introduced(who, name));
    }
    store.link(request, Link::Cancellation(cancel.publish(directory).into()));
}

/// Says what became of the queued requests that cancel requests have left open.
pub(crate) fn settle_fates(
    store: &mut Store,
    directory: &Directory,
    call: CallId,
    fate: impl Fn(&CancelRequest, ParticipantId, Fate) -> Option<Fate>,
) {
    let mut requests = Vec::new();
    for cancel in &mut store.calls[call].cancels {
        let mut changed = false;
        for index in 0..cancel.concerned.len() {
            let user = cancel.concerned[index];
            if let Some(fate) = fate(cancel, user.who, user.fate) {
                cancel.concerned[index].fate = fate;
                changed = true;
            }
        }
        if changed {
            requests.push(cancel.mark);
        }
    }
    for request in requests {
        publish(store, directory, call, request);
    }
}

pub(crate) fn leave_cancels(
    store: &mut Store,
    directory: &Directory,
    call: CallId,
    user: ParticipantId,
) {
    settle_fates(store, directory, call, |cancel, who, fate| match fate {
        Fate::Open if who == user && cancel.answer.is_none() => Some(Fate::Left),
        Fate::Open if who == user => Some(Fate::Dropped),
        _ => None,
    });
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
            for open in
                self.member().open.iter_mut().filter(|open| open.is(kind) && open.first == first)
            {
                open.last = mark.at;
                open.bound_from = open.bound_from.or(bound_from);
                open.repeats = open.repeats.saturating_add(1);
            }
            return;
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
        let is_grant = answer == self.event.mark && self.event.facts.is(MessageType::FLOOR_GRANTED);
        if first_answer {
            self.store.link(request.first, Link::ResponseIn(answer.frame));
        }
        self.store.link(
            answer,
            match answer.since(request.first).filter(|_| first_answer) {
                Some(time) if is_grant => Link::GrantOf(frame, time),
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
            if request.repeats > 0
                && request.side == Side::Client
                && let Some(client) = self.directory.client_of(who)
            {
                self.store.lossy_clients.insert(client, ());
                self.store.effects.push_back(Effect::Disproved(Premise::NoLoss(client)));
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

    /// The server has answered the user's Floor Release. If it did so at once, a position that counted
    /// the user in the meantime had only crossed it.
    fn end_withdrawn_wait(&mut self, release: Mark) {
        let who = self.event.who;
        let mark = self.event.mark;
        let withdrew = self.member().history().withdrawn_in == Some(release);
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

    /// The user's queued request is over, or is a new one from now on.
    pub(crate) fn leave_cancels(&mut self) {
        leave_cancels(self.store, self.directory, self.event.call, self.event.who);
    }

    /// As [`leave_cancels`](Self::leave_cancels), by a message that no notified user has cause for.
    pub(crate) fn leave_cancels_unaware(&mut self) {
        let user = self.event.who;
        let mark = self.event.mark;
        settle_fates(self.store, self.directory, self.event.call, |cancel, who, fate| {
            let is_after_result = cancel.answer.is_some_and(|(result, _)| mark.is_later(result, 0));
            (who == user && fate == Fate::Open && is_after_result).then_some(Fate::Unaware)
        });
        self.leave_cancels();
    }

    /// The server treats the user's queued request as still there.
    pub(crate) fn survive_cancels(&mut self) {
        let user = self.event.who;
        let mark = self.event.mark;
        if self.event.facts.may_answer_upgrade() {
            self.leave_cancels();
            return;
        }
        let cancelled_in = self.member().history().cancelled_in;
        for cancel in &self.store.calls[self.event.call].cancels {
            if let Some((result, _)) = cancel.answer
                && cancel.fate(user) == Some(Fate::Open)
                && cancel.claims_removal(self.directory, user)
            {
                self.store.effects.push_back(Effect::Disproved(Premise::Removed(result.record)));
            }
        }
        settle_fates(self.store, self.directory, self.event.call, |cancel, who, fate| match fate {
            Fate::Open if who == user && cancel.answer.is_some() => Some(Fate::Survived(mark)),
            Fate::Notified(sent) if who == user && Some(sent) == cancelled_in => {
                Some(Fate::Survived(mark))
            }
            _ => None,
        });
    }

    pub(crate) fn remove_talkers(&mut self, stops: impl Fn(&Holder) -> bool) {
        let mark = self.event.mark;
        let directory = self.directory;
        stop_talking(self.call(), directory, mark, stops);
    }
}

pub(crate) fn stop_talking(
    call: &mut CallState,
    directory: &Directory,
    mark: Mark,
    stops: impl Fn(&Holder) -> bool,
) {
    let Some(stopped) = call.talkers.all().iter().find(|holder| stops(holder)) else { return };
    let last_talker = stopped.who;
    if call.talkers.all().iter().any(|holder| holder.overrides) {
        call.dual_floor_changed = Some(mark.at);
    }
    if let Some(name) =
        stopped.name(directory).filter(|_| call.is_multi_talker || call.had_dual_floor)
    {
        remember(&mut call.former_talkers, name.clone(), 4);
    }
    let holders = call.talkers.change();
    holders.retain(|holder| !stops(holder));
    // If the first talker ends first, the overrider becomes the ordinary talker.
    for holder in holders.iter_mut() {
        holder.overrides = false;
    }
    if holders.is_empty() {
        call.pause = Some(Pause { from: mark, last_talker, announced: false, until: None });
    }
    call.revoked = call.revoked.map(|(revoke, _)| (revoke, false));
}
