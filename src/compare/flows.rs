//! Which flow of B is which of A, across a NAT, and the packets that surely are in both.

use std::net::IpAddr;
use std::ops::RangeInclusive;

use super::clock::Clock;
use super::fit::{Pair, find_ways};
use super::packets::{Files, Lane, Packet, Seconds, flow_of, likeness, reversed};
use super::{Capture, Error};
use crate::maps::Map;

/// With the rough offset, a packet's two times lie this close.
const NEAR: Seconds = 2.0;
/// A capture may have each packet twice within this time.
const TWICE_WITHIN: Seconds = 0.002;
/// Of the same octets to many clients, so many are looked at.
const MOST_CANDIDATES: usize = 256;
/// Beyond these, every other pair is dropped.
const MOST_PAIRS: usize = 50_000;
/// What two flows need that have not even a port in common.
const LEAST_VOTES_OF_STRANGERS: f64 = 3.0;

/// For each lane of B whose flow A has too, that lane as A has it.
#[derive(Default)]
pub(super) struct Flows(Map<Lane, Lane>);

impl Flows {
    /// A lane of either capture, as A has it.
    pub(super) fn common(&self, capture: Capture, lane: Lane) -> Option<Lane> {
        if capture == Capture::A { Some(lane) } else { self.0.get(&lane).copied() }
    }

    /// The lanes that both have, each as B and as A has it.
    pub(super) fn lanes(&self) -> impl Iterator<Item = (Lane, Lane)> {
        self.0.iter().map(|(&in_b, &in_a)| (in_b, in_a))
    }
}

pub(super) struct Survey {
    pub(super) flows: Flows,
    pub(super) pairs: Vec<Pair>,
    /// The capture with more hosts, which is likely the server's.
    pub(super) nearer_to_hub: Capture,
    /// By capture, the frame and the own time of the first and of the last packet.
    ends: [Option<[(u32, Seconds); 2]>; 2],
}

impl Survey {
    /// The common time that both captures cover.
    pub(super) fn covered(&self, clock: &Clock) -> RangeInclusive<Seconds> {
        let [[first_of_a, last_of_a], [first_of_b, last_of_b]] = Capture::BOTH.map(|capture| {
            let ends = self.ends[capture as usize].unwrap_or_default();
            ends.map(|(frame, time)| clock.common(capture, frame, time))
        });
        first_of_a.max(first_of_b)..=last_of_a.min(last_of_b)
    }
}

/// A packet of the last seconds. A busy server's capture has a million, so it is small.
#[derive(Clone, Copy)]
struct Held {
    digest: u64,
    time: Seconds,
    own_time: Seconds,
    /// Its place among the surveyor's lanes.
    lane: u32,
    frame: u32,
    lap: u8,
    capture: Capture,
    /// It is B's, and waits for A's later packets.
    is_undecided: bool,
}

/// Those with the same octets, in the order of their captures and lanes.
#[derive(Clone, Copy)]
struct Alike<'a>(&'a [Held]);

impl<'a> Alike<'a> {
    /// Those of one capture that are near `packet`, on its lane or on any.
    fn near(
        self,
        packet: &Held,
        capture: Capture,
        lane: Option<u32>,
    ) -> impl Iterator<Item = &'a Held> + Clone {
        let start = self
            .0
            .partition_point(|other| (other.capture, other.lane) < (capture, lane.unwrap_or(0)));
        let is_wanted = move |other: &&Held| {
            other.capture == capture && lane.is_none_or(|lane| lane == other.lane)
        };
        let candidates = self.0[start..].iter().take_while(is_wanted).take(MOST_CANDIDATES);
        candidates.filter(|other| (other.time - packet.time).abs() <= NEAR)
    }
}

struct Surveyor<'a> {
    rough: &'a Clock,
    held: Vec<Held>,
    decided_at: Seconds,
    lanes: Vec<Lane>,
    lane_numbers: Map<Lane, u32>,
    /// By flow of B, and the same flow in A.
    votes: Map<Lane, Map<Lane, f64>>,
    pairs: Vec<Pair>,
    /// One in so many pairs is kept.
    stride: u64,
    pairs_seen: u64,
}

impl Surveyor<'_> {
    fn add(&mut self, packet: &Packet) {
        let &Packet { digest, time, own_time, frame, capture, .. } = packet;
        if (time - self.decided_at).abs() > NEAR {
            self.advance(time);
        }
        let lane = *self.lane_numbers.entry(packet.lane).or_insert_with(|| {
            self.lanes.push(packet.lane);
            self.lanes.len() as u32 - 1
        });
        self.held.push(Held {
            digest,
            time,
            own_time,
            lane,
            frame,
            lap: packet.lap,
            capture,
            is_undecided: capture == Capture::B,
        });
    }

    /// Decides the packets whose copies have come by `now`.
    fn advance(&mut self, now: Seconds) {
        let is_due = |packet: &Held| packet.is_undecided && (now - packet.time).abs() > NEAR;
        let mut held = std::mem::take(&mut self.held);
        held.sort_unstable_by_key(|packet| {
            (packet.digest, packet.capture, packet.lane, packet.frame)
        });
        for alike in held.chunk_by(|one, next| one.digest == next.digest) {
            for packet in alike.iter().filter(|packet| is_due(packet)) {
                self.decide(packet, Alike(alike));
            }
        }
        held.retain_mut(|packet| {
            packet.is_undecided &= !is_due(packet);
            (now - packet.time).abs() <= 2.0 * NEAR
        });
        self.held = held;
        self.decided_at = now;
    }

    fn decide(&mut self, packet: &Held, alike: Alike<'_>) {
        let lane = self.lanes[packet.lane as usize];
        let mut twins: Vec<_> = alike.near(packet, Capture::A, Some(packet.lane)).collect();
        if twins.is_empty() {
            let likeness = |other: &Held| likeness(lane, self.lanes[other.lane as usize]);
            let candidates = alike.near(packet, Capture::A, None);
            let best = candidates.clone().map(likeness).max();
            twins.extend(candidates.filter(|other| Some(likeness(other)) == best));
        }
        let flow = flow_of(lane);
        for twin in &twins {
            let in_a = self.lanes[twin.lane as usize];
            let in_a = if flow == lane { in_a } else { reversed(in_a) };
            *self.votes.entry(flow).or_default().entry(in_a).or_default() +=
                1.0 / twins.len() as f64;
        }
        // Octets that were sent again could pair crosswise.
        let is_same_sending = |one: &Held, other: &Held| {
            one.lane == other.lane && (one.time - other.time).abs() < TWICE_WITHIN
        };
        // A twin that is far off may be the copy of a sending just outside the time looked at.
        if let Some(twin) = twins.first()
            && (twin.time - packet.time).abs() <= NEAR / 2.0
            && twins.iter().all(|other| is_same_sending(twin, other))
            && alike
                .near(packet, Capture::B, Some(packet.lane))
                .all(|other| is_same_sending(packet, other))
        {
            self.keep(Pair {
                hosts: self.lanes[twin.lane as usize].map(|end| end.ip()),
                frames: [twin.frame, packet.frame],
                laps: [twin.lap, packet.lap],
                at_b: packet.own_time,
                difference: packet.own_time - twin.own_time,
                piece: self.rough.piece_of(Capture::B, packet.frame),
                from: None,
            });
        }
    }

    fn keep(&mut self, pair: Pair) {
        self.pairs_seen += 1;
        if self.pairs_seen.is_multiple_of(self.stride) {
            self.pairs.push(pair);
        }
        if self.pairs.len() == MOST_PAIRS {
            self.pairs = self.pairs.iter().copied().step_by(2).collect();
            self.stride *= 2;
        }
    }

    fn flows(&self) -> Flows {
        let mut flows = Flows::default();
        for (&in_b, votes) in &self.votes {
            let most = votes.values().copied().fold(0.0, f64::max);
            let mut leaders =
                votes.iter().filter(|(_, votes)| **votes == most).map(|(&in_a, _)| in_a);
            let (Some(in_a), None) = (leaders.next(), leaders.next()) else { continue };
            if likeness(in_b, in_a) > 0 || most >= LEAST_VOTES_OF_STRANGERS {
                flows.0.insert(in_b, in_a);
                flows.0.insert(reversed(in_b), reversed(in_a));
            }
        }
        flows
    }
}

pub(super) fn survey(files: &Files, rough: &Clock) -> Result<Survey, Error> {
    let mut surveyor = Surveyor {
        rough,
        held: Vec::new(),
        decided_at: 0.0,
        lanes: Vec::new(),
        lane_numbers: Map::default(),
        votes: Map::default(),
        pairs: Vec::new(),
        stride: 1,
        pairs_seen: 0,
    };
    let mut ends = [None; 2];
    let mut hosts: [Map<IpAddr, u64>; 2] = Default::default();
    for packet in files.merged(rough)? {
        let stamp = (packet.frame, packet.own_time);
        ends[packet.capture as usize].get_or_insert([stamp; 2])[1] = stamp;
        for end in packet.lane {
            *hosts[packet.capture as usize].entry(end.ip()).or_default() += 1;
        }
        surveyor.add(&packet);
    }
    surveyor.advance(Seconds::INFINITY);
    let flows = surveyor.flows();
    let nearer_to_hub = if hosts[1].len() > hosts[0].len() { Capture::B } else { Capture::A };
    let count = |host: &IpAddr| hosts.iter().filter_map(|counts| counts.get(host)).max();
    let mut pairs = surveyor.pairs;
    pairs.sort_by_key(|pair| pair.frames[Capture::B as usize]);
    find_ways(&mut pairs, |[source, destination]| {
        let is_from_hub = count(&source) >= count(&destination);
        if is_from_hub { nearer_to_hub } else { nearer_to_hub.other() }
    });
    Ok(Survey { flows, pairs, nearer_to_hub, ends })
}
