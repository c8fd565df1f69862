//! The one place where calls are joined. An inference only proposes; the vetoes stand here.
//!
//! Two calls wrongly joined are worse than one call shown as two.

use super::evidence::{Evidence, has_other_server_end};
use super::sequence::call_end;
use crate::analysis::identify::parties::{Call, CallId, LegId};
use crate::analysis::identify::roster::{Change, Roster, TALKERS_PER_CALL};

use crate::analysis::model::Tag;
use crate::analysis::model::durations::{LONGEST_BURST, NEAR};

/// Why a leg is thought to be in a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ground {
    /// SIP or MCPC says so, or another leg of the same user is in it.
    Fact,
    /// A grant or a Floor Taken, with this sequence number, is about one of its talkers.
    Talker { evidence: Evidence, is_grant: bool, sequence: Option<u16> },
    /// A function has passed one of its announcements on to the leg.
    PassedOn,
    /// The leg's user releases the floor just as its unseen talker stops.
    Release,
    /// The leg's user is refused, and it alone has a talker and a bearer.
    Refusal,
    /// The leg gets a notification that names one of its users as the requester.
    Notification,
}

impl Ground {
    /// Whether no name, SSRC or session bears it out.
    fn is_timing_alone(self) -> bool {
        match self {
            Self::Talker { evidence, .. } => evidence.is_timing_alone(),
            Self::Release | Self::Refusal => true,
            Self::Fact | Self::PassedOn | Self::Notification => false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Decision {
    Join,
    /// Only if the like has come once before, at another moment.
    JoinIfRepeated,
    /// The leg's ports serve that call now. Its earlier messages and its fellows stay behind.
    Move,
    Refuse,
}

/// Proposes that `leg` is in `call`. Returns whether it is, from now on.
pub(crate) fn propose(roster: &mut Roster, leg: LegId, call: CallId, ground: Ground) -> bool {
    let own = roster.call_of(leg);
    if own == call {
        return true;
    }
    let decision = decide(roster, leg, call, ground);
    let may_be_repeated = decision == Decision::JoinIfRepeated
        || decision == Decision::Move && are_established(roster, [own, call]);
    match decision {
        _ if may_be_repeated && is_second_coincidence(roster, own, call) => {
            merge_calls(roster, call, own)
        }
        // The call that is established knows the floor.
        Decision::Join
            if ground == Ground::Notification && !roster.calls[call].is_established() =>
        {
            merge_calls(roster, own, call)
        }
        Decision::Join => merge_calls(roster, call, own),
        Decision::Move => move_leg(roster, leg, call),
        Decision::JoinIfRepeated | Decision::Refuse => return false,
    }
    if ground.is_timing_alone() && !matches!(ground, Ground::Talker { .. }) {
        roster.set_call_by_timing(roster.legs[leg].participant, true);
    }
    true
}

fn are_established(roster: &Roster, calls: [CallId; 2]) -> bool {
    calls.iter().all(|&call| roster.calls[call].is_established())
}

/// The more is known of a leg's own call, the more it takes to put it in another.
fn decide(roster: &Roster, leg: LegId, call: CallId, ground: Ground) -> Decision {
    if ground == Ground::Fact {
        return Decision::Join;
    }
    let own = &roster.calls[roster.call_of(leg)];
    let other = &roster.calls[call];
    if own.is_other_session(other)
        || ground.is_timing_alone() && has_other_server_end(roster, leg, call)
    {
        return Decision::Refuse;
    }
    let are_both_calls = own.is_established() && other.is_established();
    match ground {
        Ground::Talker { evidence, is_grant, .. }
            if is_too_weak(evidence, is_grant, own, other) =>
        {
            Decision::JoinIfRepeated
        }
        Ground::Talker { sequence, .. } => {
            let is_in_session = own.connected > 0 && roster.owner(leg).session.is_some();
            let has_moved =
                are_both_calls && !is_in_session || call_end(roster, leg, sequence).is_some();
            if has_moved { Decision::Move } else { Decision::Join }
        }
        Ground::Notification if !are_both_calls => Decision::Join,
        _ if own.is_established() => Decision::Refuse,
        Ground::Refusal if own.session.is_some() => Decision::Refuse,
        _ => Decision::Join,
    }
}

fn is_too_weak(evidence: Evidence, is_grant: bool, own: &Call, other: &Call) -> bool {
    match evidence {
        Evidence::Coincidence => true,
        Evidence::Name => own.is_established(),
        Evidence::Moment => own.is_established() && (other.is_established() || is_grant),
        Evidence::Ssrc => own.is_established() && other.is_established(),
        Evidence::NameAndMoment | Evidence::SsrcAndMoment => false,
    }
}

/// Notes evidence that two calls are one, and says whether an earlier moment gave the same.
fn is_second_coincidence(roster: &mut Roster, own: CallId, other: CallId) -> bool {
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

fn move_leg(roster: &mut Roster, leg: LegId, call: CallId) {
    if let Some(carrier) = roster.carrier_of(leg) {
        roster.move_to(roster.legs[carrier].participant, Some(call));
    }
    roster.move_to(roster.legs[leg].participant, Some(call));
}

/// Two legs turn out to be one user's. `known` has the longer history, and `other` lies `step` hops
/// nearer to the server.
pub(crate) fn merge_owners(roster: &mut Roster, known: LegId, other: LegId, step: isize) {
    propose(roster, other, roster.call_of(known), Ground::Fact);
    roster.merge_members(known, other, step);
}

/// The floor is as `current` has it.
fn merge_calls(roster: &mut Roster, current: CallId, other: CallId) {
    let size = |call: CallId| roster.calls[call].members.len();
    let (kept_id, gone_id) =
        if size(current) >= size(other) { (current, other) } else { (other, current) };
    let Some(gone) = roster.calls.remove(gone_id) else { return };
    let Call {
        tag,
        numbered,
        members,
        reach,
        last_seen,
        had_talker,
        shares_floor,
        talkers,
        unseen_talker,
        announced,
        counts_by_one,
        coincidence: _,
        session,
        connected,
        has_several_flows: _,
        is_temporary,
        unread_member,
        has_media,
    } = gone;
    for &who in &members {
        roster.participants[who].call = kept_id;
    }
    let kept = &mut roster.calls[kept_id];
    kept.members.extend(members);
    kept.reach = std::array::from_fn(|kind| kept.reach[kind] + reach[kind]);
    kept.talkers.extend(talkers);
    kept.talkers.sort_by_key(|clue| clue.since);
    kept.talkers.drain(..kept.talkers.len().saturating_sub(TALKERS_PER_CALL));
    kept.announced = kept.announced.into_iter().chain(announced).max_by_key(|heard| heard.at);
    kept.unseen_talker = kept.unseen_talker.take().or(unseen_talker);
    kept.session = kept.session.or(session);
    kept.connected += connected;
    kept.last_seen = kept.last_seen.max(last_seen);
    kept.had_talker |= had_talker;
    kept.shares_floor |= shares_floor;
    kept.is_temporary |= is_temporary;
    kept.unread_member = kept.unread_member.or(unread_member);
    kept.has_media |= has_media;
    kept.has_several_flows = None;
    kept.numbered |= numbered;
    kept.counts_by_one |= counts_by_one;
    let label = kept.tag.value().clone();
    let label = label.or(&tag.value());
    Tag::unite(&mut kept.tag, tag, label);
    roster.changes.push(Change::SameCall { kept: kept_id, gone: gone_id, current });
}
