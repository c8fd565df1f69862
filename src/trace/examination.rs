//! Feeds a reader's frames to [`Results`].

use std::collections::VecDeque;

use super::frame::Frame;
use super::reader::Reader;
use crate::analysis::{Correction, Finding};
use crate::capture::Error;
use crate::results::{Results, Settled, Summary};

/// What reading on has brought.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// Something that later frames no longer change.
    Settled(Settled),
    /// A [live](super::Options::live) capture has shown all that it has so far.
    CaughtUp,
    /// A frame, with those of its findings that stand so far. Only [`Examination::with_frames`] gives these.
    Frame(Box<Frame>, Vec<Finding>),
    /// A change to the findings of such a frame.
    Corrected(Correction),
}

/// Reads a capture, and yields what it comes to.
///
/// ```
/// use mcpt::results::{Policy, Results, Settled, Verdict};
/// use mcpt::trace::{Event, Examination, Options, Reader};
///
/// let reader = Reader::new(std::fs::File::open("testdata/cancel-one.pcap")?, Options::new())?;
/// let results = Results::new(Policy::default(), reader.users()).with_rows();
/// let mut examination = Examination::new(reader, results);
/// for event in &mut examination {
///     if let Event::Settled(Settled::Cancellation { row, .. }) = event? {
///         assert_eq!(row.frame, 10);
///     }
/// }
/// assert_eq!(examination.finish().verdict(), Verdict::Pass);
/// # Ok::<(), mcpt::trace::Error>(())
/// ```
#[derive(Debug)]
pub struct Examination<'r> {
    reader: Reader<'r>,
    results: Results,
    gives_frames: bool,
    /// What comes before anything that is settled.
    unsettled: VecDeque<Event>,
    /// Room for the findings of one frame.
    findings: Vec<Finding>,
    has_caught_up: bool,
    has_ended: bool,
}

impl<'r> Examination<'r> {
    /// It yields what `results` were asked for.
    pub fn new(mut reader: Reader<'r>, results: Results) -> Self {
        reader.window.give_frames(results.needs_messages());
        Self {
            reader,
            results,
            gives_frames: false,
            unsettled: VecDeque::new(),
            findings: Vec::new(),
            has_caught_up: false,
            has_ended: false,
        }
    }

    /// Makes it yield the frames too. Call it before the first event.
    #[must_use]
    pub fn with_frames(mut self) -> Self {
        self.reader.window.give_frames(true);
        Self { gives_frames: true, ..self }
    }

    /// For the counts, times and notices of the capture.
    pub fn reader(&self) -> &Reader<'r> {
        &self.reader
    }

    fn catch_up(&mut self) {
        self.results.catch_up();
        self.has_caught_up = true;
    }

    /// For a caller who has ended the source itself, and so knows whether that counts as its end.
    pub fn set_read_whole(&mut self, is_whole: bool) {
        self.reader.is_read_whole = is_whole;
    }

    /// Call it after the last event. If it is called before, the verdict is no pass.
    pub fn finish(self) -> Summary {
        self.results.finish(self.reader.reach(), self.reader.unserved_calls())
    }

    fn take_corrections(&mut self) {
        for correction in self.reader.corrections() {
            let shown = self.gives_frames.then(|| correction.clone());
            if self.results.correct(correction) {
                self.unsettled.extend(shown.map(Event::Corrected));
            }
        }
    }

    /// Returns false if the frame itself is needed.
    fn take_only_findings(&mut self) -> bool {
        let Some(time) = self.reader.window.release_findings(&mut self.findings) else {
            return false;
        };
        for finding in self.findings.drain(..) {
            self.results.add_finding(finding, Some(time));
        }
        true
    }

    fn take_frame(&mut self, frame: Frame) {
        if self.results.needs_messages() {
            for entry in frame.messages() {
                self.results.add_message(entry.annotations);
            }
        }
        let envelope = frame.envelope();
        let mut standing = Vec::new();
        for finding in frame.findings() {
            let time = (finding.frame == envelope.frame).then_some(envelope.time);
            let shown = self.gives_frames.then(|| finding.clone());
            if self.results.add_finding(finding, time) {
                standing.extend(shown);
            }
        }
        if self.gives_frames {
            self.unsettled.push_back(Event::Frame(frame.into(), standing));
        }
    }
}

impl Iterator for Examination<'_> {
    type Item = Result<Event, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(event) = self.unsettled.pop_front() {
                return Some(Ok(event));
            }
            if let Some(settled) = self.results.next_settled() {
                return Some(Ok(Event::Settled(settled)));
            }
            if std::mem::take(&mut self.has_caught_up) {
                return Some(Ok(Event::CaughtUp));
            }
            if self.has_ended {
                return None;
            }
            let is_pause = !self.reader.reach_next_frame();
            if !is_pause && !self.take_only_findings() {
                match self.reader.release() {
                    Some(Ok(frame)) => self.take_frame(frame),
                    Some(Err(error)) => return Some(Err(error)),
                    None => self.has_ended = true,
                }
            }
            self.take_corrections();
            if self.has_ended {
                self.results.end();
            } else if is_pause || self.reader.window.size == 0 {
                self.catch_up();
            }
        }
    }
}
