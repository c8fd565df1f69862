//! What a message is to the state machine of its receiver, and what that has to send in return.

use super::call::CallState;
use super::ends::{Duties, Input, NOTHING};
use super::member::Member;
use super::store::Store;
use crate::analysis::identify::{Directory, Event};
use crate::analysis::model::{Nanos, Side, Timers};
use crate::wire::{Indicator, MessageType, Purpose};

/// How long a message from `side` may be on its way, as the capture sees it.
pub(crate) fn flight_from(side: Side, member: &Member, call: &CallState) -> Nanos {
    match side {
        Side::Client => call.server_flight.time(),
        Side::Server => member.client.flight.time(),
    }
}

/// What a message is to the state machine of its receiver.
pub(super) fn input(event: &Event<'_>, call: &CallState) -> Option<Input> {
    let facts = event.facts;
    Some(match facts.message_type {
        MessageType::FLOOR_REQUEST if call.may_be_pre_empted_by(facts) => Input::PreEmptiveRequest,
        MessageType::FLOOR_REQUEST => Input::Request,
        MessageType::FLOOR_RELEASE => Input::Release,
        MessageType::QUEUE_POSITION_REQUEST => Input::PositionRequest,
        MessageType::FLOOR_GRANTED => Input::Granted,
        MessageType::FLOOR_DENY => Input::Deny,
        MessageType::QUEUE_POSITION_INFO => Input::Position,
        MessageType::FLOOR_REVOKE => Input::Revoke,
        MessageType::FLOOR_TAKEN => Input::Taken,
        MessageType::FLOOR_IDLE if facts.indicator.intersects(Indicator::BROADCAST) => {
            Input::BroadcastIdle
        }
        MessageType::FLOOR_IDLE => Input::Idle,
        MessageType::RELEASE_MULTI_TALKER => Input::OwnBurstEnded,
        _ if facts.is_cancel(Purpose::REQUEST) => Input::CancelRequest,
        _ if facts.is_cancel(Purpose::RESULT) => Input::CancelResult,
        _ if facts.is_cancel(Purpose::NOTIFICATION) => Input::Notification,
        _ => return None,
    })
}

/// What the receiver of a message must send in every state that it is now thought to be in.
pub(super) fn duties(
    store: &Store,
    directory: &Directory,
    timers: &Timers,
    event: &Event<'_>,
    input: Input,
) -> Duties {
    let member = &store.members[event.who];
    let call = &store.calls[event.call];
    match event.side {
        // 'Releasing' has no procedure for any message, and 'G: Initialising' answers none at once.
        Side::Client if directory.has_left(event.who) || call.is_initialising => NOTHING,
        Side::Client => {
            let is_talker = call.talkers.get(event.who).is_some();
            member.server.possible(call.situation(event.who), is_talker).duties(input)
        }
        Side::Server if member.client.is_silent || directory.is_bearer(event.leg) => NOTHING,
        // Most messages to a client ask for nothing.
        Side::Server if !event.facts.ack_required && input != Input::Revoke => NOTHING,
        Side::Server => member.client.possible(event.mark.at, timers).duties(input),
    }
}
