//! One message seen more than once: captured twice, or on legs that are not yet known to be one user's.

use super::hops::find_hop_before;
use super::latest::Latest;
use super::relays::{Seen, on_other_leg, unite};
use crate::analysis::identify::parties::{LegId, Sighting};
use crate::analysis::identify::roster::Roster;
use crate::analysis::model::durations::{DOUBLING_LASTS, SAME_MOMENT};
use crate::analysis::model::{Facts, Mark, Nanos, Side, Timer, Timers, kind_answers, only};
use crate::wire::{MessageType, Purpose};

/// A leg that has carried this many messages each way without a twin has none.
const SETTLED: u8 = 4;
/// A capture that doubles packets does so throughout. After so many in a row that came once, on one
/// leg or on all, what looked like a copy was a server that said the same thing twice.
const SINGLES_ON_LEG: u8 = 8;
const SINGLES_IN_CAPTURE: u8 = 64;
const KEPT_PER_PARTICIPANT: std::ops::Range<usize> = 3..16;

#[derive(Debug, Default)]
pub(crate) struct Copies {
    latest: Latest,
    /// The latest two times that a packet was seen twice on one leg, the latest first.
    doubled_at: [Option<Nanos>; 2],
    /// When that was a client's. Some servers send an announcement twice, but a capture doubles all.
    client_doubled_at: Option<Nanos>,
    /// How many messages have come since the latest of any, up to 255.
    singles: u8,
}

impl Sighting {
    pub(crate) fn new(mark: Mark, leg: LegId, side: Side, facts: &Facts<'_>) -> Self {
        let Facts { digest, ip_identification, content_digest, sequence, .. } = *facts;
        let is_ack = facts.is(MessageType::FLOOR_ACK);
        let wants_ack = facts.ack_required;
        Self {
            mark,
            leg,
            side,
            digest,
            ip_identification,
            content_digest,
            sequence,
            kind: facts.kind(),
            is_ack,
            wants_ack,
            of: None,
            copies: 0,
        }
    }

    /// Whether the IP identifications say that `later` is this packet again. A sender may leave them 0 or
    /// constant, and a router may rewrite them (RFC 6864). So they say something only where they count.
    fn has_identification_of(&self, later: &Self, recent: &[Self]) -> Option<bool> {
        if self.ip_identification != later.ip_identification {
            return counts_on(self.ip_identification, later.ip_identification).then_some(false);
        }
        let mut of_sender =
            recent.iter().filter(|other| (other.leg, other.side) == (self.leg, self.side));
        let varies = of_sender.any(|other| other.ip_identification != self.ip_identification);
        (varies && self.ip_identification != 0).then_some(true)
    }
}

/// Whether one IP identification is a little above another, as a counter makes them.
pub(super) fn counts_on(earlier: u16, later: u16) -> bool {
    const LONGEST_STRIDE: u16 = 256;
    earlier != 0 && (1..=LONGEST_STRIDE).contains(&later.wrapping_sub(earlier))
}

impl Copies {
    /// Whether the participant's legs have carried this message already.
    pub(crate) fn of_participant(
        &mut self,
        roster: &mut Roster,
        timers: &Timers,
        seen: &Sighting,
    ) -> Option<Seen> {
        // A function that gets the same octets twice passes both on.
        match on_other_leg(roster, timers, seen) {
            Some(Seen::Relay(first)) => Some(Seen::Relay(first)),
            other => self.on_same_leg(roster, timers, seen).or(other),
        }
    }

    fn on_same_leg(
        &mut self,
        roster: &mut Roster,
        timers: &Timers,
        seen: &Sighting,
    ) -> Option<Seen> {
        let leg = &roster.legs[seen.leg];
        let recent = &roster.participants[leg.participant].recent;
        if recent.iter().all(|earlier| earlier.digest != seen.digest) {
            return None;
        }
        let near = timers.nanos(Timer::DuplicateWindow);
        // Multicast is repeated on purpose, and fast. So is anything whose timer is set that short.
        let repeats_fast = leg.multicast || leg.off_network || near == 0;
        let far = if repeats_fast { near } else { timers.nanos(Timer::CopyWindow).max(near) };
        let below_timers = timers.shortest_repeat();
        let [last, before] = self.doubled_at.map(|at| at.map_or(Nanos::MAX, |at| roster.age(at)));
        let doubled = last <= far || before <= DOUBLING_LASTS;
        let doubled = doubled && self.singles < SINGLES_IN_CAPTURE;
        let due = leg.copies.max(doubled.into());
        let same = |&at: &usize| {
            let first = &recent[at];
            (first.leg, first.side, first.digest) == (seen.leg, seen.side, seen.digest)
                && first.mark.at.abs_diff(seen.mark.at) < far
                && first.has_identification_of(seen, recent) != Some(false)
        };
        let doubles_all = self.client_doubled_at.is_some_and(|at| roster.age(at) <= DOUBLING_LASTS);
        let is_due = |&at: &usize| {
            let first = &recent[at];
            first.copies < due
                && (doubles_all
                    || first.has_identification_of(seen, recent).is_some()
                    || !has_exchange_between(&recent[at..], seen))
        };
        // Once the other end has spoken, the same octets are a new message.
        let unanswered =
            |at: usize| recent[at..].iter().all(|later| later.side == seen.side || later.is_ack);
        let at = (0..recent.len()).filter(same).find(is_due).or_else(|| {
            (0..recent.len()).rev().find(same).filter(|&at| {
                let gap = recent[at].mark.at.abs_diff(seen.mark.at);
                let may_be_far = leg.copies > 0 || leg.sent[seen.side as usize] <= 1;
                let is_near = gap < near || gap < below_timers && may_be_far;
                unanswered(at) && is_near && !is_second_answer(&recent[..at], seen)
            })
        })?;
        let first = &mut roster.owner_mut(seen.leg).recent[at];
        first.copies = first.copies.saturating_add(1);
        let copies = first.copies;
        let mark = first.mark;
        roster.legs[seen.leg].copies = roster.legs[seen.leg].copies.max(copies);
        roster.legs[seen.leg].singles = 0;
        self.doubled_at = [Some(roster.now), self.doubled_at[0]];
        if seen.side == Side::Client {
            self.client_doubled_at = Some(roster.now);
        }
        self.singles = 0;
        Some(Seen::Duplicate(mark))
    }

    pub(crate) fn remember(&mut self, roster: &mut Roster, seen: Sighting, copy: Option<Seen>) {
        let seen = Sighting { of: copy.map(|(Seen::Duplicate(of) | Seen::Relay(of))| of), ..seen };
        self.singles = self.singles.saturating_add(1);
        let leg = &mut roster.legs[seen.leg];
        leg.singles = leg.singles.saturating_add(1);
        if leg.singles > SINGLES_ON_LEG {
            leg.copies = 0;
        }
        // A relay may be passed on in its turn.
        if !matches!(copy, Some(Seen::Duplicate(_))) {
            self.latest.push(seen, leg.path);
        }
        let recent = &mut roster.participants[leg.participant].recent;
        let old = recent.iter().take_while(|old| !old.mark.is_within(seen.mark, SAME_MOMENT));
        let surplus = |most: usize| recent.len().saturating_sub(most);
        let dropped = old.count().min(surplus(KEPT_PER_PARTICIPANT.start));
        recent.drain(..dropped.max(surplus(KEPT_PER_PARTICIPANT.end)));
        recent.reserve_exact(1);
        recent.push(seen);
    }

    /// Looks for the message on a leg that is not yet known to be the same participant's, and makes
    /// it so. An announcement proves less; its sighting on the hop before is returned.
    pub(crate) fn pair_legs(
        &mut self,
        roster: &mut Roster,
        timers: &Timers,
        seen: &Sighting,
        facts: &Facts<'_>,
    ) -> Option<Sighting> {
        let leg = &roster.legs[seen.leg];
        let young = leg.sent[seen.side as usize] < SETTLED || !leg.has_sent(Side::Client);
        let unsure = !facts.is_announcement() && leg.sent[Side::Client as usize] < SETTLED;
        if leg.off_network {
            return None;
        }
        if !(young || unsure) {
            let is_from_function = roster.is_from_function(seen.leg, seen.side);
            return is_from_function
                .then(|| find_hop_before(roster, &mut self.latest, timers, seen, facts))?;
        }
        let mut twins = Vec::new();
        let mut has_other_hosts = false;
        for at in self.latest.like_but_apart(seen, &leg.path, timers.nanos(Timer::CopyWindow)) {
            let first = &self.latest[at].sighting;
            if first.side != seen.side || first.leg == seen.leg {
                continue;
            }
            let path = &self.latest[at].path;
            has_other_hosts |= path.server.host != leg.path.server.host;
            let is_other_hop = path.leads_to(&leg.path) || leg.path.leads_to(path);
            if first.digest == seen.digest
                && !is_other_hop
                && is_translated(roster, first, seen, facts)
            {
                twins.push(first.leg);
            }
        }
        if let Some(twin) = only(twins) {
            unite(roster, timers, twin, seen.leg, 0);
            return None;
        }
        has_other_hosts.then(|| find_hop_before(roster, &mut self.latest, timers, seen, facts))?
    }
}

/// Whether the first of these has been answered before `seen`, or else been asked for anew.
fn has_exchange_between(from_first: &[Sighting], seen: &Sighting) -> bool {
    let [first, later @ ..] = from_first else { return false };
    let is_between = |other: &&Sighting| {
        other.leg == seen.leg
            && other.side != seen.side
            && (first.mark.at..seen.mark.at).contains(&other.mark.at)
    };
    later
        .iter()
        .filter(is_between)
        .any(|other| kind_answers(other.kind, seen.kind.0) || kind_answers(seen.kind, other.kind.0))
}

/// Two messages in a row that ask for an ack or a result draw two, which may be the same octets.
fn is_second_answer(before_first: &[Sighting], seen: &Sighting) -> bool {
    let asks = |earlier: &&Sighting| match seen.kind {
        (MessageType::FLOOR_ACK, _) => earlier.wants_ack,
        (_, Purpose::RESULT) => earlier.kind.1 == Purpose::REQUEST,
        _ => false,
    };
    let on_leg = before_first.iter().rev().filter(|earlier| earlier.leg == seen.leg);
    on_leg.take_while(|earlier| earlier.kind != seen.kind).filter(asks).count() > 1
}

/// Whether the same octets on two legs are one packet on both sides of a NAT.
fn is_translated(roster: &Roster, first: &Sighting, seen: &Sighting, facts: &Facts<'_>) -> bool {
    let (Some(a), b) = (roster.legs.get(first.leg), &roster.legs[seen.leg]) else { return false };
    let names = roster.owner(first.leg).name.as_ref().zip(roster.owner(seen.leg).name.as_ref());
    if a.participant == b.participant
        || a.multicast
        || names.is_some_and(|(a, b)| !a.0.is(b.0.text()))
    {
        return false;
    }
    let (a, b, spoke) = (a.path, b.path, b.has_sent(Side::Client));
    if a.client == b.client {
        return a.server.host != b.server.host && a.server.port == b.server.port;
    }
    if a.client.host == b.client.host || a.server.port != b.server.port {
        return false;
    }
    // Clients differ in their SSRCs, but a server sends the same octets to many. Then only a
    // private address beside a public one speaks for a NAT.
    let sides_differ = a.client.host.is_private() != b.client.host.is_private();
    match seen.side {
        Side::Client => !spoke && (sides_differ || facts.ssrc != 0 && !seen.is_ack),
        Side::Server => {
            a.server == b.server && sides_differ && {
                let call = &roster.calls[roster.call_of(first.leg)];
                let mut talkers = call.talkers.iter().filter_map(|clue| clue.grantee);
                // A server that gives each leg a port has no other reason to send twice from one.
                let own_port = talkers.any(|talker| {
                    let mut paths =
                        roster.participants[talker].legs.iter().map(|&leg| roster.legs[leg].path);
                    paths.all(|path| path.server.host == a.server.host && path.server != a.server)
                });
                own_port || facts.is(MessageType::FLOOR_GRANTED) && facts.audio.is_some()
            }
        }
    }
}
