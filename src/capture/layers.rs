//! From a frame to its UDP datagram, through link layers, IP and tunnels.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use etherparse::{
    EtherType, IpNumber, Ipv6ExtensionSlice, LaxIpSlice, LaxNetSlice, LaxSlicedPacket, TcpSlice,
    UdpHeaderSlice,
};

use super::file::Record;
use super::fragments::{Fragment, Fragments, MAX_UNFINISHED};

const GTP_U_PORT: u16 = 2152;
const MAX_NESTING: u8 = 6;

/// What a link type has in front of the IP header.
enum Link {
    /// A header of this size, with the EtherType at this offset.
    Typed { size: usize, type_at: usize },
    /// A header of this size; the IP version tells the rest.
    Untyped { size: usize },
}

fn link(link_type: u16) -> Option<Link> {
    Some(match link_type {
        1 => Link::Typed { size: 14, type_at: 12 },   // Ethernet
        113 => Link::Typed { size: 16, type_at: 14 }, // Linux cooked v1
        276 => Link::Typed { size: 20, type_at: 0 },  // Linux cooked v2
        0 | 108 => Link::Untyped { size: 4 },         // BSD loopback
        12 | 14 | 101 | 228 | 229 => Link::Untyped { size: 0 }, // raw IP
        _ => return None,
    })
}

pub(super) fn is_supported(link_type: u16) -> bool {
    link(link_type).is_some()
}

/// What a frame carries for the layer above.
pub(crate) enum Segment<'a> {
    Udp {
        source: SocketAddr,
        destination: SocketAddr,
        payload: &'a [u8],
        wire_len: usize,
        /// It is a copy inside an ICMP error.
        quoted: bool,
    },
    Tcp(&'a [u8]),
}

#[derive(Clone, Copy)]
struct Context {
    time: Duration,
    lost: usize,
    quoted: bool,
    nesting: u8,
}

#[derive(Default)]
pub(crate) struct Layers {
    fragments: Fragments,
}

impl Layers {
    pub(crate) fn notice(&self) -> Option<String> {
        let dropped = self.fragments.dropped;
        (dropped > 0).then(|| {
            format!("{dropped} fragmented IP packets were given up, since more than {MAX_UNFINISHED} were unfinished at once")
        })
    }

    #[inline]
    pub(crate) fn unwrap(
        &mut self,
        record: &Record<'_>,
        visit: &mut impl FnMut(Segment<'_>),
    ) -> Option<()> {
        let context = Context { time: record.time, lost: record.lost, quoted: false, nesting: 0 };
        match link(record.link_type)? {
            Link::Untyped { size } => self.ip_packet(record.data.get(size..)?, context, visit),
            Link::Typed { size, type_at } => {
                let payload = record.data.get(size..)?;
                match EtherType(u16::from_be_bytes(*record.data[type_at..].first_chunk()?)) {
                    EtherType::IPV4 | EtherType::IPV6 => self.ip_packet(payload, context, visit),
                    tagged => match LaxSlicedPacket::from_ether_type(tagged, payload).net? {
                        LaxNetSlice::Ipv4(ip) => self.ip(&LaxIpSlice::Ipv4(ip), context, visit),
                        LaxNetSlice::Ipv6(ip) => self.ip(&LaxIpSlice::Ipv6(ip), context, visit),
                        LaxNetSlice::Arp(_) => None,
                    },
                }
            }
        }
    }

    fn ip_packet(
        &mut self,
        packet: &[u8],
        mut context: Context,
        visit: &mut impl FnMut(Segment<'_>),
    ) -> Option<()> {
        context.nesting = Some(context.nesting + 1).filter(|&nesting| nesting <= MAX_NESTING)?;
        self.ip(&LaxIpSlice::from_slice(packet).ok()?.0, context, visit)
    }

    #[inline]
    fn ip(
        &mut self,
        ip: &LaxIpSlice<'_>,
        mut context: Context,
        visit: &mut impl FnMut(Segment<'_>),
    ) -> Option<()> {
        let (payload, hosts) = (ip.payload(), (ip.source_addr(), ip.destination_addr()));
        if !payload.incomplete {
            context.lost = 0;
        }
        if payload.fragmented {
            let fragment = fragment(ip)?;
            if !payload.incomplete && !context.quoted {
                let whole = self.fragments.add(fragment, context.time, payload.payload)?;
                return self.transport(payload.ip_number, hosts, &whole, context, visit);
            }
            // A cut fragment cannot be joined, but the first one still has the start of the datagram.
            context.lost = (fragment.offset.value() == 0).then_some(usize::from(u16::MAX))?;
        }
        self.transport(payload.ip_number, hosts, payload.payload, context, visit)
    }

    #[inline]
    fn transport(
        &mut self,
        protocol: IpNumber,
        (source, destination): (IpAddr, IpAddr),
        bytes: &[u8],
        context: Context,
        visit: &mut impl FnMut(Segment<'_>),
    ) -> Option<()> {
        match (protocol, bytes.first()?) {
            (IpNumber::UDP, _) => {
                let udp = UdpHeaderSlice::from_slice(bytes).ok()?;
                let wire_len =
                    usize::from(udp.length()).min(bytes.len() + context.lost).checked_sub(8)?;
                let payload = &bytes[8..bytes.len().min(8 + wire_len)];
                if [udp.source_port(), udp.destination_port()].contains(&GTP_U_PORT)
                    && let Some(inner) = gtp_u_payload(payload)
                {
                    return self.ip_packet(inner, context, visit);
                }
                let (source, destination) = (
                    (source, udp.source_port()).into(),
                    (destination, udp.destination_port()).into(),
                );
                visit(Segment::Udp {
                    source,
                    destination,
                    payload,
                    wire_len,
                    quoted: context.quoted,
                });
            }
            (IpNumber::TCP, _) => visit(Segment::Tcp(TcpSlice::from_slice(bytes).ok()?.payload())),
            (IpNumber::IPV4 | IpNumber::IPV6, _) => return self.ip_packet(bytes, context, visit),
            (IpNumber::ICMP, 3..=5 | 11 | 12) | (IpNumber::IPV6_ICMP, 1..=4) => {
                let context = Context { quoted: true, lost: u16::MAX.into(), ..context };
                return self.ip_packet(bytes.get(8..)?, context, visit);
            }
            _ => {}
        }
        Some(())
    }
}

fn fragment(ip: &LaxIpSlice<'_>) -> Option<Fragment> {
    let (id, offset, more) = match ip {
        LaxIpSlice::Ipv4(ip) => {
            let header = ip.header();
            (header.identification().into(), header.fragments_offset(), header.more_fragments())
        }
        LaxIpSlice::Ipv6(ip) => {
            ip.extensions().clone().into_iter().find_map(|extension| match extension {
                Ipv6ExtensionSlice::Fragment(header) => Some((
                    header.identification(),
                    header.fragment_offset(),
                    header.more_fragments(),
                )),
                _ => None,
            })?
        }
    };
    Some(Fragment {
        of: (id, ip.payload_ip_number(), ip.source_addr(), ip.destination_addr()),
        offset,
        more,
    })
}

/// The user's packet in a G-PDU (TS 29.281 5.1, 5.2).
fn gtp_u_payload(gtp: &[u8]) -> Option<&[u8]> {
    let [flags @ 0x30..=0x3f, 255, ..] = *gtp else { return None };
    let mut size = if flags & 0x07 == 0 { 8 } else { 12 };
    // The last octet of each header is the type of the next extension.
    while flags & 0x04 != 0 && *gtp.get(size - 1)? != 0 {
        size += 4 * usize::from(gtp.get(size).copied().filter(|&words| words > 0)?);
    }
    gtp.get(size..)
}
