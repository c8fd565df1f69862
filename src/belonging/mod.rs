//! Which calls a frame of SIP, RTP or unreadable floor control is a part of.
//!
//! `mcpt extract` saves those frames, and Wireshark marks them. The [`Survey`] has what floor control
//! shows of each call, and [`Dialogs`] what SIP has agreed. Either can be asked about any earlier frame.

mod dialogs;
mod legs;
mod survey;
mod timeline;

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

pub(crate) use dialogs::{Dialogs, MessageId, Tie};
pub(crate) use survey::Survey;

use crate::analysis::{End, Envelope, Identity};
use dialogs::Message;
use legs::{Leg, Port};
use survey::Channel;

/// A transaction of SIP is over by then (RFC 3261 17).
pub(crate) const LONGEST_TRANSACTION: Duration = Duration::from_secs(32);

/// A packet's part in one call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Part {
    pub(crate) call: u32,
    pub(crate) sender: Sender,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Sender {
    User(Identity),
    Server,
    /// A proxy, or a client whose user is unknown.
    Other(SocketAddr),
}

impl Sender {
    fn client(user: Option<&Identity>, address: SocketAddr) -> Self {
        user.cloned().map_or(Self::Other(address), Self::User)
    }
}

impl fmt::Display for Sender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::User(user) => user.fmt(f),
            Self::Server => f.write_str("server"),
            Self::Other(address) => address.fmt(f),
        }
    }
}

pub(crate) fn is_rtp_or_rtcp(payload: &[u8]) -> bool {
    matches!(payload, [0x80..=0xbf, ..])
}

#[derive(Debug, Default)]
pub(crate) struct Belonging {
    pub(crate) survey: Survey,
    pub(crate) dialogs: Dialogs,
}

impl Belonging {
    /// For RTCP with no message that can be read.
    pub(crate) fn of_shut_floor_control(&self, envelope: &Envelope) -> Vec<Part> {
        self.on_leg(envelope, |end| Some(end.floor))
    }

    /// For RTP and its RTCP. It goes by SDP, or where there is none by the audio SSRC of a grant.
    pub(crate) fn of_media(&self, envelope: &Envelope, packet: &[u8]) -> Vec<Part> {
        let mut parts = self.on_leg(envelope, |end: &End| end.audio);
        if let Some(&ssrc) = packet.get(8..).and_then(<[u8]>::first_chunk) {
            self.add_by_ssrc(envelope, u32::from_be_bytes(ssrc), &mut parts);
        }
        parts
    }

    fn on_leg(&self, envelope: &Envelope, port: Port) -> Vec<Part> {
        let Envelope { source, destination, .. } = *envelope;
        let mut parts = Vec::new();
        for (client, server) in [(source, destination), (destination, source)] {
            for leg in self.legs_near(client.ip(), server.port(), envelope.frame) {
                let has_moved = || self.survey.has_seen_leg_at(leg.id, client.ip());
                if !leg.carries(client, server, port, has_moved) {
                    continue;
                }
                let sender = if client == source {
                    Sender::client(self.user_of(leg, envelope.frame), source)
                } else {
                    Sender::Server
                };
                let calls = self.survey.calls_served_by(&leg.tie, envelope.frame);
                let running = calls.filter(|&call| self.survey.has_media_at(call, envelope));
                parts.extend(running.map(|call| Part { call, sender: sender.clone() }));
                if !parts.is_empty() {
                    return parts;
                }
            }
        }
        parts
    }

    /// Those that SDP puts there, and then those whose client has moved there without a re-INVITE.
    fn legs_near(
        &self,
        client: IpAddr,
        server_port: u16,
        frame: u32,
    ) -> impl Iterator<Item = &Leg> {
        let legs = &self.dialogs.legs;
        let moved =
            self.survey.legs_seen_at(client, frame).filter_map(move |id| legs.get(id, frame));
        legs.agreed_at(client, server_port, frame)
            .chain(moved)
            .filter(move |leg| leg.holds_at(frame))
    }

    fn user_of<'a>(&'a self, leg: &'a Leg, frame: u32) -> Option<&'a Identity> {
        self.survey.user_of(Channel::Leg(leg.id), frame).or(leg.user.as_ref())
    }

    fn add_by_ssrc(&self, envelope: &Envelope, ssrc: u32, parts: &mut Vec<Part>) {
        let Envelope { source, destination, frame, .. } = *envelope;
        for client in [source, destination] {
            for call in self.survey.calls_with_ssrc(client.ip(), ssrc, frame) {
                if !self.survey.has_media_at(call, envelope)
                    || parts.iter().any(|part| part.call == call)
                {
                    continue;
                }
                let user = self.survey.user_of(Channel::Ssrc(source.ip(), ssrc), frame);
                let sender =
                    if client == source { Sender::client(user, source) } else { Sender::Server };
                parts.push(Part { call, sender });
            }
        }
    }

    /// For a frame that holds SIP, or a piece of it.
    pub(crate) fn of_sip(&self, frame: u32) -> Vec<Part> {
        self.dialogs.messages_in(frame).flat_map(|id| self.of_message(id)).collect()
    }

    /// A message is a part of the calls that its dialog serves, and of those whose key it has brought.
    pub(crate) fn of_message(&self, id: MessageId) -> Vec<Part> {
        let message = self.dialogs.message(id);
        let mut parts = Vec::new();
        for tie in self.dialogs.ties_of(message) {
            let sender = self.sender_of(message, tie);
            let is_in_time = |&call: &u32| {
                self.survey
                    .end_of(call)
                    .is_some_and(|end| message.time <= end + LONGEST_TRANSACTION)
            };
            let calls = self.survey.calls_of(tie).filter(is_in_time);
            parts.extend(calls.map(|call| Part { call, sender: sender.clone() }));
        }
        let sender = Sender::Other(message.source);
        parts.extend(
            self.survey.calls_keyed_by(id).map(|call| Part { call, sender: sender.clone() }),
        );
        // Of several ties, the one with a leg knows who is who.
        parts.sort_by_key(|part| (part.call, matches!(part.sender, Sender::Other(_))));
        parts.dedup_by_key(|part| part.call);
        parts
    }

    fn sender_of(&self, message: &Message, tie: &Tie) -> Sender {
        let frame = message.frames.first().copied().unwrap_or_default();
        let host = message.source.ip();
        match tie.leg.and_then(|id| self.dialogs.legs.get(id, frame)) {
            Some(leg) if leg.client.host == leg.server.host => Sender::Other(message.source),
            Some(leg) if host == leg.client.host => {
                Sender::client(self.user_of(leg, frame), message.source)
            }
            Some(leg) if host == leg.server.host => Sender::Server,
            _ => Sender::Other(message.source),
        }
    }
}
