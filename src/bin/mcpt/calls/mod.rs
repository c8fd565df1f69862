//! `mcpt calls`.

mod csv;
mod filter;

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use mcpt::analysis::{Call, Calls, Urgency};
use mcpt::wire::Severity;
use serde_json::json;

use crate::input::{Ending, Inputs};
use crate::output::{self, Status, Stdout, counted, seconds_since};
use crate::settings::Settings;
use crate::terminal::width;
use crate::time::{Clock, TimeFlag};
use crate::users::Users;
use csv::Sheet;
use filter::Filter;

/// Lists the calls of captures, one line for each
#[derive(Args)]
#[command(after_help = "\
Examples:
  mcpt calls day.pcap
  mcpt calls -t ad --user engine-1 --since 14:05 --until 14:20 day.pcap
  mcpt calls --problems --csv day.pcap > calls.csv
  mcpt calls --json --join ring-*.pcap")]
pub(crate) struct Arguments {
    /// pcap or pcapng files, compressed or not; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    /// Print one JSON object on a line for each call
    #[arg(long)]
    json: bool,

    /// Print a table for a spreadsheet
    #[arg(long, conflicts_with = "json")]
    csv: bool,

    #[command(flatten)]
    time: TimeFlag,

    #[command(flatten)]
    filter: Filter,

    #[command(flatten)]
    settings: Settings,
}

pub(crate) const HEADINGS: [&str; 8] =
    ["Call", "Start", "Length", "Group", "Participants", "Bursts", "Cancels", "Problems"];
const GROUP: usize = 3;

pub(crate) fn participants(call: &Call) -> u64 {
    call.participants.len() as u64 + u64::from(call.unnamed_participants)
}

pub(crate) fn broken_procedures(call: &Call) -> u64 {
    call.problems - call.encoding_problems
}

/// ", emergency" and the like, or nothing.
pub(crate) fn urgency(call: &Call) -> String {
    match call.urgency {
        Urgency::Normal => String::new(),
        urgency => format!(", {urgency}"),
    }
}

/// One text for each of the [`HEADINGS`].
pub(crate) fn cells(call: &Call, clock: &Clock) -> [String; 8] {
    let problems = match (call.status, call.encoding_problems) {
        (Some(status), _) => status.to_string(),
        (None, 0) => call.problems.to_string(),
        (None, habits) => format!("{} ({habits} in encoding)", call.problems),
    };
    [
        call.number.to_string(),
        clock.show(call.start, 3),
        format!("{:.3}", call.length.as_secs_f64()),
        call.group_label() + &urgency(call),
        participants(call).to_string(),
        call.talk_bursts.to_string(),
        call.cancellations.to_string(),
        problems,
    ]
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

fn print_table(calls: &[&Call], clock: &Clock, out: &mut Stdout) -> io::Result<()> {
    let headings = (HEADINGS.map(str::to_owned), false);
    let rows = calls.iter().map(|call| (cells(call, clock), broken_procedures(call) > 0));
    let rows: Vec<_> = [headings].into_iter().chain(rows).collect();
    let widths: [usize; 8] = std::array::from_fn(|column| {
        rows.iter().map(|(cells, _)| width(&cells[column])).max().unwrap_or(0)
    });
    for ([before @ .., problems], is_broken) in &rows {
        for (column, cell) in before.iter().enumerate() {
            let padding = " ".repeat(widths[column] - width(cell));
            match column {
                GROUP => write!(out, "{cell}{padding}  ")?,
                _ => write!(out, "{padding}{cell}  ")?,
            }
        }
        let style = out.style(is_broken.then_some(Severity::Warning));
        writeln!(out, "{style}{problems}{style:#}")?;
    }
    Ok(())
}

fn print_json(call: &Call, ending: &Ending, start: Duration, out: &mut Stdout) -> io::Result<()> {
    let mut object = json!({
        "file": ending.name,
        "call": call.number,
        "first_frame": call.first_frame,
        "last_frame": call.last_frame,
        "time": call.start.as_secs_f64(),
        "start": seconds_since(start, call.start),
        "length": call.length.as_secs_f64(),
        "group": call.group.as_deref(),
        "type": call.call_type.map(|kind| kind.to_string()),
        "participants": call.participants.iter().map(|name| &**name).collect::<Vec<_>>(),
        "unnamed_participants": call.unnamed_participants,
        "messages": call.messages,
        "talk_bursts": call.talk_bursts,
        "cancellations": call.cancellations,
        "problems": call.problems,
        "encoding_problems": call.encoding_problems,
        "status": call.status.map(|status| status.to_string()),
        "urgency": call.urgency.to_string(),
    });
    if let Some(place) = ending.places.of(call.first_frame) {
        object["place"] = output::place_json(place);
    }
    writeln!(out, "{object}")
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    let mut inputs = match Inputs::new(&arguments.files, &arguments.settings) {
        Ok(inputs) => inputs.without_pauses(),
        Err(status) => return Ok(status),
    };
    out.outlives_pipe = true;
    out.is_for_people = !arguments.json && !arguments.csv;
    let mut sheet = Sheet::new()?;
    let mut status = Status::Clean;
    while let Some(mut capture) = inputs.next() {
        let mut calls = Calls::default();
        let mut users = Users::new(&arguments.filter.users);
        let corrections = capture.read_all(|frame, _| {
            calls.add_frame(frame);
            users.learn(frame);
        });
        for correction in &corrections {
            calls.correct(correction);
        }
        calls.add_unserved(capture.unserved_calls());
        let start = capture.start_time();
        let span = arguments.filter.span.span(start, &arguments.time);
        let chosen: Vec<_> =
            calls.iter().filter(|call| arguments.filter.has(call, &span, &users)).collect();
        let clock = arguments.time.clock(start);
        let ending = inputs.finish(capture);
        if arguments.json {
            for call in &chosen {
                print_json(call, &ending, start, out)?;
            }
        } else if arguments.csv {
            for call in &chosen {
                sheet.add(&ending.name, call, &clock)?;
            }
        } else if !chosen.is_empty() {
            if arguments.files.len() > 1 && !arguments.settings.join {
                writeln!(out, "{}:", ending.name)?;
            }
            print_table(&chosen, &clock, out)?;
        }
        if chosen.is_empty()
            && let count @ 1.. = calls.iter().count()
        {
            output::tell(
                &ending.name,
                format_args!("none of its {} fits", counted(count as u64, "call")),
            );
        }
        out.flush()?;
        let rows_say_why = ending.floor_frames == 0 && calls.iter().next().is_some();
        if !rows_say_why && let Some(why) = ending.why_nothing() {
            output::tell(&ending.name, why);
        }
        if let Some(rest) = remainder(&calls) {
            output::tell(&ending.name, rest);
        }
        status = status.max(ending.tell());
    }
    if arguments.csv {
        sheet.print(out)?;
    }
    Ok(status)
}
