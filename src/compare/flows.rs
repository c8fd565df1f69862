//! Which flow of B is which of A, across a NAT, and the packets that surely are in both.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::hash::Hash;
use std::net::IpAddr;
use std::ops::RangeInclusive;

use super::clock::{Clock, Pair};
use super::packets::{Files, Lane, Packet, Seconds, flow_of, likeness, reversed};
use super::{Capture, Error};
use crate::maps::Map;

/// With the rough offset, a packet's two times lie this close.
const NEAR: Seconds = 2.0;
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
    /// By capture, the first and the last time on its own clock.
    ranges: [[Seconds; 2]; 2],
}

impl Survey {
    /// On A's clock, the time that both captures cover.
    pub(super) fn span(
        &self,
        clock: &Clock,
        steady: Option<RangeInclusive<Seconds>>,
    ) -> RangeInclusive<Seconds> {
        let [[first_of_a, last_of_a], of_b] = self.ranges;
        let [first, last] = steady.map_or(of_b, |steady| [*steady.start(), *steady.end()]);
        first_of_a.max(clock.to_a(first))..=last_of_a.min(clock.to_a(last))
    }
}

/// The packets of the last seconds, by something that they have in common.
struct Index<K>(Map<K, VecDeque<Packet>>);

impl<K: Hash + Eq> Index<K> {
    fn add(&mut self, key: K, packet: Packet) {
        self.0.entry(key).or_default().push_back(packet);
    }

    fn remove_oldest(&mut self, key: K) {
        if let Entry::Occupied(mut packets) = self.0.entry(key) {
            packets.get_mut().pop_front();
            if packets.get().is_empty() {
                packets.remove();
            }
        }
    }

    fn near(&self, key: &K, time: Seconds) -> impl Iterator<Item = &Packet> + Clone + use<'_, K> {
        let packets = self.0.get(key).into_iter().flatten().take(MOST_CANDIDATES);
        packets.filter(move |packet| (packet.time - time).abs() <= NEAR)
    }
}

struct Surveyor {
    held: VecDeque<Packet>,
    /// B's packets that wait for A's later ones.
    undecided: VecDeque<Packet>,
    of_a: Index<u64>,
    on_lane: Index<(Capture, Lane, u64)>,
    /// By flow of B, and the same flow in A.
    votes: Map<Lane, Map<Lane, f64>>,
    pairs: Vec<Pair>,
    /// One in so many pairs is kept.
    stride: u64,
    pairs_seen: u64,
}

impl Surveyor {
    fn add(&mut self, packet: Packet) {
        if packet.capture == Capture::A {
            self.of_a.add(packet.digest, packet);
        } else {
            self.undecided.push_back(packet);
        }
        self.on_lane.add((packet.capture, packet.lane, packet.digest), packet);
        self.held.push_back(packet);
    }

    fn advance(&mut self, now: Seconds) {
        while let Some(&packet) = self.undecided.front()
            && (now - packet.time).abs() > NEAR
        {
            self.undecided.pop_front();
            self.decide(&packet);
        }
        while let Some(&old) = self.held.front()
            && (now - old.time).abs() > 2.0 * NEAR
        {
            self.held.pop_front();
            if old.capture == Capture::A {
                self.of_a.remove_oldest(old.digest);
            }
            self.on_lane.remove_oldest((old.capture, old.lane, old.digest));
        }
    }

    fn decide(&mut self, packet: &Packet) {
        let Packet { lane, digest, time, own_time, .. } = *packet;
        let mut twins: Vec<Packet> =
            self.on_lane.near(&(Capture::A, lane, digest), time).copied().collect();
        if twins.is_empty() {
            let candidates = self.of_a.near(&digest, time);
            let best = candidates.clone().map(|other| likeness(lane, other.lane)).max();
            twins.extend(candidates.filter(|other| Some(likeness(lane, other.lane)) == best));
        }
        let flow = flow_of(lane);
        for twin in &twins {
            let in_a = if flow == lane { twin.lane } else { reversed(twin.lane) };
            *self.votes.entry(flow).or_default().entry(in_a).or_default() +=
                1.0 / twins.len() as f64;
        }
        // A capture may have each packet twice, but octets that were sent again could pair crosswise.
        let is_one_sending = |packets: &mut dyn Iterator<Item = &Packet>, time: Seconds| {
            const TWICE_WITHIN: Seconds = 0.002;
            packets.map(|other| (other.time - time).abs()).fold(0.0, f64::max) < TWICE_WITHIN
        };
        // A twin that is far off may be the copy of a sending just outside the time looked at.
        if let Some(twin) = twins.first()
            && (twin.time - time).abs() <= NEAR / 2.0
            && twins.iter().all(|other| other.lane == twin.lane)
            && is_one_sending(&mut twins.iter(), twin.time)
            && is_one_sending(&mut self.on_lane.near(&(Capture::B, lane, digest), time), time)
        {
            let hosts = twin.lane.map(|end| end.ip());
            self.keep(Pair {
                hosts,
                at_b: own_time,
                difference: own_time - twin.time,
                is_from_hub: false,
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
        held: VecDeque::new(),
        undecided: VecDeque::new(),
        of_a: Index(Map::default()),
        on_lane: Index(Map::default()),
        votes: Map::default(),
        pairs: Vec::new(),
        stride: 1,
        pairs_seen: 0,
    };
    let mut ranges = [[Seconds::INFINITY, Seconds::NEG_INFINITY]; 2];
    let mut hosts: [Map<IpAddr, u64>; 2] = Default::default();
    for packet in files.merged(rough)? {
        let [first, last] = &mut ranges[packet.capture as usize];
        *first = first.min(packet.own_time);
        *last = last.max(packet.own_time);
        for end in packet.lane {
            *hosts[packet.capture as usize].entry(end.ip()).or_default() += 1;
        }
        surveyor.advance(packet.time);
        surveyor.add(packet);
    }
    surveyor.advance(Seconds::INFINITY);
    let flows = surveyor.flows();
    let nearer_to_hub = if hosts[1].len() > hosts[0].len() { Capture::B } else { Capture::A };
    let count = |host: &IpAddr| hosts.iter().filter_map(|counts| counts.get(host)).max();
    let mut pairs = surveyor.pairs;
    for pair in &mut pairs {
        pair.is_from_hub = count(&pair.hosts[0]) >= count(&pair.hosts[1]);
    }
    pairs.sort_by(|one, other| one.at_b.total_cmp(&other.at_b));
    Ok(Survey { flows, pairs, nearer_to_hub, ranges })
}
