//! A change of controller in mid-call.
//!
//! In a *merge* a controlling server becomes a non-controlling function (6.5.2.3), and its users
//! get a trunk. In a *split* it controls again (6.3.2.3, 6.5.4.16), and they get a call of their own.

use std::collections::BTreeSet;

use super::hops::pair;
use crate::analysis::identify::calls::clues::{Clue, Clues};
use crate::analysis::identify::parties::{CallId, LegId, Participant, ParticipantId, Sighting};
use crate::analysis::identify::roster::{Change, Roster};
use crate::analysis::model::durations::{LONGEST_SETUP, NEAR};
use crate::analysis::model::{Facts, Host, Mark, Nanos, Role, Side, Timers, only};
use crate::wire::MessageType;

impl Roster {
    /// The user's leg at `host`, if their path is not known to go on from there.
    pub(crate) fn last_leg_at(&self, user: &Participant, host: Host) -> Option<LegId> {
        let is_at_host = |&leg: &LegId| self.legs[leg].path.server.host == host;
        user.legs.nearest_to_server().iter().copied().rfind(is_at_host)
    }

    /// From the next message on, `host` has this role on the legs of the call's members.
    fn change_role(&mut self, call: CallId, host: Host, role: Role) {
        for who in self.calls[call].members.clone() {
            self.renew_labels(who);
            for &leg in self.participants[who].legs.iter() {
                if self.legs[leg].path.server.host == host {
                    self.legs[leg].labels.set_role(Side::Server, role);
                }
            }
        }
    }
}

/// The first message of a trunk's user may be about a turn from before a merge: the function sends
/// its queue up, and the new controller grants the floor to its talker. Then this makes the two one
/// user, and returns the Floor Request that is sent up.
#[inline(never)]
pub(crate) fn follow_merge(
    roster: &mut Roster,
    clues: &Clues,
    timers: &Timers,
    seen: &Sighting,
    facts: &Facts<'_>,
) -> Option<Mark> {
    let trunk = roster.carrier_of(seen.leg)?;
    let is_first_message = roster.legs[seen.leg].sent == [0; 2];
    let is_new_trunk = roster.age(roster.legs[trunk].first_seen) < LONGEST_SETUP;
    if !is_first_message || !is_new_trunk || roster.owner(seen.leg).legs.len() > 1 {
        return None;
    }
    let function = roster.legs[trunk].path.client.host;
    let calls = clues.calls(roster, Clue::Decision(function)).chain([roster.call_of(trunk)]);
    let calls: BTreeSet<_> = calls.collect();
    let (lower, request) = match facts.message_type {
        MessageType::FLOOR_REQUEST => {
            let waiter = find_waiter(roster, &calls, trunk, facts)?;
            (waiter.leg, Some(waiter.request))
        }
        MessageType::FLOOR_GRANTED => (find_talker(roster, &calls, function, facts)?, None),
        _ => return None,
    };
    let is_news = roster.legs[lower].labels.role(Side::Server) != Role::NonControlling;
    if is_news {
        roster.change_role(roster.call_of(lower), function, Role::NonControlling);
    }
    pair(roster, timers, [lower, seen.leg], lower);
    if is_news {
        roster.changes.push(Change::Merged { call: roster.call_of(lower), function });
    }
    request
}

/// A user at the function whose Floor Request may be the one that is sent up.
#[derive(Clone, Copy, PartialEq)]
struct Waiter {
    leg: LegId,
    request: Mark,
    /// The request on the trunk has this user's name.
    is_named: bool,
}

fn find_waiter(
    roster: &Roster,
    calls: &BTreeSet<CallId>,
    trunk: LegId,
    facts: &Facts<'_>,
) -> Option<Waiter> {
    let function = roster.legs[trunk].path.client.host;
    if let Some(waiter) = first_waiter(roster, roster.call_of(trunk), function, facts) {
        return Some(waiter);
    }
    let waiters: Vec<_> =
        calls.iter().filter_map(|&call| first_waiter(roster, call, function, facts)).collect();
    if let Some(named) = only(waiters.iter().copied().filter(|waiter| waiter.is_named)) {
        return Some(named);
    }
    // Without a name, only a trunk that begins with this request speaks for a merge.
    let begins_trunk = roster.legs[trunk].branches.len() == 1;
    if begins_trunk { only(waiters) } else { None }
}

/// The queue goes up in its order, so of equal requests the oldest is the first.
fn first_waiter(
    roster: &Roster,
    call: CallId,
    function: Host,
    facts: &Facts<'_>,
) -> Option<Waiter> {
    let call = &roster.calls[call];
    let waiters = call.members.iter().filter_map(|&who| {
        let user = &roster.participants[who];
        let (request, content_digest) = user.request?;
        let same_name = user.name.as_ref().zip(facts.user).map(|((own, _), it)| own.is(it));
        let talks = call.talkers.iter().any(|talker| talker.grantee == Some(who));
        let waits = user.engaged && !talks;
        if !waits || content_digest != facts.content_digest || same_name == Some(false) {
            return None;
        }
        Some(Waiter {
            leg: roster.last_leg_at(user, function)?,
            request,
            is_named: same_name.is_some(),
        })
    });
    waiters.min_by_key(|waiter| (!waiter.is_named, waiter.request.at))
}

/// The talker keeps the audio SSRC, since the function does not pass the new grant on.
fn find_talker(
    roster: &Roster,
    calls: &BTreeSet<CallId>,
    function: Host,
    facts: &Facts<'_>,
) -> Option<LegId> {
    let audio = facts.audio?;
    let talkers = calls.iter().flat_map(|&call| &roster.calls[call].talkers);
    let grantees = talkers.filter(|talker| talker.audio == Some(audio)).filter_map(|it| it.grantee);
    only(grantees.filter_map(|who| roster.last_leg_at(&roster.participants[who], function)))
}

/// Without SIP, a split shows when the function decides what no message on its trunk has said.
#[inline(never)]
pub(crate) fn follow_own_decision(roster: &mut Roster, leg: LegId, facts: &Facts<'_>) {
    let is_decision = match facts.message_type {
        MessageType::FLOOR_IDLE => !facts.shares_floor() && roster.legs[leg].has_sent(Side::Server),
        MessageType::FLOOR_GRANTED
        | MessageType::FLOOR_DENY
        | MessageType::QUEUE_POSITION_INFO
        | MessageType::QUEUED_FLOOR_REQUESTS => true,
        _ => false,
    };
    if !is_decision || roster.legs[leg].labels.role(Side::Server) == Role::Server {
        return;
    }
    let function = roster.legs[leg].path.server.host;
    let mut trunks: Vec<_> = trunks_of(roster, roster.call_of(leg), function).collect();
    let is_silent = |&trunk: &LegId| {
        let flow = &roster.legs[trunk];
        flow.agreement.is_none()
            && roster.age(flow.last_seen) > NEAR
            && roster.owner(trunk).unreadable_at.is_none()
    };
    if !trunks.iter().all(is_silent) {
        return;
    }
    // The older ones have ended in a split that nothing showed.
    trunks.sort_by_key(|&trunk| roster.legs[trunk].last_seen);
    let Some(latest) = trunks.pop() else { return };
    for older in trunks {
        remove_trunk(roster, older);
    }
    split(roster, latest, roster.legs[latest].last_seen);
    remove_trunk(roster, latest);
}

fn remove_trunk(roster: &mut Roster, trunk: LegId) {
    for leg in roster.branches_of(trunk).into_iter().chain([trunk]) {
        roster.remove_leg(leg);
    }
}

/// The call's open trunks that begin at `function`.
fn trunks_of(roster: &Roster, call: CallId, function: Host) -> impl Iterator<Item = LegId> {
    roster.legs_in(call).filter(move |&leg| {
        let leg = &roster.legs[leg];
        leg.is_shared() && leg.closed_at.is_none() && leg.path.client.host == function
    })
}

/// The trunk has ended, at some time after `since`. Those behind it whose own legs are captured go on
/// without it. Returns their call.
pub(crate) fn split(roster: &mut Roster, trunk: LegId, since: Nanos) -> Option<CallId> {
    let from = roster.call_of(trunk);
    let function = roster.legs[trunk].path.client.host;
    let movers = users_behind(roster, trunk);
    if movers.is_empty() {
        return None;
    }
    for branch in roster.branches_of(trunk) {
        if movers.contains(&roster.legs[branch].participant) {
            roster.remove_leg(branch);
        }
    }
    let is_other_user =
        |who: &ParticipantId| !movers.contains(who) && *who != roster.legs[trunk].participant;
    // A capture at the function has only this half, which then keeps its number.
    let to = if roster.calls[from].members.iter().any(is_other_user) {
        roster.part_call(from, &movers)
    } else {
        from
    };
    roster.calls[to].unseen_talker = None;
    roster.calls[to].talkers.retain(|talker| talker.grantee.is_some());
    roster.calls[to].has_several_flows = None;
    roster.change_role(to, function, Role::Server);
    roster.changes.push(Change::Split { from, to, since });
    Some(to)
}

/// The members with a leg at the trunk's function, and those further down.
fn users_behind(roster: &Roster, trunk: LegId) -> BTreeSet<ParticipantId> {
    let function = roster.legs[trunk].path.client.host;
    let members = &roster.calls[roster.call_of(trunk)].members;
    let legs_of = |who: ParticipantId| roster.participants[who].legs.iter().copied();
    // One host may be the function of several groups, each with its own trunk and session.
    let is_on_trunk =
        |who: ParticipantId| legs_of(who).any(|leg| roster.carrier_of(leg) == Some(trunk));
    let has_other_trunk = trunks_of(roster, roster.call_of(trunk), function)
        .any(|other| roster.legs[other].participant != roster.legs[trunk].participant);
    let session = members
        .iter()
        .filter(|&&who| is_on_trunk(who))
        .find_map(|&who| roster.participants[who].session);
    let is_of_group = |who: ParticipantId| {
        let shares_session = session.is_some() && roster.participants[who].session == session;
        !has_other_trunk || is_on_trunk(who) || shares_session
    };
    let mut behind = BTreeSet::new();
    let mut hosts = BTreeSet::from([function]);
    let mut unsearched = vec![function];
    while let Some(host) = unsearched.pop() {
        for &who in members.iter().filter(|&&who| host != function || is_of_group(who)) {
            for leg in legs_of(who).map(|leg| &roster.legs[leg]) {
                if leg.path.server.host != host || leg.path.client.host == function {
                    continue;
                }
                behind.insert(who);
                let leads_to_function = leg.labels.role(Side::Client) != Role::Client;
                if leads_to_function && hosts.insert(leg.path.client.host) {
                    unsearched.push(leg.path.client.host);
                }
            }
        }
    }
    behind
}
