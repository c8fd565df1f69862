//! Pairs the packets that are no floor control, which are many and seldom alike. Each is held only until
//! its copy comes.

use std::collections::VecDeque;

use super::Capture;
use super::packets::{Kind, Lane, Packet, Seconds};
use crate::maps::Map;

/// Speech that takes longer is of no use, and counts as lost.
const LONGEST_DELAY: Seconds = 10.0;
/// Those that are too old are looked for this often.
const SWEEP_EVERY: Seconds = 2.0;
/// The same packet on one lane within this time, and within so many packets, was captured twice.
const TWICE_WITHIN: Seconds = 0.25;
const LATEST_KEPT: usize = 16;

/// A packet that waits for its copy.
#[derive(Clone, Copy)]
pub(super) struct Unpaired {
    pub(super) time: Seconds,
    pub(super) frame: u32,
    pub(super) capture: Capture,
    pub(super) kind: Kind,
}

impl From<&Packet> for Unpaired {
    fn from(&Packet { time, frame, capture, kind, .. }: &Packet) -> Self {
        Self { time, frame, capture, kind }
    }
}

#[derive(Default)]
struct Stream {
    unpaired: Map<u64, Unpaired>,
    /// By capture, the digests and times of the latest packets.
    latest: [VecDeque<(u64, Seconds)>; 2],
}

#[derive(Default)]
pub(super) struct Streams {
    by_lane: Map<Lane, Stream>,
    swept_at: Seconds,
}

impl Streams {
    /// `settle` gets each packet with the time of its copy, once that is known.
    pub(super) fn add(
        &mut self,
        packet: &Packet,
        mut settle: impl FnMut(Lane, Unpaired, Option<Seconds>),
    ) {
        let &Packet { lane, digest, time, capture, .. } = packet;
        if (time - self.swept_at).abs() > SWEEP_EVERY {
            self.sweep(time, &mut settle);
        }
        let stream = self.by_lane.entry(lane).or_default();
        let latest = &mut stream.latest[capture as usize];
        if latest.iter().any(|&(other, at)| other == digest && (time - at).abs() < TWICE_WITHIN) {
            return;
        }
        latest.truncate(LATEST_KEPT - 1);
        latest.push_front((digest, time));
        match stream.unpaired.insert(digest, packet.into()) {
            Some(first) if first.capture != capture => {
                stream.unpaired.remove(&digest);
                settle(lane, first, Some(time));
            }
            Some(repeated) => settle(lane, repeated, None),
            None => {}
        }
    }

    /// Gives up on the packets whose copies would have come by `now`.
    pub(super) fn sweep(
        &mut self,
        now: Seconds,
        mut settle: impl FnMut(Lane, Unpaired, Option<Seconds>),
    ) {
        self.swept_at = now;
        let is_old = |time: Seconds| (now - time).abs() > LONGEST_DELAY;
        self.by_lane.retain(|&lane, stream| {
            for (_, packet) in stream.unpaired.extract_if(|_, packet| is_old(packet.time)) {
                settle(lane, packet, None);
            }
            stream.latest.iter().filter_map(VecDeque::front).any(|&(_, time)| !is_old(time))
        });
    }
}
