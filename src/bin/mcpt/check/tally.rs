//! Counts findings, and holds the latest back, since later frames may add to them or disprove them.

use std::collections::VecDeque;

use mcpt::analysis::{Correction, Finding};
use mcpt::trace::Frame;

use super::verdict::{Counts, Listed};
use crate::leniency::Allowance;

const HELD: usize = 20_000;

pub(super) struct Tally<'a> {
    pub(super) allowance: Allowance<'a>,
    lists_notes: bool,
    pub(super) counts: Counts,
    /// By frame.
    held: VecDeque<Listed>,
}

impl<'a> Tally<'a> {
    pub(super) fn new(allowance: Allowance<'a>, lists_notes: bool) -> Self {
        Self { allowance, lists_notes, counts: Counts::default(), held: VecDeque::new() }
    }

    /// Returns whether the finding is one to list.
    fn count(&mut self, finding: &Finding, step: i64) -> bool {
        let add = |count: &mut u64| *count = count.saturating_add_signed(step);
        if self.allowance.allows(finding, step) {
            add(&mut self.counts.allowed);
            return false;
        }
        add(self.counts.by_rule.entry(finding.kind).or_default());
        if self.allowance.fails(finding) {
            add(&mut self.counts.failing);
        }
        finding.is_problem() || self.lists_notes
    }

    /// `frame` is the one that brought it.
    fn add(&mut self, finding: Finding, frame: Option<&Frame>) {
        let frame = frame.filter(|frame| frame.envelope().frame == finding.frame);

        let time = frame.map(|frame| frame.envelope().time);
        if self.count(&finding, 1) {
            let at = match self.held.back() {
                Some(last) if last.finding.frame > finding.frame => {
                    self.held.partition_point(|held| held.finding.frame <= finding.frame)
                }
                _ => self.held.len(),
            };
            self.held.insert(
                at,
                Listed {
                    fails: self.allowance.fails(&finding),
                    finding,
                    time,
                    shown_time: None,
                    place: None,
                },
            );
        }
    }

    pub(super) fn take(&mut self, frame: &Frame) {
        for finding in frame.findings() {
            self.add(finding, Some(frame));
        }
    }

    /// Returns a finding that is withdrawn too late to be left out of the list.
    pub(super) fn correct(&mut self, correction: Correction) -> Option<Finding> {
        match correction {
            Correction::Found(finding) => self.add(finding, None),
            Correction::Withdrawn(finding) if self.count(&finding, -1) => {
                let start = self.held.partition_point(|held| held.finding.frame < finding.frame);
                match self.held.range(start..).position(|held| held.finding == finding) {
                    Some(at) => {
                        self.held.remove(start + at);
                    }
                    None => return Some(finding),
                }
            }
            _ => {}
        }
        None
    }

    /// The oldest finding, if `all` are wanted or there are too many.
    pub(super) fn release(&mut self, all: bool) -> Option<Listed> {
        if all || self.held.len() > HELD { self.held.pop_front() } else { None }
    }
}
