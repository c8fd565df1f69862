//! Pairs the two hops of a user at a function in between, and finds which kind of function it is.
//!
//! Only a message of one user pairs two hops. An announcement, which everyone gets, proves nothing.

use super::latest::Latest;
use super::relays::{is_passed_on, unite};
use crate::analysis::identify::parties::{LegId, Path, Sighting};
use crate::analysis::identify::roster::Roster;
use crate::analysis::model::{Facts, Role, Side, Timer, Timers, only};
use crate::wire::MessageType;

impl Roster {
    #[inline]
    pub(crate) fn has_hop_after(&self, leg: LegId, side: Side) -> bool {
        self.has_function && !self.owner(leg).legs.after(leg, side).is_empty()
    }

    /// Whether a message from `side` on this leg comes from a host that passes messages on.
    pub(super) fn is_from_function(&self, leg: LegId, side: Side) -> bool {
        let path = self.legs[leg].path;
        let sender = if side == Side::Client { path.client.host } else { path.server.host };
        self.has_function && self.servers.get(&sender).is_some_and(|host| host.is_function)
    }

    /// A function stands between these two legs. Only a non-controlling one serves several users on
    /// its upper leg.
    fn note_function(&mut self, lower: LegId, upper: LegId) {
        let is_trunk = self.legs[upper].branch.is_some() || self.legs[upper].is_shared();
        let role = if is_trunk { Role::NonControlling } else { Role::Participating };
        self.legs[lower].labels.set_role(Side::Server, role);
        self.legs[upper].labels.set_role(Side::Client, role);
        self.has_function = true;
        self.server_mut(self.legs[lower].path.server.host).is_function = true;
    }

    /// On pre-established ports, the function has another upper hop for each call.
    pub(crate) fn drop_upper_hops(&mut self, leg: LegId) {
        for upper in self.owner(leg).legs.after(leg, Side::Client).to_vec() {
            self.remove_leg(upper);
        }
    }
}

/// Whether a message that went in direction `side` on `first` would go on over `next`.
fn continues(first: &Path, next: &Path, side: Side, facts: &Facts<'_>) -> bool {
    let has_same_function =
        if side == Side::Client { first.leads_to(next) } else { next.leads_to(first) };
    has_same_function || is_far_relay(first, next, facts)
}

/// A function may face each side with another address. Then only a grant's audio SSRC shows it.
fn is_far_relay(first: &Path, next: &Path, facts: &Facts<'_>) -> bool {
    facts.is(MessageType::FLOOR_GRANTED)
        && facts.audio.is_some()
        && first.client.host != next.client.host
        && first.server.host != next.server.host
        && !first.leads_to(next)
}

/// Makes two legs one user's hops. `known` is the one that has the longer history.
pub(crate) fn pair(roster: &mut Roster, timers: &Timers, [lower, upper]: [LegId; 2], known: LegId) {
    roster.note_function(lower, upper);
    let (other, step) = if known == lower { (upper, 1) } else { (lower, -1) };
    unite(roster, timers, known, other, step);
}

/// Looks for the message on the hop before, which is not known to be the same participant's.
/// For an announcement, returns its sighting there if only one fits.
pub(super) fn find_hop_before(
    roster: &mut Roster,
    latest: &mut Latest,
    timers: &Timers,
    seen: &Sighting,
    facts: &Facts<'_>,
) -> Option<Sighting> {
    if roster.has_hop_after(seen.leg, seen.side.other()) && !facts.is_announcement() {
        return None;
    }
    let path = roster.legs[seen.leg].path;
    let is_before = |&at: &usize| {
        let first = &latest[at].sighting;
        first.side == seen.side
            && continues(&latest[at].path, &path, seen.side, facts)
            && roster.legs.get(first.leg).is_some()
            && !is_passed_on(roster, first)
    };
    let like = latest.like(seen, timers.nanos(Timer::CopyWindow));
    let mut before: Vec<usize> = like.filter(is_before).collect();
    if before.is_empty() {
        return None;
    }
    let is_for_one_user = |at: usize| roster.legs[latest[at].sighting.leg].branch.is_some();
    if facts.is_announcement() && !before.iter().any(|&at| is_for_one_user(at)) {
        return find_announcement(roster, latest, &before, seen);
    }
    before.retain(|&at| !facts.is_announcement() || is_for_one_user(at));
    let legs = before.iter().map(|&at| latest[at].sighting.leg);
    let unpaired = legs.clone().filter(|&leg| !roster.has_hop_after(leg, seen.side));
    let first = only(unpaired).or_else(|| only(legs))?;
    pair_by_message(roster, timers, first, seen, facts);
    None
}

/// `seen` passes on a message of one user that came on `first`.
fn pair_by_message(
    roster: &mut Roster,
    timers: &Timers,
    first: LegId,
    seen: &Sighting,
    facts: &Facts<'_>,
) {
    let [lower, upper] =
        if seen.side == Side::Client { [first, seen.leg] } else { [seen.leg, first] };
    let is_trunk = !roster.legs[upper].branches.is_empty();
    let is_taken = roster.has_hop_after(seen.leg, seen.side.other());
    if is_trunk || is_taken || roster.legs[lower].multicast {
        return;
    }
    // An ack is too much like another's to overturn a pairing.
    if roster.has_hop_after(first, seen.side) && (seen.is_ack || facts.is_announcement()) {
        return;
    }
    if roster.has_hop_after(lower, Side::Client) {
        // The user has gone on to another call, and neither SIP nor MCPC has said so.
        roster.drop_upper_hops(lower);
        if !roster.legs.contains_key(upper) {
            return;
        }
        if roster.owner(lower).session.is_none() {
            roster.move_to(roster.legs[lower].participant, Some(roster.call_of(upper)));
        }
    }
    if has_missed_connect(roster, lower, upper) {
        let who = roster.legs[lower].participant;
        roster.move_to(who, Some(roster.call_of(upper)));
    }
    roster.legs[upper].fans_out = false;
    pair(roster, timers, [lower, upper], first);
}

/// Whether the pre-established ports of `lower` serve the call of `upper` now, by a Connect that the
/// capture lacks. A participating function passes the session identity on.
fn has_missed_connect(roster: &Roster, lower: LegId, upper: LegId) -> bool {
    let [former, next] = [lower, upper].map(|leg| &roster.calls[roster.call_of(leg)]);
    let setup = roster.legs[lower].labels.setup.get();
    roster.legs[upper].branch.is_none()
        && former.session.zip(next.session).is_some_and(|(former, next)| former.0 != next.0)
        && setup.is_none_or(|(setup, _)| setup.value().session.is_none())
        && (former.had_talker || roster.owner(lower).ended)
}

/// `before` has the places of equal announcements that the function has just got.
fn find_announcement(
    roster: &mut Roster,
    latest: &mut Latest,
    before: &[usize],
    seen: &Sighting,
) -> Option<Sighting> {
    let lower = &roster.legs[seen.leg];
    let is_bearer = lower.multicast;
    let is_paired = roster.has_hop_after(seen.leg, Side::Client);
    // A non-controlling function numbers announcements anew, and a participating one does not.
    let may_be_source = |&at: &usize| {
        let first = &latest[at].sighting;
        let is_free = !is_paired && !roster.has_hop_after(first.leg, Side::Server);
        is_bearer || is_free || roster.legs[first.leg].is_shared()
    };
    let mut sources: Vec<usize> = before.iter().copied().filter(may_be_source).collect();
    if sources.iter().any(|&at| latest[at].sighting.sequence == seen.sequence) {
        sources.retain(|&at| latest[at].sighting.sequence == seen.sequence);
    }
    if let [at] = sources[..] {
        let source = &mut latest[at];
        source.relayed = source.relayed.saturating_add(u8::from(!is_bearer));
        roster.legs[source.sighting.leg].fans_out |= source.relayed > 1;
    }
    for &at in &sources {
        roster.note_function(seen.leg, latest[at].sighting.leg);
    }
    only(sources).map(|at| latest[at].sighting)
}
