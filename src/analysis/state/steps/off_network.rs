//! Floor control without a server (clause 7): everyone hears everything and the talker arbitrates.
//!
//! Silence is a normal answer there and radio loss is common, so nothing has a deadline.

use super::requests::{ask_in_turn, deny_turn, let_go, take_floor};
use super::step::Step;
use crate::analysis::state::exchange::RequestKind;
use crate::analysis::state::queue::Placing;
use crate::analysis::state::turn::{End, Input};
use crate::wire::{MessageType, QueuePosition};

/// The event's participant is the user whom the message names.
pub(super) fn apply(step: &mut Step<'_>) {
    let who = step.event.who;
    let mark = step.event.mark;
    let facts = step.event.facts;
    if step.directory.branch(step.event.leg).is_none() {
        return;
    }
    step.answer();
    match facts.message_type {
        MessageType::FLOOR_REQUEST => {
            ask_in_turn(step);
            step.ask(RequestKind::Floor, false, false);
        }
        MessageType::QUEUE_POSITION_REQUEST => step.ask(RequestKind::QueuePosition, false, false),
        MessageType::FLOOR_GRANTED | MessageType::FLOOR_TAKEN => floor_changes_hands(step),
        MessageType::FLOOR_DENY => {
            deny_turn(step);
            step.call().queue.remove(who, mark);
        }
        MessageType::QUEUE_POSITION_INFO if facts.gives_place() => {
            let request = step.reading.request().map(|request| request.first);
            let position = QueuePosition::WITHHELD;
            step.serve_turn(Input::Place);
            step.call().queue.place(Placing {
                who,
                position,
                priority: 0,
                pre_empts: false,
                request,
                mark,
            });
        }
        MessageType::FLOOR_RELEASE => {
            step.store.close(who, |_| true);
            let_go(step, End::Withdrawn { from_queue: false });
        }
        _ => {}
    }
}

fn floor_changes_hands(step: &mut Step<'_>) {
    let who = step.event.who;
    let mark = step.event.mark;
    let facts = step.event.facts;
    // With Floor Taken, nobody has answered and the requester takes the floor itself.
    step.store.close(who, |_| true);
    step.may_repeat();
    if step.reading.repeats.is_some() {
        return;
    }
    if let Some(request) =
        step.call().queue.serve(who, mark, false).and_then(|waiter| waiter.request)
    {
        step.link_wait(request);
    }
    take_floor(step, false);
    let queue = &mut step.call().queue;
    match facts.queue_size.map(usize::from) {
        Some(size @ 1..) => queue.take_size(size, mark),
        _ if facts.complete => queue.prove_empty(mark),
        _ => {}
    }
}
