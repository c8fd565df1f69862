//! Capture time, made safe against clocks that step.

use std::num::NonZeroU32;

use super::durations::{CAPTURE_JITTER, Nanos, SECOND};
use std::time::Duration;

/// Half the range, so that sums of times and timers cannot overflow.
const LATEST: Nanos = Nanos::MAX / 2 - SECOND;

/// A message's place in the capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Mark {
    /// Its record in the ledger.
    pub(crate) record: u32,
    pub(crate) frame: u32,
    pub(crate) at: Nanos,
    /// Never 0, which keeps an optional mark small.
    epoch: NonZeroU32,
    /// False for SIP and RTP, which have no record and so borrow the number of the latest.
    pub(crate) is_message: bool,
    /// Some packet before it, of any kind, was out of order.
    amid_disorder: bool,
}

impl Mark {
    /// Whether it stands before `other` in the capture.
    pub(crate) fn precedes(self, other: Self) -> bool {
        (self.record.wrapping_sub(other.record) as i32) < 0
    }

    /// Whether it stands before the message with this record.
    pub(crate) fn precedes_record(self, record: u32) -> bool {
        self.precedes(Self { record, ..self })
    }

    /// Whether the message with this record stands before it in the capture.
    pub(crate) fn follows_record(self, record: u32) -> bool {
        Self { record, ..self }.precedes(self)
    }

    /// Whether it came more than `time` after `earlier`, with no step of the clock in between.
    pub(crate) fn is_later(self, earlier: Self, time: Nanos) -> bool {
        self.since(earlier).is_some_and(|passed| passed > time)
    }

    /// Whether it was sent after `other`, although it stands before it in the capture.
    pub(crate) fn has_overtaken(self, other: Self) -> bool {
        // A coarse clock gives both one time. Then only other disorder speaks for it.
        self.since(other).is_some_and(|time| time > 0 || other.amid_disorder)
    }

    /// The mark of an earlier frame of SIP.
    pub(crate) fn back_to(self, frame: u32, time: Duration) -> Self {
        let time = Nanos::try_from(time.as_nanos()).unwrap_or(Nanos::MAX);
        Self { frame, at: self.at.saturating_sub(time), ..self }
    }

    pub(crate) fn is_within(self, other: Self, time: Nanos) -> bool {
        self.at.abs_diff(other.at) <= time
    }

    /// The time since `earlier`, unless the clock stepped in between.
    pub(crate) fn since(self, earlier: Self) -> Option<Nanos> {
        self.at.checked_sub(earlier.at).filter(|_| self.epoch == earlier.epoch)
    }
}

/// An epoch is a stretch in which the capture's clock can be trusted.
#[derive(Debug, Default)]
pub(crate) struct Clock {
    /// The latest timestamp of this epoch, unless `is_at_peak`.
    stamp: Option<Nanos>,
    /// The latest timestamp of all epochs.
    peak: Nanos,
    /// The current packet is stamped `peak`.
    is_at_peak: bool,
    now: Nanos,
    /// How far the current packet lies before `now`. It is at most the room that `now` begins with.
    lag: Nanos,
    has_lagged: bool,
    epoch: u32,
    epoch_start: Nanos,
}

impl Clock {
    /// Returns whether the clock stepped.
    #[inline]
    pub(crate) fn advance(&mut self, time: Duration) -> bool {
        let stamp = time.as_secs().min(LATEST / SECOND) * SECOND + Nanos::from(time.subsec_nanos());
        // Nearly always, time has gone on from the latest stamp of all.
        match stamp.checked_sub(self.peak) {
            Some(passed) if self.is_at_peak => {
                self.now = (self.now + passed).min(LATEST);
                self.peak = stamp;
                false
            }
            _ => self.jump(stamp),
        }
    }

    /// Lets time pass with no packet.
    pub(crate) fn run_past(&mut self, moment: Nanos) {
        self.now = self.now.max(moment.saturating_add(1)).min(LATEST);
    }

    #[cold]
    fn jump(&mut self, stamp: Nanos) -> bool {
        if self.stamp.is_none() {
            // Room for packets that are stamped before the first.
            self.now = CAPTURE_JITTER;
            self.epoch_start = CAPTURE_JITTER;
        }
        let previous = if self.is_at_peak { self.peak } else { self.stamp.unwrap_or(stamp) };
        let behind = self.peak.saturating_sub(previous);
        // After a step back, a leap to where the clock was is another step, not time passing.
        let leaps_back =
            behind > CAPTURE_JITTER && stamp.saturating_sub(previous) + CAPTURE_JITTER >= behind;
        self.lag = 0;
        let stepped =
            stamp + CAPTURE_JITTER < previous || leaps_back && stamp > previous + CAPTURE_JITTER;
        if stepped {
            self.begin_epoch();
            self.stamp = Some(stamp);
        } else {
            self.lag = previous.saturating_sub(stamp);
            self.has_lagged |= self.lag > 0;
            self.now = (self.now + stamp.saturating_sub(previous)).min(LATEST);
            self.stamp = Some(stamp.max(previous));
        }
        self.peak = self.peak.max(stamp);
        self.is_at_peak = stamp == self.peak;
        stepped
    }

    pub(crate) fn begin_epoch(&mut self) {
        self.epoch = self.epoch.wrapping_add(1);
        self.epoch_start = self.now;
    }

    pub(crate) fn mark(&self, record: u32, frame: u32) -> Mark {
        let epoch = NonZeroU32::MIN.saturating_add(self.epoch);
        Mark {
            record,
            frame,
            at: self.packet_time(),
            epoch,
            is_message: true,
            amid_disorder: self.has_lagged,
        }
    }

    pub(crate) fn aside(&self, latest_record: u32, frame: u32) -> Mark {
        Mark { is_message: false, ..self.mark(latest_record, frame) }
    }

    /// The time of the current packet, which lies before `now` if it is out of order.
    pub(crate) fn packet_time(&self) -> Nanos {
        self.now - self.lag
    }

    pub(crate) fn now(&self) -> Nanos {
        self.now
    }

    /// For how long the capture has run without a step.
    pub(crate) fn unbroken(&self) -> Nanos {
        self.now - self.epoch_start
    }
}

/// "2000 ms".
pub(crate) fn millis(nanos: Nanos) -> String {
    format!("{} ms", nanos / 1_000_000)
}
