//! The frames that later ones may still add to.

use std::collections::VecDeque;
use std::time::Duration;

use bytes::{Bytes, BytesMut};

use super::extract::Note;
use super::frame::{Captured, Frame};
use super::options::Options;
use crate::analysis::{Analysis, Call, Correction, Finding, Hindrance};
use crate::capture::{Layers, Record, Udp};
use crate::monitor::{Content, Hints, Monitor, Seen};
use crate::net::{Segment, Transport};
use crate::wire::Datagram;

/// Frames are also let go when their payloads average more than this, so memory stays bounded.
const OCTETS_PER_FRAME: usize = 160;
/// A message takes this much beside its octets while it is held.
const OCTETS_PER_MESSAGE: usize = 64;
/// Frames leave in runs of this part of the window. By then they are cold, and the processor fetches
/// a run ahead, but not one frame now and then.
const RUNS_PER_WINDOW: usize = 128;
const CHUNK: usize = 1 << 16;

/// What is kept of every frame. It is small, since a window has many.
#[derive(Clone, Copy)]
struct Held {
    time: Duration,
    frame: u32,
    /// How many of its messages the analysis has.
    analysed: u32,
    /// Whether it has an entry in [`Window::captured`].
    is_kept: bool,
}

/// Whether it may be a message that its sender has garbled.
fn is_unrecognised(datagram: Datagram<'_>, seen: &Seen) -> bool {
    const STUN_COOKIE: &[u8] = b"\x21\x12\xa4\x42";
    let octets = datagram.as_bytes();
    let keeps_alive = octets.trim_ascii().is_empty() || octets.get(4..8) == Some(STUN_COOKIE);
    match seen {
        Seen::Unknown => !keeps_alive,
        Seen::Known => datagram.has_foreign_app(),
        Seen::FloorControl(content, _) => {
            content.readable(datagram).is_some_and(Datagram::has_foreign_app)
        }
    }
}

pub(super) struct Window {
    pub(super) monitor: Monitor,
    frames: VecDeque<Held>,
    /// The octets and addresses of those frames that need them.
    captured: VecDeque<Captured>,
    only_findings: bool,
    skips_clean_frames: bool,
    /// Otherwise only their findings are taken out.
    gives_frames: bool,
    pub(super) is_whole_test: bool,
    /// Where a file is missing.
    pub(super) gaps: u64,
    /// The frames of floor control so far, and the messages in them that could be read.
    pub(super) frames_taken: u64,
    pub(super) messages_taken: u64,
    /// The frames of floor control with no message that could be read.
    unreadable_frames: u64,
    pub(super) size: usize,
    /// A run of frames is leaving.
    is_draining: bool,
    octets: usize,
    chunk: BytesMut,
}

impl Window {
    pub(super) fn new(options: Options) -> Self {
        Self {
            monitor: Monitor::new(
                options.detector,
                options.analyse.then(|| Analysis::new(options.timers).checking_encodings()),
            ),
            frames: VecDeque::new(),
            captured: VecDeque::new(),
            only_findings: options.only_findings,
            skips_clean_frames: options.only_findings,
            gives_frames: true,
            is_whole_test: options.is_whole_test,
            gaps: 0,
            frames_taken: 0,
            messages_taken: 0,
            unreadable_frames: 0,
            size: if options.analyse { options.window } else { 0 },
            is_draining: false,
            octets: 0,
            chunk: BytesMut::new(),
        }
    }

    /// Says whether every frame is wanted, or nothing but findings.
    pub(super) fn give_frames(&mut self, are_wanted: bool) {
        self.skips_clean_frames = !are_wanted;
        self.gives_frames = are_wanted;
        if let Some(analysis) = &mut self.monitor.analysis {
            analysis.set_only_findings(!are_wanted);
        }
    }

    /// Whether the oldest frame must go: there are too many, or it is not after frame `ripe`.
    #[inline]
    pub(super) fn is_full(&mut self, ripe: u32) -> bool {
        let run = if self.is_draining { 0 } else { self.size / RUNS_PER_WINDOW };
        self.is_draining = self.frames.len() > self.size.saturating_add(run);
        self.is_draining
            || self.octets > self.size.saturating_mul(OCTETS_PER_FRAME).max(CHUNK)
            || ripe > 0 && self.frames.front().is_some_and(|oldest| oldest.frame <= ripe)
    }

    /// Returns whether the window has a frame more.
    #[inline(always)]
    pub(super) fn take_record(&mut self, layers: &mut Layers, record: &Record<'_>) -> bool {
        self.monitor.advance(record.time);
        let usual = Udp::of(record);
        if let Some(udp) = usual
            && self.monitor.take_known_media(udp.flow(), udp.payload, record.number)
        {
            return false;
        }
        let taken = self.frames_taken;
        self.unwrap_record(layers, *record, usual);
        self.frames_taken != taken
    }

    #[inline(never)]
    fn unwrap_record(&mut self, layers: &mut Layers, record: Record<'_>, usual: Option<Udp<'_>>) {
        layers.unwrap_as(&record, usual, &mut |segment, blind| self.take(segment, blind));
        if let Some(analysis) = &mut self.monitor.analysis {
            analysis.set_blind(layers.hides_something());
        }
    }

    pub(super) fn take_note(&mut self, time: Duration, note: &Note) {
        self.monitor.advance(time);
        match note {
            Note::Running => {}
            Note::User { sip_identity, name, naming } => {
                self.monitor.sip.learn_user(sip_identity, name, *naming);
            }
            Note::Flow { ends, name, by_timing } => {
                if let Some(analysis) = &mut self.monitor.analysis {
                    analysis.foretell(*ends, name.clone(), *by_timing);
                }
            }
        }
    }

    /// What was due before `time` may be in the file that is missing.
    pub(super) fn take_gap(&mut self, time: Duration) {
        self.gaps += 1;
        if let Some(analysis) = &mut self.monitor.analysis {
            analysis.skip_to(time);
        }
    }

    pub(super) fn take_corrections(&mut self) -> Vec<Correction> {
        let analysis = self.monitor.analysis.as_mut();
        analysis.map(|analysis| std::mem::take(analysis.corrections())).unwrap_or_default()
    }

    pub(super) fn unserved_calls(&self) -> Vec<Call> {
        self.monitor.analysis.as_ref().map(Analysis::unserved_calls).unwrap_or_default()
    }

    /// What could not be followed. One who asks only for findings is not told again what they say.
    pub(super) fn notices(&self) -> Vec<String> {
        let mut notices: Vec<_> = self.monitor.notices(!self.only_findings).collect();
        if !self.only_findings && self.unreadable_frames > 0 && self.messages_taken > 0 {
            let count = self.unreadable_frames;
            notices.push(format!(
                "frames of floor control that are encrypted or too damaged to read: {count}"
            ));
        }
        notices
    }

    /// Returns whether the payload is of a known kind.
    #[inline]
    fn take(&mut self, segment: &Segment<'_>, blind: bool) -> bool {
        let &Segment { ref envelope, payload, wire_len, transport, quoted, identification } =
            segment;
        let datagram = Datagram::truncated(payload, wire_len);
        let monitor = &mut self.monitor;
        if let Some(analysis) = &mut monitor.analysis {
            analysis.set_blind(blind);
        }
        let seen = match (transport, quoted) {
            (Transport::Datagram, false) => {
                monitor.datagram(envelope, datagram, Hints { is_declared: false, identification })
            }
            (Transport::Datagram, true) => match monitor.inspect(|| *envelope, datagram, false) {
                // The copy in an ICMP error is no new message.
                Some(content) => Seen::FloorControl(content, 0),
                None => Seen::Known,
            },
            (_, false) => monitor.signalling(envelope, transport, payload),
            (_, true) => Seen::Known,
        };
        if self.is_whole_test
            && is_unrecognised(datagram, &seen)
            && let Some(analysis) = &mut self.monitor.analysis
        {
            analysis.hinder(Hindrance::Unrecognised, envelope.frame);
        }
        match seen {
            Seen::FloorControl(content, messages) => self.hold(segment, content, messages),
            Seen::Known => {}
            Seen::Unknown => return false,
        }
        true
    }

    fn copy(&mut self, payload: &[u8]) -> Bytes {
        if self.chunk.capacity() < payload.len() {
            self.chunk.reserve(CHUNK);
        }
        self.chunk.extend_from_slice(payload);
        self.chunk.split().freeze()
    }

    fn hold(&mut self, segment: &Segment<'_>, content: Content, messages: usize) {
        let &Segment { ref envelope, payload, wire_len, quoted, .. } = segment;
        let analysed = if self.monitor.analysis.is_some() { messages } else { 0 };
        let is_kept = self.gives_frames || !content.is_usual(analysed);
        if is_kept {
            let payload = self.copy(payload);
            self.octets += payload.len();
            let wire_len = wire_len as u32;
            self.captured.push_back(Captured {
                envelope: *envelope,
                payload,
                wire_len,
                quoted,
                content,
            });
        }
        self.frames_taken += 1;
        self.unreadable_frames += u64::from(messages == 0 && !quoted);
        self.messages_taken += messages as u64;
        self.octets += OCTETS_PER_MESSAGE * analysed;
        let analysed = analysed as u32;
        self.frames.push_back(Held {
            time: envelope.time,
            frame: envelope.frame,
            analysed,
            is_kept,
        });
    }

    /// Takes out every frame that was kept, each with the number of its messages. Those stay in the analysis.
    pub(super) fn take_all(&mut self) -> (Vec<Captured>, Vec<u32>) {
        let kept = std::mem::take(&mut self.frames).into_iter().filter(|held| held.is_kept);
        (std::mem::take(&mut self.captured).into(), kept.map(|held| held.analysed).collect())
    }

    /// Takes the oldest frame out. Returns its octets, if they were kept.
    #[inline]
    fn pop_oldest(&mut self) -> Option<Captured> {
        let oldest = self.frames.pop_front()?;
        self.octets -= OCTETS_PER_MESSAGE * oldest.analysed as usize;
        let captured = if oldest.is_kept { self.captured.pop_front()? } else { return None };
        self.octets -= captured.payload.len();
        Some(captured)
    }

    /// Forgets the oldest frame, if it has nothing that the caller wants.
    #[inline]
    pub(super) fn skip_oldest(&mut self) -> bool {
        let Some(oldest) = self.frames.front().filter(|_| self.skips_clean_frames) else {
            return false;
        };
        if oldest.is_kept && self.captured.front().is_some_and(Captured::has_own_findings) {
            return false;
        }
        if let Some(analysis) = &mut self.monitor.analysis
            && !analysis.skip_if_clean(oldest.analysed as usize)
        {
            return false;
        }
        self.pop_oldest();
        true
    }

    /// The way out for a frame of which nothing was kept. Adds its findings, and returns its time.
    #[inline]
    pub(super) fn release_findings(&mut self, findings: &mut Vec<Finding>) -> Option<Duration> {
        let time = self.frames.front().filter(|oldest| !oldest.is_kept)?.time;
        self.monitor.analysis.as_mut()?.release_findings(findings);
        self.pop_oldest();
        Some(time)
    }

    #[inline]
    pub(super) fn release(&mut self) -> Option<Frame> {
        let analysed = self.frames.front()?.analysed as usize;
        let captured = self.pop_oldest()?;
        let mut annotations = Vec::new();
        let mut late_findings = Vec::new();
        if let Some(analysis) = &mut self.monitor.analysis {
            analysis.corrections().retain(|change| match change {
                Correction::Found(finding) => {
                    late_findings.push(finding.clone());
                    false
                }
                Correction::Withdrawn(_) => true,
            });
            annotations = analysis.release(analysed);
        }
        Some(Frame { captured, annotations, late_findings })
    }
}
