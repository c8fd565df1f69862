//! Takes every packet of a capture, and does detection, decryption and analysis.
//!
//! The file reader and the C ABI both call it, so the command and the plugin cannot disagree.

mod content;
mod detector;
mod journal;

use std::time::Duration;

pub(crate) use content::Content;
pub(crate) use detector::Detector;
pub(crate) use journal::Journal;

use crate::analysis::{Analysis, Hindrance, Rtp};
use crate::net::{Envelope, FlowKey, Transport};
use crate::sip::sdp::Sdp;
use crate::sip::{Follower, Learnt};
use crate::srtcp::mikey;
use crate::wire::{Datagram, Message, MessageType, Packet, Value};

pub(crate) enum Seen {
    /// With the number of messages that can be read.
    FloorControl(Content, usize),
    /// Signalling or media.
    Known,
    Unknown,
}

/// What is known of a datagram beside its envelope.
#[derive(Clone, Copy)]
pub(crate) struct Hints {
    /// The user vouches for the flow.
    pub(crate) is_declared: bool,
    /// That of its IPv4 header, or 0.
    pub(crate) identification: u16,
}

#[derive(Debug)]
pub(crate) struct Monitor {
    pub(crate) detector: Detector,
    pub(crate) analysis: Option<Analysis>,
    pub(crate) sip: Follower,
    pub(crate) journal: Option<Journal>,
}

/// RFC 3948. Four zeros mark IKE, and one octet keeps a NAT open.
fn is_esp_in_udp(envelope: &Envelope, payload: &[u8]) -> bool {
    const PORT: u16 = 4500;
    envelope.ends().iter().any(|end| end.port() == PORT)
        && payload.first_chunk().is_some_and(|&index| index != [0; 4])
        && !payload.is_ascii()
}

impl Monitor {
    pub(crate) fn new(detector: Detector, analysis: Option<Analysis>) -> Self {
        Self { detector, analysis, sip: Follower::default(), journal: None }
    }

    /// For a caller who releases no message of the analysis, and may ask about any.
    pub(crate) fn with_journal(detector: Detector, analysis: Analysis) -> Self {
        let journal = Some(Journal::default());
        Self { detector, analysis: Some(analysis), sip: Follower::with_log(), journal }
    }

    /// Any packet shows that the capture has run until `time`.
    #[inline(always)]
    pub(crate) fn advance(&mut self, time: Duration) {
        if let Some(analysis) = &mut self.analysis {
            analysis.advance(time);
        }
    }

    /// `declared` says that the user vouches for the flow. Only SRTCP needs the `envelope`.
    #[inline]
    pub(crate) fn inspect(
        &self,
        envelope: impl Fn() -> Envelope,
        datagram: Datagram<'_>,
        declared: bool,
    ) -> Option<Content> {
        self.detector.inspect(datagram, || Some(envelope()), declared)
    }

    /// The caller has [advanced](Self::advance) to its time.
    #[inline]
    pub(crate) fn datagram(
        &mut self,
        envelope: &Envelope,
        datagram: Datagram<'_>,
        hints: Hints,
    ) -> Seen {
        let payload = datagram.as_bytes();
        if let Some(packet) = Rtp::read(payload, datagram.wire_len()) {
            if let Some(analysis) = &mut self.analysis {
                analysis.observe_media(envelope, packet);
            }
            return Seen::Known;
        }
        match *payload {
            // RTCP, by its packet type (RFC 5761).
            [0x80..=0xbf, 192..=223, ..] => self.rtcp(envelope, datagram, hints),
            _ if is_esp_in_udp(envelope, payload) => {
                self.signalling(envelope, Transport::Esp, payload)
            }
            // SIP begins with a capital, and so does the HEP of a copy that is compressed.
            _ if payload.trim_ascii_start().first().is_some_and(u8::is_ascii_uppercase) => {
                self.signalling(envelope, Transport::Datagram, payload)
            }
            _ => Seen::Unknown,
        }
    }

    /// Takes a whole datagram if it is RTP of a known stream. The caller has
    /// [advanced](Self::advance) to its time, and gives any other to [`datagram`](Self::datagram).
    #[inline(always)]
    pub(crate) fn take_known_media(&mut self, flow: FlowKey, payload: &[u8], frame: u32) -> bool {
        let (Some(packet), Some(analysis)) =
            (Rtp::read(payload, payload.len()), &mut self.analysis)
        else {
            return false;
        };
        analysis.observe_known_media(flow, packet, frame)
    }

    fn rtcp(&mut self, envelope: &Envelope, datagram: Datagram<'_>, hints: Hints) -> Seen {
        if let Some(journal) = &mut self.journal {
            journal.note_rtcp(envelope, datagram);
        }
        let Some(content) = self.inspect(|| *envelope, datagram, hints.is_declared) else {
            self.note_if_hidden(envelope, datagram);
            return Seen::Known;
        };
        let Some(readable) = content.readable(datagram) else {
            if let Some(analysis) = &mut self.analysis {
                analysis.observe_unreadable(envelope);
                analysis.hinder(Hindrance::Encrypted, envelope.frame);
            }
            return Seen::FloorControl(content, 0);
        };
        let mut count = 0;
        let mut is_faultless = matches!(content, Content::Clear);
        for packet in readable.packets() {
            let Packet::Message(message) = packet else {
                is_faultless = false;
                continue;
            };
            match &mut self.analysis {
                Some(analysis) => {
                    is_faultless &=
                        analysis.observe_message(envelope, readable, &message, hints.identification)
                }
                None => is_faultless = false,
            }
            if count == 0 && message.message_type() == MessageType::CONNECT {
                self.take_call_key(&message);
            }
            count += 1;
        }
        let is_cut = datagram.as_bytes().len() < datagram.wire_len();
        if let Some(analysis) = self.analysis.as_mut().filter(|_| is_cut || count == 0) {
            analysis
                .hinder(if is_cut { Hindrance::Cut } else { Hindrance::Damaged }, envelope.frame);
        }
        Seen::FloorControl(if is_faultless { Content::Faultless } else { content }, count)
    }

    /// Without SDP, an encrypted APP packet is not shown as ours. On the flow of a leg it most likely is.
    fn note_if_hidden(&mut self, envelope: &Envelope, datagram: Datagram<'_>) {
        const APP: u8 = 204;
        if let Some(analysis) = &mut self.analysis
            && datagram.as_bytes().get(1) == Some(&APP)
            && datagram.protected().is_some()
        {
            analysis.observe_unreadable(envelope);
            if analysis.has_leg_on(envelope) {
                analysis.hinder(Hindrance::Encrypted, envelope.frame);
            }
        }
    }

    /// A Connect may bring the I_MESSAGE of a private call's key.
    fn take_call_key(&mut self, connect: &Message<'_>) {
        for value in connect.values() {
            if let Value::IMessage(octets) = value
                && let Some(offer) = mikey::read(octets)
            {
                self.detector.take_offer(offer);
            }
        }
    }

    /// Takes what may be SIP, or a part of it. The caller has [advanced](Self::advance) to its time.
    pub(crate) fn signalling(
        &mut self,
        envelope: &Envelope,
        transport: Transport,
        payload: &[u8],
    ) -> Seen {
        let Self { detector, analysis, sip, journal } = self;
        let mut dialogs = journal.as_mut().map(|journal| &mut journal.belonging.dialogs);
        if let Some(dialogs) = &mut dialogs {
            dialogs.take_payload(envelope, payload);
        }
        let learn = &mut |learnt| {
            if let Some(dialogs) = &mut dialogs {
                dialogs.take(envelope, &learnt, |_| true);
            }
            match learnt {
                Learnt::Endpoint(endpoint, control) => detector.announce(endpoint, control),
                Learnt::Message(_) => {}
                Learnt::Key(offer) => detector.take_offer(offer),
                Learnt::Signal(signal) => {
                    if let Some(analysis) = analysis {
                        analysis.observe_signal(envelope, &signal);
                    }
                }
            }
        };
        if sip.take(envelope, transport, payload, learn) { Seen::Known } else { Seen::Unknown }
    }

    /// A sentence for each kind of thing that was not followed, if need be also those that a note tells of.
    pub(crate) fn notices(&self, with_noted: bool) -> impl Iterator<Item = String> {
        let noted =
            self.analysis.iter().filter(move |_| with_noted).flat_map(Analysis::noted_unread);
        let unsaid = self.analysis.iter().flat_map(|analysis| analysis.unsaid(self.sip.unread()));
        noted.chain(unsaid).map(|unread| unread.sentence().text())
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
