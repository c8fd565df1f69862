//! Enters findings, one for each fault, and takes back those that later frames disprove.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::{Ledger, Note};
use crate::analysis::identify::{CallId, ParticipantLabel, Tag};
use crate::analysis::model::durations::SAME_FAULT;
use crate::analysis::model::{Mark, Nanos, remember};
use crate::analysis::record::Correction;
use crate::analysis::rules::{
    Assumption, Finding, FindingKind, Found, MAY_HAVE_BEEN_IDLE, Obstacle, Ruling, UNKNOWN_USER,
    discarded_text,
};
use crate::analysis::state::Awaited;

const FAULTS_KEPT: usize = 64;
/// How many findings can still be withdrawn after they were given out.
const GIVEN_KEPT: usize = 10_000;

/// A finding as the ledger keeps it.
#[derive(Clone, Debug)]
pub(super) struct Entered {
    finding: Finding,
    /// It is withdrawn if this comes after all.
    unless: Option<Awaited>,
    unnamed: Option<Arc<Tag<ParticipantLabel>>>,
}

impl Entered {
    /// With the user's name, if that has been learnt since.
    pub(super) fn shown(&self) -> Finding {
        let mut finding = self.finding.clone();
        if let Some(name) = self.unnamed.as_ref().and_then(|tag| tag.value().name.clone()) {
            finding.text = finding.text.replacen(UNKNOWN_USER, &name, 1);
        }
        finding
    }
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

#[derive(Debug, Default)]
pub(super) struct Findings {
    faults: VecDeque<Fault>,
    comparisons: VecDeque<Comparison>,
    assuming_delivery: Vec<(Mark, FindingKind)>,
    assuming_dead_server: Vec<(Mark, FindingKind)>,
    obstacles_noted: Vec<Obstacle>,
    /// The latest findings on records that were released, by record.
    given: BTreeMap<(u32, FindingKind), (Finding, Option<Awaited>)>,
    corrections: Vec<Correction>,
}

impl Ledger {
    pub(crate) fn rule(&mut self, ruling: Ruling, now: Nanos) {
        let Found { on, finding, fault, unless, compared_in, unnamed, assumes } = match ruling {
            Ruling::Found(found) => *found,
            Ruling::Retracted(on, rule) => {
                return self.withdraw(on, |finding, _| finding.rule == rule);
            }
            Ruling::Withheld(on, obstacle) => return self.note_obstacle(on, obstacle),
        };
        let rule = finding.rule;
        if let Some(assumption) = assumes {
            let resting_on_it = match assumption {
                Assumption::Delivery => &mut self.findings.assuming_delivery,
                Assumption::DeadServer => &mut self.findings.assuming_dead_server,
            };
            remember(resting_on_it, (on, rule), FAULTS_KEPT);
        }
        self.findings.comparisons.extend(compared_in.map(|call| Comparison {
            call,
            at: now,
            rule,
            on,
        }));
        self.findings
            .comparisons
            .drain(..self.findings.comparisons.len().saturating_sub(FAULTS_KEPT));
        let same = |known: &&mut Fault| {
            (known.rule, Some(known.key)) == (finding.rule, fault)
                && now.abs_diff(known.at) < SAME_FAULT
        };
        if let Some(known) = self.findings.faults.iter_mut().find(same) {
            // `mcpt.unexpected` matches every frame of its fault, and a single pass shows it on
            // each as it comes. In the end the latest has the finding.
            if finding.kind == FindingKind::Unexpected {
                let before = std::mem::replace(&mut known.on, on);
                self.withdraw(before, |old, _| old.rule == finding.rule);
                self.note(before.record, Note::Unexpected);
                self.enter(on, Entered { finding, unless, unnamed });
            }
            return;
        }
        self.findings.faults.extend(fault.map(|key| Fault {
            rule: finding.rule,
            key,
            at: now,
            on,
        }));
        self.findings.faults.drain(..self.findings.faults.len().saturating_sub(FAULTS_KEPT));
        self.enter(on, Entered { finding, unless, unnamed });
    }

    /// Takes back what was concluded without a message that the capture has only now, out of order.
    pub(crate) fn reconsider(&mut self, call: CallId, late: Mark) {
        let is_hasty = |made: &Comparison| made.call == call && made.at >= late.at;
        while let Some(at) = self.findings.comparisons.iter().position(is_hasty)
            && let Some(Comparison { rule, on, .. }) = self.findings.comparisons.remove(at)
        {
            self.withdraw(on, |finding, _| finding.rule == rule);
            self.note_obstacle(late, Obstacle::Disorder);
        }
    }

    /// Takes back what was concluded before the link had shown that it loses packets.
    pub(crate) fn allow_for_loss(&mut self) {
        for (on, rule) in std::mem::take(&mut self.findings.assuming_delivery) {
            self.withdraw(on, |finding, _| finding.rule == rule);
            self.note_obstacle(on, Obstacle::Loss);
        }
    }

    /// The server has spoken, so it had discarded the cancel requests that it left unanswered.
    pub(crate) fn allow_for_idle_server(&mut self) {
        while let Some((on, rule)) = self.findings.assuming_dead_server.pop() {
            self.withdraw(on, |finding, _| finding.rule == rule);
            let note = FindingKind::CancelDiscarded;
            self.add_finding(
                on,
                Finding::plain(note, on.frame, discarded_text(MAY_HAVE_BEEN_IDLE)),
            );
        }
    }

    fn note_obstacle(&mut self, on: Mark, obstacle: Obstacle) {
        if on.is_message && !self.findings.obstacles_noted.contains(&obstacle) {
            self.findings.obstacles_noted.push(obstacle);
            let note = Finding::plain(FindingKind::NotJudged, on.frame, obstacle.text().to_owned());
            self.add_finding(on, note);
        }
    }

    /// Enters a note that nothing takes back.
    pub(crate) fn add_finding(&mut self, on: Mark, finding: Finding) {
        self.enter(on, Entered { finding, unless: None, unnamed: None });
    }

    /// A message has at most one finding of each rule.
    fn enter(&mut self, on: Mark, entered: Entered) {
        if self.record(on.record).is_none() {
            if self.give(on.record, &entered) {
                self.findings.corrections.push(Correction::Found(entered.shown()));
            }
            return;
        }
        let rule = entered.finding.rule;
        let same = |at: usize| matches!(&self.entries[at].note, Note::Finding(old) if old.finding.rule == rule);
        if matches!(rule, FindingKind::Limit | FindingKind::SipUnread)
            || !self.notes_of(self.record(on.record)).any(same)
        {
            self.note(on.record, Note::Finding(entered.into()));
        }
    }

    /// Returns whether the finding is new.
    pub(super) fn give(&mut self, record: u32, entered: &Entered) -> bool {
        let key = (record, entered.finding.rule);
        if self.findings.given.contains_key(&key) {
            return false;
        }
        if self.findings.given.len() == GIVEN_KEPT {
            self.findings.given.pop_first();
        }
        self.findings.given.insert(key, (entered.shown(), entered.unless));
        true
    }

    /// Takes back the findings that later packets disproved.
    pub(crate) fn withdraw(
        &mut self,
        on: Mark,
        disproved: impl Fn(&Finding, Option<Awaited>) -> bool,
    ) {
        for at in self.notes_of(self.record(on.record)).collect::<Vec<_>>() {
            if matches!(&self.entries[at].note, Note::Finding(old) if disproved(&old.finding, old.unless))
            {
                self.entries[at].note = Note::Withdrawn;
            }
        }
        let given = self
            .findings
            .given
            .range((on.record, FindingKind::Malformed)..)
            .take_while(|(key, _)| key.0 == on.record);
        let keys: Vec<_> =
            given.filter(|(_, old)| disproved(&old.0, old.1)).map(|(key, _)| *key).collect();
        for (finding, _) in keys.iter().filter_map(|key| self.findings.given.remove(key)) {
            // One that has not been handed out yet needs no correction.
            let found = Correction::Found(finding.clone());
            match self.findings.corrections.iter().rposition(|pending| *pending == found) {
                Some(at) => {
                    self.findings.corrections.remove(at);
                }
                None => self.findings.corrections.push(Correction::Withdrawn(finding)),
            }
        }
    }

    pub(crate) fn corrections(&mut self) -> &mut Vec<Correction> {
        &mut self.findings.corrections
    }
}
