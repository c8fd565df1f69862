//! Plain types of the network, which file reader, SIP and analysis share.

mod envelope;
mod flow;
pub(crate) mod hep;
mod segment;

pub use envelope::Envelope;
pub(crate) use flow::FlowKey;
pub(crate) use segment::{Segment, Transport};
