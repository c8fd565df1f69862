//! Checks one capture. Of several, each is read on a thread of its own while earlier ones are printed.

use std::io;
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread::{Scope, ScopedJoinHandle};

use indicatif::ProgressBar;
use mcpt::analysis::Finding;
use mcpt::results::{Policy, Results, Settled, Summary};
use mcpt::trace::Event;

use super::Arguments;
use super::format::Shown;
use crate::input::{Capture, Ending};
use crate::output;

/// Findings are handed over in batches of this size, since each hand-over may wake a thread.
const BATCH: usize = 256;
/// A capture whose turn to be printed has not come waits when it is so many batches ahead.
const BATCHES_AHEAD: usize = 128;

pub(super) enum Report {
    Findings(Vec<Shown>),
    /// It was handed over already.
    Withdrawn(Finding),
    /// A live capture has shown all that it has so far.
    CaughtUp,
}

pub(super) struct Job<'scope> {
    pub(super) name: String,
    pub(super) bar: ProgressBar,
    work: Work<'scope>,
}

enum Work<'scope> {
    /// It is done by the thread that prints, which saves the hand-over.
    Here(Box<(Capture, Policy)>, &'scope Arguments),
    Ahead(Receiver<Report>, ScopedJoinHandle<'scope, Option<(Ending, Summary)>>),
}

impl<'scope> Job<'scope> {
    /// It begins when its reports are asked for.
    pub(super) fn here(capture: Capture, policy: Policy, arguments: &'scope Arguments) -> Self {
        let name = capture.name.clone();
        let bar = capture.bar.clone();
        Self { name, bar, work: Work::Here((capture, policy).into(), arguments) }
    }

    /// It begins at once.
    pub(super) fn ahead(
        scope: &'scope Scope<'scope, '_>,
        capture: Capture,
        policy: Policy,
        arguments: &'scope Arguments,
    ) -> Self {
        let (sender, reports) = sync_channel(BATCHES_AHEAD);
        let name = capture.name.clone();
        let bar = capture.bar.clone();
        // Nobody listens any more only if the printing has failed, which tells of that itself.
        let thread = scope
            .spawn(move || examine(capture, policy, arguments, |report| sender.send(report)).ok());
        Self { name, bar, work: Work::Ahead(reports, thread) }
    }

    /// Has each report printed as it comes.
    pub(super) fn finish(
        self,
        mut print: impl FnMut(Report) -> io::Result<()>,
    ) -> io::Result<(Ending, Summary)> {
        let (reports, thread) = match self.work {
            Work::Here(work, arguments) => return examine(work.0, work.1, arguments, print),
            Work::Ahead(reports, thread) => (reports, thread),
        };
        for report in reports {
            print(report)?;
        }
        // The scope does not wait until the thread is gone. Under wine, one that ends together with
        // the program can make the exit status 0.
        Ok(thread.join().ok().flatten().unwrap_or_else(|| {
            let error = io::Error::other("the check broke off, on an internal error of mcpt");
            (Capture::failed(self.name, error.into()).finish(), Summary::of_unreadable())
        }))
    }
}

fn examine<E>(
    capture: Capture,
    policy: Policy,
    arguments: &Arguments,
    mut send: impl FnMut(Report) -> Result<(), E>,
) -> Result<(Ending, Summary), E> {
    let mut capture = capture.examine(policy, Results::with_findings);
    let mut batch = Vec::new();
    let take = |batch: &mut Vec<Shown>| {
        let room = Vec::with_capacity(batch.len());
        Report::Findings(std::mem::replace(batch, room))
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
                    send(take(&mut batch))?;
                }
            }
            Event::Settled(Settled::Withdrawn(finding)) => send(Report::Withdrawn(finding))?,
            Event::CaughtUp => {
                send(take(&mut batch))?;
                send(Report::CaughtUp)?;
            }
            _ => {}
        }
    }
    send(take(&mut batch))?;
    Ok(capture.conclude())
}
