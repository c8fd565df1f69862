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

mod extract;
mod frame;
mod options;
mod reader;
mod recording;
mod source;
mod window;

use std::path::Path;
use std::time::Duration;

pub use crate::capture::Error;
pub use extract::{Extract, Saved};
pub use frame::{Entry, Frame};
pub use options::Options;
pub use reader::{Conclusion, Reader};
pub use recording::Recording;
pub use source::{Place, Places};
pub(crate) use source::{Source, is_stream, shown};

use crate::analysis::{Call, Calls, Cancellation, Finding, Request, Requests};

/// All floor control of a capture, in memory.
#[derive(Debug)]
pub struct Trace {
    frames: Vec<Frame>,
    cut_short: Option<Error>,
    notices: Vec<String>,
    unserved_calls: Vec<Call>,
    end: Duration,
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
        Self::collect(Reader::new(source, Options { live: false, ..options.window(usize::MAX) })?)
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
        Self::collect(Reader::join(paths, options.window(usize::MAX))?)
    }

    fn collect(mut reader: Reader<'_>) -> Result<Self, Error> {
        let mut frames = Vec::new();
        let mut cut_short = None;
        for frame in reader.by_ref() {
            match frame {
                Ok(frame) => frames.push(frame),
                Err(error @ Error::CutShort { .. }) if !frames.is_empty() => {
                    cut_short = Some(error)
                }
                Err(error) => return Err(error),
            }
        }
        let end = reader.latest_time().unwrap_or_default();
        let Conclusion { notices, unserved_calls, .. } = reader.finish();
        Ok(Self { frames, cut_short, notices, unserved_calls, end })
    }

    /// Fails a test wherever `mcpt check` would fail.
    ///
    /// # Panics
    ///
    /// If there is a warning or an error, if the file is cut short, or if it has no message that
    /// could be read. The message lists what is wrong.
    #[track_caller]
    pub fn assert_clean(&self) {
        let mut faults: Vec<_> = self.problems().iter().map(Finding::to_string).collect();
        faults.extend(self.cut_short.iter().map(Error::to_string));
        if self.frames.is_empty() {
            faults.push("it has no floor control".to_owned());
        } else if self.messages().next().is_none() {
            faults.push(
                "none of its floor control could be read; if it is encrypted, give its keys"
                    .to_owned(),
            );
        }
        assert!(
            faults.is_empty(),
            "the capture does not pass:\n{}",
            [faults, self.notices.clone()].concat().join("\n")
        );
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
        let mut calls = Calls::default();
        for frame in &self.frames {
            calls.add_frame(frame);
        }
        calls.add_unserved(self.unserved_calls.iter().cloned());
        calls.iter().cloned().collect()
    }

    /// Every request for the floor with what came of it, in the order of the frames.
    pub fn requests(&self) -> Vec<Request> {
        let mut requests = Requests::default();
        for frame in &self.frames {
            requests.add_frame(frame);
        }
        requests.finish(self.end).collect()
    }

    /// Every cancel request with what became of it, and every cancellation by the server.
    pub fn cancellations(&self) -> impl Iterator<Item = &Cancellation> {
        self.messages().filter_map(|entry| entry.cancellation())
    }

    /// Every finding, notes included.
    pub fn findings(&self) -> impl Iterator<Item = Finding> {
        self.frames.iter().flat_map(Frame::findings)
    }

    /// The warnings and errors.
    pub fn problems(&self) -> Vec<Finding> {
        self.findings().filter(Finding::is_problem).collect()
    }
}
