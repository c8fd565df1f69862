//! Whether what a message has not got by its deadline was owed.

use super::call::CallState;
use super::exchange::{Awaited, Exchange, RequestKind};
use super::member::Member;
use super::store::Store;
use crate::analysis::identify::{CallId, Directory, ParticipantId};
use crate::analysis::model::{Role, Side};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Debt {
    Owed,
    /// The receiver may have been in a state that has no procedure for the message.
    MayBeDiscarded,
    /// Something else in the capture explains why nothing came.
    Excused,
    /// It was owed, unless the call had just been released, which only SIP would show.
    UnlessReleased,
}

impl Store {
    pub(super) fn debt(
        &self,
        directory: &Directory,
        who: ParticipantId,
        call: CallId,
        sent: &Exchange,
    ) -> Debt {
        let member = &self.members[who];
        let call = &self.calls[call];
        // Until the user's hops are paired, the lower one has the finding.
        let is_owed_further_down = sent.side == Side::Server
            && directory.role(sent.leg, Side::Client) == Some(Role::Participating)
            && !directory.has_next_hop(sent.leg, Side::Server);
        let was_acted_on = sent.is(RequestKind::Cancel)
            && call.cancel(sent.first).is_some_and(|cancel| cancel.was_acted_on());
        if !sent.is_bound() && !was_acted_on {
            Debt::MayBeDiscarded
        } else if member.is_held_in_between(sent)
            || is_owed_further_down
            || has_excuse(directory, who, member, call, sent)
        {
            Debt::Excused
        } else if is_last_of_call(member, call, sent) && !directory.is_in_session(who) {
            Debt::UnlessReleased
        } else {
            Debt::Owed
        }
    }
}

fn has_excuse(
    directory: &Directory,
    who: ParticipantId,
    member: &Member,
    call: &CallState,
    sent: &Exchange,
) -> bool {
    let once = sent.repeats == 0;
    match sent.awaited {
        // Calls end that way.
        Awaited::Answer(RequestKind::Release) => once,
        Awaited::Answer(RequestKind::Floor) => {
            call.waits_for_revoke(sent) || once && directory.may_have_lost_grant(who, sent.first.at)
        }
        // The server has gone on, so it may have had a Floor Release that the capture lacks.
        Awaited::Answer(RequestKind::Revoke) => {
            let was_told_since = member.told.is_some_and(|told| sent.first.precedes(told.mark));
            let has_ended = call.talkers.is_known() && !matches!(call.revoked, Some((_, true)));
            has_ended && (once || !was_told_since && sent.repeats < 2)
        }
        _ => false,
    }
}

/// A client that was still in the call would have repeated its request, and a server would have
/// gone on with the others.
fn is_last_of_call(member: &Member, call: &CallState, sent: &Exchange) -> bool {
    sent.side == Side::Client
        && sent.repeats == 0
        && !sent.is(RequestKind::Cancel)
        && member.told.is_some()
        && call.server_spoke_at.is_some_and(|at| at < sent.first.at)
}
