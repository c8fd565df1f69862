//! From pcap and pcapng files to UDP datagrams and TCP segments. Knows nothing of floor control.

mod checksum;
mod error;
mod exported;
mod file;
mod format;
mod fragments;
mod headers;
mod input;
mod layers;
mod losses;
mod origin;
mod pcap;
mod pcapng;
mod remarks;
mod trail;
mod unpack;
mod unread;
mod usual;
mod writer;

pub(crate) use checksum::Checksum;
pub use error::Error;
pub(crate) use file::{CaptureFile, Item, Record};
pub(crate) use layers::Layers;
pub(crate) use origin::{Frames, Origin};
pub(crate) use remarks::{FileRemarks, InterfaceLabel};
pub(crate) use trail::Located;
pub(crate) use usual::Udp;
pub(crate) use writer::Writer;
