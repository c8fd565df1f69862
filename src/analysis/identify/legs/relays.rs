//! One message on several legs of a user's path.

use crate::analysis::identify::calls::gate::merge_owners;
use crate::analysis::identify::parties::{LegId, Sighting};
use crate::analysis::identify::roster::{Change, Roster};
use crate::analysis::model::durations::SAME_MOMENT;
use crate::analysis::model::{Facts, Mark, Timer, Timers, only};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Seen {
    /// The same packet again.
    Duplicate(Mark),
    /// The same message on the participant's next hop.
    Relay(Mark),
}

/// Whether a sighting among the participant's latest has been seen on their next hop.
pub(super) fn is_passed_on(roster: &Roster, first: &Sighting) -> bool {
    let owner = roster.owner(first.leg);
    let further = owner.legs.after(first.leg, first.side);
    let original = first.of.unwrap_or(first.mark);
    owner.recent.iter().any(|copy| copy.of == Some(original) && further.contains(&copy.leg))
}

/// The sightings on the participant's other legs that have no copy on the leg of `seen`, each with
/// how many hops before it they lie.
fn uncopied<'a>(
    roster: &'a Roster,
    earlier: &'a [Sighting],
    seen: &'a Sighting,
) -> impl Iterator<Item = (&'a Sighting, isize)> {
    earlier.iter().filter_map(move |first| {
        let has_been_here = |copy: &Sighting| copy.of == Some(first.mark) && copy.leg == seen.leg;
        let is_open = first.kind == seen.kind
            && first.side == seen.side
            && first.of.is_none()
            && first.leg != seen.leg;
        if !is_open || earlier.iter().any(has_been_here) {
            return None;
        }
        let user = &roster.participants[roster.legs.get(seen.leg)?.participant];
        Some((first, user.legs.distance(first.leg, seen.leg, seen.side)?))
    })
}

/// The sighting on another of the participant's legs that `seen` is a copy of.
fn original(
    roster: &Roster,
    timers: &Timers,
    earlier: &[Sighting],
    seen: &Sighting,
) -> Option<Seen> {
    let same = uncopied(roster, earlier, seen)
        .filter(|(first, _)| first.content_digest == seen.content_digest);
    let copies = same.filter_map(|(first, hops_before)| {
        let is_near = first.mark.is_within(seen.mark, timers.nanos(Timer::CopyWindow));
        let copy = match hops_before {
            1.. if first.mark.is_within(seen.mark, SAME_MOMENT) => Seen::Relay(first.mark),
            // It is out of order, or the next message while the capture lacks a part of the last.
            ..0 if seen.mark.at < first.mark.at && is_near => Seen::Relay(first.mark),
            0 if first.digest == seen.digest && is_near => Seen::Duplicate(first.mark),
            _ => return None,
        };
        Some((copy, is_near && first.sequence == seen.sequence))
    });
    // The earliest, unless it is old or has another number: that one was not passed on.
    copies.min_by_key(|&(_, fits_well)| !fits_well).map(|(copy, _)| copy)
}

pub(super) fn on_other_leg(roster: &Roster, timers: &Timers, seen: &Sighting) -> Option<Seen> {
    let owner = roster.owner(seen.leg);
    (owner.legs.len() > 1).then(|| original(roster, timers, &owner.recent, seen))?
}

/// The message of the same kind, but with other fields, that the function has just got from or for
/// this user. A function's own acks and announcements are no such thing.
pub(crate) fn changed_from(
    roster: &Roster,
    timers: &Timers,
    seen: &Sighting,
    facts: &Facts<'_>,
) -> Option<Mark> {
    let owner = roster.owner(seen.leg);
    if owner.legs.len() == 1 || seen.is_ack || facts.is_announcement() {
        return None;
    }
    let window = timers.nanos(Timer::CopyWindow);
    let just_before = uncopied(roster, &owner.recent, seen)
        .filter(|(first, hops_before)| *hops_before > 0 && first.mark.is_within(seen.mark, window));
    only(just_before.map(|(first, _)| first.mark))
}

/// Makes two legs one participant's, and marks the copies among their latest messages. `other` lies
/// `step` hops nearer to the server.
pub(crate) fn unite(roster: &mut Roster, timers: &Timers, known: LegId, other: LegId, step: isize) {
    merge_owners(roster, known, other, step);
    for at in 0..roster.owner(known).recent.len() {
        let recent = &roster.owner(known).recent;
        let seen = recent[at];
        let (of, relayed) = match original(roster, timers, &recent[..at], &seen) {
            Some(Seen::Duplicate(of)) if seen.of.is_none() => (of, false),
            Some(Seen::Relay(of)) if seen.of.is_none() => (of, true),
            _ => continue,
        };
        roster.owner_mut(known).recent[at].of = Some(of);
        let who = roster.legs[known].participant;
        roster.changes.push(Change::Copy { who, copy: seen.mark, of, relayed });
    }
}
