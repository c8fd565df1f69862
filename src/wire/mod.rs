//! The wire format: bytes to typed, borrowed messages, and back.
//!
//! Clause numbers refer to 3GPP TS 24.380. A [`Datagram`] holds [`Message`]s, a message holds
//! [`Field`]s, and a field has a [`Value`]. Walking them allocates nothing.

mod check;
mod codes;
mod datagram;
mod diagnostic;
mod encode;
mod field;
mod kind;
mod layout;
mod list;
mod location;
mod mbms;
mod message;
mod message_type;
mod owned;
mod plain;
mod read;
mod rtcp;
mod span;
pub(crate) mod srtcp;
mod text;
mod track;
mod value;
mod video;

pub use codes::{
    AnswerState, CancelResult, DenyCause, GroupStatus, Indicator, Permission, Purpose,
    QueuePosition, Queueing, ReasonCause, ReasonCode, RevokeCause, SessionType, Source, Switch,
};
pub use datagram::{Datagram, Messages, decode, parse};
pub use diagnostic::{Diagnostic, DiagnosticKind, Error, Severity};
pub use encode::{Builder, EncodeError};
pub use field::{Field, Fields};
pub use layout::{ListForm, TrackForm};
pub use list::List;
pub use location::{Coordinates, Location, Plmn};
pub use mbms::{Subchannel, Tmgi};
pub use message::{Cancel, Message};
pub use message_type::{MessageType, Protocol};
pub use owned::OwnedMessage;
pub use span::{Span, Spanned};
pub use text::Text;
pub use track::TrackInfo;
pub use value::Value;
pub use video::{ReceptionMode, TransmissionSource, VideoSubchannel};

pub(crate) use codes::{KeyType, Names};
pub(crate) use datagram::{Packet, starts_with_message};
pub(crate) use diagnostic::Octets;
pub(crate) use location::LocationType;
pub(crate) use plain::Plain;
pub(crate) use value::Kind;
pub(crate) use video::{Causes, RECEIVE_CAUSES, REJECT_CAUSES, REVOKE_CAUSES};

/// Parsers only accept or refuse; `check` says why, and only for callers who ask.
type Parsed<'a, T> = nom::IResult<&'a [u8], T, ()>;

const fn pad4(octets: usize) -> usize {
    (octets + 3) & !3
}

fn all_zero(bytes: &[u8]) -> bool {
    bytes.iter().all(|&octet| octet == 0)
}

/// Whether `rest` is nothing, or padding that a sender counted as part of a value.
fn only_padding(rest: &[u8]) -> bool {
    rest.len() < 4 && all_zero(rest)
}
