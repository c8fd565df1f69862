//! `mcpt report`.

mod call;
mod digest;
mod label;
mod ladder;
mod page;
mod timeline;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;

use crate::input::Capture;
use crate::output::{self, Status, Stdout};
use crate::settings::Settings;
use digest::Digest;

/// Writes one self-contained HTML page: timelines, cancellations, access times and findings
#[derive(Args)]
#[command(after_help = "\
Examples:
  mcpt report call.pcap -o call.html
  mcpt report day.pcapng.gz --call 812 -o call-812.html")]
pub(crate) struct Arguments {
    /// A pcap or pcapng file, gzipped or not; - is standard input
    #[arg(value_name = "FILE")]
    file: PathBuf,

    /// The page to write; - is standard output
    #[arg(short, long, value_name = "OUT.html")]
    output: PathBuf,

    /// Draw only this call, numbered as in mcpt.call; may be repeated
    #[arg(long = "call", value_name = "NUMBER", value_delimiter = ',')]
    calls: Vec<u32>,

    #[command(flatten)]
    settings: Settings,
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    let options = match arguments.settings.options() {
        Ok(options) => options,
        Err(status) => return Ok(status),
    };
    let target = &arguments.output;
    if target
        .canonicalize()
        .is_ok_and(|page| arguments.file.canonicalize().is_ok_and(|file| file == page))
    {
        return Ok(output::complain(target.display(), "the page would overwrite the capture"));
    }
    let mut capture = Capture::open(&arguments.file, options, true);
    let mut digest = Digest::new(&arguments.calls);
    while let Some(frame) = capture.next() {
        digest.take(&frame, capture.start_time());
    }
    let ending = capture.finish();
    let status = ending.tell();
    if digest.frames == 0 {
        if status != Status::Clean {
            return Ok(status);
        }
        output::tell(&ending.name, ending.no_floor_control());
    }
    for missing in arguments.calls.iter().filter(|call| !digest.calls.contains_key(call)) {
        output::tell(
            &ending.name,
            format_args!(
                "call {missing} is not drawn: the capture has none, or too many were named"
            ),
        );
    }
    let page = page::Page { digest: &digest, ending: &ending }.to_string();
    if target == Path::new("-") {
        out.write_all(page.as_bytes())?;
    } else if let Err(error) = std::fs::write(target, page) {
        return Ok(output::complain(target.display(), error));
    }
    Ok(status)
}
