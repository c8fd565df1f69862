//! Joins participants into calls, and learns their names, from what each message says.

use super::clues::{Clue, Clues};
use super::evidence::{Evidence, Question, is_second_coincidence};
use super::parties::{CallId, Heard, LegId, ParticipantId, Rank, TalkerClue};
use super::roster::Roster;
use crate::analysis::model::durations::{
    INACTIVE_AFTER, LONGEST_BURST, NEAR, NOTIFICATION_FINDS_CALL, SAME_PRESS,
};
use crate::analysis::model::{Facts, Host, Identity, Mention, Side, only};
use crate::wire::{DenyCause, MessageType, Purpose, Text};

/// One message on its leg.
pub(super) struct Joining<'a> {
    pub(super) roster: &'a mut Roster,
    pub(super) clues: &'a mut Clues,
    pub(super) leg: LegId,
    pub(super) facts: &'a Facts<'a>,
}

/// Whether a Floor Taken's header SSRC is the server's own, and not the talker's.
pub(super) fn signs_itself(
    roster: &Roster,
    clues: &Clues,
    server: Host,
    facts: &Facts<'_>,
) -> Option<bool> {
    let talkers = |clue| clues.calls(roster, clue).flat_map(|call| &roster.calls[call].talkers);
    let signs = |clue: &TalkerClue| [clue.audio, clue.signature].contains(&Some(facts.ssrc));
    if facts.talker().audio == Some(facts.ssrc) || talkers(Clue::Ssrc(facts.ssrc)).any(signs) {
        return Some(false);
    }
    let mention = facts.talker();
    let is_talker = |clue: &TalkerClue| {
        let same = clue.same_audio(mention).or(clue.same_name(mention));
        clue.signature.is_some() && same.unwrap_or(roster.age(clue.since) < NEAR)
    };
    talkers(Clue::Decision(server)).any(is_talker).then_some(true)
}

impl Joining<'_> {
    /// Returns the participant whose grant a Floor Taken announces.
    pub(super) fn run(&mut self) -> Option<ParticipantId> {
        let (facts, now) = (self.facts, self.roster.now);
        if facts.sender() == Some(Side::Client) {
            self.stated(facts.user.or(facts.requester));
        }
        if facts.shares_floor() || facts.is(MessageType::RELEASE_MULTI_TALKER) {
            let call = self.call();
            self.roster.calls[call].shares_floor = true;
        }
        match facts.message_type {
            MessageType::FLOOR_REQUEST => {
                let owner = self.roster.owner_mut(self.leg);
                let repeat = owner.engaged
                    && owner.requested_at.is_some_and(|at| now.abs_diff(at) < SAME_PRESS);
                (owner.engaged, owner.requested_at) =
                    (true, owner.requested_at.filter(|_| repeat).or(Some(now)));
            }
            MessageType::FLOOR_RELEASE => self.released(),
            MessageType::FLOOR_GRANTED => self.granted(),
            MessageType::FLOOR_TAKEN => return self.taken(),
            MessageType::FLOOR_IDLE => self.idle(),
            MessageType::RELEASE_MULTI_TALKER => {
                let (mention, call) = (facts.talker(), self.call());
                let stops =
                    |clue: &TalkerClue| clue.same_audio(mention).or(clue.same_name(mention));
                self.roster.calls[call].talkers.retain(|clue| stops(clue) != Some(true));
            }
            MessageType::QUEUE_POSITION_INFO => {
                self.stated(facts.queued_user);
                self.roster.owner_mut(self.leg).engaged = facts.gives_place();
                self.refused();
            }
            MessageType::FLOOR_DENY => {
                self.roster.owner_mut(self.leg).engaged = false;
                self.refused();
            }
            MessageType::QUEUED_FLOOR_REQUESTS => self.cancelling(),
            _ => {}
        }
        None
    }

    fn call(&self) -> CallId {
        self.roster.call_of(self.leg)
    }

    fn who(&self) -> ParticipantId {
        self.roster.legs[self.leg].participant
    }

    fn server(&self) -> Host {
        self.roster.legs[self.leg].path.server.host
    }

    fn leave(&mut self, clue: Clue<'_>) {
        self.clues.leave(clue, self.leg, self.roster.now);
    }

    fn is_unplaced(&self, call: CallId) -> bool {
        let call = &self.roster.calls[call];
        !call.had_talker && call.session.is_none()
    }

    /// Takes a message's own word for whose leg it is on.
    fn stated(&mut self, name: Option<Text<'_>>) {
        let (Some(name), who) = (name, self.who()) else { return };
        if self.roster.legs[self.leg].is_shared() {
            return;
        }
        if matches!(&self.roster.participants[who].name, Some((known, Rank::Stated)) if !known.is(name))
        {
            self.roster.forget_name(who);
        }
        self.roster.name(who, name, Rank::Stated);
    }

    fn released(&mut self) {
        let (who, call, now) = (self.who(), self.call(), self.roster.now);
        let owner = &mut self.roster.participants[who];
        (owner.engaged, owner.released_at) = (false, Some(now));
        let name = owner.name.as_ref().map(|(name, _)| name.text());
        let mention = Mention { user: name, audio: None };
        self.roster.calls[call].talkers.retain(|clue| match clue.grantee {
            Some(grantee) => grantee != who,
            None => clue.same_name(mention) != Some(true),
        });
        if self.roster.participants[who].heard.is_none_or(|heard| {
            self.roster.calls[call]
                .talkers
                .iter()
                .any(|clue| clue.grantee.is_none() && heard.at < clue.since)
        }) {
            self.leave(Clue::Releaser(self.server()));
        }
    }

    /// Adds a talker to the call's clues, in place of the others unless they share the floor.
    fn add_talker(&mut self, clue: TalkerClue) {
        let call = self.call();
        if !self.facts.shares_floor() && self.facts.talkers.is_none() {
            self.end_talkers(|_| true);
        }
        [clue.audio, clue.signature]
            .into_iter()
            .flatten()
            .for_each(|ssrc| self.leave(Clue::Ssrc(ssrc)));
        if let Some(name) = &clue.name {
            self.leave(Clue::Talker(name.as_bytes()));
        }
        self.leave(Clue::Decision(clue.server));
        self.roster.trim_talkers(call);
        self.roster.calls[call].talkers.push(clue);
        self.roster.calls[call].had_talker = true;
    }

    fn end_talkers(&mut self, ends: impl Fn(&TalkerClue) -> bool) {
        let (now, call) = (self.roster.now, self.call());
        let call = &mut self.roster.calls[call];
        for clue in call.talkers.extract_if(.., |clue| ends(clue)) {
            if clue.grantee.is_none() {
                call.unseen_talker = Some((clue, now));
            }
        }
    }

    fn granted(&mut self) {
        let (facts, who) = (self.facts, self.who());
        self.stated(facts.user.filter(|_| facts.audio.is_none() || facts.queue_size.is_none()));
        let (call, owner) = (self.call(), &mut self.roster.participants[who]);
        let name = owner.name.as_ref().filter(|(_, rank)| *rank > Rank::Elimination);
        let name = name.map(|(name, _)| name.clone());
        let talkers = &mut self.roster.calls[call].talkers;
        let again = talkers.iter().position(|clue| clue.grantee == Some(who));
        owner.audio = facts.audio.or(owner.audio.filter(|_| again.is_some()));
        owner.engaged = true;
        match again {
            Some(at) if facts.audio.is_none_or(|audio| talkers[at].audio == Some(audio)) => return,
            Some(at) => drop(talkers.remove(at)),
            None => {}
        }
        let mention = Mention { user: name.as_ref().map(Identity::text), audio: facts.audio };
        let question = Question { leg: self.leg, facts, mention };
        let signature = self.roster.legs[self.leg].ssrc[Side::Client as usize];
        // The Floor Taken messages may have gone out before the grant.
        if let Some((clue, evidence)) = self.resolve(&question) {
            let call = self.call();
            let clue = &mut self.roster.calls[call].talkers[clue];
            (clue.grantee, clue.signature) = (Some(who), signature);
            clue.audio = clue.audio.or(facts.audio);
            if let Some(name) = clue.name.clone() {
                self.name_grantee(who, name.text(), evidence);
            }
            return;
        }
        let (server, since) = (self.server(), self.roster.now);
        let audio = facts.audio;
        self.add_talker(TalkerClue {
            grantee: Some(who),
            name,
            audio,
            signature,
            server,
            since,
            announced: false,
        });
    }

    /// Joins the call of the talker in question, and returns the talker's place among its voices.
    fn resolve(&mut self, question: &Question<'_>) -> Option<(usize, Evidence)> {
        let found = question.answer(self.roster, self.clues)?;
        let clue = &self.roster.calls[found.call].talkers[found.clue];
        let (since, grantee, audio) = (clue.since, clue.grantee, clue.audio);
        if !question.join(self.roster, found) {
            return None;
        }
        let is_it =
            |clue: &TalkerClue| (clue.since, clue.grantee, clue.audio) == (since, grantee, audio);
        Some((self.roster.calls[self.call()].talkers.iter().rposition(is_it)?, found.evidence))
    }

    fn name_grantee(&mut self, who: ParticipantId, name: Text<'_>, evidence: Evidence) {
        let rank = match evidence {
            Evidence::Ssrc | Evidence::SsrcAndMoment => Rank::Ssrc,
            Evidence::Moment | Evidence::NameAndMoment => Rank::Moment,
            Evidence::Coincidence | Evidence::Name => return,
        };
        let Some(grantee) = self.roster.participants.get(who) else { return };
        // After a long silence the ports may be another user's.
        let was_away =
            grantee.heard.is_some_and(|heard| self.roster.age(heard.at) > INACTIVE_AFTER);
        if was_away
            && grantee
                .name
                .as_ref()
                .is_some_and(|(known, rank)| !known.is(name) && *rank < Rank::Stated)
        {
            self.roster.forget_name(who);
        }
        if !self.roster.participants[who].legs.iter().all(|&leg| self.roster.legs[leg].is_shared())
        {
            self.roster.name(who, name, rank);
        }
    }

    fn taken(&mut self) -> Option<ParticipantId> {
        let (facts, mention) = (self.facts, self.facts.talker());
        let found = self.resolve(&Question { leg: self.leg, facts, mention });
        let mut grantee = None;
        if let Some((at, evidence)) = found {
            let call = self.call();
            let clue = &mut self.roster.calls[call].talkers[at];
            let (since, first) = (clue.since, !std::mem::replace(&mut clue.announced, true));
            grantee = clue.grantee.filter(|_| evidence > Evidence::Coincidence);
            if let Some(name) = mention.user.filter(|_| first || clue.name.is_none()) {
                if clue.same_name(mention) != Some(true) {
                    clue.name = Some(Identity::new(name));
                    self.leave(Clue::Talker(name.as_bytes()));
                }
                grantee.into_iter().for_each(|who| self.name_grantee(who, name, evidence));
            }
            if !facts.shares_floor() && facts.talkers.is_none() && first {
                self.end_talkers(|other| other.since < since);
            }
        } else {
            let (server, since, audio) = (self.server(), self.roster.now, mention.audio);
            let name = mention.user.map(Identity::new);
            self.add_talker(TalkerClue {
                grantee: None,
                name,
                audio,
                signature: None,
                server,
                since,
                announced: true,
            });
        }
        if self.roster.legs[self.leg].multicast {
            self.leave(Clue::Bearer(self.server()));
        }
        self.hear();
        grantee
    }

    fn idle(&mut self) {
        let (facts, call) = (self.facts, self.call());
        let heard = self.heard();
        let echoes = |roster: &Roster, call: CallId| {
            roster.calls[call].announced.is_some_and(|other| {
                Heard { at: heard.at, ..other } == heard && roster.age(other.at) < NEAR
            })
        };
        if !echoes(self.roster, call) {
            // In dual floor an Idle need not end any talker, least of all one granted just now.
            let (now, several) = (self.roster.now, self.roster.calls[call].talkers.len() > 1);
            self.end_talkers(|clue| {
                !facts.is_dual() && (!several || now.abs_diff(clue.since) > NEAR)
            });
            self.leave(Clue::Decision(self.server()));
        }
        if !self.roster.calls[call].is_established() && facts.sequence.is_some() {
            let others = self.clues.calls(self.roster, Clue::Decision(self.server()));
            let other = only(others.filter(|&other| other != call && echoes(self.roster, other)));
            let other = other.filter(|&other| {
                self.roster.calls[other].is_established()
                    && !self.roster.calls[other].is_other_session(&self.roster.calls[call])
            });
            if let Some(other) =
                other.filter(|&other| is_second_coincidence(self.roster, call, other))
            {
                self.roster.merge_calls(other, call);
            }
        }
        self.hear();
    }

    fn heard(&self) -> Heard {
        Heard {
            at: self.roster.now,
            content_digest: self.facts.content_digest,
            sequence: self.facts.sequence,
        }
    }

    fn hear(&mut self) {
        let (heard, call) = (self.heard(), self.call());
        let before = self.roster.owner_mut(self.leg).heard.replace(heard);
        let step = before.and_then(|before| Some(heard.sequence?.wrapping_sub(before.sequence?)));
        let call = &mut self.roster.calls[call];
        call.counts_by_one |= step == Some(1);
        call.announced = Some(heard);
        self.place_unseen_talker();
    }

    /// A talker who was granted in SIP shows only by the Floor Release that ends the burst.
    fn place_unseen_talker(&mut self) {
        let (roster, server) = (&*self.roster, self.server());
        let just_ended = |&call: &CallId| {
            roster.calls[call].unseen_talker.as_ref().is_some_and(|(_, at)| roster.age(*at) < NEAR)
        };
        let just_released =
            |&leg: &LegId| roster.owner(leg).released_at.is_some_and(|at| roster.age(at) < NEAR);
        if !just_ended(&self.call()) && !just_released(&self.leg) {
            return;
        }
        let releasers = self.clues.legs(roster, Clue::Releaser(server)).filter(just_released);
        let Some(leg) = only(releasers) else { return };
        let ended = self.clues.calls(roster, Clue::Decision(server)).chain([self.call()]);
        let Some(call) = only(ended.filter(just_ended)) else { return };
        let (owner, found) = (roster.owner(leg), &roster.calls[call]);
        let told_the_same = owner.heard.zip(found.announced).is_some_and(|(own, theirs)| {
            own.content_digest == theirs.content_digest && roster.age(own.at) < NEAR
        });
        let Some((clue, _)) = &found.unseen_talker else { return };
        let name = owner.name.as_ref().map(|(name, _)| name.text());
        let is_other = clue.same_name(Mention { user: name, audio: None }) == Some(false);
        let may_join = owner.call == call || !roster.calls[owner.call].is_established();
        if is_other || !may_join || !(told_the_same || found.has_bearer()) {
            return;
        }
        let (who, own_call) = (roster.legs[leg].participant, owner.call);
        let clue = self.roster.calls[call].unseen_talker.take();
        self.roster.merge_calls(call, own_call);
        // Of several talkers, the one who released need not be the one who was announced.
        let was_alone = !self.roster.calls[self.roster.call_of(leg)].shares_floor;
        if let Some(name) = clue.and_then(|(clue, _)| clue.name).filter(|_| was_alone) {
            self.name_grantee(who, name.text(), Evidence::Moment);
        }
    }

    /// A user who hears the announcements elsewhere is told that somebody else has the floor.
    fn refused(&mut self) {
        let (facts, own) = (self.facts, self.call());
        let floor_taken = !facts.is(MessageType::FLOOR_DENY)
            || facts.cause.is_some_and(|cause| {
                matches!(DenyCause(cause), DenyCause::ANOTHER_CLIENT | DenyCause::QUEUE_FULL)
            });
        if !self.is_unplaced(own) || !floor_taken {
            return;
        }
        let roster = &*self.roster;
        let talking = |&call: &CallId| {
            roster.calls[call].talkers.iter().any(|clue| roster.age(clue.since) < LONGEST_BURST)
        };
        match only(self.clues.calls(roster, Clue::Bearer(self.server())).filter(talking)) {
            Some(call) => drop(self.roster.merge_calls(call, own)),
            None if facts.gives_place() => self.leave(Clue::Waiter(self.server())),
            None => {}
        }
    }

    fn cancelling(&mut self) {
        let facts = self.facts;
        if facts.is_cancel(Purpose::RESULT) {
            if self.roster.owner(self.leg).name.is_none() {
                self.stated(facts.requester);
            }
            return self.refused();
        }
        if facts.is_cancel(Purpose::NOTIFICATION) {
            self.roster.owner_mut(self.leg).engaged = false;
        }
        let Some(requester) = facts.requester else { return };
        let clue = Clue::Requester(requester.as_bytes());
        if facts.is_cancel(Purpose::REQUEST) {
            return self.leave(clue);
        }
        let (roster, own, server) = (&*self.roster, self.call(), self.server());
        let asking = self.clues.legs(roster, clue).filter(|&leg| {
            let mut paths = roster.owner(leg).legs.iter().map(|&leg| &roster.legs[leg]);
            roster.age(roster.legs[leg].last_seen) < NOTIFICATION_FINDS_CALL
                && paths.any(|leg| leg.path.server.host == server)
        });
        let Some(call) = only(asking.map(|leg| roster.call_of(leg))) else { return };
        let [ours, theirs] = [own, call].map(|call| &roster.calls[call]);
        if !(ours.is_established() && theirs.is_established() || ours.is_other_session(theirs)) {
            let (current, other) = if theirs.is_established() { (call, own) } else { (own, call) };
            self.roster.merge_calls(current, other);
        }
    }
}
