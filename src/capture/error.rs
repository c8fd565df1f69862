use std::{fmt, io};

pub(super) const MAX_BLOCK: usize = 16 << 20;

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
    /// No frame has a link type that is supported.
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
    /// Floor control shows in frames that could not be unwrapped. All others were read.
    #[non_exhaustive]
    Hidden {
        /// How many such frames there are.
        frames: u64,
        /// The number of the first.
        first: u32,
        /// Where reading that one stopped.
        layer: String,
    },
    /// A fault of mcpt itself broke off the analysis, or the reading.
    #[non_exhaustive]
    Internal {
        /// The frame at which it did.
        frame: u32,
    },
    /// No error: a [live](crate::trace::Options::live) capture has paused. Go on reading.
    Paused,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Io(error) => error.fmt(f),
            Self::NotACapture { found } => write!(f, "not a pcap or pcapng capture: {found}"),
            Self::UnknownLinkType { link_type } => {
                write!(f, "link type {link_type} is not supported")
            }
            Self::Hidden { frames, first, layer } => write!(
                f,
                "floor control could not be unwrapped in {frames} of the frames; in frame {first}, \
                 reading stopped at {layer}. From there on, no message is reported as absent"
            ),
            Self::Internal { frame } => {
                write!(f, "the analysis broke off at frame {frame}, on an internal error of mcpt")
            }
            Self::Paused => f.write_str("the live capture has paused"),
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

impl Error {
    /// The same, with the name of its file before its text.
    pub(crate) fn in_file(self, name: &str) -> Self {
        let kind =
            if let Self::Io(cause) = &self { cause.kind() } else { io::ErrorKind::InvalidData };
        io::Error::new(kind, format!("{name}: {self}")).into()
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}
