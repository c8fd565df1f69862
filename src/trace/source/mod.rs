//! The records of one capture, which may be several files.

mod part;
mod places;

use std::io;
use std::path::Path;
use std::time::Duration;

pub(crate) use part::{is_stream, shown};
pub use places::{Place, Places};

use crate::capture::{CaptureFile, Error, FileRemarks, Item};
use part::Part;

/// A shorter silence between two files is no sign of a missing one.
const SHORTEST_GAP: Duration = Duration::from_secs(10);

pub(crate) struct Source<'r> {
    file: CaptureFile<'r>,
    /// Of a joined capture: the place of `file` among those named. `None` once it has ended.
    reading: Option<usize>,
    /// The files that have more to give. The one whose next frame is earliest is the last.
    waiting: Vec<Part<'r>>,
    longest_pause: Duration,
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
        Ok(Self { reading: Some(reading), waiting, places, notices, ..Self::of(file) })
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
            self.turn_to_earliest();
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
    fn turn_to_earliest(&mut self) {
        let Some((number, own)) = self.reading.zip(self.file.peek_time()) else { return };
        if self.file.progress.first_time.is_some() {
            self.longest_pause =
                self.longest_pause.max(own.saturating_sub(self.file.progress.time));
        }
        let next_time = Some(own);
        let Some(earlier) = self.waiting.pop_if(|part| part.next_time < next_time) else { return };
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
        if let Some((number, time)) = ended.zip(next.next_time)
            && next.file.is_none()
            && let Some(notice) = self.gap(number, next.number, time)
        {
            self.notices.push(notice);
            visit(Item::Gap(time));
        }
        self.turn_to(next).is_some()
    }

    /// Says that a file seems to be missing between two, of which the later goes on at `time`.
    fn gap(&self, earlier: usize, later: usize, time: Duration) -> Option<String> {
        self.file.progress.first_time?;
        let files = [earlier, later].map(|number| &self.places.files()[number]);
        let silence = time.checked_sub(self.file.progress.time)?;
        let is_missing = match files.map(|path| part::number_in_ring(path)) {
            [Some(one), Some(next)] => next > one + 1,
            _ => silence > SHORTEST_GAP.max(self.longest_pause.saturating_mul(2)),
        };
        let [earlier, later] = files.map(|path| shown(path));
        let seconds = silence.as_secs_f64();
        is_missing.then(|| {
            format!(
                "a file seems to be missing: {later} begins {seconds:.1} s after {earlier} ends"
            )
        })
    }

    /// Makes `cause` the error, and the one before it a notice.
    pub(super) fn fail(&mut self, cause: Error) {
        if let Some(before) = self.error.replace(cause) {
            self.notices.push(before.to_string());
        }
    }
}
