use super::{Cell, Column, Row};
use crate::analysis::{Cancellation, Outcome, Scope, UserOutcome};

fn scope_name(scope: Scope) -> &'static str {
    match scope {
        Scope::ListedUsers => "listed_users",
        Scope::WholeQueue => "whole_queue",
        Scope::ByServer => "by_server",
    }
}

fn outcome_name(outcome: Outcome) -> &'static str {
    match outcome {
        Outcome::Removed => "removed",
        Outcome::NotQueued => "not_queued",
        Outcome::NotCancelled => "not_cancelled",
        Outcome::Unknown => "unknown",
    }
}

fn requester_in_words(row: &Cancellation) -> Cell<'_> {
    match row.scope {
        Some(Scope::ByServer) => Cell::text("the server"),
        _ => Cell::name(row.requester.as_ref()),
    }
}

fn result_in_words(row: &Cancellation) -> Cell<'_> {
    match row.result() {
        None if row.scope != Some(Scope::ByServer) => Cell::Unknown,
        result => Cell::words(result),
    }
}

fn outcomes_in_words(row: &Cancellation) -> impl Iterator<Item = String> {
    row.users
        .iter()
        .map(|each| format!("{}: {}", each.user.as_deref().unwrap_or("unknown"), each.outcome))
}

fn joined(parts: impl Iterator<Item = String>) -> Cell<'static> {
    Cell::text(parts.collect::<Vec<_>>().join("; "))
}

fn users_in_words(row: &Cancellation) -> Cell<'_> {
    let scope = (row.scope == Some(Scope::WholeQueue)).then(|| "whole queue".to_owned());
    joined(scope.into_iter().chain(outcomes_in_words(row)))
}

impl Row for UserOutcome {
    const COLUMNS: &[Column<Self>] = &[
        Column::data("user", |each| Cell::name(each.user.as_ref())),
        Column::data("outcome", |each| Cell::text(outcome_name(each.outcome))),
        Column::data("reason", |each| Cell::text(each.reason.name())),
        Column::data("request_frame", |each| Cell::number(each.request_frame)),
        Column::data("notification_frame", |each| Cell::number(each.notification_frame)),
    ];
}

type Of = Column<Cancellation>;

impl Row for Cancellation {
    const COLUMNS: &[Of] = &[
        Of::data("frame", |row| Cell::Number(row.frame.into())).figure("Frame"),
        Of::data("time", |row| Cell::Time(row.time)).figure("Time"),
        Of::data("call", |row| Cell::number(row.call)).figure("Call"),
        Of::data("group", |row| Cell::name(row.group.as_ref())),
        Of::data("requester", |row| Cell::name(row.requester.as_ref())),
        Of::of(requester_in_words).words("Requester"),
        Of::data("scope", |row| Cell::words(row.scope.map(scope_name))),
        Of::data("result", |row| Cell::number(row.result().map(|result| result.0))),
        Of::of(result_in_words).words("Result"),
        Of::data("result_frame", |row| Cell::number(row.answer.map(|answer| answer.frame))),
        Of::of(|row| {
            Cell::List(row.users.iter().map(|each| Cell::Parts(each.data().collect())).collect())
        })
        .key("users"),
        Of::of(|row| joined(outcomes_in_words(row))).title("users"),
        Of::of(users_in_words).words("Users"),
    ];

    fn frame(&self) -> Option<u32> {
        Some(self.frame)
    }
}
