//! Counts findings, and holds the latest back, since later frames may disprove them.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use crate::analysis::{Finding, FindingKind};
use crate::wire::Severity;

/// As many as the analysis can still take back once their frames have left the window.
const MOST_HELD: usize = 10_000;

/// A finding that stands.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Listed {
    /// What was found.
    pub finding: Finding,
    /// The time of its frame, unless that had left the window.
    pub time: Option<Duration>,
    /// Whether it fails the capture.
    pub fails: bool,
}

/// The findings of a capture in numbers. Only `allowed` has those that were allowed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// For each rule that has any.
    pub by_rule: BTreeMap<FindingKind, u64>,
    /// Those that fail the capture.
    pub failing: u64,
    /// Broken procedures that no lost packet explains.
    pub certain: u64,
    /// The other broken procedures.
    pub uncertain: u64,
    /// Warnings and errors about how a message is written.
    pub of_encoding: u64,
    /// Those that were left out.
    pub allowed: u64,
}

impl Counts {
    /// How many have this severity.
    pub fn of(&self, severity: Severity) -> u64 {
        let of_severity = self.by_rule.iter().filter(|(kind, _)| kind.severity() == severity);
        of_severity.map(|(_, count)| count).sum()
    }

    pub(super) fn add(&mut self, finding: &Finding, fails: bool, step: i64) {
        let add = |count: &mut u64| *count = count.saturating_add_signed(step);
        add(self.by_rule.entry(finding.kind).or_default());
        if step < 0 {
            self.by_rule.retain(|_, count| *count > 0);
        }
        if fails {
            add(&mut self.failing);
        }
        match finding.kind {
            FindingKind::InternalError => {}
            _ if !finding.is_problem() => {}
            kind if kind.is_about_encoding() => add(&mut self.of_encoding),
            _ if finding.certain => add(&mut self.certain),
            _ => add(&mut self.uncertain),
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Held {
    /// By frame.
    findings: VecDeque<Listed>,
    /// So many of the oldest wait no longer.
    due: usize,
}

impl Held {
    pub(super) fn add(&mut self, listed: Listed) {
        let frame = listed.finding.frame;
        if self.findings.back().is_none_or(|last| last.finding.frame <= frame) {
            self.findings.push_back(listed);
        } else {
            let at = self.findings.partition_point(|held| held.finding.frame <= frame);
            self.findings.insert(at, listed);
        }
    }

    /// Returns whether it was still held.
    pub(super) fn remove(&mut self, finding: &Finding) -> bool {
        let start = self.findings.partition_point(|held| held.finding.frame < finding.frame);
        let at = self.findings.range(start..).position(|held| held.finding == *finding);
        at.and_then(|at| self.findings.remove(start + at)).is_some()
    }

    pub(super) fn let_go(&mut self) {
        self.due = self.findings.len();
    }

    pub(super) fn next(&mut self) -> Option<Listed> {
        if self.due == 0 && self.findings.len() <= MOST_HELD {
            return None;
        }
        self.due = self.due.saturating_sub(1);
        self.findings.pop_front()
    }
}
