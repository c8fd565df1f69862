//! What the server tells everyone.

use super::floor::ousted_before;
use super::media::ousted_while_speaking;
use super::rule::{NOTE, On, Party, Rule, Scene, Verdict, View, WARNING};
use super::sentence::{Part, sentence};
use crate::analysis::identify::Event;
use crate::analysis::model::durations::{NEAR, SAME_MOMENT, SEQUENCE_COMPARABLE, SHORTEST_PAUSE};
use crate::analysis::model::{Mark, Rank, Role, Side, Urgency};
use crate::analysis::state::{News, OustedBy, Premise, RequestKind, Told, talker_digest};
use crate::wire::{Indicator, Kind, MessageType as Type, Purpose, Value};

pub(super) const NO_TAKEN: Rule = Rule {
    name: "mcpt.no_taken",
    clause: "6.3.4.4.2",
    summary: "A listener was not told of a talk burst",
    demands: "Each grant is announced to every other participant.",
    evidence: "A user gets the Floor Idle before a burst and the one after it, but no Floor Taken. Others get one, or the capture is at the server. The user's dialog may stand in for the first Floor Idle.",
    exceptions: "Calls with an MBMS bearer, dual floor or several talkers. Users who join.",
    on: On::types(&[Type::FLOOR_IDLE]),
    message: Some(no_taken),
    ..WARNING
};

/// Whether the user should hear every announcement.
fn is_told_in_full(view: &View<'_>) -> bool {
    let plain = !view.call.had_dual_floor && !view.call.is_multi_talker && !view.has_bearer();
    plain && view.reading.news != News::Stale && view.directory.is_individual(view.who)
}

fn no_taken(view: &View<'_>) -> Option<Verdict> {
    let burst = view.call.burst?;
    let member = view.member;
    // The frame and the time from which the user is known to be in the call.
    let (before, since) = match member.told {
        Some(told) if told.is_idle && told.mark.precedes(burst) => (told.mark.frame, told.mark.at),
        Some(_) => return None,
        None if !view.directory.is_in_session(view.who) => return None,
        None => {
            let dialog = view.directory.agreed(view.who).max_by_key(|agreed| agreed.answered_at)?;
            let was_there =
                dialog.answered_at + view.client_flight() < burst.at && dialog.is_of_call();
            was_there.then(|| (dialog.invite(), dialog.answered_at))?
        }
    };
    let ended =
        view.call.pause.filter(|pause| pause.until.is_none()).map_or(view.mark, |pause| pause.from);
    let talked = member.grant.is_some_and(|grant| grant.mark.at >= since)
        || member.releases.is_some_and(|(_, last)| last > since)
        || view.call.talkers.get(view.who).is_some();
    if talked || !view.mark.is_within(ended, SAME_MOMENT) || !is_told_in_full(view) {
        return None;
    }
    let text = sentence!(
        "No Floor Taken for this talk burst was captured for {}, who is in the call in frame {} and gets Floor Idle in frame {}",
        view.name(view.who),
        Part::Frame(before),
        view.mark
    );
    Some(
        Verdict { contradicts: Some(before), ..Verdict::server(burst, text) }
            .once_for(burst.record),
    )
}

pub(super) const NO_IDLE: Rule = Rule {
    name: "mcpt.no_idle",
    clause: "6.3.4.3.2",
    summary: "A listener was not told that the floor went idle",
    demands: "When the last talker ends and nobody waits, everyone gets Floor Idle.",
    evidence: "A user gets the Floor Taken before a pause of over a second and the one after it, but no Floor Idle. Others got one, or the sequence number shows that the call went on.",
    exceptions: "A hand-over from the queue. The talker who stopped. Calls with an MBMS bearer, dual floor or several talkers.",
    on: On::types(&[Type::FLOOR_TAKEN]),
    message: Some(no_idle),
    ..WARNING
};

fn no_idle(view: &View<'_>) -> Option<Verdict> {
    let before = view.member.told.filter(|told| !told.is_idle)?;
    let pause = view.call.pause?;
    let until = pause.until.unwrap_or(view.mark);
    let goes_on =
        before.sequence.zip(view.facts.sequence).is_some_and(|(a, b)| b.wrapping_sub(a) == 1);
    // If nobody was told and the talker asked again and again, that is a request without an answer.
    let unanswered = pause.last_talker.is_some_and(|who| {
        view.state.member(who).asks(RequestKind::Release).is_some_and(|open| open.repeats > 0)
    });
    let missed = before.mark.precedes(pause.from)
        && until.is_later(pause.from, SHORTEST_PAUSE)
        && view.mark.is_within(until, SAME_MOMENT)
        && pause.last_talker != Some(view.who)
        && (pause.announced || goes_on && !unanswered);
    (missed && is_told_in_full(view)).then(|| {
        let text = sentence!("The talk burst ends here, but no Floor Idle was captured for {}, who gets Floor Taken in frames {} and {}", view.name(view.who), before.mark, view.mark);
        Verdict::server(pause.from, text).against(before.mark).once_for(pause.from.record)
    })
}

pub(super) const TAKEN_MISMATCH: Rule = Rule {
    name: "mcpt.taken_mismatch",
    clause: "6.3.4.4.2",
    summary: "Floor Taken does not match the grant",
    demands: "Floor Taken carries the identity of the user who was granted, and the audio SSRC of the grant.",
    evidence: "Grant and Floor Taken of one moment agree in one of the two, and differ in the other; so may the first Floor Taken to a late joiner. Or a non-controlling function has just passed a grant on, and its own Floor Taken names another user.",
    exceptions: "Privacy. Peers that send no audio SSRC. Dual floor.",
    on: On::types(&[Type::FLOOR_TAKEN]),
    message: Some(|view| taken_mismatch(view).or_else(|| function_names_another(view))),
    ..WARNING
};

fn taken_mismatch(view: &View<'_>) -> Option<Verdict> {
    let grantee = view.event.grantee.filter(|_| !view.call.had_dual_floor)?;
    let named = view.facts.talker();
    let grant = view.state.member(grantee).grant.filter(|grant| {
        view.mark.is_within(grant.mark, SAME_MOMENT) || view.member.told.is_none()
    })?;
    let (name, rank) =
        view.directory.ranked_name(grantee).filter(|(_, rank)| *rank >= Rank::Moment)?;
    let user = named.user?;
    let (given, told) = grant.audio.zip(named.audio)?;
    let frame = grant.mark;
    let (text, certain) = match (name.is(user), given == told) {
        (false, true) => (
            sentence!(
                "Floor Taken names {}, but frame {} granted that audio SSRC to {}",
                user,
                frame,
                name
            ),
            *rank >= Rank::Ssrc && view.mark.is_within(grant.mark, SAME_MOMENT),
        ),
        (true, false) => (
            sentence!(
                "Floor Taken has the audio SSRC {}, but frame {} granted {}",
                format!("{told:#010x}"),
                frame,
                format!("{given:#010x}")
            ),
            false,
        ),
        _ => return None,
    };
    Some(
        Verdict::server(view.mark, text)
            .against(grant.mark)
            .certain_if(certain)
            .once_for(grant.mark.record),
    )
}

/// The Floor Taken of a non-controlling function need not have an audio SSRC (6.5.4.6).
fn function_names_another(view: &View<'_>) -> Option<Verdict> {
    let Event { leg, passed_on, .. } = *view.event;
    let directory = view.directory;
    let is_its_own =
        directory.role(leg, Side::Server)? == Role::NonControlling && passed_on.is_none();
    let ([talker], true) = (view.call.talkers.all(), is_its_own && !view.facts.shares_floor())
    else {
        return None;
    };
    let grantee = talker.who?;
    let grant = view.state.member(grantee).grant.filter(|it| view.mark.is_within(it.mark, NEAR))?;
    let (name, _) = directory.ranked_name(grantee).filter(|(_, rank)| *rank >= Rank::Ssrc)?;
    let user = view.facts.talker().user.filter(|&user| !name.is(user))?;
    directory.branch_of(grantee)?;
    let text = sentence!(
        "Floor Taken names {}, but frame {} granted the floor to {}",
        user,
        grant.mark,
        name
    );
    let verdict = Verdict::by_function(view.mark, directory.host(leg, Side::Server), text);
    Some(verdict.against(grant.mark).clause("6.5.4.6").once_for(grant.mark.record))
}

pub(super) const INDICATOR: Rule = Rule {
    name: "mcpt.indicator_missing",
    clause: "6.3.4.4.2",
    summary: "A message does not mark a special call as its grant or its SIP does",
    demands: "In a broadcast, system, emergency, imminent peril or temporary group call, Floor Granted, Floor Taken and Floor Idle say so.",
    evidence: "A grant has one of these bits, and the Floor Taken of the same moment has none of them. Or the user's dialog has been an emergency or imminent peril for a second, and the message has neither bit; one finding then stands for the call.",
    exceptions: "A call in which any dialog has ended the emergency, or is about to.",
    on: On::types(&[Type::FLOOR_GRANTED, Type::FLOOR_TAKEN, Type::FLOOR_IDLE]),
    message: Some(|view| indicator(view).or_else(|| urgency_unmarked(view))),
    ..WARNING
};

fn urgency_unmarked(view: &View<'_>) -> Option<Verdict> {
    const MEMBERS_ASKED: usize = 64;
    let directory = view.directory;
    let (_, urgency) = directory.labels(view.event.leg).setup.get()?;
    if *urgency == Urgency::Normal || view.facts.is_urgent() || !view.facts.complete {
        return None;
    }
    let (invite, answered_at) =
        directory.agreed(view.who).find(|agreed| agreed.urgency == *urgency)?.urgent_since;
    let members = directory.members(view.call_id).take(MEMBERS_ASKED);
    let may_be_over =
        members.flat_map(|who| directory.agreed(who)).any(|agreed| agreed.was_downgraded);
    if may_be_over || view.mark.at < answered_at + SAME_MOMENT || !directory.is_in_session(view.who)
    {
        return None;
    }
    let text = sentence!(
        "{} marks the call as normal, but for {} it has been an {} call since frame {}",
        view.facts.name(),
        view.name(view.who),
        *urgency,
        Part::Frame(invite)
    );
    let call = directory.call_tag(view.call_id)?.value().number?;
    let verdict = Verdict::server(view.mark, text).clause(announcing_clause(view));
    Some(verdict.resting_on(Premise::StillUrgent(view.call_id, view.mark.at)).only_once_for(call))
}

fn indicator(view: &View<'_>) -> Option<Verdict> {
    let special = Indicator::BROADCAST
        | Indicator::SYSTEM
        | Indicator::EMERGENCY
        | Indicator::IMMINENT_PERIL
        | Indicator::TEMPORARY_GROUP;
    let grantee = view
        .event
        .grantee
        .filter(|&who| view.call.talkers.get(who).is_some_and(|holder| !holder.announced))?;
    let grant =
        view.state.member(grantee).grant.filter(|grant| grant.indicator.intersects(special))?;
    (view.facts.complete
        && !view.facts.indicator.intersects(special)
        && view.mark.is_within(grant.mark, SAME_MOMENT))
    .then(|| {
        let bits = Indicator(grant.indicator.0 & special.0);
        let text = sentence!(
            "The grant in frame {} marks the call as {}, and this Floor Taken does not",
            grant.mark,
            bits
        );
        Verdict::server(view.mark, text).against(grant.mark)
    })
}

pub(super) const TALKER_SSRC: Rule = Rule {
    name: "mcpt.talker_ssrc",
    clause: "8.2.9",
    summary: "Floor Taken has the talker's SSRC in its header",
    demands: "The header of Floor Taken carries the SSRC of the floor control server.",
    evidence: "It has the SSRC of the talker's own messages or audio, and the grant had another.",
    encoding: true,
    on: On::types(&[Type::FLOOR_TAKEN]),
    message: Some(|view| {
        let grantee = view.event.grantee.filter(|_| view.reading.news == News::Fresh)?;
        let grant = view.state.member(grantee).grant?;
        let ssrc = view.facts.ssrc;
        let borrowed = grant.audio == Some(ssrc) || view.directory.signs_with(grantee, ssrc);
        let text =
            || sentence!("Floor Taken has the talker's SSRC in its header, and not the server's");
        (borrowed && grant.ssrc != ssrc)
            .then(|| Verdict::server(view.mark, text()).against(grant.mark).certain())
    }),
    compares: false,
    ..NOTE
};

pub(super) const SEQUENCE_STUCK: Rule = Rule {
    name: "mcpt.seq.stuck",
    clause: "6.3.4.4.2",
    summary: "Two different announcements have one sequence number",
    demands: "Each new Floor Taken or Floor Idle has a higher number.",
    evidence: "One user gets two messages with the same number within a minute, and they differ in type or talker.",
    exceptions: "Identical repeats. A new call on the same ports. Numbers on different hops.",
    on: On::types(&[Type::FLOOR_TAKEN, Type::FLOOR_IDLE]),
    message: Some(sequence_stuck),
    ..WARNING
};

/// The numbered announcement before this one, its number, and this one's.
#[inline]
fn numbers<'a>(view: &View<'a>) -> Option<(&'a Told, u16, u16)> {
    let now = view.facts.sequence?;
    let told = view.scene.member.told.as_ref()?;
    let is_comparable = view.mark.is_within(told.mark, SEQUENCE_COMPARABLE)
        && view.directory.is_same_hop(view.event.leg, told.leg);
    is_comparable.then_some((told, told.sequence?, now))
}

fn announcing_clause(view: &View<'_>) -> &'static str {
    if view.facts.is(Type::FLOOR_IDLE) { "6.3.4.3.2" } else { "6.3.4.4.2" }
}

fn sequence_stuck(view: &View<'_>) -> Option<Verdict> {
    let (told, before, now) = numbers(view)?;
    let differs =
        told.is_idle != view.facts.is(Type::FLOOR_IDLE) || told.talker != talker_digest(view.facts);
    // A call of one message may be followed by another whose counter starts at the same number.
    let may_be_new_call = now <= 1 && told.is_first;
    (before == now && differs && !may_be_new_call).then(|| {
        let text = sentence!(
            "Sequence number {} again, after a different message in frame {}",
            now,
            told.mark
        );
        let decision = view.reading.decision(view.mark);
        Verdict::server(decision, text)
            .against(told.mark)
            .clause(announcing_clause(view))
            .certain()
            .once_for(decision.record)
    })
}

pub(super) const SEQUENCE_BACKWARDS: Rule = Rule {
    name: "mcpt.seq.backwards",
    clause: "6.3.4.4.2",
    summary: "The sequence number stepped back",
    demands: "The numbers that one user gets go up.",
    evidence: "The number is below that of the announcement before, within a minute.",
    exceptions: "Wrapping and gaps. Packets may be reordered and counters restarted, so this is a note.",
    on: On::types(&[Type::FLOOR_TAKEN, Type::FLOOR_IDLE]),
    message: Some(|view| {
        let (told, before, now) =
            numbers(view).filter(|(_, before, now)| (now.wrapping_sub(*before) as i16) < 0)?;
        let text = sentence!("Sequence number {} follows {} of frame {}", now, before, told.mark);
        Some(
            Verdict::server(view.mark, text)
                .against(told.mark)
                .clause(announcing_clause(view))
                .certain(),
        )
    }),
    compares: false,
    ..NOTE
};

pub(super) const IDLE_WITH_TALKER: Rule = Rule {
    name: "mcpt.idle_with_talker",
    clause: "6.3.4.4.6",
    summary: "The floor went idle while a user was talking",
    demands: "The floor goes idle only when its last talker ends.",
    evidence: "Floor Idle answers the Floor Release of a user who was not talking, and goes to the talker too. Or the talker's media reaches the server, or one of several talkers had no Release Multi Talker; and that user later sends media or a Floor Release.",
    exceptions: "Dual floor. A talker who was revoked, or fell silent.",
    on: On::types(&[Type::FLOOR_IDLE, Type::FLOOR_RELEASE]),
    message: Some(idle_with_talker),
    stray_media: Some(|scene, packet| {
        idle_with_remaining(
            scene,
            ousted_while_speaking(scene, packet, OustedBy::Idle)?,
            "sends media",
            packet.mark,
        )
    }),
    ..WARNING
};

fn idle_with_talker(view: &View<'_>) -> Option<Verdict> {
    if view.facts.is(Type::FLOOR_RELEASE) {
        return idle_with_remaining(
            view,
            ousted_before(view, OustedBy::Idle)?,
            "releases the floor",
            view.mark,
        );
    }
    let cut =
        view.call.interruption.as_ref().filter(|cut| view.reading.news == News::Echo(cut.idle))?;
    let talker = view.state.member(cut.talker);
    let was_told = talker.told.is_some_and(|told| told.decision == cut.idle.record);
    let grant = talker.grant.filter(|_| was_told || cut.talker == view.who)?.mark;
    let text = sentence!(
        "Floor Idle answers the Floor Release of a user who was not talking (frame {}), while {} has held the floor since frame {}",
        cut.release,
        view.name(cut.talker),
        grant
    );
    Some(Verdict::server(cut.idle, text).about(cut.talker).against(grant).clause("6.3.5.4.5"))
}

fn idle_with_remaining(
    scene: &Scene<'_>,
    idle: Mark,
    does: &'static str,
    sign: Mark,
) -> Option<Verdict> {
    let text = sentence!(
        "Floor Idle, but {} is still talking, and {} in frame {}",
        scene.name(scene.who),
        does,
        sign
    );
    Some(Verdict::server(idle, text).against(scene.member.grant?.mark))
}

pub(super) const TALKER_LIST: Rule = Rule {
    name: "mcpt.talker_list",
    marks_last: true,
    clause: "6.3.4.4.7a",
    summary: "The server names the talkers of a multi-talker call wrongly",
    demands: "Floor Taken lists all talkers, and Release Multi Talker names the one who stopped.",
    evidence: "The user left out was granted, and later sends media or a Floor Release. Or the user named is none of the current or latest talkers, who are all known by name.",
    exceptions: "A talker who was revoked, or who may have begun before the capture.",
    on: On::types(&[Type::FLOOR_RELEASE, Type::RELEASE_MULTI_TALKER]),
    message: Some(talker_list),
    stray_media: Some(|scene, packet| {
        left_out_of_list(
            scene,
            ousted_while_speaking(scene, packet, OustedBy::List)?,
            "sends media",
            packet.mark,
        )
    }),
    needs: On::SHARED_FLOOR,
    ..WARNING
};

fn talker_list(view: &View<'_>) -> Option<Verdict> {
    if view.facts.is(Type::FLOOR_RELEASE) {
        return left_out_of_list(
            view,
            ousted_before(view, OustedBy::List)?,
            "releases the floor",
            view.mark,
        );
    }
    let user = view.facts.user?;
    let call = view.call;
    let talker = call.talkers.all().first()?;
    let is_stranger = call
        .talkers
        .all()
        .iter()
        .all(|holder| holder.name(view.directory).is_some_and(|name| !name.is(user)))
        && !call.former_talkers.iter().any(|former| former.is(user));
    let follows_call = view.event.sees_whole
        && call.knows_all_talkers
        && view.unbroken > SAME_MOMENT
        && talker.announced;
    (is_stranger && follows_call).then(|| {
        let text =
            sentence!("Floor Release Multi Talker names {}, who is not among the talkers", user);
        Verdict::server(view.mark, text)
            .against(talker.since)
            .clause("6.3.4.4.6")
            .once_for(view.facts.content_digest)
    })
}

fn left_out_of_list(
    scene: &Scene<'_>,
    taken: Mark,
    does: &'static str,
    sign: Mark,
) -> Option<Verdict> {
    let text = sentence!(
        "The list of talkers leaves out {}, who {} in frame {}",
        scene.name(scene.who),
        does,
        sign
    );
    // As with other faults that go to every listener, the last frame has the finding.
    let omission = scene.call.omission.as_ref().filter(|omission| omission.0 == taken);
    let on = omission.map_or(taken, |omission| omission.1);
    Some(Verdict::server(on, text).against(scene.member.grant?.mark))
}

pub(super) const UNEXPECTED: Rule = Rule {
    name: "mcpt.unexpected",
    clause: "8.2",
    summary: "The message has no procedure in the known state",
    demands: "Only a Cancel Result has a Result field, and a notification has no list. The lists of a Floor Taken have one length. Nobody asks for a queue position while the floor is idle.",
    evidence: "The message itself; for a Queue Position Request, a Floor Idle to a client that cannot take itself to be queued.",
    on: On::types(&[Type::QUEUED_FLOOR_REQUESTS, Type::FLOOR_TAKEN, Type::QUEUE_POSITION_REQUEST]),
    message: Some(unexpected),
    compares: false,
    ..WARNING
};

fn unexpected(view: &View<'_>) -> Option<Verdict> {
    let facts = view.facts;
    if facts.is(Type::QUEUE_POSITION_REQUEST) {
        return position_request_while_idle(view);
    }
    if facts.has(Kind::CancelResult)
        && (facts.is_cancel(Purpose::REQUEST) || facts.is_cancel(Purpose::NOTIFICATION))
    {
        let text =
            sentence!("{} with a Result field, which only a Cancel Result has", facts.name());
        return Some(Verdict::new(view.mark, view.sender(), text).clause("8.2.15").certain());
    }
    if facts.has(Kind::QueuedUsers) && facts.is_cancel(Purpose::NOTIFICATION) {
        let text = sentence!(
            "Cancel Notification with a List of Queued Users, which belongs in request and result"
        );
        return Some(Verdict::server(view.mark, text).clause("8.2.15").certain());
    }
    let users = facts.talkers.filter(|_| facts.is(Type::FLOOR_TAKEN))?.promised();
    let (kind, count) = facts.message.values().find_map(|value| match value {
        Value::GrantedSsrcs(list) if list.promised() != users => {
            Some((Kind::GrantedSsrcs, list.promised()))
        }
        Value::Locations(list) if list.promised() != users => {
            Some((Kind::Locations, list.promised()))
        }
        _ => None,
    })?;
    let text = sentence!(
        "{} has a count of {}, but List of Granted Users of {}",
        kind.name(),
        count,
        users
    );
    Some(Verdict::server(view.mark, text).clause("8.2.9").certain().once_for(facts.content_digest))
}

/// The Floor Idle that a client has had, if nobody has talked since.
fn idle_since(view: &View<'_>) -> Option<Mark> {
    Some(view.member.told.filter(|told| told.is_idle && view.call.talkers.is_free())?.mark)
}

fn position_request_while_idle(view: &View<'_>) -> Option<Verdict> {
    let idle = idle_since(view)?;
    (view.reading.is_out_of_state && !view.may_miss_messages()).then(|| {
        let text = sentence!(
            "Floor Queue Position Request, but the floor has been idle since frame {}",
            idle
        );
        Verdict::new(view.mark, Party::Client, text).against(idle).clause("6.2.4.9")
    })
}

pub(super) const OUT_OF_STATE: Rule = Rule {
    name: "mcpt.out_of_state",
    clause: "6.2.4",
    summary: "A client sent what none of its possible states allows",
    demands: "A client asks for its position only while it is queued: not after a notification, a Floor Deny or its own Floor Release.",
    evidence: "What the client has sent, been sent and acknowledged, with room for messages in flight and for one that was lost.",
    exceptions: "Floor Request and Floor Release, which the server takes in any state. Real clients are lenient, so this is a note.",
    on: On::types(&[Type::QUEUE_POSITION_REQUEST]),
    message: Some(|view| {
        // On an idle floor it is `mcpt.unexpected`.
        (view.reading.is_out_of_state && idle_since(view).is_none()).then(|| {
            let text = sentence!(
                "{} from a client that cannot be in a state which sends it",
                view.facts.name()
            );
            Verdict::new(view.mark, Party::Client, text)
        })
    }),
    ..NOTE
};
