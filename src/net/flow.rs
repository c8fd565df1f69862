use std::net::SocketAddr;

use super::Envelope;
use crate::maps::digest;

/// Stands for one direction of a UDP flow. For IPv4 it is the octets as they stand in the packet:
/// both addresses, and then both ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FlowKey {
    pub(crate) hosts: u64,
    pub(crate) ports: u32,
}

impl FlowKey {
    #[inline]
    pub(crate) fn of(envelope: &Envelope) -> Self {
        Self::between(&envelope.source, &envelope.destination)
    }

    #[inline]
    pub(crate) fn between(source: &SocketAddr, destination: &SocketAddr) -> Self {
        let octets = |end: &SocketAddr| match end {
            SocketAddr::V4(end) => end.ip().to_ipv6_mapped().octets(),
            SocketAddr::V6(end) => end.ip().octets(),
        };
        let hosts = match (source, destination) {
            (SocketAddr::V4(from), SocketAddr::V4(to)) => {
                u64::from(from.ip().to_bits()) << 32 | u64::from(to.ip().to_bits())
            }
            _ => digest(0, [octets(source), octets(destination)].as_flattened()),
        };
        let ports = u32::from(source.port()) << 16 | u32::from(destination.port());
        // In network order, so that the file reader can take them from the packet unchanged.
        Self { hosts: hosts.to_be(), ports: ports.to_be() }
    }
}
