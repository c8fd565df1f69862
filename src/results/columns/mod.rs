//! Each table's columns, declared once. Text, CSV, JSON, the page, C and Wireshark walk these declarations.

mod calls;
mod cancellations;
mod coverage;
mod findings;
mod grounds;
mod requests;
mod totals;

use std::borrow::Cow;
use std::fmt;
use std::time::Duration;

pub use totals::Total;

pub(crate) use grounds::Ground;

use crate::analysis::Identity;

/// One value of a row.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cell<'a> {
    /// The capture does not show it.
    Unknown,
    /// It does not apply.
    Empty,
    /// Yes or no.
    Flag(bool),
    /// A count or a code.
    Number(u64),
    /// A frame's number.
    Frame(u32),
    /// One of a fixed set, with its number for C and its word for all others.
    Word(u8, &'static str),
    /// A name, or words.
    Text(Cow<'a, str>),
    /// An instant, since 1970.
    Time(Duration),
    /// An instant that a program gets as seconds after the capture's first frame.
    Start(Duration),
    /// A length of time, with the decimals that a person needs.
    Seconds(Duration, usize),
    /// Users, of whom some may be unknown; `None` if it is unknown whether there are any.
    Users(Option<Vec<Option<&'a str>>>),
    /// A row within the row, each part with its key.
    Parts(Vec<(&'static str, Self)>),
    /// Several of one kind.
    List(Vec<Self>),
}

impl<'a> Cell<'a> {
    pub(crate) fn text(text: impl Into<Cow<'a, str>>) -> Self {
        Self::Text(text.into())
    }

    pub(crate) fn words(value: Option<impl ToString>) -> Self {
        value.map_or(Self::Empty, |value| Self::text(value.to_string()))
    }

    pub(crate) fn name(name: Option<&'a Identity>) -> Self {
        name.map_or(Self::Unknown, |name| Self::text(&**name))
    }

    pub(crate) fn number(number: Option<impl Into<u64>>) -> Self {
        number.map_or(Self::Unknown, |number| Self::Number(number.into()))
    }

    pub(crate) fn frame(frame: Option<u32>) -> Self {
        frame.map_or(Self::Unknown, Self::Frame)
    }

    pub(crate) fn seconds(time: Option<Duration>) -> Self {
        time.map_or(Self::Empty, |time| Self::Seconds(time, 3))
    }
}

/// A time in seconds, rounded. Printing a float takes several times as long.
pub(crate) struct Seconds {
    pub(crate) nanos: i128,
    pub(crate) decimals: usize,
}

impl Seconds {
    fn of(time: Duration, decimals: usize) -> Self {
        Self { nanos: time.as_nanos().cast_signed(), decimals }
    }
}

impl fmt::Display for Seconds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals = self.decimals.clamp(1, 9);
        let step = 10_u64.pow(9 - decimals as u32);
        let nanos = u64::try_from(self.nanos.unsigned_abs()).unwrap_or(u64::MAX);
        let steps = nanos.saturating_add(step / 2) / step;
        let per_second = 1_000_000_000 / step;
        let sign = if self.nanos < 0 { "-" } else { "" };
        write!(f, "{sign}{}.{:0decimals$}", steps / per_second, steps % per_second)
    }
}

fn write_joined(
    parts: impl Iterator<Item = impl fmt::Display>,
    separator: &str,
    f: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    for (index, part) in parts.enumerate() {
        write!(f, "{}{part}", if index == 0 { "" } else { separator })?;
    }
    Ok(())
}

/// For a person. An instant is in seconds since 1970.
impl fmt::Display for Cell<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unknown | Self::Users(None) => f.write_str("unknown"),
            Self::Empty => Ok(()),
            Self::Parts(parts) => write_joined(parts.iter().map(|(_, part)| part), " ", f),
            Self::List(cells) => write_joined(cells.iter(), ", ", f),
            Self::Flag(flag) => flag.fmt(f),
            Self::Number(number) => number.fmt(f),
            Self::Frame(frame) => frame.fmt(f),
            Self::Word(_, word) => f.write_str(word),
            Self::Text(text) => f.write_str(text),
            Self::Time(time) | Self::Start(time) => Seconds::of(*time, 3).fmt(f),
            Self::Seconds(time, decimals) => Seconds::of(*time, *decimals).fmt(f),
            Self::Users(Some(users)) if users.is_empty() => f.write_str("nobody"),
            Self::Users(Some(users)) => {
                write_joined(users.iter().map(|name| name.unwrap_or("an unknown user")), ", ", f)
            }
        }
    }
}

/// One column, with its name in each view that has it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Column<R> {
    /// In JSON.
    pub key: Option<&'static str>,
    /// In CSV.
    pub title: Option<&'static str>,
    /// In a table for a person.
    pub heading: Option<&'static str>,
    /// There, it lines up on the right.
    pub is_figure: bool,
    /// It sums up rows within the row. A view that has a row for each of those leaves it out.
    pub(crate) is_nested: bool,
    /// Its value in a row.
    pub cell: fn(&R) -> Cell<'_>,
}

impl<R> Clone for Column<R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R> Copy for Column<R> {}

impl<R> Column<R> {
    /// A column that no view has yet.
    pub const fn of(cell: fn(&R) -> Cell<'_>) -> Self {
        Self { key: None, title: None, heading: None, is_figure: false, is_nested: false, cell }
    }

    /// One that JSON and CSV have under the same name.
    pub const fn data(key: &'static str, cell: fn(&R) -> Cell<'_>) -> Self {
        Self::of(cell).key(key).title(key)
    }

    /// Puts it into JSON.
    #[must_use]
    pub const fn key(self, key: &'static str) -> Self {
        Self { key: Some(key), ..self }
    }

    /// Puts it into CSV.
    #[must_use]
    pub const fn title(self, title: &'static str) -> Self {
        Self { title: Some(title), ..self }
    }

    const fn nested(self) -> Self {
        Self { is_nested: true, ..self }
    }

    /// Shows it to a person, as words.
    #[must_use]
    pub const fn words(self, heading: &'static str) -> Self {
        Self { heading: Some(heading), ..self }
    }

    /// Shows it to a person, as a figure.
    #[must_use]
    pub const fn figure(self, heading: &'static str) -> Self {
        Self { heading: Some(heading), is_figure: true, ..self }
    }
}

/// A row of a table.
pub trait Row: Sized + 'static {
    /// In the order of every view.
    const COLUMNS: &[Column<Self>];

    /// The cells that JSON has, each with its key.
    fn data(&self) -> impl Iterator<Item = (&'static str, Cell<'_>)> {
        Self::COLUMNS.iter().filter_map(|column| Some((column.key?, (column.cell)(self))))
    }

    /// The frame in which it begins.
    fn frame(&self) -> Option<u32> {
        None
    }

    /// Whether it should catch a person's eye.
    fn is_marked(&self) -> bool {
        false
    }
}
