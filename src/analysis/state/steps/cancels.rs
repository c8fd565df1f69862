//! Cancel requests, results and notifications (subtype 14).

use crate::analysis::state::call::CANCELS;
use crate::analysis::state::cancel_request::{CancelRequest, Concerned, Fate, Target};
use crate::analysis::state::cancellation::{Answer, Notification, Scope};
use crate::analysis::state::exchange::{Awaited, RequestKind};
use crate::analysis::state::premise::Premise;

use super::step::{Step, publish, settle_fates};
use crate::analysis::model::{Identity, Limit, Mark, Timer};
use crate::analysis::state::store::{Effect, Link};
use crate::wire::{Kind, MessageType};

/// A count is one octet; only repeated lists can name more.
const TARGETS: Limit = Limit { what: "users in one cancel request", most: 255 };
const NOTIFICATIONS: Limit = Limit { what: "notifications for one cancel request", most: 512 };

fn new_cancel(step: &mut Step<'_>, scope: Option<Scope>) -> CancelRequest {
    let event = step.event;
    CancelRequest {
        mark: event.mark,
        time: event.envelope.time,
        by: event.who,
        requester: None,
        scope,
        targets: Vec::new(),
        situation: step.call().situation(event.who),
        answer: None,
        concerned: Vec::new(),
        saw_queue: false,
        notifications: Vec::new(),
    }
}

pub(super) fn request(step: &mut Step<'_>) {
    let event = step.event;
    let facts = step.event.facts;
    let early = step.member().history().unasked.map(|(result, _)| result);
    step.ask(RequestKind::Cancel, true, false);
    if step.reading.repeats.is_some() {
        let history = step.member().history_mut();
        history.spare_results = history.spare_results.saturating_add(1);
        return;
    }
    step.member().repeatable = None;
    let scope = if facts.has(Kind::QueuedUsers) {
        Some(Scope::ListedUsers)
    } else {
        facts.complete.then_some(Scope::WholeQueue)
    };
    let mut cancel =
        CancelRequest { requester: facts.requester.map(Identity::new), ..new_cancel(step, scope) };
    let mut users = facts.message.queued_users();
    let target = |user| Target { user: Identity::new(user), listed_in_result: false };
    cancel.targets = users.by_ref().take(TARGETS.most).map(target).collect();
    step.store.effects.extend(users.next().map(|_| Effect::Limit(TARGETS)));
    let call = &step.store.calls[event.call];
    let waiters = call
        .queue
        .waiters()
        .filter(|waiter| !waiter.is_gone() && !waiter.since.is_later(event.mark, 0));
    let waiters = waiters.map(|waiter| Concerned {
        who: waiter.who,
        fate: Fate::Open,
        was_queued: waiter.is_there() && waiter.is_told,
        request: waiter.request.map(|request| request.frame),
        listed_in_result: false,
    });
    cancel.concerned = waiters.collect();

    let in_order = early.is_none_or(|result| !result.has_overtaken(event.mark))
        && !call.is_disordered(event.mark)
        && !call.has_lost_track(event.mark);
    cancel.saw_queue =
        call.queue.length().is_some() && in_order && step.directory.sees_all_waiters(event);
    step.call().add_cancel(cancel);
    publish(step.store, step.directory, event.call, event.mark);
}

pub(super) fn result(step: &mut Step<'_>) {
    let event = step.event;
    let facts = step.event.facts;
    step.may_repeat();
    step.answer();
    let Some(request) = step.reading.cancel else {
        if step.reading.repeats.is_none() {
            let history = step.member().history_mut();
            history.unasked = Some((event.mark, MessageType::QUEUED_FLOOR_REQUESTS));
            history.spare_results = history.spare_results.saturating_sub(1);
            step.call().orphan_result = Some(event.mark);
        }
        return;
    };
    let directory = step.directory;
    let Some(cancel) = step.call().cancel_mut(request) else { return };
    let answer =
        Answer { frame: event.mark.frame, time: event.envelope.time, result: facts.result };
    cancel.answer = Some((event.mark, answer));
    for user in facts.message.queued_users().take(TARGETS.most) {
        let named = cancel.targets.iter_mut().filter(|target| target.user.is(user));
        for target in named {
            target.listed_in_result = true;
        }
        for waiter in &mut cancel.concerned {
            waiter.listed_in_result |= directory.name(waiter.who).is_some_and(|name| name.is(user));
        }
    }
    let promises =
        !cancel.was_refused() && cancel.concerned.iter().any(|user| user.fate == Fate::Open);
    if cancel.fate(event.who) == Some(Fate::Open) && cancel.claims_removal(directory, event.who) {
        step.call().queue.cancel_own(event.who, event.mark);
    }
    if promises {
        let exchange = step.exchange(Awaited::Notifications, true);
        step.open(exchange);
    }
    publish(step.store, step.directory, event.call, request);
}

pub(super) fn notification(step: &mut Step<'_>) {
    let event = step.event;
    let reading = step.reading;
    let who = step.event.who;
    if reading.waited || step.member().history().cancelled_in.is_some() {
        step.may_repeat();
    }
    if reading.repeats.is_some() {
        return;
    }
    step.answer();
    step.close(&[RequestKind::QueuePosition]);
    let sees_queue = step.directory.sees_all_waiters(event);
    let call = step.call();
    let to_requester = reading
        .cancel
        .and_then(|request| call.cancel(request))
        .is_some_and(|cancel| cancel.by == who);
    let is_copy = !reading.waited && (to_requester || sees_queue && call.queue.length().is_some());
    if reading.follows.is_some() {
        call.queue.was_queued(who);
    }
    let waiter = if reading.waited {
        call.queue.end_wait(who, event.mark)
    } else {
        call.queue.remove(who, event.mark)
    };
    let queued =
        waiter.and_then(|waiter| waiter.request).filter(|_| reading.waited).or(reading.follows);
    if let Some(queued) = queued {
        step.link_wait(queued);
        step.store.link(queued, Link::CancelledIn(event.mark.frame));
    }
    // A user who has just asked again may be losing only the earlier request.
    if reading.waited && step.member().asks(RequestKind::Floor).is_none() {
        step.member().history_mut().cancelled_in = Some(event.mark);
    } else if is_copy {
        step.link(Link::NotificationCopy);
    }
    let sent = Notification {
        frame: event.mark.frame,
        time: event.envelope.time,
        leg: step.directory.labels(event.leg).leg,
        user: step.directory.name(who).cloned(),
        queued_request: queued.map(|queued| queued.frame),
        is_copy,
    };
    match reading.cancel {
        Some(request) => {
            step.link(Link::CancelRequestIn(request.frame));
            add_notification(step, request, sent);
        }
        None if event.facts.has(Kind::Requester) => without_request(step),
        None if event.facts.complete => {
            let by_server = new_cancel(step, Some(Scope::ByServer));
            step.call().add_cancel(by_server);
            add_notification(step, event.mark, sent);
        }
        None => {}
    }
    settle_fates(step.store, step.directory, event.call, |_, other, fate| {
        (other == who && fate == Fate::Open).then_some(Fate::Dropped)
    });
}

fn add_notification(step: &mut Step<'_>, request: Mark, sent: Notification) {
    let event = step.event;
    let was_queued = step.reading.waited;
    let Some(cancel) = step.call().cancel_mut(request) else { return };
    if cancel.notifications.len() == NOTIFICATIONS.most {
        return step.store.effects.push_back(Effect::Limit(NOTIFICATIONS));
    }
    if !sent.is_copy {
        cancel.concerned.retain(|user| user.who != event.who);
        cancel.concerned.push(Concerned {
            who: event.who,
            fate: Fate::Notified(event.mark),
            was_queued,
            request: sent.queued_request,
            listed_in_result: false,
        });
    }
    cancel.notifications.reserve_exact(1);
    cancel.notifications.push((event.who, sent));
    publish(step.store, step.directory, event.call, request);
}

fn without_request(step: &mut Step<'_>) {
    let now = step.event.mark.at;
    let t134 = step.timers.nanos(Timer::T134);
    let call = step.call();
    call.orphan_notification = Some(now);
    let orphan = call.orphan_result.take().filter(|result| now.saturating_sub(result.at) <= t134);
    let forgot = call.forgotten_cancel.is_some_and(|sent| now.saturating_sub(sent) <= t134);
    // It shows that a request was made, so a result without one is the capture's fault.
    step.store.effects.extend(
        orphan.map(|result| Effect::Disproved(Premise::unanswered(result, Awaited::Request))),
    );
    step.store.effects.extend(forgot.then_some(Effect::Limit(CANCELS)));
}
