//! Counts of requests, and access time as TS 22.179 6.15.3 judges it.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::analysis::{Request, RequestOutcome, Urgency};

const ACCESS_LIMIT: Duration = Duration::from_millis(300);
/// Times are counted in steps of this size.
const STEP_MICROS: u64 = 100;

/// How often each time occurred.
#[derive(Clone, Debug, Default)]
pub struct Times {
    by_step: BTreeMap<u64, u64>,
    /// Those under the limit for the access time.
    pub in_time: u64,
}

impl Times {
    /// Counts one more.
    pub fn add(&mut self, time: Duration) {
        let micros = u64::try_from(time.as_micros()).unwrap_or(u64::MAX);
        *self.by_step.entry(micros.saturating_add(STEP_MICROS / 2) / STEP_MICROS).or_default() += 1;
        self.in_time += u64::from(time < ACCESS_LIMIT);
    }

    /// How many there are.
    pub fn count(&self) -> u64 {
        self.by_step.values().sum()
    }

    /// By nearest rank.
    pub fn percentile(&self, percent: u64) -> Option<Duration> {
        let rank = (self.count() * percent).div_ceil(100);
        let mut seen = 0;
        let (&steps, _) = self.by_step.iter().find(|(_, count)| {
            seen += *count;
            seen >= rank
        })?;
        Some(Duration::from_micros(steps * STEP_MICROS))
    }
}

/// The access times of one kind of request, and how many of them have to be under 300 ms.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Demand<'a> {
    /// The kind, for a person.
    pub what: &'static str,
    /// `None` where the limit depends on the group's settings.
    pub percent: Option<u64>,
    /// What was measured.
    pub times: &'a Times,
}

impl Demand<'_> {
    /// `None` if there is no fixed limit.
    pub fn is_met(&self) -> Option<bool> {
        self.percent.map(|percent| 100 * self.times.in_time >= percent * self.times.count())
    }
}

/// Requests in numbers.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Tally {
    outcomes: BTreeMap<RequestOutcome, u64>,
    /// Those that waited in the queue.
    pub queued: u64,
    /// The outcomes of those that were neither queued nor granted.
    pub failed: BTreeMap<RequestOutcome, u64>,
    /// The access times within a normal call.
    pub normal: Times,
    /// Those within an emergency or imminent peril call.
    pub urgent: Times,
    /// From the INVITE. Another limit may apply to these.
    pub at_setup: Times,
    /// In the queue, until granted.
    pub waits: Times,
}

impl Tally {
    /// Counts one more.
    pub fn add(&mut self, request: &Request) {
        let is_granted = request.outcome == RequestOutcome::Granted;
        *self.outcomes.entry(request.outcome).or_default() += 1;
        if request.was_queued {
            self.queued += 1;
        } else if !is_granted {
            *self.failed.entry(request.outcome).or_default() += 1;
        }
        if let Some(time) = request.wait_time.filter(|_| is_granted) {
            self.waits.add(time);
        }
        match request.access_time {
            Some(time) if request.is_at_setup => self.at_setup.add(time),
            Some(time) if request.urgency == Urgency::Normal => self.normal.add(time),
            Some(time) => self.urgent.add(time),
            None => {}
        }
    }

    /// How many there are.
    pub fn requests(&self) -> u64 {
        self.outcomes.values().sum()
    }

    /// How many have this outcome.
    pub fn count(&self, outcome: RequestOutcome) -> u64 {
        self.outcomes.get(&outcome).copied().unwrap_or(0)
    }

    /// What TS 22.179 demands of the access times.
    pub fn demands(&self) -> [Demand<'_>; 3] {
        [
            Demand { what: "Normal calls", percent: Some(95), times: &self.normal },
            Demand {
                what: "Emergency and imminent peril calls",
                percent: Some(99),
                times: &self.urgent,
            },
            Demand {
                what: "At call set-up, from the INVITE",
                percent: None,
                times: &self.at_setup,
            },
        ]
    }

    /// The access times of the requests that were made within a call, urgent or not.
    pub fn in_call(&self) -> Times {
        let mut all = self.normal.clone();
        for (&step, count) in &self.urgent.by_step {
            *all.by_step.entry(step).or_default() += count;
        }
        all.in_time += self.urgent.in_time;
        all
    }
}

#[test]
fn percentiles_are_by_nearest_rank() {
    let mut times = Times::default();
    assert_eq!(times.percentile(50), None);
    for millis in 1..=20 {
        times.add(Duration::from_millis(millis));
    }
    let found = [50, 95, 99, 100].map(|percent| times.percentile(percent).unwrap().as_millis());
    assert_eq!(found, [10, 19, 20, 20]);
}
