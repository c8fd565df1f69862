//! Which calls to list.

use std::ops::RangeInclusive;
use std::time::Duration;

use clap::Args;
use jiff::tz::TimeZone;
use mcpt::analysis::{Call, CallStatus};

use crate::time::Moment;

#[derive(Args)]
#[command(next_help_heading = "Choosing calls")]
pub(super) struct Filter {
    /// Only calls with this user. Give the URI or its user part; may be repeated
    #[arg(long = "user", value_name = "USER")]
    users: Vec<String>,

    /// Only calls of this group, likewise
    #[arg(long = "group", value_name = "GROUP")]
    groups: Vec<String>,

    /// Only calls that last until this time or longer: seconds after the first frame, 14:05, or
    /// "2026-03-01 14:05:30". It is local time, unless it has a zone or -t is u or ud
    #[arg(long, value_name = "TIME", value_parser = Moment::parse)]
    since: Option<Moment>,

    /// Only calls that have begun by this time
    #[arg(long, value_name = "TIME", value_parser = Moment::parse)]
    until: Option<Moment>,

    /// Only calls with a warning or an error, and refused ones
    #[arg(long)]
    problems: bool,
}

impl Filter {
    /// The times asked for, in a capture that lasts from `start` to `end`.
    pub(super) fn times(
        &self,
        start: Duration,
        end: Duration,
        zone: &TimeZone,
    ) -> RangeInclusive<Duration> {
        let resolve = |moment: Option<Moment>| moment?.resolve(start, end, zone);
        resolve(self.since).unwrap_or(Duration::ZERO)..=resolve(self.until).unwrap_or(Duration::MAX)
    }

    pub(super) fn has(&self, call: &Call, times: &RangeInclusive<Duration>) -> bool {
        let has_user = |given: &String| call.participants.iter().any(|name| name.is_named(given));
        let has_group =
            |given: &String| call.group.as_ref().is_some_and(|name| name.is_named(given));
        let has_problem = call.problems > 0 || matches!(call.status, Some(CallStatus::Refused(_)));
        (self.users.is_empty() || self.users.iter().any(has_user))
            && (self.groups.is_empty() || self.groups.iter().any(has_group))
            && (has_problem || !self.problems)
            && call.start <= *times.end()
            && call.start + call.length >= *times.start()
    }
}
