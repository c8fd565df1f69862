//! What `calls`, `requests` and `cancellations` have in common: captures go in, and rows come out.

use std::io;
use std::path::PathBuf;

use clap::Args;
use mcpt::results::{Policy, Results, Row, Settled, Subject, Summary};
use mcpt::trace::{Event, Places};

use crate::input::{Capture, Ending, Inputs};
use crate::output::{self, Status, Stdout, counted};
use crate::selection::{Chooser, SelectionFlags};
use crate::settings::Settings;
use crate::table::{Format, Origin, Table};
use crate::time::{Clock, TimeFlag};

#[derive(Args)]
pub(crate) struct Listing {
    /// pcap or pcapng files, compressed or not; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    #[command(flatten)]
    pub(crate) format: Format,

    #[command(flatten)]
    pub(crate) time: TimeFlag,

    #[command(flatten)]
    selection: SelectionFlags,

    /// Only those with a warning or an error; also refused calls and unanswered requests
    #[arg(long)]
    problems: bool,

    #[command(flatten)]
    pub(crate) settings: Settings,
}

/// Takes one table's rows from the results of one capture.
pub(crate) trait Lister {
    type Row: Row;
    /// What is chosen, such as "call".
    const NOUN: &str;
    /// Whether a row is of use before the capture has ended.
    const IS_LIVE: bool;

    fn ask(results: Results) -> Results {
        results.with_rows()
    }

    /// Returns the row to print, if there is one.
    fn take(&mut self, _settled: Settled, _choice: &mut Choice<'_>) -> Option<Self::Row> {
        None
    }

    /// The rows that only the end gives.
    fn finish(self, _summary: &Summary, _choice: &mut Choice<'_>) -> Vec<Self::Row>
    where
        Self: Sized,
    {
        Vec::new()
    }

    /// What is to be said of the capture beside the rows.
    fn remark(_summary: &Summary) -> Option<String> {
        None
    }
}

/// Chooses among the rows of one capture, and counts them.
pub(crate) struct Choice<'a> {
    chooser: Chooser<'a>,
    clock: Clock,
    only_problems: bool,
    offered: u64,
    chosen: u64,
}

impl Choice<'_> {
    /// `subject` is `None` for a row that the command's own flags leave out.
    pub(crate) fn takes(&mut self, subject: Option<Subject>, has_problem: bool) -> bool {
        let is_chosen = (has_problem || !self.only_problems)
            && subject.is_some_and(|subject| self.chooser.has(&subject, self.clock.start));
        self.offered += 1;
        self.chosen += u64::from(is_chosen);
        is_chosen
    }

    fn why_no_row(&self, ending: &Ending, noun: &str) -> Option<String> {
        match (self.chosen, self.offered) {
            (0, 0) => ending
                .why_nothing()
                .or_else(|| ending.error.is_none().then(|| format!("it has no {noun}"))),
            (0, offered) => Some(format!("none of its {} fits", counted(offered, noun))),
            // Rows that only SIP gives say themselves that there is no floor control.
            _ => ending.why_nothing().filter(|_| ending.floor_frames > 0),
        }
    }
}

impl Listing {
    pub(crate) fn run<L: Lister>(
        &self,
        mut table: Table<L::Row>,
        new_lister: impl Fn() -> L,
        out: &mut Stdout,
    ) -> io::Result<Status> {
        let mut inputs = match Inputs::new(&self.files, &self.settings) {
            // A timer may yet find the problem of a row that is settled.
            Ok(inputs) if L::IS_LIVE && !self.problems => inputs,
            Ok(inputs) => inputs.without_pauses(),
            Err(status) => return Ok(status),
        };
        table.has_time_format = self.time.format.is_some();
        let mut status = Status::Clean;
        while let Some(capture) = inputs.next() {
            let is_one_of_several = self.files.len() > 1 && !self.settings.join;
            table.begin_capture(is_one_of_several.then_some(&capture.name));
            let (mut ending, remarks) = self.list(capture, new_lister(), &mut table, out)?;
            inputs.hint_at_join(&mut ending);
            for said in remarks.iter().flatten() {
                output::tell(&ending.name, said);
            }
            status = status.max(ending.tell());
        }
        table.finish(out)?;
        Ok(status)
    }

    fn list<L: Lister>(
        &self,
        capture: Capture,
        mut lister: L,
        table: &mut Table<L::Row>,
        out: &mut Stdout,
    ) -> io::Result<(Ending, [Option<String>; 2])> {
        let mut choice = Choice {
            chooser: self.selection.for_capture(&self.time, capture.users()),
            clock: self.time.clock(capture.start_time()),
            only_problems: self.problems,
            offered: 0,
            chosen: 0,
        };
        let mut capture = capture.examine(Policy::default(), L::ask);
        while let Some(event) = capture.next_event() {
            choice.clock.start = capture.start_time();
            match event {
                Event::Settled(settled) => {
                    if let Some(row) = lister.take(settled, &mut choice) {
                        table.add(
                            &row,
                            &origin(&capture.name, capture.places(), &choice.clock),
                            out,
                        )?;
                    }
                }
                Event::CaughtUp => table.catch_up(out)?,
                _ => {}
            }
        }
        choice.clock.start = capture.start_time();
        let (ending, summary) = capture.conclude();
        for row in lister.finish(&summary, &mut choice) {
            table.add(&row, &origin(&ending.name, Some(&ending.places), &choice.clock), out)?;
        }
        table.end_capture(out)?;
        let why = choice.why_no_row(&ending, L::NOUN);
        Ok((ending, [why, L::remark(&summary)]))
    }
}

fn origin<'a>(file: &'a str, places: Option<&'a Places>, clock: &'a Clock) -> Origin<'a> {
    Origin { file: Some(file), places, clock }
}
