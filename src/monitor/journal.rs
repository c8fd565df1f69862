//! What is kept of a capture for questions that come after its frames have gone by, as in Wireshark.

use std::collections::BTreeSet;

use crate::analysis::{Analysis, FindingKind};
use crate::belonging::{self, Belonging, MessageId, Part, Survey};
use crate::net::Envelope;
use crate::wire::Datagram;

#[derive(Debug, Default)]
pub(crate) struct Journal {
    /// Each packet of SRTCP whose key a message of SIP has brought.
    key_uses: Vec<(Envelope, MessageId)>,
    /// The frames of a saved call whose timer ran out, perhaps only after its last frame.
    timed_out: BTreeSet<u32>,
    pub(super) belonging: Belonging,
    /// The survey is made only when somebody asks. It has so many messages, and so many uses of keys.
    surveyed_messages: u32,
    surveyed_key_uses: usize,
    /// The first pass has ended, and the survey has not been made since.
    awaits_last_survey: bool,
}

impl Journal {
    pub(super) fn note_rtcp(&mut self, envelope: &Envelope, datagram: Datagram<'_>) {
        let messages = self.belonging.dialogs.bringing_key_of(datagram);
        self.key_uses.extend(messages.map(|message| (*envelope, message)));
    }

    /// Wireshark shows a dissector the comments on a packet, but not the note of how long a saved
    /// call's capture ran.
    pub(crate) fn note_comment(&mut self, frame: u32, comment: &str) {
        if FindingKind::heading_of(comment).is_some_and(FindingKind::has_deadline) {
            self.timed_out.insert(frame);
        }
    }

    pub(crate) fn end_pass(&mut self, analysis: &mut Analysis) {
        analysis.run_out(&self.timed_out);
        // What was surveyed on the way has the calls' numbers of its time.
        self.belonging.survey = Survey::default();
        self.surveyed_messages = 0;
        self.surveyed_key_uses = 0;
        self.awaits_last_survey = true;
    }

    fn catch_up(&mut self, analysis: &Analysis) {
        let survey = &mut self.belonging.survey;
        for known in analysis.each_message(self.surveyed_messages, |_| true) {
            survey.take(&known);
            self.surveyed_messages += 1;
        }
        if std::mem::take(&mut self.awaits_last_survey) {
            survey.take_unserved(analysis.unserved_calls());
        }
        for (envelope, message) in &self.key_uses[self.surveyed_key_uses..] {
            let mut calls = calls_in(analysis, envelope.frame);
            if calls.is_empty() {
                calls.extend(
                    self.belonging.of_shut_floor_control(envelope).iter().map(|part| part.call),
                );
            }
            for call in calls {
                self.belonging.survey.note_key(*message, call);
            }
        }
        self.surveyed_key_uses = self.key_uses.len();
    }

    /// One for each call that a frame is a part of, but for those of its own messages. Its SIP is
    /// known; `datagrams` are those of UDP in it.
    pub(crate) fn parts_of<'a>(
        &mut self,
        analysis: &Analysis,
        frame: u32,
        datagrams: impl Iterator<Item = (Envelope, &'a [u8])>,
    ) -> Vec<Part> {
        let is_unread = |payload: &[u8]| {
            belonging::is_rtp_or_rtcp(payload) && crate::decode(payload).messages().next().is_none()
        };
        let mut unread = datagrams.filter(|(_, payload)| is_unread(payload)).peekable();
        if unread.peek().is_none() && !self.belonging.dialogs.has_message_in(frame) {
            return Vec::new();
        }
        self.catch_up(analysis);
        let mut parts = self.belonging.of_sip(frame);
        for (envelope, payload) in unread {
            if crate::decode(payload).starts_as_rtcp() {
                parts.append(&mut self.belonging.of_shut_floor_control(&envelope));
            }
            parts.append(&mut self.belonging.of_media(&envelope, payload));
        }
        let of_messages = calls_in(analysis, frame);
        parts.retain(|part| !of_messages.contains(&part.call));
        parts.sort_by_key(|part| part.call);
        parts.dedup_by_key(|part| part.call);
        parts
    }
}

fn calls_in(analysis: &Analysis, frame: u32) -> Vec<u32> {
    analysis.annotations(frame).iter().filter_map(|known| known.call).collect()
}
