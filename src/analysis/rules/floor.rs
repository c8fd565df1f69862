//! Who gets the floor.

use super::media::ousted_while_speaking;
use super::rule::{NOTE, On, Packet, Party, Rule, Scene, Verdict, View, WARNING};
use super::sentence::{Part, sentence};
use crate::analysis::model::durations::SAME_MOMENT;
use crate::analysis::model::{Identity, Mark, Mention, Timer, millis};
use crate::analysis::state::{
    Awaited, Debt, Exchange, News, OustedBy, Premise, RequestKind, Situation, Way,
};
use crate::wire::{DenyCause, Indicator, MessageType as Type, RevokeCause};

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
