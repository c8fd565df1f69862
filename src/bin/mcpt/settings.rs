//! The flags that say how to read a capture.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Arg, ArgMatches, Args, FromArgMatches, value_parser};
use mcpt::analysis::{Timer, Timers};
use mcpt::trace::Options;

use crate::keys;
use crate::output::{self, Status};

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub(crate) struct Settings {
    /// Decrypt SRTCP with the keys in this file. A line is "csk KEY [RAND]", likewise spk, musik,
    /// mscck, gmk or pck; "rsk POINT [UID]"; or master key, master salt and optional MKI. All are
    /// hex. The file may also be a KMS response in XML
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,

    /// Take SRTCP on these UDP ports for floor control, such as 5000 or 5000-5010. Messages in clear
    /// are found on any port
    #[arg(long = "port", value_name = "PORTS", value_delimiter = ',', value_parser = port_range)]
    ports: Vec<RangeInclusive<u16>>,

    /// How many frames to hold back for forward links; 0 prints each at once [default: 100000, and
    /// on a live pipe those of a few seconds]
    #[arg(long, value_name = "FRAMES")]
    pub(crate) window: Option<usize>,

    /// Read the files as one capture, such as those of a ring buffer
    #[arg(long)]
    pub(crate) join: bool,

    #[command(flatten)]
    timers: TimerFlags,
}

impl Settings {
    pub(crate) fn options(&self) -> Result<Options, Status> {
        let mut options = Options::new().timers(self.timers.0.clone());
        for ports in &self.ports {
            options = options.floor_ports(ports.clone());
        }
        if let Some(frames) = self.window {
            options = options.window(frames);
        }
        let Some(path) = &self.keys else { return Ok(options) };
        keys::read(path, options).map_err(|error| output::complain(output::shown(path), error))
    }

    /// The `captures`, and the other files that a command reads with these settings.
    pub(crate) fn files_read<'a>(
        &'a self,
        captures: &'a [PathBuf],
    ) -> impl Iterator<Item = &'a Path> {
        captures.iter().chain(&self.keys).map(PathBuf::as_path)
    }

    pub(crate) fn is_live(&self) -> bool {
        self.window == Some(0)
    }
}

fn port_range(text: &str) -> Result<RangeInclusive<u16>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
        _ => Err("expected a port up to 65535, or a rising range such as 5000-5010"),
    }
}

/// One flag for each timer that the library has.
struct TimerFlags(Timers);

impl Args for TimerFlags {
    fn augment_args(command: clap::Command) -> clap::Command {
        command.args(Timer::ALL.iter().map(|&timer| {
            Arg::new(timer.name())
                .long(timer.name().replace('_', "-"))
                .value_name("MS")
                .value_parser(value_parser!(u32))
                .default_value(Timers::default().get(timer).as_millis().to_string())
                .help(timer.description())
                .help_heading("Timers")
        }))
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for TimerFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Self(Timers::default());
        flags.update_from_arg_matches(matches)?;
        Ok(flags)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        for &timer in Timer::ALL {
            if let Some(&millis) = matches.get_one::<u32>(timer.name()) {
                self.0.set(timer, Duration::from_millis(millis.into()));
            }
        }
        Ok(())
    }
}
