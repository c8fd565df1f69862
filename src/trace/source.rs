//! The records of one capture, which may be several files.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::capture::{CaptureFile, Error, Item};
use crate::wire::Text;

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
        Ok(Self { path: path.to_owned(), start, pipe: is_stream(path).then_some(file) })
    }

    fn open(self) -> Result<(PathBuf, CaptureFile<'static>), Error> {
        let file = match self.pipe {
            Some(pipe) => pipe,
            None => open(&self.path)?,
        };
        Ok((self.path, file))
    }
}

/// Whether the path leads to something that can be read only once.
pub(super) fn is_stream(path: &Path) -> bool {
    // A device of Windows goes by its full name: to ask about a named pipe is to connect to it.
    let is_device = cfg!(windows)
        && std::path::absolute(path).is_ok_and(|path| path.to_string_lossy().starts_with(r"\\.\"));
    is_device || path.exists() && !path.is_file()
}

pub(super) fn shown(path: &Path) -> String {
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

pub(super) struct Source<'r> {
    pub(super) file: CaptureFile<'r>,
    /// Of a joined capture: the file being read, and those that follow, the next one last.
    path: Option<PathBuf>,
    following: Vec<Part>,
    /// Why not all was read.
    pub(super) error: Option<Error>,
    pub(super) notices: Vec<String>,
}

impl<'r> Source<'r> {
    pub(super) fn of(file: CaptureFile<'r>) -> Self {
        Self { file, path: None, following: Vec::new(), error: None, notices: Vec::new() }
    }

    /// The files are taken in the order of their first frames, and frame numbers run on.
    pub(super) fn join(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self, Error> {
        let parts = paths.into_iter().map(|path| Part::look_into(path.as_ref()));
        let mut following = parts.collect::<Result<Vec<_>, _>>()?;
        following.sort_by_key(|part| part.start);
        following.reverse();
        let first = following.pop().ok_or_else(|| io::Error::other("there is no file to read"))?;
        let (path, file) = first.open()?;
        Ok(Self { path: Some(path), following, ..Self::of(file) })
    }

    /// Hands the next item, if there is one, to `visit`. Returns false at the end of the last file.
    /// The only error is a pause; the others are kept.
    #[inline]
    pub(super) fn next(&mut self, visit: impl FnOnce(Item<'_>)) -> Result<bool, Error> {
        match self.file.next(visit) {
            Ok(true) => Ok(true),
            Err(Error::Paused) => Err(Error::Paused),
            ended => Ok(self.next_file(ended.err())),
        }
    }

    #[cold]
    fn next_file(&mut self, error: Option<Error>) -> bool {
        if let Some((path, error)) = self.path.take().zip(error.as_ref()) {
            self.notices.push(format!("{}: {error}", shown(&path)));
        }
        self.error = self.error.take().or(error);
        match self.following.pop().map(Part::open) {
            Some(Ok((path, mut next))) => {
                next.frames = next.frames.saturating_add(self.file.frames);
                next.time = self.file.time;
                next.first_time = self.file.first_time;
                self.path = Some(path);
                self.file = next;
                true
            }
            Some(Err(cause)) => {
                self.fail(cause);
                false
            }
            None => false,
        }
    }

    /// Makes `cause` the error, and the one before it a notice.
    pub(super) fn fail(&mut self, cause: Error) {
        if let Some(before) = self.error.replace(cause) {
            self.notices.push(before.to_string());
        }
    }
}
