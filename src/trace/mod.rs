//! The floor control in a capture file, decoded and analysed.
//!
//! [`Trace`] holds a whole file, for tests. [`Reader`] streams one of any size.
//!
//! ```
//! use mcpt::{Trace, wire::CancelResult};
//!
//! let trace = Trace::open("testdata/cancel-one.pcap")?;
//! assert_eq!(trace.problems(), []);
//! let cancellation = trace.cancellations().next().expect("one cancellation");
//! assert_eq!(cancellation.result(), Some(CancelResult::SUCCESS));
//! # Ok::<(), mcpt::trace::Error>(())
//! ```

mod extract;
mod frame;
mod options;
mod reader;
mod source;
mod window;

use std::path::Path;

pub use crate::capture::Error;
pub use extract::{Extract, Saved};
pub use frame::{Entry, Frame};
pub use options::Options;
pub use reader::Reader;
pub use source::{Place, Places};

use crate::analysis::{Call, Calls, Cancellation, Finding};

/// All floor control of a capture, in memory.
#[derive(Debug)]
pub struct Trace {
    frames: Vec<Frame>,
    cut_short: Option<Error>,
    notices: Vec<String>,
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
        let mut trace = Self { frames: Vec::new(), cut_short: None, notices: Vec::new() };
        for frame in reader.by_ref() {
            match frame {
                Ok(frame) => trace.frames.push(frame),
                Err(error @ Error::CutShort { .. }) if !trace.frames.is_empty() => {
                    trace.cut_short = Some(error)
                }
                Err(error) => return Err(error),
            }
        }
        Ok(Self { notices: reader.notices(), ..trace })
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

    /// A summary of each call, by number.
    pub fn calls(&self) -> Vec<Call> {
        let mut calls = Calls::default();
        for frame in &self.frames {
            calls.add_frame(frame);
        }
        calls.iter().cloned().collect()
    }

    /// Every cancel request with what became of it, and every cancellation by the server.
    pub fn cancellations(&self) -> impl Iterator<Item = &Cancellation> {
        let originals = self.messages().filter(|entry| {
            !entry.annotations.is_notification_copy && !entry.annotations.is_copy()
        });
        originals.filter_map(|entry| entry.annotations.cancellation.as_deref())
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
