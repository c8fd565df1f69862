//! The latest messages of all legs, in which the other half of a leg is looked for.

use std::collections::VecDeque;
use std::iter::successors;
use std::ops::{Index, IndexMut};

use crate::analysis::identify::parties::{Path, Sighting};
use crate::analysis::model::{Nanos, Side};

const KEPT: usize = 256;
/// The messages are chained by their content, so that a search passes few others.
const CHAINS: usize = 32;

#[derive(Debug)]
pub(super) struct Entry {
    pub(super) sighting: Sighting,
    pub(super) path: Path,
    /// How often it was passed on.
    pub(super) relayed: u8,
    /// The number of the message before it in its chain.
    previous: Option<u64>,
    /// The same, past the others of its fan-out.
    before_fan_out: Option<u64>,
}

impl Entry {
    /// Whether one server has sent both to listeners who are on the same side of any NAT. Then
    /// neither is the other's copy.
    fn fans_out_with(&self, sighting: &Sighting, path: &Path) -> bool {
        self.sighting.side == Side::Server
            && sighting.side == Side::Server
            && self.sighting.content_digest == sighting.content_digest
            && self.path.server.host == path.server.host
            && self.path.client.host.is_private() == path.client.host.is_private()
    }
}

/// Indexed by a message's place among those kept.
#[derive(Debug, Default)]
pub(super) struct Latest {
    entries: VecDeque<Entry>,
    /// The number of the oldest entry.
    first: u64,
    /// The number of each chain's newest message.
    newest: [Option<u64>; CHAINS],
}

fn chain_of(sighting: &Sighting) -> usize {
    sighting.content_digest as usize % CHAINS
}

impl Latest {
    pub(super) fn push(&mut self, sighting: Sighting, path: Path) {
        if self.entries.len() == KEPT {
            self.entries.pop_front();
            self.first += 1;
        }
        let number = self.first + self.entries.len() as u64;
        let previous = self.newest[chain_of(&sighting)].replace(number);
        let before_fan_out = match self.place(previous).map(|at| &self[at]) {
            Some(entry) if entry.fans_out_with(&sighting, &path) => entry.before_fan_out,
            _ => previous,
        };
        self.entries.push_back(Entry { sighting, path, relayed: 0, previous, before_fan_out });
    }

    fn place(&self, number: Option<u64>) -> Option<usize> {
        Some(number?.checked_sub(self.first)? as usize)
    }

    /// The places of the messages within `window` that have the content of `seen`, the newest first.
    pub(super) fn like(&self, seen: &Sighting, window: Nanos) -> impl Iterator<Item = usize> {
        let newest = self.place(self.newest[chain_of(seen)]);
        self.among(successors(newest, |&at| self.place(self[at].previous)), seen, window)
    }

    /// As [`like`](Self::like), without the fan-out that `seen` is part of. That may have thousands
    /// of messages, and is passed in one step.
    pub(super) fn like_but_apart(
        &self,
        seen: &Sighting,
        path: &Path,
        window: Nanos,
    ) -> impl Iterator<Item = usize> {
        let is_apart = |&at: &usize| !self[at].fans_out_with(seen, path);
        let next = move |at: &usize| {
            self.place(if is_apart(at) { self[*at].previous } else { self[*at].before_fan_out })
        };
        let newest = self.place(self.newest[chain_of(seen)]);
        self.among(successors(newest, next), seen, window).filter(is_apart)
    }

    fn among(
        &self,
        chain: impl Iterator<Item = usize>,
        seen: &Sighting,
        window: Nanos,
    ) -> impl Iterator<Item = usize> {
        chain
            .take_while(move |&at| self[at].sighting.mark.is_within(seen.mark, window))
            .filter(|&at| self[at].sighting.content_digest == seen.content_digest)
    }
}

impl Index<usize> for Latest {
    type Output = Entry;

    fn index(&self, at: usize) -> &Entry {
        &self.entries[at]
    }
}

impl IndexMut<usize> for Latest {
    fn index_mut(&mut self, at: usize) -> &mut Entry {
        &mut self.entries[at]
    }
}
