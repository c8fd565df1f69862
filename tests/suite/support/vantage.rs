//! The same call as other servers would write it, and as other capture points would see it.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use super::bytes::*;
use super::pcap::{Packet, be16};

const SERVER: [u8; 4] = [192, 0, 2, 9];

fn is_down(packet: &Packet) -> bool {
    packet.source.ip() == IpAddr::from(SERVER)
}

fn fields(payload: &[u8]) -> Vec<Bytes> {
    let mut rest = &payload[12..];
    let next =
        || Some(rest.split_off(..(2 + usize::from(*rest.get(1)?)).next_multiple_of(4))?.to_vec());
    std::iter::from_fn(next).collect()
}

fn rewrite(packet: &mut Packet, change: impl FnOnce(&mut Vec<Bytes>)) {
    let mut all = fields(&packet.payload);
    change(&mut all);
    packet.payload = [&packet.payload[..12], &all.concat()].concat();
    let words = be16(packet.payload.len() / 4 - 1);
    packet.payload[2..4].copy_from_slice(&words);
}

/// The client's end and the server's.
fn ends(packet: &mut Packet) -> (&mut SocketAddr, &mut SocketAddr) {
    if is_down(packet) {
        (&mut packet.destination, &mut packet.source)
    } else {
        (&mut packet.source, &mut packet.destination)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Habit {
    TalkerSsrc,
    OnePort,
    NoSequence,
    NoAudioSsrc,
    NoIdentity,
    TrackInfo,
    LengthInOctets,
}

impl Habit {
    pub(crate) const ALL: [Self; 7] = [
        Self::TalkerSsrc,
        Self::OnePort,
        Self::NoSequence,
        Self::NoAudioSsrc,
        Self::NoIdentity,
        Self::TrackInfo,
        Self::LengthInOctets,
    ];

    pub(crate) fn apply(self, packet: &mut Packet) {
        let mut leave_out = |id| rewrite(packet, |all| all.retain(|field| field[0] != id));
        match self {
            Self::NoSequence => leave_out(8),
            Self::NoAudioSsrc => leave_out(14),
            Self::NoIdentity => leave_out(4),
            Self::TalkerSsrc if packet.payload[0] & 0xf == TAKEN => {
                let audio =
                    fields(&packet.payload).into_iter().find(|field| field[0] == 14).unwrap();
                packet.payload[4..8].copy_from_slice(&[0, 0, 0x10, audio[5]]);
            }
            Self::TalkerSsrc => {}
            Self::OnePort => ends(packet).1.set_port(50_000),
            Self::TrackInfo => rewrite(packet, |all| all.push(track(&[1]))),
            Self::LengthInOctets => {
                let octets = be16(packet.payload.len() - 4);
                packet.payload[2..4].copy_from_slice(&octets);
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Vantage {
    BothSidesOfNat,
    BothSidesOfRelay,
    MergedWithClients,
    PortForEachDirection,
    /// The clients' ports change at this many milliseconds.
    NewPortAt(u64),
}

impl Vantage {
    /// The frames that a packet gives. To keep them in order, sort by time.
    pub(crate) fn frames(self, packet: &Packet) -> Vec<Packet> {
        let (down, mut near, mut far) = (is_down(packet), packet.clone(), packet.clone());
        near.time += Duration::from_secs(1);
        let delay =
            Duration::from_micros(if self == Self::MergedWithClients { 12_000 } else { 500 });
        far.time = if down { near.time + delay } else { near.time - delay };
        let (client, server) = ends(&mut near);
        let IpAddr::V4(host) = client.ip() else { panic!("IPv4") };
        let unit = u16::from(host.octets()[3]);
        match self {
            Self::BothSidesOfNat => *client = ([203, 0, 113, 7], 20_000 + unit).into(),
            Self::BothSidesOfRelay => {
                *client = ([192, 0, 2, 5], 31_000 + unit).into();
                *ends(&mut far).1 = ([192, 0, 2, 5], server.port() - 20_000).into();
                let passed_on = if down { &mut far } else { &mut near };
                passed_on.payload[4] ^= 0x40;
            }
            Self::MergedWithClients => {}
            Self::PortForEachDirection if !down => client.set_port(41_002),
            Self::NewPortAt(millis) if packet.time >= Duration::from_millis(millis) => {
                client.set_port(41_002)
            }
            _ => {}
        }
        match self {
            Self::BothSidesOfNat | Self::BothSidesOfRelay | Self::MergedWithClients => {
                vec![near, far]
            }
            _ => vec![near],
        }
    }
}
