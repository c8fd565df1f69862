use std::collections::VecDeque;
use std::fmt;
use std::io::Read;
use std::time::Duration;

use bytes::BytesMut;

use super::frame::Captured;
use super::{Error, Frame, Options};
use crate::analysis::{Analysis, Correction, Envelope};
use crate::capture::{CaptureFile, Layers, Segment};
use crate::detect::Detector;
use crate::wire::Datagram;

/// Frames are also let go when their payloads average more than this, so memory stays bounded.
const OCTETS_PER_FRAME: usize = 160;
/// A message takes this much beside its octets while it is held.
const OCTETS_PER_MESSAGE: usize = 64;
const CHUNK: usize = 1 << 16;

/// Streams the floor control of a capture, in memory that does not grow with the file.
///
/// If the file cannot be read to its end, every frame before that point comes first, then the error.
pub struct Reader<'r> {
    file: CaptureFile<'r>,
    layers: Layers,
    held: Held,
    /// How reading ended, once it has.
    end: Option<Option<Error>>,
}

/// The frames that later ones may still add to.
struct Held {
    detector: Detector,
    analysis: Option<Analysis>,
    frames: VecDeque<Captured>,
    window: usize,
    octets: usize,
    chunk: BytesMut,
}

impl<'r> Reader<'r> {
    /// Starts on a pcap or pcapng stream, gzipped or not. It needs no buffering.
    ///
    /// # Errors
    ///
    /// If the stream is no capture, or its link type is not supported.
    pub fn new(source: impl Read + Send + 'r, options: Options) -> Result<Self, Error> {
        let held = Held {
            detector: options.detector,
            analysis: options.analyse.then(|| Analysis::new(options.timers)),
            frames: VecDeque::new(),
            window: if options.analyse { options.window } else { 0 },
            octets: 0,
            chunk: BytesMut::new(),
        };
        Ok(Self { file: CaptureFile::new(source)?, layers: Layers::default(), held, end: None })
    }

    /// How many frames of any protocol have been read.
    pub fn frames_read(&self) -> u32 {
        self.file.frames()
    }

    /// The time of the first frame of any protocol, once it has been read.
    pub fn start_time(&self) -> Option<Duration> {
        self.file.first_time()
    }

    /// What later frames have changed about frames that had left the [window](Options::window), and
    /// that no [`Frame::findings`] has brought. Ask at the end, and at any time before.
    pub fn corrections(&mut self) -> Vec<Correction> {
        self.held
            .analysis
            .as_mut()
            .map(|analysis| std::mem::take(analysis.corrections()))
            .unwrap_or_default()
    }

    /// One sentence for each limit that has cost something so far.
    pub fn notices(&self) -> Vec<String> {
        let lost = self.held.analysis.as_ref().map(Analysis::lost_links).filter(|&lost| lost > 0);
        let links = lost.map(|lost| format!("{lost} forward links reach beyond the window and are missing; raise the window to get them"));
        links.into_iter().chain(self.layers.notice()).collect()
    }
}

impl Iterator for Reader<'_> {
    type Item = Result<Frame, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.end.is_none() && !self.held.is_full() {
            let more = self.file.next(|record| {
                self.layers.unwrap(record, &mut |segment| {
                    self.held.take(record.number, record.time, segment)
                });
            });
            if !matches!(more, Ok(true)) {
                self.end = Some(more.err());
            }
        }
        self.held.release().map(Ok).or_else(|| self.end.as_mut()?.take().map(Err))
    }
}

impl fmt::Debug for Reader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").field("frames_read", &self.frames_read()).finish_non_exhaustive()
    }
}

/// SIP and SDP are text from their first octet; media and most else are not.
fn may_hold_sdp(payload: &[u8]) -> bool {
    payload
        .first_chunk::<8>()
        .is_some_and(|start| start.iter().all(|c| c.is_ascii_graphic() || c.is_ascii_whitespace()))
}

impl Held {
    fn is_full(&self) -> bool {
        self.frames.len() > self.window
            || self.octets > self.window.saturating_mul(OCTETS_PER_FRAME).max(CHUNK)
    }

    #[inline]
    fn take(&mut self, frame: u32, time: Duration, segment: Segment<'_>) {
        let (Segment::Tcp(payload) | Segment::Udp { payload, .. }) = segment;
        if may_hold_sdp(payload) {
            self.detector.announced.read(payload);
        }
        let Segment::Udp { source, destination, wire_len, quoted, .. } = segment else { return };
        let envelope = Envelope::new(frame, time, source, destination);
        let datagram = Datagram::truncated(payload, wire_len);
        let content = self.detector.inspect(datagram, || self.detector.knows(&envelope));
        if let Some(analysis) = &mut self.analysis {
            match content.as_ref().filter(|_| !quoted) {
                Some(content) => content.observe(analysis, &envelope, datagram),
                None => analysis.advance(time),
            }
        }
        let Some(content) = content else { return };
        if self.chunk.capacity() < payload.len() {
            self.chunk.reserve(CHUNK);
        }
        self.chunk.extend_from_slice(payload);
        let payload = self.chunk.split().freeze();
        let captured = Captured { envelope, payload, wire_len: wire_len as u32, quoted, content };
        self.octets += self.weight(&captured);
        self.frames.push_back(captured);
    }

    fn analysed_messages(&self, captured: &Captured) -> usize {
        if self.analysis.is_none() || captured.quoted { 0 } else { captured.messages().count() }
    }

    fn weight(&self, captured: &Captured) -> usize {
        captured.payload.len() + OCTETS_PER_MESSAGE * self.analysed_messages(captured)
    }

    #[inline]
    fn release(&mut self) -> Option<Frame> {
        let captured = self.frames.pop_front()?;
        self.octets -= self.weight(&captured);
        let messages = self.analysed_messages(&captured);
        let (annotations, late_findings) = match &mut self.analysis {
            Some(analysis) => {
                let found = analysis
                    .corrections()
                    .extract_if(.., |change| matches!(change, Correction::Found(_)));
                let late = found
                    .map(|(Correction::Found(finding) | Correction::Withdrawn(finding))| finding)
                    .collect();
                (analysis.release(messages), late)
            }
            None => (Vec::new(), Vec::new()),
        };
        Some(Frame { captured, annotations, late_findings })
    }
}
