//! What an INVITE says of its call (TS 24.379 10, 11).

use std::net::Ipv4Addr;
use std::time::Duration;

use super::info::{Info, identity};
use super::message::{Header, Message, Method, split};
use super::sdp::Description;
use super::sent::{Hop, Sent};
use crate::analysis::{CallType, Identity};
use crate::maps::digest;

/// An INVITE on one hop. In a dialog that began before the capture, a later request stands in.
#[derive(Debug)]
pub(super) struct Invite {
    pub(super) method: Method,
    pub(super) sequence: u32,
    pub(super) branch: u64,
    pub(super) hop: Hop,
    /// The frame and time.
    pub(super) sent: (u32, Duration),
    /// It only stands in.
    pub(super) in_call: bool,
    pub(super) has_sdp: bool,
    /// The capture lacks its end.
    pub(super) is_cut: bool,
    pub(super) offer: Option<Description>,
    pub(super) from: Option<Identity>,
    pub(super) to: Option<Identity>,
    /// Its Request-URI, if that is a public user identity and no device's address.
    called: Option<Identity>,
    /// Its Contact, if that is a focus.
    pub(super) focus: Option<Box<[u8]>>,
    /// A digest of its Request-URI, which is the session identity when a user comes back.
    target: u64,
    pub(super) info: Info,
}

pub(super) fn sip_identity(message: &Message<'_>, header: Header) -> Option<Identity> {
    identity(split(message.entity.address(header).0, b';').0)
}

fn called_identity(message: &Message<'_>) -> Option<Identity> {
    let uri = identity(split(message.request_uri(), b';').0)?;
    let (_, host) = uri.rsplit_once('@')?;
    let is_domain = !host.contains(':') && host.parse::<Ipv4Addr>().is_err();
    is_domain.then_some(uri)
}

impl Invite {
    /// `None` unless it may set up MCPTT.
    pub(super) fn read(sent: &Sent<'_>) -> Option<Self> {
        let Sent { envelope, message, parts, .. } = sent;
        let offer = sent.description();
        let has_sdp = parts.sdp.is_some();
        let awaits_offer = !has_sdp && message.method == Method::Invite;
        if offer.is_none() && !awaits_offer && !parts.info.names_a_call() {
            return None;
        }
        let to = sip_identity(message, Header::To);
        // A To that repeats the MCPTT ID says nothing of the IMS.
        let has_mcptt_id_in_to = to.is_some() && to == parts.info.request_uri;
        Some(Self {
            method: message.method,
            sequence: message.sequence,
            branch: message.branch(),
            hop: sent.hop(),
            sent: (envelope.frame, envelope.time),
            in_call: sent.responder_tag.is_some(),
            has_sdp,
            is_cut: parts.is_cut,
            offer,
            from: sip_identity(message, Header::From),
            to,
            called: has_mcptt_id_in_to.then(|| called_identity(message)).flatten(),
            focus: message.focus().map(Box::from),
            target: digest(0, message.request_uri()),
            info: parts.info.clone(),
        })
    }

    pub(super) fn time(&self) -> Duration {
        let (_, time) = self.sent;
        time
    }

    /// On one host, a proxy that anchors media shows only by its offer.
    pub(super) fn is_same_transaction(&self, other: &Self) -> bool {
        let floors = self.offer.zip(other.offer).map(|(a, b)| a.end.floor == b.end.floor);
        self.sequence == other.sequence
            && self.branch == other.branch
            && self.hop == other.hop
            && floors != Some(false)
    }

    /// `answer_focus` is the Contact of its response, if that is a focus.
    pub(super) fn is_from_client(&self, answer_focus: Option<&[u8]>) -> bool {
        self.focus.is_none() && (answer_focus.is_some() || !self.info.invites_a_user())
    }

    /// Whether it was sent to this session identity.
    pub(super) fn rejoins(&self, focus: Option<&[u8]>) -> bool {
        focus.is_some_and(|focus| digest(0, focus) == self.target)
    }

    pub(super) fn group(&self, by_client: bool) -> Option<&Identity> {
        if self.info.calling_group.is_some() {
            return self.info.calling_group.as_ref();
        }
        let target = self.info.request_uri.as_ref()?;
        let is_called_user = !by_client && self.to.as_ref().is_some_and(|to| to.is(target.text()));
        let has_group = self.info.call_type.is_some_and(CallType::has_group);
        // A server's target is the group only if no calling group follows.
        let may_be_user = is_called_user || !by_client && self.info.is_unfinished;
        (has_group && !may_be_user).then_some(target)
    }

    /// The MCPTT ID of the client, if it is here.
    pub(super) fn user(&self, by_client: bool) -> Option<&Identity> {
        // Within a call, the XML names whoever has changed it.
        if self.in_call {
            return None;
        }
        if by_client {
            return self.info.calling_user.as_ref();
        }
        let target = self.info.request_uri.as_ref()?;
        let is_group = self.group(false).is_some_and(|group| group.is(target.text()));
        let is_private = self.info.call_type.is_some_and(|call_type| !call_type.has_group());
        let may_be_group =
            self.info.is_unfinished && self.info.calling_group.is_none() && !is_private;
        (!is_group && !may_be_group).then_some(target)
    }

    /// The client's identity in the IMS.
    pub(super) fn sip_identity(&self, by_client: bool) -> Option<&Identity> {
        if by_client { self.from.as_ref() } else { self.called.as_ref().or(self.to.as_ref()) }
    }
}
