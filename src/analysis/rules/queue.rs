//! Who waits, in which place, and who is served next.

use std::sync::MutexGuard;

use super::rule::{NOTE, On, Rule, Verdict, View, WARNING};
use super::sentence::sentence;
use crate::analysis::state::{
    Account, Doubt, End, Exchange, Exit, News, Phase, Presence, RequestKind, Status, Waiter,
};
use crate::wire::{MessageType as Type, QueuePosition};

pub(super) const QUEUE_ORDER: Rule = Rule {
    name: "mcpt.queue_order",
    clause: "6.3.4.3.2",
    summary: "The floor went to a user who was not at the head of the queue",
    demands: "The head of the queue is served next.",
    evidence: "The server's own positions put one user before another. The second is granted, and the server later serves the first, or tells them a place, with no new request. Or the talker is revoked for one user, who then gets Floor Taken for a user of a lower priority.",
    exceptions: "The first user left or was cancelled. The second asked again or pre-empts. Positions are withheld or contradict each other.",
    on: On::types(&[Type::FLOOR_GRANTED, Type::QUEUE_POSITION_INFO, Type::FLOOR_TAKEN]),
    message: Some(|view| {
        if view.facts.is(Type::FLOOR_TAKEN) {
            pre_emptor_passed_over(view)
        } else {
            queue_order(view)
        }
    }),
    ..WARNING
};

fn queue_order(view: &View<'_>) -> Option<Verdict> {
    let waiter = view.call.queue.get(view.who)?;
    let Presence::Unclear(Doubt::PassedOver, grant) = waiter.presence else { return None };
    let place = waiter.place?;
    (view.facts.is(Type::FLOOR_GRANTED) || view.facts.gives_place()).then(|| {
        let text = sentence!("The grant passes over {}, who was told position {} in frame {} and still waits in frame {}", view.name(view.who), place.position, place.told, view.mark);
        Verdict::server(grant, text).against(place.told)
    })
}

/// The request for which the talker was revoked, if it is this user's and the server has not served it.
fn unserved_pre_emptor<'a>(view: &View<'a>) -> Option<MutexGuard<'a, Account>> {
    // Only a user who waits or has asked can have one, and few do.
    let waiter = view.call.queue.get(view.who);
    if waiter.is_none() && view.member.asks(RequestKind::Floor).is_none() {
        return None;
    }
    let may_be_cancelled = view.call.cancels_open_for(view.who, view.member).next().is_some();
    let is_at_head = waiter.and_then(|waiter| waiter.place).is_none_or(|place| place.position <= 1);
    let has_one_talker = !view.call.had_dual_floor && !view.call.is_multi_talker;
    let account = view.scene.member.turn.as_ref()?.account();
    let is_unserved =
        matches!(account.phase, Phase::Asking | Phase::Waiting | Phase::Ended(End::Unanswered, _));
    let pre_empts = account.request.as_ref()?.pre_empts;
    (pre_empts
        && is_unserved
        && is_at_head
        && has_one_talker
        && !may_be_cancelled
        && view.reading.news != News::Stale)
        .then_some(account)
}

fn pre_emptor_passed_over(view: &View<'_>) -> Option<Verdict> {
    let (revoke, _) = view.call.revoked?;
    let [talker] = view.call.talkers.all() else { return None };
    talker.who.filter(|&who| who != view.who && revoke.precedes(talker.since))?;
    let rank = |account: &Account| Some((account.urgency, account.request.as_ref()?.priority?));
    let served = rank(&talker.turn.account())?;
    let pre_emptor = unserved_pre_emptor(view).filter(|account| rank(account) > Some(served))?;
    let text = sentence!(
        "The grant passes over {}, for whose request in frame {} the talker was revoked in frame {}",
        view.name(view.who),
        pre_emptor.began,
        revoke
    );
    let verdict = Verdict::server(talker.since, text).against(revoke).clause("6.3.4.4.7");
    Some(verdict.only_once_for(pre_emptor.began.frame))
}

/// A pre-emptor without `mc_queueing` waits at the head of the queue, and is told no place.
fn pre_emptor_forgotten(view: &View<'_>) -> Option<Verdict> {
    let pre_emptor = unserved_pre_emptor(view).filter(|account| account.queued.is_none())?;
    let text = sentence!(
        "Floor Idle, but the talker was revoked for the request of {} in frame {}, which gets no grant",
        view.name(view.who),
        pre_emptor.began
    );
    let verdict = Verdict::server(view.mark, text).against(pre_emptor.began).clause("6.3.4.4.7");
    Some(verdict.only_once_for(pre_emptor.began.frame))
}

pub(super) const IDLE_WITH_QUEUE: Rule = Rule {
    name: "mcpt.idle_with_queue",
    clause: "6.3.4.3.2",
    summary: "The floor went idle while a user waited",
    demands: "When a talk burst ends and the queue is not empty, the floor goes straight to its head.",
    evidence: "A user who was told a place, or for whom the talker was revoked, gets Floor Idle, with no Floor Release, Floor Deny or notification in between.",
    exceptions: "Dual floor. A user whom a cancel request may have removed, or who seems to have left.",
    on: On::types(&[Type::FLOOR_IDLE]),
    message: Some(|view| idle_with_queue(view).or_else(|| pre_emptor_forgotten(view))),
    ..WARNING
};

fn idle_with_queue(view: &View<'_>) -> Option<Verdict> {
    let waiter = view.call.queue.get(view.who)?;
    let decision = view.reading.decision(view.mark);
    let waits = match view.reading.news {
        News::Fresh => waiter.is_there() && view.call.talkers.all().len() < 2,
        _ => waiter.presence == Presence::Gone(Exit::Idle(decision)),
    };
    let cancelled = view.call.cancels().any(|cancel| {
        waiter.since.precedes(cancel.mark) && cancel.may_have_removed(view.directory, view.who)
    });
    let other_fault = view.call.interruption.as_ref().is_some_and(|cut| cut.idle == decision);
    let dual =
        view.facts.is_dual() || view.call.talkers.all().iter().any(|holder| holder.overrides);
    (waits
        && waiter.is_told
        && !cancelled
        && !other_fault
        && !dual
        && !view.call.is_changing_dual_floor(view.mark))
    .then(|| {
        let text = sentence!(
            "Floor Idle, but {} has waited in the queue since frame {}",
            view.name(view.who),
            waiter.since
        );
        Verdict::server(view.mark, text)
            .against(waiter.since)
            .once_for(decision.record)
            .resting_on(view.delivery())
    })
}

pub(super) const GRANT_WITHDRAWN: Rule = Rule {
    name: "mcpt.grant_withdrawn",
    clause: "6.3.5.4.5",
    summary: "The server still serves a request that its user had withdrawn",
    demands: "A Floor Release or a BYE takes the user's request out of the queue.",
    evidence: "The release reached the server, and a grant follows with no new request; or a place in the queue does, and the finding stands on the release. Or a Floor Taken names a waiter who has hung up and not come back.",
    exceptions: "Release and grant crossed. An emergency grant, whose request may go by SIP.",
    on: On::types(&[Type::FLOOR_GRANTED, Type::FLOOR_TAKEN, Type::QUEUE_POSITION_INFO]),
    message: Some(|view| match view.facts.message_type {
        Type::FLOOR_GRANTED => grant_withdrawn(view),
        Type::FLOOR_TAKEN => granted_after_bye(view),
        _ => place_withdrawn(view),
    }),
    ..WARNING
};

fn place_withdrawn(view: &View<'_>) -> Option<Verdict> {
    // A Floor Release that is repeated for want of an answer is `mcpt.no_response`.
    let may_be_repeated = |open: &Exchange| open.repeats > 0 || open.status == Status::Waiting;
    if view.reading.answers.is_some()
        || view.member.asks(RequestKind::Release).is_some_and(may_be_repeated)
    {
        return None;
    }
    let release = view.member.withdrawal()?;
    let is_withheld = view.facts.position == Some(QueuePosition::WITHHELD);
    let has_had_release =
        view.event.sees_whole && view.mark.is_later(release, view.server_flight());
    let is_new = view.reading.repeats.is_none();
    (view.facts.shows_queued_request() && !is_withheld && has_had_release && is_new).then(|| {
        let text = sentence!(
            "{} withdraws the request here, and is told a place in frame {} without having asked again",
            view.name(view.who),
            view.mark
        );
        Verdict::server(release, text)
    })
}

fn grant_withdrawn(view: &View<'_>) -> Option<Verdict> {
    let release = view.member.withdrawal().filter(|_| !view.facts.is_urgent())?;
    let is_open = view.member.asks(RequestKind::Release).is_some();
    let answer = view.member.told.filter(|told| release.precedes(told.mark) && told.one_off);
    let is_at_server = view.event.sees_whole;
    let text = match answer {
        Some(answer) if !is_open => sentence!(
            "The user withdrew the request in frame {}, which frame {} answered, and has not asked again",
            release,
            answer.mark
        ),
        _ if is_at_server && view.mark.is_later(release, view.server_flight()) => sentence!(
            "The user withdrew the request in frame {}, which the server ignored, and has not asked again",
            release
        ),
        _ => return None,
    };
    Some(Verdict::server(view.mark, text).against(release))
}

fn granted_after_bye(view: &View<'_>) -> Option<Verdict> {
    let talker = view.facts.talker().user.filter(|_| view.reading.news == News::Fresh)?;
    let (name, bye) = view.call.departed_waiters.iter().rfind(|(name, _)| name.is(talker))?;
    let is_back = view.event.grantee.is_some_and(|who| view.directory.is_in_session(who))
        || view.directory.may_have_rejoined(view.call_id, name, bye.at);
    let was_announced = view.call.talkers.all().iter().any(|holder| {
        holder.announced && holder.agrees(view.directory, view.facts.talker()) == Some(true)
    });
    if is_back || was_announced || !view.mark.is_later(*bye, view.server_flight()) {
        return None;
    }
    let text = sentence!("The floor goes to {}, who hung up in frame {} while waiting", name, *bye);
    Some(Verdict::server(view.mark, text).against(*bye).clause("6.3.3"))
}

pub(super) const PRIORITY_RAISED: Rule = Rule {
    name: "mcpt.priority_raised",
    clause: "6.3.5.4.4",
    summary: "A request was queued at a higher priority than it asked for",
    demands: "The priority of a queued request is no higher than was asked.",
    evidence: "Both values were captured.",
    exceptions: "A default priority or the server's policy may apply, so this is a note.",
    on: On::types(&[Type::QUEUE_POSITION_INFO]),
    message: Some(priority_raised),
    ..NOTE
};

fn priority_raised(view: &View<'_>) -> Option<Verdict> {
    let request = view
        .reading
        .request()
        .filter(|request| request.repeats == 0 && view.facts.gives_place())?;
    let (asked, given) =
        request.priority.zip(view.facts.priority).filter(|(asked, given)| given > asked)?;
    let text =
        sentence!("Queued at priority {}, but frame {} asked for {}", given, request.first, asked);
    Some(Verdict::server(view.mark, text).against(request.first))
}

pub(super) const POSITION: Rule = Rule {
    name: "mcpt.position",
    clause: "6.3.5.4.4",
    summary: "Two waiting users were told the same place",
    demands: "Each waiting user has a place of their own.",
    evidence: "Both were told the same place, and the earlier was told it again afterwards, with no change to the queue in between.",
    exceptions: "Positions 254 and 255. An old position proves nothing, since updates are optional. A capture of a part of the call.",
    on: On::types(&[Type::QUEUE_POSITION_INFO]),
    message: Some(position),
    ..WARNING
};

fn position(view: &View<'_>) -> Option<Verdict> {
    let queue = &view.call.queue;
    let now = view.facts.position?.0;
    let before = queue.get(view.who)?.place?;
    if before.position != now || view.reading.request().is_some() || !view.event.sees_whole {
        return None;
    }
    let (other, told) = queue.waiters().find_map(|other| {
        let place = other
            .place
            .filter(|place| place.position == now && before.told.precedes(place.told))?;
        // A cancel request frees a place before its notification shows it.
        let may_be_cancelled = view
            .call
            .cancels()
            .any(|cancel| cancel.user(other.who).is_some() && place.told.precedes(cancel.mark));
        let unchanged = queue.changed.is_none_or(|change| !place.told.precedes(change));
        (unchanged && !may_be_cancelled && other.is_there() && other.who != view.who)
            .then_some((other.who, place.told))
    })?;
    let text = sentence!(
        "Position {} again, although frame {} gave that place to {}",
        now,
        told,
        view.name(other)
    );
    Some(Verdict::server(view.mark, text).against(told).about(other))
}

pub(super) const NOT_QUEUED: Rule = Rule {
    name: "mcpt.position_not_queued",
    clause: "6.3.5.4.7",
    summary: "A waiting user was told that they are not queued",
    demands: "A user who waits is told their place, or 255 if it is withheld.",
    evidence: "The user had a place, is told 254, and is then granted or told a place with no new request.",
    exceptions: "An emergency, whose request may go by SIP.",
    on: On::types(&[Type::FLOOR_GRANTED, Type::QUEUE_POSITION_INFO]),
    message: Some(|view| {
        let ended = view.member.recent_end().filter(|_| view.facts.shows_queued_request())?;
        let (End::NotQueued { is_unexplained: true }, told) = ended else { return None };
        let text = sentence!(
            "{} is told \"not queued\", but still waits in frame {}",
            view.name(view.who),
            view.mark
        );
        Some(Verdict::server(told, text))
    }),
    ..WARNING
};

pub(super) const QUEUE_JUMPED: Rule = Rule {
    name: "mcpt.queue_jumped",
    clause: "6.3.5.4.4",
    summary: "A newcomer was placed before a waiter of at least their priority",
    demands: "A request is queued behind all of the same or a higher priority.",
    evidence: "The newcomer is told a waiter's place or a better one, and that waiter is then told a worse one.",
    exceptions: "Pre-emption and emergencies. Local policy may rank by more than the priority, so this is a note.",
    on: On::types(&[Type::QUEUE_POSITION_INFO]),
    message: Some(queue_jumped),
    ..NOTE
};

fn queue_jumped(view: &View<'_>) -> Option<Verdict> {
    let waiter = view.call.queue.get(view.who)?;
    let before = waiter.place?;
    let now = view
        .facts
        .position
        .filter(|&now| now != QueuePosition::WITHHELD && view.facts.gives_place())?
        .0;
    if now <= before.position || view.reading.request().is_some() {
        return None;
    }
    let is_newly_ahead = |other: &&Waiter| {
        before.told.precedes(other.since) && other.place.is_some_and(|place| place.position < now)
    };
    let mut ahead = view.call.queue.waiters().filter(is_newly_ahead);
    let newcomer = ahead.next().filter(|_| ahead.next().is_none())?;
    (waiter.outranks(newcomer) && view.event.sees_whole).then(|| {
        let text = sentence!(
            "{} is placed before {}, who has waited since frame {} with no lower priority, and moves back in frame {}",
            view.name(newcomer.who), view.name(view.who), waiter.since, view.mark
        );
        Verdict::server(newcomer.since, text).against(before.told).about(newcomer.who)
    })
}

pub(super) const POSITION_ZERO: Rule = Rule {
    name: "mcpt.position_zero",
    clause: "8.2.3.5",
    summary: "A user who is not queued was told position 0",
    demands: "A user who is not queued is told position 254.",
    evidence: "Position 0 goes to the talker, or to a user whose request was cancelled or withdrawn.",
    exceptions: "A server that counts places from 0.",
    on: On::types(&[Type::QUEUE_POSITION_INFO]),
    message: Some(position_zero),
    ..WARNING
};

fn position_zero(view: &View<'_>) -> Option<Verdict> {
    let is_zero = view.facts.position == Some(QueuePosition(0));
    if !is_zero || view.call.queue.zero_based || view.reading.request().is_some() {
        return None;
    }
    let granted = view.call.talkers.get(view.who).map(|holder| holder.since);
    let left_queue = granted.or(view.member.cancellation()).or(view.member.withdrawal())?;
    let text = sentence!(
        "Position 0 to a user who left the queue in frame {}; \"not queued\" is 254",
        left_queue
    );
    Some(Verdict::server(view.mark, text).against(left_queue))
}
