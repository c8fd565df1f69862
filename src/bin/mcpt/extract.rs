//! `mcpt extract`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use mcpt::trace::{Extract, Saved};

use crate::input::name_of;
use crate::output::{self, Status, Stdout, counted};
use crate::paths;
use crate::save;
use crate::settings::Settings;

/// Saves calls as pcapng, with each summary and finding as a comment that any Wireshark shows
#[derive(Args)]
#[command(after_help = "\
Examples:
  mcpt extract day.pcap --call 812 -o call-812.pcapng
  mcpt extract ring-*.pcap --call 3,4 --no-media -o calls.pcapng")]
pub(crate) struct Arguments {
    /// pcap or pcapng files, compressed or not; several are read as one capture
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    /// The call to save, numbered as by `mcpt calls`; may be repeated
    #[arg(long = "call", value_name = "NUMBER", value_delimiter = ',', required = true)]
    calls: Vec<u32>,

    /// The file to write, which must not be a capture yet; - is standard output
    #[arg(short, long, value_name = "OUT.pcapng")]
    output: PathBuf,

    /// Leave the RTP out
    #[arg(long)]
    no_media: bool,

    /// With --keys: let the comments say what the encrypted messages hold
    #[arg(long)]
    decrypted_comments: bool,

    #[command(flatten)]
    pub(crate) settings: Settings,
}

fn tell(saved: &Saved, target: &Path) {
    let name = output::shown(target);
    output::tell(&name, counted(saved.frames, "frame") + " saved");
    if let Some(frame) = saved.access_token_in {
        output::tell(
            &name,
            format_args!(
                "it holds SIP with an access token, first in frame {frame}; whoever gets the file may be able to use it"
            ),
        );
    }
    if saved.lacks_text {
        output::tell(
            &name,
            "the comments only name the rules; --decrypted-comments adds what was decrypted",
        );
    }
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    let target = &arguments.output;
    if let Err(error) = save::check_target(target, arguments.settings.files_read(&arguments.files))
    {
        return Ok(output::complain(output::shown(target), error));
    }
    let options = match arguments.settings.options() {
        Ok(options) => options,
        Err(status) => return Ok(status),
    };
    let mut extract = Extract::calls(arguments.calls.iter().copied());
    if arguments.no_media {
        extract = extract.without_media();
    }
    if arguments.decrypted_comments {
        extract = extract.with_decrypted_text();
    }

    let source = name_of(&arguments.files);
    let written = save::write(target, out, |file: &mut dyn Write| {
        let files = paths::without_dash(&arguments.files)?;
        extract.save(files, options, file).map_err(io::Error::other)
    });
    match written {
        Ok(saved) => {
            for notice in &saved.notices {
                output::tell(&source, notice);
            }
            tell(&saved, target);
            Ok(saved.error.map_or(Status::Clean, |error| output::complain(source, error)))
        }
        Err(error) => {
            Ok(output::complain(format_args!("{source} to {}", output::shown(target)), error))
        }
    }
}
