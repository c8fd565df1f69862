//! What the two state machines have in common: their inputs, and sets of their states.

use std::marker::PhantomData;

/// A message, as far as a state machine tells it from others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Input {
    Request,
    /// A Floor Request whose priority may outrank the talker's.
    PreEmptiveRequest,
    Release,
    PositionRequest,
    CancelRequest,
    Granted,
    Deny,
    Position,
    Revoke,
    Taken,
    Idle,
    /// A Floor Idle in a broadcast call.
    BroadcastIdle,
    /// A Floor Release Multi Talker that may name its receiver.
    OwnBurstEnded,
    Notification,
    CancelResult,
}

/// What an end can be bound to send.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Duties {
    /// A Floor Ack, if the message asks for one.
    pub(crate) ack: bool,
    pub(crate) answer: bool,
}

pub(crate) const NOTHING: Duties = Duties { ack: false, answer: false };
pub(crate) const ACK: Duties = Duties { ack: true, answer: false };
pub(crate) const ANSWER: Duties = Duties { ack: false, answer: true };
pub(crate) const ACK_AND_ANSWER: Duties = Duties { ack: true, answer: true };

/// One row of a table: what must be sent, and the states that may follow.
pub(crate) type Procedure<S> = (Duties, &'static [S]);

pub(crate) trait Machine: Copy + 'static {
    /// Every state, in the order of [`index`](Self::index).
    const ALL: &[Self];

    fn index(self) -> u8;

    /// `None` if the state has no procedure for the message, which is then dropped unanswered.
    fn procedure(self, input: Input) -> Option<Procedure<Self>>;
}

/// The states that an end may be in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct States<S>(u8, PhantomData<S>);

impl<S: Machine> States<S> {
    pub(crate) const NONE: Self = Self(0, PhantomData);

    #[inline]
    pub(crate) fn of(states: &[S]) -> Self {
        Self(states.iter().fold(0, |bits, state| bits | 1 << state.index()), PhantomData)
    }

    pub(crate) fn or(self, other: Self) -> Self {
        Self(self.0 | other.0, PhantomData)
    }

    #[inline]
    pub(crate) fn with(self, states: &[S]) -> Self {
        self.or(Self::of(states))
    }

    #[inline]
    pub(crate) fn without(self, states: &[S]) -> Self {
        Self(self.0 & !Self::of(states).0, PhantomData)
    }

    #[inline]
    pub(crate) fn has_any(self, states: &[S]) -> bool {
        self.0 & Self::of(states).0 != 0
    }

    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }

    fn iter(self) -> impl Iterator<Item = S> {
        let mut bits = self.0;
        std::iter::from_fn(move || {
            let state = *S::ALL.get(bits.trailing_zeros() as usize)?;
            bits &= bits - 1;
            Some(state)
        })
    }

    /// Where the end may be once it has received a message.
    pub(crate) fn after(self, input: Input) -> Self {
        self.iter().fold(Self::NONE, |next, state| match state.procedure(input) {
            Some((_, states)) => next.with(states),
            None => next.with(&[state]),
        })
    }

    /// Those states in which a message draws an ack.
    pub(crate) fn that_ack(self, input: Input) -> Self {
        let acks = |state: &S| state.procedure(input).is_some_and(|(duties, _)| duties.ack);
        self.iter().filter(acks).fold(Self::NONE, |all, state| all.with(&[state]))
    }

    /// What the end must send in every one of these states.
    pub(crate) fn duties(self, input: Input) -> Duties {
        let mut all = ACK_AND_ANSWER;
        for state in self.iter() {
            let duties = state.procedure(input).map_or(NOTHING, |(duties, _)| duties);
            all.ack &= duties.ack;
            all.answer &= duties.answer;
        }
        all
    }
}
