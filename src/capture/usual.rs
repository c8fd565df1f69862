//! The frame that most captures consist of, read in one step: a whole UDP datagram in IPv4.
//!
//! It takes only frames for which the walk through the layers would give the same.

use std::net::SocketAddr;

use super::file::Record;
use super::headers;
use crate::net::{Envelope, Segment, Transport, hep};

const IPV4_WITHOUT_OPTIONS: u8 = 0x45;
const UDP: u8 = 17;
/// The flag for more fragments, and the offset.
const FRAGMENT_BITS: u16 = 0x3fff;

/// What follows the link's header, if that may be IPv4.
#[inline]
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

#[inline]
pub(super) fn datagram<'a>(record: &Record<'a>) -> Option<Segment<'a>> {
    let (ip, rest) = ipv4_packet(record)?.split_first_chunk::<20>()?;
    let (udp, payload) = rest.split_first_chunk::<8>()?;
    let word = |header: &[u8], at: usize| u16::from_be_bytes([header[at], header[at + 1]]);

    let is_udp = ip[0] == IPV4_WITHOUT_OPTIONS && ip[9] == UDP;
    let is_whole = word(ip, 6) & FRAGMENT_BITS == 0
        && usize::from(word(ip, 2)) == ip.len() + udp.len() + payload.len()
        && usize::from(word(udp, 4)) == udp.len() + payload.len();

    let source_port = word(udp, 0);
    let destination_port = word(udp, 2);
    if !is_udp || !is_whole || wraps_another(source_port, destination_port, payload) {
        return None;
    }
    let source = SocketAddr::from(([ip[12], ip[13], ip[14], ip[15]], source_port));
    let destination = SocketAddr::from(([ip[16], ip[17], ip[18], ip[19]], destination_port));
    Some(Segment {
        envelope: Envelope::new(record.number, record.time, source, destination),
        payload,
        wire_len: payload.len(),
        transport: Transport::Datagram,
        quoted: false,
        identification: word(ip, 4),
    })
}
