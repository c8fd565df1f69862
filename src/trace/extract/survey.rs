//! The first reading: what the analysis says belongs to the calls.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::time::Duration;

use super::notes::Note;
use crate::analysis::{Call, Calls, Envelope};
use crate::trace::{Entry, Frame};
use crate::wire::Value;

/// Media that goes on after a call's last message may be what a finding is about.
const MEDIA_GOES_ON: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(super) struct Wanted {
    pub(super) frames: Option<RangeInclusive<u32>>,
    pub(super) end: Duration,
    /// By the number that `sip` gives to a leg, the client hosts of its floor control.
    pub(super) legs: BTreeMap<u64, BTreeSet<IpAddr>>,
    /// The keys that `sip` has for the call.
    pub(super) sessions: BTreeSet<u64>,
    /// Of the legs that have no dialog.
    pub(super) bare_clients: BTreeSet<IpAddr>,
    pub(super) audio_ssrcs: BTreeSet<u32>,
}

impl Wanted {
    fn take(&mut self, entry: &Entry<'_>) {
        let known = entry.annotations;
        let Envelope { source, destination, .. } = entry.envelope;
        let client = if known.is_upstream { source.ip() } else { destination.ip() };
        if let Some(setup) = known.setup {
            self.legs.entry(setup.leg).or_default().insert(client);
            self.sessions.extend(setup.session);
        } else {
            self.bare_clients.insert(client);
        }
        for value in entry.message.values() {
            if let Value::AudioSsrc(ssrc) = value {
                self.audio_ssrcs.insert(ssrc);
            }
        }
    }

    fn span(&mut self, call: &Call) {
        self.frames = Some(call.first_frame..=call.last_frame);
        self.end = call.start + call.length;
        self.sessions.extend(call.key);
    }

    pub(super) fn covers(&self, frame: u32) -> bool {
        self.frames.as_ref().is_some_and(|frames| frames.contains(&frame))
    }

    pub(super) fn has_media_at(&self, frame: u32, time: Duration) -> bool {
        self.frames.as_ref().is_some_and(|frames| frame >= *frames.start())
            && time <= self.end + MEDIA_GOES_ON
    }
}

pub(super) struct Survey {
    pub(super) calls: BTreeMap<u32, Wanted>,
    /// The frames of their floor control.
    pub(super) frames: BTreeSet<u32>,
    /// Whose each flow is; `None` if it is unknown, or the flow has several users.
    pub(super) users: BTreeMap<[SocketAddr; 2], Option<Note>>,
    summaries: Calls,
}

impl Survey {
    pub(super) fn new(numbers: &[u32]) -> Self {
        let calls = numbers.iter().map(|&number| (number, Wanted::default())).collect();
        Self { calls, frames: BTreeSet::new(), users: BTreeMap::new(), summaries: Calls::default() }
    }

    pub(super) fn take(&mut self, frame: &Frame) {
        for entry in frame.messages() {
            if let Some(wanted) = entry.annotations.call.and_then(|call| self.calls.get_mut(&call))
            {
                wanted.take(&entry);
                self.note_user(&entry);
                self.frames.insert(entry.envelope.frame);
                self.summaries.add_message(entry.envelope, &entry.message, entry.annotations);
            }
        }
    }

    fn note_user(&mut self, entry: &Entry<'_>) {
        let known = entry.annotations;
        let ends = entry.envelope.ends();
        let name = known.participant.clone().filter(|_| !known.is_sip_identity);
        let note = name.map(|name| Note::Flow { ends, name, by_timing: known.is_name_by_timing });
        let earlier = self.users.entry(ends).or_insert_with(|| note.clone());
        if *earlier != note {
            *earlier = None;
        }
    }

    /// Returns the number of a call that the capture does not have.
    pub(super) fn finish(&mut self, unserved: Vec<Call>) -> Option<u32> {
        self.summaries.add_unserved(unserved);
        for (&number, wanted) in &mut self.calls {
            let Some(call) = self.summaries.get(number) else { return Some(number) };
            wanted.span(call);
        }
        None
    }

    pub(super) fn end(&self) -> Duration {
        self.calls.values().map(|wanted| wanted.end).max().unwrap_or_default()
    }
}
