//! One direction of a TCP connection: what has come, and the pieces of messages that are not whole.

use std::ops::Range;
use std::time::Duration;

use super::Unread;
use super::body::SIZE;
use super::framed::Framed;
use super::framing::{self};
use super::piece::{Arrival, Piece};
use crate::net::{Envelope, hep};

/// A retransmission fills a gap sooner.
const GAP_STAYS_AFTER: Duration = Duration::from_secs(5);
const PIECES_KEPT: usize = 16;
const RANGES_KEPT: usize = 16;
/// What a stream takes beside its octets.
const OVERHEAD: usize = 256;
/// No window is this large, so a segment further away begins a new connection on the same ports.
const FURTHEST: i64 = 1 << 24;

/// Where some octets of a message stand: in the payload of which frame, and where in that.
#[derive(Clone, Debug)]
pub(crate) struct Share {
    pub(crate) frame: u32,
    pub(crate) octets: Range<usize>,
}

/// Who reads what a transport yields.
pub(super) trait Reading {
    /// `shares` cover the message with its framing, in order.
    fn message(&mut self, envelope: &Envelope, shares: &[Share], octets: &[u8]);
    fn unread(&mut self, why: Unread);
}

pub(super) struct Stream {
    /// A recent sequence number, and its place in the stream, which does not wrap.
    latest_sequence: u32,
    latest_place: i64,
    /// What has come, in order.
    seen: Vec<Range<i64>>,
    pieces: Vec<Piece>,
    pub(super) latest: Envelope,
    pub(super) is_websocket: bool,
    is_hep: bool,
    has_had_message: bool,
}

impl Stream {
    pub(super) fn new(envelope: &Envelope, sequence: u32) -> Self {
        Self {
            latest_sequence: sequence,
            latest_place: 0,
            seen: Vec::new(),
            pieces: Vec::new(),
            latest: *envelope,
            is_websocket: false,
            is_hep: false,
            has_had_message: false,
        }
    }

    pub(super) fn size(&self) -> usize {
        let size = |piece: &Piece| piece.octets.len() + size_of_val(&*piece.frames);
        OVERHEAD + self.pieces.iter().map(size).sum::<usize>()
    }

    fn carries_messages(&self) -> bool {
        self.has_had_message || self.is_websocket
    }

    /// HEP may hold other things too.
    pub(super) fn carries_sip(&self) -> bool {
        self.carries_messages() && !self.is_hep
    }

    pub(super) fn is_between_messages(&self) -> bool {
        self.pieces.is_empty()
    }

    fn place_of(&self, sequence: u32) -> i64 {
        self.latest_place + i64::from(sequence.wrapping_sub(self.latest_sequence).cast_signed())
    }

    /// Takes in a segment from before the stream was known, if it lies after its start.
    pub(super) fn add_overtaking(
        &mut self,
        now: &Envelope,
        frame: u32,
        sequence: u32,
        payload: &[u8],
        reading: &mut impl Reading,
    ) {
        if (0..FURTHEST).contains(&self.place_of(sequence)) {
            self.insert(now, frame, self.place_of(sequence), payload, reading);
        }
    }

    pub(super) fn add(
        &mut self,
        envelope: &Envelope,
        sequence: u32,
        payload: &[u8],
        reading: &mut impl Reading,
    ) {
        if (self.place_of(sequence) - self.latest_place).abs() > FURTHEST {
            self.report_rest(reading);
            *self = Self { is_websocket: self.is_websocket, ..Self::new(envelope, sequence) };
        }
        let start = self.place_of(sequence);
        self.latest_sequence = sequence;
        self.latest_place = start;
        self.latest = *envelope;
        if self.has_seen(start, payload.len()) && framing::starts_stream(payload) {
            // A retransmission, or a tool that gives every segment one number. Reading twice is safe.
            read_whole_messages(payload, envelope, reading);
        }
        self.insert(envelope, envelope.frame, start, payload, reading);
        self.give_up_old_pieces(envelope.time, reading);
    }

    fn has_seen(&self, start: i64, length: usize) -> bool {
        self.seen.iter().any(|range| range.start < start + length as i64 && start < range.end)
    }

    /// Takes in those parts of a segment that are new.
    fn insert(
        &mut self,
        now: &Envelope,
        frame: u32,
        start: i64,
        payload: &[u8],
        reading: &mut impl Reading,
    ) {
        for new in self.mark_as_seen(start..start + payload.len() as i64) {
            let octets = payload[(new.start - start) as usize..(new.end - start) as usize].to_vec();
            let piece = self.join(Piece {
                start: new.start,
                octets,
                frames: vec![Arrival { frame, payload_start: start, end: new.end }],
                arrived: now.time,
                needed: Some(0),
                has_start: false,
                was_read: false,
            });
            self.read(piece, now, reading);
        }
    }

    /// Returns the parts of `range` that had not been seen.
    fn mark_as_seen(&mut self, range: Range<i64>) -> Vec<Range<i64>> {
        let mut new = Vec::new();
        let mut from = range.start;
        let mut whole = range.clone();
        for old in self.seen.extract_if(.., |old| old.start <= range.end && range.start <= old.end)
        {
            if from < old.start {
                new.push(from..old.start);
            }
            from = from.max(old.end);
            whole = whole.start.min(old.start)..whole.end.max(old.end);
        }
        if from < range.end {
            new.push(from..range.end);
        }
        let at = self.seen.partition_point(|old| old.start < whole.start);
        self.seen.insert(at, whole);
        if self.seen.len() > RANGES_KEPT {
            self.seen.remove(0);
        }
        new
    }

    fn join(&mut self, mut piece: Piece) -> Piece {
        if let Some(at) = self.pieces.iter().position(|after| after.start == piece.end()) {
            piece.append(self.pieces.remove(at));
        }
        let Some(at) = self.pieces.iter().position(|before| before.end() == piece.start) else {
            return piece;
        };
        let mut before = self.pieces.remove(at);
        before.append(piece);
        before
    }

    /// Reads the whole messages in a piece, and keeps the rest.
    fn read(&mut self, mut piece: Piece, now: &Envelope, reading: &mut impl Reading) {
        let mut at = 0;
        while at < piece.octets.len()
            && piece.needed.is_some_and(|size| size <= piece.octets.len() - at)
        {
            piece.needed = Some(0);
            piece.has_start = false;
            let follows_gap = at == 0 && self.follows_gap(&piece);
            match framing::read(&piece.octets[at..], &mut self.is_websocket, follows_gap) {
                Framed::Whole(message, size) => {
                    self.is_hep |= message.starts_with(hep::MAGIC);
                    self.has_had_message = true;
                    reading.message(now, &piece.shares_of(at..at + size), &message);
                    at += size;
                }
                Framed::Compressed(size) => {
                    reading.unread(Unread::Compressed(now.frame));
                    at += size;
                }
                Framed::Filler(size) => at += size,
                Framed::Unfinished(needed) => {
                    piece.needed = needed;
                    piece.has_start = true;
                }
                Framed::Unknown => {
                    piece.consume(std::mem::take(&mut at));
                    let Some(start) = framing::find_start(&piece.octets, self.is_websocket) else {
                        break;
                    };
                    self.pieces.push(piece.split_head(start));
                }
            }
        }
        piece.consume(at);
        if piece.octets.len().max(piece.needed.unwrap_or(0)) > SIZE.most {
            if piece.has_start {
                reading.message(now, &piece.shares_of(0..piece.octets.len()), &piece.octets);
                reading.unread(Unread::Limit(SIZE));
            }
        } else if !piece.octets.is_empty() {
            self.pieces.push(piece);
        }
    }

    fn follows_gap(&self, piece: &Piece) -> bool {
        self.seen.iter().any(|range| range.start == piece.start)
    }

    /// What came of a message whose end was lost is still worth reading.
    pub(super) fn read_up_to_gap(&mut self, reading: &mut impl Reading) {
        let Some(end) = self.seen.last().map(|range| range.end) else { return };
        for piece in &mut self.pieces {
            if piece.has_start && !piece.was_read && piece.end() < end {
                piece.was_read = true;
                reading.message(
                    &self.latest,
                    &piece.shares_of(0..piece.octets.len()),
                    &piece.octets,
                );
            }
        }
    }

    fn give_up_old_pieces(&mut self, now: Duration, reading: &mut impl Reading) {
        let end = self.seen.last().map_or(0, |range| range.end);
        let mut surplus = self.pieces.len().saturating_sub(PIECES_KEPT);
        let is_given_up = |piece: &mut Piece| {
            let is_stale = piece.end() < end && now.abs_diff(piece.arrived) > GAP_STAYS_AFTER;
            let is_surplus = surplus > 0;
            surplus = surplus.saturating_sub(1);
            is_stale || is_surplus
        };
        let carries_messages = self.carries_messages();
        for piece in self.pieces.extract_if(.., is_given_up) {
            if carries_messages && let Some(frame) = piece.loss() {
                reading.unread(Unread::Gap(frame));
            }
        }
    }

    /// A message that was only cut by the end of the capture is no loss.
    pub(super) fn first_unread(&self) -> Option<u32> {
        if !self.carries_messages() {
            return None;
        }
        let end = self.seen.last()?.end;
        let lost = self.pieces.iter().filter(|piece| piece.end() < end || !piece.has_start);
        lost.filter_map(Piece::loss).min()
    }

    pub(super) fn report_rest(&self, reading: &mut impl Reading) {
        if let Some(frame) = self.first_unread() {
            reading.unread(Unread::Gap(frame));
        }
    }
}

fn read_whole_messages(payload: &[u8], envelope: &Envelope, reading: &mut impl Reading) {
    let mut at = 0;
    while at < payload.len() {
        at += match framing::read(&payload[at..], &mut false, false) {
            Framed::Whole(message, size) => {
                let share = Share { frame: envelope.frame, octets: at..at + size };
                reading.message(envelope, &[share], &message);
                size
            }
            Framed::Filler(size) | Framed::Compressed(size) => size,
            Framed::Unfinished(_) | Framed::Unknown => return,
        };
    }
}
