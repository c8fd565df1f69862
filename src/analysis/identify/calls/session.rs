//! Calls that take turns on the same ports: a pre-established session, or an MBMS subchannel.

use std::net::SocketAddr;

use super::gate::{Ground, propose};
use crate::analysis::identify::parties::{LegId, ParticipantId};
use crate::analysis::identify::roster::Roster;
use crate::analysis::model::durations::{SAME_MOMENT, STRAGGLING};
use crate::analysis::model::{
    CallType, Endpoint, Facts, Host, Identity, Map, Role, Side, digest, uri_key,
};
use crate::wire::{MessageType, Protocol, Text, Value};

const MAX_SUBCHANNELS: usize = 1024;

#[derive(Debug)]
struct Subchannel {
    /// `None` after the group was unmapped.
    group: Option<u64>,
    /// It was mapped anew since its latest message.
    remapped: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Sessions {
    /// A member of each session.
    members: Map<u64, ParticipantId>,
    sweep_at: usize,
    subchannels: Map<Endpoint, Subchannel>,
}

/// Stands for a session identity. A function in between may rewrite its host, so that is left out.
pub(crate) fn session_key(uri: Text<'_>) -> u64 {
    let uri = uri.as_bytes();
    let Some(at) = uri.iter().position(|&octet| octet == b'@') else { return digest(0, uri) };
    let parameters = uri[at..].iter().position(|&octet| octet == b';');
    digest(digest(0, &uri[..at]), &uri[parameters.map_or(uri.len(), |start| at + start)..])
}

impl Sessions {
    /// Puts a participant in the call that has this session identity.
    pub(crate) fn enter(&mut self, roster: &mut Roster, leg: LegId, session: u64, server: Host) {
        let owner = roster.owner(leg);
        if owner.session == Some(session) {
            return;
        }
        let in_session = |who: ParticipantId, session| {
            roster.participants.get(who).is_some_and(|member| {
                let call = &roster.calls[member.call];
                // A temporary group call has a session for each function.
                member.session == Some(session)
                    || call.connected > 0 && call.session.is_some_and(|(known, _)| known == session)
            })
        };
        if self.members.len() > self.sweep_at {
            self.members.retain(|&session, &mut who| in_session(who, session));
            self.sweep_at = 1024 + 2 * self.members.len();
        }
        let known = self.members.get(&session).filter(|&&who| in_session(who, session));
        let call = known.map(|&who| roster.participants[who].call);
        let who = roster.legs[leg].participant;
        let own = owner.call;
        // Floor control can overtake the set-up, but not by a whole talk burst.
        let was_elsewhere = owner.ended
            || roster.calls[own]
                .session
                .is_some_and(|(known, host)| known != session && host == server)
            || owner.heard.is_some_and(|heard| roster.age(heard.at) > SAME_MOMENT);
        if was_elsewhere && roster.legs[leg].sent != [0; 2] {
            roster.drop_upper_hops(leg);
        }
        match call {
            _ if was_elsewhere => roster.move_to(who, call),
            Some(call) => {
                propose(roster, leg, call, Ground::Fact);
            }
            None => {}
        }
        roster.participants[who].ended = false;
        roster.set_session(who, Some(session));
        let call = roster.participants[who].call;
        roster.calls[call].session = Some((session, server));
        self.members.insert(session, who);
    }

    /// The call is over for this participant.
    pub(crate) fn leave(roster: &mut Roster, who: ParticipantId) {
        roster.set_session(who, None);
        let participant = &mut roster.participants[who];
        participant.ended = true;
        participant.engaged = false;
        roster.calls[participant.call].talkers.retain(|clue| clue.grantee != Some(who));
    }

    /// Connect and Disconnect.
    pub(crate) fn follow(&mut self, roster: &mut Roster, leg: LegId, facts: &Facts<'_>) {
        let who = roster.legs[leg].participant;
        if facts.message_type.protocol() == Protocol::Mcpc {
            roster.legs[leg].labels.set_role(Side::Server, Role::Participating);
        }
        match (facts.message_type, facts.session) {
            (MessageType::CONNECT, Some(uri)) => {
                self.enter(roster, leg, session_key(uri), roster.legs[leg].path.server.host);
                let call_type = facts.message.values().find_map(|value| match value {
                    Value::Session { session_type, .. } => CallType::of_session(session_type),
                    _ => None,
                });
                roster.describe(leg, facts.group.map(Identity::new), call_type);
            }
            (MessageType::CONNECT, None) if roster.participants[who].ended => {
                roster.move_to(who, None)
            }
            // After so long it answers no Disconnect, but a Connect that the capture lacks.
            (MessageType::ACKNOWLEDGE, _)
                if roster.participants[who].ended
                    && roster.age(roster.legs[leg].last_seen) > STRAGGLING =>
            {
                roster.move_to(who, None)
            }
            (MessageType::DISCONNECT, _) => {
                Self::leave(roster, who);
                roster.drop_upper_hops(leg);
            }
            _ => {}
        }
    }

    /// Map Group To Bearer, its opposite, and their like for MBS.
    pub(crate) fn follow_mapping(&mut self, facts: &Facts<'_>) {
        let Some(group) = facts.group.map(|group| uri_key(group.as_bytes())) else { return };
        match facts.message_type {
            MessageType::MAP_GROUP_TO_BEARER | MessageType::MAP_GROUP_TO_SESSION_STREAM => {
                let Some(endpoint) = floor_endpoint(facts) else { return };
                if self.subchannels.len() == MAX_SUBCHANNELS {
                    self.subchannels.clear();
                }
                let new = Subchannel { group: Some(group), remapped: false };
                let known = self.subchannels.entry(endpoint).or_insert(new);
                known.remapped |= known.group.replace(group) != Some(group);
            }
            MessageType::UNMAP_GROUP_TO_BEARER | MessageType::UNMAP_GROUP_FROM_SESSION_STREAM => {
                let mapped =
                    self.subchannels.values_mut().filter(|known| known.group == Some(group));
                for known in mapped {
                    known.group = None;
                }
            }
            _ => {}
        }
    }

    /// Starts a bearer afresh if it has been given to another conversation.
    pub(crate) fn check_bearer(&mut self, roster: &mut Roster, leg: LegId) {
        let known = self.subchannels.get_mut(&roster.legs[leg].path.client);
        if known.is_some_and(|known| std::mem::take(&mut known.remapped)) {
            roster.move_to(roster.legs[leg].participant, None);
        }
    }
}

fn floor_endpoint(facts: &Facts<'_>) -> Option<Endpoint> {
    facts.message.values().find_map(|value| match value {
        Value::Subchannel(found) => {
            let port = found.floor_port.unwrap_or(found.media_port).try_into().ok()?;
            Some(SocketAddr::new(found.address, port).into())
        }
        _ => None,
    })
}
