use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::frame::Frame;
use super::options::Options;
use super::window::Window;
use crate::analysis::{Analysis, Call, Correction};
use crate::capture::{CaptureFile, Error, Layers};
use crate::wire::{self, Text};

/// Streams the floor control of a capture, in memory that does not grow with the file.
///
/// If the file cannot be read to its end, every frame before that point comes first, then the error.
pub struct Reader<'r> {
    file: CaptureFile<'r>,
    /// Of a joined capture: the file being read, and those that follow, the next one last.
    path: Option<PathBuf>,
    following: Vec<Part>,
    layers: Layers,
    window: Window,
    /// How many frames had been read at each of the latest pauses, the oldest first.
    pauses: [u32; 3],
    has_paused: bool,
    has_ended: bool,
    error: Option<Error>,
    file_notices: Vec<String>,
}

/// One file of a joined capture.
struct Part {
    path: PathBuf,
    start: Option<Duration>,
    /// A pipe cannot be opened twice, and a ring buffer may have more files than can be open at once.
    pipe: Option<CaptureFile<'static>>,
}

impl Part {
    fn look_into(path: &Path) -> Result<Self, Error> {
        let mut file = open(path)?;
        let start = file.peek_time();
        Ok(Self { path: path.to_owned(), start, pipe: (!path.is_file()).then_some(file) })
    }

    fn open(self) -> Result<(PathBuf, CaptureFile<'static>), Error> {
        let file = match self.pipe {
            Some(pipe) => pipe,
            None => open(&self.path)?,
        };
        Ok((self.path, file))
    }
}

/// Whether a message starts anywhere in these octets.
fn holds_floor_control(bytes: &[u8]) -> bool {
    let mut packet_types = memchr::memchr_iter(204, bytes).filter(|&at| at > 0);
    packet_types.any(|at| wire::starts_with_message(&bytes[at - 1..]))
}

fn shown(path: &Path) -> String {
    Text::from(path.as_os_str().as_encoded_bytes()).to_string()
}

/// Any error names the file.
fn open(path: &Path) -> Result<CaptureFile<'static>, Error> {
    let opened =
        File::open(path).map_err(Error::from).and_then(|file| CaptureFile::new(file, false));
    opened.map_err(|error| {
        let kind =
            if let Error::Io(cause) = &error { cause.kind() } else { io::ErrorKind::InvalidData };
        io::Error::new(kind, format!("{}: {error}", shown(path))).into()
    })
}

impl<'r> Reader<'r> {
    /// Starts on a pcap or pcapng stream, compressed or not. It needs no buffering.
    ///
    /// # Errors
    ///
    /// If the stream is no capture.
    pub fn new(source: impl Read + Send + 'r, options: Options) -> Result<Self, Error> {
        Ok(Self::of(CaptureFile::new(source, options.live)?, options))
    }

    /// Reads several files, such as a ring buffer's, as one capture. They are taken in the order of
    /// their first frames, and frame numbers run on.
    ///
    /// # Errors
    ///
    /// If there is no file, or one cannot be opened as a capture.
    pub fn join(
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        options: Options,
    ) -> Result<Self, Error> {
        let parts = paths.into_iter().map(|path| Part::look_into(path.as_ref()));
        let mut following = parts.collect::<Result<Vec<_>, _>>()?;
        following.sort_by_key(|part| part.start);
        following.reverse();
        let first = following.pop().ok_or_else(|| io::Error::other("there is no file to read"))?;
        let (path, file) = first.open()?;
        Ok(Self { path: Some(path), following, ..Self::of(file, options) })
    }

    fn of(file: CaptureFile<'r>, options: Options) -> Self {
        Self {
            file,
            path: None,
            following: Vec::new(),
            layers: Layers::new(holds_floor_control),
            window: Window::new(options),
            pauses: [0; 3],
            has_paused: false,
            has_ended: false,
            error: None,
            file_notices: Vec::new(),
        }
    }

    /// How many frames of any protocol have been read.
    pub fn frames_read(&self) -> u32 {
        self.file.frames
    }

    /// The time of the first frame of any protocol, once it has been read.
    pub fn start_time(&self) -> Option<Duration> {
        self.file.first_time
    }

    /// The time of the latest frame of any protocol that has been read.
    pub fn latest_time(&self) -> Option<Duration> {
        self.file.first_time.and(Some(self.file.time))
    }

    /// What later frames have changed about frames that had left the [window](Options::window), and
    /// that no [`Frame::findings`] has brought. Ask at the end, and at any time before.
    pub fn corrections(&mut self) -> Vec<Correction> {
        let analysis = self.window.monitor.analysis.as_mut();
        analysis.map(|analysis| std::mem::take(analysis.corrections())).unwrap_or_default()
    }

    /// One sentence for each limit or defect of the capture that has cost something so far.
    pub fn notices(&self) -> Vec<String> {
        let lost = self
            .window
            .monitor
            .analysis
            .as_ref()
            .map(Analysis::lost_links)
            .filter(|&lost| lost > 0);
        let links = lost.map(|lost| format!("{lost} forward links reach beyond the window and are missing; raise the window to get them"));
        let mut notices: Vec<String> = links.into_iter().collect();
        notices.extend(self.window.monitor.notices());
        notices.extend(self.layers.notices());
        notices.extend(self.file_notices.iter().cloned());
        notices
    }

    /// The calls that only SIP shows, each with its [`status`](Call::status). Ask at the end.
    pub fn unserved_calls(&self) -> Vec<Call> {
        self.window.monitor.analysis.as_ref().map(Analysis::unserved_calls).unwrap_or_default()
    }

    /// Goes on with the next file, if there is one.
    #[cold]
    fn end_file(&mut self, error: Option<Error>) {
        if let Some((path, error)) = self.path.take().zip(error.as_ref()) {
            self.file_notices.push(format!("{}: {error}", shown(&path)));
        }
        self.error = self.error.take().or(error);
        match self.following.pop().map(Part::open) {
            Some(Ok((path, mut next))) => {
                self.path = Some(path);
                next.frames = next.frames.saturating_add(self.file.frames);
                next.time = self.file.time;
                next.first_time = self.file.first_time;
                self.file = next;
            }
            failed => {
                let hidden = self.layers.finish();
                if let Some(cause) = failed.and_then(Result::err).or(hidden) {
                    self.file_notices
                        .extend(self.error.replace(cause).as_ref().map(Error::to_string));
                }
                self.has_ended = true;
            }
        }
    }
}

impl Iterator for Reader<'_> {
    type Item = Result<Frame, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        while !self.has_ended && !self.window.is_full(self.pauses[0]) {
            if std::mem::take(&mut self.has_paused) {
                return Some(Err(Error::Paused));
            }
            let more = self.file.next(|record| {
                self.window.monitor.advance(record.time);
                self.layers.unwrap(record, &mut |segment, blind| self.window.take(segment, blind));
                if let Some(analysis) = &mut self.window.monitor.analysis {
                    analysis.set_blind(self.layers.hides_something());
                }
            });
            match more {
                Ok(true) => {}
                Err(Error::Paused) => {
                    self.pauses = [self.pauses[1], self.pauses[2], self.file.frames];
                    self.has_paused = true;
                }
                ended => self.end_file(ended.err()),
            }
        }
        self.window.release().map(Ok).or_else(|| self.error.take().map(Err))
    }
}

impl fmt::Debug for Reader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").field("frames_read", &self.frames_read()).finish_non_exhaustive()
    }
}
