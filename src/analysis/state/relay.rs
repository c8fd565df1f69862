//! Whether the server passes a call's speech on.

use crate::analysis::identify::ParticipantId;
use crate::analysis::model::durations::{NEAR, UNRELAYED_SPEECH};
use crate::analysis::model::{Mark, Nanos};

/// A talk burst during which the server sent no RTP in the call.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unheard {
    pub(crate) talker: ParticipantId,
    pub(crate) grant: Mark,
    /// The first and the latest packet of its speech.
    pub(crate) first: Mark,
    pub(crate) last: Mark,
}

#[derive(Debug, Default)]
pub(crate) struct Relay {
    /// When the server last sent RTP to anybody in the call.
    sent_at: Option<Nanos>,
    /// When the latest talk burst's speech began.
    began_at: Nanos,
    unheard: Option<Box<Unheard>>,
    /// A listener has used Media Flow Control, and so may want nothing.
    pub(super) may_be_stopped: bool,
}

impl Relay {
    /// Only once other RTP of the call has shown that the capture would have the relay.
    pub(crate) fn unheard(&self) -> Option<&Unheard> {
        self.unheard.as_deref().filter(|_| self.sent_at.is_some() && !self.may_be_stopped)
    }

    /// The server has had the speech of this talk burst.
    pub(super) fn receive(&mut self, speech: Unheard) {
        self.began_at = speech.first.at;
        // The end of the burst before may still have been on its way out.
        let is_relayed = self.sent_at > Some(speech.first.at + NEAR);
        if !is_relayed && speech.last.is_later(speech.first, UNRELAYED_SPEECH) {
            self.unheard = Some(Box::new(speech));
        }
    }

    pub(super) fn send(&mut self, now: Nanos) {
        self.sent_at = Some(now);
        // The server has buffered the speech, as it may while a call is set up.
        self.unheard.take_if(|unheard| unheard.first.at >= self.began_at);
    }

    /// The rules have seen it.
    pub(super) fn forget_unheard(&mut self) {
        self.unheard = None;
    }

    pub(super) fn absorb(&mut self, other: Self) {
        self.sent_at = self.sent_at.max(other.sent_at);
        self.began_at = self.began_at.max(other.began_at);
        self.may_be_stopped |= other.may_be_stopped;
        // The other half of the call may have had the listeners.
        self.unheard = None;
    }
}
