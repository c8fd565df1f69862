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

fn outcomes_in_words(row: &Cancellation) -> Cell<'_> {
    let words = |each: &UserOutcome| {
        format!("{}: {}", each.user.as_deref().unwrap_or("unknown"), each.outcome)
    };
    Cell::text(row.users.iter().map(words).collect::<Vec<_>>().join("; "))
}

impl Row for UserOutcome {
    const COLUMNS: &[Column<Self>] = &[
        Column::<Self>::data("user", |each| Cell::name(each.user.as_ref())).words("User"),
        Column::<Self>::data("outcome", |each| {
            Cell::Word(each.outcome as u8, outcome_name(each.outcome))
        })
        .words("Outcome"),
        Column::<Self>::data("reason", |each| Cell::text(each.reason.name())).words("Reason"),
        Column::<Self>::data("request_frame", |each| Cell::frame(each.request_frame))
            .figure("Asked in"),
        Column::<Self>::data("notification_frame", |each| Cell::frame(each.notification_frame))
            .figure("Notified in"),
    ];
}

type Of = Column<Cancellation>;

impl Row for Cancellation {
    const COLUMNS: &[Of] = &[
        Of::data("frame", |row| Cell::Frame(row.frame)).figure("Frame"),
        Of::data("time", |row| Cell::Time(row.time)).figure("Time"),
        Of::data("call", |row| Cell::number(row.call)).figure("Call"),
        Of::data("group", |row| Cell::name(row.group.as_ref())),
        Of::data("requester", |row| Cell::name(row.requester.as_ref())),
        Of::of(requester_in_words).words("Requester"),
        Of::data("scope", |row| {
            row.scope.map_or(Cell::Unknown, |scope| Cell::Word(scope as u8, scope_name(scope)))
        })
        .words("Scope"),
        Of::data("result", |row| Cell::number(row.result().map(|result| result.0))),
        Of::of(result_in_words).words("Result"),
        Of::data("result_frame", |row| Cell::frame(row.answer.map(|answer| answer.frame))),
        Of::of(|row| {
            Cell::List(row.users.iter().map(|each| Cell::Parts(each.data().collect())).collect())
        })
        .key("users")
        .nested(),
        Of::of(outcomes_in_words).title("users").words("Users").nested(),
    ];

    fn frame(&self) -> Option<u32> {
        Some(self.frame)
    }
}
