//! `mcpt requests`.

mod totals;

use std::io;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use mcpt::analysis::{Request, RequestOutcome};
use mcpt::results::{Settled, Summary, Total};

use crate::listing::{Choice, Lister, Listing};
use crate::output::{Status, Stdout, counted};
use crate::table::Table;
use totals::{By, Totals};

/// Lists each request for the floor: who asked, who held it, what came of it, and how long it took
#[derive(Args)]
#[command(after_help = "\
Examples:
  mcpt requests -t a --user unit-12 --since 14:02 --until 14:04 day.pcap
  mcpt requests --outcome denied,unanswered --csv day.pcap > failed.csv
  mcpt requests --by group day.pcap")]
pub(crate) struct Arguments {
    /// Only requests with this outcome; may be repeated
    #[arg(long = "outcome", value_name = "OUTCOME", value_delimiter = ',', value_parser = outcome_names())]
    outcomes: Vec<RequestOutcome>,

    /// Give counts and access times for each of these, in place of the requests
    #[arg(long, value_name = "WHAT")]
    by: Option<By>,

    #[command(flatten)]
    pub(crate) listing: Listing,
}

fn outcome_names() -> impl TypedValueParser<Value = RequestOutcome> {
    let all = || RequestOutcome::ALL.iter().copied();
    PossibleValuesParser::new(all().map(RequestOutcome::name))
        .try_map(move |name| all().find(|outcome| outcome.name() == name).ok_or("no such outcome"))
}

/// Those with one of these outcomes, or all if there is none.
struct EachRequest<'a>(&'a [RequestOutcome]);

impl Lister for EachRequest<'_> {
    type Row = Request;
    const NOUN: &'static str = "request";
    const IS_LIVE: bool = true;

    fn take(&mut self, settled: Settled, choice: &mut Choice<'_>) -> Option<Request> {
        let Settled::Request { row, has_problem } = settled else { return None };
        let fits = self.0.is_empty() || self.0.contains(&row.outcome);
        choice.takes(fits.then(|| (&*row).into()), has_problem).then_some(*row)
    }

    fn remark(summary: &Summary) -> Option<String> {
        let unasked = summary.unasked_grants;
        (unasked > 0).then(|| {
            format!("no row for {} whose request was not captured", counted(unasked, "grant"))
        })
    }
}

struct Summed<'a> {
    requests: EachRequest<'a>,
    totals: Totals,
}

impl Lister for Summed<'_> {
    type Row = Total;
    const NOUN: &'static str = "request";
    const IS_LIVE: bool = false;

    fn take(&mut self, settled: Settled, choice: &mut Choice<'_>) -> Option<Total> {
        self.totals.add(&self.requests.take(settled, choice)?);
        None
    }

    fn finish(self, _: &Summary, _: &mut Choice<'_>) -> Vec<Total> {
        self.totals.rows()
    }

    fn remark(summary: &Summary) -> Option<String> {
        EachRequest::remark(summary)
    }
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    let Arguments { outcomes, by, listing } = arguments;
    let Some(by) = *by else {
        return listing.run(Table::new(listing.format, out), || EachRequest(outcomes), out);
    };
    let mut table = Table::of(by.columns(), listing.format, out);
    table.rows_held = usize::MAX;
    let summed =
        || Summed { requests: EachRequest(outcomes), totals: Totals::new(by, listing.time.zone()) };
    listing.run(table, summed, out)
}
