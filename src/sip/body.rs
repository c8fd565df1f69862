//! Finds SDP, XML and MIKEY in a body, however it is nested and packed.

use std::io::Read;
use std::sync::LazyLock;

use flate2::read::{MultiGzDecoder, ZlibDecoder};
use memchr::memmem::Finder;

use super::info::Info;
use super::message::{Entity, Header, Message, is_name, parameter, split, split_far};
use super::sdp::Sdp;
use crate::analysis::Limit;
use crate::srtcp::mikey::{self, KeyOffer};

pub(super) const SIZE: Limit = Limit { what: "octets in a SIP message", most: 128 << 10 };
const NESTING: Limit = Limit { what: "levels of nesting in a SIP body", most: 8 };
const PARTS: Limit = Limit { what: "parts in a SIP body", most: 64 };

const MULTIPART: &str = "multipart/";

#[derive(Default)]
pub(super) struct Parts {
    pub(super) sdp: Option<Sdp>,
    pub(super) info: Info,
    pub(super) keys: Vec<KeyOffer>,
    pub(super) limit: Option<Limit>,
    /// The message has less than its Content-Length says.
    pub(super) is_cut: bool,
    count: usize,
    unpacked: usize,
}

impl Parts {
    pub(super) fn of(entity: &Entity<'_>) -> Self {
        let captured = entity.rest.map(<[u8]>::len);
        let is_cut = captured.is_none() || captured < entity.length();
        let mut parts = Self { is_cut, ..Self::default() };
        parts.take(entity, 0);
        parts
    }

    fn take(&mut self, entity: &Entity<'_>, depth: usize) {
        let Some(body) = entity.rest.filter(|body| !body.is_empty()) else { return };
        self.count += usize::from(depth > 0);
        if depth > NESTING.most {
            self.limit = Some(NESTING);
            return;
        }
        if self.count > PARTS.most {
            self.limit = Some(PARTS);
            return;
        }
        let unpacked = self.unpack(entity.get(Header::ContentEncoding), body);
        let body = unpacked.as_deref().unwrap_or(body);
        let (kind, parameters) = split_far(entity.get(Header::ContentType), b';');
        let is = |name: &str| is_name(kind, name);
        if is("application/sdp") || kind.is_empty() && body.starts_with(b"v=") {
            // Half a line may be half a port.
            let whole_lines =
                memchr::memrchr(b'\n', body).filter(|_| self.is_cut).unwrap_or(body.len());
            let mut sdp = Sdp::read(&body[..whole_lines]);
            self.keys.append(&mut sdp.keys);
            self.sdp.get_or_insert(sdp);
        } else if is("application/vnd.3gpp.mcptt-info+xml") || is("application/resource-lists+xml")
        {
            self.info.read(body);
        } else if is("application/mikey") {
            self.keys.extend(mikey::read(body));
        } else if is("message/sip") {
            // A registration that the core passes on. Its SDP, if any, is another dialog's.
            let own = self.sdp.take();
            if let Some(inner) = Message::read(body) {
                self.take(&inner.entity, depth + 1);
            }
            self.sdp = own;
        } else if kind.get(..MULTIPART.len()).is_some_and(|start| is_name(start, MULTIPART)) {
            self.take_multipart(parameters, body, depth);
        }
    }

    /// What came out before any error.
    fn unpack(&mut self, encoding: &[u8], body: &[u8]) -> Option<Vec<u8>> {
        if encoding.is_empty() {
            return None;
        }
        let decoder: Box<dyn Read> = match &encoding.to_ascii_lowercase()[..] {
            b"gzip" | b"x-gzip" => Box::new(MultiGzDecoder::new(body)),
            b"deflate" => Box::new(ZlibDecoder::new(body)),
            _ => return None,
        };
        let mut unpacked = Vec::new();
        let _ = decoder
            .take((SIZE.most + 1).saturating_sub(self.unpacked) as u64)
            .read_to_end(&mut unpacked);
        self.unpacked += unpacked.len();
        self.limit = self.limit.or((self.unpacked > SIZE.most).then_some(SIZE));
        Some(unpacked).filter(|unpacked| !unpacked.is_empty())
    }

    /// The last delimiter may be missing.
    fn take_multipart(&mut self, parameters: &[u8], body: &[u8], depth: usize) {
        static DASHES: LazyLock<Finder<'_>> = LazyLock::new(|| Finder::new("\n--"));

        let Some(boundary) = parameter(parameters, "boundary") else { return };
        let is_delimiter = |&at: &usize| {
            let after = body[at..].strip_prefix(b"--").and_then(|line| line.strip_prefix(boundary));
            after.is_some_and(|after| {
                after.first().is_none_or(u8::is_ascii_whitespace) || after.starts_with(b"--")
            })
        };
        let lines = [0].into_iter().chain(DASHES.find_iter(body).map(|newline| newline + 1));
        let mut start = None;
        for at in lines.filter(is_delimiter).chain([body.len()]) {
            if let Some(part) = start.replace(at).map(|start| &body[start..at]) {
                self.take(&Entity::read(split(part, b'\n').1), depth + 1);
            }
        }
    }
}
