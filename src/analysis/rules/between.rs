//! The functions in between, and Track Info.

use super::rule::{NOTE, On, Rule, Scene, Verdict, View, WARNING};
use super::sentence::{Sentence, sentence};
use crate::analysis::identify::{Seen, Standing, Tracked};
use crate::analysis::model::{Mark, Role, Side};
use crate::analysis::state::{Awaited, Exchange, RequestKind, Status};
use crate::wire::{MessageType as Type, Purpose, Source};

/// The frame on the hop before.
fn passed_on(view: &View<'_>) -> Option<Mark> {
    match view.event.standing {
        Standing::Again(Seen::Relay(first)) => Some(first),
        _ => None,
    }
}

/// Blames the function that has sent the message.
fn by_sender(view: &View<'_>, text: Sentence) -> Verdict {
    Verdict::by_function(view.mark, view.directory.host(view.event.leg, view.event.side), text)
}

pub(super) const TRACK_MISMATCH: Rule = Rule {
    name: "mcpt.track.mismatch",
    clause: "6.3.5.4.4",
    summary: "A message to one user does not echo their Track Info",
    demands: "An answer has the Track Info of its request, unchanged. A later grant, revoke, position or notification has that of the Floor Request.",
    evidence: "The request had it, and the message fits no other user on the leg; or it has none, and several users await it.",
    exceptions: "Floor Taken and Floor Idle that are meant for everyone. A repeated grant.",
    on: On::types(&[
        Type::FLOOR_GRANTED,
        Type::FLOOR_DENY,
        Type::QUEUE_POSITION_INFO,
        Type::QUEUED_FLOOR_REQUESTS,
        Type::FLOOR_REVOKE,
        Type::FLOOR_ACK,
        Type::FLOOR_TAKEN,
    ])
    .or(On::MULTICAST),
    message: Some(track_mismatch),
    needs: On::TRACK_INFO,
    ..WARNING
};

/// The request whose Track Info a message of the server must echo, and the clause that says so.
fn echoed_request(view: &View<'_>) -> Option<(Type, &'static str)> {
    let facts = view.facts;
    let answered = view.reading.answers.map(|request| request.awaited);
    let is_queued = view.call.queue.get(view.who).is_some();
    match facts.message_type {
        _ if answered == Some(Awaited::Answer(RequestKind::Floor)) && !facts.is_announcement() => {
            Some((Type::FLOOR_REQUEST, "6.3.5.4.4"))
        }
        Type::QUEUE_POSITION_INFO if answered.is_some() => {
            Some((Type::QUEUE_POSITION_REQUEST, "6.3.5.4.7"))
        }
        Type::QUEUE_POSITION_INFO if is_queued => Some((Type::FLOOR_REQUEST, "6.3.4.4.13")),
        Type::FLOOR_GRANTED if is_queued => Some((Type::FLOOR_REQUEST, "6.3.4.4.2")),
        Type::FLOOR_REVOKE if view.call.talkers.get(view.who).is_some() => {
            Some((Type::FLOOR_REQUEST, "6.3.4.5.2"))
        }
        Type::FLOOR_ACK if view.reading.acknowledges.is_some() => Some((facts.acked?, "6.3.5.4.5")),
        _ if facts.is_cancel(Purpose::RESULT) && answered.is_some() => {
            Some((Type::QUEUED_FLOOR_REQUESTS, "6.3.4.4.13"))
        }
        _ if facts.is_cancel(Purpose::NOTIFICATION) && is_queued => {
            Some((Type::FLOOR_REQUEST, "8.2.15"))
        }
        _ => None,
    }
}

fn missing(request: Tracked) -> Sentence {
    sentence!("Track Info of frame {} is not echoed: it is missing", request.mark)
}

fn track_mismatch(view: &View<'_>) -> Option<Verdict> {
    let facts = view.facts;
    if !facts.complete || view.event.side != Side::Server {
        return None;
    }
    if view.event.standing == Standing::Multicast {
        let text = sentence!(
            "{} answers one of the trunk's users, and has no Track Info to say which",
            facts.name()
        );
        return (!view.directory.is_bearer(view.event.leg))
            .then(|| Verdict::server(view.mark, text));
    }
    let Some(branch) = view.directory.branch(view.event.leg) else { return answer_to_all(view) };
    let (asked, clause) = echoed_request(view)?;
    let request = branch.latest(asked)?;
    let found = facts.references();
    // An update may cross a Queue Position Request, and the text has a result echo the Floor Request.
    let crossing =
        if facts.is(Type::QUEUE_POSITION_INFO) { Type::QUEUE_POSITION_REQUEST } else { asked };
    let requests = [asked, crossing, Type::FLOOR_REQUEST].map(|sent| branch.latest(sent));
    let fits = |head| requests.iter().flatten().any(|sent| sent.head == head);
    let (text, certain) = match facts.track_head() {
        None => (missing(request), false),
        Some(_) if *found != *branch.references => {
            let text = sentence!(
                "Track Info of frame {} is not echoed: references {} came back as {}",
                request.mark,
                format!("{:08x?}", branch.references),
                format!("{found:08x?}")
            );
            (text, false)
        }
        Some(head) if !fits(head) && branch.latest(Type::FLOOR_REQUEST).is_some() => {
            let text = sentence!(
                "Track Info of frame {} is not echoed: participant type or queueing differs",
                request.mark
            );
            (text, view.reading.request().is_some())
        }
        Some(_) => return None,
    };
    Some(
        Verdict::server(view.mark, text)
            .against(request.mark)
            .clause(clause)
            .certain_if(certain)
            .once_for(request.mark.record),
    )
}

/// A Floor Taken without Track Info that only repeats the talker, to a waiter who has withdrawn.
fn answer_to_all(view: &View<'_>) -> Option<Verdict> {
    if !view.facts.is(Type::FLOOR_TAKEN) {
        return None;
    }
    let release = view.directory.sharers(view.event.leg).find_map(|who| {
        let member = view.state.member(who);
        let open = member.asks(RequestKind::Release)?;
        let release = view.directory.branch_of(who)?.latest(Type::FLOOR_RELEASE)?;
        let is_due = open.status == Status::Waiting && member.withdrawal() == Some(open.first);
        is_due.then_some(release)
    })?;
    let mention = view.facts.talker();
    let is_old_news = view
        .member
        .told
        .is_some_and(|told| !told.is_idle && told.content_digest == view.facts.content_digest)
        && view
            .call
            .talkers
            .all()
            .iter()
            .any(|holder| holder.agrees(view.directory, mention) == Some(true));
    is_old_news.then(|| {
        Verdict::server(view.mark, missing(release))
            .against(release.mark)
            .clause("6.3.5.4.5")
            .once_for(release.mark.record)
    })
}

pub(super) const TRACK_QUEUEING: Rule = Rule {
    name: "mcpt.track.not_queueable",
    clause: "6.3.5.4.4",
    summary: "A user was queued whose Track Info says that they cannot be",
    demands: "A request whose queueing capability is 0 is denied while the floor is taken.",
    evidence: "A Queue Position Info with a place answers such a request.",
    on: On::types(&[Type::QUEUE_POSITION_INFO]),
    message: Some(|view| {
        let request = view.directory.branch(view.event.leg)?.latest(Type::FLOOR_REQUEST)?;
        (!request.can_queue && view.facts.gives_place() && view.reading.request().is_some()).then(
            || {
                let text = sentence!(
                    "The user is queued, but the Track Info of frame {} says that they cannot be",
                    request.mark
                );
                Verdict::server(view.mark, text).against(request.mark)
            },
        )
    }),
    needs: On::TRACK_INFO,
    ..WARNING
};

pub(super) const TRACK_NOT_ADDED: Rule = Rule {
    name: "mcpt.track.not_added",
    clause: "6.5.4",
    summary: "A non-controlling function passed a message up without Track Info",
    demands: "The function adds its reference to each Floor Request, Floor Release, Queue Position Request and Floor Ack.",
    evidence: "Both sides were captured, and the user's other messages have Track Info.",
    exceptions: "Cancel requests, for which the function has no procedure.",
    on: On::RELAY,
    message: Some(track_not_added),
    needs: On::TRACK_INFO,
    ..WARNING
};

fn track_not_added(view: &View<'_>) -> Option<Verdict> {
    let first = passed_on(view)?;
    let facts = view.facts;
    view.directory.branch(view.event.leg)?;
    let clause = match facts.message_type {
        Type::FLOOR_REQUEST => "6.5.4.2",
        Type::FLOOR_RELEASE => "6.5.4.3",
        Type::QUEUE_POSITION_REQUEST => "6.5.4.4",
        Type::FLOOR_ACK if facts.source == Some(Source::PARTICIPANT) => "6.5.4.5",
        _ => return None,
    };
    (facts.complete && facts.track.is_none()).then(|| {
        let text =
            sentence!("The {} of frame {} is passed on without Track Info", facts.name(), first);
        by_sender(view, text).against(first).clause(clause).certain()
    })
}

pub(super) const TRACK_LEAKED: Rule = Rule {
    name: "mcpt.track.not_removed",
    clause: "6.5.4.6",
    summary: "A non-controlling function left its Track Info in a message that it passed down",
    demands: "The function removes its reference before it passes a message down, and the field when none is left.",
    evidence: "Both sides were captured, and the user's own messages on that hop had no Track Info, or fewer references.",
    on: On::RELAY,
    message: Some(|view| {
        let first = passed_on(view)?;
        view.facts.track.filter(|_| view.event.side == Side::Server)?;
        let text = match view.directory.branch(view.event.leg) {
            Some(inner) if view.facts.references().len() > inner.references.len() => {
                sentence!(
                    "The Track Info of frame {} is passed on with the function's own reference",
                    first
                )
            }
            None if view.directory.is_behind_trunk(view.event.leg) => {
                sentence!("The Track Info of frame {} is passed on to the client", first)
            }
            _ => return None,
        };
        Some(by_sender(view, text).against(first).certain())
    }),
    needs: On::TRACK_INFO,
    ..WARNING
};

pub(super) const NOT_FORWARDED: Rule = Rule {
    name: "mcpt.not_forwarded",
    clause: "6.4.2",
    summary: "A function in between did not pass a message on",
    demands: "A participating function passes each message on. A non-controlling function passes on what its state towards that client has a procedure for (6.5.5). A server that becomes one sends its queue on (6.5.2.3.3).",
    evidence: "Two neighbouring hops of the user are captured, and the message is on the first but, a second later, not on the next. For an announcement at a participating function, a later one has been passed on.",
    exceptions: "Calls with an MBMS bearer. A session that is being released. The Floor Release that answers a function's own Floor Revoke.",
    deadline: Some(not_forwarded),
    on: On::RELAY,
    message: Some(|view| {
        let passed = passed_on(view)?;
        let skipped = |sent: &&Exchange| {
            sent.status == Status::Unwatched
                && sent.side == view.event.side
                && sent.first.precedes(passed)
                && !view.directory.is_same_hop(view.event.leg, sent.leg)
        };
        let mut dropped =
            view.member.open.iter().filter(skipped).filter_map(|sent| not_forwarded(view, sent));
        // Several in a row go by a bearer that the capture does not show.
        dropped.next().filter(|_| dropped.next().is_none() && !view.has_bearer())
    }),
    ..WARNING
};

fn not_forwarded(scene: &Scene<'_>, sent: &Exchange) -> Option<Verdict> {
    let (Awaited::Relay(message_type), true) = (sent.awaited, sent.is_bound()) else { return None };
    let role = scene.directory.role(sent.leg, sent.side.other())?;
    let (text, clause) = if sent.is_owed_since_merge() {
        let text = sentence!(
            "The server becomes a non-controlling function while this request waits, and it was not captured on the trunk"
        );
        (text, "6.5.2.3.3")
    } else {
        let text = sentence!(
            "{} reaches the {}, and was not captured on its other side",
            message_type,
            role
        );
        (text, if role == Role::NonControlling { "6.5.5" } else { "6.4.2" })
    };
    let function = scene.directory.host(sent.leg, sent.side.other());
    Some(Verdict::by_function(sent.first, function, text).clause(clause))
}

pub(super) const CANCEL_KEPT: Rule = Rule {
    name: "mcpt.cancel.not_passed_on",
    clause: "6.5.5.1",
    summary: "A non-controlling function did not pass a cancel message on",
    demands: "Nothing; the function has no procedure for it. It explains why a cancellation has no effect or no answer.",
    evidence: "Both sides of the function are captured, and the message is on only one.",
    deadline: Some(|_, sent| {
        (sent.awaited == Awaited::Relay(Type::QUEUED_FLOOR_REQUESTS) && !sent.is_bound()).then(|| {
            let text = sentence!("The non-controlling function has no procedure for this message, and it was not captured on its other side");
            Verdict::new(sent.first, None, text)
        })
    }),
    needs: On::types(&[Type::QUEUED_FLOOR_REQUESTS]),
    ..NOTE
};

pub(super) const CHANGED: Rule = Rule {
    name: "mcpt.changed_in_between",
    clause: "6.4.2",
    summary: "A function in between passed a message on with other fields",
    demands: "A function changes only the header's SSRC; a non-controlling one also Track Info and the User ID of a request.",
    evidence: "One message of this type came from or for the user just before, and was not passed on as it was.",
    exceptions: "Local policy may add or hide a field, so this is a note. Acks and announcements, which a function also sends by itself.",
    on: On::RELAY,
    message: Some(|view| {
        let first = passed_on(view).filter(|_| view.event.is_changed && view.facts.complete)?;
        let text = sentence!(
            "The {} of frame {} is passed on with other fields",
            view.facts.name(),
            first
        );
        Some(by_sender(view, text).against(first))
    }),
    ..NOTE
};
