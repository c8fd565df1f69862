//! Writes the library's cells for a person, a spreadsheet or a program.

use std::time::Duration;

use mcpt::results::Cell;
use serde::{Serialize, Serializer};

use crate::output::seconds_since;
use crate::time::Clock;

pub(crate) fn in_words(cell: &Cell<'_>, clock: &Clock) -> String {
    match cell {
        Cell::Time(time) | Cell::Start(time) => clock.show(*time, 3),
        _ => cell.to_string(),
    }
}

/// `has_time_format` says that `-t` was given. Otherwise a time is as JSON has it.
pub(crate) fn for_sheet(cell: &Cell<'_>, clock: &Clock, has_time_format: bool) -> String {
    match cell {
        Cell::Unknown => String::new(),
        Cell::Text(text) => without_formulas(text),
        Cell::Time(time) if !has_time_format => time.as_secs_f64().to_string(),
        Cell::Seconds(time, _) => (time.as_nanos() as f64 / 1e9).to_string(),
        Cell::Users(Some(users)) => {
            let names: Vec<_> = users.iter().map(|name| name.unwrap_or("unknown")).collect();
            without_formulas(&names.join(" "))
        }
        _ => in_words(cell, clock),
    }
}

/// A spreadsheet takes a cell that begins with one of these for a formula, even in quotes.
fn is_formula(cell: &str) -> bool {
    let start = cell.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
    start.starts_with(['=', '+', '-', '@'])
}

/// Where `;` parts the cells, as in most of Europe, each part of a text begins one.
fn without_formulas(text: &str) -> String {
    if text.parse::<f64>().is_ok() {
        return text.to_owned();
    }
    let mut safe = String::with_capacity(text.len());
    for part in text.split_inclusive(';') {
        if is_formula(part) {
            safe.push('\'');
        }
        safe.push_str(part);
    }
    safe
}

/// Cells under their keys, as a JSON object. The time is that of the capture's first frame.
pub(crate) struct Object<'a>(pub(crate) &'a [(&'static str, Cell<'a>)], pub(crate) Duration);

struct Member<'a>(&'a Cell<'a>, Duration);

impl Serialize for Object<'_> {
    fn serialize<S: Serializer>(&self, json: S) -> Result<S::Ok, S::Error> {
        json.collect_map(self.0.iter().map(|(key, cell)| (key, Member(cell, self.1))))
    }
}

impl Serialize for Member<'_> {
    fn serialize<S: Serializer>(&self, json: S) -> Result<S::Ok, S::Error> {
        let &Self(cell, start) = self;
        match cell {
            Cell::Unknown | Cell::Empty => json.serialize_none(),
            Cell::Flag(flag) => flag.serialize(json),
            Cell::Number(number) => number.serialize(json),
            Cell::Frame(frame) => frame.serialize(json),
            Cell::Word(_, word) => word.serialize(json),
            Cell::Text(text) => text.serialize(json),
            Cell::Time(time) => time.as_secs_f64().serialize(json),
            Cell::Start(time) => seconds_since(start, *time).serialize(json),
            Cell::Seconds(time, _) => (time.as_nanos() as f64 / 1e9).serialize(json),
            Cell::Users(users) => users.serialize(json),
            Cell::Parts(parts) => Object(parts, start).serialize(json),
            Cell::List(cells) => json.collect_seq(cells.iter().map(|cell| Member(cell, start))),
        }
    }
}
