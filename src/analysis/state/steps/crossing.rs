//! Moves the two ends of a leg on, allowing for messages that cross in flight.
//!
//! What an end sends shows its state, and so also the states in which the messages that crossed it may
//! have arrived. An exchange is *bound* while its receiver had to answer in every one of them.

use super::step::Step;
use crate::analysis::identify::ParticipantId;
use crate::analysis::model::durations::UNMEASURED_FLIGHT;
use crate::analysis::model::{Nanos, Role, Side, Timer, Timers};
use crate::analysis::state::ends::{Client, Input, Machine, Output, Server, States, state_after};
use crate::analysis::state::exchange::{Awaited, Exchange, Status};
use crate::analysis::state::member::Member;
use crate::analysis::state::premise::Premise;
use crate::analysis::state::store::{Effect, Store};

/// Moves both ends on by a message. It goes before all else that the message changes.
pub(crate) fn follow(step: &mut Step<'_>) {
    let event = step.event;
    if event.side == Side::Client {
        step.member().client.is_silent = false;
    }
    let Some(input) = step.reading.input else { return };
    if event.side == Side::Server {
        let timers = step.timers;
        step.member().client.receive(input, event.mark.at, timers);
        server_sends(step);
        reach_others(step, input);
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
        cross_request(step);
    }
    let is_repeat = step.reading.repeats.is_some();
    client_sends(step.store, step.timers, event.who, output, is_repeat, event.mark.at);
}

/// A request or a grant in SDP moves the ends as the messages do that it stands for.
pub(crate) fn follow_signal(member: &mut Member, grants: bool, now: Nanos, timers: &Timers) {
    member.client.send(Output::Request, false, now);
    if grants {
        member.client.receive(Input::Granted, now, timers);
        member.server.enter(Server::Permitted);
    }
}

pub(crate) fn follow_media(store: &mut Store, timers: &Timers, who: ParticipantId, now: Nanos) {
    let client = &mut store.members[who].client;
    client.is_silent = false;
    if client.may_be_talking() {
        client_sends(store, timers, who, Output::Media, false, now);
    }
}

/// A Floor Ack has come for the message `sent`.
pub(crate) fn follow_ack(step: &mut Step<'_>, who: ParticipantId, sent: Exchange) {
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
pub(crate) fn follow_silence(store: &mut Store, who: ParticipantId, lapsed: &Exchange) {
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
        widen(store, who, Side::Server, shown_before, States::of(Client::ALL));
    } else if let Some(timer) = output.timer() {
        // It may be the repeat of one that was lost.
        let first_sent = crossed_from.saturating_sub(timers.repeat_gap(timer));
        widen(store, who, Side::Server, first_sent, States::of(&[output.next()]));
    }
}

fn server_sends(step: &mut Step<'_>) {
    let event = step.event;
    let who = event.who;
    let Some(state) = state_after(event.facts) else { return };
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
        let revoked_from = crossed_from.saturating_sub(step.timers.nanos(Timer::T3));
        let revoked = States::of(&[Server::TalkerRevoked]);
        for who in step.call().latest_askers().chain([event.who]) {
            widen(step.store, who, Side::Client, revoked_from, revoked);
        }
    }
    if let Some(told) = step.member().told
        && step.directory.is_same_hop(event.leg, told.leg)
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

/// What a non-controlling function sends on to all its clients or by itself (6.5.4.6), and what goes
/// by a bearer, may reach clients on whose own legs the capture does not show it.
fn reach_others(step: &mut Step<'_>, input: Input) {
    let event = step.event;
    let is_on_branch = step.directory.branch(event.leg).is_some();
    let (input, others): (Input, Vec<ParticipantId>) = match input {
        Input::Granted if is_on_branch => {
            (Input::Taken, step.directory.neighbours(event.leg).collect())
        }
        _ if !event.facts.is_announcement() || is_on_branch => return,
        _ if step.directory.is_bearer(event.leg) => (input, step.call().engaged().collect()),
        _ if step.directory.role(event.leg, Side::Client) == Some(Role::NonControlling) => {
            (input, step.directory.sharers(event.leg).collect())
        }
        _ => return,
    };
    step.call().shared_announcement = Some((event.mark.at, input));
    for who in others {
        step.store.members[who].client.may_receive(input, event.mark.at, step.timers);
    }
}

/// Such a message may also cross the request of a client that was not waiting for anything.
fn cross_request(step: &mut Step<'_>) {
    let now = step.event.mark.at;
    let timers = step.timers;
    if let Some((at, input)) = step.call().shared_announcement
        && now.saturating_sub(at) <= UNMEASURED_FLIGHT
    {
        step.member().client.may_receive(input, at, timers);
    }
}
