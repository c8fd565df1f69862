//! The start line and the few headers that matter (RFC 3261 7).

use std::sync::LazyLock;

use memchr::memmem::Finder;
use memchr::{memchr, memchr_iter};
use nom::Parser;
use nom::character::complete as character;
use nom::combinator::all_consuming;

use crate::maps::digest;

const STARTS: [&str; 15] = [
    "SIP/2.0",
    "INVITE",
    "ACK",
    "BYE",
    "CANCEL",
    "REGISTER",
    "PUBLISH",
    "SUBSCRIBE",
    "NOTIFY",
    "MESSAGE",
    "REFER",
    "UPDATE",
    "PRACK",
    "INFO",
    "OPTIONS",
];

/// Names have no case, but nearly always come as the RFCs spell them, which is quicker to see.
#[inline(always)]
pub(super) fn is_name(text: &[u8], name: &str) -> bool {
    text == name.as_bytes() || text.eq_ignore_ascii_case(name.as_bytes())
}

fn is_space(octet: &u8) -> bool {
    matches!(octet, b' ' | b'\t')
}

/// The longest method that `text` ends with.
pub(super) fn method_ending(text: &[u8]) -> Option<&'static str> {
    let methods = STARTS[1..].iter().copied();
    methods.filter(|method| text.ends_with(method.as_bytes())).max_by_key(|method| method.len())
}

/// Whether a message starts here, as far as the octets go.
#[inline]
pub(super) fn starts_message(bytes: &[u8]) -> bool {
    let bytes = bytes.trim_ascii_start();
    let Some(first) = bytes.first().filter(|first| first.is_ascii_uppercase()) else {
        return false;
    };
    let mut likely = STARTS.iter().map(|start| start.as_bytes()).filter(|start| start[0] == *first);
    likely.any(|start| match bytes.strip_prefix(start) {
        Some(rest) => rest.first().is_none_or(is_space),
        None => start.starts_with(bytes),
    })
}

#[derive(Clone, Copy)]
pub(super) enum Header {
    CallId,
    From,
    To,
    Contact,
    Sequence,
    ContentType,
    ContentLength,
    ContentEncoding,
    ReferTo,
    TargetDialog,
    Via,
}

impl Header {
    const COUNT: usize = Self::Via as usize + 1;

    /// The header that a line holds, with its value.
    #[inline]
    fn of_line(line: &[u8]) -> Option<(Self, &[u8])> {
        let line = line.trim_ascii_start();
        let named = |name: &str, header: Self| Some((header, value_if_named(line, name)?));
        // Each name, and each compact form, under its first letter.
        match line.first()?.to_ascii_lowercase() {
            b'c' => named("Call-ID", Self::CallId)
                .or_else(|| named("CSeq", Self::Sequence))
                .or_else(|| named("Contact", Self::Contact))
                .or_else(|| named("Content-Length", Self::ContentLength))
                .or_else(|| named("Content-Type", Self::ContentType))
                .or_else(|| named("Content-Encoding", Self::ContentEncoding))
                .or_else(|| named("c", Self::ContentType)),
            b'e' => named("e", Self::ContentEncoding),
            b'f' => named("From", Self::From).or_else(|| named("f", Self::From)),
            b'i' => named("i", Self::CallId),
            b'l' => named("l", Self::ContentLength),
            b'm' => named("m", Self::Contact),
            b'r' => named("Refer-To", Self::ReferTo).or_else(|| named("r", Self::ReferTo)),
            b't' => named("To", Self::To)
                .or_else(|| named("t", Self::To))
                .or_else(|| named("Target-Dialog", Self::TargetDialog)),
            b'v' => named("Via", Self::Via).or_else(|| named("v", Self::Via)),
            _ => None,
        }
    }
}

/// Always inlined, so that the name is compared as a constant.
#[inline(always)]
fn value_if_named<'a>(line: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let (start, rest) = line.split_at_checked(name.len())?;
    let value = rest.trim_ascii_start().strip_prefix(b":")?;
    is_name(start, name).then_some(value)
}

/// Headers and a body: of a message, or of a part of one. A folded value keeps its line breaks.
#[derive(Default)]
pub(super) struct Entity<'a> {
    values: [&'a [u8]; Header::COUNT],
    /// All that follows the headers; `None` if they do not end.
    pub(super) rest: Option<&'a [u8]>,
}

impl<'a> Entity<'a> {
    pub(super) fn read(bytes: &'a [u8]) -> Self {
        let mut entity = Self::default();
        let mut start = 0;
        for end in memchr_iter(b'\n', bytes).map(|at| at + 1) {
            let line = &bytes[start..end];
            if matches!(line, b"\n" | b"\r\n") {
                entity.rest = Some(&bytes[end..]);
                break;
            }
            if matches!(bytes.get(end), Some(b' ' | b'\t')) {
                continue;
            }
            start = end;
            if let Some((header, value)) = Header::of_line(line)
                && entity.get(header).is_empty()
            {
                entity.values[header as usize] = value.trim_ascii();
            }
        }
        entity
    }

    /// Empty if there is none.
    pub(super) fn get(&self, header: Header) -> &'a [u8] {
        self.values[header as usize]
    }

    pub(super) fn length(&self) -> Option<usize> {
        number(self.get(Header::ContentLength))
    }

    /// A value's URI, and the parameters that follow it.
    pub(super) fn address(&self, header: Header) -> (&'a [u8], &'a [u8]) {
        let mut value = self.get(header);
        if let Some(name) = value.strip_prefix(b"\"") {
            let mut escaped = false;
            let end = name.iter().position(|&octet| {
                let ends = octet == b'"' && !escaped;
                escaped = octet == b'\\' && !escaped;
                ends
            });
            value = &name[end.map_or(0, |end| end + 1)..];
        }
        match memchr(b'<', value).filter(|&open| !value[..open].contains(&b';')) {
            Some(open) => split_far(&value[open + 1..], b'>'),
            None => split(value, b';'),
        }
    }
}

/// What stands before the first `separator`, and what after.
pub(super) fn split(text: &[u8], separator: u8) -> (&[u8], &[u8]) {
    // The separator is near, and a plain loop starts faster than `memchr`.
    text.iter()
        .position(|&octet| octet == separator)
        .map_or((text.trim_ascii(), &[]), |at| (text[..at].trim_ascii(), &text[at + 1..]))
}

/// As [`split`], for a separator that is likely to be far.
pub(super) fn split_far(text: &[u8], separator: u8) -> (&[u8], &[u8]) {
    match memchr(separator, text) {
        Some(at) => (text[..at].trim_ascii(), &text[at + 1..]),
        None => (text.trim_ascii(), &[]),
    }
}

pub(super) fn number<T: TryFrom<u64>>(text: &[u8]) -> Option<T> {
    let text = text.trim_ascii();
    let digits = text.strip_prefix(b"+").unwrap_or(text);
    let (_, number) = all_consuming(character::u64::<_, ()>).parse(digits).ok()?;
    number.try_into().ok()
}

/// The value of a parameter, without its quotes; empty if it has none.
#[inline]
pub(super) fn parameter<'a>(parameters: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let mut rest = parameters;
    let value = loop {
        if let Some((start, after)) = rest.trim_ascii_start().split_at_checked(name.len())
            && is_name(start, name)
        {
            match after.trim_ascii_start() {
                [] | [b';', ..] => return Some(b""),
                [b'=', value @ ..] => break split_far(value, b';').0,
                _ => {}
            }
        }
        rest = &rest[memchr(b';', rest)? + 1..];
    };
    Some(value.strip_prefix(b"\"").and_then(|inner| inner.strip_suffix(b"\"")).unwrap_or(value))
}

/// The first word of a text that has no white space at its start, and the rest.
fn first_word(text: &[u8]) -> (&[u8], &[u8]) {
    let (word, rest) =
        text.split_at(text.iter().position(u8::is_ascii_whitespace).unwrap_or(text.len()));
    (word, rest.trim_ascii_start())
}

/// The methods that say something of a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    Invite,
    Ack,
    Prack,
    Update,
    Bye,
    Refer,
    Publish,
    Other,
}

impl Method {
    fn named(name: &[u8]) -> Self {
        match name {
            b"INVITE" => Self::Invite,
            b"ACK" => Self::Ack,
            b"PRACK" => Self::Prack,
            b"UPDATE" => Self::Update,
            b"BYE" => Self::Bye,
            b"REFER" => Self::Refer,
            b"PUBLISH" => Self::Publish,
            _ => Self::Other,
        }
    }
}

pub(super) struct Message<'a> {
    /// `None` in a request.
    pub(super) status: Option<u16>,
    /// In a response, that of its request.
    pub(super) method: Method,
    /// The start line after its first word.
    target: &'a [u8],
    pub(super) sequence: u32,
    pub(super) entity: Entity<'a>,
}

/// A message of which only the start line has been read.
pub(super) struct Begun<'a> {
    status: Option<u16>,
    /// `None` in a response.
    method: Option<Method>,
    target: &'a [u8],
    has_crlf: bool,
    rest: &'a [u8],
}

impl<'a> Begun<'a> {
    pub(super) fn read(bytes: &'a [u8]) -> Option<Self> {
        if !starts_message(bytes) {
            return None;
        }
        let bytes = bytes.trim_ascii_start();
        let (line, rest) = split_far(bytes, b'\n');
        let (first, target) = first_word(line);
        let has_uri = |before: &[u8]| before.iter().rev().any(u8::is_ascii_whitespace);
        let (status, method) = match first {
            b"SIP/2.0" => (Some(number(first_word(target).0)?), None),
            _ if target.strip_suffix(b"SIP/2.0").is_some_and(has_uri) => {
                (None, Some(Method::named(first)))
            }
            _ => return None,
        };
        let has_crlf = bytes[line.len()..].starts_with(b"\r\n");
        Some(Self { status, method, target, has_crlf, rest })
    }

    /// Its method, if that shows at a glance, which is much quicker than to read the headers.
    pub(super) fn plain_method(&self) -> Option<Method> {
        static SEQUENCE: LazyLock<Finder<'_>> = LazyLock::new(|| Finder::new("\r\nCSeq: "));

        self.method.or_else(|| {
            let value = &self.rest[SEQUENCE.find(self.rest)? + SEQUENCE.needle().len()..];
            let (_, after_number) = first_word(value.trim_ascii_start());
            Some(Method::named(first_word(after_number).0))
        })
    }

    pub(super) fn plainly_has_no_body(&self) -> bool {
        static BLANK_LINE: LazyLock<Finder<'_>> = LazyLock::new(|| Finder::new("\r\n\r\n"));

        self.rest.strip_suffix(b"\r\n").is_some_and(|headers| {
            self.has_crlf && headers.ends_with(b"\r\n") && BLANK_LINE.find(headers).is_none()
        })
    }

    pub(super) fn status(&self) -> Option<u16> {
        self.status
    }

    #[inline]
    pub(super) fn read_rest(self) -> Message<'a> {
        let entity = Entity::read(self.rest);
        let (sequence, method) = first_word(entity.get(Header::Sequence));
        Message {
            status: self.status,
            method: self.method.unwrap_or_else(|| Method::named(method)),
            target: self.target,
            sequence: number(sequence).unwrap_or(0),
            entity,
        }
    }
}

impl<'a> Message<'a> {
    pub(super) fn read(bytes: &'a [u8]) -> Option<Self> {
        Begun::read(bytes).map(Begun::read_rest)
    }

    pub(super) fn request_uri(&self) -> &'a [u8] {
        first_word(self.target).0
    }

    pub(super) fn tag(&self, header: Header) -> Option<&'a [u8]> {
        parameter(self.entity.address(header).1, "tag")
    }

    /// Stands for the transaction on this hop: the branch of the topmost Via.
    pub(super) fn branch(&self) -> u64 {
        let topmost = split_far(self.entity.get(Header::Via), b',').0;
        digest(0, parameter(topmost, "branch").unwrap_or_default())
    }

    /// The session identity, which the controlling function marks as a focus.
    pub(super) fn focus(&self) -> Option<&'a [u8]> {
        let (uri, parameters) = self.entity.address(Header::Contact);
        parameter(parameters, "isfocus").or(parameter(uri, "isfocus")).map(|_| uri)
    }
}

#[test]
fn the_method_shows_without_the_headers_only_where_there_is_no_body() {
    let method = |text: &str| {
        let begun = Begun::read(text.as_bytes()).unwrap();
        begun.plain_method().filter(|_| begun.plainly_has_no_body())
    };
    let response = "SIP/2.0 200 OK\r\nVia: SIP/2.0/UDP a\r\nCSeq: 7 BYE\r\n\r\n";
    assert_eq!(method(response), Some(Method::Bye));
    assert_eq!(method("REGISTER sip:a SIP/2.0\r\nl: 0\r\n\r\n"), Some(Method::Other));
    assert_eq!(method(&format!("{response}v=0\r\n\r\n")), None);
    assert_eq!(method("REGISTER sip:a SIP/2.0\nc: application/mikey\n\nAQ\r\n\r\n"), None);
    assert_eq!(method(&response.replace("CSeq", "cseq")), None);
}
