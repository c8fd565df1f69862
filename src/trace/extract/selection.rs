//! The second reading: which frames hold the calls' SIP and media, or a part that a message needs.

use std::collections::BTreeSet;

use super::notes::Note;
use super::survey::Wanted;
use crate::analysis::{Agreement, Envelope, Signal};
use crate::belonging::{self, Belonging, Survey, Tie};
use crate::capture::{Layers, Record};
use crate::maps::Map;
use crate::net::{Segment, Transport};
use crate::sip::{Follower, Learnt};

/// What in the chosen frames is the calls' own.
#[derive(Default)]
pub(super) struct Belongings {
    /// Digests of the Call-IDs of their SIP, and of the messages that brought their keys.
    pub(super) call_ids: BTreeSet<u64>,
    /// RTP and RTCP of others in a frame with several packets: the frame, and which of its packets.
    pub(super) foreign_datagrams: BTreeSet<(u32, usize)>,
}

pub(super) fn is_rtp_or_rtcp(transport: Transport, payload: &[u8]) -> bool {
    transport == Transport::Datagram && belonging::is_rtp_or_rtcp(payload)
}

pub(super) struct Selection<'a> {
    wanted: &'a Wanted,
    belonging: Belonging,
    with_media: bool,
    frames: BTreeSet<u32>,
    notes: Vec<Note>,
    foreign_datagrams: BTreeSet<(u32, usize)>,
    /// Room for those of the current frame.
    foreign_packets: Vec<(u32, usize)>,
    sip: Follower,
    /// By a frame of SIP, the other fragments of its packet.
    fragments: Map<u32, Vec<u32>>,
}

/// A name that only a dialog which is not saved gives to the user.
fn note_of_name(agreement: &Agreement) -> Option<Note> {
    let (name, naming) = agreement.user.clone().filter(|_| agreement.is_named_elsewhere)?;
    Some(Note::User { sip_identity: agreement.sip_identity.clone()?, name, naming })
}

impl<'a> Selection<'a> {
    pub(super) fn new(wanted: &'a Wanted, survey: Survey, with_media: bool) -> Self {
        Self {
            wanted,
            belonging: Belonging { survey, ..Belonging::default() },
            with_media,
            frames: BTreeSet::new(),
            notes: Vec::new(),
            foreign_datagrams: BTreeSet::new(),
            foreign_packets: Vec::new(),
            sip: Follower::with_log(),
            fragments: Map::default(),
        }
    }

    pub(super) fn take_record(&mut self, layers: &mut Layers, record: &Record<'_>) {
        let mut packets = 0;
        let mut has_sip = false;
        let mut foreign = std::mem::take(&mut self.foreign_packets);
        layers.unwrap(record, &mut |segment, _| {
            let Segment { envelope, payload, transport, quoted, .. } = segment;
            if is_rtp_or_rtcp(*transport, payload) {
                if self.is_wanted(envelope, payload) {
                    self.frames.insert(envelope.frame);
                } else {
                    foreign.push((record.number, packets));
                }
            } else if !quoted {
                has_sip |= self.take_signalling(segment);
            }
            packets += 1;
            true
        });
        if packets > 1 {
            self.foreign_datagrams.extend(&foreign);
        }
        foreign.clear();
        self.foreign_packets = foreign;
        if let Some(fragments) = layers.take_joined_frames() {
            if self.frames.contains(&record.number) {
                self.frames.extend(fragments);
            } else if has_sip {
                self.fragments.insert(record.number, fragments);
            }
        }
    }

    pub(super) fn take_note(&mut self, note: &Note) {
        if let Note::User { sip_identity, name, naming } = note {
            self.sip.learn_user(sip_identity, name, *naming);
        }
    }

    fn is_wanted(&mut self, envelope: &Envelope, payload: &[u8]) -> bool {
        let datagram = crate::decode(payload);
        let is_readable = datagram.messages().next().is_some();
        if datagram.starts_as_rtcp() {
            let call = self.wanted.call_of(envelope).or_else(|| {
                let parts =
                    (!is_readable).then(|| self.belonging.of_shut_floor_control(envelope))?;
                Some(parts.first()?.call)
            });
            if let Some(call) = call {
                let Belonging { survey, dialogs } = &mut self.belonging;
                for message in dialogs.bringing_key_of(datagram) {
                    survey.note_key(message, call);
                }
                return true;
            }
        }
        self.with_media && !is_readable && !self.belonging.of_media(envelope, payload).is_empty()
    }

    /// Returns whether it is SIP, or may hold a copy of some.
    fn take_signalling(&mut self, segment: &Segment<'_>) -> bool {
        let Segment { envelope, payload, transport, .. } = segment;
        let Belonging { survey, dialogs } = &mut self.belonging;
        let is_wanted = |tie: &Tie| survey.calls_of(tie).next().is_some();
        let mut has_message = false;
        dialogs.take_payload(envelope, payload);
        let is_sip = self.sip.take(envelope, *transport, payload, &mut |learnt| {
            has_message = true;
            dialogs.take(envelope, &learnt, is_wanted);
            if let Learnt::Signal(Signal::Agreed(agreement)) = &learnt
                && let Some(note) = note_of_name(agreement)
                && is_wanted(&Tie::of(agreement))
                && !self.notes.contains(&note)
            {
                self.notes.push(note);
            }
        });
        is_sip || has_message
    }

    /// The frames, what in them is the calls' own, and what the rest of the capture has shown.
    pub(super) fn finish(mut self) -> (BTreeSet<u32>, Belongings, Vec<Note>) {
        let mut call_ids = BTreeSet::new();
        let dialogs = &self.belonging.dialogs;
        for id in dialogs.all_messages().filter(|&id| !self.belonging.of_message(id).is_empty()) {
            let message = dialogs.message(id);
            call_ids.insert(message.call_id);
            for frame in &message.frames {
                self.frames.insert(*frame);
                self.frames.extend(self.fragments.get(frame).into_iter().flatten());
            }
        }
        (
            self.frames,
            Belongings { call_ids, foreign_datagrams: self.foreign_datagrams },
            self.notes,
        )
    }
}
