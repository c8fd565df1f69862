//! Findings for a person: one line for each rule and cause, broken procedures first.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::net::IpAddr;

use super::Listed;
use crate::analysis::{Cause, Finding, FindingKind, Identity, Party};
use crate::wire::Severity;

const FRAMES_SHOWN: usize = 3;
/// Beyond so many lines a digest is full, and beyond so many addresses or users they are not counted.
const MOST_LINES: usize = 1000;
const MOST_COUNTED: usize = 100;

/// What the findings of one line have in common.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Kinship {
    rule: FindingKind,
    party: Option<Party>,
    certain: bool,
    /// All notes of a rule share a line, unless they fail the capture.
    cause: Option<Cause>,
}

/// Findings of one rule and cause. `Display` gives their line.
#[derive(Clone, Debug)]
pub struct Line {
    first: Finding,
    /// The first few, each with its whereabouts.
    frames: Vec<String>,
    frame_count: u64,
    latest_frame: u32,
    count: u64,
    hosts: BTreeSet<IpAddr>,
    /// The first finding's text would not be true of all.
    is_mixed: bool,
    has_one_party: bool,
    users: BTreeSet<Identity>,
}

impl Line {
    fn new(first: &Finding) -> Self {
        Self {
            first: first.clone(),
            frames: Vec::new(),
            frame_count: 0,
            latest_frame: 0,
            count: 0,
            hosts: BTreeSet::new(),
            is_mixed: false,
            has_one_party: true,
            users: BTreeSet::new(),
        }
    }

    fn add(&mut self, finding: &Finding, whereabouts: impl FnOnce() -> String) {
        self.count += 1;
        self.is_mixed = self.is_mixed || !finding.reads_as(&self.first);
        self.has_one_party &= finding.party == self.first.party;
        if self.users.len() < MOST_COUNTED
            && let Some(user) = &finding.user
            && !self.users.contains(user)
        {
            self.users.insert(user.clone());
        }
        if std::mem::replace(&mut self.latest_frame, finding.frame) != finding.frame {
            self.frame_count += 1;
            if self.frames.len() < FRAMES_SHOWN {
                self.frames.push(format!("{}{}", finding.frame, whereabouts()));
            }
        }
        if self.hosts.len() < MOST_COUNTED
            && let Some(host) = finding.address
            && self.hosts.first() != Some(&host)
        {
            self.hosts.insert(host);
        }
    }

    /// That of its rule.
    pub fn severity(&self) -> Severity {
        self.first.kind.severity()
    }

    /// The frames, the severity with the rule, and the rest. Colons stand between them in the line.
    pub fn parts(&self) -> [String; 3] {
        let list = self.frames.join(", ");
        let frames = match self.frame_count - self.frames.len() as u64 {
            _ if self.frame_count == 1 => format!("frame {list}"),
            0 => format!("frames {list}"),
            more => format!("frames {list} and {more} more"),
        };
        let first = &self.first;
        let mut text = if self.is_mixed { first.kind.summary().to_owned() } else { first.text() };
        text += &first.citation();
        let remarks = self.remarks();
        if !remarks.is_empty() {
            text += &format!(" [{}]", remarks.join("; "));
        }
        [frames, first.kind.heading(), text]
    }

    fn remarks(&self) -> Vec<String> {
        let times = (self.count > 1).then(|| format!("{} times", self.count));
        let users = match self.users.len() {
            MOST_COUNTED => Some("many users".to_owned()),
            count => (self.is_mixed && count > 1).then(|| format!("{count} users")),
        };
        let party = self.first.party.filter(|_| self.has_one_party).map(|party| {
            match (self.hosts.first(), self.hosts.len()) {
                (None, _) => party.to_string(),
                (Some(host), 1) => format!("{party} {host}"),
                (Some(host), MOST_COUNTED) => format!("{party} {host} and many more"),
                (Some(host), all) => format!("{party} {host} and {} more", all - 1),
            }
        });
        let certainty = self.first.certainty().map(String::from);
        [times, users, party, certainty].into_iter().flatten().collect()
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.parts().join(": "))
    }
}

/// Gathers findings into the lines that `mcpt check` prints.
#[derive(Clone, Debug, Default)]
pub struct Digest {
    lines: BTreeMap<Kinship, Line>,
}

impl Digest {
    /// Add them in the order of their frames. `whereabouts` is what follows a frame's number, such as its time.
    pub fn add(&mut self, listed: &Listed, whereabouts: impl FnOnce() -> String) {
        let finding = &listed.finding;
        let Finding { kind: rule, party, certain, cause, .. } = *finding;
        let kinship = if finding.is_problem() || listed.fails {
            Kinship { rule, party, certain, cause: Some(cause) }
        } else {
            Kinship { rule, party: None, certain: false, cause: None }
        };
        self.lines.entry(kinship).or_insert_with(|| Line::new(finding)).add(finding, whereabouts);
    }

    /// Whether it is time to [take](Self::take) the lines, so that memory stays bounded.
    pub fn is_full(&self) -> bool {
        self.lines.len() >= MOST_LINES
    }

    /// Takes out the lines so far, the worst first.
    pub fn take(&mut self) -> Vec<Line> {
        let mut lines: Vec<_> = std::mem::take(&mut self.lines).into_values().collect();
        lines.sort_by_key(|line| {
            (line.first.kind.is_about_encoding(), Reverse(line.severity()), line.first.frame)
        });
        lines
    }
}
