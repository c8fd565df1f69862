//! From the octets of a field to its value.

use nom::Parser;
use nom::combinator::rest;
use nom::number::complete::{be_u8, be_u16};

use super::layout::Form;
use super::{
    DenyCause, Field, GroupStatus, Kind, List, ListForm, MessageType, Protocol, QueuePosition,
    RevokeCause, SessionType, Text, TrackForm, Value, location, mbms, only_padding, track, video,
};

impl<'a> Field<'a> {
    /// The typed value, or [`Value::Raw`] if there is none to be had.
    #[inline(always)]
    pub fn value(&self) -> Value<'a> {
        let typed = if self.is_whole() {
            Value::read(
                self.kind,
                self.raw,
                #[inline(always)]
                || self.other_value(),
            )
        } else {
            self.list_value()
        };
        typed.unwrap_or(Value::Raw(self.raw))
    }

    #[inline(always)]
    fn exactly<T>(&self, parser: impl Parser<&'a [u8], Output = T, Error = ()>) -> Option<T> {
        super::plain::exactly(self.raw, parser)
    }

    #[inline(always)]
    fn other_value(&self) -> Option<Value<'a>> {
        let octets = || self.exactly((be_u8, be_u8));
        Some(match self.kind {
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
            Kind::TrackInfo => {
                let form = if let Form::Track(form) = self.form { form } else { TrackForm::A };
                Value::TrackInfo(track::track_info(self.raw, self.value_span().start, form).ok()?.1)
            }
            Kind::AckedType => {
                Value::AckedType(MessageType::new(Protocol::Mcpt, octets()?.0 & 0x0f))
            }
            Kind::Location => {
                let (rest, location) = location::location(self.raw).ok()?;
                only_padding(rest).then_some(Value::Location(location))?
            }
            Kind::GrantedUsers
            | Kind::GrantedSsrcs
            | Kind::Aliases
            | Kind::Locations
            | Kind::QueuedUsers => self.list_value()?,
            // The flag is the top bit, but the procedures speak of the value 1.
            Kind::MediaFlow => {
                let (flags, spare) = octets()?;
                Value::MediaFlow {
                    resume: flags & 0x80 != 0 || matches!((flags, spare), (1, _) | (0, 1)),
                }
            }
            Kind::MediaStreams => {
                let (audio_line, control_line) = octets()?;
                Value::MediaStreams { audio_line, control_line }
            }
            Kind::Session => {
                let (session_type, uri) =
                    self.exactly((be_u8.map(SessionType), rest.map(Text::read)))?;
                Value::Session { session_type, uri }
            }
            Kind::Subchannel => {
                let protocol = self.message_type.protocol();
                Value::Subchannel(self.exactly(|input| mbms::subchannel(input, protocol))?)
            }
            Kind::VideoSubchannel => {
                let protocol = self.message_type.protocol();
                Value::VideoSubchannel(self.exactly(|input| video::subchannel(input, protocol))?)
            }
            Kind::Tmgi => Value::Tmgi(self.exactly(mbms::tmgi)?),
            // The diagram has a user ID after the status; a longer value is let through for it.
            Kind::Status => Value::Status(GroupStatus(be_u16::<_, ()>(self.raw).ok()?.1)),
            _ => return None,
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
