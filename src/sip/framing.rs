//! Finds the messages in a stretch of a TCP stream: plain (RFC 3261 18.3), in WebSocket frames
//! (RFC 7118), or in HEP.

use std::borrow::Cow;

use memchr::{memchr2_iter, memmem};

use super::message::{Message, method_ending, starts_message};
use crate::hep;

/// So much of a start line tells SIP from chance.
const TELLING: usize = 8;

pub(super) enum Framed<'a> {
    /// A message, and how many octets it takes with its framing.
    Whole(Cow<'a, [u8]>, usize),
    /// Octets between messages.
    Filler(usize),
    /// A message has begun. If its size is not known yet, its headers have not ended.
    Unfinished(Option<usize>),
    Unknown,
}

/// What stands at the start of `octets`. `is_websocket` is set once that has shown. After a gap, the
/// octets may come from amid a message, and look like anything.
pub(super) fn read<'a>(octets: &'a [u8], is_websocket: &mut bool, follows_gap: bool) -> Framed<'a> {
    if *is_websocket && !follows_gap || starts_websocket_message(octets) {
        let framed = websocket(octets);
        if !matches!(framed, Framed::Unknown) {
            *is_websocket = true;
            return framed;
        }
    }
    if *is_websocket {
        return Framed::Unknown;
    }
    let blank = octets.len() - octets.trim_ascii_start().len();
    if blank > 0 {
        return if follows_gap { Framed::Unknown } else { Framed::Filler(blank) };
    }
    if let Some(size) = hep::size(octets) {
        return sized(octets, size);
    }
    if !starts_message(octets) {
        return Framed::Unknown;
    }
    let Some(entity) = Message::read(octets).map(|message| message.entity) else {
        return if octets.contains(&b'\n') { Framed::Unknown } else { Framed::Unfinished(None) };
    };
    match entity.rest {
        Some(body) => {
            let headers = octets.len() - body.len();
            sized(octets, headers.saturating_add(entity.length().unwrap_or(0)))
        }
        None => Framed::Unfinished(None),
    }
}

fn sized(octets: &[u8], size: usize) -> Framed<'_> {
    match octets.get(..size) {
        Some(message) => Framed::Whole(message.into(), size),
        None => Framed::Unfinished(Some(size)),
    }
}

/// Whether a connection that is not known to carry SIP begins to.
#[inline]
pub(super) fn starts_stream(octets: &[u8]) -> bool {
    starts_message(octets) || starts_websocket_message(octets) || octets.starts_with(hep::MAGIC)
}

/// Whether this is the request or response that switches a connection to SIP over WebSocket.
pub(crate) fn is_handshake(octets: &[u8]) -> bool {
    let names_sip = |line: &[u8]| {
        let line = line.to_ascii_lowercase();
        line.starts_with(b"sec-websocket-protocol") && memmem::find(&line, b"sip").is_some()
    };
    (octets.starts_with(b"GET ") || octets.starts_with(b"HTTP/1.1 101"))
        && octets.split(|&octet| octet == b'\n').any(names_sip)
}

/// Where the first message begins in octets that start amid another.
pub(super) fn find_start(octets: &[u8], is_websocket: bool) -> Option<usize> {
    let mut frames = memchr2_iter(0x81, 0x82, octets).chain(memchr2_iter(0x01, 0x02, octets));
    if is_websocket {
        return frames.find(|&at| at > 0 && starts_websocket_message(&octets[at..]));
    }
    let mut lines =
        memmem::find_iter(octets, b"SIP/2.0").filter_map(|at| start_line_at(octets, at));
    let copy = memmem::find_iter(octets, hep::MAGIC).find(|&at| at > 0);
    lines.find(|&at| at > 0).into_iter().chain(copy).min()
}

/// The start of the line whose protocol version stands `at`, if it is a message's first.
fn start_line_at(octets: &[u8], at: usize) -> Option<usize> {
    let (before, after) = octets.split_at(at);
    let start = match after.get(7..9)? {
        [b' ', b'1'..=b'6'] => at,
        b"\r\n" => {
            let with_uri = before.strip_suffix(b" ")?;
            let method_end = with_uri.iter().rposition(u8::is_ascii_whitespace)?;
            method_end - method_ending(&octets[..method_end])?.len()
        }
        _ => return None,
    };
    // A body may quote a start line, with no headers after it.
    let next_line = after.split(|&octet| octet == b'\n').nth(1)?;
    (!starts_message(next_line) && next_line.contains(&b':')).then_some(start)
}

/// The header of a WebSocket frame (RFC 6455 5.2).
struct Frame {
    opcode: u8,
    is_final: bool,
    mask: [u8; 4],
    header: usize,
    length: usize,
}

impl Frame {
    fn read(octets: &[u8]) -> Option<Self> {
        let &[first, second] = octets.first_chunk()?;
        let (length, mut header) = match second & 0x7f {
            126 => (u64::from(u16::from_be_bytes(*octets[2..].first_chunk()?)), 4),
            127 => (u64::from_be_bytes(*octets[2..].first_chunk()?), 10),
            short => (u64::from(short), 2),
        };
        let mut mask = [0; 4];
        if second & 0x80 != 0 {
            mask = *octets[header..].first_chunk()?;
            header += 4;
        }
        let length = usize::try_from(length).unwrap_or(usize::MAX);
        Some(Self { opcode: first & 0x7f, is_final: first & 0x80 != 0, mask, header, length })
    }

    fn payload<'a>(&self, octets: &'a [u8]) -> impl Iterator<Item = u8> + use<'a> {
        let masked = octets[self.header..].iter().take(self.length);
        masked.zip(self.mask.into_iter().cycle()).map(|(octet, mask)| octet ^ mask)
    }
}

#[inline]
fn starts_websocket_message(octets: &[u8]) -> bool {
    if !matches!(octets.first(), Some(0x01 | 0x02 | 0x81 | 0x82)) {
        return false;
    }
    let Some(frame) = Frame::read(octets) else { return false };
    let start: Vec<u8> = frame.payload(octets).take(TELLING).collect();
    start.len() == TELLING && starts_message(&start)
}

/// One message, which may come in several frames with control frames between them.
fn websocket(octets: &[u8]) -> Framed<'_> {
    const CONTINUATION: u8 = 0;
    // No extension is understood, so the reserved bits are part of the opcode here.
    if !matches!(octets[0] & 0x7f, 1 | 2) && !matches!(octets[0], 0x88..=0x8a) {
        return Framed::Unknown;
    }
    let mut message = Vec::new();
    let mut at = 0;
    loop {
        let Some(frame) = Frame::read(&octets[at..]) else {
            return Framed::Unfinished(Some(octets.len() + 1));
        };
        let end = (at + frame.header).saturating_add(frame.length);
        if end > octets.len() {
            return Framed::Unfinished(Some(end));
        }
        match frame.opcode {
            8..=10 if at == 0 => return Framed::Filler(end),
            8..=10 => {}
            opcode if at == 0 || opcode == CONTINUATION => {
                message.extend(frame.payload(&octets[at..]));
                if frame.is_final {
                    return Framed::Whole(message.into(), end);
                }
            }
            _ => return Framed::Unknown,
        }
        at = end;
    }
}
