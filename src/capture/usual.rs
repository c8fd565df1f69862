//! The frame that most captures consist of, read in one step: a whole UDP datagram in IPv4.
//!
//! It takes only frames for which the walk through the layers would give the same.

use std::net::SocketAddr;

use super::file::Record;
use super::headers;
use crate::net::{Envelope, FlowKey, Segment, Transport, hep};

const ETHERNET: u16 = 1;
const ETHERNET_HEADER: usize = 14;
const IPV4: u16 = 0x0800;
const IPV4_WITHOUT_OPTIONS: u8 = 0x45;
const UDP: u8 = 17;
const IP_HEADER: usize = 20;
const HEADERS: usize = IP_HEADER + 8;
/// The flag for more fragments, and the offset.
const FRAGMENT_BITS: u16 = 0x3fff;

/// What follows the link's header, if that may be IPv4.
#[inline(always)]
fn ipv4_packet<'a>(record: &Record<'a>) -> Option<&'a [u8]> {
    if record.link_type == ETHERNET {
        let (header, packet) = record.data.split_first_chunk::<ETHERNET_HEADER>()?;
        let [.., high, low] = *header;
        if u16::from_be_bytes([high, low]) == IPV4 {
            return Some(packet);
        }
    }
    after_other_link(record.link_type, record.data)
}

#[cold]
fn after_other_link(link_type: u16, frame: &[u8]) -> Option<&[u8]> {
    let Some((size, type_at)) = headers::fixed_link(link_type) else {
        return headers::is_raw_ip(link_type).then_some(frame);
    };
    let (header, packet) = frame.split_at_checked(size)?;
    (headers::be16(header, type_at)? == IPV4).then_some(packet)
}

#[inline]
fn wraps_another(source_port: u16, destination_port: u16, payload: &[u8]) -> bool {
    headers::tunnel(source_port, destination_port, payload).is_some()
        || headers::channel_data(source_port, destination_port, payload).is_some()
        || payload.starts_with(hep::MAGIC)
}

/// A whole datagram, which may yet be a tunnel.
#[derive(Clone, Copy)]
pub(crate) struct Udp<'a> {
    headers: &'a [u8; HEADERS],
    pub(crate) payload: &'a [u8],
}

impl<'a> Udp<'a> {
    #[inline(always)]
    pub(crate) fn of(record: &Record<'a>) -> Option<Self> {
        let (headers, payload) = ipv4_packet(record)?.split_first_chunk()?;
        let udp = Self { headers, payload };
        if headers[0] != IPV4_WITHOUT_OPTIONS || headers[9] != UDP {
            return None;
        }
        let is_whole = udp.half_word(6) & FRAGMENT_BITS == 0
            && usize::from(udp.half_word(2)) == HEADERS + payload.len()
            && usize::from(udp.half_word(IP_HEADER + 4)) == HEADERS - IP_HEADER + payload.len()
            && record.lost == 0;
        if is_whole { Some(udp) } else { None }
    }

    #[inline(always)]
    fn octets<const COUNT: usize>(self, at: usize) -> [u8; COUNT] {
        self.headers[at..].first_chunk().copied().unwrap_or([0; COUNT])
    }

    #[inline(always)]
    fn half_word(self, at: usize) -> u16 {
        u16::from_be_bytes(self.octets(at))
    }

    #[inline(always)]
    pub(crate) fn flow(self) -> FlowKey {
        FlowKey {
            hosts: u64::from_ne_bytes(self.octets(12)),
            ports: u32::from_ne_bytes(self.octets(IP_HEADER)),
        }
    }

    /// `None` if it wraps another packet.
    #[inline]
    pub(super) fn segment(self, record: &Record<'_>) -> Option<Segment<'a>> {
        let payload = self.payload;
        let source = SocketAddr::from((self.octets::<4>(12), self.half_word(IP_HEADER)));
        let destination = SocketAddr::from((self.octets::<4>(16), self.half_word(IP_HEADER + 2)));
        (!wraps_another(source.port(), destination.port(), payload)).then_some(Segment {
            envelope: Envelope::new(record.number, record.time, source, destination),
            payload,
            wire_len: payload.len(),
            transport: Transport::Datagram,
            quoted: false,
            identification: self.half_word(4),
        })
    }
}
