//! Takes every packet of a capture, and does detection, decryption and analysis.
//!
//! The file reader and the C ABI both call it, so the command and the plugin cannot disagree.

use std::time::Duration;

use crate::analysis::{Analysis, Envelope};
use crate::detect::{Content, Detector};
use crate::wire::Datagram;

pub(crate) enum Seen {
    FloorControl(Content),
    /// Signalling or media.
    Known,
    Unknown,
}

#[derive(Debug)]
pub(crate) struct Monitor {
    pub(crate) detector: Detector,
    pub(crate) analysis: Option<Analysis>,
}

impl Monitor {
    pub(crate) fn new(detector: Detector, analysis: Option<Analysis>) -> Self {
        Self { detector, analysis }
    }

    /// Any packet shows that the capture has run until `time`.
    #[inline]
    pub(crate) fn advance(&mut self, time: Duration) {
        self.analysis.iter_mut().for_each(|analysis| analysis.advance(time));
    }

    /// `declared` says that the user vouches for the flow.
    pub(crate) fn inspect(
        &self,
        envelope: &Envelope,
        datagram: Datagram<'_>,
        declared: bool,
    ) -> Option<Content> {
        self.detector.inspect(datagram, || declared || self.detector.knows(envelope))
    }

    #[inline]
    pub(crate) fn datagram(
        &mut self,
        envelope: &Envelope,
        datagram: Datagram<'_>,
        declared: bool,
    ) -> Seen {
        self.advance(envelope.time);
        let Some(content) = self.inspect(envelope, datagram, declared) else {
            return self.segment(envelope, 0, datagram);
        };
        self.analysis.iter_mut().for_each(|analysis| content.observe(analysis, envelope, datagram));
        Seen::FloorControl(content)
    }

    pub(crate) fn segment(&mut self, _: &Envelope, _: u32, payload: Datagram<'_>) -> Seen {
        match payload.as_bytes() {
            [0x80..=0xbf, ..] => return Seen::Known,
            text => self.detector.announced.read(text),
        }
        Seen::Unknown
    }
}
