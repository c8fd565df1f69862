//! A stretch of a TCP stream that is not yet a whole message.

use std::ops::Range;
use std::time::Duration;

/// Keep-alives and the header of a WebSocket frame are no longer, and their loss is none.
const TRIFLE: usize = 14;

/// Consecutive octets that belong to no whole message yet.
pub(super) struct Piece {
    pub(super) start: i64,
    pub(super) octets: Vec<u8>,
    /// Each frame, with where its octets end in the stream.
    pub(super) frames: Vec<(u32, i64)>,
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

    /// The frames that the octets in `range` came in.
    pub(super) fn frames_of(&self, range: Range<usize>) -> Vec<u32> {
        let first = self.frames.partition_point(|&(_, end)| end <= self.start + range.start as i64);
        let last = self.frames.partition_point(|&(_, end)| end < self.start + range.end as i64);
        self.frames.iter().take(last + 1).skip(first).map(|&(frame, _)| frame).collect()
    }

    /// Drops the first `size` octets.
    pub(super) fn consume(&mut self, size: usize) {
        self.octets.drain(..size);
        self.start += size as i64;
        self.frames.retain(|&(_, end)| end > self.start);
        self.was_read &= size == 0;
    }

    /// Splits off the first `size` octets, which are the end of a message.
    pub(super) fn split_head(&mut self, size: usize) -> Self {
        let end = self.start + size as i64;
        let count = self.frames.partition_point(|&(_, own_end)| own_end < end) + 1;
        let head = Self {
            start: self.start,
            octets: self.octets[..size].to_vec(),
            frames: self
                .frames
                .iter()
                .take(count)
                .map(|&(frame, own)| (frame, own.min(end)))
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
        let frame = self.frames.iter().map(|&(frame, _)| frame).min()?;
        (self.octets.trim_ascii().len() > TRIFLE).then_some(frame)
    }
}
