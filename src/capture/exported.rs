//! Wireshark's exported PDUs: tags that say where a payload was, and then the payload.

use std::net::{IpAddr, SocketAddr};

use super::headers::{Layer, be16};

pub(super) struct Exported<'a> {
    pub(super) source: SocketAddr,
    pub(super) destination: SocketAddr,
    /// `None` if the payload is a whole message above the transport.
    pub(super) layer: Option<Layer>,
    pub(super) payload: &'a [u8],
}

fn address(value: &[u8]) -> Option<IpAddr> {
    let v4 = <[u8; 4]>::try_from(value).map(IpAddr::from);
    v4.or(<[u8; 16]>::try_from(value).map(IpAddr::from)).ok()
}

pub(super) fn read(mut bytes: &[u8]) -> Option<Exported<'_>> {
    let nowhere = SocketAddr::from(([0; 4], 0));
    let (mut source, mut destination, mut layer) = (nowhere, nowhere, None);
    loop {
        let (tag, length) = (be16(bytes, 0)?, be16(bytes, 2)?);
        let value;
        (value, bytes) = bytes[4..].split_at_checked(length.into())?;
        match tag {
            0 => return Some(Exported { source, destination, layer, payload: bytes }),
            12 => {
                layer = match value.split(|&octet| octet == 0).next()? {
                    b"ip" | b"ipv6" => Some(Layer::Ip),
                    b"tcp" => Some(Layer::Protocol(6)),
                    b"udp" => Some(Layer::Protocol(17)),
                    name => name.starts_with(b"eth").then_some(Layer::Link(1)),
                }
            }
            20 | 22 => source.set_ip(address(value)?),
            21 | 23 => destination.set_ip(address(value)?),
            25 => source.set_port(be16(value, 2)?),
            26 => destination.set_port(be16(value, 2)?),
            _ => {}
        }
    }
}
