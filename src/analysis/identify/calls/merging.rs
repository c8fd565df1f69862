//! Acts on the evidence that a leg is in another call: merges the calls, moves the leg, or waits.
//!
//! Two calls wrongly joined are worse than one call shown as two.

use super::counter::call_end;
use super::evidence::{Candidate, Evidence, TalkerMessage};
use crate::analysis::identify::parties::CallId;
use crate::analysis::identify::roster::Roster;
use crate::analysis::model::durations::{LONGEST_BURST, NEAR};

/// Puts the leg in the call of `found`, if the evidence is good enough. Returns whether it did.
pub(super) fn join_call(
    roster: &mut Roster,
    message: &TalkerMessage<'_>,
    found: Candidate,
) -> bool {
    let own = roster.call_of(message.leg);
    if own == found.call {
        return true;
    }
    let both_established =
        roster.calls[own].is_established() && roster.calls[found.call].is_established();
    let is_weak = is_too_weak(roster, message, found);
    if (is_weak || both_established) && is_second_coincidence(roster, own, found.call) {
        roster.merge_calls(found.call, own);
        return true;
    }
    if is_weak {
        return false;
    }
    let in_session = roster.calls[own].connected > 0 && roster.owner(message.leg).session.is_some();
    let leaves_others_behind = both_established && !in_session;
    if leaves_others_behind || call_end(roster, message.leg, message.facts.sequence).is_some() {
        move_leg(roster, message, found.call);
    } else {
        roster.merge_calls(found.call, own);
    }
    true
}

/// The more is known of a leg's own call, the more it takes to put it in another.
fn is_too_weak(roster: &Roster, message: &TalkerMessage<'_>, found: Candidate) -> bool {
    let has_own_call = roster.calls[roster.call_of(message.leg)].is_established();
    let other_is_call = roster.calls[found.call].is_established();
    match found.evidence {
        Evidence::Coincidence => true,
        Evidence::Name => has_own_call,
        Evidence::Moment => has_own_call && (other_is_call || message.is_grant()),
        Evidence::Ssrc => has_own_call && other_is_call,
        Evidence::NameAndMoment | Evidence::SsrcAndMoment => false,
    }
}

fn move_leg(roster: &mut Roster, message: &TalkerMessage<'_>, call: CallId) {
    if let Some(branch) = &roster.legs[message.leg].branch {
        let carrier = roster.legs[branch.carrier].participant;
        roster.move_to(carrier, Some(call));
    }
    roster.move_to(roster.legs[message.leg].participant, Some(call));
}

/// Notes weak evidence that two calls are one, and says whether an earlier moment gave the same.
pub(super) fn is_second_coincidence(roster: &mut Roster, own: CallId, other: CallId) -> bool {
    let age_of_pointer = |from: CallId, to: CallId| {
        let (call, at) = roster.calls[from].coincidence?;
        (call == to).then(|| roster.age(at))
    };
    // Talkers take turns, so the evidence may point either way.
    let forwards = age_of_pointer(own, other);
    let backwards = age_of_pointer(other, own);
    if forwards.is_none_or(|age| age >= LONGEST_BURST) {
        roster.calls[own].coincidence = Some((other, roster.now));
    }
    [forwards, backwards].iter().flatten().any(|age| (NEAR..LONGEST_BURST).contains(age))
}
