//! The frame that most captures consist of, read in one step: a whole UDP datagram in IPv4.
//!
//! It takes only frames for which the walk through the layers would give the same.

use std::net::{Ipv4Addr, SocketAddr};

use super::file::Record;
use super::headers;
use crate::net::{Envelope, FlowKey, Segment, Transport, hep};

const IPV4_WITHOUT_OPTIONS: u8 = 0x45;
const UDP: u8 = 17;
const IP_HEADER: usize = 20;
const HEADERS: usize = IP_HEADER + 8;
/// The flag for more fragments, and the offset.
const FRAGMENT_BITS: u16 = 0x3fff;

/// What follows the link's header, if that may be IPv4.
#[inline(always)]
fn ipv4_packet<'a>(record: &Record<'a>) -> Option<&'a [u8]> {
    let Some((size, type_at)) = headers::fixed_link(record.link_type) else {
        return headers::is_raw_ip(record.link_type).then_some(record.data);
    };
    let (header, packet) = record.data.split_at_checked(size)?;
    (headers::be16(header, type_at)? == 0x0800).then_some(packet)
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
    pub(crate) flow: FlowKey,
    pub(crate) payload: &'a [u8],
    identification: u16,
}

impl<'a> Udp<'a> {
    #[inline(always)]
    pub(crate) fn of(record: &Record<'a>) -> Option<Self> {
        let (headers, payload) = ipv4_packet(record)?.split_first_chunk::<HEADERS>()?;
        let word = |at: usize| u16::from_be_bytes([headers[at], headers[at + 1]]);
        let is_udp = headers[0] == IPV4_WITHOUT_OPTIONS && headers[9] == UDP;
        let is_whole = word(6) & FRAGMENT_BITS == 0
            && usize::from(word(2)) == HEADERS + payload.len()
            && usize::from(word(IP_HEADER + 4)) == HEADERS - IP_HEADER + payload.len()
            && record.lost == 0;
        let flow = FlowKey {
            hosts: u64::from_be_bytes(*headers[12..].first_chunk()?),
            ports: u32::from_be_bytes(*headers[IP_HEADER..].first_chunk()?),
        };
        (is_udp && is_whole).then_some(Self { flow, payload, identification: word(4) })
    }

    /// `None` if it wraps another packet.
    #[inline]
    pub(super) fn segment(self, record: &Record<'_>) -> Option<Segment<'a>> {
        let Self { flow: FlowKey { hosts, ports }, payload, identification } = self;
        let source =
            SocketAddr::from((Ipv4Addr::from_bits((hosts >> 32) as u32), (ports >> 16) as u16));
        let destination = SocketAddr::from((Ipv4Addr::from_bits(hosts as u32), ports as u16));
        (!wraps_another(source.port(), destination.port(), payload)).then_some(Segment {
            envelope: Envelope::new(record.number, record.time, source, destination),
            payload,
            wire_len: payload.len(),
            transport: Transport::Datagram,
            quoted: false,
            identification,
        })
    }
}
