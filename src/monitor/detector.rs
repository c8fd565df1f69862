//! Decides whether a UDP datagram is floor control, and opens it if it is protected.

use std::net::SocketAddr;
use std::ops::RangeInclusive;

use super::content::Content;

use crate::maps::Recent;
use crate::net::Envelope;
use crate::sip::sdp::Control;
#[cfg(feature = "decrypt")]
use crate::srtcp::keyring::Keyring;
use crate::srtcp::mikey::KeyOffer;
use crate::wire::srtcp::{Attempt, Missing};
use crate::wire::{Datagram, Packet};

#[derive(Clone, Debug, Default)]
pub(crate) struct Detector {
    pub(crate) ports: Vec<RangeInclusive<u16>>,
    #[cfg(feature = "decrypt")]
    pub(crate) keys: Keyring,
    /// The endpoints that SDP has named for floor control.
    announced: Recent<SocketAddr, Control, 50_000>,
}

impl Detector {
    /// What SDP, or else the user, has said that this flow carries.
    pub(crate) fn knows(&self, envelope: &Envelope) -> Option<Control> {
        let ends = [envelope.source, envelope.destination];
        let is_declared =
            |end: &SocketAddr| self.ports.iter().any(|ports| ports.contains(&end.port()));
        let announced = ends.iter().filter_map(|end| self.announced.get(end).copied()).min();
        announced.or(ends.iter().any(is_declared).then_some(Control::Floor))
    }

    pub(crate) fn announce(&mut self, endpoint: SocketAddr, control: Option<Control>) {
        match control {
            Some(control) => self.announced.insert(endpoint, control),
            None => {
                self.announced.remove(&endpoint);
            }
        }
    }

    /// `None` if the datagram is somebody else's. Only SRTCP needs the `envelope`. `is_declared` says
    /// that the user vouches for the flow.
    #[inline]
    pub(crate) fn inspect(
        &self,
        datagram: Datagram<'_>,
        envelope: impl Fn() -> Option<Envelope>,
        is_declared: bool,
    ) -> Option<Content> {
        if !datagram.starts_as_rtcp() {
            return None;
        }
        let mut named = false;
        let mut plain_rtcp = true;
        for packet in datagram.packets() {
            match packet {
                Packet::Message(_) => return Some(self.authenticate(datagram, envelope)),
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
        let missing = match self.try_keys(datagram, &envelope) {
            Attempt::Opened(opened) => {
                let ours = crate::decode(&opened.plain).messages().next().is_some();
                return ours.then_some(Content::Decrypted(opened));
            }
            Attempt::Failed { by_mki } if protected.is_some_and(|srtcp| srtcp.may_be_gcm()) => {
                named |= by_mki;
                None
            }
            Attempt::Failed { .. } => Some(Missing::Key(None)),
            Attempt::Shut(missing) => Some(missing),
        };
        let known = || envelope().and_then(|envelope| self.knows(&envelope));
        let control = protected.and_then(|_| known().or(is_declared.then_some(Control::Floor)));
        (protected.is_some() && (named || control.is_some() || self.has_signalling_key(datagram)))
            .then_some(Content::Shut { missing, is_video: control == Some(Control::Video) })
    }

    /// Checks the tag of messages in clear, if they have one and there is a key.
    #[inline]
    fn authenticate(
        &self,
        datagram: Datagram<'_>,
        envelope: impl Fn() -> Option<Envelope>,
    ) -> Content {
        let is_gcm = |packet| matches!(packet, Packet::Trailer(trailer) if trailer.is_gcm());
        match (self.has_keys() && datagram.packets().any(is_gcm))
            .then(|| self.try_keys(datagram, envelope))
        {
            Some(Attempt::Opened(opened)) => Content::Decrypted(opened),
            Some(Attempt::Failed { .. }) => Content::Unauthentic,
            Some(Attempt::Shut(_)) | None => Content::Clear,
        }
    }
}

#[cfg(feature = "decrypt")]
impl Detector {
    pub(crate) fn take_offer(&mut self, offer: KeyOffer) {
        self.keys.add_offer(offer);
    }

    fn has_keys(&self) -> bool {
        !self.keys.is_empty()
    }

    fn has_signalling_key(&self, datagram: Datagram<'_>) -> bool {
        self.keys.is_signalling_key(datagram.as_bytes())
    }

    fn try_keys(&self, datagram: Datagram<'_>, envelope: impl Fn() -> Option<Envelope>) -> Attempt {
        if datagram.is_truncated() {
            Attempt::Shut(Missing::Key(None))
        } else {
            self.keys.open(datagram, envelope().map(|envelope| envelope.ends()))
        }
    }
}

#[cfg(not(feature = "decrypt"))]
impl Detector {
    pub(crate) fn take_offer(&mut self, _: KeyOffer) {}

    fn has_keys(&self) -> bool {
        false
    }

    fn has_signalling_key(&self, _: Datagram<'_>) -> bool {
        false
    }

    fn try_keys(&self, _: Datagram<'_>, _: impl Fn() -> Option<Envelope>) -> Attempt {
        Attempt::Shut(Missing::Key(None))
    }
}
