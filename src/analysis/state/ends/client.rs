//! The states that one client may be in.

use super::machine::{Input, Machine, States};
use super::tables::Client::{self, *};
use crate::analysis::model::{Nanos, Timer, Timers};
use crate::analysis::state::flight::Flight;

/// More messages are seldom on their way to one user.
const IN_FLIGHT: usize = 4;
/// A client that stays in one of these repeats its message, and so shows it.
const PENDING: &[Client] = &[PendingRequest, PendingRelease];

/// A message that the client may not have had yet.
#[derive(Clone, Copy, Debug)]
struct OnItsWay {
    at: Nanos,
    input: Input,
    before: States<Client>,
}

/// What a client shows of its state by sending.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Output {
    Request,
    Release,
    PositionRequest,
    Media,
}

impl Output {
    /// The states in which it is sent.
    fn senders(self) -> &'static [Client] {
        match self {
            Self::Request => &[NoPermission, PendingRequest, Queued],
            Self::Release => &[PendingRequest, HasPermission, PendingRelease, Queued, Offered],
            Self::PositionRequest => &[Queued],
            Self::Media => &[HasPermission],
        }
    }

    /// The state that follows.
    pub(crate) fn next(self) -> Client {
        match self {
            Self::Request => PendingRequest,
            Self::Release => PendingRelease,
            Self::PositionRequest => Queued,
            Self::Media => HasPermission,
        }
    }

    /// The timer on which it is repeated.
    pub(crate) fn timer(self) -> Option<Timer> {
        match self {
            Self::Request => Some(Timer::T101),
            Self::Release => Some(Timer::T100),
            Self::PositionRequest | Self::Media => None,
        }
    }
}

/// The Floor Request or Floor Release whose timer runs.
#[derive(Clone, Copy, Debug)]
struct Pending {
    at: Nanos,
    timer: Timer,
    is_repeat: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct ClientEnd {
    /// Once it has received all that was sent to it.
    states: States<Client>,
    /// Where else it may be if the radio lost one message.
    if_lost: States<Client>,
    pending: Option<Pending>,
    /// The newest last.
    in_flight: [Option<OnItsWay>; IN_FLIGHT],
    /// When it last showed its state.
    pub(crate) shown_at: Nanos,
    /// It has failed to answer, and sent nothing since: it may be out of coverage.
    pub(in crate::analysis::state) is_silent: bool,
    pub(crate) flight: Flight,
}

impl Default for ClientEnd {
    fn default() -> Self {
        Self {
            states: States::of(Client::ALL),
            if_lost: States::NONE,
            pending: None,
            in_flight: [None; IN_FLIGHT],
            shown_at: 0,
            is_silent: false,
            flight: Flight::default(),
        }
    }
}

impl ClientEnd {
    /// `states` and `if_lost`, once T100 or T101 has had its effect.
    fn after_timers(&self, now: Nanos, timers: &Timers) -> (States<Client>, States<Client>) {
        // The user takes an offered floor without a message.
        let may_take_floor = self.states.has_any(&[Offered]);
        let own = if may_take_floor { self.states.with(&[HasPermission]) } else { self.states };
        let Some(pending) = self.pending else { return (own, self.if_lost) };
        let age = now.saturating_sub(pending.at);
        let may_give_up = pending.is_repeat && age > timers.shortest_repeat();
        let run = |mut states: States<Client>| {
            if may_give_up && states.has_any(PENDING) {
                states = states.with(&[NoPermission]);
            }
            if age > timers.repeat_gap(pending.timer) { states.without(PENDING) } else { states }
        };
        let states = run(own);
        (if states.is_empty() { States::of(&[NoPermission]) } else { states }, run(self.if_lost))
    }

    /// The states in which a message that is sent now may arrive.
    pub(crate) fn possible(&self, now: Nanos, timers: &Timers) -> States<Client> {
        let (states, if_lost) = self.after_timers(now, timers);
        states.or(if_lost.without(PENDING))
    }

    pub(crate) fn receive(&mut self, input: Input, now: Nanos, timers: &Timers) {
        let (before, if_lost) = self.after_timers(now, timers);
        self.in_flight.rotate_left(1);
        self.in_flight[IN_FLIGHT - 1] =
            Some(OnItsWay { at: now, input, before: before.or(if_lost) });
        let is_announcement = matches!(input, Input::Idle | Input::BroadcastIdle | Input::Taken);
        if is_announcement && before == States::of(Client::ALL) {
            // The server takes the user for a listener. A client that does not will show it.
            self.states = States::of(&[NoPermission, Queued]);
            return;
        }
        self.states = before.after(input);
        self.if_lost = if_lost.after(input).or(before);
        if is_announcement && before.has_any(Output::Release.senders()) {
            // It ends the repeats of a Floor Release, so the loss of one would never show.
            self.if_lost = self.if_lost.with(&[NoPermission]);
        }
        if input == Input::Revoke && before.has_any(&[HasPermission]) {
            self.pending = Some(Pending { at: now, timer: Timer::T100, is_repeat: false });
        }
    }

    /// The message goes by a way on which the capture does not show whether this client gets it.
    pub(in crate::analysis::state) fn may_receive(
        &mut self,
        input: Input,
        now: Nanos,
        timers: &Timers,
    ) {
        let (before, _) = self.after_timers(now, timers);
        self.receive(input, now, timers);
        self.states = self.states.or(before);
    }

    /// The messages that may have crossed what the client is seen to send now.
    fn crossing(&self, now: Nanos) -> impl Iterator<Item = &OnItsWay> {
        let since = now.saturating_sub(self.flight.time());
        self.in_flight.iter().flatten().filter(move |sent| sent.at >= since)
    }

    /// Whether a state that the client was thought to be in sends this.
    pub(crate) fn explains(&self, output: Output, now: Nanos, timers: &Timers) -> bool {
        let (states, if_lost) = self.after_timers(now, timers);
        let earlier = self.crossing(now).fold(if_lost, |all, sent| all.or(sent.before));
        states.or(earlier).has_any(output.senders())
    }

    /// Whether the client may be in a state that sends this request. Any other message passes.
    pub(crate) fn may_send(&self, request: Input, now: Nanos, timers: &Timers) -> bool {
        request != Input::PositionRequest || self.explains(Output::PositionRequest, now, timers)
    }

    /// Returns the states in which the messages that crossed it may have arrived.
    pub(crate) fn send(&mut self, output: Output, is_repeat: bool, now: Nanos) -> States<Client> {
        let mut next = States::of(&[output.next()]);
        if output == Output::Release && self.states.or(self.if_lost).has_any(&[Offered]) {
            // When T132 runs out, the client releases the floor once and does not wait (6.2.4.9.13).
            next = next.with(&[NoPermission]);
        }
        // Each of them came either before the client sent, or after.
        let mut arrived_in = next;
        let mut states = next;
        for sent in self.crossing(now) {
            arrived_in = arrived_in.or(states);
            states = states.after(sent.input).or(next);
        }
        self.states = states;
        self.if_lost = States::NONE;
        self.shown_at = now;
        if let Some(timer) = output.timer() {
            self.pending = Some(Pending { at: now, timer, is_repeat });
        }
        arrived_in
    }

    /// Media may trail a Floor Release, or only keep a NAT open.
    pub(crate) fn may_be_talking(&self) -> bool {
        self.states.has_any(&[HasPermission])
    }

    /// The message that was sent `at` has arrived, in a state that has a procedure for it.
    pub(crate) fn acknowledge(&mut self, at: Nanos, input: Option<Input>) {
        let is_acknowledged = |sent: &OnItsWay| sent.at == at && Some(sent.input) == input;
        if let Some(newest) = self.in_flight[IN_FLIGHT - 1]
            && is_acknowledged(&newest)
            && self.shown_at <= at
        {
            let next = newest.before.that_ack(newest.input).after(newest.input);
            if !next.is_empty() && newest.before != States::of(Client::ALL) {
                self.states = next;
                self.if_lost = States::NONE;
            }
        }
        for sent in &mut self.in_flight {
            sent.take_if(|sent| sent.at < at || is_acknowledged(sent));
        }
    }
}
