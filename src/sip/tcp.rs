//! Puts the segments of TCP connections together, in whatever order they come.
//!
//! A message is read as soon as it is whole, even if one before it is not: a gap may never be filled.

use std::collections::VecDeque;
use std::fmt;
use std::net::SocketAddr;
use std::time::Duration;

use super::body::SIZE;
use super::stream::{Reading, Stream};
use super::{Unread, framing, websocket};
use crate::analysis::Limit;
use crate::maps::Map;
use crate::net::Envelope;

const BUFFERED: Limit = Limit { what: "octets of unfinished SIP over TCP", most: 8 << 20 };
/// Segments of text on connections that are not known to carry SIP, which may have overtaken its start.
const STRANGERS_KEPT: usize = 32;
/// A connection with nothing unfinished is forgotten after this silence.
const IDLE_AFTER: Duration = Duration::from_secs(60);
const SIP_PORT: u16 = 5060;
const SIP_TLS_PORT: u16 = 5061;

type Direction = (SocketAddr, SocketAddr);

struct Stranger {
    envelope: Envelope,
    sequence: u32,
    octets: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Streams {
    known: Map<Direction, Stream>,
    strangers: VecDeque<Stranger>,
    /// What `known` takes in memory.
    size: usize,
    sweep_at: usize,
}

/// The buffers may hold credentials.
impl fmt::Debug for Streams {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Streams").field("size", &self.size).finish_non_exhaustive()
    }
}

fn direction(envelope: &Envelope) -> Direction {
    (envelope.source, envelope.destination)
}

fn opposite_direction(envelope: &Envelope) -> Direction {
    (envelope.destination, envelope.source)
}

fn has_port(envelope: &Envelope, port: u16) -> bool {
    envelope.source.port() == port || envelope.destination.port() == port
}

fn starts_as_text(payload: &[u8]) -> bool {
    payload.iter().take(16).all(|octet| octet.is_ascii_graphic() || octet.is_ascii_whitespace())
}

impl Streams {
    /// Returns whether the connection is known to carry SIP.
    pub(super) fn add(
        &mut self,
        envelope: &Envelope,
        sequence: u32,
        payload: &[u8],
        reading: &mut impl Reading,
    ) -> bool {
        if payload.is_empty() {
            return false;
        }
        let key = direction(envelope);
        let is_handshake = websocket::is_handshake(payload);
        let known = self.take(&key);
        let is_sip = known.is_some() || is_handshake || framing::starts_stream(payload);
        if !is_sip && !self.may_start_amid_message(envelope, payload) {
            self.pass_over(envelope, sequence, payload, reading);
            return false;
        }
        self.read_up_to_gap(opposite_direction(envelope), reading);
        let is_new = known.is_none();
        let mut stream = known.unwrap_or_else(|| Stream::new(envelope, sequence));
        if is_handshake {
            stream.is_websocket = true;
        } else {
            stream.add(envelope, sequence, payload, reading);
        }
        if is_new {
            self.add_strangers(&mut stream, envelope, reading);
        }
        let is_sip = stream.carries_sip();
        self.make_room(envelope.time, reading);
        self.keep(key, stream);
        is_sip
    }

    fn may_start_amid_message(&self, envelope: &Envelope, payload: &[u8]) -> bool {
        has_port(envelope, SIP_PORT)
            || self.known.get(&opposite_direction(envelope)).is_some_and(Stream::carries_sip)
            || starts_as_text(payload) && framing::find_start(payload, false).is_some()
    }

    fn pass_over(
        &mut self,
        envelope: &Envelope,
        sequence: u32,
        payload: &[u8],
        reading: &mut impl Reading,
    ) {
        // Application data of TLS 1.0 to 1.3.
        if has_port(envelope, SIP_TLS_PORT) && matches!(payload, [23, 3, 1..=3, ..]) {
            reading.unread(Unread::Tls(envelope.frame));
        }
        if starts_as_text(payload) && payload.len() <= SIZE.most {
            self.strangers.truncate(STRANGERS_KEPT - 1);
            let octets = payload.to_vec();
            self.strangers.push_front(Stranger { envelope: *envelope, sequence, octets });
        }
    }

    fn add_strangers(&mut self, stream: &mut Stream, first: &Envelope, reading: &mut impl Reading) {
        let is_own = |stranger: &Stranger| direction(&stranger.envelope) == direction(first);
        while let Some(at) = self.strangers.iter().rposition(is_own)
            && let Some(Stranger { envelope, sequence, octets }) = self.strangers.remove(at)
        {
            stream.add_overtaking(first, envelope.frame, sequence, &octets, reading);
        }
    }

    /// The other end may be answering a message whose end the capture lost.
    fn read_up_to_gap(&mut self, key: Direction, reading: &mut impl Reading) {
        if let Some(stream) = self.known.get_mut(&key) {
            stream.read_up_to_gap(reading);
        }
    }

    fn take(&mut self, key: &Direction) -> Option<Stream> {
        if self.known.is_empty() {
            return None;
        }
        let stream = self.known.remove(key)?;
        self.size -= stream.size();
        Some(stream)
    }

    fn keep(&mut self, key: Direction, stream: Stream) {
        self.size += stream.size();
        self.known.insert(key, stream);
    }

    fn make_room(&mut self, now: Duration, reading: &mut impl Reading) {
        if self.known.len() < self.sweep_at && self.size <= BUFFERED.most {
            return;
        }
        let is_full = self.size > BUFFERED.most;
        let is_over = |stream: &Stream| {
            now.abs_diff(stream.latest.time) > IDLE_AFTER || is_full && stream.is_between_messages()
        };
        for (_, stream) in self.known.extract_if(|_, stream| is_over(stream)) {
            self.size -= stream.size();
            stream.report_rest(reading);
        }
        if self.size > BUFFERED.most / 2 && is_full {
            self.known.clear();
            self.size = 0;
            reading.unread(Unread::Limit(BUFFERED));
        }
        self.sweep_at = 64 + 2 * self.known.len();
    }

    /// The first frame with a part of a message that a gap has kept from being read.
    pub(super) fn first_unread(&self) -> Option<u32> {
        self.known.values().filter_map(Stream::first_unread).min()
    }
}
