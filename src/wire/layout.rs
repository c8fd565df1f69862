//! Where the parts of a field lie, and the variant encodings that move them (8.1.3).

use std::fmt;

use nom::Parser;
use nom::number::complete::{be_u8, be_u16};

use super::{Kind, Parsed, Protocol, pad4};

/// IDs from here on have a two-octet length.
pub(super) const FIRST_LONG_ID: u8 = 192;

/// How many fields to read ahead when two layouts fit. The bound keeps a walk linear.
const LOOK_AHEAD: usize = 8;

/// The variant encoding that a field was recognised in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Usual,
    Users(ListForm),
    Track(TrackForm),
    Ssrcs(SsrcForm),
    /// An SSRC in a queue entry, without ID and length.
    BareSsrc,
}

const FORM_NAMES: [&str; 4] = ["form a", "form b", "form c", "form d"];

impl Form {
    /// Its place in the alphabet, for the two fields whose forms have letters.
    fn letter(self) -> Option<usize> {
        match self {
            Self::Users(form) => Some(form as usize),
            Self::Track(form) => Some(form as usize),
            Self::Usual | Self::Ssrcs(_) | Self::BareSsrc => None,
        }
    }

    /// Such as "form b", unless it is the usual one.
    pub(super) fn variant(self) -> Option<&'static str> {
        self.letter().filter(|&letter| letter > 0).map(|letter| FORM_NAMES[letter])
    }
}

/// The other forms that a field's octets fit, and in which they mean something else. A bit for each.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Rivals(u8);

impl Rivals {
    pub(super) fn with(self, form: Form) -> Self {
        Self(self.0 | form.letter().map_or(0, |letter| 1 << letter))
    }

    pub(super) fn names(self) -> impl Iterator<Item = &'static str> {
        (0..)
            .zip(FORM_NAMES)
            .filter(move |(letter, _)| self.0 >> letter & 1 == 1)
            .map(|(_, name)| name)
    }
}

/// The widths of the lengths in a List of Queued Users, on which 8.2.3.24 contradicts itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ListForm {
    /// One-octet field length and entry lengths. The usual form; holds 255 octets.
    #[default]
    A,
    /// One-octet field length, two-octet entry lengths.
    B,
    /// Two-octet field length and entry lengths, as in the diagram.
    C,
    /// Two-octet field length, one-octet entry lengths.
    D,
}

impl ListForm {
    pub(super) fn length_width(self) -> usize {
        if matches!(self, Self::A | Self::B) { 1 } else { 2 }
    }

    pub(super) fn entry_width(self) -> usize {
        if matches!(self, Self::A | Self::D) { 1 } else { 2 }
    }
}

impl fmt::Display for ListForm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::A => "form a (one-octet field and entry lengths)",
            Self::B => "form b (one-octet field length, two-octet entry lengths)",
            Self::C => "form c (two-octet field and entry lengths)",
            Self::D => "form d (two-octet field length, one-octet entry lengths)",
        })
    }
}

/// The variants of the List of SSRCs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SsrcForm {
    /// ID, length, count, two spare octets.
    TwoSpare,
    /// ID, count, two spare octets.
    NoLength,
}

/// What the length of a Track Info field counts, which the specification leaves open.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TrackForm {
    /// The participant type is padded, and the length counts everything. The usual form.
    #[default]
    A,
    /// The participant type is padded, and the length leaves that padding out.
    B,
    /// The participant type is not padded.
    C,
    /// The length counts only the queueing capability and the references, as in early Rel-13.
    D,
}

impl fmt::Display for TrackForm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::A => "form a (the length counts the padded participant type)",
            Self::B => "form b (the length leaves out the participant type's padding)",
            Self::C => "form c (the participant type is not padded)",
            Self::D => "form d (the length counts only capability and references)",
        })
    }
}

/// Where the parts of a field lie, from its first octet.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    /// Octets of ID and length.
    pub(super) head: usize,
    /// The length item.
    pub(super) length: u16,
    /// Octets of the value. Not every variant counts them all in `length`.
    pub(super) size: usize,
    pub(super) form: Form,
    pub(super) rivals: Rivals,
}

impl Layout {
    #[inline]
    pub(super) fn new(head: usize, length: u16, form: Form) -> Self {
        Self { head, length, size: length.into(), form, rivals: Rivals::default() }
    }

    #[inline]
    pub(super) fn padded_end(&self) -> usize {
        pad4(self.head + self.size)
    }

    /// Notes that `other` fits too, unless the message could not go on after it.
    pub(super) fn with_rival(self, other: Self, input: &[u8]) -> Self {
        if rest_is_possible(input, &other) {
            Self { rivals: Rivals(self.rivals.0 | other.rivals.0).with(other.form), ..self }
        } else {
            self
        }
    }
}

#[inline]
pub(super) fn head(input: &[u8]) -> Parsed<'_, Layout> {
    let (input, id) = be_u8(input)?;
    if id < FIRST_LONG_ID {
        be_u8.map(|length| Layout::new(2, length.into(), Form::Usual)).parse(input)
    } else {
        be_u16.map(|length| Layout::new(3, length, Form::Usual)).parse(input)
    }
}

/// Whether the first `most` fields of `size` octets, of which `bytes` are at hand, have known IDs
/// and possible lengths.
pub(super) fn reads_as_fields(protocol: Protocol, bytes: &[u8], size: usize, most: usize) -> bool {
    let mut at = 0;
    for _ in 0..most {
        let Some(Ok((_, layout))) = bytes.get(at..).map(head) else {
            return at == size || (at < size && bytes.len() < size);
        };
        let kind = Kind::table(protocol)[usize::from(bytes[at])];
        let possible = match kind {
            Kind::Unknown => false,
            Kind::AudioSsrc | Kind::VideoSsrc | Kind::AckedName => matches!(layout.size, 4 | 6),
            // The ID stood for the group in old stacks.
            Kind::Monitoring | Kind::CallOngoing => layout.size > 0,
            // These need a closer look to be stepped over.
            Kind::QueuedUsers | Kind::TrackInfo if at + layout.padded_end() <= size => return true,
            _ => layout.size > 0 && kind.lengths().contains(&layout.size),
        };
        at += layout.padded_end();
        if !possible || at > size {
            return false;
        }
    }
    true
}

/// Whether the MCPT fields that would follow `layout` make sense.
pub(super) fn rest_reads(input: &[u8], layout: &Layout) -> bool {
    let rest = input.get(layout.padded_end()..);
    rest.is_some_and(|rest| reads_as_fields(Protocol::Mcpt, rest, rest.len(), LOOK_AHEAD))
}

/// Whether whole fields, known or not, would follow `layout`.
fn rest_is_possible(input: &[u8], layout: &Layout) -> bool {
    let mut at = layout.padded_end();
    for _ in 0..LOOK_AHEAD {
        match input.get(at..).map(head) {
            Some(Ok((_, next))) => at += next.padded_end(),
            _ => break,
        }
    }
    at == input.len() || rest_reads(input, layout)
}
