//! Writes rows as text, JSON or CSV.

use std::io::{self, Write};

use clap::Args;
use mcpt::wire::Severity;
use serde_json::Value;

use crate::output::Stdout;
use crate::terminal::width;

/// So many rows are gathered, to see how wide the columns are and whether all is ASCII.
pub(crate) const ROWS_HELD: usize = 10_000;

#[derive(Args, Clone, Copy, Default)]
pub(crate) struct Format {
    /// Print one JSON object on a line for each row
    #[arg(long)]
    json: bool,

    /// Print a table for a spreadsheet
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Align {
    Left,
    Right,
}

pub(crate) struct Layout {
    pub(crate) text: Vec<(&'static str, Align)>,
    pub(crate) csv: Vec<&'static str>,
    pub(crate) rows_held: usize,
}

pub(crate) trait Row {
    /// One for each column of the text.
    fn cells(&self) -> Vec<String>;

    fn json(&self) -> Value;

    /// Has a value under each heading of the CSV.
    fn csv(&self) -> Value {
        self.json()
    }

    /// Whether its last cell stands out.
    fn is_marked(&self) -> bool {
        false
    }
}

pub(crate) struct Table {
    format: Format,
    layout: Layout,
    /// The rows that are not printed yet, each with its mark.
    held: Vec<(Vec<String>, bool)>,
    /// Of the text. It is empty until the headings are printed.
    widths: Vec<usize>,
    title: Option<String>,
    has_begun_csv: bool,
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

fn csv_cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => without_formulas(text),
        Value::Array(items) => {
            let words: Vec<_> =
                items.iter().map(|item| item.as_str().unwrap_or("unknown")).collect();
            csv_cell(&words.join(" ").into())
        }
        other => other.to_string(),
    }
}

impl Table {
    pub(crate) fn new(format: Format, layout: Layout, out: &mut Stdout) -> Self {
        out.outlives_pipe = true;
        out.is_for_people = !format.json && !format.csv;
        Self {
            format,
            layout,
            held: Vec::new(),
            widths: Vec::new(),
            title: None,
            has_begun_csv: false,
        }
    }

    /// The text has a table for each capture. A title stands above it, if it gets any row.
    pub(crate) fn begin_capture(&mut self, title: Option<&str>) {
        self.widths.clear();
        self.title = title.map(str::to_owned);
    }

    pub(crate) fn add(&mut self, row: &impl Row, out: &mut Stdout) -> io::Result<()> {
        if self.format.json {
            return writeln!(out, "{}", row.json());
        }
        let cells = if self.format.csv {
            let values = row.csv();
            self.layout.csv.iter().map(|&heading| csv_cell(&values[heading])).collect()
        } else {
            row.cells()
        };
        self.held.push((cells, row.is_marked()));
        match self.held.len() {
            rows if rows < self.layout.rows_held => Ok(()),
            _ if self.format.csv => self.print_csv(out),
            _ => self.print_text(out),
        }
    }

    pub(crate) fn end_capture(&mut self, out: &mut Stdout) -> io::Result<()> {
        if !self.format.csv {
            self.print_text(out)?;
        }
        out.flush()
    }

    pub(crate) fn finish(mut self, out: &mut Stdout) -> io::Result<()> {
        if self.format.csv { self.print_csv(out) } else { Ok(()) }
    }

    fn print_csv(&mut self, out: &mut Stdout) -> io::Result<()> {
        let mut writer =
            csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
        let is_start = !std::mem::replace(&mut self.has_begun_csv, true);
        if is_start {
            writer.write_record(&self.layout.csv)?;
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
            self.widths.resize(self.layout.text.len(), 0);
            let headings = self.layout.text.iter().map(|&(heading, _)| heading.to_owned());
            self.held.insert(0, (headings.collect(), false));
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
        for ((cell, widest), (_, align)) in before.iter().zip(&self.widths).zip(&self.layout.text) {
            let padding = " ".repeat(widest - width(cell));
            line += &match align {
                Align::Left => format!("{cell}{padding}  "),
                Align::Right => format!("{padding}{cell}  "),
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
