//! Stage 2: what is true in each call now? It links messages, and reports nothing.

mod call;
mod cancel_request;
mod cancellation;
mod duties;
mod ends;
mod exchange;
mod flight;
mod member;
mod owed;
mod per_key;
mod premise;
mod queue;
mod reading;
mod steps;
mod store;
mod talkers;
mod video;

use std::sync::Arc;

pub use cancellation::{Answer, Cancellation, Notification, Outcome, Scope, UserOutcome};
pub use exchange::RequestKind;
pub use talkers::{Floor, Talker};

pub(crate) use call::CallState;
pub(crate) use cancel_request::{CancelRequest, Fate, is_refusal};
pub(crate) use duties::flight_from;
pub(crate) use ends::Situation;
pub(crate) use exchange::{Awaited, Exchange, Status};
pub(crate) use member::{Grant, Member, OustedBy, Told};
pub(crate) use owed::Debt;
pub(crate) use premise::Premise;
pub(crate) use queue::{Doubt, Exit, Presence, Waiter};
pub(crate) use reading::{News, Reading};
pub(crate) use steps::talker_digest;
pub(crate) use store::{Effect, Link};
pub(crate) use talkers::Snapshot;
pub(crate) use video::{Pairing, VideoFlows};

use super::identify::{CallId, Change, Directory, Event, ParticipantId};
use super::model::{Excess, Host, Mark, Nanos, Timers, remember};
use steps::step::{self, Step};
use steps::{crossing, departures, signalled, speech};
use store::Store;

/// The talkers, queues, open requests and deadlines of all calls.
#[derive(Debug, Default)]
pub(crate) struct State {
    store: Store,
}

impl State {
    pub(crate) fn member(&self, who: ParticipantId) -> &Member {
        &self.store.members[who]
    }

    pub(crate) fn call(&self, call: CallId) -> &CallState {
        &self.store.calls[call]
    }

    pub(crate) fn has_shown_loss(&self, client: Host) -> bool {
        self.store.lossy_clients.get(&client).is_some()
    }

    /// Whether what a message has not got by its deadline was owed.
    pub(crate) fn debt(
        &self,
        directory: &Directory,
        who: ParticipantId,
        call: CallId,
        sent: &Exchange,
    ) -> Debt {
        self.store.debt(directory, who, call, sent)
    }

    pub(crate) fn read(
        &self,
        directory: &Directory,
        timers: &Timers,
        event: &Event<'_>,
    ) -> Reading {
        reading::Reader { store: &self.store, directory, timers, event }.read()
    }

    pub(crate) fn apply(
        &mut self,
        directory: &Directory,
        timers: &Timers,
        event: &Event<'_>,
        reading: &Reading,
    ) {
        steps::apply(&mut Step { store: &mut self.store, directory, timers, event, reading });
    }

    /// Applies a request or grant that SIP stands in for.
    pub(crate) fn imply(
        &mut self,
        directory: &Directory,
        timers: &Timers,
        event: &Event<'_>,
        now: Nanos,
    ) {
        signalled::apply(
            &mut Step {
                store: &mut self.store,
                directory,
                timers,
                event,
                reading: &Reading::default(),
            },
            now,
        );
    }

    /// Keeps what was wrong with the participant's SDP, for their next message to show.
    pub(crate) fn note_excess(&mut self, who: ParticipantId, excess: &Excess) {
        self.store.members[who].history_mut().excess = Some(excess.clone());
    }

    /// The participant has sent an RTP packet.
    #[inline(always)]
    pub(crate) fn speak(&mut self, who: ParticipantId, call: CallId, mark: Mark, sequence: u16) {
        speech::packet(&mut self.store, who, call, mark, sequence);
    }

    /// The server has passed on an RTP packet of the participant's.
    pub(crate) fn relay(&mut self, who: ParticipantId, mark: Mark, sequence: u16) {
        speech::relayed(&mut self.store, who, mark, sequence);
    }

    /// Takes in what one of the participant's RTP packets shows of the client's state.
    pub(crate) fn sample_media(&mut self, timers: &Timers, who: ParticipantId, now: Nanos) {
        self.store.members[who].heard_at = Some(now);
        crossing::follow_media(&mut self.store, timers, who, now);
    }

    /// The floor and the length of the queue after a message.
    pub(crate) fn shown(
        &mut self,
        directory: &Directory,
        event: &Event<'_>,
    ) -> (Option<Arc<Snapshot>>, Option<usize>) {
        let call = &mut self.store.calls[event.call];
        let mark = event.mark;
        // What a message that is out of order finds may not have been so when it was sent.
        let is_newer = |change: Mark| change.is_later(mark, 0);
        let mut length = call.queue.proven_by(mark);
        if directory.may_miss_waiters(event) {
            call.queue.break_off(mark);
        } else if call.may_have_served_waiter(directory) || call.queue.changed.is_some_and(is_newer)
        {
            // This frame's length stays unknown.
        } else if !event.sees_whole || call.has_talker_from_elsewhere() {
            // The call's other legs may be about to show, and so may the talker's.
            call.queue.leave_open(mark);
        } else if let Some(counted) = call.queue.length_after(mark, call.server_flight.time()) {
            length = length.or(Some(counted));
            for (record, length) in call.queue.fill_in() {
                self.store.effects.push_back(Effect::QueueLength(record, Some(length)));
            }
        }
        let talkers_changed = call.talkers.all().iter().any(|holder| is_newer(holder.since))
            || call.pause.is_some_and(|pause| is_newer(pause.from));
        (call.talkers.snapshot(directory).filter(|_| !talkers_changed), length)
    }

    #[inline]
    pub(crate) fn has_deadline_before(&self, now: Nanos) -> bool {
        self.store.has_deadline_before(now)
    }

    /// The next exchange whose deadline has passed.
    pub(crate) fn next_lapsed(
        &mut self,
        timers: &Timers,
        now: Nanos,
    ) -> Option<(ParticipantId, Exchange)> {
        self.store.next_due(timers, now, Status::Lapsed)
    }

    /// A deadline has passed.
    pub(crate) fn lapse(
        &mut self,
        directory: &Directory,
        who: ParticipantId,
        exchange: &Exchange,
        now: Nanos,
    ) {
        crossing::follow_silence(&mut self.store, who, exchange);
        departures::suspect(&mut self.store, directory, who, exchange, now);
        // The users whom a result claimed to have removed, and who were not notified, may still wait.
        let Some(call) =
            directory.call_of(who).filter(|_| exchange.awaited == Awaited::Notifications)
        else {
            return;
        };
        let call = &mut self.store.calls[call];
        let Some(cancel) = call.cancels.iter().find(|cancel| cancel.is_answered_in(exchange.first))
        else {
            return;
        };
        for user in cancel.concerned.iter().filter(|user| user.fate == Fate::Open) {
            if cancel.claims_removal(directory, user.who)
                || cancel.is_short_of_removals(directory, user.who)
            {
                call.queue.doubt(user.who, exchange.first);
            }
        }
    }

    /// The clock has stepped, so no running timer can be judged. Returns the messages concerned.
    pub(crate) fn void_deadlines(&mut self, timers: &Timers) -> Vec<Mark> {
        let voided =
            std::iter::from_fn(|| self.store.next_due(timers, Nanos::MAX, Status::Excused));
        voided.map(|(_, exchange)| exchange.first).collect()
    }

    /// Follows what the first stage has found out about calls and participants.
    pub(crate) fn follow(
        &mut self,
        directory: &Directory,
        timers: &Timers,
        change: Change,
        mark: Mark,
    ) {
        let store = &mut self.store;
        match change {
            Change::SameCall { kept, gone, current } => {
                let mut call = store.calls.take(current);
                call.absorb(store.calls.take(if current == kept { gone } else { kept }), mark);
                store.calls[kept] = call;
            }
            Change::SameParticipant { kept, gone, call } => {
                let other = store.members.take(gone);
                for open in &other.open {
                    store.watch(timers, kept, open);
                }
                store.members[kept].absorb(other);
                store.calls[call].unite(kept, gone, mark);
            }
            Change::Left { who, call, forgotten } => {
                let state = &mut store.calls[call];
                state.queue.remove(who, mark);
                step::stop_talking(state, directory, mark, |holder| holder.who == Some(who));
                let before = store.members.take(who);
                if !forgotten {
                    store.members[who].open = before.open;
                }
            }
            Change::HungUp(who) => {
                signalled::hang_up(store, who, mark);
                let Some(call) = directory.call_of(who) else { return };
                step::leave_cancels(store, directory, call, who);
                let waited =
                    store.calls[call].queue.get(who).is_some_and(|waiter| !waiter.is_gone());
                store.calls[call].queue.remove(who, mark);
                if waited && let Some(name) = directory.name(who) {
                    remember(
                        &mut store.calls[call].departed_waiters,
                        (name.clone(), mark),
                        call::RECENT_USERS,
                    );
                }
                step::stop_talking(&mut store.calls[call], directory, mark, |holder| {
                    holder.who == Some(who)
                });
            }
            Change::Stayed(who) => {
                if let Some(call) = directory.call_of(who) {
                    signalled::stay(&mut store.calls[call], who, mark);
                }
            }
            Change::TwoClocks(who, _) => {
                if let Some(call) = directory.call_of(who) {
                    store.calls[call].has_two_clocks = true;
                }
            }
            Change::CallForgotten(call) => {
                store.calls.take(call);
            }
            Change::Named(who) => {
                let Some(call) = directory.call_of(who) else { return };
                let concerns =
                    |cancel: &&CancelRequest| cancel.by == who || cancel.fate(who).is_some();
                let cancels: Vec<Mark> = store.calls[call]
                    .cancels
                    .iter()
                    .filter(concerns)
                    .map(|cancel| cancel.mark)
                    .collect();
                for request in cancels {
                    step::publish(store, directory, call, request);
                }
            }
            // An ack belongs to its hop.
            Change::Copy { copy, who, relayed, .. } => store.settle(who, |open| {
                open.first == copy && !(relayed && matches!(open.awaited, Awaited::Ack(_)))
            }),
            Change::ServerSpoke(_) | Change::Limit(_) => {}
        }
    }

    #[inline]
    pub(crate) fn has_effects(&self) -> bool {
        !self.store.effects.is_empty()
    }

    #[inline]
    pub(crate) fn next_effect(&mut self) -> Option<Effect> {
        self.store.effects.pop_front()
    }
}
