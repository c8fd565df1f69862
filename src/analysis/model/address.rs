use std::hash::{Hash, Hasher};
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::time::Duration;

/// When and where a datagram was seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Envelope {
    /// The frame number. Must not decrease from one datagram to the next.
    pub frame: u32,
    /// Time since any fixed instant; in a capture file, since 1970.
    pub time: Duration,
    /// The sender.
    pub source: SocketAddr,
    /// The receiver.
    pub destination: SocketAddr,
}

impl Envelope {
    /// An envelope with these values.
    pub fn new(frame: u32, time: Duration, source: SocketAddr, destination: SocketAddr) -> Self {
        Self { frame, time, source, destination }
    }
}

/// An IP address; IPv4 is mapped into IPv6.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Host(pub(crate) [u8; 16]);

impl Host {
    fn address(self) -> IpAddr {
        Ipv6Addr::from(self.0).to_canonical()
    }

    /// Multicast, or an IPv4 broadcast as far as one can tell without the netmask.
    pub(crate) fn is_group(self) -> bool {
        match self.address() {
            IpAddr::V4(v4) => v4.is_multicast() || v4.is_broadcast(),
            IpAddr::V6(v6) => v6.is_multicast(),
        }
    }

    /// Whether the address is of the kind that stands behind a NAT (RFC 1918, 6598, 4193).
    pub(crate) fn is_private(self) -> bool {
        match self.address() {
            IpAddr::V4(v4) => v4.is_private() || matches!(v4.octets(), [100, 64..128, ..]),
            IpAddr::V6(v6) => v6.is_unique_local(),
        }
    }
}

impl From<IpAddr> for Host {
    fn from(address: IpAddr) -> Self {
        Self(match address {
            IpAddr::V4(host) => host.to_ipv6_mapped().octets(),
            IpAddr::V6(host) => host.octets(),
        })
    }
}

impl Hash for Host {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write(&self.0);
    }
}

/// An address and port, half the size of a `SocketAddr`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Endpoint {
    pub(crate) host: Host,
    pub(crate) port: u16,
}

impl Endpoint {
    pub(crate) fn octets(self) -> [u8; 18] {
        let mut octets = [0; 18];
        octets[..16].copy_from_slice(&self.host.0);
        octets[16..].copy_from_slice(&self.port.to_be_bytes());
        octets
    }
}

impl From<SocketAddr> for Endpoint {
    fn from(socket: SocketAddr) -> Self {
        Self { host: socket.ip().into(), port: socket.port() }
    }
}

impl Hash for Endpoint {
    // One write is faster than two.
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write(&self.octets());
    }
}
