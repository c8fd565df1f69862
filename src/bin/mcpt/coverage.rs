//! `mcpt coverage`.

use std::io;
use std::path::PathBuf;

use clap::Args;
use mcpt::results::{Coverage, Results};

use crate::input::Inputs;
use crate::leniency::Leniency;
use crate::output::{self, Status, Stdout};
use crate::settings::Settings;
use crate::table::{Format, Origin, Table};
use crate::time::Clock;

/// Counts how often each procedure took place, and how often with no warning
#[derive(Args)]
#[command(after_help = "\
Examples:
  mcpt coverage *.pcap
  mcpt coverage --csv --allow missing_field *.pcap > tried.csv")]
pub(crate) struct Arguments {
    /// pcap or pcapng files, compressed or not; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    leniency: Leniency,

    #[command(flatten)]
    pub(crate) settings: Settings,
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    let mut inputs = match Inputs::new(&arguments.files, &arguments.settings) {
        Ok(inputs) => inputs.without_pauses(),
        Err(status) => return Ok(status),
    };
    let mut status = Status::Clean;
    let mut endings = Vec::new();
    // Each with the capture that has its first case.
    let mut rows: Vec<_> = Coverage::default().seen.into_iter().map(|seen| (seen, None)).collect();
    while let Some(capture) = inputs.next() {
        let (policy, _) = arguments.leniency.policy(&arguments.settings, &capture.name);
        let mut capture = capture.examine(policy, Results::with_rows);
        while capture.next_event().is_some() {}
        let (mut ending, summary) = capture.conclude();
        inputs.hint_at_join(&mut ending);
        if let Some(why) = ending.why_nothing() {
            output::tell(&ending.name, why);
        }
        status = status.max(ending.tell());
        for ((all, first), seen) in rows.iter_mut().zip(&summary.coverage.seen) {
            all.add(seen);
            *first = first.or((seen.count > 0).then_some(endings.len()));
        }
        endings.push(ending);
    }
    let mut table = Table::new(arguments.format, out);
    table.shows_file = endings.len() > 1;
    let clock = Clock::default();
    for (seen, first) in rows {
        let ending = first.map(|at| &endings[at]);
        let file = ending.map(|ending| ending.name.as_str());
        table.add(
            &seen,
            &Origin { file, places: ending.map(|ending| &ending.places), clock: &clock },
            out,
        )?;
    }
    table.finish(out)?;
    Ok(status)
}
