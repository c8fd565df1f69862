//! From pcap and pcapng files to UDP datagrams and TCP segments. Knows nothing of floor control.

mod error;
mod exported;
mod file;
mod format;
mod fragments;
mod headers;
mod input;
mod layers;
mod losses;
mod pcap;
mod pcapng;
mod remarks;
mod unpack;
mod usual;
mod writer;

pub use error::Error;
pub(crate) use file::{CaptureFile, Item, Record};
pub(crate) use layers::Layers;
pub(crate) use remarks::{FileRemarks, InterfaceLabel};
pub(crate) use usual::Udp;
pub(crate) use writer::Writer;
