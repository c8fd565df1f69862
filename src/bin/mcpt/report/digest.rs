//! What the page needs of a capture's frames, kept small however large that is.

use std::collections::BTreeMap;
use std::time::Duration;

use mcpt::analysis::{Finding, FindingKind};
use mcpt::results::{Listed, Settled};
use mcpt::trace::{Event, Frame};

use super::excerpt;
use super::times::Timing;
use crate::story::Stories;

const MAX_CALLS: usize = 40;
const FINDINGS_PER_KIND: usize = 25;

#[derive(Default)]
pub(super) struct Digest<'a> {
    /// The calls that the page is about; empty for all.
    pub(super) chosen: &'a [u32],
    pub(super) messages: u64,
    /// Of the calls that are drawn.
    pub(super) stories: Stories,
    pub(super) timing: Timing,
    /// The first few of each rule.
    pub(super) findings: BTreeMap<FindingKind, Vec<Listed>>,
}

fn is_among(chosen: &[u32], call: Option<u32>) -> bool {
    chosen.is_empty() || call.is_some_and(|call| chosen.contains(&call))
}

impl Digest<'_> {
    pub(super) fn is_about(&self, call: Option<u32>) -> bool {
        is_among(self.chosen, call)
    }

    pub(super) fn is_drawn(&self, call: u32) -> bool {
        self.stories.by_call.contains_key(&call)
    }

    /// `start` is the time of the capture's first frame.
    pub(super) fn take(&mut self, event: Event, start: Duration) {
        match event {
            Event::Frame(frame, findings) => self.take_frame(&frame, findings, start),
            Event::Corrected(correction) => self.stories.correct(&correction),
            Event::Settled(Settled::Request { row, .. }) if self.is_about(row.call) => {
                self.timing.requests.add(&row)
            }
            Event::Settled(Settled::Finding(listed)) => {
                let first = self.findings.entry(listed.finding.kind).or_default();
                if first.len() < FINDINGS_PER_KIND {
                    first.push(listed);
                }
            }
            Event::Settled(Settled::Withdrawn(finding)) => {
                self.findings
                    .entry(finding.kind)
                    .or_default()
                    .retain(|listed| listed.finding != finding);
            }
            _ => {}
        }
    }

    fn take_frame(&mut self, frame: &Frame, findings: Vec<Finding>, start: Duration) {
        let chosen = self.chosen;
        for entry in frame.messages().filter(|entry| is_among(chosen, entry.annotations.call)) {
            self.messages += 1;
            if !entry.annotations.is_copy() {
                self.timing.take(&entry);
            }
        }
        let call = frame.messages().find_map(|entry| entry.annotations.call);
        let has_room =
            self.stories.by_call.len() < MAX_CALLS || call.is_some_and(|call| self.is_drawn(call));
        self.stories.take(frame, findings, start, |call| has_room && is_among(chosen, Some(call)));
        if let Some(story) = call.and_then(|call| self.stories.by_call.get_mut(&call)) {
            excerpt::thin_out(story);
        }
    }
}
