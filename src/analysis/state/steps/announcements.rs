//! The messages to everyone: Floor Taken, Floor Idle and Floor Release Multi Talker.

use super::departures;
use super::step::Step;
use crate::analysis::identify::ParticipantId;
use crate::analysis::model::durations::{NEAR, SAME_MOMENT};
use crate::analysis::model::{Facts, Identity, Mention, Timer, digest, only};
use crate::analysis::state::call::{Decision, Interruption, Pause};
use crate::analysis::state::ends::Situation;
use crate::analysis::state::exchange::{Awaited, Exchange, RequestKind, Status};
use crate::analysis::state::member::Told;
use crate::analysis::state::premise::Premise;
use crate::analysis::state::queue::{Exit, Presence};
use crate::analysis::state::reading::{News, concerns};
use crate::analysis::state::store::{Effect, Link};
use crate::analysis::state::talkers::Holder;
use crate::analysis::state::turn::{Account, End, Input, OustedBy, Phase, Turn, Way};
use crate::wire::MessageType;

/// Stands for the talker whom a Floor Taken names.
pub(crate) fn talker_digest(facts: &Facts<'_>) -> u64 {
    let Mention { user, audio } = facts.talker();
    digest(audio.unwrap_or(0).into(), user.map_or(&[], |user| user.as_bytes()))
}

pub(super) fn announcement(step: &mut Step<'_>) {
    let mark = step.event.mark;
    let facts = step.event.facts;
    let news = step.reading.news;
    if news == News::Fresh {
        step.call().queue.forget(|waiter| { matches!(waiter.presence, Presence::Gone(Exit::Idle(idle)) if !mark.is_within(idle, SAME_MOMENT))
        });
        departures::confirm(step.store, step.event.call, mark.at);
        if step.call().unheard_at(facts).is_some() {
            step.call().relay.forget_unheard();
        }
        let changed = match facts.message_type {
            MessageType::FLOOR_TAKEN => taken(step),
            MessageType::FLOOR_IDLE => idle(step),
            _ => talker_stopped(step),
        };
        let Facts { message_type, content_digest, sequence, .. } = *facts;
        step.call().decision =
            Some(Decision { mark, message_type, content_digest, sequence, one_off: !changed });
    }
    let decision = step.reading.decision(mark);
    let call = step.call();
    if let Some(omission) = call.omission.as_mut().filter(|omission| omission.0 == decision)
        && mark.is_within(decision, SAME_MOMENT)
    {
        omission.1 = mark;
    }
    let is_idle = facts.is(MessageType::FLOOR_IDLE);
    // The overrider gets a Floor Idle without the dual floor bit only when the first talker has ended.
    let who = step.event.who;
    let is_overrider = step.call().talkers.get(who).is_some_and(|holder| holder.overrides);
    if is_idle && is_overrider && !facts.is_dual() && news != News::Stale {
        step.remove_talkers(End::Lapsed, |holder| !holder.overrides);
    }
    if news != News::Stale && !facts.is(MessageType::RELEASE_MULTI_TALKER) {
        let one_off = step.call().decision.is_some_and(|decision| decision.one_off);
        let decision = step.reading.decision(mark).record;
        let talker = talker_digest(facts);
        // A repeat points to the first, as all its later ones will.
        let mark = step.reading.repeats.unwrap_or(mark);
        let Facts { sequence, content_digest, .. } = *facts;
        let is_first = step.member().told.is_none();
        step.member().told = Some(Told {
            mark,
            decision,
            is_idle,
            leg: step.event.leg,
            sequence,
            content_digest,
            talker,
            one_off,
            is_first,
        });
    }
    if facts.is(MessageType::FLOOR_TAKEN) {
        explain_refusal(step);
        overtake_turn(step);
    }
    end_waits(step);
}

/// Floor Taken ends the wait of a client that does not pre-empt (6.2.4.4). It is also the server's whole
/// answer to a user who asks while joining the call (6.3.5.2.2).
pub(super) fn overtake_turn(step: &mut Step<'_>) {
    let mark = step.event.mark;
    let directory = step.directory;
    let Some(turn) = step.member().turn.clone() else { return };
    let is_joining =
        turn.account().request.as_ref().is_some_and(|request| request.way == Way::Invite);
    if !is_joining && step.reading.request().is_none() {
        return;
    }
    if turn.end(End::Overtaken, mark) && is_joining {
        let floor = step.call().floor_at(directory, mark);
        if let Some(request) = &mut turn.account().request {
            request.talkers = request.talkers.take().or(floor);
        }
    }
}

/// A Floor Taken just after a refusal shows that another request had won a race for the floor.
fn explain_refusal(step: &mut Step<'_>) {
    if let Some(refusal) = step.member().history().refused_in
        && step.reading.answers.is_none()
        && step.event.mark.is_within(refusal, step.call().server_flight.time())
    {
        step.store.effects.push_back(Effect::Disproved(Premise::NoRace(refusal.record)));
    }
}

/// Returns whether it announces a talker for the first time.
fn taken(step: &mut Step<'_>) -> bool {
    let mark = step.event.mark;
    let facts = step.event.facts;
    let (newest, mut first) = find_talker(step, facts.talker(), step.event.grantee);
    let mut named = vec![newest];
    for mention in facts.listed_talkers() {
        let (at, is_first) = find_talker(step, mention, None);
        first |= is_first;
        named.push(at);
    }
    let listed = named.len() > 1;
    let call = &mut step.store.calls[step.event.call];
    call.is_multi_talker |= named.iter().any(|&at| at != newest);
    call.knows_all_talkers |= listed;
    call.forbids_requests = facts.may_request == Some(false);
    if !first && !listed {
        return false;
    }
    if let Some(pause) = &mut call.pause {
        pause.until.get_or_insert(mark);
    }
    let holders = call.talkers.all();
    let replaces =
        holders.get(newest).is_some_and(|holder| holder.who.is_none()) && !facts.shares_floor();
    if (listed || replaces) && (0..holders.len()).any(|at| !named.contains(&at)) {
        let mut at = 0..;
        call.talkers.remove(mark, |holder| {
            if at.next().is_some_and(|at| named.contains(&at)) {
                return None;
            }
            if !listed || holder.who.is_none() || holder.turn.account().is_revoked {
                return Some(End::Lapsed);
            }
            call.omission = Some(Box::new((mark, mark)));
            Some(End::Ousted(OustedBy::List))
        });
        call.revoked = call.revoked.map(|(revoke, _)| (revoke, false));
    }
    call.burst = only(call.talkers.all().iter().map(|holder| holder.since))
        .filter(|_| !facts.shares_floor());
    first
}

/// Finds or adds a talker. Returns their place, and whether they are announced for the first time.
fn find_talker(
    step: &mut Step<'_>,
    mention: Mention<'_>,
    grantee: Option<ParticipantId>,
) -> (usize, bool) {
    let event = step.event;
    let directory = step.directory;
    let answers = step.reading.answers.is_some();
    let call = step.call();
    let holders = || call.talkers.all().iter().enumerate();
    // With nothing to compare, it is the talker who was granted this moment, or who is known.
    let unopposed = |(_, holder): &(usize, &Holder)| {
        holder.agrees(directory, mention).is_none()
            && holder.who != Some(event.who)
            && (event.mark.is_within(holder.since, SAME_MOMENT)
                || mention.user.is_none() && mention.audio.is_none() && holder.announced && answers)
    };
    let known = (holders().find(|(_, holder)| grantee.is_some() && holder.who == grantee))
        .or_else(|| holders().find(|(_, holder)| holder.agrees(directory, mention) == Some(true)))
        .map(|(at, _)| at)
        .or_else(|| only(holders().filter(unopposed).map(|(at, _)| at)));
    let Some(at) = known else {
        let overrides = event.facts.is_dual();
        call.dual_floor_changed = call.dual_floor_changed.max(overrides.then_some(event.mark.at));
        let turn = turn_of_announced(step, mention);
        let holders = step.call().talkers.change();
        holders.push(Holder { overrides, ..Holder::mentioned(mention, event.mark, turn) });
        return (holders.len() - 1, true);
    };
    let holder = &call.talkers.all()[at];
    let first = !holder.announced;
    let name = mention.user.filter(|_| holder.announced_as.is_none());
    if first || name.is_some() || holder.audio.is_none() && mention.audio.is_some() {
        let known =
            holder.name(directory).filter(|known| name.is_some_and(|name| known.is(name))).cloned();
        let Some(holder) = call.talkers.change().get_mut(at) else { return (at, first) };
        holder.announced_as =
            holder.announced_as.take().or(known).or_else(|| name.map(Identity::new));
        holder.audio = holder.audio.or(mention.audio);
        holder.announced = true;
    }
    (at, first)
}

/// The turn of a talker whose grant has not shown: that of a user of this name who asks or waits, or else
/// one of its own.
fn turn_of_announced(step: &mut Step<'_>, mention: Mention<'_>) -> Turn {
    let event = step.event;
    let directory = step.directory;
    let call = &step.store.calls[event.call];
    let is_named = |who: ParticipantId| mention.fits(directory.name(who), None) == Some(true);
    let is_pending = |turn: &Turn| matches!(turn.phase(), Phase::Asking | Phase::Waiting);
    if let Some((_, turn)) =
        call.turns.iter().find(|(who, turn)| is_named(*who) && is_pending(turn))
    {
        turn.take(Input::Grant, event.mark);
        return turn.clone();
    }
    // A server that has ignored a Floor Release, or not got it yet, announces the same burst again.
    let pause = call.pause.filter(|pause| !pause.announced && pause.until.is_none());
    let continues_burst = pause.and_then(|pause| pause.last_talker).is_some_and(|who| {
        let audio = step.store.members[who].grant.and_then(|grant| grant.audio);
        mention.fits(directory.name(who), audio) == Some(true)
    });
    let mut account = Account {
        announced_as: mention.user.map(Identity::new),
        continues_burst,
        ..Account::new(None, event.mark, event.envelope.time)
    };
    account.take(Input::Grant, event.mark);
    let turn = Turn::new(account);
    step.show(turn.clone());
    turn
}

/// Returns whether anything changed.
fn idle(step: &mut Step<'_>) -> bool {
    let who = step.event.who;
    let mark = step.event.mark;
    let facts = step.event.facts;
    let call = &mut step.store.calls[step.event.call];
    // The first Floor Idle of a decision need not be the one to the user who released.
    let latest = call.releasers.last().and_then(|&releaser| {
        let release = step.store.members[releaser].asks(RequestKind::Release)?;
        mark.is_within(release.first, NEAR).then_some((releaser, release.first))
    });
    let released = step.reading.answers.map(|release| (who, release.first)).or(latest);
    let holders = call.talkers.all();
    let overridden = holders.iter().any(|holder| holder.overrides);
    let changing = call.is_changing_dual_floor(mark);
    // In dual floor, Floor Idle only says that one of two talkers is no longer heard (6.3.6).
    if changing && !holders.is_empty() {
        return false;
    } else if facts.is_dual() && !call.talkers.is_free() {
        step.remove_talkers(End::Lapsed, |holder| holder.overrides);
        return true;
    } else if overridden && holders.len() > 1 {
        step.remove_talkers(End::Lapsed, |holder| !holder.overrides);
        return true;
    }
    call.interruption = None;
    let follows_other_talker = holders.len() > 1
        || call.decision.is_some_and(|decision| {
            decision.message_type == MessageType::RELEASE_MULTI_TALKER
                && mark.is_within(decision.mark, SAME_MOMENT)
        });
    let sees_whole = step.event.sees_whole;
    for holder in holders.iter().filter(|holder| !holder.turn.account().is_revoked) {
        let Some(talker) = holder.who else { continue };
        let member = &step.store.members[talker];
        let released_by_other = released.filter(|&(releaser, _)| releaser != talker);
        if let Some((_, release)) = released_by_other.filter(|_| !call.is_multi_talker) {
            call.interruption = Some(Interruption { idle: mark, release, talker }.into());
            continue;
        }
        // Otherwise the talker has fallen silent, and T1 has run out.
        let is_speaking = sees_whole && member.is_speaking(mark, call.server_flight.time());
        let is_one_of_several =
            call.is_multi_talker && (follows_other_talker || released_by_other.is_some());
        if is_speaking || is_one_of_several {
            holder.turn.end(End::Ousted(OustedBy::Idle), mark);
        }
    }
    let changed = call.pause.is_none_or(|pause| !pause.announced || pause.until.is_some());
    step.remove_talkers(End::Lapsed, |_| true);
    let timers = step.timers;
    let call = step.call();
    if !call.talkers.is_known() {
        call.talkers.change();
    }
    let pause = call.pause.filter(|pause| pause.until.is_none());
    let begins = Pause { from: mark, last_talker: None, announced: true, until: None };
    call.pause = Some(Pause { announced: true, ..pause.unwrap_or(begins) });
    call.revoked = None;
    call.knows_all_talkers = true;
    call.departed_waiters.clear();
    call.queue.go_idle(mark);
    call.turns.go_idle(mark, timers);
    changed
}

fn talker_stopped(step: &mut Step<'_>) -> bool {
    let mention = step.event.facts.talker();
    let directory = step.directory;
    step.remove_talkers(End::Lapsed, |holder| holder.agrees(directory, mention) == Some(true));
    true
}

/// An announcement answers a Floor Release, and shows that other exchanges are over.
fn end_waits(step: &mut Step<'_>) {
    let event = step.event;
    let mut linked = false;
    if let Some(request) = step.reading.answers {
        linked = true;
        if request.is(RequestKind::Floor) {
            overtake(step, event.who, request, RequestKind::Floor)
        } else {
            step.answer()
        }
    }
    let on_bearer = step.directory.is_bearer(event.leg);
    let releasers = if on_bearer && step.reading.news != News::Stale {
        std::mem::take(&mut step.call().releasers)
    } else {
        Vec::new()
    };
    let behind =
        step.directory.sharers(event.leg).filter(|_| step.directory.branch(event.leg).is_none());
    for who in behind.chain(releasers).filter(|&who| who != event.who).collect::<Vec<_>>() {
        let open = step.store.members[who].asks(RequestKind::Release).copied();
        let release = open.filter(|open| {
            open.status != Status::Overtaken
                && open.is_fresh(step.timers, event.mark.at)
                && concerns(step.store, step.directory, event, who)
        });
        match release {
            // One announcement answers several users, but points back to one.
            Some(release) if linked => {
                step.store.link(release.first, Link::ResponseIn(event.mark.frame))
            }
            Some(release) => overtake(step, who, release, RequestKind::Release),
            None => {}
        }
        linked |= release.is_some();
        if !on_bearer {
            step.store.settle(who, |open| release.is_some() && open.is(RequestKind::Release));
        }
        excuse_waits(step, who, release);
    }
    excuse_waits(
        step,
        event.who,
        step.reading.answers.filter(|open| open.is(RequestKind::Release)),
    );
}

/// Links the announcement to a request whose own answer may still follow.
fn overtake(step: &mut Step<'_>, who: ParticipantId, request: Exchange, kind: RequestKind) {
    step.link_answer(&request, step.event.mark, kind);
    step.store.settle(who, |open| open.is(kind));
    let situation = if kind == RequestKind::Floor { Situation::Busy } else { request.situation };
    step.store.open(step.timers, who, Exchange { status: Status::Overtaken, situation, ..request });
}

fn excuse_waits(step: &mut Step<'_>, who: ParticipantId, release: Option<Exchange>) {
    let event = step.event;
    let t101 = step.timers.nanos(Timer::T101);
    let is_idle = event.facts.is(MessageType::FLOOR_IDLE) && !event.facts.is_dual();
    let member = &step.store.members[who];
    if member.open.is_empty() || !concerns(step.store, step.directory, event, who) {
        return;
    }
    step.store.close(who, |open| {
        let stale_release =
            open.is(RequestKind::Release) && !open.is_fresh(step.timers, event.mark.at);
        let asked_before = release.is_some_and(|release| open.first.precedes(release.first));
        stale_release
            || open.is(RequestKind::QueuePosition) && is_idle
            || open.is(RequestKind::Floor) && asked_before
    });
    step.store.excuse(who, |open| match open.awaited {
        // That a request in SDP was not repeated does not show that it had its answer.
        _ if !open.first.is_message && open.status == Status::Lapsed => false,
        Awaited::Answer(RequestKind::Floor | RequestKind::QueuePosition) => {
            event.mark.at.saturating_sub(open.last) > t101 || who != event.who
        }
        _ => open.is(RequestKind::Revoke),
    });
}
