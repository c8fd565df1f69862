//! Cancel requests, results and notifications (subtype 14).

use std::sync::Arc;

use super::call::Call;
use super::cancellation::Target;
use super::clock::{Mark, millis};
use super::exchange::{Exchange, Status};
use super::join::Clue;
use super::ledger::Note;
use super::leg::LegId;
use super::{
    Analysis, Answer, Cancellation, Event, FindingKind, Identity, Notification, RequestKind, Scope,
    Timer, only, remember,
};
use crate::wire::{CancelResult, Kind, Purpose, Text};

const CANCELS_KEPT_PER_CALL: usize = 8;
/// A count is one octet; only repeated lists can name more.
const MAX_TARGETS: usize = 255;

pub(super) fn keep_open(call: &mut Call, cancel: (Mark, LegId)) {
    if let Some((dropped, _)) = remember(&mut call.cancels, cancel, CANCELS_KEPT_PER_CALL) {
        call.forgotten_cancel = Some(dropped.at);
    }
}

fn cancellation(
    event: &Event<'_>,
    requester: Option<Identity>,
    scope: Option<Scope>,
) -> Cancellation {
    Cancellation {
        frame: event.mark.frame,
        time: event.time,
        requester,
        scope,
        answer: None,
        notifications: Vec::new(),
        targets: Box::default(),
        anonymous_removals: 0,
        anonymous_leg: None,
    }
}

impl Analysis {
    pub(super) fn queued_floor_requests(&mut self, event: &Event<'_>) {
        let facts = event.facts;
        match facts.purpose {
            Some(Purpose::RESULT) => return self.cancel_result(event),
            Some(Purpose::REQUEST) => self.cancel_request(event),
            Some(Purpose::NOTIFICATION) => self.cancel_notification(event),
            _ => return self.legs[event.carrier].blurred_at = Some(self.clock.now()),
        }
        if facts.has(Kind::CancelResult) {
            let text =
                format!("{} with a Result field, which only a Cancel Result has", facts.name());
            self.find(event.mark, FindingKind::Unexpected, "8.2.15", text);
        }
    }

    fn cancel_request(&mut self, event: &Event<'_>) {
        let (leg, facts) = (event.leg, event.facts);
        self.learn_user(leg, facts.requester);
        if self.ask(event, RequestKind::Cancel).is_none() {
            self.legs[leg].spare_results = self.legs[leg].spare_results.saturating_add(1);
            return;
        }
        self.legs[leg].repeatable = None;
        let scope = match facts.has(Kind::QueuedUsers) {
            true => Some(Scope::ListedUsers),
            false => facts.complete.then_some(Scope::WholeQueue),
        };
        let target =
            |user| Target { user: Identity::new(user), notified: false, listed_in_result: false };
        let targets = facts.message.queued_users().take(MAX_TARGETS).map(target).collect();
        if facts.message.queued_users().nth(MAX_TARGETS).is_some() {
            self.report_limit(event.mark, "users in one cancel request", MAX_TARGETS);
        }
        let requester = self.legs[leg].user().cloned();
        let cancellation = Cancellation { targets, ..cancellation(event, requester, scope) };
        self.ledger.note(event.mark, Note::Cancellation(Arc::new(cancellation)));
        keep_open(self.call_of(leg), (event.mark, leg));
        if let Some(requester) = facts.requester {
            self.leave_clue(Clue::Requester(requester.as_bytes()), leg);
        }
    }

    fn cancel_result(&mut self, event: &Event<'_>) {
        let (leg, facts, t134) = (event.leg, event.facts, self.timers.nanos(Timer::T134));
        if let Some(failure) = facts.result.filter(|&result| result != CancelResult::SUCCESS) {
            self.find(
                event.mark,
                FindingKind::CancelFailed,
                "8.2.3.25",
                format!("Cancel Result: {failure}"),
            );
        }
        let Some(at) = self.request_of_result(leg) else {
            if !self.is_repeat(event, t134) {
                self.result_without_request(event);
            }
            return;
        };
        let request = self.legs[leg].open.remove(at);
        self.legs[leg].repeatable = None;
        self.is_repeat(event, t134);
        self.withdraw_report(&request);
        self.link(event, &request, RequestKind::Cancel);
        if let Some(took) =
            event.mark.since(request.first).filter(|_| event.mark.at > request.last + t134)
        {
            let text = format!("The result came after {}; T134 is {}", millis(took), millis(t134));
            self.find(event.mark, FindingKind::CancelLateResult, "6.2.4.7.5", text);
        }
        let Some(cancellation) = self.ledger.cancellation_mut(request.first) else { return };
        cancellation.answer =
            Some(Answer { frame: event.mark.frame, time: event.time, result: facts.result });
        for user in facts.message.queued_users().take(MAX_TARGETS) {
            let named = cancellation.targets.iter_mut().filter(|target| target.user.is(user));
            named.for_each(|target| target.listed_in_result = true);
        }
        self.legs.introduce(cancellation.identify_by_elimination());
        if let Some(sent) =
            cancellation.notifications.iter().find(|sent| !sent.is_copy).map(|sent| sent.frame)
            && let Some(refusal) = facts.result.filter(|_| cancellation.was_refused())
        {
            let text = format!("The result is \"{refusal}\", but frame {sent} cancelled a request");
            self.find(event.mark, FindingKind::Unexpected, "6.3.4.4.13", text);
        }
    }

    /// Results come in the order of their requests; one whose timer has expired comes last.
    fn request_of_result(&self, leg: LegId) -> Option<usize> {
        let open = &self.legs[leg].open;
        let mut candidates = (0..open.len())
            .filter(|&at| open[at].is(RequestKind::Cancel) && self.is_fresh(&open[at]));
        let acted_on = |later: &Exchange| {
            self.ledger.cancellation(later.first).is_some_and(|old| !old.notifications.is_empty())
        };
        // If the server has acted on an old request or a later one, the capture lost its result.
        let settled = |at: usize| {
            self.clock.age(open[at].first.at) > self.timers.nanos(Timer::MaxAccessTime)
                && open[at..].iter().any(acted_on)
        };
        let in_time = |&at: &usize| open[at].status == Status::Waiting && !settled(at);
        candidates.clone().find(in_time).or_else(|| candidates.next_back())
    }

    fn result_without_request(&mut self, event: &Event<'_>) {
        let (leg, t134) = (event.leg, self.timers.nanos(Timer::T134));
        self.learn_user(leg, event.facts.requester);
        if let Some(fewer) = self.legs[leg].spare_results.checked_sub(1) {
            self.legs[leg].spare_results = fewer;
            return;
        }
        let notified = self
            .call_of(leg)
            .orphan_notification
            .is_some_and(|at| event.mark.at.saturating_sub(at) <= t134);
        if self.clock.unbroken() > t134 && !notified && !self.is_blurred(leg) {
            let text = format!(
                "No Cancel Request was captured on this leg in the {} before",
                millis(t134)
            );
            self.find(event.mark, FindingKind::CancelUnsolicitedResult, "6.2.4.7.6", text);
            self.call_of(leg).orphan_result = Some(event.mark);
        }
    }

    fn cancel_notification(&mut self, event: &Event<'_>) {
        let (leg, facts) = (event.leg, event.facts);
        let asked =
            self.legs[leg].open.iter().find(|open| open.is(RequestKind::Floor) && open.floor_busy);
        // If the Queue Position Info was lost, the request still looks open.
        let unanswered = asked.filter(|open| open.repeats == 0).map(|open| open.first);
        let waited = self.call_of(leg).waiting.contains(&leg) || unanswered.is_some();
        if waited {
            self.legs[leg].repeatable = None;
        }
        let request = facts
            .requester
            .and_then(|requester| self.request_of_notification(event, requester, waited));
        // A dispatcher gets the same octets for each user removed, so only a removed user's can repeat.
        let removed_before = self.legs[leg].cancelled_in.is_some();
        if (waited || removed_before) && self.is_repeat(event, self.timers.nanos(Timer::T134)) {
            return;
        }
        self.close_exchanges(leg, |open| {
            open.is(RequestKind::QueuePosition) || Some(open.first) == unanswered
        });
        let to_requester = request.is_some_and(|(_, from)| from == leg);
        let is_copy = !waited && (to_requester || self.call_of(leg).sees_whole_queue());
        let queued_request = self.end_wait(leg).or(unanswered);
        if let Some(queued) = queued_request {
            self.link_wait(event, queued);
            self.ledger.note(queued, Note::CancelledIn(event.mark.frame));
        }
        if waited {
            self.legs[leg].cancelled_in = Some(event.mark.frame);
        } else if is_copy {
            self.ledger.note(event.mark, Note::NotificationCopy);
        }
        let notification = Notification {
            frame: event.mark.frame,
            time: event.time,
            leg: self.legs[leg].tag.number,
            user: self.legs[leg].user().cloned(),
            queued_request: queued_request.map(|queued| queued.frame),
            is_copy,
        };
        match request {
            Some((request, _)) => self.add_notification(event, request, notification, waited),
            None if facts.has(Kind::Requester) => self.notification_without_request(event),
            None if facts.complete => {
                let by_server = cancellation(event, None, Some(Scope::ByServer));
                let by_server = Cancellation { notifications: vec![notification], ..by_server };
                self.ledger.note(event.mark, Note::Cancellation(Arc::new(by_server)));
            }
            None => {}
        }
    }

    /// It shows that a request was made, so a result without one is the capture's fault.
    fn notification_without_request(&mut self, event: &Event<'_>) {
        let call = self.call_of(event.leg);
        call.orphan_notification = Some(event.mark.at);
        if let Some(result) = call.orphan_result.take()
            && self.clock.age(result.at) <= self.timers.nanos(Timer::T134)
        {
            self.ledger.withdraw(result, FindingKind::CancelUnsolicitedResult);
        }
        if let Some(sent) = self.call_of(event.leg).forgotten_cancel
            && self.clock.age(sent) <= self.timers.nanos(Timer::T134)
        {
            self.report_limit(
                event.mark,
                "recent cancel requests in a call",
                CANCELS_KEPT_PER_CALL,
            );
        }
    }

    fn add_notification(
        &mut self,
        event: &Event<'_>,
        request: Mark,
        notification: Notification,
        waited: bool,
    ) {
        self.ledger.note(event.mark, Note::CancelRequestIn(request.frame));
        let Some(cancellation) = self.ledger.cancellation_mut(request) else { return };
        match &notification.user {
            _ if notification.is_copy => {}
            Some(user) => cancellation.mark_notified(user),
            None => {
                cancellation.anonymous_removals += 1;
                // Someone who was not seen waiting may only be getting a copy.
                cancellation.anonymous_leg = waited.then_some(event.leg);
            }
        }
        let refusal = cancellation.answer.filter(|_| waited && cancellation.was_refused());
        cancellation
            .notifications
            .reserve_exact(usize::from(cancellation.notifications.is_empty()));
        cancellation.notifications.push(notification);
        self.legs.introduce(cancellation.identify_by_elimination());
        if let Some(answer) = refusal {
            let text = format!(
                "Cancel Notification, but the result in frame {} refused the request",
                answer.frame
            );
            self.find(event.mark, FindingKind::Unexpected, "6.3.4.4.13", text);
        }
    }

    /// The cancel request that caused a notification, and its leg; `None` unless one stands out.
    fn request_of_notification(
        &mut self,
        event: &Event<'_>,
        requester: Text<'_>,
        waited: bool,
    ) -> Option<(Mark, LegId)> {
        let leg = event.leg;
        let own = &self.calls[self.legs[leg].call];
        let mut candidates: Vec<(u8, Mark, LegId)> = Vec::new();
        let mut consider = |call: &Call| {
            for &(request, from) in &call.cancels {
                let fit = self.fit(request, requester, leg, waited).map(|fit| (fit, request, from));
                candidates.extend(fit.filter(|fit| !candidates.contains(fit)));
            }
            !candidates.is_empty()
        };
        if !consider(own) {
            // The requester's leg may not have been joined to this call yet.
            for other in self.legs_with(Clue::Requester(requester.as_bytes())) {
                let call = &self.calls[self.legs[other].call];
                if self.same_server(leg, other) && !(own.is_established() && call.is_established())
                {
                    consider(call);
                }
            }
        }
        let best = candidates.iter().map(|&(fit, ..)| fit).max()?;
        let (_, request, from) = only(candidates.into_iter().filter(|&(fit, ..)| fit == best))?;
        if let Some(call) = self.legs.get(from).map(|from| from.call) {
            self.merge_calls(self.legs[leg].call, call);
        }
        Some((request, from))
    }

    /// How well a cancel request explains a notification on `leg`: more is better.
    fn fit(&self, request: Mark, requester: Text<'_>, leg: LegId, waited: bool) -> Option<u8> {
        let t134 = self.timers.nanos(Timer::T134);
        let age = self.clock.age(request.at);
        if age > 5 * t134 {
            return None;
        }
        let cancellation = self.ledger.cancellation(request)?;
        let (user, queued) = (self.legs[leg].user(), self.legs[leg].queued_request);
        let answered_before =
            |frame: u32| cancellation.answer.is_some_and(|answer| answer.frame < frame);
        let long_settled = cancellation.answer.is_some_and(|answer| {
            u128::from(age)
                > u128::from(t134) + answer.time.saturating_sub(cancellation.time).as_nanos()
        });
        if !cancellation.requester.as_ref().is_some_and(|known| known.is(requester))
            || long_settled
            || queued.is_some_and(|queued| answered_before(queued.frame))
        {
            return None;
        }
        let awaits_user = match (cancellation.scope, user) {
            (Some(Scope::ListedUsers), Some(user)) => {
                cancellation.awaited().any(|target| target == user)
            }
            (Some(Scope::ListedUsers), None) => {
                cancellation.awaited().count() > cancellation.anonymous_removals as usize
            }
            _ => true,
        };
        if waited && !awaits_user {
            return None;
        }
        let names_user =
            awaits_user && user.is_some() && cancellation.scope == Some(Scope::ListedUsers);
        let recent = age <= t134;
        let weightiest_first = [
            !cancellation.was_refused(),
            recent,
            names_user,
            recent && cancellation.answer.is_none(),
        ];
        Some(weightiest_first.into_iter().fold(0, |fit, holds| fit << 1 | u8::from(holds)))
    }
}
