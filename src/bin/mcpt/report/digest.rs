//! What the page needs of a capture, kept small however large that is.

use std::collections::BTreeMap;
use std::time::Duration;

use mcpt::analysis::{Calls, Correction, Finding, FindingKind};
use mcpt::trace::{Entry, Frame};

use super::call::Call;
use super::excerpt;
use super::times::Timing;
use crate::story::Stories;

pub(super) const MAX_CALLS: usize = 40;
pub(super) const FINDINGS_PER_KIND: usize = 25;

#[derive(Default)]
pub(super) struct Findings {
    pub(super) count: u64,
    /// The first few.
    pub(super) first: Vec<Placed>,
}

/// Call and time are unknown if its frame had left the window.
pub(super) struct Placed {
    pub(super) finding: Finding,
    pub(super) call: Option<u32>,
    pub(super) time: Option<Duration>,
}

#[derive(Default)]
pub(super) struct Digest<'a> {
    /// The calls to draw; empty for the first ones.
    pub(super) chosen: &'a [u32],
    pub(super) frames: u64,
    pub(super) messages: u64,
    pub(super) start: Duration,
    pub(super) end: Duration,
    pub(super) summaries: Calls,
    /// These two have the calls that are drawn.
    pub(super) calls: BTreeMap<u32, Call>,
    pub(super) stories: Stories,
    pub(super) timing: Timing,
    pub(super) findings: BTreeMap<FindingKind, Findings>,
}

impl<'a> Digest<'a> {
    pub(super) fn new(chosen: &'a [u32]) -> Self {
        Self { chosen, ..Self::default() }
    }

    pub(super) fn take(&mut self, frame: &Frame, start: Duration) {
        self.frames += 1;
        self.start = start;
        self.summaries.add_frame(frame);
        let call = frame.messages().find_map(|entry| entry.annotations.call);
        let findings = frame.findings();
        for finding in &findings {
            if finding.frame == frame.envelope().frame {
                self.add_finding(finding, call, Some(frame.envelope().time));
            } else {
                self.add_finding(finding, None, None);
            }
        }
        for entry in frame.messages() {
            self.take_message(&entry, start);
        }
        self.stories.take(frame, findings, start, |call| self.calls.contains_key(&call));
        if let Some(story) = call.and_then(|call| self.stories.by_call.get_mut(&call)) {
            excerpt::thin_out(story);
        }
    }

    fn add_finding(&mut self, finding: &Finding, call: Option<u32>, time: Option<Duration>) {
        let of_kind = self.findings.entry(finding.rule).or_default();
        of_kind.count += 1;
        if of_kind.first.len() < FINDINGS_PER_KIND {
            of_kind.first.push(Placed { finding: finding.clone(), call, time });
        }
    }

    pub(super) fn correct(&mut self, correction: Correction) {
        self.summaries.correct(&correction);
        self.stories.correct(&correction);
        match correction {
            Correction::Found(finding) => self.add_finding(&finding, None, None),
            Correction::Withdrawn(finding) => {
                let of_kind = self.findings.entry(finding.rule).or_default();
                of_kind.count = of_kind.count.saturating_sub(1);
                of_kind.first.retain(|listed| listed.finding != finding);
                self.findings.retain(|_, of_kind| of_kind.count > 0);
            }
            _ => {}
        }
    }

    fn take_message(&mut self, entry: &Entry<'_>, start: Duration) {
        let known = entry.annotations;
        self.messages += 1;
        if known.is_copy() {
            return;
        }
        self.timing.take(entry);
        let Some(number) = known.call else { return };
        let has_room = self.calls.len() < MAX_CALLS || self.calls.contains_key(&number);
        if has_room && (self.chosen.is_empty() || self.chosen.contains(&number)) {
            self.calls.entry(number).or_insert_with(|| Call::new(entry, start)).take(entry);
        }
    }
}
