//! What the page needs of a capture, kept small however large that is.

use std::collections::BTreeMap;
use std::time::Duration;

use mcpt::analysis::{Calls, Correction, Finding, FindingKind, Request, Requests};
use mcpt::trace::{Entry, Frame};

use super::excerpt;
use super::times::Timing;
use crate::input::Capture;
use crate::leniency::Allowance;
use crate::story::Stories;

pub(super) const MAX_CALLS: usize = 40;
pub(super) const FINDINGS_PER_KIND: usize = 25;

#[derive(Default)]
pub(super) struct Findings {
    pub(super) count: u64,
    /// The first few.
    pub(super) first: Vec<Placed>,
}

pub(super) struct Placed {
    pub(super) finding: Finding,
    /// Unknown if its frame had left the window.
    pub(super) time: Option<Duration>,
}

/// The warnings and errors, but for `allowed`, which has notes too.
#[derive(Default)]
pub(super) struct Counts {
    pub(super) certain: u64,
    pub(super) uncertain: u64,
    pub(super) of_encoding: u64,
    pub(super) failing: u64,
    pub(super) allowed: u64,
}

pub(super) struct Digest<'a> {
    /// The calls that the page is about; empty for all.
    pub(super) chosen: &'a [u32],
    allowance: Allowance<'a>,
    pub(super) messages: u64,
    pub(super) start: Duration,
    pub(super) end: Duration,
    /// Of all calls, chosen or not.
    pub(super) summaries: Calls,
    /// Of the calls that are drawn.
    pub(super) stories: Stories,
    requests: Requests,
    pub(super) timing: Timing,
    pub(super) findings: BTreeMap<FindingKind, Findings>,
    pub(super) counts: Counts,
}

impl<'a> Digest<'a> {
    pub(super) fn new(chosen: &'a [u32], allowance: Allowance<'a>) -> Self {
        Self {
            chosen,
            allowance,
            messages: 0,
            start: Duration::ZERO,
            end: Duration::ZERO,
            summaries: Calls::default(),
            stories: Stories::default(),
            requests: Requests::default(),
            timing: Timing::default(),
            findings: BTreeMap::new(),
            counts: Counts::default(),
        }
    }

    fn is_about(&self, call: Option<u32>) -> bool {
        self.chosen.is_empty() || call.is_some_and(|call| self.chosen.contains(&call))
    }

    pub(super) fn is_drawn(&self, call: u32) -> bool {
        self.stories.by_call.contains_key(&call)
    }

    /// The calls that the page is about.
    pub(super) fn rows(&self) -> impl Iterator<Item = &mcpt::analysis::Call> {
        self.summaries.iter().filter(|call| self.is_about(Some(call.number)))
    }

    pub(super) fn take(&mut self, frame: &Frame, start: Duration) {
        self.start = start;
        self.summaries.add_frame(frame);
        self.requests.add_frame(frame);
        while let Some(request) = self.requests.next_settled() {
            self.take_request(&request);
        }
        let mut findings = Vec::new();
        for finding in frame.findings() {
            if self.count(&finding, 1) {
                let is_own = finding.frame == frame.envelope().frame;
                self.list(&finding, is_own.then_some(frame.envelope().time));
                findings.push(finding);
            } else {
                self.summaries.correct(&Correction::Withdrawn(finding));
            }
        }
        for entry in frame.messages() {
            if self.is_about(entry.annotations.call) {
                self.take_message(&entry);
            }
        }
        let call = frame.messages().find_map(|entry| entry.annotations.call);
        let has_room =
            self.stories.by_call.len() < MAX_CALLS || call.is_some_and(|call| self.is_drawn(call));
        let chosen = self.chosen;
        self.stories.take(frame, findings, start, |call| {
            has_room && (chosen.is_empty() || chosen.contains(&call))
        });
        if let Some(story) = call.and_then(|call| self.stories.by_call.get_mut(&call)) {
            excerpt::thin_out(story);
        }
    }

    fn take_request(&mut self, request: &Request) {
        if self.is_about(request.call) {
            self.timing.requests.add(request);
        }
    }

    pub(super) fn finish(&mut self, capture: &Capture) {
        self.stories.finish();
        self.summaries.add_unserved(capture.unserved_calls());
        self.start = capture.start_time();
        self.end = capture.latest_time();
        for request in std::mem::take(&mut self.requests).finish(self.end) {
            self.take_request(&request);
        }
    }

    /// Counts a finding in or out. Returns whether it belongs on the page.
    fn count(&mut self, finding: &Finding, step: i64) -> bool {
        if !self.is_about(finding.call) {
            return false;
        }
        let add = |count: &mut u64| *count = count.saturating_add_signed(step);
        if self.allowance.allows(finding, step) {
            add(&mut self.counts.allowed);
            return false;
        }
        add(&mut self.findings.entry(finding.kind).or_default().count);
        if self.allowance.fails(finding) {
            add(&mut self.counts.failing);
        }
        if finding.breaks_procedure() && finding.certain {
            add(&mut self.counts.certain);
        } else if finding.breaks_procedure() {
            add(&mut self.counts.uncertain);
        } else if finding.is_problem() {
            add(&mut self.counts.of_encoding);
        }
        true
    }

    fn list(&mut self, finding: &Finding, time: Option<Duration>) {
        let of_kind = self.findings.entry(finding.kind).or_default();
        if of_kind.first.len() < FINDINGS_PER_KIND {
            of_kind.first.push(Placed { finding: finding.clone(), time });
        }
    }

    pub(super) fn correct(&mut self, correction: Correction) {
        match &correction {
            Correction::Found(finding) if self.count(finding, 1) => self.list(finding, None),
            Correction::Withdrawn(finding) if self.count(finding, -1) => {
                let of_kind = self.findings.entry(finding.kind).or_default();
                of_kind.first.retain(|listed| listed.finding != *finding);
                self.findings.retain(|_, of_kind| of_kind.count > 0);
            }
            _ => return,
        }
        self.summaries.correct(&correction);
        self.stories.correct(&correction);
    }

    fn take_message(&mut self, entry: &Entry<'_>) {
        self.messages += 1;
        if !entry.annotations.is_copy() {
            self.timing.take(entry);
        }
    }
}
