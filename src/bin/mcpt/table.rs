//! Writes rows as text, JSON or CSV.

use std::io::{self, Write};

use clap::Args;
use mcpt::results::{Cell, Column, Row};
use mcpt::trace::Places;
use mcpt::wire::Severity;

use crate::cells::{self, Object};
use crate::output::{self, Stdout};
use crate::terminal::width;
use crate::time::Clock;

/// So many rows are gathered, to see how wide the columns are and whether all is ASCII.
const ROWS_HELD: usize = 10_000;

#[derive(Args, Clone, Copy, Default)]
pub(crate) struct Format {
    /// Print one JSON object on a line for each row
    #[arg(long)]
    json: bool,

    /// Print a table for a spreadsheet
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

impl Format {
    fn name_of<R>(self, column: &Column<R>) -> Option<&'static str> {
        match self {
            Self { json: true, .. } => column.key,
            Self { csv: true, .. } => column.title,
            _ => column.heading,
        }
    }
}

/// Where a row is from, and how its times are shown.
pub(crate) struct Origin<'a> {
    pub(crate) file: Option<&'a str>,
    pub(crate) places: Option<&'a Places>,
    pub(crate) clock: &'a Clock,
}

pub(crate) struct Table<R> {
    format: Format,
    columns: Vec<Column<R>>,
    pub(crate) rows_held: usize,
    /// The title of the file's column in CSV.
    pub(crate) file_title: &'static str,
    /// The text has that column too.
    pub(crate) shows_file: bool,
    /// `-t` was given.
    pub(crate) has_time_format: bool,
    /// The rows that are not printed yet, each with its mark.
    held: Vec<(Vec<String>, bool)>,
    /// Of the text. It is empty until the headings are printed.
    widths: Vec<usize>,
    title: Option<String>,
    has_begun_csv: bool,
}

impl<R: Row> Table<R> {
    pub(crate) fn new(format: Format, out: &mut Stdout) -> Self {
        Self::of(R::COLUMNS.to_vec(), format, out)
    }

    pub(crate) fn of(mut columns: Vec<Column<R>>, format: Format, out: &mut Stdout) -> Self {
        out.outlives_pipe = true;
        out.is_for_people = !format.json && !format.csv;
        columns.retain(|column| format.name_of(column).is_some());
        Self {
            format,
            columns,
            rows_held: ROWS_HELD,
            file_title: "file",
            shows_file: false,
            has_time_format: false,
            held: Vec::new(),
            widths: Vec::new(),
            title: None,
            has_begun_csv: false,
        }
    }

    fn names(&self) -> impl Iterator<Item = &'static str> {
        self.columns.iter().filter_map(|column| self.format.name_of(column))
    }

    /// The text has a table for each capture. A title stands above it, if it gets any row.
    pub(crate) fn begin_capture(&mut self, title: Option<&str>) {
        self.widths.clear();
        self.title = title.map(str::to_owned);
    }

    pub(crate) fn add(&mut self, row: &R, origin: &Origin<'_>, out: &mut Stdout) -> io::Result<()> {
        let file = origin.file.map_or(Cell::Empty, |file| Cell::Text(file.into()));
        let own = self.columns.iter().map(|column| (column.cell)(row));
        let cells = (self.shows_file || self.format.json || self.format.csv)
            .then_some(file)
            .into_iter()
            .chain(own);
        let texts = if self.format.json {
            let mut members: Vec<_> = ["file"].into_iter().chain(self.names()).zip(cells).collect();
            if let Some(place) = row.frame().and_then(|frame| origin.places?.of(frame)) {
                let file = ("file", Cell::Text(output::shown(place.file).into()));
                members.push((
                    "place",
                    Cell::Parts(vec![file, ("frame", Cell::Number(place.frame.into()))]),
                ));
            }
            serde_json::to_writer(&mut *out, &Object(&members, origin.clock.start))?;
            return writeln!(out);
        } else if self.format.csv {
            cells.map(|cell| cells::for_sheet(&cell, origin.clock, self.has_time_format)).collect()
        } else {
            cells.map(|cell| cells::in_words(&cell, origin.clock)).collect()
        };
        self.held.push((texts, row.is_marked()));
        if self.held.len() < self.rows_held { Ok(()) } else { self.print(out) }
    }

    fn print(&mut self, out: &mut Stdout) -> io::Result<()> {
        if self.format.csv { self.print_csv(out) } else { self.print_text(out) }
    }

    /// Prints what it has, for somebody who reads along.
    pub(crate) fn catch_up(&mut self, out: &mut Stdout) -> io::Result<()> {
        if !self.held.is_empty() {
            self.print(out)?;
        }
        out.flush()
    }

    pub(crate) fn end_capture(&mut self, out: &mut Stdout) -> io::Result<()> {
        if self.format.csv { Ok(()) } else { self.catch_up(out) }
    }

    pub(crate) fn finish(mut self, out: &mut Stdout) -> io::Result<()> {
        self.print(out)
    }

    fn print_csv(&mut self, out: &mut Stdout) -> io::Result<()> {
        let mut writer =
            csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
        let is_start = !std::mem::replace(&mut self.has_begun_csv, true);
        if is_start {
            writer.write_record([self.file_title].into_iter().chain(self.names()))?;
        }
        for (cells, _) in self.held.drain(..) {
            writer.write_record(cells)?;
        }
        let text = writer.into_inner().map_err(|error| error.into_error())?;
        // Without the mark, Excel takes UTF-8 for the system's code page.
        if is_start && !text.is_ascii() {
            out.write_all("\u{feff}".as_bytes())?;
        }
        out.write_all(&text)
    }

    fn print_text(&mut self, out: &mut Stdout) -> io::Result<()> {
        if self.held.is_empty() {
            return Ok(());
        }
        if let Some(title) = self.title.take() {
            writeln!(out, "{title}:")?;
        }
        if self.widths.is_empty() {
            let headings = self.shows_file.then_some("File").into_iter().chain(self.names());
            let headings: Vec<_> = headings.map(str::to_owned).collect();
            self.widths.resize(headings.len(), 0);
            self.held.insert(0, (headings, false));
        }
        for (cells, _) in &self.held {
            for (widest, cell) in self.widths.iter_mut().zip(cells) {
                *widest = width(cell).max(*widest);
            }
        }
        for (cells, is_marked) in std::mem::take(&mut self.held) {
            self.print_line(&cells, is_marked, out)?;
        }
        Ok(())
    }

    fn print_line(&self, cells: &[String], is_marked: bool, out: &mut Stdout) -> io::Result<()> {
        let Some((last, before)) = cells.split_last() else { return Ok(()) };
        let mut line = String::new();
        let figures = self
            .shows_file
            .then_some(false)
            .into_iter()
            .chain(self.columns.iter().map(|column| column.is_figure));
        for ((cell, widest), is_figure) in before.iter().zip(&self.widths).zip(figures) {
            let padding = " ".repeat(widest - width(cell));
            line += &if is_figure {
                format!("{padding}{cell}  ")
            } else {
                format!("{cell}{padding}  ")
            };
        }
        let style = out.style(is_marked.then_some(Severity::Warning));
        if last.is_empty() {
            writeln!(out, "{}", line.trim_end())
        } else {
            writeln!(out, "{line}{style}{last}{style:#}")
        }
    }
}
