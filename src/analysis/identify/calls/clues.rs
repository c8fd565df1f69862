//! Where each clue to a call was seen lately. A hit is only a candidate, to be checked.

use crate::analysis::identify::parties::{CallId, LegId};
use crate::analysis::identify::roster::Roster;
use crate::analysis::model::durations::LONGEST_BURST;
use crate::analysis::model::{Host, Map, Nanos, digest, remember, uri_key};

const LEGS_PER_CLUE: usize = 8;
const MAX_CLUES: usize = 100_000;

/// Something that the legs of one call have in common.
#[derive(Clone, Copy)]
pub(crate) enum Clue<'a> {
    /// A talker's audio SSRC, or the SSRC that the talker signs with.
    Ssrc(u32),
    Talker(&'a [u8]),
    Requester(&'a [u8]),
    /// This server gave somebody the floor, or took it back.
    Decision(Host),
    /// This server has a talker in a call with an MBMS bearer.
    Bearer(Host),
    /// A user whose call is unknown has released the floor at this server.
    Releaser(Host),
    /// A user whose call is unknown waits in a queue of this server.
    Waiter(Host),
}

impl Clue<'_> {
    fn key(self) -> u64 {
        match self {
            Self::Ssrc(ssrc) => digest(0, &ssrc.to_be_bytes()),
            Self::Talker(name) => uri_key(name) ^ 1,
            Self::Requester(name) => uri_key(name) ^ 2,
            Self::Decision(host) => digest(3, &host.octets()),
            Self::Bearer(host) => digest(4, &host.octets()),
            Self::Releaser(host) => digest(5, &host.octets()),
            Self::Waiter(host) => digest(6, &host.octets()),
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Clues {
    seen: Map<u64, (Nanos, Vec<LegId>)>,
    sweep_at: usize,
}

impl Clues {
    pub(super) fn leave(&mut self, clue: Clue<'_>, leg: LegId, now: Nanos) {
        if self.seen.len() > self.sweep_at {
            self.seen.retain(|_, (at, _)| now.saturating_sub(*at) < LONGEST_BURST);
            if self.seen.len() > MAX_CLUES {
                self.seen.clear();
            }
            self.sweep_at = 1024 + 2 * self.seen.len();
            self.seen.shrink_to(self.sweep_at);
        }
        let (at, legs) = self.seen.entry(clue.key()).or_default();
        *at = now;
        remember(legs, leg, LEGS_PER_CLUE);
    }

    /// The legs on which a clue was seen, the latest first.
    pub(crate) fn legs<'a>(
        &'a self,
        roster: &'a Roster,
        clue: Clue<'_>,
    ) -> impl Iterator<Item = LegId> + Clone + use<'a> {
        let legs = self.seen.get(&clue.key()).map_or(&[][..], |(_, legs)| legs);
        legs.iter().rev().copied().filter(|&leg| roster.legs.get(leg).is_some())
    }

    pub(crate) fn calls<'a>(
        &'a self,
        roster: &'a Roster,
        clue: Clue<'_>,
    ) -> impl Iterator<Item = CallId> + use<'a> {
        self.legs(roster, clue).map(|leg| roster.call_of(leg))
    }
}
