//! The floor control in a capture file, decoded and analysed.
//!
//! [`Trace`] holds a whole file, for tests. [`Reader`] streams one of any size.
//!
//! ```
//! use mcpt::{Trace, wire::CancelResult};
//!
//! let trace = Trace::open("testdata/cancel-one.pcap")?;
//! trace.assert_clean();
//! let cancellation = trace.cancellations().next().expect("one cancellation");
//! assert_eq!(cancellation.result(), Some(CancelResult::SUCCESS));
//! # Ok::<(), mcpt::trace::Error>(())
//! ```

mod examination;
mod extract;
mod frame;
mod options;
mod reader;
mod recording;
mod source;
mod window;

use std::path::Path;

pub use crate::capture::Error;
pub use crate::results::Verdict;
pub use examination::{Event, Examination};
pub use extract::{Extract, Saved};
pub use frame::{Entry, Frame};
pub use options::Options;
pub use reader::{Conclusion, Reader};
pub use recording::Recording;
pub use source::{Place, Places};
pub(crate) use source::{Source, is_stream, shown};

use crate::analysis::{Call, Cancellation, Finding, Procedure, Request};
use crate::results::{Expect, Expectation, Listed, Policy, Results, Settled, Summary};

/// All floor control of a capture, in memory.
#[derive(Debug)]
pub struct Trace {
    frames: Vec<Frame>,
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
    /// As [`read`](Self::read).
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::read(std::fs::File::open(path)?, Options::new())
    }

    /// Reads a capture from any source.
    ///
    /// # Errors
    ///
    /// If it cannot be read. One that ends mid-packet after some floor control is no error: see
    /// [`cut_short`](Self::cut_short).
    pub fn read(source: impl std::io::Read + Send, options: Options) -> Result<Self, Error> {
        let policy = options.policy.clone();
        Self::collect(
            Reader::new(source, Options { live: false, ..options.window(usize::MAX) })?,
            policy,
        )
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
        Self::collect(Reader::join(paths, options.window(usize::MAX))?, policy)
    }

    fn collect(reader: Reader<'_>, policy: Policy) -> Result<Self, Error> {
        let results = Results::new(policy, reader.users()).with_findings().with_calls().with_rows();
        let mut examination = Examination::new(reader, results).with_frames();
        let mut frames = Vec::new();
        let mut findings = Vec::new();
        let mut requests = Vec::new();
        let mut cancellations = Vec::new();
        let mut cut_short = None;
        for event in &mut examination {
            match event {
                Ok(Event::Frame(frame, _)) => frames.push(*frame),
                Ok(Event::Settled(Settled::Finding(listed))) => findings.push(listed),
                Ok(Event::Settled(Settled::Request { row, .. })) => requests.push(*row),
                Ok(Event::Settled(Settled::Cancellation { row, .. })) => cancellations.push(*row),
                Ok(_) => {}
                Err(error @ Error::CutShort { .. }) if !frames.is_empty() => {
                    cut_short = Some(error)
                }
                Err(error) => return Err(error),
            }
        }
        // A request by SIP may show only after later ones were settled, as when the clock has stepped.
        requests.sort_by_key(|request| request.frame);
        let notices = examination.reader().notices();
        Ok(Self {
            frames,
            cut_short,
            notices,
            findings,
            requests,
            cancellations,
            summary: examination.finish(),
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

    /// Fails a test unless the [verdict](Self::verdict) is a pass.
    ///
    /// # Panics
    ///
    /// With a message that lists what is wrong, and what could not be judged.
    #[track_caller]
    pub fn assert_clean(&self) {
        let verdict = self.verdict();
        let explanation = || {
            let mut lines: Vec<_> = self.problems().iter().map(Finding::to_string).collect();
            lines.extend(self.summary.omissions().map(|part| format!("not judged: {part}")));
            lines.extend(self.cut_short.iter().map(Error::to_string));
            lines.extend(self.notices.iter().cloned());
            lines.join("\n")
        };
        assert!(
            verdict == Verdict::Pass,
            "the capture does not pass ({verdict}):\n{}",
            explanation()
        );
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
        assert!(expectation.is_met(), "{expectation}");
    }

    /// One sentence for each defect of the capture that has cost something, such as cut frames.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// Set if the file ends in the middle of a packet. All that came before was read.
    pub fn cut_short(&self) -> Option<&Error> {
        self.cut_short.as_ref()
    }

    /// The frames that hold floor control.
    pub fn frames(&self) -> &[Frame] {
        &self.frames
    }

    /// Every message that could be read.
    pub fn messages(&self) -> impl Iterator<Item = Entry<'_>> {
        self.frames.iter().flat_map(Frame::messages)
    }

    /// A summary of each call, by number. Those that only SIP shows, such as refused ones, come last.
    pub fn calls(&self) -> Vec<Call> {
        self.summary.calls.iter().cloned().collect()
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
        self.findings
            .iter()
            .filter(|listed| listed.fails)
            .map(|listed| listed.finding.clone())
            .collect()
    }
}
