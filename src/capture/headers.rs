//! Link layers and tunnels: for each, what follows its header.

use std::borrow::Cow;
use std::fmt;

/// What stands at the start of some octets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Layer {
    Link(u16),
    EtherType(u16),
    /// The subframes of an 802.11 A-MSDU.
    Aggregate,
    /// Packets of GTP-U, of which receive offload may have joined several.
    GtpU,
    Llc,
    Ip,
    Protocol(u8),
    /// The payload of UDP or TCP, with the lower of the two ports.
    Port {
        is_tcp: bool,
        port: u16,
    },
    Fragments,
    TooDeep,
}

const NFLOG: u16 = 239;

pub(super) const ETHERNET: Layer = Layer::Link(1);
const PPP: Layer = Layer::Link(9);
pub(super) const WIFI: Layer = Layer::Link(105);
const MPLS: Layer = Layer::EtherType(0x8847);
pub(super) const GRE: Layer = Layer::Protocol(47);
pub(super) const ESP: Layer = Layer::Protocol(50);
pub(super) const TCP: Layer = Layer::Protocol(6);
pub(super) const UDP: Layer = Layer::Protocol(17);
pub(super) const SCTP: Layer = Layer::Protocol(132);
pub(super) const ICMP: Layer = Layer::Protocol(1);
pub(super) const ICMP_V6: Layer = Layer::Protocol(58);
pub(super) const EXPORTED_PDU: Layer = Layer::Link(252);

impl fmt::Display for Layer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Link(number) => write!(f, "link type {number}"),
            Self::EtherType(number) => write!(f, "EtherType {number:#06x}"),
            Self::Aggregate | Self::Llc => f.write_str("LLC"),
            Self::GtpU => f.write_str("GTP-U"),
            Self::Ip => f.write_str("an IP header"),
            Self::Protocol(number) => write!(f, "IP protocol {number}"),
            Self::Port { is_tcp, port } => {
                write!(f, "the payload of {} port {port}", if *is_tcp { "TCP" } else { "UDP" })
            }
            Self::Fragments => f.write_str("an IP fragment whose packet was never completed"),
            Self::TooDeep => f.write_str("the limit on nesting"),
        }
    }
}

type Peeled<'a> = Option<(Layer, &'a [u8])>;

#[inline]
pub(super) fn be16(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

fn le16(bytes: &[u8], at: usize) -> Option<usize> {
    Some(be16(bytes, at)?.swap_bytes().into())
}

/// Tunnels that do not say whether they carry IP or Ethernet.
fn ip_or_ethernet(bytes: &[u8]) -> Peeled<'_> {
    let size = match *bytes.first()? >> 4 {
        4 => usize::from(be16(bytes, 2)?),
        6 => usize::from(be16(bytes, 4)?) + 40,
        _ => return Some((ETHERNET, bytes)),
    };
    // A destination address may begin with 4 or 6 too.
    let has_ether_type = matches!(
        (be16(bytes, 12)?, bytes.get(14)? >> 4),
        (0x0800, 4) | (0x86dd, 6) | (0x8100 | 0x88a8 | 0x8847 | 0x8864, _)
    );
    let is_ip = size == bytes.len() || !has_ether_type;
    Some((if is_ip { Layer::Ip } else { ETHERNET }, bytes))
}

pub(super) fn is_known_link(link_type: u16) -> bool {
    Layer::Link(link_type) == EXPORTED_PDU || link(link_type, &[]).is_some()
}

/// The size of a link's header, and the offset of the EtherType in it, if both are fixed.
#[inline]
pub(super) fn fixed_link(link_type: u16) -> Option<(usize, usize)> {
    match link_type {
        1 => Some((14, 12)),
        113 => Some((16, 14)), // Linux cooked v1
        276 => Some((20, 0)),  // Linux cooked v2
        _ => None,
    }
}

#[inline]
pub(super) fn is_raw_ip(link_type: u16) -> bool {
    matches!(link_type, 12 | 14 | 101 | 228 | 229)
}

/// The outer `None` is for an unknown link type.
#[inline]
fn link(link_type: u16, bytes: &[u8]) -> Option<Peeled<'_>> {
    let skip = |size: Option<usize>, next: Layer| Some((next, bytes.get(size?..)?));
    let typed = |size, type_at| skip(Some(size), Layer::EtherType(be16(bytes, type_at)?));
    let named = |size, type_at| skip(size, Layer::Link(le16(bytes, type_at)? as u16));
    if let Some((size, type_at)) = fixed_link(link_type) {
        return Some(typed(size, type_at));
    }
    Some(match link_type {
        _ if is_raw_ip(link_type) => Some((Layer::Ip, bytes)),
        0 | 108 => skip(Some(4), Layer::Ip), // BSD loopback
        50 | 104 if matches!(bytes, [0x0f | 0x8f, ..]) => typed(4, 2), // Cisco HDLC
        9 | 50 | 104 => ppp(bytes),
        51 => Some((Layer::EtherType(0x8864), bytes)),
        105 => wifi(bytes),
        127 => skip(le16(bytes, 2), WIFI),     // radiotap
        192 => named(le16(bytes, 2), 4),       // PPI
        149 | 258 => named(le16(bytes, 0), 8), // pktap
        NFLOG => nflog(bytes),
        _ => return None,
    })
}

/// Takes off the header of any layer below UDP and TCP but IP.
#[inline]
pub(super) fn peel(layer: Layer, bytes: &[u8]) -> Peeled<'_> {
    let skip = |size: usize, next: Layer| Some((next, bytes.get(size..)?));
    let typed = |size: usize| skip(size, Layer::EtherType(be16(bytes, size - 2)?));
    match layer {
        Layer::Link(link_type) => link(link_type, bytes)?,
        Layer::EtherType(0x0800 | 0x86dd) | Layer::Protocol(4 | 41) => skip(0, Layer::Ip),
        Layer::EtherType(..=1500) => skip(0, Layer::Llc),
        Layer::EtherType(0x8100 | 0x88a8 | 0x9100 | 0x9200) => typed(4), // VLAN
        Layer::EtherType(0x8926) => typed(6),                            // VN-Tag
        Layer::EtherType(0x6558) | Layer::Protocol(143) => skip(0, ETHERNET),
        Layer::EtherType(0x8864) => skip(6, PPP), // PPPoE
        Layer::EtherType(0x880b) => skip(0, PPP),
        Layer::EtherType(0x8847 | 0x8848) | Layer::Protocol(137) => mpls(bytes),
        Layer::EtherType(0x88be) => skip(8, ETHERNET), // ERSPAN II
        Layer::EtherType(0x22eb) => erspan_3(bytes),
        Layer::Llc if bytes.starts_with(&[0xaa, 0xaa, 3]) => typed(8), // SNAP
        GRE => gre(bytes),
        _ => None,
    }
}

/// What a UDP payload carries, if its ports and first octets are those of a tunnel.
#[inline]
pub(super) fn tunnel(source: u16, destination: u16, bytes: &[u8]) -> Peeled<'_> {
    let skip = |size: usize, next: Layer| Some((next, bytes.get(size..)?));
    match (source, destination, bytes) {
        // An RTCP APP packet, on a port that happens to be a tunnel's.
        (.., [0x80..=0xbf, 204, 0, ..]) => None,
        (2152, ..) | (_, 2152, _) => ip_or_ethernet(gtp_u(bytes)?).map(|_| (Layer::GtpU, bytes)),
        (4500, ..) | (_, 4500, _) => esp_null(bytes),
        (_, 4789 | 8472, [0x08 | 0x88, ..]) => skip(8, ETHERNET), // VXLAN
        (_, 6081, &[words @ 0..0x40, ..]) => {
            skip(8 + 4 * usize::from(words), Layer::EtherType(be16(bytes, 2)?)) // Geneve
        }
        (_, 37008, [1, 0 | 1, ..]) => tzsp(bytes),
        (_, 47290, [0x45..=0x4f | 0x60..=0x6f, ..]) => skip(0, Layer::Ip), // SCAT's modem logs
        (_, 4754, _) => gre(bytes),
        (_, 6635, [0..0x80, ..]) => skip(0, MPLS),
        _ => None,
    }
}

/// The datagram in TURN channel data (RFC 8656 12.4).
#[inline]
pub(super) fn channel_data(source: u16, destination: u16, bytes: &[u8]) -> Option<&[u8]> {
    let is_turn = [source, destination].contains(&3478) && matches!(bytes, [0x40..0x80, ..]);
    if !is_turn {
        return None;
    }
    bytes.get(4..)?.get(..be16(bytes, 2)?.into())
}

fn ppp(bytes: &[u8]) -> Peeled<'_> {
    match bytes.strip_prefix(&[0xff, 3]).unwrap_or(bytes) {
        [0, 0x21 | 0x57, rest @ ..] | [0x21 | 0x57, rest @ ..] => Some((Layer::Ip, rest)),
        [2, 0x81, rest @ ..] => Some((MPLS, rest)),
        _ => None,
    }
}

fn mpls(bytes: &[u8]) -> Peeled<'_> {
    let labels = bytes.chunks_exact(4).position(|label| label[2] & 1 == 1)? + 1;
    match &bytes[4 * labels..] {
        // A pseudowire's control word.
        [0, 0, _, _, frame @ ..]
            if !matches!(be16(bytes, 4 * labels + 12)?, 0x0800 | 0x86dd | 0x8100) =>
        {
            Some((ETHERNET, frame))
        }
        rest => ip_or_ethernet(rest),
    }
}

/// RFC 2784 and 2890. ERSPAN I has no sequence number, and no header of its own.
fn gre(bytes: &[u8]) -> Peeled<'_> {
    let flags = be16(bytes, 0)?;
    let kind = be16(bytes, 2)?;
    let rest = bytes.get(4 + 4 * (flags & 0xb080).count_ones() as usize..)?;
    let next =
        if kind == 0x88be && flags & 0x1000 == 0 { ETHERNET } else { Layer::EtherType(kind) };
    (flags & 0x4006 == 0).then_some((next, rest))
}

fn erspan_3(bytes: &[u8]) -> Peeled<'_> {
    const IP_PACKET: u8 = 2;
    let frame_type = bytes.get(10)? >> 2 & 0x1f;
    let has_subheader = bytes.get(11)? & 1 != 0;
    let rest = bytes.get(if has_subheader { 20 } else { 12 }..)?;
    Some((if frame_type == IP_PACKET { Layer::Ip } else { ETHERNET }, rest))
}

/// The user's packet in a G-PDU (TS 29.281 5.1, 5.2).
fn gtp_u(gtp: &[u8]) -> Option<&[u8]> {
    let [flags @ 0x30..=0x3f, 255, ..] = *gtp else { return None };
    let mut size = if flags & 0x07 == 0 { 8 } else { 12 };
    // The last octet of each header is the type of the next extension.
    while flags & 0x04 != 0 && *gtp.get(size - 1)? != 0 {
        size += 4 * usize::from(gtp.get(size).copied().filter(|&words| words > 0)?);
    }
    gtp.get(size..)
}

/// What each packet of GTP-U carries. One that no other follows has all the rest, whatever its length says.
pub(super) fn gtp_u_packets(mut rest: &[u8]) -> impl Iterator<Item = (Layer, &[u8])> {
    std::iter::from_fn(move || {
        let split = rest.split_at_checked(8 + usize::from(be16(rest, 2)?));
        let (packet, after) =
            split.filter(|(_, after)| gtp_u(after).is_some()).unwrap_or((rest, &[]));
        rest = after;
        Some(
            gtp_u(packet)
                .and_then(ip_or_ethernet)
                .unwrap_or((Layer::Port { is_tcp: false, port: 2152 }, packet)),
        )
    })
}

/// Nothing marks the NULL cipher, so the trailer and the inner header must fit (RFC 5879).
pub(super) fn esp_null(bytes: &[u8]) -> Peeled<'_> {
    [12, 16, 24, 32].into_iter().find_map(|check_value| {
        let (rest, &[padded, next]) =
            bytes.get(8..bytes.len().checked_sub(check_value)?)?.split_last_chunk()?;
        let (inner, padding) = rest.split_at(rest.len().checked_sub(padded.into())?);
        // A payload that says its own length may have padding after it, to hide that (RFC 4303 2.7).
        let says_length = |at, header, least| {
            be16(inner, at).is_some_and(|length| {
                (least..=inner.len()).contains(&(usize::from(length) + header))
            })
        };
        let fits = match next {
            4 => inner.first()? >> 4 == 4 && says_length(2, 0, 20),
            41 => inner.first()? >> 4 == 6 && says_length(4, 40, 40),
            17 => says_length(4, 0, 8),
            6 => *inner.get(12)? >= 0x50 && be16(inner, 18)? == 0,
            _ => false,
        };
        (fits && padding.iter().copied().eq(1..=padded)).then_some((Layer::Protocol(next), inner))
    })
}

fn tzsp(bytes: &[u8]) -> Peeled<'_> {
    let next = match be16(bytes, 2)? {
        1 => ETHERNET,
        18 => WIFI,
        _ => return None,
    };
    let mut tags = &bytes[4..];
    loop {
        tags = match tags {
            [0, rest @ ..] => rest,
            [1, rest @ ..] => return Some((next, rest)),
            _ => tags.get(2 + usize::from(*tags.get(1)?)..)?,
        };
    }
}

/// The header of each attribute is in the byte order of the machine that captured; their types are small.
fn is_big_endian(attribute: &[u8]) -> bool {
    attribute.get(2) == Some(&0)
}

/// Where each attribute of NFLOG begins, with its type.
fn nflog_attributes(bytes: &[u8]) -> impl Iterator<Item = (usize, usize)> {
    let mut next = 4;
    std::iter::from_fn(move || {
        let start = next;
        let attribute = bytes.get(start..)?;
        let read = |at| {
            if is_big_endian(attribute) {
                be16(attribute, at).map(usize::from)
            } else {
                le16(attribute, at)
            }
        };
        next += read(0)?.max(4).next_multiple_of(4);
        Some((start, read(2)?))
    })
}

fn nflog(bytes: &[u8]) -> Peeled<'_> {
    const PAYLOAD: usize = 9;
    let (start, _) = nflog_attributes(bytes).find(|&(_, kind)| kind == PAYLOAD)?;
    Some((Layer::Ip, &bytes[start + 4..]))
}

/// A frame as a little-endian file must have it. Readers take NFLOG to be in the order of its file.
pub(super) fn for_little_endian_file(link_type: u16, frame: &[u8]) -> Cow<'_, [u8]> {
    let mut turned = Cow::Borrowed(frame);
    if link_type == NFLOG {
        for (start, _) in nflog_attributes(frame).filter(|&(at, _)| is_big_endian(&frame[at..])) {
            turned.to_mut().swap(start, start + 1);
            turned.to_mut().swap(start + 2, start + 3);
        }
    }
    turned
}

fn wifi(bytes: &[u8]) -> Peeled<'_> {
    let &[kind, flags] = bytes.first_chunk().filter(|control| control[0] & 0x0f == 0x08)?;
    let addresses = if flags & 3 == 3 { 30 } else { 24 };
    let has_qos = kind & 0x80 != 0;
    let size = addresses + usize::from(has_qos) * if flags & 0x80 == 0 { 2 } else { 6 };
    if has_qos && bytes.get(addresses)? & 0x80 != 0 {
        return Some((Layer::Aggregate, bytes.get(size..)?));
    }
    // Some drivers pad the header.
    let start = if bytes.get(size) == Some(&0xaa) { size } else { size.next_multiple_of(4) };
    Some((Layer::Llc, bytes.get(start..)?))
}

/// The LLC frames of an A-MSDU.
pub(super) fn subframes(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let end = 14 + usize::from(be16(bytes, 12)?);
        let frame = &bytes[14..end.min(bytes.len())];
        bytes = bytes.get(end.next_multiple_of(4)..).unwrap_or_default();
        Some(frame)
    })
}
