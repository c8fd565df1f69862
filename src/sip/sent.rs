//! One message of a dialog, and the party that it is from.

use std::net::IpAddr;

use super::body::Parts;
use super::message::Message;
use super::sdp::Description;
use crate::net::Envelope;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Party {
    /// The sender of the INVITE.
    Initiator,
    Responder,
}

impl Party {
    pub(super) fn other(self) -> Self {
        if self == Self::Initiator { Self::Responder } else { Self::Initiator }
    }
}

/// From the sender of a request to its receiver.
pub(super) type Hop = (IpAddr, IpAddr);

/// A message of these dialogs.
pub(super) struct Sent<'a> {
    pub(super) envelope: &'a Envelope,
    pub(super) message: &'a Message<'a>,
    pub(super) parts: &'a Parts,
    /// Who sent it, or the request that it answers.
    pub(super) requester: Party,
    /// A digest of the tag of the party that did not send the INVITE.
    pub(super) responder_tag: Option<u64>,
}

impl Sent<'_> {
    pub(super) fn sender(&self) -> Party {
        if self.message.status.is_some() { self.requester.other() } else { self.requester }
    }

    /// From the initiator's side to the responder's.
    pub(super) fn hop(&self) -> Hop {
        let from = self.envelope.source.ip();
        let to = self.envelope.destination.ip();
        if self.sender() == Party::Initiator { (from, to) } else { (to, from) }
    }

    pub(super) fn description(&self) -> Option<Description> {
        self.parts.sdp.as_ref()?.description(self.envelope.source.ip())
    }
}
