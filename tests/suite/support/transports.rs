//! A scene's SIP over TCP, WebSocket, SCTP or HEP, written octet by octet.

use std::collections::HashMap;
use std::net::IpAddr;

use fastrand::Rng;

use super::bytes::{Bytes, padded};
use super::ims::is_sip;
use super::pcap::{self, Packet, be16};

/// That of a client's WebSocket frames.
pub(crate) const MASK: [u8; 4] = [0x37, 0xfa, 0x21, 0x3d];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Transport {
    Udp,
    /// On a port of no protocol, in segments of any size that overtake each other.
    Tcp,
    WebSocket,
    Sctp,
    /// Floor control and RTP too.
    Hep,
    HepOverTcp,
    /// Each packet is an IP packet in fragments.
    Fragments,
}

impl Transport {
    pub(crate) const ALL: [Self; 7] = [
        Self::Udp,
        Self::Tcp,
        Self::WebSocket,
        Self::Sctp,
        Self::Hep,
        Self::HepOverTcp,
        Self::Fragments,
    ];

    /// A pcap file.
    pub(crate) fn file(self, packets: &[Packet], random: &mut Rng) -> Bytes {
        let mut file = pcap::header(pcap::RAW_IP, u32::to_le_bytes);
        let mut sender = Sender { random, next: HashMap::new() };
        for packet in packets {
            let frames = match self {
                Self::Hep => vec![Packet { payload: hep(packet), ..to_collector(packet) }.ip()],
                _ if !is_sip(packet) => vec![packet.ip()],
                Self::Udp => vec![packet.ip()],
                Self::Tcp => sender.segments(packet, &packet.payload),
                Self::WebSocket => {
                    let frames = websocket(packet, sender.random);
                    sender.segments(packet, &frames)
                }
                Self::Sctp => sender.chunks(packet),
                Self::HepOverTcp => sender.segments(&to_collector(packet), &hep(packet)),
                Self::Fragments => sender.fragments(packet),
            };
            for frame in frames {
                file.extend(pcap::record(packet.time, &frame, u32::to_le_bytes));
            }
        }
        file
    }
}

pub(crate) fn tcp_segment(
    hosts: (IpAddr, IpAddr),
    port: usize,
    sequence: u32,
    payload: &[u8],
) -> Bytes {
    let rest = [0, 0, 0, 1, 0x50, 0x18, 0xff, 0xff, 0, 0, 0, 0];
    let segment = [&be16(port)[..], &be16(port), &sequence.to_be_bytes(), &rest, payload].concat();
    pcap::ip(hosts, 6, [0; 4], &segment)
}

struct Sender<'a> {
    random: &'a mut Rng,
    next: HashMap<(IpAddr, IpAddr), u32>,
}

impl Sender<'_> {
    fn take_numbers(&mut self, packet: &Packet, count: usize) -> u32 {
        let next = self.next.entry(packet.hosts()).or_insert(u32::MAX - 700);
        std::mem::replace(next, next.wrapping_add(count as u32))
    }

    fn segments(&mut self, packet: &Packet, octets: &[u8]) -> Vec<Bytes> {
        let is_first = !self.next.contains_key(&packet.hosts());
        let size = self.random.usize(100..1500);
        let segment = |part: &[u8]| {
            tcp_segment(packet.hosts(), 7777, self.take_numbers(packet, part.len()), part)
        };
        let mut frames: Vec<_> = octets.chunks(size).map(segment).collect();
        // Before a connection's first message, only text shows that a segment may be SIP.
        let keeps_first =
            is_first && (!octets[0].is_ascii_uppercase() || octets.starts_with(b"HEP"));
        self.random.shuffle(&mut frames[usize::from(keeps_first)..]);
        frames.push(frames[0].clone());
        frames
    }

    fn chunks(&mut self, packet: &Packet) -> Vec<Bytes> {
        let parts: Vec<_> = packet.payload.chunks(self.random.usize(300..1500)).collect();
        let mut frames = Vec::new();
        for (at, part) in parts.iter().enumerate() {
            let flags = 2 * u8::from(at == 0) + u8::from(at + 1 == parts.len());
            let number = self.take_numbers(packet, 1).to_be_bytes();
            let data =
                padded([&[0, flags][..], &be16(16 + part.len()), &number, &[0; 8], part].concat());
            let heartbeat = [4, 0, 0, 8, 0, 1, 0, 4];
            let IpAddr::V4(host) = packet.destination.ip() else { unreachable!() };
            let IpAddr::V4(from) = packet.source.ip() else { unreachable!() };
            let tag = [0, 1, from.octets()[3], host.octets()[3]];
            let whole = [&be16(5060)[..], &be16(5060), &tag, &[0; 4], &heartbeat, &data].concat();
            frames.push(pcap::ip(packet.hosts(), 132, [0; 4], &whole));
        }
        self.random.shuffle(&mut frames);
        frames
    }

    fn fragments(&mut self, packet: &Packet) -> Vec<Bytes> {
        let (udp, id) = (packet.udp(), be16(self.take_numbers(packet, 1) as usize & 0xffff));
        let fragment = |(at, part): (usize, &[u8])| {
            let more = if (at + 1) * 400 < udp.len() { 0x2000 } else { 0 };
            let place = be16(more + at * 50);
            pcap::ip(packet.hosts(), 17, [id[0], id[1], place[0], place[1]], part)
        };
        udp.chunks(400).enumerate().map(fragment).collect()
    }
}

/// In one frame or two with a ping between them, masked unless the server sends it.
fn websocket(packet: &Packet, random: &mut Rng) -> Bytes {
    let mask = (packet.source.ip() != IpAddr::from([192, 0, 2, 9])).then_some(MASK);
    let frame = |first: u8, payload: &[u8]| {
        let masked = 0x80 * u8::from(mask.is_some());
        let length = match payload.len() {
            short @ ..126 => vec![masked | short as u8],
            long => [&[masked | 126][..], &be16(long)].concat(),
        };
        let body =
            payload.iter().zip(mask.unwrap_or_default().into_iter().cycle()).map(|(a, b)| a ^ b);
        [vec![first], length, mask.map(Vec::from).unwrap_or_default(), body.collect()].concat()
    };
    if random.bool() {
        return frame(0x81, &packet.payload);
    }
    let (start, end) = packet.payload.split_at(40);
    [frame(0x01, start), frame(0x89, b"ping"), frame(0x80, end)].concat()
}

fn to_collector(packet: &Packet) -> Packet {
    let [source, destination] =
        ["198.51.100.1:41000", "198.51.100.2:9060"].map(|end| end.parse().unwrap());
    Packet { source, destination, ..packet.clone() }
}

fn hep(packet: &Packet) -> Bytes {
    let chunk =
        |kind: u8, value: &[u8]| [&[0, 0, 0, kind][..], &be16(6 + value.len()), value].concat();
    let ip = packet.ip();
    let chunks = [
        chunk(1, &[2]),
        chunk(2, &[17]),
        chunk(3, &ip[12..16]),
        chunk(4, &ip[16..20]),
        chunk(7, &ip[20..22]),
        chunk(8, &ip[22..24]),
        chunk(11, &[if is_sip(packet) { 1 } else { 5 }]),
        chunk(14, b"ZqZq, the agent's password"),
        chunk(15, &packet.payload),
    ]
    .concat();
    [b"HEP3", &be16(6 + chunks.len())[..], &chunks].concat()
}
