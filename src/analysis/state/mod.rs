//! Stage 2: what is true in each call now? It links messages, and reports nothing.
//!
//! Begin at `turn/`. The other files keep what is true of a participant, a call and its queue.
//! `reading.rs` says what a message means before it changes any of that, and `steps/` makes the changes.

mod call;
mod cancel;
mod duties;
mod ends;
mod exchange;
mod flight;
mod floor;
mod member;
mod owed;
mod per_key;
mod premise;
mod queue;
mod reading;
mod relay;
mod steps;
mod store;
mod talkers;
mod turn;
mod turns;
mod video;

use std::sync::Arc;

pub use cancel::{Answer, Cancellation, Notification, Outcome, OutcomeReason, Scope, UserOutcome};
pub use exchange::RequestKind;
pub use floor::{Floor, Talker};
pub use turn::Turn;

pub(crate) use call::CallState;
use cancel::answered_in;
pub(crate) use cancel::{Cancel, CancelRef, CancelRequest, Fate, Recipient, is_refusal};
pub(crate) use duties::flight_from;
pub(crate) use ends::Situation;
pub(crate) use exchange::{Awaited, Exchange, Status};
pub(crate) use floor::Snapshot;
pub(crate) use member::{Grant, Member, Told};
pub(crate) use owed::Debt;
pub(crate) use premise::Premise;
pub(crate) use queue::{Doubt, Exit, Presence, Waiter, Waiting};
pub(crate) use reading::{News, Reading};
pub(crate) use steps::signalled::Invite;
pub(crate) use steps::talker_digest;
pub(crate) use store::{Effect, Link};
pub(crate) use talkers::Holder;
pub(crate) use turn::{Account, End, OustedBy, Phase, Way};
pub(crate) use video::{Pairing, VideoFlows};

use super::identify::{CallId, Change, Directory, Event, ParticipantId};
use super::model::{Excess, Host, Mark, Nanos, Timers, remember};
use steps::step::Step;
use steps::{cancels, controllers, crossing, departures, signalled, speech};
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
        invite: Invite,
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
            invite,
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

    /// The server has sent an RTP packet to somebody in the call.
    pub(crate) fn send_media(&mut self, call: CallId, now: Nanos) {
        self.store.calls[call].relay.send(now);
    }

    /// The participant has sent an RTP packet, which need not be speech.
    pub(crate) fn note_media(&mut self, who: ParticipantId, now: Nanos) {
        self.store.members[who].media_at = Some(now);
    }

    /// Takes in what one packet of the participant's speech shows of the client and of the call.
    pub(crate) fn sample_speech(
        &mut self,
        timers: &Timers,
        who: ParticipantId,
        call: CallId,
        now: Nanos,
    ) {
        self.note_media(who, now);
        self.store.members[who].heard_at = Some(now);
        crossing::follow_media(&mut self.store, timers, who, now);
        speech::await_relay(&mut self.store, who, call);
    }

    /// The length of the queue after a message.
    pub(crate) fn queue_length(
        &mut self,
        directory: &Directory,
        event: &Event<'_>,
    ) -> Option<usize> {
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
        length
    }

    /// Who holds the floor after a message.
    pub(crate) fn floor(
        &mut self,
        directory: &Directory,
        event: &Event<'_>,
    ) -> Option<Arc<Snapshot>> {
        self.store.calls[event.call].floor_at(directory, event.mark)
    }

    /// Those who are known to wait after a message.
    pub(crate) fn waiting(&mut self, directory: &Directory, event: &Event<'_>) -> Option<Waiting> {
        let call = &mut self.store.calls[event.call];
        let is_overtaken = call.queue.changed.is_some_and(|change| change.is_later(event.mark, 0));
        let waiting = call.queue.waiting(directory)?;
        (!is_overtaken && !call.may_have_served_waiter(directory)).then_some(waiting)
    }

    #[inline]
    pub(crate) fn has_deadline_before(&self, now: Nanos) -> bool {
        self.store.has_deadline_before(now)
    }

    /// The exchanges whose timer runs. One may come twice.
    pub(crate) fn awaited(&self) -> impl Iterator<Item = (ParticipantId, &Exchange)> {
        self.store.awaited()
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
        deadline: Mark,
    ) {
        crossing::follow_silence(&mut self.store, who, exchange);
        departures::suspect(&mut self.store, directory, who, exchange, deadline.at);
        let Some(call) = directory.call_of(who) else { return };
        let call = &mut self.store.calls[call];
        if exchange.is(RequestKind::Floor)
            && let Some(turn) = &self.store.members[who].turn
            && turn.end(End::Unanswered, deadline)
            && let Some(request) = &mut turn.account().request
            && request.way == Way::Invite
            && call.latest_message.is_none()
        {
            // The server would have told a user who joins of any talker.
            request.talkers.get_or_insert_default();
        }
        // The users whom a result claimed to have removed, and who were not notified, may still wait.
        if exchange.awaited == Awaited::Notifications
            && let Some(cancel) = answered_in(&call.cancels, exchange.first)
        {
            for user in cancel.open_users() {
                if cancel.claims_removal(directory, user.who)
                    || cancel.is_short_of_removals(directory, user.who)
                {
                    call.queue.doubt(user.who, exchange.first);
                }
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
                store.members[kept].absorb(other, mark);
                store.settle(kept, Exchange::is_owed_since_merge);
                store.calls[call].unite(kept, gone, mark);
                cancels::take_name(store, directory, call, kept);
            }
            Change::Left { who, call, forgotten } => {
                let state = &mut store.calls[call];
                state.queue.remove(who, mark);
                state.stop_talking(directory, mark, |holder| {
                    (holder.who == Some(who)).then_some(End::Unknown)
                });
                state.turns.forget(who);
                let before = store.members.take(who);
                // A request may be what has shown the user to be in another call.
                let next_call = directory.call_of(who).filter(|_| !forgotten);
                for turn in before.turns() {
                    match next_call {
                        Some(call) if turn.phase() == Phase::Asking => {
                            store.calls[call].turns.add(who, turn.clone());
                            store.members[who].turn = Some(turn.clone());
                        }
                        _ => turn.settle(End::Unknown, mark),
                    }
                }
                if !forgotten {
                    store.members[who].open = before.open;
                }
            }
            Change::Merged { call, function } => {
                controllers::merge(store, directory, timers, call, function, mark)
            }
            Change::Split { from, to, since } => {
                controllers::split(store, directory, from, to, mark);
                controllers::excuse_trunk(store, directory, to, since);
            }
            Change::HungUp(who) => {
                signalled::hang_up(store, who, mark);
                let Some(call) = directory.call_of(who) else { return };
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
                store.calls[call].stop_talking(directory, mark, |holder| {
                    (holder.who == Some(who)).then_some(End::LeftCall)
                });
            }
            Change::Stayed(who) => {
                if let Some(call) = directory.call_of(who) {
                    signalled::stay(store, call, who, mark);
                }
            }
            Change::TwoClocks(who, _) => {
                if let Some(call) = directory.call_of(who) {
                    let call = &mut store.calls[call];
                    call.has_two_clocks = true;
                    // A request may have been the copy of one that had changed the queue.
                    for (_, cancel) in &call.cancels {
                        cancel.write().saw_queue = false;
                    }
                }
            }
            Change::CallForgotten(call) => {
                store.calls.take(call).talkers.forget(mark);
            }
            Change::Named(who) => {
                if let Some(call) = directory.call_of(who) {
                    cancels::take_name(store, directory, call, who);
                }
            }
            // An ack belongs to its hop.
            Change::Copy { copy, who, relayed, .. } => store.settle(who, |open| {
                open.first == copy && !(relayed && matches!(open.awaited, Awaited::Ack(_)))
            }),
            Change::ServerSpoke(_) | Change::Sealed(_) | Change::Limit(_) => {}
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
