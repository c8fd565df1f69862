use std::time::Duration;

use super::durations::Nanos;

macro_rules! timers {
    ($($timer:ident, $name:literal, $millis:literal, $title:literal, $meaning:literal;)*) => {
        /// A timer of the specification, or a threshold of the analysis.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Timer {
            $(#[doc = concat!($meaning, ". Default: ", $millis, " ms.")] $timer,)*
        }

        impl Timer {
            /// Every timer.
            pub const ALL: &[Self] = &[$(Self::$timer),*];

            /// Its name as a preference and as a flag, such as `t134`.
            pub const fn name(self) -> &'static str {
                match self { $(Self::$timer => $name,)* }
            }

            /// What it measures, in a sentence without its full stop.
            pub const fn description(self) -> &'static str {
                match self { $(Self::$timer => $meaning,)* }
            }

            pub(crate) const fn title(self) -> &'static str {
                match self { $(Self::$timer => $title,)* }
            }

            pub(crate) const fn default_millis(self) -> u32 {
                match self { $(Self::$timer => $millis,)* }
            }
        }

        impl Default for Timers {
            fn default() -> Self {
                Self([$(Nanos::from(Timer::$timer.default_millis()) * 1_000_000),*])
            }
        }
    };
}

timers! {
    T134, "t134", 2000, "T134, cancel result", "How long a cancel request may wait for its result";
    T101, "t101", 1000, "T101, Floor Request", "After how long a client repeats a Floor Request";
    T100, "t100", 1000, "T100, Floor Release", "After how long a client repeats a Floor Release";
    T104, "t104", 1000, "T104, Queue Position Request", "After how long a client repeats a Floor Queue Position Request";
    T8, "t8", 1000, "T8, Floor Revoke", "After how long the server repeats a Floor Revoke";
    T20, "t20", 1000, "T20, Floor Granted", "After how long the server repeats a Floor Granted";
    T55, "t55", 2000, "T55, Connect", "After how long an MCPC Connect is repeated";
    T56, "t56", 2000, "T56, Disconnect", "After how long an MCPC Disconnect is repeated";
    AckTimeout, "ack_timeout", 2000, "Floor Ack timeout", "How long a message may wait for its Floor Ack";
    MaxAccessTime, "max_access_time", 300, "Longest access time", "A Floor Request answered later than this is flagged";
    DuplicateWindow, "duplicate_window", 20, "Duplicate window", "The same message again within this time counts as captured twice";
    CopyWindow, "copy_window", 250, "Copy window", "How far apart two capture points may see one packet";
    T1, "t1", 4000, "T1, end of media", "After how long without media the server takes the floor back";
    T2, "t2", 30000, "T2, stop talking", "How long a user may talk, where no Floor Granted says so";
    T3, "t3", 3000, "T3, stop talking grace", "How long a revoked talker may go on";
}

/// A value for every [`Timer`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Timers([Nanos; Timer::ALL.len()]);

impl Timers {
    /// The value of a timer.
    pub fn get(&self, timer: Timer) -> Duration {
        Duration::from_nanos(self.nanos(timer))
    }

    /// Sets a timer. Values are capped at a day.
    pub fn set(&mut self, timer: Timer, value: Duration) {
        self.0[timer as usize] = value.min(Duration::from_secs(86_400)).as_nanos() as Nanos;
    }

    pub(crate) fn nanos(&self, timer: Timer) -> Nanos {
        self.0[timer as usize]
    }
}

impl Timers {
    /// The longest gap at which the same message still counts as a repeat on `timer`.
    pub(crate) fn repeat_gap(&self, timer: Timer) -> Nanos {
        self.nanos(timer) * 3 / 2
    }

    /// Whether so much time is one period of `timer`, give or take a tenth for the way.
    pub(crate) fn is_period(&self, timer: Timer, time: Nanos) -> bool {
        time.abs_diff(self.nanos(timer)) <= self.nanos(timer) / 10
    }

    /// The shortest gap at which a client repeats anything, with room for an early timer.
    pub(crate) fn shortest_repeat(&self) -> Nanos {
        self.nanos(Timer::T101).min(self.nanos(Timer::T100)) / 2
    }

    /// After this, a repeat on `timer` is overdue even if one was lost.
    pub(crate) fn two_periods(&self, timer: Timer) -> Nanos {
        2 * self.nanos(timer)
    }

    /// The time for the three transmissions that C100, C101, C104, C55 and C56 allow.
    pub(crate) fn all_transmissions(&self, timer: Timer) -> Nanos {
        3 * self.nanos(timer)
    }

    /// By then a server's `timer` has run out, even where the network has set it higher than we were told.
    pub(crate) fn well_beyond(&self, timer: Timer) -> Nanos {
        3 * self.nanos(timer)
    }

    /// How late an answer is still linked to a request, which may have waited for a revoked talker.
    pub(crate) fn latest_answer(&self) -> Nanos {
        10 * self.nanos(Timer::T101)
    }

    /// How late something that is due within `timer` is still linked to what asked for it.
    pub(crate) fn long_overdue(&self, timer: Timer) -> Nanos {
        5 * self.nanos(timer)
    }
}
