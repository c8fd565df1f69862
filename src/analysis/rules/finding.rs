use std::fmt;
use std::net::IpAddr;

use super::list::FindingKind;
use super::rule::{Party, Verdict};
use super::sentence::Sentence;
use crate::analysis::model::{Identity, Mark};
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
    /// As in [`Annotations::call`](crate::analysis::Annotations).
    pub call: Option<u32>,
    /// The user whom it concerns.
    pub user: Option<Identity>,
    /// Those whom the text speaks of; `None` for one who is unknown.
    pub names: Vec<Option<Identity>>,
    /// The address of the [`party`](Self::party) at fault.
    pub address: Option<IpAddr>,
    /// The other frames that it rests on, in their order.
    pub cites: Vec<u32>,
    /// Tells apart the ways in which one rule is broken.
    pub cause: Cause,
}

/// Equal for findings that differ only in frames, users and figures. It is for comparing within
/// one run of a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cause(u64);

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
    fn new(kind: FindingKind, frame: u32, text: String, cause: u64) -> Self {
        Self {
            kind,
            rule: kind,
            frame,
            text,
            clause: kind.clause(),
            party: None,
            contradicts: None,
            certain: true,
            media: Vec::new(),
            call: None,
            user: None,
            names: Vec::new(),
            address: None,
            cites: Vec::new(),
            cause: Cause(cause),
        }
    }

    /// One that blames nobody, and that nothing takes back.
    pub(crate) fn plain(kind: FindingKind, frame: u32, sentence: &Sentence) -> Self {
        let mut finding = Self::new(kind, frame, sentence.text(), sentence.cause());
        finding.cite(sentence.frames());
        finding
    }

    pub(crate) fn of_diagnostic(frame: u32, diagnostic: &Diagnostic, clause: &'static str) -> Self {
        let text = diagnostic.to_string();
        Self { clause, ..Self::new(diagnostic.kind.into(), frame, text, diagnostic.cause) }
    }

    /// It lacks its text, call and user, which may yet become known.
    pub(super) fn of_verdict(rule: FindingKind, verdict: &Verdict, speaker: Option<u32>) -> Self {
        let cited = |packet: &Mark| CitedMedia {
            frame: packet.frame,
            offset: packet.at.wrapping_sub(verdict.on.at).cast_signed(),
            participant_number: speaker,
        };
        let mut finding = Self {
            kind: if verdict.is_unexpected { FindingKind::Unexpected } else { rule },
            clause: verdict.clause.unwrap_or(rule.clause()),
            party: verdict.party,
            contradicts: verdict.contradicts,
            certain: verdict.certain,
            media: verdict.media.iter().map(cited).collect(),
            ..Self::new(rule, verdict.on.frame, String::new(), verdict.sentence.cause())
        };
        finding.cite(verdict.sentence.frames().chain(verdict.contradicts));
        finding
    }

    fn cite(&mut self, frames: impl Iterator<Item = u32>) {
        self.cites = frames.filter(|&frame| frame != self.frame).collect();
        self.cites.sort_unstable();
        self.cites.dedup();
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
