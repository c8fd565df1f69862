//! Holds turns and cancellations until they are settled, and then makes their rows.

use std::collections::VecDeque;
use std::time::Duration;

use super::Settled;
use super::coverage::{Case, Coverage, Expect};
use super::problems::Problems;
use crate::analysis::{
    Annotations, Cancel, Cancellation, Identity, MOST_HELD, RequestOutcome, Requests, Turn, Users,
};

/// Which rows to hand out without waiting for older ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Urge {
    /// All that are settled.
    Live,
    /// All.
    End,
}

#[derive(Debug)]
struct HeldCancel {
    cancel: Cancel,
    call: Option<u32>,
    group: Option<Identity>,
}

#[derive(Debug, Default)]
pub(super) struct Rows {
    requests: Requests,
    cancels: VecDeque<HeldCancel>,
    /// Of the latest message.
    frame: u32,
    now: Duration,
    pub(super) problems: Problems,
    pub(super) coverage: Coverage,
    pub(super) unasked_grants: u64,
    users: Users,
}

impl Rows {
    pub(super) fn new(expected: &[Expect], users: Users) -> Self {
        Self { coverage: Coverage::expecting(expected), users, ..Self::default() }
    }

    pub(super) fn add_message(&mut self, known: &Annotations) {
        self.frame = known.gist.frame;
        self.now = known.gist.time();
        self.requests.add_message(known);
        if let Some(cancel) = known.cancel.clone().filter(|_| known.begins_cancellation()) {
            self.cancels.push_back(HeldCancel {
                cancel,
                call: known.call,
                group: known.group.clone(),
            });
        }
    }

    pub(super) fn settle(&mut self, urge: Urge, out: &mut VecDeque<Settled>) {
        for turn in self.requests.take_turns(|turn| urge == Urge::End || turn.is_settled()) {
            out.extend(self.row_of_turn(&turn));
        }
        for held in std::mem::take(&mut self.cancels) {
            if urge == Urge::End || held.cancel.read().is_over(u32::MAX, self.now) {
                out.push_back(self.row_of_cancel(held));
            } else {
                self.cancels.push_back(held);
            }
        }
    }

    fn is_oldest_cancel_due(&self) -> bool {
        let Some(oldest) = self.cancels.front() else { return false };
        let cancel = oldest.cancel.read();
        let is_settled = cancel.is_old(self.now) && cancel.is_over(self.frame, self.now);
        is_settled || self.cancels.len() > MOST_HELD
    }

    /// Hands out the oldest rows, as far as they are settled.
    pub(super) fn settle_in_order(&mut self, out: &mut VecDeque<Settled>) {
        while let Some(turn) = self.requests.next_turn() {
            out.extend(self.row_of_turn(&turn));
        }
        while self.is_oldest_cancel_due()
            && let Some(held) = self.cancels.pop_front()
        {
            out.push_back(self.row_of_cancel(held));
        }
        let held = [
            self.requests.oldest_frame(),
            self.cancels.front().map(|held| held.cancel.read().mark.frame),
        ];
        self.problems.forget_before(held.into_iter().flatten().fold(self.frame, u32::min));
    }

    fn row_of_turn(&mut self, turn: &Turn) -> Option<Settled> {
        let extent = turn.extent()?;
        let row = turn.request();
        let is_unanswered =
            row.as_ref().is_some_and(|row| row.outcome == RequestOutcome::Unanswered);
        let has_problem = is_unanswered || self.problems.concern_turn(&extent);
        let account = turn.account();
        self.unasked_grants += u64::from(account.lacks_request);
        let case = Case {
            frame: extent.frame,
            group: extent.group.as_ref(),
            users: extent.user.iter().collect(),
            is_clean: !has_problem,
        };
        self.coverage.add(&case, &self.users, |procedure| account.shows(procedure));
        Some(Settled::Request { row: row?.into(), has_problem })
    }

    fn row_of_cancel(&mut self, HeldCancel { cancel, call, group }: HeldCancel) -> Settled {
        let row = Cancellation { call, group, ..cancel.read().cancellation() };
        let has_problem = self.problems.concern_cancellation(&row);
        let case = Case {
            frame: row.frame,
            group: row.group.as_ref(),
            users: row.concerned().collect(),
            is_clean: !has_problem,
        };
        self.coverage.add(&case, &self.users, |procedure| row.shows(procedure));
        Settled::Cancellation { row: row.into(), has_problem }
    }
}
