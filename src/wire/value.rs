//! The typed value of each field.

use nom::Parser;
use nom::combinator::{all_consuming, rest};
use nom::number::complete::{be_u8, be_u16, be_u32};

use super::layout::Form;
use super::{
    AnswerState, CancelResult, DenyCause, Field, GroupStatus, Indicator, Kind, List, ListForm,
    Location, MessageType, Permission, Protocol, Purpose, QueuePosition, ReasonCause, ReasonCode,
    RevokeCause, SessionType, Source, Subchannel, Switch, Text, Tmgi, TrackForm, TrackInfo,
    location, mbms, only_padding, track,
};

/// The value of a field. Numbers in the descriptions are field IDs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// 0: from 0, the lowest and the default, to 255.
    Priority(u8),
    /// 1: the seconds that the talker may transmit.
    Duration(u16),
    /// 2 in a Floor Deny.
    Deny {
        /// Why.
        cause: DenyCause,
        /// The server's words; may be empty.
        phrase: Text<'a>,
    },
    /// 2 in a Floor Revoke.
    Revoke {
        /// Why.
        cause: RevokeCause,
        /// The server's words; may be empty.
        phrase: Text<'a>,
    },
    /// 2 in any other message, where the cause has no defined meaning.
    Reject {
        /// The number sent.
        cause: u16,
        /// The server's words; may be empty.
        phrase: Text<'a>,
    },
    /// 3.
    QueueInfo {
        /// The place in the queue.
        position: QueuePosition,
        /// The priority of the queued request.
        priority: u8,
    },
    /// 4: who has the floor.
    GrantedParty(Text<'a>),
    /// 5: whether listeners may request the floor.
    Permission(Permission),
    /// 6.
    UserId(Text<'a>),
    /// 6 in Queued Floor Requests: who asked for the cancellation.
    Requester(Text<'a>),
    /// 7: the number of queue entries that follow, off-network.
    QueueSize(u16),
    /// 8: counts Floor Taken and Floor Idle.
    Sequence(u16),
    /// 9.
    QueuedUserId(Text<'a>),
    /// 10: who sent a Floor Ack.
    Source(Source),
    /// 11.
    TrackInfo(TrackInfo<'a>),
    /// 12: what a Floor Ack acknowledges.
    AckedType(MessageType),
    /// 13.
    Indicator(Indicator),
    /// 14: of the talker, or off-network of a queued user.
    AudioSsrc(u32),
    /// 15: the talkers of a multi-talker group.
    GrantedUsers(List<'a, Text<'a>>),
    /// 16: their audio SSRCs.
    GrantedSsrcs(List<'a, u32>),
    /// 17: a functional alias.
    Alias(Text<'a>),
    /// 18: the talkers' functional aliases.
    Aliases(List<'a, Text<'a>>),
    /// 19.
    Location(Location<'a>),
    /// 20.
    Locations(List<'a, Location<'a>>),
    /// 21.
    Purpose(Purpose),
    /// 22, and the encoding it was found in.
    QueuedUsers(List<'a, Text<'a>>, ListForm),
    /// 23.
    CancelResult(CancelResult),
    /// 24.
    MediaFlow {
        /// Resume the media, or else stop it.
        resume: bool,
    },
    /// 25: the talker to cut off.
    RevokeUserId(Text<'a>),
    /// MCPC 0: the m-lines that the call uses.
    MediaStreams {
        /// The audio m-line.
        audio_line: u8,
        /// The floor control m-line; 0 if there is none.
        control_line: u8,
    },
    /// MCPC 1.
    Session {
        /// The kind of call.
        session_type: SessionType,
        /// Its SIP URI.
        uri: Text<'a>,
    },
    /// MCPC 2: the text of a SIP warning.
    Warning(Text<'a>),
    /// The group, in every protocol but MCPT.
    GroupId(Text<'a>),
    /// MCPC 4.
    AnswerState(AnswerState),
    /// MCPC 5.
    InvitingUser(Text<'a>),
    /// MCPC 6.
    ReasonCode(ReasonCode),
    /// MCPC 7.
    ReasonCause(ReasonCause),
    /// MCPC 8.
    InvitedUser(Text<'a>),
    /// MCPC 192: a MIKEY-SAKKE message, binary or base64.
    IMessage(&'a [u8]),
    /// MCMC and MCSC 0.
    Subchannel(Subchannel),
    /// MCMC 1, and in MCSC each 1 after the first.
    Tmgi(Tmgi),
    /// MCMC and MCSC 3.
    Monitoring(Switch),
    /// MCSC 1.
    MbsSessionId(&'a [u8]),
    /// MCNC 0.
    Status(GroupStatus),
    /// MCNC 1: who changed the status.
    StatusUser(Text<'a>),
    /// MCNC 2.
    CallOngoing(Switch),
    /// MCNC 3.
    BroadcastAlias(Text<'a>),
    /// MCNC 4.
    RegroupAlias(Text<'a>),
    /// The octets of a field that is unknown, malformed or cut short, or of filler.
    Raw(&'a [u8]),
}

impl<'a> Field<'a> {
    /// The typed value, or [`Value::Raw`] if there is none to be had.
    #[inline(always)]
    pub fn value(&self) -> Value<'a> {
        let typed = if self.is_whole() { self.whole_value() } else { self.list_value() };
        typed.unwrap_or(Value::Raw(self.raw))
    }

    #[inline(always)]
    fn exactly<T>(&self, parser: impl Parser<&'a [u8], Output = T, Error = ()>) -> Option<T> {
        all_consuming(parser).parse(self.raw).ok().map(|(_, value)| value)
    }

    #[inline(always)]
    fn whole_value(&self) -> Option<Value<'a>> {
        let text = || Text::read(self.raw);
        let number = || self.exactly(be_u16);
        let octets = || self.exactly((be_u8, be_u8));
        let switch = || matches!(self.raw, [_] | [_, _]).then(|| Switch(self.raw[0]));
        Some(match self.kind {
            Kind::Unknown | Kind::Filler => return None,
            Kind::Priority => Value::Priority(octets()?.0),
            Kind::Duration => Value::Duration(number()?),
            Kind::RejectCause => {
                let (cause, phrase) = self.exactly((be_u16, rest.map(Text::read)))?;
                match self.message_type {
                    MessageType::FLOOR_DENY => Value::Deny { cause: DenyCause(cause), phrase },
                    MessageType::FLOOR_REVOKE => {
                        Value::Revoke { cause: RevokeCause(cause), phrase }
                    }
                    _ => Value::Reject { cause, phrase },
                }
            }
            Kind::QueueInfo => {
                let (position, priority) = octets()?;
                Value::QueueInfo { position: QueuePosition(position), priority }
            }
            Kind::GrantedParty => Value::GrantedParty(text()),
            Kind::Permission => Value::Permission(Permission(number()?)),
            Kind::UserId => Value::UserId(text()),
            Kind::Requester => Value::Requester(text()),
            Kind::QueueSize => Value::QueueSize(number()?),
            Kind::Sequence => Value::Sequence(number()?),
            Kind::QueuedUserId => Value::QueuedUserId(text()),
            Kind::Source => Value::Source(Source(number()?)),
            Kind::TrackInfo => {
                let form = if let Form::Track(form) = self.form { form } else { TrackForm::A };
                Value::TrackInfo(track::track_info(self.raw, self.value_span().start, form).ok()?.1)
            }
            Kind::AckedType => {
                Value::AckedType(MessageType::new(Protocol::Mcpt, octets()?.0 & 0x0f))
            }
            Kind::Indicator => Value::Indicator(Indicator(number()?)),
            Kind::AudioSsrc => {
                let (spare, ssrc) = be_u32::<_, ()>(self.raw).ok()?;
                matches!(spare.len(), 0 | 2).then_some(Value::AudioSsrc(ssrc))?
            }
            Kind::Alias => Value::Alias(text()),
            Kind::Location => {
                let (rest, location) = location::location(self.raw).ok()?;
                only_padding(rest).then_some(Value::Location(location))?
            }
            Kind::GrantedUsers
            | Kind::GrantedSsrcs
            | Kind::Aliases
            | Kind::Locations
            | Kind::QueuedUsers => self.list_value()?,
            Kind::Purpose => Value::Purpose(Purpose(number()?)),
            Kind::CancelResult => Value::CancelResult(CancelResult(number()?)),
            // The flag is the top bit, but the procedures speak of the value 1.
            Kind::MediaFlow => {
                let (flags, spare) = octets()?;
                Value::MediaFlow {
                    resume: flags & 0x80 != 0 || matches!((flags, spare), (1, _) | (0, 1)),
                }
            }
            Kind::RevokeUserId => Value::RevokeUserId(text()),
            Kind::MediaStreams => {
                let (audio_line, control_line) = octets()?;
                Value::MediaStreams { audio_line, control_line }
            }
            Kind::Session => {
                let (session_type, uri) =
                    self.exactly((be_u8.map(SessionType), rest.map(Text::read)))?;
                Value::Session { session_type, uri }
            }
            Kind::Warning => Value::Warning(text()),
            Kind::GroupId => Value::GroupId(text()),
            Kind::AnswerState => Value::AnswerState(AnswerState(number()?)),
            Kind::InvitingUser => Value::InvitingUser(text()),
            Kind::ReasonCode => Value::ReasonCode(ReasonCode(number()?)),
            Kind::ReasonCause => Value::ReasonCause(ReasonCause(number()?)),
            Kind::InvitedUser => Value::InvitedUser(text()),
            Kind::IMessage => Value::IMessage(self.raw),
            Kind::Subchannel => {
                let protocol = self.message_type.protocol();
                Value::Subchannel(self.exactly(|input| mbms::subchannel(input, protocol))?)
            }
            Kind::Tmgi => Value::Tmgi(self.exactly(mbms::tmgi)?),
            Kind::Monitoring => Value::Monitoring(switch()?),
            Kind::MbsSessionId => Value::MbsSessionId(self.raw),
            // The diagram has a user ID after the status; a longer value is let through for it.
            Kind::Status => Value::Status(GroupStatus(be_u16::<_, ()>(self.raw).ok()?.1)),
            Kind::StatusUser => Value::StatusUser(text()),
            Kind::CallOngoing => Value::CallOngoing(switch()?),
            Kind::BroadcastAlias => Value::BroadcastAlias(text()),
            Kind::RegroupAlias => Value::RegroupAlias(text()),
        })
    }

    /// A list can be read entry by entry, even if the field is not whole.
    #[inline(always)]
    fn list_value(&self) -> Option<Value<'a>> {
        let offset = self.value_span().start;
        let texts = |form| List::texts(self.raw, offset, form);
        match self.kind {
            Kind::GrantedUsers => texts(ListForm::A).map(Value::GrantedUsers),
            Kind::Aliases => texts(ListForm::A).map(Value::Aliases),
            Kind::GrantedSsrcs => List::ssrcs(self.raw, offset, self.form).map(Value::GrantedSsrcs),
            Kind::Locations => List::locations(self.raw, offset).map(Value::Locations),
            Kind::QueuedUsers => {
                let form = if let Form::Users(form) = self.form { form } else { ListForm::A };
                texts(form).map(|users| Value::QueuedUsers(users, form))
            }
            _ => None,
        }
    }
}

impl<'a> Value<'a> {
    /// The text of a field that holds nothing else, and which field that is.
    pub(crate) fn as_text(&self) -> Option<(Kind, Text<'a>)> {
        Some(match *self {
            Self::GrantedParty(text) => (Kind::GrantedParty, text),
            Self::UserId(text) => (Kind::UserId, text),
            Self::Requester(text) => (Kind::Requester, text),
            Self::QueuedUserId(text) => (Kind::QueuedUserId, text),
            Self::Alias(text) => (Kind::Alias, text),
            Self::RevokeUserId(text) => (Kind::RevokeUserId, text),
            Self::Warning(text) => (Kind::Warning, text),
            Self::GroupId(text) => (Kind::GroupId, text),
            Self::InvitingUser(text) => (Kind::InvitingUser, text),
            Self::InvitedUser(text) => (Kind::InvitedUser, text),
            Self::StatusUser(text) => (Kind::StatusUser, text),
            Self::BroadcastAlias(text) => (Kind::BroadcastAlias, text),
            Self::RegroupAlias(text) => (Kind::RegroupAlias, text),
            _ => return None,
        })
    }

    /// The number of a field that holds one of 16 bits and nothing else, and which field that is.
    pub(crate) fn as_number(&self) -> Option<(Kind, u16)> {
        Some(match *self {
            Self::Duration(number) => (Kind::Duration, number),
            Self::Permission(code) => (Kind::Permission, code.0),
            Self::QueueSize(number) => (Kind::QueueSize, number),
            Self::Sequence(number) => (Kind::Sequence, number),
            Self::Source(code) => (Kind::Source, code.0),
            Self::Indicator(bits) => (Kind::Indicator, bits.0),
            Self::Purpose(code) => (Kind::Purpose, code.0),
            Self::CancelResult(code) => (Kind::CancelResult, code.0),
            Self::AnswerState(code) => (Kind::AnswerState, code.0),
            Self::ReasonCode(code) => (Kind::ReasonCode, code.0),
            Self::ReasonCause(code) => (Kind::ReasonCause, code.0),
            Self::Status(code) => (Kind::Status, code.0),
            _ => return None,
        })
    }
}
