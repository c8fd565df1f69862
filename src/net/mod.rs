//! Plain types of the network, which file reader, SIP and analysis share.

mod envelope;
pub(crate) mod hep;
mod segment;

pub use envelope::Envelope;
pub(crate) use segment::{Segment, Transport};
