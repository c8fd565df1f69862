//! `mcpt compare`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use mcpt::compare::{Capture, Comparison, Fate, Missing, Status as Settled, Traffic, Verdict};
use mcpt::results::Row;
use serde_json::{Value, json};

use crate::cells::Object;
use crate::leniency::Leniency;
use crate::output::{self, Status, Stdout, counted, finding_json};
use crate::paths;
use crate::save::{Force, Target};
use crate::settings::Settings;
use crate::table::{Format, Origin, Table};
use crate::time::Clock;

/// Compares two captures of the same calls: what was lost, and which warnings stand
#[derive(Args)]
#[command(after_help = "\
Exit status: 1 if a warning is confirmed; 2 if a file cannot be read whole, or the captures have
nothing in common.

Examples:
  mcpt compare server.pcap phone.pcap
  mcpt compare server.pcap phone.pcap -o both.pcapng")]
pub(crate) struct Arguments {
    /// A pcap or pcapng file, compressed or not. Its clock counts
    a: PathBuf,

    /// Another, taken elsewhere on the way between client and server
    b: PathBuf,

    /// Also write both as one file on A's clock, with a comment on each lost packet
    #[arg(short, long, value_name = "OUT.pcapng")]
    output: Option<PathBuf>,

    #[command(flatten)]
    force: Force,

    /// Print one JSON document
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    leniency: Leniency,

    #[command(flatten)]
    pub(crate) settings: Settings,
}

struct View<'a> {
    comparison: &'a Comparison,
    names: [String; 2],
    allowed: usize,
}

impl View<'_> {
    fn name(&self, capture: Capture) -> &str {
        &self.names[capture as usize]
    }

    fn count(&self, status: Settled) -> usize {
        self.comparison.verdicts.iter().filter(|verdict| verdict.status == status).count()
    }

    fn missing_json(&self, message: &Missing) -> Value {
        json!({
            "file": self.name(message.capture),
            "frame": message.frame,
            "time": message.time.as_secs_f64(),
            "message": message.name,
            "user": message.user.as_deref(),
            "direction": if message.is_upstream { "to_server" } else { "to_client" },
            "text": message.to_string(),
        })
    }

    fn json(&self) -> Value {
        let comparison = self.comparison;
        let missing = |is_lost: bool| {
            let chosen =
                comparison.missing.iter().filter(|message| (message.fate == Fate::Lost) == is_lost);
            chosen.map(|message| self.missing_json(message)).collect::<Vec<_>>()
        };
        let traffic =
            |row: &Traffic| json!(Object(&row.data().collect::<Vec<_>>(), Duration::ZERO));
        let finding = |verdict: &Verdict| {
            let mut object = finding_json(&verdict.finding);
            object["file"] = json!(self.name(verdict.capture));
            object["time"] = json!(verdict.time.map(|time| time.as_secs_f64()));
            object["status"] = json!(verdict.status.to_string());
            object["explained_by"] =
                json!(verdict.explained_by.as_ref().map(|message| self.missing_json(message)));
            object
        };
        json!({
            "offset": comparison.offset,
            "offset_error": comparison.offset_error,
            "drift": comparison.drift,
            "traffic": comparison.traffic.iter().map(traffic).collect::<Vec<_>>(),
            "lost": missing(true),
            "not_captured": missing(false),
            "findings": comparison.verdicts.iter().map(finding).collect::<Vec<_>>(),
            "notices": comparison.notices,
        })
    }

    fn print_clocks(&self, out: &mut Stdout) -> io::Result<()> {
        let Comparison { offset, offset_error, drift, .. } = *self.comparison;
        let [a, b] = &self.names;
        let way = if offset < 0.0 { "behind" } else { "ahead of" };
        write!(out, "The clock of {b} is {:.3} s {way} that of {a}", offset.abs())?;
        if let Some(drift) = drift {
            write!(out, ", and drifts by {:+.0} ppm", drift * 1e6)?;
        }
        match offset_error {
            Some(error) => writeln!(
                out,
                ".\nThat assumes equal delay both ways; otherwise it is off by up to {error:.3} s.\n"
            ),
            None => writeln!(
                out,
                ".\nCommon packets go only one way, so their delay is unknown, and is part of that.\n"
            ),
        }
    }

    fn print(&self, out: &mut Stdout) -> io::Result<()> {
        let mut table = Table::new(Format::default(), out);
        self.print_clocks(out)?;
        for row in &self.comparison.traffic {
            table.add(row, &Origin { file: None, places: None, clock: &Clock::default() }, out)?;
        }
        table.end_capture(out)?;
        writeln!(out)?;
        for message in &self.comparison.missing {
            writeln!(out, "{}: frame {}: {message}", self.name(message.capture), message.frame)?;
        }
        for Verdict { capture, finding, status, explained_by, .. } in &self.comparison.verdicts {
            let style =
                out.style((*status == Settled::Confirmed).then_some(finding.kind.severity()));
            let settled = match explained_by {
                Some(message) => format!(
                    "explained by frame {} of {}",
                    message.frame,
                    self.name(message.capture)
                ),
                None => status.to_string(),
            };
            writeln!(
                out,
                "{}: {finding}{} [{style}{settled}{style:#}]",
                self.name(*capture),
                finding.citation()
            )?;
        }
        let lost =
            self.comparison.missing.iter().filter(|message| message.fate == Fate::Lost).count();
        let [confirmed, explained, open] =
            [Settled::Confirmed, Settled::Lost, Settled::Open].map(|status| self.count(status));
        write!(
            out,
            "{} lost. Warnings: {confirmed} confirmed, {explained} explained by a loss, {open} open",
            counted(lost as u64, "message")
        )?;
        match self.allowed {
            0 => writeln!(out, "."),
            allowed => writeln!(out, ", {allowed} allowed."),
        }
    }
}

fn compare(
    arguments: &Arguments,
    files: &[PathBuf; 2],
    subject: &str,
) -> Result<Comparison, Status> {
    let options = arguments.settings.options()?;
    let paths = paths::without_dash(files).map_err(|error| output::complain(subject, error))?;
    Comparison::of(paths[0], paths[1], &options).map_err(|error| output::complain(subject, error))
}

fn target<'a>(
    arguments: &'a Arguments,
    files: &'a [PathBuf],
) -> Result<Option<Target<'a>>, Status> {
    let Some(path) = &arguments.output else { return Ok(None) };
    let refuse = |why: io::Error| output::complain(output::shown(path), why);
    match Target::new(path, arguments.settings.files_read(files), arguments.force)
        .map_err(refuse)?
    {
        Target::StandardOutput => {
            Err(refuse(io::Error::other("the comparison goes there; name a file")))
        }
        target => Ok(Some(target)),
    }
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    let files = [arguments.a.clone(), arguments.b.clone()];
    let target = match target(arguments, &files) {
        Ok(target) => target,
        Err(status) => return Ok(status),
    };
    let names = files.each_ref().map(|path| output::shown(path));
    let subject = names.join(" and ");
    let mut comparison = match compare(arguments, &files, &subject) {
        Ok(comparison) => comparison,
        Err(status) => return Ok(status),
    };
    let policies =
        names.each_ref().map(|name| arguments.leniency.policy(&arguments.settings, name).0);
    let found = comparison.verdicts.len();
    let fails = comparison.judge(policies);
    let view = View { comparison: &comparison, names, allowed: found - comparison.verdicts.len() };
    out.outlives_pipe = true;
    if arguments.json {
        writeln!(out, "{}", view.json())?
    } else {
        view.print(out)?
    }
    out.flush()?;
    for notice in &comparison.notices {
        output::tell("compare", notice);
    }
    if let Some((path, target)) = arguments.output.as_ref().zip(target)
        && let Err(error) =
            target.write(out, |file| comparison.save(file).map_err(io::Error::other))
    {
        return Ok(output::complain(output::shown(path), error));
    }
    if !comparison.is_whole {
        return Ok(Status::Unreadable);
    }
    Ok(if fails { Status::Problems } else { Status::Clean })
}
