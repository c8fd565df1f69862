//! What a capture comes to: settled rows, their columns, and one verdict.
//!
//! Later frames correct earlier ones. [`Results`] applies those corrections, and hands out findings,
//! requests and cancellations once they are [`Settled`]. A [`Summary`] has the rest.

mod access;
mod columns;
mod coverage;
mod digest;
mod findings;
mod policy;
mod problems;
mod rows;
mod selection;
mod summary;

use std::collections::VecDeque;
use std::time::Duration;

pub use access::{Demand, Tally, Times};
pub use columns::{Cell, Column, Row, Total};
pub use coverage::{Coverage, Expect, Expectation, Seen};
pub use digest::{Digest, Line};
pub use findings::{Counts, Listed};
pub use policy::{Allow, Policy};
pub use selection::{Selection, Subject};
pub use summary::{Summary, Verdict};

use crate::analysis::{
    Annotations, Call, Calls, Cancellation, Correction, Finding, Reach, Request, Users,
};
pub(crate) use columns::{Ground, Seconds};
use findings::Held;
pub(crate) use policy::Allowance;
use rows::{Rows, Urge};

/// Something that later frames no longer change.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Settled {
    /// A finding that is not allowed.
    Finding(Listed),
    /// A finding that was handed out before a later frame disproved it, as can happen on a live capture.
    Withdrawn(Finding),
    /// A request for the floor.
    Request {
        /// Its row.
        row: Box<Request>,
        /// Whether it got no answer, or drew a warning or an error.
        has_problem: bool,
    },
    /// A cancellation.
    Cancellation {
        /// Its row.
        row: Box<Cancellation>,
        /// Whether it drew a warning or an error.
        has_problem: bool,
    },
}

impl Settled {
    pub(crate) fn finding(&self) -> Option<&Finding> {
        if let Self::Finding(listed) = self { Some(&listed.finding) } else { None }
    }

    pub(crate) fn request(&self) -> Option<&Request> {
        if let Self::Request { row, .. } = self { Some(row) } else { None }
    }

    pub(crate) fn cancellation(&self) -> Option<&Cancellation> {
        if let Self::Cancellation { row, .. } = self { Some(row) } else { None }
    }
}

/// Sums up one capture. It counts the findings, and keeps only what else it is asked for.
#[derive(Debug)]
pub struct Results {
    allowance: Allowance,
    /// The calls whose findings count; empty for all.
    chosen_calls: Vec<u32>,
    counts: Counts,
    held: Option<Held>,
    calls: Option<Calls>,
    rows: Option<Rows>,
    settled: VecDeque<Settled>,
}

impl Results {
    /// `users` are those of the analysis whose frames it will get.
    pub fn new(policy: Policy, users: Users) -> Self {
        let results = Self {
            allowance: Allowance::new(policy, users),
            chosen_calls: Vec::new(),
            counts: Counts::default(),
            held: None,
            calls: None,
            rows: None,
            settled: VecDeque::new(),
        };
        if results.allowance.policy.expected.is_empty() { results } else { results.with_rows() }
    }

    /// Makes it hand out the findings, in the order of their frames.
    #[must_use]
    pub fn with_findings(self) -> Self {
        Self { held: Some(Held::default()), ..self }
    }

    /// Makes it keep a row for each call.
    #[must_use]
    pub fn with_calls(self) -> Self {
        Self { calls: Some(Calls::default()), ..self }
    }

    /// Makes it hand out requests and cancellations, and count the procedures that they show.
    #[must_use]
    pub fn with_rows(self) -> Self {
        let Allowance { policy, users, .. } = &self.allowance;
        Self { rows: Some(Rows::new(&policy.expected, users.clone())), ..self }
    }

    /// Makes it judge these calls alone, unless there are none.
    #[must_use]
    pub fn of_calls(self, numbers: &[u32]) -> Self {
        Self { chosen_calls: numbers.to_vec(), ..self }
    }

    /// Whether it needs the messages that have no finding.
    pub(crate) fn needs_messages(&self) -> bool {
        self.calls.is_some() || self.rows.is_some()
    }

    pub(crate) fn add_message(&mut self, known: &Annotations) {
        if let Some(calls) = &mut self.calls {
            calls.add_message(known);
        }
        if let Some(rows) = &mut self.rows {
            rows.add_message(known);
        }
    }

    /// Counts a finding in, or with a `step` of -1 out again. Returns whether it is one that stands.
    fn count(&mut self, finding: &Finding, step: i64) -> bool {
        let chosen = &self.chosen_calls;
        if !chosen.is_empty() && finding.call.is_none_or(|call| !chosen.contains(&call)) {
            return false;
        }
        if self.allowance.allows(finding, step) {
            self.counts.allowed = self.counts.allowed.saturating_add_signed(step);
            return false;
        }
        self.counts.add(finding, self.allowance.policy.fails(finding), step);
        if let Some(calls) = &mut self.calls {
            calls.count(finding, step);
        }
        if let Some(rows) = &mut self.rows {
            rows.problems.count(finding, step);
        }
        true
    }

    /// `time` is that of its frame, if that is still at hand. Returns whether the finding stands.
    pub(crate) fn add_finding(&mut self, finding: Finding, time: Option<Duration>) -> bool {
        let stands = self.count(&finding, 1);
        if let Some(held) = self.held.as_mut().filter(|_| stands) {
            held.add(Listed { fails: self.allowance.policy.fails(&finding), finding, time });
        }
        stands
    }

    /// Returns whether it concerns a finding that stands, or stood.
    pub(crate) fn correct(&mut self, correction: Correction) -> bool {
        let finding = match correction {
            Correction::Found(finding) => return self.add_finding(finding, None),
            Correction::Withdrawn(finding) => finding,
        };
        let stood = self.count(&finding, -1);
        if stood && self.held.as_mut().is_some_and(|held| !held.remove(&finding)) {
            self.settled.push_back(Settled::Withdrawn(finding));
        }
        stood
    }

    fn hurry(&mut self, urge: Urge) {
        if let Some(held) = &mut self.held {
            held.let_go();
        }
        if let Some(rows) = &mut self.rows {
            rows.settle(urge, &mut self.settled);
        }
    }

    /// A live capture has shown all that it has so far, so nothing waits for what is held before it.
    pub(crate) fn catch_up(&mut self) {
        self.hurry(Urge::Live);
    }

    /// The capture has ended.
    pub(crate) fn end(&mut self) {
        self.hurry(Urge::End);
    }

    pub(crate) fn next_settled(&mut self) -> Option<Settled> {
        if let Some(listed) = self.held.as_mut().and_then(Held::next) {
            return Some(Settled::Finding(listed));
        }
        if let Some(rows) = self.rows.as_mut().filter(|_| self.settled.is_empty()) {
            rows.settle_in_order(&mut self.settled);
        }
        self.settled.pop_front()
    }

    /// `unserved` are the calls that only SIP shows.
    pub(crate) fn finish(self, reach: Reach, unserved: Vec<Call>) -> Summary {
        let mut calls = self.calls.unwrap_or_default();
        calls.add_unserved(unserved);
        let rows = self.rows.unwrap_or_default();
        Summary {
            counts: self.counts,
            not_judged: reach.hindrances.list(),
            calls,
            coverage: rows.coverage,
            unasked_grants: rows.unasked_grants,
            allowances_used: self.allowance.used(),
            is_one_of_several: self.allowance.policy.is_one_of_several,
            reach,
        }
    }
}
