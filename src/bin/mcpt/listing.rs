//! What `calls`, `requests` and `cancellations` have in common: captures go in, and rows come out.

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use mcpt::analysis::{Correction, Finding, Identity, Request, Users};
use mcpt::trace::Frame;
use serde_json::{Value, json};

use crate::filter::{Candidate, Filter};
use crate::input::{Capture, Ending, Inputs};
use crate::output::{self, Status, Stdout, counted};
use crate::settings::Settings;
use crate::table::{Format, Layout, Row, Table};
use crate::time::{Clock, TimeFlag};

#[derive(Args)]
pub(crate) struct Listing {
    /// pcap or pcapng files, compressed or not; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    pub(crate) time: TimeFlag,

    #[command(flatten)]
    filter: Filter,

    #[command(flatten)]
    pub(crate) settings: Settings,
}

/// Makes the rows of one capture.
pub(crate) trait Lister {
    /// What a row is, such as "call".
    const NOUN: &str;

    fn take(&mut self, frame: &Frame);

    /// Lists the rows that are final. It is not called while the choice may still depend on later frames.
    fn list_settled(&mut self, _list: &mut List<'_>) -> io::Result<()> {
        Ok(())
    }

    /// Lists the rest. Returns what is to be said of the capture beside the rows.
    fn finish(self, corrections: &[Correction], list: &mut List<'_>) -> io::Result<Option<String>>;
}

#[derive(Default)]
struct Problems {
    /// How many warnings and errors stand on each frame, or cite it.
    by_frame: BTreeMap<u32, i32>,
    /// The broken procedures, by their call, user and frame.
    by_user: BTreeMap<(Option<u32>, Identity, u32), i32>,
}

impl Problems {
    fn count(&mut self, finding: &Finding, step: i32) {
        if !finding.is_problem() {
            return;
        }
        for &frame in finding.cites().iter().chain([&finding.frame]) {
            *self.by_frame.entry(frame).or_default() += step;
        }
        if let Some(user) = finding.user.clone().filter(|_| finding.breaks_procedure()) {
            *self.by_user.entry((finding.call, user, finding.frame)).or_default() += step;
        }
    }
}

/// Where the rows of one capture go.
pub(crate) struct List<'a> {
    listing: &'a Listing,
    pub(crate) capture: Capture,
    table: &'a mut Table,
    out: &'a mut Stdout,
    users: Users,
    problems: Problems,
    offered: u64,
    chosen: u64,
}

/// Where a row is from, and how its time is shown.
pub(crate) struct Origin {
    pub(crate) file: String,
    /// In a joined capture: the file and frame of the row's first frame.
    pub(crate) place: Option<Value>,
    pub(crate) start: Duration,
    pub(crate) clock: Clock,
    /// `-t` was given.
    pub(crate) has_time_format: bool,
}

impl Origin {
    pub(crate) fn with_place(&self, mut object: Value) -> Value {
        if let Some(place) = &self.place {
            object["place"] = place.clone();
        }
        object
    }

    /// A spreadsheet gets the time as `-t` asks for it.
    pub(crate) fn for_sheet(&self, mut object: Value, time: Duration) -> Value {
        if self.has_time_format {
            object["time"] = json!(self.clock.show(time, 3));
        }
        object
    }
}

/// A name in a cell of the text.
pub(crate) fn or_unknown(name: Option<&Identity>) -> &str {
    name.map_or("unknown", |name| name)
}

impl List<'_> {
    pub(crate) fn has_problem_in(&self, frames: impl IntoIterator<Item = u32>) -> bool {
        frames
            .into_iter()
            .any(|frame| self.problems.by_frame.get(&frame).is_some_and(|&count| count > 0))
    }

    /// Whether a procedure was broken towards its user, or by them, while the request lasted.
    pub(crate) fn has_problem_during(&self, request: &Request) -> bool {
        let Some(user) = &request.user else { return false };
        let last = request.last_frame.unwrap_or(u32::MAX).max(request.frame);
        let [from, to] = [request.frame, last].map(|frame| (request.call, user.clone(), frame));
        self.problems.by_user.range(from..=to).any(|(_, &count)| count > 0)
    }

    /// Whether the row was asked for. `fits` is what the command's own flags say.
    pub(crate) fn chooses(&mut self, row: Candidate<'_>, fits: bool) -> bool {
        let Listing { filter, time, .. } = self.listing;
        let span = filter.span.span(self.capture.start_time(), time);
        let is_chosen = fits && filter.has(row, &span, &self.users);
        self.offered += 1;
        self.chosen += u64::from(is_chosen);
        is_chosen
    }

    pub(crate) fn origin(&self, frame: u32) -> Origin {
        let start = self.capture.start_time();
        Origin {
            file: self.capture.name.clone(),
            place: self.capture.place_of(frame).map(output::place_json),
            start,
            clock: self.listing.time.clock(start),
            has_time_format: self.listing.time.format.is_some(),
        }
    }

    pub(crate) fn add(&mut self, row: &impl Row) -> io::Result<()> {
        self.table.add(row, self.out)
    }

    fn read<L: Lister>(&mut self, mut lister: L) -> io::Result<Option<String>> {
        let wants_problems = self.listing.filter.problems;
        while let Some(next) = self.capture.next() {
            let Some(frame) = next else { continue };
            lister.take(&frame);
            if !wants_problems {
                lister.list_settled(self)?;
                continue;
            }
            for finding in frame.findings() {
                self.problems.count(&finding, 1);
            }
        }
        let corrections = self.capture.corrections();
        for correction in &corrections {
            match correction {
                Correction::Found(finding) => self.problems.count(finding, 1),
                Correction::Withdrawn(finding) => self.problems.count(finding, -1),
                _ => {}
            }
        }
        let remark = lister.finish(&corrections, self)?;
        self.table.end_capture(self.out)?;
        Ok(remark)
    }
}

fn why_no_row(ending: &Ending, offered: u64, noun: &str) -> Option<String> {
    if offered > 0 {
        return Some(format!("none of its {} fits", counted(offered, noun)));
    }
    ending.why_nothing().or_else(|| ending.error.is_none().then(|| format!("it has no {noun}")))
}

impl Listing {
    pub(crate) fn run<L: Lister>(
        &self,
        layout: Layout,
        new_lister: impl Fn() -> L,
        out: &mut Stdout,
    ) -> io::Result<Status> {
        let mut inputs = match Inputs::new(&self.files, &self.settings) {
            Ok(inputs) => inputs.without_pauses(),
            Err(status) => return Ok(status),
        };
        let mut table = Table::new(self.format, layout, out);
        let mut status = Status::Clean;
        while let Some(capture) = inputs.next() {
            let is_one_of_several = self.files.len() > 1 && !self.settings.join;
            table.begin_capture(is_one_of_several.then_some(&capture.name));
            let users = capture.users();
            let mut list = List {
                listing: self,
                capture,
                table: &mut table,
                out,
                users,
                problems: Problems::default(),
                offered: 0,
                chosen: 0,
            };
            let remark = list.read(new_lister())?;
            let List { capture, offered, chosen, .. } = list;
            let ending = inputs.finish(capture);
            let why = match chosen {
                0 => why_no_row(&ending, offered, L::NOUN),
                // Rows that only SIP gives say themselves that there is no floor control.
                _ => ending.why_nothing().filter(|_| ending.floor_frames > 0),
            };
            for said in why.iter().chain(&remark) {
                output::tell(&ending.name, said);
            }
            status = status.max(ending.tell());
        }
        table.finish(out)?;
        Ok(status)
    }
}
