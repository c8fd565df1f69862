//! The ack bit and Floor Ack (8.2.2, 8.2.13), and call control on a pre-established session (9).

use super::crossing;
use super::requests::let_go;
use super::step::Step;
use crate::analysis::identify::{ParticipantId, session_key};
use crate::analysis::model::Side;
use crate::analysis::model::durations::LONGEST_FLIGHT;
use crate::analysis::state::exchange::{Awaited, Exchange, RequestKind, Status};
use crate::analysis::state::premise::Premise;
use crate::analysis::state::store::{Effect, Link};
use crate::analysis::state::turn::End;
use crate::wire::{MessageType, Protocol, ReasonCode, Source};

pub(super) fn await_ack(step: &mut Step<'_>) {
    let event = step.event;
    let message_type = step.event.facts.message_type;
    if !event.facts.ack_required || message_type.protocol() != Protocol::Mcpt {
        return;
    }
    let awaited = Awaited::Ack(message_type);
    let early = step.member().history().stray_ack;
    if let Some((ack, _)) =
        early.filter(|&(ack, acked)| acked == message_type && ack.has_overtaken(event.mark))
    {
        step.store.effects.push_back(Effect::Disproved(Premise::unanswered(ack, Awaited::Request)));
        step.store.link(event.mark, Link::AckIn(ack.frame));
        return step.store.link(ack, Link::AckOf(event.mark.frame));
    }
    // An ack does not say which of two such messages it answers.
    step.store.excuse(event.who, |open| open.awaited == awaited && open.status == Status::Waiting);
    // Of several acks that have overtaken their messages, only the latest is kept.
    let watched =
        step.reading.duties.ack && !early.is_some_and(|(ack, _)| ack.has_overtaken(event.mark));
    let exchange = step.exchange(awaited, watched);
    step.open(exchange);
}

/// An ack does not say which of two messages of one type it answers. Only the earlier, if that may
/// still have been on its way, is sure to have arrived.
fn earliest_acknowledged(step: &Step<'_>, who: ParticipantId, latest: &Exchange) -> Exchange {
    let is_rival = |open: &&Exchange| {
        open.awaited == latest.awaited
            && open.leg == latest.leg
            && step.event.mark.is_within(open.first, LONGEST_FLIGHT)
    };
    *step.store.members[who].open.iter().find(is_rival).unwrap_or(latest)
}

/// Links an ack to the message that asked for it. Returns that, unless it was given up long ago.
pub(super) fn link_ack(step: &mut Step<'_>) -> Option<(ParticipantId, Exchange)> {
    let event = step.event;
    let (who, message) = step.reading.acknowledges?;
    step.store.settle(who, |open| open.awaited == message.awaited && open.first == message.first);
    if !message.is_fresh(step.timers, event.mark.at) {
        return None;
    }
    step.store.link(message.first, Link::AckIn(event.mark.frame));
    step.link(Link::AckOf(message.first.frame));
    Some((who, message))
}

pub(super) fn floor_ack(step: &mut Step<'_>) {
    let event = step.event;
    let Some(acked) = event.facts.acked else { return };
    let is_answer = match acked {
        MessageType::FLOOR_GRANTED | MessageType::QUEUE_POSITION_INFO => true,
        MessageType::FLOOR_TAKEN => matches!(step.member().recent_end(), Some((End::Overtaken, _))),
        _ => false,
    };
    if is_answer {
        step.confirm_answer();
    }
    if let Some((who, message)) = link_ack(step) {
        // A function's own ack says nothing of the client.
        let is_function = matches!(
            event.facts.source,
            Some(Source::PARTICIPATING_FUNCTION | Source::NON_CONTROLLING_FUNCTION)
        );
        if !is_function {
            crossing::follow_ack(step, who, earliest_acknowledged(step, who, &message));
        }
    }
    if step.reading.acknowledges.is_some() {
        return;
    }
    step.member().history_mut().stray_ack = Some((event.mark, acked));
    // It shows that the client had an answer which the capture lost.
    match acked {
        MessageType::QUEUED_FLOOR_REQUESTS if event.side == Side::Client => {
            // That may also have been a notification, with the result still to come.
            let asked = step.member().asks(RequestKind::Cancel).is_some();
            let history = step.member().history_mut();
            history.spare_results = history.spare_results.max(asked.into());
            step.close(&[RequestKind::Cancel]);
            step.call().queue.doubt(event.who, event.mark);
            if let Some(turn) = &step.member().turn {
                turn.account().renewed = Some(event.mark);
            }
        }
        MessageType::QUEUE_POSITION_INFO => {
            step.excuse(&[RequestKind::Floor, RequestKind::QueuePosition])
        }
        MessageType::FLOOR_GRANTED | MessageType::FLOOR_DENY => step.excuse(&[RequestKind::Floor]),
        _ => {}
    }
    for who in step.directory.sharers(event.leg) {
        step.store.excuse(who, |open| open.awaited == Awaited::Ack(acked));
    }
}

pub(super) fn connect(step: &mut Step<'_>) {
    let mark = step.event.mark;
    let facts = step.event.facts;
    step.ask(RequestKind::Connect, facts.ack_required, false);
    if step.reading.repeats.is_none() {
        step.member().history_mut().connected = facts.session.map(|uri| (mark, session_key(uri)));
    }
}

pub(super) fn disconnect(step: &mut Step<'_>) {
    let who = step.event.who;
    step.ask(RequestKind::Disconnect, step.event.facts.ack_required, false);
    let_go(step, End::LeftCall);
    step.member().forget(|history| history.connected = None);
    step.store.settle(who, |open| open.awaited == Awaited::Disconnect);
    step.store
        .close(who, |open| !open.is(RequestKind::Disconnect) && open.status != Status::Lapsed);
}

pub(super) fn acknowledge(step: &mut Step<'_>) {
    let Some(request) = step.reading.answers else {
        step.member().history_mut().stray_acknowledge = Some(step.event.mark);
        return;
    };
    step.answer();
    step.store.link(request.first, Link::AckIn(step.event.mark.frame));
    step.link(Link::AckOf(request.first.frame));
    let refuses =
        step.event.facts.cause.is_some_and(|code| ReasonCode(code) != ReasonCode::ACCEPTED);
    if refuses && request.is(RequestKind::Connect) {
        let exchange = step.exchange(Awaited::Disconnect, true);
        step.open(exchange);
    }
}
