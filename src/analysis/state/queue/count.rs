//! How many wait on each frame.
//!
//! A length is stated only once it is proven. Until then its frame stays open, with the number of
//! those who are known to wait, and is filled in afterwards.

use crate::analysis::model::Mark;

/// Earlier frames keep their unknown length.
const OPEN_FRAMES: usize = 4096;

#[derive(Clone, Copy, Debug)]
struct Open {
    record: u32,
    waiters: u16,
}

#[derive(Debug, Default)]
pub(super) struct Count {
    /// The queue was provably empty, and nobody can have joined it unseen since.
    is_complete: bool,
    /// How many more must wait unseen, by the positions of the others.
    unseen: usize,
    open: Vec<Open>,
    /// The latest message before which no length can be filled in.
    broken_at: Option<Mark>,
}

impl Count {
    pub(super) fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// Nobody waits unseen now.
    pub(super) fn complete(&mut self, proof: Mark) {
        if std::mem::take(&mut self.unseen) > 0 {
            // They have gone, and nothing says when.
            self.break_off(proof);
        }
        self.is_complete = true;
    }

    /// Others may wait unseen from now on.
    pub(super) fn lose(&mut self, mark: Mark) {
        self.is_complete = false;
        self.break_off(mark);
    }

    /// A position has shown that so many wait unseen.
    pub(super) fn fall_short(&mut self, unseen: usize, position: Mark) {
        if self.is_complete {
            self.lose(position);
        }
        self.unseen = self.unseen.max(unseen);
    }

    /// The lengths of the open frames will never be known.
    pub(super) fn break_off(&mut self, mark: Mark) {
        self.open.clear();
        self.broken_at = Some(mark);
    }

    /// One more user has waited from this message on.
    pub(super) fn add_since(&mut self, mark: Mark) {
        for open in self.open.iter_mut().filter(|open| !mark.follows_record(open.record)) {
            open.waiters += 1;
        }
    }

    /// One more user has waited on all open frames.
    pub(super) fn add_unseen(&mut self) {
        self.unseen = self.unseen.saturating_sub(1);
        for open in &mut self.open {
            open.waiters += 1;
        }
    }

    pub(super) fn leave_open(&mut self, on: Mark, waiters: usize) {
        if self.open.len() == OPEN_FRAMES {
            self.open.drain(..OPEN_FRAMES / 2);
        }
        self.open.push(Open { record: on.record, waiters: waiters as u16 });
    }

    /// The records of the open frames, each with its length.
    pub(super) fn fill_in(&mut self) -> impl Iterator<Item = (u32, usize)> + use<> {
        std::mem::take(&mut self.open).into_iter().map(|open| (open.record, open.waiters.into()))
    }

    /// Keeps the frames on which `other` adds nobody: it has been empty since `changed`.
    pub(super) fn keep_beside(&mut self, other: &Self, is_empty: bool, changed: Option<Mark>) {
        let is_unaffected = |open: &Open| {
            let mut limits = [changed, other.broken_at].into_iter().flatten();
            is_empty && limits.all(|limit| !limit.follows_record(open.record))
        };
        self.open.retain(is_unaffected);
    }

    pub(super) fn absorb(&mut self, other: Self) {
        let Self { is_complete, unseen, open, broken_at } = other;
        self.is_complete |= is_complete;
        self.unseen = if self.is_complete { 0 } else { self.unseen.max(unseen) };
        self.open.extend(open);
        self.open.truncate(OPEN_FRAMES);
        self.broken_at = self.broken_at.into_iter().chain(broken_at).max_by_key(|mark| mark.at);
    }
}
