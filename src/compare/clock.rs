//! B's clock against A's.
//!
//! A packet from A's side to B's shows the offset plus its delay, and one the other way the offset less
//! its delay. So the offset lies between the quickest of each, and is taken to be in the middle.

use std::net::IpAddr;

use super::Capture;
use super::anchors::MOST_DRIFT;
use super::packets::Seconds;
use crate::maps::Map;

/// The drift is taken to be even for so long.
const STRETCH: Seconds = 600.0;
/// In less time, jitter hides the drift.
const SHORTEST_FOR_DRIFT: Seconds = 60.0;

/// Points of B's time, each with B's clock less A's. There is at least one.
#[derive(Debug)]
pub(super) struct Clock(Vec<(Seconds, Seconds)>);

impl Clock {
    pub(super) fn through(points: Vec<(Seconds, Seconds)>) -> Self {
        Self(points)
    }

    fn offset(&self, at_b: Seconds) -> Seconds {
        let after = self.0.partition_point(|&(time, _)| time <= at_b);
        let (from, low) = self.0[after.saturating_sub(1)];
        match self.0.get(after) {
            Some(&(to, high)) if after > 0 => low + (high - low) * (at_b - from) / (to - from),
            _ => low,
        }
    }

    pub(super) fn to_a(&self, at_b: Seconds) -> Seconds {
        at_b - self.offset(at_b)
    }

    /// A time of either capture on A's clock.
    pub(super) fn common(&self, capture: Capture, time: Seconds) -> Seconds {
        if capture == Capture::B { self.to_a(time) } else { time }
    }
}

/// The source and the destination, as A has them.
pub(super) type Hosts = [IpAddr; 2];

/// One packet in both captures.
#[derive(Clone, Copy)]
pub(super) struct Pair {
    pub(super) hosts: Hosts,
    pub(super) at_b: Seconds,
    /// Its time in B less that in A.
    pub(super) difference: Seconds,
    /// It comes from the host that most of its capture's packets come from or go to.
    pub(super) is_from_hub: bool,
}

pub(super) struct Fit {
    pub(super) clock: Clock,
    pub(super) offset: Seconds,
    pub(super) error: Option<Seconds>,
    pub(super) drift: Option<f64>,
    /// How much later B usually has a packet than A; negative if it goes the other way.
    pub(super) usual_delays: Map<Hosts, Seconds>,
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / f64::max(count, 1.0)
}

fn by_hosts(pairs: &[Pair]) -> Map<Hosts, Vec<Pair>> {
    let mut groups: Map<Hosts, Vec<Pair>> = Map::default();
    for pair in pairs {
        groups.entry(pair.hosts).or_default().push(*pair);
    }
    groups
}

/// By least squares, with a delay of its own for each pair of hosts.
fn drift_of(pairs: &[Pair]) -> Option<f64> {
    if pairs.last()?.at_b - pairs.first()?.at_b < SHORTEST_FOR_DRIFT {
        return None;
    }
    let mut products = 0.0;
    let mut squares = 0.0;
    for group in by_hosts(pairs).values() {
        let middle = mean(group.iter().map(|pair| pair.at_b));
        let usual = mean(group.iter().map(|pair| pair.difference));
        for pair in group {
            products += (pair.at_b - middle) * (pair.difference - usual);
            squares += (pair.at_b - middle).powi(2);
        }
    }
    (squares > 0.0).then(|| (products / squares).clamp(-MOST_DRIFT, MOST_DRIFT))
}

/// What a stretch of pairs says of the offset at its start.
struct Bounds {
    from: Seconds,
    to: Seconds,
    drift: f64,
    lowest: Option<Seconds>,
    highest: Option<Seconds>,
}

impl Bounds {
    fn of(pairs: &[Pair], nearer_to_hub: Capture) -> Self {
        let from = pairs[0].at_b;
        let drift = drift_of(pairs).unwrap_or(0.0);
        let at_start = |pair: &Pair| pair.difference - drift * (pair.at_b - from);
        let groups = by_hosts(pairs);
        let mut bounds =
            Self { from, to: pairs[pairs.len() - 1].at_b, drift, lowest: None, highest: None };
        let way_back = |&[source, destination]: &Hosts| groups.get(&[destination, source]);
        let has_both_ways = groups.keys().any(|hosts| way_back(hosts).is_some());
        for (hosts, group) in &groups {
            let usual = |group: &[Pair]| mean(group.iter().map(at_start));
            let goes_to_b = match way_back(hosts) {
                Some(back) => (usual(group), hosts[0]) > (usual(back), hosts[1]),
                None if has_both_ways => continue,
                None => group[0].is_from_hub == (nearer_to_hub == Capture::A),
            };
            let all = group.iter().map(at_start);
            if goes_to_b {
                bounds.highest = all.chain(bounds.highest).reduce(f64::min);
            } else {
                bounds.lowest = all.chain(bounds.lowest).reduce(f64::max);
            }
        }
        bounds
    }

    fn half_width(&self) -> Option<Seconds> {
        Some((self.highest? - self.lowest?) / 2.0)
    }
}

/// `pairs` are in the order of time. `None` if there is none.
pub(super) fn fit(pairs: &[Pair], nearer_to_hub: Capture) -> Option<Fit> {
    let start = pairs.first()?.at_b;
    let length = pairs.last()?.at_b - start;
    let stretch = length / (length / STRETCH).round().max(1.0);
    // The last pair would begin a stretch of its own.
    let number = |pair: &Pair| ((pair.at_b - start).min(length - 1.0) / stretch) as u64;
    let stretches = pairs.chunk_by(|one, next| number(one) == number(next));
    let all: Vec<_> = stretches.map(|pairs| Bounds::of(pairs, nearer_to_hub)).collect();
    let error = all.iter().find_map(Bounds::half_width);
    let mut points = Vec::new();
    for bounds in &all {
        let half = bounds.half_width().or(error).unwrap_or(0.0);
        let offset = bounds
            .lowest
            .map(|lowest| lowest + half)
            .or(bounds.highest.map(|highest| highest - half))?;
        points.push((bounds.from, offset));
        points.push((bounds.to, offset + bounds.drift * (bounds.to - bounds.from)));
    }
    let offset = points[0].1;
    let clock = Clock(points);
    let delay = |pair: &Pair| pair.difference - clock.offset(pair.at_b);
    let usual_delays = by_hosts(pairs)
        .into_iter()
        .map(|(hosts, group)| (hosts, mean(group.iter().map(delay))))
        .collect();
    Some(Fit { clock, offset, error: error.map(f64::abs), drift: drift_of(pairs), usual_delays })
}
