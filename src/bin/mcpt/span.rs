//! `--since` and `--until`.

use std::ops::RangeInclusive;
use std::time::Duration;

use clap::Args;
use jiff::tz::{Offset, TimeZone};
use jiff::{Timestamp, civil};

use crate::time::{TimeFlag, timestamp};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);
/// No capture lasts so long, so a larger number of seconds counts from 1970.
const EPOCH_FROM: Duration = Duration::from_secs(100_000_000);

#[derive(Args)]
pub(crate) struct SpanFlags {
    /// Only from this time on: seconds after the first frame, 14:05 on every day, or
    /// "2026-03-01 14:05:30". It is local time, unless it has an offset or -t is u or ud
    #[arg(long, value_name = "TIME", value_parser = Moment::parse)]
    since: Option<Moment>,

    /// Only up to this time
    #[arg(long, value_name = "TIME", value_parser = Moment::parse)]
    until: Option<Moment>,
}

/// A time that the user has typed.
#[derive(Clone, Copy, Debug)]
enum Moment {
    AfterStart(Duration),
    OfDay(civil::Time, Option<Offset>),
    OnDate(civil::DateTime),
    Instant(Timestamp),
}

impl Moment {
    fn parse(text: &str) -> Result<Self, &'static str> {
        let expected = "expected seconds, 14:05, \"2026-03-01 14:05:30\" or 2026-03-01T14:05:30Z";
        if let Ok(seconds) = text.parse() {
            let span = Duration::try_from_secs_f64(seconds).map_err(|_| expected)?;
            if span < EPOCH_FROM {
                return Ok(Self::AfterStart(span));
            }
            return timestamp(span).map(Self::Instant).ok_or(expected);
        }
        if let Ok(instant) = text.parse() {
            return Ok(Self::Instant(instant));
        }
        if let Ok(on_date) = text.parse() {
            return Ok(Self::OnDate(on_date));
        }
        let on_any_day = format!("2000-01-01T{text}");
        let pieces = jiff::fmt::temporal::Pieces::parse(&on_any_day).map_err(|_| expected)?;
        Ok(Self::OfDay(pieces.time().ok_or(expected)?, pieces.to_numeric_offset()))
    }

    /// `None` for a time of day, which comes again and again.
    fn instant(self, start: Duration, time: &TimeFlag) -> Option<Duration> {
        let instant = match self {
            Self::AfterStart(span) => return start.checked_add(span),
            Self::OfDay(..) => return None,
            Self::Instant(instant) => instant,
            Self::OnDate(civil) => civil.to_zoned_datetime(time.zone()).ok()?.timestamp(),
        };
        Some(instant.as_duration().try_into().unwrap_or(Duration::ZERO))
    }
}

fn since_midnight(time: civil::Time) -> Duration {
    time.duration_since(civil::Time::midnight()).unsigned_abs()
}

/// How long a clock takes to get from one time of day to the other.
fn forwards(from: Duration, to: Duration) -> Duration {
    if to >= from { to - from } else { to + DAY - from }
}

/// The same hours of every day, by the clock on the wall. They may reach over midnight.
struct Hours {
    first: Duration,
    length: Duration,
    zone: TimeZone,
}

impl Hours {
    fn of(flags: &SpanFlags, time: &TimeFlag) -> Option<Self> {
        let [since, until] = [flags.since, flags.until].map(|moment| match moment {
            Some(Moment::OfDay(time, offset)) => Some((time, offset)),
            _ => None,
        });
        since.or(until)?;
        let (first, first_offset) = since.unwrap_or((civil::Time::MIN, None));
        let (mut last, last_offset) = until.unwrap_or((civil::Time::MAX, None));
        if let Some((own, other)) = first_offset.zip(last_offset) {
            last = last.wrapping_add(own.duration_since(other));
        }
        let first = since_midnight(first);
        let zone = first_offset.or(last_offset).map_or_else(|| time.zone(), TimeZone::fixed);
        Some(Self { first, length: forwards(first, since_midnight(last)), zone })
    }

    fn time_of_day(&self, time: Duration) -> Option<Duration> {
        Some(since_midnight(self.zone.to_datetime(timestamp(time)?).time()))
    }

    fn contain(&self, time: Duration) -> bool {
        self.time_of_day(time).is_some_and(|now| forwards(self.first, now) <= self.length)
    }

    fn meet(&self, from: Duration, to: Duration) -> bool {
        // The clocks may change in between, so the hours' start is sought from both ends.
        let next = self.time_of_day(from).map(|now| from + forwards(now, self.first));
        let latest = self.time_of_day(to).and_then(|now| to.checked_sub(forwards(self.first, now)));
        let mut candidates = [Some(from), Some(to), next, latest].into_iter().flatten();
        candidates.any(|time| (from..=to).contains(&time) && self.contain(time))
    }
}

/// The times asked for, in one capture.
pub(crate) struct Span {
    instants: RangeInclusive<Duration>,
    hours: Option<Hours>,
}

impl SpanFlags {
    /// `start` is the time of the capture's first frame.
    pub(crate) fn span(&self, start: Duration, time: &TimeFlag) -> Span {
        let [since, until] = [self.since, self.until].map(|moment| moment?.instant(start, time));
        Span {
            instants: since.unwrap_or(Duration::ZERO)..=until.unwrap_or(Duration::MAX),
            hours: Hours::of(self, time),
        }
    }
}

impl Span {
    /// Whether something that lasts from one time to the other reaches into it.
    pub(crate) fn meets(&self, from: Duration, to: Duration) -> bool {
        let from = from.max(*self.instants.start());
        let to = to.min(*self.instants.end());
        from <= to && self.hours.as_ref().is_none_or(|hours| hours.meet(from, to))
    }
}
