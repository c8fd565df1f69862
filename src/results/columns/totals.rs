use super::{Cell, Column, Row};
use crate::analysis::RequestOutcome::*;
use crate::results::Tally;

/// The requests of one user, group, call or hour.
#[derive(Clone, Debug)]
pub struct Total {
    /// Whose they are. Its column is for the caller to name.
    pub of: Cell<'static>,
    /// Their counts and times.
    pub tally: Tally,
}

fn percentile(total: &Total, percent: u64) -> Cell<'_> {
    total.tally.in_call().percentile(percent).map_or(Cell::Empty, |time| Cell::Seconds(time, 4))
}

type Of = Column<Total>;

impl Row for Total {
    const COLUMNS: &[Of] = &[
        Of::data("requests", |row| Cell::Number(row.tally.requests())).figure("Requests"),
        Of::data("granted", |row| Cell::Number(row.tally.count(Granted))).figure("Granted"),
        Of::data("denied", |row| Cell::Number(row.tally.count(Denied))).figure("Denied"),
        Of::data("withdrawn", |row| Cell::Number(row.tally.count(Withdrawn))).figure("Withdrawn"),
        Of::data("cancelled", |row| Cell::Number(row.tally.count(Cancelled))).figure("Cancelled"),
        Of::data("unanswered", |row| Cell::Number(row.tally.count(Unanswered)))
            .figure("Unanswered"),
        Of::data("unknown", |row| Cell::Number(row.tally.count(Unknown))).figure("Unknown"),
        Of::data("queued", |row| Cell::Number(row.tally.queued)).figure("Queued"),
        Of::data("access_samples", |row| Cell::Number(row.tally.in_call().count()))
            .figure("Samples"),
        Of::data("access_p50", |row| percentile(row, 50)).figure("50%"),
        Of::data("access_p95", |row| percentile(row, 95)).figure("95%"),
        Of::data("access_p99", |row| percentile(row, 99)).figure("99%"),
    ];
}
