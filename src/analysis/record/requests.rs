//! Hands out the turns' rows in the order of their frames.

use std::collections::BTreeMap;
use std::time::Duration;

use super::annotations::Annotations;
use super::request::Request;
use crate::analysis::model::durations::LONGEST_SETUP;
use crate::analysis::state::Turn;

/// Rows wait for the oldest that is not settled. Beyond so many, that is given out as it stands.
const MOST_HELD: usize = 100_000;

/// Collects the requests for the floor in a capture, frame by frame.
#[derive(Debug, Default)]
pub struct Requests {
    /// By their frame, and a count that tells apart those of one frame.
    turns: BTreeMap<(u32, u64), Turn>,
    count: u64,
    now: Duration,
    unasked_grants: u64,
}

impl Requests {
    /// Takes out the oldest request, if nothing more can come of it.
    pub fn next_settled(&mut self) -> Option<Request> {
        loop {
            let is_full = self.turns.len() > MOST_HELD;
            let oldest = self.turns.first_entry()?;
            let account = oldest.get().account();
            // An earlier request by SIP shows only once its call has been set up.
            let is_in_order =
                self.now.saturating_sub(account.time) > Duration::from_nanos(LONGEST_SETUP);
            if !(account.is_settled && is_in_order || is_full) {
                return None;
            }
            self.unasked_grants += u64::from(account.lacks_request);
            drop(account);
            if let Some(request) = oldest.remove().request() {
                return Some(request);
            }
        }
    }

    /// The requests that are left when the capture has ended.
    pub fn finish(self, _end: Duration) -> impl Iterator<Item = Request> {
        let mut rows: Vec<_> = self.turns.values().filter_map(Turn::request).collect();
        rows.sort_by_key(|row| row.frame);
        rows.into_iter()
    }

    /// How many grants have no request in the capture, and so no row.
    pub fn unasked_grants(&self) -> u64 {
        let held =
            self.turns.values().filter(|turn| !turn.is_duplicate() && turn.account().lacks_request);
        self.unasked_grants + held.count() as u64
    }

    pub(crate) fn add_message(&mut self, time: Duration, known: &Annotations) {
        self.now = time;
        for turn in &known.turns {
            self.count += 1;
            self.turns.insert((turn.account().began.frame, self.count), turn.clone());
        }
    }
}
