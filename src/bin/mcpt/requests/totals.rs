//! `--by`: counts and access times.

use std::collections::BTreeMap;

use clap::ValueEnum;
use jiff::tz::TimeZone;
use mcpt::analysis::Request;
use mcpt::results::{Cell, Column, Row, Tally, Total};

use crate::time::timestamp;

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum By {
    Group,
    User,
    Call,
    Hour,
}

impl By {
    pub(super) fn columns(self) -> Vec<Column<Total>> {
        let (key, heading) = match self {
            Self::Group => ("group", "Group"),
            Self::User => ("user", "User"),
            Self::Call => ("call", "Call"),
            Self::Hour => ("hour", "Hour"),
        };
        let first = Column::data(key, |total: &Total| total.of.clone()).words(heading);
        [&[first], Total::COLUMNS].concat()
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

    pub(super) fn rows(self) -> Vec<Total> {
        let cell = |key| match key {
            Key::Number(number) => Cell::Number(number.into()),
            Key::Name(name) | Key::Hour(_, name) => Cell::Text(name.into()),
            Key::Unknown => Cell::Unknown,
        };
        self.tallies.into_iter().map(|(key, tally)| Total { of: cell(key), tally }).collect()
    }
}
