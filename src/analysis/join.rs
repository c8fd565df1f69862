//! Joins legs into calls, on evidence: the audio SSRC and the identity of the talker.

use std::collections::HashMap;

use super::call::{Holder, Mention};
use super::clock::{Nanos, SECOND};
use super::leg::LegId;
use super::routing::INACTIVE_AFTER;
use super::{Analysis, digest, remember};

/// The messages that one decision of the server causes go out within this time.
pub(super) const SAME_MOMENT: Nanos = SECOND;
/// A talker whose end was not captured is no evidence after this time. T2 is usually 30 s.
const LONGEST_BURST: Nanos = 60 * SECOND;
const LEGS_PER_CLUE: usize = 4;

/// Something that the legs of one call have in common.
#[derive(Clone, Copy, Hash)]
pub(super) enum Clue<'a> {
    Audio(u32),
    Talker(&'a [u8]),
    Requester(&'a [u8]),
    /// The server at this host announced a talker whose grant had not been captured.
    Ungranted(&'a [u8]),
}

/// Where each clue was seen. A hit is only a candidate, to be checked against the leg's state.
#[derive(Debug, Default)]
pub(super) struct Clues {
    seen: HashMap<u64, (Nanos, Vec<LegId>)>,
    sweep_at: usize,
}

impl Analysis {
    pub(super) fn leave_clue(&mut self, clue: Clue<'_>, leg: LegId) {
        let (clues, now) = (&mut self.clues, self.clock.now());
        if clues.seen.len() > clues.sweep_at {
            clues.seen.retain(|_, (at, _)| now - *at < LONGEST_BURST);
            if clues.seen.len() > 100_000 {
                clues.seen.clear();
            }
            clues.sweep_at = 1024 + 2 * clues.seen.len();
            clues.seen.shrink_to(clues.sweep_at);
        }
        let (at, legs) = clues.seen.entry(digest(clue)).or_default();
        *at = now;
        remember(legs, leg, LEGS_PER_CLUE);
    }

    /// The legs on which a clue was seen, the latest first.
    pub(super) fn legs_with(&self, clue: Clue<'_>) -> impl Iterator<Item = LegId> + use<'_> {
        let legs = self.clues.seen.get(&digest(clue)).into_iter().flat_map(|(_, legs)| legs);
        legs.rev().copied().filter(|&leg| self.legs.get(leg).is_some())
    }

    pub(super) fn leave_talker_clues(&mut self, mention: Mention<'_>, leg: LegId) {
        if let Some(audio) = mention.audio {
            self.leave_clue(Clue::Audio(audio), leg);
        }
        if let Some(user) = mention.user {
            self.leave_clue(Clue::Talker(user.as_bytes()), leg);
        }
    }

    pub(super) fn same_server(&self, a: LegId, b: LegId) -> bool {
        self.legs[a].server.host() == self.legs[b].server.host()
    }

    /// Whether the server announced a talker just after `asked`, whose grant is on no leg.
    pub(super) fn may_have_lost_grant(&self, leg: LegId, asked: Nanos) -> bool {
        let asker =
            Mention { user: self.legs[leg].user().map(|user| (**user).into()), audio: None };
        self.legs_with(Clue::Ungranted(self.legs[leg].server.host())).any(|listener| {
            self.calls[self.legs[listener].call].holders().iter().any(|holder| {
                holder.leg.is_none()
                    && (asked..asked + SAME_MOMENT).contains(&holder.since)
                    && holder.agrees(asker) != Some(false)
            })
        })
    }

    /// Whether one leg continues the other, through a function in between.
    fn is_next_hop(&self, a: LegId, b: LegId) -> bool {
        let (Some(a), Some(b)) = (self.legs.get(a), self.legs.get(b)) else { return false };
        a.server.host() != b.server.host()
            && (a.client.host() == b.server.host() || b.client.host() == a.server.host())
    }

    /// Puts `leg` in the call that has this talker. `granted` says that the leg is the talker's own.
    pub(super) fn join_by_talker(&mut self, leg: LegId, mention: Mention<'_>, granted: bool) {
        let own = &self.calls[self.legs[leg].call];
        if own.holder(mention).is_some() {
            return;
        }
        let fits = |other: LegId| {
            let call = &self.calls[self.legs[other].call];
            let Some(holder): Option<&Holder> = call.holder(mention).map(|at| &call.holders()[at])
            else {
                return false;
            };
            let fresh = self.clock.age(holder.since) < SAME_MOMENT;
            let both_established = own.is_established() && call.is_established();
            let evidence = if holder.audio.and(mention.audio).is_some() {
                fresh || !both_established && self.clock.age(holder.since) < LONGEST_BURST
            } else {
                // A user may talk in two calls, so a name alone proves less.
                fresh && !both_established && self.same_server(leg, other)
            };
            evidence
                && (!granted
                    || fresh && holder.leg.is_none_or(|first| self.is_next_hop(first, leg)))
        };
        let by_audio =
            mention.audio.into_iter().flat_map(|audio| self.legs_with(Clue::Audio(audio)));
        let by_name =
            mention.user.into_iter().flat_map(|user| self.legs_with(Clue::Talker(user.as_bytes())));
        let mut candidates = by_audio.chain(by_name).filter(|&other| fits(other));
        let Some(latest) = candidates.next() else { return };
        let nearest =
            std::iter::once(latest).chain(candidates).find(|&other| self.same_server(leg, other));
        let found = self.legs[nearest.unwrap_or(latest)].call;

        // Ports are used again for later calls, and a pre-established session carries many.
        let ended = own.had_talker && self.clock.age(own.last_seen) > INACTIVE_AFTER;
        if ended || own.is_established() && self.calls[found].is_established() {
            let carrier = self.legs[leg].branch.as_ref().map(|branch| branch.carrier);
            carrier.into_iter().chain([leg]).for_each(|leg| self.move_leg(leg, found));
        } else {
            self.merge_calls(found, self.legs[leg].call);
        }
    }
}
