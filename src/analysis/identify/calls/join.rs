//! Joins participants into calls, and learns their names, from what each message says.
//!
//! `bursts.rs` has the messages that name a talker, and `unplaced.rs` the users who get none.

use super::clues::{Clue, Clues};
use super::evidence::Evidence;
use crate::analysis::identify::parties::{CallId, LegId, ParticipantId};
use crate::analysis::identify::roster::Roster;
use crate::analysis::model::durations::{INACTIVE_AFTER, SAME_PRESS};
use crate::analysis::model::{Facts, Host, Rank, Side};
use crate::wire::{Indicator, Kind, MessageType, Purpose, Text};

/// One message on its leg.
pub(crate) struct Joining<'a> {
    pub(crate) roster: &'a mut Roster,
    pub(crate) clues: &'a mut Clues,
    pub(crate) leg: LegId,
    pub(crate) facts: &'a Facts<'a>,
}

impl Joining<'_> {
    /// Returns the participant whose grant a Floor Taken announces.
    pub(crate) fn run(&mut self) -> Option<ParticipantId> {
        let facts = self.facts;
        self.take_sender_name();
        if facts.shares_floor() || facts.is(MessageType::RELEASE_MULTI_TALKER) {
            let call = self.call();
            self.roster.calls[call].shares_floor = true;
        }
        let is_temporary = facts.indicator.intersects(Indicator::TEMPORARY_GROUP);
        if is_temporary != self.roster.calls[self.call()].is_temporary {
            self.note_temporary(is_temporary);
        }
        match facts.message_type {
            MessageType::FLOOR_REQUEST => self.requested(),
            MessageType::FLOOR_RELEASE => self.released(),
            MessageType::FLOOR_GRANTED => self.granted(),
            MessageType::FLOOR_TAKEN => return self.taken(),
            MessageType::FLOOR_IDLE => self.idle(),
            MessageType::RELEASE_MULTI_TALKER => self.talker_stopped(),
            MessageType::QUEUE_POSITION_INFO => {
                self.take_stated_name(facts.queued_user);
                self.roster.owner_mut(self.leg).engaged = facts.gives_place();
                self.place_by_refusal();
            }
            MessageType::FLOOR_DENY => {
                self.roster.owner_mut(self.leg).engaged = false;
                self.place_by_refusal();
            }
            MessageType::QUEUED_FLOOR_REQUESTS => self.cancelling(),
            _ => {}
        }
        None
    }

    pub(super) fn call(&self) -> CallId {
        self.roster.call_of(self.leg)
    }

    pub(super) fn who(&self) -> ParticipantId {
        self.roster.legs[self.leg].participant
    }

    pub(super) fn server(&self) -> Host {
        self.roster.legs[self.leg].path.server.host
    }

    pub(super) fn leave_clue(&mut self, clue: Clue<'_>) {
        self.clues.leave(clue, self.leg, self.roster.now);
    }

    #[cold]
    fn note_temporary(&mut self, is_temporary: bool) {
        if self.facts.sender() == Some(Side::Server) && self.facts.has(Kind::Indicator) {
            let call = self.call();
            self.roster.calls[call].is_temporary = is_temporary;
            self.roster.calls[call].has_several_flows = None;
        }
    }

    fn requested(&mut self) {
        let now = self.roster.now;
        let owner = self.roster.owner_mut(self.leg);
        let asked_lately = owner.requested_at.is_some_and(|at| now.abs_diff(at) < SAME_PRESS);
        if !(owner.engaged && asked_lately) {
            owner.requested_at = Some(now);
        }
        owner.engaged = true;
    }

    fn cancelling(&mut self) {
        let facts = self.facts;
        if facts.is_cancel(Purpose::RESULT) {
            if self.roster.owner(self.leg).name.is_none() {
                self.take_stated_name(facts.requester);
            }
            self.place_by_refusal();
            return;
        }
        if facts.is_cancel(Purpose::NOTIFICATION) {
            self.roster.owner_mut(self.leg).engaged = false;
        }
        let Some(requester) = facts.requester else { return };
        if facts.is_cancel(Purpose::REQUEST) {
            self.leave_clue(Clue::Requester(requester.as_bytes()));
        } else {
            self.place_by_notification(requester);
        }
    }

    /// A client may name itself, and a function in between may add the name on the next hop.
    pub(crate) fn take_sender_name(&mut self) {
        if self.facts.sender() == Some(Side::Client) {
            self.take_stated_name(self.facts.user.or(self.facts.requester));
        }
    }

    /// Takes a message's own word for whose leg it is on.
    pub(super) fn take_stated_name(&mut self, name: Option<Text<'_>>) {
        let Some(name) = name else { return };
        if self.roster.legs[self.leg].is_shared() {
            return;
        }
        let who = self.who();
        if let Some((known, Rank::Stated)) = &self.roster.participants[who].name
            && !known.is(name)
        {
            self.roster.forget_name(who);
        }
        self.roster.name(who, name, Rank::Stated);
    }

    /// The talker whom a Floor Taken names is the user who was granted, as surely as the `evidence`
    /// that ties the two. Without SIP, most users get their names so.
    pub(super) fn name_grantee(&mut self, who: ParticipantId, name: Text<'_>, evidence: Evidence) {
        let rank = match evidence {
            Evidence::Ssrc | Evidence::SsrcAndMoment => Rank::Ssrc,
            Evidence::Moment | Evidence::NameAndMoment => Rank::Moment,
            Evidence::Coincidence | Evidence::Name => return,
        };
        if self.roster.participants.get(who).is_none() {
            return;
        }
        if self.is_new_user_on_old_ports(who, name) {
            self.roster.forget_name(who);
        }
        let legs = &self.roster.participants[who].legs;
        if legs.iter().any(|&leg| !self.roster.legs[leg].is_shared()) {
            self.roster.name(who, name, rank);
        }
    }

    /// After a long silence the ports may be another user's.
    fn is_new_user_on_old_ports(&self, who: ParticipantId, name: Text<'_>) -> bool {
        let user = &self.roster.participants[who];
        let (Some(heard), Some((known, rank))) = (user.heard, &user.name) else { return false };
        self.roster.age(heard.at) > INACTIVE_AFTER && !known.is(name) && *rank < Rank::Stated
    }
}
