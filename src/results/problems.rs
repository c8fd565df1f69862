//! Which turns and cancellations have drawn a warning or an error.

use std::collections::BTreeMap;

use crate::analysis::{Cancellation, Extent, Finding, Identity};

/// What no row can ask about is forgotten whenever so much has been added.
const SWEEP_EVERY: usize = 4096;

#[derive(Debug, Default)]
pub(super) struct Problems {
    /// How many stand on each frame, or cite it.
    by_frame: BTreeMap<u32, i64>,
    /// The broken procedures, by their call, user and frame.
    by_user: BTreeMap<(Option<u32>, Identity, u32), i64>,
    sweep_at: usize,
}

impl Problems {
    pub(super) fn count(&mut self, finding: &Finding, step: i64) {
        if !finding.is_problem() {
            return;
        }
        for frame in finding.cites().into_iter().chain([finding.frame]) {
            *self.by_frame.entry(frame).or_default() += step;
        }
        if finding.breaks_procedure()
            && let Some(user) = &finding.user
        {
            *self.by_user.entry((finding.call, user.clone(), finding.frame)).or_default() += step;
        }
    }

    pub(super) fn forget_before(&mut self, oldest: u32) {
        if self.by_frame.len() >= self.sweep_at {
            self.by_frame = self.by_frame.split_off(&oldest);
            self.by_user.retain(|&(.., frame), _| frame >= oldest);
            self.sweep_at = SWEEP_EVERY + 2 * self.by_frame.len();
        }
    }

    fn stands_on(&self, frame: u32) -> bool {
        self.by_frame.get(&frame).is_some_and(|&count| count > 0)
    }

    /// One on its request or its outcome, or a procedure that was broken with its user while it lasted.
    pub(super) fn concern_turn(&self, turn: &Extent) -> bool {
        let during = |user: &Identity| {
            let last = turn.last_frame.unwrap_or(u32::MAX).max(turn.frame);
            let [from, to] = [turn.frame, last].map(|frame| (turn.call, user.clone(), frame));
            self.by_user.range(from..=to).any(|(_, &count)| count > 0)
        };
        self.stands_on(turn.frame)
            || turn.outcome_frame.is_some_and(|frame| self.stands_on(frame))
            || turn.user.as_ref().is_some_and(during)
    }

    pub(super) fn concern_cancellation(&self, cancellation: &Cancellation) -> bool {
        cancellation.frames().any(|frame| self.stands_on(frame))
    }
}
