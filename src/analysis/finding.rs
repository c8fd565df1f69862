use std::fmt;

use crate::wire::{Diagnostic, DiagnosticKind, Severity};

macro_rules! finding_kinds {
    ($($kind:ident, $name:literal, $severity:ident, $summary:literal;)*) => {
        /// What a [`Finding`] is about. Each kind is an expert item in Wireshark.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum FindingKind {
            $(#[doc = concat!("`", $name, "`: ", $summary, ".")] $kind,)*
        }

        impl FindingKind {
            /// Every kind.
            pub const ALL: &[Self] = &[$(Self::$kind),*];

            /// The filter name, such as `mcpt.cancel.no_result`.
            pub const fn name(self) -> &'static str {
                match self { $(Self::$kind => $name,)* }
            }

            /// How much it matters.
            pub const fn severity(self) -> Severity {
                match self { $(Self::$kind => Severity::$severity,)* }
            }

            /// What it means, in a few words.
            pub const fn summary(self) -> &'static str {
                match self { $(Self::$kind => $summary,)* }
            }
        }
    };
}

finding_kinds! {
    Malformed, "mcpt.malformed", Error, "The bytes cannot be read as specified";
    Nonstandard, "mcpt.nonstandard", Note, "Read, but in a variant encoding";
    UnknownField, "mcpt.unknown_field", Note, "The field ID is not assigned";
    UnknownType, "mcpt.unknown_type", Warning, "The subtype is not assigned";
    ReservedValue, "mcpt.reserved_value", Note, "A field holds a reserved value";
    Encrypted, "mcpt.srtcp.encrypted", Note, "The message is encrypted and there is no key for it";
    AuthenticationFailed, "mcpt.srtcp.auth_failed", Warning, "SRTCP authentication failed";
    MissingField, "mcpt.missing_field", Warning, "A mandatory field is absent";
    Unexpected, "mcpt.unexpected", Warning, "The message has no procedure in the known state";
    NoResponse, "mcpt.no_response", Warning, "A request got no answer";
    NoAck, "mcpt.no_ack", Warning, "A message that asks for an ack got none";
    SlowAccess, "mcpt.slow_access", Warning, "A Floor Request was answered slowly";
    TrackMismatch, "mcpt.track.mismatch", Warning, "An answer does not echo the request's Track Info";
    SequenceBackwards, "mcpt.seq.backwards", Note, "The sequence number stepped back";
    CancelFailed, "mcpt.cancel.failed", Note, "A cancel result other than success";
    CancelNoResult, "mcpt.cancel.no_result", Warning, "A cancel request got no result";
    CancelLateResult, "mcpt.cancel.late_result", Warning, "A cancel result came after T134";
    CancelUnsolicitedResult, "mcpt.cancel.unsolicited_result", Warning, "A cancel result has no request";
    CancelGrantedAfter, "mcpt.cancel.granted_after", Warning, "The floor was granted on a cancelled request";
    Limit, "mcpt.limit", Note, "The analysis reached one of its limits";
}

impl FindingKind {
    /// The kinds before this one in the table are found in the bytes alone.
    pub(crate) const fn needs_analysis(self) -> bool {
        self as u8 >= Self::MissingField as u8
    }
}

impl From<DiagnosticKind> for FindingKind {
    fn from(kind: DiagnosticKind) -> Self {
        match kind {
            DiagnosticKind::Malformed => Self::Malformed,
            DiagnosticKind::Nonstandard => Self::Nonstandard,
            DiagnosticKind::UnknownField => Self::UnknownField,
            DiagnosticKind::UnknownType => Self::UnknownType,
            DiagnosticKind::ReservedValue => Self::ReservedValue,
            DiagnosticKind::Encrypted => Self::Encrypted,
        }
    }
}

/// Something wrong or notable in a frame.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// What it is about.
    pub kind: FindingKind,
    /// The frame it concerns.
    pub frame: u32,
    /// What happened, for a person. The wording may change.
    pub text: String,
    /// The clause of TS 24.380 that applies; empty if none does.
    pub clause: &'static str,
}

impl Finding {
    pub(crate) fn of_diagnostic(frame: u32, diagnostic: &Diagnostic, clause: &'static str) -> Self {
        Self { kind: diagnostic.kind.into(), frame, text: diagnostic.to_string(), clause }
    }

    /// Whether it is a warning or an error, and not a note.
    pub fn is_problem(&self) -> bool {
        self.kind.severity() > Severity::Note
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "frame {}: {} {}: {}",
            self.frame,
            self.kind.severity(),
            self.kind.name(),
            self.text
        )
    }
}
