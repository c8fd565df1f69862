//! Which calls to list.

use clap::Args;
use mcpt::analysis::{Call, CallStatus};

use crate::span::{Span, SpanFlags};
use crate::users::Users;

#[derive(Args)]
#[command(next_help_heading = "Choosing calls")]
pub(super) struct Filter {
    /// Only calls with this user. Give the MCPTT ID, the SIP identity, or its user part; may be repeated
    #[arg(long = "user", value_name = "USER")]
    pub(super) users: Vec<String>,

    /// Only calls of this group, likewise
    #[arg(long = "group", value_name = "GROUP")]
    groups: Vec<String>,

    #[command(flatten)]
    pub(super) span: SpanFlags,

    /// Only calls with a warning or an error, and refused ones
    #[arg(long)]
    problems: bool,
}

impl Filter {
    pub(super) fn has(&self, call: &Call, span: &Span, users: &Users<'_>) -> bool {
        let has_group =
            |given: &String| call.group.as_ref().is_some_and(|name| name.is_named(given));
        let has_problem = call.problems > 0 || matches!(call.status, Some(CallStatus::Refused(_)));
        users.has_any(&call.participants)
            && (self.groups.is_empty() || self.groups.iter().any(has_group))
            && (has_problem || !self.problems)
            && span.meets(call.start, call.start + call.length)
    }
}
