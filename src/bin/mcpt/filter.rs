//! Which rows of a table to list.

use std::time::Duration;

use clap::Args;
use mcpt::analysis::{Identity, Users};

use crate::span::{Span, SpanFlags};

#[derive(Args)]
#[command(next_help_heading = "Choosing rows")]
pub(crate) struct Filter {
    /// Only those of this call, numbered as by `mcpt calls`; may be repeated
    #[arg(long = "call", value_name = "NUMBER", value_delimiter = ',')]
    calls: Vec<u32>,

    /// Only those of this user. Give the MCPTT ID, the SIP identity, or its user part; may be repeated
    #[arg(long = "user", value_name = "USER")]
    pub(crate) users: Vec<String>,

    /// Only those of this group, likewise
    #[arg(long = "group", value_name = "GROUP")]
    groups: Vec<String>,

    #[command(flatten)]
    pub(crate) span: SpanFlags,

    /// Only those with a warning or an error; also refused calls and unanswered requests
    #[arg(long)]
    pub(crate) problems: bool,
}

/// What a row is chosen by.
pub(crate) struct Candidate<'a> {
    pub(crate) call: Option<u32>,
    pub(crate) group: Option<&'a Identity>,
    pub(crate) users: Vec<&'a Identity>,
    pub(crate) from: Duration,
    pub(crate) to: Duration,
    pub(crate) has_problem: bool,
}

impl Filter {
    pub(crate) fn has(&self, row: Candidate<'_>, span: &Span, users: &Users) -> bool {
        let is_user = |user| self.users.iter().any(|given| users.is_named(user, given));
        let is_group = |given: &String| row.group.is_some_and(|name| name.is_named(given));
        (self.calls.is_empty() || row.call.is_some_and(|call| self.calls.contains(&call)))
            && (self.groups.is_empty() || self.groups.iter().any(is_group))
            && (self.users.is_empty() || row.users.into_iter().any(is_user))
            && (row.has_problem || !self.problems)
            && span.meets(row.from, row.to)
    }
}
