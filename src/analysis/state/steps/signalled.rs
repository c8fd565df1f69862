//! What SIP does to the floor: a request and a grant in SDP (14.3.4, 14.3.5), and hanging up.

use super::crossing;
use super::requests::take_floor;
use super::step::Step;
use crate::analysis::identify::ParticipantId;
use crate::analysis::model::durations::{HANGING_UP, SAME_MOMENT};
use crate::analysis::model::{Mark, Nanos, Side};
use crate::analysis::state::call::{CallState, Pause};
use crate::analysis::state::exchange::{Awaited, Exchange, RequestKind};
use crate::analysis::state::store::Store;

/// `now` is the time of the answer; a request's own mark is that of its INVITE.
pub(crate) fn apply(step: &mut Step<'_>, now: Nanos) {
    let who = step.event.who;
    // Floor control may have overtaken the answer.
    if step.call().talkers.get(who).is_some() || step.call().queue.get(who).is_some() {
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
        return take_floor(step, true);
    }
    step.leave_cancels();
    step.member().forget(|history| history.cancelled_in = None);
    let request = Exchange {
        last: now,
        received_at: now,
        pre_emptive: true,
        ..step.exchange(Awaited::Answer(RequestKind::Floor), false)
    };
    step.open(request);
}

/// Nothing is owed any longer. A request stays unanswered only if the server has since spoken to
/// the user, or had long had time to.
pub(crate) fn hang_up(store: &mut Store, who: ParticipantId, bye: Mark) {
    let told = store.members[who].told.map(|told| told.mark);
    store.settle(who, |open| {
        let ignored =
            open.side == Side::Client && told.is_some_and(|told| told.at > open.last + SAME_MOMENT);
        bye.at.saturating_sub(open.last) <= HANGING_UP && !ignored
    });
    store.members[who].open.clear();
}

/// The user's BYE was refused. What it had taken from them, they may or may not have kept.
pub(crate) fn stay(call: &mut CallState, who: ParticipantId, refusal: Mark) {
    let has_ended_burst = |pause: Pause| pause.last_talker == Some(who) && !pause.from.is_message;
    if call.talkers.is_free() && call.pause.is_some_and(has_ended_burst) {
        call.talkers.forget();
        call.pause = None;
    }
    if !call.talkers.is_free() {
        call.queue.lose_count(refusal);
    }
}
