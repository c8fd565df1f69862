//! Pairs every packet of the common flows with its copy, and finds those that have none.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use super::clock::{Fit, Hosts};
use super::flows::Flows;
use super::packets::{Files, Kind, Lane, Packet, Seconds, reversed};
use super::{Capture, Error};
use crate::maps::Map;

/// A packet that takes longer counts as lost.
const LONGEST_DELAY: Seconds = 5.0;
/// A packet may be this much quicker than usual, and the clocks this much off.
const SLACK: Seconds = 0.25;
/// Without IP identifications, the same octets within this time are one packet that was captured twice.
const TWICE_WITHIN: Seconds = 0.001;
/// Of the same octets on one lane, so many in a row are weighed against each other.
const MOST_ALIGNED: usize = 16;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Delays {
    pub(super) count: u64,
    /// Each is the time in B less that in A.
    pub(super) sum: Seconds,
    pub(super) lowest: Seconds,
    pub(super) highest: Seconds,
}

impl Delays {
    pub(super) fn add(&mut self, other: Self) {
        self.count += other.count;
        self.sum += other.sum;
        self.lowest = self.lowest.min(other.lowest);
        self.highest = self.highest.max(other.highest);
    }

    fn mean(&self) -> Seconds {
        self.sum / self.count.max(1) as f64
    }
}

#[derive(Debug, Default)]
pub(super) struct Tally {
    pub(super) paired: Delays,
    /// By the capture that has them.
    pub(super) single: [u64; 2],
}

/// Lanes and hosts are as A has them.
pub(super) struct Matched {
    pub(super) span: RangeInclusive<Seconds>,
    pub(super) tallies: Map<(Lane, Kind), Tally>,
    /// The floor control that only one capture has, in the order of time.
    pub(super) singles: Vec<Packet>,
    /// The common lanes, each as B has it, and whether the snapshot length has cut its floor control.
    lanes: Map<Lane, (Lane, bool)>,
    between_hosts: Map<Hosts, Delays>,
}

pub(super) fn hosts_of(lane: Lane) -> Hosts {
    lane.map(|end| end.ip())
}

impl Matched {
    /// The capture on the sender's side, if both captures cover this lane. One that has nothing
    /// at all between the two hosts in this direction was filtered.
    pub(super) fn nearer_to_source(&self, lane: Lane) -> Option<Capture> {
        self.lanes.get(&lane).filter(|(_, is_cut)| !is_cut)?;
        let hosts = hosts_of(lane);
        let there = self.between_hosts.get(&hosts)?.mean();
        let back = self.between_hosts.get(&hosts_of(reversed(lane))).map_or(0.0, Delays::mean);
        Some(if (there, hosts[0]) > (back, hosts[1]) { Capture::A } else { Capture::B })
    }

    pub(super) fn as_seen_in(&self, capture: Capture, lane: Lane) -> Lane {
        self.lanes.get(&lane).filter(|_| capture == Capture::B).map_or(lane, |&(in_b, _)| in_b)
    }
}

/// By capture, the packets with the same octets on one lane that are not paired yet.
type Unpaired = [VecDeque<Packet>; 2];

struct Matcher<'a> {
    fit: &'a Fit,
    matched: Matched,
    unpaired: Map<(Lane, u64), Unpaired>,
    order: VecDeque<Packet>,
}

/// The number of pairs, and the negative of how far they are from the usual delay.
type Score = (usize, f64);

/// How well the packets pair in their order. The result's first row and column skip none.
fn align(
    ours: &[Seconds],
    theirs: &[Seconds],
    cost: impl Fn(Seconds, Seconds) -> Option<f64>,
) -> Vec<Vec<Score>> {
    let better = |one: Score, other: Score| if other > one { other } else { one };
    let mut best = vec![vec![(0, 0.0); theirs.len() + 1]; ours.len() + 1];
    for i in (0..ours.len()).rev() {
        for j in (0..theirs.len()).rev() {
            let (pairs, fit) = best[i + 1][j + 1];
            let paired = cost(ours[i], theirs[j]).map_or((0, 0.0), |cost| (pairs + 1, fit - cost));
            best[i][j] = better(better(best[i + 1][j], best[i][j + 1]), paired);
        }
    }
    best
}

/// The place among the other capture's packets of the copy of the oldest packet in `capture`.
fn partner(unpaired: &Unpaired, capture: Capture, usual: Seconds) -> Option<usize> {
    let cost = |ours: Seconds, theirs: Seconds| {
        let delay = if capture == Capture::A { theirs - ours } else { ours - theirs };
        let later_than_usual = (delay - usual) * usual.signum();
        (-SLACK..=LONGEST_DELAY).contains(&later_than_usual).then_some(later_than_usual.abs())
    };
    let [ours, theirs] = [capture, capture.other()].map(|capture| &unpaired[capture as usize]);
    if ours.len() == 1 && theirs.len() <= 1 {
        return cost(ours[0].time, theirs.front()?.time).map(|_| 0);
    }
    let times = |packets: &VecDeque<Packet>| {
        packets.iter().take(MOST_ALIGNED).map(|packet| packet.time).collect::<Vec<_>>()
    };
    let [ours, theirs] = [ours, theirs].map(times);
    let best = align(&ours, &theirs, cost);
    (0..theirs.len()).find(|&at| {
        let (pairs, fit) = best[1][at + 1];
        cost(ours[0], theirs[at]).is_some_and(|cost| (pairs + 1, fit - cost) >= best[0][0])
    })
}

fn is_captured_twice(first: &Packet, packet: &Packet) -> bool {
    let gap = (packet.time - first.time).abs();
    match (first.ip_identification, packet.ip_identification) {
        (0, _) | (_, 0) => gap < TWICE_WITHIN,
        (one, other) => one == other && gap < SLACK,
    }
}

impl Matcher<'_> {
    fn add(&mut self, packet: Packet) {
        let Some((_, is_cut)) = self.matched.lanes.get_mut(&packet.lane) else { return };
        *is_cut |= packet.is_cut && packet.kind == Kind::Floor;
        let own = &mut self.unpaired.entry((packet.lane, packet.digest)).or_default()
            [packet.capture as usize];
        if own.back().is_none_or(|first| !is_captured_twice(first, &packet)) {
            own.push_back(packet);
            self.order.push_back(packet);
        }
    }

    /// Decides the packets whose copies, and whose repeats with their copies, have all come.
    fn advance(&mut self, now: Seconds) {
        while let Some(&oldest) = self.order.front()
            && (now - oldest.time).abs() > 2.0 * LONGEST_DELAY
        {
            self.order.pop_front();
            self.decide(oldest);
        }
    }

    fn decide(&mut self, packet: Packet) {
        let key = (packet.lane, packet.digest);
        let Some(unpaired) = self.unpaired.get_mut(&key) else { return };
        let is_same = |first: &Packet| (first.frame, first.time) == (packet.frame, packet.time);
        if !unpaired[packet.capture as usize].front().is_some_and(is_same) {
            return;
        }
        let usual = self.fit.usual_delays.get(&hosts_of(packet.lane)).copied().unwrap_or(0.0);
        let copy = partner(unpaired, packet.capture, usual)
            .and_then(|at| unpaired[packet.capture.other() as usize].remove(at));
        unpaired[packet.capture as usize].pop_front();
        if unpaired.iter().all(VecDeque::is_empty) {
            self.unpaired.remove(&key);
        }
        self.count(packet, copy, usual);
    }

    fn count(&mut self, packet: Packet, copy: Option<Packet>, usual: Seconds) {
        let Matched { span, tallies, singles, between_hosts, .. } = &mut self.matched;
        let tally = tallies.entry((packet.lane, packet.kind)).or_default();
        if let Some(copy) = copy {
            let delay = if packet.capture == Capture::A {
                copy.time - packet.time
            } else {
                packet.time - copy.time
            };
            let one = Delays { count: 1, sum: delay, lowest: delay, highest: delay };
            tally.paired.add(one);
            between_hosts.entry(hosts_of(packet.lane)).or_default().add(one);
            return;
        }
        // At the edge of the span, the other capture may not have been running.
        let due = packet.time + if packet.capture == Capture::A { usual } else { -usual };
        if span.contains(&(due - SLACK)) && span.contains(&(due + SLACK)) {
            tally.single[packet.capture as usize] += 1;
            if packet.kind == Kind::Floor {
                singles.push(packet);
            }
        }
    }
}

pub(super) fn run(
    files: &Files,
    fit: &Fit,
    flows: &Flows,
    span: RangeInclusive<Seconds>,
) -> Result<Matched, Error> {
    let lanes = flows.lanes().map(|(in_b, in_a)| (in_a, (in_b, false))).collect();
    let matched = Matched {
        span,
        tallies: Map::default(),
        singles: Vec::new(),
        lanes,
        between_hosts: Map::default(),
    };
    let mut matcher = Matcher { fit, matched, unpaired: Map::default(), order: VecDeque::new() };
    for packet in files.merged(&fit.clock)? {
        matcher.advance(packet.time);
        if let Some(lane) = flows.common(packet.capture, packet.lane) {
            matcher.add(Packet { lane, ..packet });
        }
    }
    matcher.advance(Seconds::INFINITY);
    let mut matched = matcher.matched;
    let mut singles = std::mem::take(&mut matched.singles);
    singles.retain(|packet| matched.nearer_to_source(packet.lane).is_some());
    Ok(Matched { singles, ..matched })
}
