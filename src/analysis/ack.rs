//! The ack bit and Floor Ack (8.2.2, 8.2.13).

use super::exchange::{Awaited, Exchange, Status};
use super::facts::Side;
use super::ledger::Note;
use super::{Analysis, Event, RequestKind};
use crate::wire::{MessageType, Protocol, Purpose};

impl Analysis {
    pub(super) fn await_ack(&mut self, event: &Event<'_>) {
        let message_type = event.facts.message_type;
        if !event.facts.ack_required || message_type.protocol() != Protocol::Mcpt {
            return;
        }
        let awaited = Awaited::Ack(message_type, event.side);
        let optional = !self.procedure_acks(event);
        // An ack does not say which of two such messages it answers.
        self.excuse(event.leg, |open| open.awaited == awaited && open.status == Status::Waiting);
        if let Some(exchange) = self.open_exchange(event, awaited).filter(|_| optional) {
            exchange.status = Status::Unwatched;
        }
    }

    /// Whether the receiver has a procedure that sends the ack, as far as its state is known.
    fn procedure_acks(&self, event: &Event<'_>) -> bool {
        let (leg, facts) = (&self.legs[event.leg], event.facts);
        let talks =
            || self.calls[leg.call].holders().iter().any(|holder| holder.leg == Some(event.leg));
        !leg.multicast
            && match facts.message_type {
                MessageType::FLOOR_TAKEN => !talks(),
                MessageType::FLOOR_IDLE => {
                    !talks() && !leg.open.iter().any(|open| open.is(RequestKind::Floor))
                }
                MessageType::QUEUED_FLOOR_REQUESTS => match facts.purpose {
                    Some(Purpose::NOTIFICATION) => leg.cancelled_in == Some(event.mark.frame),
                    _ => facts.is_cancel_result,
                },
                MessageType::FLOOR_GRANTED
                | MessageType::FLOOR_DENY
                | MessageType::FLOOR_RELEASE
                | MessageType::QUEUE_POSITION_INFO => true,
                _ => false,
            }
    }

    pub(super) fn floor_ack(&mut self, event: &Event<'_>) {
        let Some(acked) = event.facts.acked else { return };
        let awaited = Awaited::Ack(acked, event.side.other());
        let waits = |leg| self.legs[leg].open.iter().any(|open| open.awaited == awaited);
        let mut legs = [event.leg, event.carrier].into_iter();
        let found = legs.find(|&leg| waits(leg)).or_else(|| {
            // The server may leave Track Info out of its ack.
            let branches = self.recent_branches(event.leg);
            super::only(branches.into_iter().filter(|&leg| waits(leg)))
        });
        if let Some(exchange) = found.and_then(|leg| self.take_exchange(leg, awaited)) {
            self.ledger.note(exchange.first, Note::AckIn(event.mark.frame));
            self.ledger.note(event.mark, Note::AckOf(exchange.first.frame));
        } else if acked == MessageType::QUEUED_FLOOR_REQUESTS && event.side == Side::Client {
            // The capture lost a result, or else a notification, and the result is still to come.
            let leg = &mut self.legs[event.leg];
            leg.spare_results = leg
                .spare_results
                .max(leg.open.iter().any(|open| open.is(RequestKind::Cancel)).into());
            self.close_exchanges(event.leg, |open| open.is(RequestKind::Cancel));
        } else {
            // It also shows that the client had an answer which the capture lost.
            let had_answer = |open: &Exchange| match acked {
                MessageType::QUEUE_POSITION_INFO => {
                    open.is(RequestKind::Floor) || open.is(RequestKind::QueuePosition)
                }
                MessageType::FLOOR_GRANTED | MessageType::FLOOR_DENY => open.is(RequestKind::Floor),
                _ => false,
            };
            self.excuse(event.leg, had_answer);
            for leg in self.recent_branches(event.leg) {
                self.excuse(leg, |open| open.awaited == awaited);
            }
        }
    }
}
