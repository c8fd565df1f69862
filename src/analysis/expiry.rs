//! The timers of open exchanges, and what is reported when one expires.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::clock::{Nanos, millis};
use super::exchange::{Awaited, Exchange, Status};
use super::leg::LegId;
use super::routing::Legs;
use super::{Analysis, RequestKind, Timer};

/// C100, C101, C104, C55 and C56.
const TRANSMISSIONS: Nanos = 3;
const MAX_DEADLINES: usize = 200_000;

#[derive(Debug, Default)]
pub(super) struct Deadlines {
    /// When to look at which leg's exchange, named by its record.
    due: BinaryHeap<Reverse<(Nanos, LegId, u32)>>,
    sweep_at: usize,
}

impl Deadlines {
    fn set(&mut self, due: Nanos, leg: LegId, exchange: &Exchange) {
        self.due.push(Reverse((due, leg, exchange.first.record)));
    }

    /// Most answers come long before their deadline. Dropping those keeps the heap in the cache.
    fn sweep(&mut self, legs: &Legs) {
        if self.due.len() >= self.sweep_at {
            self.due.retain(|&Reverse((_, leg, record))| waiting(legs, leg, record).is_some());
            self.sweep_at = 32 + 2 * self.due.len();
        }
    }
}

/// The position of an exchange on its leg, if it still waits.
fn waiting(legs: &Legs, leg: LegId, record: u32) -> Option<usize> {
    let mut open = legs.get(leg)?.open.iter();
    open.position(|open| open.first.record == record && open.status == Status::Waiting)
}

impl Analysis {
    pub(super) fn start_timer(&mut self, leg: LegId, exchange: &Exchange) {
        self.deadlines.sweep(&self.legs);
        if self.deadlines.due.len() >= MAX_DEADLINES {
            self.deadlines.due.pop();
            self.report_limit(exchange.first, "timers running at once", MAX_DEADLINES);
        }
        self.deadlines.set(self.deadline(exchange), leg, exchange);
    }

    fn deadline(&self, exchange: &Exchange) -> Nanos {
        match exchange.awaited {
            Awaited::Ack(..) => exchange.last + self.timers.nanos(Timer::AckTimeout),
            Awaited::Answer(RequestKind::Cancel) => exchange.last + self.timers.nanos(Timer::T134),
            Awaited::Answer(kind) => {
                let timer = self.timers.nanos(kind.timer().0);
                (exchange.first.at + TRANSMISSIONS * timer).max(exchange.last + timer)
            }
        }
    }

    pub(super) fn expire_deadlines(&mut self) {
        while let Some(&Reverse((due, leg, record))) = self.deadlines.due.peek()
            && due < self.clock.now()
        {
            self.deadlines.due.pop();
            let Some(at) = waiting(&self.legs, leg, record) else { continue };
            let exchange = self.legs[leg].open[at];
            if self.deadline(&exchange) > due {
                self.deadlines.set(self.deadline(&exchange), leg, &exchange);
                continue;
            }
            // A last Floor Release is often followed by the end of the call, and by no answer.
            let lone_release = exchange.is(RequestKind::Release) && exchange.repeats == 0;
            let lost_grant = exchange.is(RequestKind::Floor)
                && exchange.repeats == 0
                && self.may_have_lost_grant(leg, exchange.first.at);
            let excused = lone_release
                || lost_grant
                || self.clock.has_stepped_since(exchange.first)
                || self.is_blurred(leg);
            self.legs[leg].open[at].status =
                if excused { Status::Excused } else { Status::Reported };
            if !excused {
                self.report_expiry(&exchange, due - exchange.first.at);
            }
        }
    }

    fn report_expiry(&mut self, exchange: &Exchange, waited: Nanos) {
        let waited = millis(waited);
        let (clause, text) = match exchange.awaited {
            Awaited::Ack(message_type, _) => (
                "8.2.2",
                format!(
                    "{message_type} asks for a Floor Ack, and none was captured within {waited}"
                ),
            ),
            Awaited::Answer(kind @ RequestKind::Cancel) => {
                let why = if exchange.floor_free {
                    "; the floor was idle, where the server drops the request"
                } else {
                    ""
                };
                (
                    kind.timer().1,
                    format!("No Cancel Result was captured within T134 ({waited}){why}"),
                )
            }
            Awaited::Answer(kind) => {
                let sent = match exchange.repeats {
                    0 => "once".to_owned(),
                    repeats => format!("{} times", u32::from(repeats) + 1),
                };
                (
                    kind.timer().1,
                    format!("{kind} was sent {sent}, and no answer was captured within {waited}"),
                )
            }
        };
        self.find(exchange.first, exchange.finding(), clause, text);
    }
}
