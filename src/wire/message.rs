use std::fmt;
use std::hash::{Hash, Hasher};

use super::diagnostic::Octets;
use super::message_type::FORMER_MCMC;
use super::{
    CancelResult, DenyCause, Diagnostic, DiagnosticKind, Fields, Indicator, MessageType, Protocol,
    Purpose, QueuePosition, RevokeCause, Span, Text, TrackInfo, Value,
};

const PADDING_BIT: u8 = 0x20;

/// How the length in the header relates to the message's real size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Framing {
    Good,
    InOctets,
    Overstated,
    Understated,
}

/// One RTCP APP packet of TS 24.380 (8.1.2) or TS 24.581, borrowed from its datagram.
///
/// The methods named after a field return its first readable occurrence.
#[derive(Clone, Copy)]
pub struct Message<'a> {
    /// The whole header, and as much of the rest as was captured.
    bytes: &'a [u8],
    offset: usize,
    size: usize,
    head: u8,
    protocol: Protocol,
    framing: Framing,
}

macro_rules! getters {
    ($($(#[$doc:meta])* $name:ident -> $type:ty: $pattern:pat => $value:expr;)*) => {$(
        $(#[$doc])*
        pub fn $name(&self) -> Option<$type> {
            self.values().find_map(|value| match value {
                $pattern => Some($value),
                _ => None,
            })
        }
    )*};
}

impl<'a> Message<'a> {
    #[inline]
    pub(super) fn new(
        bytes: &'a [u8],
        offset: usize,
        protocol: Protocol,
        head: usize,
        size: usize,
        framing: Framing,
    ) -> Self {
        Self { bytes, offset, size, head: head as u8, protocol, framing }
    }

    /// The protocol and the subtype without its ack bit.
    #[inline]
    pub fn message_type(&self) -> MessageType {
        MessageType::new(self.protocol, self.subtype() & !self.protocol.ack_bit())
    }

    /// Whether the sender asks for an acknowledgement.
    pub fn ack_required(&self) -> bool {
        self.subtype() & self.protocol.ack_bit() != 0
    }

    /// The APP name as sent, such as `MCPT`.
    pub fn name(&self) -> &'static str {
        let sent = &self.bytes[self.head() - 4..self.head()];
        if sent == FORMER_MCMC.as_bytes() { FORMER_MCMC } else { self.protocol.name() }
    }

    /// The sender's SSRC on this hop. An MBMS or MBS announcement may have none.
    pub fn ssrc(&self) -> Option<u32> {
        self.bytes[4..self.head() - 4].first_chunk().map(|word| u32::from_be_bytes(*word))
    }

    /// The octets of the message, as far as they were captured.
    pub fn as_bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// Where the message stands in its datagram.
    pub fn span(&self) -> Span {
        Span::new(self.offset, self.bytes.len())
    }

    /// Whether the capture lost the end of the message.
    pub fn is_truncated(&self) -> bool {
        self.bytes.len() < self.size
    }

    /// The fields, in wire order.
    #[inline]
    pub fn fields(&self) -> Fields<'a> {
        let body = &self.bytes[self.head()..self.bytes.len() - self.padding().len];
        let may_lack_padding = self.framing == Framing::InOctets;
        let lost = self.size - self.bytes.len();
        Fields::new(body, self.offset + self.head(), lost, self.message_type(), may_lack_padding)
    }

    /// The value of each field, in wire order.
    #[inline]
    pub fn values(&self) -> impl Iterator<Item = Value<'a>> + use<'a> {
        self.fields().map(|field| field.value())
    }

    getters! {
        /// Floor Priority.
        priority -> u8: Value::Priority(priority) => priority;
        /// Duration, in seconds.
        duration -> u16: Value::Duration(seconds) => seconds;
        /// The Reject Cause of a Floor Deny.
        deny_cause -> DenyCause: Value::Deny { cause, .. } => cause;
        /// The Reject Cause of a Floor Revoke.
        revoke_cause -> RevokeCause: Value::Revoke { cause, .. } => cause;
        /// The position in Queue Info.
        queue_position -> QueuePosition: Value::QueueInfo { position, .. } => position;
        /// Granted Party's Identity.
        granted_party -> Text<'a>: Value::GrantedParty(user) => user;
        /// User ID.
        user_id -> Text<'a>: Value::UserId(user) => user;
        /// Message Sequence Number.
        sequence -> u16: Value::Sequence(number) => number;
        /// Track Info.
        track_info -> TrackInfo<'a>: Value::TrackInfo(track) => track;
        /// Floor Indicator.
        indicator -> Indicator: Value::Indicator(bits) => bits;
        /// Audio SSRC of Granted Participant.
        audio_ssrc -> u32: Value::AudioSsrc(ssrc) => ssrc;
    }

    /// The content of a Queued Floor Requests message that states its purpose.
    pub fn cancel(&self) -> Option<Cancel<'a>> {
        if self.message_type() != MessageType::QUEUED_FLOOR_REQUESTS {
            return None;
        }
        let mut purpose = None;
        let mut requester = None;
        let mut result = None;
        for value in self.values() {
            match value {
                Value::Purpose(found) => purpose = purpose.or(Some(found)),
                Value::Requester(found) => requester = requester.or(Some(found)),
                Value::CancelResult(found) => result = result.or(Some(found)),
                _ => {}
            }
        }
        Some(Cancel { purpose: purpose?, requester, result, message: *self })
    }

    /// What a Transmission Control Ack acknowledges: the APP name, if given, and the subtype.
    pub(crate) fn acked_video(&self) -> Option<(Option<Protocol>, u8)> {
        let mut protocol = None;
        let mut code = None;
        for value in self.values() {
            match value {
                Value::AckedName(name) => protocol = protocol.or(Protocol::named(name)),
                Value::AckedSubtype(subtype) => code = code.or(Some(subtype & 0x0f)),
                _ => {}
            }
        }
        Some((protocol, code?))
    }

    pub(crate) fn queued_users(&self) -> impl Iterator<Item = Text<'a>> + use<'a> {
        let lists = self.values().filter_map(|value| match value {
            Value::QueuedUsers(users, _) => Some(users),
            _ => None,
        });
        lists.flatten().map(|user| user.value)
    }

    /// Whether the absence of a field proves that the sender left it out.
    pub(crate) fn is_complete(&self) -> bool {
        self.is_well_framed() && self.fields().all(|field| field.is_whole())
    }

    /// A length counted in octets is wrong, but it does say where the message ends.
    pub(crate) fn is_well_framed(&self) -> bool {
        !self.is_truncated() && matches!(self.framing, Framing::Good | Framing::InOctets)
    }

    #[inline]
    pub(crate) fn subtype(&self) -> u8 {
        self.bytes[0] & 0x1f
    }

    #[inline]
    pub(crate) fn head(&self) -> usize {
        self.head.into()
    }

    /// The length item of the header.
    pub(crate) fn length(&self) -> u16 {
        u16::from_be_bytes([self.bytes[2], self.bytes[3]])
    }

    #[inline]
    pub(crate) fn has_padding_bit(&self) -> bool {
        self.bytes[0] & PADDING_BIT != 0
    }

    /// RTCP padding, whose last octet counts it (RFC 3550 6.4.1). Empty if the count is impossible.
    #[inline]
    pub(crate) fn padding(&self) -> Span {
        let mut count = 0;
        if self.has_padding_bit() && !self.is_truncated() {
            count = self.bytes.last().map_or(0, |&last| usize::from(last));
            if count > self.size - self.head() {
                count = 0;
            }
        }
        Span::new(self.offset + self.bytes.len() - count, count)
    }

    /// The same message read from a copy of its octets.
    pub(super) fn with_bytes<'b>(&self, bytes: &'b [u8]) -> Message<'b> {
        Message { bytes, ..*self }
    }

    pub(crate) fn diagnose(&self, report: &mut impl FnMut(Diagnostic)) {
        self.diagnose_header(report);
        for field in self.fields() {
            field.diagnose(&field.value(), report);
        }
    }

    pub(crate) fn diagnose_header(&self, report: &mut impl FnMut(Diagnostic)) {
        use DiagnosticKind::{Malformed, Nonstandard, UnknownType};
        let first = self.span().part(0, 1);
        let message_type = self.message_type();
        if message_type.name().is_none() {
            let expected = format_args!("a message type of {}", self.name());
            report(Diagnostic::new(UnknownType, first, "Subtype", expected, self.subtype()));
        } else if message_type.is_withdrawn() {
            let found = format_args!("{}, the withdrawn {message_type}", self.subtype());
            report(Diagnostic::new(UnknownType, first, "Subtype", "a current message type", found));
        } else if self.ack_required() && !message_type.may_ask_for_ack() {
            let found = format_args!("{}, but {message_type} has no ack variant", self.subtype());
            report(Diagnostic::new(UnknownType, first, "Subtype", message_type.code(), found));
        }
        if self.framing != Framing::Good {
            let mistake = match self.framing {
                Framing::InOctets => "the sender counted octets instead of 32-bit words",
                _ if 4 * usize::from(self.length()) == self.size => {
                    "one word is missing, or the sender did not subtract 1"
                }
                Framing::Overstated => "the datagram ends before that",
                _ => "the message goes on after that",
            };
            report(Diagnostic::new(
                Malformed,
                self.span().part(2, 2),
                "Length",
                format_args!("{} for {}", self.size.div_ceil(4) - 1, Octets(self.size)),
                format_args!("{}: {mistake}", self.length()),
            ));
        }
        if self.has_padding_bit() {
            report(if self.padding().len > 0 || self.is_truncated() {
                Diagnostic::new(Nonstandard, first, "P bit", 0, "1, with RTCP padding")
            } else {
                let expected = "a padding count that fits in the message";
                Diagnostic::new(Malformed, first, "P bit", expected, self.bytes[self.size - 1])
            });
        }
        if self.ssrc().is_none() {
            let found = "the name, as the announcement's diagram has it";
            report(Diagnostic::new(
                Nonstandard,
                self.span().part(4, 4),
                "Header",
                "an SSRC",
                found,
            ));
        }
    }
}

/// Two messages are equal if their octets are, wherever they stand in their datagrams.
impl PartialEq for Message<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.bytes == other.bytes
    }
}

impl Eq for Message<'_> {}

impl Hash for Message<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.bytes.hash(state);
    }
}

impl fmt::Debug for Message<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ", self.message_type())?;
        f.debug_list().entries(self.values()).finish()
    }
}

/// A cancel request, result or notification (8.2.15).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Cancel<'a> {
    /// Which of the three it is.
    pub purpose: Purpose,
    /// Who asked for the cancellation. A notification has none if the server decided by itself.
    pub requester: Option<Text<'a>>,
    /// The server's answer, in a result.
    pub result: Option<CancelResult>,
    message: Message<'a>,
}

impl<'a> Cancel<'a> {
    /// In a request, the users to remove from the queue; in a result, those not cancelled.
    pub fn users(&self) -> impl Iterator<Item = Text<'a>> + use<'a> {
        self.message.queued_users()
    }

    /// Whether this is a request without a list, which asks to clear the whole queue.
    pub fn clears_queue(&self) -> bool {
        self.purpose == Purpose::REQUEST
            && self.message.is_complete()
            && self.message.fields().all(|field| field.kind() != super::Kind::QueuedUsers)
    }
}
