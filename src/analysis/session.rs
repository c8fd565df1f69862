//! Call control on a pre-established session (MCPC, clause 9).

use super::exchange::{Awaited, Status};
use super::ledger::Note;
use super::{Analysis, Event, RequestKind};
use crate::wire::MessageType;

impl Analysis {
    pub(super) fn session_change(&mut self, event: &Event<'_>) {
        let connects = event.facts.message_type == MessageType::CONNECT;
        let kind = if connects { RequestKind::Connect } else { RequestKind::Disconnect };
        let Some(exchange) = self.ask(event, kind) else { return };
        if !event.facts.ack_required {
            exchange.status = Status::Unwatched;
        }
        if !connects {
            self.release_floor(event.leg);
            self.close_exchanges(event.leg, |open| {
                !open.is(kind) && open.status != Status::Reported
            });
            self.legs[event.leg].disconnected = true;
        } else if std::mem::take(&mut self.legs[event.leg].disconnected) {
            // The same ports now carry the next call.
            let call = self.calls.insert(Default::default());
            self.move_leg(event.leg, call);
            self.legs[event.leg].numbered = None;
        }
    }

    /// Acknowledge does not say what it answers, so it takes the latest.
    pub(super) fn session_acknowledge(&mut self, event: &Event<'_>) {
        let latest = self.legs[event.leg].open.iter().rev().find_map(|open| match open.awaited {
            Awaited::Answer(kind @ (RequestKind::Connect | RequestKind::Disconnect)) => Some(kind),
            _ => None,
        });
        if let Some(exchange) = latest.and_then(|kind| self.answer(event, event.leg, kind)) {
            self.ledger.note(exchange.first, Note::AckIn(event.mark.frame));
            self.ledger.note(event.mark, Note::AckOf(exchange.first.frame));
        }
    }
}
