//! The two ends of a leg, each of which knows only what has reached it.
//!
//! For each end this keeps the set of states that it may be in. What an end sends shows its state,
//! and so also the states in which the messages that crossed it may have arrived. An exchange is
//! *bound* while its receiver had to answer in every one of them.

mod client;
mod machine;
mod server;
mod tables;

pub(crate) use client::ClientEnd;
pub(crate) use machine::{Duties, Input};
pub(crate) use server::ServerEnd;

use super::between;
use super::call::CallState;
use super::exchange::{Awaited, Exchange, Status};
use super::member::Member;
use super::premise::Premise;
use super::step::Step;
use super::store::{Effect, Store};
use crate::analysis::identify::{Directory, Event, ParticipantId};
use crate::analysis::model::durations::USUAL_GRACE;
use crate::analysis::model::{Nanos, Side, Timer, Timers};
use crate::wire::{Indicator, MessageType, Purpose};
use client::Output;
use machine::{Machine, NOTHING, States};
use tables::Server;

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
        // 'Releasing' has no procedure for any message.
        Side::Client if directory.has_left(event.who) => NOTHING,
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

/// Moves both ends on by a message. It goes before all else that the message changes.
pub(super) fn follow(step: &mut Step<'_>) {
    let event = step.event;
    if event.side == Side::Client {
        step.member().client.is_silent = false;
    }
    let Some(input) = step.reading.input else { return };
    if event.side == Side::Server {
        let timers = step.timers;
        step.member().client.receive(input, event.mark.at, timers);
        server_sends(step);
        between::reach_others(step, input);
        return;
    }
    step.member().server.receive(input);
    let output = match input {
        Input::Request | Input::PreEmptiveRequest => Output::Request,
        Input::Release => Output::Release,
        Input::PositionRequest => Output::PositionRequest,
        _ => return,
    };
    if output == Output::Request {
        between::cross_request(step);
    }
    let is_repeat = step.reading.repeats.is_some();
    client_sends(step.store, step.timers, event.who, output, is_repeat, event.mark.at);
}

/// A request or a grant in SDP moves the ends as the messages do that it stands for.
pub(super) fn follow_signal(member: &mut Member, grants: bool, now: Nanos, timers: &Timers) {
    member.client.send(Output::Request, false, now);
    if grants {
        member.client.receive(Input::Granted, now, timers);
        member.server.enter(Server::Permitted);
    }
}

pub(super) fn follow_media(store: &mut Store, timers: &Timers, who: ParticipantId, now: Nanos) {
    let client = &mut store.members[who].client;
    client.is_silent = false;
    if client.may_be_talking() {
        client_sends(store, timers, who, Output::Media, false, now);
    }
}

/// A Floor Ack has come for the message `sent`.
pub(super) fn follow_ack(step: &mut Step<'_>, who: ParticipantId, sent: Exchange) {
    let Some(took) = step.event.mark.since(sent.first) else { return };
    if step.event.side == Side::Server {
        step.call().server_flight.measure(took);
        return;
    }
    let client = &mut step.store.members[who].client;
    client.flight.measure(took);
    client.acknowledge(sent.received_at, sent.input);
}

/// A client that has not answered may be out of coverage. Until it is heard again, that one finding
/// stands for all that is sent to it.
pub(super) fn follow_silence(store: &mut Store, who: ParticipantId, lapsed: &Exchange) {
    let member = &mut store.members[who];
    let was_heard_since = member.heard_at > Some(lapsed.first.at);
    if lapsed.side == Side::Client || lapsed.input.is_none() || was_heard_since {
        return;
    }
    if lapsed.is_bound() {
        member.client.is_silent = true;
        let is_later =
            |open: &&mut Exchange| open.status == Status::Waiting && open.input.is_some();
        for open in member.open.iter_mut().filter(is_later).filter(|open| open.side == lapsed.side)
        {
            open.bound_from = None;
        }
    }
}

fn client_sends(
    store: &mut Store,
    timers: &Timers,
    who: ParticipantId,
    output: Output,
    is_repeat: bool,
    now: Nanos,
) {
    let client = &mut store.members[who].client;
    let shown_before = client.shown_at;
    let is_explained = client.explains(output, now, timers);
    let crossed_from = now.saturating_sub(client.flight.time());
    let arrived_in = client.send(output, is_repeat, now);
    widen(store, who, Side::Server, crossed_from, arrived_in);
    if !is_explained {
        // More was lost than was reckoned with, so the state was unknown all along.
        widen(store, who, Side::Server, shown_before, States::of(tables::Client::ALL));
    } else if let Some(timer) = output.timer() {
        // It may be the repeat of one that was lost.
        let first_sent = crossed_from.saturating_sub(timers.repeat_gap(timer));
        widen(store, who, Side::Server, first_sent, States::of(&[output.next()]));
    }
}

fn server_sends(step: &mut Step<'_>) {
    let event = step.event;
    let who = event.who;
    let Some(state) = server::state_after(event.facts) else { return };
    step.member().server.enter(state);
    let crossed_from = event.mark.at.saturating_sub(step.call().server_flight.time());
    if state == Server::PendingRevoke {
        for other in step.call().latest_askers() {
            widen(
                step.store,
                other,
                Side::Client,
                crossed_from,
                States::of(&[Server::TalkerRevoked]),
            );
        }
    }
    if !event.sees_whole {
        allow_for_unseen_legs(step, crossed_from);
    }
    if step.member().open.is_empty() {
        return;
    }
    // It may be the repeat of one that was lost.
    let repeat_gap = match state {
        Server::Permitted => step.timers.repeat_gap(Timer::T20),
        Server::PendingRevoke | Server::SendsMedia => step.timers.repeat_gap(Timer::T8),
        _ => 0,
    };
    widen(
        step.store,
        who,
        Side::Client,
        crossed_from.saturating_sub(repeat_gap),
        States::of(&[state]),
    );
}

/// In a part of a call, the server's state changes by messages that the capture cannot hold.
fn allow_for_unseen_legs(step: &mut Step<'_>, crossed_from: Nanos) {
    let event = step.event;
    let talker_is_unseen = step.call().talkers.all().iter().any(|holder| holder.who.is_none());
    if talker_is_unseen && !event.facts.gives_place() {
        // The burst that ends here may have been revoked.
        let revoked_from = crossed_from.saturating_sub(USUAL_GRACE);
        let revoked = States::of(&[Server::TalkerRevoked]);
        for who in step.call().latest_askers().chain([event.who]) {
            widen(step.store, who, Side::Client, revoked_from, revoked);
        }
    }
    if let Some(told) = step.member().told
        && told.level == event.level
        && let Some((before, now)) = told.sequence.zip(event.facts.sequence)
        && now.wrapping_sub(before) > 1
    {
        // The announcement that is missing may be a Floor Idle that the radio lost.
        widen(step.store, event.who, Side::Client, told.mark.at, States::of(&[Server::Idle]));
    }
}

/// What `sender` has sent on the leg `since` may also have arrived in these states.
fn widen<S: Machine>(
    store: &mut Store,
    who: ParticipantId,
    sender: Side,
    since: Nanos,
    states: States<S>,
) {
    for open in &mut store.members[who].open {
        let Some(input) = open.input else { continue };
        if open.side != sender || open.bound_from.is_none_or(|sent| sent < since) {
            continue;
        }
        let duties = states.duties(input);
        let is_due =
            if matches!(open.awaited, Awaited::Ack(_)) { duties.ack } else { duties.answer };
        if !is_due {
            open.bound_from = None;
            if open.status == Status::Lapsed {
                store
                    .effects
                    .push_back(Effect::Disproved(Premise::unanswered(open.first, open.awaited)));
            }
        }
    }
}
