//! `mcpt check`.

mod formats;

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use mcpt::analysis::{Finding, FindingKind};
use mcpt::trace::Options;
use mcpt::wire::Severity;

use crate::Status;
use crate::input::{Capture, Ending};
use crate::output::{self, Stdout};
use crate::settings::Settings;

/// Reports what clients and servers did wrong
#[derive(Args)]
#[command(after_help = "\
Exit status: 0 if all is clean; 1 on warnings, errors, or a capture with nothing to check;
2 if a file cannot be read to its end.

Examples:
  mcpt check call.pcap
  mcpt check --t134 5000 --allow slow_access *.pcap
  mcpt check --junit *.pcap > results.xml")]
pub(crate) struct Arguments {
    /// pcap or pcapng files, gzipped or not; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    /// Leave out findings of this name, with or without "mcpt."; may be repeated
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = finding_names(), hide_possible_values = true)]
    allow: Vec<FindingKind>,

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
    settings: Settings,
}

fn short_name(name: &str) -> &str {
    name.trim_start_matches("mcpt.")
}

fn finding_names() -> impl TypedValueParser<Value = FindingKind> {
    let names = FindingKind::ALL
        .iter()
        .map(|kind| PossibleValue::new(short_name(kind.name())).alias(kind.name()));
    PossibleValuesParser::new(names).try_map(|name| {
        let found =
            FindingKind::ALL.iter().find(|kind| short_name(kind.name()) == short_name(&name));
        found.copied().ok_or("no such finding")
    })
}

/// The outcome for one file.
struct Verdict {
    ending: Ending,
    messages: u64,
    /// Of the findings that were not allowed.
    counts: BTreeMap<FindingKind, u64>,
    allowed: u64,
    /// Why there was nothing to check, if that fails the file.
    empty: Option<String>,
}

impl Verdict {
    fn count(&self, severity: Severity) -> u64 {
        self.counts
            .iter()
            .filter(|(kind, _)| kind.severity() == severity)
            .map(|(_, count)| count)
            .sum()
    }

    fn status(&self) -> Status {
        let problems = self.counts.keys().any(|kind| kind.severity() > Severity::Note);
        match self.ending.error {
            Some(_) => Status::Unreadable,
            None if problems || self.empty.is_some() => Status::Problems,
            None => Status::Clean,
        }
    }
}

/// Findings go out as they come, since a capture may have millions.
trait Format {
    fn start(&mut self, _out: &mut Stdout) -> io::Result<()> {
        Ok(())
    }
    fn start_file(&mut self, _name: &str, _out: &mut Stdout) -> io::Result<()> {
        Ok(())
    }
    fn finding(&mut self, file: &str, finding: &Finding, out: &mut Stdout) -> io::Result<()>;
    fn end_file(&mut self, verdict: &Verdict, out: &mut Stdout) -> io::Result<()>;
    fn end(&mut self, _out: &mut Stdout) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    let options = match arguments.settings.options() {
        Ok(options) => options,
        Err(status) => return Ok(status),
    };
    let format: &mut dyn Format = match (arguments.json, arguments.junit) {
        (true, _) => &mut formats::Json::default(),
        (_, true) => &mut formats::Junit::default(),
        _ => &mut formats::Lines,
    };
    out.outlives_pipe = true;
    format.start(out)?;
    let mut status = Status::Clean;
    for path in &arguments.files {
        let verdict = check(path, options.clone(), arguments, format, out)?;
        format.end_file(&verdict, out)?;
        out.flush()?;
        verdict.ending.tell();
        verdict.empty.iter().for_each(|why| output::tell(&verdict.ending.name, why));
        status = status.max(verdict.status());
    }
    format.end(out)?;
    Ok(status)
}

fn check(
    path: &Path,
    options: Options,
    arguments: &Arguments,
    format: &mut dyn Format,
    out: &mut Stdout,
) -> io::Result<Verdict> {
    let mut capture = Capture::open(path, options, true);
    format.start_file(&capture.name, out)?;
    let (mut frames, mut messages, mut allowed, mut counts) = (0, 0, 0, BTreeMap::new());
    while let Some(frame) = capture.next() {
        frames += 1;
        messages += frame.messages().count() as u64;
        for finding in frame.findings() {
            if arguments.allow.contains(&finding.kind) {
                allowed += 1;
                continue;
            }
            *counts.entry(finding.kind).or_default() += 1;
            if finding.is_problem() || !arguments.quiet {
                capture.print(out, |out| format.finding(&capture.name, &finding, out))?;
            }
        }
        if arguments.settings.is_live() {
            out.flush()?;
        }
    }
    let ending = capture.finish();
    let empty = (messages == 0 && ending.error.is_none() && !arguments.allow_empty).then(|| match frames {
        0 => ending.no_floor_control(),
        _ => "none of its floor control could be read; if it is encrypted, give the keys with --keys".to_owned(),
    });
    Ok(Verdict { ending, messages, counts, allowed, empty })
}
