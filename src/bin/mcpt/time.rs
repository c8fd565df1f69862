//! Times as people read and type them.

use std::time::Duration;

use clap::{Args, ValueEnum};
use jiff::tz::TimeZone;
use jiff::{Timestamp, civil};

use crate::output::seconds_since;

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
    start: Duration,
    zone: TimeZone,
}

fn timestamp(time: Duration) -> Option<Timestamp> {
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
            _ => TimeZone::system(),
        }
    }
}

impl Clock {
    pub(crate) fn new(format: TimeFormat, start: Duration) -> Self {
        let is_local = matches!(format, TimeFormat::Local | TimeFormat::LocalWithDate);
        Self { format, start, zone: if is_local { TimeZone::system() } else { TimeZone::UTC } }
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
        // Rounded, so that a whole millisecond is not cut to the one before.
        let span = Duration::from_micros((seconds.abs() * 1e6).round() as u64);
        let time = if seconds < 0.0 {
            self.start.saturating_sub(span)
        } else {
            self.start.saturating_add(span)
        };
        self.show(time, decimals)
    }
}

/// A time that the user has typed.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Moment {
    AfterStart(Duration),
    OfDay(civil::Time),
    OnDate(civil::DateTime),
    Instant(Timestamp),
}

impl Moment {
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        /// No capture lasts so long, so a larger number counts from 1970.
        const EPOCH_FROM: Duration = Duration::from_secs(100_000_000);
        let expected = "expected seconds, 14:05, \"2026-03-01 14:05:30\" or 2026-03-01T14:05:30Z";
        if let Ok(seconds) = text.parse() {
            let span = Duration::try_from_secs_f64(seconds).map_err(|_| expected)?;
            if span < EPOCH_FROM {
                return Ok(Self::AfterStart(span));
            }
            return timestamp(span).map(Self::Instant).ok_or(expected);
        }
        let instant = text.parse().map(Self::Instant);
        let on_date = instant.or_else(|_| text.parse().map(Self::OnDate));
        on_date.or_else(|_| text.parse().map(Self::OfDay)).map_err(|_| expected)
    }

    /// A time of day is on the capture's first day, or on the next if the capture runs into that.
    pub(crate) fn resolve(
        self,
        start: Duration,
        end: Duration,
        zone: &TimeZone,
    ) -> Option<Duration> {
        let since_1970 =
            |instant: Timestamp| instant.as_duration().try_into().unwrap_or(Duration::ZERO);
        let at = |civil: civil::DateTime| {
            Some(since_1970(civil.to_zoned_datetime(zone.clone()).ok()?.timestamp()))
        };
        match self {
            Self::AfterStart(span) => start.checked_add(span),
            Self::Instant(instant) => Some(since_1970(instant)),
            Self::OnDate(civil) => at(civil),
            Self::OfDay(time) => {
                let day = timestamp(start)?.to_zoned_datetime(zone.clone()).date();
                let first = at(day.to_datetime(time))?;
                let next = at(day.tomorrow().ok()?.to_datetime(time))?;
                let is_next_day = first < start && next.saturating_sub(end) < start - first;
                Some(if is_next_day { next } else { first })
            }
        }
    }
}
