use crate::analysis::{Analysis, Envelope, Finding, FindingKind};
use crate::wire::Datagram;
use crate::wire::srtcp::{Missing, Opened};

/// What a datagram of floor control holds.
#[derive(Clone, Debug)]
pub(crate) enum Content {
    Clear,
    /// In clear, with an SRTCP tag that its key does not bear out.
    Unauthentic,
    Decrypted(Box<Opened>),
    /// If nothing is `missing`, the key did not bear the tag out. Only SDP can tell `is_video`.
    Shut {
        missing: Option<Missing>,
        is_video: bool,
    },
}

impl Content {
    /// The messages in clear, if they can be had.
    pub(crate) fn readable<'a>(&'a self, sent: Datagram<'a>) -> Option<Datagram<'a>> {
        match self {
            Self::Clear | Self::Unauthentic => Some(sent),
            Self::Decrypted(opened) => Some(crate::decode(&opened.plain)),
            Self::Shut { .. } => None,
        }
    }

    pub(crate) fn observe(&self, analysis: &mut Analysis, envelope: &Envelope, sent: Datagram<'_>) {
        match self.readable(sent) {
            Some(datagram) => analysis.observe(envelope, datagram),
            None => analysis.observe_unreadable(envelope),
        }
    }

    /// What there is to say about its protection.
    #[inline]
    pub(crate) fn finding(&self, frame: u32) -> Option<Finding> {
        let (kind, text) = match self {
            Self::Clear => return None,
            Self::Decrypted(opened) => (FindingKind::Nonstandard, opened.oddity.clone()?),
            Self::Shut { missing: Some(missing), .. } => {
                let why = match missing {
                    Missing::Key(None) => "there is no key for it".to_owned(),
                    Missing::Key(Some(id)) => format!("there is no key for the key ID {id:08x}"),
                    Missing::Rand(id) => format!(
                        "there is no RAND for the key ID {id:08x}: the registration with its I_MESSAGE was not captured, so give RAND with the key"
                    ),
                };
                (FindingKind::Encrypted, format!("The rest is encrypted (SRTCP), and {why}"))
            }
            Self::Unauthentic | Self::Shut { missing: None, .. } => (
                FindingKind::AuthenticationFailed,
                "SRTCP authentication failed: the key is wrong or the packet was changed"
                    .to_owned(),
            ),
        };
        Some(Finding { clause: "13", ..Finding::plain(kind, frame, text) })
    }
}
