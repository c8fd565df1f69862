//! `mcpt report`.

mod cancellation;
mod digest;
mod excerpt;
mod ladder;
mod page;
mod text;
mod timeline;
mod times;
mod verdict;

use std::io;
use std::path::PathBuf;

use clap::Args;
use mcpt::results::Results;

use crate::input::{Inputs, title_of};
use crate::leniency::Leniency;
use crate::output::{self, Status, Stdout};
use crate::save::{Force, Target};
use crate::settings::Settings;
use digest::Digest;
pub(crate) use page::PAGE_START;

/// Writes one self-contained HTML page: calls, access times, findings and cancellations
#[derive(Args)]
#[command(after_help = "\
Examples:
  mcpt report call.pcap -o call.html
  mcpt report day.pcapng.gz --call 812 -o call-812.html")]
pub(crate) struct Arguments {
    /// A pcap or pcapng file, compressed or not, or several with --join; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    /// The page to write; - is standard output
    #[arg(short, long, value_name = "OUT.html")]
    output: PathBuf,

    #[command(flatten)]
    force: Force,

    /// Make the page of this call alone, numbered as by `mcpt calls`; may be repeated
    #[arg(long = "call", value_name = "NUMBER", value_delimiter = ',')]
    calls: Vec<u32>,

    #[command(flatten)]
    leniency: Leniency,

    #[command(flatten)]
    pub(crate) settings: Settings,
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    let name = output::shown(&arguments.output);
    let inputs = arguments.settings.files_read(&arguments.files);
    let target = match Target::new(&arguments.output, inputs, arguments.force) {
        Ok(target) => target,
        Err(error) => return Ok(output::complain(name, error)),
    };
    let capture = match Inputs::only(&arguments.files, &arguments.settings) {
        Ok(capture) => capture,
        Err(status) => return Ok(status),
    };
    let (policy, _) = arguments.leniency.policy(&arguments.settings, &capture.name);
    let ask = |results: Results| {
        results.of_calls(&arguments.calls).with_findings().with_calls().with_rows()
    };
    let mut capture = capture.examine(policy, ask).with_frames();
    let mut digest = Digest { chosen: &arguments.calls, ..Digest::default() };
    while let Some(event) = capture.next_event() {
        digest.take(event, capture.start_time());
    }
    digest.stories.finish();
    let (ending, summary) = capture.conclude();
    let status = ending.tell();
    if ending.floor_frames == 0 {
        if status != Status::Clean {
            return Ok(status);
        }
        output::tell(&ending.name, ending.no_floor_control());
    }
    for missing in arguments.calls.iter().filter(|&&call| !digest.is_drawn(call)) {
        output::tell(
            &ending.name,
            format_args!(
                "call {missing} is not drawn: the capture has none, or too many were named"
            ),
        );
    }
    let page = page::Page {
        title: &title_of(&arguments.files),
        digest: &digest,
        ending: &ending,
        summary: &summary,
    };
    if let Err(error) = target.write(out, |file| write!(file, "{page}")) {
        return Ok(output::complain(name, error));
    }
    Ok(status)
}
