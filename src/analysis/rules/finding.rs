use std::fmt;

use super::list::FindingKind;
use super::rule::{Party, Verdict};
use crate::analysis::model::Mark;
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
    /// The RTP packets that the text cites.
    pub media: Vec<CitedMedia>,
}

/// An RTP packet that a finding cites.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CitedMedia {
    /// Its frame.
    pub frame: u32,
    /// Nanoseconds from the finding's own frame; negative if it came before.
    pub offset: i64,
    /// Whose speech it is, as in [`Annotations::participant_number`](crate::analysis::Annotations).
    pub participant_number: Option<u32>,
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
            media: Vec::new(),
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

    pub(super) fn of_verdict(rule: FindingKind, verdict: Verdict, speaker: Option<u32>) -> Self {
        let cited = |packet: &Mark| CitedMedia {
            frame: packet.frame,
            offset: packet.at.wrapping_sub(verdict.on.at).cast_signed(),
            participant_number: speaker,
        };
        let media = verdict.media.iter().map(cited).collect();
        Self {
            kind: if verdict.is_unexpected { FindingKind::Unexpected } else { rule },
            rule,
            frame: verdict.on.frame,
            text: verdict.text,
            clause: verdict.clause.unwrap_or(rule.clause()),
            party: verdict.party,
            contradicts: verdict.contradicts,
            certain: verdict.certain,
            media,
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
