//! Findings for a person.

use std::io::{self, Write};

use mcpt::results::{Digest, Expectation};

use super::format::{Checked, Format, Shown, status_of};
use crate::output::{Status, Stdout};

#[derive(Default)]
pub(super) struct Text {
    /// Gives each finding its own line.
    all: bool,
    file: String,
    digest: Digest,
}

impl Text {
    pub(super) fn new(all: bool) -> Self {
        Self { all, ..Self::default() }
    }
}

impl Format for Text {
    fn start_file(&mut self, name: &str, _: &mut Stdout) -> io::Result<()> {
        self.file = name.to_owned();
        Ok(())
    }

    fn finding(&mut self, shown: &Shown, out: &mut Stdout) -> io::Result<()> {
        self.digest.add(&shown.listed, || shown.whereabouts());
        if self.all || self.digest.is_full() { self.catch_up(out) } else { Ok(()) }
    }

    fn catch_up(&mut self, out: &mut Stdout) -> io::Result<()> {
        for line in self.digest.take() {
            let [frames, rule, text] = line.parts();
            let style = out.style(Some(line.severity()));
            writeln!(out, "{}: {frames}: {style}{rule}{style:#}: {text}", self.file)?;
        }
        Ok(())
    }

    fn end_file(&mut self, checked: &Checked, out: &mut Stdout) -> io::Result<Status> {
        let Checked { ending, summary, .. } = checked;
        self.catch_up(out)?;
        if ending.frames == 0 && ending.error.is_some() {
            return Ok(checked.status());
        }
        for line in summary.closing_lines(ending.messages) {
            writeln!(out, "{}: {line}", self.file)?;
        }
        Ok(checked.status())
    }

    fn end(&mut self, expected: &[Expectation], out: &mut Stdout) -> io::Result<Status> {
        for expectation in expected {
            writeln!(
                out,
                "{expectation}: {}",
                if expectation.is_met() { "met" } else { "not met" }
            )?;
        }
        Ok(status_of(expected))
    }
}
