//! Floor control without a server (clause 7): everyone hears everything and the talker arbitrates.
//!
//! Silence is a normal answer there and radio loss is common, so this only links; it never warns.

use super::exchange::Status;
use super::{Analysis, Event, RequestKind};
use crate::wire::{MessageType, QueuePosition};

impl Analysis {
    /// The event's leg is that of the user whom the message names.
    pub(super) fn off_network(&mut self, event: &Event<'_>) {
        let (leg, facts) = (event.leg, event.facts);
        if leg == event.carrier {
            return;
        }
        match facts.message_type {
            MessageType::FLOOR_REQUEST => self.ask_peers(event, RequestKind::Floor),
            MessageType::QUEUE_POSITION_REQUEST => {
                self.ask_peers(event, RequestKind::QueuePosition)
            }
            MessageType::FLOOR_GRANTED | MessageType::FLOOR_TAKEN => {
                self.floor_changes_hands(event)
            }
            MessageType::FLOOR_DENY => {
                self.answer(event, leg, RequestKind::Floor);
                self.end_wait(leg);
            }
            MessageType::QUEUE_POSITION_INFO => {
                let request = match self.answer(event, leg, RequestKind::QueuePosition) {
                    Some(_) => None,
                    None => self.answer(event, leg, RequestKind::Floor),
                };
                if facts.position.is_some_and(|position| position != QueuePosition::NOT_QUEUED) {
                    self.call_of(leg).waiting.insert(leg);
                    let queued = &mut self.legs[leg].queued_request;
                    *queued = queued.or(request.map(|request| request.first));
                }
            }
            MessageType::FLOOR_RELEASE => {
                self.close_exchanges(leg, |_| true);
                self.release_floor(leg);
            }
            _ => {}
        }
    }

    fn ask_peers(&mut self, event: &Event<'_>, kind: RequestKind) {
        if let Some(request) = self.ask(event, kind) {
            request.status = Status::Unwatched;
        }
    }

    fn floor_changes_hands(&mut self, event: &Event<'_>) {
        let (leg, facts) = (event.leg, event.facts);
        if facts.message_type == MessageType::FLOOR_TAKEN {
            // Nobody answered, so the requester takes the floor itself.
            self.close_exchanges(leg, |_| true);
        } else if self.answer(event, leg, RequestKind::Floor).is_some() {
            self.legs[leg].repeatable = None;
        }
        if self.is_repeat(event, self.timers.repeat_gap(super::Timer::T20)) {
            return;
        }
        if let Some(request) = self.end_wait(leg) {
            self.link_wait(event, request);
        }
        self.legs[leg].audio = facts.audio;
        self.grant_floor(event);
        match facts.queue_size.map(usize::from) {
            Some(size @ 1..) => {
                let call = self.call_of(leg);
                call.queue_known = call.waiting.len() == size;
                call.queue_proof = Some((event.mark.record, size));
            }
            _ if facts.complete => self.empty_queue(leg, event.mark),
            _ => {}
        }
    }
}
