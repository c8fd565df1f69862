//! SIP, SDP and MIKEY, as evidence about floor control. It keeps what it can of a bad message, and
//! judges none.

mod body;
mod calls;
mod dialogs;
mod info;
mod message;
pub(crate) mod mikey;
pub(crate) mod sdp;
mod tcp;

use std::net::SocketAddr;

use crate::analysis::{Envelope, Signal};
use body::Parts;
use dialogs::Dialogs;
use message::Message;
use mikey::KeyOffer;

pub(crate) use message::starts_message;

/// What a message gives away.
pub(crate) enum Learnt {
    /// Whether this endpoint carries floor control from now on.
    Endpoint(SocketAddr, Option<sdp::Control>),
    Key(KeyOffer),
    Signal(Signal),
}

#[derive(Debug, Default)]
pub(crate) struct Follower {
    streams: tcp::Streams,
    dialogs: Dialogs,
}

impl Follower {
    /// Returns whether the payload is SIP.
    pub(crate) fn datagram(
        &mut self,
        envelope: &Envelope,
        payload: &[u8],
        learn: &mut impl FnMut(Learnt),
    ) -> bool {
        read(&mut self.dialogs, envelope, payload, learn)
    }

    /// Returns whether the payload is part of SIP.
    pub(crate) fn segment(
        &mut self,
        envelope: &Envelope,
        sequence: u32,
        payload: &[u8],
        learn: &mut impl FnMut(Learnt),
    ) -> bool {
        let taken = self.streams.add(envelope, sequence, payload, |message| {
            _ = read(&mut self.dialogs, envelope, message, learn)
        });
        if let Some(limit) = self.streams.limit.take() {
            learn(Learnt::Signal(Signal::Limit(limit)));
        }
        taken
    }
}

fn read(
    dialogs: &mut Dialogs,
    envelope: &Envelope,
    bytes: &[u8],
    learn: &mut impl FnMut(Learnt),
) -> bool {
    let Some(message) = Message::read(bytes) else { return false };
    let mut parts = Parts::of(&message.entity);
    for section in parts.sdp.iter().flat_map(|sdp| &sdp.sections) {
        for end in section.endpoints(Some(envelope.source.ip())) {
            learn(Learnt::Endpoint(end, section.control()));
        }
    }
    if let Some(limit) = parts.limit {
        learn(Learnt::Signal(Signal::Limit(limit)));
    }
    dialogs.follow(envelope, &message, &parts, &mut |signal| learn(Learnt::Signal(signal)));
    for key in parts.keys.drain(..) {
        learn(Learnt::Key(key));
    }
    true
}
