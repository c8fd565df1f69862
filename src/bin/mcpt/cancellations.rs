//! `mcpt cancellations`.

use std::io;

use clap::Args;
use mcpt::analysis::Cancellation;
use mcpt::results::Settled;

use crate::listing::{Choice, Lister, Listing};
use crate::output::{Status, Stdout};
use crate::table::Table;

/// Lists each cancellation of queued requests, with what became of each user
#[derive(Args)]
#[command(after_help = "\
Examples:
  mcpt cancellations day.pcap
  mcpt cancellations --user engine-2 --json day.pcap")]
pub(crate) struct Arguments {
    #[command(flatten)]
    pub(crate) listing: Listing,
}

struct EachCancellation;

impl Lister for EachCancellation {
    type Row = Cancellation;
    const NOUN: &str = "cancellation";
    const IS_LIVE: bool = true;

    fn take(&mut self, settled: Settled, choice: &mut Choice<'_>) -> Option<Cancellation> {
        let Settled::Cancellation { row, has_problem } = settled else { return None };
        choice.takes(Some((&*row).into()), has_problem).then_some(*row)
    }
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    arguments.listing.run(Table::new(arguments.listing.format, out), || EachCancellation, out)
}
