//! The messages between the server and one user: asking for the floor, getting it, giving it up.

use super::speech;
use super::step::Step;
use crate::analysis::model::durations::{LONGEST_GRACE, NEAR, SAME_MOMENT};
use crate::analysis::model::{Identity, Mention, Timer, Urgency, remember};
use crate::analysis::state::call::RECENT_USERS;
use crate::analysis::state::cancel::Fate;
use crate::analysis::state::ends::Situation;
use crate::analysis::state::exchange::RequestKind;
use crate::analysis::state::member::Grant;
use crate::analysis::state::queue::{Doubt, Placing, WAITERS, Waiter};
use crate::analysis::state::store::{Effect, Link};
use crate::analysis::state::talkers::Holder;
use crate::analysis::state::turn::{End, Input, OustedBy, Phase, Turn, Way};
use crate::wire::{DenyCause, MessageType, QueuePosition, RevokeCause};

pub(super) fn request(step: &mut Step<'_>) {
    let who = step.event.who;
    let mark = step.event.mark;
    let facts = step.event.facts;
    step.member().releases = None;
    step.member().has_asked = true;
    step.close(&[RequestKind::Release, RequestKind::Revoke]);
    ask_in_turn(step);
    let told = step.member().told.filter(|told| told.one_off);
    let call = step.call();
    if call.requests[0].is_some_and(|(_, other)| other != who) {
        call.requests[1] = call.requests[0];
    }
    call.requests[0] = Some((mark.at, who));
    call.queue.forget(|waiter| {
        let has_left =
            waiter.is_gone() || matches!(waiter.doubt(), Some(Doubt::Released | Doubt::PassedOver));
        waiter.who == who && has_left
    });
    if !call.talkers.is_free() && call.talkers.get(who).is_none() {
        call.queue.ask(who, mark);
    }
    let cancelled = call.cancels.last().map(|&(sent, _)| sent);
    if let Some(waiter) = call.queue.get_mut(who) {
        // Either the client still waits, or the capture lost its notification or its Floor Release.
        let ends = cancelled.into_iter().chain(told.map(|told| told.mark));
        waiter.request.take_if(|queued| ends.into_iter().any(|end| queued.precedes(end)));
    }
    let mut others = call.talkers.all().iter().filter(|holder| holder.who != Some(who));
    let outranks =
        others.any(|holder| holder.priority.is_some() && holder.priority < facts.priority);
    // In a capture that is out of order, a repeat can stand after the grant that answered it.
    let is_answered = step.member().grant.is_some_and(|grant| grant.mark.is_later(mark, 0));
    step.ask(RequestKind::Floor, !is_answered, outranks || facts.is_urgent());
}

/// A Floor Request begins a turn, unless it repeats the latest.
pub(super) fn ask_in_turn(step: &mut Step<'_>) {
    let mark = step.event.mark;
    if step.reading.repeats.is_none() {
        let account = step.new_request(Way::FloorRequest);
        step.begin_turn(account);
    } else if step.move_turn(Input::Repeat)
        && let Some(turn) = &step.member().turn
    {
        let mut account = turn.account();
        account.renewed = Some(mark);
        if let Some(request) = &mut account.request {
            request.last = mark.at;
        }
    }
}

/// Links a Floor Granted, Deny or Queue Position Info to its request.
fn answer(step: &mut Step<'_>) {
    let mark = step.event.mark;
    let reading = step.reading;
    step.answer();
    let who = step.event.who;
    if reading.follows.is_some() && !step.event.facts.is(MessageType::FLOOR_DENY) {
        step.call().queue.was_queued(who);
    }
    if reading.answers.is_none() && reading.follows.is_none() {
        let queued = step.store.calls[step.event.call].queue.get(step.event.who).is_some();
        let asked =
            if queued { MessageType::QUEUE_POSITION_REQUEST } else { MessageType::FLOOR_REQUEST };
        if !queued || !step.event.facts.is(MessageType::FLOOR_GRANTED) {
            step.member().history_mut().unasked = Some((mark, asked));
        }
    }
    if !step.event.facts.is(MessageType::FLOOR_GRANTED) && step.call().talkers.is_free() {
        step.member().history_mut().refused_in = Some(mark);
    }
}

pub(super) fn granted(step: &mut Step<'_>) {
    let who = step.event.who;
    let mark = step.event.mark;
    let facts = step.event.facts;
    let reading = step.reading;
    step.may_repeat();
    if reading.repeats.is_some() {
        return;
    }
    answer(step);
    step.close(&[RequestKind::QueuePosition]);
    let is_direct = answers_at_once(step);
    let had_asked = std::mem::replace(&mut step.member().has_asked, true);
    let sees_whole = step.event.sees_whole;
    let call = step.call();
    let pre_empts = call.revoked.is_some_and(|(revoke, _)| match call.queue.get(who) {
        Some(waiter) => {
            !waiter.is_told || facts.is_urgent() && mark.is_within(revoke, LONGEST_GRACE)
        }
        None => mark.is_within(revoke, LONGEST_GRACE),
    });
    let in_turn =
        reading.answers.is_none() && !facts.shares_floor() && !call.is_multi_talker && !pre_empts;
    let was_idle = call.is_known_idle();
    let others_talk = !call.talkers.all().is_empty();
    let served = call.queue.serve(who, mark, in_turn);
    let mut found_free = false;
    match served {
        // Had anyone waited, the floor would not have been free.
        None if is_direct
            && !(others_talk || facts.shares_floor() || pre_empts)
            && (was_idle || call.queue.waiters().next().is_none()) =>
        {
            // At a client it may follow a pre-emption, or repeat a grant that the radio lost.
            if sees_whole {
                call.queue.prove_empty(mark)
            } else {
                call.queue.begin_empty(mark)
            }
            found_free = true;
        }
        // Somebody was served whose wait the capture does not show.
        None if reading.answers.is_none()
            && reading.follows.is_none()
            && call.talkers.get(who).is_none() =>
        {
            // Unless a hand-over shows, it may repeat a grant from before the capture.
            let is_hand_over = in_turn && call.talkers.is_free();
            call.queue.find_unseen(had_asked || !is_hand_over, mark);
            if in_turn && call.queue.waiters().any(|waiter| !waiter.is_gone()) {
                call.queue.lose_count(mark);
            }
        }
        _ => {}
    }
    if let Some(request) = served.and_then(|waiter| waiter.request).or(reading.follows) {
        step.link_wait(request);
    }
    let turn = take_floor(step, served.is_none() && reading.request().is_some());
    if found_free && let Some(request) = &mut turn.account().request {
        request.talkers.get_or_insert_default();
    }
}

/// Whether a grant shows that the request found the floor free.
fn answers_at_once(step: &Step<'_>) -> bool {
    let event = step.event;
    let Some(request) = step.reading.request() else { return false };
    if event.sees_whole {
        return true;
    }
    // Where the server's other messages are not seen, only a prompt grant does, and even that may
    // follow a pre-emption, or be a repeat that crosses the user's Floor Release.
    let call = &step.store.calls[event.call];
    // A request in SDP counts from its answer, and pre-empts only in an emergency.
    let is_prompt = event.mark.at.abs_diff(request.received_at) <= call.server_flight.time();
    let outranks =
        if request.first.is_message { request.pre_emptive } else { event.facts.is_urgent() };
    let may_pre_empt = outranks && !call.is_known_idle();
    let crosses_release = step.store.members[event.who].releases.is_some();
    is_prompt && !may_pre_empt && !crosses_release
}

/// `at_once` says that the grant answers a request directly.
pub(super) fn take_floor(step: &mut Step<'_>, at_once: bool) -> Turn {
    let who = step.event.who;
    let mark = step.event.mark;
    let facts = step.event.facts;
    let directory = step.directory;
    let mention = Mention { user: directory.name(who).map(Identity::text), audio: facts.audio };
    let leg = directory.labels(step.event.leg).leg;
    let sees_whole = step.event.sees_whole;
    let call = &step.store.calls[step.event.call];
    // The Floor Taken messages may have gone out before the grant.
    let same = |holder: &Holder| match holder.who {
        Some(other) => other == who,
        None => {
            holder.agrees(directory, mention).unwrap_or(mark.is_within(holder.since, SAME_MOMENT))
        }
    };
    let before = call.talkers.all().iter().find(|holder| same(holder)).cloned();
    let goes_on = before.as_ref().filter(|holder| {
        holder.who.is_none() || facts.audio.is_none() || holder.audio == facts.audio
    });
    let after_release = call.decision.is_some_and(|decision| {
        decision.message_type == MessageType::RELEASE_MULTI_TALKER
            && mark.is_within(decision.mark, SAME_MOMENT)
    });
    let keeps_others =
        facts.shares_floor() || before.is_some() || call.is_multi_talker && after_release;
    let turn = grant_turn(step, goes_on);
    let call = &mut step.store.calls[step.event.call];
    // A user who was not told of the talker may have gone on to another call, on the same ports.
    let told = step.store.members[who].told.filter(|_| !directory.is_in_session(who));
    let was_left_out = |holder: &Holder| {
        holder.announced
            && told.is_some_and(|told| told.is_idle && told.mark.precedes(holder.since))
    };
    let flight = call.server_flight.time();
    let is_multi_talker = call.is_multi_talker;
    // A grant from the queue also follows when the talker has fallen silent.
    let is_cut_off =
        |other| at_once || sees_whole && step.store.members[other].is_speaking(mark, flight);
    call.talkers.change().retain(|holder| !holder.turn.is(&turn));
    call.talkers.remove(mark, |holder| match holder.who {
        _ if same(holder) => Some(End::Replaced),
        _ if keeps_others => None,
        Some(other) if !is_multi_talker && !was_left_out(holder) && is_cut_off(other) => {
            Some(End::Ousted(OustedBy::Grant))
        }
        _ => Some(End::Lapsed),
    });
    let holder = Holder {
        turn: turn.clone(),
        who: Some(who),
        leg: Some(leg),
        announced_as: goes_on.and_then(|holder| holder.announced_as.clone()),
        audio: facts.audio.or(goes_on.and_then(|holder| holder.audio)),
        priority: facts.priority,
        overrides: facts.is_dual(),
        since: goes_on.map_or(mark, |holder| holder.since),
        announced: goes_on.is_some_and(|holder| holder.announced),
    };
    let renewed = goes_on.is_some_and(|holder| holder.who.is_some());
    let audio = holder.audio;
    call.dual_floor_changed = call.dual_floor_changed.max(facts.is_dual().then_some(mark.at));
    call.revoked = call.revoked.map(|(revoke, pending)| (revoke, pending && keeps_others));
    if let Some(pause) = &mut call.pause {
        pause.until.get_or_insert(mark);
    }
    if (sees_whole || directory.is_in_session(who)) && !keeps_others && !is_multi_talker {
        call.burst = Some(holder.since);
    }
    call.talkers.change().push(holder);
    let member = step.member();
    if !renewed {
        member.speech = None;
    }
    if !renewed || member.grant.is_none_or(|grant| !grant.mark.is_message) {
        member.grant = Some(Grant {
            mark,
            duration: facts.duration,
            indicator: facts.indicator,
            audio,
            ssrc: facts.ssrc,
        });
    }
    member.releases = None;
    turn
}

/// The user's turn comes to talk. `before` is the same talk burst, if that has shown already.
fn grant_turn(step: &mut Step<'_>, before: Option<&Holder>) -> Turn {
    let event = step.event;
    let reading = step.reading;
    if let Some(holder) =
        before.filter(|holder| holder.who.is_some() && reading.request().is_none())
        && step.member().turn.as_ref().is_some_and(|turn| turn.is(&holder.turn))
    {
        return holder.turn.clone();
    }
    let turn = step.serve_turn(Input::Grant);
    let earlier = before.map(|holder| &holder.turn).filter(|earlier| !earlier.is(&turn));
    if let Some(earlier) = earlier {
        earlier.account().labels.get_or_insert_with(|| step.directory.labels(event.leg).clone());
    }
    let mut account = turn.account();
    account.continues_burst |= earlier.is_some();
    account.urgency = account.urgency.max(Urgency::of_indicator(event.facts.indicator));
    account.lacks_request = account.request.is_none() && reading.answers.is_none();
    // A grant in SDP answers its INVITE. A pre-emptor waits in the queue only for the revoked talker.
    let is_direct =
        account.queued.is_none() && (reading.request().is_some() || !event.mark.is_message);
    if account.request.as_ref().is_some_and(|request| is_direct || request.pre_empts) {
        account.access_time = event.mark.since(account.began);
        if let Some(time) = account.access_time {
            step.link(Link::AccessTime(time));
        }
    }
    drop(account);
    turn
}

pub(super) fn deny(step: &mut Step<'_>) {
    let who = step.event.who;
    let mark = step.event.mark;
    answer(step);
    step.close(&[RequestKind::QueuePosition]);
    deny_turn(step);
    let was_told = step.call().queue.get(who).is_some_and(|waiter| waiter.is_told);
    if step.reading.request().is_some() && was_told {
        // The server may refuse only the second request, and keep the first.
        step.call().queue.doubt(who, mark);
    } else {
        step.call().queue.end_wait(who, mark);
    }
}

/// The user's former turn, if there is one, goes on.
pub(super) fn deny_turn(step: &mut Step<'_>) {
    let cause = step.event.facts.cause.map(DenyCause);
    if step.move_turn(Input::End(End::Denied(cause))) {
        let member = step.member();
        member.turn = member.former_turn.take().or(member.turn.take());
    }
}

pub(super) fn release(step: &mut Step<'_>) {
    let who = step.event.who;
    let mark = step.event.mark;
    step.answer();
    step.close(&[RequestKind::Revoke]);
    // The client was granted the floor, or gave up. Either way it no longer waits.
    step.excuse(&[RequestKind::Floor, RequestKind::QueuePosition]);
    step.ask(RequestKind::Release, true, false);
    let gap = step.timers.repeat_gap(Timer::T100);
    let member = step.member();
    let run = member.releases.filter(|&(_, last)| mark.at.saturating_sub(last) <= gap);
    member.has_asked = true;
    member.releases = Some((run.map_or(mark, |(first, _)| first), mark.at));
    if step.call().talkers.get(who).is_some() {
        speech::released(step.store, who, mark);
    }
    remember(&mut step.call().releasers, who, RECENT_USERS);
    let waits = step.call().queue.get(who).is_some();
    if waits && step.reading.repeats.is_some() && step.member().withdrawal().is_some() {
        // The server has kept the request through one Floor Release, and may do so again.
        step.call().queue.doubt(who, mark);
        return;
    }
    resume_untold_wait(step);
    let_go(step, End::Withdrawn { from_queue: waits });
}

/// A Floor Idle that went only to others has not ended the wait of a user who now withdraws. After a
/// split that has not shown yet, it was that of the other half.
fn resume_untold_wait(step: &mut Step<'_>) {
    let mark = step.event.mark;
    let member = step.member();
    let Some(mut account) = member.turn.as_ref().map(Turn::account) else { return };
    if let Phase::Ended(End::Lapsed, idle) = account.phase
        && member.told.is_some_and(|told| told.mark.precedes(idle))
    {
        account.take(Input::Place, mark);
    }
}

/// The user neither talks nor waits any longer.
pub(super) fn let_go(step: &mut Step<'_>, end: End) {
    let who = step.event.who;
    let mark = step.event.mark;
    let directory = step.directory;
    // Out of order, the release of one burst can follow the request or the grant of the next.
    let is_newer = |turn: &Turn| turn.account().began.is_later(mark, 0);
    if !step.member().turn.as_ref().is_some_and(is_newer) {
        step.end_turns(end);
    }
    if step.call().talkers.get(who).is_none() && step.reading.repeats.is_none() {
        step.call().queue.release(who, mark);
    }
    let mention = Mention { user: directory.name(who).map(Identity::text), audio: None };
    step.remove_talkers(end, |holder| match holder.who {
        Some(talker) => talker == who && !holder.since.is_later(mark, 0),
        None => holder.agrees(directory, mention) == Some(true),
    });
}

pub(super) fn revoke(step: &mut Step<'_>) {
    let who = step.event.who;
    let mark = step.event.mark;
    let facts = step.event.facts;
    step.close(&[RequestKind::Floor]);
    if step.member().former_turn.is_none() {
        // A user who is still asking has missed the grant, and will get no other answer.
        step.move_turn(Input::End(End::Unanswered));
    }
    step.ask(RequestKind::Revoke, true, false);
    let member = step.member();
    member.releases = None;
    member.history_mut().revoked_at = Some(mark.at);
    for turn in member.turns() {
        let mut account = turn.account();
        if account.take(Input::Revoke, mark) && account.phase == Phase::Talking {
            account.revoke_cause = facts.cause.map(RevokeCause);
        }
    }
    if facts.cause == Some(RevokeCause::PRE_EMPTED.0) && step.reading.repeats.is_none() {
        note_pre_emptor(step);
    }
    if facts.cause == Some(RevokeCause::NO_PERMISSION.0) && step.call().talkers.get(who).is_none() {
        // It stops media, and leaves the floor as it is. But the server announces no change of
        // talker on this leg until the user releases (6.3.5.7).
        if !step.event.sees_whole {
            step.call().talkers.forget(mark);
        }
        return;
    }
    let call = step.call();
    let holds = call.situation(who) != Situation::Free
        && call.talkers.all().iter().any(|holder| holder.who.is_none_or(|talker| talker == who));
    if step.reading.repeats.is_none() {
        step.call().revoked = Some((mark, holds));
    }
}

/// The server revokes the talker for the highest request that has just come.
fn note_pre_emptor(step: &mut Step<'_>) {
    let mark = step.event.mark;
    let call = &mut step.store.calls[step.event.call];
    let rank = |turn: &Turn| {
        let account = turn.account();
        let request = account.request.as_ref()?;
        let has_just_asked = matches!(account.phase, Phase::Asking | Phase::Waiting)
            && mark.at.abs_diff(request.last) < NEAR;
        has_just_asked.then_some((account.urgency, request.priority, request.last))
    };
    let askers = call.turns.iter().filter_map(|(who, turn)| Some((rank(turn)?, *who, turn)));
    let Some((_, who, turn)) = askers.max_by_key(|(rank, ..)| *rank) else { return };
    if let Some(request) = &mut turn.account().request {
        request.pre_empts = true;
        request.pre_empted_priority =
            call.talkers.get(step.event.who).and_then(|holder| holder.priority);
    }
    if step.store.members[who].asks(RequestKind::Floor).is_some_and(|open| open.pre_emptive) {
        call.queue.add_pre_emptor(who, mark);
    }
}

pub(super) fn position_request(step: &mut Step<'_>) {
    step.confirm_answer();
    step.excuse(&[RequestKind::Floor]);
    step.ask(RequestKind::QueuePosition, true, false);
}

/// A position is about a request that a Floor Release, which is still on its way, will withdraw.
fn is_overtaken_by_release(step: &mut Step<'_>) -> bool {
    let sent_since = step.event.mark.at.saturating_sub(step.call().server_flight.time());
    step.member().releases.is_some_and(|(_, last)| last >= sent_since)
}

pub(super) fn position_info(step: &mut Step<'_>) {
    let who = step.event.who;
    let mark = step.event.mark;
    let facts = step.event.facts;
    let reading = step.reading;
    answer(step);
    let Some(position) = facts.position else { return };
    if reading.repeats.is_some() {
        return;
    }
    if position.0 == 0 && reading.request().is_none() && !step.call().queue.zero_based {
        // Only the answer to a Floor Request shows that this server counts from 0.
        step.call().queue.doubt(who, mark);
        return;
    }
    if position == QueuePosition::NOT_QUEUED {
        let call = step.call();
        let may_be_cancelled = call.cancels().any(|cancel| cancel.fate(who) == Some(Fate::Open));
        let is_unexplained = call.queue.get(who).is_some_and(Waiter::is_there) && !may_be_cancelled;
        step.move_turn(Input::End(End::NotQueued { is_unexplained }));
        step.call().queue.remove(who, mark);
        return;
    }
    // The server may have sent it before it had the user's BYE.
    if is_overtaken_by_release(step) || step.directory.has_hung_up(who) {
        return;
    }
    let request = reading.request().map(|request| request.first).or(reading.follows);
    // The server takes a request for the talker's only if the talker has lost the floor. Without a
    // request, it is a server that tells everyone who asks that their position is withheld.
    if request.is_none() && step.call().talkers.get(who).is_some() {
        return;
    }
    step.remove_talkers(End::Lapsed, |holder| holder.who == Some(who));
    let has_ignored_release = step.member().asks(RequestKind::Release).is_some();
    if !has_ignored_release || step.member().withdrawal().is_none() {
        step.serve_turn(Input::Place);
    }
    let priority = facts.priority.unwrap_or(0);
    let pre_empts =
        facts.is_urgent() || reading.request().is_some_and(|request| request.pre_emptive);
    if request.is_none() && step.call().queue.get(who).is_none() {
        // A position that nobody asked for may answer a request in SIP, or one that the capture lacks.
        let had_asked = step.member().has_asked || reading.answers.is_none();
        step.call().queue.find_unseen(had_asked, mark);
    }
    let placing = Placing { who, position, priority, pre_empts, request, mark };
    if !step.call().queue.place(placing) {
        step.store.effects.push_back(Effect::Limit(WAITERS));
    }
}
