//! What is known about each message. Wireshark keeps all of it, so a record is small.

mod findings;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::annotations::{Annotations, Detail};
use super::gist::Gist;
use crate::analysis::identify::LegLabels;
use crate::analysis::model::Mark;
use crate::analysis::rules::{Finding, Party, Ruling};
use crate::analysis::state::{Cancel, Cancellation, Link, Snapshot, Turn, Waiting};
use findings::Findings;

const UNKNOWN_LENGTH: u16 = u16::MAX;

/// Tells apart the datagrams of one frame.
pub(crate) type Fingerprint = u32;

#[derive(Clone, Debug)]
enum Note {
    Link(Link),
    Turn(Turn),
    Waiting(Waiting),
    DuplicateOf(u32),
    RelayOf(u32),
    /// The record of the same message on a further hop, which has the same links.
    Relayed(u32),
    /// The messages of one habit share it, so its own mark may be that of an earlier one.
    Finding(Arc<Ruling>),
    Withdrawn,
}

#[derive(Debug)]
struct Record {
    gist: Gist,
    /// The number of its newest entry, if `has_notes`.
    newest_note: u32,
    labels: Option<Arc<LegLabels>>,
    floor: Option<Arc<Snapshot>>,
    fingerprint: Fingerprint,
    queue_length: u16,
    sender: Option<Party>,
    is_upstream: bool,
    has_notes: bool,
}

#[derive(Debug)]
struct Entry {
    note: Note,
    record: u32,
    /// How many entries back the record's previous note is; 0 if there is none.
    back: u32,
}

// Wireshark keeps them all, and spends more time on getting their memory than on filling it.
const _: () = assert!(size_of::<Record>() <= 56 && size_of::<Entry>() <= 24);

/// Records and entries are numbered from the start of the capture, modulo 2^32.
#[derive(Debug, Default)]
pub(crate) struct Ledger {
    records: VecDeque<Record>,
    first_record: u32,
    latest_frame: u32,
    entries: VecDeque<Entry>,
    first_entry: u32,
    findings: Findings,
    /// Forward links that came after their record was released.
    lost_links: u64,
    /// Nobody will ask for links, turns or the floor, so they are not kept.
    pub(crate) keeps_only_findings: bool,
}

impl Ledger {
    pub(crate) fn latest(&self) -> u32 {
        self.first_record.wrapping_add(self.records.len() as u32).wrapping_sub(1)
    }

    pub(crate) fn latest_frame(&self) -> u32 {
        self.latest_frame
    }

    pub(crate) fn open(&mut self, gist: Gist, fingerprint: Fingerprint) -> u32 {
        self.latest_frame = gist.frame;
        self.records.push_back(Record {
            gist,
            newest_note: 0,
            labels: None,
            floor: None,
            fingerprint,
            queue_length: UNKNOWN_LENGTH,
            sender: None,
            is_upstream: false,
            has_notes: false,
        });
        self.latest()
    }

    fn record(&self, number: u32) -> Option<&Record> {
        self.records.get(number.wrapping_sub(self.first_record) as usize)
    }

    fn record_mut(&mut self, number: u32) -> Option<&mut Record> {
        self.records.get_mut(number.wrapping_sub(self.first_record) as usize)
    }

    pub(crate) fn set_state(
        &mut self,
        on: Mark,
        labels: Arc<LegLabels>,
        sender: Option<Party>,
        is_upstream: bool,
        floor: Option<Arc<Snapshot>>,
    ) {
        if let Some(record) = self.record_mut(on.record) {
            record.labels = Some(labels);
            record.sender = sender;
            record.floor = floor;
            record.is_upstream = is_upstream;
        }
    }

    pub(crate) fn set_queue_length(&mut self, record: u32, length: Option<usize>) {
        if let Some(record) = self.record_mut(record) {
            record.queue_length = length.and_then(|n| n.try_into().ok()).unwrap_or(UNKNOWN_LENGTH);
        }
    }

    /// Returns false if the record has been released.
    fn note(&mut self, number: u32, note: Note) -> bool {
        let entry = self.first_entry.wrapping_add(self.entries.len() as u32);
        let Some(record) = self.record_mut(number) else { return false };
        let back = if record.has_notes { entry.wrapping_sub(record.newest_note) } else { 0 };
        record.newest_note = entry;
        record.has_notes = true;
        self.entries.push_back(Entry { note, record: number, back });
        true
    }

    /// The positions of a record's notes in `entries`, newest first.
    fn notes_of(&self, record: Option<&Record>) -> impl Iterator<Item = usize> + use<'_> {
        std::iter::successors(self.newest_note(record), |&at| self.note_before(at))
    }

    fn newest_note(&self, record: Option<&Record>) -> Option<usize> {
        let record = record.filter(|record| record.has_notes)?;
        Some(record.newest_note.wrapping_sub(self.first_entry) as usize)
    }

    fn note_before(&self, at: usize) -> Option<usize> {
        let back = self.entries[at].back as usize;
        (back > 0).then(|| at - back)
    }

    pub(crate) fn link(&mut self, on: Mark, link: Link) {
        if self.keeps_only_findings {
            return;
        }
        let relays =
            self.notes_of(self.record(on.record)).filter_map(|at| match self.entries[at].note {
                Note::Relayed(relay) => Some(relay),
                _ => None,
            });
        for record in relays.filter(|_| !link.belongs_to_hop()).collect::<Vec<_>>() {
            self.set_link(record, link.clone());
        }
        self.set_link(on.record, link);
    }

    fn set_link(&mut self, record: u32, link: Link) {
        self.lost_links += u64::from(!self.note(record, Note::Link(link)));
    }

    pub(crate) fn show_turn(&mut self, on: Mark, turn: Turn) {
        if !self.keeps_only_findings {
            self.note(on.record, Note::Turn(turn));
        }
    }

    pub(crate) fn show_waiting(&mut self, on: Mark, waiting: Waiting) {
        self.note(on.record, Note::Waiting(waiting));
    }

    /// Drops the links of a message that turns out to be a copy.
    pub(crate) fn unlink(&mut self, copy: Mark, is_on_other_hop: bool) {
        for at in self.notes_of(self.record(copy.record)).collect::<Vec<_>>() {
            let stays = match &self.entries[at].note {
                Note::Finding(_) | Note::Turn(_) | Note::Waiting(_) => true,
                Note::Link(link) => is_on_other_hop && link.belongs_to_hop(),
                _ => false,
            };
            if !stays {
                self.entries[at].note = Note::Withdrawn;
            }
        }
    }

    pub(crate) fn duplicate(&mut self, copy: Mark, of: Mark) {
        self.note(copy.record, Note::DuplicateOf(of.frame));
    }

    /// `same_user` says that the links of the first hold for the copy too.
    pub(crate) fn relay(&mut self, copy: Mark, of: Mark, same_user: bool) {
        self.note(copy.record, Note::RelayOf(of.frame));
        if same_user {
            for at in self.notes_of(self.record(of.record)).collect::<Vec<_>>() {
                if let Note::Link(link) = &self.entries[at].note
                    && !link.belongs_to_hop()
                {
                    self.note(copy.record, Note::Link(link.clone()));
                }
            }
            self.note(of.record, Note::Relayed(copy.record));
        }
    }

    pub(crate) fn lost_links(&self) -> u64 {
        self.lost_links
    }

    /// Adds those of a frame's messages to `known`.
    pub(crate) fn of_frame(
        &self,
        frame: u32,
        fingerprint: Option<Fingerprint>,
        detail: Detail,
        known: &mut Vec<Annotations>,
    ) {
        // In a single pass it is always the newest frame that is asked for.
        let start = match self.records.len().checked_sub(2) {
            Some(at) if self.records[at].gist.frame < frame => at + 1,
            _ => self.records.partition_point(|record| record.gist.frame < frame),
        };
        for record in self.records.range(start..).take_while(|record| record.gist.frame == frame) {
            if fingerprint.is_none_or(|print| print == record.fingerprint) {
                // They are large, so they are filled in where they stay.
                let at = known.len();
                known.resize_with(at + 1, Annotations::default);
                self.annotate(record, detail, &mut known[at]);
            }
        }
    }

    /// Each message from this record on whose frame is wanted; if need be, only those that begin a row.
    pub(crate) fn each(
        &self,
        first: u32,
        mut is_wanted: impl FnMut(u32) -> bool,
        only_rows: bool,
    ) -> impl Iterator<Item = Annotations> {
        let begins_row = |at: usize| {
            matches!(self.entries[at].note, Note::Turn(_) | Note::Link(Link::Cancellation(_)))
        };
        let records = self.records.iter().skip(first.wrapping_sub(self.first_record) as usize);
        records
            .filter(move |record| is_wanted(record.gist.frame))
            .filter(move |record| !only_rows || self.notes_of(Some(record)).any(begins_row))
            .map(|record| self.annotations(record))
    }

    pub(crate) fn add_findings_of(&self, number: u32, findings: &mut Vec<Finding>) {
        let Some(record) = self.record(number) else { return };
        let start = findings.len();
        for at in self.notes_of(Some(record)) {
            if let Note::Finding(ruling) = &self.entries[at].note {
                findings.push(ruling.finding_on(record.gist.frame));
            }
        }
        findings[start..].reverse();
    }

    /// Whether any of so many of the oldest messages has a finding.
    pub(crate) fn has_findings(&self, messages: usize) -> bool {
        let is_finding = |at: usize| matches!(self.entries[at].note, Note::Finding(_));
        (0..messages).any(|at| self.notes_of(self.records.get(at)).any(is_finding))
    }

    /// The annotations of the oldest message, which is then forgotten.
    pub(crate) fn release_oldest(&mut self) -> Option<Annotations> {
        let annotations = self.annotations(self.records.front()?);
        self.release_findings(|_, _| {});
        Some(annotations)
    }

    /// Forgets the oldest message. `take` gets its frame with each of its findings, the newest first.
    #[inline]
    pub(crate) fn release_findings(&mut self, mut take: impl FnMut(u32, &Ruling)) {
        let Some(oldest) = self.records.front() else { return };
        let frame = oldest.gist.frame;
        let mut next = self.newest_note(Some(oldest));
        while let Some(at) = next {
            next = self.note_before(at);
            if let Some(ruling) = self.take_finding(at) {
                take(frame, &ruling);
                self.findings.give(ruling);
            }
        }
        self.forget_oldest();
    }

    pub(crate) fn forget_oldest(&mut self) {
        if self.records.pop_front().is_none() {
            return;
        }
        self.first_record = self.first_record.wrapping_add(1);
        while self.entries.front().is_some_and(|entry| self.record(entry.record).is_none()) {
            self.entries.pop_front();
            self.first_entry = self.first_entry.wrapping_add(1);
        }
    }

    fn annotations(&self, record: &Record) -> Annotations {
        let mut all = Annotations::default();
        self.annotate(record, Detail::Whole, &mut all);
        all
    }

    fn annotate(&self, record: &Record, detail: Detail, all: &mut Annotations) {
        all.gist = record.gist;
        all.leg = record.labels.as_ref().map(|labels| labels.leg);
        all.queue_length =
            (record.queue_length != UNKNOWN_LENGTH).then_some(record.queue_length.into());
        all.sender = record.sender;
        all.is_upstream = record.is_upstream;
        if detail == Detail::Whole {
            all.floor = record.floor.as_ref().map(|snapshot| snapshot.floor());
            if let Some(labels) = &record.labels {
                all.take_labels(labels);
            }
        }
        for at in self.notes_of(Some(record)) {
            match &self.entries[at].note {
                Note::Link(Link::Cancellation(_)) if detail != Detail::Whole => {}
                Note::Link(link) => take_link(all, link),
                Note::Waiting(waiting) if detail == Detail::Whole => {
                    all.waiting = Some(waiting.clone())
                }
                Note::Turn(turn) if detail == Detail::Whole => all.turns.insert(0, turn.clone()),
                &Note::DuplicateOf(frame) => all.duplicate_of = Some(frame),
                &Note::RelayOf(frame) => all.relay_of = Some(frame),
                Note::Finding(found) => {
                    all.findings.reserve_exact(1);
                    all.findings.insert(0, found.finding_on(record.gist.frame));
                }
                Note::Turn(_) | Note::Waiting(_) | Note::Relayed(_) | Note::Withdrawn => {}
            }
        }
    }
}

fn take_link(all: &mut Annotations, link: &Link) {
    match *link {
        Link::ResponseIn(frame) => all.response_in = Some(frame),
        Link::ResponseTo(frame, kind) => {
            all.response_to = Some(frame);
            all.request_kind = Some(kind);
        }
        Link::TimedResponseTo(frame, kind, nanos) => {
            all.response_to = Some(frame);
            all.request_kind = Some(kind);
            all.response_time = Some(Duration::from_nanos(nanos));
        }
        Link::AccessTime(nanos) => all.access_time = Some(Duration::from_nanos(nanos)),
        Link::RelayTime(nanos) => all.relay_time = Some(Duration::from_nanos(nanos)),
        Link::RetransmissionOf(frame) => all.retransmission_of = Some(frame),
        Link::AckIn(frame) => all.ack_in = Some(frame),
        Link::AckOf(frame) => all.ack_of = Some(frame),
        Link::QueuedRequest(frame) => all.queued_request = Some(frame),
        Link::WaitTime(nanos) => all.wait_time = Some(Duration::from_nanos(nanos)),
        Link::CancelledIn(frame) => all.cancelled_in = Some(frame),
        Link::CancelRequestIn(frame) => all.cancel_request_in = Some(frame),
        Link::FirstMedia(frame, nanos) => {
            all.first_media = Some((frame, Duration::from_nanos(nanos)))
        }
        Link::LastMedia(frame, nanos) => {
            all.last_media = Some((frame, Duration::from_nanos(nanos)))
        }
        Link::NotificationCopy => all.is_notification_copy = true,
        Link::Cancellation(ref cancel) => {
            all.cancellation = Some(cancellation_in(all, cancel));
            all.cancel = Some(cancel.clone());
        }
        Link::Answers(ref cancel) => all.answered = Some(cancellation_in(all, cancel)),
    }
}

fn cancellation_in(known: &Annotations, cancel: &Cancel) -> Arc<Cancellation> {
    let group = known.group.clone();
    Cancellation { call: known.call, group, ..cancel.read().cancellation() }.into()
}
