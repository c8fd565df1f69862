//! HEP version 3, in which capture agents send copies of packets to a collector such as Homer.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

pub(crate) const MAGIC: &[u8; 4] = b"HEP3";
const HEADER: usize = 6;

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
    let size = size(octets)?;
    read_chunks(&octets[HEADER..size.min(octets.len())])
}

fn read_chunks(mut rest: &[u8]) -> Option<Mirrored<'_>> {
    let unknown = SocketAddr::new(Ipv4Addr::UNSPECIFIED.into(), 0);
    let mut copy = Mirrored { source: unknown, destination: unknown, payload: None };
    let mut is_compressed = false;
    while let Some((header, after)) = rest.split_first_chunk::<HEADER>() {
        let [vendor, kind, length] =
            [0, 2, 4].map(|at| u16::from_be_bytes([header[at], header[at + 1]]));
        let value;
        (value, rest) = after.split_at(usize::from(length).checked_sub(HEADER)?.min(after.len()));
        match (vendor, kind) {
            (0, 3 | 5) => copy.source.set_ip(host(value)?),
            (0, 4 | 6) => copy.destination.set_ip(host(value)?),
            (0, 7) => copy.source.set_port(u16::from_be_bytes(value.try_into().ok()?)),
            (0, 8) => copy.destination.set_port(u16::from_be_bytes(value.try_into().ok()?)),
            (0, 15) => copy.payload = Some(value),
            (0, 16) => is_compressed = true,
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
