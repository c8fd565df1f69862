use std::fmt;
use std::net::IpAddr;
use std::ops::Range;
use std::time::Duration;

use super::registry::{F, REGISTRY};
use super::{FieldInfo, FieldType};
use crate::wire::Span;

#[derive(Clone, Debug)]
pub(super) enum Stored {
    None,
    /// Somebody else's RTCP packet.
    Foreign,
    Number(i64),
    Real(f64),
    Text(Range<usize>),
    Bytes(Range<usize>),
}

#[derive(Clone, Debug)]
pub(super) struct Slot {
    pub(super) field: u16,
    pub(super) depth: u8,
    pub(super) in_plaintext: bool,
    pub(super) span: Span,
    pub(super) value: Stored,
    pub(super) label: Option<Range<usize>>,
}

/// The value of an [`Item`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum ItemValue<'a> {
    /// A protocol or a group.
    None,
    /// True or false.
    Bool(bool),
    /// Any whole number, a frame number included.
    Number(i64),
    /// A real number.
    Real(f64),
    /// Text that is safe to print; for an expert item, its message.
    Text(&'a str),
    /// Octets.
    Bytes(&'a [u8]),
    /// An IP address.
    Address(IpAddr),
    /// A length of time.
    Time(Duration),
}

impl fmt::Display for ItemValue<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::None => Ok(()),
            Self::Bool(value) => value.fmt(f),
            Self::Number(value) => value.fmt(f),
            Self::Real(value) => value.fmt(f),
            Self::Text(value) => value.fmt(f),
            Self::Bytes(octets) => octets.iter().try_for_each(|octet| write!(f, "{octet:02x}")),
            Self::Address(value) => value.fmt(f),
            Self::Time(time) => write!(f, "{}.{:09}", time.as_secs(), time.subsec_nanos()),
        }
    }
}

/// One line of a [`Tree`](super::Tree). `Display` gives that line.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    /// What the slot's ranges count in.
    pub(super) text: &'a str,
    pub(super) bytes: &'a [u8],
    pub(super) slot: &'a Slot,
}

impl<'a> Item<'a> {
    /// Its row in the registry.
    #[inline]
    pub fn field(&self) -> &'static FieldInfo {
        &REGISTRY[usize::from(self.slot.field)]
    }

    /// 0 for a message, 1 for its children, and so on.
    pub fn depth(&self) -> usize {
        self.slot.depth.into()
    }

    /// Its octets in the datagram, or in the decrypted datagram. Empty if it is computed.
    pub fn span(&self) -> Span {
        self.slot.span
    }

    /// Its value.
    #[inline]
    pub fn value(&self) -> ItemValue<'a> {
        match (&self.slot.value, self.field().field_type()) {
            (Stored::None | Stored::Foreign, _) => ItemValue::None,
            (&Stored::Number(number), FieldType::Bool) => ItemValue::Bool(number != 0),
            (&Stored::Number(nanos), FieldType::Time) => {
                ItemValue::Time(Duration::from_nanos(nanos as u64))
            }
            (&Stored::Number(number), _) => ItemValue::Number(number),
            (&Stored::Real(real), _) => ItemValue::Real(real),
            (Stored::Text(text), _) => ItemValue::Text(&self.text[text.clone()]),
            (Stored::Bytes(bytes), field_type) => {
                let octets = &self.bytes[bytes.clone()];
                let address = match field_type {
                    FieldType::Ipv4 => <[u8; 4]>::try_from(octets).ok().map(IpAddr::from),
                    FieldType::Ipv6 => <[u8; 16]>::try_from(octets).ok().map(IpAddr::from),
                    _ => None,
                };
                address.map_or(ItemValue::Bytes(octets), ItemValue::Address)
            }
        }
    }

    /// Whether it is there only for filters, and not shown in the tree.
    pub fn is_hidden(&self) -> bool {
        // In a message, the line of its call says the same.
        self.field().is_hidden() || self.slot.field == F::PartOf as u16 && self.depth() > 0
    }

    pub(crate) fn is_foreign(&self) -> bool {
        matches!(self.slot.value, Stored::Foreign)
    }

    pub(crate) fn is_in_plaintext(&self) -> bool {
        self.slot.in_plaintext
    }

    /// The line, where it is not just the field's label and value. A NUL follows it in memory.
    pub(crate) fn label(&self) -> Option<&'a str> {
        self.slot.label.clone().map(|label| &self.text[label])
    }

    pub(crate) fn octets(&self) -> Option<&'a [u8]> {
        match &self.slot.value {
            Stored::Bytes(bytes) => Some(&self.bytes[bytes.clone()]),
            _ => None,
        }
    }
}

impl fmt::Display for Item<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let field = self.field();
        let value = self.value();
        let label = field.label();
        if let Some(line) = self.label() {
            return f.write_str(line);
        }
        match (field.field_type(), value) {
            (FieldType::Finding(kind), _) => {
                write!(f, "{} {}: {value}", kind.severity(), kind.name())
            }
            (_, ItemValue::None) => f.write_str(label),
            (FieldType::Hex(bits), ItemValue::Number(number)) => {
                write!(f, "{label}: 0x{number:0digits$x}", digits = usize::from(bits / 4))
            }
            (_, ItemValue::Number(number)) => {
                match field.value_names().find(|&(value, _)| i64::from(value) == number) {
                    Some((_, name)) => write!(f, "{label}: {name} ({number})"),
                    None => write!(f, "{label}: {number}"),
                }
            }
            (_, ItemValue::Time(_)) => write!(f, "{label}: {value} seconds"),
            _ => write!(f, "{label}: {value}"),
        }
    }
}

impl fmt::Debug for Item<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} = {:?}", self.field().name(), self.value())
    }
}
