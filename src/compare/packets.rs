//! The UDP datagrams of a capture, each reduced to what pairs it with its copy in the other.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use super::clock::Clock;
use super::{Capture, Error};
use crate::capture::{Item, Layers};
use crate::maps::digest;
use crate::monitor::{Detector, Hints, Monitor, Seen};
use crate::net::{Segment, Transport};
use crate::trace::{Options, Source, is_stream, shown};
use crate::wire::Datagram;

const RTP_HEADER: usize = 12;
const RTCP_APP: u8 = 204;
/// A file with several interfaces may have its frames so much out of order.
const MOST_DISORDER: Seconds = 1.0;

/// Seconds since 1970, or between two times.
pub(super) type Seconds = f64;
/// The source and the destination.
pub(super) type Lane = [SocketAddr; 2];

pub(super) fn reversed([source, destination]: Lane) -> Lane {
    [destination, source]
}

/// The same for both lanes of a flow.
pub(super) fn flow_of(lane: Lane) -> Lane {
    lane.min(reversed(lane))
}

/// How likely two lanes are one, each as its capture has it. A NAT leaves the server's port.
pub(super) fn likeness(one: Lane, other: Lane) -> u8 {
    let same = |end: usize| {
        u8::from(one[end].port() == other[end].port()) + u8::from(one[end] == other[end])
    };
    same(0) + same(1)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Kind {
    Floor,
    Media,
    /// The lack of it may explain a warning.
    Sip,
    /// It only helps with the clocks.
    Other,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Packet {
    pub(super) capture: Capture,
    pub(super) frame: u32,
    /// The common time, once the captures are merged.
    pub(super) time: Seconds,
    pub(super) own_time: Seconds,
    /// It changes whenever the capture's clock goes back, after which the same times come again.
    pub(super) lap: u8,
    pub(super) lane: Lane,
    pub(super) kind: Kind,
    pub(super) digest: u64,
    pub(super) ip_identification: u16,
    /// The digest covers less than it would in a capture with whole frames.
    pub(super) is_cut: bool,
}

impl Packet {
    /// A frame may hold several.
    pub(super) fn is(&self, other: &Self) -> bool {
        (self.capture, self.frame, self.digest, self.lane)
            == (other.capture, other.frame, other.digest, other.lane)
    }
}

pub(super) struct Files {
    pub(super) paths: [PathBuf; 2],
    /// It has the ports, and no keys.
    detector: Detector,
}

impl Files {
    pub(super) fn new(paths: [PathBuf; 2], options: &Options) -> Result<Self, Error> {
        if let Some(pipe) = paths.iter().find(|path| is_stream(path)) {
            let why = "is no regular file, and each capture is read several times; store it first";
            return Err(io::Error::other(format!("{} {why}", shown(pipe))).into());
        }
        let mut detector = Detector::default();
        detector.ports.clone_from(&options.detector.ports);
        Ok(Self { paths, detector })
    }

    pub(super) fn path(&self, capture: Capture) -> &Path {
        &self.paths[capture as usize]
    }

    pub(super) fn packets(&self, capture: Capture) -> Result<Packets, Error> {
        Ok(Packets {
            capture,
            source: Source::join([self.path(capture)])?,
            layers: Layers::new(|_| None),
            monitor: Monitor::new(self.detector.clone(), None),
            ready: VecDeque::new(),
            latest: 0.0,
            lap: 0,
        })
    }

    /// Those of both captures, with their common times, and in that order.
    pub(super) fn merged<'a>(
        &self,
        clock: &'a Clock,
    ) -> Result<impl Iterator<Item = Packet> + use<'a>, Error> {
        let timed = |packet: Packet| Packet {
            time: clock.common(packet.capture, packet.frame, packet.time),
            ..packet
        };
        let mut a = self.packets(Capture::A)?.map(timed).peekable();
        let mut b = self.packets(Capture::B)?.map(timed).peekable();
        Ok(std::iter::from_fn(move || match (a.peek(), b.peek()) {
            (Some(first), Some(second)) if second.time < first.time => b.next(),
            (Some(_), _) => a.next(),
            (None, _) => b.next(),
        }))
    }
}

/// It ends where the file can no longer be read; the analysis tells of that.
pub(super) struct Packets {
    capture: Capture,
    source: Source<'static>,
    layers: Layers,
    monitor: Monitor,
    ready: VecDeque<Packet>,
    latest: Seconds,
    lap: u8,
}

fn reduce(capture: Capture, segment: &Segment<'_>, monitor: &mut Monitor) -> Option<Packet> {
    let &Segment { ref envelope, payload, wire_len, transport, identification, .. } = segment;
    if transport != Transport::Datagram {
        monitor.signalling(envelope, transport, payload);
        return None;
    }
    let datagram = Datagram::truncated(payload, wire_len);
    let seen = monitor.datagram(envelope, datagram, Hints { is_declared: false, identification });
    let (kind, telling) = match (seen, payload) {
        (Seen::FloorControl(..), _) => (Kind::Floor, wire_len),
        // Where its name is encrypted too, only SDP would say more.
        (_, [0x80..=0xbf, RTCP_APP, ..]) if datagram.protected().is_some() => {
            (Kind::Floor, wire_len)
        }
        (_, [0x80..=0xbf, 192..=223, ..]) => (Kind::Other, wire_len),
        (_, [0x80..=0xbf, ..]) => (Kind::Media, RTP_HEADER),
        (Seen::Known, _) => (Kind::Sip, wire_len),
        _ => (Kind::Other, wire_len),
    };
    (wire_len >= RTP_HEADER).then(|| Packet {
        capture,
        frame: envelope.frame,
        time: envelope.time.as_secs_f64(),
        own_time: envelope.time.as_secs_f64(),
        lap: 0,
        lane: [envelope.source, envelope.destination],
        kind,
        digest: digest(wire_len as u64, payload.get(..telling).unwrap_or(payload)),
        ip_identification: identification,
        is_cut: payload.len() < telling,
    })
}

impl Iterator for Packets {
    type Item = Packet;

    fn next(&mut self) -> Option<Packet> {
        let Self { capture, source, layers, monitor, ready, .. } = self;
        while ready.is_empty() {
            let goes_on = source.next(|item| {
                let Item::Packet(record) = item else { return };
                layers.unwrap(&record, &mut |segment, _| {
                    if !segment.quoted {
                        ready.extend(reduce(*capture, segment, monitor));
                    }
                    true
                });
            });
            if !goes_on.unwrap_or(false) {
                break;
            }
        }
        let packet = ready.pop_front()?;
        if packet.time < self.latest - MOST_DISORDER {
            self.lap = self.lap.wrapping_add(1);
        }
        self.latest = packet.time;
        Some(Packet { lap: self.lap, ..packet })
    }
}
