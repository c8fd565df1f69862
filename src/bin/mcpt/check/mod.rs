//! `mcpt check`.

mod json;
mod junit;
mod tally;
mod text;
mod verdict;

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use mcpt::analysis::FindingKind;

use crate::input::{Capture, Inputs};
use crate::output::{self, Status, Stdout};
use crate::rules::rule_names;
use crate::settings::Settings;
use crate::time::TimeFlag;
use tally::Tally;
use verdict::{Format, Verdict};

/// Reports what clients and servers did wrong
#[derive(Args)]
#[command(after_help = "\
Exit status: 0 if all is clean; 1 on warnings, errors, or a capture with nothing to check;
2 if a file cannot be read whole.

Examples:
  mcpt check call.pcap
  mcpt check --t134 5000 --allow slow_access *.pcap
  mcpt check --certain mirror-port.pcap
  mcpt check --junit *.pcap > results.xml")]
pub(crate) struct Arguments {
    /// pcap or pcapng files, compressed or not; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    /// Leave out findings of this rule, with or without "mcpt."; may be repeated. `mcpt rules`
    /// lists the names
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = rule_names(), hide_possible_values = true)]
    allow: Vec<FindingKind>,

    /// Fail only on findings that no single packet missing from the capture would explain
    #[arg(long)]
    certain: bool,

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

    #[command(flatten)]
    time: TimeFlag,

    #[command(flatten)]
    settings: Settings,
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    let mut inputs = match Inputs::new(&arguments.files, &arguments.settings) {
        Ok(inputs) if arguments.json || arguments.junit => inputs.only_findings().without_pauses(),
        Ok(inputs) => inputs.only_findings(),
        Err(status) => return Ok(status),
    };
    let format: &mut dyn Format = match (arguments.json, arguments.junit) {
        (true, _) => &mut json::Json::default(),
        (_, true) => &mut junit::Junit::default(),
        _ => &mut text::Text::new(arguments.all),
    };
    out.outlives_pipe = true;
    out.is_for_people = !arguments.json && !arguments.junit;
    format.start(out)?;
    let mut status = Status::Clean;
    while let Some(capture) = inputs.next() {
        let verdict = check(capture, &mut inputs, arguments, format, out)?;
        format.end_file(&verdict, out)?;
        out.flush()?;
        verdict.ending.tell();
        if let Some(why) = &verdict.empty {
            output::tell(&verdict.ending.name, why);
        }
        status = status.max(verdict.status());
    }
    format.end(out)?;
    Ok(status)
}

fn check(
    mut capture: Capture,
    inputs: &mut Inputs<'_>,
    arguments: &Arguments,
    format: &mut dyn Format,
    out: &mut Stdout,
) -> io::Result<Verdict> {
    format.start_file(&capture.name, out)?;
    let mut tally = Tally {
        allow: &arguments.allow,
        only_certain_fail: arguments.certain,
        lists_notes: !arguments.quiet,
        ..Tally::default()
    };

    let mut goes_on = true;
    while goes_on {
        let next = capture.next();
        if let Some(Some(frame)) = &next {
            tally.take(frame);
        }
        goes_on = next.is_some();
        for late in capture.corrections().into_iter().filter_map(|change| tally.correct(change)) {
            let frame = late.frame;
            let name = late.rule.name();
            output::tell(
                &capture.name,
                format_args!("frame {frame}: {name} is withdrawn; later frames explain it"),
            );
        }
        let live =
            (matches!(next, Some(None)) || arguments.settings.is_live()) && format.is_read_live();
        while let Some(mut listed) = tally.release(live || !goes_on) {
            if let Some((_, time)) = arguments.time.format.zip(listed.time) {
                listed.shown_time = Some(arguments.time.clock(capture.start_time()).show(time, 6));
            }
            capture.print(out, |out| format.finding(listed, out))?;
        }
        if live {
            format.catch_up(out)?;
            out.flush()?;
        }
    }
    let ending = inputs.finish(capture);
    let empty = ending.why_nothing().filter(|_| !arguments.allow_empty);
    Ok(Verdict { messages: ending.messages, ending, counts: tally.counts, empty })
}
