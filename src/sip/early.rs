//! Answers that stand before their INVITE, as in a capture on several interfaces.

use std::collections::VecDeque;
use std::fmt;
use std::time::Duration;

use crate::net::Envelope;

const KEPT: usize = 64;
/// Interfaces are written in batches, no further apart than this.
const LONGEST_LEAD: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct EarlyAnswers(VecDeque<Answer>);

pub(super) struct Answer {
    /// That of its dialogs in the table.
    pub(super) key: u64,
    pub(super) envelope: Envelope,
    pub(super) octets: Box<[u8]>,
}

/// They may hold keys.
impl fmt::Debug for EarlyAnswers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EarlyAnswers").finish_non_exhaustive()
    }
}

impl EarlyAnswers {
    pub(super) fn keep(&mut self, answer: Answer) {
        self.0.truncate(KEPT - 1);
        self.0.push_front(answer);
    }

    /// Takes out the oldest that may answer this INVITE.
    pub(super) fn take(&mut self, key: u64, invite: &Envelope) -> Option<Answer> {
        let fits = |answer: &Answer| {
            answer.key == key && answer.envelope.time.abs_diff(invite.time) <= LONGEST_LEAD
        };
        self.0.remove(self.0.iter().rposition(fits)?)
    }
}
