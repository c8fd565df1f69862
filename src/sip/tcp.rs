//! Cuts SIP over TCP into messages. A stream has state only while a message is unfinished.

use std::fmt;
use std::net::SocketAddr;

use super::body::SIZE;
use super::message::{Message, starts_message};
use crate::analysis::{Envelope, Limit};
use crate::maps::Map;

const BUFFERED: Limit = Limit { what: "octets of unfinished SIP over TCP", most: 8 << 20 };
/// What a stream takes beside its octets.
const OVERHEAD: usize = 256;
const SEGMENTS_AHEAD: usize = 8;
const SIP_PORT: u16 = 5060;

#[derive(Default)]
struct Stream {
    /// The start of a message, and the sequence number that continues it.
    buffer: Vec<u8>,
    next: u32,
    /// No message can be whole before the buffer has this size.
    needed: usize,
    /// Segments that came before their turn.
    ahead: Vec<(u32, Vec<u8>)>,
}

impl Stream {
    fn size(&self) -> usize {
        OVERHEAD
            + self.buffer.len()
            + self.ahead.iter().map(|(_, octets)| octets.len()).sum::<usize>()
    }

    /// Returns false if the segment lies ahead.
    fn append(&mut self, sequence: u32, payload: &[u8]) -> bool {
        let Ok(known) = usize::try_from(self.next.wrapping_sub(sequence).cast_signed()) else {
            return false;
        };
        let new = payload.get(known..).unwrap_or_default();
        // The end of the headers may straddle two segments.
        let seam = self.buffer.len().saturating_sub(2);
        self.buffer.extend_from_slice(new);
        self.next = self.next.wrapping_add(new.len() as u32);
        let is_blank =
            |at: usize| matches!(self.buffer[seam + at + 1..], [b'\n', ..] | [b'\r', b'\n', ..]);
        if self.needed == usize::MAX
            && memchr::memchr_iter(b'\n', &self.buffer[seam..]).any(is_blank)
        {
            self.needed = 0;
        }
        true
    }

    fn deliver(&mut self, visit: &mut impl FnMut(&[u8])) {
        let mut rest = &self.buffer[..];
        while rest.len() >= self.needed {
            rest = rest.trim_ascii_start();
            self.needed = match Message::read(rest)
                .and_then(|message| Some((message.entity.rest?, message.entity.length())))
            {
                Some((body, length)) => {
                    (rest.len() - body.len()).saturating_add(length.unwrap_or(0)).min(SIZE.most + 1)
                }
                None => usize::MAX,
            };
            if let Some(message) = rest.split_off(..self.needed) {
                visit(message);
                self.needed = 0;
            }
        }
        let kept = if starts_message(rest) { rest.len() } else { 0 };
        self.buffer.drain(..self.buffer.len() - kept);
    }
}

#[derive(Default)]
pub(super) struct Streams {
    unfinished: Map<(SocketAddr, SocketAddr), Stream>,
    size: usize,
    /// Set when one is reached.
    pub(super) limit: Option<Limit>,
}

/// The buffers may hold credentials.
impl fmt::Debug for Streams {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Streams").field("size", &self.size).finish_non_exhaustive()
    }
}

impl Streams {
    /// Returns whether the segment seems to be SIP.
    pub(super) fn add(
        &mut self,
        envelope: &Envelope,
        sequence: u32,
        payload: &[u8],
        mut visit: impl FnMut(&[u8]),
    ) -> bool {
        let key = (envelope.source, envelope.destination);
        let starts = starts_message(payload);
        let known =
            (self.size > 0 && !payload.is_empty()).then(|| self.unfinished.remove(&key)).flatten();
        let on_sip_port =
            [key.0.port(), key.1.port()].contains(&SIP_PORT) && !payload.trim_ascii().is_empty();
        if known.is_none() && !starts && !on_sip_port {
            return false;
        }
        self.size -= known.as_ref().map_or(0, Stream::size);
        let mut stream = known.unwrap_or_default();
        let continues =
            !stream.buffer.is_empty() && stream.next.wrapping_sub(sequence) as usize <= SIZE.most;
        if starts && !continues {
            // What came of a message whose end was lost is still worth reading.
            visit(&stream.buffer);
            stream = Stream { next: sequence, ahead: stream.ahead, ..Stream::default() };
        }
        let is_sip = starts || !stream.buffer.is_empty();
        if !(is_sip && stream.append(sequence, payload)) {
            stream.ahead.truncate(SEGMENTS_AHEAD - 1);
            stream.ahead.insert(0, (sequence, payload.to_vec()));
        }
        let mut ahead = std::mem::take(&mut stream.ahead);
        while let Some(at) =
            ahead.iter().position(|(sequence, octets)| is_sip && stream.append(*sequence, octets))
        {
            ahead.remove(at);
        }
        stream.ahead = ahead;
        stream.deliver(&mut visit);
        if stream.needed == SIZE.most + 1 || stream.buffer.len() > SIZE.most {
            visit(&stream.buffer);
            self.limit = Some(SIZE);
        } else if stream.size() > OVERHEAD {
            if self.size > BUFFERED.most {
                let lost_some =
                    self.unfinished.drain().any(|(_, stream)| !stream.buffer.is_empty());
                self.size = 0;
                self.limit = lost_some.then_some(BUFFERED);
            }
            self.size += stream.size();
            self.unfinished.insert(key, stream);
        }
        is_sip
    }
}
