use std::ops::RangeInclusive;

use crate::analysis::Timers;
use crate::monitor::Detector;
use crate::results::{Allow, Expect, Policy};

/// How to read a capture.
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) timers: Timers,
    pub(crate) detector: Detector,
    pub(super) analyse: bool,
    pub(super) only_findings: bool,
    pub(super) window: usize,
    pub(super) live: bool,
    /// It has every datagram of a test, and ends where that ends.
    pub(super) is_whole_test: bool,
    pub(super) policy: Policy,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            timers: Timers::default(),
            detector: Detector::default(),
            analyse: true,
            only_findings: false,
            window: 100_000,
            live: false,
            is_whole_test: false,
            policy: Policy::default(),
        }
    }
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Uses these timers.
    pub fn timers(self, timers: Timers) -> Self {
        Self { timers, ..self }
    }

    /// Takes SRTCP on these UDP ports for floor control. Messages in clear are found on any port.
    pub fn floor_ports(mut self, ports: RangeInclusive<u16>) -> Self {
        self.detector.ports.push(ports);
        self
    }

    /// Adds a key to decrypt with.
    #[cfg(feature = "decrypt")]
    pub fn key(mut self, key: crate::srtcp::Key) -> Self {
        self.detector.keys.add_key(key);
        self
    }

    /// Adds a CSK or another key of TS 33.180, from which the keys to decrypt with are derived.
    #[cfg(feature = "decrypt")]
    pub fn secret(mut self, secret: crate::srtcp::Secret) -> Self {
        self.detector.keys.add_secret(secret);
        self
    }

    /// Makes a [`Trace`](super::Trace) leave out the findings of a rule, or those that an [`Allow`] fits.
    pub fn allow(mut self, findings: impl Into<Allow>) -> Self {
        self.policy.allowed.push(findings.into());
        self
    }

    /// Makes a [`Trace`](super::Trace) fail unless it shows a procedure, or what an [`Expect`] asks for.
    pub fn expect(mut self, procedure: impl Into<Expect>) -> Self {
        self.policy.expected.push(procedure.into());
        self
    }

    /// Makes a variant encoding fail a [`Trace`](super::Trace).
    pub fn strict(mut self) -> Self {
        self.policy.is_strict = true;
        self
    }

    /// Only decodes, which is faster and yields each frame at once. Annotations are empty.
    pub fn without_analysis(self) -> Self {
        Self { analyse: false, ..self }
    }

    /// Leaves out the frames that have no [findings](super::Frame::findings), which is faster.
    /// [`Reader::messages_read`](super::Reader::messages_read) still counts their messages.
    pub fn only_findings(self) -> Self {
        Self { only_findings: true, ..self }
    }

    /// Takes a read that fails with [`TimedOut`](std::io::ErrorKind::TimedOut) for a pause of a live
    /// capture. A [`Reader`](super::Reader) then yields the frames that it has held over three
    /// pauses, and [`Error::Paused`](super::Error::Paused).
    pub fn live(self) -> Self {
        Self { live: true, ..self }
    }

    /// How many frames of floor control a [`Reader`](super::Reader) holds back at least, so that
    /// later ones can add forward links to them. The default is 100,000.
    pub fn window(self, frames: usize) -> Self {
        Self { window: frames, ..self }
    }
}
