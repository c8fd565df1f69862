//! What is known about each message. Wireshark keeps all of it, so a record is small.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::clock::{Mark, Nanos};
use super::leg::LegTag;
use super::{Annotations, Cancellation, Finding, FindingKind, Floor, RequestKind};

#[derive(Debug)]
pub(super) enum Note {
    ResponseIn(u32),
    ResponseTo(u32, RequestKind),
    TimedResponseTo(u32, RequestKind, Nanos),
    RetransmissionOf(u32),
    DuplicateOf(u32),
    AckIn(u32),
    AckOf(u32),
    QueuedRequest(u32),
    WaitTime(Nanos),
    CancelledIn(u32),
    CancelRequestIn(u32),
    NotificationCopy,
    Cancellation(Arc<Cancellation>),
    Finding(Box<Finding>),
    Withdrawn,
}

#[derive(Debug)]
struct Record {
    frame: u32,
    newest_note: Option<u32>,
    leg: Option<Arc<LegTag>>,
    floor: Option<Floor>,
    queue_length: u16,
    fingerprint: u16,
}

const UNKNOWN_LENGTH: u16 = u16::MAX;

#[derive(Debug)]
struct Entry {
    note: Note,
    record: u32,
    /// How many entries back the record's previous note is; 0 if there is none.
    back: u32,
}

/// Records and entries are numbered from the start of the capture, modulo 2^32.
#[derive(Debug, Default)]
pub(super) struct Ledger {
    records: VecDeque<Record>,
    first_record: u32,
    entries: VecDeque<Entry>,
    first_entry: u32,
    /// Findings about records that were released already.
    pub(super) late_findings: Vec<Finding>,
    /// Forward links that came too late in the same way.
    pub(super) lost_links: u64,
}

impl Ledger {
    pub(super) fn open(&mut self, frame: u32, fingerprint: u16) -> u32 {
        let number = self.first_record.wrapping_add(self.records.len() as u32);
        let queue_length = UNKNOWN_LENGTH;
        self.records.push_back(Record {
            frame,
            newest_note: None,
            leg: None,
            floor: None,
            queue_length,
            fingerprint,
        });
        number
    }

    fn record(&self, number: u32) -> Option<&Record> {
        self.records.get(number.wrapping_sub(self.first_record) as usize)
    }

    fn record_mut(&mut self, number: u32) -> Option<&mut Record> {
        self.records.get_mut(number.wrapping_sub(self.first_record) as usize)
    }

    pub(super) fn set_state(
        &mut self,
        on: Mark,
        leg: Arc<LegTag>,
        floor: Option<Floor>,
        queue: Option<usize>,
    ) {
        if let Some(record) = self.record_mut(on.record) {
            record.leg = Some(leg);
            record.floor = floor;
            record.queue_length = queue.and_then(|n| n.try_into().ok()).unwrap_or(UNKNOWN_LENGTH);
        }
    }

    pub(super) fn note(&mut self, on: Mark, note: Note) {
        let number = self.first_entry.wrapping_add(self.entries.len() as u32);
        match (self.record_mut(on.record), note) {
            (Some(record), note) => {
                let back =
                    record.newest_note.replace(number).map_or(0, |old| number.wrapping_sub(old));
                self.entries.push_back(Entry { note, record: on.record, back });
            }
            (None, Note::Finding(finding)) => self.late_findings.push(*finding),
            (None, _) => self.lost_links += 1,
        }
    }

    /// The positions of a record's notes in `entries`, newest first.
    fn notes_of(&self, record: &Record) -> impl Iterator<Item = usize> + use<'_> {
        let newest =
            record.newest_note.map(|number| number.wrapping_sub(self.first_entry) as usize);
        std::iter::successors(newest, |&at| {
            let back = self.entries[at].back as usize;
            (back > 0).then(|| at - back)
        })
    }

    fn position(&self, on: Mark, wanted: impl Fn(&Note) -> bool) -> Option<usize> {
        self.notes_of(self.record(on.record)?).find(|&at| wanted(&self.entries[at].note))
    }

    /// Takes back a finding that later packets disproved.
    pub(super) fn withdraw(&mut self, on: Mark, kind: FindingKind) {
        if let Some(at) =
            self.position(on, |note| matches!(note, Note::Finding(f) if f.kind == kind))
        {
            self.entries[at].note = Note::Withdrawn;
        }
    }

    pub(super) fn cancellation(&self, on: Mark) -> Option<&Cancellation> {
        self.notes_of(self.record(on.record)?).find_map(|at| match &self.entries[at].note {
            Note::Cancellation(cancellation) => Some(&**cancellation),
            _ => None,
        })
    }

    pub(super) fn cancellation_mut(&mut self, on: Mark) -> Option<&mut Cancellation> {
        let at = self.position(on, |note| matches!(note, Note::Cancellation(_)))?;
        match &mut self.entries[at].note {
            Note::Cancellation(cancellation) => Some(Arc::make_mut(cancellation)),
            _ => None,
        }
    }

    pub(super) fn of_frame(
        &self,
        frame: u32,
        fingerprint: Option<u16>,
    ) -> impl Iterator<Item = Annotations> + use<'_> {
        // In a single pass it is always the newest frame that is asked for.
        let start = match self.records.len().checked_sub(2) {
            Some(at) if self.records[at].frame < frame => at + 1,
            _ => self.records.partition_point(|record| record.frame < frame),
        };
        self.records
            .range(start..)
            .take_while(move |record| record.frame == frame)
            .filter(move |record| fingerprint.is_none_or(|print| print == record.fingerprint))
            .map(|record| self.annotations(record))
    }

    /// The annotations of the oldest message, which is then forgotten.
    pub(super) fn release_oldest(&mut self) -> Option<Annotations> {
        let record = self.records.pop_front()?;
        let annotations = self.annotations(&record);
        self.first_record = self.first_record.wrapping_add(1);
        while self.entries.front().is_some_and(|entry| self.record(entry.record).is_none()) {
            self.entries.pop_front();
            self.first_entry = self.first_entry.wrapping_add(1);
        }
        Some(annotations)
    }

    fn annotations(&self, record: &Record) -> Annotations {
        let leg = record.leg.as_deref();
        let mut all = Annotations {
            call: leg.and_then(|leg| leg.call.number()),
            leg: leg.map(|leg| leg.number),
            participant: leg.and_then(|leg| leg.user.clone()),
            floor: record.floor.clone(),
            queue_length: (record.queue_length != UNKNOWN_LENGTH)
                .then_some(record.queue_length.into()),
            ..Annotations::default()
        };
        for at in self.notes_of(record) {
            match self.entries[at].note {
                Note::ResponseIn(frame) => all.response_in = Some(frame),
                Note::ResponseTo(frame, kind) => {
                    (all.response_to, all.request_kind) = (Some(frame), Some(kind))
                }
                Note::TimedResponseTo(frame, kind, nanos) => {
                    (all.response_to, all.request_kind) = (Some(frame), Some(kind));
                    all.response_time = Some(Duration::from_nanos(nanos));
                }
                Note::RetransmissionOf(frame) => all.retransmission_of = Some(frame),
                Note::DuplicateOf(frame) => all.duplicate_of = Some(frame),
                Note::AckIn(frame) => all.ack_in = Some(frame),
                Note::AckOf(frame) => all.ack_of = Some(frame),
                Note::QueuedRequest(frame) => all.queued_request = Some(frame),
                Note::WaitTime(nanos) => all.wait_time = Some(Duration::from_nanos(nanos)),
                Note::CancelledIn(frame) => all.cancelled_in = Some(frame),
                Note::CancelRequestIn(frame) => all.cancel_request_in = Some(frame),
                Note::NotificationCopy => all.is_notification_copy = true,
                Note::Cancellation(ref cancellation) => {
                    all.cancellation = Some(cancellation.clone())
                }
                Note::Finding(ref finding) => all.findings.insert(0, Finding::clone(finding)),
                Note::Withdrawn => {}
            }
        }
        all
    }
}
