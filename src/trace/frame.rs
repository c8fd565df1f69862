use std::sync::LazyLock;
use std::time::Duration;

use bytes::Bytes;

use super::Options;
use crate::analysis::{Analysis, Annotations, Calls, Cancellation, Envelope, Finding, Requests};
use crate::capture::{Layers, Record};
use crate::monitor::Content;

use crate::tree::Tree;
use crate::wire::{Datagram, Message};

static NOTHING_KNOWN: LazyLock<Annotations> = LazyLock::new(Annotations::default);

/// A datagram of floor control, before its annotations are final.
#[derive(Clone, Debug)]
pub(super) struct Captured {
    pub(super) envelope: Envelope,
    pub(super) payload: Bytes,
    pub(super) wire_len: u32,
    pub(super) quoted: bool,
    pub(super) content: Content,
}

impl Captured {
    pub(super) fn sent(&self) -> Datagram<'_> {
        Datagram::truncated(&self.payload, self.wire_len as usize)
    }

    /// Whether there is something to say of it without the analysis.
    pub(super) fn has_own_findings(&self) -> bool {
        if self.content.is_faultless() {
            return false;
        }
        let mut findings = Vec::new();
        self.content.add_findings(&self.envelope, self.sent(), &[], &mut findings);
        !findings.is_empty()
    }

    pub(super) fn messages(&self) -> impl Iterator<Item = Message<'_>> {
        self.content.readable(self.sent()).into_iter().flat_map(|datagram| datagram.messages())
    }
}

/// One frame that holds floor control.
#[derive(Clone, Debug)]
pub struct Frame {
    pub(super) captured: Captured,
    pub(super) annotations: Vec<Annotations>,
    /// Findings about frames that had left the window.
    pub(super) late_findings: Vec<Finding>,
}

/// One message in a capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry<'a> {
    /// Its frame number, time and addresses.
    pub envelope: &'a Envelope,
    /// The message, decrypted if need be.
    pub message: Message<'a>,
    /// What the rest of the capture says about it.
    pub annotations: &'a Annotations,
}

impl<'a> Entry<'a> {
    /// The cancellation that begins with this message, unless an earlier frame has shown it.
    pub fn cancellation(&self) -> Option<&'a Cancellation> {
        let known = self.annotations;
        known.cancellation.as_deref().filter(|_| known.begins_cancellation())
    }
}

impl Frame {
    /// A UDP payload by itself, as frame 1 without time or addresses; `None` if it is not floor
    /// control. SRTCP is taken to be.
    pub fn from_payload(payload: &[u8], options: &Options) -> Option<Self> {
        let datagram = crate::decode(payload);
        let content = options.detector.inspect(datagram, || None, true)?;
        let envelope = Envelope::new(1, Duration::ZERO, ([0; 4], 0).into(), ([0; 4], 1).into());
        let mut analysis = Analysis::new(options.timers.clone());
        if let Some(readable) = content.readable(datagram) {
            analysis.observe(&envelope, readable);
        }
        let wire_len = payload.len().try_into().ok()?;
        let captured = Captured {
            envelope,
            payload: Bytes::copy_from_slice(payload),
            wire_len,
            quoted: false,
            content,
        };
        Some(Self { captured, annotations: analysis.annotations(1), late_findings: Vec::new() })
    }

    /// As [`from_payload`](Self::from_payload), for a whole Ethernet or Linux cooked frame, or a
    /// whole IP packet.
    pub fn from_packet(data: &[u8], options: &Options) -> Option<Self> {
        let mut found = None;
        for link_type in [101, 1, 113, 276, 0] {
            let record = Record { number: 1, link_type, data, ..Record::default() };
            Layers::new(|_| None).unwrap(&record, &mut |segment, _| {
                found = found.take().or_else(|| Self::from_payload(segment.payload, options));
                true
            });
        }
        found
    }

    /// Its number, time and addresses.
    pub fn envelope(&self) -> &Envelope {
        &self.captured.envelope
    }

    pub(crate) fn content(&self) -> &Content {
        &self.captured.content
    }

    /// The messages that could be read. A copy that an ICMP error quotes has none.
    pub fn messages(&self) -> impl Iterator<Item = Entry<'_>> {
        let annotations = self.annotations.iter().chain(std::iter::repeat_with(|| &*NOTHING_KNOWN));
        let messages = self.captured.messages().filter(|_| !self.captured.quoted);
        messages.zip(annotations).map(|(message, annotations)| Entry {
            envelope: self.envelope(),
            message,
            annotations,
        })
    }

    /// What the decoder and the analysis found.
    ///
    /// A finding about a frame that had left the [window](Options::window) comes with a later frame.
    pub fn findings(&self) -> Vec<Finding> {
        let mut findings = self.late_findings.clone();
        let Captured { envelope, content, .. } = &self.captured;
        content.add_findings(envelope, self.captured.sent(), &self.annotations, &mut findings);
        findings
    }
}

impl Tree {
    /// Replaces the content with that of a frame.
    pub fn fill(&mut self, frame: &Frame) {
        self.dissect(frame.captured.sent(), &frame.captured.content, &frame.annotations);
    }
}

impl Calls {
    /// Counts the messages and findings of a frame.
    pub fn add_frame(&mut self, frame: &Frame) {
        for entry in frame.messages() {
            self.add_message(entry.annotations);
        }

        for finding in frame.findings() {
            self.count(&finding, 1);
        }
    }
}

impl Requests {
    /// Takes in the messages of a frame.
    pub fn add_frame(&mut self, frame: &Frame) {
        for entry in frame.messages() {
            self.add_message(entry.annotations);
        }
    }
}
