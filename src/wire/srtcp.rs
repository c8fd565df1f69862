//! What SRTCP leaves in clear (RFC 3711 3.4, RFC 7714 9).

use super::rtcp::{APP, rtcp_header};
use super::{Protocol, Span};

pub(crate) const GCM_TAG: usize = 16;
pub(crate) const MKI_LENGTHS: [usize; 3] = [4, 0, 8];
const HMAC_TAG: usize = 10;
const E_FLAG: u32 = 0x8000_0000;
/// The index starts at 0, and random octets rarely look like one below this.
const LIKELY_INDEX: u32 = 1 << 20;

/// A datagram that begins with an APP packet and is long enough to have an SRTCP trailer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Protected {
    pub(crate) subtype: u8,
    pub(crate) length: u16,
    pub(crate) ssrc: u32,
    /// Known only if the sender left the name readable.
    pub(crate) protocol: Option<Protocol>,
    /// `None` if it was not captured or cannot be located.
    pub(crate) trailer: Option<Trailer>,
    surplus: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Trailer {
    pub(crate) encrypted: bool,
    pub(crate) index: u32,
    pub(crate) index_word: Span,
    pub(crate) mki: Span,
    pub(crate) tag: Span,
}

impl Trailer {
    /// GCM ends in tag, index, MKI; the HMAC suites in index, MKI, tag.
    pub(crate) fn read(bytes: &[u8], tag_len: usize, mki_len: usize) -> Option<Self> {
        let start = bytes.len().checked_sub(tag_len + 4 + mki_len).filter(|&start| start >= 8)?;
        let (word_at, tag_at) = if tag_len == GCM_TAG {
            (start + tag_len, start)
        } else {
            (start, start + 4 + mki_len)
        };
        let word = u32::from_be_bytes(*bytes[word_at..].first_chunk()?);
        Some(Self {
            encrypted: word & E_FLAG != 0,
            index: word & !E_FLAG,
            index_word: Span::new(word_at, 4),
            mki: Span::new(word_at + 4, mki_len),
            tag: Span::new(tag_at, tag_len),
        })
    }

    /// The trailer that starts at `at`, if the packets before it are authenticated but not encrypted.
    pub(super) fn after_clear_packets(bytes: &[u8], at: usize) -> Option<Self> {
        let size = bytes.len() - at;
        let tag_len = if size.is_multiple_of(4) { GCM_TAG } else { HMAC_TAG };
        let mki_len = size.checked_sub(tag_len + 4).filter(|len| MKI_LENGTHS.contains(len))?;
        let trailer = Self::read(bytes, tag_len, mki_len)?;
        (!trailer.encrypted && trailer.index < LIKELY_INDEX && !super::all_zero(&bytes[at..]))
            .then_some(trailer)
    }

    pub(crate) fn is_gcm(self) -> bool {
        self.tag.len == GCM_TAG
    }

    pub(crate) fn start(self) -> usize {
        self.tag.start.min(self.index_word.start)
    }
}

impl Protected {
    pub(super) fn read(bytes: &[u8], wire_len: usize) -> Option<Self> {
        let (after_header, header) = rtcp_header(bytes).ok()?;
        let surplus = wire_len.checked_sub(header.octets())?;
        if header.packet_type != APP
            || header.length < 2
            || surplus < 4 + HMAC_TAG
            || surplus % 2 == 1
        {
            return None;
        }
        let mut protected = Self {
            subtype: header.subtype,
            length: header.length,
            ssrc: u32::from_be_bytes(*after_header.first_chunk()?),
            protocol: bytes.get(8..12).and_then(Protocol::named),
            trailer: None,
            surplus,
        };
        if bytes.len() == wire_len {
            protected.trailer = protected.locate_trailer(bytes);
        }
        Some(protected)
    }

    pub(crate) fn may_be_gcm(&self) -> bool {
        self.surplus.is_multiple_of(4)
    }

    fn tag_len(&self) -> usize {
        if self.may_be_gcm() { GCM_TAG } else { HMAC_TAG }
    }

    /// Whether all that follows the first packet has the size of a trailer.
    pub(super) fn holds_one_packet(&self) -> bool {
        MKI_LENGTHS.iter().any(|mki| self.tag_len() + 4 + mki == self.surplus)
    }

    fn locate_trailer(&self, bytes: &[u8]) -> Option<Trailer> {
        let mki_room = self.surplus.checked_sub(self.tag_len() + 4)?;
        if self.holds_one_packet() {
            return Trailer::read(bytes, self.tag_len(), mki_room);
        }
        // Further packets hide the size of the MKI.
        let mut likely = MKI_LENGTHS
            .into_iter()
            .filter_map(|mki| Trailer::read(bytes, self.tag_len(), mki))
            .filter(|trailer| trailer.encrypted && trailer.index < LIKELY_INDEX);
        likely.next().filter(|_| likely.next().is_none())
    }
}

/// A packet that a key has opened.
#[derive(Clone, Debug)]
pub(crate) struct Opened {
    pub(crate) plain: Vec<u8>,
    pub(crate) trailer: Trailer,
    /// How the key's derivation differs from the standard.
    pub(crate) oddity: Option<String>,
}

/// What it would take to open a packet, with its key ID.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Missing {
    Key(Option<u32>),
    Rand(u32),
    /// The key with this ID could not be taken out of an I_MESSAGE.
    Sakke(u32, Unopened),
}

/// Why no RSK gave a key. Of several reasons, the last is told.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Unopened {
    #[default]
    NotCaptured,
    NoData,
    BadData,
    NoRskFits,
    Limit,
}

impl Unopened {
    pub(crate) fn text(self) -> &'static str {
        match self {
            Self::NotCaptured => "its I_MESSAGE was not captured, so no RSK can help",
            Self::NoData => "its I_MESSAGE has no SAKKE data that can be read",
            Self::BadData => {
                "the SAKKE data of its I_MESSAGE has the wrong size, or a point that is off the curve or leads to a zero divisor"
            }
            Self::NoRskFits => "no RSK fits its I_MESSAGE",
            Self::Limit => {
                "its I_MESSAGE was not tried, since the limit on SAKKE attempts is reached"
            }
        }
    }
}

pub(crate) enum Attempt {
    Opened(Box<Opened>),
    Shut(Missing),
    /// `by_mki` says that the packet named the key, which marks it as floor control.
    Failed {
        by_mki: bool,
    },
}
