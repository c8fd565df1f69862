//! A floor participant (6.2.4), and a user who presses and lets go at random.

use fastrand::Rng;
use mcpt::analysis::RequestOutcome;

use super::messages::*;
use super::{TICK, USERS};
use crate::support::bytes::{IDLE, TAKEN};

/// T100 and T101, and C100 and C101.
const REPEAT_AFTER: Millis = 1000;
const TRANSMISSIONS: u8 = 3;
pub(super) const MEDIA_EVERY: Millis = 100;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum State {
    #[default]
    NoPermission,
    PendingRequest,
    HasPermission,
    PendingRelease,
    Queued,
}

#[derive(Debug)]
struct Pending {
    message: Message,
    again_at: Millis,
    sent: u8,
}

/// What the client was told of one press of the button.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Press {
    pub(super) at: Millis,
    pub(super) was_queued: bool,
    /// With its time. `None` while the request stands, as far as the client was told.
    pub(super) outcome: Option<(RequestOutcome, Millis)>,
    /// When the user let go of the floor, or was told that it had gone.
    pub(super) talked_until: Option<Millis>,
    /// The server has since answered the user's next press, or announced that nobody waits.
    is_over: bool,
}

impl Press {
    /// A client that has stopped waiting ignores what the server goes on to say, but a capture has it.
    fn hear(&mut self, kind: &Kind, now: Millis) {
        use RequestOutcome::*;
        let outcome = self.outcome.map(|(outcome, _)| outcome);
        match (outcome, kind) {
            (Some(Granted), Kind::Announcement(_)) => self.stop_talking(now),
            (Some(Granted | Denied | Withdrawn), _) => {}
            (_, Kind::Granted { .. }) => self.outcome = Some((Granted, now)),
            (_, Kind::Deny { .. }) => self.outcome = Some((Denied, now)),
            (None, Kind::Position { place: 254, .. }) => self.outcome = Some((Unknown, now)),
            (_, Kind::Position { place: 254, .. }) => {}
            (_, Kind::Position { .. }) => {
                self.was_queued = true;
                self.outcome = None;
            }
            (None | Some(Unanswered), Kind::Notification { .. }) => {
                self.was_queued = true;
                self.outcome = Some((Cancelled, now));
            }
            _ => {}
        }
    }

    fn stop_talking(&mut self, now: Millis) {
        self.talked_until.get_or_insert(now);
    }
}

#[derive(Debug, Default)]
pub(super) struct Client {
    pub(super) presses: Vec<Press>,
    pub(super) is_dispatcher: bool,
    pub(super) outbox: Vec<Message>,
    state: State,
    pending: Option<Pending>,
    pre_empts: bool,
    /// When the user will let go of the button.
    pressed_until: Option<Millis>,
}

/// Whether something that happens about once in `period` happens in this tick.
fn happens(random: &mut Rng, period: Millis) -> bool {
    random.u64(..period / TICK) == 0
}

impl Client {
    fn enter(&mut self, state: State) {
        self.state = state;
        self.pending = None;
    }

    fn ask(&mut self, message: Message, state: State, now: Millis) {
        self.outbox.push(message.clone());
        self.state = state;
        self.pending = Some(Pending { message, again_at: now + REPEAT_AFTER, sent: 1 });
    }

    /// A client that had stopped waiting may have been queued or granted, and its user have pressed again.
    fn earlier_press(&mut self) -> Option<&mut Press> {
        self.presses.iter_mut().nth_back(1)
    }

    fn release(&mut self, now: Millis, random: &mut Rng) {
        let press = self.presses.last_mut().unwrap();
        press.outcome.get_or_insert((RequestOutcome::Withdrawn, now));
        press.stop_talking(now);
        if let Some(earlier) = self.earlier_press() {
            earlier.stop_talking(now);
            if earlier.was_queued && !earlier.is_over {
                earlier.outcome.get_or_insert((RequestOutcome::Withdrawn, now));
            }
        }
        let message = Message { kind: Kind::Release, wants_ack: random.bool() };
        self.ask(message, State::PendingRelease, now);
    }

    pub(super) fn receive(&mut self, message: &Message, now: Millis, random: &mut Rng) {
        use State::*;
        let is_taken = message.subtype() == TAKEN;
        if let Some(earlier) = self.earlier_press() {
            let is_served = matches!(message.kind, Kind::Granted { .. } | Kind::Position { .. });
            if is_served || matches!(message.kind, Kind::Announcement(_)) {
                earlier.stop_talking(now);
            }
            earlier.is_over |= is_served;
        }
        if let Some(press) = self.presses.last_mut() {
            press.hear(&message.kind, now);
        }
        if message.subtype() == IDLE {
            self.presses.iter_mut().rev().take(2).for_each(|press| press.is_over = true);
        }
        match (self.state, &message.kind) {
            (PendingRequest | Queued, Kind::Granted { .. }) => self.enter(HasPermission),
            (PendingRequest, Kind::Position { .. }) => self.enter(Queued),
            (PendingRequest, _) if is_taken && self.pre_empts => {}
            (PendingRequest, _) if is_taken => self.enter(NoPermission),
            (Queued, _) if is_taken => {}
            (PendingRequest, Kind::Deny { .. })
            | (PendingRelease, Kind::Announcement(_))
            | (Queued, Kind::Deny { .. } | Kind::Announcement(_) | Kind::Notification { .. }) => {
                self.enter(NoPermission)
            }
            (HasPermission, Kind::Revoke { .. }) => self.release(now, random),
            (NoPermission, Kind::Announcement(_))
            | (HasPermission | PendingRelease, Kind::Granted { .. })
            | (Queued, Kind::Position { .. })
            | (_, Kind::Result { .. }) => {}
            // No procedure, so no ack either.
            _ => return,
        }
        self.outbox.extend(message.ack());
    }

    pub(super) fn tick(&mut self, now: Millis, random: &mut Rng) {
        self.repeat(now);
        self.use_button(now, random);
        match self.state {
            State::HasPermission if now.is_multiple_of(MEDIA_EVERY) => {
                self.outbox.push(Kind::Media.into())
            }
            State::Queued if happens(random, 8_000) => {
                self.outbox.push(Kind::PositionRequest.into())
            }
            State::NoPermission if self.is_dispatcher && happens(random, 15_000) => {
                let targets = (1..USERS).filter(|_| random.u8(..3) == 0).collect();
                self.outbox.push(Kind::Cancel { targets }.into());
            }
            _ => {}
        }
    }

    fn repeat(&mut self, now: Millis) {
        let Some(pending) = self.pending.as_mut().filter(|pending| now >= pending.again_at) else {
            return;
        };
        let is_last = pending.sent == TRANSMISSIONS;
        if self.state == State::PendingRequest {
            // A repeat asks anew, also if a notification has come that the client had no use for.
            let press = self.presses.last_mut().unwrap();
            let unanswered = press.outcome.or(Some((RequestOutcome::Unanswered, now)));
            press.outcome = unanswered.filter(|_| is_last);
        }
        if is_last {
            self.enter(State::NoPermission);
            return;
        }
        pending.sent += 1;
        pending.again_at = now + REPEAT_AFTER;
        self.outbox.push(pending.message.clone());
    }

    fn use_button(&mut self, now: Millis, random: &mut Rng) {
        if self.pressed_until.take_if(|until| now >= *until).is_some() {
            if !matches!(self.state, State::NoPermission | State::PendingRelease) {
                self.release(now, random);
            }
            return;
        }
        let is_ready = self.pressed_until.is_none() && self.state == State::NoPermission;
        if is_ready && happens(random, 18_000) {
            let is_tap = random.u8(..5) == 0;
            let held = if is_tap { random.u64(30..400) } else { random.u64(1_000..14_000) };
            self.pressed_until = Some(now + held);
            self.pre_empts = random.u8(..12) == 0;
            self.presses.push(Press { at: now, ..Press::default() });
            let priority = if self.pre_empts { PRE_EMPTIVE_PRIORITY } else { NORMAL_PRIORITY };
            self.ask(Kind::Request { priority }.into(), State::PendingRequest, now);
        }
    }
}
