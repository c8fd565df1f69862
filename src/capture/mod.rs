//! From pcap and pcapng files to UDP datagrams. Knows nothing of floor control.

mod error;
mod file;
mod fragments;
mod layers;

pub use error::Error;
pub(crate) use file::CaptureFile;
pub(crate) use layers::{Layers, Segment};
