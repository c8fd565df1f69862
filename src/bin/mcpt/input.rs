//! Reads captures for any command: files, pipes, or several files as one.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use mcpt::analysis::{CallStatus, Users};
use mcpt::results::{Policy, Results, Summary};
use mcpt::trace::{Error, Event, Examination, Frame, Options, Place, Places, Reader};

use crate::interrupt;
use crate::output::{self, Status};
use crate::paths::{self, is_dash};
use crate::pipe::Pipe;
use crate::settings::Settings;

/// What messages call it.
pub(crate) const STANDARD_INPUT: &str = "standard input";
/// Smaller files take less time than a bar needs to be seen.
const LONG_FILE: u64 = 32 << 20;
/// A file that starts this soon after the one before has ended may continue it.
const RING_GAP: Duration = Duration::from_secs(10);

/// The captures that a command was given.
pub(crate) struct Inputs<'a> {
    rest: &'a [PathBuf],
    options: Options,
    join: bool,
    /// Whether the frames of a pipe are let go after a few seconds.
    pauses: bool,
    pub(crate) with_bar: bool,
    /// The name and end of the capture before.
    previous: Option<(String, Duration)>,
    has_hinted_at_join: bool,
}

impl<'a> Inputs<'a> {
    pub(crate) fn new(files: &'a [PathBuf], settings: &Settings) -> Result<Self, Status> {
        let options = settings.options()?;
        let join = settings.join;
        let pauses = settings.window.is_none();
        Ok(Self {
            rest: files,
            options,
            join,
            pauses,
            with_bar: true,
            previous: None,
            has_hinted_at_join: false,
        })
    }

    /// For a command that prints nothing before the end, and takes one capture.
    pub(crate) fn only(files: &'a [PathBuf], settings: &Settings) -> Result<Capture, Status> {
        let mut inputs = Self::new(files, settings)?.without_pauses();
        match inputs.next() {
            Some(capture) if inputs.rest.is_empty() => Ok(capture),
            _ => Err(output::complain(
                "FILE",
                "name one capture, or read several as one with --join",
            )),
        }
    }

    pub(crate) fn without_pauses(self) -> Self {
        Self { pauses: false, ..self }
    }

    pub(crate) fn only_findings(self) -> Self {
        Self { options: self.options.only_findings(), ..self }
    }

    pub(crate) fn without_analysis(self) -> Self {
        Self { options: self.options.without_analysis(), ..self }
    }

    /// A file that cannot be opened has no frames, and an error at its end.
    pub(crate) fn next(&mut self) -> Option<Capture> {
        self.next_without_showing_bar().inspect(|capture| show(&capture.bar))
    }

    pub(crate) fn next_is_file(&self) -> bool {
        let is_file =
            |path: &PathBuf| !is_dash(path) && !paths::is_windows_device(path) && path.is_file();
        self.rest.first().is_some_and(is_file)
    }

    pub(crate) fn next_without_showing_bar(&mut self) -> Option<Capture> {
        let files = self.rest.split_off(..if self.join { self.rest.len() } else { 1 })?;
        let (first, others) = files.split_first()?;
        let name = name_of(files);
        let mut capture =
            Capture { name, reader: None, bar: ProgressBar::hidden(), is_pipe: false, error: None };
        let opened = if interrupt::was_terminated() {
            Err(io::Error::other("it was not read, since SIGTERM had come").into())
        } else if others.is_empty() {
            self.open(first, &mut capture)
        } else {
            let named = paths::without_dash(files).map_err(Error::from);
            named.and_then(|files| Reader::join(files, self.options.clone()))
        };
        match opened {
            Ok(reader) => capture.reader = Some(reader),
            Err(error) => capture.error = Some(error),
        }
        Some(capture)
    }

    fn open(&self, path: &Path, capture: &mut Capture) -> Result<Reader<'static>, Error> {
        let source: Box<dyn Read + Send> = if is_dash(path) {
            Box::new(io::stdin())
        } else if paths::is_windows_device(path) {
            Box::new(File::open(path)?)
        } else {
            let file = File::open(path)?;
            let about = file.metadata()?;
            if self.with_bar && about.len() >= LONG_FILE {
                let style =
                    ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes}, {eta} left");
                capture.bar.set_style(style.map_err(io::Error::other)?);
                capture.bar.set_length(about.len());
            }
            if about.is_file() {
                return Reader::new(capture.bar.wrap_read(file), self.options.clone());
            }
            Box::new(file)
        };
        capture.is_pipe = true;
        Reader::new(Pipe::new(source, self.pauses), self.options.clone().live())
    }

    pub(crate) fn finish(&mut self, capture: Capture) -> Ending {
        let mut ending = capture.finish();
        self.hint_at_join(&mut ending);
        ending
    }

    /// Notes, once, that a capture seems to continue the one before.
    pub(crate) fn hint_at_join(&mut self, ending: &mut Ending) {
        let before = self.previous.take();
        let Some((start, end)) = ending.times else { return };
        self.previous = Some((ending.name.clone(), end));
        if let Some((name, end_before)) = before
            && start.checked_sub(end_before).is_some_and(|gap| gap <= RING_GAP)
            && !self.has_hinted_at_join
        {
            let hint = format!("it starts where {name} ends; --join reads them as one capture");
            ending.notices.push(hint);
            self.has_hinted_at_join = true;
        }
    }

    /// The output has been closed. A file that is not there is still an error.
    pub(crate) fn abandon(self) -> Status {
        let mut status = Status::Clean;
        for path in self.rest.iter().filter(|path| !is_dash(path)) {
            if let Err(error) = path.metadata() {
                status = output::complain(output::shown(path), error);
            }
        }
        status
    }
}

/// The bar of a long file draws on standard error, and only if that is a terminal.
pub(crate) fn show(bar: &ProgressBar) {
    if bar.length().is_some() {
        bar.set_draw_target(ProgressDrawTarget::stderr());
    }
}

fn called(files: &[PathBuf], show: fn(&Path) -> String) -> String {
    let first = files.first().map_or(Path::new("-"), PathBuf::as_path);
    let name = if is_dash(first) { STANDARD_INPUT.into() } else { show(first) };
    if files.len() > 1 { format!("{name} and {} more", files.len() - 1) } else { name }
}

/// What messages call the files of one capture.
pub(crate) fn name_of(files: &[PathBuf]) -> String {
    called(files, output::shown)
}

/// The same without folders, for somebody else's eyes.
pub(crate) fn title_of(files: &[PathBuf]) -> String {
    called(files, |path| output::shown(path.file_name().map_or(path, Path::new)))
}

/// What reads a capture: frames as they come, or an examination of them.
pub(crate) trait Reads {
    fn reader(&self) -> &Reader<'static>;
}

impl Reads for Reader<'static> {
    fn reader(&self) -> &Self {
        self
    }
}

impl Reads for Examination<'static> {
    fn reader(&self) -> &Reader<'static> {
        self.reader()
    }
}

pub(crate) struct Capture<R = Reader<'static>> {
    /// What messages call it.
    pub(crate) name: String,
    /// `None` if it could not be opened.
    reader: Option<R>,
    pub(crate) bar: ProgressBar,
    is_pipe: bool,
    error: Option<Error>,
}

/// How reading went.
pub(crate) struct Ending {
    pub(crate) name: String,
    pub(crate) frames: u32,
    pub(crate) floor_frames: u64,
    pub(crate) messages: u64,
    pub(crate) notices: Vec<String>,
    pub(crate) error: Option<Error>,
    pub(crate) places: Places,
    /// Of the first frame and the last.
    pub(crate) times: Option<(Duration, Duration)>,
    /// That of the first call which only SIP shows.
    first_unserved: Option<CallStatus>,
}

impl Capture {
    pub(crate) fn failed(name: String, error: Error) -> Self {
        Self { name, reader: None, bar: ProgressBar::hidden(), is_pipe: false, error: Some(error) }
    }

    /// `Some(None)` is a pause of a live capture: the time to print what is there.
    #[inline]
    pub(crate) fn next(&mut self) -> Option<Option<Frame>> {
        match self.reader.as_mut()?.next()? {
            Ok(frame) => Some(Some(frame)),
            Err(Error::Paused) => Some(None),
            Err(error) => {
                self.fail(error);
                None
            }
        }
    }

    /// `ask` says what is wanted of the results.
    pub(crate) fn examine(
        self,
        policy: Policy,
        ask: impl FnOnce(Results) -> Results,
    ) -> Capture<Examination<'static>> {
        let results = ask(Results::new(policy, self.users()));
        let Self { name, reader, bar, is_pipe, error } = self;
        Capture {
            name,
            reader: reader.map(|reader| Examination::new(reader, results)),
            bar,
            is_pipe,
            error,
        }
    }

    pub(crate) fn finish(mut self) -> Ending {
        self.ending()
    }
}

impl Capture<Examination<'static>> {
    pub(crate) fn with_frames(self) -> Self {
        Self { reader: self.reader.map(Examination::with_frames), ..self }
    }

    #[inline]
    pub(crate) fn next_event(&mut self) -> Option<Event> {
        loop {
            match self.reader.as_mut()?.next()? {
                Ok(event) => return Some(event),
                Err(error) => self.fail(error),
            }
        }
    }

    pub(crate) fn conclude(mut self) -> (Ending, Summary) {
        let ending = self.ending();
        // A signal may have ended it.
        if let Some(examination) = self.reader.as_mut().filter(|_| self.is_pipe) {
            examination.set_read_whole(ending.error.is_none());
        }
        (ending, self.reader.map_or_else(Summary::of_unreadable, Examination::finish))
    }
}

impl<R: Reads> Capture<R> {
    fn reader(&self) -> Option<&Reader<'static>> {
        self.reader.as_ref().map(R::reader)
    }

    fn fail(&mut self, error: Error) {
        // Ctrl-C may have stopped the writer in the middle of a packet.
        let is_interrupted = self.is_pipe && interrupt::was_interrupted();
        if !(is_interrupted && matches!(error, Error::CutShort { .. })) {
            self.error = Some(error);
        }
    }

    /// Where the frames stand in the files that were joined.
    pub(crate) fn places(&self) -> Option<&Places> {
        self.reader().map(Reader::places)
    }

    pub(crate) fn place_of(&self, frame: u32) -> Option<Place<'_>> {
        self.places()?.of(frame)
    }

    pub(crate) fn users(&self) -> Users {
        self.reader().map(Reader::users).unwrap_or_default()
    }

    pub(crate) fn start_time(&self) -> Duration {
        self.reader().and_then(Reader::start_time).unwrap_or_default()
    }

    fn ending(&mut self) -> Ending {
        self.bar.finish_and_clear();
        if self.is_pipe && interrupt::was_terminated() {
            let why = "reading was stopped by SIGTERM; the result covers only what had come";
            self.error = Some(io::Error::other(why).into());
        }
        let error = self.error.take();
        let reader = self.reader();
        Ending {
            first_unserved: reader.and_then(|reader| reader.unserved_calls().first()?.status),
            times: reader.and_then(|reader| reader.start_time().zip(reader.latest_time())),
            name: self.name.clone(),
            frames: reader.map_or(0, Reader::frames_read),
            floor_frames: reader.map_or(0, Reader::floor_frames_read),
            messages: reader.map_or(0, Reader::messages_read),
            notices: reader.map(Reader::notices).unwrap_or_default(),
            places: self.places().cloned().unwrap_or_default(),
            error,
        }
    }
}

impl Ending {
    /// Says on standard error what went wrong.
    pub(crate) fn tell(&self) -> Status {
        for notice in &self.notices {
            output::tell(&self.name, notice);
        }
        self.error.as_ref().map_or(Status::Clean, |error| output::complain(&self.name, error))
    }

    /// Why there is no message to show, unless an error says it.
    pub(crate) fn why_nothing(&self) -> Option<String> {
        (self.messages == 0 && self.error.is_none()).then(|| match self.floor_frames {
            0 => self.no_floor_control(),
            _ => "none of its floor control could be read; if it is encrypted, give the keys with --keys".to_owned(),
        })
    }

    pub(crate) fn no_floor_control(&self) -> String {
        let frames = output::counted(self.frames.into(), "frame");
        match self.first_unserved {
            Some(status) => format!(
                "no floor control in {frames}; SIP shows a call with the status \"{status}\""
            ),
            None => format!(
                "no floor control in {frames}; if it is encrypted and the SDP was not captured, name its port with --port"
            ),
        }
    }
}
