//! From a frame to its UDP datagrams, TCP segments and SCTP packets, through any nesting of layers.

use std::net::SocketAddr;
use std::time::Duration;

use etherparse::{Ipv6ExtensionSlice, Ipv6Header, LaxIpSlice, TcpSlice, UdpHeaderSlice};

use super::error::Error;
use super::exported::{self, Exported};
use super::file::Record;
use super::fragments::{Arrival, Fragment, Fragments};
use super::headers::{self, ESP, EXPORTED_PDU, ICMP, ICMP_V6, Layer, SCTP, TCP, UDP};
use super::losses::Losses;
use super::trail::Trail;
use super::unread::{Find, Unread};
use super::usual::Udp;
use crate::net::{Envelope, Segment, Transport};

/// Headers in one frame. Ethernet, IP and UDP take four.
const MAX_LAYERS: u8 = 40;

#[derive(Clone, Copy)]
struct Context<'a> {
    frame: u32,
    time: Duration,
    /// The octets of both addresses.
    hosts: [&'a [u8]; 2],
    lost: usize,
    quoted: bool,
    identification: u16,
    depth: u8,
}

pub(crate) struct Layers {
    /// Finds what the caller is after in octets that cannot be unwrapped.
    find: Find,
    unread: Unread,
    fragments: Fragments,
    losses: Losses,
    /// Only if frames are [traced](Self::trace).
    trail: Option<Box<Trail>>,
}

impl Layers {
    pub(crate) fn new(find: Find) -> Self {
        Self {
            find,
            unread: Unread::default(),
            fragments: Fragments::default(),
            losses: Losses::default(),
            trail: None,
        }
    }

    /// Whether something wanted has gone by unread, or waits for its other fragments.
    #[inline]
    pub(crate) fn hides_something(&self) -> bool {
        self.losses.has_hidden() || self.unread.has_pending() || self.fragments.wanted > 0
    }

    pub(crate) fn notices(&self) -> impl Iterator<Item = String> {
        self.losses.notices()
    }

    /// The frames whose fragments have been joined since this was last asked.
    pub(crate) fn take_joined_frames(&mut self) -> Option<Vec<u32>> {
        (!self.fragments.joined.is_empty()).then(|| std::mem::take(&mut self.fragments.joined))
    }

    /// The capture has ended. Returns why it was not read whole.
    pub(crate) fn finish(&mut self) -> Option<Error> {
        self.fragments.finish(&mut self.losses);
        self.unread.finish(&mut self.losses);
        self.losses.error()
    }

    /// `visit` gets each segment and whether something is hidden, and says if it knows the payload.
    #[inline]
    pub(crate) fn unwrap(
        &mut self,
        record: &Record<'_>,
        visit: &mut impl FnMut(&Segment<'_>, bool) -> bool,
    ) {
        self.unwrap_as(record, Udp::of(record), visit);
    }

    /// As [`unwrap`](Self::unwrap), for one who has [`Udp::of`] the record already.
    #[inline]
    pub(crate) fn unwrap_as(
        &mut self,
        record: &Record<'_>,
        usual: Option<Udp<'_>>,
        visit: &mut impl FnMut(&Segment<'_>, bool) -> bool,
    ) {
        self.losses.note_link(record.link_type);
        self.losses.cut += u64::from(record.lost > 0);
        if let Some(segment) = &usual.and_then(|udp| udp.segment(record)) {
            self.unread.take_read(segment, &mut self.losses);
            if !visit(segment, self.hides_something()) {
                self.note_unknown(segment);
            }
            return;
        }
        self.walk_record(record, visit);
    }

    /// Unwraps a frame only to see where its payloads and checksums stand.
    pub(crate) fn trace(&mut self, record: &Record<'_>) -> &mut Trail {
        self.trail.get_or_insert_default().begin_frame(record);
        self.walk_record(record, &mut |_, _| true);
        self.trail.get_or_insert_default()
    }

    #[inline]
    fn note(&mut self, note: impl FnOnce(&mut Trail)) {
        if let Some(trail) = &mut self.trail {
            note(trail);
        }
    }

    fn walk_record(
        &mut self,
        record: &Record<'_>,
        visit: &mut impl FnMut(&Segment<'_>, bool) -> bool,
    ) {
        let &Record { number: frame, time, link_type, data, lost, .. } = record;
        let context = Context {
            frame,
            time,
            hosts: [&[]; 2],
            lost,
            quoted: false,
            identification: 0,
            depth: 0,
        };
        self.walk(Layer::Link(link_type), data, context, visit);
    }

    /// An unknown tunnel may hold what is wanted.
    #[cold]
    fn note_unknown(&mut self, segment: &Segment<'_>) {
        let Envelope { frame, time, source, destination, .. } = segment.envelope;
        let layer = Layer::Port { is_tcp: false, port: source.port().min(destination.port()) };
        self.unread.take_unread(segment.payload, self.find, (frame, time), layer, &mut self.losses);
    }

    fn walk<'a>(
        &mut self,
        mut layer: Layer,
        mut bytes: &'a [u8],
        mut context: Context<'a>,
        visit: &mut impl FnMut(&Segment<'_>, bool) -> bool,
    ) {
        loop {
            context.depth += 1;
            self.note(|trail| trail.enter(layer, bytes, context.hosts));
            let step = match layer {
                _ if context.depth > MAX_LAYERS => Step::Stuck(Layer::TooDeep),
                Layer::Ip => self.ip(bytes, &mut context, visit),
                UDP => udp(bytes, &context),
                TCP => tcp(bytes, &context),
                SCTP => sctp(bytes),
                ESP => esp(bytes),
                ICMP | ICMP_V6 => icmp(layer, bytes, &mut context),
                EXPORTED_PDU => exported(bytes, &mut context),
                Layer::GtpU => {
                    for (next, packet) in headers::gtp_u_packets(bytes) {
                        self.walk(next, packet, context, visit);
                    }
                    return;
                }
                Layer::Aggregate => {
                    for part in headers::subframes(bytes) {
                        self.walk(Layer::Llc, part, context, visit);
                    }
                    return;
                }
                _ => headers::peel(layer, bytes)
                    .map_or(Step::Stuck(layer), |(next, rest)| Step::Into(next, rest)),
            };
            let stopped_at = match step {
                Step::Into(next, rest) => {
                    layer = next;
                    bytes = rest;
                    continue;
                }
                Step::Done => return,
                Step::Reached { ports, payload, wire_len, transport } => {
                    let Context { frame, time, hosts, quoted, identification, .. } = context;
                    let source = socket(hosts[0], ports[0]);
                    let destination = socket(hosts[1], ports[1]);
                    let envelope = Envelope::new(frame, time, source, destination);
                    let mut segment =
                        Segment { envelope, payload, wire_len, transport, quoted, identification };
                    self.note(|trail| trail.reach(&segment));
                    segment.unwrap_hep();
                    self.unread.take_read(&segment, &mut self.losses);
                    if visit(&segment, self.hides_something()) {
                        return;
                    }
                    match transport {
                        Transport::Sctp | Transport::Esp => layer,
                        _ => Layer::Port {
                            is_tcp: transport != Transport::Datagram,
                            port: ports[0].min(ports[1]),
                        },
                    }
                }
                Step::Stuck(layer) => layer,
            };
            if !context.quoted {
                let stamp = (context.frame, context.time);
                self.unread.take_unread(bytes, self.find, stamp, stopped_at, &mut self.losses);
            }
            return;
        }
    }

    #[inline]
    fn ip<'a>(
        &mut self,
        bytes: &'a [u8],
        context: &mut Context<'a>,
        visit: &mut impl FnMut(&Segment<'_>, bool) -> bool,
    ) -> Step<'a> {
        let Ok((ip, _)) = LaxIpSlice::from_slice(bytes) else { return Step::Stuck(Layer::Ip) };
        let payload = ip.payload();
        let next = Layer::Protocol(ip.payload().ip_number.0);
        context.hosts = match ip {
            LaxIpSlice::Ipv4(_) => [&bytes[12..16], &bytes[16..20]],
            LaxIpSlice::Ipv6(_) => [&bytes[8..24], &bytes[24..40]],
        };
        context.identification = ip.ipv4().map_or(0, |ip| ip.header().identification());
        if !payload.incomplete {
            context.lost = 0;
        } else if context.lost == 0 {
            // Some tools cut a frame, and give what is left as its original length.
            context.lost = stated_length(&ip).saturating_sub(bytes.len());
            self.losses.cut += 1;
        }
        let fragment = if payload.fragmented { fragment(&ip) } else { None };
        match fragment {
            None => {}
            Some(fragment) if !payload.incomplete && !context.quoted => {
                let is_wanted = (self.find)(payload.payload).is_some();
                self.note(|trail| trail.add_fragment(fragment, payload.payload));
                let whole = self.fragments.add(
                    fragment,
                    Arrival { frame: context.frame, time: context.time, is_wanted },
                    payload.payload,
                    &mut self.losses,
                );
                if let Some(whole) = whole {
                    self.note(|trail| trail.begin_joined(fragment, &whole));
                    self.walk(next, &whole, *context, visit);
                    self.note(Trail::end_joined);
                }
                return Step::Done;
            }
            // A cut fragment cannot be joined, but the first one still has the start of the datagram.
            Some(fragment) if fragment.offset.value() == 0 => context.lost = u16::MAX.into(),
            Some(_) => return Step::Stuck(Layer::Fragments),
        }
        Step::Into(next, payload.payload)
    }
}

enum Step<'a> {
    Into(Layer, &'a [u8]),
    Reached { ports: [u16; 2], payload: &'a [u8], wire_len: usize, transport: Transport },
    Stuck(Layer),
    Done,
}

#[inline(always)]
fn socket(host: &[u8], port: u16) -> SocketAddr {
    match (host.first_chunk::<16>(), host.first_chunk::<4>()) {
        (Some(&v6), _) => (v6, port).into(),
        (None, v4) => (v4.copied().unwrap_or_default(), port).into(),
    }
}

#[inline]
fn udp<'a>(bytes: &'a [u8], context: &Context<'_>) -> Step<'a> {
    let Ok(udp) = UdpHeaderSlice::from_slice(bytes) else { return Step::Done };
    // Segmentation offload leaves the length 0.
    let length = if udp.length() < 8 { usize::MAX } else { udp.length().into() };
    let wire_len = length.min(bytes.len() + context.lost) - 8;
    let payload = &bytes[8..bytes.len().min(8 + wire_len)];
    let source = udp.source_port();
    let destination = udp.destination_port();
    if let Some((next, rest)) = headers::tunnel(source, destination, payload) {
        return Step::Into(next, rest);
    }
    let relayed = headers::channel_data(source, destination, payload);
    let wire_len = relayed.map_or(wire_len, <[u8]>::len);
    Step::Reached {
        ports: [source, destination],
        payload: relayed.unwrap_or(payload),
        wire_len,
        transport: Transport::Datagram,
    }
}

fn tcp<'a>(bytes: &'a [u8], context: &Context<'_>) -> Step<'a> {
    let Ok(tcp) = TcpSlice::from_slice(bytes) else { return Step::Stuck(TCP) };
    let transport = Transport::Tcp(tcp.sequence_number().wrapping_add(tcp.syn().into()));
    let ports = [tcp.source_port(), tcp.destination_port()];
    let payload = tcp.payload();
    Step::Reached { ports, payload, wire_len: payload.len() + context.lost, transport }
}

fn sctp(packet: &[u8]) -> Step<'_> {
    let Some((source, destination)) = headers::be16(packet, 0).zip(headers::be16(packet, 2)) else {
        return Step::Done;
    };
    let ports = [source, destination];
    Step::Reached { ports, payload: packet, wire_len: packet.len(), transport: Transport::Sctp }
}

fn esp(packet: &[u8]) -> Step<'_> {
    match headers::esp_null(packet) {
        Some((next, rest)) => Step::Into(next, rest),
        None => Step::Reached {
            ports: [0; 2],
            payload: packet,
            wire_len: packet.len(),
            transport: Transport::Esp,
        },
    }
}

fn icmp<'a>(layer: Layer, bytes: &'a [u8], context: &mut Context<'_>) -> Step<'a> {
    match (layer, bytes.split_first_chunk::<8>()) {
        // The types of error, which quote the packet.
        (ICMP, Some(([3..=5 | 11 | 12, ..], quote))) | (ICMP_V6, Some(([1..=4, ..], quote))) => {
            context.quoted = true;
            context.lost = u16::MAX.into();
            Step::Into(Layer::Ip, quote)
        }
        _ => Step::Stuck(layer),
    }
}

fn exported<'a>(bytes: &'a [u8], context: &mut Context<'a>) -> Step<'a> {
    let Some(Exported { hosts, ports, layer, payload }) = exported::read(bytes) else {
        return Step::Stuck(EXPORTED_PDU);
    };
    context.hosts = hosts;
    match layer {
        Some(layer) => Step::Into(layer, payload),
        None => Step::Reached {
            ports,
            payload,
            wire_len: payload.len() + context.lost,
            transport: Transport::Datagram,
        },
    }
}

fn stated_length(ip: &LaxIpSlice<'_>) -> usize {
    match ip {
        LaxIpSlice::Ipv4(ip) => ip.header().total_len().into(),
        LaxIpSlice::Ipv6(ip) => Ipv6Header::LEN + usize::from(ip.header().payload_length()),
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

#[test]
fn the_short_cut_gives_what_the_walk_gives_whatever_an_octet_is() {
    let ip = b"\x45\0\0\x28\0\0\0\0\x40\x11\0\0\x0a\0\0\x01\x0a\0\0\x02";
    // One changed octet makes each port that of a tunnel: GTP-U, and VXLAN.
    let udp = b"\x08\x00\x12\x00\0\x14\0\0\x88\x60\0\x01\0\0\0\x02\0\0\0\x03";
    let ethernet = b"\0\0\0\0\0\x01\0\0\0\0\0\x02\x08\0";
    let parts = |segment: &Segment<'_>| {
        let &Segment { envelope, payload, wire_len, transport, quoted, identification } = segment;
        (envelope, payload.to_vec(), wire_len, transport, quoted, identification)
    };
    for (link_type, head) in [(1, &ethernet[..]), (101, b"")] {
        let frame = [head, ip, udp].concat();
        let mut short_cuts = 0;
        for at in 0..frame.len() {
            for octet in 0..=u8::MAX {
                let mut data = frame.clone();
                data[at] = octet;
                let record = Record { number: 1, link_type, data: &data, ..Record::default() };
                let Some(udp) = Udp::of(&record) else { continue };
                let Some(segment) = udp.segment(&record) else { continue };
                assert_eq!(udp.flow(), crate::net::FlowKey::of(&segment.envelope));
                let mut walked = Vec::new();
                Layers::new(|_| None).walk_record(&record, &mut |segment, _| {
                    walked.push(parts(segment));
                    true
                });
                assert_eq!(walked, [parts(&segment)], "octet {at} is {octet}");
                short_cuts += 1;
            }
        }
        assert!(short_cuts > frame.len(), "link type {link_type}");
    }
}
