use std::hash::{Hash, Hasher};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

/// An IP address; IPv4 is mapped into IPv6.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Host {
    // In words, since octets that were written one way and are read another stall the processor.
    high: u64,
    low: u64,
}

impl Host {
    pub(crate) fn octets(self) -> [u8; 16] {
        (u128::from(self.high) << 64 | u128::from(self.low)).to_be_bytes()
    }

    pub(crate) fn address(self) -> IpAddr {
        if self.high == 0 && self.low >> 32 == 0xffff {
            Ipv4Addr::from_bits(self.low as u32).into()
        } else {
            Ipv6Addr::from(self.octets()).into()
        }
    }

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
    #[inline]
    fn from(address: IpAddr) -> Self {
        match address {
            IpAddr::V4(host) => Self { high: 0, low: 0xffff << 32 | u64::from(host.to_bits()) },
            IpAddr::V6(host) => {
                Self { high: (host.to_bits() >> 64) as u64, low: host.to_bits() as u64 }
            }
        }
    }
}

/// An address and port, half the size of a `SocketAddr`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Endpoint {
    pub(crate) host: Host,
    pub(crate) port: u16,
}

impl Hash for Endpoint {
    /// Every packet is looked up by its endpoints, and one of IPv4 fits in a single word.
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Host { high, low } = self.host;
        state.write_u64(low << 16 | u64::from(self.port));
        if high != 0 || low >> 48 != 0 {
            state.write_u64(high);
            state.write_u64(low);
        }
    }
}

impl From<SocketAddr> for Endpoint {
    #[inline]
    fn from(socket: SocketAddr) -> Self {
        Self { host: socket.ip().into(), port: socket.port() }
    }
}
