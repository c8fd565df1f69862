use std::fmt;
use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::time::Duration;

use super::extract::Note;
use super::frame::Frame;
use super::options::Options;
use super::source::{Places, Source};
use super::window::Window;
use crate::analysis::{Analysis, Call, Correction, Hindrance, Reach, Users};
use crate::capture::{CaptureFile, Error, FileRemarks, Item, Layers};
use crate::wire;

/// Streams the floor control of a capture, in memory that does not grow with the file.
///
/// If the file cannot be read to its end, every frame before that point comes first, then the error.
pub struct Reader<'r> {
    source: Source<'r>,
    layers: Layers,
    pub(super) window: Window,
    /// How many frames had been read at each of the latest pauses, the oldest first.
    pauses: [u32; 3],
    has_paused: bool,
    has_ended: bool,
    pub(super) is_read_whole: bool,
}

/// What a [`Reader`] knows only at the end.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conclusion {
    /// As [`Reader::corrections`]. They add to the findings that the frames had, and withdraw some.
    pub corrections: Vec<Correction>,
    /// As [`Reader::notices`].
    pub notices: Vec<String>,
    /// As [`Reader::unserved_calls`].
    pub unserved_calls: Vec<Call>,
}

/// Where the first message in these octets starts.
fn find_floor_control(bytes: &[u8]) -> Option<usize> {
    let mut starts =
        memchr::memchr_iter(204, bytes).filter_map(|packet_type| packet_type.checked_sub(1));
    starts.find(|&start| wire::starts_with_message(&bytes[start..]))
}

impl<'r> Reader<'r> {
    /// Starts on a pcap or pcapng stream, compressed or not. It needs no buffering.
    ///
    /// # Errors
    ///
    /// If the stream is no capture.
    pub fn new(source: impl Read + Send + 'r, options: Options) -> Result<Self, Error> {
        Ok(Self::of(Source::of(CaptureFile::new(source, options.live)?), options))
    }

    /// Reads several files, such as a ring buffer's, as one capture. Their frames are taken in the
    /// order of time, and frame numbers run on; [`places`](Self::places) leads back to the files.
    ///
    /// # Errors
    ///
    /// If there is no file, or one cannot be opened as a capture. An empty file beside others
    /// draws only a [notice](Self::notices).
    pub fn join(
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        options: Options,
    ) -> Result<Self, Error> {
        Ok(Self::of(Source::join(paths)?, options))
    }

    fn of(source: Source<'r>, options: Options) -> Self {
        Self {
            source,
            layers: Layers::new(find_floor_control),
            window: Window::new(options),
            pauses: [0; 3],
            has_paused: false,
            has_ended: false,
            is_read_whole: false,
        }
    }

    /// How many frames of any protocol have been read.
    pub fn frames_read(&self) -> u32 {
        self.source.frames()
    }

    /// How many of those frames hold floor control, readable or not.
    pub fn floor_frames_read(&self) -> u64 {
        self.window.frames_taken
    }

    /// How many messages of floor control have been read.
    pub fn messages_read(&self) -> u64 {
        self.window.messages_taken
    }

    /// The time of the first frame of any protocol, once it has been read.
    pub fn start_time(&self) -> Option<Duration> {
        self.source.start_time()
    }

    /// The time of the latest frame of any protocol that has been read.
    pub fn latest_time(&self) -> Option<Duration> {
        self.start_time().and(Some(self.source.time()))
    }

    /// Which names stand for the same user. It stays up to date while the capture is read.
    pub fn users(&self) -> Users {
        self.window.monitor.analysis.as_ref().map(Analysis::users).unwrap_or_default()
    }

    /// Where the frames that have been read stand in the files of a joined capture.
    pub fn places(&self) -> &Places {
        &self.source.places
    }

    /// How many packets the files that have ended say were dropped.
    pub(crate) fn dropped(&self) -> u64 {
        self.source.remarks.dropped()
    }

    pub(super) fn take_remarks(&mut self) -> FileRemarks {
        std::mem::take(&mut self.source.remarks)
    }

    /// What later frames have changed about frames that had left the [window](Options::window), and
    /// that no [`Frame::findings`] has brought. Ask at the end, and at any time before.
    pub fn corrections(&mut self) -> Vec<Correction> {
        self.window.take_corrections()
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
        notices.extend(self.window.notices());
        notices.extend(self.layers.notices());
        notices.extend(self.source.notices.iter().cloned());
        notices
    }

    /// The calls that only SIP shows, each with its [`status`](Call::status). Ask at the end.
    pub fn unserved_calls(&self) -> Vec<Call> {
        self.window.unserved_calls()
    }

    /// All that the frames have not brought. Call it after the last one.
    pub fn finish(mut self) -> Conclusion {
        Conclusion {
            corrections: self.corrections(),
            notices: self.notices(),
            unserved_calls: self.unserved_calls(),
        }
    }

    /// How far the rules have reached, with what the files have kept from them.
    pub(super) fn reach(&self) -> Reach {
        let mut reach =
            self.window.monitor.analysis.as_ref().map(Analysis::reach).unwrap_or_default();
        let hindrances = &mut reach.hindrances;
        hindrances.add(Hindrance::Dropped, self.dropped(), None);
        hindrances.add(Hindrance::MissingFile, self.window.gaps, None);
        hindrances.add(Hindrance::Unreadable, u64::from(!self.is_read_whole), None);
        if let Some(analysis) =
            self.window.monitor.analysis.as_ref().filter(|_| self.window.is_whole_test)
        {
            let open = analysis.open_frames();
            hindrances.add(Hindrance::StillOpen, open.len() as u64, open.first().copied());
        }
        if self.window.monitor.analysis.is_none() {
            hindrances.add(Hindrance::NoProcedure, 1, None);
        }
        reach
    }

    /// Reads until the oldest frame in the window is due and wanted, or none is left. Returns false at a pause.
    #[inline]
    pub(super) fn reach_next_frame(&mut self) -> bool {
        while self.fill_window() {
            if !self.window.skip_oldest() {
                return true;
            }
        }
        false
    }

    #[inline]
    pub(super) fn release(&mut self) -> Option<Result<Frame, Error>> {
        self.window.release().map(Ok).or_else(|| self.source.error.take().map(Err))
    }

    /// Reads to the end, and leaves all frames in the window. Returns why that is not the file's end.
    pub(super) fn read_all(&mut self) -> Option<Error> {
        self.window.size = usize::MAX;
        self.fill_window();
        self.source.error.take()
    }

    /// Reads until the oldest frame must leave the window. Returns false at a pause.
    fn fill_window(&mut self) -> bool {
        while !self.has_ended && !self.window.is_full(self.pauses[0]) {
            if std::mem::take(&mut self.has_paused) {
                return false;
            }
            // The analysis guards itself. This is for the layers below it.
            let more = catch_unwind(AssertUnwindSafe(|| self.read_to_floor_control()));
            let more = more.unwrap_or_else(|_| {
                self.source.fail(Error::Internal { frame: self.source.frames() });
                Ok(false)
            });
            match more {
                Ok(true) => {}
                Ok(false) => self.end(),
                Err(_) => {
                    self.pauses = [self.pauses[1], self.pauses[2], self.frames_read()];
                    self.has_paused = true;
                }
            }
        }
        true
    }

    /// Reads until the window has a frame more. Returns false at the end, and an error at a pause.
    #[inline(never)]
    fn read_to_floor_control(&mut self) -> Result<bool, Error> {
        let Self { source, layers, window, .. } = self;
        let mut has_frame = false;
        while !has_frame {
            let more = source.read_on(
                #[inline(always)]
                |item| {
                    match item {
                        Item::Packet(record) => has_frame = window.take_record(layers, &record),
                        Item::Note(time, text) => window.take_note(time, &Note::read(text)),
                        Item::Gap(time) => window.take_gap(time),
                    }
                    !has_frame
                },
            )?;
            if !more {
                return Ok(false);
            }
        }
        Ok(true)
    }

    #[cold]
    fn end(&mut self) {
        if let Some(hidden) = self.layers.finish() {
            self.source.fail(hidden);
        }
        self.is_read_whole = self.source.error.is_none();
        if let Some(frame) = self.window.monitor.analysis.as_ref().and_then(Analysis::broke_off_in)
        {
            self.source.fail(Error::Internal { frame });
        }
        self.has_ended = true;
    }
}

impl Iterator for Reader<'_> {
    type Item = Result<Frame, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.reach_next_frame() { self.release() } else { Some(Err(Error::Paused)) }
    }
}

impl fmt::Debug for Reader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").field("frames_read", &self.frames_read()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::FindingKind;

    const CAPTURE: &[u8] = include_bytes!("../../testdata/cancel-one.pcap");

    #[test]
    fn a_panic_in_the_analysis_is_told_on_its_frame_and_costs_no_other() {
        let mut reader = Reader::new(CAPTURE, Options::new()).unwrap();
        for _ in 0..6 {
            reader.read_to_floor_control().unwrap();
        }
        // The request of frame 6 is open, and its answer is next.
        reader.window.monitor.analysis.as_mut().unwrap().corrupt();
        let mut frames: Vec<_> = reader.collect();
        assert!(matches!(frames.pop(), Some(Err(Error::Internal { frame: 7 }))));
        let frames: Vec<_> = frames.into_iter().map(Result::unwrap).collect();
        let findings = frames.iter().flat_map(Frame::findings);
        let findings: Vec<_> = findings.map(|found| (found.frame, found.kind)).collect();
        assert_eq!((frames.len(), findings), (23, vec![(7, FindingKind::InternalError)]));
        assert_eq!(frames[11].messages().next().unwrap().annotations.response_to, Some(10));
    }

    #[test]
    fn a_panic_below_the_analysis_ends_the_capture_with_an_error() {
        struct Faulty;
        impl Read for Faulty {
            fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
                panic!("a bug")
            }
        }
        let reader = Reader::new(CAPTURE.chain(Faulty), Options::new()).unwrap();
        let frames: Vec<_> = reader.collect();
        assert!(matches!(frames[23..], [Err(Error::Internal { frame: 23 })]));
    }
}
