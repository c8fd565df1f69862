//! What the Message Sequence Number of Floor Taken and Floor Idle says of a leg's call.
//!
//! A server may count for each leg, for each call, or for all its calls together.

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

pub(super) fn goes_back(earlier: u16, now: u16) -> bool {
    now.wrapping_sub(earlier) > u16::MAX / 2
}

/// Many servers count from 0 or 1, so that young calls have the same numbers by chance.
pub(super) fn is_distinctive(number: u16) -> bool {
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
