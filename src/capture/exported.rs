//! Wireshark's exported PDUs: tags that say where a payload was, and then the payload.

use super::headers::{ETHERNET, Layer, TCP, UDP, be16};

const END_OF_TAGS: u16 = 0;
const DISSECTOR_NAME: u16 = 12;
const IPV4_SOURCE: u16 = 20;
const IPV4_DESTINATION: u16 = 21;
const IPV6_SOURCE: u16 = 22;
const IPV6_DESTINATION: u16 = 23;
const SOURCE_PORT: u16 = 25;
const DESTINATION_PORT: u16 = 26;

pub(super) struct Exported<'a> {
    /// Of source and destination.
    pub(super) hosts: [&'a [u8]; 2],
    pub(super) ports: [u16; 2],
    /// `None` if the payload is a whole message above the transport.
    pub(super) layer: Option<Layer>,
    pub(super) payload: &'a [u8],
}

fn layer_named(name: &[u8]) -> Option<Layer> {
    match name.split(|&octet| octet == 0).next()? {
        b"ip" | b"ipv6" => Some(Layer::Ip),
        b"tcp" => Some(TCP),
        b"udp" => Some(UDP),
        name => name.starts_with(b"eth").then_some(ETHERNET),
    }
}

fn host(value: &[u8]) -> Option<&[u8]> {
    matches!(value.len(), 4 | 16).then_some(value)
}

pub(super) fn read(mut bytes: &[u8]) -> Option<Exported<'_>> {
    let mut hosts = [&[][..]; 2];
    let mut ports = [0; 2];
    let mut layer = None;
    loop {
        let tag = be16(bytes, 0)?;
        let length = be16(bytes, 2)?;
        let (value, rest) = bytes[4..].split_at_checked(length.into())?;
        bytes = rest;
        match tag {
            END_OF_TAGS => return Some(Exported { hosts, ports, layer, payload: bytes }),
            DISSECTOR_NAME => layer = layer_named(value),
            IPV4_SOURCE | IPV6_SOURCE => hosts[0] = host(value)?,
            IPV4_DESTINATION | IPV6_DESTINATION => hosts[1] = host(value)?,
            SOURCE_PORT => ports[0] = be16(value, 2)?,
            DESTINATION_PORT => ports[1] = be16(value, 2)?,
            _ => {}
        }
    }
}
