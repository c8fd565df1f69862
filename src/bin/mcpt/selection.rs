//! `--call`, `--user`, `--since` and `--until`.

use std::time::Duration;

use clap::Args;
use mcpt::analysis::Users;
use mcpt::results::{Selection, Subject};
use mcpt::trace::Frame;

use crate::span::{Span, SpanFlags};
use crate::time::TimeFlag;

#[derive(Args)]
#[command(next_help_heading = "Choosing")]
pub(crate) struct SelectionFlags {
    /// Only this call, numbered as by `mcpt calls`; may be repeated
    #[arg(long = "call", value_name = "NUMBER", value_delimiter = ',')]
    pub(crate) calls: Vec<u32>,

    /// Only what concerns this user. Give the MCPTT ID, the SIP identity, or its user part; may be repeated
    #[arg(long = "user", value_name = "USER")]
    users: Vec<String>,

    /// Only this group, likewise
    #[arg(long = "group", value_name = "GROUP")]
    groups: Vec<String>,

    #[command(flatten)]
    span: SpanFlags,
}

impl SelectionFlags {
    pub(crate) fn selection(&self) -> Selection {
        let mut selection = Selection::default();
        selection.calls.clone_from(&self.calls);
        selection.users.clone_from(&self.users);
        selection.groups.clone_from(&self.groups);
        selection
    }

    pub(crate) fn for_capture<'a>(&'a self, time: &'a TimeFlag, users: Users) -> Chooser<'a> {
        Chooser { selection: self.selection(), users, flags: &self.span, time, span: None }
    }
}

/// Chooses among the rows and frames of one capture. `start` is always the time of its first frame.
pub(crate) struct Chooser<'a> {
    selection: Selection,
    users: Users,
    flags: &'a SpanFlags,
    time: &'a TimeFlag,
    span: Option<Span>,
}

impl Chooser<'_> {
    pub(crate) fn meets(&mut self, from: Duration, to: Duration, start: Duration) -> bool {
        self.span.get_or_insert_with(|| self.flags.span(start, self.time)).meets(from, to)
    }

    pub(crate) fn has(&mut self, subject: &Subject, start: Duration) -> bool {
        self.selection.has(subject, &self.users)
            && self.meets(*subject.times.start(), *subject.times.end(), start)
    }

    pub(crate) fn has_frame(&mut self, frame: &Frame, start: Duration) -> bool {
        if self.selection.is_everything() {
            let time = frame.envelope().time;
            return self.meets(time, time, start);
        }
        frame.messages().any(|entry| {
            self.has(&Subject::of_message(entry.envelope, &entry.message, entry.annotations), start)
        })
    }
}
