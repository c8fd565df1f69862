//! The rough offset between the clocks, from a sample of the packets that both captures hold.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::clock::Clock;
use super::packets::{Files, Packet, Seconds};
use super::{Capture, Error};

/// The packets with the lowest digests are the sample, which is thus spread over the whole file.
const SAMPLE: usize = 20_000;
/// Octets that are sent more often say little.
const MOST_SENDINGS: usize = 8;
/// The same octets to many clients at once are one sending.
const ONE_SENDING: Seconds = 0.1;
/// The differences that one offset gives lie this close, since they include the delay either way.
const AGREEMENT: Seconds = 1.0;
/// No working clock drifts faster.
pub(super) const MOST_DRIFT: f64 = 500e-6;
/// So many packets must agree.
const LEAST_WEIGHT: f64 = 2.5;

pub(super) struct Anchors {
    pub(super) clock: Clock,
    /// On B's clock: where the offset holds, if a clock has stepped.
    pub(super) steady_span: Option<RangeInclusive<Seconds>>,
}

/// By capture, when the same octets were sent.
#[derive(Default)]
struct Sendings([Vec<Seconds>; 2]);

impl Sendings {
    fn add(&mut self, packet: &Packet) {
        let times = &mut self.0[packet.capture as usize];
        let is_new = times.last().is_none_or(|last| (packet.time - last).abs() > ONE_SENDING);
        if is_new && times.len() <= MOST_SENDINGS {
            times.push(packet.time);
        }
    }
}

/// That a packet of B may be one of A.
#[derive(Clone, Copy)]
struct Guess {
    at_b: Seconds,
    difference: Seconds,
    /// 1 if each capture has those octets once.
    weight: f64,
}

fn guesses(files: &Files) -> Result<Vec<Guess>, Error> {
    // Most of a server's packets are not in a phone's capture, so the smaller file gives the sample.
    let size = |capture| files.path(capture).metadata().map_or(0, |about| about.len());
    let smaller = if size(Capture::A) < size(Capture::B) { Capture::A } else { Capture::B };
    let mut sample: BTreeMap<u64, Sendings> = BTreeMap::new();
    for packet in files.packets(smaller)? {
        sample.entry(packet.digest).or_default().add(&packet);
        if sample.len() > SAMPLE {
            sample.pop_last();
        }
    }
    for packet in files.packets(smaller.other())? {
        if let Some(sendings) = sample.get_mut(&packet.digest) {
            sendings.add(&packet);
        }
    }
    let mut guesses = Vec::new();
    for Sendings([in_a, in_b]) in sample.values() {
        let sendings = in_a.len().max(in_b.len());
        for (at_a, &at_b) in in_a
            .iter()
            .flat_map(|a| in_b.iter().map(move |b| (a, b)))
            .filter(|_| sendings <= MOST_SENDINGS)
        {
            guesses.push(Guess {
                at_b,
                difference: at_b - at_a,
                weight: 1.0 / (in_a.len() * in_b.len()) as f64,
            });
        }
    }
    Ok(guesses)
}

/// The middle one of the guesses that agree with the most weight, and that weight.
fn likeliest(guesses: &mut [Guess]) -> Option<(Guess, f64)> {
    guesses.sort_by(|one, other| one.difference.total_cmp(&other.difference));
    let mut best: Option<(Guess, f64)> = None;
    let mut first = 0;
    let mut weight = 0.0;
    for (last, guess) in guesses.iter().enumerate() {
        weight += guess.weight;
        while guess.difference - guesses[first].difference > AGREEMENT {
            weight -= guesses[first].weight;
            first += 1;
        }
        if best.is_none_or(|(_, most)| weight > most) {
            best = Some((guesses[(first + last) / 2], weight));
        }
    }
    best
}

/// The guesses that go on from `start`, as the clocks drift apart. Each has the smoothed difference.
fn follow<'a>(start: Guess, guesses: impl Iterator<Item = &'a Guess>) -> Vec<Guess> {
    /// How far one packet moves the estimate.
    const PULL: f64 = 0.1;
    let mut latest = start;
    let mut track = Vec::new();
    for guess in guesses.filter(|guess| guess.weight == 1.0) {
        let slack = MOST_DRIFT * (guess.at_b - latest.at_b).abs();
        let step = guess.difference - latest.difference;
        if step.abs() <= AGREEMENT + slack {
            let drifted = step.clamp(-slack, slack);
            latest = Guess {
                difference: latest.difference + drifted + PULL * (step - drifted),
                ..*guess
            };
            track.push(latest);
        }
    }
    track
}

pub(super) fn find(files: &Files) -> Result<Anchors, Error> {
    let mut guesses = guesses(files)?;
    let likeliest = likeliest(&mut guesses).filter(|&(_, weight)| weight >= LEAST_WEIGHT);
    let (start, _) = likeliest.ok_or(Error::NothingInCommon)?;
    guesses.sort_by(|one, other| one.at_b.total_cmp(&other.at_b));
    let (before, after) =
        guesses.split_at(guesses.partition_point(|guess| guess.at_b < start.at_b));
    let mut track = follow(start, before.iter().rev());
    track.reverse();
    track.push(start);
    track.extend(follow(start, after.iter()));

    let covered = track[0].at_b..=track[track.len() - 1].at_b;
    guesses.retain(|guess| guess.weight == 1.0 && !covered.contains(&guess.at_b));
    let has_stepped =
        self::likeliest(&mut guesses).is_some_and(|(_, weight)| weight >= LEAST_WEIGHT);
    let clock = Clock::through(track.iter().map(|guess| (guess.at_b, guess.difference)).collect());
    Ok(Anchors { clock, steady_span: has_stepped.then_some(covered) })
}
