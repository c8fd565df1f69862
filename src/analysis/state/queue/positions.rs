//! What a Queue Position Info shows of its user, and of those who wait before them.

use super::waiter::{Doubt, Exit, Place, Presence, Waiter};
use super::{Queue, WAITERS};
use crate::analysis::identify::ParticipantId;
use crate::analysis::model::Mark;
use crate::wire::QueuePosition;

/// What a Queue Position Info tells a user who waits.
#[derive(Clone, Copy)]
pub(crate) struct Placing {
    pub(crate) who: ParticipantId,
    pub(crate) position: QueuePosition,
    pub(crate) priority: u8,
    /// The request may go before others, whatever its priority says.
    pub(crate) pre_empts: bool,
    /// The Floor Request that it answers, or whose answer the capture lacks.
    pub(crate) request: Option<Mark>,
    pub(crate) mark: Mark,
}

impl Queue {
    /// Returns false if the queue is too long to follow.
    pub(crate) fn place(&mut self, placing: Placing) -> bool {
        let Placing { who, position, priority, pre_empts, request, mark } = placing;
        let told = (position != QueuePosition::WITHHELD).then_some(position.0);
        self.zero_based |= told == Some(0);
        let mut entry = Waiter {
            request,
            place: told.map(|position| Place { position, told: mark }),
            priority,
            pre_empts,
            is_told: true,
            is_counted: true,
            ..Waiter::new(who, Presence::There, mark)
        };
        let mut is_newcomer = request.is_some() || self.count.is_complete();
        let former = self.waiters.iter().position(|waiter| waiter.who == who && waiter.is_told);
        let before = self.take_out(who).filter(|before| before.is_told);
        match before {
            // A request with another priority is queued afresh.
            Some(before) if request.is_some() && before.priority != priority => {
                entry.request = before.request.or(request);
                entry.pre_empts = false;
            }
            Some(before) => {
                entry.request = before.request.or(request);
                entry.since = before.since;
                entry.pre_empts = before.pre_empts;
                entry.joined_last = before.joined_last && priority <= before.priority;
                is_newcomer = false;
            }
            None if self.waiters.len() >= WAITERS.most => {
                self.count.lose(mark);
                return false;
            }
            None => {}
        }
        if entry.since == mark {
            self.changed = Some(mark);
        }
        let ahead = told.map(|told| usize::from(told) - usize::from(!self.zero_based));
        if let Some(ahead) = ahead {
            self.weigh_position(&mut entry, ahead, is_newcomer, mark);
        }
        let index = if is_newcomer {
            self.index_of_newcomer(&entry, ahead)
        } else {
            former.unwrap_or_else(|| self.index_by_position(&entry))
        };
        self.waiters.reserve_exact(1);
        self.waiters.insert(index, entry);
        true
    }

    fn index_of_newcomer(&self, entry: &Waiter, ahead: Option<usize>) -> usize {
        let mut sure = self.waiters.iter().enumerate().filter(|(_, other)| other.is_sure());
        let next = match ahead {
            _ if entry.joined_last => None,
            Some(ahead) if self.length().is_some() => sure.nth(ahead),
            _ => sure.find(|(_, other)| !other.outranks(entry)),
        };
        next.map_or(self.waiters.len(), |(index, _)| index)
    }

    /// For one who has waited unseen.
    pub(super) fn index_by_position(&self, entry: &Waiter) -> usize {
        let is_behind = |other: &Waiter| match (entry.place, other.place) {
            _ if entry.priority != other.priority => entry.priority > other.priority,
            (Some(own), Some(theirs)) => own.position < theirs.position,
            _ => false,
        };
        let next = self.waiters.iter().position(|other| other.is_told && is_behind(other));
        next.unwrap_or(self.waiters.len())
    }

    /// The server says that `ahead` others stand before this entry.
    fn weigh_position(&mut self, entry: &mut Waiter, ahead: usize, is_newcomer: bool, mark: Mark) {
        let told = self.count_of(|other| other.is_told);
        if ahead > told {
            for pre_emptor in self.waiters.iter_mut().filter(|other| other.is_there()) {
                pre_emptor.is_counted = true;
            }
        }
        if ahead < told {
            self.weigh_those_ahead(entry, ahead, is_newcomer, mark);
            return;
        }
        entry.joined_last |= is_newcomer;
        let known = self.count_of(|_| true);
        if ahead > known {
            self.count.fall_short(ahead - known, mark);
            return;
        }
        self.confirm(|other| other.is_told && !other.is_gone());
    }

    /// The position leaves room for fewer than all who are known to wait.
    fn weigh_those_ahead(&mut self, entry: &Waiter, ahead: usize, is_newcomer: bool, mark: Mark) {
        let is_ahead = |other: &Waiter| {
            let is_before =
                if is_newcomer { other.outranks(entry) } else { other.is_before(entry) };
            is_before && !other.is_gone()
        };
        let all = self.count_of(is_ahead);
        let sure = self.count_of(|other| is_ahead(other) && other.is_there());
        if ahead >= all {
            if is_newcomer && ahead == all {
                self.confirm(is_ahead);
            }
            return;
        }
        let has_reached_head = ahead == 0 && !is_newcomer;
        let is_vague = |other: &Waiter| is_ahead(other) && other.doubt() == Some(Doubt::Other);
        let lacks_the_doubtful = ahead == sure && self.count_of(is_vague) == 0;
        for other in self.waiters.iter_mut().filter(|other| is_ahead(other)) {
            if has_reached_head || lacks_the_doubtful && !other.is_there() {
                other.presence = Presence::Gone(Exit::Implied);
                self.changed = Some(mark);
            } else if ahead < sure && other.is_there() {
                // Somebody has gone, or policy put this user first, or the position is wrong.
                other.presence = Presence::Unclear(Doubt::Other, mark);
            }
        }
    }
}
