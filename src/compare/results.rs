//! The parts of a comparison.

use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use crate::analysis::{Finding, Identity};

/// One of the two captures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Capture {
    /// The first, whose clock counts.
    A,
    /// The second.
    B,
}

impl Capture {
    pub(super) const BOTH: [Self; 2] = [Self::A, Self::B];

    /// The other one.
    #[must_use]
    pub fn other(self) -> Self {
        if self == Self::A { Self::B } else { Self::A }
    }
}

/// Why two captures could not be compared.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be read or written.
    File(crate::trace::Error),
    /// Too few packets are in both.
    NothingInCommon,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(error) => error.fmt(f),
            Self::NothingInCommon => f.write_str(
                "the captures have nothing in common: fewer than three packets are in both. A function in between rewrites each packet, so both must be taken on one hop",
            ),
        }
    }
}

impl std::error::Error for Error {}

impl<E: Into<crate::trace::Error>> From<E> for Error {
    fn from(error: E) -> Self {
        Self::File(error.into())
    }
}

/// The floor control, or the RTP, that went one way between a client and the server.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Traffic {
    /// As the capture on its side has it.
    pub client: IpAddr,
    /// Whose client it is.
    pub user: Option<Identity>,
    /// Whether it went towards the server.
    pub is_upstream: bool,
    /// Whether it is RTP.
    pub is_media: bool,
    /// The packets that either capture has.
    pub sent: u64,
    /// Those of them that never arrived. `None` if some are missing from a capture that says that it
    /// has dropped packets.
    pub lost: Option<u64>,
    /// The mean time from one capture to the other.
    pub mean_delay: Option<Duration>,
    /// The longest.
    pub longest_delay: Option<Duration>,
}

/// Why one capture lacks a message that the other has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fate {
    /// It was sent, and nothing shows that it arrived.
    Lost,
    /// The capture on the receiver's side dropped it: the answer in this frame shows that it arrived.
    AnsweredIn(u32),
    /// The capture on the sender's side dropped it.
    UnseenAtSender,
    /// It was sent. Whether it arrived is unknown, since the capture on the receiver's side says that it
    /// has dropped packets.
    Unknown,
}

/// A floor control message that only one capture has.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Missing {
    /// The capture that has it.
    pub capture: Capture,
    /// Its frame there.
    pub frame: u32,
    /// The time of that frame, on A's clock.
    pub time: Duration,
    /// Such as "Cancel Notification"; `None` if it cannot be read.
    pub name: Option<&'static str>,
    /// Whether it went towards the server.
    pub is_upstream: bool,
    /// The user at the client's end.
    pub user: Option<Identity>,
    /// What became of it.
    pub fate: Fate,
}

impl fmt::Display for Missing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let client = self.user.as_deref().unwrap_or("the client");
        let (sender, receiver) =
            if self.is_upstream { (client, "the server") } else { ("the server", client) };
        write!(
            f,
            "{sender} sent this {}, and ",
            self.name.unwrap_or("encrypted or damaged message")
        )?;
        match self.fate {
            Fate::Lost => write!(f, "it never reached {receiver}"),
            Fate::AnsweredIn(frame) => {
                write!(f, "{receiver} answered in frame {frame}, so the other capture dropped it")
            }
            Fate::Unknown => write!(
                f,
                "whether it reached {receiver} is unknown, since the other capture has dropped packets"
            ),
            Fate::UnseenAtSender => {
                write!(f, "it reached {receiver}, so the other capture dropped it")
            }
        }
    }
}

/// What the other capture makes of a warning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// Both captures cover the leg, and no missing packet explains it.
    Confirmed,
    /// A message that the network lost, or that a capture dropped, explains it.
    Lost,
    /// The captures do not settle it.
    Open,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Confirmed => "confirmed",
            Self::Lost => "lost",
            Self::Open => "open",
        })
    }
}

/// A warning or an error, settled.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// The capture that it was found in.
    pub capture: Capture,
    /// As that capture alone gives it.
    pub finding: Finding,
    /// The time of its frame, on A's clock.
    pub time: Option<Duration>,
    /// What both together say.
    pub status: Status,
    /// The message that explains it.
    pub explained_by: Option<Missing>,
}
