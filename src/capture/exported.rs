//! Wireshark's exported PDUs: tags that say where a payload was, and then the payload.

use super::headers::{Layer, be16};

pub(super) struct Exported<'a> {
    /// Of source and destination.
    pub(super) hosts: [&'a [u8]; 2],
    pub(super) ports: [u16; 2],
    /// `None` if the payload is a whole message above the transport.
    pub(super) layer: Option<Layer>,
    pub(super) payload: &'a [u8],
}

pub(super) fn read(mut bytes: &[u8]) -> Option<Exported<'_>> {
    let mut hosts = [&[][..]; 2];
    let mut ports = [0; 2];
    let mut layer = None;
    loop {
        let tag = be16(bytes, 0)?;
        let length = be16(bytes, 2)?;
        let value;
        (value, bytes) = bytes[4..].split_at_checked(length.into())?;
        match tag {
            0 => return Some(Exported { hosts, ports, layer, payload: bytes }),
            12 => {
                layer = match value.split(|&octet| octet == 0).next()? {
                    b"ip" | b"ipv6" => Some(Layer::Ip),
                    b"tcp" => Some(Layer::Protocol(6)),
                    b"udp" => Some(Layer::Protocol(17)),
                    name => name.starts_with(b"eth").then_some(Layer::Link(1)),
                }
            }
            20..=23 => {
                hosts[usize::from(tag & 1)] =
                    Some(value).filter(|host| matches!(host.len(), 4 | 16))?
            }
            25 | 26 => ports[usize::from(tag - 25)] = be16(value, 2)?,
            _ => {}
        }
    }
}
