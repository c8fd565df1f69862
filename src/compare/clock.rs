//! One time for both captures.
//!
//! A clock may step, forth or back. So the offset holds for a *piece* of the captures, which their frame
//! numbers tell. The *common time* is that of A's clock, with its steps taken out.

use std::ops::RangeInclusive;

use super::Capture;
use super::packets::Seconds;

/// A packet may be under way for this long as a piece begins or ends.
const UNDER_WAY: Seconds = 1.0;

/// B's clock less A's at a time of B, by the `points` of a [`Piece`].
pub(super) fn offset_at(points: &[(Seconds, Seconds)], at_b: Seconds) -> Seconds {
    let after = points.partition_point(|&(time, _)| time <= at_b);
    let (from, low) = points[after.saturating_sub(1)];
    match points.get(after) {
        Some(&(to, high)) if after > 0 => low + (high - low) * (at_b - from) / (to - from),
        _ => low,
    }
}

/// A stretch in which neither clock steps.
#[derive(Debug)]
pub(super) struct Piece {
    /// By capture, from the first to the last packet that shows the offset.
    frames: [RangeInclusive<u32>; 2],
    /// Times of B, each with B's clock less A's. There is at least one.
    points: Vec<(Seconds, Seconds)>,
    /// The common time less A's.
    shift: Seconds,
}

impl Piece {
    /// `frames` has those of each packet in A and in B.
    pub(super) fn new(
        frames: impl Iterator<Item = [u32; 2]> + Clone,
        points: Vec<(Seconds, Seconds)>,
    ) -> Self {
        let frames = Capture::BOTH.map(|capture| {
            let own = frames.clone().map(|both| both[capture as usize]);
            own.clone().min().unwrap_or(0)..=own.max().unwrap_or(0)
        });
        Self { frames, points, shift: 0.0 }
    }

    fn common(&self, capture: Capture, time: Seconds) -> Seconds {
        let on_as_clock =
            if capture == Capture::B { time - offset_at(&self.points, time) } else { time };
        on_as_clock + self.shift
    }

    /// Its first and its last time on B's clock.
    fn ends_in_b(&self) -> [Seconds; 2] {
        [self.points[0].0, self.points[self.points.len() - 1].0]
    }

    fn ends(&self) -> [Seconds; 2] {
        self.ends_in_b().map(|time| self.common(Capture::B, time))
    }
}

/// Its pieces, in their order. There is at least one.
#[derive(Debug)]
pub(super) struct Clock(Vec<Piece>);

impl Clock {
    /// `None` without a piece.
    pub(super) fn of(mut pieces: Vec<Piece>) -> Option<Self> {
        for at in 1..pieces.len() {
            let [_, end] = pieces[at - 1].ends();
            let [_, end_in_b] = pieces[at - 1].ends_in_b();
            let [start_in_a, _] = pieces[at].ends();
            let [start_in_b, _] = pieces[at].ends_in_b();
            let pauses = [start_in_a - (end - pieces[at - 1].shift), start_in_b - end_in_b];
            // A clock that has stepped forth shows too long a pause, and one that has stepped back none.
            let pause = pauses.into_iter().filter(|&pause| pause >= 0.0).reduce(f64::min);
            pieces[at].shift = end + pause.unwrap_or(0.0) - start_in_a;
        }
        (!pieces.is_empty()).then_some(Self(pieces))
    }

    pub(super) fn steps(&self) -> usize {
        self.0.len() - 1
    }

    /// The number of the latest piece that has begun by this frame.
    pub(super) fn piece_of(&self, capture: Capture, frame: u32) -> usize {
        let has_begun = |piece: &Piece| *piece.frames[capture as usize].start() <= frame;
        self.0.partition_point(has_begun).saturating_sub(1)
    }

    /// Whether it lies between two pieces, where its common time is a guess.
    pub(super) fn is_beside_step(&self, capture: Capture, frame: u32) -> bool {
        let number = self.piece_of(capture, frame);
        number < self.steps() && frame > *self.0[number].frames[capture as usize].end()
    }

    /// The common time of a frame that its own capture has at `time`.
    pub(super) fn common(&self, capture: Capture, frame: u32, time: Seconds) -> Seconds {
        let number = self.piece_of(capture, frame);
        let piece = &self.0[number];
        let before_step = piece.common(capture, time);
        if !self.is_beside_step(capture, frame) {
            return before_step;
        }
        let next = &self.0[number + 1];
        let ([_, end], [start, _]) = (piece.ends(), next.ends());
        let between = end.min(start) - UNDER_WAY..=start.max(end) + UNDER_WAY;
        if between.contains(&before_step) {
            return before_step;
        }
        next.common(capture, time).clamp(*between.start(), *between.end())
    }

    /// A common time on A's clock.
    pub(super) fn to_a(&self, time: Seconds) -> Seconds {
        let begun = self.0.partition_point(|piece| piece.ends()[0] - UNDER_WAY <= time);
        time - self.0[begun.saturating_sub(1)].shift
    }

    /// The common times at which the offset is known, within `covered`.
    pub(super) fn known(&self, covered: RangeInclusive<Seconds>) -> Span {
        let mut stretches: Vec<_> = self.0.iter().map(Piece::ends).collect();
        stretches[0][0] = *covered.start();
        stretches[self.steps()][1] = *covered.end();
        Span(stretches)
    }
}

/// The stretches of common time that are judged, each with its start and its end.
pub(super) struct Span(Vec<[Seconds; 2]>);

impl Span {
    /// Whether one stretch has all from `margin` before this time until as much after it.
    pub(super) fn contains(&self, time: Seconds, margin: Seconds) -> bool {
        let begun = self.0.partition_point(|&[start, _]| start <= time - margin);
        self.0[..begun].last().is_some_and(|&[_, end]| time + margin <= end)
    }

    pub(super) fn is_within(&self, time: Seconds, distance: Seconds) -> bool {
        self.0[0][0] - distance <= time && time <= self.0[self.0.len() - 1][1] + distance
    }
}
