//! One file of a joined capture.

use std::fs::File;
use std::path::Path;
use std::time::Duration;

use super::Places;
use crate::capture::{CaptureFile, Error};
use crate::wire::Text;

pub(super) struct Part<'r> {
    /// Its place among the files that were named.
    pub(super) number: usize,
    /// `None` if it has no frame to give.
    pub(super) next_time: Option<Duration>,
    /// A pipe cannot be opened twice, and a ring buffer may have more files than can be open at once.
    pub(super) file: Option<CaptureFile<'r>>,
}

impl<'r> Part<'r> {
    pub(super) fn look_into(number: usize, path: &Path) -> Result<Self, Error> {
        let mut file = open(path)?;
        Ok(Self { number, next_time: file.peek_time(), file: is_stream(path).then_some(file) })
    }

    pub(super) fn open(self, places: &Places) -> Result<CaptureFile<'r>, Error> {
        self.file.map_or_else(|| open(&places.files()[self.number]), Ok)
    }
}

/// Whether the path leads to something that can be read only once.
pub(crate) fn is_stream(path: &Path) -> bool {
    // A device of Windows goes by its full name: to ask about a named pipe is to connect to it.
    let is_device = cfg!(windows)
        && std::path::absolute(path).is_ok_and(|path| path.to_string_lossy().starts_with(r"\\.\"));
    is_device || path.exists() && !path.is_file()
}

pub(super) fn is_empty(path: &Path) -> bool {
    !is_stream(path) && path.metadata().is_ok_and(|about| about.len() == 0)
}

/// dumpcap and editcap count their files, as in `ring_00012_20260301140530.pcapng`.
pub(super) fn number_in_ring(path: &Path) -> Option<u32> {
    let words = path.file_name()?.to_str()?.rsplit(['_', '.']);
    let mut numbers = words.filter(|word| word.len() == 5);
    numbers.find_map(|word| word.parse().ok())
}

pub(crate) fn shown(path: &Path) -> String {
    Text::from(path.as_os_str().as_encoded_bytes()).to_string()
}

/// Any error names the file.
fn open<'r>(path: &Path) -> Result<CaptureFile<'r>, Error> {
    let opened =
        File::open(path).map_err(Error::from).and_then(|file| CaptureFile::new(file, false));
    opened.map_err(|error| error.in_file(&shown(path)))
}
