//! Capture time, made safe against clocks that step.

use std::time::Duration;

/// Nanoseconds of capture time. Steps of the capture's clock take none.
pub(super) type Nanos = u64;

pub(super) const SECOND: Nanos = 1_000_000_000;

/// Interfaces and cores stamp packets slightly out of order.
const JITTER: Nanos = SECOND / 20;

/// A message's place in the capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Mark {
    /// Its record in the ledger.
    pub(super) record: u32,
    pub(super) frame: u32,
    pub(super) at: Nanos,
    pub(super) epoch: u32,
}

impl Mark {
    /// The time since `earlier`, unless the clock stepped in between.
    pub(super) fn since(self, earlier: Self) -> Option<Nanos> {
        self.at.checked_sub(earlier.at).filter(|_| self.epoch == earlier.epoch)
    }
}

/// An epoch is a stretch in which the capture's clock can be trusted.
#[derive(Debug, Default)]
pub(super) struct Clock {
    /// The latest timestamp of this epoch.
    stamp: Option<Nanos>,
    /// The latest timestamp of all epochs.
    peak: Nanos,
    now: Nanos,
    /// How far the current packet lies before `now`.
    lag: Nanos,
    epoch: u32,
    epoch_start: Nanos,
}

impl Clock {
    pub(super) fn advance(&mut self, time: Duration) {
        // Halved, so that adding a timer to a time cannot overflow.
        const LATEST: Nanos = Nanos::MAX / 2;
        let stamp = Nanos::try_from(time.as_nanos()).map_or(LATEST, |stamp| stamp.min(LATEST));
        let previous = self.stamp.unwrap_or(stamp);
        let behind = self.peak.saturating_sub(previous);
        // After a step back, a leap to where the clock was is another step, not time passing.
        let leaps_back = behind > JITTER && stamp.saturating_sub(previous) + JITTER >= behind;
        self.lag = 0;
        if stamp + JITTER < previous || leaps_back && stamp > previous + JITTER {
            self.epoch = self.epoch.wrapping_add(1);
            self.epoch_start = self.now;
            self.stamp = Some(stamp);
        } else {
            self.lag = previous.saturating_sub(stamp);
            self.now = (self.now + stamp.saturating_sub(previous)).min(LATEST);
            self.stamp = Some(stamp.max(previous));
        }
        self.peak = self.peak.max(stamp);
    }

    pub(super) fn mark(&self, record: u32, frame: u32) -> Mark {
        Mark { record, frame, at: self.now.saturating_sub(self.lag), epoch: self.epoch }
    }

    pub(super) fn now(&self) -> Nanos {
        self.now
    }

    pub(super) fn age(&self, at: Nanos) -> Nanos {
        self.now.saturating_sub(at)
    }

    pub(super) fn has_stepped_since(&self, mark: Mark) -> bool {
        self.epoch != mark.epoch
    }

    /// For how long the capture has run without a step.
    pub(super) fn unbroken(&self) -> Nanos {
        self.now - self.epoch_start
    }
}

/// "2000 ms".
pub(super) fn millis(nanos: Nanos) -> String {
    format!("{} ms", nanos / 1_000_000)
}
