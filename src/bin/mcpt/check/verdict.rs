//! The outcome for one capture, and what a way to print it must do.

use std::collections::BTreeMap;
use std::io;
use std::time::Duration;

use mcpt::analysis::{Finding, FindingKind};
use mcpt::wire::Severity;

use crate::input::Ending;
use crate::output::{Status, Stdout};

/// Of the findings that were not allowed.
#[derive(Default)]
pub(super) struct Counts {
    pub(super) by_rule: BTreeMap<FindingKind, u64>,
    /// Those that fail the capture.
    pub(super) failing: u64,
    pub(super) allowed: u64,
    /// The line of each `[[allow]]` for this capture, and whether it has fitted a finding.
    pub(super) entries_used: Vec<(usize, bool)>,
}

pub(super) struct Verdict {
    pub(super) ending: Ending,

    pub(super) counts: Counts,
    /// Why there was nothing to check, if that fails the file.
    pub(super) empty: Option<String>,
}

impl Verdict {
    pub(super) fn count(&self, severity: Severity) -> u64 {
        let counts = self.counts.by_rule.iter();
        counts.filter(|(kind, _)| kind.severity() == severity).map(|(_, count)| count).sum()
    }

    pub(super) fn status(&self) -> Status {
        match self.ending.error {
            Some(_) => Status::Unreadable,
            None if self.counts.failing > 0 || self.empty.is_some() => Status::Problems,
            None => Status::Clean,
        }
    }
}

pub(super) struct Listed {
    pub(super) finding: Finding,
    pub(super) fails: bool,
    /// That of its frame, unless that had left the window; and the same as `-t` asks for it.
    pub(super) time: Option<Duration>,
    pub(super) shown_time: Option<String>,
    /// In a joined capture, its file and its frame there.
    pub(super) place: Option<(String, u32)>,
}

impl Listed {
    /// What follows the frame's number, if anything: its place and its time.
    pub(super) fn whereabouts(&self) -> String {
        let place = self.place.iter().map(|(file, frame)| format!(" (frame {frame} of {file})"));
        place.chain(self.shown_time.iter().map(|time| format!(" at {time}"))).collect()
    }
}

/// Findings go out as they come, since a capture may have millions.
pub(super) trait Format {
    fn start(&mut self, _out: &mut Stdout) -> io::Result<()> {
        Ok(())
    }
    fn start_file(&mut self, _name: &str, _out: &mut Stdout) -> io::Result<()> {
        Ok(())
    }
    fn finding(&mut self, listed: Listed, out: &mut Stdout) -> io::Result<()>;
    /// Whether somebody reads along, so that a live capture's findings must not wait.
    fn is_read_live(&self) -> bool {
        false
    }
    /// Prints all that has been gathered.
    fn catch_up(&mut self, _out: &mut Stdout) -> io::Result<()> {
        Ok(())
    }
    fn end_file(&mut self, verdict: &Verdict, out: &mut Stdout) -> io::Result<()>;
    fn end(&mut self, _out: &mut Stdout) -> io::Result<()> {
        Ok(())
    }
}
