//! Enters findings, one for each fault, and takes back those whose premise is disproved.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Ledger, Note};
use crate::analysis::model::durations::{SAME_FAULT, WITHDRAWN_WITHIN};
use crate::analysis::model::{Limit, Map, Mark, Nanos};
use crate::analysis::record::Correction;
use crate::analysis::rules::{Fault, Finding, FindingKind, Ruling};
use crate::analysis::state::Premise;

const GIVEN: Limit = Limit { what: "recent findings that may yet be withdrawn", most: 10_000 };

/// A message has at most one finding of each rule, so its record and the rule name a finding.
type FindingId = (u32, FindingKind);

fn id_of(ruling: &Ruling) -> FindingId {
    (ruling.on.record, ruling.kind())
}

#[derive(Debug, Default)]
pub(super) struct Findings {
    /// Without [`Premise::NoCopy`], whose findings are those on the record that it names.
    resting: BTreeSet<(Premise, FindingId)>,
    /// The finding of each fault, and when it was made.
    faults: Map<Fault, (FindingId, Nanos)>,
    /// The latest findings on records that were released, each as it was given out.
    given: BTreeMap<FindingId, (Arc<Ruling>, Box<Finding>)>,
    corrections: Vec<Correction>,
    has_overflowed: bool,
}

impl Findings {
    fn watch(&mut self, ruling: &Ruling, now: Nanos) {
        let id = id_of(ruling);
        for &premise in &ruling.premises {
            self.resting.insert((premise, id));
        }
        if let Some(fault) = ruling.fault {
            self.faults.insert(fault, (id, now));
        }
    }

    fn forget(&mut self, ruling: &Ruling) {
        let id = id_of(ruling);
        for &premise in &ruling.premises {
            self.resting.remove(&(premise, id));
        }
        if let Some(fault) = &ruling.fault
            && self.faults.get(fault).is_some_and(|(known, _)| *known == id)
        {
            self.faults.remove(fault);
        }
    }

    fn first_resting_on(&self, premise: Premise) -> Option<FindingId> {
        let &(found, id) = self.resting.range((premise, (0, FindingKind::ALL[0]))..).next()?;
        premise.with_stronger().contains(&found).then_some(id)
    }

    /// Keeps a finding whose record has been released.
    pub(super) fn give(&mut self, ruling: Arc<Ruling>) {
        // What is said of an encoding is never taken back, and there may be one on every frame.
        if ruling.kind().is_about_encoding() {
            self.forget(&ruling);
            return;
        }
        if self.given.len() == GIVEN.most
            && let Some((_, (oldest, _))) = self.given.pop_first()
        {
            self.has_overflowed |= oldest.on.is_within(ruling.on, WITHDRAWN_WITHIN);
            self.forget(&oldest);
        }
        let finding = ruling.finding_on(ruling.on.frame).into();
        self.given.insert(id_of(&ruling), (ruling, finding));
    }

    fn withdraw_given(&mut self, id: FindingId) -> Option<Arc<Ruling>> {
        let (ruling, finding) = self.given.remove(&id)?;
        // One that has not been handed out yet needs no correction.
        let is_it = |pending: &Correction| matches!(pending, Correction::Found(found) if *found == *finding);
        match self.corrections.iter().rposition(is_it) {
            Some(at) => {
                self.corrections.remove(at);
            }
            None => self.corrections.push(Correction::Withdrawn(*finding)),
        }
        Some(ruling)
    }
}

impl Ledger {
    pub(crate) fn enter(&mut self, ruling: Ruling, now: Nanos) {
        self.enter_on(ruling.on, ruling.into(), now);
    }

    /// For a ruling that several messages may share.
    pub(crate) fn enter_on(&mut self, on: Mark, ruling: Arc<Ruling>, now: Nanos) {
        let known = ruling.fault.and_then(|fault| self.findings.faults.get(&fault).copied());
        let mut made_at = now;
        let lasts = ruling.fault.is_some_and(|fault| fault.lasts);
        if let Some((earlier, at)) = known.filter(|&(_, at)| lasts || now.abs_diff(at) < SAME_FAULT)
        {
            if !ruling.marks_last() {
                return;
            }
            self.withdraw(earlier);
            made_at = at;
        }
        let id = (on.record, ruling.kind());
        let may_have_several = matches!(id.1, FindingKind::Limit | FindingKind::SipUnread);
        let is_held = self.record(id.0).is_some();
        let is_known =
            if is_held { self.find(id).is_some() } else { self.findings.given.contains_key(&id) };
        if is_known && !may_have_several {
            return;
        }
        self.findings.watch(&ruling, made_at);
        if is_held {
            self.note(id.0, Note::Finding(ruling));
        } else {
            self.findings.corrections.push(Correction::Found(ruling.finding_on(on.frame)));
            self.findings.give(ruling);
        }
    }

    /// The position of a finding among the entries.
    fn find(&self, (record, rule): FindingId) -> Option<usize> {
        self.notes_of(self.record(record)).find(
            |&at| matches!(&self.entries[at].note, Note::Finding(known) if known.kind() == rule),
        )
    }

    /// The one way back. Withdraws a finding that rests on the premise, if there is one left.
    #[inline]
    pub(crate) fn disprove(&mut self, premise: Premise) -> Option<Ruling> {
        let id = match premise {
            Premise::NoCopy(record) => self.first_that_needs_original(record)?,
            _ => self.findings.first_resting_on(premise)?,
        };
        self.withdraw(id).map(Arc::unwrap_or_clone)
    }

    /// The findings so far stand for good.
    pub(crate) fn forget_premises(&mut self) {
        self.findings.resting.clear();
        self.findings.faults.clear();
    }

    fn first_that_needs_original(&self, record: u32) -> Option<FindingId> {
        let held =
            self.notes_of(self.record(record)).filter_map(|at| match &self.entries[at].note {
                Note::Finding(ruling) => Some(ruling),
                _ => None,
            });
        let given = self.findings.given.range((record, FindingKind::ALL[0])..);
        let given = given.take_while(|(id, _)| id.0 == record).map(|(_, (ruling, _))| ruling);
        held.chain(given)
            .filter(|ruling| ruling.needs_original)
            .map(|ruling| (record, ruling.kind()))
            .min()
    }

    fn withdraw(&mut self, id: FindingId) -> Option<Arc<Ruling>> {
        let ruling = match self.find(id) {
            Some(at) => self.take_finding(at)?,
            None => self.findings.withdraw_given(id)?,
        };
        self.findings.forget(&ruling);
        Some(ruling)
    }

    pub(super) fn take_finding(&mut self, at: usize) -> Option<Arc<Ruling>> {
        match std::mem::replace(&mut self.entries[at].note, Note::Withdrawn) {
            Note::Finding(ruling) => Some(ruling),
            other => {
                self.entries[at].note = other;
                None
            }
        }
    }

    /// Whether a finding had to be forgotten that later frames might have disproved.
    pub(crate) fn take_overflow(&mut self) -> Option<Limit> {
        std::mem::take(&mut self.findings.has_overflowed).then_some(GIVEN)
    }

    pub(crate) fn corrections(&mut self) -> &mut Vec<Correction> {
        &mut self.findings.corrections
    }
}
