use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;

use super::list::FindingKind;
use super::rule::Party;
use super::sentence::{Sentence, sentence};
use crate::analysis::model::Identity;
use crate::wire::{Diagnostic, Severity};

/// Something wrong or notable in a frame.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// The rule that was broken.
    pub kind: FindingKind,
    /// The frame it concerns.
    pub frame: u32,
    /// The clause of TS 24.380 that applies; empty if none does.
    pub clause: &'static str,
    /// Who is at fault; `None` if nobody is, or if that is unknown.
    pub party: Option<Party>,
    /// The earlier frame that it contradicts.
    pub contradicts: Option<u32>,
    /// Whether it stands even if any one packet is missing from the capture.
    pub certain: bool,
    /// As in [`Annotations::call`](crate::analysis::Annotations).
    pub call: Option<u32>,
    /// The user whom it concerns.
    pub user: Option<Identity>,
    /// The address of the [`party`](Self::party) at fault.
    pub address: Option<IpAddr>,
    /// The number of that user in the call, who may have no name.
    pub(crate) participant_number: Option<u32>,
    /// Tells apart the ways in which one rule is broken.
    pub(crate) cause: Cause,
    /// The messages of one habit share it, and a finding stays small enough to be passed on cheaply.
    pub(crate) statement: Arc<Statement>,
}

/// What only somebody who prints a finding needs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Statement {
    pub(super) sentence: Sentence,
    pub(super) media: Vec<CitedMedia>,
}

/// Equal for findings that differ only in frames, users and figures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Cause(u64);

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
    /// One that blames nobody, and that nothing takes back.
    pub(crate) fn plain(kind: FindingKind, frame: u32, sentence: Sentence) -> Self {
        Self::stating(kind, frame, Statement { sentence, media: Vec::new() })
    }

    #[inline]
    pub(super) fn stating(kind: FindingKind, frame: u32, statement: Statement) -> Self {
        Self {
            kind,
            frame,
            clause: kind.clause(),
            party: None,
            contradicts: None,
            certain: true,
            call: None,
            user: None,
            address: None,
            participant_number: None,
            cause: Cause(statement.sentence.cause()),
            statement: statement.into(),
        }
    }

    pub(crate) fn of_diagnostic(frame: u32, diagnostic: &Diagnostic, clause: &'static str) -> Self {
        let plain =
            Self::plain(diagnostic.kind.into(), frame, sentence!("{}", diagnostic.to_string()));
        Self { clause, cause: Cause(diagnostic.cause), ..plain }
    }

    /// What happened, for a person. The wording may change.
    pub fn text(&self) -> String {
        self.statement.sentence.text()
    }

    /// Adds words to the text, in brackets.
    pub(crate) fn remark(&mut self, words: &'static str) {
        Arc::make_mut(&mut self.statement).sentence = sentence!("{} ({})", self.text(), words);
    }

    /// Those whom the text speaks of; `None` for one who is unknown.
    pub fn names(&self) -> impl Iterator<Item = Option<&Identity>> {
        self.statement.sentence.names()
    }

    /// Whether the texts differ at most in frames and figures.
    pub(crate) fn reads_as(&self, other: &Self) -> bool {
        self.cause == other.cause && self.names().eq(other.names())
    }

    /// " (TS 24.380 8.2)", or nothing.
    pub fn citation(&self) -> String {
        match self.clause {
            "" => String::new(),
            clause => format!(" (TS 24.380 {clause})"),
        }
    }

    /// Whether it is [certain](Self::certain), in words. That matters only for a broken procedure.
    pub fn certainty(&self) -> Option<&'static str> {
        let words = if self.certain { "certain" } else { "unless a packet was lost" };
        self.breaks_procedure().then_some(words)
    }

    /// The RTP packets that the text cites.
    pub fn media(&self) -> &[CitedMedia] {
        &self.statement.media
    }

    /// The other frames that it rests on, in their order.
    pub fn cites(&self) -> Vec<u32> {
        let frames = self.statement.sentence.frames().chain(self.contradicts);
        let mut frames: Vec<_> = frames.filter(|&frame| frame != self.frame).collect();
        frames.sort_unstable();
        frames.dedup();
        frames
    }

    /// Whether it is a warning or an error, and not a note.
    pub fn is_problem(&self) -> bool {
        self.kind.severity() > Severity::Note
    }

    /// Whether it is a problem with what a party did, and not with how a message is written.
    pub fn breaks_procedure(&self) -> bool {
        self.is_problem() && !self.kind.is_about_encoding()
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { frame, kind, .. } = self;
        write!(f, "frame {frame}: {} {}: {}", kind.severity(), kind.name(), self.text())
    }
}
