//! Finds the call of a user to whom no Floor Taken has shown it.

use super::bursts::MEMBERS_SEARCHED;
use super::clues::Clue;
use super::evidence::Evidence;
use super::gate::{Ground, propose};
use super::join::Joining;
use crate::analysis::identify::parties::{CallId, LegId};
use crate::analysis::identify::roster::Roster;
use crate::analysis::model::durations::{
    LONGEST_BURST, NEAR, NOTIFICATION_FINDS_CALL, is_much_nearer,
};
use crate::analysis::model::{Facts, Mention, only};
use crate::wire::{DenyCause, MessageType, Text};

impl Roster {
    /// Whether another member of the call was sent the same announcement just now.
    pub(super) fn has_just_heard(&self, call: CallId, facts: &Facts<'_>) -> bool {
        let latest = self.calls[call].announced;
        latest.is_some_and(|heard| heard.says_the_same(facts) && self.age(heard.at) < NEAR)
    }

    fn has_just_lost_unseen_talker(&self, call: CallId) -> bool {
        self.calls[call].unseen_talker.as_ref().is_some_and(|(_, at)| self.age(*at) < NEAR)
    }

    fn has_just_released(&self, leg: LegId) -> bool {
        self.owner(leg).released_at.is_some_and(|at| self.age(at) < NEAR)
    }

    /// Whether the user of `leg` can be the unseen talker who has just stopped in `call`.
    fn may_be_unseen_talker(&self, leg: LegId, call: CallId) -> bool {
        let user = self.owner(leg);
        let Some((talker, ended_at)) = &self.calls[call].unseen_talker else { return false };
        let name = user.name.as_ref().map(|(name, _)| name.text());
        if talker.same_name(Mention { user: name, audio: None }) == Some(false) {
            return false;
        }
        // A tap of the button during another's talk burst ends with a Floor Release too.
        if !user.may_have_talked_unseen || user.requested_at > Some(talker.since) {
            return false;
        }

        // A member's later Floor Release explains the end of the burst better.
        let mut members = self.calls[call].members.iter().take(MEMBERS_SEARCHED);
        if user.call != call
            && members.any(|&member| self.participants[member].released_at > user.released_at)
        {
            return false;
        }
        let was_told_the_same = match (user.heard, self.calls[call].announced) {
            (Some(own), Some(theirs)) => {
                let follows_release = user.released_at <= Some(theirs.at);
                // Its own Floor Idle came at once, and that of the call much later.
                let is_other_decision = user.released_at.is_some_and(|released| {
                    is_much_nearer(own.at.abs_diff(released), ended_at.abs_diff(released))
                });
                own.content_digest == theirs.content_digest
                    && !is_other_decision
                    && self.age(own.at) < NEAR
                    && follows_release
            }
            _ => false,
        };
        was_told_the_same || self.calls[call].has_bearer()
    }
}

/// Whether a Floor Deny, a position or a cancel result implies that somebody else has the floor.
fn implies_talker(facts: &Facts<'_>) -> bool {
    let cause = facts.cause.map(DenyCause);
    !facts.is(MessageType::FLOOR_DENY)
        || matches!(cause, Some(DenyCause::ANOTHER_CLIENT | DenyCause::QUEUE_FULL))
}

impl Joining<'_> {
    /// The one user who releases the floor as a burst ends whose grant was not captured was its
    /// talker. It places a caller who was granted in SIP, in a capture without SIP.
    pub(super) fn place_unseen_talker(&mut self) {
        let roster = &*self.roster;
        if !roster.has_just_lost_unseen_talker(self.call()) && !roster.has_just_released(self.leg) {
            return;
        }
        let releasers = self.clues.legs(roster, Clue::Releaser(self.server()));
        let Some(leg) = only(releasers.filter(|&leg| roster.has_just_released(leg))) else {
            return;
        };
        let calls = self.clues.calls(roster, Clue::Decision(self.server())).chain([self.call()]);
        let Some(call) = only(calls.filter(|&call| roster.has_just_lost_unseen_talker(call)))
        else {
            return;
        };
        if !roster.may_be_unseen_talker(leg, call) {
            return;
        }
        let who = roster.legs[leg].participant;
        let talker = roster.calls[call].unseen_talker.clone();
        if !propose(self.roster, leg, call, Ground::Release) {
            return;
        }
        let merged = self.roster.call_of(leg);
        self.roster.calls[merged].unseen_talker = None;
        // Of several talkers, the one who released need not be the one who was announced.
        if !self.roster.calls[merged].shares_floor
            && let Some(name) = talker.and_then(|(talker, _)| talker.name)
        {
            self.name_grantee(who, name.text(), Evidence::Moment);
        }
    }

    /// A user who is told that another has the floor is in the server's one call that has a talker
    /// and an MBMS bearer. It places those who hear the announcements on the bearer.
    pub(super) fn place_by_refusal(&mut self) {
        let own = self.call();
        let roster = &*self.roster;
        if roster.calls[own].had_talker || !implies_talker(self.facts) {
            return;
        }
        let has_talker = |&call: &CallId| {
            roster.calls[call].talkers.iter().any(|talker| roster.age(talker.since) < LONGEST_BURST)
        };
        let with_bearer = self.clues.calls(roster, Clue::Bearer(self.server()));
        let bearer_call = only(with_bearer.filter(has_talker));
        let is_placed =
            bearer_call.is_some_and(|call| propose(self.roster, self.leg, call, Ground::Refusal));
        if !is_placed && self.facts.gives_place() {
            self.leave_clue(Clue::Waiter(self.server()));
        }
    }

    /// A notification is in the call of the one user who has just asked to cancel under its
    /// requester's name. It places waiters in a capture that begins in mid-burst.
    pub(super) fn place_by_notification(&mut self, requester: Text<'_>) {
        let roster = &*self.roster;
        let has_just_asked = |&leg: &LegId| {
            let mut hops = roster.owner(leg).legs.iter().map(|&hop| roster.legs[hop].path);
            roster.age(roster.legs[leg].last_seen) < NOTIFICATION_FINDS_CALL
                && hops.any(|path| path.server.host == self.server())
        };
        let askers = self.clues.legs(roster, Clue::Requester(requester.as_bytes()));
        if let Some(other) = only(askers.filter(has_just_asked).map(|leg| roster.call_of(leg))) {
            propose(self.roster, self.leg, other, Ground::Notification);
        }
    }
}
