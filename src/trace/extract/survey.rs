//! The first reading: what the analysis says belongs to the calls.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;

use super::notes::Note;
use crate::analysis::{Call, Envelope};
use crate::belonging::Survey;
use crate::maps::Map;
use crate::monitor::Content;
use crate::net::FlowKey;
use crate::trace::{Entry, Frame};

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

/// The floor control of the calls that are to be saved.
#[derive(Default)]
pub(super) struct Wanted {
    numbers: BTreeSet<u32>,
    /// The call of each datagram, by its frame and flow.
    floor_control: Map<(u32, FlowKey), u32>,
    pub(super) last_frame: u32,
    /// Some floor control, of whichever call, was decrypted.
    pub(super) has_decrypted: bool,
    pub(super) users: Users,
}

impl Wanted {
    pub(super) fn new(numbers: &[u32]) -> Self {
        Self { numbers: numbers.iter().copied().collect(), ..Self::default() }
    }

    pub(super) fn take(&mut self, frame: &Frame, survey: &mut Survey) {
        self.has_decrypted |= matches!(frame.captured.content, Content::Decrypted(_));
        for entry in frame.messages() {
            let Some(call) = entry.annotations.call.filter(|call| self.numbers.contains(call))
            else {
                survey.take_as_stranger(entry.annotations);
                continue;
            };
            survey.take(entry.annotations);
            self.users.take(&entry);
            self.floor_control.insert((entry.envelope.frame, FlowKey::of(entry.envelope)), call);
            self.last_frame = entry.envelope.frame;
        }
    }

    pub(super) fn call_of(&self, envelope: &Envelope) -> Option<u32> {
        self.floor_control.get(&(envelope.frame, FlowKey::of(envelope))).copied()
    }

    /// Returns the number of a call that the capture does not have.
    pub(super) fn finish(&self, mut unserved: Vec<Call>, survey: &mut Survey) -> Option<u32> {
        unserved.retain(|call| self.numbers.contains(&call.number));
        survey.take_unserved(unserved);
        self.numbers.iter().copied().find(|&number| survey.end_of(number).is_none())
    }
}
