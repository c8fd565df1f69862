//! Who gets the floor.

use std::sync::MutexGuard;

use super::media::ousted_while_speaking;
use super::rule::{NOTE, On, Packet, Party, Rule, Scene, Verdict, View, WARNING};
use super::sentence::{Part, sentence};
use crate::analysis::model::durations::SAME_MOMENT;
use crate::analysis::model::{Identity, Mark, Mention, Timer, millis};
use crate::analysis::state::{
    Account, Awaited, Debt, Doubt, End, Exchange, Exit, News, OustedBy, Phase, Premise, Presence,
    RequestKind, Situation, Status, Waiter, Way,
};
use crate::wire::{DenyCause, Indicator, MessageType as Type, QueuePosition, RevokeCause};

pub(super) const SECOND_GRANT: Rule = Rule {
    name: "mcpt.second_grant",
    clause: "6.3.5.4.4",
    summary: "The floor was granted while another user held it",
    demands: "While one user talks, another is granted only after a Floor Revoke, or as a dual or multi-talker grant.",
    evidence: "The grant answers a request at once. The earlier talker had no Floor Revoke or Floor Idle, and later sends media or a Floor Release, or is revoked for sending media.",
    exceptions: "A grant from the queue, unless the talker's media flows. In a temporary group call, a talker who was granted without a Floor Request. Without SIP, a user who was not told of the talker, and so may be in another call by now.",
    on: On::types(&[Type::FLOOR_RELEASE, Type::FLOOR_REVOKE]),
    message: Some(|view| {
        if view.facts.is(Type::FLOOR_RELEASE) {
            let grant = ousted_before(view, OustedBy::Grant)?;
            return second_grant(view, grant, "releases the floor", view.mark);
        }
        let Some((grant, OustedBy::Grant)) = view.member.ousting() else { return None };
        if view.facts.cause != Some(RevokeCause::NO_PERMISSION.0) {
            return None;
        }
        second_grant(view, grant, "is told to stop sending media", view.mark)
    }),
    stray_media: Some(|scene, packet| {
        second_grant(
            scene,
            ousted_while_speaking(scene, packet, OustedBy::Grant)?,
            "sends media",
            packet.mark,
        )
    }),
    ..WARNING
};

/// The message that took the floor from a user who, by releasing it now, shows to have gone on.
pub(super) fn ousted_before(view: &View<'_>, how: OustedBy) -> Option<Mark> {
    let (by, _) = view.member.ousting().filter(|&(_, was)| was == how)?;
    view.mark.is_later(by, view.client_flight()).then_some(by)
}

fn second_grant(scene: &Scene<'_>, grant: Mark, does: &'static str, sign: Mark) -> Option<Verdict> {
    let own = scene.member.grant?;
    // The groups that make up a temporary one may each bring a talker along.
    let has_asked_here = scene.member.turn.as_ref().is_some_and(|turn| {
        turn.account().request.as_ref().is_some_and(|request| request.way == Way::FloorRequest)
    });
    if own.indicator.intersects(Indicator::TEMPORARY_GROUP) && !has_asked_here {
        return None;
    }
    let text = sentence!(
        "Frame {} grants the floor, but {} has held it since frame {}, was not revoked, and {} in frame {}",
        grant,
        scene.name(scene.who),
        own.mark,
        does,
        sign
    );
    // A grant in SDP has no frame to show it on; the earlier talker's own grant stands in.
    let on = if grant.is_message { grant } else { own.mark };
    Some(Verdict::server(on, text).against(own.mark))
}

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

pub(super) const ANSWER_FOR_STATE: Rule = Rule {
    name: "mcpt.answer_for_state",
    clause: "6.3.4.3.3",
    summary: "The answer to a Floor Request does not fit the state of the floor",
    demands: "On a free floor nobody is queued or told that another has permission. The talker who asks again is granted again.",
    evidence: "The user was sent Floor Idle and nothing since; or a grant, and nothing that ends it.",
    exceptions: "Two requests race, so that a Floor Taken follows at once. Other deny causes. A temporary group call.",
    on: On::types(&[Type::FLOOR_DENY, Type::QUEUE_POSITION_INFO]),
    message: Some(answer_for_state),

    ..WARNING
};

fn answer_for_state(view: &View<'_>) -> Option<Verdict> {
    let facts = view.facts;
    let request = view.reading.request()?;
    let says_taken = facts.gives_place()
        || facts.is(Type::FLOOR_DENY) && facts.cause == Some(DenyCause::ANOTHER_CLIENT.0);
    if !says_taken || facts.indicator.intersects(Indicator::TEMPORARY_GROUP) {
        return None;
    }
    let rivals = view.call.requests.iter().flatten();
    let raced = rivals.into_iter().any(|&(at, who)| {
        who != view.who
            && view.state.member(who).asks(RequestKind::Floor).is_some()
            && view.mark.at.abs_diff(at) < SAME_MOMENT
    });
    match (request.situation, view.call.situation(view.who)) {
        (Situation::Free, Situation::Free) if !raced => {
            let idle = view
                .member
                .told
                .filter(|told| {
                    told.is_idle && view.call.pause.is_some_and(|pause| pause.announced)
                })?
                .mark;
            let text = sentence!(
                "{} says that the floor is taken, but it has been idle since frame {}",
                facts.name(),
                idle
            );
            Some(
                Verdict::server(view.mark, text)
                    .against(idle)
                    .resting_on(view.delivery())
                    .resting_on(Premise::NoRace(view.mark.record)),
            )
        }
        (Situation::Own, Situation::Own) => {
            let grant = view.member.grant?.mark;
            let text = sentence!(
                "{} to the user who has held the floor since frame {}",
                facts.name(),
                grant
            );
            Some(Verdict::server(view.mark, text).against(grant).clause("6.3.4.4.8"))
        }
        _ => None,
    }
}

pub(super) const BROADCAST: Rule = Rule {
    name: "mcpt.broadcast",
    clause: "6.3.5.4.4",
    summary: "A listener of a broadcast call was allowed to ask for the floor",
    demands: "In a broadcast call Floor Taken forbids requests, and a listener who asks gets Floor Deny with cause 5.",
    evidence: "The B bit in the server's message, or in the grant of the user who talks.",
    exceptions: "The user who began the call may ask. Emergency requests.",
    on: On::types(&[
        Type::FLOOR_TAKEN,
        Type::FLOOR_DENY,
        Type::QUEUE_POSITION_INFO,
        Type::FLOOR_GRANTED,
    ]),
    message: Some(broadcast),
    ..WARNING
};

fn broadcast(view: &View<'_>) -> Option<Verdict> {
    let facts = view.facts;
    let own_bit = view.facts.indicator.intersects(Indicator::BROADCAST);
    if facts.is(Type::FLOOR_TAKEN) {
        let allows = own_bit
            && facts.complete
            && facts.may_request != Some(false)
            && view.reading.news == News::Fresh;
        let text = || sentence!("Floor Taken in a broadcast call does not forbid requests");
        return allows.then(|| Verdict::server(view.mark, text()).clause("6.3.4.4.2").certain());
    }
    // The Floor Taken messages may have gone out before the grant.
    let own =
        Mention { user: view.directory.name(view.who).map(Identity::text), audio: facts.audio };
    let talker = view.call.talkers.all().first().filter(|talker| match talker.who {
        Some(who) => who != view.who,
        None if !facts.is(Type::FLOOR_GRANTED) => true,
        None => !talker
            .agrees(view.directory, own)
            .unwrap_or(view.mark.is_within(talker.since, SAME_MOMENT)),
    });
    let grant = talker.and_then(|talker| view.state.member(talker.who?).grant);
    let is_broadcast =
        own_bit || grant.is_some_and(|grant| grant.indicator.intersects(Indicator::BROADCAST));
    let wrong = match facts.message_type {
        Type::FLOOR_DENY => matches!(
            facts.cause.map(DenyCause),
            Some(DenyCause::ANOTHER_CLIENT | DenyCause::QUEUE_FULL)
        ),
        Type::FLOOR_GRANTED => talker.is_some() && view.call.queue.get(view.who).is_none(),
        _ => facts.gives_place(),
    };
    let request = view.reading.request().filter(|_| is_broadcast && wrong && !facts.is_urgent())?;
    view.member.grant.is_none().then(|| {
        let text = sentence!(
            "{} answers a listener of a broadcast call, where Floor Deny with cause 5 is due",
            facts.name()
        );
        let since = talker.map_or(request.first, |talker| talker.since);
        Verdict::server(view.mark, text)
            .against(since)
            .certain_if(own_bit && !facts.is(Type::FLOOR_GRANTED))
    })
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

const ON_REQUEST: On = On::types(&[
    Type::FLOOR_REQUEST,
    Type::FLOOR_RELEASE,
    Type::QUEUE_POSITION_REQUEST,
    Type::FLOOR_REVOKE,
    Type::CONNECT,
    Type::DISCONNECT,
]);

pub(super) const NO_RESPONSE: Rule = Rule {
    name: "mcpt.no_response",
    clause: "6.3.5.4.4",
    summary: "A request got no answer",
    demands: "Floor Request, Queue Position Request, Floor Release, Floor Revoke, Connect and Disconnect each get their answer.",
    evidence: "The capture ran on for three times the request's timer; or a revoked talker's media goes on for longer than T8. If the request was sent once, any later sign that its sender got an answer withdraws this.",
    exceptions: "The receiver may have been in a state that has no procedure for it. A single Floor Release, since calls end that way. A request that waits for a revoked talker. An answer by MBMS. A BYE within 10 s.",
    deadline: Some(no_response),
    media: Some(talks_through_revoke),
    needs: ON_REQUEST,
    ..WARNING
};

fn talks_through_revoke(scene: &Scene<'_>, packet: Packet) -> Option<Verdict> {
    let revoke = scene.member.revoke().filter(|_| !packet.relayed)?;
    let first = revoke.first;
    let grace = scene.timers.nanos(Timer::T8) + scene.client_flight();
    (revoke.bound_from == Some(first.at) && packet.mark.is_later(first, grace)).then(|| {
        let text = sentence!(
            "Floor Revoke draws no Floor Release, and {} still sends media in frame {}",
            scene.name(scene.who),
            packet.mark
        );
        Verdict::new(first, Party::Client, text).clause("6.2.4.5.4")
    })
}

fn no_response(scene: &Scene<'_>, request: &Exchange) -> Option<Verdict> {
    let Awaited::Answer(kind) = request.awaited else { return None };
    (kind != RequestKind::Cancel && scene.debt(request) == Debt::Owed).then(|| {
        let sent = if request.repeats == 0 {
            Part::from("once")
        } else {
            Part::from(format!("{} times", u32::from(request.repeats) + 1))
        };
        let waited = millis(request.deadline(scene.timers) - request.first.at);
        let text =
            sentence!("{} was sent {}, and no answer was captured within {}", kind, sent, waited);
        Verdict::new(request.first, Party::from(request.side.other()), text).clause(kind.timer().1)
    })
}

pub(super) const SILENT_END: Rule = Rule {
    name: "mcpt.silent_end",
    clause: "6.3.4.6",
    summary: "A call fell silent with a request unanswered",
    demands: "Nothing; the request may have crossed the release of the call, which only SIP would show.",
    evidence: "The server has served the user before. The request was sent once, and the server sent nothing more in the call until its deadline.",
    exceptions: "A user whose SIP dialog or MCPC Connect was captured. The finding is then `mcpt.no_response` or its like.",
    deadline: Some(|scene, request| {
        let Awaited::Answer(kind) = request.awaited else { return None };
        let is_repeated = matches!(kind, RequestKind::Floor | RequestKind::QueuePosition);
        if !is_repeated || scene.debt(request) != Debt::UnlessReleased {
            return None;
        }
        let text = sentence!(
            "{} has no answer and no repeat, and the call falls silent; whether it had been released is unknown",
            kind
        );
        Some(Verdict::new(request.first, None, text))
    }),
    needs: ON_REQUEST,
    ..NOTE
};

pub(super) const SLOW_ACCESS: Rule = Rule {
    name: "mcpt.slow_access",
    summary: "A Floor Request was answered slowly",
    demands: "A Floor Request is answered within `max_access_time`. TS 24.380 sets no such time; the default is the access time of TS 22.179 6.15.3.",
    evidence: "The time from its first transmission to Floor Granted, Floor Deny or Queue Position Info.",
    exceptions: "Time in the queue, and the wait of a pre-emptive request for the revoked talker, who need not be in the capture. A request in SDP, whose time includes the call's set-up.",
    on: On::types(&[Type::FLOOR_GRANTED, Type::FLOOR_DENY, Type::QUEUE_POSITION_INFO]),
    message: Some(slow_access),
    ..WARNING
};

fn slow_access(view: &View<'_>) -> Option<Verdict> {
    let request = view.reading.request()?;
    let limit = view.timers.nanos(Timer::MaxAccessTime);
    // At a client, the Floor Revoke to the talker is not in the capture.
    let may_pre_empt = view.facts.is(Type::FLOOR_GRANTED)
        && view
            .call
            .talkers
            .all()
            .iter()
            .any(|holder| holder.who.is_none() && holder.since.precedes(request.first));
    let took = view.mark.since(request.first).filter(|&took| {
        took > limit
            && request.first.is_message
            && request.bound_from == Some(request.first.at)
            && !view.call.waits_for_revoke(request)
            && !view.member.is_held_in_between(request)
            && !may_pre_empt
    })?;

    let took = millis(took);
    let limit = millis(limit);
    let text = sentence!(
        "The Floor Request of frame {} was answered after {}; the limit is {}",
        request.first,
        took,
        limit
    );
    Some(Verdict::server(view.mark, text).against(request.first))
}
