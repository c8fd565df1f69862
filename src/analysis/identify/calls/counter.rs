//! Places a leg in a call, or takes it out of one, by the numbers of its announcements.

use super::clues::Clue;
use super::gate::{Ground, propose};
use super::join::Joining;
use super::sequence::{CallEnd, call_end, goes_back, is_distinctive};
use crate::analysis::identify::parties::CallId;
use crate::analysis::model::durations::{INACTIVE_AFTER, LONGEST_BURST};
use crate::analysis::model::only;

impl Joining<'_> {
    /// Takes in a number that is new to the leg's call.
    pub(super) fn note_number(&mut self, number: u16) {
        let own = self.call();
        if self.roster.calls[own].connected > 0 {
            return;
        }
        self.leave_clue(Clue::Number(self.server(), number));
        if self.roster.calls[own].has_own_counter {
            return;
        }
        // One counter for all calls would not go back.
        let roster = &*self.roster;
        let has_just_given_higher = |call: CallId| {
            roster.calls[call].announced.is_some_and(|heard| {
                let was_higher = heard.sequence.is_some_and(|theirs| goes_back(theirs, number));
                was_higher && roster.age(heard.at) < INACTIVE_AFTER
            })
        };
        let other = self
            .clues
            .calls(roster, Clue::Decision(self.server()))
            .find(|&call| call != own && has_just_given_higher(call));
        if let Some(other) = other {
            self.roster.calls[own].has_own_counter = true;
            self.roster.calls[other].has_own_counter = true;
        }
    }

    /// A Floor Idle that starts another count after a long silence is of another call.
    pub(super) fn leave_outlived_call(&mut self) {
        let end = call_end(self.roster, self.leg, self.facts.sequence);
        if end == Some(CallEnd::NewCountAfterSilence) && !self.roster.legs[self.leg].is_shared() {
            self.roster.move_to(self.who(), None);
        }
    }

    /// A user who joins while nobody talks is greeted with a Floor Idle that has the next number of
    /// the call (6.3.5.2.2).
    pub(super) fn place_by_greeting(&mut self) {
        let own = self.call();
        let roster = &*self.roster;
        let Some(number) = self.facts.sequence.filter(|&number| is_distinctive(number)) else {
            return;
        };
        let is_newcomer = roster.calls[own].announced.is_none() && !roster.calls[own].had_talker;
        // Early in a capture, the number may be that of a call which has not shown yet.
        let server = roster.servers.get(&self.server());
        let knows_all_calls = server.is_some_and(|server| roster.age(server.began) > LONGEST_BURST);
        if !is_newcomer || !knows_all_calls {
            return;
        }
        let counted = self.clues.calls(roster, Clue::Number(self.server(), number - 1));
        let waiting = counted.filter(|&call| {
            let call = &roster.calls[call];
            let is_next = call.announced.is_some_and(|heard| heard.sequence == Some(number - 1));
            is_next && call.talkers.is_empty() && roster.age(call.last_seen) < INACTIVE_AFTER
        });
        let Some(call) = only(waiting) else { return };
        if roster.calls[call].has_own_counter {
            propose(self.roster, self.leg, call, Ground::Greeting);
        }
    }
}
