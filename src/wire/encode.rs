//! Writes messages.

use std::fmt;

use bytes::{BufMut, Bytes, BytesMut};

use super::kind::EARLY_IDS;
use super::layout::FIRST_LONG_ID;
use super::message_type::FORMER_MCMC;
use super::rtcp::APP;
use super::{
    Kind, ListForm, Location, MessageType, Plain, Protocol, Queueing, Switch, Text, TrackForm,
    Value, pad4, track,
};

/// Why a message could not be written.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EncodeError {
    /// A length or count is too large for the octets that hold it.
    TooLong {
        /// The field, or the message.
        what: &'static str,
        /// The length or count needed.
        needed: usize,
        /// The largest that fits.
        limit: usize,
    },
    /// The layout has no way to hold this value.
    InvalidValue(&'static str),
    /// The message's type or protocol has no such field or option.
    NotAllowed(&'static str),
}

impl fmt::Display for EncodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooLong { what, needed, limit } => {
                write!(f, "{what} needs a length or count of {needed}, but the limit is {limit}")
            }
            Self::InvalidValue(what) => write!(f, "the {what} cannot be encoded"),
            Self::NotAllowed(what) => write!(f, "{what} is not allowed in this message"),
        }
    }
}

impl std::error::Error for EncodeError {}

type Written = Result<(), EncodeError>;

/// Builds one message, with the fields in the order given. The first error is kept for
/// [`build`](Self::build).
///
/// ```
/// use mcpt::wire::{Builder, ListForm, MessageType, Purpose, Value};
///
/// let bytes = Builder::new(MessageType::QUEUED_FLOOR_REQUESTS, 0x1111_1111)
///     .field(Value::Purpose(Purpose::REQUEST))
///     .field(Value::Requester("sip:d@x".into()))
///     .queued_users(["sip:a@x"], ListForm::A)
///     .build()?;
/// assert_eq!(&bytes[28..], b"\x16\x09\x01\x07sip:a@x\0");
/// # Ok::<(), mcpt::wire::EncodeError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Builder {
    message_type: MessageType,
    ssrc: Option<u32>,
    ack_required: bool,
    early: bool,
    body: BytesMut,
    error: Option<EncodeError>,
}

impl Builder {
    /// A message with no fields yet.
    pub fn new(message_type: MessageType, ssrc: u32) -> Self {
        let body = BytesMut::new();
        Self {
            message_type,
            ssrc: Some(ssrc),
            ack_required: false,
            early: false,
            body,
            error: None,
        }
    }

    /// Sets the ack bit.
    pub fn ack_required(mut self) -> Self {
        self.ack_required = true;
        let allowed = self.message_type.may_ask_for_ack();
        self.note(allowed.then_some(()).ok_or(EncodeError::NotAllowed("The ack bit")))
    }

    /// Leaves out the SSRC word, as the diagrams of the MBMS and MBS announcements do.
    pub fn without_ssrc(mut self) -> Self {
        self.ssrc = None;
        let allowed = self.message_type.is_announcement();
        self.note(allowed.then_some(()).ok_or(EncodeError::NotAllowed("A header without SSRC")))
    }

    /// Writes as early Rel-13 did. MCPT fields added after this call get IDs 102 to 116; MCMC is
    /// named `MCCP`, with the group in field 3.
    pub fn early_rel13(mut self) -> Self {
        self.early = true;
        self
    }

    /// Adds a field. Lists and Track Info have their own methods, unless they come from a message.
    pub fn field(self, value: Value<'_>) -> Self {
        let protocol = self.message_type.protocol();
        let invalid = EncodeError::InvalidValue;
        if let Some((kind, plain)) = value.as_plain() {
            return self.plain(kind, plain);
        }
        let reject = |this: Self, cause: u16, phrase: Text<'_>| {
            this.octets(Kind::RejectCause, &[&cause.to_be_bytes(), phrase.as_bytes()])
        };
        match value {
            Value::Deny { cause, phrase } => reject(self, cause.0, phrase),
            Value::Revoke { cause, phrase } => reject(self, cause.0, phrase),
            Value::Reject { cause, phrase } => reject(self, cause, phrase),
            Value::QueueInfo { position, priority } => {
                self.octets(Kind::QueueInfo, &[&[position.0, priority]])
            }
            Value::TrackInfo(track) => {
                let references = track.references.map(|entry| entry.value);
                self.track_info(track.queueing, *track.participant_type, references, track.form)
            }
            Value::AckedType(acked) if acked.protocol() == Protocol::Mcpt && acked.code() < 16 => {
                self.octets(Kind::AckedType, &[&[acked.code(), 0]])
            }
            Value::AckedType(_) => self.note(Err(invalid("acknowledged message type"))),
            Value::GrantedUsers(list) => self.granted_users(list.map(|entry| entry.value)),
            Value::GrantedSsrcs(list) => self.granted_ssrcs(list.map(|entry| entry.value)),
            Value::Aliases(list) => self.aliases(list.map(|entry| entry.value)),
            Value::Locations(list) => self.locations(list.map(|entry| entry.value)),
            Value::QueuedUsers(list, form) => {
                self.queued_users(list.map(|entry| entry.value), form)
            }
            Value::Location(place) => {
                self.put(Kind::Location, 1, |out| place.put(out).map_err(invalid))
            }
            Value::MediaFlow { resume } => {
                self.octets(Kind::MediaFlow, &[&[u8::from(resume) << 7, 0]])
            }
            Value::MediaStreams { audio_line, control_line } => {
                self.octets(Kind::MediaStreams, &[&[audio_line, control_line]])
            }
            Value::Session { session_type, uri } => {
                self.octets(Kind::Session, &[&[session_type.0], uri.as_bytes()])
            }
            Value::Subchannel(subchannel) => {
                self.put(Kind::Subchannel, 1, |out| subchannel.put(protocol, out).map_err(invalid))
            }
            Value::VideoSubchannel(subchannel) => self.put(Kind::VideoSubchannel, 1, |out| {
                subchannel.put(protocol, out).map_err(invalid)
            }),
            Value::Status(status) => self.octets(Kind::Status, &[&status.0.to_be_bytes()]),
            Value::Tmgi(tmgi) => self.put(Kind::Tmgi, 1, |out| tmgi.put(out).map_err(invalid)),
            _ => self.note(Err(invalid("raw value without its ID"))),
        }
    }

    /// A value of this kind, if it is a plain one.
    fn sample(kind: Kind) -> Option<Plain<'static>> {
        let zeros = [0; 8].get(..*kind.lengths().start())?;
        Some(Value::read(kind, zeros, || None)?.as_plain()?.1)
    }

    /// Adds a field that holds one number. Returns `None` if it is not of such a kind.
    pub(crate) fn number(self, kind: Kind, number: u32) -> Option<Self> {
        let plain = match Self::sample(kind)? {
            Plain::Octet(_) => number.try_into().map(Plain::Octet),
            Plain::Switch(_) => number.try_into().map(Switch).map(Plain::Switch),
            Plain::Number(_) | Plain::Code(..) | Plain::Indicator(_) | Plain::Flag(_) => {
                number.try_into().map(Plain::Number)
            }
            Plain::Ssrc(_) => Ok(Plain::Ssrc(number)),
            Plain::Text(_) | Plain::Octets(_) | Plain::Name(_) => return None,
        };
        Some(match plain {
            Ok(plain) => self.plain(kind, plain),
            Err(_) => self.note(Err(EncodeError::InvalidValue(kind.name()))),
        })
    }

    /// Likewise for a text.
    pub(crate) fn text(self, kind: Kind, text: Text<'_>) -> Option<Self> {
        matches!(Self::sample(kind)?, Plain::Text(_)).then(|| self.plain(kind, Plain::Text(text)))
    }

    fn plain(self, kind: Kind, plain: Plain<'_>) -> Self {
        self.put(kind, 1, |out| {
            plain.put(out);
            Ok(())
        })
    }

    /// Adds a field of any ID with these octets as its value.
    pub fn raw_field(mut self, id: u8, value: &[u8]) -> Self {
        let written = self.put_field("The field", id, 1, value.len(), value);
        self.note(written)
    }

    /// Adds a List of Queued Users. Forms C and D hold more than 255 octets.
    pub fn queued_users<'a>(
        self,
        users: impl IntoIterator<Item = impl Into<Text<'a>>>,
        form: ListForm,
    ) -> Self {
        self.texts(Kind::QueuedUsers, users, form)
    }

    /// Adds a List of Granted Users.
    pub fn granted_users<'a>(self, users: impl IntoIterator<Item = impl Into<Text<'a>>>) -> Self {
        self.texts(Kind::GrantedUsers, users, ListForm::A)
    }

    /// Adds a List of Functional Aliases.
    pub fn aliases<'a>(self, aliases: impl IntoIterator<Item = impl Into<Text<'a>>>) -> Self {
        self.texts(Kind::Aliases, aliases, ListForm::A)
    }

    /// Adds a List of SSRCs.
    pub fn granted_ssrcs(self, ssrcs: impl IntoIterator<Item = u32>) -> Self {
        self.list(Kind::GrantedSsrcs, 1, &[0], ssrcs, |ssrc, out| {
            out.put_u32(ssrc);
            Ok(())
        })
    }

    /// Adds a List of Locations.
    pub fn locations<'a>(self, locations: impl IntoIterator<Item = Location<'a>>) -> Self {
        self.list(Kind::Locations, 1, &[], locations, |location, out| {
            location.put(out).map_err(EncodeError::InvalidValue)
        })
    }

    /// Adds Track Info.
    pub fn track_info<'a>(
        mut self,
        queueing: Queueing,
        participant_type: impl Into<Text<'a>>,
        references: impl IntoIterator<Item = u32>,
        form: TrackForm,
    ) -> Self {
        let text = participant_type.into().as_bytes();
        let words: Vec<u8> = references.into_iter().flat_map(u32::to_be_bytes).collect();
        let length = words.len()
            + match form {
                TrackForm::A => 2 + pad4(text.len()),
                TrackForm::B | TrackForm::C => 2 + text.len(),
                TrackForm::D => 1,
            };
        let mut value = BytesMut::from(&[queueing.0][..]);
        let written =
            put_length(&mut value, "The participant type", text.len(), 1).and_then(|()| {
                value.put_slice(text);
                value.resize(2 + track::type_size(form, text.len()), 0);
                value.put_slice(&words);
                self.put_field(Kind::TrackInfo.name(), self.id(Kind::TrackInfo)?, 1, length, &value)
            });
        self.note(written)
    }

    /// The finished message. Several may be joined into one datagram.
    ///
    /// # Errors
    ///
    /// If something did not fit or does not belong. Nothing is ever truncated.
    pub fn build(self) -> Result<Bytes, EncodeError> {
        if let Some(error) = self.error {
            return Err(error);
        }
        let protocol = self.message_type.protocol();
        let code = self.message_type.code();
        if code & !(0x1f ^ protocol.ack_bit()) != 0 {
            return Err(EncodeError::InvalidValue("message type"));
        }
        let mut out = BytesMut::with_capacity(12 + self.body.len());
        out.put_u8(0x80 | code | if self.ack_required { protocol.ack_bit() } else { 0 });
        out.put_u8(APP);
        let words = usize::from(self.ssrc.is_some()) + 1 + self.body.len() / 4;
        put_length(&mut out, "The message", words, 2)?;
        out.extend(self.ssrc.iter().flat_map(|ssrc| ssrc.to_be_bytes()));
        let former = self.early && protocol == Protocol::Mcmc;
        out.put_slice(if former { FORMER_MCMC } else { protocol.name() }.as_bytes());
        out.put(self.body);
        Ok(out.freeze())
    }

    fn note(mut self, written: Written) -> Self {
        self.error = self.error.or(written.err());
        self
    }

    fn id(&self, kind: Kind) -> Result<u8, EncodeError> {
        let protocol = self.message_type.protocol();
        let id = kind.id(protocol).ok_or(EncodeError::NotAllowed(kind.name()))?;
        Ok(match (self.early, protocol, kind) {
            (true, Protocol::Mcpt, _) => EARLY_IDS.get(usize::from(id)).copied().unwrap_or(id),
            (true, Protocol::Mcmc, Kind::GroupId) => 3,
            _ => id,
        })
    }

    fn octets(self, kind: Kind, parts: &[&[u8]]) -> Self {
        self.put(kind, 1, |out| {
            for part in parts {
                out.put_slice(part);
            }
            Ok(())
        })
    }

    fn texts<'a>(
        self,
        kind: Kind,
        texts: impl IntoIterator<Item = impl Into<Text<'a>>>,
        form: ListForm,
    ) -> Self {
        self.list(kind, form.length_width(), &[], texts, |text, out| {
            let text = text.into().as_bytes();
            // A reader tells the forms apart by there being no empty entry.
            if text.is_empty() && kind == Kind::QueuedUsers {
                return Err(EncodeError::InvalidValue("empty user"));
            }
            put_length(out, kind.name(), text.len(), form.entry_width())?;
            out.put_slice(text);
            Ok(())
        })
    }

    fn list<T>(
        self,
        kind: Kind,
        length_width: usize,
        spare: &[u8],
        entries: impl IntoIterator<Item = T>,
        put_entry: impl Fn(T, &mut BytesMut) -> Written,
    ) -> Self {
        let entries: Vec<T> = entries.into_iter().collect();
        self.put(kind, length_width, |out| {
            put_length(out, kind.name(), entries.len(), 1)?;
            out.put_slice(spare);
            entries.into_iter().try_for_each(|entry| put_entry(entry, out))
        })
    }

    fn put(
        mut self,
        kind: Kind,
        length_width: usize,
        put_value: impl FnOnce(&mut BytesMut) -> Written,
    ) -> Self {
        let mut value = BytesMut::new();
        let written = self.id(kind).and_then(|id| {
            put_value(&mut value)?;
            self.put_field(kind.name(), id, length_width, value.len(), &value)
        });
        self.note(written)
    }

    fn put_field(
        &mut self,
        what: &'static str,
        id: u8,
        length_width: usize,
        length: usize,
        value: &[u8],
    ) -> Written {
        self.body.put_u8(id);
        put_length(
            &mut self.body,
            what,
            length,
            if id < FIRST_LONG_ID { length_width } else { 2 },
        )?;
        self.body.put_slice(value);
        self.body.resize(pad4(self.body.len()), 0);
        Ok(())
    }
}

fn put_length(out: &mut BytesMut, what: &'static str, needed: usize, width: usize) -> Written {
    let limit = (1 << (8 * width)) - 1;
    if needed > limit {
        return Err(EncodeError::TooLong { what, needed, limit });
    }
    out.put_uint(needed as u64, width);
    Ok(())
}
