//! `--by`: counts and access times.

use std::collections::BTreeMap;

use clap::ValueEnum;
use jiff::tz::TimeZone;
use mcpt::analysis::{Request, RequestOutcome};
use serde_json::{Value, json};

use crate::access::Tally;
use crate::table::Align::{Left, Right};
use crate::table::{Layout, Row};
use crate::time::timestamp;

const PERCENTILES: [(u64, &str, &str); 3] =
    [(50, "50%", "access_p50"), (95, "95%", "access_p95"), (99, "99%", "access_p99")];

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum By {
    Group,
    User,
    Call,
    Hour,
}

impl By {
    /// In the text, and as a key.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Group => ("Group", "group"),
            Self::User => ("User", "user"),
            Self::Call => ("Call", "call"),
            Self::Hour => ("Hour", "hour"),
        }
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Number(u32),
    Name(String),
    /// When it begins, in seconds since 1970, and what it is called.
    Hour(i64, String),
    Unknown,
}

pub(super) struct Totals {
    by: By,
    zone: TimeZone,
    tallies: BTreeMap<Key, Tally>,
}

pub(super) fn layout(by: By) -> Layout {
    let (heading, key) = by.names();
    let mut text = vec![(heading, Left), ("Requests", Right)];
    text.extend(
        [
            "Granted",
            "Denied",
            "Withdrawn",
            "Cancelled",
            "Unanswered",
            "Unknown",
            "Queued",
            "Samples",
        ]
        .map(|heading| (heading, Right)),
    );
    text.extend(PERCENTILES.map(|(_, heading, _)| (heading, Right)));
    let mut csv = vec!["file", key, "requests"];
    csv.extend(OUTCOMES.map(RequestOutcome::name));
    csv.extend(["queued", "access_samples"]);
    csv.extend(PERCENTILES.map(|(.., key)| key));
    Layout { text, csv, rows_held: usize::MAX }
}

const OUTCOMES: [RequestOutcome; 6] = {
    use RequestOutcome::*;
    [Granted, Denied, Withdrawn, Cancelled, Unanswered, Unknown]
};

impl Totals {
    pub(super) fn new(by: By, zone: TimeZone) -> Self {
        Self { by, zone, tallies: BTreeMap::new() }
    }

    /// With its offset, which tells apart the two hours that autumn gives one name.
    fn hour_of(&self, request: &Request) -> Option<Key> {
        let local = timestamp(request.time)?.to_zoned_datetime(self.zone.clone());
        let into_hour = 60 * i64::from(local.minute()) + i64::from(local.second());
        Some(Key::Hour(
            local.timestamp().as_second() - into_hour,
            local.strftime("%Y-%m-%d %H:00%:z").to_string(),
        ))
    }

    pub(super) fn add(&mut self, request: &Request) {
        let key = match self.by {
            By::Group => request.group.as_ref().map(|name| Key::Name(name.to_string())),
            By::User => request.user.as_ref().map(|name| Key::Name(name.to_string())),
            By::Call => request.call.map(Key::Number),
            By::Hour => self.hour_of(request),
        };
        self.tallies.entry(key.unwrap_or(Key::Unknown)).or_default().add(request);
    }

    pub(super) fn rows<'a>(&'a self, file: &'a str) -> impl Iterator<Item = impl Row> {
        self.tallies.iter().map(move |(key, tally)| TotalRow { file, by: self.by, key, tally })
    }
}

struct TotalRow<'a> {
    file: &'a str,
    by: By,
    key: &'a Key,
    tally: &'a Tally,
}

impl Row for TotalRow<'_> {
    fn cells(&self) -> Vec<String> {
        let times = self.tally.in_call();
        let mut cells = vec![match self.key {
            Key::Number(number) => number.to_string(),
            Key::Name(name) | Key::Hour(_, name) => name.clone(),
            Key::Unknown => "unknown".to_owned(),
        }];
        cells.push(self.tally.requests().to_string());
        cells.extend(OUTCOMES.map(|outcome| self.tally.count(outcome).to_string()));
        cells.extend([self.tally.queued, times.count()].map(|count| count.to_string()));
        for (percent, ..) in PERCENTILES {
            let time = times.percentile(percent);
            cells.push(time.map(|time| format!("{:.4}", time.as_secs_f64())).unwrap_or_default());
        }
        cells
    }

    fn json(&self) -> Value {
        let times = self.tally.in_call();
        let mut object = json!({ "file": self.file });
        object[self.by.names().1] = match self.key {
            Key::Number(number) => json!(number),
            Key::Name(name) | Key::Hour(_, name) => json!(name),
            Key::Unknown => Value::Null,
        };
        object["requests"] = json!(self.tally.requests());
        for outcome in OUTCOMES {
            object[outcome.name()] = json!(self.tally.count(outcome));
        }
        object["queued"] = json!(self.tally.queued);
        object["access_samples"] = json!(times.count());
        for (percent, _, key) in PERCENTILES {
            object[key] =
                json!(times.percentile(percent).map(|time| time.as_micros() as f64 / 1e6));
        }
        object
    }
}
