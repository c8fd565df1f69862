//! One user's path to the floor control server.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use super::call::{CallId, CallTag};
use super::clock::{Mark, Nanos};
use super::exchange::Exchange;
use super::slab::Key;
use super::trunk::Branch;
use super::{Analysis, Identity};
use crate::wire::{MessageType, Text};

pub(super) type LegId = Key<Leg>;

/// An address and port, half the size of a `SocketAddr`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Endpoint(pub(super) [u8; 18]);

impl Endpoint {
    pub(super) fn host(&self) -> &[u8] {
        &self.0[..16]
    }
}

impl From<SocketAddr> for Endpoint {
    fn from(socket: SocketAddr) -> Self {
        let host = match socket.ip() {
            IpAddr::V4(host) => host.to_ipv6_mapped(),
            IpAddr::V6(host) => host,
        };
        let mut octets = [0; 18];
        octets[..16].copy_from_slice(&host.octets());
        octets[16..].copy_from_slice(&socket.port().to_be_bytes());
        Self(octets)
    }
}

/// What a message's record keeps of its leg. It outlives the leg, and is replaced, not changed.
#[derive(Clone, Debug)]
pub(super) struct LegTag {
    pub(super) number: u32,
    pub(super) user: Option<Identity>,
    pub(super) call: Arc<CallTag>,
}

/// A Floor Taken or Floor Idle.
#[derive(Clone, Copy, Debug)]
pub(super) struct Numbered {
    pub(super) mark: Mark,
    pub(super) message_type: MessageType,
    pub(super) sequence: Option<u16>,
    pub(super) digest: u64,
}

/// A message that the server may send again, although nothing waits for an answer to it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Repeatable {
    pub(super) first: Mark,
    pub(super) last: Nanos,
    pub(super) digest: u64,
}

#[derive(Debug)]
pub(super) struct Leg {
    pub(super) client: Endpoint,
    pub(super) server: Endpoint,
    /// The header SSRC of each side.
    pub(super) ssrc: [Option<u32>; 2],
    /// An answer has shown that the two SSRCs belong together.
    pub(super) paired: bool,
    /// Other legs use, or have used, the same addresses and ports.
    pub(super) shares_flow: bool,
    /// Messages that fit `client` and `server`, less those that do not.
    pub(super) orientation: u8,
    pub(super) multicast: bool,
    pub(super) off_network: bool,
    /// Set if this is one user among several on another leg.
    pub(super) branch: Option<Box<Branch>>,
    /// The branches of this leg that asked for something most recently.
    pub(super) branches: Vec<LegId>,
    pub(super) tag: Arc<LegTag>,
    pub(super) call: CallId,
    pub(super) last_seen: Nanos,
    /// When a message last went by that could not be read or placed.
    pub(super) blurred_at: Option<Nanos>,
    /// Each side's latest message and its digest.
    pub(super) latest: [Option<(Mark, u64)>; 2],
    pub(super) open: Vec<Exchange>,
    /// The Floor Request that waits in the queue, if it was captured.
    pub(super) queued_request: Option<Mark>,
    /// The notification that cancelled the user's request, until the user asks again.
    pub(super) cancelled_in: Option<u32>,
    pub(super) numbered: Option<Numbered>,
    pub(super) repeatable: Option<Repeatable>,
    pub(super) audio: Option<u32>,
    pub(super) saw_dual_floor: bool,
    /// MCPC has ended the call on this leg.
    pub(super) disconnected: bool,
    /// Repeated cancel requests, each of which may draw a result of its own.
    pub(super) spare_results: u8,
}

impl Leg {
    pub(super) fn new(
        client: Endpoint,
        server: Endpoint,
        tag: LegTag,
        call: CallId,
        now: Nanos,
    ) -> Self {
        Self {
            client,
            server,
            ssrc: [None; 2],
            paired: false,
            shares_flow: false,
            orientation: 0,
            multicast: false,
            off_network: false,
            branch: None,
            branches: Vec::new(),
            tag: Arc::new(tag),
            call,
            last_seen: now,
            blurred_at: None,
            latest: [None; 2],
            open: Vec::new(),
            queued_request: None,
            cancelled_in: None,
            numbered: None,
            repeatable: None,
            audio: None,
            saw_dual_floor: false,
            disconnected: false,
            spare_results: 0,
        }
    }

    pub(super) fn user(&self) -> Option<&Identity> {
        self.tag.user.as_ref()
    }

    pub(super) fn set_user(&mut self, user: Identity) {
        if self.user() != Some(&user) {
            Arc::make_mut(&mut self.tag).user = Some(user);
        }
    }
}

impl Analysis {
    /// Takes the client's own word for who it is.
    pub(super) fn learn_user(&mut self, leg: LegId, user: Option<Text<'_>>) {
        let leg = &mut self.legs[leg];
        if let Some(user) = user.filter(|&user| !leg.user().is_some_and(|known| known.is(user))) {
            leg.set_user(Identity::new(user));
        }
    }
}
