//! Holds turns until they are settled, and hands them out in the order of their frames.

use std::collections::BTreeMap;
use std::time::Duration;

use super::annotations::Annotations;
use super::request::Request;
use crate::analysis::model::durations::LONGEST_SETUP;
use crate::analysis::state::Turn;

/// Rows wait for the oldest that is not settled. Beyond so many, that is given out as it stands.
pub(crate) const MOST_HELD: usize = 100_000;

/// Collects the requests for the floor in a capture, frame by frame.
#[derive(Clone, Debug, Default)]
pub struct Requests {
    /// By their frame, and a count that tells apart those of one frame.
    turns: BTreeMap<(u32, u64), Turn>,
    count: u64,
    frame: u32,
    now: Duration,
}

impl Requests {
    /// Takes out the oldest request, if nothing more can come of it.
    pub fn next_settled(&mut self) -> Option<Request> {
        std::iter::from_fn(|| self.next_turn()).find_map(|turn| turn.request())
    }

    /// The requests that are left when the capture has ended.
    pub fn finish(mut self) -> impl Iterator<Item = Request> {
        self.take_turns(|_| true).into_iter().filter_map(|turn| turn.request())
    }

    pub(crate) fn next_turn(&mut self) -> Option<Turn> {
        let is_full = self.turns.len() > MOST_HELD;
        let oldest = self.turns.first_entry()?;
        // An earlier request by SIP shows only once its call has been set up.
        let is_in_order = || {
            self.now.saturating_sub(oldest.get().account().time)
                > Duration::from_nanos(LONGEST_SETUP)
        };
        (is_full || is_in_order() && oldest.get().is_settled_by(self.frame))
            .then(|| oldest.remove())
    }

    /// Takes out these turns, whatever is held before them.
    pub(crate) fn take_turns(&mut self, is_wanted: impl Fn(&Turn) -> bool) -> Vec<Turn> {
        let mut taken = Vec::new();
        self.turns.retain(|_, turn| {
            let is_taken = is_wanted(turn);
            if is_taken {
                taken.push(turn.clone());
            }
            !is_taken
        });
        // Two turns that have turned out to be one begin with the earlier.
        taken.sort_by_cached_key(Turn::began);
        taken
    }

    pub(crate) fn oldest_frame(&self) -> Option<u32> {
        self.turns.first_key_value().map(|(&(frame, _), _)| frame)
    }

    pub(crate) fn add_message(&mut self, known: &Annotations) {
        self.frame = known.gist.frame;
        self.now = known.gist.time();
        for turn in &known.turns {
            self.count += 1;
            self.turns.insert((turn.account().began.frame, self.count), turn.clone());
        }
    }
}
