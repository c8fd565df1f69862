//! Finds the leg of a message, and forgets legs that have gone quiet.
//!
//! A leg is a pair of endpoints with one header SSRC for each direction. Several calls may share the
//! endpoints, and only an answer shows which two SSRCs belong together.

use std::collections::{HashMap, VecDeque};
use std::hash::{Hash, Hasher};
use std::net::IpAddr;
use std::ops::{Index, IndexMut};

use super::clock::{Mark, Nanos, SECOND};
use super::facts::{Facts, Side};
use super::leg::{Endpoint, Leg, LegId, LegTag};
use super::slab::Slab;
use super::{Analysis, Envelope, Event, FindingKind, Identity, only, remember};
use crate::wire::{MessageType, Protocol, Source};

const MAX_LEGS: usize = 50_000;
const FORGET_AFTER: Nanos = 30 * 60 * SECOND;
/// T4: after this much silence a call may have been released.
pub(super) const INACTIVE_AFTER: Nanos = 30 * SECOND;
const LEGS_KEPT_PER_FLOW: usize = 8;
/// For how long an unreadable message excuses what seems to be missing.
const BLUR: Nanos = 10 * SECOND;

/// Source, destination and SSRC; or, for a flow, both endpoints in order and 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Address(Endpoint, Endpoint, u32);

impl Address {
    fn flow(a: Endpoint, b: Endpoint) -> Self {
        Self(a.min(b), a.max(b), 0)
    }

    fn of(leg: &Leg, side: Side) -> Option<Self> {
        let ssrc = leg.ssrc[side as usize]?;
        Some(match side {
            Side::Client => Self(leg.client, leg.server, ssrc),
            Side::Server => Self(leg.server, leg.client, ssrc),
        })
    }
}

impl Hash for Address {
    // One write is several times faster than three.
    fn hash<H: Hasher>(&self, state: &mut H) {
        let mut octets = [0; 40];
        octets[..18].copy_from_slice(&self.0.0);
        octets[18..36].copy_from_slice(&self.1.0);
        octets[36..].copy_from_slice(&self.2.to_ne_bytes());
        state.write(&octets);
    }
}

#[derive(Debug, Default)]
pub(super) struct Legs {
    all: Slab<Leg>,
    by_address: HashMap<Address, LegId>,
    /// The newest legs of each pair of endpoints.
    by_flow: HashMap<Address, Vec<LegId>>,
    pub(super) by_branch: HashMap<(LegId, u64), LegId>,
    /// Every leg, with its `last_seen` of when it joined the line.
    line: VecDeque<(LegId, Nanos)>,
    numbered: u32,
}

impl Index<LegId> for Legs {
    type Output = Leg;

    fn index(&self, id: LegId) -> &Leg {
        &self.all[id]
    }
}

impl IndexMut<LegId> for Legs {
    fn index_mut(&mut self, id: LegId) -> &mut Leg {
        &mut self.all[id]
    }
}

impl Legs {
    pub(super) fn get(&self, id: LegId) -> Option<&Leg> {
        self.all.get(id)
    }

    /// Records who is at the end of a leg, unless the leg has been forgotten.
    pub(super) fn introduce(&mut self, found: Option<(LegId, Identity)>) {
        if let Some((leg, user)) = found.and_then(|(id, user)| Some((self.all.get_mut(id)?, user)))
        {
            leg.set_user(user);
        }
    }

    fn of_flow(&self, a: Endpoint, b: Endpoint) -> &[LegId] {
        self.by_flow.get(&Address::flow(a, b)).map_or(&[], Vec::as_slice)
    }

    pub(super) fn blur_flow(&mut self, envelope: &Envelope, now: Nanos) {
        let flow = Address::flow(envelope.source.into(), envelope.destination.into());
        for &id in self.by_flow.get(&flow).into_iter().flatten() {
            self.all[id].blurred_at = Some(now);
        }
    }

    fn bind(&mut self, id: LegId, side: Side, ssrc: Option<u32>) {
        if let Some(old) = Address::of(&self[id], side) {
            self.by_address.remove(&old);
        }
        self[id].ssrc[side as usize] = ssrc;
        if let Some(new) = Address::of(&self[id], side) {
            self.by_address.insert(new, id);
        }
    }
}

/// Multicast, or an IPv4 broadcast as far as one can tell without the netmask.
fn is_group(address: IpAddr) -> bool {
    address.is_multicast() || matches!(address, IpAddr::V4(v4) if v4.is_broadcast())
}

/// The sender of a message that opens a leg.
fn likely_sender(facts: &Facts<'_>) -> Side {
    facts.sender().or_else(|| Side::sending(facts.acked?).map(Side::other)).unwrap_or(
        if facts.source == Some(Source::CONTROLLING_FUNCTION) {
            Side::Server
        } else {
            Side::Client
        },
    )
}

impl Analysis {
    /// The leg that carries a message, and the end that sent it.
    pub(super) fn route(&mut self, envelope: &Envelope, facts: &Facts<'_>) -> (LegId, Side) {
        let (source, destination) = (envelope.source.into(), envelope.destination.into());
        let to_group = is_group(envelope.destination.ip());
        if to_group && (facts.may_be_off_network() || facts.sender() == Some(Side::Client)) {
            let known = self.legs.of_flow(destination, destination).first().copied();
            let group = known.unwrap_or_else(|| self.add_flow_leg(destination, destination));
            self.legs[group].off_network = true;
            return (group, likely_sender(facts));
        }
        let address = Address(source, destination, facts.ssrc);
        let id = match self.legs.by_address.get(&address).copied() {
            Some(id) if !self.legs[id].shares_flow => id,
            known => self.search_flow(address, known, facts),
        };
        let leg = &mut self.legs[id];
        leg.multicast |= to_group;
        let side = if leg.client == source { Side::Client } else { Side::Server };
        if leg.orientation == 0 && !leg.off_network && facts.sender() == Some(side.other()) {
            // Nothing speaks for the roles as they stand, so start again with this message's.
            self.remove_leg(id);
            return (self.add_bound_leg(address, side.other()), side.other());
        }
        (id, side)
    }

    /// `known` is the leg that this SSRC is bound to, if any.
    fn search_flow(&mut self, address: Address, known: Option<LegId>, facts: &Facts<'_>) -> LegId {
        let Address(source, destination, ssrc) = address;
        let flow = self.legs.of_flow(source, destination).to_vec();
        if let Some(&peers) = flow.iter().find(|&&id| self.legs[id].off_network) {
            return peers;
        }
        if let Some(id) = self.leg_awaiting(address, known, &flow, facts).or(known) {
            return id;
        }
        let active =
            flow.iter().filter(|&&id| self.clock.age(self.legs[id].last_seen) < INACTIVE_AFTER);
        // MCPC comes from the participating function, and some servers sign with the talker's SSRC.
        let loose = facts.message_type.protocol() == Protocol::Mcpc || facts.audio == Some(ssrc);
        if let Some(&id) = only(&flow).or(only(active)) {
            let side = if self.legs[id].client == source { Side::Client } else { Side::Server };
            if loose {
                return id;
            }
            if self.legs[id].ssrc[side as usize].is_none() {
                self.legs.bind(id, side, Some(ssrc));
                return id;
            }
        }
        let id = self.add_bound_leg(address, likely_sender(facts));
        if loose && flow.is_empty() {
            self.legs.bind(id, likely_sender(facts), None);
        }
        id
    }

    /// The leg of this flow whose open request the message answers, if it is not `known`.
    fn leg_awaiting(
        &mut self,
        address: Address,
        known: Option<LegId>,
        flow: &[LegId],
        facts: &Facts<'_>,
    ) -> Option<LegId> {
        if facts.sender() != Some(Side::Server) || known.is_some_and(|id| self.awaits(id, facts)) {
            return None;
        }
        let Address(server, _, ssrc) = address;
        let could_be = |&id: &LegId| {
            let leg = &self.legs[id];
            leg.server == server && (known.is_none() || !leg.paired) && self.awaits(id, facts)
        };
        let askers: Vec<LegId> = flow.iter().copied().filter(could_be).collect();
        let [asker] = askers[..] else {
            for &id in askers.iter().chain(known.iter().filter(|_| !askers.is_empty())) {
                self.legs[id].blurred_at = Some(self.clock.now());
            }
            return None;
        };
        let [asker_ssrc, answerer_ssrc] = self.legs[asker].ssrc;
        if known.is_none() && answerer_ssrc.is_none() {
            self.legs.bind(asker, Side::Server, Some(ssrc));
            return Some(asker);
        }
        let taken = known.is_some_and(|id| self.legs[id].ssrc[Side::Client as usize].is_some());
        if taken || self.legs[asker].paired || facts.track.is_some() || facts.audio == Some(ssrc) {
            return Some(asker);
        }
        // The client's SSRC stood alone, or with the wrong server SSRC.
        let id = known.unwrap_or_else(|| self.add_bound_leg(address, Side::Server));
        self.legs.bind(asker, Side::Client, None);
        self.legs.bind(id, Side::Client, asker_ssrc);
        self.move_exchanges(asker, id);
        if answerer_ssrc.is_none() {
            self.merge_calls(self.legs[id].call, self.legs[asker].call);
            self.remove_leg(asker);
        }
        Some(id)
    }

    /// Whether the message comes from the end that does not send its kind.
    pub(super) fn check_direction(&mut self, id: LegId, side: Side, facts: &Facts<'_>) -> bool {
        let leg = &mut self.legs[id];
        match facts.sender() {
            Some(sender) if !leg.off_network && sender != side => {
                if facts.may_be_off_network() {
                    // Both ends ask and grant: a private call off the network.
                    leg.off_network = true;
                    self.close_exchanges(id, |_| true);
                    return false;
                }
                leg.orientation = leg.orientation.saturating_sub(1);
                true
            }
            Some(_) => {
                leg.orientation = leg.orientation.saturating_add(1);
                false
            }
            None => false,
        }
    }

    pub(super) fn warn_misdirected(&mut self, event: &Event<'_>) {
        let role = if event.side == Side::Client { "client" } else { "server" };
        let text =
            format!("{} from the end that has acted as the {role} on this leg", event.facts.name());
        let clause = event.facts.message_type.clause();
        self.find(event.mark, FindingKind::Unexpected, clause, text);
    }

    /// Whether a message that seems missing on this leg may have gone by unrecognised.
    pub(super) fn is_blurred(&self, id: LegId) -> bool {
        let carrier = self.legs[id].branch.as_ref().map_or(id, |branch| branch.carrier);
        let Some(leg) = self.legs.get(carrier) else { return true };
        let others_active = || {
            let flow = self.legs.of_flow(leg.client, leg.server);
            let active = |&other: &LegId| {
                other != carrier && self.clock.age(self.legs[other].last_seen) < INACTIVE_AFTER
            };
            flow.len() == LEGS_KEPT_PER_FLOW || flow.iter().any(active)
        };
        leg.blurred_at.is_some_and(|at| self.clock.age(at) < BLUR)
            || leg.shares_flow && !leg.paired && others_active()
    }

    pub(super) fn add_leg(&mut self, client: Endpoint, server: Endpoint) -> LegId {
        let (call, now) = (self.calls.insert(Default::default()), self.clock.now());
        self.legs.numbered = self.legs.numbered.wrapping_add(1);
        let tag =
            LegTag { number: self.legs.numbered, user: None, call: self.calls[call].tag.clone() };
        let id = self.legs.all.insert(Leg::new(client, server, tag, call, now));
        self.calls[call].legs.insert(id);
        self.legs.line.push_back((id, now));
        id
    }

    fn add_flow_leg(&mut self, client: Endpoint, server: Endpoint) -> LegId {
        let id = self.add_leg(client, server);
        let flow = self.legs.by_flow.entry(Address::flow(client, server)).or_default();
        remember(flow, id, LEGS_KEPT_PER_FLOW);
        if flow.len() > 1 {
            flow.iter().for_each(|&leg| self.legs.all[leg].shares_flow = true);
        }
        id
    }

    fn add_bound_leg(&mut self, Address(source, destination, ssrc): Address, side: Side) -> LegId {
        let id = match side {
            Side::Client => self.add_flow_leg(source, destination),
            Side::Server => self.add_flow_leg(destination, source),
        };
        self.legs.bind(id, side, Some(ssrc));
        id
    }

    fn remove_leg(&mut self, id: LegId) {
        self.leave_call(id);
        self.legs.bind(id, Side::Client, None);
        self.legs.bind(id, Side::Server, None);
        let Some(leg) = self.legs.all.remove(id) else { return };
        let flow = Address::flow(leg.client, leg.server);
        if let Some(branch) = leg.branch {
            self.legs.by_branch.remove(&(branch.carrier, branch.key));
        } else if let Some(legs) = self.legs.by_flow.get_mut(&flow) {
            legs.retain(|&other| other != id);
            if legs.is_empty() {
                self.legs.by_flow.remove(&flow);
            }
        }
    }

    /// Forgets legs that have long been silent, and the least active if there are too many.
    pub(super) fn evict_legs(&mut self, current: Mark) {
        while let Some(&(id, seen)) = self.legs.line.front() {
            let crowded = self.legs.all.len() >= MAX_LEGS;
            let last_seen = self.legs.get(id).map(|leg| leg.last_seen);
            let stale = self.clock.age(seen) > FORGET_AFTER;
            if !crowded && !stale && last_seen.is_some() {
                return;
            }
            self.legs.line.pop_front();
            match last_seen {
                None => {}
                Some(last_seen) if last_seen > seen => self.legs.line.push_back((id, last_seen)),
                Some(_) => {
                    if !stale {
                        self.report_limit(current, "legs at once", MAX_LEGS);
                    }
                    self.remove_leg(id);
                }
            }
        }
    }
}

/// Whether a message of this type goes to everyone in a call.
pub(super) fn is_announcement(message_type: MessageType) -> bool {
    matches!(
        message_type,
        MessageType::FLOOR_TAKEN | MessageType::FLOOR_IDLE | MessageType::RELEASE_MULTI_TALKER
    )
}
