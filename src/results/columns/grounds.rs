use std::collections::BTreeMap;

use super::{Cell, Column, Row};
use crate::analysis::Finding;
use crate::results::{Summary, Verdict};

/// The verdict, or one thing that it rests on: a rule with findings, or what was not judged.
#[derive(Debug)]
pub(crate) struct Ground {
    first_frame: Option<u32>,
    kind: String,
    name: String,
    count: Option<u64>,
    meaning: &'static str,
}

impl Ground {
    /// The verdict comes first, and then the worst findings.
    pub(crate) fn all<'a>(
        summary: &Summary,
        findings: impl Iterator<Item = &'a Finding>,
    ) -> Vec<Self> {
        let mut first_frames = BTreeMap::new();
        for finding in findings {
            let first = first_frames.entry(finding.kind).or_insert(finding.frame);
            *first = finding.frame.min(*first);
        }
        let mut rules: Vec<_> = first_frames.into_iter().collect();
        rules.sort_by_key(|&(rule, frame)| (std::cmp::Reverse(rule.severity()), frame));
        let rules = rules.into_iter().map(|(rule, frame)| Self {
            first_frame: Some(frame),
            kind: rule.severity().to_string(),
            name: rule.name().to_owned(),
            count: summary.counts.by_rule.get(&rule).copied(),
            meaning: rule.summary(),
        });
        let not_judged = summary.not_judged.iter().map(|part| Self {
            first_frame: part.first_frame,
            kind: "not judged".to_owned(),
            name: part.cause.name().to_owned(),
            count: Some(part.count),
            meaning: part.cause.description(),
        });
        [Self::of_verdict(summary.verdict())].into_iter().chain(rules).chain(not_judged).collect()
    }

    fn of_verdict(verdict: Verdict) -> Self {
        let meaning = match verdict {
            Verdict::Pass => "Nothing was wrong, and all could be judged",
            Verdict::Incomplete => "Nothing was seen to be wrong, but not all could be judged",
            Verdict::Fail => "Something is wrong or missing",
        };
        let kind = "verdict".to_owned();
        Self { first_frame: None, kind, name: verdict.to_string(), count: None, meaning }
    }
}

type Of = Column<Ground>;

impl Row for Ground {
    const COLUMNS: &[Of] = &[
        Of::data("frame", |row| row.first_frame.map_or(Cell::Empty, Cell::Frame))
            .figure("First frame"),
        Of::data("kind", |row| Cell::text(&*row.kind)).words("Kind"),
        Of::data("name", |row| Cell::text(&*row.name)).words("Name"),
        Of::data("count", |row| row.count.map_or(Cell::Empty, Cell::Number)).figure("Count"),
        Of::data("meaning", |row| Cell::text(row.meaning)).words("Meaning"),
    ];
}
