//! Decides whether a UDP datagram is floor control, and opens it if it is protected.

mod sdp;

use std::ops::RangeInclusive;

use crate::analysis::{Analysis, Envelope, Finding, FindingKind};
#[cfg(feature = "decrypt")]
use crate::srtcp::Key;
use crate::wire::srtcp::Trailer;
use crate::wire::{Datagram, Packet};

/// What a datagram of floor control holds.
#[derive(Clone, Debug)]
pub(crate) enum Content {
    Clear,
    Decrypted(Box<(Vec<u8>, Trailer)>),
    /// Encrypted, and no key applies.
    Encrypted,
    AuthenticationFailed,
}

impl Content {
    /// The messages in clear, if they can be had.
    pub(crate) fn readable<'a>(&'a self, sent: Datagram<'a>) -> Option<Datagram<'a>> {
        match self {
            Self::Clear => Some(sent),
            Self::Decrypted(opened) => Some(crate::decode(&opened.0)),
            Self::Encrypted | Self::AuthenticationFailed => None,
        }
    }

    pub(crate) fn observe(&self, analysis: &mut Analysis, envelope: &Envelope, sent: Datagram<'_>) {
        match self.readable(sent) {
            Some(datagram) => analysis.observe(envelope, datagram),
            None => analysis.observe_unreadable(envelope),
        }
    }

    /// Why the messages cannot be read, if they cannot.
    pub(crate) fn finding(&self, frame: u32) -> Option<Finding> {
        let (kind, text) = match self {
            Self::Clear | Self::Decrypted(_) => return None,
            Self::Encrypted => (
                FindingKind::Encrypted,
                "The rest is encrypted (SRTCP), and there is no key for it",
            ),
            Self::AuthenticationFailed => (
                FindingKind::AuthenticationFailed,
                "SRTCP authentication failed: the key is wrong or the packet was changed",
            ),
        };
        Some(Finding::plain(kind, frame, text.to_owned()))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Detector {
    pub(crate) ports: Vec<RangeInclusive<u16>>,
    #[cfg(feature = "decrypt")]
    pub(crate) keys: Vec<Key>,
    pub(crate) announced: sdp::Announced,
}

impl Detector {
    /// Whether SDP or the user has said that this flow carries floor control.
    pub(crate) fn knows(&self, envelope: &Envelope) -> bool {
        [envelope.source, envelope.destination].iter().any(|end| {
            self.ports.iter().any(|ports| ports.contains(&end.port()))
                || self.announced.contains(end)
        })
    }

    /// `None` if the datagram is somebody else's. `known` is asked only about SRTCP.
    pub(crate) fn inspect(
        &self,
        datagram: Datagram<'_>,
        known: impl FnOnce() -> bool,
    ) -> Option<Content> {
        if !datagram.starts_as_rtcp() {
            return None;
        }
        let (mut named, mut plain_rtcp) = (false, true);
        for packet in datagram.packets() {
            match packet {
                Packet::Message(_) => return Some(Content::Clear),
                Packet::Encrypted => named = true,
                Packet::Rtcp(_) => continue,
                // It is not encrypted, so the names were there to see.
                Packet::Trailer(_) => return None,
                Packet::Surplus(_) => {}
            }
            plain_rtcp = false;
        }
        if plain_rtcp && !datagram.is_truncated() {
            return None;
        }
        let protected = datagram.protected();
        let content = match self.try_keys(datagram) {
            Attempt::Opened(opened) => {
                let ours = crate::decode(&opened.0).messages().next().is_some();
                return ours.then_some(Content::Decrypted(opened));
            }
            Attempt::Failed { by_mki } if protected.is_some_and(|srtcp| srtcp.may_be_gcm()) => {
                named |= by_mki;
                Content::AuthenticationFailed
            }
            _ => Content::Encrypted,
        };
        (protected.is_some() && (named || known())).then_some(content)
    }

    #[cfg(feature = "decrypt")]
    fn try_keys(&self, datagram: Datagram<'_>) -> Attempt {
        let bytes = datagram.as_bytes();
        let mut keys =
            self.keys.iter().filter(|key| !datagram.is_truncated() && key.applies_to(bytes));
        match keys.clone().find_map(|key| key.open(bytes)) {
            Some(opened) => Attempt::Opened(Box::new(opened)),
            None if keys.clone().next().is_none() => Attempt::NoKey,
            None => Attempt::Failed { by_mki: keys.any(Key::has_mki) },
        }
    }

    #[cfg(not(feature = "decrypt"))]
    fn try_keys(&self, _: Datagram<'_>) -> Attempt {
        Attempt::NoKey
    }
}

enum Attempt {
    NoKey,
    Opened(Box<(Vec<u8>, Trailer)>),
    /// `by_mki` says that the packet named the key, which marks it as floor control.
    Failed {
        by_mki: bool,
    },
}
