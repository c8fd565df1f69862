//! Finds the leg of a message.
//!
//! A leg is a pair of endpoints with one header SSRC for each direction, since several calls may
//! share the endpoints (4.3.3.1).

use crate::analysis::identify::dialogs::agreements::Agreements;
use crate::analysis::identify::parties::{Leg, LegId, Path, Reach};
use crate::analysis::identify::roster::Roster;
use crate::analysis::model::durations::{ANSWER_FINDS_LEG, INACTIVE_AFTER};
use crate::analysis::model::{Endpoint, Envelope, Facts, Map, Side, only, remember};
use crate::wire::{MessageType, Protocol, Purpose, Source};

const LEGS_PER_FLOW: usize = 8;

/// Two endpoints, in either order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Flow(Endpoint, Endpoint);

impl Flow {
    fn new(a: Endpoint, b: Endpoint) -> Self {
        Self(a.min(b), a.max(b))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Route {
    pub(crate) leg: LegId,
    pub(crate) side: Side,
    /// It comes from the end that does not send its kind.
    pub(crate) misdirected: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Router {
    /// The newest legs of each flow.
    by_flow: Map<Flow, Vec<LegId>>,
}

/// The sender of a message that opens a leg.
fn likely_sender(facts: &Facts<'_>) -> Side {
    let from_server = facts.source == Some(Source::CONTROLLING_FUNCTION);
    let by_source = if from_server { Side::Server } else { Side::Client };
    facts.sender().or_else(|| Side::sending(facts.acked?).map(Side::other)).unwrap_or(by_source)
}

fn side_of(leg: &Leg, source: Endpoint) -> Side {
    if leg.path.client == source { Side::Client } else { Side::Server }
}

/// Whether the other end of `leg` has lately sent something that this message can answer.
pub(super) fn awaits(roster: &Roster, leg: LegId, side: Side, facts: &Facts<'_>) -> bool {
    let asked = roster.legs[leg].asked[side.other() as usize];
    asked.is_some_and(|(asked, at)| facts.can_answer(asked) && roster.age(at) < ANSWER_FINDS_LEG)
}

impl Router {
    pub(crate) fn legs(&self, a: Endpoint, b: Endpoint) -> &[LegId] {
        self.by_flow.get(&Flow::new(a, b)).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn forget(&mut self, id: LegId, path: Path) {
        let flow = Flow::new(path.client, path.server);
        if let Some(legs) = self.by_flow.get_mut(&flow) {
            legs.retain(|&other| other != id);
            if legs.is_empty() {
                self.by_flow.remove(&flow);
            }
        }
    }

    pub(super) fn add(&mut self, roster: &mut Roster, path: Path) -> LegId {
        let multicast = path.client.host.is_group();
        let id = roster.add_leg(path, if multicast { Reach::Bearer } else { Reach::Direct }, None);
        let flow = self.by_flow.entry(Flow::new(path.client, path.server)).or_default();
        roster.legs[id].multicast = multicast;
        roster.legs[id].namesake = flow.last().copied();
        remember(flow, id, LEGS_PER_FLOW);
        id
    }

    /// `signs_itself` says of a Floor Taken or a notification whether its header SSRC is the server's own.
    pub(crate) fn route(
        &mut self,
        roster: &mut Roster,
        agreements: &Agreements,
        envelope: &Envelope,
        facts: &Facts<'_>,
        signs_itself: impl Fn(&Roster) -> Option<bool>,
    ) -> Route {
        let source = Endpoint::from(envelope.source);
        let destination = Endpoint::from(envelope.destination);
        let from_peer = || facts.may_be_off_network() || facts.sender() == Some(Side::Client);
        if destination.host.is_group() && from_peer() {
            let known = self.legs(destination, destination).first().copied();
            let everyone = Path { client: destination, server: destination };
            let leg = known.unwrap_or_else(|| self.add(roster, everyone));
            roster.legs[leg].off_network = true;
            return Route { leg, side: likely_sender(facts), misdirected: false };
        }
        let flow = self.legs(source, destination);
        let fits = |&&id: &&LegId| {
            let leg = &roster.legs[id];
            leg.off_network || leg.ssrc[side_of(leg, source) as usize] == Some(facts.ssrc)
        };
        let (found, binds) = match *flow {
            [id] if fits(&&id) => (Some(id), false),
            _ => {
                // A server may have one SSRC for all the calls on a flow.
                let by_ssrc = flow.iter().rev().filter(fits).copied();
                let awaiting = by_ssrc.clone().find(|&id| awaits(roster, id, Side::Server, facts));
                match awaiting.or_else(|| by_ssrc.clone().next()) {
                    Some(id) => (Some(id), false),
                    None => match adopt(roster, flow, source, facts, signs_itself(roster)) {
                        (None, binds) => (leg_of_dialog(roster, agreements, flow), binds),
                        adopted => adopted,
                    },
                }
            }
        };
        let found = found.filter(|&id| {
            // If nothing speaks for the roles as they stand, start again with this message's.
            let leg = &roster.legs[id];
            let wrong = leg.orientation == 0
                && !leg.off_network
                && facts.sender() == Some(side_of(leg, source).other());
            if wrong {
                roster.remove_leg(id);
            }
            !wrong
        });
        let id = found.unwrap_or_else(|| {
            let path = match likely_sender(facts) {
                Side::Client if !destination.host.is_group() => {
                    Path { client: source, server: destination }
                }
                _ => Path { client: destination, server: source },
            };
            self.add(roster, path)
        });
        let leg = &mut roster.legs[id];
        let side = side_of(leg, source);
        if binds {
            leg.ssrc[side as usize] = Some(facts.ssrc);
        }
        if facts.is(MessageType::FLOOR_TAKEN) {
            leg.taken_ssrc = Some(facts.ssrc);
        }
        Route { leg: id, side, misdirected: is_misdirected(leg, side, facts) }
    }
}

/// The leg for a message with a new SSRC, if it needs no leg of its own; and whether the SSRC is
/// from now on the mark of that leg.
fn adopt(
    roster: &Roster,
    flow: &[LegId],
    source: Endpoint,
    facts: &Facts<'_>,
    signs_itself: Option<bool>,
) -> (Option<LegId>, bool) {
    let legs = || flow.iter().copied();
    let side = |id: LegId| side_of(&roster.legs[id], source);
    let sole = only(legs()).or_else(|| {
        only(legs().filter(|&id| roster.age(roster.legs[id].last_seen) < INACTIVE_AFTER))
    });
    let signs_taken = |id: LegId| {
        let leg = &roster.legs[id];
        leg.taken_ssrc.is_some() && leg.taken_ssrc == leg.ssrc[Side::Server as usize]
    };
    // MCPC comes from the participating function, and some servers sign as the talker or the requester.
    let loose = match facts.message_type {
        MessageType::FLOOR_TAKEN | MessageType::RELEASE_MULTI_TALKER => {
            !signs_itself.unwrap_or_else(|| sole.is_some_and(signs_taken))
        }
        _ if facts.is_cancel(Purpose::NOTIFICATION) => signs_itself == Some(false),
        _ if facts.is_cancel(Purpose::RESULT) => sole.is_some_and(|id| {
            side(id) == Side::Server
                && roster.legs[id].ssrc[Side::Client as usize] == Some(facts.ssrc)
        }),
        other => other.protocol() == Protocol::Mcpc,
    };
    // A client may take the audio SSRC that it was granted for its own.
    let adopted =
        legs().find(|&id| side(id) == Side::Client && roster.owner(id).audio == Some(facts.ssrc));
    if loose || adopted.is_some() {
        let same = legs().find(|&id| roster.legs[id].taken_ssrc == Some(facts.ssrc));
        return (adopted.or(sole).or(same), false);
    }
    let unbound = || legs().filter(|&id| roster.legs[id].ssrc[side(id) as usize].is_none());
    let found = unbound()
        .find(|&id| side(id) == Side::Server && roster.legs[id].taken_ssrc == Some(facts.ssrc))
        .or_else(|| only(unbound().filter(|&id| awaits(roster, id, side(id), facts))))
        .or_else(|| sole.filter(|&id| unbound().any(|other| other == id)));
    (found, true)
}

/// The leg of a dialog that has the flow to itself, so that another SSRC cannot mean another call.
fn leg_of_dialog(roster: &Roster, agreements: &Agreements, flow: &[LegId]) -> Option<LegId> {
    let &[id] = flow else { return None };
    let leg = &roster.legs[id];
    let agreed = agreements.get(leg.agreement?)?;
    (agreed.has_flow_alone && leg.closed_at.is_none()).then_some(id)
}

fn is_misdirected(leg: &mut Leg, side: Side, facts: &Facts<'_>) -> bool {
    leg.on_network |= !facts.may_be_off_network();
    match facts.sender() {
        Some(sender) if !leg.off_network && sender != side => {
            // Where both ends ask and grant, always by name, it is a private call off the network.
            leg.off_network = !leg.on_network;
            leg.orientation = leg.orientation.saturating_sub(1);
            !leg.off_network
        }
        Some(_) => {
            leg.orientation = leg.orientation.saturating_add(1);
            false
        }
        None => false,
    }
}
