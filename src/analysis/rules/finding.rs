use std::fmt;

use super::list::FindingKind;
use super::rule::{Party, Verdict};
use crate::wire::{Diagnostic, Severity};

/// Something wrong or notable in a frame.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// What it is about. This is [`rule`](Self::rule), except where the wider
    /// [`Unexpected`](FindingKind::Unexpected) covers the case.
    pub kind: FindingKind,
    /// The rule that was broken.
    pub rule: FindingKind,
    /// The frame it concerns.
    pub frame: u32,
    /// What happened, for a person. The wording may change.
    pub text: String,
    /// The clause of TS 24.380 that applies; empty if none does.
    pub clause: &'static str,
    /// Who is at fault; `None` if nobody is, or if that is unknown.
    pub party: Option<Party>,
    /// The earlier frame that it contradicts.
    pub contradicts: Option<u32>,
    /// Whether it stands even if any one packet is missing from the capture.
    pub certain: bool,
}

impl Finding {
    /// One that rests on a single frame.
    pub(crate) fn plain(kind: FindingKind, frame: u32, text: String) -> Self {
        let clause = kind.clause();
        Self {
            kind,
            rule: kind,
            frame,
            text,
            clause,
            party: None,
            contradicts: None,
            certain: true,
        }
    }

    pub(crate) fn of_diagnostic(
        frame: u32,
        diagnostic: &Diagnostic,
        clause: &'static str,
        party: Option<Party>,
    ) -> Self {
        Self { clause, party, ..Self::plain(diagnostic.kind.into(), frame, diagnostic.to_string()) }
    }

    pub(super) fn of_verdict(rule: FindingKind, verdict: Verdict) -> Self {
        Self {
            kind: if verdict.is_unexpected { FindingKind::Unexpected } else { rule },
            rule,
            frame: verdict.on.frame,
            text: verdict.text,
            clause: verdict.clause.unwrap_or(rule.clause()),
            party: verdict.party,
            contradicts: verdict.contradicts,
            certain: verdict.certain,
        }
    }

    /// Whether it is a warning or an error, and not a note.
    pub fn is_problem(&self) -> bool {
        self.kind.severity() > Severity::Note
    }

    /// Whether it is a problem with what a party did, and not with how a message is written.
    pub fn breaks_procedure(&self) -> bool {
        self.is_problem() && !self.rule.is_about_encoding()
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { frame, rule, text, .. } = self;
        write!(f, "frame {frame}: {} {}: {text}", rule.severity(), rule.name())
    }
}
