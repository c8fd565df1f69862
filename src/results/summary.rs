//! What is known once a capture has ended, and the verdict.

use std::fmt;

use super::coverage::{Coverage, Expectation};
use super::findings::Counts;
use super::{Policy, Results};
use crate::analysis::{Calls, FindingKind, Hindrance, NotJudged, Reach, Users};
use crate::wire::Severity;

/// What a capture comes to. Of several, the greatest is the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Verdict {
    /// Nothing was wrong, and all could be judged. A capture may begin and end in mid-call.
    Pass,
    /// Nothing was seen to be wrong, but floor control could not be read, or no procedure judged.
    Incomplete,
    /// A warning or an error stands, or something that was expected is missing.
    Fail,
}

impl Verdict {
    /// The verdict on what was expected, which may have been summed up over several captures.
    pub fn of_expectations(expectations: &[Expectation]) -> Self {
        if expectations.iter().all(Expectation::is_met) { Self::Pass } else { Self::Fail }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Pass => "pass",
            Self::Incomplete => "incomplete",
            Self::Fail => "fail",
        })
    }
}

/// What [`Results`] has at the end.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// Was anything wrong?
    pub counts: Counts,
    /// Could all be judged?
    pub not_judged: Vec<NotJudged>,
    /// What was tried? It is empty unless [rows](super::Results::with_rows) were asked for.
    pub coverage: Coverage,
    /// Unless [calls](super::Results::with_calls) were asked for, it has those alone that only SIP shows.
    pub calls: Calls,
    /// How many grants have no request in the capture, and so no row.
    pub unasked_grants: u64,
    /// For each of [`Policy::allowed`](super::Policy), whether any finding has fitted it.
    pub allowances_used: Vec<bool>,
    pub(super) is_one_of_several: bool,
    pub(super) reach: Reach,
}

impl Summary {
    /// That of a capture which could not be opened.
    pub fn of_unreadable() -> Self {
        let mut reach = Reach::default();
        reach.hindrances.add(Hindrance::Unreadable, 1, None);
        Results::new(Policy::default(), Users::default()).finish(reach, Vec::new())
    }

    /// The one place that decides whether a capture passes.
    pub fn verdict(&self) -> Verdict {
        let expected = if self.is_one_of_several { &[] } else { &self.coverage.expectations[..] };
        if self.counts.failing > 0 || Verdict::of_expectations(expected) == Verdict::Fail {
            Verdict::Fail
        } else if self.omissions().next().is_some() {
            Verdict::Incomplete
        } else {
            Verdict::Pass
        }
    }

    /// What of [`not_judged`](Self::not_judged) keeps the capture from passing.
    pub fn omissions(&self) -> impl Iterator<Item = &NotJudged> {
        self.not_judged.iter().filter(|part| part.cause.prevents_pass())
    }

    /// The lines that end a check: what was not judged, and then the counts with the verdict.
    pub fn closing_lines(&self, messages: u64) -> Vec<String> {
        let counted = |count: u64, noun: &dyn fmt::Display| {
            format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
        };
        let mut counts = vec![counted(messages, &"message")];
        for severity in [Severity::Error, Severity::Warning, Severity::Note] {
            counts.push(counted(self.counts.of(severity), &severity));
        }
        if self.counts.allowed > 0 {
            counts.push(format!("{} allowed", self.counts.allowed));
        }
        let omissions = self.omissions().map(|part| format!("not judged: {part}"));
        omissions.chain([format!("{}: {}", counts.join(", "), self.verdict())]).collect()
    }

    /// Whether the capture has anything that the rule is about. If not, it has not passed the rule.
    pub fn had_occasion(&self, rule: FindingKind) -> bool {
        self.reach.had_occasion(rule)
    }
}
