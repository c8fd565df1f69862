//! Pairs the floor control. The same octets are often sent again, so which is whose copy is weighed.

use std::collections::VecDeque;

use super::Capture;
use super::packets::{Lane, Packet, Seconds};
use crate::maps::Map;

/// The messages of so long are weighed together. One that takes longer is paired if nothing else fits.
const USUAL_LONGEST: Seconds = 5.0;
/// A message that takes longer counts as lost.
const LONGEST_DELAY: Seconds = 60.0;
/// A packet may be this much quicker than usual, and the clocks this much off.
pub(super) const SLACK: Seconds = 0.25;
/// The same octets within this time may be one packet that was captured twice.
const TWICE_WITHIN: Seconds = 0.001;
/// Of the same octets on one lane, so many in a row are weighed against each other.
const MOST_ALIGNED: usize = 16;
/// What makes the first of two such the one that is paired.
const COST_OF_TWIN: f64 = 0.01;

#[derive(Clone, Copy)]
struct Message {
    packet: Packet,
    /// It may be the one before, captured again. It counts only as the copy of one that is not.
    is_twin: bool,
}

/// By capture, the messages with the same octets on one lane that are not paired yet.
type Unpaired = [VecDeque<Message>; 2];

/// The number of pairs, and the negative of how far they are from the usual delay.
type Score = (usize, f64);

/// How well the messages pair in their order. The result's first row and column skip none.
fn align(
    ours: &[&Message],
    theirs: &[&Message],
    cost: impl Fn(&Message, &Message) -> Option<f64>,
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

/// The place among the other capture's messages of the copy of the oldest message in `capture`.
fn partner(unpaired: &Unpaired, capture: Capture, usual: Seconds) -> Option<usize> {
    let cost = |ours: &Message, theirs: &Message| {
        let [in_a, in_b] = if capture == Capture::A { [ours, theirs] } else { [theirs, ours] };
        let later_than_usual = (in_b.packet.time - in_a.packet.time - usual) * usual.signum();
        // A twin is the copy of a packet of its own moment, and stands in for no later one.
        let (longest, extra) = if ours.is_twin || theirs.is_twin {
            (SLACK / 2.0, COST_OF_TWIN)
        } else {
            (USUAL_LONGEST, 0.0)
        };
        (-SLACK - usual.abs()..=longest)
            .contains(&later_than_usual)
            .then_some(later_than_usual.abs() + extra)
    };
    let [ours, theirs] = [capture, capture.other()].map(|capture| &unpaired[capture as usize]);
    if ours.len() == 1 && theirs.len() <= 1 {
        return cost(&ours[0], theirs.front()?).map(|_| 0);
    }
    let [ours, theirs] =
        [ours, theirs].map(|all| all.iter().take(MOST_ALIGNED).collect::<Vec<_>>());
    let best = align(&ours, &theirs, cost);
    (0..theirs.len()).find(|&at| {
        let (pairs, fit) = best[1][at + 1];
        cost(ours[0], theirs[at]).is_some_and(|cost| (pairs + 1, fit - cost) >= best[0][0])
    })
}

#[derive(Default)]
pub(super) struct Messages {
    unpaired: Map<(Lane, u64), Unpaired>,
    order: VecDeque<Packet>,
    /// By capture and lane, the first IP identification, and whether another has followed.
    identifications: Map<(Capture, Lane), (u16, bool)>,
    /// The latest of the same octets on a lane that has found no copy, in case that is only late.
    overdue: Map<(Lane, u64), Packet>,
    overdue_order: VecDeque<Packet>,
}

impl Messages {
    pub(super) fn add(&mut self, packet: Packet) {
        let (first, varies) = self
            .identifications
            .entry((packet.capture, packet.lane))
            .or_insert((packet.ip_identification, false));
        *varies |= *first != packet.ip_identification;
        let own = &mut self.unpaired.entry((packet.lane, packet.digest)).or_default()
            [packet.capture as usize];
        let is_twin = own.back().is_some_and(|Message { packet: before, .. }| {
            let is_same_packet = *varies && before.ip_identification == packet.ip_identification;
            (packet.time - before.time).abs() < if is_same_packet { SLACK } else { TWICE_WITHIN }
        });
        own.push_back(Message { packet, is_twin });
        self.order.push_back(packet);
    }

    /// Decides the messages whose copies, and whose repeats with their copies, have come by `now`.
    /// `settle` gets each with the time of its copy.
    pub(super) fn advance(
        &mut self,
        now: Seconds,
        usual_delay: impl Fn(Lane) -> Seconds,
        mut settle: impl FnMut(&Packet, Option<Seconds>),
    ) {
        while let Some(&oldest) = self.order.front()
            && (now - oldest.time).abs() > 2.0 * USUAL_LONGEST
        {
            self.order.pop_front();
            self.decide(&oldest, usual_delay(oldest.lane), &mut settle);
        }
        while let Some(&oldest) = self.overdue_order.front()
            && (now - oldest.time).abs() > LONGEST_DELAY + 2.0 * USUAL_LONGEST
        {
            self.overdue_order.pop_front();
            let key = (oldest.lane, oldest.digest);
            if self.overdue.get(&key).is_some_and(|held| held.is(&oldest)) {
                self.overdue.remove(&key);
                settle(&oldest, None);
            }
        }
    }

    fn decide(
        &mut self,
        packet: &Packet,
        usual: Seconds,
        settle: &mut impl FnMut(&Packet, Option<Seconds>),
    ) {
        let key = (packet.lane, packet.digest);
        let Some(unpaired) = self.unpaired.get_mut(&key) else { return };
        let own = unpaired[packet.capture as usize].front().filter(|first| first.packet.is(packet));
        let Some(&Message { is_twin, .. }) = own else { return };
        let copy = partner(unpaired, packet.capture, usual)
            .and_then(|at| unpaired[packet.capture.other() as usize].remove(at));
        unpaired[packet.capture as usize].pop_front();
        if unpaired.iter().all(VecDeque::is_empty) {
            self.unpaired.remove(&key);
        }
        match copy {
            Some(copy) if !(is_twin && copy.is_twin) => settle(packet, Some(copy.packet.time)),
            None if !is_twin => self.await_late_copy(packet, usual, settle),
            _ => {}
        }
    }

    /// That a message is late is likelier than that one is lost and its like dropped by a capture.
    fn await_late_copy(
        &mut self,
        packet: &Packet,
        usual: Seconds,
        settle: &mut impl FnMut(&Packet, Option<Seconds>),
    ) {
        let key = (packet.lane, packet.digest);
        let at_sender = if usual >= 0.0 { Capture::A } else { Capture::B };
        match self.overdue.remove(&key) {
            Some(first)
                if first.capture != packet.capture && packet.time - first.time <= LONGEST_DELAY =>
            {
                // One that seems to arrive before it is sent shows only that a clock was off for a moment.
                let is_late = first.capture == at_sender;
                let copy = if is_late { packet.time } else { first.time - usual.abs() };
                return settle(&first, Some(copy));
            }
            Some(first) => settle(&first, None),
            None => {}
        }
        self.overdue.insert(key, *packet);
        self.overdue_order.push_back(*packet);
    }
}
