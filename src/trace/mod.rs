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
mod whole;
mod window;

pub use crate::capture::Error;
pub use crate::results::Verdict;
pub use examination::{Event, Examination};
pub use extract::{Extract, Saved};
pub use frame::{Entry, Frame};
pub use options::Options;
pub use reader::{Conclusion, Reader};
pub use recording::Recording;
pub use source::{Place, Places};
pub use whole::Trace;

pub(crate) use source::{Source, is_stream, shown};
