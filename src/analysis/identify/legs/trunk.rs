//! Several users on one leg: behind a non-controlling function (6.5), or off-network.

use super::routing::{Route, awaits};
use crate::analysis::identify::calls::gate::merge_owners;
use crate::analysis::identify::parties::{Branch, Leg, LegId, Path, Reach, Tracked};
use crate::analysis::identify::roster::{Change, Roster};
use crate::analysis::model::durations::NEAR;
use crate::analysis::model::{
    Facts, Host, Limit, Map, Mark, Rank, Role, Side, digest, only, remember, uri_key,
};
use crate::wire::{MessageType, Protocol};

const BRANCHES: Limit = Limit { what: "users awaiting an answer on a shared flow", most: 16 };

#[derive(Debug, Default)]
pub(crate) struct Trunks {
    /// By carrier and key.
    branches: Map<(LegId, u64), LegId>,
    /// The latest between two hosts with each key.
    by_hosts: Map<([Host; 2], u64), LegId>,
}

fn hosts(path: Path) -> [Host; 2] {
    [path.client.host, path.server.host]
}

fn key_of(references: &[u32]) -> u64 {
    references.iter().fold(0, |sum, word| digest(sum, &word.to_be_bytes()))
}

/// Whether the server answers on a trunk without Track Info, where several users await that answer.
pub(crate) fn answers_unknown_user(roster: &Roster, route: Route, facts: &Facts<'_>) -> bool {
    let is_awaited =
        |leg: LegId| roster.legs.contains_key(leg) && awaits(roster, leg, Side::Server, facts);
    roster.legs[route.leg].branches.iter().any(|&branch| is_awaited(branch))
        && route.side == Side::Server
        && !facts.is_announcement()
        && !is_awaited(route.leg)
}

/// Whether `found` looks like a damaged copy of `sent`, and not like another user's references.
fn resembles(sent: &[u32], found: &[u32]) -> bool {
    found.is_empty()
        || sent.first() == found.first()
        || sent.ends_with(found)
        || found.ends_with(sent)
        || sent.iter().rev().eq(found)
}

fn has_just_sent(roster: &Roster, branch: LegId, facts: &Facts<'_>) -> bool {
    roster.owner(branch).recent.last().is_some_and(|last| {
        last.leg != branch
            && last.content_digest == facts.content_digest
            && roster.age(last.mark.at) < NEAR
    })
}

impl Trunks {
    fn add(&mut self, id: LegId, leg: &Leg) {
        let Some(branch) = &leg.branch else { return };
        self.branches.insert((branch.carrier, branch.key), id);
        self.by_hosts.insert((hosts(leg.path), branch.key), id);
    }

    pub(crate) fn forget(&mut self, id: LegId, leg: &Leg) {
        let Some(branch) = &leg.branch else { return };
        self.branches.remove(&(branch.carrier, branch.key));
        let key = (hosts(leg.path), branch.key);
        if self.by_hosts.get(&key) == Some(&id) {
            self.by_hosts.remove(&key);
        }
    }

    /// The leg of the one user whom a message concerns.
    pub(crate) fn user_leg(
        &mut self,
        roster: &mut Roster,
        route: Route,
        facts: &Facts<'_>,
        mark: Mark,
    ) -> LegId {
        let carrier = route.leg;
        let found = if roster.legs[carrier].off_network {
            self.named_peer(roster, carrier, facts)
        } else {
            self.tracked(roster, route, facts)
        };
        let Some(id) = found else { return carrier };
        if let Some(branch) = &mut roster.legs[id].branch
            && let Some((track, head)) = facts.track.zip(facts.track_head())
            && route.side == Side::Client
        {
            let message_type = facts.message_type;
            branch.sent.retain(|earlier| earlier.message_type != message_type);
            branch.sent.push(Tracked {
                message_type,
                mark,
                head,
                can_queue: track.queueing.0 != 0,
            });
        }
        let dropped = remember(&mut roster.legs[carrier].branches, id, BRANCHES.most);
        let dropped = dropped.and_then(|dropped| roster.legs.get(dropped));
        if dropped.is_some_and(|leg| leg.asked[Side::Client as usize].is_some() && !leg.off_network)
        {
            roster.changes.push(Change::Limit(BRANCHES));
        }
        roster.move_to(roster.legs[id].participant, Some(roster.call_of(carrier)));
        id
    }

    /// A trunk may move to another port, and its references then stand for the same users.
    #[cold]
    pub(crate) fn follow_move(&mut self, roster: &mut Roster, route: Route, facts: &Facts<'_>) {
        let new = route.leg;
        let has_branches = |&leg: &LegId| !roster.legs[leg].branches.is_empty();
        let by_sip = roster.owner(new).legs.iter().copied().rfind(has_branches);
        let Some(old) = by_sip.or_else(|| self.former_flow(roster, route, facts)) else { return };
        merge_owners(roster, old, new, 0);
        let path = roster.legs[new].path;
        for id in roster.branches_of(old) {
            let leg = &mut roster.legs[id];
            self.forget(id, leg);
            leg.path = path;
            if let Some(branch) = &mut leg.branch {
                branch.carrier = new;
            }
            self.add(id, leg);
        }
        roster.legs[new].branches = std::mem::take(&mut roster.legs[old].branches);
        roster.legs[new].labels.set_role(Side::Client, Role::NonControlling);
    }

    /// Without SIP: the trunk with one end and the SSRC of this flow, on which the user of these
    /// references talks or waits. A Floor Request could as well open another call.
    fn former_flow(&self, roster: &Roster, route: Route, facts: &Facts<'_>) -> Option<LegId> {
        facts.track.filter(|_| !facts.is(MessageType::FLOOR_REQUEST))?;
        let new = &roster.legs[route.leg];
        let branch = *self.by_hosts.get(&(hosts(new.path), key_of(&facts.references())))?;
        roster.legs.get(branch)?;
        let carrier = roster.carrier_of(branch)?;
        let old = &roster.legs[carrier];
        let keeps_one_end =
            (old.path.client == new.path.client) != (old.path.server == new.path.server);
        let has_sip = old.agreement.is_some() || new.agreement.is_some();
        let same_ssrc = old.ssrc[route.side as usize] == Some(facts.ssrc);
        (keeps_one_end && same_ssrc && !has_sip && roster.owner(branch).engaged).then_some(carrier)
    }

    fn named_peer(&mut self, roster: &mut Roster, all: LegId, facts: &Facts<'_>) -> Option<LegId> {
        let queued = facts.queued_user.filter(|_| facts.is(MessageType::QUEUE_POSITION_INFO));
        let user = queued.or(facts.user)?;
        let id = self.branch(roster, all, uri_key(user.as_bytes()), &[]);
        roster.legs[id].off_network = true;
        roster.name(roster.legs[id].participant, user, Rank::Stated);
        Some(id)
    }

    fn tracked(&mut self, roster: &mut Roster, route: Route, facts: &Facts<'_>) -> Option<LegId> {
        let Route { leg: carrier, side, .. } = route;
        let leg = &roster.legs[route.leg];
        let for_everyone =
            facts.is_announcement() || facts.message_type.protocol() != Protocol::Mcpt;
        if facts.track.is_none() && (leg.branches.is_empty() || for_everyone) || leg.multicast {
            return None;
        }
        let references = facts.references();
        let key = key_of(&references);
        if let Some(&known) = self.branches.get(&(carrier, key)) {
            return Some(known);
        }
        // An outer function may have left its own reference in.
        if let [inner @ .., _] = &*references
            && side == Side::Server
            && let Some(&known) = self.branches.get(&(carrier, key_of(inner)))
        {
            return Some(known);
        }
        let branches = || leg.branches.iter().copied().filter(|&id| roster.legs.get(id).is_some());
        let similar = |&id: &LegId| {
            roster.legs[id].branch.as_ref().is_some_and(|b| resembles(&b.references, &references))
        };
        let askers = branches().filter(|&id| awaits(roster, id, side, facts));
        let own_answer = awaits(roster, carrier, side, facts);
        match (side, facts.track) {
            _ if own_answer && side == Side::Server => None,
            // The function has left it out. The user's lower hop may show whose message it is.
            (Side::Client, None) => only(branches().filter(|&id| has_just_sent(roster, id, facts)))
                .or_else(|| only(branches()).filter(|_| !facts.is(MessageType::FLOOR_ACK))),
            (Side::Server, None) => only(askers)
                .or_else(|| only(branches().filter(|&id| roster.owner(id).engaged)))
                .or_else(|| only(branches())),
            // Track Info that only the server sends is a habit, on the leg of one user.
            (Side::Server, _)
                if leg.branches.is_empty() && roster.owner(carrier).requested_at.is_some() =>
            {
                None
            }
            (Side::Server, _) => match only(askers.filter(similar)) {
                None => Some(self.branch(roster, carrier, key, &references)),
                damaged => damaged,
            },
            (Side::Client, _) => Some(self.branch(roster, carrier, key, &references)),
        }
    }

    fn branch(
        &mut self,
        roster: &mut Roster,
        carrier: LegId,
        key: u64,
        references: &[u32],
    ) -> LegId {
        if let Some(&known) = self.branches.get(&(carrier, key)) {
            return known;
        }
        if !references.is_empty() {
            roster.note_trunk(carrier);
        }
        let path = roster.legs[carrier].path;
        let id = roster.add_leg(path, Reach::Branch, Some(roster.call_of(carrier)));
        if !references.is_empty() {
            for leg in [carrier, id] {
                roster.legs[leg].labels.set_role(Side::Client, Role::NonControlling);
            }
        }
        let branch = Branch { carrier, key, references: references.into(), sent: Vec::new() };
        roster.legs[id].branch = Some(branch.into());
        self.add(id, &roster.legs[id]);
        id
    }
}
