//! What a way to print a check must do.

use std::io;

use mcpt::results::{Expectation, Listed, Summary, Verdict};

use crate::input::Ending;
use crate::output::{Status, Stdout};

/// One capture, read to its end.
pub(super) struct Checked {
    pub(super) ending: Ending,
    pub(super) summary: Summary,
    /// The flags or the settings accept that it is incomplete.
    pub(super) may_be_incomplete: bool,
}

impl Checked {
    /// Whether too little could be judged, and that is not accepted.
    pub(super) fn lacks_too_much(&self) -> bool {
        !self.may_be_incomplete && self.summary.omissions().next().is_some()
    }

    pub(super) fn status(&self) -> Status {
        match self.summary.verdict() {
            _ if self.ending.error.is_some() => Status::Unreadable,
            Verdict::Pass => Status::Clean,
            Verdict::Incomplete if self.may_be_incomplete => Status::Clean,
            Verdict::Incomplete | Verdict::Fail => Status::Problems,
        }
    }
}

/// A finding, with where to look for it.
pub(super) struct Shown {
    pub(super) listed: Listed,
    /// If `-t` asks for it.
    pub(super) time: Option<String>,
    /// In a joined capture, its file and its frame there.
    pub(super) place: Option<(String, u32)>,
}

impl Shown {
    /// What follows the frame's number, if anything: its place and its time.
    pub(super) fn whereabouts(&self) -> String {
        let place = self.place.iter().map(|(file, frame)| format!(" (frame {frame} of {file})"));
        place.chain(self.time.iter().map(|time| format!(" at {time}"))).collect()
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
    fn finding(&mut self, shown: &Shown, out: &mut Stdout) -> io::Result<()>;
    /// Prints all that has been gathered.
    fn catch_up(&mut self, _out: &mut Stdout) -> io::Result<()> {
        Ok(())
    }
    /// Returns the exit status that the file calls for.
    fn end_file(&mut self, checked: &Checked, out: &mut Stdout) -> io::Result<Status>;
    /// `expected` is summed up over all files. Returns the exit status that it calls for.
    fn end(&mut self, expected: &[Expectation], out: &mut Stdout) -> io::Result<Status>;
}

pub(super) fn status_of(expected: &[Expectation]) -> Status {
    if Verdict::of_expectations(expected) == Verdict::Pass {
        Status::Clean
    } else {
        Status::Problems
    }
}
