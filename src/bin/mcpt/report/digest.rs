//! What the page needs of a capture, kept small however large that is.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use mcpt::analysis::{Correction, Finding, FindingKind, RequestKind};
use mcpt::trace::{Entry, Frame};

use super::call::Call;

pub(super) const MAX_CALLS: usize = 40;
pub(super) const FINDINGS_PER_KIND: usize = 25;
/// Times are counted in steps of this size.
pub(super) const TIME_STEP: Duration = Duration::from_micros(100);

/// How often each time occurred.
#[derive(Default)]
pub(super) struct Times(BTreeMap<u128, u64>);

impl Times {
    fn add(&mut self, time: Duration) {
        let step = TIME_STEP.as_nanos();
        *self.0.entry((time.as_nanos() + step / 2) / step).or_default() += 1;
    }

    pub(super) fn count(&self) -> u64 {
        self.0.values().sum()
    }

    /// The nearest-rank percentile, in milliseconds.
    pub(super) fn percentile(&self, percent: u64) -> Option<f64> {
        let (rank, mut seen) = ((self.count() * percent).div_ceil(100), 0);
        let (&steps, _) = self.0.iter().find(|(_, count)| {
            seen += *count;
            seen >= rank
        })?;
        Some(steps as f64 * TIME_STEP.as_secs_f64() * 1e3)
    }
}

#[derive(Default)]
pub(super) struct Findings {
    pub(super) count: u64,
    /// The first few, each with its call.
    pub(super) first: Vec<(Finding, Option<u32>)>,
}

#[derive(Default)]
pub(super) struct Digest<'a> {
    /// The calls to draw; empty for the first ones.
    pub(super) chosen: &'a [u32],
    pub(super) frames: u64,
    pub(super) messages: u64,
    pub(super) messages_in_no_call: u64,
    pub(super) cancellations: u64,
    pub(super) calls: BTreeMap<u32, Call>,
    pub(super) calls_left_out: BTreeSet<u32>,
    pub(super) response_times: BTreeMap<RequestKind, Times>,
    pub(super) wait_times: Times,
    pub(super) findings: BTreeMap<FindingKind, Findings>,
}

impl<'a> Digest<'a> {
    pub(super) fn new(chosen: &'a [u32]) -> Self {
        Self { chosen, ..Self::default() }
    }

    pub(super) fn take(&mut self, frame: &Frame, start: Duration) {
        self.frames += 1;
        let call = frame.messages().find_map(|entry| entry.annotations.call);
        for finding in frame.findings() {
            let call = call.filter(|_| finding.frame == frame.envelope().frame);
            self.add_finding(finding, call);
        }
        frame.messages().for_each(|entry| self.take_message(&entry, start));
    }

    fn add_finding(&mut self, finding: Finding, call: Option<u32>) {
        let of_kind = self.findings.entry(finding.rule).or_default();
        of_kind.count += 1;
        if of_kind.first.len() < FINDINGS_PER_KIND {
            of_kind.first.push((finding, call));
        }
    }

    pub(super) fn correct(&mut self, correction: Correction) {
        match correction {
            Correction::Found(finding) => self.add_finding(finding, None),
            Correction::Withdrawn(finding) => {
                let of_kind = self.findings.entry(finding.rule).or_default();
                of_kind.count = of_kind.count.saturating_sub(1);
                of_kind.first.retain(|(listed, _)| *listed != finding);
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
        self.cancellations +=
            u64::from(known.cancellation.is_some() && !known.is_notification_copy);
        if let Some((kind, time)) = known.request_kind.zip(known.response_time) {
            self.response_times.entry(kind).or_default().add(time);
        }
        if let Some(time) = known.wait_time.filter(|_| entry.message.cancel().is_none()) {
            self.wait_times.add(time);
        }
        let Some(number) = known.call else { return self.messages_in_no_call += 1 };
        let has_room = self.calls.len() < MAX_CALLS || self.calls.contains_key(&number);
        if has_room && (self.chosen.is_empty() || self.chosen.contains(&number)) {
            self.calls.entry(number).or_insert_with(|| Call::new(entry, start)).take(entry);
        } else {
            self.calls_left_out.insert(number);
        }
    }
}

#[test]
fn percentiles_are_by_nearest_rank() {
    let mut times = Times::default();
    assert_eq!(times.percentile(50), None);
    (1..=20).for_each(|millis| times.add(Duration::from_millis(millis)));
    let rounded = [50, 95, 99, 100].map(|percent| times.percentile(percent).map(f64::round));
    assert_eq!(rounded, [10.0, 19.0, 20.0, 20.0].map(Some));
}
