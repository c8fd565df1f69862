//! What the analysis needs of a message, read in one walk.

use super::digest;
use crate::wire::{
    CancelResult, Indicator, Kind, List, Message, MessageType, Purpose, QueuePosition, Source,
    Text, TrackInfo, Value,
};

/// The end of a leg that sent a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Client,
    Server,
}

impl Side {
    pub(super) fn other(self) -> Self {
        if self == Self::Client { Self::Server } else { Self::Client }
    }

    /// The end that the procedures have sending this type, where the type settles it.
    pub(super) fn sending(message_type: MessageType) -> Option<Self> {
        match message_type {
            MessageType::FLOOR_ACK | MessageType::QUEUED_FLOOR_REQUESTS => None,
            MessageType::FLOOR_REQUEST
            | MessageType::FLOOR_RELEASE
            | MessageType::FLOOR_REVOKE_REQUEST
            | MessageType::QUEUE_POSITION_REQUEST
            | MessageType::MEDIA_FLOW_CONTROL
            | MessageType::ACKNOWLEDGE => Some(Self::Client),
            _ => Some(Self::Server),
        }
    }
}

pub(super) struct Facts<'a> {
    pub(super) message_type: MessageType,
    pub(super) ack_required: bool,
    pub(super) ssrc: u32,
    pub(super) digest: u64,
    /// Whether an absent field was really left out by the sender.
    pub(super) complete: bool,
    present: u64,
    pub(super) priority: u8,
    pub(super) indicator: Indicator,
    pub(super) sequence: Option<u16>,
    pub(super) position: Option<QueuePosition>,
    pub(super) queue_size: Option<u16>,
    pub(super) audio: Option<u32>,
    pub(super) granted_party: Option<Text<'a>>,
    pub(super) user: Option<Text<'a>>,
    pub(super) queued_user: Option<Text<'a>>,
    pub(super) requester: Option<Text<'a>>,
    pub(super) purpose: Option<Purpose>,
    /// Stored, because `purpose == Some(..)` may compile to a read of a `None` that valgrind reports.
    pub(super) is_cancel_result: bool,
    pub(super) result: Option<CancelResult>,
    pub(super) source: Option<Source>,
    pub(super) acked: Option<MessageType>,
    pub(super) track: Option<TrackInfo<'a>>,
    pub(super) talkers: Option<List<'a, Text<'a>>>,
    pub(super) talker_ssrcs: Option<List<'a, u32>>,
    pub(super) message: Message<'a>,
}

/// An empty or anonymous URI identifies nobody.
fn identity(text: Text<'_>) -> Option<Text<'_>> {
    let uri = text.as_bytes();
    let anonymous = uri.strip_prefix(b"sip:").unwrap_or(uri).starts_with(b"anonymous@");
    (!uri.is_empty() && !anonymous).then_some(text)
}

impl<'a> Facts<'a> {
    pub(super) fn read(message: &Message<'a>) -> Self {
        let mut facts = Self {
            message_type: message.message_type(),
            ack_required: message.ack_required(),
            ssrc: message.ssrc().unwrap_or(0),
            digest: digest(message.as_bytes()),
            complete: message.is_well_framed(),
            present: 0,
            priority: 0,
            indicator: Indicator::default(),
            sequence: None,
            position: None,
            queue_size: None,
            audio: None,
            granted_party: None,
            user: None,
            queued_user: None,
            requester: None,
            purpose: None,
            is_cancel_result: false,
            result: None,
            source: None,
            acked: None,
            track: None,
            talkers: None,
            talker_ssrcs: None,
            message: *message,
        };
        for field in message.fields() {
            facts.complete &= field.is_whole();
            if !facts.has(field.kind()) {
                facts.take(field.value());
            }
            facts.present |= 1 << field.kind() as u8;
        }
        facts
    }

    fn take(&mut self, value: Value<'a>) {
        match value {
            Value::Priority(priority) => self.priority = priority,
            Value::Indicator(bits) => self.indicator = bits,
            Value::Sequence(number) => self.sequence = Some(number),
            Value::QueueInfo { position, .. } => self.position = Some(position),
            Value::QueueSize(size) => self.queue_size = Some(size),
            // After Queue Size, an SSRC is a queued user's. Zero is a placeholder.
            Value::AudioSsrc(ssrc) if ssrc != 0 && self.queue_size.is_none() => {
                self.audio = Some(ssrc)
            }
            Value::GrantedParty(user) => self.granted_party = identity(user),
            Value::UserId(user) => self.user = identity(user),
            Value::QueuedUserId(user) => self.queued_user = identity(user),
            Value::Requester(user) => self.requester = identity(user),
            Value::Purpose(purpose) => {
                self.purpose = Some(purpose);
                self.is_cancel_result = purpose == Purpose::RESULT;
            }
            Value::CancelResult(result) => self.result = Some(result),
            Value::Source(source) => self.source = Some(source),
            Value::AckedType(acked) => self.acked = Some(acked),
            Value::TrackInfo(track) => self.track = Some(track),
            Value::GrantedUsers(users) => self.talkers = Some(users),
            Value::GrantedSsrcs(ssrcs) => self.talker_ssrcs = Some(ssrcs),
            _ => {}
        }
    }

    pub(super) fn has(&self, kind: Kind) -> bool {
        kind.is_in(self.present)
    }

    /// The end that should send this message.
    pub(super) fn sender(&self) -> Option<Side> {
        match (self.message_type, self.purpose) {
            (MessageType::QUEUED_FLOOR_REQUESTS, Some(Purpose::REQUEST)) => Some(Side::Client),
            (MessageType::QUEUED_FLOOR_REQUESTS, Some(Purpose::RESULT | Purpose::NOTIFICATION)) => {
                Some(Side::Server)
            }
            (message_type, _) => Side::sending(message_type),
        }
    }

    /// Off-network, each of these types carries a User ID.
    pub(super) fn may_be_off_network(&self) -> bool {
        self.message_type.protocol() == crate::wire::Protocol::Mcpt
            && matches!(self.message_type.code(), 0..=4 | 8 | 9)
            && self.has(Kind::UserId)
    }

    pub(super) fn is_dual(&self) -> bool {
        self.indicator.intersects(Indicator::DUAL_FLOOR)
    }

    pub(super) fn is_multi(&self) -> bool {
        self.indicator.intersects(Indicator::MULTI_TALKER)
    }

    pub(super) fn is_urgent(&self) -> bool {
        self.indicator.intersects(Indicator::EMERGENCY | Indicator::IMMINENT_PERIL)
    }

    /// What a person calls this message.
    pub(super) fn name(&self) -> &'static str {
        let purpose =
            self.purpose.filter(|_| self.message_type == MessageType::QUEUED_FLOOR_REQUESTS);
        purpose.and_then(Purpose::name).or(self.message_type.name()).unwrap_or("Message")
    }
}
