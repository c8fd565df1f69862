//! The description of one filter name.

use crate::analysis::FindingKind;
use crate::wire::{Kind, Names};

/// The type of a field's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FieldType {
    /// The subtree of one message.
    Protocol,
    /// A line that only holds others.
    Group,
    /// True or false.
    Bool,
    /// An unsigned number of this many bits, shown in decimal.
    Unsigned(u8),
    /// An unsigned number of this many bits, shown in hex.
    Hex(u8),
    /// A signed number.
    Signed,
    /// A real number.
    Real,
    /// Text that is safe to print.
    Text,
    /// Octets.
    Bytes,
    /// An IPv4 address.
    Ipv4,
    /// An IPv6 address.
    Ipv6,
    /// A frame number.
    Frame,
    /// A length of time.
    Time,
    /// An expert item.
    Finding(FindingKind),
}

/// What a linked frame is to this one, which Wireshark draws beside the packet list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Link {
    Other,
    Request,
    Response,
    Ack,
}

/// One row of the registry.
#[derive(Clone, Copy, Debug)]
pub struct FieldInfo {
    pub(crate) index: u16,
    pub(crate) name: &'static str,
    pub(crate) label: &'static str,
    pub(crate) description: &'static str,
    pub(crate) field_type: FieldType,
    pub(crate) names: Names,
    /// The bits that it occupies in a word of `word_bits`, or 0.
    pub(crate) mask: u16,
    pub(crate) word_bits: u8,
    pub(crate) link: Link,
    pub(crate) generated: bool,
    pub(crate) hidden: bool,
    /// Frames of other protocols may have it too.
    pub(crate) on_any_frame: bool,
    /// Wireshark's RTCP dissector owns the name; we only keep it matching.
    pub(crate) built_in: bool,
    /// The index of the built-in field that takes the same value.
    pub(super) twin: Option<u16>,
    /// The kind of field whose line it is.
    pub(crate) of: Option<Kind>,
    /// Whether `mcpt.identity` matches it too.
    pub(super) is_user: bool,
}

pub(super) const fn field(
    name: &'static str,
    label: &'static str,
    field_type: FieldType,
) -> FieldInfo {
    FieldInfo {
        index: 0,
        name,
        label,
        description: "",
        field_type,
        names: &[],
        mask: 0,
        word_bits: 0,
        link: Link::Other,
        generated: false,
        hidden: false,
        on_any_frame: false,
        built_in: false,
        twin: None,
        of: None,
        is_user: false,
    }
}

pub(super) const fn computed(
    name: &'static str,
    label: &'static str,
    field_type: FieldType,
) -> FieldInfo {
    FieldInfo { generated: true, ..field(name, label, field_type) }
}

pub(super) const fn built_in(name: &'static str, field_type: FieldType) -> FieldInfo {
    FieldInfo { built_in: true, hidden: true, ..field(name, name, field_type) }
}

impl FieldInfo {
    /// Its place in [`all`](Self::all), which may differ between releases.
    pub fn index(&self) -> usize {
        self.index.into()
    }

    /// The filter name, such as `mcpt.cancel.user`.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What the tree calls it.
    pub fn label(&self) -> &'static str {
        self.label
    }

    /// More about it, where the label is not enough; otherwise empty.
    pub fn description(&self) -> &'static str {
        self.description
    }

    /// The type of its values.
    pub fn field_type(&self) -> FieldType {
        self.field_type
    }

    /// The numbers that have names, and those names.
    pub fn value_names(&self) -> impl Iterator<Item = (u32, &'static str)> + use<> {
        self.names.iter().copied()
    }

    /// Whether it is computed by the analysis, and not read from the message.
    pub fn is_computed(&self) -> bool {
        self.generated
    }

    /// Whether it is there only for filters, and not shown in the tree.
    pub fn is_hidden(&self) -> bool {
        self.hidden
    }

    /// Whether it is a field of Wireshark's own RTCP dissector, filled in for existing filters.
    pub fn is_built_in(&self) -> bool {
        self.built_in
    }

    pub(super) const fn about(self, description: &'static str) -> Self {
        Self { description, ..self }
    }

    pub(super) const fn of(self, kind: Kind) -> Self {
        Self { of: Some(kind), ..self }
    }

    pub(super) const fn user(self) -> Self {
        Self { is_user: true, ..self }
    }

    pub(super) const fn names(self, names: Names) -> Self {
        Self { names, ..self }
    }

    pub(super) const fn bits(self, mask: u16, word_bits: u8) -> Self {
        Self { mask, word_bits, ..self }
    }

    pub(super) const fn link(self, link: Link) -> Self {
        Self { link, ..self }
    }

    pub(super) const fn on_any_frame(self) -> Self {
        Self { on_any_frame: true, ..self }
    }

    pub(super) const fn hidden(self) -> Self {
        Self { hidden: true, ..self }
    }
}
