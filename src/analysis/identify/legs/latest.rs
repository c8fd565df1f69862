//! The latest messages of all legs, in which the other half of a leg is looked for.

use std::collections::VecDeque;
use std::ops::{Index, IndexMut};

use crate::analysis::identify::parties::{Path, Sighting};
use crate::analysis::model::Nanos;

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
        self.entries.push_back(Entry { sighting, path, relayed: 0, previous });
    }

    /// The places of the messages within `window` that have the content of `seen`, the newest first.
    pub(super) fn like(&self, seen: &Sighting, window: Nanos) -> impl Iterator<Item = usize> {
        let place = |number: Option<u64>| Some(number?.checked_sub(self.first)? as usize);
        std::iter::successors(place(self.newest[chain_of(seen)]), move |&at| {
            place(self[at].previous)
        })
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
