//! The states that the server may be in towards one participant.

use super::machine::{Input, States};
use super::tables::Server::{self, *};
use crate::analysis::model::Facts;
use crate::wire::{MessageType, RevokeCause};

/// How the floor stood for the sender.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Situation {
    Unknown,
    Free,
    Own,
    /// Somebody else held it.
    Busy,
    /// Its holder had been sent a Floor Revoke.
    Revoking,
}

/// A server in one of these repeats its Floor Revoke, and so shows it.
const REVOKING: &[Server] = &[PendingRevoke, SendsMedia];

#[derive(Clone, Debug)]
pub(crate) struct ServerEnd {
    states: States<Server>,
}

impl Default for ServerEnd {
    fn default() -> Self {
        Self { states: States::of(&[Idle, Taken, TalkerRevoked, Permitted]) }
    }
}

/// The state that the server enters as it sends a message, where the message tells.
pub(crate) fn state_after(facts: &Facts<'_>) -> Option<Server> {
    match facts.message_type {
        MessageType::FLOOR_GRANTED => Some(Permitted),
        // With several talkers, these go to a talker too, and not every Floor Idle frees the floor.
        MessageType::FLOOR_IDLE | MessageType::FLOOR_TAKEN if facts.shares_floor() => None,
        MessageType::FLOOR_IDLE => Some(Idle),
        MessageType::FLOOR_TAKEN => Some(Taken),
        MessageType::FLOOR_REVOKE if facts.cause == Some(RevokeCause::NO_PERMISSION.0) => {
            Some(SendsMedia)
        }
        MessageType::FLOOR_REVOKE => Some(PendingRevoke),
        _ => facts.gives_place().then_some(Taken),
    }
}

impl ServerEnd {
    /// The states in which a message that is sent now may arrive. The call's other legs, and its
    /// MBMS bearer, show much that this leg does not.
    pub(crate) fn possible(&self, situation: Situation, is_talker: bool) -> States<Server> {
        if self.states.has_any(REVOKING) {
            return self.states;
        }
        match situation {
            Situation::Unknown => self.states,
            Situation::Free => States::of(&[Idle]),
            Situation::Revoking => States::of(&[TalkerRevoked]),
            Situation::Own | Situation::Busy if is_talker => States::of(&[Permitted]),
            Situation::Own | Situation::Busy => States::of(&[Taken]),
        }
    }

    pub(crate) fn receive(&mut self, input: Input) {
        self.states = self.states.after(input);
    }

    pub(crate) fn enter(&mut self, state: Server) {
        self.states = States::of(&[state]);
    }
}
