//! What each message, RTP packet and deadline does to the state.

mod acks;
mod announcements;
mod between;
pub(super) mod cancels;
pub(super) mod controllers;
pub(super) mod crossing;
pub(super) mod departures;
mod off_network;
mod requests;
pub(super) mod signalled;
pub(super) mod speech;
pub(super) mod step;
mod turning;

pub(crate) use announcements::talker_digest;

use super::exchange::{Awaited, RequestKind};
use super::store::Link;
use crate::analysis::identify::{Seen, Standing};
use crate::analysis::model::Side;
use crate::analysis::model::durations::{LONGEST_BURST, NEAR};
use crate::wire::{MessageType, Purpose};
use step::Step;

pub(super) fn apply(step: &mut Step<'_>) {
    let event = step.event;
    if event.facts.is(MessageType::CONNECT) {
        signalled::drop_request_of_session(step);
    }
    for turn in std::mem::take(&mut step.call().turns.unshown) {
        step.show(turn);
    }
    if let Some(first) = step.reading.repeats {
        step.link(Link::RetransmissionOf(first.frame));
    }
    match event.standing {
        Standing::New => on_network(step),
        Standing::OffNetwork => off_network::apply(step),
        Standing::Multicast => {
            step.call().unsure_at = Some(event.mark.at);
            between::excuse_askers(step);
        }
        Standing::Again(Seen::Relay(first)) => between::passed_on(step, first),
        Standing::Again(Seen::Duplicate(first)) => {
            // What this copy would answer may itself be a copy that went unrecognised.
            let result = event.facts.is_cancel(Purpose::RESULT).then_some(RequestKind::Cancel);
            let answers = event.facts.acked.map(Awaited::Ack).or(result.map(Awaited::Answer));
            step.store.excuse(event.who, |open| {
                Some(open.awaited) == answers && first.precedes(open.first)
            });
        }
        Standing::Misdirected => {}
    }
    step.note_features();
}

fn on_network(step: &mut Step<'_>) {
    let event = step.event;
    let facts = step.event.facts;
    if step.directory.has_function() {
        between::await_relay(step, event.mark);
    }
    crossing::follow(step);
    step.member().latest = Some(event.mark);
    step.member().forget(|history| history.excess = None);
    if event.side == Side::Client {
        step.member().heard_at = Some(event.mark.at);
    }

    let sees_whole = event.sees_whole;
    let call = step.call();
    let before = call.latest_message.replace(event.mark);
    if event.side == Side::Server {
        call.server_spoke_at = call.server_spoke_at.max(Some(event.mark.at));
    }
    // While only one user is known to be in the call, others may join its queue unseen.
    if !sees_whole && event.mark.at.abs_diff(call.latest) >= NEAR {
        call.queue.lose_count(event.mark);
    }
    // A lone client that was sent nothing for so long may have been out of coverage.
    let was_silent = before.is_some_and(|before| event.mark.is_later(before, LONGEST_BURST));
    let was_listening = !call.talkers.is_free() && call.talkers.get(event.who).is_none();
    if !sees_whole && was_silent && was_listening {
        call.talkers.forget(event.mark);
    }
    if call.is_late(event.mark) {
        call.disordered_at = Some(call.latest);
    }
    call.latest = call.latest.max(event.mark.at);
    call.is_initialising &= !facts.is_announcement() && !facts.is(MessageType::FLOOR_GRANTED);
    call.had_dual_floor |= facts.is_dual();
    call.is_multi_talker |= facts.is_multi() && event.side == Side::Server;
    match facts.message_type {
        MessageType::FLOOR_REQUEST => requests::request(step),
        MessageType::FLOOR_GRANTED => requests::granted(step),
        MessageType::FLOOR_DENY => requests::deny(step),
        MessageType::FLOOR_RELEASE => requests::release(step),
        MessageType::FLOOR_REVOKE => requests::revoke(step),
        MessageType::QUEUE_POSITION_REQUEST => requests::position_request(step),
        MessageType::QUEUE_POSITION_INFO => requests::position_info(step),
        MessageType::FLOOR_ACK => acks::floor_ack(step),
        MessageType::MEDIA_FLOW_CONTROL => step.call().relay.may_be_stopped = true,
        MessageType::CONNECT => acks::connect(step),
        MessageType::DISCONNECT => acks::disconnect(step),
        MessageType::ACKNOWLEDGE => acks::acknowledge(step),
        _ if facts.is_announcement() => announcements::announcement(step),
        _ if facts.is_cancel(Purpose::REQUEST) => cancels::request(step),
        _ if facts.is_cancel(Purpose::RESULT) => cancels::result(step),
        _ if facts.is_cancel(Purpose::NOTIFICATION) => cancels::notification(step),
        MessageType::QUEUED_FLOOR_REQUESTS => step.call().unsure_at = Some(event.mark.at),
        _ => {}
    }
    acks::await_ack(step);
}
