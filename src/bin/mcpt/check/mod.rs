//! `mcpt check`.

mod baseline;
mod examination;
mod json;
mod junit;
mod tally;
mod text;
mod verdict;

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, Write};
use std::num::NonZero;
use std::path::PathBuf;
use std::thread;

use clap::Args;
use mcpt::analysis::Finding;

use crate::input::{self, Capture, Inputs};
use crate::leniency::Leniency;
use crate::output::{self, Status, Stdout};
use crate::settings::Settings;
use crate::time::TimeFlag;
use examination::{Examination, Report};
use verdict::{Counts, Format, Verdict};

/// Reports what clients and servers did wrong
#[derive(Args)]
#[command(after_help = "\
Exit status: 0 if all is clean; 1 on warnings, errors, or a capture with nothing to check;
2 if a file cannot be read whole.

Examples:
  mcpt check call.pcap
  mcpt check --t134 5000 --allow slow_access *.pcap
  mcpt check --certain mirror-port.pcap
  mcpt check --print-baseline *.pcap >> mcpt.toml
  mcpt check --junit *.pcap > results.xml")]
pub(crate) struct Arguments {
    /// pcap or pcapng files, compressed or not; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    #[command(flatten)]
    leniency: Leniency,

    /// Give each finding its own line, in the order of the frames
    #[arg(long)]
    all: bool,

    /// Pass a capture that has no readable floor control
    #[arg(long)]
    allow_empty: bool,

    /// Count notes, but do not list them
    #[arg(short, long)]
    quiet: bool,

    /// Print one JSON document
    #[arg(long, conflicts_with = "junit")]
    json: bool,

    /// Print JUnit XML
    #[arg(long)]
    junit: bool,

    /// Print the [[allow]] entries of a settings file under which these files pass
    #[arg(long, conflicts_with_all = ["json", "junit"])]
    print_baseline: bool,

    #[command(flatten)]
    time: TimeFlag,

    #[command(flatten)]
    pub(crate) settings: Settings,
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    let is_for_programs = arguments.json || arguments.junit || arguments.print_baseline;
    let mut inputs = match Inputs::new(&arguments.files, &arguments.settings) {
        Ok(inputs) if is_for_programs => inputs.only_findings().without_pauses(),
        Ok(inputs) => inputs.only_findings(),
        Err(status) => return Ok(status),
    };
    let format: &mut dyn Format = match (arguments.json, arguments.junit) {
        (true, _) => &mut json::Json::default(),
        (_, true) => &mut junit::Junit::default(),
        _ if arguments.print_baseline => &mut baseline::Baseline::default(),
        _ => &mut text::Text::new(arguments.all),
    };
    out.outlives_pipe = true;
    out.is_for_people = !is_for_programs;
    format.start(out)?;
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    let mut entries_used = BTreeMap::new();
    let status = thread::scope(|scope| {
        let mut status = Status::Clean;
        let mut running = VecDeque::new();
        loop {
            // A pipe is not opened before its turn.
            while (running.is_empty() || running.len() < cores && inputs.next_is_file())
                && let Some(capture) = inputs.next_without_showing_bar()
            {
                running.push_back(Examination::start(
                    scope,
                    capture,
                    arguments,
                    format.is_read_live(),
                ));
            }
            let Some(first) = running.pop_front() else { return io::Result::Ok(status) };
            let verdict = print(first, &mut inputs, arguments, format, out)?;
            for &(line, is_used) in &verdict.counts.entries_used {
                *entries_used.entry(line).or_insert(false) |= is_used;
            }
            status = status.max(conclude(&verdict, format, out)?);
        }
    })?;
    format.end(out)?;
    out.flush()?;
    for (line, _) in entries_used.into_iter().filter(|&(_, is_used)| !is_used) {
        output::tell(
            arguments.settings.file_name(),
            format_args!("line {line}: this [[allow]] fits no finding"),
        );
    }
    Ok(status)
}

/// Prints the reports on one capture as they come.
fn print(
    examination: Examination<'_>,
    inputs: &mut Inputs<'_>,
    arguments: &Arguments,
    format: &mut dyn Format,
    out: &mut Stdout,
) -> io::Result<Verdict> {
    let Examination { name, bar, reports, thread } = examination;
    input::show(&bar);
    format.start_file(&name, out)?;
    let mut verdict = None;
    for report in reports {
        match report {
            Report::Findings(batch) => bar.suspend(|| {
                for listed in batch {
                    format.finding(listed, out)?;
                }
                out.flush()
            })?,
            Report::Withdrawn(Finding { frame, kind: rule, .. }) => {
                let rule = rule.name();
                let what =
                    format_args!("frame {frame}: {rule} is withdrawn; later frames explain it");
                output::tell(&name, what);
            }
            Report::CaughtUp => {
                format.catch_up(out)?;
                out.flush()?;
            }
            Report::End(mut ending, mut counts) => {
                inputs.hint_at_join(&mut ending);
                let empty = if arguments.allow_empty { None } else { ending.why_nothing() };
                if arguments.print_baseline {
                    counts.failing = 0;
                }
                verdict = Some(Verdict { ending: *ending, counts, empty });
            }
        }
    }
    // The scope does not wait until the thread is gone. Under wine, one that ends together with the
    // program can make the exit status 0.
    Ok(thread.join().ok().and(verdict).unwrap_or_else(|| {
        let error = io::Error::other("the check broke off, on an internal error of mcpt");
        let ending = Capture::failed(name, error.into()).finish();
        Verdict { ending, counts: Counts::default(), empty: None }
    }))
}

fn conclude(verdict: &Verdict, format: &mut dyn Format, out: &mut Stdout) -> io::Result<Status> {
    format.end_file(verdict, out)?;
    out.flush()?;
    verdict.ending.tell();
    if let Some(why) = &verdict.empty {
        output::tell(&verdict.ending.name, why);
    }
    Ok(verdict.status())
}
