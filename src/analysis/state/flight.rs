//! How long a message may be on its way.

use crate::analysis::model::Nanos;
use crate::analysis::model::durations::{FLIGHT_MARGIN, LONGEST_FLIGHT, UNMEASURED_FLIGHT};

/// How long it may take from a message at the capture point to the first that its receiver sent in
/// knowledge of it. It is short for an end that is near the capture point.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Flight {
    /// The slowest of the latest answers.
    round_trip: Option<Nanos>,
}

impl Flight {
    pub(crate) fn time(self) -> Nanos {
        self.round_trip.map_or(UNMEASURED_FLIGHT, |round_trip| round_trip + FLIGHT_MARGIN)
    }

    pub(super) fn absorb(&mut self, other: Self) {
        self.round_trip = self.round_trip.max(other.round_trip);
    }

    /// Takes in the time of an answer. One slow answer fades by an eighth with each that follows.
    pub(super) fn measure(&mut self, answered_after: Nanos) {
        if answered_after <= LONGEST_FLIGHT {
            let faded = self.round_trip.map_or(0, |slowest| slowest - slowest / 8);
            self.round_trip = Some(faded.max(answered_after));
        }
    }
}
