//! Reassembles IP fragments, in bounded memory.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::Duration;

use etherparse::defrag::IpDefragBuf;
use etherparse::{IpFragOffset, IpNumber};

use super::headers::Layer;
use super::losses::Losses;

/// At 64 KiB each, this bounds the memory at 16 MiB.
const MAX_UNFINISHED: usize = 256;
/// After this an ID may be in use again.
const LIFETIME: Duration = Duration::from_secs(30);
/// Of 8 octets each, in a packet of 64 KiB.
const MOST_FRAGMENTS: usize = 8192;
const COMPLETED_KEPT: usize = 16;

/// The ID comes first because it is what differs.
pub(super) type Key = (u32, IpNumber, IpAddr, IpAddr);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Fragment {
    pub(super) of: Key,
    pub(super) offset: IpFragOffset,
    pub(super) more: bool,
}

struct Unfinished {
    of: Key,
    started: Duration,
    buffer: IpDefragBuf,
    /// The first frame with a fragment that holds something wanted.
    wanted: Option<u32>,
    /// The packet has been completed before, so this is a second copy.
    is_copy: bool,
    frames: Vec<u32>,
}

/// The frame that a fragment came in.
#[derive(Clone, Copy)]
pub(super) struct Arrival {
    pub(super) frame: u32,
    pub(super) time: Duration,
    /// The fragment holds something wanted.
    pub(super) is_wanted: bool,
}

#[derive(Default)]
pub(super) struct Fragments {
    unfinished: VecDeque<Unfinished>,
    completed: VecDeque<Key>,
    /// How many of the unfinished hold something wanted.
    pub(super) wanted: usize,
    /// The frames of the packets that the latest frame with fragments has completed.
    pub(super) joined: Vec<u32>,
}

impl Fragments {
    /// The whole IP payload, if this fragment completes it.
    pub(super) fn add(
        &mut self,
        fragment: Fragment,
        Arrival { frame, time, is_wanted }: Arrival,
        data: &[u8],
        losses: &mut Losses,
    ) -> Option<Vec<u8>> {
        while self.unfinished.front().is_some_and(|oldest| time.abs_diff(oldest.started) > LIFETIME)
        {
            self.give_up(0, losses);
        }
        let known = self.unfinished.iter().rposition(|packet| packet.of == fragment.of);
        let at = known.unwrap_or_else(|| self.begin(fragment.of, time, losses));
        let packet = &mut self.unfinished[at];
        if packet.frames.len() < MOST_FRAGMENTS {
            packet.frames.push(frame);
        }
        if packet.wanted.is_none() && is_wanted && !packet.is_copy {
            packet.wanted = Some(frame);
            self.wanted += 1;
        }
        if packet.buffer.add(fragment.offset, fragment.more, data).is_err() {
            self.give_up(at, losses);
            return None;
        }
        if !packet.buffer.is_complete() {
            return None;
        }
        self.completed.truncate(COMPLETED_KEPT - 1);
        self.completed.push_front(fragment.of);
        let mut packet = self.remove(at)?;
        if self.joined.last() != Some(&frame) {
            self.joined.clear();
        }
        self.joined.append(&mut packet.frames);
        Some(packet.buffer.take_bufs().0)
    }

    /// Returns the new packet's place among the unfinished.
    fn begin(&mut self, of: Key, time: Duration, losses: &mut Losses) -> usize {
        if self.unfinished.len() == MAX_UNFINISHED {
            self.give_up(0, losses);
        }
        let (_, protocol, ..) = of;
        self.unfinished.push_back(Unfinished {
            of,
            started: time,
            buffer: IpDefragBuf::new(protocol, Vec::new(), Vec::new()),
            wanted: None,
            is_copy: self.completed.contains(&of),
            frames: Vec::new(),
        });
        self.unfinished.len() - 1
    }

    fn remove(&mut self, at: usize) -> Option<Unfinished> {
        let packet = self.unfinished.remove(at)?;
        self.wanted -= usize::from(packet.wanted.is_some());
        Some(packet)
    }

    fn give_up(&mut self, at: usize, losses: &mut Losses) {
        if let Some(packet) = self.remove(at).filter(|packet| !packet.is_copy) {
            losses.incomplete += 1;
            if let Some(frame) = packet.wanted {
                losses.hide(frame, Layer::Fragments);
            }
        }
    }

    pub(super) fn finish(&mut self, losses: &mut Losses) {
        for _ in 0..self.unfinished.len() {
            self.give_up(0, losses);
        }
    }
}
