//! The flags that say how to read a capture, and the file that can stand in for them.

mod captures;
mod file;
mod values;

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Arg, ArgMatches, Args, FromArgMatches, value_parser};
use mcpt::analysis::{Timer, Timers};
use mcpt::trace::Options;

use crate::keys;
use crate::output::{self, Status};
use file::SettingsFile;

const USUAL_FILE: &str = "mcpt.toml";

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub(crate) struct Settings {
    /// Take keys, ports, timers, allowed findings and expected procedures from this TOML file [default: mcpt.toml, if it is
    /// in the working folder]. A flag overrides it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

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

    #[arg(skip)]
    pub(crate) file: SettingsFile,
}

impl Settings {
    /// Reads the settings file. It comes before all else. `may_be_new` says that the command will write it.
    pub(crate) fn load(&mut self, may_be_new: bool) -> Result<(), Status> {
        if self.config.is_none() && Path::new(USUAL_FILE).exists() {
            output::tell(USUAL_FILE, "using these settings");
            self.config = Some(USUAL_FILE.into());
        }
        let Some(path) = self.config.as_ref().filter(|path| !may_be_new || path.exists()) else {
            return Ok(());
        };
        self.file = SettingsFile::read(path)
            .map_err(|error| output::complain(output::shown(path), error))?;
        self.keys = self.keys.take().or(self.file.keys.take());
        if self.ports.is_empty() {
            self.ports = std::mem::take(&mut self.file.ports);
        }
        Ok(())
    }

    /// The settings file, which need not exist.
    pub(crate) fn path(&self) -> &Path {
        self.config.as_deref().unwrap_or(Path::new(USUAL_FILE))
    }

    pub(crate) fn options(&self) -> Result<Options, Status> {
        let mut timers = Timers::default();
        for &(timer, value) in self.file.timers.iter().chain(&self.timers.0) {
            timers.set(timer, value);
        }
        let mut options = Options::new().timers(timers);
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
        captures.iter().chain(&self.keys).chain(&self.config).map(PathBuf::as_path)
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

/// One flag for each timer that the library has. It holds those that were given.
struct TimerFlags(Vec<(Timer, Duration)>);

impl Args for TimerFlags {
    fn augment_args(command: clap::Command) -> clap::Command {
        command.args(Timer::ALL.iter().map(|&timer| {
            Arg::new(timer.name())
                .long(timer.name().replace('_', "-"))
                .value_name("MS")
                .value_parser(value_parser!(u32))
                .help(format!(
                    "{} [default: {}]",
                    timer.description(),
                    Timers::default().get(timer).as_millis()
                ))
                .hide_short_help(true)
                .help_heading("Timers")
        }))
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for TimerFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Self(Vec::new());
        flags.update_from_arg_matches(matches)?;
        Ok(flags)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        for &timer in Timer::ALL {
            if let Some(&millis) = matches.get_one::<u32>(timer.name()) {
                self.0.push((timer, Duration::from_millis(millis.into())));
            }
        }
        Ok(())
    }
}
