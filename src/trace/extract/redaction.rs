//! Overwrites what must not be passed on: the secrets in the calls' own messages, and whatever else
//! shares a frame with those. Only what is known to belong to the calls is spared.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::ops::Range;

use super::filler::filler;
use super::secrets;
use super::selection::{Belongings, is_rtp_or_rtcp};
use crate::capture::{Checksum, Frames, Layers, Located, Origin, Record};
use crate::maps::Map;
use crate::net::{Envelope, Transport, hep};
use crate::sip::{self, Follower, Learnt, Share};

/// The frames as they are to be saved, where that differs from the capture.
#[derive(Default)]
pub(super) struct Redacted {
    pub(super) frames: Frames,
    pub(super) secrets: u64,
    pub(super) with_strangers: BTreeSet<u32>,
}

struct Payload {
    located: Located,
    /// What of it belongs to the calls.
    own: Vec<Range<usize>>,
}

impl Payload {
    /// What is neither the calls' nor a header.
    fn foreign_parts(&self, frames: &Frames) -> Vec<Range<usize>> {
        let origin = &self.located.origin;
        let mut own = self.own.clone();
        if self.located.transport == Transport::Sctp {
            let packet = origin.read(frames);
            return sip::sctp_payloads(&packet).filter(|chunk| !own.contains(chunk)).collect();
        }
        own.push(origin.size()..origin.size());
        own.sort_by_key(|range| range.start);
        let mut parts = Vec::new();
        let mut from = 0;
        for range in own {
            if from < range.start {
                parts.push(from..range.start);
            }
            from = from.max(range.end);
        }
        parts
    }
}

pub(super) struct Redaction<'a> {
    belongings: &'a Belongings,
    layers: Layers,
    /// To it, the number of a frame is that of a payload here, since a frame may have several.
    sip: Follower,
    payloads: Vec<Payload>,
    /// The calls' own, each with its framing.
    messages: Vec<Origin>,
    websockets: BTreeSet<[SocketAddr; 2]>,
    checksums: Vec<Checksum>,
    redacted: Redacted,
}

impl<'a> Redaction<'a> {
    pub(super) fn new(belongings: &'a Belongings) -> Self {
        Self {
            belongings,
            layers: Layers::new(|_| None),
            sip: Follower::with_log(),
            payloads: Vec::new(),
            messages: Vec::new(),
            websockets: BTreeSet::new(),
            checksums: Vec::new(),
            redacted: Redacted::default(),
        }
    }

    /// Takes in a chosen frame, under its number in the capture.
    pub(super) fn take(&mut self, record: &Record<'_>) {
        let trail = self.layers.trace(record);
        let segments = std::mem::take(&mut trail.segments);
        let checksums = std::mem::take(&mut trail.checksums);
        // Most frames are RTP and nothing else, and need not be kept.
        let mut is_plain = !segments.is_empty() && !trail.is_joining();
        self.redacted.frames.insert(record.number, record.data.to_vec());
        for (index, located) in segments.into_iter().enumerate() {
            let payload = located.origin.read(&self.redacted.frames);
            let is_stranger = self.belongings.foreign_datagrams.contains(&(record.number, index));
            if is_stranger || !is_rtp_or_rtcp(located.transport, &payload) {
                self.take_payload(located, &payload, is_stranger);
                is_plain = false;
            }
        }
        if is_plain {
            self.redacted.frames.remove(&record.number);
        } else {
            self.checksums.extend(checksums);
        }
    }

    fn take_payload(&mut self, located: Located, payload: &[u8], is_stranger: bool) {
        let number = self.payloads.len() as u32;
        let envelope = Envelope { frame: number, ..located.envelope };
        let transport = located.transport;
        self.payloads.push(Payload { located, own: Vec::new() });
        if is_stranger {
            return;
        }
        let mut own = Vec::new();
        let mirrored = hep::read(payload).and_then(|copy| copy.payload);
        let is_handshake = sip::is_handshake(payload);
        if is_handshake {
            self.websockets.insert(envelope.ends());
        }
        if is_handshake || mirrored.is_some_and(|inner| is_rtp_or_rtcp(transport, inner)) {
            own.push(vec![Share { frame: number, octets: 0..payload.len() }]);
        }
        self.sip.take(&envelope, transport, payload, &mut |learnt| {
            if let Learnt::Message(message) = learnt
                && self.belongings.call_ids.contains(&message.call_id)
            {
                own.push(message.shares);
            }
        });
        for shares in own {
            self.claim(shares);
        }
    }

    fn claim(&mut self, shares: Vec<Share>) {
        let mut message = Origin::default();
        for Share { frame, octets } in shares {
            let payload = &mut self.payloads[frame as usize];
            message.insert(message.size(), payload.located.origin.part(octets.clone()));
            payload.own.push(octets);
        }
        self.messages.push(message);
    }

    pub(super) fn finish(mut self) -> Redacted {
        self.checksums.retain(|checksum| checksum.is_right(&self.redacted.frames));
        for message in &self.messages {
            let mut octets = message.read(&self.redacted.frames);
            self.redacted.secrets += overwrite_secrets(&mut octets);
            message.write(&mut self.redacted.frames, &octets);
        }
        for (located, run) in foreign_runs(&self.payloads, &self.redacted.frames) {
            let old = run.read(&self.redacted.frames);
            let new = match located.transport {
                Transport::Datagram => vec![0; old.len()],
                _ => filler(old.len(), self.websockets.contains(&located.envelope.ends())),
            };
            if !old.trim_ascii().is_empty() && old != new {
                run.write(&mut self.redacted.frames, &new);
                self.redacted.with_strangers.extend(run.frames());
            }
        }
        for checksum in self.checksums.iter().rev() {
            checksum.mend(&mut self.redacted.frames);
        }
        self.redacted
    }
}

/// Takes a message with its framing, and returns how many secrets it had.
fn overwrite_secrets(framed: &mut [u8]) -> u64 {
    let mut count = 0;
    if framed.starts_with(hep::MAGIC) {
        for (kind, place) in hep::chunks(framed).collect::<Vec<_>>() {
            let value = &mut framed[place];
            if kind == hep::PASSWORD {
                count += u64::from(secrets::overwrite(value));
            } else if kind == hep::PAYLOAD && !is_rtp_or_rtcp(Transport::Datagram, value) {
                count += secrets::overwrite_all(value);
            }
        }
    } else if !sip::edit_websocket_message(framed, |text| count = secrets::overwrite_all(text)) {
        count = secrets::overwrite_all(framed);
    }
    count
}

/// What does not belong to the calls. Parts that follow each other in a TCP stream are one run.
fn foreign_runs<'a>(payloads: &'a [Payload], frames: &Frames) -> Vec<(&'a Located, Origin)> {
    let mut runs = Vec::new();
    let mut in_streams = Vec::new();
    let mut first_sequences = Map::default();
    for payload in payloads {
        let located = &payload.located;
        let direction = (located.envelope.source, located.envelope.destination);
        for part in payload.foreign_parts(frames) {
            let origin = located.origin.part(part.clone());
            if let Transport::Tcp(sequence) = located.transport {
                let first = *first_sequences.entry(direction).or_insert(sequence);
                let place =
                    i64::from(sequence.wrapping_sub(first).cast_signed()) + part.start as i64;
                in_streams.push(((direction, place), located, origin));
            } else {
                runs.push((located, origin));
            }
        }
    }
    in_streams.sort_by_key(|(start, ..)| *start);
    let mut end_of_run = None;
    for ((direction, place), located, origin) in in_streams {
        let goes_on = end_of_run == Some((direction, place));
        end_of_run = Some((direction, place + origin.size() as i64));
        match runs.last_mut() {
            Some((_, run)) if goes_on => run.insert(run.size(), origin),
            _ => runs.push((located, origin)),
        }
    }
    runs
}
