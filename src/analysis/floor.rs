//! The messages between the server and one user: asking for the floor, getting it, giving it up.

use super::call::{Holder, Mention};
use super::clock::{Mark, millis};
use super::exchange::{Awaited, Exchange, Status};
use super::facts::Side;
use super::ledger::Note;
use super::leg::LegId;
use super::routing::is_announcement;
use super::{Analysis, Event, FindingKind, RequestKind, Talker, Timer, remember};
use crate::wire::{MessageType, QueuePosition};

/// What a Floor Granted, Deny or Queue Position Info has to do with the open Floor Request.
enum Relation {
    Answers(Mark),
    /// The request was answered before, in a packet that the capture lost.
    Follows(Mark),
    None,
}

impl Analysis {
    pub(super) fn floor_message(&mut self, event: &Event<'_>) {
        let facts = event.facts;
        self.legs[event.carrier].saw_dual_floor |= facts.is_dual();
        if event.side == Side::Client {
            self.learn_user(event.leg, facts.user);
        }
        match facts.message_type {
            MessageType::FLOOR_REQUEST => self.floor_request(event),
            MessageType::FLOOR_GRANTED => self.floor_granted(event),
            MessageType::FLOOR_DENY => self.floor_deny(event),
            MessageType::FLOOR_RELEASE => self.floor_release(event),
            MessageType::FLOOR_REVOKE => self.floor_revoke(event),
            MessageType::QUEUE_POSITION_REQUEST => self.position_request(event),
            MessageType::QUEUE_POSITION_INFO => self.position_info(event),
            other if is_announcement(other) => self.announcement(event),
            _ => {}
        }
    }

    fn floor_request(&mut self, event: &Event<'_>) {
        let (leg, facts) = (event.leg, event.facts);
        self.legs[leg].cancelled_in = None;
        self.close_exchanges(leg, |open| {
            open.is(RequestKind::Release) || open.is(RequestKind::Revoke)
        });
        let call = &self.calls[self.legs[leg].call];
        let mut others = call.holders().iter().filter(|holder| holder.leg != Some(leg));
        let floor_busy = others.clone().next().is_some();
        let outranks =
            others.any(|holder| holder.priority.is_some_and(|held| held < facts.priority));
        let may_have_ended = |queued: Mark| {
            call.cancels.iter().any(|(cancel, _)| cancel.at >= queued.at)
                || self.legs[leg].numbered.is_some_and(|taken| taken.mark.at > queued.at)
        };
        if self.legs[leg].queued_request.is_some_and(may_have_ended) {
            // Either the client still waits, or the capture lost its notification or its Floor Release.
            self.legs[leg].queued_request = None;
        }
        if let Some(request) = self.ask(event, RequestKind::Floor) {
            request.floor_busy = floor_busy;
            request.pre_emptive = outranks || facts.is_urgent();
        }
    }

    fn relate_to_request(&mut self, event: &Event<'_>) -> Relation {
        let open = self.legs[event.leg].open.iter().find(|open| open.is(RequestKind::Floor));
        if let Some(&request) = open.filter(|request| self.was_answered_unseen(event, request)) {
            self.close_exchanges(event.leg, |open| open.is(RequestKind::Floor));
            return Relation::Follows(request.first);
        }
        let Some(request) = self.take_exchange(event.leg, Awaited::Answer(RequestKind::Floor))
        else {
            return Relation::None;
        };
        self.link(event, &request, RequestKind::Floor);
        let limit = self.timers.nanos(Timer::MaxAccessTime);
        if let Some(took) = event.mark.since(request.first).filter(|&took| took > limit)
            && !self.is_blurred(event.leg)
        {
            let (frame, took, limit) = (request.first.frame, millis(took), millis(limit));
            let text = format!(
                "The Floor Request of frame {frame} was answered after {took}; the limit is {limit}"
            );
            self.find(event.mark, FindingKind::SlowAccess, "6.3.4", text);
        }
        Relation::Answers(request.first)
    }

    /// A client that asked while another talked, and then did not ask again, was told to wait.
    fn was_answered_unseen(&self, event: &Event<'_>, request: &Exchange) -> bool {
        let call = &self.calls[self.legs[event.leg].call];
        let pre_empted = call.revoked_at.is_some_and(|at| at >= request.first.at);
        // A turn can also end without a Floor Release, when the talker falls silent.
        let jumps_queue = request.pre_emptive || event.facts.is_dual() || event.facts.is_multi();
        let from_queue = event.facts.message_type == MessageType::FLOOR_GRANTED
            && (call.is_free() || !jumps_queue);
        let patience = if from_queue {
            self.timers.nanos(Timer::MaxAccessTime)
        } else {
            self.timers.nanos(Timer::T101)
        };
        request.floor_busy
            && request.repeats == 0
            && !(pre_empted && request.pre_emptive && self.is_fresh(request))
            && self.clock.age(request.first.at) > patience
    }

    pub(super) fn link_wait(&mut self, event: &Event<'_>, request: Mark) {
        self.ledger.note(event.mark, Note::QueuedRequest(request.frame));
        if let Some(waited) = event.mark.since(request) {
            self.ledger.note(event.mark, Note::WaitTime(waited));
        }
    }

    fn floor_granted(&mut self, event: &Event<'_>) {
        let (leg, facts) = (event.leg, event.facts);
        let relation = self.relate_to_request(event);
        let call = self.call_of(leg);
        let talks = call.holders().iter().any(|holder| holder.leg == Some(leg));
        let (was_waiting, others_talk) = (call.waiting.contains(&leg), !call.holders().is_empty());
        if !talks || !matches!(relation, Relation::None) {
            self.legs[leg].repeatable = None;
        }
        if self.is_repeat(event, self.timers.repeat_gap(Timer::T20)) {
            return;
        }
        self.close_exchanges(leg, |open| open.is(RequestKind::QueuePosition));
        if let Some(frame) = self.legs[leg].cancelled_in.take()
            // An upgrade to an emergency call is an implicit request, sent by SIP.
            && !facts.is_urgent()
            && !self.is_blurred(leg)
        {
            let text = format!(
                "The user's request was cancelled in frame {frame}, and the user has not asked again"
            );
            self.find(event.mark, FindingKind::CancelGrantedAfter, "6.3.4.4.13", text);
        }
        match (self.end_wait(leg), &relation) {
            (Some(request), _) | (None, &Relation::Follows(request)) => {
                self.link_wait(event, request)
            }
            _ => {}
        }
        self.learn_user(leg, facts.user);
        self.legs[leg].audio = facts.audio.or(self.legs[leg].audio.filter(|_| talks));
        self.grant_floor(event);
        let joins = facts.is_dual() || facts.is_multi();
        let call = self.call_of(leg);
        let straight =
            matches!(relation, Relation::Answers(_)) && !was_waiting && !others_talk && !joins;
        if straight && call.waiting.is_empty() && call.revoked_at.is_none() {
            // Had anyone waited, the floor would not have been free.
            self.empty_queue(leg, event.mark);
        }
    }

    pub(super) fn grant_floor(&mut self, event: &Event<'_>) {
        let (id, facts) = (event.leg, event.facts);
        let user = self.legs[id].user().cloned();
        let mention = Mention { user: user.as_deref().map(Into::into), audio: self.legs[id].audio };
        self.join_by_talker(id, mention, true);
        self.leave_talker_clues(mention, id);
        let now = self.clock.now();
        let call = &mut self.calls[self.legs[id].call];
        let same = |holder: &Holder| holder.leg == Some(id) || holder.agrees(mention) == Some(true);
        // The Floor Taken messages may have gone out before the grant.
        let announced = call.holders().iter().find(|holder| same(holder));
        let identity = user.clone().or_else(|| announced?.shown.identity.clone());
        let keeps_others = facts.is_dual() || facts.is_multi() || announced.is_some();
        if let Some(identity) = identity.clone() {
            self.legs[id].set_user(identity);
        }
        let holder = Holder {
            leg: Some(id),
            shown: Talker { identity, leg: Some(self.legs[id].tag.number) },
            audio: mention.audio,
            priority: Some(facts.priority),
            overrides: facts.is_dual(),
            since: now,
        };
        if facts.is_dual() {
            call.dual_floor_changed = Some(now);
        }
        call.change_holders(|holders| {
            holders.retain(|other| keeps_others && !same(other));
            holders.push(holder);
        });
    }

    fn floor_deny(&mut self, event: &Event<'_>) {
        self.relate_to_request(event);
        self.close_exchanges(event.leg, |open| open.is(RequestKind::QueuePosition));
        self.end_wait(event.leg);
    }

    fn floor_release(&mut self, event: &Event<'_>) {
        self.answer(event, event.leg, RequestKind::Revoke);
        // The client was granted the floor, or gave up. Either way it no longer waits.
        self.excuse(event.leg, |open| {
            open.is(RequestKind::Floor) || open.is(RequestKind::QueuePosition)
        });
        self.ask(event, RequestKind::Release);
        self.release_floor(event.leg);
    }

    /// The user of this leg neither talks nor waits any longer.
    pub(super) fn release_floor(&mut self, id: LegId) {
        self.end_wait(id);
        let user = self.legs[id].user().cloned();
        self.remove_holders(id, |holder| match holder.leg {
            Some(leg) => leg == id,
            None => user.is_some() && holder.shown.identity == user,
        });
    }

    pub(super) fn remove_holders(&mut self, leg: LegId, stops: impl Fn(&Holder) -> bool) {
        let now = self.clock.now();
        let call = self.call_of(leg);
        let Some(stopped) = call.holders().iter().find(|holder| stops(holder)).cloned() else {
            return;
        };
        let dual = call.holders().iter().any(|holder| holder.overrides);
        if dual {
            call.dual_floor_changed = Some(now);
        } else if let Some(identity) = stopped.shown.identity {
            remember(&mut call.former_talkers, identity, 4);
        }
        call.change_holders(|holders| {
            holders.retain(|holder| !stops(holder));
            // If the first talker ends first, the overrider becomes the ordinary talker.
            holders.iter_mut().for_each(|holder| holder.overrides = false);
        });
    }

    fn floor_revoke(&mut self, event: &Event<'_>) {
        self.close_exchanges(event.leg, |open| open.is(RequestKind::Floor));
        self.call_of(event.leg).revoked_at = Some(event.mark.at);
        let released = self.legs[event.leg].open.iter().any(|open| open.is(RequestKind::Release));
        if let Some(revoke) = self.ask(event, RequestKind::Revoke).filter(|_| released) {
            // The two crossed, and a client that has released ignores the revoke.
            revoke.status = Status::Unwatched;
        }
    }

    fn position_request(&mut self, event: &Event<'_>) {
        self.excuse(event.leg, |open| open.is(RequestKind::Floor));
        let leg = &self.legs[event.leg];
        let call = &self.calls[leg.call];
        let waits = call.waiting.contains(&event.leg)
            || leg
                .open
                .iter()
                .any(|open| open.is(RequestKind::Floor) || open.is(RequestKind::QueuePosition));
        let idle_since = leg.numbered.filter(|last| last.message_type == MessageType::FLOOR_IDLE);
        if let Some(idle) = idle_since.filter(|_| call.is_free() && !waits)
            && event
                .mark
                .since(idle.mark)
                .is_some_and(|time| time > self.timers.repeat_gap(Timer::T104))
            && !self.is_blurred(event.leg)
        {
            let text = format!(
                "Floor Queue Position Request, but the floor has been idle since frame {}",
                idle.mark.frame
            );
            self.find(event.mark, FindingKind::Unexpected, "6.2.4.9", text);
        }
        let floor_free = self.call_of(event.leg).is_free();
        if let Some(request) = self.ask(event, RequestKind::QueuePosition).filter(|_| floor_free) {
            // The server answers only while the floor is taken.
            request.status = Status::Unwatched;
        }
    }

    fn position_info(&mut self, event: &Event<'_>) {
        let leg = event.leg;
        let relation = match self.answer(event, leg, RequestKind::QueuePosition) {
            Some(_) => Relation::None,
            None => self.relate_to_request(event),
        };
        self.learn_user(leg, event.facts.queued_user);
        let Some(position) = event.facts.position else { return };
        if position == QueuePosition::NOT_QUEUED {
            self.end_wait(leg);
            return;
        }
        if let Relation::Answers(request) | Relation::Follows(request) = relation {
            self.legs[leg].queued_request.get_or_insert(request);
        }
        self.legs[leg].cancelled_in = None;
        let call = self.call_of(leg);
        let joined = call.waiting.insert(leg);
        if position != QueuePosition::WITHHELD {
            // A newcomer goes to the tail, so its position tells whether anyone waits unseen.
            let at_tail = joined && matches!(relation, Relation::Answers(_));
            call.queue_known =
                usize::from(position.0) <= call.waiting.len() && (call.queue_known || at_tail);
        }
    }
}
