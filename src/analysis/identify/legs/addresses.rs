//! One participant on several addresses: a new one in mid-call, or one for each direction.

use super::routing::awaits;
use crate::analysis::identify::parties::{Leg, LegId, Path};
use crate::analysis::identify::roster::Roster;
use crate::analysis::model::durations::INACTIVE_AFTER;
use crate::analysis::model::{Endpoint, Facts, Map, Side, only, remember};
use crate::wire::{MessageType, Protocol};

const LEGS_PER_KEY: usize = 4;

/// What two legs of one participant may have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Common {
    Server(Endpoint),
    /// The hosts of client and server, with no ports.
    Hosts(Endpoint, Endpoint),
    Ssrc(Endpoint, u32),
}

impl Common {
    fn hosts(path: Path) -> Self {
        Self::Hosts(Endpoint { port: 0, ..path.client }, Endpoint { port: 0, ..path.server })
    }
}

#[derive(Debug, Default)]
pub(crate) struct Addresses {
    /// The newest legs for each. A hit is only a candidate.
    legs: Map<Common, Vec<LegId>>,
}

impl Addresses {
    fn keys(leg: &Leg) -> impl Iterator<Item = Common> + use<> {
        let ssrc = leg.ssrc[Side::Client as usize].map(|ssrc| Common::Ssrc(leg.path.server, ssrc));
        [Common::Server(leg.path.server), Common::hosts(leg.path)].into_iter().chain(ssrc)
    }

    pub(crate) fn forget(&mut self, id: LegId, leg: &Leg) {
        for key in Self::keys(leg) {
            let Some(legs) = self.legs.get_mut(&key) else { continue };
            legs.retain(|&other| other != id);
            if legs.is_empty() {
                self.legs.remove(&key);
            }
        }
    }

    /// Other participants' legs that have this in common with `id`.
    fn others<'a>(
        &'a self,
        roster: &'a Roster,
        id: LegId,
        common: Common,
    ) -> impl Iterator<Item = LegId> + Clone + 'a {
        let own = roster.legs[id].participant;
        self.legs.get(&common).into_iter().flatten().copied().filter(move |&other| {
            roster.legs.get(other).is_some_and(|leg| {
                leg.participant != own && !leg.is_shared() && !roster.owner(other).ended
            })
        })
    }

    /// The leg of another address that the message shows to be the same participant's.
    pub(crate) fn other_half(
        &mut self,
        roster: &mut Roster,
        id: LegId,
        side: Side,
        facts: &Facts<'_>,
    ) -> Option<LegId> {
        let leg = &roster.legs[id];
        if leg.multicast || leg.off_network || leg.branch.is_some() || leg.is_shared() {
            return None;
        }
        if !leg.has_sent(side) {
            for key in Self::keys(leg) {
                remember(self.legs.entry(key).or_default(), id, LEGS_PER_KEY);
            }
        }
        let found = match side {
            Side::Client if !leg.has_sent(side) => self.by_first_word(roster, id, facts),
            Side::Client => None,
            Side::Server => {
                self.by_answer(roster, id, facts).or_else(|| self.by_port(roster, id, facts))
            }
        };
        let namesake = roster.legs[id].namesake.filter(|&other| {
            let alive = roster.legs.get(other).is_some_and(|other| !other.is_shared());
            alive && roster.call_of(other) == roster.call_of(id) && !differ(roster, id, other)
        });
        if namesake.is_some() {
            roster.legs[id].namesake = None;
        }
        found.filter(|&other| !differ(roster, id, other)).or(namesake)
    }

    /// The client's first message on a leg.
    fn by_first_word(&self, roster: &mut Roster, id: LegId, facts: &Facts<'_>) -> Option<LegId> {
        let path = roster.legs[id].path;
        let is_new = !roster.legs[id].has_sent(Side::Server);
        let same_ssrc = self.others(roster, id, Common::Ssrc(path.server, facts.ssrc));
        let same_ssrc = only(same_ssrc).filter(|_| facts.ssrc != 0);
        // A request could open another call; any other message goes on with something.
        let goes_on = is_new && !facts.is(MessageType::FLOOR_REQUEST);
        let owns_port = self.port_owner(roster, id);
        let same_host = |&other: &LegId| roster.legs[other].path.client.host == path.client.host;
        let only_listens = |&other: &LegId| !roster.legs[other].has_sent(Side::Client);
        let asked_there = self.neighbours(roster, id).filter(only_listens).filter(|&other| {
            awaits(roster, other, Side::Client, facts) || roster.owner(other).engaged
        });
        let engaged_there = |&other: &LegId| roster.owner(other).engaged || same_host(&other);
        let found = (same_ssrc
            .filter(|other| owns_port == Some(*other) || goes_on && engaged_there(other)))
        .or(owns_port.filter(|other| is_new && same_host(other) && only_listens(other)))
        .or(only(asked_there).filter(|_| goes_on));
        // Some clients all have one SSRC, so it counts only where another has a different one.
        let ssrcs_differ = self.others(roster, id, Common::Server(path.server)).any(|other| {
            roster.legs[other].ssrc[Side::Client as usize].is_some_and(|ssrc| ssrc != facts.ssrc)
        });
        if found.is_none() && ssrcs_differ {
            roster.legs[id].namesake = same_ssrc.or(roster.legs[id].namesake);
        }
        found
    }

    /// The server answers here what was asked on a leg that it has never sent on.
    fn by_answer(&self, roster: &Roster, id: LegId, facts: &Facts<'_>) -> Option<LegId> {
        let leg = &roster.legs[id];
        let unasked = !facts.is_announcement() && !awaits(roster, id, Side::Server, facts);
        if !unasked || facts.message_type.protocol() != Protocol::Mcpt {
            return None;
        }
        only(self.neighbours(roster, id).filter(|&other| {
            let there = &roster.legs[other];
            !there.has_sent(Side::Server)
                && awaits(roster, other, Side::Server, facts)
                && (!leg.has_sent(Side::Client) || there.path == leg.path)
        }))
    }

    /// The server turns to a new address from the port that it keeps for a user who is engaged.
    fn by_port(&self, roster: &Roster, id: LegId, facts: &Facts<'_>) -> Option<LegId> {
        let leg = &roster.legs[id];
        if leg.has_sent(Side::Client) || leg.has_sent(Side::Server) {
            return None;
        }
        self.port_owner(roster, id).filter(|&other| {
            let there = &roster.legs[other];
            let goes_on = !facts.is_announcement() && roster.owner(other).engaged;
            there.path.client != leg.path.client
                && there.ssrc[Side::Server as usize].is_none_or(|ssrc| ssrc == facts.ssrc)
                && (goes_on
                    || there.path.client.host == leg.path.client.host
                        && !there.has_sent(Side::Server))
        })
    }

    /// Legs between the same two hosts that share an endpoint with this one.
    fn neighbours<'a>(&'a self, roster: &'a Roster, id: LegId) -> impl Iterator<Item = LegId> + 'a {
        let path = roster.legs[id].path;
        self.others(roster, id, Common::hosts(path)).filter(move |&other| {
            let there = roster.legs[other].path;
            there.client == path.client || there.server == path.server
        })
    }

    /// The one other participant on the server's port, if the server has a port for each.
    fn port_owner(&self, roster: &Roster, id: LegId) -> Option<LegId> {
        let server = roster.legs[id].path.server;
        let users = self.others(roster, id, Common::Server(server));
        only(users.clone().map(|other| roster.legs[other].participant))?;
        let owner = users.last()?;
        let call = &roster.calls[roster.call_of(owner)];
        let elsewhere = call.members.iter().take(LEGS_PER_KEY).any(|&member| {
            let mut paths =
                roster.participants[member].legs.iter().map(|&leg| roster.legs[leg].path);
            paths.all(|path| {
                path.server.host == server.host
                    && path.server != server
                    && !path.client.host.is_group()
            })
        });
        (elsewhere && roster.age(call.last_seen) < INACTIVE_AFTER).then_some(owner)
    }
}

/// Whether stronger evidence has shown the two legs to be different users'.
fn differ(roster: &Roster, a: LegId, b: LegId) -> bool {
    let a = roster.owner(a);
    let b = roster.owner(b);
    let calls = [a.call, b.call].map(|call| &roster.calls[call]);
    a.name.as_ref().zip(b.name.as_ref()).is_some_and(|(a, b)| !a.0.is(b.0.text()))
        || a.call != b.call && calls.iter().all(|call| call.is_established())
        || calls[0].is_other_session(calls[1])
}
