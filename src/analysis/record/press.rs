//! Follows one request through the messages that concern it.

use std::time::Duration;

use super::annotations::Annotations;
use super::request::{Reason, Request, RequestOutcome};
use crate::analysis::model::durations::{FORGET_LEG_AFTER, LONGEST_REPEATS};
use crate::analysis::model::{Envelope, Identity, Urgency};
use crate::analysis::state::Floor;
use crate::wire::{Message, MessageType, Purpose, QueuePosition, Value};

/// A frame and its time.
pub(super) type Moment = (u32, Duration);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Asking,
    Waiting,
    /// Since this time.
    Talking(Duration),
    /// Given up at this time. A message that names the request may still decide it.
    Lapsed(Duration),
    Over,
}

#[derive(Debug)]
pub(super) struct Press {
    pub(super) request: Request,
    pub(super) participant: u32,
    pub(super) phase: Phase,
    pub(super) bye: Option<Moment>,
}

pub(super) fn names(floor: Option<&Floor>) -> Option<Vec<Option<Identity>>> {
    Some(floor?.talkers().iter().map(|talker| talker.identity.clone()).collect())
}

impl Press {
    /// `known` is about the Floor Request, or about a later message on its leg.
    pub(super) fn new((frame, time): Moment, participant: u32, known: &Annotations) -> Self {
        let request = Request {
            frame,
            time,
            call: known.call,
            group: known.group.clone(),
            user: known.participant.clone(),
            urgency: known.setup.map(|setup| setup.urgency).unwrap_or_default(),
            ..Request::default()
        };
        Self {
            request,
            participant,
            phase: Phase::Asking,
            bye: known.setup.and_then(|setup| setup.bye),
        }
    }

    pub(super) fn is_open(&self) -> bool {
        !matches!(self.phase, Phase::Lapsed(_) | Phase::Over)
    }

    fn is_undecided(&self) -> bool {
        matches!(self.phase, Phase::Asking | Phase::Waiting | Phase::Lapsed(_))
    }

    pub(super) fn decide(&mut self, outcome: RequestOutcome, (frame, time): Moment) {
        let request = &mut self.request;
        request.outcome = outcome;
        request.outcome_frame = Some(frame);
        request.reason = None;
        if request.was_queued {
            request.wait_time = time.checked_sub(request.time);
        }
        self.phase =
            if outcome == RequestOutcome::Granted { Phase::Talking(time) } else { Phase::Over };
    }

    fn stop_talking(&mut self, now: Duration) {
        if let Phase::Talking(since) = self.phase {
            self.request.talk_time = now.checked_sub(since);
            self.phase = Phase::Over;
        }
    }

    fn leave_call(&mut self, moment: Moment) {
        if self.is_undecided() {
            self.decide(RequestOutcome::Withdrawn, moment);
        }
        self.stop_talking(moment.1);
        self.request.reason.get_or_insert(Reason::LeftCall);
    }

    /// Nothing more is expected of it.
    pub(super) fn lapse(&mut self, now: Duration) {
        if self.phase == Phase::Asking {
            self.request.outcome = RequestOutcome::Unanswered;
        }
        self.phase = if self.is_undecided() { Phase::Lapsed(now) } else { Phase::Over };
    }

    /// The capture has run until `now`.
    pub(super) fn age(&mut self, now: Duration) {
        if !self.is_open() {
            return;
        }
        let patience = if self.phase == Phase::Asking { LONGEST_REPEATS } else { FORGET_LEG_AFTER };
        let deadline = self.request.time.saturating_add(Duration::from_nanos(patience));
        match self.bye {
            Some(bye @ (frame, time))
                if frame > self.request.frame && time <= now.min(deadline) =>
            {
                self.leave_call(bye)
            }
            _ if now > deadline => self.lapse(deadline),
            _ => {}
        }
    }

    /// Takes in a message from or to its user.
    pub(super) fn take_own(
        &mut self,
        envelope: &Envelope,
        message: &Message<'_>,
        known: &Annotations,
    ) {
        let moment = (envelope.frame, envelope.time);
        let request = &mut self.request;
        request.user = known.participant.clone().or(request.user.take());
        request.was_queued |= known.queued_request == Some(request.frame);
        let is_linked = [known.response_to, known.queued_request].contains(&Some(request.frame));
        let is_own_grant = is_linked
            && message.message_type() == MessageType::FLOOR_GRANTED
            && request.access_time.is_none()
            && self.phase != Phase::Over;
        if self.is_undecided() || is_own_grant {
            self.take_answer(moment, message, known);
        }
        if !matches!(self.phase, Phase::Talking(_)) {
            return;
        }
        self.request.relay_time = self.request.relay_time.or(known.relay_time);
        for value in message.values() {
            if let Value::Revoke { cause, .. } = value {
                self.request.reason = Some(Reason::Revoke(cause));
            }
        }
        match message.message_type() {
            MessageType::FLOOR_RELEASE => self.stop_talking(envelope.time),
            MessageType::DISCONNECT => self.leave_call(moment),
            _ => {}
        }
    }

    fn take_answer(&mut self, moment: Moment, message: &Message<'_>, known: &Annotations) {
        let is_answer = known.response_to == Some(self.request.frame);
        match message.message_type() {
            MessageType::FLOOR_GRANTED if known.retransmission_of.is_none() => {
                self.decide(RequestOutcome::Granted, moment);
                let shown = message.indicator().map(Urgency::of_indicator).unwrap_or_default();
                self.request.urgency = self.request.urgency.max(shown);
                // The analysis counts the queue from such a grant only if it has found the floor free.
                let found_free = known.queue_length == Some(0)
                    && known.floor.as_ref().is_some_and(|floor| floor.talkers().len() == 1);
                if found_free && known.access_time.is_some() {
                    self.request.talkers.get_or_insert_default();
                }
                self.request.access_time =
                    known.access_time.filter(|_| is_answer && !self.request.was_queued);
            }
            MessageType::FLOOR_DENY => {
                self.decide(RequestOutcome::Denied, moment);
                self.request.reason = message.values().find_map(|value| match value {
                    Value::Deny { cause, .. } => Some(Reason::Deny(cause)),
                    _ => None,
                });
            }
            MessageType::QUEUE_POSITION_INFO
                if message.queue_position() == Some(QueuePosition::NOT_QUEUED) =>
            {
                self.lapse(moment.1);
            }
            MessageType::QUEUE_POSITION_INFO => {
                self.request.was_queued = true;
                self.request.outcome = RequestOutcome::Unknown;
                self.request.reason = None;
                self.phase = Phase::Waiting;
            }
            MessageType::FLOOR_TAKEN if is_answer => {
                self.request.reason = Some(Reason::AnotherWasFirst)
            }
            MessageType::FLOOR_RELEASE => self.decide(RequestOutcome::Withdrawn, moment),
            MessageType::DISCONNECT => self.leave_call(moment),
            _ => self.take_notification(moment, message, known),
        }
    }

    fn take_notification(&mut self, moment: Moment, message: &Message<'_>, known: &Annotations) {
        let Some(cancel) = message.cancel().filter(|it| it.purpose == Purpose::NOTIFICATION) else {
            return;
        };
        if known.is_notification_copy || known.retransmission_of.is_some() {
            return;
        }
        self.request.was_queued = true;
        self.decide(RequestOutcome::Cancelled, moment);
        if let Some(requester) = cancel.requester {
            self.request.cancelled_by = Some(requester.into());
        } else if known.cancel_request_in.is_none() {
            self.request.reason = Some(Reason::ByServer);
        }
    }

    /// Takes in who holds the floor after a message to anyone in its call.
    pub(super) fn take_floor(&mut self, moment: Moment, floor: &Floor, message_type: MessageType) {
        let holds = floor.talkers().iter().any(|talker| match talker.participant_number {
            Some(number) => number == self.participant,
            None => talker
                .identity
                .as_ref()
                .zip(self.request.user.as_ref())
                .is_some_and(|(a, b)| a.is(b.text())),
        });
        match self.phase {
            Phase::Talking(_) if !holds => self.stop_talking(moment.1),
            // The grant is still to come, or the capture has lost it.
            Phase::Asking | Phase::Waiting if holds && message_type == MessageType::FLOOR_TAKEN => {
                self.decide(RequestOutcome::Granted, moment)
            }
            Phase::Waiting if message_type == MessageType::FLOOR_IDLE => self.lapse(moment.1),
            _ => {}
        }
    }
}
