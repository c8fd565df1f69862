//! The queue of one call. Who waits is kept here, their order in `waiter` and their number in
//! `count`.

mod count;
mod positions;
mod waiter;
mod waiting;

pub(super) use positions::Placing;
pub(crate) use waiter::{Doubt, Exit, Presence, Waiter};
pub(crate) use waiting::Waiting;

use crate::analysis::identify::ParticipantId;
use crate::analysis::model::{Limit, Mark, Nanos};
use count::Count;

pub(super) const WAITERS: Limit = Limit { what: "users in one queue", most: 255 };

#[derive(Debug, Default)]
pub(crate) struct Queue {
    /// In their likeliest order, which is only for showing. Rules ask [`Waiter::is_before`].
    waiters: Vec<Waiter>,
    shown: Option<Waiting>,
    count: Count,
    /// The record of the latest message that itself proved the length, and that length.
    proof: Option<(u32, usize)>,
    pub(crate) zero_based: bool,
    /// The latest message that added or removed a waiter.
    pub(crate) changed: Option<Mark>,
}

impl Queue {
    /// All whom the server has queued, and who have not withdrawn.
    pub(crate) fn waiters(&self) -> impl Iterator<Item = &Waiter> {
        let is_open =
            |waiter: &&Waiter| !matches!(waiter.doubt(), Some(Doubt::Asked | Doubt::Released));
        self.waiters.iter().filter(is_open)
    }

    pub(crate) fn get(&self, who: ParticipantId) -> Option<&Waiter> {
        self.waiters().find(|waiter| waiter.who == who)
    }

    pub(super) fn get_mut(&mut self, who: ParticipantId) -> Option<&mut Waiter> {
        self.waiters.iter_mut().find(|waiter| waiter.who == who)
    }

    /// How many of those who have not gone are such.
    fn count_of(&self, is_such: impl Fn(&Waiter) -> bool) -> usize {
        self.waiters.iter().filter(|waiter| !waiter.is_gone() && is_such(waiter)).count()
    }

    fn count_sure(&self) -> usize {
        self.count_of(Waiter::is_sure)
    }

    /// How many wait, if that is known and no request is open.
    pub(crate) fn length(&self) -> Option<usize> {
        let is_known = self.count.is_complete() && self.count_of(|waiter| !waiter.is_there()) == 0;
        is_known.then(|| self.count_sure())
    }

    /// The length that this very message proves, wherever it is captured.
    pub(super) fn proven_by(&self, mark: Mark) -> Option<usize> {
        self.proof.filter(|&(record, _)| record == mark.record).map(|(_, length)| length)
    }

    /// The length after a message of a call that is seen whole. If it is unknown, the frame is
    /// filled in later. A request is no part of the queue within the server's `flight`.
    pub(super) fn length_after(&mut self, mark: Mark, flight: Nanos) -> Option<usize> {
        let is_in_doubt = |waiter: &Waiter| match waiter.presence {
            Presence::Unclear(Doubt::Asked, since) => mark.is_later(since, flight),
            presence => matches!(presence, Presence::Unclear(..)),
        };
        if self.count.is_complete() && !self.waiters.iter().any(is_in_doubt) {
            return Some(self.count_sure());
        }
        // With both a request and a release before it, the server may take either first.
        let has = |doubt| self.count_of(|waiter| waiter.doubt() == Some(doubt)) > 0;
        if !(has(Doubt::Asked) && has(Doubt::Released)) {
            self.leave_open(mark);
        }
        None
    }

    pub(super) fn leave_open(&mut self, mark: Mark) {
        self.count.leave_open(mark, self.count_sure());
    }

    /// The earlier frames' records and lengths, once [`length_after`](Self::length_after) knows one.
    pub(super) fn fill_in(&mut self) -> impl Iterator<Item = (u32, usize)> + use<> {
        self.count.fill_in()
    }

    /// Others may wait unseen from now on.
    pub(super) fn lose_count(&mut self, mark: Mark) {
        self.count.lose(mark);
    }

    /// The lengths that are still open cannot be known.
    pub(super) fn break_off(&mut self, mark: Mark) {
        self.count.break_off(mark);
    }

    /// A message shows that the server still has these waiters.
    fn confirm(&mut self, is_shown: impl Fn(&Waiter) -> bool) {
        for waiter in self.waiters.iter_mut().filter(|waiter| is_shown(waiter)) {
            if let Presence::Unclear(_, since) = waiter.presence
                && waiter.is_counted
            {
                self.count.add_since(since);
            }
            waiter.presence = Presence::There;
        }
    }

    /// Removes the entry of a user who turns out to have waited until now.
    fn take_out(&mut self, who: ParticipantId) -> Option<Waiter> {
        let index = self.waiters.iter().position(|waiter| waiter.who == who)?;
        let has_only_asked = self.waiters[index].doubt() == Some(Doubt::Asked);
        self.confirm(|waiter| waiter.who == who);
        let waiter = self.waiters.remove(index);
        (!has_only_asked).then_some(waiter)
    }

    /// The user asks for a floor that may be taken.
    pub(super) fn ask(&mut self, who: ParticipantId, request: Mark) {
        if self.get_mut(who).is_none() && self.waiters.len() < WAITERS.most {
            self.waiters.push(Waiter::new(who, Presence::Unclear(Doubt::Asked, request), request));
        }
    }

    /// The user's request was queued, by an answer that the capture lacks.
    pub(super) fn was_queued(&mut self, who: ParticipantId) {
        if let Some(Presence::Unclear(Doubt::Asked, since)) =
            self.get_mut(who).map(|asker| asker.presence)
        {
            self.count.add_since(since);
        }
    }

    /// A user without an entry turns out to have waited. One who `had_asked` in the capture began
    /// to at an unknown time, and any other before the capture.
    pub(super) fn find_unseen(&mut self, had_asked: bool, mark: Mark) {
        if self.count.is_complete() {
            return;
        }
        self.changed = Some(mark);
        if had_asked { self.count.break_off(mark) } else { self.count.add_unseen() }
    }

    /// A user without an entry does what would end a wait.
    fn allow_for_unseen(&mut self, mark: Mark) {
        if !self.count.is_complete() {
            self.count.break_off(mark);
        }
    }

    pub(super) fn forget(&mut self, is_over: impl Fn(&Waiter) -> bool) {
        self.waiters.retain(|waiter| !is_over(waiter));
    }

    pub(super) fn doubt(&mut self, who: ParticipantId, mark: Mark) {
        if let Some(waiter) = self.get_mut(who).filter(|waiter| waiter.is_there()) {
            waiter.presence = Presence::Unclear(Doubt::Other, mark);
        }
    }

    /// Some servers send no notification to a user who has cancelled their own request.
    pub(super) fn cancel_own(&mut self, who: ParticipantId, result: Mark) {
        self.confirm(|waiter| waiter.who == who);
        if let Some(waiter) = self.get_mut(who) {
            waiter.presence = Presence::Gone(Exit::Implied);
            self.changed = Some(result);
        }
    }

    /// A user who is not talking has sent Floor Release.
    pub(super) fn release(&mut self, who: ParticipantId, release: Mark) {
        let Some(waiter) = self.get_mut(who).copied() else {
            self.allow_for_unseen(release);
            return;
        };
        match waiter.presence {
            Presence::Unclear(Doubt::Released, _) => {}
            Presence::Gone(_) | Presence::Unclear(Doubt::Asked | Doubt::PassedOver, _) => {
                self.remove(who, release);
            }
            _ => {
                self.confirm(|waiter| waiter.who == who);
                if let Some(waiter) = self.get_mut(who) {
                    waiter.presence = Presence::Unclear(Doubt::Released, release);
                }
                self.changed = Some(release);
            }
        }
    }

    /// The server has answered the user's Floor Release.
    pub(super) fn end_release(&mut self, who: ParticipantId) {
        self.forget(|waiter| waiter.who == who && waiter.doubt() == Some(Doubt::Released));
    }

    /// The user no longer waits, if they did. Whether one in doubt did until now stays unknown.
    pub(super) fn remove(&mut self, who: ParticipantId, mark: Mark) -> Option<Waiter> {
        match self.get_mut(who).map(|waiter| waiter.presence) {
            None => self.allow_for_unseen(mark),
            Some(Presence::Unclear(Doubt::Released, _)) => self.end_release(who),
            Some(Presence::Unclear(..)) => self.count.break_off(mark),
            Some(_) => {}
        }
        self.end_wait(who, mark)
    }

    /// The server ends the user's wait, and so shows that it had the request until now.
    pub(super) fn end_wait(&mut self, who: ParticipantId, mark: Mark) -> Option<Waiter> {
        let waiter = self.take_out(who)?;
        self.changed = Some(mark);
        Some(waiter)
    }

    /// The user is granted the floor. `in_turn` says that nothing lets the user jump the queue.
    pub(super) fn serve(
        &mut self,
        who: ParticipantId,
        grant: Mark,
        in_turn: bool,
    ) -> Option<Waiter> {
        let served = self.end_wait(who, grant)?;
        for other in &mut self.waiters {
            if in_turn && other.is_there() && other.is_before(&served) {
                other.presence = Presence::Unclear(Doubt::PassedOver, grant);
            }
        }
        Some(served)
    }

    /// The talker is revoked for this user's request, which waits at the head (6.3.4.4.7).
    pub(super) fn add_pre_emptor(&mut self, who: ParticipantId, revoke: Mark) {
        if self.get_mut(who).is_some_and(|asker| asker.doubt() == Some(Doubt::Asked)) {
            self.forget(|asker| asker.who == who);
            self.waiters.insert(0, Waiter::new(who, Presence::There, revoke));
            self.changed = Some(revoke);
        }
    }

    /// Nobody waits. That counts only if the call is seen whole.
    pub(super) fn begin_empty(&mut self, mark: Mark) {
        self.forget(|waiter| waiter.doubt() != Some(Doubt::Asked));
        self.count.complete(mark);
    }

    /// The message itself shows that nobody waits.
    pub(super) fn prove_empty(&mut self, mark: Mark) {
        self.begin_empty(mark);
        self.proof = Some((mark.record, 0));
    }

    /// Floor Idle says that nobody waits. A faulty server may yet show that somebody did.
    pub(super) fn go_idle(&mut self, idle: Mark) {
        self.forget(|waiter| !waiter.is_there());
        for waiter in &mut self.waiters {
            waiter.presence = Presence::Gone(Exit::Idle(idle));
        }
        self.count.complete(idle);
        self.proof = Some((idle.record, 0));
    }

    /// Off the network, a grant says how many wait.
    pub(super) fn take_size(&mut self, size: usize, mark: Mark) {
        self.count.lose(mark);
        if self.count_sure() == size {
            self.count.complete(mark);
        }
        self.proof = Some((mark.record, size));
    }

    /// Another controller has the queue now, with waiters and positions of its own.
    pub(super) fn change_hands(&mut self, mark: Mark) {
        self.count.lose(mark);
        self.changed = Some(mark);
        for waiter in &mut self.waiters {
            waiter.place = None;
            waiter.joined_last = false;
        }
    }

    /// Gives up the entries of those who have moved to another call.
    pub(super) fn part(&mut self, has_moved: impl Fn(ParticipantId) -> bool, mark: Mark) -> Self {
        let waiters = self.waiters.extract_if(.., |waiter| has_moved(waiter.who)).collect();
        self.changed = Some(mark);
        Self { waiters, zero_based: self.zero_based, ..Self::default() }
    }

    /// Two entries turn out to be one user's.
    pub(super) fn unite(&mut self, kept: ParticipantId, gone: ParticipantId, mark: Mark) {
        if self.get_mut(kept).is_some() && self.get_mut(gone).is_some() {
            self.count.break_off(mark);
            let surplus = if self.get(kept).is_some() { gone } else { kept };
            self.forget(|waiter| waiter.who == surplus);
        }
        if let Some(waiter) = self.get_mut(gone) {
            waiter.who = kept;
        }
    }

    /// Takes in the queue of what turns out to be the same call.
    pub(super) fn absorb(&mut self, other: Self, mark: Mark) {
        let is_other_empty = other.count_of(|waiter| waiter.is_told) == 0;
        let is_empty = self.count_of(|waiter| waiter.is_told) == 0;
        let Self { waiters, mut count, zero_based, changed, .. } = other;
        self.count.keep_beside(&count, is_other_empty, changed);
        count.keep_beside(&self.count, is_empty, self.changed);
        self.count.absorb(count);
        self.zero_based |= zero_based;
        self.changed = self.changed.into_iter().chain(changed).max_by_key(|change| change.at);
        for waiter in waiters {
            self.waiters.insert(self.index_by_position(&waiter), waiter);
        }
        self.waiters.truncate(WAITERS.most);
        let places = self
            .waiters
            .iter()
            .filter(|waiter| !waiter.is_gone())
            .filter_map(|waiter| waiter.place);
        let highest = places.map(|place| usize::from(place.position)).max();
        if !is_other_empty && highest > Some(self.count_of(|_| true)) {
            self.count.lose(mark);
        }
    }
}
