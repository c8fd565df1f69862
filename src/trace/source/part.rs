//! One file of a joined capture.

use std::fs::File;
use std::path::{Path, PathBuf};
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

/// What the names of a ring's files begin with, and this one's number. dumpcap and editcap count as in
/// `ring_00012_20260301140530.pcapng`, and newer ones may put the time first.
fn place_in_ring(path: &Path) -> Option<(PathBuf, u32)> {
    const DIGITS_OF_NUMBER: usize = 5;
    const DIGITS_OF_TIME: usize = 14;
    let has_digits =
        |word: &str, count| word.len() == count && word.bytes().all(|it| it.is_ascii_digit());
    let words: Vec<_> = path.file_name()?.to_str()?.split(['_', '.']).collect();
    let at = words.iter().rposition(|word| has_digits(word, DIGITS_OF_NUMBER))?;
    let name: Vec<_> =
        words[..at].iter().copied().filter(|word| !has_digits(word, DIGITS_OF_TIME)).collect();
    Some((path.with_file_name(name.join("_")), words[at].parse().ok()?))
}

/// What a file's name says of the one before it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Before {
    /// It is in no ring.
    Unknown,
    Nothing,
    /// Its ring lacks a number between this file and it.
    Gap(usize),
}

/// For each of these files, whether they have frames or not.
pub(super) fn gaps_in_rings(files: &[PathBuf]) -> Vec<Before> {
    let places =
        files.iter().enumerate().filter_map(|(file, path)| Some((place_in_ring(path)?, file)));
    let mut places: Vec<_> = places.collect();
    places.sort();
    let mut gaps = vec![Before::Unknown; files.len()];
    let mut latest: Option<&((PathBuf, u32), usize)> = None;
    for place @ ((ring, number), file) in &places {
        gaps[*file] = match latest.replace(place) {
            Some(((other, before), earlier)) if other == ring && before + 1 < *number => {
                Before::Gap(*earlier)
            }
            _ => Before::Nothing,
        };
    }
    gaps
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
