//! When a participant really spoke, from their RTP.

use super::member::Stray;
use super::store::{Link, Store};
use crate::analysis::identify::{CallId, ParticipantId};
use crate::analysis::model::durations::SPEECH_GAP;
use crate::analysis::model::{Mark, is_just_before};

#[inline]
pub(super) fn packet(
    store: &mut Store,
    who: ParticipantId,
    call: CallId,
    mark: Mark,
    sequence: u16,
) {
    let call = &store.calls[call];
    let member = &mut store.members[who];
    let grant = member.grant;
    let after = member.latest.or(call.latest_message);
    let speech = member.speech.get_or_insert_default();
    if call.talkers.get(who).is_none() {
        let run = speech
            .stray
            .filter(|stray| mark.is_within(stray.last, SPEECH_GAP) && stray.after.is_some());
        speech.stray = call.talkers.is_known().then(|| Stray {
            last: mark,
            ..run.unwrap_or(Stray { first: mark, first_sequence: sequence, last: mark, after })
        });
        return;
    }
    let first = speech.burst.map(|(first, _)| first);
    speech.burst = Some((first.unwrap_or(mark), mark));
    speech.stray = None;
    if first.is_none() {
        speech.unrelayed = Some(sequence);
        speech.relay_time = None;
    }
    if let Some((grant, delay)) = grant
        .filter(|_| first.is_none())
        .and_then(|grant| Some((grant.mark, mark.since(grant.mark)?)))
    {
        store.link(grant, Link::FirstMedia(mark.frame, delay));
    }
}

/// The server has passed on a packet of the participant's.
pub(super) fn relayed(store: &mut Store, who: ParticipantId, mark: Mark, sequence: u16) {
    let member = &mut store.members[who];
    let Some(speech) = &mut member.speech else { return };
    let Some(((first, _), own)) = speech.burst.zip(speech.unrelayed) else { return };
    // A packet of the burst before may still be on its way.
    if is_just_before(sequence, own) {
        return;
    }
    speech.unrelayed = None;
    // If the first packet was dropped or not captured, a later one says nothing.
    speech.relay_time = mark.since(first).filter(|_| !is_just_before(own, sequence));
    if let Some((grant, time)) = member.grant.zip(speech.relay_time) {
        store.link(grant.mark, Link::RelayTime(time));
    }
}

/// Shows on the Floor Release that ends a talk burst how its speech lay.
pub(super) fn released(store: &mut Store, who: ParticipantId, release: Mark) {
    let member = &mut store.members[who];
    let Some((first, last)) = member.speech.as_mut().and_then(|speech| speech.burst.take()) else {
        return;
    };
    let relay_time = member.speech().relay_time;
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
