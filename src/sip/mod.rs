//! SIP and SDP, as evidence about floor control. It keeps what it can of a bad message, and
//! judges none.
//!
//! Transports (`tcp`, `sctp`) yield messages; `table` finds their `dialogs`, each with its
//! `negotiation`; `legs` says what those have agreed.

mod body;
mod calls;
mod dialogs;
mod early;
mod framed;
mod framing;
mod info;
mod invite;
mod legs;
mod message;
mod negotiation;
mod piece;
mod roles;
mod sctp;
pub(crate) mod sdp;
mod sent;
mod stream;
mod table;
mod tcp;
mod websocket;

use std::net::SocketAddr;

use crate::analysis::{Identity, Naming, Signal, Unread};
use crate::maps::digest;
use crate::net::{Envelope, Transport, hep};
use crate::srtcp::mikey::KeyOffer;
use body::Parts;
use message::{Begun, Header};
use stream::Reading;
use table::Table;

pub(crate) use sctp::sctp_payloads;
pub(crate) use stream::Share;
pub(crate) use websocket::{edit_websocket_message, is_handshake};

/// What a message gives away.
pub(crate) enum Learnt {
    /// Whether this endpoint carries floor control from now on.
    Endpoint(SocketAddr, Option<sdp::Control>),
    Key(KeyOffer),
    Signal(Signal),
    /// After all else that a message gave away, if the follower keeps a log.
    Message(Logged),
}

pub(crate) struct Logged {
    /// A digest.
    pub(crate) call_id: u64,
    pub(crate) shares: Vec<Share>,
}

#[derive(Debug, Default)]
pub(crate) struct Follower {
    streams: tcp::Streams,
    fragments: sctp::Fragments,
    table: Table,
    logs: bool,
}

impl Follower {
    pub(crate) fn with_log() -> Self {
        Self { logs: true, ..Self::default() }
    }

    /// Takes in the MCPTT ID of a SIP identity from outside the capture.
    pub(crate) fn learn_user(&mut self, sip_identity: &Identity, name: &Identity, naming: Naming) {
        self.table.legs.calls.learn(sip_identity, name, naming);
    }

    /// Returns whether the payload is SIP, or a part of it.
    pub(crate) fn take(
        &mut self,
        envelope: &Envelope,
        transport: Transport,
        payload: &[u8],
        learn: &mut impl FnMut(Learnt),
    ) -> bool {
        let mut reader = Reader { table: &mut self.table, logs: self.logs, learn };
        let whole = Share { frame: envelope.frame, octets: 0..payload.len() };
        match transport {
            Transport::Datagram if payload.starts_with(hep::MAGIC) => {
                reader.message(envelope, &[whole], payload);
                false
            }
            Transport::Datagram => reader.read(envelope, &[whole], payload),
            Transport::Tcp(sequence) => self.streams.add(envelope, sequence, payload, &mut reader),
            Transport::Sctp => self.fragments.add(envelope, payload, &mut reader),
            Transport::Esp => {
                learn(Learnt::Signal(Signal::Sealed));
                false
            }
        }
    }

    /// What a gap keeps from being read, if the capture ends here.
    pub(crate) fn unread(&self) -> Option<Unread> {
        let frames = self.streams.first_unread().into_iter().chain(self.fragments.first_unread());
        frames.min().map(Unread::Gap)
    }
}

struct Reader<'a, L> {
    table: &'a mut Table,
    logs: bool,
    learn: &'a mut L,
}

impl<L: FnMut(Learnt)> Reader<'_, L> {
    /// Returns whether it is SIP.
    fn read(&mut self, envelope: &Envelope, shares: &[Share], octets: &[u8]) -> bool {
        let Some(begun) = Begun::read(octets) else { return false };
        let says_nothing = |method| !table::matters(method, begun.status());
        if !self.logs
            && begun.plain_method().is_some_and(says_nothing)
            && begun.plainly_has_no_body()
        {
            return true;
        }
        let message = begun.read_rest();
        let mut parts = Parts::of(&message.entity);
        for section in parts.sdp.iter().flat_map(|sdp| &sdp.sections) {
            for end in section.endpoints(Some(envelope.source.ip())) {
                (self.learn)(Learnt::Endpoint(end, section.control()));
            }
        }
        if let Some(limit) = parts.limit {
            self.unread(Unread::Limit(limit));
        }
        if table::matters(message.method, message.status) {
            let learn = &mut *self.learn;
            self.table.follow(envelope, octets, &message, &parts, &mut |said| {
                learn(Learnt::Signal(said))
            });
        }
        for key in parts.keys.drain(..) {
            (self.learn)(Learnt::Key(key));
        }
        if self.logs {
            (self.learn)(Learnt::Message(Logged {
                call_id: digest(0, message.entity.get(Header::CallId)),
                shares: shares.to_vec(),
            }));
        }
        true
    }
}

impl<L: FnMut(Learnt)> Reading for Reader<'_, L> {
    fn message(&mut self, envelope: &Envelope, shares: &[Share], octets: &[u8]) {
        let Some(hep::Mirrored { source, destination, payload }) = hep::read(octets) else {
            self.read(envelope, shares, octets);
            return;
        };
        match payload {
            Some(payload) => {
                let inner = Envelope::new(envelope.frame, envelope.time, source, destination);
                self.read(&inner, shares, payload);
            }
            None => self.unread(Unread::Compressed(envelope.frame)),
        }
    }

    fn unread(&mut self, why: Unread) {
        (self.learn)(Learnt::Signal(Signal::Unread(why)));
    }
}
