//! Weighs the evidence that a Floor Taken or Floor Granted is about a known talker.
//!
//! It changes nothing; `gate.rs` acts on what it finds.

use std::cmp::Reverse;

use super::clues::{Clue, Clues};
use super::sequence::continues_sequence;
use crate::analysis::identify::parties::{CallId, LegId, TalkerClue};
use crate::analysis::identify::roster::Roster;
use crate::analysis::model::durations::{LONGEST_BURST, NEAR, SAME_MOMENT, is_much_nearer};
use crate::analysis::model::{Facts, Mention, Side};
use crate::wire::MessageType;

/// So many members of a call show how the server treats its legs.
const LEGS_COMPARED: usize = 4;

/// What ties a message to a talker, the weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Evidence {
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

impl Evidence {
    /// Whether no name and no SSRC bears it out.
    pub(super) fn is_timing_alone(self) -> bool {
        matches!(self, Self::Coincidence | Self::Moment)
    }
}

/// A talker whom a message may be about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Candidate {
    pub(super) call: CallId,
    /// The talker's place among those of the call.
    pub(super) index: usize,
    pub(super) evidence: Evidence,
}

impl Candidate {
    pub(super) fn talker(self, roster: &Roster) -> &TalkerClue {
        &roster.calls[self.call].talkers[self.index]
    }
}

/// Whether a grant lacks what a repeat may lack (6.3.4.4.9), and nothing on its leg has led up to it.
pub(super) fn may_repeat_unseen_grant(roster: &Roster, leg: LegId, grant: &Facts<'_>) -> bool {
    let user = roster.owner(leg);
    grant.audio.is_none()
        && user.requested_at.is_none()
        && user.heard.is_none()
        && user.session.is_none()
}

/// A Floor Taken or Floor Granted on its leg, and what it says of its talker.
pub(super) struct TalkerMessage<'a> {
    pub(super) leg: LegId,
    pub(super) facts: &'a Facts<'a>,
    pub(super) mention: Mention<'a>,
}

impl TalkerMessage<'_> {
    pub(super) fn is_grant(&self) -> bool {
        self.facts.is(MessageType::FLOOR_GRANTED)
    }

    /// The talker whom the message is about, if one stands out.
    pub(super) fn find_talker(&self, roster: &Roster, clues: &Clues) -> Option<Candidate> {
        let Some(own) = self.best_in(roster, roster.call_of(self.leg)) else {
            return self.best_elsewhere(roster, clues);
        };
        let released_at = roster.owner(self.leg).released_at;
        let answers_release = released_at.is_some_and(|at| roster.age(at) < NEAR);
        if own.evidence > Evidence::Coincidence || answers_release {
            return Some(own);
        }
        match self.best_elsewhere(roster, clues) {
            Some(other) if other.evidence > Evidence::Coincidence => Some(other),
            _ => Some(own),
        }
    }

    fn best_in(&self, roster: &Roster, call: CallId) -> Option<Candidate> {
        let talkers = roster.calls[call].talkers.iter().enumerate();
        let candidates = talkers.filter_map(|(index, talker)| {
            Some(Candidate { call, index, evidence: self.weigh(roster, call, talker)? })
        });
        candidates.max_by_key(|candidate| candidate.evidence)
    }

    /// Under what the talker may have been noted in other calls.
    fn clues(&self, roster: &Roster) -> impl Iterator<Item = Clue<'_>> {
        let audio = self.mention.audio.map(Clue::Ssrc);
        let header = (!self.is_grant()).then_some(Clue::Ssrc(self.facts.ssrc));
        let name = self.mention.user.map(|user| Clue::Talker(user.as_bytes()));
        let server = Clue::Decision(roster.legs[self.leg].path.server.host);
        [audio, header, name, Some(server)].into_iter().flatten()
    }

    fn best_elsewhere(&self, roster: &Roster, clues: &Clues) -> Option<Candidate> {
        let own_call = roster.call_of(self.leg);
        let mut candidates: Vec<Candidate> = Vec::new();
        for clue in self.clues(roster) {
            for call in clues.calls(roster, clue) {
                let is_weighed =
                    call == own_call || candidates.iter().any(|known| known.call == call);
                if !is_weighed && !roster.calls[call].is_other_session(&roster.calls[own_call]) {
                    candidates.extend(self.best_in(roster, call));
                }
            }
        }
        candidates.sort_by_key(|found| Reverse((found.evidence, found.talker(roster).since)));
        match candidates[..] {
            [] => None,
            [only] => Some(only),
            [best, second, ..] => choose(roster, best, second),
        }
    }

    /// Whether the SSRCs agree: the audio SSRC, or else a header that is signed as the talker.
    fn same_ssrc(&self, talker: &TalkerClue) -> Option<bool> {
        if let Some(same) = talker.same_audio(self.mention) {
            return Some(same);
        }
        let header = self.facts.ssrc;
        let is_signed = !self.is_grant() && header != 0 && talker.signature == Some(header);
        let names_another = talker.same_name(self.mention) == Some(false);
        (is_signed && !names_another).then_some(true)
    }

    /// Whether one decision of the server can have caused both the talker and this message.
    fn is_same_decision(&self, roster: &Roster, call: CallId, talker: &TalkerClue) -> bool {
        if roster.age(talker.since) >= SAME_MOMENT {
            return false;
        }
        if self.is_grant() {
            let asked_later = roster.owner(self.leg).requested_at > Some(talker.since);
            return talker.grantee.is_none() && !asked_later;
        }
        let latest = roster.calls[call].announced;
        !talker.announced || latest.is_some_and(|heard| heard.says_the_same(self.facts))
    }

    fn weigh(&self, roster: &Roster, call: CallId, talker: &TalkerClue) -> Option<Evidence> {
        let in_own_call = call == roster.call_of(self.leg);
        let same_decision = self.is_same_decision(roster, call, talker);
        if self.is_grant() && !same_decision {
            return None;
        }
        if !in_own_call && roster.age(talker.since) > LONGEST_BURST {
            return None;
        }
        match (self.same_ssrc(talker), talker.same_name(self.mention)) {
            (Some(true), _) if same_decision => Some(Evidence::SsrcAndMoment),
            // A late joiner is told of the burst that runs, if under another name.
            (Some(true), Some(false)) if in_own_call && roster.owner(self.leg).heard.is_none() => {
                Some(Evidence::Ssrc)
            }
            (Some(true), Some(false)) => None,
            (Some(true), _) => Some(Evidence::Ssrc),
            // The Floor Taken has one of the two wrong.
            (Some(false), Some(true)) if in_own_call && same_decision => {
                Some(Evidence::NameAndMoment)
            }
            (Some(false), _) | (None, Some(false)) => None,
            (None, Some(true)) => self.by_name(roster, call, talker),
            (None, None) => self.by_moment(roster, call, talker),
        }
    }

    /// The names agree, and there is no SSRC to compare, as before Rel-17.
    fn by_name(&self, roster: &Roster, call: CallId, talker: &TalkerClue) -> Option<Evidence> {
        let same_server = talker.server == roster.legs[self.leg].path.server.host;
        if self.is_same_decision(roster, call, talker) && (same_server || talker.announced) {
            return Some(Evidence::NameAndMoment);
        }
        if call == roster.call_of(self.leg) {
            return Some(Evidence::Name);
        }
        if !same_server || self.goes_to_talker(roster, talker) {
            return None;
        }
        // One user can talk in two calls in turn, but a late joiner gets the call's next number.
        let latest = roster.calls[call].announced.and_then(|heard| heard.sequence);
        if continues_sequence(latest, self.facts.sequence) {
            Some(Evidence::Name)
        } else {
            Some(Evidence::Coincidence)
        }
    }

    /// There is neither a name nor an SSRC to compare, as with privacy or a first grant.
    fn by_moment(&self, roster: &Roster, call: CallId, talker: &TalkerClue) -> Option<Evidence> {
        let in_own_call = call == roster.call_of(self.leg);
        let same_server = talker.server == roster.legs[self.leg].path.server.host;
        if !(same_server || in_own_call) || self.goes_to_talker(roster, talker) {
            return None;
        }
        if !in_own_call && has_other_server_end(roster, self.leg, call) {
            return None;
        }
        let is_near = roster.age(talker.since) < NEAR;
        let has_other_cause =
            self.answers_own_release(roster, talker) || self.pairs_with_repeat(roster, talker);
        if !in_own_call && has_other_cause {
            return is_near.then_some(Evidence::Coincidence);
        }
        if self.is_same_decision(roster, call, talker) && (in_own_call || is_near) {
            return Some(Evidence::Moment);
        }
        let is_known_here = in_own_call && talker.announced;
        (is_known_here || is_near).then_some(Evidence::Coincidence)
    }

    /// A Floor Taken after the leg's own Floor Release has its cause there, and not in the grant.
    fn answers_own_release(&self, roster: &Roster, talker: &TalkerClue) -> bool {
        !self.is_grant() && roster.owner(self.leg).released_at > Some(talker.since)
    }

    /// A server that has the audio SSRC in Floor Taken has it in the first grant too. So a grant without
    /// it is a repeat, and its moment is not that of any Floor Taken.
    fn pairs_with_repeat(&self, roster: &Roster, talker: &TalkerClue) -> bool {
        if self.is_grant() {
            talker.audio.is_some() && may_repeat_unseen_grant(roster, self.leg, self.facts)
        } else {
            self.mention.audio.is_some() && talker.may_be_repeat
        }
    }

    /// No talker is sent the Floor Taken of their own burst.
    fn goes_to_talker(&self, roster: &Roster, talker: &TalkerClue) -> bool {
        !self.is_grant() && talker.grantee == Some(roster.legs[self.leg].participant)
    }
}

/// The server keeps one SSRC or one port for the legs of `call`, and this leg has another.
pub(super) fn has_other_server_end(roster: &Roster, leg: LegId, call: CallId) -> bool {
    let own = &roster.legs[leg];
    let members = roster.calls[call].members.iter().take(LEGS_COMPARED);
    let mut legs = members
        .flat_map(|&who| roster.participants[who].legs.iter())
        .map(|&leg| &roster.legs[leg])
        .filter(|leg| leg.path.server.host == own.path.server.host && !leg.multicast);
    let (Some(first), Some(second)) = (legs.next(), legs.next()) else { return false };
    let [own_ssrc, first_ssrc, second_ssrc] =
        [own, first, second].map(|leg| leg.ssrc[Side::Server as usize]);
    let shares_ssrc = first_ssrc.is_some() && first_ssrc == second_ssrc;
    let has_other_ssrc = shares_ssrc && own_ssrc.is_some() && own_ssrc != first_ssrc;
    let shares_port = first.path.server == second.path.server;
    let has_other_port = shares_port && own.path.server != first.path.server;
    !own.multicast && (has_other_ssrc || has_other_port)
}

/// Chooses between the two best candidates, unless they are too close.
fn choose(roster: &Roster, best: Candidate, second: Candidate) -> Option<Candidate> {
    if best.evidence > second.evidence {
        return Some(best);
    }
    let age = roster.age(best.talker(roster).since);
    let stands_out = is_much_nearer(age, roster.age(second.talker(roster).since));
    (age < SAME_MOMENT && stands_out).then_some(best)
}
