//! What is true of one call.

use std::sync::Arc;

use super::cancel::{Cancel, CancelRef, Fate, answered_in};
use super::ends::{Input, Situation};
use super::exchange::Exchange;
use super::floor::Snapshot;
use super::member::Member;
use super::queue::Queue;
use super::relay::{Relay, Unheard};
use super::talkers::{Holder, Talkers};
use super::turn::{End, Turn};
use super::turns::Turns;
use crate::analysis::identify::{Directory, ParticipantId};
use crate::analysis::model::durations::{CANCEL_KEPT_FOR, NEAR, SAME_MOMENT, UNSURE_FOR};
use crate::analysis::model::{Facts, Identity, Limit, Mark, Mention, Nanos, remember};
use crate::analysis::state::flight::Flight;
use crate::wire::MessageType;

pub(super) const CANCELS: Limit = Limit { what: "recent cancel requests in a call", most: 16 };

fn is_recent(at: Option<Nanos>, mark: Mark) -> bool {
    at.is_some_and(|at| mark.at.saturating_sub(at) <= UNSURE_FOR)
}

/// The most entries in each of a call's lists of recent users.
pub(super) const RECENT_USERS: usize = 16;

fn append_latest<T>(recent: &mut Vec<T>, more: Vec<T>) {
    recent.extend(more);
    recent.drain(..recent.len().saturating_sub(RECENT_USERS));
}

/// The first of the announcements that say the same to everyone.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Decision {
    pub(crate) mark: Mark,
    pub(crate) message_type: MessageType,
    pub(crate) content_digest: u64,
    pub(crate) sequence: Option<u16>,
    pub(crate) one_off: bool,
}

/// A stretch in which nobody held the floor.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pause {
    /// The message that ended the talk burst before.
    pub(crate) from: Mark,
    pub(crate) last_talker: Option<ParticipantId>,
    /// Somebody was sent Floor Idle.
    pub(crate) announced: bool,
    pub(crate) until: Option<Mark>,
}

/// A Floor Idle that answered the Floor Release of a user who was not talking, while another was.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Interruption {
    pub(crate) idle: Mark,
    pub(crate) release: Mark,
    pub(crate) talker: ParticipantId,
}

#[derive(Debug, Default)]
pub(crate) struct CallState {
    pub(super) turns: Turns,
    pub(crate) talkers: Talkers,
    pub(crate) queue: Queue,
    /// Talkers who have stopped most recently.
    pub(crate) former_talkers: Vec<Identity>,
    /// Those who hung up while they waited, each with the BYE, until the floor is idle.
    pub(crate) departed_waiters: Vec<(Identity, Mark)>,
    /// The first and the last Floor Taken of the latest list that left a talker out.
    pub(crate) omission: Option<Box<(Mark, Mark)>>,
    pub(crate) decision: Option<Decision>,
    /// The first message of the latest talk burst of which everyone is due to be told.
    pub(crate) burst: Option<Mark>,
    pub(crate) pause: Option<Pause>,
    /// The turn of the latest talk burst that has ended.
    pub(crate) last_turn: Option<Turn>,
    pub(crate) relay: Relay,
    pub(crate) interruption: Option<Box<Interruption>>,
    pub(super) dual_floor_changed: Option<Nanos>,
    pub(crate) had_dual_floor: bool,
    pub(crate) is_multi_talker: bool,
    /// It has a new controller, which has decided nothing yet and so owes no answer (6.3.4.8).
    pub(super) is_initialising: bool,
    /// A Floor Idle or a list of talkers has shown that nobody talks unseen.
    pub(crate) knows_all_talkers: bool,
    /// The latest Floor Taken forbade requests, as in ambient listening.
    pub(crate) forbids_requests: bool,
    /// The latest Floor Revoke, and whether its talker still holds the floor.
    pub(crate) revoked: Option<(Mark, bool)>,
    /// The latest Floor Request, and the latest before it by another user.
    pub(crate) requests: [Option<(Nanos, ParticipantId)>; 2],
    /// Those who have lately released the floor, and may hear the answer on a bearer.
    pub(super) releasers: Vec<ParticipantId>,
    /// Those without a dialog who have failed to answer, and may have hung up unseen.
    pub(super) silent: Vec<ParticipantId>,
    /// Each with the mark of its request, so that an old one can be passed over unread.
    pub(super) cancels: Vec<(Mark, Cancel)>,
    /// When the latest request that no longer fits in `cancels` was sent.
    pub(super) forgotten_cancel: Option<Nanos>,
    /// The latest result and notification whose cancel request was not captured.
    pub(crate) orphan_result: Option<Mark>,
    pub(crate) orphan_notification: Option<Nanos>,
    /// The latest announcement that went by a trunk or a bearer, and when.
    pub(super) shared_announcement: Option<(Nanos, Input)>,
    pub(super) server_flight: Flight,
    pub(crate) server_spoke_at: Option<Nanos>,
    pub(super) latest: Nanos,
    pub(crate) latest_message: Option<Mark>,
    /// When a message last could not be given to a user.
    pub(super) unsure_at: Option<Nanos>,
    /// When a message last came out of order.
    pub(super) disordered_at: Option<Nanos>,
    /// Its messages are stamped by two clocks, so their order says nothing.
    pub(crate) has_two_clocks: bool,
}

impl CallState {
    /// Whether nobody talks, and the server has said so.
    pub(super) fn is_known_idle(&self) -> bool {
        self.talkers.is_free() && self.pause.is_none_or(|pause| pause.announced)
    }

    /// A talk burst that went to nobody, and that is over with this announcement at the latest.
    pub(crate) fn unheard_at(&self, announcement: &Facts<'_>) -> Option<&Unheard> {
        self.relay.unheard().filter(|unheard| {
            announcement.is(MessageType::FLOOR_IDLE) || self.talkers.get(unheard.talker).is_none()
        })
    }

    /// The recent cancel requests, the oldest first.
    pub(crate) fn cancels(&self) -> impl DoubleEndedIterator<Item = CancelRef<'_>> {
        self.cancels.iter().map(|(_, cancel)| cancel.read())
    }

    /// Those whose request was sent at this time or later.
    pub(super) fn cancels_since(&self, time: Nanos) -> impl Iterator<Item = CancelRef<'_>> {
        let recent = self.cancels.iter().filter(move |(sent, _)| sent.at >= time);
        recent.map(|(_, cancel)| cancel.read())
    }

    /// The one that has this result.
    pub(crate) fn cancel_answered_in(&self, result: Mark) -> Option<CancelRef<'_>> {
        answered_in(&self.cancels, result)
    }

    /// Those that concern the user's queued request, of which nothing has shown yet what has become.
    pub(crate) fn cancels_open_for(
        &self,
        who: ParticipantId,
        member: &Member,
    ) -> impl Iterator<Item = CancelRef<'_>> {
        let turn = member.queued_turn().filter(|_| !self.cancels.is_empty());
        let first = turn.and_then(|turn| turn.account().first_cancel);
        let since = first.map_or(self.cancels.len(), |first| {
            self.cancels.partition_point(|(sent, _)| sent.precedes_record(first))
        });
        let cancels = self.cancels[since..].iter().map(|(_, cancel)| cancel.read());
        cancels.filter(move |cancel| cancel.fate(who) == Some(Fate::Open))
    }

    pub(crate) fn cancel(&self, mark: Mark) -> Option<CancelRef<'_>> {
        self.shared_cancel(mark).map(Cancel::read)
    }

    pub(super) fn shared_cancel(&self, mark: Mark) -> Option<&Cancel> {
        self.cancels.iter().rfind(|(sent, _)| sent.record == mark.record).map(|(_, cancel)| cancel)
    }

    /// Returns false if that has pushed out one whose outcome was still open.
    pub(super) fn add_cancel(&mut self, mark: Mark, cancel: Cancel) -> bool {
        // Once the floor has been idle, nothing can contradict what became of a queued request.
        let idle = self.pause.filter(|pause| pause.announced).map(|pause| pause.from);
        self.cancels.retain(|(sent, old)| {
            let is_old = mark.is_later(*sent, CANCEL_KEPT_FOR);
            !(is_old && idle.is_some_and(|idle| sent.precedes(idle)) && old.read().is_settled())
        });
        let mut has_room = true;
        if self.cancels.len() == CANCELS.most {
            let is_done = |(_, old): &(Mark, Cancel)| {
                let old = old.read();
                old.is_by_server() || old.is_settled()
            };
            let done = self.cancels.iter().position(is_done);
            let (gone, _) = self.cancels.remove(done.unwrap_or(0));
            has_room = done.is_some() || mark.is_later(gone, CANCEL_KEPT_FOR);
            self.forgotten_cancel = self.forgotten_cancel.max(Some(gone.at));
        }
        self.cancels.reserve_exact(1);
        self.cancels.push((mark, cancel));
        has_room
    }

    /// Who holds the floor at this message. One that is out of order may have been sent before a change.
    pub(super) fn floor_at(&mut self, directory: &Directory, mark: Mark) -> Option<Arc<Snapshot>> {
        let is_newer = |change: Mark| change.is_later(mark, 0);
        let has_changed = self.talkers.all().iter().any(|holder| is_newer(holder.since))
            || self.pause.is_some_and(|pause| is_newer(pause.from));
        self.talkers.snapshot(directory).filter(|_| !has_changed)
    }

    pub(crate) fn situation(&self, who: ParticipantId) -> Situation {
        match self.talkers.all() {
            _ if !self.talkers.is_known() => Situation::Unknown,
            [] => Situation::Free,
            _ if matches!(self.revoked, Some((_, true))) => Situation::Revoking,
            [only] if only.who == Some(who) => Situation::Own,
            _ => Situation::Busy,
        }
    }

    /// Whether nothing rules out that a Floor Request outranks a talker.
    pub(super) fn may_be_pre_empted_by(&self, request: &Facts<'_>) -> bool {
        let is_outranked = |holder: &Holder| holder.priority < request.priority;
        request.is_urgent() || self.talkers.all().iter().any(is_outranked)
    }

    /// The users of the latest Floor Requests and cancel request.
    pub(super) fn latest_askers(&self) -> impl Iterator<Item = ParticipantId> + use<> {
        let canceller = self.cancels().next_back().map(|cancel| cancel.by);
        self.requests.into_iter().flatten().map(|(_, who)| who).chain(canceller)
    }

    /// Those for whom an announcement may end a wait.
    pub(super) fn engaged(&self) -> impl Iterator<Item = ParticipantId> {
        let waiters = self.queue.waiters().map(|waiter| waiter.who);
        self.latest_askers().chain(waiters).chain(self.releasers.iter().copied())
    }

    /// Whether an override has begun or ended at this moment.
    pub(crate) fn is_changing_dual_floor(&self, mark: Mark) -> bool {
        self.dual_floor_changed.is_some_and(|at| mark.at.abs_diff(at) < NEAR)
    }

    /// Whether a Floor Request has made the server revoke the talker, and waits for that.
    pub(crate) fn waits_for_revoke(&self, request: &Exchange) -> bool {
        self.revoked.is_some_and(|(revoke, _)| {
            request.first.precedes(revoke) && revoke.is_within(request.first, SAME_MOMENT)
        })
    }

    /// Whether the message was sent before one of the call that precedes it in the capture.
    pub(crate) fn is_late(&self, mark: Mark) -> bool {
        mark.at < self.latest
    }

    /// Whether what the state says at this message may be an effect of the capture's order.
    pub(crate) fn is_disordered(&self, mark: Mark) -> bool {
        self.is_late(mark) || self.was_disordered_since(mark)
    }

    /// Whether a message came out of order shortly before `mark`, or at any time after it.
    pub(crate) fn was_disordered_since(&self, mark: Mark) -> bool {
        self.has_two_clocks || is_recent(self.disordered_at, mark)
    }

    /// Whether a message has lately gone by that could not be given to a user.
    pub(crate) fn has_lost_track(&self, mark: Mark) -> bool {
        is_recent(self.unsure_at, mark)
    }

    /// Whether a talker who was announced, and whose grant has not shown, may be one of the waiters.
    pub(super) fn may_have_served_waiter(&self, directory: &Directory) -> bool {
        let mut announced = self.talkers.all().iter().filter(|holder| holder.who.is_none());
        announced.any(|holder| {
            self.queue.waiters().any(|waiter| {
                let user = directory.name(waiter.who).map(Identity::text);
                waiter.since.precedes(holder.since)
                    && holder.agrees(directory, Mention { user, audio: None }) != Some(false)
            })
        })
    }

    /// Whether a burst has begun in the capture whose grant is on no leg.
    pub(super) fn has_talker_from_elsewhere(&self) -> bool {
        self.pause.is_some() && self.talkers.all().iter().any(|holder| holder.who.is_none())
    }

    /// Two participants turn out to be one.
    pub(super) fn unite(&mut self, kept: ParticipantId, gone: ParticipantId, mark: Mark) {
        self.queue.unite(kept, gone, mark);
        if self.talkers.get(gone).is_some() {
            let both = self.talkers.get(kept).is_some();
            let holders = self.talkers.change();
            holders.retain(|holder| !both || holder.who != Some(gone));
            for holder in holders.iter_mut().filter(|holder| holder.who == Some(gone)) {
                holder.who = Some(kept);
            }
        }
        self.turns.rename(gone, kept);
        for (_, cancel) in &self.cancels {
            let cancel = &mut *cancel.write();
            let users =
                cancel.concerned.iter_mut().map(|user| &mut user.who).chain([&mut cancel.by]);
            for who in users.filter(|who| **who == gone) {
                *who = kept;
            }
        }
    }

    /// Those for whom `end_of` says how their turn ends no longer hold the floor.
    pub(super) fn stop_talking(
        &mut self,
        directory: &Directory,
        mark: Mark,
        end_of: impl Fn(&Holder) -> Option<End>,
    ) {
        let holders = self.talkers.all();
        let Some(stopped) = holders.iter().find(|holder| end_of(holder).is_some()) else { return };
        let mut last_talker = stopped.who;
        // A burst that the server has only announced again was over before.
        if last_talker.is_none() && stopped.turn.account().continues_burst {
            last_talker = self.pause.and_then(|pause| pause.last_talker);
        } else {
            self.last_turn = Some(stopped.turn.clone());
        }
        if holders.iter().any(|holder| holder.overrides) {
            self.dual_floor_changed = Some(mark.at);
        }
        if let Some(name) =
            stopped.name(directory).filter(|_| self.is_multi_talker || self.had_dual_floor)
        {
            remember(&mut self.former_talkers, name.clone(), 4);
        }
        self.talkers.remove(mark, end_of);
        // If the first talker ends first, the overrider becomes the ordinary talker.
        for holder in self.talkers.change() {
            holder.overrides = false;
        }
        if self.talkers.is_free() {
            self.pause = Some(Pause { from: mark, last_talker, announced: false, until: None });
        }
        self.revoked = self.revoked.map(|(revoke, _)| (revoke, false));
    }

    /// Gives up the turns of those who have moved to another call, and returns that.
    pub(super) fn part(&mut self, has_moved: impl Fn(ParticipantId) -> bool, mark: Mark) -> Self {
        let mut other = Self {
            turns: self.turns.part(&has_moved),
            queue: self.queue.part(&has_moved, mark),
            had_dual_floor: self.had_dual_floor,
            is_multi_talker: self.is_multi_talker,
            ..Self::default()
        };
        let is_moved = |holder: &Holder| holder.who.is_some_and(&has_moved);
        if self.talkers.all().iter().any(is_moved) {
            let moved = self.talkers.change().extract_if(.., |holder| is_moved(holder));
            other.talkers.change().extend(moved);
            self.revoked = None;
            if self.talkers.is_free() {
                self.talkers.forget(mark);
            }
        }
        other
    }

    /// Takes in what turns out to be the same call. The floor stays as this one has it, unless the
    /// other has been told since that it is idle.
    pub(super) fn absorb(&mut self, other: Self, mark: Mark) {
        let Self {
            turns,
            talkers,
            queue,
            former_talkers,
            departed_waiters,
            omission,
            decision,
            burst,
            pause,
            last_turn,
            relay,
            interruption,
            dual_floor_changed,
            had_dual_floor,
            is_multi_talker,
            is_initialising,
            knows_all_talkers,
            forbids_requests,
            revoked,
            requests,
            releasers,
            silent,
            cancels,
            forgotten_cancel,
            orphan_result,
            orphan_notification,
            shared_announcement,
            server_flight,
            server_spoke_at,
            latest,
            latest_message,
            unsure_at,
            disordered_at,
            has_two_clocks,
        } = other;
        self.turns.absorb(turns);
        if self.absorb_talkers(talkers, decision, mark) {
            self.pause = pause;
            self.last_turn = last_turn;
            self.forbids_requests = forbids_requests;
        }
        self.queue.absorb(queue, mark);
        self.relay.absorb(relay);
        append_latest(&mut self.former_talkers, former_talkers);
        append_latest(&mut self.departed_waiters, departed_waiters);
        self.omission = self.omission.take().or(omission);
        self.decision = self.decision.into_iter().chain(decision).max_by_key(|known| known.mark.at);
        self.burst = self.burst.or(burst);
        self.interruption = self.interruption.take().or(interruption);
        self.dual_floor_changed = self.dual_floor_changed.max(dual_floor_changed);
        self.had_dual_floor |= had_dual_floor;
        self.is_multi_talker |= is_multi_talker;
        self.is_initialising |= is_initialising;
        self.knows_all_talkers |= knows_all_talkers;
        self.revoked = self.revoked.or(revoked);
        let mut askers = [self.requests[0], self.requests[1], requests[0], requests[1]];
        askers.sort_unstable();
        self.requests = [askers[3], askers[2]];
        append_latest(&mut self.releasers, releasers);
        append_latest(&mut self.silent, silent);
        self.cancels.extend(cancels);
        self.cancels.sort_by_key(|(sent, _)| sent.record);
        self.cancels.drain(..self.cancels.len().saturating_sub(CANCELS.most));
        self.forgotten_cancel = self.forgotten_cancel.max(forgotten_cancel);
        self.orphan_result = self.orphan_result.or(orphan_result);
        self.orphan_notification = self.orphan_notification.max(orphan_notification);
        self.shared_announcement = self.shared_announcement.or(shared_announcement);
        self.server_flight.absorb(server_flight);
        self.server_spoke_at = self.server_spoke_at.max(server_spoke_at);
        self.latest = self.latest.max(latest);
        self.latest_message = self.latest_message.or(latest_message);
        self.unsure_at = self.unsure_at.max(unsure_at);
        self.disordered_at = self.disordered_at.max(disordered_at);
        self.has_two_clocks |= has_two_clocks;
    }

    /// Returns whether the floor is now as the other call had it, whose latest `decision` this is.
    fn absorb_talkers(
        &mut self,
        mut talkers: Talkers,
        decision: Option<Decision>,
        mark: Mark,
    ) -> bool {
        let own = self.talkers.all();
        let idle = decision
            .filter(|latest| latest.message_type == MessageType::FLOOR_IDLE && talkers.is_free());
        let has_ended = |holder: &Holder| idle.is_some_and(|idle| holder.since.precedes(idle.mark));
        if !self.talkers.is_known() || !own.is_empty() && own.iter().all(has_ended) {
            let ended = idle.map_or(mark, |idle| idle.mark);
            std::mem::replace(&mut self.talkers, talkers).remove(ended, |_| Some(End::Lapsed));
            return true;
        }
        let shares_floor = self.is_multi_talker || own.iter().any(|holder| holder.overrides);
        if shares_floor && !talkers.all().is_empty() {
            self.talkers.change().splice(..0, talkers.all().iter().cloned());
            return false;
        }
        // Both halves of the call have shown the same talk burst.
        for holder in talkers.all() {
            let is_same = |own: &Holder| own.since.is_within(holder.since, SAME_MOMENT);
            holder.turn.account().continues_burst |= self.talkers.all().iter().any(is_same);
        }
        talkers.forget(mark);
        false
    }
}
