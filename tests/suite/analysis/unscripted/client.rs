//! A floor participant (6.2.4), and a user who presses and lets go at random.

use fastrand::Rng;
use mcpt::analysis::RequestOutcome;

use super::messages::*;
use super::{TICK, USERS};
use crate::support::bytes::TAKEN;

/// T100 and T101, and C100 and C101.
const REPEAT_AFTER: Millis = 1000;
const TRANSMISSIONS: u8 = 3;
const MEDIA_EVERY: Millis = 100;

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

/// What the user saw of one press of the button.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Press {
    pub(super) at: Millis,
    pub(super) was_queued: bool,
    /// With its time. `None` if an announcement ended the wait, or the run ended first.
    pub(super) outcome: Option<(RequestOutcome, Millis)>,
    /// Its position was lost, so it ignored a notification, and its repeat was a new request.
    pub(super) was_misled: bool,
    pub(super) released_at: Option<Millis>,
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

    fn note_outcome(&mut self, outcome: RequestOutcome, now: Millis) {
        if matches!(self.state, State::PendingRequest | State::Queued) {
            self.presses.last_mut().unwrap().outcome = Some((outcome, now));
        }
    }

    fn release(&mut self, now: Millis, random: &mut Rng) {
        self.note_outcome(RequestOutcome::Withdrawn, now);
        self.presses.last_mut().unwrap().released_at = Some(now);
        let message = Message { kind: Kind::Release, wants_ack: random.bool() };
        self.ask(message, State::PendingRelease, now);
    }

    pub(super) fn receive(&mut self, message: &Message, now: Millis, random: &mut Rng) {
        use State::*;
        let is_taken = message.subtype() == TAKEN;
        match (self.state, &message.kind) {
            (_, Kind::Granted { .. }) => self.note_outcome(RequestOutcome::Granted, now),
            (_, Kind::Deny { .. }) => self.note_outcome(RequestOutcome::Denied, now),
            (PendingRequest, Kind::Notification { .. }) => {
                self.presses.last_mut().unwrap().was_misled = true
            }
            (Queued, Kind::Notification { .. }) => {
                self.note_outcome(RequestOutcome::Cancelled, now)
            }
            (PendingRequest, Kind::Position { .. }) => {
                self.presses.last_mut().unwrap().was_queued = true
            }
            _ => {}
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
        if pending.sent == TRANSMISSIONS {
            self.note_outcome(RequestOutcome::Unanswered, now);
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
            self.presses.push(Press { at: now, ..Press::default() });
            self.pre_empts = random.u8(..12) == 0;
            let priority = if self.pre_empts { PRE_EMPTIVE_PRIORITY } else { NORMAL_PRIORITY };
            self.ask(Kind::Request { priority }.into(), State::PendingRequest, now);
        }
    }
}
