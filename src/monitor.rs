//! Takes every packet of a capture, and does detection, decryption and analysis.
//!
//! The file reader and the C ABI both call it, so the command and the plugin cannot disagree.

use std::time::Duration;

use crate::analysis::{Analysis, Envelope};
use crate::detect::{Content, Detector};
use crate::sip::sdp::{Control, Sdp};
use crate::sip::{self, Follower, Learnt, mikey};
use crate::wire::{Datagram, Message, MessageType, Value};

pub(crate) enum Seen {
    FloorControl(Content),
    /// Signalling or media.
    Known,
    Unknown,
}

#[derive(Debug)]
pub(crate) struct Monitor {
    pub(crate) detector: Detector,
    pub(crate) analysis: Option<Analysis>,
    sip: Follower,
}

impl Monitor {
    pub(crate) fn new(detector: Detector, analysis: Option<Analysis>) -> Self {
        Self { detector, analysis, sip: Follower::default() }
    }

    /// Any packet shows that the capture has run until `time`.
    #[inline]
    pub(crate) fn advance(&mut self, time: Duration) {
        if let Some(analysis) = &mut self.analysis {
            analysis.advance(time);
        }
    }

    /// `declared` says that the user vouches for the flow.
    pub(crate) fn inspect(
        &self,
        envelope: &Envelope,
        datagram: Datagram<'_>,
        declared: bool,
    ) -> Option<Content> {
        self.detector.inspect(datagram, || {
            self.detector.knows(envelope).or(declared.then_some(Control::Floor))
        })
    }

    #[inline]
    pub(crate) fn datagram(
        &mut self,
        envelope: &Envelope,
        datagram: Datagram<'_>,
        declared: bool,
    ) -> Seen {
        self.advance(envelope.time);
        let content = datagram.starts_as_rtcp().then(|| self.inspect(envelope, datagram, declared));
        let Some(Some(content)) = content else {
            return self.other_datagram(envelope, datagram.as_bytes());
        };
        if let Some(analysis) = &mut self.analysis {
            content.observe(analysis, envelope, datagram);
        }
        // A Connect may bring the I_MESSAGE of a private call's key.
        let first = content.readable(datagram).and_then(|readable| readable.messages().next());
        for value in first
            .iter()
            .filter(|message| message.message_type() == MessageType::CONNECT)
            .flat_map(Message::values)
        {
            if let Value::IMessage(octets) = value
                && let Some(offer) = mikey::read(octets)
            {
                self.detector.take_offer(offer);
            }
        }
        Seen::FloorControl(content)
    }

    #[inline]
    fn other_datagram(&mut self, envelope: &Envelope, payload: &[u8]) -> Seen {
        match *payload {
            // RTCP, by its packet type (RFC 5761).
            [0x80..=0xbf, 192..=223, ..] => {}
            // A packet without payload only keeps a NAT open.
            [0x80..=0xbf, _, _, _, _, _, _, _, a, b, c, d, _, ..] => {
                if let Some(analysis) = &mut self.analysis {
                    analysis.observe_media(envelope, u32::from_be_bytes([a, b, c, d]));
                }
            }
            _ if sip::starts_message(payload) => return self.signalling(envelope, None, payload),
            _ => return Seen::Unknown,
        }
        Seen::Known
    }

    /// Takes a TCP segment that starts at `sequence`, or else a whole message.
    pub(crate) fn signalling(
        &mut self,
        envelope: &Envelope,
        sequence: Option<u32>,
        payload: &[u8],
    ) -> Seen {
        self.advance(envelope.time);
        let Self { detector, analysis, sip } = self;
        let learn = &mut |learnt| match learnt {
            Learnt::Endpoint(endpoint, control) => detector.announce(endpoint, control),
            Learnt::Key(offer) => detector.take_offer(offer),
            Learnt::Signal(signal) => {
                if let Some(analysis) = analysis {
                    analysis.observe_signal(envelope, &signal);
                }
            }
        };
        let is_sip = match sequence {
            Some(sequence) => sip.segment(envelope, sequence, payload, learn),
            None => sip.datagram(envelope, payload, learn),
        };
        if is_sip { Seen::Known } else { Seen::Unknown }
    }

    /// Takes SDP that comes without its message and addresses.
    pub(crate) fn description(&mut self, text: &[u8]) {
        let Sdp { sections, keys } = Sdp::read(text);
        for section in sections {
            for end in section.endpoints(None) {
                self.detector.announce(end, section.control());
            }
        }
        for offer in keys {
            self.detector.take_offer(offer);
        }
    }
}
