//! Weighs the evidence that a Floor Taken or Floor Granted is about a known talker, and acts on it.

use super::clues::{Clue, Clues};
use super::parties::{CallId, Heard, LegId, TalkerClue};
use super::roster::Roster;
use crate::analysis::model::durations::{
    INACTIVE_AFTER, LONGEST_BURST, NEAR, SAME_MOMENT, is_much_nearer,
};
use crate::analysis::model::{Facts, Mention};
use crate::wire::MessageType;

/// A call's counter moves on by no more between two announcements to one user.
const SEQUENCE_GAP: u16 = 32;

/// What ties a message to a talker, the weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Evidence {
    /// The name, or the moment, but not the sequence number. It counts only when it comes twice.
    Coincidence,
    /// The name of a user who has been talking for a while.
    Name,
    /// The server sent both at one moment, and nothing in them differs.
    Moment,
    NameAndMoment,
    Ssrc,
    SsrcAndMoment,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Match {
    pub(super) call: CallId,
    pub(super) clue: usize,
    pub(super) evidence: Evidence,
}

fn is_ahead(before: Option<u16>, now: Option<u16>) -> bool {
    before.zip(now).is_none_or(|(before, now)| now.wrapping_sub(before) <= SEQUENCE_GAP)
}

/// A message that names a talker, on its leg.
pub(super) struct Question<'a> {
    pub(super) leg: LegId,
    pub(super) facts: &'a Facts<'a>,
    pub(super) mention: Mention<'a>,
}

impl Question<'_> {
    fn is_grant(&self) -> bool {
        self.facts.is(MessageType::FLOOR_GRANTED)
    }

    fn weigh(&self, roster: &Roster, call: CallId, clue: &TalkerClue) -> Option<Evidence> {
        let (leg, owner, age) =
            (&roster.legs[self.leg], roster.owner(self.leg), roster.age(clue.since));
        let (name, own) = (clue.same_name(self.mention), call == owner.call);
        let signed =
            !self.is_grant() && self.facts.ssrc != 0 && clue.signature == Some(self.facts.ssrc);
        let ssrc =
            clue.same_audio(self.mention).or((signed && name != Some(false)).then_some(true));
        let announced = roster.calls[call].announced;
        // Whether the voice comes from the same decision of the server as this message.
        let current = age < SAME_MOMENT
            && match self.is_grant() {
                true => {
                    clue.grantee.is_none() && owner.requested_at.is_none_or(|at| at <= clue.since)
                }
                false => !clue.announced || announced.is_some_and(|heard| self.is_echo(heard)),
            };
        let to_talker = !self.is_grant() && clue.grantee == Some(leg.participant);
        let same_server = clue.server == leg.path.server.host;
        Some(match (ssrc, name) {
            _ if self.is_grant() && !current || !own && age > LONGEST_BURST => return None,
            (Some(true), _) if current => Evidence::SsrcAndMoment,
            (Some(true), Some(false)) => return None,
            (Some(true), _) => Evidence::Ssrc,
            // The Floor Taken has one of the two wrong.
            (Some(false), Some(true)) if own && current => Evidence::NameAndMoment,
            (Some(false), _) | (None, Some(false)) => return None,
            (None, Some(true)) if current && (same_server || clue.announced) => {
                Evidence::NameAndMoment
            }
            (None, Some(true)) if own => Evidence::Name,
            _ if !same_server && !own || to_talker => return None,
            (None, Some(true)) => {
                let late_joiner =
                    is_ahead(announced.and_then(|heard| heard.sequence), self.facts.sequence);
                if late_joiner { Evidence::Name } else { Evidence::Coincidence }
            }
            (None, None) if current && (own || age < NEAR) => Evidence::Moment,
            (None, None) if own && clue.announced || age < NEAR => Evidence::Coincidence,
            (None, None) => return None,
        })
    }

    fn is_echo(&self, heard: Heard) -> bool {
        (heard.content_digest, heard.sequence) == (self.facts.content_digest, self.facts.sequence)
    }

    fn best_in(&self, roster: &Roster, call: CallId) -> Option<Match> {
        let talkers = roster.calls[call].talkers.iter().enumerate();
        let weighed = talkers.filter_map(|(clue, known)| {
            Some(Match { call, clue, evidence: self.weigh(roster, call, known)? })
        });
        weighed.max_by_key(|found| found.evidence)
    }

    /// The talker whom the message is about, if one stands out.
    pub(super) fn answer(&self, roster: &Roster, clues: &Clues) -> Option<Match> {
        let own_call = roster.call_of(self.leg);
        let own = self.best_in(roster, own_call);
        let answers_release =
            roster.owner(self.leg).released_at.is_some_and(|at| roster.age(at) < NEAR);
        if own.is_some_and(|own| own.evidence > Evidence::Coincidence || answers_release) {
            return own;
        }
        let ssrcs = [self.mention.audio, (!self.is_grant()).then_some(self.facts.ssrc)];
        let keys = (ssrcs.into_iter().flatten().map(Clue::Ssrc))
            .chain(self.mention.user.map(|user| Clue::Talker(user.as_bytes())))
            .chain([Clue::Decision(roster.legs[self.leg].path.server.host)]);
        let mut found: Vec<Match> = Vec::new();
        for call in keys.flat_map(|clue| clues.calls(roster, clue)) {
            let apart = roster.calls[call].is_other_session(&roster.calls[own_call]);
            if call != own_call && !apart && found.iter().all(|other| other.call != call) {
                found.extend(self.best_in(roster, call));
            }
        }
        let clue = |found: &Match| &roster.calls[found.call].talkers[found.clue];
        found.sort_by_key(|found| std::cmp::Reverse((found.evidence, clue(found).since)));
        let best = match found[..] {
            [best, second, ..] => self.settle(roster, (best, clue(&best)), (second, clue(&second))),
            _ => found.first().copied(),
        };
        best.filter(|best| own.is_none() || best.evidence > Evidence::Coincidence).or(own)
    }

    /// Chooses between the two best, unless they are too close.
    fn settle(
        &self,
        roster: &Roster,
        best: (Match, &TalkerClue),
        second: (Match, &TalkerClue),
    ) -> Option<Match> {
        let client = |clue: &TalkerClue| {
            let legs = &roster.participants.get(clue.grantee?)?.legs;
            Some(roster.legs[*legs.first()?].path.client.host)
        };
        // One user keys a second group; the first has been announced, so this is about the second.
        let keys_again = second.0.evidence == Evidence::Moment
            && !second.1.announced
            && second.1.since > best.1.since
            && client(best.1).is_some_and(|host| Some(host) == client(second.1));
        if keys_again {
            return Some(second.0);
        }
        let next_in_turn =
            !best.1.announced && second.1.announced && client(best.1) == client(second.1);
        let much_nearer = is_much_nearer(roster.age(best.1.since), roster.age(second.1.since));
        let fresh = roster.age(best.1.since) < SAME_MOMENT;
        (best.0.evidence > second.0.evidence || fresh && (much_nearer || next_in_turn))
            .then_some(best.0)
    }

    /// Puts the leg in the call of `found`, if the evidence is good enough. Returns whether it did.
    pub(super) fn join(&self, roster: &mut Roster, found: Match) -> bool {
        let owner = roster.owner(self.leg);
        if owner.call == found.call {
            return true;
        }
        let (own, other) = (&roster.calls[owner.call], &roster.calls[found.call]);
        let before = owner.heard.and_then(|heard| heard.sequence);
        let restarted = !is_ahead(before, self.facts.sequence) && own.counts_by_one;
        // Ports and MBMS subchannels are used again for later calls.
        let over = own.had_talker
            && own.connected == 0
            && (restarted || roster.age(own.last_seen) > INACTIVE_AFTER);
        let both = own.is_established() && other.is_established();
        let weak = match found.evidence {
            Evidence::Coincidence => true,
            Evidence::Name => own.is_established(),
            Evidence::Moment => both || self.is_grant() && own.is_established(),
            Evidence::Ssrc => both,
            Evidence::NameAndMoment | Evidence::SsrcAndMoment => false,
        };
        let same_session = own.connected > 0 && owner.session.is_some();
        let own_call = owner.call;
        if (weak || both) && is_second_coincidence(roster, own_call, found.call)
            || !weak && !over && (!both || same_session)
        {
            roster.merge_calls(found.call, own_call);
        } else if weak {
            return false;
        } else {
            let carrier = roster.legs[self.leg].branch.as_ref().map(|branch| branch.carrier);
            for leg in carrier.into_iter().chain([self.leg]) {
                roster.move_to(roster.legs[leg].participant, Some(found.call));
            }
        }
        true
    }
}

/// Notes weak evidence that two calls are one, and says whether an earlier moment gave the same.
pub(super) fn is_second_coincidence(roster: &mut Roster, own: CallId, other: CallId) -> bool {
    // Talkers take turns, so the evidence may point either way.
    let earlier = [(own, other), (other, own)].map(|(from, to)| {
        roster.calls[from].coincidence.filter(|&(call, _)| call == to).map(|(_, at)| roster.age(at))
    });
    if earlier[0].is_none_or(|age| age >= LONGEST_BURST) {
        roster.calls[own].coincidence = Some((other, roster.now));
    }
    earlier.iter().flatten().any(|age| (NEAR..LONGEST_BURST).contains(age))
}
