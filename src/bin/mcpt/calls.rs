//! `mcpt calls`.

use std::io;

use clap::Args;
use mcpt::analysis::{Call, Calls};
use mcpt::results::{Results, Summary};

use crate::listing::{Choice, Lister, Listing};
use crate::output::{Status, Stdout, counted};
use crate::table::Table;

/// Lists the calls of captures, one line for each
#[derive(Args)]
#[command(after_help = "\
Examples:
  mcpt calls day.pcap
  mcpt calls -t ad --user engine-1 --since 14:05 --until 14:20 day.pcap
  mcpt calls --problems --csv day.pcap > calls.csv
  mcpt calls --json --join ring-*.pcap")]
pub(crate) struct Arguments {
    #[command(flatten)]
    pub(crate) listing: Listing,
}

/// What the table does not show, if anything.
pub(crate) fn remainder(calls: &Calls) -> Option<String> {
    let counts = [(calls.messages_elsewhere(), "message"), (calls.problems_elsewhere(), "problem")];
    let parts: Vec<_> = counts
        .into_iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, noun)| counted(count, noun))
        .collect();
    (!parts.is_empty()).then(|| format!("in no known call: {}", parts.join(", ")))
}

struct EachCall;

impl Lister for EachCall {
    type Row = Call;
    const NOUN: &str = "call";
    const IS_LIVE: bool = false;

    fn ask(results: Results) -> Results {
        results.with_calls()
    }

    fn finish(self, summary: &Summary, choice: &mut Choice<'_>) -> Vec<Call> {
        summary
            .calls
            .iter()
            .filter(|&call| choice.takes(Some(call.into()), call.has_problem()))
            .cloned()
            .collect()
    }

    fn remark(summary: &Summary) -> Option<String> {
        remainder(&summary.calls)
    }
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    let mut table = Table::new(arguments.listing.format, out);
    table.rows_held = usize::MAX;
    table.file_title = "File";
    arguments.listing.run(table, || EachCall, out)
}
