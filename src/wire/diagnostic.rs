use std::fmt;
use std::hash::BuildHasher;
use std::panic::Location;

use foldhash::fast::FixedState;

use super::Span;

/// How much a diagnostic or finding matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// Worth knowing; nobody did wrong for certain.
    Note,
    /// A party broke a rule of the specification.
    Warning,
    /// Bytes could not be read.
    Error,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Note => "note",
            Self::Warning => "warning",
            Self::Error => "error",
        })
    }
}

/// What a [`Diagnostic`] reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DiagnosticKind {
    /// The bytes cannot be read as specified.
    Malformed,
    /// The bytes were read, in a variant encoding.
    Nonstandard,
    /// A field ID is not assigned.
    UnknownField,
    /// A subtype is not assigned.
    UnknownType,
    /// A well-formed field holds a reserved value.
    ReservedValue,
    /// The fields are protected by SRTCP.
    Encrypted,
}

/// Something that the decoder forgave or could not read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// What sort of thing it is.
    pub kind: DiagnosticKind,
    /// The octets concerned.
    pub span: Span,
    /// The field or header item concerned.
    pub field: &'static str,
    /// What the specification asks for.
    pub expected: String,
    /// What stands there.
    pub found: String,
    /// Stands for the field, and for the check that it failed.
    pub(crate) cause: u64,
}

impl Diagnostic {
    /// Each place that calls this is one check.
    #[cold]
    #[track_caller]
    pub(super) fn new(
        kind: DiagnosticKind,
        span: Span,
        field: &'static str,
        expected: impl fmt::Display,
        found: impl fmt::Display,
    ) -> Self {
        let cause = FixedState::default().hash_one((Location::caller(), field));
        Self { kind, span, field, expected: expected.to_string(), found: found.to_string(), cause }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: expected {}, found {}", self.field, self.expected, self.found)
    }
}

/// Why strict parsing refused a datagram.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(pub(super) Box<Diagnostic>);

impl Error {
    /// The first thing that was wrong.
    pub fn diagnostic(&self) -> &Diagnostic {
        &self.0
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "at offset {}: {}", self.0.span.start, self.0)
    }
}

impl std::error::Error for Error {}

/// "1 octet", "2 octets".
pub(crate) struct Octets(pub(crate) usize);

impl fmt::Display for Octets {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} octet{}", self.0, if self.0 == 1 { "" } else { "s" })
    }
}
