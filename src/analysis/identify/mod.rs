//! Stage 1: whose message is this, in which call and direction, and is it a copy?

mod calls;
mod dialogs;
mod legs;
mod parties;
mod questions;
mod roster;
mod servers;
mod tag;
mod user_path;
mod users;
mod view;

pub(crate) use calls::session::session_key;
pub(crate) use dialogs::streams::{Glance, Sample};
pub(crate) use dialogs::unserved::Unserved;
pub(crate) use legs::relays::Seen;
pub(crate) use parties::{CallId, LegId, ParticipantId, Tracked};
pub(crate) use roster::Change;
pub(crate) use tag::{CallLabel, LegLabels, ParticipantLabel};
pub use users::Users;

use std::net::SocketAddr;

use super::model::{
    Agreement, CallSign, CallStatus, Endpoint, Envelope, Facts, Identity, Limit, Mark, Nanos, Rank,
    Rtp, Side, Signal, Timers,
};
use crate::analysis::model::durations::STRAGGLING;
use crate::net::FlowKey;
use crate::wire::{MessageType, Protocol};
use calls::clues::Clues;
use calls::gate::{Ground, propose};
use calls::join::Joining;
use calls::session::Sessions;
use dialogs::agreements::Agreements;
use dialogs::sealed::Sealed;
use dialogs::streams::{STREAMS, Streams};
use dialogs::unserved::{UNSERVED, UnservedCalls};

use legs::addresses::Addresses;
use legs::controllers::follow_merge;
use legs::copies::Copies;
use legs::routing::{Route, Router};
use legs::trunk::{Trunks, answers_unknown_user};
use parties::Sighting;
use roster::Roster;

/// What a message is to the procedures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    /// A step of the on-network procedures.
    New,
    OffNetwork,
    Again(Seen),
    /// It comes from the end that does not send its kind.
    Misdirected,
    /// It is meant for one user, but was sent to all: by a bearer, or on a trunk without Track Info.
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
    /// A function has passed it on with other fields.
    pub(crate) is_changed: bool,
    /// What [`Directory::sees_whole`] says of the call.
    pub(crate) sees_whole: bool,
    /// On a Floor Taken: the participant whose grant it announces.
    pub(crate) grantee: Option<ParticipantId>,
    /// On an announcement: its frame on the hop before, which is not this participant's alone.
    pub(crate) passed_on: Option<Mark>,
}

/// Flows, legs, participants and calls, and the evidence that joins them.
#[derive(Debug, Default)]
pub(crate) struct Directory {
    /// Names that a larger capture has shown, by the two ends of the user's flow.
    foretold: Vec<([SocketAddr; 2], Identity, Rank)>,
    roster: Roster,
    router: Router,
    trunks: Trunks,
    copies: Copies,
    addresses: Addresses,
    clues: Clues,
    sessions: Sessions,
    agreements: Agreements,
    streams: Streams,
    sealed: Sealed,

    unserved: UnservedCalls,
    /// When a user last waited whose call was unknown.
    unplaced_waiter_at: Option<Nanos>,
    /// When a message last went by that could not be read.
    unreadable_at: Option<Nanos>,
    /// Messages of any leg may be going by unseen.
    pub(crate) blind: bool,
    /// The end of the latest stretch that the capture lacks.
    pub(crate) gap_until: Option<Nanos>,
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
        let mut route = self.route(envelope, facts);
        if self.roster.legs[route.leg].closed_at.is_some_and(|at| self.roster.age(at) > STRAGGLING)
        {
            dialogs::agreements::retire(&mut self.roster, route.leg);
            self.drop_removed();
            route = self.route(envelope, facts);
        }
        self.roster.in_use = [route.leg; 2];
        if self.roster.legs[route.leg].sent == [0; 2]
            && self.roster.legs[route.leg].branches.is_empty()
        {
            self.agreements.welcome(&mut self.roster, route.leg);
            let new = &self.roster.legs[route.leg];
            if let (None, Some(frame)) =
                (new.agreement, self.sealed.first_frame(new.path.client.host))
            {
                self.roster.changes.push(Change::Sealed(frame));
            }
            self.name_as_foretold(envelope, route.leg);
            self.trunks.follow_move(&mut self.roster, route, facts);
        }
        let leg = self.trunks.user_leg(&mut self.roster, route, facts, mark);
        self.roster.in_use = [route.leg, leg];
        let seen = Sighting::new(mark, leg, route.side, facts);
        if let Some(distance) = self.roster.legs[leg].probes.take(&seen) {
            self.roster
                .changes
                .push(Change::TwoClocks(self.roster.legs[leg].participant, distance));
        }
        let (copy, passed_on) = self.find_copy(timers, &seen, facts, route);
        let changed = match copy {
            None => legs::relays::changed_from(&self.roster, timers, &seen, facts),
            Some(_) => None,
        };
        let mut copy = copy.or(changed.map(Seen::Relay));
        if copy.is_none() && passed_on.is_none() && !route.misdirected {
            copy = self.follow_controller(timers, &seen, facts, route).map(Seen::Relay);
        }
        let flow = &self.roster.legs[route.leg];
        let standing = match copy {
            Some(copy) => Standing::Again(copy),
            None if route.misdirected => Standing::Misdirected,
            None if flow.off_network => Standing::OffNetwork,
            None if flow.multicast && !facts.is_announcement() => Standing::Multicast,
            None if flow.is_shared()
                && leg == route.leg
                && answers_unknown_user(&self.roster, route, facts) =>
            {
                Standing::Multicast
            }
            None => Standing::New,
        };
        let grantee =
            (standing == Standing::New).then(|| self.join(leg, facts, passed_on)).flatten();
        if matches!(copy, Some(Seen::Relay(_))) {
            Joining { roster: &mut self.roster, clues: &mut self.clues, leg, facts }
                .take_sender_name();
        }
        match copy {
            Some(Seen::Duplicate(of)) if self.is_on(leg, of) => {}
            _ => {
                self.copies.remember(&mut self.roster, seen, copy);
                self.count(route, leg, facts);
            }
        }
        self.roster.trim_legs(self.roster.legs[leg].participant);
        self.drop_removed();
        let passed_on = passed_on.map(|first| first.mark);
        self.roster.update_view(self.roster.call_of(leg));
        Some(Event {
            standing,
            grantee,
            passed_on,
            is_changed: changed.is_some(),
            ..self.event(envelope, facts, mark, leg, route.side)
        })
    }

    /// Follows a change of controller that a message shows. Returns the request that it sends on.
    #[inline]
    fn follow_controller(
        &mut self,
        timers: &Timers,
        seen: &Sighting,
        facts: &Facts<'_>,
        route: Route,
    ) -> Option<Mark> {
        let roster = &mut self.roster;
        if seen.side == Side::Server && roster.has_function {
            legs::controllers::follow_own_decision(roster, seen.leg, facts);
        }
        let is_on_trunk = seen.leg != route.leg && facts.track.is_some();
        if is_on_trunk && let Some(request) = follow_merge(roster, &self.clues, timers, seen, facts)
        {
            return Some(request);
        }
        if facts.is(MessageType::FLOOR_REQUEST) {
            roster.owner_mut(seen.leg).request = Some((seen.mark, seen.content_digest));
        }
        None
    }

    /// The event of a new message on `leg`.
    #[inline]
    fn event<'a>(
        &self,
        envelope: &'a Envelope,
        facts: &'a Facts<'a>,
        mark: Mark,
        leg: LegId,
        side: Side,
    ) -> Event<'a> {
        let who = self.roster.legs[leg].participant;
        let call = self.roster.participants[who].call;
        Event {
            facts,
            mark,
            envelope,
            leg,
            who,
            call,
            side,
            standing: Standing::New,
            sees_whole: self.sees_whole(call),
            is_changed: false,
            grantee: None,
            passed_on: None,
        }
    }

    fn route(&mut self, envelope: &Envelope, facts: &Facts<'_>) -> Route {
        let route =
            self.router.route(&mut self.roster, &self.agreements, envelope, facts, |roster| {
                calls::bursts::signs_itself(roster, &self.clues, envelope.source.ip().into(), facts)
            });
        self.drop_removed();
        route
    }

    /// For an agreement, or a REFER that asks for the floor, returns a leg of its participant.
    /// `offer` is the mark of its INVITE.
    pub(crate) fn signal(
        &mut self,
        timers: &Timers,
        envelope: &Envelope,
        signal: &Signal,
        offer: Mark,
        mark: Mark,
    ) -> Option<LegId> {
        if matches!(signal, Signal::Sealed) {
            self.sealed.take_esp(envelope);
            return None;
        }
        self.sealed.take_sip(envelope);
        self.set_time(mark.at);
        let leg = self.follow_signal(timers, envelope, signal, offer);
        self.drop_removed();
        leg
    }

    fn follow_signal(
        &mut self,
        timers: &Timers,
        envelope: &Envelope,
        signal: &Signal,
        offer: Mark,
    ) -> Option<LegId> {
        let roster = &mut self.roster;
        roster.note_dialog_change();
        let agreements = &mut self.agreements;
        match signal {
            Signal::Offered(floor) => agreements.offered(roster, *floor),
            Signal::Agreed(agreement) => {
                self.streams.news = self.streams.news.wrapping_add(1);
                let leg = agreements.agree(
                    (roster, &self.router, &mut self.sessions),
                    timers,
                    agreement,
                    offer.at,
                )?;
                self.await_first_message(leg, agreement, envelope);
                return Some(leg);
            }
            Signal::Named(id, name, naming) => agreements.name(roster, *id, name, *naming),
            Signal::Referred(id) => return agreements.asking_leg(roster, *id),
            Signal::Left(id) => agreements.end(roster, *id, None),
            Signal::Ended(id) => agreements.end(roster, *id, Some((envelope.frame, envelope.time))),
            Signal::Resumed(id, refusal) => agreements.resume(roster, *id, *refusal),
            Signal::Call(sign) => {
                if !self.unserved.add((**sign).clone(), None) {
                    roster.changes.push(Change::Limit(UNSERVED));
                }
            }
            Signal::Accepted(attempt, sent) => self.unserved.accept(*attempt, *sent),
            Signal::Sealed | Signal::Unread(_) => {}
        }
        None
    }

    /// Notes a call that SIP has set up, in case no floor control follows.
    fn await_first_message(&mut self, leg: LegId, agreement: &Agreement, envelope: &Envelope) {
        let labels = &self.roster.legs[leg].labels;
        let (Some(call), Some((setup, _))) = (agreement.session, labels.setup.get()) else {
            return;
        };
        let named = agreement.user.as_ref().map(|(name, _)| name);
        let sign = CallSign {
            call,
            status: CallStatus::NoMessages,
            first: agreement.setup.invite,
            last: (envelope.frame, envelope.time),
            group: agreement.group.clone(),
            call_type: agreement.call_type,
            urgency: agreement.setup.urgency,
            user: named.or(agreement.sip_identity.as_ref()).cloned(),
        };
        if !self.unserved.add(sign, Some((labels.call.clone(), setup.clone()))) {
            self.roster.changes.push(Change::Limit(UNSERVED));
        }
    }

    /// The calls that only SIP shows, in their order, with numbers after those of all others.
    pub(crate) fn unserved(&self) -> impl Iterator<Item = (u32, &Unserved)> {
        let mut calls: Vec<_> = self.unserved.iter().collect();
        calls.sort_by_key(|call| (call.sign.first, call.sign.call));
        (self.roster.calls_numbered.saturating_add(1)..).zip(calls)
    }

    /// Places a request or grant that SIP stands in for.
    pub(crate) fn imply<'a>(
        &mut self,
        envelope: &'a Envelope,
        facts: &'a Facts<'a>,
        mark: Mark,
        leg: LegId,
    ) -> Event<'a> {
        self.join(leg, facts, None);
        let side = facts.sender().unwrap_or(Side::Server);
        self.roster.note_direction(leg, side, facts);
        self.event(envelope, facts, mark, leg, side)
    }

    #[inline(always)]
    pub(crate) fn glance_at_media(
        &mut self,
        flow: FlowKey,
        packet: Rtp<'_>,
        now: Nanos,
    ) -> Glance<(ParticipantId, CallId)> {
        self.roster.now = now;
        match self.streams.glance(&self.roster, flow, packet) {
            Glance::Speech(leg) => {
                let who = self.roster.legs[leg].participant;
                Glance::Speech((who, self.roster.participants[who].call))
            }
            Glance::Irrelevant => Glance::Irrelevant,
            Glance::Due => Glance::Due,
            Glance::Unknown => Glance::Unknown,
        }
    }

    pub(crate) fn open_stream(&mut self, envelope: &Envelope, flow: FlowKey, ssrc: u32) {
        self.streams.open(envelope, flow, ssrc);
    }

    /// Whose an RTP packet is that a glance has found to be due, if that is known.
    pub(crate) fn place_media(
        &mut self,
        flow: FlowKey,
        packet: Rtp<'_>,
    ) -> Option<(ParticipantId, CallId, Sample)> {
        let (leg, sample) = self.streams.place(&mut self.roster, &self.agreements, flow, packet)?;
        let who = self.roster.legs[leg].participant;
        Some((who, self.roster.participants[who].call, sample))
    }

    pub(crate) fn foretell(&mut self, ends: [SocketAddr; 2], name: Identity, by_timing: bool) {
        self.foretold.push((ends, name, if by_timing { Rank::Moment } else { Rank::Sip }));
    }

    fn name_as_foretold(&mut self, envelope: &Envelope, leg: LegId) {
        if let Some((_, name, rank)) =
            self.foretold.iter().find(|(ends, ..)| *ends == envelope.ends())
        {
            self.roster.name(self.roster.legs[leg].participant, name.text(), *rank);
        }
    }

    /// Keeps only what holds for the capture as a whole.
    pub(crate) fn forget_parties(&mut self) {
        *self = Self {
            foretold: std::mem::take(&mut self.foretold),
            roster: self.roster.emptied(),
            unserved: std::mem::take(&mut self.unserved),
            blind: self.blind,
            ..Self::default()
        };
    }

    #[cfg(test)]
    pub(crate) fn corrupt(&mut self) {
        self.roster.participants.clear();
    }

    fn set_time(&mut self, now: Nanos) {
        self.roster.now = now;
        self.roster.in_use = Default::default();
        self.roster.evict();
        self.drop_removed();
    }

    #[inline]
    fn drop_removed(&mut self) {
        if !self.roster.removed.is_empty() {
            self.drop_each_removed();
        }
    }

    #[cold]
    fn drop_each_removed(&mut self) {
        self.roster.note_dialog_change();
        for (id, leg) in self.roster.removed.drain(..) {
            match &leg.branch {
                Some(_) => self.trunks.forget(id, &leg),
                None => self.router.forget(id, leg.path),
            }
            self.addresses.forget(id, &leg);
            self.agreements.forget(id, &leg);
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
        let changes = roster.changes.len();
        let passed_on = self.copies.pair_legs(roster, timers, seen, facts);
        if roster.changes.len() == changes
            && let Some(other) = self.addresses.other_half(roster, seen.leg, seen.side, facts)
        {
            legs::relays::unite(roster, timers, other, seen.leg, 0);
        }
        let united = roster.changes.len() > changes;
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
        if let Some(first) = passed_on {
            propose(roster, leg, roster.call_of(first.leg), Ground::PassedOn);
        }
        self.sessions.follow(roster, leg, facts);
        let grantee = Joining { roster, clues: &mut self.clues, leg, facts }.run();
        if let Some(ssrc) = facts.audio.filter(|_| facts.is(MessageType::FLOOR_GRANTED)) {
            self.streams.grant(ssrc, leg);
        }
        if facts.gives_place() && !roster.calls[roster.call_of(leg)].had_talker {
            self.unplaced_waiter_at = Some(roster.now);
        }
        grantee
    }

    /// Notes that the message went by.
    fn count(&mut self, route: Route, id: LegId, facts: &Facts<'_>) {
        let roster = &mut self.roster;
        let side = route.side as usize;
        let now = roster.now;
        let call = roster.call_of(id);
        roster.legs[route.leg].last_seen = now;
        roster.note_direction(id, route.side, facts);
        if roster.legs[id].sent == [0; 2] {
            roster.calls[call].has_several_flows = None;
        }
        let leg = &mut roster.legs[id];
        leg.last_seen = now;
        leg.sent[side] = leg.sent[side].saturating_add(1);
        let is_ack = facts.is(MessageType::FLOOR_ACK);
        leg.asked[1 - side].take_if(|(asked, _)| !is_ack && facts.can_answer(*asked));
        if !is_ack && (!facts.is_announcement() || facts.ack_required) {
            leg.asked[side] = Some((facts.message_type, now));
        }
        leg.has_sound_message |= !facts.is_malformed;
        if !facts.complete || !leg.has_sound_message {
            roster.owner_mut(id).unreadable_at = Some(now);
        }
        roster.calls[call].last_seen = now;
        // A leg that has only heard Floor Idle shows nothing that could place it in a call.
        if !is_ack && !facts.is(MessageType::FLOOR_IDLE) || roster.calls[call].connected > 0 {
            roster.give_number(call);
        }
    }

    pub(crate) fn has_leg_on(&self, envelope: &Envelope) -> bool {
        !self.router.legs(envelope.source.into(), envelope.destination.into()).is_empty()
    }

    /// A message that cannot be read went by on this flow, and may have been any answer.
    pub(crate) fn note_unreadable(&mut self, envelope: &Envelope, now: Nanos) {
        let [source, destination] = [envelope.source, envelope.destination].map(Endpoint::from);
        let routed = self.router.legs(source, destination).iter().copied();
        let legs: Vec<_> =
            routed.chain(self.agreements.legs_between(source, destination)).collect();
        let roster = &mut self.roster;
        self.unreadable_at = Some(now);
        for &leg in &legs {
            let who = roster.legs[leg].participant;
            roster.participants[who].unreadable_at = Some(now);
            if roster.is_wholly_unread(who) {
                roster.calls[roster.participants[who].call].unread_member = Some(who);
            }
        }
        for host in [source.host, destination.host] {
            if legs.is_empty() && roster.servers.get(&host).is_some() {
                roster.server_mut(host).unread_flow_at = Some(now);
            }
        }
    }

    /// Takes a name that the state of a call gives away.
    pub(crate) fn introduce(&mut self, who: ParticipantId, name: &Identity) {
        if self.roster.participants.get(who).is_some() {
            self.roster.name(who, name.text(), Rank::Elimination);
        }
    }

    #[inline]
    pub(crate) fn has_changes(&self) -> bool {
        !self.roster.changes.is_empty() || self.streams.has_overflowed()
    }

    pub(crate) fn take_changes(&mut self) -> Vec<Change> {
        let overflow = Change::Limit(Limit { what: "RTP streams at once", most: STREAMS });
        self.roster.changes.extend(self.streams.take_overflow().then_some(overflow));
        std::mem::take(&mut self.roster.changes)
    }
}
