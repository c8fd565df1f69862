//! Users who hang up where the capture has no SIP to show it.
//!
//! A client that has left answers nothing. That it had left shows when the server, too, goes on
//! without it.

use crate::analysis::identify::{CallId, Directory, ParticipantId};
use crate::analysis::model::durations::NEAR;
use crate::analysis::model::{Nanos, Side, remember};
use crate::analysis::state::call::{CallState, RECENT_USERS};
use crate::analysis::state::exchange::{Exchange, Status};
use crate::analysis::state::member::Member;
use crate::analysis::state::store::Store;

/// The deadline of a message has passed.
pub(crate) fn suspect(
    store: &mut Store,
    directory: &Directory,
    who: ParticipantId,
    lapsed: &Exchange,
    now: Nanos,
) {
    let is_silent = lapsed.side == Side::Server && store.members[who].client.is_silent;
    if is_silent
        && !directory.is_in_session(who)
        && let Some(call) = directory.call_of(who)
    {
        remember(&mut store.calls[call].silent, who, RECENT_USERS);
        confirm(store, call, now);
    }
}

/// Whether the server's latest word to everyone, which is complete by `now`, left the user out. A
/// talker's own Floor Taken does not count, since it goes out with the grant.
fn was_left_out(member: &Member, call: &CallState, now: Nanos) -> bool {
    let Some((decision, latest)) = call.decision.zip(member.latest) else { return false };
    !decision.one_off && decision.mark.is_later(latest, NEAR) && now > decision.mark.at + NEAR
}

/// Nothing was owed by those who turn out to have left.
pub(crate) fn confirm(store: &mut Store, call: CallId, now: Nanos) {
    for who in std::mem::take(&mut store.calls[call].silent) {
        let member = &store.members[who];
        if !member.client.is_silent {
            continue;
        }
        if was_left_out(member, &store.calls[call], now) {
            store.settle(who, |open| open.side == Side::Server && open.status == Status::Lapsed);
        } else {
            store.calls[call].silent.push(who);
        }
    }
}
