//! Keeps each call's talkers as clues, and joins the legs that are told of the same talk burst.

use super::clues::{Clue, Clues};
use super::evidence::{Candidate, Evidence, TalkerMessage, may_repeat_unseen_grant};
use super::gate::{Ground, propose};
use super::join::Joining;
use crate::analysis::identify::parties::{CallId, Heard, ParticipantId, TalkerClue};
use crate::analysis::identify::roster::Roster;
use crate::analysis::model::durations::NEAR;
use crate::analysis::model::{Facts, Host, Identity, Mention, Nanos, Rank, Side};

pub(super) const MEMBERS_SEARCHED: usize = 64;

/// Whether a header SSRC is the server's own, and not that of the talker or of who asked to cancel.
pub(crate) fn signs_itself(
    roster: &Roster,
    clues: &Clues,
    server: Host,
    facts: &Facts<'_>,
) -> Option<bool> {
    if let Some(requester) = facts.requester {
        let mut askers = clues.legs(roster, Clue::Requester(requester.as_bytes()));
        return Some(
            !askers.any(|leg| roster.legs[leg].ssrc[Side::Client as usize] == Some(facts.ssrc)),
        );
    }
    let talkers = |clue| clues.calls(roster, clue).flat_map(|call| &roster.calls[call].talkers);
    let header = Some(facts.ssrc);
    let has_header = |talker: &TalkerClue| talker.audio == header || talker.signature == header;
    let mention = facts.talker();
    if mention.audio == header || talkers(Clue::Ssrc(facts.ssrc)).any(has_header) {
        return Some(false);
    }
    let signs_otherwise = |talker: &TalkerClue| {
        let is_announced = talker.agrees(mention).unwrap_or(roster.age(talker.since) < NEAR);
        is_announced && talker.signature.is_some()
    };
    talkers(Clue::Decision(server)).any(signs_otherwise).then_some(true)
}

/// The users whose place in the call of `found` this message decides: by timing alone those who are
/// not yet there, and by a name or an SSRC both its receiver and a talker whom it first announces.
fn unsure_members(
    roster: &Roster,
    message: &TalkerMessage<'_>,
    found: Candidate,
) -> [Option<ParticipantId>; 2] {
    let who = roster.legs[message.leg].participant;
    let talker = found.talker(roster);
    let grantee = talker.grantee.filter(|_| !talker.announced);
    if !found.evidence.is_timing_alone() {
        return [Some(who), grantee];
    }
    if roster.call_of(message.leg) == found.call {
        return [None, None];
    }
    // Those who are told of one talker by name belong together. It is the grant that is guessed.
    let is_alone = |call: CallId| roster.calls[call].members.len() == 1;
    let guesses_grantee = grantee.is_some() && is_alone(found.call);
    let guesses_receiver = !guesses_grantee || message.mention.user.is_none();
    [guesses_receiver.then_some(who), grantee.filter(|_| guesses_grantee)]
}

impl Joining<'_> {
    pub(super) fn granted(&mut self) {
        let facts = self.facts;
        let who = self.who();
        // Off the network, a grant with a queue names users who wait.
        if facts.audio.is_none() || facts.queue_size.is_none() {
            self.take_stated_name(facts.user);
        }
        self.roster.participants[who].engaged = true;
        if self.is_repeated_grant() {
            return;
        }
        let name = match &self.roster.participants[who].name {
            Some((name, rank)) if *rank > Rank::Elimination => Some(name.clone()),
            _ => None,
        };
        let mention = Mention { user: name.as_ref().map(Identity::text), audio: facts.audio };
        let signature = self.roster.legs[self.leg].ssrc[Side::Client as usize];
        // The Floor Taken messages may have gone out before the grant.
        let Some((index, evidence)) = self.join_talker(mention) else {
            self.add_talker(TalkerClue {
                grantee: Some(who),
                name,
                audio: facts.audio,
                signature,
                server: self.server(),
                since: self.roster.now,
                announced: false,
                follows_announcement: true,
                may_be_repeat: may_repeat_unseen_grant(self.roster, self.leg, facts),
            });
            return;
        };
        let talker = &mut self.talkers()[index];
        talker.grantee = Some(who);
        talker.signature = signature;
        talker.audio = talker.audio.or(facts.audio);
        if let Some(name) = talker.name.clone() {
            self.name_grantee(who, name.text(), evidence);
        }
    }

    /// Whether the user's talk burst goes on. Otherwise an earlier one of the user is over.
    fn is_repeated_grant(&mut self) -> bool {
        let who = self.who();
        let audio = self.facts.audio;
        let earlier = self.talkers().iter().position(|talker| talker.grantee == Some(who));
        if audio.is_some() || earlier.is_none() {
            self.roster.participants[who].audio = audio;
        }
        let Some(index) = earlier else { return false };
        let goes_on = audio.is_none() || self.talkers()[index].audio == audio;
        if !goes_on {
            self.talkers().remove(index);
        }
        goes_on
    }

    /// Returns the participant whose grant it announces.
    pub(super) fn taken(&mut self) -> Option<ParticipantId> {
        let mention = self.facts.talker();
        let mut grantee = None;
        match self.join_talker(mention) {
            Some((index, evidence)) => grantee = self.announce(index, evidence),
            None => self.add_talker(TalkerClue {
                grantee: None,
                name: mention.user.map(Identity::new),
                audio: mention.audio,
                signature: None,
                server: self.server(),
                since: self.roster.now,
                announced: true,
                follows_announcement: self.roster.calls[self.call()].announced.is_some(),
                may_be_repeat: false,
            }),
        }
        if self.roster.legs[self.leg].multicast {
            self.leave_clue(Clue::Bearer(self.server()));
        }
        self.hear();
        grantee
    }

    /// The Floor Taken is about a known talker. Returns their participant, if that is sure enough.
    fn announce(&mut self, index: usize, evidence: Evidence) -> Option<ParticipantId> {
        let mention = self.facts.talker();
        let talker = &mut self.talkers()[index];
        let since = talker.since;
        let is_first = !std::mem::replace(&mut talker.announced, true);
        let grantee = talker.grantee.filter(|_| evidence > Evidence::Coincidence);
        if let Some(name) = mention.user
            && (is_first || talker.name.is_none())
        {
            if talker.same_name(mention) != Some(true) {
                talker.name = Some(Identity::new(name));
                self.leave_clue(Clue::Talker(name.as_bytes()));
            }
            if let Some(who) = grantee {
                self.name_grantee(who, name, evidence);
            }
        }
        if is_first && self.has_sole_talker() {
            self.end_talkers(|other| other.since < since);
        }
        grantee
    }

    pub(super) fn released(&mut self) {
        let who = self.who();
        let owner = &mut self.roster.participants[who];
        owner.engaged = false;
        owner.released_at = Some(self.roster.now);
        let name = owner.name.as_ref().map(|(name, _)| name.text());
        let mention = Mention { user: name, audio: None };
        let talkers = &mut self.roster.calls[owner.call].talkers;
        let was_granted = talkers.iter().any(|talker| talker.grantee == Some(who));
        talkers.retain(|talker| match talker.grantee {
            Some(grantee) => grantee != who,
            None => talker.same_name(mention) != Some(true),
        });
        // A talker is not told of their own burst.
        let was_not_told = owner.heard.is_none_or(|heard| {
            talkers.iter().any(|talker| talker.grantee.is_none() && heard.at < talker.since)
        });
        owner.may_have_talked_unseen = was_not_told && !was_granted;
        if owner.may_have_talked_unseen {
            self.leave_clue(Clue::Releaser(self.server()));
        }
    }

    pub(super) fn talker_stopped(&mut self) {
        let mention = self.facts.talker();
        self.talkers().retain(|talker| talker.agrees(mention) != Some(true));
    }

    pub(super) fn idle(&mut self) {
        self.leave_outlived_call();
        if !self.roster.has_just_heard(self.call(), self.facts) {
            // In dual floor an Idle need not end any talker, least of all one granted just now.
            if !self.facts.is_dual() {
                let now = self.roster.now;
                let is_alone = self.talkers().len() <= 1;
                self.end_talkers(|talker| is_alone || now.abs_diff(talker.since) > NEAR);
            }
            self.leave_clue(Clue::Decision(self.server()));
        }
        self.hear();
    }

    fn talkers(&mut self) -> &mut Vec<TalkerClue> {
        let call = self.call();
        &mut self.roster.calls[call].talkers
    }

    fn has_sole_talker(&self) -> bool {
        !self.facts.shares_floor() && self.facts.talkers.is_none()
    }

    /// Joins the call of the talker mentioned, and returns their place among its talkers.
    fn join_talker(&mut self, mention: Mention<'_>) -> Option<(usize, Evidence)> {
        let message = TalkerMessage { leg: self.leg, facts: self.facts, mention };
        let found = message.find_talker(self.roster, self.clues)?;
        let key = |talker: &TalkerClue| (talker.since, talker.grantee, talker.audio);
        let wanted = key(found.talker(self.roster));
        let unsure = unsure_members(self.roster, &message, found);
        let is_grant = message.is_grant();
        let ground =
            Ground::Talker { evidence: found.evidence, is_grant, sequence: self.facts.sequence };
        if !propose(self.roster, self.leg, found.call, ground) {
            return None;
        }
        for who in unsure.into_iter().flatten() {
            self.roster.set_call_by_timing(who, found.evidence.is_timing_alone());
        }
        // Merging two calls moves their talkers.
        let index = self.talkers().iter().rposition(|talker| key(talker) == wanted)?;
        Some((index, found.evidence))
    }

    /// Adds a talker to the call's clues, in place of the others unless they share the floor.
    fn add_talker(&mut self, talker: TalkerClue) {
        if self.has_sole_talker() {
            self.end_talkers(|_| true);
        }
        for ssrc in [talker.audio, talker.signature].into_iter().flatten() {
            self.leave_clue(Clue::Ssrc(ssrc));
        }
        if let Some(name) = &talker.name {
            self.leave_clue(Clue::Talker(name.as_bytes()));
        }
        self.leave_clue(Clue::Decision(talker.server));
        let call = self.call();
        self.roster.trim_talkers(call);
        self.roster.calls[call].talkers.push(talker);
        self.roster.calls[call].had_talker = true;
    }

    fn end_talkers(&mut self, ends: impl Fn(&TalkerClue) -> bool) {
        let call = self.call();
        let call = &mut self.roster.calls[call];
        for mut talker in call.talkers.extract_if(.., |talker| ends(talker)) {
            if talker.grantee.is_some() {
                continue;
            }
            let members = call.members.iter().take(MEMBERS_SEARCHED);
            let mut same_audio = members
                .map(|&who| &self.roster.participants[who])
                .filter(|member| member.audio.is_some() && member.audio == talker.audio);
            // A server that has kept the floor for a member goes on announcing them.
            talker.follows_announcement &= same_audio.clone().next().is_none();
            // A slow server may still be announcing a burst that its talker has released.
            let is_near = |at: Nanos| talker.since.abs_diff(at) < NEAR;
            if !same_audio.any(|member| member.released_at.is_some_and(is_near)) {
                call.unseen_talker = Some((talker, self.roster.now));
            }
        }
    }

    /// Notes a Floor Taken or Floor Idle as the latest of the user and of the call.
    fn hear(&mut self) {
        let Facts { content_digest, sequence, .. } = *self.facts;
        let heard = Heard { at: self.roster.now, content_digest, sequence };
        let before = self.roster.owner_mut(self.leg).heard.replace(heard);
        let step = before.and_then(|before| Some(sequence?.wrapping_sub(before.sequence?)));
        let call = self.call();
        let call = &mut self.roster.calls[call];
        call.counts_by_one |= step == Some(1);
        call.announced = Some(heard);
        self.place_unseen_talker();
    }
}
