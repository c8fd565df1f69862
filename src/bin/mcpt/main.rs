//! The `mcpt` command. It uses only the library's public API.

mod calls;
mod cancellations;
mod cells;
mod check;
mod compare;
mod coverage;
mod decode;
mod extract;
mod flow;
mod input;
mod interrupt;
mod keys;
mod leniency;
mod listing;
mod output;
mod paths;
mod pipe;
mod report;
mod requests;
mod rules;
mod save;
mod selection;
mod settings;
mod span;
mod story;
mod table;
mod terminal;
mod text_file;
mod time;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use mcpt::tree::FieldInfo;

use output::Status;
use settings::Settings;

/// Decodes and checks MCPTT floor control (3GPP TS 24.380) in pcap and pcapng files
#[derive(Parser)]
#[command(
    name = "mcpt",
    version,
    max_term_width = 100,
    after_help = "\
Examples:
  mcpt calls day.pcap
  mcpt requests day.pcap --user unit-12
  mcpt flow day.pcap --call 3
  mcpt decode call.pcap
  mcpt check call.pcap
  mcpt compare server.pcap phone.pcap
  mcpt report call.pcap -o call.html
  mcpt extract day.pcap --call 3 -o call.pcapng"
)]
enum Command {
    Calls(calls::Arguments),
    Requests(requests::Arguments),
    Cancellations(cancellations::Arguments),
    Flow(flow::Arguments),
    Decode(decode::Arguments),
    Check(check::Arguments),
    Coverage(coverage::Arguments),
    Compare(compare::Arguments),
    Report(report::Arguments),
    Extract(extract::Arguments),
    Rules(rules::Arguments),
    /// Lists the names that `decode -e` takes
    Fields,
    /// Prints a completion script
    #[command(after_help = "Example:\n  source <(mcpt completions bash)")]
    Completions {
        /// The shell that the script is for
        shell: clap_complete::Shell,
    },
    /// Writes the manual pages into a folder
    Manual {
        /// An existing folder
        folder: PathBuf,
    },
}

impl Command {
    fn settings(&mut self) -> Option<&mut Settings> {
        match self {
            Self::Calls(arguments) => Some(&mut arguments.listing.settings),
            Self::Requests(arguments) => Some(&mut arguments.listing.settings),
            Self::Cancellations(arguments) => Some(&mut arguments.listing.settings),
            Self::Flow(arguments) => Some(&mut arguments.settings),
            Self::Decode(arguments) => Some(&mut arguments.settings),
            Self::Check(arguments) => Some(&mut arguments.settings),
            Self::Coverage(arguments) => Some(&mut arguments.settings),
            Self::Compare(arguments) => Some(&mut arguments.settings),
            Self::Report(arguments) => Some(&mut arguments.settings),
            Self::Extract(arguments) => Some(&mut arguments.settings),
            Self::Rules(_) | Self::Fields | Self::Completions { .. } | Self::Manual { .. } => None,
        }
    }
}

fn run(mut command: Command, out: &mut output::Stdout) -> io::Result<Status> {
    let may_be_new = matches!(&command, Command::Check(arguments) if arguments.write_baseline);
    if let Some(Err(status)) = command.settings().map(|settings| settings.load(may_be_new)) {
        return Ok(status);
    }
    match command {
        Command::Calls(arguments) => return calls::run(&arguments, out),
        Command::Requests(arguments) => return requests::run(&arguments, out),
        Command::Cancellations(arguments) => return cancellations::run(&arguments, out),
        Command::Flow(arguments) => return flow::run(&arguments, out),
        Command::Decode(arguments) => return decode::run(&arguments, out),
        Command::Check(arguments) => return check::run(&arguments, out),
        Command::Coverage(arguments) => return coverage::run(&arguments, out),
        Command::Compare(arguments) => return compare::run(&arguments, out),
        Command::Report(arguments) => return report::run(&arguments, out),
        Command::Extract(arguments) => return extract::run(&arguments, out),
        Command::Rules(arguments) => rules::run(&arguments, out)?,
        Command::Fields => {
            for field in FieldInfo::all().iter().filter(|field| !field.is_built_in()) {
                writeln!(out, "{}\t{}", field.name(), field.label())?;
            }
        }
        Command::Completions { shell } => {
            // The generator panics if it cannot write.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "mcpt", &mut script);
            out.write_all(&script)?;
        }
        Command::Manual { folder } => {
            if let Err(error) = clap_mangen::generate_to(Command::command(), &folder) {
                return Ok(output::complain(output::shown(&folder), error));
            }
        }
    }
    Ok(Status::Clean)
}

fn main() -> ExitCode {
    let mut out = output::Stdout::new();
    // The shells of Windows leave it to the program to expand `*.pcap`.
    let command = Command::parse_from(wild::args_os());
    let outcome = run(command, &mut out).and_then(|status| out.flush().map(|()| status));
    let status = outcome.unwrap_or_else(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Status::Clean,
        _ => output::complain("standard output", error),
    });
    ExitCode::from(status as u8)
}
