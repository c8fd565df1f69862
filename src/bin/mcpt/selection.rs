//! Which frames `decode` and `flow` show.

use std::time::Duration;

use clap::Args;
use mcpt::analysis::{Identity, Users};
use mcpt::trace::{Entry, Frame};

use crate::span::{Span, SpanFlags};
use crate::time::TimeFlag;

#[derive(Args)]
pub(crate) struct Selection {
    /// Show only this call, numbered as by `mcpt calls`; may be repeated
    #[arg(long = "call", value_name = "NUMBER", value_delimiter = ',')]
    pub(crate) calls: Vec<u32>,

    /// Show only what this user sends or is sent, and cancel requests that name them. Give the URI
    /// or its user part; may be repeated
    #[arg(long = "user", value_name = "USER")]
    users: Vec<String>,

    #[command(flatten)]
    span: SpanFlags,
}

impl Selection {
    /// Whether the choice depends on no call and no user.
    pub(crate) fn needs_no_analysis(&self) -> bool {
        self.calls.is_empty() && self.users.is_empty()
    }

    pub(crate) fn for_capture<'a>(&'a self, time: &'a TimeFlag, users: Users) -> Chooser<'a> {
        Chooser { selection: self, time, users, span: None }
    }
}

/// Chooses among the frames of one capture.
pub(crate) struct Chooser<'a> {
    selection: &'a Selection,
    time: &'a TimeFlag,
    users: Users,
    span: Option<Span>,
}

impl Chooser<'_> {
    /// `start` is the time of the capture's first frame.
    pub(crate) fn has_time(&mut self, time: Duration, start: Duration) -> bool {
        self.span
            .get_or_insert_with(|| self.selection.span.span(start, self.time))
            .meets(time, time)
    }

    pub(crate) fn takes(&mut self, frame: &Frame, start: Duration) -> bool {
        let calls = &self.selection.calls;
        let fits = |entry: Entry<'_>| {
            let is_in_call = entry.annotations.call.is_some_and(|call| calls.contains(&call));
            (calls.is_empty() || is_in_call) && self.is_about_user(&entry)
        };
        let has_message = self.selection.needs_no_analysis() || frame.messages().any(fits);
        has_message && self.has_time(frame.envelope().time, start)
    }

    fn is_about_user(&self, entry: &Entry<'_>) -> bool {
        let given = &self.selection.users;
        let is_given = |user: &Identity| given.iter().any(|given| self.users.is_named(user, given));
        let cancel = entry.message.cancel();
        let mut listed = cancel.iter().flat_map(|cancel| cancel.users()).map(Identity::from);
        given.is_empty()
            || entry.annotations.participant.as_ref().is_some_and(is_given)
            || listed.any(|user| is_given(&user))
    }
}
