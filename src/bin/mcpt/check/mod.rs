//! `mcpt check`.

mod baseline;
mod format;
mod job;
mod json;
mod junit;
mod text;

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, Write};
use std::num::NonZero;
use std::path::PathBuf;
use std::thread;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use mcpt::analysis::Procedure;
use mcpt::results::{Expect, Expectation, Policy, Summary};

use crate::input::{self, Ending, Inputs};
use crate::leniency::Leniency;
use crate::output::{self, Status, Stdout};
use crate::settings::Settings;
use crate::time::TimeFlag;
use format::{Checked, Format};
use job::{Job, Report};

/// Reports what clients and servers did wrong
#[derive(Args)]
#[command(after_help = "\
Exit status: 0 on a pass; 1 if a capture fails or is incomplete, or something expected is missing;
2 if a file cannot be read whole.

Examples:
  mcpt check call.pcap
  mcpt check --t134 5000 --allow slow_access *.pcap
  mcpt check --certain mirror-port.pcap
  mcpt check --expect cancel_listed,pre_empted *.pcap
  mcpt check --write-baseline *.pcap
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

    /// Fail unless the files show this procedure, at least once with no warning; may be repeated.
    /// `mcpt coverage` lists the names
    #[arg(long, value_name = "PROCEDURE", value_delimiter = ',', value_parser = procedure_names(), hide_possible_values = true)]
    expect: Vec<Procedure>,

    /// Accept a capture of which not all could be judged
    #[arg(long)]
    allow_incomplete: bool,

    /// Accept that only if it has no readable floor control at all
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

    /// Print the [[allow]] entries that these files still need in order to pass
    #[arg(long, conflicts_with_all = ["json", "junit"])]
    print_baseline: bool,

    /// Add those entries to the settings file
    #[arg(long, conflicts_with_all = ["json", "junit", "print_baseline"])]
    pub(crate) write_baseline: bool,

    #[command(flatten)]
    time: TimeFlag,

    #[command(flatten)]
    pub(crate) settings: Settings,
}

fn procedure_names() -> impl TypedValueParser<Value = Procedure> {
    let names = Procedure::ALL.iter().map(|procedure| procedure.name());
    PossibleValuesParser::new(names).try_map(|name| name.parse())
}

/// Which entries are in one capture's policy.
struct Entries {
    /// The lines of its `[[allow]]`.
    allowed: Vec<usize>,
    /// The positions of what it has to show, among all that is expected.
    expected: Vec<usize>,
}

/// What is summed up over all captures.
struct Overall {
    expected: Vec<Expectation>,
    /// By its line, whether each `[[allow]]` has fitted a finding.
    entries_used: BTreeMap<usize, bool>,
}

impl Overall {
    fn add(&mut self, summary: &Summary, entries: &Entries) {
        for (&line, is_used) in entries.allowed.iter().zip(&summary.allowances_used) {
            *self.entries_used.entry(line).or_default() |= is_used;
        }
        for (&at, expectation) in entries.expected.iter().zip(&summary.coverage.expectations) {
            self.expected[at].seen.add(&expectation.seen);
        }
    }
}

impl Arguments {
    /// Those of the settings, and then those of the flags.
    fn expected(&self) -> impl Iterator<Item = Expect> {
        let entries = self.settings.file.expected.iter().map(|entry| entry.value.clone());
        entries.chain(self.expect.iter().copied().map(Expect::from))
    }

    fn policy(&self, capture: &str) -> (Policy, Entries) {
        let (mut policy, allowed) = self.leniency.policy(&self.settings, capture);
        let applies = |at: usize| {
            self.settings
                .file
                .expected
                .get(at)
                .is_none_or(|entry| self.settings.applies(entry, capture))
        };
        let (expected, expects) =
            self.expected().enumerate().filter(|&(at, _)| applies(at)).unzip();
        policy.expected = expects;
        policy.is_one_of_several = self.files.len() > 1 && !self.settings.join;
        (policy, Entries { allowed, expected })
    }
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    let settings = &arguments.settings;
    let is_baseline = arguments.print_baseline || arguments.write_baseline;
    let is_for_programs = arguments.json || arguments.junit || is_baseline;
    let mut inputs = match Inputs::new(&arguments.files, settings) {
        Ok(inputs) if is_for_programs => inputs.only_findings().without_pauses(),
        Ok(inputs) => inputs.only_findings(),
        Err(status) => return Ok(status),
    };
    let format: &mut dyn Format = match (arguments.json, arguments.junit) {
        (true, _) => &mut json::Json::default(),
        (_, true) => &mut junit::Junit::default(),
        _ if is_baseline => &mut baseline::Baseline::new(settings, arguments.write_baseline),
        _ => &mut text::Text::new(arguments.all),
    };
    out.outlives_pipe = true;
    out.is_for_people = !is_for_programs;
    format.start(out)?;
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    let expected = arguments.expected().map(Expectation::from).collect();
    let mut overall = Overall { expected, entries_used: BTreeMap::new() };
    let status = thread::scope(|scope| {
        let mut status = Status::Clean;
        let mut running = VecDeque::new();
        loop {
            // A pipe is not opened before its turn.
            while (running.is_empty() || running.len() < cores && inputs.next_is_file())
                && let Some(capture) = inputs.next_without_showing_bar()
            {
                let (policy, entries) = arguments.policy(&capture.name);
                let job = if running.is_empty() && (cores == 1 || !inputs.next_is_file()) {
                    Job::here(capture, policy, arguments)
                } else {
                    Job::ahead(scope, capture, policy, arguments)
                };
                running.push_back((job, entries));
            }
            let Some((job, entries)) = running.pop_front() else { return io::Result::Ok(status) };
            let (mut ending, summary) = print(job, format, out)?;
            inputs.hint_at_join(&mut ending);
            overall.add(&summary, &entries);
            status = status.max(conclude(ending, summary, arguments, format, out)?);
        }
    })?;
    let status = status.max(format.end(&overall.expected, out)?);
    out.flush()?;
    let name = output::shown(settings.path());
    for (line, _) in overall.entries_used.into_iter().filter(|&(_, is_used)| !is_used) {
        output::tell(&name, format_args!("line {line}: this [[allow]] fits no finding"));
    }
    Ok(status)
}

/// Prints the reports on one capture as they come.
fn print(job: Job<'_>, format: &mut dyn Format, out: &mut Stdout) -> io::Result<(Ending, Summary)> {
    let name = job.name.clone();
    let bar = job.bar.clone();
    input::show(&bar);
    format.start_file(&name, out)?;
    job.finish(|report| match report {
        Report::Findings(batch) => bar.suspend(|| {
            for shown in &batch {
                format.finding(shown, out)?;
            }
            out.flush()
        }),
        Report::Withdrawn(finding) => {
            let rule = finding.kind.name();
            let frame = finding.frame;
            output::tell(
                &name,
                format_args!("frame {frame}: {rule} is withdrawn; later frames explain it"),
            );
            Ok(())
        }
        Report::CaughtUp => {
            format.catch_up(out)?;
            out.flush()
        }
    })
}

fn conclude(
    ending: Ending,
    summary: Summary,
    arguments: &Arguments,
    format: &mut dyn Format,
    out: &mut Stdout,
) -> io::Result<Status> {
    let may_be_incomplete = arguments.allow_incomplete
        || arguments.settings.file.allow_incomplete
        || arguments.allow_empty && ending.messages == 0;
    let checked = Checked { ending, summary, may_be_incomplete };
    let status = format.end_file(&checked, out)?;
    out.flush()?;
    checked.ending.tell();
    if let Some(why) = checked.ending.why_nothing().filter(|_| !may_be_incomplete) {
        output::tell(&checked.ending.name, why);
    }
    Ok(status)
}
