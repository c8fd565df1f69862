//! The turns of one call's participants, until they are settled.

use super::turn::{End, Input, Phase, Turn};
use crate::analysis::identify::ParticipantId;
use crate::analysis::model::{Mark, Timer, Timers};

#[derive(Debug, Default)]
pub(crate) struct Turns {
    /// It may still have some that are settled.
    unsettled: Vec<(ParticipantId, Turn)>,
    sweep_at: usize,
    /// Those that began in SIP, and wait for a message to carry them to the records.
    pub(super) unshown: Vec<Turn>,
}

impl Turns {
    pub(super) fn add(&mut self, who: ParticipantId, turn: Turn) {
        if self.unsettled.len() >= self.sweep_at {
            self.unsettled.retain(|(_, turn)| !turn.is_settled());
            self.sweep_at = 4 + 2 * self.unsettled.len();
        }
        self.unsettled.push((who, turn));
    }

    /// The latest first.
    pub(super) fn iter(&self) -> impl Iterator<Item = &(ParticipantId, Turn)> {
        self.unsettled.iter().rev()
    }

    /// Once the floor is idle the server has nothing left of any request, so no end can be overturned
    /// any longer. Only a message that may be on its way keeps a turn unsettled.
    pub(super) fn go_idle(&mut self, idle: Mark, timers: &Timers) {
        self.unsettled.retain(|(_, turn)| {
            let mut turn = turn.account();
            let asked = turn.request.as_ref().map(|request| request.last);
            turn.is_settled |= match turn.phase {
                Phase::Asking => false,
                Phase::Waiting | Phase::Talking => {
                    turn.take(Input::End(End::Lapsed), idle);
                    false
                }
                Phase::Ended(End::Cancelled, _) => asked
                    .is_none_or(|at| idle.at.saturating_sub(at) > timers.repeat_gap(Timer::T101)),
                Phase::Ended(End::Overtaken | End::Unanswered | End::Lapsed, at) => {
                    !idle.is_within(at, timers.latest_answer())
                }
                Phase::Ended(..) => true,
            };
            !turn.is_settled
        });
    }

    pub(super) fn rename(&mut self, gone: ParticipantId, kept: ParticipantId) {
        for (who, _) in self.unsettled.iter_mut().filter(|(who, _)| *who == gone) {
            *who = kept;
        }
    }

    pub(super) fn forget(&mut self, who: ParticipantId) {
        self.unsettled.retain(|&(other, _)| other != who);
    }

    pub(super) fn part(&mut self, has_moved: impl Fn(ParticipantId) -> bool) -> Self {
        let unsettled = self.unsettled.extract_if(.., |(who, _)| has_moved(*who)).collect();
        Self { unsettled, ..Self::default() }
    }

    pub(super) fn absorb(&mut self, other: Self) {
        self.unsettled.extend(other.unsettled);
        self.unshown.extend(other.unshown);
    }
}
