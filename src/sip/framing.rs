//! Finds the messages in a stretch of a TCP stream: plain (RFC 3261 18.3), in WebSocket frames
//! (RFC 7118), or in HEP.

use memchr::memmem;

use super::framed::Framed;
use super::message::{Message, method_ending, starts_message};
use super::websocket::{self, starts_websocket_message};
use crate::net::hep;

/// What stands at the start of `octets`. `is_websocket` is set once that has shown. After a gap, the
/// octets may come from amid a message, and look like anything.
pub(super) fn read<'a>(octets: &'a [u8], is_websocket: &mut bool, follows_gap: bool) -> Framed<'a> {
    let is_at_frame = *is_websocket && (!follows_gap || websocket::is_compressed_message(octets));
    if is_at_frame || starts_websocket_message(octets) {
        let framed = websocket::read(octets);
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

/// Where the first message begins in octets that start amid another.
pub(super) fn find_start(octets: &[u8], is_websocket: bool) -> Option<usize> {
    if is_websocket {
        return websocket::find_start(octets);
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
