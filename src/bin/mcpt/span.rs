//! `--since` and `--until`.

use std::ops::RangeInclusive;
use std::time::Duration;

use clap::Args;
use jiff::fmt::temporal::Pieces;
use jiff::tz::TimeZone;
use jiff::{Timestamp, civil};

use crate::time::{TimeFlag, timestamp};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);
/// No capture lasts so long, so a larger number of seconds counts from 1970.
const EPOCH_FROM: Duration = Duration::from_secs(100_000_000);
/// JSON has a time as a double, which keeps no more than a quarter of this of today's dates.
const JSON_PRECISION: Duration = Duration::from_nanos(500);
const EXPECTED: &str = "expected seconds, 14:05, \"2026-03-01 14:05:30\" or 2026-03-01T14:05:30Z";

#[derive(Args)]
pub(crate) struct SpanFlags {
    /// Only from this time on: seconds after the first frame, 14:05, or "2026-03-01 14:05:30". It is
    /// local time, unless it has an offset or a [zone], or -t is u or ud
    #[arg(long, value_name = "TIME", value_parser = Moment::parse)]
    since: Option<Moment>,

    /// Only up to this time, or to the end of this date. Two times of day apply to every day
    #[arg(long, value_name = "TIME", value_parser = Moment::parse)]
    until: Option<Moment>,
}

/// A time that the user has typed, with the zone if they gave one.
#[derive(Clone, Debug)]
enum Moment {
    AfterStart(Duration),
    SinceEpoch(Duration),
    OfDay(civil::Time, Option<TimeZone>),
    OnDate(civil::Date, Option<civil::Time>, Option<TimeZone>),
}

fn zone_of(pieces: &Pieces<'_>) -> Result<Option<TimeZone>, String> {
    let named = pieces.to_time_zone().map_err(|error| error.to_string())?;
    Ok(pieces.to_numeric_offset().map(TimeZone::fixed).or(named))
}

fn since_epoch(instant: Timestamp) -> Duration {
    instant.as_duration().try_into().unwrap_or(Duration::ZERO)
}

impl Moment {
    fn parse(text: &str) -> Result<Self, String> {
        if let Ok(seconds) = text.parse() {
            let span = Duration::try_from_secs_f64(seconds).map_err(|_| EXPECTED)?;
            timestamp(span).ok_or(EXPECTED)?;
            return Ok(if span < EPOCH_FROM {
                Self::AfterStart(span)
            } else {
                Self::SinceEpoch(span)
            });
        }
        if let Ok(pieces) = Pieces::parse(text) {
            return Ok(Self::OnDate(pieces.date(), pieces.time(), zone_of(&pieces)?));
        }
        let on_any_day = format!("2000-01-01T{text}");
        let pieces = Pieces::parse(&on_any_day).map_err(|_| EXPECTED)?;
        Ok(Self::OfDay(pieces.time().ok_or(EXPECTED)?, zone_of(&pieces)?))
    }

    /// The instants that it stands for, the first and the last. A time of day is the first from `after` on.
    fn instants(&self, start: Duration, after: Duration, time: &TimeFlag) -> Option<[Duration; 2]> {
        let in_zone = |civil: civil::DateTime, zone: &Option<TimeZone>| {
            let zone = zone.clone().unwrap_or_else(|| time.zone());
            zone.to_timestamp(civil).ok().map(since_epoch)
        };
        let around =
            |instant: Duration| [instant.saturating_sub(JSON_PRECISION), instant + JSON_PRECISION];
        Some(match self {
            Self::AfterStart(span) => around(start.checked_add(*span)?),
            Self::SinceEpoch(span) => around(*span),
            Self::OnDate(date, Some(of_day), zone) => {
                [in_zone(date.to_datetime(*of_day), zone)?; 2]
            }
            Self::OnDate(date, None, zone) => [
                in_zone(date.to_datetime(civil::Time::MIN), zone)?,
                in_zone(date.to_datetime(civil::Time::MAX), zone)?,
            ],
            Self::OfDay(of_day, zone) => {
                let local = zone.clone().unwrap_or_else(|| time.zone());
                let day = local.to_datetime(timestamp(after)?).date();
                let days = [day, day.tomorrow().ok()?];
                let mut instants =
                    days.into_iter().filter_map(|day| in_zone(day.to_datetime(*of_day), zone));
                [instants.find(|&instant| instant >= after)?; 2]
            }
        })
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
    fn of(flags: &SpanFlags, start: Duration, time: &TimeFlag) -> Option<Self> {
        let (Some(Moment::OfDay(first, first_zone)), Some(Moment::OfDay(last, last_zone))) =
            (&flags.since, &flags.until)
        else {
            return None;
        };
        let zone = first_zone.clone().or(last_zone.clone()).unwrap_or_else(|| time.zone());
        let start = timestamp(start)?;
        let last_offset = last_zone.as_ref().unwrap_or(&zone).to_offset(start);
        let last = last.wrapping_add(zone.to_offset(start).duration_since(last_offset));
        let first = since_midnight(*first);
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
        if let Some(hours) = Hours::of(self, start, time) {
            return Span { instants: Duration::ZERO..=Duration::MAX, hours: Some(hours) };
        }
        let since = self.since.as_ref().and_then(|since| since.instants(start, start, time));
        let first = since.map_or(Duration::ZERO, |[first, _]| first);
        let until =
            self.until.as_ref().and_then(|until| until.instants(start, start.max(first), time));
        Span { instants: first..=until.map_or(Duration::MAX, |[_, last]| last), hours: None }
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
