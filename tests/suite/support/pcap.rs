//! IP packets and pcap files, written octet by octet.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use super::bytes::Bytes;

pub(crate) const ETHERNET: u32 = 1;
pub(crate) const RAW_IP: u32 = 101;
/// 2026-01-01.
pub(crate) const START: Duration = Duration::from_secs(1_767_225_600);

#[derive(Clone, Debug)]
pub(crate) struct Packet {
    pub(crate) time: Duration,
    pub(crate) source: SocketAddr,
    pub(crate) destination: SocketAddr,
    pub(crate) payload: Bytes,
}

pub(crate) fn be16(number: usize) -> [u8; 2] {
    (number as u16).to_be_bytes()
}

/// `fragment` has the ID and the word of flags and offset, for IPv4.
pub(crate) fn ip(
    hosts: (IpAddr, IpAddr),
    protocol: u8,
    fragment: [u8; 4],
    payload: &[u8],
) -> Bytes {
    match hosts {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            let size = be16(20 + payload.len());
            let mut header = [
                &[0x45, 0][..],
                &size,
                &fragment,
                &[64, protocol, 0, 0],
                &from.octets(),
                &to.octets(),
            ]
            .concat();
            let sum: usize =
                header.chunks(2).map(|pair| usize::from(pair[0]) << 8 | usize::from(pair[1])).sum();
            header[10..12].copy_from_slice(&be16(!(sum % 0xffff)));
            [&header, payload].concat()
        }
        (IpAddr::V6(from), IpAddr::V6(to)) => [
            &[0x60, 0, 0, 0][..],
            &be16(payload.len()),
            &[protocol, 64],
            &from.octets(),
            &to.octets(),
            payload,
        ]
        .concat(),
        _ => panic!("two IP versions in one packet"),
    }
}

pub(crate) fn ethernet(ip: &[u8]) -> Bytes {
    let ether_type = be16(if ip[0] >> 4 == 4 { 0x0800 } else { 0x86dd });
    [&[2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2][..], &ether_type, ip].concat()
}

impl Packet {
    /// Moves an end to another port, in the headers and in any SDP.
    pub(crate) fn move_port(&mut self, from: u16, to: u16) {
        for end in [&mut self.source, &mut self.destination] {
            if end.port() == from {
                end.set_port(to);
            }
        }
        if let Ok(text) = str::from_utf8(&self.payload) {
            self.payload = text.replace(&format!(" {from} "), &format!(" {to} ")).into();
        }
    }
    pub(crate) fn hosts(&self) -> (IpAddr, IpAddr) {
        (self.source.ip(), self.destination.ip())
    }

    pub(crate) fn udp(&self) -> Bytes {
        let words =
            [self.source.port().into(), self.destination.port().into(), 8 + self.payload.len(), 0];
        [words.map(be16).as_flattened(), &self.payload].concat()
    }

    pub(crate) fn ip(&self) -> Bytes {
        ip(self.hosts(), 17, [0; 4], &self.udp())
    }

    /// As a record of [`file`].
    pub(crate) fn record(&self) -> Bytes {
        record(self.time, &ethernet(&self.ip()), u32::to_le_bytes)
    }
}

pub(crate) fn header(link_type: u32, order: fn(u32) -> [u8; 4]) -> Bytes {
    let version = if order(1)[0] == 1 { [2, 0, 4, 0] } else { [0, 2, 0, 4] };
    [order(0xa1b2_c3d4), version, [0; 4], [0; 4], order(262_144), order(link_type)].concat()
}

pub(crate) fn record(time: Duration, frame: &[u8], order: fn(u32) -> [u8; 4]) -> Bytes {
    let (time, size) = (START + time, frame.len() as u32);
    [[time.as_secs() as u32, time.subsec_micros(), size, size].map(order).as_flattened(), frame]
        .concat()
}

pub(crate) fn file<'a>(packets: impl IntoIterator<Item = &'a Packet>) -> Bytes {
    let records = packets.into_iter().flat_map(Packet::record);
    header(ETHERNET, u32::to_le_bytes).into_iter().chain(records).collect()
}

/// The time and the octets of each frame in a little-endian file.
pub(crate) fn frames(file: &[u8]) -> impl Iterator<Item = (Duration, &[u8])> {
    let mut rest = &file[24..];
    std::iter::from_fn(move || {
        let (header, after) = rest.split_first_chunk::<16>()?;
        let word = |at: usize| u32::from_le_bytes(header[at..at + 4].try_into().unwrap());
        let frame;
        (frame, rest) = after.split_at(word(8) as usize);
        Some((Duration::new(word(0).into(), word(4) * 1000) - START, frame))
    })
}

/// A file of raw IPv4, whose packets get their identifications by their places.
pub(crate) fn file_with_identifications(
    packets: &[Packet],
    identification: impl Fn(usize) -> u16,
) -> Bytes {
    let mut file = header(RAW_IP, u32::to_le_bytes);
    for (at, packet) in packets.iter().enumerate() {
        let [high, low] = identification(at).to_be_bytes();
        let ip = ip(packet.hosts(), 17, [high, low, 0, 0], &packet.udp());
        file.extend(record(packet.time, &ip, u32::to_le_bytes));
    }
    file
}

/// A statistics block of pcapng for the first interface, with the option isb_ifdrop.
pub(crate) fn statistics_with_drops(count: u32) -> Bytes {
    [5, 40, 0, 0, 0, 5 | 8 << 16, count, 0, 0, 40].map(u32::to_le_bytes).concat()
}
