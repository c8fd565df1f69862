//! HEP version 3, in which capture agents send copies of packets to a collector such as Homer.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::ops::Range;

pub(crate) const MAGIC: &[u8; 4] = b"HEP3";
const HEADER: usize = 6;
/// That of the agent at its collector.
pub(crate) const PASSWORD: u16 = 14;
pub(crate) const PAYLOAD: u16 = 15;

/// The copy of a packet.
pub(crate) struct Mirrored<'a> {
    pub(crate) source: SocketAddr,
    pub(crate) destination: SocketAddr,
    /// `None` if it is compressed.
    pub(crate) payload: Option<&'a [u8]>,
}

/// The size of the HEP packet that starts here.
#[inline]
pub(crate) fn size(octets: &[u8]) -> Option<usize> {
    let &[high, low] = octets.strip_prefix(MAGIC)?.first_chunk()?;
    Some(usize::from(u16::from_be_bytes([high, low])).max(HEADER))
}

/// `None` if it is no HEP, or has no payload.
#[inline]
pub(crate) fn read(octets: &[u8]) -> Option<Mirrored<'_>> {
    size(octets).and_then(|_| read_chunks(octets))
}

/// The type of each chunk that no vendor has defined, and where its value stands.
pub(crate) fn chunks(octets: &[u8]) -> impl Iterator<Item = (u16, Range<usize>)> {
    let octets = &octets[..size(octets).unwrap_or(0).min(octets.len())];
    let mut next = HEADER;
    let all = std::iter::from_fn(move || {
        let header = octets.get(next..)?.first_chunk::<HEADER>()?;
        let [vendor, kind, length] =
            [0, 2, 4].map(|at| u16::from_be_bytes([header[at], header[at + 1]]));
        let start = next + HEADER;
        next = (start + usize::from(length).checked_sub(HEADER)?).min(octets.len());
        Some((vendor, kind, start..next))
    });
    all.filter(|(vendor, ..)| *vendor == 0).map(|(_, kind, value)| (kind, value))
}

fn read_chunks(octets: &[u8]) -> Option<Mirrored<'_>> {
    let unknown = SocketAddr::new(Ipv4Addr::UNSPECIFIED.into(), 0);
    let mut copy = Mirrored { source: unknown, destination: unknown, payload: None };
    let mut is_compressed = false;
    for (kind, place) in chunks(octets) {
        let value = &octets[place];
        match kind {
            3 | 5 => copy.source.set_ip(host(value)?),
            4 | 6 => copy.destination.set_ip(host(value)?),
            7 => copy.source.set_port(u16::from_be_bytes(value.try_into().ok()?)),
            8 => copy.destination.set_port(u16::from_be_bytes(value.try_into().ok()?)),
            PAYLOAD => copy.payload = Some(value),
            16 => is_compressed = true,
            _ => {}
        }
    }
    (copy.payload.is_some() || is_compressed).then_some(copy)
}

fn host(value: &[u8]) -> Option<IpAddr> {
    match <[u8; 4]>::try_from(value) {
        Ok(v4) => Some(v4.into()),
        Err(_) => Some(<[u8; 16]>::try_from(value).ok()?.into()),
    }
}
