//! Reads one capture for any command, with a progress bar.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use mcpt::analysis::Correction;
use mcpt::trace::{Error, Frame, Options, Reader};

use crate::output::{self, Status};

/// Smaller files take less time than a bar needs to be seen.
const LONG_FILE: u64 = 32 << 20;

pub(crate) struct Capture {
    /// What messages call it.
    pub(crate) name: String,
    reader: Option<Reader<'static>>,
    bar: ProgressBar,
    error: Option<Error>,
}

/// How reading went.
pub(crate) struct Ending {
    pub(crate) name: String,
    pub(crate) frames: u32,
    pub(crate) notices: Vec<String>,
    pub(crate) error: Option<Error>,
}

fn open(path: &Path, bar: &mut ProgressBar, with_bar: bool) -> io::Result<Box<dyn Read + Send>> {
    if path == Path::new("-") {
        return Ok(Box::new(io::stdin()));
    }
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    if with_bar && size >= LONG_FILE {
        // It draws on standard error, and only if that is a terminal.
        let style = ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes}, {eta} left");
        *bar = ProgressBar::new(size).with_style(style.map_err(io::Error::other)?);
    }
    Ok(Box::new(bar.wrap_read(file)))
}

impl Capture {
    /// A file that cannot be opened has no frames, and an error at its end.
    pub(crate) fn open(path: &Path, options: Options, with_bar: bool) -> Self {
        let name = if path == Path::new("-") {
            "standard input".into()
        } else {
            path.display().to_string()
        };
        let mut bar = ProgressBar::hidden();
        let opened = open(path, &mut bar, with_bar).map_err(Error::from);
        match opened.and_then(|source| Reader::new(source, options)) {
            Ok(reader) => Self { name, reader: Some(reader), bar, error: None },
            Err(error) => Self { name, reader: None, bar, error: Some(error) },
        }
    }

    #[inline]
    pub(crate) fn next(&mut self) -> Option<Frame> {
        self.reader.as_mut()?.next()?.map_err(|error| self.error = Some(error)).ok()
    }

    pub(crate) fn corrections(&mut self) -> Vec<Correction> {
        self.reader.as_mut().map(Reader::corrections).unwrap_or_default()
    }

    pub(crate) fn start_time(&self) -> Duration {
        self.reader.as_ref().and_then(Reader::start_time).unwrap_or_default()
    }

    /// Takes the bar off the screen while `print` writes to it.
    pub(crate) fn print(
        &self,
        out: &mut output::Stdout,
        print: impl FnOnce(&mut output::Stdout) -> io::Result<()>,
    ) -> io::Result<()> {
        if self.bar.is_hidden() {
            return print(out);
        }
        self.bar.suspend(|| print(out).and_then(|()| io::Write::flush(out)))
    }

    pub(crate) fn finish(self) -> Ending {
        self.bar.finish_and_clear();
        Ending {
            name: self.name,
            frames: self.reader.as_ref().map_or(0, Reader::frames_read),
            notices: self.reader.as_ref().map(Reader::notices).unwrap_or_default(),
            error: self.error,
        }
    }
}

impl Ending {
    /// Says on standard error what went wrong.
    pub(crate) fn tell(&self) -> Status {
        self.notices.iter().for_each(|notice| output::tell(&self.name, notice));
        self.error.as_ref().map_or(Status::Clean, |error| output::complain(&self.name, error))
    }

    pub(crate) fn no_floor_control(&self) -> String {
        format!(
            "no floor control in {}; if it is encrypted and the SDP was not captured, name its port with --port",
            output::counted(self.frames.into(), "frame")
        )
    }
}
