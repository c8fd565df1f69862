use std::{fmt, io};

use super::file::MAX_BLOCK;

/// Why a capture could not be read, or not to its end.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// Reading or decompressing failed.
    Io(io::Error),
    /// The file is neither pcap nor pcapng.
    #[non_exhaustive]
    NotACapture {
        /// What it seems to be.
        found: String,
    },
    /// Frames have a link type that is not supported. Those of other interfaces were read.
    #[non_exhaustive]
    UnknownLinkType {
        /// The number of the link type.
        link_type: u16,
    },
    /// The file ends in the middle of a packet or block.
    #[non_exhaustive]
    CutShort {
        /// How many whole frames came before.
        frames: u32,
    },
    /// A packet or block claims more than 16 MiB.
    #[non_exhaustive]
    TooLarge {
        /// How many whole frames came before.
        frames: u32,
        /// The length claimed.
        length: u64,
    },
    /// A block breaks the file format.
    #[non_exhaustive]
    Corrupt {
        /// How many whole frames came before.
        frames: u32,
        /// What is wrong with it.
        reason: &'static str,
    },
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Io(error) => error.fmt(f),
            Self::NotACapture { found } => write!(f, "not a pcap or pcapng capture: {found}"),
            Self::UnknownLinkType { link_type } => write!(
                f,
                "link type {link_type} is not supported; Ethernet, Linux cooked, loopback and raw IP are"
            ),
            Self::CutShort { frames } => {
                write!(f, "the file is cut short after {frames} whole frames")
            }
            Self::TooLarge { frames, length } => write!(
                f,
                "the block after frame {frames} claims a length of {length} octets; the limit is {MAX_BLOCK}"
            ),
            Self::Corrupt { frames, reason } => {
                write!(f, "the block after frame {frames} is corrupt: {reason}")
            }
        }
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}
