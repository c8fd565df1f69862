//! What the rest of a capture had shown of a saved call. It is kept in the saved file, but is no frame.

use std::fmt;
use std::net::SocketAddr;

use crate::analysis::{Identity, Naming};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Note {
    /// Only a capture that runs on lets a timer expire.
    Running,
    /// Another call has shown the MCPTT ID of a SIP identity.
    User { sip_identity: Identity, name: Identity, naming: Naming },
    /// An earlier call on the same flow has shown whose it is.
    Flow { ends: [SocketAddr; 2], name: Identity, by_timing: bool },
}

const NAMINGS: [(Naming, &str); 3] =
    [(Naming::Stated, "stated"), (Naming::Inferred, "inferred"), (Naming::Assumed, "assumed")];

impl Note {
    /// A note of another version says at least that the capture ran.
    pub(crate) fn read(text: &str) -> Self {
        Self::of_words(&text.split('\t').collect::<Vec<_>>()).unwrap_or(Self::Running)
    }

    fn of_words(words: &[&str]) -> Option<Self> {
        match *words {
            ["user", sip_identity, name, naming] => Some(Self::User {
                sip_identity: Identity::new(sip_identity.into()),
                name: Identity::new(name.into()),
                naming: NAMINGS.iter().find(|known| known.1 == naming)?.0,
            }),
            ["flow", one, other, name, evidence] => Some(Self::Flow {
                ends: [one.parse().ok()?, other.parse().ok()?],
                name: Identity::new(name.into()),
                by_timing: evidence == "timing",
            }),
            _ => None,
        }
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Running => f.write_str("the whole capture was running at this time"),
            Self::Flow { ends: [one, other], name, by_timing } => {
                let evidence = if *by_timing { "timing" } else { "shown" };
                write!(f, "flow\t{one}\t{other}\t{name}\t{evidence}")
            }
            Self::User { sip_identity, name, naming } => {
                let word =
                    NAMINGS.iter().find(|known| known.0 == *naming).map_or("", |known| known.1);
                write!(f, "user\t{sip_identity}\t{name}\t{word}")
            }
        }
    }
}
