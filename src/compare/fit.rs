//! The exact offset between the clocks, and their steps.
//!
//! A packet from A's side to B's shows the offset plus its delay, and one the other way the offset less
//! its delay. So the offset lies between the quickest of each, and is taken to be in the middle. Where no
//! offset does, a clock has stepped. A packet that is late changes neither.

use std::net::IpAddr;

use super::Capture;
use super::clock::{Clock, Piece, offset_at};
use super::packets::Seconds;
use crate::maps::Map;

/// No working clock drifts faster.
const MOST_DRIFT: f64 = 500e-6;
/// The drift is taken to be even for so long.
const STRETCH: Seconds = 600.0;
/// In less time, jitter hides the drift.
const SHORTEST_FOR_DRIFT: Seconds = 60.0;
/// A time stamp may be off by so much, so a smaller step is none.
const SMALLEST_STEP: Seconds = 0.05;
/// Where the rough offset changes too, so great a change of the delay is a step.
const PLAIN_STEP: Seconds = 0.5;
/// Two captures that a packet passes more quickly have no network between them.
const ONE_PLACE: Seconds = 0.0005;
/// Fewer pairs may just have been under way as a clock stepped.
const FEWEST_IN_PIECE: usize = 3;

/// The source and the destination, as A has them.
pub(super) type Hosts = [IpAddr; 2];

/// One packet in both captures.
#[derive(Clone, Copy)]
pub(super) struct Pair {
    pub(super) hosts: Hosts,
    /// By capture.
    pub(super) frames: [u32; 2],
    pub(super) laps: [u8; 2],
    pub(super) at_b: Seconds,
    /// Its time in B less that in A.
    pub(super) difference: Seconds,
    /// By the rough offset.
    pub(super) piece: usize,
    /// The capture on its sender's side; `None` if that is unknown.
    pub(super) from: Option<Capture>,
}

pub(super) struct Fit {
    pub(super) clock: Clock,
    pub(super) offset: Seconds,
    pub(super) error: Option<Seconds>,
    pub(super) drift: Option<f64>,
    /// Whether there is a network between the two captures, which may lose packets.
    pub(super) are_apart: bool,
    /// How much later B usually has a packet than A; negative if it goes the other way.
    pub(super) usual_delays: Map<Hosts, Seconds>,
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / f64::max(count, 1.0)
}

/// Tells each pair's way: B has later what comes from A's side. Neighbours are compared, since few
/// have a step between them. Where no two hosts talk both ways, `guess` decides.
pub(super) fn find_ways(pairs: &mut [Pair], guess: impl Fn(Hosts) -> Capture) {
    let mut latest: Map<Hosts, Seconds> = Map::default();
    let mut votes: Map<Hosts, f64> = Map::default();
    for pair in pairs.iter() {
        let [source, destination] = pair.hosts;
        if let Some(back) = latest.remove(&[destination, source]) {
            let vote = (pair.difference - back).clamp(-SMALLEST_STEP, SMALLEST_STEP);
            *votes.entry(pair.hosts).or_default() += vote;
            *votes.entry([destination, source]).or_default() -= vote;
        }
        latest.insert(pair.hosts, pair.difference);
    }
    for pair in pairs {
        let [source, destination] = pair.hosts;
        pair.from = match votes.get(&pair.hosts) {
            Some(&vote) if (vote, source) > (0.0, destination) => Some(Capture::A),
            Some(_) => Some(Capture::B),
            None => votes.is_empty().then(|| guess(pair.hosts)),
        };
    }
}

/// By least squares, with a delay of its own for each pair of hosts.
fn drift_of(pairs: &[Pair]) -> Option<f64> {
    if pairs.last()?.at_b - pairs.first()?.at_b < SHORTEST_FOR_DRIFT {
        return None;
    }
    let mut groups: Map<Hosts, Vec<&Pair>> = Map::default();
    for pair in pairs {
        groups.entry(pair.hosts).or_default().push(pair);
    }
    let mut products = 0.0;
    let mut squares = 0.0;
    for group in groups.values() {
        let middle = mean(group.iter().map(|pair| pair.at_b));
        let usual = mean(group.iter().map(|pair| pair.difference));
        for pair in group {
            products += (pair.at_b - middle) * (pair.difference - usual);
            squares += (pair.at_b - middle).powi(2);
        }
    }
    (squares > 0.0).then(|| (products / squares).clamp(-MOST_DRIFT, MOST_DRIFT))
}

/// What some pairs say of the offset.
#[derive(Clone, Copy, Default)]
struct Bounds {
    lowest: Option<Seconds>,
    highest: Option<Seconds>,
}

impl Bounds {
    fn narrow(&mut self, from: Option<Capture>, difference: Seconds) {
        match from {
            Some(Capture::A) => {
                self.highest = Some(self.highest.unwrap_or(difference).min(difference))
            }
            Some(Capture::B) => {
                self.lowest = Some(self.lowest.unwrap_or(difference).max(difference))
            }
            None => {}
        }
    }

    fn widen(&mut self, by: Seconds) {
        self.lowest = self.lowest.map(|lowest| lowest - by);
        self.highest = self.highest.map(|highest| highest + by);
    }

    fn half_width(self) -> Option<Seconds> {
        Some((self.highest? - self.lowest?) / 2.0)
    }

    /// `usual_half` stands in where packets go only one way.
    fn middle(self, usual_half: Seconds) -> Option<Seconds> {
        let half = self.half_width().unwrap_or(usual_half);
        self.lowest.map(|lowest| lowest + half).or(self.highest.map(|highest| highest - half))
    }
}

/// How many of these pairs in a row one offset explains.
fn count_steady<'a>(pairs: impl Iterator<Item = &'a Pair>) -> usize {
    let mut bounds = Bounds::default();
    let mut before: Option<&Pair> = None;
    let is_steady = |pair: &&'a Pair| {
        let before = before.replace(pair).unwrap_or(pair);
        bounds.widen(MOST_DRIFT * (pair.at_b - before.at_b).abs());
        bounds.narrow(pair.from, pair.difference);
        let has_leapt =
            pair.piece != before.piece && (pair.difference - before.difference).abs() > PLAIN_STEP;
        !has_leapt
            && pair.laps == before.laps
            && bounds.half_width().is_none_or(|half| 2.0 * half > -SMALLEST_STEP)
    };
    pairs.take_while(is_steady).count()
}

/// Cuts the pairs where a clock steps.
fn pieces_of(mut pairs: &[Pair]) -> Vec<&[Pair]> {
    let mut pieces = Vec::new();
    let mut steady = count_steady(pairs.iter());
    while steady < pairs.len() {
        // Until one that goes the other way shows the step, the packets after it have only seemed late.
        let back = count_steady(pairs[1..=steady].iter().rev());
        let (piece, rest) = pairs.split_at(steady + 1 - back);
        pieces.push(piece);
        pairs = rest;
        steady = count_steady(pairs.iter());
    }
    pieces.push(pairs);
    if pieces.iter().any(|piece| piece.len() >= FEWEST_IN_PIECE) {
        pieces.retain(|piece| piece.len() >= FEWEST_IN_PIECE);
        // The pair next to a step may be two sendings of the same octets, as far apart as the step.
        let last = pieces.len() - 1;
        for (number, piece) in pieces.iter_mut().enumerate() {
            *piece = &piece[usize::from(number > 0)..piece.len() - usize::from(number < last)];
        }
    }
    pieces
}

/// Some minutes of a piece, in which the drift is even.
struct Stretch {
    from: Seconds,
    to: Seconds,
    drift: f64,
    /// At its start.
    bounds: Bounds,
}

impl Stretch {
    fn of(pairs: &[Pair]) -> Self {
        let from = pairs[0].at_b;
        let drift = drift_of(pairs).unwrap_or(0.0);
        let mut bounds = Bounds::default();
        for pair in pairs {
            bounds.narrow(pair.from, pair.difference - drift * (pair.at_b - from));
        }
        Self { from, to: pairs[pairs.len() - 1].at_b.max(from), drift, bounds }
    }

    fn all_of(piece: &[Pair]) -> Vec<Self> {
        let start = piece[0].at_b;
        let length = piece[piece.len() - 1].at_b - start;
        let stretch = length / (length / STRETCH).round().max(1.0);
        // The last pair would begin a stretch of its own.
        let number = |pair: &Pair| ((pair.at_b - start).min(length - 1.0) / stretch) as u64;
        piece.chunk_by(|one, next| number(one) == number(next)).map(Self::of).collect()
    }

    fn points(&self, usual_half: Seconds) -> Option<[(Seconds, Seconds); 2]> {
        let offset = self.bounds.middle(usual_half)?;
        Some([(self.from, offset), (self.to, offset + self.drift * (self.to - self.from))])
    }
}

/// The pairs of one piece, and B's clock less A's at some times of B.
struct Fitted {
    pairs: Vec<Pair>,
    points: Vec<(Seconds, Seconds)>,
}

impl Fitted {
    /// Packets that were held up for a while can look like a step, and another back.
    fn goes_on_as(&self, next: &Self) -> bool {
        let ((end, before), (start, after)) = (self.points[self.points.len() - 1], next.points[0]);
        end <= start && (after - before).abs() < SMALLEST_STEP + MOST_DRIFT * (start - end)
    }
}

/// `pairs` are in the order of B's frames. `None` if there is none.
pub(super) fn fit(pairs: &[Pair]) -> Option<Fit> {
    pairs.first()?;
    let pieces: Vec<_> =
        pieces_of(pairs).into_iter().map(|pairs| (pairs, Stretch::all_of(pairs))).collect();
    let error =
        pieces.iter().flat_map(|(_, stretches)| stretches).find_map(|it| it.bounds.half_width());
    let mut all: Vec<Fitted> = Vec::new();
    for (pairs, stretches) in pieces {
        let points = stretches.iter().filter_map(|stretch| stretch.points(error.unwrap_or(0.0)));
        let next = Fitted { pairs: pairs.to_vec(), points: points.flatten().collect() };
        match all.last_mut() {
            _ if next.points.is_empty() => {}
            Some(last) if last.goes_on_as(&next) => {
                last.pairs.extend(next.pairs);
                last.points.extend(next.points);
            }
            _ => all.push(next),
        }
    }
    let (_, offset) = all.first()?.points[0];
    let drift = drift_of(&all.iter().max_by_key(|fitted| fitted.pairs.len())?.pairs);
    let mut delays: Map<Hosts, Vec<Seconds>> = Map::default();
    let mut pieces = Vec::new();
    for Fitted { mut pairs, mut points } in all {
        let delay = |pair: &Pair| pair.difference - offset_at(&points, pair.at_b);
        // One that was under way as a clock stepped seems late by the whole step.
        let longest = 2.0 * error.unwrap_or(0.0).abs() + PLAIN_STEP;
        pairs.retain(|pair| delay(pair).abs() <= longest);
        for pair in &pairs {
            delays.entry(pair.hosts).or_default().push(delay(pair));
        }
        if let Some((first, last)) = pairs.first().zip(pairs.last()) {
            // The piece ends where those that are left end.
            for (time, _) in &mut points {
                *time = time.min(last.at_b).max(first.at_b);
            }
            pieces.push(Piece::new(pairs.iter().map(|pair| pair.frames), points));
        }
    }
    let usual_delays =
        delays.into_iter().map(|(hosts, all)| (hosts, mean(all.into_iter()))).collect();
    Some(Fit {
        clock: Clock::of(pieces)?,
        offset,
        error: error.map(f64::abs),
        drift,
        are_apart: error.is_some_and(|delay| delay > ONE_PLACE),
        usual_delays,
    })
}
