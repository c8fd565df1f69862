//! Frames that hold floor control under a layer that cannot be read.
//!
//! A capture on all interfaces has each packet again as a driver frames it, as Android's modem does.
//! Such a frame hides nothing.

use std::collections::VecDeque;
use std::time::Duration;

use super::headers::{Layer, be16};
use super::losses::Losses;
use crate::maps::digest;
use crate::net::Segment;

/// A driver may hold a packet back for so long, to send it with others.
const COPY_WITHIN: Duration = Duration::from_millis(250);
const MOST_KEPT: usize = 64;
const UDP_HEADER: usize = 8;

/// Finds where the first message that the caller is after begins.
pub(crate) type Find = fn(&[u8]) -> Option<usize>;

/// Stands for a datagram, and says when it was captured.
#[derive(Clone, Copy)]
struct Print {
    key: u64,
    time: Duration,
}

impl Print {
    fn of(ports: [u16; 2], payload: &[u8], time: Duration) -> Self {
        Self { key: digest(u64::from(ports[0]) << 16 | u64::from(ports[1]), payload), time }
    }

    /// Of the datagram whose payload seems to begin there. Also returns where that ends.
    fn at(bytes: &[u8], start: usize, time: Duration) -> Option<(Self, usize)> {
        let header = start.checked_sub(UDP_HEADER)?;
        let ports = [be16(bytes, header)?, be16(bytes, header + 2)?];
        let end = header + usize::from(be16(bytes, header + 4)?);
        let payload = bytes.get(start..end).filter(|payload| !payload.is_empty())?;
        Some((Self::of(ports, payload, time), end))
    }

    fn is_near(self, time: Duration) -> bool {
        self.time.abs_diff(time) <= COPY_WITHIN
    }

    fn is_copy_of(self, other: Self) -> bool {
        self.key == other.key && self.is_near(other.time)
    }
}

#[derive(Default)]
pub(super) struct Unread {
    /// The latest datagrams that were read, the newest first.
    read: VecDeque<Print>,
    /// Those that may yet be read in another frame, each with its own frame and layer.
    pending: VecDeque<(Print, u32, Layer)>,
}

impl Unread {
    #[inline]
    pub(super) fn has_pending(&self) -> bool {
        !self.pending.is_empty()
    }

    #[inline]
    pub(super) fn take_read(&mut self, segment: &Segment<'_>, losses: &mut Losses) {
        const APP: u8 = 204;
        let envelope = &segment.envelope;
        if segment.payload.get(1) == Some(&APP) {
            let ports = [envelope.source.port(), envelope.destination.port()];
            let print = Print::of(ports, segment.payload, envelope.time);
            self.read.truncate(MOST_KEPT - 1);
            self.read.push_front(print);
            self.pending.retain(|(unread, ..)| !unread.is_copy_of(print));
        }
        if self.has_pending() {
            self.give_up(losses, |print| !print.is_near(envelope.time));
        }
    }

    #[cold]
    pub(super) fn take_unread(
        &mut self,
        mut bytes: &[u8],
        find: Find,
        (frame, time): (u32, Duration),
        layer: Layer,
        losses: &mut Losses,
    ) {
        while let Some(start) = find(bytes) {
            let found = Print::at(bytes, start, time).filter(|_| self.pending.len() < MOST_KEPT);
            let Some((print, end)) = found else { return losses.hide(frame, layer) };
            if !self.read.iter().any(|read| read.is_copy_of(print)) {
                self.pending.push_back((print, frame, layer));
            }
            bytes = &bytes[end..];
        }
    }

    pub(super) fn finish(&mut self, losses: &mut Losses) {
        self.give_up(losses, |_| true);
    }

    fn give_up(&mut self, losses: &mut Losses, is_over: impl Fn(Print) -> bool) {
        while let Some(&(print, frame, layer)) = self.pending.front()
            && is_over(print)
        {
            self.pending.pop_front();
            losses.hide(frame, layer);
        }
    }
}
