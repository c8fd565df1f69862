//! The first reading: what the analysis says belongs to the calls.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::time::Duration;

use super::notes::Note;
use crate::analysis::{Call, Calls, Envelope};
use crate::maps::Map;
use crate::monitor::Content;
use crate::net::FlowKey;
use crate::trace::{Entry, Frame};
use crate::wire::Value;

/// Media that goes on after a call's last message may be what a finding is about.
const MEDIA_GOES_ON: Duration = Duration::from_secs(5);

/// What carries speech, and may serve one call after another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Channel {
    /// By the number that `sip` gives to it.
    Leg(u64),
    /// Without SDP: an audio SSRC, to or from a client.
    Ssrc(IpAddr, u32),
}

fn client_of(entry: &Entry<'_>) -> IpAddr {
    let Envelope { source, destination, .. } = entry.envelope;
    if entry.annotations.is_upstream { source.ip() } else { destination.ip() }
}

fn audio_ssrcs<'a>(entry: &Entry<'a>) -> impl Iterator<Item = u32> + use<'a> {
    entry.message.values().filter_map(|value| match value {
        Value::AudioSsrc(ssrc) => Some(ssrc),
        _ => None,
    })
}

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
        let client = client_of(entry);
        if let Some(setup) = known.setup {
            self.legs.entry(setup.leg).or_default().insert(client);
            self.sessions.extend(setup.session);
        } else {
            self.bare_clients.insert(client);
        }
        self.audio_ssrcs.extend(audio_ssrcs(entry));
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

/// Whose each flow is; `None` if it is unknown, or the flow has several users.
#[derive(Default)]
pub(super) struct Users(BTreeMap<[SocketAddr; 2], Option<Note>>);

impl Users {
    pub(super) fn take(&mut self, entry: &Entry<'_>) {
        let known = entry.annotations;
        let ends = entry.envelope.ends();
        let name = known.participant.clone().filter(|_| !known.is_sip_identity);
        let note = name.map(|name| Note::Flow { ends, name, by_timing: known.is_name_by_timing });
        let earlier = self.0.entry(ends).or_insert_with(|| note.clone());
        if *earlier != note {
            *earlier = None;
        }
    }

    pub(super) fn notes(&self, flows: &BTreeSet<[SocketAddr; 2]>) -> Vec<Note> {
        flows.iter().filter_map(|ends| self.0.get(ends)?.clone()).collect()
    }
}

#[derive(Default)]
pub(super) struct Survey {
    pub(super) calls: BTreeMap<u32, Wanted>,
    /// The frames of their floor control, each with its flow.
    floor_control: foldhash::HashSet<(u32, FlowKey)>,
    pub(super) last_frame: u32,
    /// The frames at which a channel turned to another call, and back to a wanted one, by turns.
    switches: Map<Channel, Vec<u32>>,
    /// Some floor control, of whichever call, was decrypted.
    pub(super) has_decrypted: bool,
    pub(super) users: Users,
    summaries: Calls,
}

impl Survey {
    pub(super) fn new(numbers: &[u32]) -> Self {
        let calls = numbers.iter().map(|&number| (number, Wanted::default())).collect();
        Self { calls, ..Self::default() }
    }

    pub(super) fn take(&mut self, frame: &Frame) {
        self.has_decrypted |= matches!(frame.captured.content, Content::Decrypted(_));
        for entry in frame.messages() {
            let Some(call) = entry.annotations.call else { continue };
            self.note_channels(&entry, self.calls.contains_key(&call));
            if let Some(wanted) = self.calls.get_mut(&call) {
                wanted.take(&entry);
                self.users.take(&entry);
                self.floor_control.insert((entry.envelope.frame, FlowKey::of(entry.envelope)));
                self.last_frame = entry.envelope.frame;
                self.summaries.add_message(entry.envelope, &entry.message, entry.annotations);
            }
        }
    }

    fn note_channels(&mut self, entry: &Entry<'_>, is_wanted: bool) {
        let mut note = |channel| {
            let switches = self.switches.entry(channel).or_default();
            if switches.len().is_multiple_of(2) != is_wanted {
                switches.push(entry.envelope.frame);
            }
        };
        if let Some(setup) = entry.annotations.setup {
            note(Channel::Leg(setup.leg));
        } else {
            for ssrc in audio_ssrcs(entry) {
                note(Channel::Ssrc(client_of(entry), ssrc));
            }
        }
    }

    /// Whether the latest floor control that concerned the channel before `frame` was another call's.
    pub(super) fn serves_another_call(&self, channel: Channel, frame: u32) -> bool {
        let switches = self.switches.get(&channel).map_or(&[][..], Vec::as_slice);
        !switches.partition_point(|&switch| switch <= frame).is_multiple_of(2)
    }

    pub(super) fn has_floor_control(&self, envelope: &Envelope) -> bool {
        self.floor_control.contains(&(envelope.frame, FlowKey::of(envelope)))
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
