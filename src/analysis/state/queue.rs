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
const DOUBTFUL_LENGTHS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Doubt {
    /// This grant went to a user further back. The waiter counts as gone.
    PassedOver(Mark),
    /// The floor went idle. The waiter counts as gone.
    Idle(Mark),
    /// The user's own cancel request has succeeded. The waiter counts as gone.
    Cancelled,
    /// The user has sent Floor Release, which has no answer yet. The waiter counts as gone.
    Released,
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
    /// False for a pre-emptor who waits for the revoked talker without being told a place.
    pub(crate) is_told: bool,
    pub(crate) doubt: Option<Doubt>,
}

impl Waiter {
    fn is_sure(&self) -> bool {
        self.doubt.is_none()
    }

    pub(super) fn counts_as_gone(&self) -> bool {
        self.doubt.is_some() && !self.makes_length_unknown()
    }

    fn makes_length_unknown(&self) -> bool {
        matches!(self.doubt, Some(Doubt::Displaced | Doubt::Unclear))
    }

    fn position(&self) -> Option<u8> {
        self.place.map(|(position, _)| position)
    }
}

/// What a Queue Position Info tells a user who waits.
#[derive(Clone, Copy)]
pub(super) struct Placing {
    pub(super) who: ParticipantId,
    pub(super) position: QueuePosition,
    pub(super) priority: u8,
    pub(super) precedence: Precedence,
    /// The Floor Request that it answers.
    pub(super) request: Option<Mark>,
    pub(super) mark: Mark,
}

/// Why a request may not have gone to the tail.
#[derive(Clone, Copy)]
pub(super) struct Precedence {
    /// A lower priority is in use, so the user may have gone before somebody who waits unseen.
    pub(super) may_outrank: bool,
    /// The request may go before others, whatever its priority says.
    pub(super) pre_empts: bool,
}

/// The length on a frame while some waiters were in doubt.
#[derive(Debug)]
struct DoubtfulLength {
    on: Mark,
    if_gone: usize,
    if_there: usize,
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
    pub(crate) zero_based: bool,
    /// The server's positions count a pre-emptor who was told no place.
    counts_pre_emptor: bool,
    /// The server gives positions that are not the users' places.
    unreliable: bool,
    /// The latest message that added or removed a waiter.
    pub(crate) changed: Option<Mark>,
    doubtful_lengths: Vec<DoubtfulLength>,
    /// Lengths of earlier frames that have become clear.
    pub(super) corrections: Vec<(Mark, Option<usize>)>,
}

fn count_sure(waiters: &[Waiter]) -> usize {
    waiters.iter().filter(|waiter| waiter.is_sure()).count()
}

/// Whether `count` is that of the sure ones. Those in doubt have gone then, or a sure one has.
fn is_without_the_gone(waiters: &[Waiter], count: usize) -> bool {
    count == count_sure(waiters) && !waiters.iter().any(Waiter::makes_length_unknown)
}

fn cast_doubt(waiters: &mut [Waiter], doubt: Doubt) {
    for waiter in waiters {
        waiter.doubt.get_or_insert(doubt);
    }
}

impl Queue {
    /// All who may still want the floor.
    pub(crate) fn waiters(&self) -> impl Iterator<Item = &Waiter> {
        self.waiters.iter().filter(|waiter| waiter.doubt != Some(Doubt::Released))
    }

    /// The entries that the server itself would call its queue.
    fn counted(&self) -> impl Iterator<Item = &Waiter> {
        self.waiters.iter().filter(|waiter| waiter.is_told || self.counts_pre_emptor)
    }

    pub(crate) fn get(&self, who: ParticipantId) -> Option<&Waiter> {
        self.waiters().find(|waiter| waiter.who == who)
    }

    pub(super) fn get_mut(&mut self, who: ParticipantId) -> Option<&mut Waiter> {
        self.waiters.iter_mut().find(|waiter| waiter.who == who)
    }

    fn index(&self, who: ParticipantId) -> Option<usize> {
        self.waiters.iter().position(|waiter| waiter.who == who)
    }

    fn has_doubts(&self) -> bool {
        !self.waiters.iter().all(Waiter::is_sure)
    }

    /// Whether a waiter's Floor Release has no answer yet.
    pub(super) fn has_releaser(&self) -> bool {
        self.waiters.iter().any(|waiter| waiter.doubt == Some(Doubt::Released))
    }

    /// How many wait, if that is known.
    pub(crate) fn length(&self) -> Option<usize> {
        let is_known = self.complete && !self.waiters.iter().any(Waiter::makes_length_unknown);
        is_known.then(|| self.counted().filter(|waiter| waiter.is_sure()).count())
    }

    /// The length to show on a frame, which may be set right later.
    pub(super) fn length_on(&mut self, on: Mark) -> Option<usize> {
        if self.complete && self.has_doubts() && self.doubtful_lengths.len() < DOUBTFUL_LENGTHS {
            self.doubtful_lengths.push(DoubtfulLength {
                on,
                if_gone: self.counted().filter(|waiter| waiter.is_sure()).count(),
                if_there: self.counted().count(),
            });
        }
        self.length()
    }

    /// Some who were in doubt were there. While others still are, the earlier lengths are unknown.
    fn correct_as_there(&mut self) {
        let is_clear = !self.has_doubts();
        for length in self.doubtful_lengths.drain(..) {
            self.corrections.push((length.on, is_clear.then_some(length.if_there)));
        }
    }

    /// Some who were in doubt had gone. While others still are, the earlier lengths stand.
    fn correct_as_gone(&mut self) {
        let is_clear = !self.has_doubts();
        for length in self.doubtful_lengths.drain(..) {
            if is_clear {
                self.corrections.push((length.on, Some(length.if_gone)));
            }
        }
    }

    /// A message shows that the server still has this waiter.
    fn confirm(&mut self, index: usize) {
        let Some(doubt) = self.waiters[index].doubt.take() else { return };
        for waiter in &mut self.waiters {
            let outlived_same_idle = matches!(doubt, Doubt::Idle(_)) && waiter.doubt == Some(doubt);
            let doubted_by_wrong_position = self.unreliable && waiter.makes_length_unknown();
            if outlived_same_idle || doubted_by_wrong_position {
                waiter.doubt = None;
            }
        }
        self.correct_as_there();
    }

    pub(super) fn confirm_waiter(&mut self, who: ParticipantId) {
        if let Some(index) = self.index(who) {
            self.confirm(index);
        }
    }

    /// Drops those of the waiters in doubt who turn out to have `gone`.
    pub(super) fn drop_gone(&mut self, gone: impl Fn(&Waiter) -> bool) {
        let before = self.waiters.len();
        self.waiters.retain(|waiter| waiter.is_sure() || !gone(waiter));
        if self.waiters.len() < before {
            self.correct_as_gone();
        }
    }

    pub(super) fn doubt(&mut self, who: ParticipantId) {
        if let Some(waiter) = self.get_mut(who) {
            waiter.doubt.get_or_insert(Doubt::Unclear);
        }
    }

    /// Some servers send no notification to a user who has cancelled their own request.
    pub(super) fn cancel_own(&mut self, who: ParticipantId, result: Mark) {
        if let Some(waiter) = self.get_mut(who) {
            waiter.doubt = Some(Doubt::Cancelled);
            self.changed = Some(result);
        }
    }

    /// Some servers ignore the Floor Release of a user who waits.
    pub(super) fn release(&mut self, who: ParticipantId, release: Mark) {
        let Some(index) = self.index(who) else { return };
        if self.waiters[index].counts_as_gone() {
            self.drop_gone(|waiter| waiter.who == who);
            return;
        }
        self.confirm(index);
        self.waiters[index].doubt = Some(Doubt::Released);
        self.changed = Some(release);
    }

    /// The server has answered the user's Floor Release.
    pub(super) fn drop_released(&mut self, who: ParticipantId) {
        self.drop_gone(|waiter| waiter.who == who && waiter.doubt == Some(Doubt::Released));
    }

    /// The user no longer waits. Returns the entry, unless it counted as gone already.
    pub(super) fn remove(&mut self, who: ParticipantId, mark: Mark) -> Option<Waiter> {
        let index = self.index(who)?;
        if self.waiters[index].counts_as_gone() {
            self.drop_gone(|waiter| waiter.who == who);
            return None;
        }
        self.confirm(index);
        self.changed = Some(mark);
        Some(self.waiters.remove(index))
    }

    /// The user is granted the floor. `in_turn` says that nothing lets the user jump the queue.
    pub(super) fn serve(
        &mut self,
        who: ParticipantId,
        grant: Mark,
        in_turn: bool,
    ) -> Option<Waiter> {
        let index = self.index(who)?;
        // A newcomer further back was told to be the head, and was not.
        let is_last = index + 1 == self.waiters.len();
        self.unreliable |= self.waiters[index].doubt == Some(Doubt::Displaced) && !is_last;
        self.confirm(index);
        let served = self.waiters.remove(index);
        self.changed = Some(grant);
        if in_turn && !self.unreliable && served.place.is_some() {
            for ahead in self.waiters[..index].iter_mut().filter(|ahead| ahead.place.is_some()) {
                ahead.doubt.get_or_insert(Doubt::PassedOver(grant));
            }
        }
        Some(served)
    }

    /// A pre-emptor goes to the head, so a position of this moment says nothing about who else waits.
    pub(super) fn pre_empted(&mut self, mark: Mark) {
        if self.inferred_from.is_some_and(|position| mark.is_within(position, SAME_MOMENT)) {
            self.complete = false;
        }
    }

    /// The talker is revoked for this user's request, which waits at the head (6.3.4.4.7).
    pub(super) fn add_pre_emptor(&mut self, who: ParticipantId, revoke: Mark) {
        if self.index(who).is_none() && self.waiters.len() < WAITERS.most {
            self.changed = Some(revoke);
            let pre_emptor = Waiter {
                who,
                request: None,
                since: revoke,
                place: None,
                priority: u8::MAX,
                is_told: false,
                doubt: None,
            };
            self.waiters.insert(0, pre_emptor);
        }
    }

    /// The message at `proof` shows that nobody waits.
    pub(super) fn clear(&mut self, proof: Mark) {
        self.go_idle(proof);
        self.waiters.clear();
    }

    /// Floor Idle says that nobody waits. A faulty server may yet show that somebody did.
    pub(super) fn go_idle(&mut self, idle: Mark) {
        self.drop_gone(|_| true);
        cast_doubt(&mut self.waiters, Doubt::Idle(idle));
        self.complete = true;
        self.proof = Some((idle.record, 0));
    }

    /// The server tells the user a position. Returns false if the queue is too long to follow.
    pub(super) fn place(&mut self, placing: Placing) -> bool {
        let Placing { who, position, priority, precedence, request, mark } = placing;
        let told = (position != QueuePosition::WITHHELD).then_some(position.0);
        self.zero_based |= told == Some(0);
        let ahead = told.map(|told| usize::from(told) - usize::from(!self.zero_based));
        let place = told.map(|told| (told, mark));
        let entry =
            Waiter { who, request, since: mark, place, priority, is_told: true, doubt: None };
        // An entry that was only inferred gives way to the server's word.
        self.waiters.retain(|waiter| waiter.who != who || waiter.is_told);
        if let Some(ahead) = ahead {
            self.note_whether_pre_emptor_counts(who, ahead);
        }
        match self.index(who) {
            Some(index) => self.update(index, entry, ahead, precedence),
            None if self.waiters.len() < WAITERS.most => self.add(entry, ahead, precedence),
            None => {
                self.complete = false;
                return false;
            }
        }
        true
    }

    fn note_whether_pre_emptor_counts(&mut self, who: ParticipantId, ahead: usize) {
        let has_pre_emptor = self.waiters.iter().any(|waiter| !waiter.is_told);
        let others = self.waiters.iter().filter(|waiter| waiter.who != who && waiter.is_told);
        self.counts_pre_emptor |= has_pre_emptor && ahead > others.count();
    }

    /// A known waiter is told that `ahead` others stand before them.
    fn update(&mut self, index: usize, told: Waiter, ahead: Option<usize>, precedence: Precedence) {
        self.confirm(index);
        let before = self.waiters.remove(index);
        let entry =
            Waiter { request: before.request.or(told.request), since: before.since, ..told };
        if told.priority != before.priority && told.request.is_some() {
            self.add(entry, ahead, Precedence { pre_empts: false, ..precedence });
            return;
        }
        let has_moved_up =
            told.position().zip(before.position()).is_some_and(|(now, before)| now < before);
        let has_new_rank = told.priority > before.priority;
        // Positions from before the queue was counted do not give its order, so those who seem to
        // stand ahead of the user need not have gone.
        let is_order_unknown = self.was_told_before_count(&before)
            && has_moved_up
            && ahead.is_some_and(|ahead| ahead < index);
        if is_order_unknown || ahead.is_some_and(|ahead| ahead > self.waiters.len()) {
            self.complete = false;
        }
        let new_index = match ahead {
            _ if self.unreliable => index,
            Some(ahead) if ahead >= index || has_new_rank => ahead.min(self.waiters.len()),
            Some(ahead) if has_moved_up => self.close_up(index, ahead),
            _ => index,
        };
        self.waiters.insert(new_index, entry);
    }

    fn was_told_before_count(&self, waiter: &Waiter) -> bool {
        waiter.place.zip(self.inferred_from).is_some_and(|((_, told), count)| told.precedes(count))
    }

    /// Only `left` of the first `known` waiters are still there. Returns how many entries remain of
    /// them: all, in doubt, if it does not show who has gone.
    fn close_up(&mut self, known: usize, left: usize) -> usize {
        if left != 0 && !is_without_the_gone(&self.waiters[..known], left) {
            cast_doubt(&mut self.waiters[..known], Doubt::Unclear);
            return known;
        }
        let had_doubts = self.has_doubts();
        let behind = self.waiters.split_off(known);
        self.waiters.retain(|waiter| left > 0 && waiter.is_sure());
        self.waiters.extend(behind);
        if had_doubts {
            self.correct_as_gone();
        }
        left
    }

    /// A newcomer is told that `ahead` others stand before them.
    fn add(&mut self, mut newcomer: Waiter, ahead: Option<usize>, precedence: Precedence) {
        self.changed = Some(newcomer.since);
        let tail = self.waiters.len();
        // Where the procedure puts it: behind all of at least its priority (6.3.5.4.4).
        let outranks = |waiter: &Waiter| newcomer.priority > waiter.priority;
        let by_priority = self.waiters.iter().position(outranks).unwrap_or(tail);
        let index = match ahead {
            None => by_priority,
            Some(ahead) if ahead >= tail => {
                self.count_by_tail(&newcomer, ahead, precedence);
                tail
            }
            Some(_) if self.unreliable => by_priority,
            Some(ahead) if ahead >= by_priority || precedence.pre_empts => ahead,
            Some(ahead) if is_without_the_gone(&self.waiters[..by_priority], ahead) => {
                self.close_up(by_priority, ahead)
            }
            // Somebody has gone, or policy put the newcomer first, or the position is wrong.
            Some(0) => {
                cast_doubt(&mut self.waiters[..by_priority], Doubt::Displaced);
                if by_priority > 1 {
                    newcomer.place = None;
                }
                by_priority
            }
            Some(_) => {
                cast_doubt(&mut self.waiters[..by_priority], Doubt::Unclear);
                by_priority
            }
        };
        self.waiters.reserve_exact(1);
        self.waiters.insert(index, newcomer);
    }

    /// A newcomer goes to the tail, so their position tells whether anyone waits unseen.
    fn count_by_tail(&mut self, newcomer: &Waiter, ahead: usize, precedence: Precedence) {
        if !self.complete {
            self.inferred_from = Some(newcomer.since);
        }
        let is_behind_the_unseen = newcomer.request.is_some() && !precedence.may_outrank;
        let is_tail = self.complete || is_behind_the_unseen;
        self.complete = is_tail && ahead == self.waiters.len();
        for waiter in &mut self.waiters {
            waiter.doubt = None;
        }
        self.correct_as_there();
    }

    /// Two entries turn out to be one user's.
    pub(super) fn unite(&mut self, kept: ParticipantId, gone: ParticipantId) {
        let Some(index) = self.index(gone) else { return };
        if self.index(kept).is_some() {
            self.waiters.remove(index);
        } else {
            self.waiters[index].who = kept;
        }
    }

    /// Takes in the waiters of what turns out to be the same call.
    pub(super) fn absorb(&mut self, other: Self) {
        self.complete |= other.complete;
        self.zero_based |= other.zero_based;
        self.unreliable |= other.unreliable;
        for waiter in other.waiters.into_iter().take(WAITERS.most - self.waiters.len()) {
            let is_behind = |known: &Waiter| {
                known.position().zip(waiter.position()).is_some_and(|(known, new)| known > new)
            };
            let index = self.waiters.iter().position(is_behind).unwrap_or(self.waiters.len());
            self.waiters.insert(index, waiter);
        }
        let highest = self.waiters.iter().filter_map(Waiter::position).max();
        if highest.is_some_and(|position| usize::from(position) > self.waiters.len()) {
            self.complete = false;
        }
    }
}
