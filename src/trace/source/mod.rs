//! The records of one capture, which may be several files.

mod part;
mod places;

use std::io;
use std::path::Path;
use std::time::Duration;

pub(crate) use part::{is_stream, shown};
pub use places::{Place, Places};

use crate::capture::{CaptureFile, Error, FileRemarks, Item};
use part::{Before, Part};

/// A shorter silence between two files is no sign of a missing one.
const SHORTEST_GAP: Duration = Duration::from_secs(10);

pub(crate) struct Source<'r> {
    file: CaptureFile<'r>,
    /// Of a joined capture: the place of `file` among those named. `None` once it has ended.
    reading: Option<usize>,
    /// The files that have more to give. The one whose next frame is earliest is the last.
    waiting: Vec<Part<'r>>,
    longest_pause: Duration,
    /// By file, until it has been turned to.
    before: Vec<Before>,
    pub(super) places: Places,
    /// Of the files that have ended.
    pub(super) remarks: FileRemarks,
    /// Why not all was read.
    pub(super) error: Option<Error>,
    pub(super) notices: Vec<String>,
}

impl<'r> Source<'r> {
    pub(super) fn of(file: CaptureFile<'r>) -> Self {
        Self {
            file,
            reading: None,
            waiting: Vec::new(),
            longest_pause: Duration::ZERO,
            before: Vec::new(),
            places: Places::default(),
            remarks: FileRemarks::default(),
            error: None,
            notices: Vec::new(),
        }
    }

    /// The frames of all files are taken in the order of their times, and frame numbers run on.
    pub(crate) fn join(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self, Error> {
        let mut places = Places::of_files(paths);
        let mut waiting = Vec::new();
        let mut notices = Vec::new();
        for (number, path) in places.files().iter().enumerate() {
            match Part::look_into(number, path) {
                Ok(part) => waiting.push(part),
                // The program that captured has been stopped as it began this file.
                Err(error) if part::is_empty(path) => notices.push(error.to_string()),
                Err(error) => return Err(error),
            }
        }
        waiting.sort_by_key(|part| part.next_time);
        waiting.reverse();
        let Some(first) = waiting.pop() else {
            let why = notices.pop().unwrap_or_else(|| "there is no file to read".to_owned());
            return Err(io::Error::new(io::ErrorKind::InvalidData, why).into());
        };
        let reading = first.number;
        let file = first.open(&places)?;
        places.turn_to(reading, 0);
        let before = part::gaps_in_rings(places.files());
        Ok(Self { reading: Some(reading), before, waiting, places, notices, ..Self::of(file) })
    }

    /// How many frames have been read.
    #[inline]
    pub(super) fn frames(&self) -> u32 {
        self.file.progress.frames.saturating_add(self.file.progress.frames_elsewhere)
    }

    /// That of the first frame.
    pub(super) fn start_time(&self) -> Option<Duration> {
        self.file.progress.first_time
    }

    /// That of the latest frame.
    pub(super) fn time(&self) -> Duration {
        self.file.progress.time
    }

    /// Hands the next item, if there is one, to `visit`. Returns false at the end of the last file.
    /// The only error is a pause; the others are kept.
    pub(crate) fn next(&mut self, mut visit: impl FnMut(Item<'_>)) -> Result<bool, Error> {
        self.read_on(|item| {
            visit(item);
            false
        })
    }

    /// As [`next`](Self::next), but `visit` says whether it may be handed another at once.
    #[inline(always)]
    pub(super) fn read_on(
        &mut self,
        mut visit: impl FnMut(Item<'_>) -> bool,
    ) -> Result<bool, Error> {
        let is_only_file = self.waiting.is_empty();
        if !is_only_file {
            self.turn_to_earliest(&mut visit);
        }
        let read = self.file.read_on(
            #[inline(always)]
            |item| visit(item) && is_only_file,
        );
        match read {
            Ok(true) => Ok(true),
            Err(Error::Paused) => Err(Error::Paused),
            ended => Ok(self.next_file(ended.err(), &mut visit)),
        }
    }

    /// Files overlap in time if they are from several taps.
    #[inline(never)]
    fn turn_to_earliest(&mut self, visit: &mut dyn FnMut(Item<'_>) -> bool) {
        let Some((number, own)) = self.reading.zip(self.file.peek_time()) else { return };
        if self.file.progress.first_time.is_some() {
            self.longest_pause =
                self.longest_pause.max(own.saturating_sub(self.file.progress.time));
        }
        let next_time = Some(own);
        let Some(earlier) = self.waiting.pop_if(|part| part.next_time < next_time) else { return };
        self.tell_of_gap(None, &earlier, visit);
        if let Some(file) = self.turn_to(earlier) {
            let at = self.waiting.partition_point(|part| part.next_time > next_time);
            self.waiting.insert(at, Part { number, next_time, file: Some(file) });
        }
    }

    /// Returns the file that was being read, unless the other cannot be opened.
    fn turn_to(&mut self, part: Part<'r>) -> Option<CaptureFile<'r>> {
        let number = part.number;
        let mut next = part.open(&self.places).map_err(|cause| self.fail(cause)).ok()?;
        let frames = self.frames();
        next.progress.frames_elsewhere = frames - self.places.turn_to(number, frames);
        next.progress.time = self.file.progress.time;
        next.progress.first_time = self.file.progress.first_time;

        self.reading = Some(number);
        Some(std::mem::replace(&mut self.file, next))
    }

    #[cold]
    fn next_file(&mut self, error: Option<Error>, visit: &mut dyn FnMut(Item<'_>) -> bool) -> bool {
        self.remarks.add(self.file.take_remarks());
        let ended = self.reading.take();
        if let Some((number, error)) = ended.zip(error.as_ref())
            && self.places.files().len() > 1
        {
            self.notices.push(format!("{}: {error}", shown(&self.places.files()[number])));
        }
        self.error = self.error.take().or(error);
        let Some(next) = self.waiting.pop() else { return false };
        self.tell_of_gap(ended, &next, visit);
        self.turn_to(next).is_some()
    }

    /// Says so if a file seems to be missing before `next`. The file that has just `ended` need not be of its ring.
    fn tell_of_gap(
        &mut self,
        ended: Option<usize>,
        next: &Part<'r>,
        visit: &mut dyn FnMut(Item<'_>) -> bool,
    ) {
        let before = std::mem::replace(&mut self.before[next.number], Before::Nothing);
        let name = |number: usize| shown(&self.places.files()[number]);
        let later = name(next.number);
        let silence =
            next.next_time.zip(self.start_time()).map(|(time, _)| time.saturating_sub(self.time()));
        let longest_usual = SHORTEST_GAP.max(self.longest_pause.saturating_mul(2));
        let sign = match (before, ended, silence) {
            (Before::Gap(earlier), ..) => {
                format!("the numbers skip from {} to {later}", name(earlier))
            }
            (Before::Unknown, Some(earlier), Some(silence))
                if next.file.is_none() && silence > longest_usual =>
            {
                format!(
                    "{later} begins {:.1} s after {} ends",
                    silence.as_secs_f64(),
                    name(earlier)
                )
            }
            _ => return,
        };
        self.notices.push(format!("a file seems to be missing: {sign}"));
        // After an empty file, the gap lasts until the next frame of any other.
        let next_time =
            next.next_time.or_else(|| self.waiting.iter().rev().find_map(|part| part.next_time));
        visit(Item::Gap(next_time.unwrap_or(self.time())));
    }

    /// Makes `cause` the error, and the one before it a notice.
    pub(super) fn fail(&mut self, cause: Error) {
        if let Some(before) = self.error.replace(cause) {
            self.notices.push(before.to_string());
        }
    }
}
