//! The header that all RTCP packets share.

use nom::Parser;
use nom::combinator::verify;
use nom::number::complete::{be_u8, be_u16};

use super::Parsed;

pub(super) const APP: u8 = 204;

/// The first word of any RTCP packet (RFC 3550 6.4.1).
#[derive(Clone, Copy)]
pub(super) struct RtcpHeader {
    pub(super) subtype: u8,
    pub(super) packet_type: u8,
    pub(super) length: u16,
}

impl RtcpHeader {
    pub(super) fn octets(self) -> usize {
        4 * (usize::from(self.length) + 1)
    }
}

#[inline]
pub(super) fn rtcp_header(input: &[u8]) -> Parsed<'_, RtcpHeader> {
    let version_2 = verify(be_u8, |first| first >> 6 == 2);
    // RFC 5761 keeps these packet types apart from RTP payload types.
    let rtcp_type = verify(be_u8, |kind| (192..=223).contains(kind));
    (version_2, rtcp_type, be_u16)
        .map(|(first, packet_type, length)| RtcpHeader {
            subtype: first & 0x1f,
            packet_type,
            length,
        })
        .parse(input)
}
