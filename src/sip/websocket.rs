//! SIP in WebSocket frames (RFC 7118, RFC 6455).

use memchr::{memchr2_iter, memmem};

use super::framed::Framed;
use super::message::starts_message;

/// So much of a start line tells SIP from chance.
const TELLING: usize = 8;

const FINAL: u8 = 0x80;
const COMPRESSED: u8 = 0x40;
const CONTINUATION: u8 = 0;
const TEXT: u8 = 1;
const BINARY: u8 = 2;
const CLOSE: u8 = 8;
const PONG: u8 = 10;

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
pub(super) fn find_start(octets: &[u8]) -> Option<usize> {
    let whole = memchr2_iter(FINAL | TEXT, FINAL | BINARY, octets);
    let mut frames = whole.chain(memchr2_iter(TEXT, BINARY, octets));
    frames.find(|&at| at > 0 && starts_websocket_message(&octets[at..]))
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
        Some(Self { opcode: first & !FINAL, is_final: first & FINAL != 0, mask, header, length })
    }

    fn payload<'a>(&self, octets: &'a [u8]) -> impl Iterator<Item = u8> + use<'a> {
        let masked = octets[self.header..].iter().take(self.length);
        masked.zip(self.mask.into_iter().cycle()).map(|(octet, mask)| octet ^ mask)
    }
}

#[inline]
pub(super) fn starts_websocket_message(octets: &[u8]) -> bool {
    if !matches!(octets.first().map(|first| first & !FINAL), Some(TEXT | BINARY)) {
        return false;
    }
    let Some(frame) = Frame::read(octets) else { return false };
    let start: Vec<u8> = frame.payload(octets).take(TELLING).collect();
    start.len() == TELLING && starts_message(&start)
}

/// Whether these octets are just one whole compressed message, which nothing inside would give away.
pub(super) fn is_compressed_message(octets: &[u8]) -> bool {
    matches!(read(octets), Framed::Compressed(size) if size == octets.len())
}

/// One message, which may come in several frames with control frames between them.
pub(super) fn read(octets: &[u8]) -> Framed<'_> {
    // No other extension is known, so the other reserved bits are part of the opcode here.
    let opcode = octets[0] & !FINAL & !COMPRESSED;
    let is_compressed = octets[0] & COMPRESSED != 0;
    let is_control = octets[0] & (FINAL | COMPRESSED) == FINAL && matches!(opcode, CLOSE..=PONG);
    if !matches!(opcode, TEXT | BINARY) && !is_control {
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
            CLOSE..=PONG if at == 0 => return Framed::Filler(end),
            CLOSE..=PONG => {}
            opcode if at == 0 || opcode == CONTINUATION => {
                message.extend(frame.payload(&octets[at..]));
                if frame.is_final && is_compressed {
                    return Framed::Compressed(end);
                }
                if frame.is_final {
                    return Framed::Whole(message.into(), end);
                }
            }
            _ => return Framed::Unknown,
        }
        at = end;
    }
}

/// Lets `edit` change the message in these frames. Returns false if they are no whole message.
pub(crate) fn edit_websocket_message(octets: &mut [u8], edit: impl FnOnce(&mut [u8])) -> bool {
    let Framed::Whole(message, size) = read(octets) else { return false };
    let mut message = message.into_owned();
    edit(&mut message);
    let mut edited = message.into_iter();
    let mut at = 0;
    while let Some(frame) = Frame::read(&octets[at..size]) {
        at += frame.header;
        if frame.opcode < CLOSE {
            let masked =
                frame.mask.into_iter().cycle().zip(&mut edited).map(|(mask, new)| mask ^ new);
            for (octet, new) in octets[at..at + frame.length].iter_mut().zip(masked) {
                *octet = new;
            }
        }
        at += frame.length;
    }
    true
}
