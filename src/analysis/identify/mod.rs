//! Stage 1: whose message is this, in which call and direction, and is it a copy?

mod addresses;
mod clues;
mod copies;
mod evidence;
mod join;
mod parties;
mod roster;
mod routing;
mod session;
mod tag;
mod trunk;

use std::sync::Arc;

pub(crate) use copies::Seen;
pub(crate) use parties::{Branch, Call, CallId, LegId, Participant, ParticipantId, Rank};
pub(crate) use roster::Change;
pub(crate) use session::session_key;
pub(crate) use tag::{ParticipantLabel, Seat, Tag};

use super::model::{Envelope, Facts, Identity, Mark, Nanos, SAME_MOMENT, SECOND, Side, Timers};
use crate::wire::{MessageType, Protocol};
use addresses::Addresses;
use clues::{Clue, Clues, LONGEST_BURST};
use copies::Copies;
use join::Joining;
use parties::{Reach, Sighting};
use roster::Roster;
use routing::{Route, Router};
use session::Sessions;
use trunk::Trunks;

/// For how long an unreadable message excuses what seems to be missing.
const BLUR: Nanos = 10 * SECOND;

/// What a message is to the procedures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    /// A step of the on-network procedures.
    New,
    OffNetwork,
    Again(Seen),
    /// It comes from the end that does not send its kind.
    Misdirected,
    /// It is meant for one user, but was sent to all.
    Multicast,
}

/// A message, and where it belongs.
pub(crate) struct Event<'a> {
    pub(crate) facts: &'a Facts<'a>,
    pub(crate) mark: Mark,
    pub(crate) envelope: &'a Envelope,
    pub(crate) leg: LegId,
    pub(crate) who: ParticipantId,
    pub(crate) call: CallId,
    pub(crate) side: Side,
    pub(crate) standing: Standing,
    /// On a Floor Taken: the participant whose grant it announces.
    pub(crate) grantee: Option<ParticipantId>,
    /// On an announcement: its frame on the hop before, which is not this participant's alone.
    pub(crate) passed_on: Option<Mark>,
}

/// Flows, legs, participants and calls, and the evidence that joins them.
#[derive(Debug, Default)]
pub(crate) struct Directory {
    roster: Roster,
    router: Router,
    trunks: Trunks,
    copies: Copies,
    addresses: Addresses,
    clues: Clues,
    sessions: Sessions,
    /// When a user last waited whose call was unknown.
    unplaced_waiter_at: Option<Nanos>,
    /// Messages of any leg may be going by unseen.
    pub(crate) blind: bool,
}

impl Directory {
    /// `None` for the messages that belong to no leg.
    pub(crate) fn place<'a>(
        &mut self,
        timers: &Timers,
        envelope: &'a Envelope,
        facts: &'a Facts<'a>,
        mark: Mark,
    ) -> Option<Event<'a>> {
        self.set_time(mark.at);
        let unicast = matches!(facts.message_type.protocol(), Protocol::Mcpt | Protocol::Mcpc);
        if !unicast || facts.message_type.name().is_none() {
            self.sessions.follow_mapping(facts);
            return None;
        }
        let (source, destination) = (envelope.source.into(), envelope.destination.into());
        let route = self.router.route(&mut self.roster, (source, destination), facts, |roster| {
            join::signs_itself(roster, &self.clues, envelope.source.ip().into(), facts)
        });
        self.drop_removed();
        let leg = self.trunks.user_leg(&mut self.roster, route, facts, mark);
        let mut seen = Sighting::new(mark, leg, route.side, facts);
        let (copy, passed_on) = self.find_copy(timers, &seen, facts, route);
        let flow = &self.roster.legs[route.leg];
        let standing = match copy {
            Some(copy) => Standing::Again(copy),
            None if route.misdirected => Standing::Misdirected,
            None if flow.off_network => Standing::OffNetwork,
            None if flow.multicast && !facts.is_announcement() => Standing::Multicast,
            None => Standing::New,
        };
        let grantee =
            (standing == Standing::New).then(|| self.join(leg, facts, passed_on)).flatten();
        match copy {
            Some(Seen::Duplicate(of)) if self.is_on(leg, of) => {}
            _ => {
                seen.of = copy.map(|(Seen::Duplicate(of) | Seen::Relay(of))| of);
                self.copies.remember(&mut self.roster, seen);
                self.count(route, leg, facts);
            }
        }
        let (who, call) = (self.roster.legs[leg].participant, self.roster.call_of(leg));
        self.roster.trim_legs(who, leg);
        let (side, passed_on) = (route.side, passed_on.map(|first| first.mark));
        Some(Event { facts, mark, envelope, leg, who, call, side, standing, grantee, passed_on })
    }

    fn set_time(&mut self, now: Nanos) {
        self.roster.now = now;
        self.roster.evict();
        self.drop_removed();
    }

    fn drop_removed(&mut self) {
        for (id, leg) in self.roster.removed.drain(..) {
            match &leg.branch {
                Some(branch) => self.trunks.forget(branch),
                None => self.router.forget(id, leg.path),
            }
            self.addresses.forget(id, &leg);
        }
    }

    fn is_on(&self, leg: LegId, mark: Mark) -> bool {
        self.roster.owner(leg).recent.iter().any(|seen| seen.mark == mark && seen.leg == leg)
    }

    /// Whether the message is a copy, and else the announcement that it passes on.
    fn find_copy(
        &mut self,
        timers: &Timers,
        seen: &Sighting,
        facts: &Facts<'_>,
        route: Route,
    ) -> (Option<Seen>, Option<Sighting>) {
        let roster = &mut self.roster;
        let known = self.copies.of_participant(roster, timers, seen);
        if known.is_some() || route.misdirected {
            return (known, None);
        }
        let before = roster.owner(seen.leg).legs.len();
        let passed_on = self.copies.pair_legs(roster, timers, seen, facts);
        if roster.owner(seen.leg).legs.len() == before
            && let Some(other) = self.addresses.other_half(roster, seen.leg, seen.side, facts)
        {
            copies::unite(roster, timers, other, seen.leg);
        }
        let united = roster.owner(seen.leg).legs.len() > before;
        (united.then(|| self.copies.of_participant(roster, timers, seen)).flatten(), passed_on)
    }

    fn join(
        &mut self,
        leg: LegId,
        facts: &Facts<'_>,
        passed_on: Option<Sighting>,
    ) -> Option<ParticipantId> {
        let roster = &mut self.roster;
        if roster.legs[leg].multicast {
            self.sessions.check_bearer(roster, leg);
        }
        if let Some(first) = passed_on
            && !roster.calls[roster.call_of(leg)].is_established()
        {
            roster.merge_calls(roster.call_of(first.leg), roster.call_of(leg));
        }
        self.sessions.follow(roster, leg, facts);
        let grantee = Joining { roster, clues: &mut self.clues, leg, facts }.run();
        if facts.gives_place() && !roster.calls[roster.call_of(leg)].had_talker {
            self.unplaced_waiter_at = Some(roster.now);
        }
        grantee
    }

    /// Notes that the message went by.
    fn count(&mut self, route: Route, id: LegId, facts: &Facts<'_>) {
        let (roster, side) = (&mut self.roster, route.side as usize);
        let (now, call) = (roster.now, roster.call_of(id));
        roster.legs[route.leg].last_seen = now;
        let leg = &mut roster.legs[id];
        (leg.last_seen, leg.sent[side]) = (now, leg.sent[side].saturating_add(1));
        let is_ack = facts.is(MessageType::FLOOR_ACK);
        leg.asked[1 - side].take_if(|(asked, _)| !is_ack && facts.can_answer(*asked));
        if !is_ack && (!facts.is_announcement() || facts.ack_required) {
            leg.asked[side] = Some((facts.message_type, now));
        }
        if !facts.complete {
            roster.owner_mut(id).blurred_at = Some(now);
        }
        roster.calls[call].last_seen = now;
        // A leg that has only heard Floor Idle shows nothing that could place it in a call.
        if !is_ack && !facts.is(MessageType::FLOOR_IDLE) {
            roster.give_number(call);
        }
    }

    /// A message that cannot be read went by on this flow, and may have been any answer.
    pub(crate) fn blur(&mut self, envelope: &Envelope, now: Nanos) {
        for &leg in self.router.legs(envelope.source.into(), envelope.destination.into()) {
            self.roster.owner_mut(leg).blurred_at = Some(now);
        }
    }

    /// Takes a name that the state of a call gives away.
    pub(crate) fn introduce(&mut self, who: ParticipantId, name: &Identity) {
        if self.roster.participants.get(who).is_some() {
            self.roster.name(who, name.text(), Rank::Elimination);
        }
    }

    pub(crate) fn take_changes(&mut self) -> Vec<Change> {
        std::mem::take(&mut self.roster.changes)
    }
}

/// What the later stages may ask. A participant or call that has been forgotten has nothing.
impl Directory {
    fn legs_of(&self, who: ParticipantId) -> impl Iterator<Item = &parties::Leg> {
        let legs = self.roster.participants.get(who).into_iter().flat_map(|found| &found.legs);
        legs.map(|&leg| &self.roster.legs[leg])
    }

    pub(crate) fn seat(&self, leg: LegId) -> &Arc<Seat> {
        &self.roster.legs[leg].seat
    }

    pub(crate) fn tag(&self, who: ParticipantId) -> Option<&Arc<Tag<ParticipantLabel>>> {
        Some(&self.roster.participants.get(who)?.tag)
    }

    pub(crate) fn call_of(&self, who: ParticipantId) -> Option<CallId> {
        Some(self.roster.participants.get(who)?.call)
    }

    pub(crate) fn ranked_name(&self, who: ParticipantId) -> Option<&(Identity, Rank)> {
        self.roster.participants.get(who)?.name.as_ref()
    }

    pub(crate) fn name(&self, who: ParticipantId) -> Option<&Identity> {
        self.ranked_name(who).map(|(name, _)| name)
    }

    pub(crate) fn branch(&self, leg: LegId) -> Option<&Branch> {
        self.roster.legs[leg].branch.as_deref()
    }

    /// Those who hear what is sent on this leg without Track Info, and the owner of its carrier.
    pub(crate) fn sharers(&self, leg: LegId) -> impl Iterator<Item = ParticipantId> {
        let leg = &self.roster.legs[leg];
        let legs = leg.branches.iter().copied().chain(leg.branch.as_ref().map(|b| b.carrier));
        legs.filter_map(|leg| Some(self.roster.legs.get(leg)?.participant))
    }

    /// Whether the participant is one user, to whom the server sends everything on one path.
    pub(crate) fn is_individual(&self, who: ParticipantId) -> bool {
        self.legs_of(who).all(|leg| leg.branch.is_none() && !leg.is_shared() && !leg.multicast)
    }

    pub(crate) fn is_bearer(&self, leg: LegId) -> bool {
        self.roster.legs[leg].multicast
    }

    /// Whether the roles of a leg rest on more than one earlier message.
    pub(crate) fn knows_roles(&self, leg: LegId) -> bool {
        self.roster.legs[leg].orientation > 1
    }

    /// Whether a message from `side` on this leg has another of the participant's hops to go.
    pub(crate) fn has_next_hop(&self, leg: LegId, side: Side) -> bool {
        let leg = &self.roster.legs[leg];
        self.legs_of(leg.participant).any(|next| copies::continues(&leg.path, &next.path, side))
    }

    /// Whether the participant's own messages have this SSRC in their header.
    pub(crate) fn signs_with(&self, who: ParticipantId, ssrc: u32) -> bool {
        self.legs_of(who).any(|leg| leg.ssrc[Side::Client as usize] == Some(ssrc))
    }

    /// Whether the participant's own messages on this leg have no Track Info, and upstream they do.
    pub(crate) fn is_behind_trunk(&self, leg: LegId) -> bool {
        let leg = &self.roster.legs[leg];
        let is_trunk =
            |upper: &parties::Leg| upper.branch.is_some() && leg.path.leads_to(&upper.path);
        leg.branch.is_none()
            && leg.has_sent(Side::Client)
            && self.legs_of(leg.participant).any(is_trunk)
    }

    /// Whether a message that seems missing may have gone by unrecognised.
    pub(crate) fn is_blurred(&self, who: ParticipantId, now: Nanos) -> bool {
        let roster = &self.roster;
        let blurred = |who: ParticipantId| {
            roster.participants[who].blurred_at.is_some_and(|at| now.saturating_sub(at) < BLUR)
        };
        self.blind
            || roster.participants.get(who).is_none()
            || blurred(who)
            || self.legs_of(who).any(|leg| {
                let carrier =
                    leg.branch.as_ref().and_then(|branch| roster.legs.get(branch.carrier));
                // Until an answer pairs its SSRCs, the other half of a leg may be any on its flow.
                let unpaired = leg.branch.is_none() && leg.ssrc.contains(&None);
                let others = || self.router.legs(leg.path.client, leg.path.server).iter();
                carrier.is_some_and(|carrier| blurred(carrier.participant))
                    || unpaired
                        && others().any(|&other| {
                            roster.legs.get(other).is_some_and(|other| other.participant != who)
                        })
            })
    }

    pub(crate) fn has_bearer(&self, call: CallId) -> bool {
        self.roster.calls.get(call).is_some_and(Call::has_bearer)
    }

    /// Whether the capture sees more than one client of the call, as it does at a server.
    pub(crate) fn sees_several(&self, call: CallId) -> bool {
        let reach = self.roster.calls.get(call).map_or([0; 3], |call| call.reach);
        reach[Reach::Direct as usize] > 1 || reach[Reach::Branch as usize] > 1
    }

    /// Whether nothing suggests that a user waits in the call's queue unseen.
    pub(crate) fn sees_all_waiters(&self, call: CallId, leg: LegId) -> bool {
        let (roster, server) = (&self.roster, self.roster.legs[leg].path.server.host);
        // A talker whose own leg never showed: the capture has only a part of the call.
        let partial = roster.calls[call]
            .unseen_talker
            .as_ref()
            .is_some_and(|(_, at)| roster.age(*at) > SAME_MOMENT);
        let unplaced = |leg: LegId| {
            let owner = roster.owner(leg);
            owner.engaged
                && !roster.calls[owner.call].had_talker
                && roster.age(roster.legs[leg].last_seen) < LONGEST_BURST
        };
        let may_be_unplaced =
            self.unplaced_waiter_at.is_some_and(|at| roster.age(at) < LONGEST_BURST);
        self.sees_several(call)
            && !(partial || self.blind)
            && !(may_be_unplaced && self.clues.legs(roster, Clue::Waiter(server)).any(unplaced))
    }

    /// Whether the server announced a talker just after `asked` who may be this participant, and
    /// whose grant is on no leg.
    pub(crate) fn may_have_lost_grant(&self, who: ParticipantId, asked: Nanos) -> bool {
        let user = self.name(who).map(Identity::text);
        let mention = super::model::Mention { user, audio: None };
        let calls = self
            .legs_of(who)
            .flat_map(|leg| self.clues.calls(&self.roster, Clue::Decision(leg.path.server.host)));
        calls.chain(self.call_of(who)).any(|call| {
            let call = &self.roster.calls[call];
            call.voices.iter().chain(call.unseen_talker.iter().map(|(voice, _)| voice)).any(
                |voice| {
                    voice.grantee.is_none()
                        && (asked..asked + SAME_MOMENT).contains(&voice.since)
                        && voice.same_name(mention) != Some(false)
                },
            )
        })
    }
}
