//! Times as people read them.

use std::sync::LazyLock;
use std::time::Duration;

use clap::{Args, ValueEnum};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::output::{self, seconds_since};

static LOCAL_ZONE: LazyLock<TimeZone> = LazyLock::new(|| {
    TimeZone::try_system().unwrap_or_else(|_| {
        if let Some(given) = std::env::var_os("TZ") {
            let given = output::shown(given.as_ref());
            output::tell(
                "TZ",
                format_args!(
                    "\"{given}\" is no time zone that this system knows; times are in UTC"
                ),
            );
        }
        TimeZone::UTC
    })
});

/// The letters are tshark's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub(crate) enum TimeFormat {
    /// Seconds since the first frame
    #[default]
    #[value(name = "r")]
    Relative,
    /// Local time of day
    #[value(name = "a")]
    Local,
    /// Local date and time
    #[value(name = "ad")]
    LocalWithDate,
    /// Time of day in UTC
    #[value(name = "u")]
    Utc,
    /// Date and time in UTC
    #[value(name = "ud")]
    UtcWithDate,
    /// Seconds since 1970
    #[value(name = "e")]
    Epoch,
}

#[derive(Args)]
pub(crate) struct TimeFlag {
    /// How to show times, with tshark's letters
    #[arg(short = 't', long = "time", value_name = "FORMAT")]
    pub(crate) format: Option<TimeFormat>,
}

/// Shows the times of one capture.
#[derive(Clone)]
pub(crate) struct Clock {
    format: TimeFormat,
    /// The time of the first frame.
    pub(crate) start: Duration,
    zone: TimeZone,
}

pub(crate) fn timestamp(time: Duration) -> Option<Timestamp> {
    Timestamp::new(time.as_secs().try_into().ok()?, time.subsec_nanos().cast_signed()).ok()
}

impl TimeFlag {
    pub(crate) fn clock(&self, start: Duration) -> Clock {
        Clock::new(self.format.unwrap_or_default(), start)
    }

    /// For times that the user types without one.
    pub(crate) fn zone(&self) -> TimeZone {
        match self.format {
            Some(TimeFormat::Utc | TimeFormat::UtcWithDate) => TimeZone::UTC,
            _ => LOCAL_ZONE.clone(),
        }
    }
}

impl Default for Clock {
    /// For a table that has no times.
    fn default() -> Self {
        Self::new(TimeFormat::Relative, Duration::ZERO)
    }
}

impl Clock {
    pub(crate) fn new(format: TimeFormat, start: Duration) -> Self {
        let is_local = matches!(format, TimeFormat::Local | TimeFormat::LocalWithDate);
        Self { format, start, zone: if is_local { LOCAL_ZONE.clone() } else { TimeZone::UTC } }
    }

    pub(crate) fn show(&self, time: Duration, decimals: usize) -> String {
        let pattern = match self.format {
            TimeFormat::Relative => {
                return format!("{:.decimals$}", seconds_since(self.start, time));
            }
            TimeFormat::Epoch => None,
            TimeFormat::Local | TimeFormat::Utc => Some("%H:%M:%S"),
            TimeFormat::LocalWithDate | TimeFormat::UtcWithDate => Some("%Y-%m-%d %H:%M:%S"),
        };
        let seconds = match pattern.zip(timestamp(time)) {
            Some((pattern, instant)) => {
                instant.to_zoned_datetime(self.zone.clone()).strftime(pattern).to_string()
            }
            None => time.as_secs().to_string(),
        };
        format!("{seconds}.{}", &format!("{:09}", time.subsec_nanos())[..decimals])
    }

    /// As [`show`](Self::show), for so many seconds after the first frame.
    pub(crate) fn show_after_start(&self, seconds: f64, decimals: usize) -> String {
        self.show(after_start(self.start, seconds), decimals)
    }
}

pub(crate) fn after_start(start: Duration, seconds: f64) -> Duration {
    // Rounded, so that a whole millisecond is not cut to the one before.
    let span = Duration::from_micros((seconds.abs() * 1e6).round() as u64);
    if seconds < 0.0 { start.saturating_sub(span) } else { start.saturating_add(span) }
}
