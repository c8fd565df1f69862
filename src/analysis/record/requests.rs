//! One row for each request for the floor, summed up from the annotations of the messages.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::annotations::Annotations;
use super::press::{Phase, Press, names};
use super::request::{Request, RequestOutcome};
use crate::analysis::model::durations::LONGEST_BURST;
use crate::analysis::model::{Envelope, Identity, Setup, Urgency};
use crate::analysis::state::{Cancellation, Outcome, RequestKind};
use crate::maps::{Map, Recent};
use crate::wire::{Message, MessageType};

/// Rows wait for the oldest that is open. Beyond so many, that is given out as it stands.
const MOST_HELD: usize = 100_000;
const LEGS_REMEMBERED: usize = 50_000;
/// Users whose requests one call has open; a queue holds no more.
const MOST_IN_CALL: usize = 512;

/// The frame of a request, and a count that tells apart those of one frame.
type Key = (u32, u64);

/// Follows the requests for the floor in a capture, frame by frame.
#[derive(Debug, Default)]
pub struct Requests {
    presses: BTreeMap<Key, Press>,
    count: u64,
    /// By call, those that are still open.
    open: Map<Option<u32>, VecDeque<Key>>,
    /// The legs whose INVITE has its row.
    invited: Recent<u64, (), LEGS_REMEMBERED>,
    now: Duration,
    unasked_grants: u64,
}

impl Requests {
    /// Takes out the oldest request, if nothing more can come of it.
    pub fn next_settled(&mut self) -> Option<Request> {
        let is_full = self.presses.len() > MOST_HELD;
        let mut oldest = self.presses.first_entry()?;
        oldest.get_mut().age(self.now);
        let is_old = |time| self.now.saturating_sub(time) > Duration::from_nanos(LONGEST_BURST);
        let is_settled = match oldest.get().phase {
            // An earlier request by SIP shows only with the next message on its leg.
            Phase::Over => is_old(oldest.get().request.time),
            Phase::Lapsed(at) => is_old(at),
            _ => false,
        };
        if !is_settled && !is_full {
            return None;
        }
        let request = oldest.remove().request;
        self.forget_closed(request.call);
        Some(request)
    }

    /// The requests that are left, in a capture whose last frame has the time `end`.
    pub fn finish(self, end: Duration) -> impl Iterator<Item = Request> {
        self.presses.into_values().map(move |mut press| {
            press.age(end);
            press.request
        })
    }

    /// How many grants have no request in the capture, and so no row.
    pub fn unasked_grants(&self) -> u64 {
        self.unasked_grants
    }

    fn add(&mut self, press: Press) -> Key {
        self.count += 1;
        let key = (press.request.frame, self.count);
        let open = self.open.entry(press.request.call).or_default();
        open.truncate(MOST_IN_CALL - 1);
        open.push_front(key);
        self.presses.insert(key, press);
        key
    }

    fn forget_closed(&mut self, call: Option<u32>) {
        let Some(open) = self.open.get_mut(&call) else { return };
        open.retain(|key| self.presses.get(key).is_some_and(Press::is_open));
        if open.is_empty() {
            self.open.remove(&call);
        }
    }

    fn in_frame(&self, frame: u32, participant: Option<u32>) -> Option<Key> {
        let mut presses = self.presses.range((frame, 0)..=(frame, u64::MAX));
        let own = presses.clone().find(|(_, press)| Some(press.participant) == participant);
        own.or(presses.next()).map(|(&key, _)| key)
    }

    /// The participant's open requests, the latest first.
    fn open_of(&self, call: Option<u32>, participant: u32) -> impl Iterator<Item = Key> {
        let is_own = move |key: &&Key| {
            self.presses
                .get(key)
                .is_some_and(|press| press.participant == participant && press.is_open())
        };
        self.open.get(&call).into_iter().flatten().filter(is_own).copied()
    }

    pub(crate) fn add_message(
        &mut self,
        envelope: &Envelope,
        message: &Message<'_>,
        known: &Annotations,
    ) {
        self.now = envelope.time;
        let Some(participant) = known.participant_number else { return };
        if let Some(setup) = known.setup.filter(|setup| setup.requests_floor) {
            self.take_invite(&setup, participant, known);
        }
        if known.is_copy() {
            return;
        }
        self.update_open(known.call, |press| press.age(envelope.time));
        let message_type = message.message_type();
        if message_type == MessageType::FLOOR_REQUEST {
            if known.retransmission_of.is_none() {
                self.take_request(envelope, message, participant, known);
            }
            return;
        }
        let concerned = self.concerned(envelope, participant, known);
        match concerned.and_then(|key| self.presses.get_mut(&key)) {
            Some(press) => press.take_own(envelope, message, known),
            None if message_type == MessageType::FLOOR_GRANTED
                && known.retransmission_of.is_none() =>
            {
                self.unasked_grants += 1
            }
            None => {}
        }
        if let Some(cancellation) = &known.cancellation {
            self.take_cancellation(cancellation);
        }
        if let Some(floor) = &known.floor {
            let moment = (envelope.frame, envelope.time);
            self.update_open(known.call, |press| press.take_floor(moment, floor, message_type));
        }
        self.forget_closed(known.call);
    }

    fn update_open(&mut self, call: Option<u32>, update: impl Fn(&mut Press)) {
        for key in self.open.get(&call).into_iter().flatten() {
            if let Some(press) = self.presses.get_mut(key) {
                update(press);
            }
        }
    }

    fn take_invite(&mut self, setup: &Setup, participant: u32, known: &Annotations) {
        if self.invited.get(&setup.leg).is_some() {
            return;
        }
        self.invited.insert(setup.leg, ());
        let mut press = Press::new(setup.invite, participant, known);
        press.request.is_implicit = true;
        press.request.is_at_setup = true;
        press.request.talkers = others(known, participant);
        if let Some(grant @ (_, time)) = setup.grant {
            press.decide(RequestOutcome::Granted, grant);
            press.request.talkers = Some(Vec::new());
            press.request.access_time = time.checked_sub(press.request.time);
        }
        self.add(press);
    }

    fn take_request(
        &mut self,
        envelope: &Envelope,
        message: &Message<'_>,
        participant: u32,
        known: &Annotations,
    ) {
        // A talker who asks again goes on with the new request, if that is granted.
        for key in self.open_of(known.call, participant).collect::<Vec<_>>() {
            if let Some(earlier) = self.presses.get_mut(&key) {
                earlier.lapse(envelope.time);
            }
        }
        let mut press = Press::new((envelope.frame, envelope.time), participant, known);
        let shown = message.indicator().map(Urgency::of_indicator).unwrap_or_default();
        press.request.urgency = press.request.urgency.max(shown);
        press.request.priority = message.priority();
        press.request.talkers = names(known.floor.as_ref());
        // Off the network there is no server, and who hears no objection talks.
        if known.sender.is_none() {
            press.phase = Phase::Waiting;
        }
        self.add(press);
    }

    /// The request that a message is about: the one that it is linked to, or else the user's latest.
    fn concerned(
        &mut self,
        envelope: &Envelope,
        participant: u32,
        known: &Annotations,
    ) -> Option<Key> {
        let answered = known.response_to.filter(|_| known.request_kind == Some(RequestKind::Floor));
        let latest = self.open_of(known.call, participant).next();
        let Some(frame) = answered.or(known.queued_request) else { return latest };
        if let Some(linked) = self.in_frame(frame, Some(participant)) {
            // One who has asked again while queued is served for the later press.
            return latest.filter(|&latest| latest > linked && answered.is_none()).or(Some(linked));
        }
        // A request with no row of its own, such as an upgrade to an emergency, was made by SIP.
        let took = known
            .response_time
            .filter(|_| known.setup.is_some() && latest.is_none_or(|(other, _)| other < frame))?;
        let mut press = Press::new((frame, envelope.time.saturating_sub(took)), participant, known);
        press.request.is_implicit = true;
        press.request.talkers = others(known, participant).filter(|others| !others.is_empty());
        Some(self.add(press))
    }

    /// A server may remove a request without a notification.
    fn take_cancellation(&mut self, cancellation: &Cancellation) {
        for user in cancellation.users.iter().filter(|user| user.outcome == Outcome::Removed) {
            let key = user.request_frame.and_then(|frame| self.in_frame(frame, None));
            let Some(press) = key.and_then(|key| self.presses.get_mut(&key)) else { continue };
            press.request.cancelled_by.clone_from(&cancellation.requester);
            if let Some(result) = cancellation.answer.filter(|_| user.notification_frame.is_none())
            {
                press.decide(RequestOutcome::Cancelled, (result.frame, result.time));
            }
        }
    }
}

/// The talkers after a message, but for the participant.
fn others(known: &Annotations, participant: u32) -> Option<Vec<Option<Identity>>> {
    let talkers = known.floor.as_ref()?.talkers().iter();
    let others = talkers.filter(|talker| talker.participant_number != Some(participant));
    Some(others.map(|talker| talker.identity.clone()).collect())
}
