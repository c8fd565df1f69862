//! Checks one capture on a thread of its own, so that several can be read at once.

use std::sync::mpsc::{Receiver, SendError, SyncSender, sync_channel};
use std::thread::{Scope, ScopedJoinHandle};

use indicatif::ProgressBar;
use mcpt::analysis::Finding;

use super::Arguments;
use super::tally::Tally;
use super::verdict::{Counts, Listed};
use crate::input::{Capture, Ending};
use crate::output;

/// Findings are handed over in batches of about this size, since each hand-over wakes a thread.
const BATCH: usize = 256;
/// A capture whose turn to be printed has not come waits when it is so many batches ahead.
const BATCHES_AHEAD: usize = 256;

pub(super) enum Report {
    Findings(Vec<Listed>),
    /// It was handed over already.
    Withdrawn(Finding),
    /// A live capture has shown all that it has so far.
    CaughtUp,
    End(Box<Ending>, Counts),
}

pub(super) struct Examination<'scope> {
    pub(super) name: String,
    pub(super) bar: ProgressBar,
    pub(super) reports: Receiver<Report>,
    pub(super) thread: ScopedJoinHandle<'scope, ()>,
}

impl<'scope> Examination<'scope> {
    /// `is_read_live` says that somebody reads the output as it comes.
    pub(super) fn start(
        scope: &'scope Scope<'scope, '_>,
        capture: Capture,
        arguments: &'scope Arguments,
        is_read_live: bool,
    ) -> Self {
        let (sender, reports) = sync_channel(BATCHES_AHEAD);
        let name = capture.name.clone();
        let bar = capture.bar.clone();
        let thread = scope.spawn(move || {
            // It fails only if the printing has, which tells of that itself.
            let _ = examine(capture, arguments, is_read_live, &sender);
        });
        Self { name, bar, reports, thread }
    }
}

struct Abandoned;

impl From<SendError<Report>> for Abandoned {
    fn from(_: SendError<Report>) -> Self {
        Self
    }
}

fn examine(
    mut capture: Capture,
    arguments: &Arguments,
    is_read_live: bool,
    sender: &SyncSender<Report>,
) -> Result<(), Abandoned> {
    let allowance = if arguments.print_baseline {
        arguments.leniency.without_entries()
    } else {
        arguments.leniency.for_capture(&arguments.settings, &capture.name)
    };
    let mut tally = Tally::new(allowance, !arguments.quiet);
    let mut batch = Vec::new();
    loop {
        let next = capture.next();
        if let Some(Some(frame)) = &next {
            tally.take(frame);
        }
        for correction in capture.corrections() {
            if let Some(late) = tally.correct(correction) {
                sender.send(Report::Withdrawn(late))?;
            }
        }
        let has_ended = next.is_none();
        let has_paused = matches!(next, Some(None));
        let catches_up = is_read_live && (has_paused || arguments.settings.is_live());
        while let Some(mut listed) = tally.release(catches_up || has_ended) {
            if let Some((_, time)) = arguments.time.format.zip(listed.time) {
                listed.shown_time = Some(arguments.time.clock(capture.start_time()).show(time, 6));
            }
            let place = capture.place_of(listed.finding.frame);
            listed.place = place.map(|place| (output::shown(place.file), place.frame));
            batch.push(listed);
        }
        if batch.len() >= BATCH || catches_up || has_ended {
            let room = Vec::with_capacity(batch.len());
            sender.send(Report::Findings(std::mem::replace(&mut batch, room)))?;
        }
        if catches_up {
            sender.send(Report::CaughtUp)?;
        }
        if has_ended {
            tally.counts.entries_used = tally.allowance.entries_used();
            return Ok(sender.send(Report::End(capture.finish().into(), tally.counts))?);
        }
    }
}
