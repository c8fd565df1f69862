//! Cancel requests, results and notifications.

use super::rule::{NOTE, On, Rule, Scene, Verdict, View, WARNING};
use super::sentence::{Sentence, sentence};
use crate::analysis::model::{Identity, Mark, Timer, millis};
use crate::analysis::state::{
    Awaited, CancelRef, CancelRequest, Debt, Exchange, Fate, Premise, Recipient, RequestKind,
    Scope, Situation, is_refusal,
};
use crate::wire::{CancelResult, Kind, MessageType as Type, Purpose};

const ON_CANCEL: On = On::types(&[Type::QUEUED_FLOOR_REQUESTS]);
/// The messages that show that a request is still in the queue.
const ON_SURVIVAL: On = On::types(&[Type::FLOOR_GRANTED, Type::QUEUE_POSITION_INFO]);

fn cancel_of<'a>(view: &View<'a>, purpose: Purpose) -> Option<CancelRef<'a>> {
    let new = view.facts.is_cancel(purpose) && view.reading.repeats.is_none();
    view.scene.call.cancel(view.reading.cancel.filter(|_| new)?)
}

/// The answered cancel requests that this message shows the user's queued request to have outlived.
fn outlived<'a>(view: &'a View<'a>) -> impl Iterator<Item = (CancelRef<'a>, Mark)> {
    let shows = view.facts.shows_queued_request();
    let open =
        shows.then(|| view.call.cancels_open_for(view.who, view.member)).into_iter().flatten();
    open.filter_map(|cancel| cancel.answer.map(|(result, _)| (cancel, result)))
}

/// Whether a request without a list was taken to mean its sender's own request.
fn removed_only_sender(cancel: &CancelRequest) -> bool {
    cancel.scope == Some(Scope::WholeQueue)
        && cancel.result() == Some(CancelResult::SUCCESS)
        && cancel.concerned.iter().all(|user| user.who == cancel.by || user.notification.is_none())
        && cancel.concerned.len() > 1
        && cancel.fate(cancel.by).is_some_and(|fate| !matches!(fate, Fate::Survived(_)))
}

fn has_wrong_user(scene: &Scene<'_>, cancel: &CancelRequest) -> bool {
    cancel
        .concerned
        .iter()
        .any(|user| user.notification.is_some() && cancel.is_stranger(scene.directory, user.who))
}

fn has_survivor(scene: &Scene<'_>, cancel: &CancelRequest) -> bool {
    cancel.concerned.iter().any(|user| {
        matches!(cancel.fate_of(user), Fate::Survived(_))
            && cancel.claims_removal(scene.directory, user.who)
    })
}

pub(super) const FAILED: Rule = Rule {
    name: "mcpt.cancel.failed",
    clause: "8.2.3.25",
    summary: "A cancel result other than success",
    demands: "Nothing; it marks the results that a tester will want to look at.",
    evidence: "The result code.",
    on: ON_CANCEL,
    message: Some(|view| {
        let failure = view.facts.result.filter(|&result| {
            result != CancelResult::SUCCESS && view.facts.is_cancel(Purpose::RESULT)
        })?;
        Some(Verdict::new(view.mark, None, sentence!("Cancel Result: {}", failure)).certain())
    }),
    compares: false,
    ..NOTE
};

pub(super) const NO_RESULT: Rule = Rule {
    name: "mcpt.cancel.no_result",
    clause: "6.3.4.4.13",
    summary: "A cancel request got no result",
    demands: "Each cancel request gets a result.",
    evidence: "The capture ran on for T134 and holds no result, nor the client's ack of one.",
    exceptions: "The floor may have been idle or being revoked when the request arrived, where the server must discard the request.",
    deadline: Some(no_result),
    needs: ON_CANCEL,
    ..WARNING
};

fn no_result(scene: &Scene<'_>, request: &Exchange) -> Option<Verdict> {
    if !request.is(RequestKind::Cancel) || is_discarded(scene, request) {
        return None;
    }
    let premise = match scene.debt(request) {
        Debt::Owed => None,
        Debt::MayBeDiscarded => scene.directory.server_of(scene.who).map(Premise::DeadServer),
        Debt::Excused | Debt::UnlessReleased => return None,
    };
    let t134 = millis(request.deadline(scene.timers) - request.first.at);
    let text = sentence!("No Cancel Result was captured within T134 ({})", t134);
    Some(Verdict::server(request.first, text).resting_on(premise))
}

fn is_discarded(scene: &Scene<'_>, request: &Exchange) -> bool {
    request.is(RequestKind::Cancel)
        && scene.debt(request) == Debt::MayBeDiscarded
        && scene.directory.has_heard_server(scene.who)
}

pub(super) fn discarded(request: Mark, situation: Situation) -> Verdict {
    let state = match situation {
        Situation::Free => "was idle",
        Situation::Revoking => "was being revoked",
        _ => "may have been idle or being revoked",
    };
    let text = sentence!(
        "No Cancel Result was captured; the floor {}, where the server discards the request",
        state
    );
    Verdict::new(request, None, text)
}

pub(super) const DISCARDED: Rule = Rule {
    name: "mcpt.cancel.discarded",
    clause: "6.3.4.1",
    summary: "A cancel request came in a state in which the server discards it",
    demands: "Nothing; it explains why the client's T134 ran out.",
    evidence: "The floor may have been idle or being revoked when the request arrived, and no result was captured.",
    deadline: Some(|scene, request| {
        is_discarded(scene, request).then(|| discarded(request.first, request.situation))
    }),
    needs: ON_CANCEL,
    ..NOTE
};

pub(super) const LATE_RESULT: Rule = Rule {
    name: "mcpt.cancel.late_result",
    clause: "6.3.4.4.13",
    summary: "A cancel result came after T134",
    demands: "The server answers as it receives the request. After T134 the client takes it to have failed (6.2.4.7.5).",
    evidence: "It came more than T134 after the request's last transmission.",
    on: ON_CANCEL,
    message: Some(|view| {
        let request = view.reading.answers?;
        let t134 = view.timers.nanos(Timer::T134);
        let took = view.mark.since(request.first).filter(|_| view.mark.at > request.last + t134)?;
        let text = sentence!("The result came after {}; T134 is {}", millis(took), millis(t134));
        Some(Verdict::server(view.mark, text).against(request.first))
    }),
    compares: false,
    ..WARNING
};

pub(super) const UNSOLICITED_RESULT: Rule = Rule {
    name: "mcpt.cancel.unsolicited_result",
    clause: "6.3.4.4.13",
    summary: "A cancel result has no request",
    demands: "A result answers a request.",
    evidence: "The capture had run for T134, with no request from that user and no notification that shows one.",
    exceptions: "A repeated request may draw a result of its own. The result may cross the user's BYE.",
    on: ON_CANCEL,
    message: Some(unsolicited_result),
    ..WARNING
};

fn unsolicited_result(view: &View<'_>) -> Option<Verdict> {
    let t134 = view.timers.nanos(Timer::T134);
    let reading = view.reading;
    let notified =
        view.call.orphan_notification.is_some_and(|at| view.mark.at.saturating_sub(at) <= t134);
    let explained = reading.answers.is_some()
        || reading.repeats.is_some()
        || view.member.history().spare_results > 0
        || view.directory.has_hung_up(view.who);
    (view.facts.is_cancel(Purpose::RESULT) && !explained && !notified && view.unbroken > t134).then(
        || {
            let text = sentence!(
                "No Cancel Request was captured on this leg in the {} before",
                millis(t134)
            );
            Verdict::server(view.mark, text)
                .resting_on(Premise::unanswered(view.mark, Awaited::Request))
        },
    )
}

pub(super) const NOT_NOTIFIED: Rule = Rule {
    name: "mcpt.cancel.not_notified",
    clause: "6.3.4.4.13",
    summary: "A user whose request was cancelled got no notification",
    demands: "After success, each waiting target has been notified; without a list, everyone who waited.",
    evidence: "The target was seen waiting, and T134 has passed since the result.",
    exceptions: "The result lists the user. The user released before the result, hung up, or asked again. Without SIP, \"some not queued\" if the user is not heard again. Another finding shows that the request was not removed at all.",
    deadline: Some(not_notified),

    needs: ON_CANCEL,
    ..WARNING
};

fn not_notified(scene: &Scene<'_>, result: &Exchange) -> Option<Verdict> {
    if result.awaited != Awaited::Notifications {
        return None;
    }
    let cancel = scene.call.cancel_answered_in(result.first)?;
    let due = |who| {
        cancel.claims_removal(scene.directory, who)
            || cancel.saw_queue
                && cancel.is_short_of_removals(scene.directory, who)
                && cancel.has_no_unnamed_but(who)
    };
    let user = cancel.unnotified().find(|user| {
        let was_heard_since = scene.state.member(user.who).heard_at > Some(result.first.at);
        user.was_queued
            && matches!(cancel.fate_of(user), Fate::Open | Fate::Unaware | Fate::Skipped)
            && (was_heard_since || !cancel.may_mean_unseen_leaver(scene.directory, user.who))
            && due(user.who)
            && !scene.directory.may_miss_messages(user.who, scene.now)
    })?;
    (!has_wrong_user(scene, &cancel) && !has_survivor(scene, &cancel)).then(|| {
        let text = sentence!(
            "The result says that the request of {} was removed, but no notification was captured",
            scene.name(user.who)
        );
        Verdict::server(result.first, text)
            .about(user.who)
            .against(cancel.mark)
            .resting_on(Premise::Removed(result.first.record))
    })
}

pub(super) const GRANTED_AFTER: Rule = Rule {
    name: "mcpt.cancel.granted_after",
    clause: "6.3.4.4.13",
    summary: "The server still serves a cancelled request",
    demands: "A cancelled request gets no grant and no further position.",
    evidence: "A notification, or a result that claims the user's removal; and no request or Floor Idle since.",
    exceptions: "An emergency grant or place at the head, whose request may go by SIP. A repeated request that replaces the former.",
    on: ON_SURVIVAL,
    message: Some(granted_after),
    named: Some(|scene| {
        scene.call.cancels().find_map(|cancel| match cancel.fate(scene.who)? {
            Fate::Survived(sign)
                if cancel.scope == Some(Scope::ListedUsers)
                    && cancel.user(scene.who)?.notification.is_none() =>
            {
                survived(scene, &cancel, sign)
            }
            _ => None,
        })
    }),
    needs: ON_CANCEL,
    ..WARNING
};

fn granted_after(view: &View<'_>) -> Option<Verdict> {
    let shows = view.facts.shows_queued_request();
    if let Some(notified) = view.member.cancellation().filter(|_| shows) {
        let text = sentence!(
            "The user's request was cancelled in frame {}, and the user has not asked again",
            notified
        );
        return Some(Verdict::server(view.mark, text).against(notified));
    }
    outlived(view)
        .filter(|(cancel, _)| !has_survivor(view, cancel))
        .find_map(|(cancel, _)| survived(view, &cancel, view.mark))
}

fn survived(scene: &Scene<'_>, cancel: &CancelRequest, sign: Mark) -> Option<Verdict> {
    let (result, _) =
        cancel.answer.filter(|_| cancel.claims_removal(scene.directory, scene.who))?;
    (!has_wrong_user(scene, cancel) && !removed_only_sender(cancel)).then(|| {
        let text = sentence!("The result in frame {} said that the request of {} was removed, and the user has not asked again", result, scene.name(scene.who));
        Verdict::server(sign, text).against(result).once_for(result.record)
    })
}

pub(super) const ONLY_SENDER: Rule = Rule {
    name: "mcpt.cancel.only_sender",
    clause: "6.3.4.4.13",
    summary: "A request to clear the queue removed only its sender",
    demands: "A cancel request without a list removes every queued request.",
    evidence: "The sender was waiting, the result is success, nobody else is notified, and another waiting user is then granted or told a place.",
    exceptions: "That user has asked again.",
    on: ON_SURVIVAL,
    message: Some(|view| {
        let (cancel, result) = outlived(view).find(|(cancel, _)| {
            cancel.by != view.who && removed_only_sender(cancel) && !has_survivor(view, cancel)
        })?;
        let text = sentence!(
            "Success for a request to clear the queue, but {} still waits in frame {}: the server removed only the sender",
            view.name(view.who),
            view.mark
        );
        Some(Verdict::server(result, text).against(cancel.mark))
    }),
    needs: ON_CANCEL,
    ..WARNING
};

pub(super) const WRONG_USER: Rule = Rule {
    name: "mcpt.cancel.wrong_user",
    clause: "6.3.4.4.13",
    summary: "A user lost their place whom the cancel request did not name",
    demands: "Only the named users lose their place.",
    evidence: "A waiting user, known by name and not in the list, is notified with that requester.",
    exceptions: "Copies to a dispatcher. The server's own cancellation.",
    on: ON_CANCEL,
    message: Some(|view| {
        wrong_user(
            view,
            &*cancel_of(view, Purpose::NOTIFICATION).filter(|_| view.reading.waited)?,
            view.mark,
        )
    }),
    named: Some(|scene| {
        scene.call.cancels().find_map(|cancel| match cancel.fate(scene.who)? {
            Fate::Notified(sent) => wrong_user(scene, &cancel, sent),
            _ => None,
        })
    }),
    ..WARNING
};

fn wrong_user(scene: &Scene<'_>, cancel: &CancelRequest, sent: Mark) -> Option<Verdict> {
    cancel.is_stranger(scene.directory, scene.who).then(|| {
        let text = sentence!(
            "The notification goes to {}, whom the request in frame {} does not name",
            scene.name(scene.who),
            cancel.mark
        );
        Verdict::server(sent, text).against(cancel.mark).once_for(cancel.mark.record)
    })
}

pub(super) const WRONG_REQUESTER: Rule = Rule {
    name: "mcpt.cancel.wrong_requester",
    clause: "8.2.15",
    summary: "A notification or result does not name the user who asked",
    demands: "The Requested Party's Identity of a notification and of a result is the user who asked for the cancellation.",
    evidence: "One request is open, and its target is notified, or its sender answered, under another name. Or a target is notified under no name, and the result is no refusal.",
    exceptions: "Another request by that user explains it.",
    on: ON_CANCEL,
    message: Some(wrong_requester),
    ..WARNING
};

fn wrong_requester(view: &View<'_>) -> Option<Verdict> {
    result_names_another(view)
        .or_else(|| notification_names_another(view))
        .or_else(|| notification_names_nobody(view))
}

/// Until the result shows that the request was carried out, it may be the server's own cancellation.
fn notification_names_nobody(view: &View<'_>) -> Option<Verdict> {
    let (cancel, sent) = if let Some(cancel) = cancel_of(view, Purpose::RESULT) {
        if is_refusal(view.facts.result?) {
            return None;
        }
        let sent = cancel.notifications.iter().find(|sent| sent.lacks_requester)?.mark;
        (cancel, sent)
    } else {
        let cancel = cancel_of(view, Purpose::NOTIFICATION)?;
        if !view.facts.lacks_requester() || cancel.answer.is_none() {
            return None;
        }
        (cancel, view.mark)
    };
    let text = sentence!(
        "The notification names no requester, but follows the request in frame {}",
        cancel.mark
    );
    Some(Verdict::server(sent, text).against(cancel.mark))
}

fn result_names_another(view: &View<'_>) -> Option<Verdict> {
    let cancel = cancel_of(view, Purpose::RESULT)?;
    let named = view.facts.requester?;
    let asker = cancel.requester.as_ref().filter(|asker| !asker.is(named))?;
    let text = sentence!(
        "The result names {} as the requester, but {} asked in frame {}",
        named,
        asker,
        cancel.mark
    );
    Some(Verdict::server(view.mark, text).against(cancel.mark))
}

fn notification_names_another(view: &View<'_>) -> Option<Verdict> {
    let cancel = cancel_of(view, Purpose::NOTIFICATION)?;
    let named = view.facts.requester?;
    let asker = cancel
        .requester
        .as_ref()
        .or(view.directory.name(cancel.by))
        .filter(|asker| !asker.is(named))?;
    let removed = view
        .directory
        .name(view.who)
        .into_iter()
        .chain(cancel.targets.iter().map(|target| &target.user));
    let whom =
        if removed.into_iter().any(|name| name.is(named)) { "the removed user " } else { "" };
    let text = sentence!(
        "The notification names {}{} as the requester, but {} asked in frame {}",
        whom,
        named,
        asker,
        cancel.mark
    );
    Some(Verdict::server(view.mark, text).against(cancel.mark))
}

pub(super) const REQUESTER_SSRC: Rule = Rule {
    name: "mcpt.cancel.requester_ssrc",
    clause: "8.2.15",
    summary: "A notification or result has the requester's SSRC in its header",
    demands: "The header of a notification and of a result carries the SSRC of the floor control server.",
    evidence: "It has the SSRC of the cancel request, and the server has another on that leg.",
    on: ON_CANCEL,
    message: Some(|view| {
        let (what, cancel) = match cancel_of(view, Purpose::RESULT) {
            Some(cancel) => ("result", cancel),
            None => ("notification", cancel_of(view, Purpose::NOTIFICATION)?),
        };
        let ssrc = view.facts.ssrc;
        let is_borrowed = view.directory.server_ssrc(view.event.leg)? != ssrc
            && view.directory.signs_with(cancel.by, ssrc);
        is_borrowed.then(|| {
            let text = sentence!(
                "The {} has the SSRC of the request in frame {}, and not the server's",
                what,
                cancel.mark
            );
            Verdict::server(view.mark, text)
                .against(cancel.mark)
                .certain()
                .once_for(cancel.mark.record)
        })
    }),
    compares: false,
    ..WARNING
};

pub(super) const RESULT_LIST: Rule = Rule {
    name: "mcpt.cancel.result_list",
    clause: "6.3.4.4.13",
    summary: "A cancel result lists a user who does not belong there",
    demands: "The list of a result is part of the request's, and has nobody who was removed. The result for a whole queue has none.",
    evidence: "Request and result, with no other request of that user open; or a notification to a listed user.",
    exceptions: "Other spellings of the same URI. A success that lists removed users is `mcpt.cancel.lists_removed`.",
    on: ON_CANCEL,
    message: Some(result_list),
    ..WARNING
};

fn result_list(view: &View<'_>) -> Option<Verdict> {
    lists_stranger(view).or_else(|| (!is_success(view)).then(|| lists_removed_user(view))?)
}

pub(super) const LISTS_REMOVED: Rule = Rule {
    name: "mcpt.cancel.lists_removed",
    clause: "8.2.15",
    summary: "A success lists the removed users, as Rel-17 first had it",
    demands: "Nothing. In the first wording of Rel-17, a result lists the users who are no longer queued; now it lists those whose requests were not cancelled. A client of a later release will misread it.",
    evidence: "The result is success, and a user in its list is notified.",
    on: ON_CANCEL,
    message: Some(|view| is_success(view).then(|| lists_removed_user(view))?),
    ..NOTE
};

/// Whether this result, or the one that this notification follows, is success.
fn is_success(view: &View<'_>) -> bool {
    let earlier = || cancel_of(view, Purpose::NOTIFICATION)?.result();
    view.facts.result.or_else(earlier) == Some(CancelResult::SUCCESS)
}

fn lists_removed_user(view: &View<'_>) -> Option<Verdict> {
    let (cancel, result, who, notification) = if let Some(cancel) = cancel_of(view, Purpose::RESULT)
    {
        let is_listed = |name: &Identity| {
            view.facts.message.queued_users().take(usize::from(u8::MAX)).any(|user| name.is(user))
        };
        let (who, sent) = cancel.concerned.iter().find_map(|user| match user.notification {
            Some(sent) if user.was_queued && is_listed(view.directory.name(user.who)?) => {
                Some((user.who, sent))
            }
            _ => None,
        })?;
        (cancel, view.mark, who, sent)
    } else {
        let cancel = cancel_of(view, Purpose::NOTIFICATION)?;
        let (result, _) = cancel
            .answer
            .filter(|_| view.reading.waited && cancel.lists(view.directory, view.who))?;
        (cancel, result, view.who, view.mark)
    };
    let text = sentence!(
        "The result lists {}, whose request frame {} has removed{}",
        view.name(who),
        notification,
        if is_success(view) { ", as in the first wording of Rel-17" } else { "" }
    );
    Some(Verdict::server(result, text).against(cancel.mark).about(who))
}

fn lists_stranger(view: &View<'_>) -> Option<Verdict> {
    let cancel = cancel_of(view, Purpose::RESULT).filter(|cancel| cancel.scope.is_some())?;
    let overlapping =
        view.member.open.iter().filter(|open| open.is(RequestKind::Cancel)).count() > 1;
    let mut listed = view.facts.message.queued_users().take(usize::from(u8::MAX));
    let stranger = listed
        .find(|&user| !overlapping && !cancel.targets.iter().any(|target| target.user.is(user)))?;
    let text = sentence!(
        "The result lists {}, whom the request in frame {} does not name",
        stranger,
        cancel.mark
    );
    // To explain it, both another request and this one's result would have to be lost.
    Some(
        Verdict::server(view.mark, text)
            .against(cancel.mark)
            .certain_if(view.reading.answers.is_some_and(|request| request.is_bound())),
    )
}

pub(super) const RESULT_CODE: Rule = Rule {
    name: "mcpt.cancel.result_code",
    clause: "6.3.4.4.13",
    summary: "A cancel result does not fit the queue",
    demands: "\"Queue empty\" is the result for an empty queue, and only for one. \"None queued\" is not the result if a named user waits. \"Some not queued\" is not the result if all were removed, and success without a list is not if one did not wait.",
    evidence: "A user waits before the result and after it; or each user is notified; or the whole queue is known.",
    exceptions: "\"Not authorised\" and \"unknown reason\". Users who may wait unseen.",
    on: ON_CANCEL.or(ON_SURVIVAL),
    message: Some(result_code),
    needs: ON_CANCEL,
    ..WARNING
};

/// What is wrong with this result, by what the capture has shown before it.
fn misfit(view: &View<'_>, cancel: &CancelRequest) -> Option<Sentence> {
    let result = view.facts.result?;
    let says_nothing_of_users = matches!(
        result,
        CancelResult::QUEUE_EMPTY | CancelResult::NOT_AUTHORISED | CancelResult::UNKNOWN_REASON
    );
    if says_nothing_of_users
        || cancel.situation != Situation::Busy && cancel.situation != Situation::Own
    {
        return None;
    }
    let was_empty =
        cancel.saw_queue && cancel.concerned.is_empty() && view.call.queue.length() == Some(0);
    match result {
        _ if was_empty && cancel.situation == Situation::Busy => {
            Some(sentence!("The result is \"{}\", but the queue was empty", result))
        }
        CancelResult::SOME_NOT_QUEUED if cancel.has_removed_all() => {
            Some(sentence!("The result is \"{}\", but each of them was notified", result))
        }
        CancelResult::SUCCESS
            if !view.facts.has(Kind::QueuedUsers) && view.call.queue.length().is_some() =>
        {
            let absent = cancel.absent_target()?;
            Some(sentence!("The result is success without a list, but {} did not wait", absent))
        }
        _ => None,
    }
}

fn result_code(view: &View<'_>) -> Option<Verdict> {
    if let Some(cancel) = cancel_of(view, Purpose::RESULT) {
        return Some(Verdict::server(view.mark, misfit(view, &cancel)?).against(cancel.mark));
    }
    let (cancel, result) = outlived(view).find(|(cancel, _)| match cancel.result() {
        Some(CancelResult::QUEUE_EMPTY) => true,
        Some(CancelResult::NONE_QUEUED) => cancel.names(view.directory, view.who) == Some(true),
        _ => false,
    })?;
    let since = view.call.queue.get(view.who)?.since;
    let text = sentence!(
        "The result is \"{}\", but {} waits from frame {} to frame {}",
        cancel.result()?,
        view.name(view.who),
        since,
        view.mark
    );
    let first = !cancel.concerned.iter().any(|user| {
        matches!(cancel.fate_of(user), Fate::Survived(_))
            && cancel.result() == Some(CancelResult::QUEUE_EMPTY)
    });
    first.then(|| Verdict::server(result, text).against(since).resting_on(view.delivery()))
}

pub(super) const REFUSED_BUT_DONE: Rule = Rule {
    name: "mcpt.cancel.refused_but_done",
    clause: "6.3.4.4.13",
    summary: "A refused cancel request removed a user",
    demands: "A request whose result is 1, 2 or 3 removes nobody.",
    evidence: "Such a result, and a notification that is linked to the same request.",
    exceptions: "Another request by the same user fits the notification.",
    on: ON_CANCEL,
    message: Some(refused_but_done),
    ..WARNING
};

fn refused_but_done(view: &View<'_>) -> Option<Verdict> {
    if let Some(cancel) = cancel_of(view, Purpose::RESULT) {
        let refusal = view.facts.result.filter(|&result| is_refusal(result))?;
        // One without a requester may be the server's own cancellation.
        let is_removal =
            |notified: &&Recipient| !notified.sent.is_copy && !notified.lacks_requester;
        let sent = cancel.notifications.iter().find(is_removal)?.mark;
        let text =
            sentence!("The result is \"{}\", but frame {} cancelled a request", refusal, sent);
        return Some(Verdict::server(view.mark, text).against(sent));
    }
    let cancel = cancel_of(view, Purpose::NOTIFICATION)
        .filter(|cancel| view.reading.waited && cancel.was_refused())?;
    let (result, _) = cancel.answer?;
    let text =
        sentence!("Cancel Notification, but the result in frame {} refused the request", result);
    Some(Verdict::server(view.mark, text).against(result).once_for(result.record))
}
