//! Who waits for the floor, in the order that the server's own positions give.
//!
//! A user can leave a call without a floor message. So a waiter whom the server's messages no longer
//! account for is kept in doubt, until a later message shows whether they had gone.

use crate::analysis::identify::ParticipantId;
use crate::analysis::model::durations::SAME_MOMENT;
use crate::analysis::model::{Limit, Mark};
use crate::wire::QueuePosition;

pub(super) const WAITERS: Limit = Limit { what: "users in one queue", most: 255 };
/// How many frames' lengths can be set right once a doubt is resolved.
const OPEN_LENGTHS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Doubt {
    /// This grant went to a user further back. The waiter counts as gone.
    PassedOver(Mark),
    /// The floor went idle. The waiter counts as gone.
    Idle(Mark),
    /// A newcomer was given the head of the queue, for no reason that shows.
    Displaced,
    /// The waiter may or may not be there, so the length is unknown.
    Unclear,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Waiter {
    pub(crate) who: ParticipantId,
    /// The Floor Request, if it was captured.
    pub(crate) request: Option<Mark>,
    /// The first Queue Position Info.
    pub(crate) since: Mark,
    /// The latest position, unless it was withheld or makes no sense.
    pub(crate) place: Option<(u8, Mark)>,
    priority: u8,
    pub(crate) doubt: Option<Doubt>,
}

#[derive(Debug, Default)]
pub(crate) struct Queue {
    waiters: Vec<Waiter>,
    /// Whether `waiters` has everyone.
    pub(super) complete: bool,
    /// The record of the latest message that itself proved the length.
    pub(super) proof: Option<(u32, usize)>,
    /// The position from which alone it follows that `waiters` has everyone.
    inferred_from: Option<Mark>,
    zero_based: bool,
    /// The server gives positions that are not the users' places.
    unreliable: bool,
    /// The latest message that added or removed a waiter.
    pub(crate) changed: Option<Mark>,
    /// Frames since a doubt arose, with the length without and with those in doubt.
    open_lengths: Vec<(Mark, usize, usize)>,
    /// Lengths of earlier frames that have become clear.
    pub(super) corrections: Vec<(Mark, Option<usize>)>,
}

impl Queue {
    pub(crate) fn waiters(&self) -> &[Waiter] {
        &self.waiters
    }

    pub(crate) fn get(&self, who: ParticipantId) -> Option<&Waiter> {
        self.waiters.iter().find(|waiter| waiter.who == who)
    }

    pub(super) fn get_mut(&mut self, who: ParticipantId) -> Option<&mut Waiter> {
        self.waiters.iter_mut().find(|waiter| waiter.who == who)
    }

    fn index(&self, who: ParticipantId) -> Option<usize> {
        self.waiters.iter().position(|waiter| waiter.who == who)
    }

    fn sure(&self) -> usize {
        self.waiters.iter().filter(|waiter| waiter.doubt.is_none()).count()
    }

    /// How many wait, if that is known.
    pub(crate) fn length(&self) -> Option<usize> {
        let unclear =
            |waiter: &Waiter| matches!(waiter.doubt, Some(Doubt::Unclear | Doubt::Displaced));
        (self.complete && !self.waiters.iter().any(unclear)).then(|| self.sure())
    }

    /// The length to show on a frame, which may be set right later.
    pub(super) fn length_on(&mut self, mark: Mark) -> Option<usize> {
        let (sure, all) = (self.sure(), self.waiters.len());
        if self.complete && sure < all && self.open_lengths.len() < OPEN_LENGTHS {
            self.open_lengths.push((mark, sure, all));
        }
        self.length()
    }

    /// Some who were in doubt turn out to have been there, or to have gone.
    fn resolve(&mut self, were_there: bool) {
        let settled = self.sure() == self.waiters.len();
        if !settled && !were_there {
            return self.open_lengths.clear();
        }
        let lengths = self.open_lengths.drain(..).map(|(mark, without, with)| {
            (mark, settled.then_some(if were_there { with } else { without }))
        });
        self.corrections.extend(lengths);
    }

    /// A message shows that the server still has this waiter.
    fn confirm(&mut self, at: usize, served: bool) {
        let Some(doubt) = self.waiters[at].doubt.take() else { return };
        // The newcomer was told to be the head, and was not.
        self.unreliable |= served && doubt == Doubt::Displaced && at + 1 < self.waiters.len();
        for waiter in &mut self.waiters {
            let alike = matches!(doubt, Doubt::Idle(_)) && waiter.doubt == Some(doubt);
            if alike
                || self.unreliable
                    && matches!(waiter.doubt, Some(Doubt::Displaced | Doubt::Unclear))
            {
                waiter.doubt = None;
            }
        }
        self.resolve(true);
    }

    pub(super) fn confirm_waiter(&mut self, who: ParticipantId) {
        self.index(who).into_iter().for_each(|at| self.confirm(at, false));
    }

    pub(super) fn drop_gone(&mut self, gone: impl Fn(&Waiter) -> bool) {
        let before = self.waiters.len();
        self.waiters.retain(|waiter| waiter.doubt.is_none() || !gone(waiter));
        if self.waiters.len() < before {
            self.resolve(false);
        }
    }

    pub(super) fn doubt(&mut self, who: ParticipantId) {
        if let Some(waiter) = self.get_mut(who) {
            waiter.doubt.get_or_insert(Doubt::Unclear);
        }
    }

    /// The user no longer waits.
    pub(super) fn remove(&mut self, who: ParticipantId, mark: Option<Mark>) -> Option<Waiter> {
        let at = self.index(who)?;
        match self.waiters[at].doubt {
            Some(Doubt::PassedOver(_) | Doubt::Idle(_)) => {
                self.drop_gone(|waiter| waiter.who == who);
                return None;
            }
            _ => self.confirm(at, false),
        }
        self.changed = mark.or(self.changed);
        Some(self.waiters.remove(at))
    }

    /// The user is granted the floor. `in_turn` says that nothing lets the user jump the queue.
    pub(super) fn serve(
        &mut self,
        who: ParticipantId,
        grant: Mark,
        in_turn: bool,
    ) -> Option<Waiter> {
        let at = self.index(who)?;
        self.confirm(at, true);
        let served = self.waiters.remove(at);
        self.changed = Some(grant);
        for ahead in self.waiters[..at].iter_mut().filter(|_| in_turn && !self.unreliable) {
            if served.place.is_some() && ahead.place.is_some() {
                ahead.doubt = ahead.doubt.or(Some(Doubt::PassedOver(grant)));
            }
        }
        Some(served)
    }

    /// A pre-emptor goes to the head, so a position of this moment says nothing about who else waits.
    pub(super) fn pre_empted(&mut self, mark: Mark) {
        self.complete &=
            self.inferred_from.is_none_or(|position| !mark.is_within(position, SAME_MOMENT));
    }

    /// The message at `proof` shows that nobody waits.
    pub(super) fn empty(&mut self, proof: Mark, by_idle: bool) {
        self.drop_gone(|_| true);
        match by_idle {
            true => {
                self.waiters.iter_mut().for_each(|waiter| waiter.doubt = Some(Doubt::Idle(proof)))
            }
            false => self.waiters.clear(),
        }
        (self.complete, self.proof) = (true, Some((proof.record, 0)));
    }

    /// The server tells the user a position. Returns false if the queue is too long to follow.
    pub(super) fn place(
        &mut self,
        who: ParticipantId,
        (position, priority): (QueuePosition, u8),
        (request, mark): (Option<Mark>, Mark),
    ) -> bool {
        let told = (position != QueuePosition::WITHHELD).then_some(position.0);
        self.zero_based |= told == Some(0);
        let index = told.map(|told| usize::from(told) - usize::from(!self.zero_based));
        let place = told.map(|told| (told, mark));
        let Some(at) = self.index(who) else {
            let newcomer = Waiter { who, request, since: mark, place, priority, doubt: None };
            return self.add(newcomer, index);
        };
        self.confirm(at, false);
        let mut waiter = self.waiters.remove(at);
        let moved_up = waiter.place.zip(told).is_some_and(|((before, _), now)| now < before);
        let by_priority = priority > waiter.priority || request.is_some();
        (waiter.place, waiter.priority) = (place, priority);
        waiter.request = waiter.request.or(request);
        self.complete &= index.is_none_or(|index| index <= self.waiters.len());
        let to = match index.filter(|_| !self.unreliable) {
            Some(index) if index >= at || by_priority => index.min(self.waiters.len()),
            Some(index) if moved_up => self.close_up(at, index),
            _ => at,
        };
        self.waiters.insert(to, waiter);
        true
    }

    /// Only `index` of the first `ahead` waiters are left. Returns how many entries they now take.
    fn close_up(&mut self, ahead: usize, index: usize) -> usize {
        let sure = self.waiters[..ahead].iter().filter(|waiter| waiter.doubt.is_none()).count();
        if index == 0 || index == sure {
            let before = self.waiters.len();
            let was_in_doubt = self.sure() < before;
            let mut at = 0..;
            self.waiters
                .retain(|waiter| at.next() >= Some(ahead) || index > 0 && waiter.doubt.is_none());
            if was_in_doubt {
                self.resolve(false);
            }
            return index;
        }
        for waiter in &mut self.waiters[..ahead] {
            waiter.doubt.get_or_insert(Doubt::Unclear);
        }
        ahead
    }

    fn add(&mut self, mut newcomer: Waiter, index: Option<usize>) -> bool {
        if self.waiters.len() == WAITERS.most {
            self.complete = false;
            return false;
        }
        self.changed = Some(newcomer.since);
        let (sure, all) = (self.sure(), self.waiters.len());
        let outranks = |waiter: &Waiter| newcomer.priority > waiter.priority;
        let at = match index {
            None => all,
            Some(index) if index >= all => {
                // A newcomer goes to the tail, so its position tells whether anyone waits unseen.
                self.inferred_from = self
                    .inferred_from
                    .filter(|_| self.complete)
                    .or((!self.complete).then_some(newcomer.since));
                self.complete = index == all && (self.complete || newcomer.request.is_some());
                self.waiters.iter_mut().for_each(|waiter| waiter.doubt = None);
                self.resolve(true);
                all
            }
            Some(_) if self.unreliable => self.waiters.iter().position(outranks).unwrap_or(all),
            Some(index) if outranks(&self.waiters[index]) => index,
            Some(index)
                if index == sure
                    && self.waiters.iter().all(|w| w.doubt != Some(Doubt::Displaced)) =>
            {
                self.drop_gone(|_| true);
                sure
            }
            Some(index) => {
                // Somebody has gone, or policy put the newcomer first, or the position is wrong.
                let doubt = if index == 0 { Doubt::Displaced } else { Doubt::Unclear };
                self.waiters.iter_mut().for_each(|waiter| _ = waiter.doubt.get_or_insert(doubt));
                newcomer.place = newcomer.place.filter(|_| index > 0 || all == 1);
                all
            }
        };
        self.waiters.reserve_exact(1);
        self.waiters.insert(at, newcomer);
        true
    }

    /// Two entries turn out to be one user's.
    pub(super) fn unite(&mut self, kept: ParticipantId, gone: ParticipantId) {
        match (self.index(kept), self.index(gone)) {
            (Some(_), Some(at)) => drop(self.waiters.remove(at)),
            (None, Some(at)) => self.waiters[at].who = kept,
            _ => {}
        }
    }

    /// Takes in the waiters of what turns out to be the same call.
    pub(super) fn absorb(&mut self, other: Self) {
        self.complete |= other.complete;
        self.zero_based |= other.zero_based;
        self.unreliable |= other.unreliable;
        for waiter in other.waiters.into_iter().take(WAITERS.most - self.waiters.len()) {
            let behind =
                |known: &Waiter| known.place.zip(waiter.place).is_some_and(|(a, b)| a.0 > b.0);
            let at = self.waiters.iter().position(behind).unwrap_or(self.waiters.len());
            self.waiters.insert(at, waiter);
        }
        let highest =
            self.waiters.iter().filter_map(|waiter| waiter.place).map(|place| place.0).max();
        self.complete &= highest.is_none_or(|place| usize::from(place) <= self.waiters.len());
    }
}
