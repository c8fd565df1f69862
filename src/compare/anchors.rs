//! The rough offset between the clocks, from a sample of the packets that both captures hold.

use std::collections::BTreeMap;

use super::clock::{Clock, Piece};
use super::packets::{Files, Packet, Seconds};
use super::{Capture, Error};

/// The packets with the lowest digests are the sample, which is thus spread over the whole file.
const SAMPLE: usize = 20_000;
/// Octets that are sent more often say next to nothing.
const MOST_SENDINGS: usize = 256;
/// The octets that are sent most seldom are taken first.
const MOST_GUESSES: usize = 200_000;
/// The same octets to many clients at once are one sending.
const ONE_SENDING: Seconds = 0.1;
/// The differences that one offset gives lie this close, since they include the delay either way.
const AGREEMENT: Seconds = 1.0;
/// So many packets must agree on an offset.
const LEAST_WEIGHT: f64 = 2.5;
/// An offset must explain this much more before a clock is taken to have stepped to it.
const COST_OF_STEP: f64 = 2.0;
/// Steps, and the drift of days, give no more.
const MOST_OFFSETS: usize = 64;
/// Where octets repeat, any offset explains some of them. The right one explains nearly all.
const LEAST_EXPLAINED: f64 = 0.6;

#[derive(Clone, Copy)]
struct Sending {
    frame: u32,
    lap: u8,
    time: Seconds,
}

/// By capture, those of the same octets.
#[derive(Default)]
struct Sendings([Vec<Sending>; 2]);

impl Sendings {
    fn add(&mut self, packet: &Packet) {
        let sent = &mut self.0[packet.capture as usize];
        let is_new = sent.last().is_none_or(|last| (packet.time - last.time).abs() > ONE_SENDING);
        if is_new && sent.len() <= MOST_SENDINGS {
            sent.push(Sending { frame: packet.frame, lap: packet.lap, time: packet.time });
        }
    }

    fn count(&self) -> usize {
        self.0[0].len().max(self.0[1].len())
    }
}

fn sample(files: &Files) -> Result<Vec<Sendings>, Error> {
    // Most of a server's packets are not in a phone's capture, so the smaller file gives the sample.
    let size = |capture| files.path(capture).metadata().map_or(0, |about| about.len());
    let smaller = if size(Capture::A) < size(Capture::B) { Capture::A } else { Capture::B };
    let mut sample: BTreeMap<u64, Sendings> = BTreeMap::new();
    let mut highest = u64::MAX;
    for packet in files.packets(smaller)? {
        if packet.digest <= highest {
            sample.entry(packet.digest).or_default().add(&packet);
        }
        if sample.len() > SAMPLE
            && let Some((dropped, _)) = sample.pop_last()
        {
            highest = dropped - 1;
        }
    }
    for packet in files.packets(smaller.other())?.filter(|packet| packet.digest <= highest) {
        if let Some(sendings) = sample.get_mut(&packet.digest) {
            sendings.add(&packet);
        }
    }
    let mut all: Vec<_> = sample.into_values().filter(|it| it.count() <= MOST_SENDINGS).collect();
    all.sort_by_key(Sendings::count);
    Ok(all)
}

/// A packet of B whose octets A has too.
struct Anchor<'a> {
    frame: u32,
    lap: u8,
    at_b: Seconds,
    in_a: &'a [Sending],
    /// 1 if each capture has those octets once.
    weight: f64,
}

impl Anchor<'_> {
    /// What this offset makes its copy in A.
    fn copy(&self, offset: Seconds) -> Option<Sending> {
        let fits = |in_a: &Sending| (self.at_b - in_a.time - offset).abs() <= AGREEMENT / 2.0;
        self.in_a.iter().copied().find(fits)
    }
}

/// In the order of their frames.
fn anchors(sample: &[Sendings]) -> Vec<Anchor<'_>> {
    let mut anchors = Vec::new();
    let mut guesses = 0;
    for sendings @ Sendings([in_a, in_b]) in sample.iter().filter(|it| !it.0[0].is_empty()) {
        guesses += in_a.len() * in_b.len();
        if guesses > MOST_GUESSES {
            break;
        }
        let weight = 1.0 / sendings.count() as f64;
        let anchor =
            |&Sending { frame, lap, time }| Anchor { frame, lap, at_b: time, in_a, weight };
        anchors.extend(in_b.iter().map(anchor));
    }
    anchors.sort_by_key(|anchor| anchor.frame);
    anchors
}

/// The offset that most of these agree on, if enough do.
fn likeliest(anchors: &[&Anchor<'_>]) -> Option<Seconds> {
    let mut guesses = Vec::new();
    for anchor in anchors {
        guesses.extend(anchor.in_a.iter().map(|in_a| (anchor.at_b - in_a.time, anchor.weight)));
    }
    guesses.sort_by(|(one, _), (other, _)| one.total_cmp(other));
    let mut best = None;
    let mut most = LEAST_WEIGHT;
    let mut first = 0;
    let mut weight = 0.0;
    for &(difference, more) in &guesses {
        weight += more;
        while difference - guesses[first].0 > AGREEMENT {
            weight -= guesses[first].1;
            first += 1;
        }
        if weight > most {
            most = weight;
            best = Some(f64::midpoint(guesses[first].0, difference));
        }
    }
    best
}

/// Each explains some anchors that those before it do not.
fn offsets(anchors: &[Anchor<'_>]) -> Vec<Seconds> {
    let mut unexplained: Vec<_> = anchors.iter().collect();
    let mut offsets = Vec::new();
    while offsets.len() < MOST_OFFSETS
        && let Some(offset) = likeliest(&unexplained)
    {
        unexplained.retain(|anchor| anchor.copy(offset).is_none());
        offsets.push(offset);
    }
    offsets
}

/// For each anchor, which offset holds there: those that explain the most with the fewest steps.
fn choose(anchors: &[Anchor<'_>], offsets: &[Seconds]) -> Vec<usize> {
    let leader_of = |scores: &[f64]| {
        (0..scores.len())
            .rev()
            .max_by(|&one, &other| scores[one].total_cmp(&scores[other]))
            .unwrap_or(0)
    };
    let mut scores = vec![0.0; offsets.len()];
    // For each anchor, the leader before it and a bit for each offset that is best reached from that.
    let mut trail = Vec::new();
    for anchor in anchors {
        let leader = leader_of(&scores);
        let after_step = scores[leader] - COST_OF_STEP;
        let mut has_stepped = 0u64;
        for (number, score) in scores.iter_mut().enumerate() {
            has_stepped |= u64::from(*score < after_step) << number;
            *score = score.max(after_step);
            if anchor.copy(offsets[number]).is_some() {
                *score += anchor.weight;
            }
        }
        trail.push((leader, has_stepped));
    }
    let mut current = leader_of(&scores);
    let mut chosen = Vec::new();
    for (leader, has_stepped) in trail.into_iter().rev() {
        chosen.push(current);
        if has_stepped >> current & 1 != 0 {
            current = leader;
        }
    }
    chosen.reverse();
    chosen
}

/// `None` unless the offset explains most anchors from its first to its last.
fn piece(anchors: &[Anchor<'_>], offset: Seconds) -> Option<Piece> {
    let is_explained = |anchor: &Anchor<'_>| anchor.copy(offset).is_some();
    let anchors = &anchors
        [anchors.iter().position(is_explained)?..=anchors.iter().rposition(is_explained)?];
    let weight: f64 = anchors.iter().map(|anchor| anchor.weight).sum();
    let explained: f64 = anchors.iter().filter(|it| is_explained(it)).map(|it| it.weight).sum();
    let copies = anchors.iter().filter_map(|anchor| Some((anchor.copy(offset)?, anchor)));
    // Where a capture has the same times twice, a few fit by chance in the wrong lap.
    let mut laps: Vec<_> = copies.clone().map(|(copy, anchor)| [copy.lap, anchor.lap]).collect();
    laps.sort_unstable();
    let usual = *laps.get(laps.len() / 2)?;
    let copies = copies.filter(|(copy, anchor)| [copy.lap, anchor.lap] == usual);
    let frames = copies.clone().map(|(copy, anchor)| [copy.frame, anchor.frame]);
    let mut times = copies.map(|(_, anchor)| anchor.at_b);
    let first = times.next()?;
    let last = times.next_back().unwrap_or(first);
    let points = vec![(first, offset), (last.max(first), offset)];
    (explained >= LEAST_EXPLAINED * weight).then(|| Piece::new(frames, points))
}

pub(super) fn find(files: &Files) -> Result<Clock, Error> {
    let sample = sample(files)?;
    let anchors = anchors(&sample);
    let offsets = offsets(&anchors);
    if offsets.is_empty() {
        return Err(Error::NothingInCommon);
    }
    let mut pieces = Vec::new();
    let mut rest = &anchors[..];
    for run in choose(&anchors, &offsets).chunk_by(|one, next| one == next) {
        let (own, later) = rest.split_at(run.len());
        pieces.extend(piece(own, offsets[run[0]]));
        rest = later;
    }
    Clock::of(pieces).ok_or(Error::NothingInCommon)
}
