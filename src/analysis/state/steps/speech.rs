//! When a participant really spoke, from their RTP.

use crate::analysis::identify::{CallId, ParticipantId};
use crate::analysis::model::durations::SPEECH_GAP;
use crate::analysis::model::{Mark, is_just_before};
use crate::analysis::state::call::CallState;
use crate::analysis::state::member::{Member, Speech, Stray};
use crate::analysis::state::relay::Unheard;
use crate::analysis::state::store::{Link, Store};

#[inline(always)]
pub(crate) fn packet(
    store: &mut Store,
    who: ParticipantId,
    call: CallId,
    mark: Mark,
    sequence: u16,
) {
    let call = &store.calls[call];
    let member = &mut store.members[who];
    let is_talker = call.talkers.get(who).is_some();
    // Nearly always, a talk burst or a run without the floor just goes on.
    match member.speech.as_deref_mut() {
        Some(Speech { burst: Some((_, last)), stray: None, .. }) if is_talker => *last = mark,
        Some(Speech { stray: Some(stray), .. })
            if !is_talker && call.talkers.is_known() && stray.goes_on_with(mark) =>
        {
            stray.last = mark
        }
        _ if is_talker => begin_burst(store, who, mark, sequence),
        _ => begin_stray(member, call, mark, sequence),
    }
}

/// The talker's first packet, or the first after some that came without the floor.
#[cold]
fn begin_burst(store: &mut Store, who: ParticipantId, mark: Mark, sequence: u16) {
    let member = &mut store.members[who];
    let speech = member.speech.get_or_insert_default();
    speech.stray = None;
    if let Some((_, last)) = &mut speech.burst {
        *last = mark;
        return;
    }
    speech.burst = Some((mark, mark));
    speech.unrelayed = Some(sequence);
    if let Some(grant) = member.grant
        && let Some(delay) = mark.since(grant.mark)
    {
        store.link(grant.mark, Link::FirstMedia(mark.frame, delay));
    }
}

/// While the talkers are unknown, no packet is known to lack the floor.
#[cold]
fn begin_stray(member: &mut Member, call: &CallState, mark: Mark, sequence: u16) {
    let after = member.latest.or(call.latest_message);
    let stray = Stray { first: mark, first_sequence: sequence, last: mark, after };
    member.speech.get_or_insert_default().stray = call.talkers.is_known().then_some(stray);
}

impl Stray {
    fn goes_on_with(&self, packet: Mark) -> bool {
        packet.is_within(self.last, SPEECH_GAP) && self.after.is_some()
    }
}

/// A talker's speech is due to go to those who were told of the talker.
pub(crate) fn await_relay(store: &mut Store, talker: ParticipantId, call: CallId) {
    let member = &store.members[talker];
    let call = &mut store.calls[call];
    if let Some(((first, last), grant)) = member.speech().burst.zip(member.grant)
        && call.talkers.get(talker).is_some_and(|holder| holder.announced)
    {
        call.relay.receive(Unheard { talker, grant: grant.mark, first, last });
    }
}

/// The server has passed on a packet of the participant's.
pub(crate) fn relayed(store: &mut Store, who: ParticipantId, mark: Mark, sequence: u16) {
    let member = &mut store.members[who];
    let Some(speech) = &mut member.speech else { return };
    let Some(((first, _), own)) = speech.burst.zip(speech.unrelayed) else { return };
    // A packet of the burst before may still be on its way.
    if is_just_before(sequence, own) {
        return;
    }
    speech.unrelayed = None;
    // If the first packet was dropped or not captured, a later one says nothing.
    let relay_time = mark.since(first).filter(|_| !is_just_before(own, sequence));
    if let Some(turn) = &member.turn {
        turn.account().relay_time = relay_time;
    }
    if let Some((grant, time)) = member.grant.zip(relay_time) {
        store.link(grant.mark, Link::RelayTime(time));
    }
}

/// Shows on the Floor Release that ends a talk burst how its speech lay.
pub(crate) fn released(store: &mut Store, who: ParticipantId, release: Mark) {
    let member = &mut store.members[who];
    let Some((first, last)) = member.speech.as_mut().and_then(|speech| speech.burst.take()) else {
        return;
    };
    let relay_time = member.turn.as_ref().and_then(|turn| turn.account().relay_time);
    let start = member.grant.and_then(|grant| first.since(grant.mark));
    if let Some(delay) = start {
        store.link(release, Link::FirstMedia(first.frame, delay));
    }
    if let Some(time) = relay_time {
        store.link(release, Link::RelayTime(time));
    }
    if let Some(delay) = release.since(last) {
        store.link(release, Link::LastMedia(last.frame, delay));
    }
}
