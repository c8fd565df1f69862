//! What the analysis needs of a message, read in one walk.

use super::identity::Identity;
use crate::maps::digest;
use crate::wire::{
    CancelResult, Field, Indicator, Kind, List, Message, MessageType, Permission, Protocol,
    Purpose, QueuePosition, Source, Text, TrackInfo, Value,
};

/// The end of a leg that sent a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Side {
    Client,
    Server,
}

impl Side {
    pub(crate) fn other(self) -> Self {
        if self == Self::Client { Self::Server } else { Self::Client }
    }

    /// The end that the procedures have sending this type, where the type settles it.
    pub(crate) fn sending(message_type: MessageType) -> Option<Self> {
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

/// How a message refers to a talker.
#[derive(Clone, Copy)]
pub(crate) struct Mention<'a> {
    pub(crate) user: Option<Text<'a>>,
    pub(crate) audio: Option<u32>,
}

impl Mention<'_> {
    /// Whether it is the talker with this name and audio SSRC: nothing differs, and something
    /// agrees. `None` if there is nothing to compare.
    pub(crate) fn fits(self, name: Option<&Identity>, audio: Option<u32>) -> Option<bool> {
        let same_name = name.zip(self.user).map(|(known, user)| known.is(user));
        let same_audio = audio.zip(self.audio).map(|(known, audio)| known == audio);
        same_name.or(same_audio).map(|agrees| agrees && same_audio != Some(false))
    }
}

pub(crate) struct Facts<'a> {
    pub(crate) message_type: MessageType,
    pub(crate) ack_required: bool,
    pub(crate) ssrc: u32,
    /// Of all its octets.
    pub(crate) digest: u64,
    /// That of its IPv4 packet, or 0.
    pub(crate) ip_identification: u16,
    /// Of what stays the same from hop to hop: not the header, Track Info or sequence number.
    pub(crate) content_digest: u64,
    /// Whether an absent field was really left out by the sender.
    pub(crate) complete: bool,
    /// A field of a known kind cannot be read.
    pub(crate) is_malformed: bool,
    /// A bit for each kind of field.
    present: u128,
    pub(crate) priority: Option<u8>,
    pub(crate) duration: Option<u16>,
    /// The cause of a Floor Deny or Revoke, or the reason code of an Acknowledge.
    pub(crate) cause: Option<u16>,
    pub(crate) indicator: Indicator,
    pub(crate) may_request: Option<bool>,
    pub(crate) sequence: Option<u16>,
    pub(crate) position: Option<QueuePosition>,
    pub(crate) queue_size: Option<u16>,
    pub(crate) audio: Option<u32>,
    pub(crate) granted_party: Option<Text<'a>>,
    pub(crate) user: Option<Text<'a>>,
    pub(crate) queued_user: Option<Text<'a>>,
    pub(crate) requester: Option<Text<'a>>,
    pub(crate) session: Option<Text<'a>>,
    pub(crate) group: Option<Text<'a>>,
    /// Reserved if there is none. An `Option` may compile to a read that valgrind reports.
    purpose: Purpose,
    pub(crate) result: Option<CancelResult>,
    pub(crate) source: Option<Source>,
    pub(crate) acked: Option<MessageType>,
    /// Only if it has references; without them it says nothing.
    pub(crate) track: Option<TrackInfo<'a>>,
    pub(crate) talkers: Option<List<'a, Text<'a>>>,
    talker_ssrcs: Option<List<'a, u32>>,
    pub(crate) message: Message<'a>,
}

/// Stands in for the purpose of a message that has none.
pub(crate) const NO_PURPOSE: Purpose = Purpose(u16::MAX);

/// Whether a message of this [kind](Facts::kind) can answer one of the type `asked`, other than as its ack.
pub(crate) fn kind_answers(
    (message_type, purpose): (MessageType, Purpose),
    asked: MessageType,
) -> bool {
    use MessageType as Type;
    match message_type {
        Type::FLOOR_GRANTED | Type::FLOOR_DENY => asked == Type::FLOOR_REQUEST,
        Type::QUEUE_POSITION_INFO => {
            matches!(asked, Type::FLOOR_REQUEST | Type::QUEUE_POSITION_REQUEST)
        }
        Type::QUEUED_FLOOR_REQUESTS => asked == message_type && purpose == Purpose::RESULT,
        Type::FLOOR_RELEASE => matches!(asked, Type::FLOOR_REVOKE | Type::FLOOR_GRANTED),
        Type::ACKNOWLEDGE => asked.protocol() == Protocol::Mcpc,
        Type::FLOOR_TAKEN | Type::FLOOR_IDLE | Type::RELEASE_MULTI_TALKER => {
            asked == Type::FLOOR_RELEASE
        }
        _ => false,
    }
}

/// An empty or anonymous URI identifies nobody.
fn identity(text: Text<'_>) -> Option<Text<'_>> {
    let uri = text.as_bytes();
    let anonymous = uri.strip_prefix(b"sip:").unwrap_or(uri).starts_with(b"anonymous@");
    (!uri.is_empty() && !anonymous).then_some(text)
}

impl<'a> Facts<'a> {
    /// The caller then gives it each field.
    #[inline]
    pub(crate) fn of_header(message: &Message<'a>) -> Self {
        let message_type = message.message_type();
        Self {
            message_type,
            ack_required: message.ack_required(),
            ssrc: message.ssrc().unwrap_or(0),
            digest: digest(0, message.as_bytes()),
            content_digest: u64::from(message_type.code()) << 8 | message_type.protocol() as u64,
            complete: message.is_well_framed(),
            ip_identification: 0,
            is_malformed: false,
            present: 0,
            priority: None,
            duration: None,
            cause: None,
            indicator: Indicator::default(),
            may_request: None,
            sequence: None,
            position: None,
            queue_size: None,
            audio: None,
            granted_party: None,
            user: None,
            queued_user: None,
            requester: None,
            session: None,
            group: None,
            purpose: NO_PURPOSE,
            result: None,
            source: None,
            acked: None,
            track: None,
            talkers: None,
            talker_ssrcs: None,
            message: *message,
        }
    }

    #[inline]
    pub(crate) fn take_field(&mut self, field: &Field<'a>, value: &Value<'a>) {
        let kind = field.kind();
        self.complete &= field.is_whole();
        if matches!(value, Value::Raw(_)) {
            self.is_malformed |= !matches!(kind, Kind::Unknown | Kind::Filler);
        }
        if !self.has(kind) {
            self.take(value);
        }
        self.present |= 1 << kind as u8;
        // A non-controlling function adds the User ID to a request (6.5.4.2).
        let per_hop = matches!(kind, Kind::TrackInfo | Kind::Sequence)
            || kind == Kind::UserId && self.is(MessageType::FLOOR_REQUEST);
        if !per_hop {
            self.content_digest = digest(self.content_digest ^ kind as u64, field.raw_value());
        }
    }

    /// What a Floor Request or Floor Granted would say that SIP stands in for.
    pub(crate) fn implied(grants: bool, audio: Option<u32>) -> Option<Self> {
        let bytes =
            if grants { b"\x81\xcc\0\x02\0\0\0\0MCPT" } else { b"\x80\xcc\0\x02\0\0\0\0MCPT" };
        Some(Self { audio, ..Self::of_header(&crate::decode(bytes).messages().next()?) })
    }

    #[inline]
    fn take(&mut self, value: &Value<'a>) {
        match *value {
            Value::Priority(priority) => self.priority = Some(priority),
            Value::Duration(seconds) => self.duration = Some(seconds),
            Value::Deny { cause, .. } => self.cause = Some(cause.0),
            Value::Revoke { cause, .. } => self.cause = Some(cause.0),
            Value::ReasonCode(code) => self.cause = Some(code.0),
            Value::Indicator(bits) => self.indicator = bits,
            Value::Permission(code) => self.may_request = Some(code != Permission::NOT_ALLOWED),
            Value::Sequence(number) => self.sequence = Some(number),
            Value::QueueInfo { position, priority } => {
                self.position = Some(position);
                if self.is(MessageType::QUEUE_POSITION_INFO) {
                    self.priority = Some(priority);
                }
            }
            Value::QueueSize(size) => self.queue_size = Some(size),
            // After Queue Size, an SSRC is a queued user's. Zero is a placeholder.
            Value::AudioSsrc(ssrc) if ssrc != 0 && self.queue_size.is_none() => {
                self.audio = Some(ssrc)
            }
            Value::GrantedParty(user) => self.granted_party = identity(user),
            Value::UserId(user) => self.user = identity(user),
            Value::QueuedUserId(user) => self.queued_user = identity(user),
            Value::Requester(user) => self.requester = identity(user),
            Value::Session { uri, .. } => self.session = identity(uri),
            Value::GroupId(group) => self.group = identity(group),
            Value::Purpose(purpose) if self.is(MessageType::QUEUED_FLOOR_REQUESTS) => {
                self.purpose = purpose
            }
            Value::CancelResult(result) => self.result = Some(result),
            Value::Source(source) => self.source = Some(source),
            Value::AckedType(acked) => self.acked = Some(acked),
            Value::TrackInfo(track) if track.references.promised() > 0 => self.track = Some(track),
            Value::GrantedUsers(users) => self.talkers = Some(users),
            Value::GrantedSsrcs(ssrcs) => self.talker_ssrcs = Some(ssrcs),
            _ => {}
        }
    }

    pub(crate) fn has(&self, kind: Kind) -> bool {
        self.present & 1 << kind as u8 != 0
    }

    pub(crate) fn is(&self, message_type: MessageType) -> bool {
        self.message_type == message_type
    }

    /// Whether it is a Queued Floor Requests message with this purpose.
    pub(crate) fn is_cancel(&self, purpose: Purpose) -> bool {
        self.purpose == purpose
    }

    /// The same for messages that have one name.
    pub(crate) fn kind(&self) -> (MessageType, Purpose) {
        (self.message_type, self.purpose)
    }

    /// Whether a message of its type goes to everyone in a call.
    pub(crate) fn is_announcement(&self) -> bool {
        matches!(
            self.message_type,
            MessageType::FLOOR_TAKEN | MessageType::FLOOR_IDLE | MessageType::RELEASE_MULTI_TALKER
        )
    }

    /// Whether it is a Queue Position Info that says that the user waits. Position 0 does not: it
    /// is the head of the queue to some servers, and "not queued" to others.
    pub(crate) fn gives_place(&self) -> bool {
        let is_place =
            |position: QueuePosition| position != QueuePosition::NOT_QUEUED && position.0 != 0;
        self.is(MessageType::QUEUE_POSITION_INFO) && self.position.is_some_and(is_place)
    }

    /// Whether it may answer an upgrade to an emergency, whose request goes by SIP and pre-empts (14.5).
    pub(crate) fn may_answer_upgrade(&self) -> bool {
        self.is_urgent() && self.position.is_none_or(|position| position.0 <= 1)
    }

    /// Whether a Cancel Notification is whole, and names no requester.
    pub(crate) fn lacks_requester(&self) -> bool {
        self.complete && !self.has(Kind::Requester)
    }

    /// Whether it shows that the server still has a request which the user had made before.
    pub(crate) fn shows_queued_request(&self) -> bool {
        (self.is(MessageType::FLOOR_GRANTED) || self.gives_place()) && !self.may_answer_upgrade()
    }

    /// Whether it can be the answer to a message of the other end that has the type `asked`.
    pub(crate) fn can_answer(&self, asked: MessageType) -> bool {
        if self.is(MessageType::FLOOR_ACK) {
            self.acked == Some(asked)
        } else {
            kind_answers(self.kind(), asked)
        }
    }

    /// The end that should send this message.
    pub(crate) fn sender(&self) -> Option<Side> {
        match self.purpose {
            Purpose::REQUEST => Some(Side::Client),
            Purpose::RESULT | Purpose::NOTIFICATION => Some(Side::Server),
            _ => Side::sending(self.message_type),
        }
    }

    /// Off-network, each of these types names a user, and none is numbered.
    pub(crate) fn may_be_off_network(&self) -> bool {
        self.message_type.protocol() == Protocol::Mcpt
            && matches!(self.message_type.code(), 0..=4 | 8 | 9)
            && self.user.is_some()
            && self.sequence.is_none()
    }

    /// The talker whom a Floor Taken announces, or whom a Release Multi Talker names.
    pub(crate) fn talker(&self) -> Mention<'a> {
        if self.is(MessageType::RELEASE_MULTI_TALKER) {
            return Mention { user: self.user, audio: self.audio };
        }
        if self.talkers.is_none() {
            return Mention { user: self.granted_party, audio: self.audio };
        }
        self.talker_among_several()
    }

    #[cold]
    fn talker_among_several(&self) -> Mention<'a> {
        let listed = match self.granted_party {
            Some(user) => self.listed_talkers().find(|listed| listed.user == Some(user)),
            None => self.listed_talkers().last().filter(|_| self.audio.is_none()),
        };
        Mention {
            user: self.granted_party.or(listed.and_then(|listed| listed.user)),
            audio: self.audio.or(listed.and_then(|listed| listed.audio)),
        }
    }

    pub(crate) fn listed_talkers(&self) -> impl Iterator<Item = Mention<'a>> + use<'a> {
        let mut ssrcs = self.talker_ssrcs.into_iter().flatten();
        self.talkers.into_iter().flatten().map(move |user| Mention {
            user: identity(user.value),
            audio: ssrcs.next().map(|ssrc| ssrc.value).filter(|&ssrc| ssrc != 0),
        })
    }

    pub(crate) fn references(&self) -> Vec<u32> {
        self.track.map_or_else(Vec::new, |track| track.references.map(|word| word.value).collect())
    }

    /// The part of Track Info that must come back unchanged, other than the references.
    pub(crate) fn track_head(&self) -> Option<u64> {
        self.track.map(|track| digest(track.queueing.0.into(), track.participant_type.as_bytes()))
    }

    pub(crate) fn is_dual(&self) -> bool {
        self.indicator.intersects(Indicator::DUAL_FLOOR)
    }

    pub(crate) fn is_multi(&self) -> bool {
        self.indicator.intersects(Indicator::MULTI_TALKER)
    }

    /// Whether the talker that it concerns is one of several.
    pub(crate) fn shares_floor(&self) -> bool {
        self.is_dual() || self.is_multi()
    }

    pub(crate) fn is_urgent(&self) -> bool {
        self.indicator.intersects(Indicator::EMERGENCY | Indicator::IMMINENT_PERIL)
    }

    /// What a person calls this message.
    pub(crate) fn name(&self) -> &'static str {
        self.purpose.name().or(self.message_type.name()).unwrap_or("Message")
    }
}
