//! What is known about each message. Wireshark keeps all of it, so a record is small.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use super::annotations::{Annotations, Correction};
use crate::analysis::identify::{CallId, Seat};
use crate::analysis::model::{Mark, Nanos, SAME_MOMENT};
use crate::analysis::rules::{Finding, FindingKind, Found, Obstacle, Party, Ruling};
use crate::analysis::state::{Awaited, Link, Snapshot};

const UNKNOWN_LENGTH: u16 = u16::MAX;
const FAULTS_KEPT: usize = 64;
/// How many findings can still be withdrawn after they were given out.
const GIVEN_KEPT: usize = 10_000;

#[derive(Clone, Debug)]
enum Note {
    Link(Link),
    DuplicateOf(u32),
    RelayOf(u32),
    /// The record of the same message on a further hop, which has the same links.
    Relayed(u32),
    Finding(Box<(Finding, Option<Awaited>)>),
    /// One more frame of a fault that has its finding on another, and that `mcpt.unexpected` covers.
    Unexpected,
    Withdrawn,
}

#[derive(Debug)]
struct Record {
    frame: u32,
    /// The number of its newest entry, if `has_notes`.
    newest_note: u32,
    seat: Option<Arc<Seat>>,
    floor: Option<Arc<Snapshot>>,
    fingerprint: u16,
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

/// A fault that has its finding.
#[derive(Debug)]
struct Fault {
    rule: FindingKind,
    key: u64,
    at: Nanos,
    on: Mark,
}

/// A finding that rests on the order of a call's messages until `at`.
#[derive(Debug)]
struct Comparison {
    call: CallId,
    at: Nanos,
    rule: FindingKind,
    on: Mark,
}

/// Records and entries are numbered from the start of the capture, modulo 2^32.
#[derive(Debug, Default)]
pub(crate) struct Ledger {
    records: VecDeque<Record>,
    first_record: u32,
    entries: VecDeque<Entry>,
    first_entry: u32,
    faults: VecDeque<Fault>,
    comparisons: VecDeque<Comparison>,
    obstacles_noted: Vec<Obstacle>,
    /// The latest findings on records that were released, by record.
    given: BTreeMap<(u32, FindingKind), (Finding, Option<Awaited>)>,
    corrections: Vec<Correction>,
    /// Forward links that came after their record was released.
    lost_links: u64,
}

impl Ledger {
    pub(crate) fn latest(&self) -> u32 {
        self.first_record.wrapping_add(self.records.len() as u32).wrapping_sub(1)
    }

    pub(crate) fn open(&mut self, frame: u32, fingerprint: u16) -> u32 {
        self.records.push_back(Record {
            frame,
            newest_note: 0,
            seat: None,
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
        seat: Arc<Seat>,
        (sender, is_upstream): (Option<Party>, bool),
        floor: Option<Arc<Snapshot>>,
    ) {
        if let Some(record) = self.record_mut(on.record) {
            (record.seat, record.sender, record.floor) = (Some(seat), sender, floor);
            record.is_upstream = is_upstream;
        }
    }

    pub(crate) fn set_queue_length(&mut self, on: Mark, length: Option<usize>) {
        if let Some(record) = self.record_mut(on.record) {
            record.queue_length = length.and_then(|n| n.try_into().ok()).unwrap_or(UNKNOWN_LENGTH);
        }
    }

    /// Returns false if the record has been released.
    fn note(&mut self, number: u32, note: Note) -> bool {
        let entry = self.first_entry.wrapping_add(self.entries.len() as u32);
        let Some(record) = self.record_mut(number) else { return false };
        let back = if record.has_notes { entry.wrapping_sub(record.newest_note) } else { 0 };
        (record.newest_note, record.has_notes) = (entry, true);
        self.entries.push_back(Entry { note, record: number, back });
        true
    }

    /// The positions of a record's notes in `entries`, newest first.
    fn notes_of(&self, record: Option<&Record>) -> impl Iterator<Item = usize> + use<'_> {
        let newest = record.filter(|record| record.has_notes).map(|record| record.newest_note);
        std::iter::successors(
            newest.map(|number| number.wrapping_sub(self.first_entry) as usize),
            |&at| {
                let back = self.entries[at].back as usize;
                (back > 0).then(|| at - back)
            },
        )
    }

    pub(crate) fn link(&mut self, on: Mark, link: Link) {
        let relays =
            self.notes_of(self.record(on.record)).filter_map(|at| match self.entries[at].note {
                Note::Relayed(relay) => Some(relay),
                _ => None,
            });
        for record in relays.collect::<Vec<_>>() {
            self.set_link(record, link.clone());
        }
        self.set_link(on.record, link);
    }

    fn set_link(&mut self, record: u32, link: Link) {
        let is_cancellation = |link: &Link| matches!(link, Link::Cancellation(_));
        let outdated =
            |&at: &usize| matches!(&self.entries[at].note, Note::Link(old) if is_cancellation(old));
        match is_cancellation(&link)
            .then(|| self.notes_of(self.record(record)).find(outdated))
            .flatten()
        {
            Some(at) => self.entries[at].note = Note::Link(link),
            None => {
                let counts = !is_cancellation(&link);
                self.lost_links += u64::from(!self.note(record, Note::Link(link)) && counts);
            }
        }
    }

    /// Takes back what was said of a message that turns out to be a copy.
    pub(crate) fn void(&mut self, copy: Mark) {
        for at in self.notes_of(self.record(copy.record)).collect::<Vec<_>>() {
            self.entries[at].note = Note::Withdrawn;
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
                if let link @ Note::Link(_) = &self.entries[at].note {
                    self.note(copy.record, link.clone());
                }
            }
            self.note(of.record, Note::Relayed(copy.record));
        }
    }

    pub(crate) fn rule(&mut self, ruling: Ruling, now: Nanos) {
        let Found { on, finding, fault, unless, compared_in } = match ruling {
            Ruling::Found(found) => *found,
            Ruling::Retracted(on, rule) => {
                return self.withdraw(on, |finding, _| finding.rule == rule);
            }
            Ruling::Withheld(on, obstacle) => return self.note_obstacle(on, obstacle),
        };
        let rule = finding.rule;
        self.comparisons.extend(compared_in.map(|call| Comparison { call, at: now, rule, on }));
        self.comparisons.drain(..self.comparisons.len().saturating_sub(FAULTS_KEPT));
        let same = |known: &&mut Fault| {
            (known.rule, Some(known.key)) == (finding.rule, fault)
                && now.abs_diff(known.at) < 2 * SAME_MOMENT
        };
        if let Some(known) = self.faults.iter_mut().find(same) {
            // `mcpt.unexpected` matches every frame of its fault, and a single pass shows it on
            // each as it comes. In the end the latest has the finding.
            if finding.kind == FindingKind::Unexpected {
                let before = std::mem::replace(&mut known.on, on);
                self.withdraw(before, |old, _| old.rule == finding.rule);
                self.note(before.record, Note::Unexpected);
                self.add_finding(on, finding, unless);
            }
            return;
        }
        self.faults.extend(fault.map(|key| Fault { rule: finding.rule, key, at: now, on }));
        self.faults.drain(..self.faults.len().saturating_sub(FAULTS_KEPT));
        self.add_finding(on, finding, unless);
    }

    /// Takes back what was concluded without a message that the capture has only now, out of order.
    pub(crate) fn reconsider(&mut self, call: CallId, late: Mark) {
        let is_hasty = |made: &Comparison| made.call == call && made.at >= late.at;
        while let Some(at) = self.comparisons.iter().position(is_hasty)
            && let Some(Comparison { rule, on, .. }) = self.comparisons.remove(at)
        {
            self.withdraw(on, |finding, _| finding.rule == rule);
            self.note_obstacle(late, Obstacle::Disorder);
        }
    }

    fn note_obstacle(&mut self, on: Mark, obstacle: Obstacle) {
        if on.is_message && !self.obstacles_noted.contains(&obstacle) {
            self.obstacles_noted.push(obstacle);
            let note = Finding::plain(FindingKind::NotJudged, on.frame, obstacle.text().to_owned());
            self.add_finding(on, note, None);
        }
    }

    /// A message has at most one finding of each rule.
    pub(crate) fn add_finding(&mut self, on: Mark, finding: Finding, unless: Option<Awaited>) {
        if self.record(on.record).is_none() {
            if self.give(on.record, (finding.clone(), unless)) {
                self.corrections.push(Correction::Found(finding));
            }
            return;
        }
        let same = |at: usize| matches!(&self.entries[at].note, Note::Finding(old) if old.0.rule == finding.rule && old.0.rule != FindingKind::Limit);
        if !self.notes_of(self.record(on.record)).any(same) {
            self.note(on.record, Note::Finding((finding, unless).into()));
        }
    }

    /// Returns whether the finding is new.
    fn give(&mut self, record: u32, finding: (Finding, Option<Awaited>)) -> bool {
        if self.given.len() == GIVEN_KEPT {
            self.given.pop_first();
        }
        self.given.insert((record, finding.0.rule), finding).is_none()
    }

    /// Takes back the findings that later packets disproved.
    pub(crate) fn withdraw(
        &mut self,
        on: Mark,
        disproved: impl Fn(&Finding, Option<Awaited>) -> bool,
    ) {
        for at in self.notes_of(self.record(on.record)).collect::<Vec<_>>() {
            if matches!(&self.entries[at].note, Note::Finding(old) if disproved(&old.0, old.1)) {
                self.entries[at].note = Note::Withdrawn;
            }
        }
        let given = self
            .given
            .range((on.record, FindingKind::Malformed)..)
            .take_while(|(key, _)| key.0 == on.record);
        let keys: Vec<_> =
            given.filter(|(_, old)| disproved(&old.0, old.1)).map(|(key, _)| *key).collect();
        for (finding, _) in keys.iter().filter_map(|key| self.given.remove(key)) {
            // One that has not been handed out yet needs no correction.
            let found = Correction::Found(finding.clone());
            match self.corrections.iter().rposition(|pending| *pending == found) {
                Some(at) => drop(self.corrections.remove(at)),
                None => self.corrections.push(Correction::Withdrawn(finding)),
            }
        }
    }

    pub(crate) fn lost_links(&self) -> u64 {
        self.lost_links
    }

    pub(crate) fn corrections(&mut self) -> &mut Vec<Correction> {
        &mut self.corrections
    }

    pub(crate) fn of_frame(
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
    pub(crate) fn release_oldest(&mut self) -> Option<Annotations> {
        let record = self.records.pop_front()?;
        let annotations = self.annotations(&record);
        // What is said of an encoding is never taken back.
        if annotations.findings.iter().any(|finding| !finding.rule.is_about_encoding()) {
            for at in self.notes_of(Some(&record)).collect::<Vec<_>>() {
                if let Note::Finding(finding) =
                    std::mem::replace(&mut self.entries[at].note, Note::Withdrawn)
                {
                    self.give(self.first_record, *finding);
                }
            }
        }
        self.first_record = self.first_record.wrapping_add(1);
        while self.entries.front().is_some_and(|entry| self.record(entry.record).is_none()) {
            self.entries.pop_front();
            self.first_entry = self.first_entry.wrapping_add(1);
        }
        Some(annotations)
    }

    fn annotations(&self, record: &Record) -> Annotations {
        let mut all = Annotations {
            floor: record.floor.as_ref().map(|snapshot| snapshot.floor()),
            queue_length: (record.queue_length != UNKNOWN_LENGTH)
                .then_some(record.queue_length.into()),
            sender: record.sender,
            is_upstream: record.is_upstream,
            ..Annotations::default()
        };
        if let Some(seat) = &record.seat {
            all.take_seat(seat);
        }
        for at in self.notes_of(Some(record)) {
            match &self.entries[at].note {
                Note::Link(link) => take_link(&mut all, link),
                &Note::DuplicateOf(frame) => all.duplicate_of = Some(frame),
                &Note::RelayOf(frame) => all.relay_of = Some(frame),
                Note::Finding(found) => all.findings.insert(0, found.0.clone()),
                Note::Unexpected => all.is_unexpected = true,
                Note::Relayed(_) | Note::Withdrawn => {}
            }
        }
        all
    }
}

fn take_link(all: &mut Annotations, link: &Link) {
    match *link {
        Link::ResponseIn(frame) => all.response_in = Some(frame),
        Link::ResponseTo(frame, kind) => {
            (all.response_to, all.request_kind) = (Some(frame), Some(kind))
        }
        Link::TimedResponseTo(frame, kind, nanos) => {
            (all.response_to, all.request_kind) = (Some(frame), Some(kind));
            all.response_time = Some(Duration::from_nanos(nanos));
        }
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
        Link::Cancellation(ref cancellation) => all.cancellation = Some(cancellation.clone()),
    }
}
