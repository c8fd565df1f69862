//! Pairs every packet of the common flows with its copy, and finds those that have none.

use super::clock::Span;
use super::fit::{Fit, Hosts};
use super::floor::{Messages, SLACK};
use super::flows::Flows;
use super::media::{Streams, Unpaired};
use super::packets::{Files, Kind, Lane, Seconds, reversed};
use super::{Capture, Error};
use crate::maps::Map;

/// A message that a capture lacks can leave it in another state for as long as a talk burst lasts.
pub(super) const MISLEADS_FOR: Seconds = 30.0;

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

/// Floor control that only one capture has.
#[derive(Clone, Copy)]
pub(super) struct Single {
    pub(super) capture: Capture,
    pub(super) frame: u32,
    pub(super) time: Seconds,
    pub(super) lane: Lane,
}

/// Lanes and hosts are as A has them.
pub(super) struct Matched {
    pub(super) span: Span,
    pub(super) tallies: Map<(Lane, Kind), Tally>,
    /// In the order of time.
    pub(super) singles: Vec<Single>,
    /// By the capture that lacks it, the times in their order of all else that may explain a warning: SIP,
    /// and floor control that is not judged.
    pub(super) lacks: [Vec<Seconds>; 2],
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

    /// Counts a packet, and its copy if there is one.
    fn count(&mut self, lane: Lane, packet: Unpaired, copy: Option<Seconds>, usual: Seconds) {
        let Unpaired { time, frame, capture, kind } = packet;
        let tally = self.tallies.entry((lane, kind)).or_default();
        if let Some(copy) = copy {
            let delay = if capture == Capture::A { copy - time } else { time - copy };
            let one = Delays { count: 1, sum: delay, lowest: delay, highest: delay };
            tally.paired.add(one);
            self.between_hosts.entry(hosts_of(lane)).or_default().add(one);
            return;
        }
        // At the edge of the span, the other capture may not have been running.
        let due = time + if capture == Capture::A { usual } else { -usual };
        let is_judged = self.span.contains(due, SLACK);
        tally.single[capture as usize] += u64::from(is_judged);
        match kind {
            Kind::Floor if is_judged => self.singles.push(Single { capture, frame, time, lane }),
            Kind::Floor | Kind::Sip if self.span.is_within(time, MISLEADS_FOR) => {
                self.lacks[capture.other() as usize].push(time);
            }
            _ => {}
        }
    }

    /// Puts all in the order of time, and sets aside what went by a lane that is not covered.
    fn finish(&mut self) {
        let mut singles = std::mem::take(&mut self.singles);
        singles.sort_by(|one, other| one.time.total_cmp(&other.time));
        for single in singles {
            match self.nearer_to_source(single.lane) {
                Some(_) => self.singles.push(single),
                None => self.lacks[single.capture.other() as usize].push(single.time),
            }
        }
        for times in &mut self.lacks {
            times.sort_by(f64::total_cmp);
        }
    }
}

pub(super) fn run(files: &Files, fit: &Fit, flows: &Flows, span: Span) -> Result<Matched, Error> {
    let mut matched = Matched {
        span,
        tallies: Map::default(),
        singles: Vec::new(),
        lacks: Default::default(),
        lanes: flows.lanes().map(|(in_b, in_a)| (in_a, (in_b, false))).collect(),
        between_hosts: Map::default(),
    };
    let usual = |lane: Lane| fit.usual_delays.get(&hosts_of(lane)).copied().unwrap_or(0.0);
    let mut messages = Messages::default();
    let mut streams = Streams::default();
    let advance = |messages: &mut Messages, matched: &mut Matched, now| {
        messages.advance(now, usual, |packet, copy| {
            matched.count(packet.lane, packet.into(), copy, usual(packet.lane))
        });
    };
    for mut packet in files.merged(&fit.clock)? {
        let Some(lane) = flows.common(packet.capture, packet.lane) else { continue };
        let Some((_, is_cut)) = matched.lanes.get_mut(&lane) else { continue };
        packet.lane = lane;
        if fit.clock.is_beside_step(packet.capture, packet.frame) {
            if matches!(packet.kind, Kind::Floor | Kind::Sip) {
                matched.lacks[packet.capture.other() as usize].push(packet.time);
            }
        } else if packet.kind == Kind::Floor {
            *is_cut |= packet.is_cut;
            advance(&mut messages, &mut matched, packet.time);
            messages.add(packet);
        } else {
            streams
                .add(&packet, |lane, packet, copy| matched.count(lane, packet, copy, usual(lane)));
        }
    }
    advance(&mut messages, &mut matched, Seconds::INFINITY);
    streams.sweep(Seconds::INFINITY, |lane, packet, copy| {
        matched.count(lane, packet, copy, usual(lane))
    });
    matched.finish();
    Ok(matched)
}
