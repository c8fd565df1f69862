//! Cancel requests, results and notifications (subtype 14).

use super::step::Step;
use crate::analysis::identify::{CallId, Directory, ParticipantId};
use crate::analysis::model::{Identity, Limit, Mark, Timer};
use crate::analysis::state::call::CANCELS;
use crate::analysis::state::cancel::{
    Answer, Cancel, CancelRequest, Concerned, Fate, Notification, Recipient, Scope,
};
use crate::analysis::state::exchange::{Awaited, RequestKind};
use crate::analysis::state::premise::Premise;
use crate::analysis::state::store::{Effect, Link, Store};
use crate::analysis::state::turn::{Claim, End, Input, Turn};
use crate::wire::{CancelResult, Kind, MessageType};

/// A count is one octet; only repeated lists can name more.
const TARGETS: Limit = Limit { what: "users in one cancel request", most: 255 };
const NOTIFICATIONS: Limit = Limit { what: "notifications for one cancel request", most: 512 };

fn new_cancel(step: &mut Step<'_>, scope: Option<Scope>) -> CancelRequest {
    let event = step.event;
    CancelRequest {
        mark: event.mark,
        time: event.envelope.time,
        by: event.who,
        by_label: step.directory.labels(event.leg).participant.clone(),
        requester: None,
        scope,
        targets: Vec::new(),
        situation: step.call().situation(event.who),
        answer: None,
        concerned: Vec::new(),
        saw_queue: false,
        has_track_info: false,
        notifications: Vec::new(),
    }
}

fn add_cancel(step: &mut Step<'_>, request: CancelRequest) {
    let mark = request.mark;
    let cancel = Cancel::new(request);
    step.link(Link::Cancellation(cancel.clone()));
    if !step.call().add_cancel(mark, cancel) {
        step.store.effects.push_back(Effect::Limit(CANCELS));
    }
}

fn concerned(directory: &Directory, who: ParticipantId, turn: Option<Turn>) -> Option<Concerned> {
    Some(Concerned {
        who,
        label: directory.tag(who)?.clone(),
        turn,
        was_queued: false,
        request: None,
        notification: None,
        listed_in_result: false,
        is_named: false,
        target: None,
    })
}

/// Notes on a user's turn that the result says that it was removed.
fn claim_removal(cancel: &CancelRequest, directory: &Directory, user: &Concerned) {
    let (Some((result, _)), Some(turn)) = (cancel.answer, &user.turn) else { return };
    let is_vague = if cancel.scope == Some(Scope::ListedUsers) {
        cancel.may_mean_unseen_leaver(directory, user.who)
    } else if cancel.result() == Some(CancelResult::SUCCESS) && !user.listed_in_result {
        // Success says only that somebody was removed.
        !cancel.saw_queue || cancel.concerned.len() > 1
    } else {
        return;
    };
    let is_unexplained = match cancel.fate_of(user) {
        Fate::Open | Fate::Unaware | Fate::Skipped => true,
        Fate::Notified(_) | Fate::Ended | Fate::Survived(_) => false,
    };
    if is_unexplained && cancel.claims_removal(directory, user.who) {
        turn.account().claim = Some(Box::new(Claim { result, by: cancel.canceller(), is_vague }));
    }
}

/// A user whom cancel requests concern has got a name, which may be in their lists.
pub(crate) fn take_name(
    store: &mut Store,
    directory: &Directory,
    call: CallId,
    who: ParticipantId,
) {
    for (_, cancel) in &store.calls[call].cancels {
        let mut cancel = cancel.write();
        let Some(user) = cancel.user(who).cloned() else { continue };
        cancel.set_user(directory, user.clone());
        claim_removal(&cancel, directory, &user);
        store
            .effects
            .extend(cancel.by_elimination().map(|(who, name)| Effect::Introduced(who, name)));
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
    // Wireshark keeps every cancel request, so its lists have no room to spare.
    cancel.targets.reserve_exact(facts.message.queued_users().take(TARGETS.most).count());
    let mut users = facts.message.queued_users();
    for user in users.by_ref().take(TARGETS.most).map(Identity::new) {
        cancel.add_target(user);
    }
    step.store.effects.extend(users.next().map(|_| Effect::Limit(TARGETS)));
    let call = &step.store.calls[event.call];
    let waiters = call
        .queue
        .waiters()
        .filter(|waiter| !waiter.is_gone() && !waiter.since.is_later(event.mark, 0));
    cancel.concerned.reserve_exact(call.queue.waiters().count());
    for waiter in waiters {
        let turn = step.store.members[waiter.who].queued_turn().cloned();
        if let Some(turn) = &turn {
            turn.account().first_cancel.get_or_insert(event.mark.record);
        }
        let Some(user) = concerned(step.directory, waiter.who, turn) else { continue };
        let was_queued = waiter.is_there() && waiter.is_told;
        let request = waiter.request.map(|request| request.frame);
        cancel.set_user(step.directory, Concerned { was_queued, request, ..user });
    }
    let in_order = early.is_none_or(|result| !result.has_overtaken(event.mark))
        && !call.is_disordered(event.mark)
        && !call.has_lost_track(event.mark);
    cancel.saw_queue =
        call.queue.length().is_some() && in_order && step.directory.sees_all_waiters(event);
    add_cancel(step, cancel);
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
    let Some(cancel) = step.call().shared_cancel(request).cloned() else { return };
    step.link(Link::Answers(cancel.clone()));
    let mut cancel = cancel.write();
    let answer =
        Answer { frame: event.mark.frame, time: event.envelope.time, result: facts.result };
    cancel.answer = Some((event.mark, answer));
    for user in facts.message.queued_users().take(TARGETS.most) {
        cancel.list(directory, &Identity::new(user));
    }
    let mut has_open_fate = false;
    for user in cancel.open_users() {
        has_open_fate = true;
        claim_removal(&cancel, directory, user);
    }
    if cancel.fate(event.who) == Some(Fate::Open) && cancel.claims_removal(directory, event.who) {
        step.call().queue.cancel_own(event.who, event.mark);
    }
    step.store
        .effects
        .extend(cancel.by_elimination().map(|(who, name)| Effect::Introduced(who, name)));
    if has_open_fate && !cancel.was_refused() {
        let exchange = step.exchange(Awaited::Notifications, true);
        step.open(exchange);
    }
}

pub(super) fn notification(step: &mut Step<'_>) {
    let event = step.event;
    let reading = step.reading;
    let who = step.event.who;
    if reading.waited || step.member().cancellation().is_some() {
        step.may_repeat();
    }
    if reading.repeats.is_some() {
        return;
    }
    let sees_queue = step.directory.sees_all_waiters(event);
    let is_copy = reading.is_requesters_copy
        || !reading.waited && sees_queue && step.call().queue.length().is_some();
    let queued = if reading.is_requesters_copy && step.call().queue.get(who).is_some() {
        // A faulty server may have removed the wrong user. The next position shows it.
        step.call().queue.doubt(who, event.mark);
        None
    } else {
        leave_queue(step)
    };
    if is_copy {
        step.link(Link::NotificationCopy);
    }
    let is_by_server = reading.cancel.is_none() && !event.facts.has(Kind::Requester);
    let turn = if is_copy { None } else { cancel_turn(step, is_by_server) };
    let request = match reading.cancel {
        Some(request) => {
            step.link(Link::CancelRequestIn(request.frame));
            request
        }
        None if !is_by_server => return without_request(step),
        None if event.facts.complete => {
            let by_server = new_cancel(step, Some(Scope::ByServer));
            add_cancel(step, by_server);
            event.mark
        }
        None => return,
    };
    let sent = Notification {
        frame: event.mark.frame,
        time: event.envelope.time,
        leg: step.directory.labels(event.leg).leg,
        user: None,
        queued_request: queued.map(|queued| queued.frame),
        is_copy,
    };
    add_notification(step, request, sent, turn);
}

/// Returns the Floor Request that the notification has removed.
fn leave_queue(step: &mut Step<'_>) -> Option<Mark> {
    let who = step.event.who;
    let mark = step.event.mark;
    let reading = step.reading;
    step.answer();
    step.close(&[RequestKind::QueuePosition]);
    let queue = &mut step.call().queue;
    if reading.follows.is_some() {
        queue.was_queued(who);
    }
    let waiter = if reading.waited { queue.end_wait(who, mark) } else { queue.remove(who, mark) };
    let queued =
        waiter.and_then(|waiter| waiter.request).filter(|_| reading.waited).or(reading.follows)?;
    step.link_wait(queued);
    step.store.link(queued, Link::CancelledIn(mark.frame));
    Some(queued)
}

/// Ends the turn that the notification is about. Of a user who has just asked again, that is the former.
fn cancel_turn(step: &mut Step<'_>, is_by_server: bool) -> Option<Turn> {
    let event = step.event;
    let cancelled = Input::End(End::Cancelled);
    let former = step.member().former_turn.take_if(|former| former.take(cancelled, event.mark));
    let turn = match former.clone() {
        Some(former) => former,
        None if step.reading.waited => step.move_or_begin_turn(cancelled),
        None => step.move_turn(cancelled).then(|| step.member().turn.clone())??,
    };
    let request =
        step.reading.cancel.and_then(|request| step.store.calls[event.call].cancel(request));
    let canceller = request
        .map_or_else(|| event.facts.requester.map(Identity::new), |cancel| cancel.canceller());
    let mut account = turn.account();
    account.cancelled_by = (!is_by_server).then_some(canceller);
    account.is_settled = former.is_some();
    drop(account);
    Some(turn)
}

fn add_notification(step: &mut Step<'_>, request: Mark, sent: Notification, turn: Option<Turn>) {
    let event = step.event;
    let Some(cancel) = step.store.calls[event.call].shared_cancel(request) else { return };
    let mut cancel = cancel.write();
    if cancel.notifications.len() == NOTIFICATIONS.most {
        step.store.effects.push_back(Effect::Limit(NOTIFICATIONS));
        return;
    }
    let Some(user) = concerned(step.directory, event.who, turn) else { return };
    let label = user.label.clone();
    if !sent.is_copy {
        let was_queued = step.reading.waited;
        let notification = Some(event.mark);
        cancel.set_user(
            step.directory,
            Concerned { was_queued, request: sent.queued_request, notification, ..user },
        );
    }
    cancel.notifications.reserve_exact(1);
    cancel.notifications.push(Recipient {
        label,
        sent,
        mark: event.mark,
        lacks_requester: event.facts.lacks_requester(),
    });
    step.store
        .effects
        .extend(cancel.by_elimination().map(|(who, name)| Effect::Introduced(who, name)));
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
