//! Gives each SIP dialog a participant, and finds the legs that carry its floor control.
//!
//! Until one is found, a leg that no message is routed to holds the participant's place.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use crate::analysis::identify::calls::gate::{Ground, merge_owners, propose};
use crate::analysis::identify::calls::session::Sessions;
use crate::analysis::identify::legs::controllers::split;
use crate::analysis::identify::legs::hops::pair;
use crate::analysis::identify::legs::routing::Router;
use crate::analysis::identify::parties::{CallId, Leg, LegId, ParticipantId, Path, Reach};
use crate::analysis::identify::roster::{Change, Roster};
use crate::analysis::identify::tag::LegLabels;
use crate::analysis::model::durations::NEAR;
use crate::analysis::model::{
    Agreement, CallType, End, Endpoint, Host, Identity, Map, Naming, Nanos, Rank, Role, Setup,
    Side, Tag, Terms, Timers, Urgency, only, remember,
};

const AGREEMENTS_PER_ENDPOINT: usize = 16;
/// Floor control can overtake the answer, and a function's two dialogs are set up together.
const NEWEST: usize = 64;

#[derive(Debug)]
pub(crate) struct Agreed {
    pub(crate) client: End,
    pub(super) server: End,
    pub(super) audio: Option<Ends>,
    pub(super) leg: LegId,
    /// Whether a leg was found for the ends as they are now.
    is_bound: bool,
    setup: Arc<Tag<Setup>>,
    pub(crate) urgency: Urgency,
    /// The frame of the INVITE that has set the urgency, and when that was answered.
    pub(crate) urgent_since: (u32, Nanos),
    /// A later exchange has lowered it.
    pub(crate) was_downgraded: bool,
    pub(crate) terms: Terms,
    /// When the dialog was confirmed.
    pub(crate) answered_at: Nanos,
    /// It is for one call, and nothing says that another has the same ports (14.2.7).
    pub(crate) has_flow_alone: bool,
    group: Option<Identity>,
    call_type: Option<CallType>,
    offered_at: Nanos,
}

impl End {
    /// An address of the SDP as it stands, and as a NAT that keeps ports would make it.
    pub(super) fn both(&self, address: SocketAddr) -> [Endpoint; 2] {
        [address.into(), SocketAddr::new(self.host, address.port()).into()]
    }
}

/// Where both ends of a dialog receive one medium, each as [`End::both`] gives it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ends {
    client: [Endpoint; 2],
    server: [Endpoint; 2],
    /// The hosts of the client's floor control.
    hosts: [Host; 2],
}

impl Ends {
    fn new(client: &End, server: &End, (at_client, at_server): (SocketAddr, SocketAddr)) -> Self {
        Self {
            client: client.both(at_client),
            server: server.both(at_server),
            hosts: client.both(client.floor).map(|end| end.host),
        }
    }

    /// Whether the flow has another port than the client's SDP, with no NAT to explain it. At a
    /// server with one port for all, it is then that of another call of the same client.
    pub(super) fn has_stray_port(&self, path: Path) -> bool {
        self.hosts[0] == self.hosts[1]
            && self.hosts[0] == path.client.host
            && !self.client.contains(&path.client)
    }

    /// How well a flow fits them; more is better.
    #[inline]
    pub(super) fn fit(&self, path: Path) -> Option<u8> {
        match (self.client.contains(&path.client), self.server.contains(&path.server)) {
            (true, true) => Some(3 + u8::from(path.client == self.client[0])),
            (false, true) if self.hosts.contains(&path.client.host) => Some(2),
            (true, false) if path.server.port == self.server[0].port => Some(2),
            (false, true) if self.client[0].host.is_private() && !path.client.host.is_private() => {
                Some(1)
            }
            _ => None,
        }
    }
}

impl Agreed {
    /// Whether it has set up a call, and not a pre-established session.
    pub(crate) fn is_of_call(&self) -> bool {
        self.setup.value().session.is_some()
    }

    /// The frame of the dialog's INVITE.
    pub(crate) fn invite(&self) -> u32 {
        self.setup.value().invite.0
    }

    fn endpoints(&self) -> impl Iterator<Item = Endpoint> + use<> {
        let addresses = |end: End| {
            end.audio.into_iter().chain([end.floor]).flat_map(move |address| {
                let [stated, translated] = end.both(address);
                let distinct = if translated == stated { 1 } else { 2 };
                [stated, translated].into_iter().take(distinct)
            })
        };
        [self.client, self.server].into_iter().flat_map(addresses)
    }

    fn floor(&self) -> Ends {
        Ends::new(&self.client, &self.server, (self.client.floor, self.server.floor))
    }

    fn fit_of(&self, roster: &Roster, leg: &Leg) -> Option<u8> {
        let own = roster.legs.get(self.leg).filter(|own| own.closed_at.is_none())?;
        let fit = self.floor().fit(leg.path)?;
        let signed = [self.server.floor_ssrc, self.client.floor_ssrc]
            .iter()
            .zip(leg.ssrc)
            .any(|(due, seen)| due.is_some() && *due == seen);
        (!self.is_bound || fit > 2 && own.path != leg.path).then_some(2 * fit + u8::from(signed))
    }

    /// Whether `other` is the same user's dialog on the far side of a function that anchors media.
    fn is_other_hop(&self, roster: &Roster, other: &Self) -> bool {
        let Some((a, b)) = roster.legs.get(self.leg).zip(roster.legs.get(other.leg)) else {
            return false;
        };
        let ours = roster.owner(self.leg);
        let theirs = roster.owner(other.leg);
        if ours.call != theirs.call || a.participant == b.participant || theirs.legs.len() > 1 {
            return false;
        }
        let by_client = self.setup.value().by_client;
        if by_client != other.setup.value().by_client {
            return false;
        }
        let is_near = self.offered_at.abs_diff(other.offered_at) < NEAR;
        if a.path.leads_to(&b.path) || b.path.leads_to(&a.path) {
            let are_named = ours.name.is_some() && theirs.name.is_some();
            return ours.is_namesake(theirs) || !are_named && by_client && is_near;
        }
        // An SBC may face each side with another address. Two devices of one user have one server.
        let are_apart =
            a.path.client.host != b.path.client.host && a.path.server.host != b.path.server.host;
        are_apart && is_near && ours.is_namesake(theirs)
    }

    /// Its own, and then those who are known only as branches of it.
    fn participants(&self, roster: &Roster) -> Vec<ParticipantId> {
        let Some(own) = roster.legs.get(self.leg) else { return Vec::new() };
        let mut all = vec![own.participant];
        if own.is_shared() {
            all.extend(
                roster.branches_of(self.leg).into_iter().map(|leg| roster.legs[leg].participant),
            );
        }
        all
    }

    /// Whether both are meant to share a flow, told apart by SSRC (4.3.3.1).
    fn multiplexes(&self, other: &Self) -> bool {
        let differ = |a: &End, b: &End| a.floor_ssrc.zip(b.floor_ssrc).is_some_and(|(a, b)| a != b);
        differ(&self.client, &other.client) || differ(&self.server, &other.server)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Agreements {
    all: Map<u64, Agreed>,
    by_endpoint: Map<Endpoint, Vec<u64>>,
    newest_legs: VecDeque<LegId>,
    newest: VecDeque<u64>,
}

fn keep_newest<T>(newest: &mut VecDeque<T>, item: T) {
    newest.truncate(NEWEST - 1);
    newest.push_front(item);
}

/// Forgets a leg whose ports serve another call now, with its twins that have no dialog of their own.
pub(crate) fn retire(roster: &mut Roster, id: LegId) {
    let Some(agreement) = roster.legs.get(id).map(|leg| leg.agreement) else { return };
    for &leg in roster.owner(id).legs.clone().iter() {
        if roster.legs[leg].agreement.is_none_or(|other| Some(other) == agreement) {
            roster.remove_leg(leg);
        }
    }
}

impl Agreements {
    pub(super) fn at(&self, endpoint: Endpoint) -> impl Iterator<Item = (u64, &Agreed)> + Clone {
        let ids = self.by_endpoint.get(&endpoint).map_or(&[][..], Vec::as_slice).iter();
        ids.filter_map(|id| Some((*id, self.all.get(id)?)))
    }

    /// The legs that SIP has agreed on for a flow, in either direction.
    pub(crate) fn legs_between(&self, a: Endpoint, b: Endpoint) -> impl Iterator<Item = LegId> {
        let paths = [Path { client: a, server: b }, Path { client: b, server: a }];
        let fits =
            move |agreed: &&Agreed| paths.iter().any(|&path| agreed.floor().fit(path) > Some(2));
        self.at(a).map(|(_, agreed)| agreed).filter(fits).map(|agreed| agreed.leg)
    }

    /// The leg of a pre-established session on which each call begins with a request for the floor.
    pub(crate) fn asking_leg(&self, roster: &Roster, id: u64) -> Option<LegId> {
        let agreed = self.all.get(&id).filter(|agreed| roster.legs.contains_key(agreed.leg))?;
        let asks = agreed.setup.value().requests_floor;
        (asks && !agreed.is_of_call()).then_some(agreed.leg)
    }

    pub(crate) fn get(&self, id: u64) -> Option<&Agreed> {
        self.all.get(&id)
    }

    pub(crate) fn forget(&mut self, id: LegId, leg: &Leg) {
        if let Some(agreement) =
            leg.agreement.filter(|key| self.all.get(key).is_some_and(|agreed| agreed.leg == id))
        {
            self.remove(agreement);
        }
    }

    fn remove(&mut self, id: u64) -> Option<Agreed> {
        let agreed = self.all.remove(&id)?;
        for endpoint in agreed.endpoints() {
            let Entry::Occupied(mut ids) = self.by_endpoint.entry(endpoint) else { continue };
            ids.get_mut().retain(|&other| other != id);
            if ids.get().is_empty() {
                ids.remove();
            }
        }
        Some(agreed)
    }

    /// The ports of a call that is over are offered again.
    pub(crate) fn offered(&self, roster: &mut Roster, floor: SocketAddr) {
        for (_, agreed) in self.at(floor.into()) {
            if roster.legs.get(agreed.leg).is_some_and(|leg| leg.closed_at.is_some()) {
                retire(roster, agreed.leg);
            }
        }
    }

    /// Returns a leg of the dialog's participant.
    pub(crate) fn agree(
        &mut self,
        (roster, router, sessions): (&mut Roster, &Router, &mut Sessions),
        timers: &Timers,
        agreement: &Agreement,
        offered_at: Nanos,
    ) -> Option<LegId> {
        let &Agreement { id, client, server, setup, in_call, .. } = agreement;
        let before = self.remove(id).filter(|agreed| roster.legs.get(agreed.leg).is_some());
        let earlier = before.as_ref().filter(|_| in_call);
        let answered_at = earlier.map_or(roster.now, |old| old.answered_at);
        let urgent_since = earlier
            .filter(|old| old.urgency == setup.urgency)
            .map_or((setup.invite.0, roster.now), |old| old.urgent_since);
        let was_downgraded =
            earlier.is_some_and(|old| old.was_downgraded || old.urgency > setup.urgency);
        let has_flow_alone = earlier
            .map_or(!in_call && agreement.session.is_some(), |old| old.has_flow_alone)
            && client.floor_ssrc.is_none()
            && server.floor_ssrc.is_none();
        let (leg, is_bound, tag) = match before {
            Some(old) if in_call => (
                old.leg,
                old.is_bound
                    && (old.client.floor, old.server.floor) == (client.floor, server.floor),
                old.setup,
            ),
            _ => {
                if let Some(old) = before {
                    retire(roster, old.leg);
                }
                let path = Path { client: client.floor.into(), server: server.floor.into() };
                (roster.add_leg(path, Reach::Silent, None), false, Tag::new(setup))
            }
        };
        let mut agreed = Agreed {
            client,
            server,
            audio: client.audio.zip(server.audio).map(|audio| Ends::new(&client, &server, audio)),
            leg,
            is_bound,
            setup: tag,
            urgency: setup.urgency,
            urgent_since,
            was_downgraded,
            terms: agreement.terms,
            answered_at,
            has_flow_alone,
            group: agreement.group.clone(),
            call_type: agreement.call_type,
            offered_at,
        };
        attach_dialog(roster, leg, id, &agreed);
        let ends = client
            .both(client.floor)
            .into_iter()
            .flat_map(|end| server.both(server.floor).map(|other| (end, other)));
        let mut on_flow: Vec<_> = ends
            .flat_map(|(a, b)| router.legs(a, b))
            .copied()
            .filter(|&other| other != leg)
            .collect();
        on_flow.retain(|&other| {
            let Some(old) = roster.legs.get(other) else { return false };
            let is_earlier = match old.agreement {
                Some(theirs) => {
                    theirs != id
                        && self.all.get(&theirs).is_none_or(|theirs| !theirs.multiplexes(&agreed))
                }
                None => !in_call && old.first_seen < offered_at,
            };
            if is_earlier {
                // Its call may go on, on the same ports.
                agreed.has_flow_alone &= old.closed_at.is_some();
                retire(roster, other);
            }
            !is_earlier
        });
        roster.legs.get(leg)?;
        for end in agreed.endpoints() {
            remember(self.by_endpoint.entry(end).or_default(), id, AGREEMENTS_PER_ENDPOINT);
        }
        self.all.insert(id, agreed);
        if let Some(session) = agreement.session {
            sessions.enter(roster, leg, session, server.floor.ip().into());
            roster.describe(leg, agreement.group.clone(), agreement.call_type);
        }
        roster.set_sip_identity(leg, agreement.sip_identity.clone());
        if let Some((name, naming)) = &agreement.user {
            self.name(roster, id, name, *naming);
        }
        let is_new = |&other: &LegId| {
            roster.legs.get(other).is_some_and(|other| other.first_seen >= offered_at)
        };
        on_flow.extend(self.newest_legs.iter().copied().take_while(is_new));
        for other in on_flow {
            self.bind(roster, other);
        }
        self.join_hops(roster, timers, id);
        Some(self.all.get(&id)?.leg)
    }

    pub(crate) fn name(&self, roster: &mut Roster, id: u64, name: &Identity, naming: Naming) {
        let rank = match naming {
            Naming::Assumed => Rank::Elimination,
            Naming::Inferred => Rank::Sip,
            Naming::Stated => Rank::Ssrc,
        };
        if let Some(leg) = self.all.get(&id).and_then(|agreed| roster.legs.get(agreed.leg)) {
            roster.name(leg.participant, name.text(), rank);
        }
    }

    /// A leg has carried its first message.
    pub(crate) fn welcome(&mut self, roster: &mut Roster, leg: LegId) {
        keep_newest(&mut self.newest_legs, leg);
        self.bind(roster, leg);
    }

    /// The agreement that a leg belongs to, and whether another shares its flow.
    fn best_for(&self, roster: &Roster, id: LegId) -> Option<(u64, bool)> {
        let leg = roster.legs.get(id).filter(|leg| leg.agreement.is_none() && !leg.multicast)?;
        let near = self.at(leg.path.client).chain(self.at(leg.path.server));
        let fits =
            near.clone().filter_map(|(key, agreed)| Some((agreed.fit_of(roster, leg)?, key)));
        let (best, _) = fits.clone().max()?;
        // The server's end alone says nothing if it serves others too.
        let key = only(fits.filter(|fit| fit.0 == best).map(|(_, key)| key))?;
        let is_vague = best < 4 || self.all[&key].floor().has_stray_port(leg.path);
        if is_vague && only(near.clone().map(|(key, _)| key)).is_none() {
            return None;
        }
        let shares_flow = |(other, agreed): (u64, &Agreed)| {
            other != key
                && agreed.multiplexes(&self.all[&key])
                && agreed.fit_of(roster, leg) > Some(5)
        };
        Some((key, near.clone().any(shares_flow)))
    }

    /// Behind 464XLAT, all phones have one address in SDP and another on the wire. At a server with one
    /// port, a new leg then fits several dialogs equally. If those are of one call, it is in that.
    fn call_of_all_that_fit(&self, roster: &Roster, id: LegId) -> Option<CallId> {
        let leg = roster.legs.get(id).filter(|leg| leg.agreement.is_none() && !leg.multicast)?;
        let fits = |agreed: &&Agreed| {
            agreed.offered_at <= leg.first_seen
                && agreed.fit_of(roster, leg) >= Some(4)
                && !agreed.floor().has_stray_port(leg.path)
        };
        let fitting = self.at(leg.path.server).map(|(_, agreed)| agreed).filter(fits);
        let call = only(fitting.map(|agreed| roster.call_of(agreed.leg)))?;
        let is_session = roster.calls[call].session.is_some();
        (is_session && roster.calls[roster.call_of(id)].session.is_none()).then_some(call)
    }

    fn bind(&mut self, roster: &mut Roster, id: LegId) {
        let Some((key, is_shared)) = self.best_for(roster, id) else {
            if let Some(call) = self.call_of_all_that_fit(roster, id) {
                propose(roster, id, call, Ground::Fact);
            }
            return;
        };
        let Some(agreed) = self.all.get_mut(&key) else { return };
        let before = std::mem::replace(&mut agreed.leg, id);
        agreed.is_bound = true;
        roster.note_dialog_change();
        take_place_of(roster, before, id);
        if roster.legs[before].sent == [0; 2] {
            roster.remove_leg(before);
        }
        for (side, receiver) in [(Side::Client, agreed.server), (Side::Server, agreed.client)]
            .into_iter()
            .filter(|_| is_shared)
        {
            let ssrc = &mut roster.legs[id].ssrc[side as usize];
            *ssrc = ssrc.or(receiver.floor_ssrc);
        }
        attach_dialog(roster, id, key, agreed);
    }

    /// A function in between has two dialogs for one user.
    fn join_hops(&mut self, roster: &mut Roster, timers: &Timers, id: u64) {
        let Some(own) = self.all.get(&id) else { return };
        let newest = self.newest.iter().filter_map(|other| self.all.get(other));
        let other_hops = newest.filter(|other| own.is_other_hop(roster, other));
        let is_own_lower = |other: &Agreed| {
            let [ours, theirs] = [own.leg, other.leg].map(|leg| roster.legs[leg].path);
            // An INVITE is passed on, so the one nearer to its sender comes first.
            let is_lower_by_time =
                (own.offered_at < other.offered_at) == own.setup.value().by_client;
            ours.leads_to(&theirs) || !theirs.leads_to(&ours) && is_lower_by_time
        };
        if let Some((other, is_lower)) =
            only(other_hops.map(|other| (other.leg, is_own_lower(other))))
        {
            pair(roster, timers, if is_lower { [own.leg, other] } else { [other, own.leg] }, other);
        }
        keep_newest(&mut self.newest, id);
    }

    /// The user leaves the call, and with a `bye` the dialog is over too.
    pub(crate) fn end(&self, roster: &mut Roster, id: u64, bye: Option<(u32, Duration)>) {
        let Some(agreed) = self.all.get(&id) else { return };
        if roster.legs.get(agreed.leg).is_some_and(Leg::is_shared)
            && let Some(call) = split(roster, agreed.leg, roster.now)
        {
            self.describe(roster, call);
        }
        let leavers = agreed.participants(roster);
        let Some(&who) = leavers.first() else { return };
        for &leaver in &leavers {
            Sessions::leave(roster, leaver);
            roster.changes.push(Change::HungUp(leaver));
        }
        if bye.is_none() {
            return;
        }
        agreed.setup.value().bye = bye;
        // Another hop may have a dialog of its own, such as a pre-established session.
        for &leaver in &leavers {
            for &leg in roster.participants[leaver].legs.clone().iter() {
                if roster.legs[leg].agreement.is_none_or(|own| own == id) {
                    roster.legs[leg].closed_at.get_or_insert(roster.now);
                }
            }
        }
        roster.note_bye(roster.participants[who].call);
        if roster.participants[who].reach == Reach::Silent {
            retire(roster, agreed.leg);
        }
    }

    /// Says what a call is by its members' dialogs.
    fn describe(&self, roster: &mut Roster, call: CallId) {
        let first = roster.legs_in(call).find_map(|leg| self.all.get(&roster.legs[leg].agreement?));
        if let Some(agreed) = first {
            roster.describe(agreed.leg, agreed.group.clone(), agreed.call_type);
        }
    }

    /// Undoes [`end`](Self::end), since the BYE was refused.
    pub(crate) fn resume(&self, roster: &mut Roster, id: u64, refusal: (u32, Duration)) {
        let Some(agreed) = self.all.get(&id) else { return };
        let mut setup = agreed.setup.value();
        setup.bye = None;
        setup.refused_bye = Some(refusal);
        for who in agreed.participants(roster) {
            roster.participants[who].ended = false;
            if who == roster.legs[agreed.leg].participant {
                roster.set_session(who, setup.session);
            }
            for &leg in roster.participants[who].legs.clone().iter() {
                if roster.legs[leg].agreement.is_none_or(|own| own == id) {
                    roster.legs[leg].closed_at = None;
                }
            }
            roster.changes.push(Change::Stayed(who));
        }
    }
}

/// The leg `id` carries what `before` stood for, as the same hop of the same participant.
fn take_place_of(roster: &mut Roster, before: LegId, id: LegId) {
    for side in [Side::Client, Side::Server] {
        if let role @ (Role::Participating | Role::NonControlling) =
            roster.legs[before].labels.role(side)
        {
            roster.legs[id].labels.set_role(side, role);
        }
    }
    merge_owners(roster, before, id, 0);
}

/// Earlier messages of the leg get the dialog too, but keep the urgency that they had.
fn attach_dialog(roster: &mut Roster, leg: LegId, id: u64, agreed: &Agreed) {
    let leg = &mut roster.legs[leg];
    leg.agreement = Some(id);
    if let Err(changed) = leg.labels.setup.set((agreed.setup.clone(), agreed.urgency)) {
        leg.labels = Arc::new(LegLabels { setup: changed.into(), ..(*leg.labels).clone() });
    }
}
