//! Splits a UDP payload into RTCP packets (8.1.2).

use super::diagnostic::Octets;
use super::layout::reads_as_fields;
use super::message::Framing;
use super::rtcp::{APP, RtcpHeader, rtcp_header};
use super::srtcp::{Protected, Trailer};
use super::{Diagnostic, DiagnosticKind, Error, Message, MessageType, Protocol, Span};

/// Reads all that can be read of a UDP payload, and never fails.
///
/// ```
/// // A Floor Granted whose second field is longer than the message.
/// let datagram = mcpt::decode(b"\x81\xcc\x00\x04\0\0\0\x01MCPT\x01\x02\x00\x1e\x06\x50ab");
/// assert_eq!(datagram.messages().next().unwrap().duration(), Some(30));
/// assert_eq!(
///     datagram.diagnostics()[0].to_string(),
///     "User ID: expected a value of 80 octets, found 2 octets left in the message",
/// );
/// ```
#[inline]
pub fn decode(payload: &[u8]) -> Datagram<'_> {
    Datagram::truncated(payload, payload.len())
}

/// The messages of a UDP payload, if all of it is well formed.
///
/// Variant encodings, unknown fields and reserved values are accepted.
///
/// # Errors
///
/// If anything is malformed or encrypted, or the payload holds no message.
pub fn parse(payload: &[u8]) -> Result<Messages<'_>, Error> {
    let datagram = decode(payload);
    let fatal = |diagnostic: &Diagnostic| {
        matches!(diagnostic.kind, DiagnosticKind::Malformed | DiagnosticKind::Encrypted)
    };
    match datagram.diagnostics().into_iter().find(fatal) {
        Some(diagnostic) => Err(Error(Box::new(diagnostic))),
        None => Ok(datagram.messages()),
    }
}

impl<'a> Message<'a> {
    /// The one message of a well-formed UDP payload.
    ///
    /// # Errors
    ///
    /// As [`parse`], and if there is more than one message.
    pub fn parse(payload: &'a [u8]) -> Result<Self, Error> {
        let mut messages = parse(payload)?;
        match (messages.next(), messages.next()) {
            (Some(only), None) => Ok(only),
            (_, second) => Err(Error(Box::new(Diagnostic::new(
                DiagnosticKind::Malformed,
                second.map(|message| message.span()).unwrap_or_default(),
                "Datagram",
                "one message",
                "several",
            )))),
        }
    }
}

/// A UDP payload: any number of messages, perhaps among other RTCP packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Datagram<'a> {
    bytes: &'a [u8],
    wire_len: usize,
}

impl<'a> Datagram<'a> {
    /// Whether it has an APP packet of RTCP that is no message of ours.
    pub(crate) fn has_foreign_app(self) -> bool {
        let is_app = |at: usize| self.bytes.get(at + 1) == Some(&super::rtcp::APP);
        self.packets().any(|packet| matches!(packet, Packet::Rtcp(span) | Packet::Surplus(span) if is_app(span.start)))
    }

    pub(crate) fn wire_len(self) -> usize {
        self.wire_len
    }

    /// A payload of `wire_len` octets of which a capture kept only the start.
    ///
    /// What is missing is not reported as malformed.
    #[inline]
    pub fn truncated(captured: &'a [u8], wire_len: usize) -> Self {
        Self { bytes: captured, wire_len: wire_len.max(captured.len()) }
    }

    /// The octets at hand.
    pub fn as_bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// Whether the capture lost the end of the payload.
    pub fn is_truncated(&self) -> bool {
        self.bytes.len() < self.wire_len
    }

    /// The messages, in order. Other RTCP packets are skipped.
    #[inline]
    pub fn messages(&self) -> Messages<'a> {
        Messages(self.packets())
    }

    /// Everything that was forgiven or could not be read, in order.
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        let mut found = Vec::new();
        if !self.has_readable_name() {
            found.push(self.why_foreign());
            return found;
        }
        for packet in self.packets() {
            match packet {
                Packet::Message(message) => message.diagnose(&mut |d| found.push(d)),
                Packet::Surplus(span) => found.push(self.diagnose_surplus(span)),
                Packet::Encrypted => found.push(Diagnostic::new(
                    DiagnosticKind::Encrypted,
                    Span::new(0, self.bytes.len()),
                    "Message",
                    "fields in clear",
                    "SRTCP",
                )),
                Packet::Rtcp(_) | Packet::Trailer(_) => {}
            }
        }
        found
    }

    /// What is in clear, if the payload has the shape of SRTCP.
    pub(crate) fn protected(&self) -> Option<Protected> {
        Protected::read(self.bytes, self.wire_len)
    }

    #[inline]
    pub(crate) fn packets(&self) -> Packets<'a> {
        Packets { datagram: *self, at: 0 }
    }

    /// Whether some packet bears one of our APP names.
    pub(crate) fn has_readable_name(&self) -> bool {
        self.packets().any(|packet| matches!(packet, Packet::Message(_) | Packet::Encrypted))
    }

    /// Whether the payload begins as RTCP and SRTCP do.
    pub(crate) fn starts_as_rtcp(&self) -> bool {
        rtcp_header(self.bytes).is_ok()
    }

    pub(crate) fn diagnose_surplus(&self, span: Span) -> Diagnostic {
        let (kind, what) = if super::all_zero(&self.bytes[span.range()]) {
            (DiagnosticKind::Nonstandard, "of zeros")
        } else {
            (DiagnosticKind::Malformed, "of something else")
        };
        let found = format_args!("{} {what}", Octets(span.len));
        Diagnostic::new(kind, span, "Datagram", "its end or another RTCP packet", found)
    }

    fn why_foreign(&self) -> Diagnostic {
        let (expected, found) = match *self.bytes {
            [first, ..] if first >> 6 != 2 => ("RTCP version 2", format!("version {}", first >> 6)),
            [_, kind, ..] if kind != APP => ("packet type 204 (APP)", format!("type {kind}")),
            [_, _, _, _, _, _, _, _, a, b, c, d, ..] => (
                "the name MCPT, MCPC, MCMC, MCCP, MCNC, MCSC or MCV0 to MCV5",
                format!("\"{}\"", [a, b, c, d].escape_ascii()),
            ),
            _ => ("12 octets", Octets(self.bytes.len()).to_string()),
        };
        let span = Span::new(0, self.bytes.len().min(12));
        Diagnostic::new(DiagnosticKind::Malformed, span, "Header", expected, found)
    }
}

/// The protocol of the packet at the start of `input`, and the size of its header.
#[inline]
fn identify(header: RtcpHeader, input: &[u8]) -> Option<(Protocol, usize)> {
    if header.packet_type != APP {
        return None;
    }
    if let Some(protocol) = input.get(8..12).and_then(Protocol::named) {
        return Some((protocol, 12));
    }
    let protocol = Protocol::named(input.get(4..8)?)?;
    MessageType::new(protocol, header.subtype).is_announcement().then_some((protocol, 8))
}

pub(crate) fn starts_with_message(input: &[u8]) -> bool {
    rtcp_header(input).is_ok_and(|(_, header)| identify(header, input).is_some())
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Packet<'a> {
    Message(Message<'a>),
    /// Somebody else's RTCP packet.
    Rtcp(Span),
    /// The whole datagram is SRTCP whose name was left readable.
    Encrypted,
    /// The trailer of SRTCP that is authenticated but not encrypted.
    Trailer(Trailer),
    /// Octets that belong to no packet.
    Surplus(Span),
}

#[derive(Clone, Debug)]
pub(crate) struct Packets<'a> {
    datagram: Datagram<'a>,
    at: usize,
}

impl<'a> Iterator for Packets<'a> {
    type Item = Packet<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Packet<'a>> {
        let rest = self.datagram.bytes.get(self.at..).filter(|rest| !rest.is_empty())?;
        if let Ok((_, header)) = rtcp_header(rest)
            && let Some((protocol, head)) = identify(header, rest)
            && header.octets() == self.datagram.wire_len - self.at
        {
            let message =
                Message::new(rest, self.at, protocol, head, header.octets(), Framing::Good);
            self.at = usize::MAX;
            return Some(Packet::Message(message));
        }
        let (packet, size) = self.datagram.packet_at(self.at)?;
        self.at += size;
        Some(packet)
    }
}

impl<'a> Datagram<'a> {
    /// The packet at `at` and its size on the wire, when it is not one message that fills the rest.
    #[cold]
    #[inline(never)]
    fn packet_at(self, at: usize) -> Option<(Packet<'a>, usize)> {
        let rest = &self.bytes[at..];
        let left = self.wire_len - at;
        let all = Span::new(at, rest.len());
        let header = rtcp_header(rest).ok().map(|(_, header)| header);
        let named = header.and_then(|header| Some((header, identify(header, rest)?)));
        let Some((header, (protocol, head))) = named else {
            return match header {
                // Too little is left to tell whose packet it is.
                _ if self.is_truncated() && rest.len() < 12 => None,
                Some(header) if header.octets() <= left => {
                    Some((Packet::Rtcp(all.part(0, header.octets())), header.octets()))
                }
                _ => {
                    let trailer = Trailer::after_clear_packets(self.bytes, at)
                        .filter(|_| !self.is_truncated());
                    Some((trailer.map_or(Packet::Surplus(all), Packet::Trailer), left))
                }
            };
        };
        let (size, framing) = measure(header, protocol, head, rest, left);
        if at == 0 && framing == Framing::Good && self.hides_fields(protocol, head, size) {
            return Some((Packet::Encrypted, left));
        }
        let bytes = &rest[..size.min(rest.len())];
        Some((Packet::Message(Message::new(bytes, at, protocol, head, size, framing)), size))
    }

    /// Whether the first message, of `size` octets, has a readable name but encrypted fields.
    fn hides_fields(self, protocol: Protocol, head: usize, size: usize) -> bool {
        let surplus = self.bytes.get(size..).unwrap_or_default();
        let fits = |header: RtcpHeader| size + header.octets() <= self.wire_len;
        if starts_with_message(surplus) || rtcp_header(surplus).is_ok_and(|(_, next)| fits(next)) {
            return false;
        }
        let Some(srtcp) = self.protected() else { return false };
        let body = &self.bytes[head..size.min(self.bytes.len())];
        let readable = reads_as_fields(protocol, body, size - head, usize::MAX);
        match srtcp.trailer {
            Some(trailer) => trailer.encrypted || !readable,
            None => self.is_truncated() && srtcp.holds_one_packet() && !readable,
        }
    }
}

/// The size of a message of which `left` octets were sent, given a length that may be wrong.
fn measure(
    header: RtcpHeader,
    protocol: Protocol,
    head: usize,
    rest: &[u8],
    left: usize,
) -> (usize, Framing) {
    let declared = header.octets();
    let message_at = |at: usize| rest.get(at..).is_some_and(starts_with_message);
    if declared >= head && message_at(declared) {
        return (declared, Framing::Good);
    }
    // Senders that count octets leave out none, one, two or all three words of the header.
    let sizes = [4, 0, 8, 12].map(|uncounted| usize::from(header.length) + uncounted);
    let ends_message = |&size: &usize| size >= head && (size == left || message_at(size));
    let surplus = rest.get(declared..).unwrap_or_default();
    match sizes.into_iter().find(ends_message) {
        _ if declared == left + 4 => return (left, Framing::Overstated),
        Some(size) if rtcp_header(surplus).is_err() => return (size, Framing::InOctets),
        _ if declared > left => return (left, Framing::Overstated),
        _ => {}
    }
    // What lies past the declared end must read as fields, or as the rest of one.
    let goes_on = || {
        let declared_part =
            Message::new(&rest[..declared], 0, protocol, head, declared, Framing::Good);
        let from = if declared_part.is_complete() { declared } else { head };
        reads_as_fields(protocol, &rest[from..], left - from, usize::MAX)
    };
    let continues = declared >= head
        && !super::all_zero(surplus)
        && rtcp_header(surplus).is_err()
        && rest.len() == left
        && goes_on();
    if declared < head || continues {
        (left, Framing::Understated)
    } else {
        (declared, Framing::Good)
    }
}

/// The messages of a [`Datagram`].
#[derive(Clone, Debug)]
pub struct Messages<'a>(Packets<'a>);

impl<'a> Iterator for Messages<'a> {
    type Item = Message<'a>;

    #[inline]
    fn next(&mut self) -> Option<Message<'a>> {
        loop {
            if let Packet::Message(message) = self.0.next()? {
                return Some(message);
            }
        }
    }
}
