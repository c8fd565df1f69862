//! When a participant really spoke, from their RTP.

use super::member::{Speech, Stray};
use super::store::{Link, Store};
use crate::analysis::identify::{CallId, ParticipantId};
use crate::analysis::model::Mark;
use crate::analysis::model::durations::SPEECH_GAP;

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
    **speech = Speech { burst: Some((first.unwrap_or(mark), mark)), stray: None };
    if let Some((grant, delay)) = grant
        .filter(|_| first.is_none())
        .and_then(|grant| Some((grant.mark, mark.since(grant.mark)?)))
    {
        store.link(grant, Link::FirstMedia(mark.frame, delay));
    }
}

/// Shows on the Floor Release that ends a talk burst how its speech lay.
pub(super) fn released(store: &mut Store, who: ParticipantId, release: Mark) {
    let member = &mut store.members[who];
    let Some((first, last)) = member.speech.as_mut().and_then(|speech| speech.burst.take()) else {
        return;
    };
    let start = member.grant.and_then(|grant| first.since(grant.mark));
    if let Some(delay) = start {
        store.link(release, Link::FirstMedia(first.frame, delay));
    }
    if let Some(delay) = release.since(last) {
        store.link(release, Link::LastMedia(last.frame, delay));
    }
}
