//! What the Message Sequence Number of Floor Taken and Floor Idle says of a leg's call.
//!
//! A server may count for each leg, for each call, or for all its calls together.

use super::join::Joining;
use crate::analysis::identify::parties::LegId;
use crate::analysis::identify::roster::Roster;
use crate::analysis::model::durations::INACTIVE_AFTER;

/// A call's counter moves on by no more between two announcements to one user.
const SEQUENCE_GAP: u16 = 32;

/// Whether one counter can have given both numbers. Without numbers, nothing speaks against it.
pub(super) fn continues_sequence(before: Option<u16>, now: Option<u16>) -> bool {
    match (before, now) {
        (Some(before), Some(now)) => now.wrapping_sub(before) <= SEQUENCE_GAP,
        _ => true,
    }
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
    Some(if is_new_count { CallEnd::NewCountAfterSilence } else { CallEnd::Silence })
}

impl Joining<'_> {
    /// A Floor Idle that starts another count after a long silence is of another call.
    pub(super) fn leave_outlived_call(&mut self) {
        let end = call_end(self.roster, self.leg, self.facts.sequence);
        if end == Some(CallEnd::NewCountAfterSilence) && !self.roster.legs[self.leg].is_shared() {
            self.roster.move_to(self.who(), None);
        }
    }
}
