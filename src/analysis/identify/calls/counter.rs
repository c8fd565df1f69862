//! What the Message Sequence Number of Floor Taken and Floor Idle says of a leg's call.
//!
//! A server may count for each leg, for each call, or for all its calls together.

use super::clues::Clue;
use super::evidence::has_other_server_end;
use super::join::Joining;
use crate::analysis::identify::parties::{CallId, LegId};
use crate::analysis::identify::roster::Roster;
use crate::analysis::model::durations::{INACTIVE_AFTER, LONGEST_BURST};
use crate::analysis::model::only;

/// A call's counter moves on by no more between two announcements to one user.
const SEQUENCE_GAP: u16 = 32;

/// Whether one counter can have given both numbers. Without numbers, nothing speaks against it.
pub(super) fn continues_sequence(before: Option<u16>, now: Option<u16>) -> bool {
    match (before, now) {
        (Some(before), Some(now)) => now.wrapping_sub(before) <= SEQUENCE_GAP,
        _ => true,
    }
}

fn goes_back(earlier: u16, now: u16) -> bool {
    now.wrapping_sub(earlier) > u16::MAX / 2
}

/// Many servers count from 0 or 1, so that young calls have the same numbers by chance.
fn is_distinctive(number: u16) -> bool {
    number > SEQUENCE_GAP
}

/// What shows that a leg's ports, or an MBMS subchannel, serve a later call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CallEnd {
    NewCount,
    Silence,
    NewCountAfterSilence,
}

/// Why the leg's call is over, if it is. Without SIP or MCPC, nothing else shows that.
pub(super) fn call_end(roster: &Roster, leg: LegId, number: Option<u16>) -> Option<CallEnd> {
    let owner = roster.owner(leg);
    let call = &roster.calls[owner.call];
    if !call.had_talker || call.connected > 0 {
        return None;
    }
    let before = owner.heard.and_then(|heard| heard.sequence);
    let is_new_count = !continues_sequence(before, number);
    if roster.age(call.last_seen) <= INACTIVE_AFTER {
        return (is_new_count && call.counts_by_one).then_some(CallEnd::NewCount);
    }
    if is_new_count {
        return Some(CallEnd::NewCountAfterSilence);
    }
    let counts_on = call.has_own_counter && before.is_some_and(is_distinctive) && number.is_some();
    (!counts_on).then_some(CallEnd::Silence)
}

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
        let is_newcomer = roster.calls[own].announced.is_none()
            && !roster.calls[own].had_talker
            && roster.calls[own].session.is_none();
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
        if roster.calls[call].has_own_counter && !has_other_server_end(roster, self.leg, call) {
            self.roster.set_call_by_timing(self.who(), true);
            self.roster.merge_calls(call, own);
        }
    }
}
