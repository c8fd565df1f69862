//! Checks one capture on a thread of its own, so that several can be read at once.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::{Scope, ScopedJoinHandle};

use indicatif::ProgressBar;
use mcpt::analysis::Finding;
use mcpt::results::{Policy, Results, Settled, Summary};
use mcpt::trace::Event;

use super::Arguments;
use super::format::Shown;
use crate::input::{Capture, Ending};
use crate::output;

/// Findings are handed over in batches of about this size, since each hand-over wakes a thread.
const BATCH: usize = 4096;
/// A capture whose turn to be printed has not come waits when it is so many batches ahead.
const BATCHES_AHEAD: usize = 8;

pub(super) enum Report {
    Findings(Vec<Shown>),
    /// It was handed over already.
    Withdrawn(Finding),
    /// A live capture has shown all that it has so far.
    CaughtUp,
    End(Box<(Ending, Summary)>),
}

pub(super) struct Job<'scope> {
    pub(super) name: String,
    pub(super) bar: ProgressBar,
    pub(super) reports: Receiver<Report>,
    pub(super) thread: ScopedJoinHandle<'scope, ()>,
}

impl<'scope> Job<'scope> {
    pub(super) fn start(
        scope: &'scope Scope<'scope, '_>,
        capture: Capture,
        policy: Policy,
        arguments: &'scope Arguments,
    ) -> Self {
        let (sender, reports) = sync_channel(BATCHES_AHEAD);
        let name = capture.name.clone();
        let bar = capture.bar.clone();
        let thread = scope.spawn(move || {
            examine(capture, policy, arguments, &sender);
        });
        Self { name, bar, reports, thread }
    }
}

/// It stops early only if the printing has failed, which tells of that itself.
fn examine(
    capture: Capture,
    policy: Policy,
    arguments: &Arguments,
    sender: &SyncSender<Report>,
) -> Option<()> {
    let mut capture = capture.examine(policy, Results::with_findings);
    let mut batch = Vec::new();
    let hand_over = |batch: &mut Vec<Shown>| {
        let room = Vec::with_capacity(batch.len());
        sender.send(Report::Findings(std::mem::replace(batch, room))).ok()
    };
    while let Some(event) = capture.next_event() {
        match event {
            Event::Settled(Settled::Finding(listed))
                if listed.finding.is_problem() || !arguments.quiet =>
            {
                let time = listed.time.filter(|_| arguments.time.format.is_some());
                let time =
                    time.map(|time| arguments.time.clock(capture.start_time()).show(time, 6));
                let place = capture.place_of(listed.finding.frame);
                let place = place.map(|place| (output::shown(place.file), place.frame));
                batch.push(Shown { listed, time, place });
                if batch.len() == BATCH {
                    hand_over(&mut batch)?;
                }
            }
            Event::Settled(Settled::Withdrawn(finding)) => {
                sender.send(Report::Withdrawn(finding)).ok()?
            }
            Event::CaughtUp => {
                hand_over(&mut batch)?;
                sender.send(Report::CaughtUp).ok()?;
            }
            _ => {}
        }
    }
    hand_over(&mut batch)?;
    sender.send(Report::End(capture.conclude().into())).ok()
}
