//! From the frame numbers of a joined capture back to its files.

use std::collections::VecDeque;
use std::fmt;
use std::path::{Path, PathBuf};

/// Files from two taps may take turns at every frame. The oldest turns are forgotten.
const MOST_RUNS: usize = 1 << 20;

/// Frames that follow each other in one file.
#[derive(Clone, Copy, Debug)]
struct Run {
    file: u32,
    /// How many frames come before them in the capture, and in that file.
    frames_before: u32,
    own_before: u32,
}

/// Where the frames of a [joined](crate::trace::Reader::join) capture stand in its files.
#[derive(Clone, Debug, Default)]
pub struct Places {
    files: Vec<PathBuf>,
    runs: VecDeque<Run>,
    /// By file, the frames of its runs that have ended.
    counted: Vec<u32>,
}

/// A frame as the programs count it that read only its file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place<'a> {
    /// The file, as it was named.
    pub file: &'a Path,
    /// The frame's number in it.
    pub frame: u32,
}

impl fmt::Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "frame {} of {}", self.frame, super::shown(self.file))
    }
}

impl Places {
    /// The place of a frame that has been read. `None` if the capture is one file, or if its
    /// files have taken turns a million times since.
    pub fn of(&self, frame: u32) -> Option<Place<'_>> {
        if self.files.len() < 2 {
            return None;
        }
        let after = self.runs.partition_point(|run| run.frames_before < frame);
        let run = self.runs[after.checked_sub(1)?];
        let frame = frame - run.frames_before + run.own_before;
        Some(Place { file: &self.files[run.file as usize], frame })
    }

    pub(super) fn of_files(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        let files: Vec<_> = paths.into_iter().map(|path| path.as_ref().to_owned()).collect();
        Self { counted: vec![0; files.len()], files, runs: VecDeque::new() }
    }

    pub(in crate::trace) fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// Notes that `file` is read from now on, after so many `frames` of all files. Returns how
    /// many of those are its own.
    pub(super) fn turn_to(&mut self, file: usize, frames: u32) -> u32 {
        if let Some(run) = self.runs.back() {
            self.counted[run.file as usize] += frames - run.frames_before;
        }
        if self.runs.len() == MOST_RUNS {
            self.runs.pop_front();
        }
        let own_before = self.counted[file];
        self.runs.push_back(Run { frames_before: frames, file: file as u32, own_before });
        own_before
    }
}
