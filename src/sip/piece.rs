//! A stretch of a TCP stream that is not yet a whole message.

use std::ops::Range;
use std::time::Duration;

use super::stream::Share;

/// Keep-alives and the header of a WebSocket frame are no longer, and their loss is none.
const TRIFLE: usize = 14;

/// A frame that has brought octets of a piece. The numbers are places in the stream.
#[derive(Clone, Copy)]
pub(super) struct Arrival {
    pub(super) frame: u32,
    pub(super) payload_start: i64,
    /// Of the octets that it brought.
    pub(super) end: i64,
}

/// Consecutive octets that belong to no whole message yet.
pub(super) struct Piece {
    pub(super) start: i64,
    pub(super) octets: Vec<u8>,
    pub(super) frames: Vec<Arrival>,
    pub(super) arrived: Duration,
    /// No message can be whole before it has this size. `None` waits for the end of headers.
    pub(super) needed: Option<usize>,
    pub(super) has_start: bool,
    /// What there is of its message has been read.
    pub(super) was_read: bool,
}

impl Piece {
    pub(super) fn end(&self) -> i64 {
        self.start + self.octets.len() as i64
    }

    pub(super) fn append(&mut self, mut next: Self) {
        // The end of the headers may straddle the two.
        let seam = self.octets.len().saturating_sub(2);
        self.octets.append(&mut next.octets);
        self.frames.append(&mut next.frames);
        self.arrived = self.arrived.max(next.arrived);
        let new = &self.octets[seam..];
        let is_blank = |at: usize| matches!(new[at + 1..], [b'\n', ..] | [b'\r', b'\n', ..]);
        if self.needed.is_none() && memchr::memchr_iter(b'\n', new).any(is_blank) {
            self.needed = Some(0);
        }
    }

    /// Where the octets in `range` came.
    pub(super) fn shares_of(&self, range: Range<usize>) -> Vec<Share> {
        let mut from = self.start + range.start as i64;
        let end = self.start + range.end as i64;
        let first = self.frames.partition_point(|arrival| arrival.end <= from);
        let mut shares = Vec::new();
        for arrival in &self.frames[first..] {
            let to = arrival.end.min(end);
            let [start, stop] = [from, to].map(|place| (place - arrival.payload_start) as usize);
            shares.push(Share { frame: arrival.frame, octets: start..stop });
            if to == end {
                break;
            }
            from = to;
        }
        shares
    }

    /// Drops the first `size` octets.
    pub(super) fn consume(&mut self, size: usize) {
        self.octets.drain(..size);
        self.start += size as i64;
        self.frames.retain(|arrival| arrival.end > self.start);
        self.was_read &= size == 0;
    }

    /// Splits off the first `size` octets, which are the end of a message.
    pub(super) fn split_head(&mut self, size: usize) -> Self {
        let end = self.start + size as i64;
        let count = self.frames.partition_point(|arrival| arrival.end < end) + 1;
        let head = Self {
            start: self.start,
            octets: self.octets[..size].to_vec(),
            frames: self
                .frames
                .iter()
                .take(count)
                .map(|&arrival| Arrival { end: arrival.end.min(end), ..arrival })
                .collect(),
            arrived: self.arrived,
            needed: Some(0),
            has_start: false,
            was_read: false,
        };
        self.consume(size);
        head
    }

    pub(super) fn loss(&self) -> Option<u32> {
        let frame = self.frames.iter().map(|arrival| arrival.frame).min()?;
        (self.octets.trim_ascii().len() > TRIFLE).then_some(frame)
    }
}
