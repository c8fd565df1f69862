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

#[cfg(test)]
mod tests {
    use std::net::SocketAddr;

    use super::*;
    use crate::analysis::model::{Clock, Endpoint, NO_PURPOSE};
    use crate::wire::MessageType;

    const SERVER: &str = "192.0.2.9:50000";
    const OTHER_SERVER: &str = "192.0.2.10:50000";
    const PRIVATE: &str = "10.0.0.1:40002";
    const OTHER_PRIVATE: &str = "10.0.0.2:40002";
    const PUBLIC: &str = "198.51.100.1:40002";

    fn endpoint(text: &str) -> Endpoint {
        text.parse::<SocketAddr>().unwrap().into()
    }

    fn message(side: Side, server: &str, client: &str, content_digest: u64) -> (Sighting, Path) {
        let sighting = Sighting {
            mark: Clock::default().mark(0, 1),
            leg: Default::default(),
            side,
            digest: content_digest,
            ip_identification: 0,
            content_digest,
            sequence: None,
            kind: (MessageType::FLOOR_TAKEN, NO_PURPOSE),
            is_ack: false,
            wants_ack: false,
            of: None,
            copies: 0,
        };
        (sighting, Path { client: endpoint(client), server: endpoint(server) })
    }

    #[test]
    fn passing_a_fan_out_misses_no_message_amid_it() {
        let (seen, path) = message(Side::Server, SERVER, PRIVATE, 0);
        let to_another_listener = message(Side::Server, SERVER, OTHER_PRIVATE, 0);
        let beyond_a_nat = message(Side::Server, SERVER, PUBLIC, 0);
        let from_another_server = message(Side::Server, OTHER_SERVER, PRIVATE, 0);
        let from_a_client = message(Side::Client, SERVER, PRIVATE, 0);
        let unlike_in_the_same_chain = message(Side::Server, SERVER, PRIVATE, CHAINS as u64);

        let mut latest = Latest::default();
        // The first is pushed out by the rest, so the oldest fan-out leads to no entry.
        let others = [
            beyond_a_nat,
            beyond_a_nat,
            from_another_server,
            unlike_in_the_same_chain,
            from_a_client,
        ];
        let spacing = KEPT / 4 - 4;
        for (sighting, path) in others {
            latest.push(sighting, path);
            for _ in 1..spacing {
                latest.push(to_another_listener.0, to_another_listener.1);
            }
        }

        let found: Vec<_> = latest.like_but_apart(&seen, &path, 0).collect();
        assert_eq!(found, [KEPT - spacing, KEPT - 3 * spacing, KEPT - 4 * spacing]);
    }
}
