//! `mcpt extract`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use mcpt::trace::{Extract, Saved};

use crate::input::name_of;
use crate::output::{self, Status, Stdout, counted};
use crate::paths;
use crate::save::{Force, Target};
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

    /// The file to write; - is standard output
    #[arg(short, long, value_name = "OUT.pcapng")]
    output: PathBuf,

    #[command(flatten)]
    force: Force,

    /// Leave the RTP out
    #[arg(long)]
    no_media: bool,

    /// Save the original octets, with any keys, passwords, tokens and other calls' messages in them
    #[arg(long)]
    keep_secrets: bool,

    /// With --keys: let the comments say what the encrypted messages hold
    #[arg(long)]
    decrypted_comments: bool,

    #[command(flatten)]
    pub(crate) settings: Settings,
}

fn tell(saved: &Saved, name: &str) {
    output::tell(name, counted(saved.frames, "frame") + " saved");
    if saved.secrets > 0 {
        output::tell(name, counted(saved.secrets, "secret") + " overwritten");
    }
    if saved.frames_with_strangers > 0 {
        let frames = counted(saved.frames_with_strangers, "frame");
        output::tell(name, format_args!("other calls' messages overwritten in {frames}"));
    }
    if saved.lacks_text {
        output::tell(
            name,
            "the comments only name the rules; --decrypted-comments adds what was decrypted",
        );
    }
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    let name = output::shown(&arguments.output);
    let inputs = arguments.settings.files_read(&arguments.files);
    let target = match Target::new(&arguments.output, inputs, arguments.force) {
        Ok(target) => target,
        Err(error) => return Ok(output::complain(name, error)),
    };
    let options = match arguments.settings.options() {
        Ok(options) => options,
        Err(status) => return Ok(status),
    };
    let mut extract = Extract::calls(arguments.calls.iter().copied());
    if arguments.no_media {
        extract = extract.without_media();
    }
    if arguments.keep_secrets {
        extract = extract.with_secrets();
    }
    if arguments.decrypted_comments {
        extract = extract.with_decrypted_text();
    }

    let source = name_of(&arguments.files);
    let written = target.write(out, |file: &mut dyn Write| {
        let files = paths::without_dash(&arguments.files)?;
        extract.save(files, options, file).map_err(io::Error::other)
    });
    match written {
        Ok(saved) => {
            for notice in &saved.notices {
                output::tell(&source, notice);
            }
            tell(&saved, &name);
            Ok(saved.error.map_or(Status::Clean, |error| output::complain(source, error)))
        }
        Err(error) => Ok(output::complain(format_args!("{source} to {name}"), error)),
    }
}
