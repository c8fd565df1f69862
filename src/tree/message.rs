//! The subtree of one message: header, fields, analysis.

use super::registry::{F, subtree_of};
use super::summary::Summary;
use super::{Tree, describe, put};
use crate::analysis::Annotations;
use crate::wire::{Field, Message, MessageType, Protocol, Purpose, Span, Value};

/// A datagram may hold thousands of messages; a column does not.
const LONGEST_SUMMARY: usize = 2000;

pub(super) fn title(is_video: bool) -> &'static str {
    if is_video { "MCVideo Transmission Control, " } else { "MCPTT Floor Control, " }
}

pub(super) fn type_row(is_video: bool) -> F {
    if is_video { F::VideoType } else { F::Type }
}

impl Tree {
    pub(super) fn message(
        &mut self,
        message: &Message<'_>,
        is_faultless: bool,
        annotations: Option<&Annotations>,
    ) {
        self.root(message.span());
        let root = self
            .slots
            .len()
            .checked_sub(1)
            .filter(|_| self.labelled && self.selected[F::Message as usize]);
        if self.wants.values {
            self.header(message);
        }
        let diagnose = !is_faultless && (self.wants.diagnostics || self.summarised);
        if diagnose {
            message.diagnose_header(&mut |diagnostic| self.diagnostic(&diagnostic));
        }
        let mut summary = Summary::new(message);
        let purpose =
            self.labelled.then(|| message.cancel()).flatten().map(|cancel| cancel.purpose);
        // The built-in dissector reads the fields of these two names only.
        self.with_twins = matches!(message.name(), "MCPT" | "MCCP");
        for field in message.fields() {
            let value = field.value();
            if self.summarised || self.labelled {
                summary.take(&value);
            }
            if self.wants.values {
                self.field(message, purpose, &field, &value);
            }
            if diagnose {
                self.depth = 2;
                field.diagnose(&value, &mut |diagnostic| self.diagnostic(&diagnostic));
                self.depth = 1;
            }
        }
        let padding = message.padding();
        self.octets(
            F::Padding,
            padding,
            &message.as_bytes()[message.as_bytes().len() - padding.len..],
        );
        if let Some(annotations) = annotations {
            self.annotations(annotations, Span::new(message.span().start, 0));
        }
        if let Some(root) = root {
            let label = self.write(|out| {
                out.push_str(title(message.message_type().protocol().is_video()));
                out.push_str(summary.name());
            });
            self.slots[root].label = Some(label);
        }
        if self.summarised && self.summary.len() < LONGEST_SUMMARY {
            if !self.summary.is_empty() {
                self.summary.push_str("; ");
            }
            let start = self.summary.len();
            summary.write(annotations, &mut self.summary);
            self.stories.push(start..self.summary.len());
            // A row that is coloured for a fault says which.
            let mut findings = annotations.iter().flat_map(|known| &known.findings);
            if let Some(broken) = findings.find(|finding| finding.breaks_procedure()) {
                put(&mut self.summary, format_args!(" [! {}]", broken.kind.summary()));
            }
            if self.summary.len() >= LONGEST_SUMMARY {
                self.summary.push_str(" …");
            }
        }
    }

    /// Opens the subtree of a message.
    pub(super) fn root(&mut self, span: Span) {
        self.depth = 0;
        self.with_twins = true;
        self.group(F::Message, span);
        self.depth = 1;
    }

    /// The first word, which SRTCP leaves in clear too.
    pub(super) fn first_word(
        &mut self,
        whole: Span,
        first: u8,
        length: u16,
        message_type: MessageType,
    ) {
        let at = whole.part(0, 1);
        self.group(F::Rtcp, whole);
        self.number(F::RtcpVersion, at, first >> 6);
        self.number(F::RtcpPadding, at, first & 0x20);
        self.number(F::RtcpSubtype, at, first & 0x1f);
        self.number(F::RtcpType, whole.part(1, 1), 204);
        let ack_bit = message_type.protocol().ack_bit();
        if ack_bit != 0 {
            self.number(F::AckRequired, at, first & ack_bit != 0);
        }
        self.number(F::Length, whole.part(2, 2), length);
    }

    fn header(&mut self, message: &Message<'_>) {
        let span = message.span();
        let message_type = message.message_type();
        let row = type_row(message_type.protocol().is_video());
        self.number(row, span.part(0, 1), message_type.code());
        if message_type.protocol() != Protocol::Mcpt {
            self.label(row, |out| {
                put(out, format_args!("Message type: {message_type} ({})", message_type.code()))
            });
        }
        if let Some(name) = message_type.name().filter(|_| row == F::VideoType) {
            self.string(F::VideoMessage, span.part(0, 1), name);
        }
        self.first_word(span, message.as_bytes()[0], message.length(), message_type);
        if let Some(ssrc) = message.ssrc() {
            self.number(F::Ssrc, span.part(4, 4), ssrc);
        }
        if !message.is_truncated() {
            self.built_in(
                F::RtcpLengthCheck,
                span.part(0, 0),
                4 * (usize::from(message.length()) + 1) == span.len,
            );
        }
        self.string(F::Name, span.part(message.head() - 4, 4), message.name());
    }

    fn field(
        &mut self,
        message: &Message<'_>,
        purpose: Option<Purpose>,
        field: &Field<'_>,
        value: &Value<'_>,
    ) {
        let is_unreadable = matches!(value, Value::Raw(_));
        let subtree = subtree_of(field.kind()).or(is_unreadable.then_some(F::UnreadableField));
        if let Some(subtree) = subtree {
            self.group(subtree, field.span());
            self.label(subtree, |out| describe::field(purpose, field, value, out));
        } else {
            self.values(field, value);
        }
        self.depth = 2;
        self.group(F::Field, field.span());
        let floor = message.message_type().protocol() == Protocol::Mcpt;
        let (old_id, old_length) = if floor {
            (F::OldFieldId, F::OldFieldLength)
        } else {
            (F::OldMccpFieldId, F::OldMccpLength)
        };
        if let Some(id) = field.id() {
            self.number(F::FieldId, field.span().part(0, 1), id);
            self.built_in(old_id, field.span().part(0, 1), id);
        }
        if let Some((length, span)) = field.length() {
            self.number(F::FieldLength, span, length);
            self.built_in(old_length, span, length);
        }
        if subtree.is_some() {
            self.values(field, value);
        } else if let Value::Indicator(bits) = *value {
            self.indicator_bits(field, bits);
        }
        self.octets(F::Padding, field.padding_span(), field.padding());
        self.depth = 1;
    }

    fn values(&mut self, field: &Field<'_>, value: &Value<'_>) {
        if field.message_type().protocol().is_video() {
            self.video_value(field, value)
        } else {
            self.value(field, value)
        }
    }

    /// A built-in field that has no counterpart of ours with the same value.
    #[inline(always)]
    pub(super) fn built_in(&mut self, field: F, span: Span, number: impl Into<i64>) {
        if self.with_twins {
            self.number(field, span, number);
        }
    }
}
