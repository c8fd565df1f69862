//! A whole capture in memory, for tests.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::OnceLock;
use std::time::Duration;

use super::frame::Captured;
use super::{Entry, Error, Frame, Options, Reader, Verdict, shown};
use crate::analysis::{Analysis, Call, Calls, Cancellation, Finding, Procedure, Request};
use crate::results::{Digest, Expect, Expectation, Listed, Policy, Results, Settled, Summary};

/// All floor control of a capture, in memory.
pub struct Trace {
    /// What a failure calls it.
    name: String,
    captured: Vec<Captured>,
    /// How many messages the analysis has of each.
    message_counts: Vec<u32>,
    analysis: Analysis,
    /// Most tests never ask for them, and they are large.
    frames: OnceLock<Vec<Frame>>,
    start_time: Duration,
    messages: u64,
    cut_short: Option<Error>,
    notices: Vec<String>,
    findings: Vec<Listed>,
    requests: Vec<Request>,
    cancellations: Vec<Cancellation>,
    summary: Summary,
}

impl Trace {
    /// Reads a pcap or pcapng file, compressed or not.
    ///
    /// # Errors
    ///
    /// As [`open_with`](Self::open_with).
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_with(path, Options::new())
    }

    /// As [`open`](Self::open), with keys, timers or allowances.
    ///
    /// # Errors
    ///
    /// As [`read`](Self::read), but always an [`Error::Io`] that names the file.
    pub fn open_with(path: impl AsRef<Path>, options: Options) -> Result<Self, Error> {
        let name = shown(path.as_ref());
        let file = File::open(path).map_err(Error::from);
        match file.and_then(|file| Self::read(file, options)) {
            Ok(trace) => Ok(trace.named(name)),
            Err(error) => Err(error.in_file(&name)),
        }
    }

    /// Reads a capture from any source.
    ///
    /// # Errors
    ///
    /// If it cannot be read. One that ends mid-packet after some floor control is no error: see
    /// [`cut_short`](Self::cut_short).
    pub fn read(source: impl Read + Send, options: Options) -> Result<Self, Error> {
        let options = Options { live: false, ..options };
        let policy = options.policy.clone();
        Self::collect(Reader::new(source, options)?, policy)
    }

    /// Reads several files as one capture, as [`Reader::join`] does.
    ///
    /// # Errors
    ///
    /// As [`read`](Self::read).
    pub fn join(
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        options: Options,
    ) -> Result<Self, Error> {
        let policy = options.policy.clone();
        let reader = Reader::join(paths, options)?;
        let names: Vec<_> = reader.places().files().iter().map(|path| shown(path)).collect();
        let name = match &names[..] {
            [first, _, ..] => format!("{first} and {} more", names.len() - 1),
            _ => names.concat(),
        };
        Ok(Self::collect(reader, policy)?.named(name))
    }

    pub(super) fn named(self, name: String) -> Self {
        Self { name, ..self }
    }

    fn collect(mut reader: Reader<'_>, policy: Policy) -> Result<Self, Error> {
        let error = reader.read_all();
        let (captured, message_counts) = reader.window.take_all();
        let cut_short = match error {
            Some(Error::CutShort { .. }) if !captured.is_empty() => error,
            Some(error) => return Err(error),
            None => None,
        };
        let reach = reader.reach();
        let notices = reader.notices();
        let analysis = reader.window.monitor.analysis.take().unwrap_or_default();
        let mut results = Results::new(policy, analysis.users()).with_findings().with_rows();
        add_findings(captured.iter().zip(&message_counts), &analysis, &mut results);
        for known in analysis.each_row(|_| true) {
            results.add_message(&known);
        }
        results.end();
        let mut findings = Vec::new();
        let mut requests = Vec::new();
        let mut cancellations = Vec::new();
        while let Some(settled) = results.next_settled() {
            match settled {
                Settled::Finding(listed) => findings.push(listed),
                Settled::Request { row, .. } => requests.push(*row),
                Settled::Cancellation { row, .. } => cancellations.push(*row),
                Settled::Withdrawn(_) => {}
            }
        }
        requests.sort_by_key(|request| request.frame);
        Ok(Self {
            name: "the capture".to_owned(),
            summary: results.finish(reach, analysis.unserved_calls()),
            captured,
            message_counts,
            analysis,
            frames: OnceLock::new(),
            start_time: reader.start_time().unwrap_or_default(),
            messages: reader.messages_read(),
            cut_short,
            notices,
            findings,
            requests,
            cancellations,
        })
    }

    /// What `mcpt check` would say.
    pub fn verdict(&self) -> Verdict {
        self.summary.verdict()
    }

    /// The findings in numbers, what was not judged, and the procedures that were seen.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// What `mcpt check` would print: a line for each rule and cause, and then the verdict.
    pub fn explanation(&self) -> String {
        let mut digest = Digest::default();
        for listed in &self.findings {
            digest.add(listed, String::new);
        }
        let mut lines: Vec<_> = digest.take().iter().map(ToString::to_string).collect();
        lines.extend(
            self.summary
                .coverage
                .expectations
                .iter()
                .filter(|each| !each.is_met())
                .map(ToString::to_string),
        );
        lines.extend(self.notices.iter().cloned());
        lines.extend(self.cut_short.iter().map(Error::to_string));
        lines.extend(self.summary.closing_lines(self.messages));
        lines.iter().map(|line| format!("{}: {line}\n", self.name)).collect()
    }

    /// Fails a test unless the [verdict](Self::verdict) is a pass.
    ///
    /// # Panics
    ///
    /// With the [explanation](Self::explanation).
    #[track_caller]
    pub fn assert_clean(&self) {
        assert!(self.verdict() == Verdict::Pass, "{}", self.explanation().trim_end());
    }

    /// Fails a test unless the procedure took place, at least once with no warning.
    ///
    /// # Panics
    ///
    /// With a message that says how often it was seen.
    #[track_caller]
    pub fn assert_seen(&self, procedure: Procedure) {
        let expectation = Expectation {
            expect: Expect::from(procedure),
            seen: self.summary.coverage.of(procedure),
        };
        assert!(expectation.is_met(), "{}: {expectation}", self.name);
    }

    /// One sentence for each defect of the capture that has cost something, such as cut frames.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// Set if the file ends in the middle of a packet. All that came before was read.
    pub fn cut_short(&self) -> Option<&Error> {
        self.cut_short.as_ref()
    }

    /// The time of the first frame of any protocol.
    pub fn start_time(&self) -> Duration {
        self.start_time
    }

    /// The frames that hold floor control.
    pub fn frames(&self) -> &[Frame] {
        self.frames.get_or_init(|| {
            let mut known = self.analysis.each_message(0, |_| true);
            let frame = |(captured, messages): (&Captured, &u32)| Frame {
                captured: captured.clone(),
                annotations: known.by_ref().take(*messages as usize).collect(),
                late_findings: Vec::new(),
            };
            self.captured.iter().zip(&self.message_counts).map(frame).collect()
        })
    }

    /// Every message that could be read.
    pub fn messages(&self) -> impl Iterator<Item = Entry<'_>> {
        self.frames().iter().flat_map(Frame::messages)
    }

    /// A summary of each call, by number. Those that only SIP shows, such as refused ones, come last.
    pub fn calls(&self) -> Vec<Call> {
        let mut calls = Calls::default();
        for known in self.analysis.each_message(0, |_| true) {
            calls.add_message(&known);
        }
        for listed in &self.findings {
            calls.count(&listed.finding, 1);
        }
        calls.iter().chain(self.summary.calls.iter()).cloned().collect()
    }

    /// Every request for the floor with what came of it, in the order of the frames.
    pub fn requests(&self) -> Vec<Request> {
        self.requests.clone()
    }

    /// Every cancel request with what became of it, and every cancellation by the server.
    pub fn cancellations(&self) -> impl Iterator<Item = &Cancellation> {
        self.cancellations.iter()
    }

    /// Every finding that is not [allowed](Options::allow), notes included.
    pub fn findings(&self) -> impl Iterator<Item = Finding> {
        self.findings.iter().map(|listed| listed.finding.clone())
    }

    /// Those of the findings that fail the capture.
    pub fn problems(&self) -> Vec<Finding> {
        let failing = self.findings.iter().filter(|listed| listed.fails);
        failing.map(|listed| listed.finding.clone()).collect()
    }
}

fn add_findings<'a>(
    captured: impl Iterator<Item = (&'a Captured, &'a u32)>,
    analysis: &Analysis,
    results: &mut Results,
) {
    let mut findings = Vec::new();
    let mut first_message = 0;
    for (datagram, messages) in captured {
        if datagram.content.is_usual(*messages as usize) {
            analysis.add_findings_of(first_message, &mut findings);
        } else {
            let known = analysis.each_message(first_message, |_| true).take(*messages as usize);
            let known: Vec<_> = known.collect();
            datagram.content.add_findings(
                &datagram.envelope,
                datagram.sent(),
                &known,
                &mut findings,
            );
        }
        for finding in findings.drain(..) {
            results.add_finding(finding, Some(datagram.envelope.time));
        }
        first_message += messages;
    }
}

impl fmt::Debug for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trace")
            .field("name", &self.name)
            .field("messages", &self.messages)
            .field("verdict", &self.verdict())
            .finish_non_exhaustive()
    }
}
