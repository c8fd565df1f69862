//! A change of controller. Its steps are not followed: the users keep their turns, and what only the
//! former controller knew is unknown, as in a capture that has just begun.

use crate::analysis::identify::{CallId, Directory, ParticipantId};
use crate::analysis::model::durations::SAME_MOMENT;
use crate::analysis::model::{Host, Mark, Nanos, Timers};
use crate::analysis::state::exchange::{Awaited, Exchange};
use crate::analysis::state::store::Store;
use crate::wire::MessageType;

/// `function` has been the controller, and now owes the new one its queue (6.5.2.3.3).
pub(crate) fn merge(
    store: &mut Store,
    directory: &Directory,
    timers: &Timers,
    call: CallId,
    function: Host,
    mark: Mark,
) {
    let state = &mut store.calls[call];
    state.is_initialising = true;
    state.queue.change_hands(mark);
    let waiters = state.queue.waiters().filter(|waiter| waiter.is_there() && waiter.is_told);
    let requests: Vec<_> = waiters.filter_map(|it| Some((it.who, it.request?))).collect();
    for (who, request) in requests.into_iter().filter(|(_, request)| request.is_message) {
        if let Some(leg) = directory.last_leg_at(who, function) {
            let awaited = Awaited::Relay(MessageType::FLOOR_REQUEST);
            store.open(timers, who, Exchange::owed_from(mark.at, awaited, request, leg));
        }
    }
}

/// The users behind a trunk are now in the call `to`. It is the same as `from` if the capture has no others.
pub(crate) fn split(
    store: &mut Store,
    directory: &Directory,
    from: CallId,
    to: CallId,
    mark: Mark,
) {
    let has_moved = |who: ParticipantId| directory.call_of(who) == Some(to);
    if from != to {
        store.calls[to] = store.calls[from].part(has_moved, mark);
    }
    let call = &mut store.calls[to];
    call.queue.change_hands(mark);
    call.decision = None;
    call.pause = None;
    call.revoked = None;
    if call.talkers.all().iter().all(|holder| holder.who.is_none()) {
        call.talkers.forget(mark);
    }
}

/// What would have gone over the trunk around `since` or later may have found it gone, so nobody owes it.
pub(crate) fn excuse_trunk(store: &mut Store, directory: &Directory, call: CallId, since: Nanos) {
    for who in directory.members(call) {
        store.settle(who, |open| {
            matches!(open.awaited, Awaited::Relay(_)) && open.first.at + SAME_MOMENT >= since
        });
        for open in &mut store.members[who].open {
            open.bound_from = None;
        }
    }
}
