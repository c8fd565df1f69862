//! What SIP does to the floor: a request and a grant in SDP (14.3.4, 14.3.5), and hanging up.

use std::time::Duration;

use super::announcements::overtake_turn;
use super::crossing;
use super::requests::take_floor;
use super::step::Step;
use crate::analysis::identify::{CallId, ParticipantId};
use crate::analysis::model::durations::{HANGING_UP, SAME_MOMENT};
use crate::analysis::model::{Mark, Nanos, Side};
use crate::analysis::state::call::Pause;
use crate::analysis::state::exchange::{Awaited, Exchange, RequestKind};
use crate::analysis::state::store::Store;
use crate::analysis::state::turn::{Account, End, Phase, Turn, Way};

/// The INVITE or REFER that has asked for the floor.
#[derive(Clone, Copy)]
pub(crate) struct Invite {
    pub(crate) mark: Mark,
    pub(crate) time: Duration,
    pub(crate) is_upgrade: bool,
}

/// Begins the INVITE's turn, unless floor control that has overtaken the answer, or the INVITE on another
/// hop, has done so.
fn ask_in_turn(step: &mut Step<'_>, invite: Invite, now: Nanos) {
    let way = if invite.is_upgrade { Way::Upgrade } else { Way::Invite };
    let mut asked = Account { began: invite.mark, time: invite.time, ..step.new_request(way) };
    if let Some(request) = &mut asked.request {
        request.last = now;
    }
    if let Some(turn) = &step.member().turn {
        let mut known = turn.account();
        let is_same = match &known.request {
            None => known.began.at >= invite.mark.at,
            Some(request) => request.way == way && known.began.is_within(invite.mark, SAME_MOMENT),
        };
        if is_same {
            *known = known.clone().united(asked);
            return;
        }
    }
    step.begin_turn(asked);
}

/// `now` is the time of the answer; a request's own mark is that of its INVITE.
pub(crate) fn apply(step: &mut Step<'_>, invite: Invite, now: Nanos) {
    let who = step.event.who;
    let is_served = step.call().talkers.get(who).is_some() || step.call().queue.get(who).is_some();
    if !is_served || !invite.is_upgrade {
        ask_in_turn(step, invite, now);
    }
    if is_served {
        return;
    }
    let grants = step.event.side == Side::Server;
    crossing::follow_signal(&mut step.store.members[who], grants, now, step.timers);
    if grants {
        // The floor was free, so nobody waited.
        let mark = step.event.mark;
        let call = step.call();
        if call.talkers.all().is_empty() {
            call.queue.begin_empty(mark);
            call.latest = call.latest.max(now);
        }
        if let Some(request) = &mut take_floor(step, true).account().request {
            request.talkers.get_or_insert_default();
        }
        return;
    }
    if step.member().told.is_some_and(|told| !told.is_idle && told.mark.at >= invite.mark.at) {
        overtake_turn(step);
    }
    let request = Exchange {
        last: now,
        received_at: now,
        pre_emptive: true,
        // Its deadline ends the turn. It is not bound, as a client may go on to ask by floor control.
        bound_from: None,
        ..step.exchange(Awaited::Answer(RequestKind::Floor), true)
    };
    step.open(request);
}

/// A Connect shows that the user's INVITE set up a session and no call, and so asked for no floor.
#[cold]
pub(super) fn drop_request_of_session(step: &mut Step<'_>) {
    let Some((setup, _)) = step.directory.labels(step.event.leg).setup.get() else { return };
    let (invite, _) = setup.value().invite;
    let is_of_invite = |turn: &Turn| {
        let account = turn.account();
        account.began.frame == invite && account.granted.is_none()
    };
    step.call().turns.unshown.retain(|turn| !is_of_invite(turn));
    step.member().turn.take_if(|turn| is_of_invite(turn));
}

/// Nothing is owed any longer. A request stays unanswered only if the server has since spoken to
/// the user, or had long had time to.
pub(crate) fn hang_up(store: &mut Store, who: ParticipantId, bye: Mark) {
    let told = store.members[who].told.map(|told| told.mark);
    store.settle(who, |open| {
        let is_of_network = open.side == Side::Client || matches!(open.awaited, Awaited::Relay(_));
        let ignored = is_of_network && told.is_some_and(|told| told.at > open.last + SAME_MOMENT);
        bye.at.saturating_sub(open.last) <= HANGING_UP && !ignored
    });
    store.members[who].open.clear();
    for turn in store.members[who].turns() {
        turn.end(End::LeftCall, bye);
    }
}

/// The user's BYE was refused. What it had taken from them, they may or may not have kept.
pub(crate) fn stay(store: &mut Store, call: CallId, who: ParticipantId, refusal: Mark) {
    for turn in store.members[who].turns() {
        let mut account = turn.account();
        account.may_go_on = matches!(account.phase, Phase::Ended(End::LeftCall, _));
    }
    let call = &mut store.calls[call];
    let has_ended_burst = |pause: Pause| pause.last_talker == Some(who) && !pause.from.is_message;
    if call.talkers.is_free() && call.pause.is_some_and(has_ended_burst) {
        call.talkers.forget(refusal);
        call.pause = None;
    }
    if !call.talkers.is_free() {
        call.queue.lose_count(refusal);
    }
}
