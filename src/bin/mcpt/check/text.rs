//! Findings for a person: one line for each kind and cause, broken procedures first.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::net::IpAddr;

use mcpt::analysis::{Cause, Finding, FindingKind, Identity, Party};
use mcpt::results::Expectation;
use mcpt::wire::Severity;

use super::format::{Checked, Format, Shown, status_of};
use crate::output::{Status, Stdout, certainty, citation, counted};

const FRAMES_SHOWN: usize = 3;
/// Beyond these the lines so far are printed, and addresses and users are no longer counted.
const MAX_GROUPS: usize = 1000;
const MAX_COUNTED: usize = 100;

/// Its order is that of the lines, but for their first frames.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Line {
    about_encoding: bool,
    severity: Reverse<Severity>,
    rule: FindingKind,
    party: Option<Party>,
    certain: bool,
    /// All notes of a rule share a line.
    cause: Option<Cause>,
}

struct Group {
    first: Finding,
    /// The first few, each with its time if that was asked for.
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

#[derive(Default)]
pub(super) struct Text {
    /// Gives each finding its own line.
    all: bool,
    file: String,
    groups: BTreeMap<Line, Group>,
}

impl Text {
    pub(super) fn new(all: bool) -> Self {
        Self { all, ..Self::default() }
    }

    fn print(&self, group: &Group, out: &mut Stdout) -> io::Result<()> {
        let Group { first, frames, frame_count, count, hosts, .. } = group;
        let list = frames.join(", ");
        match frame_count - frames.len() as u64 {
            _ if *frame_count == 1 => write!(out, "{}: frame {list}", self.file)?,
            0 => write!(out, "{}: frames {list}", self.file)?,
            more => write!(out, "{}: frames {list} and {more} more", self.file)?,
        }
        let severity = first.kind.severity();
        let name = first.kind.name();
        let style = out.style(Some(severity));
        let text = if group.is_mixed { first.kind.summary() } else { &first.text() };
        write!(out, ": {style}{severity} {name}{style:#}: {text}{}", citation(first))?;
        let users = match group.users.len() {
            MAX_COUNTED => Some("many users".to_owned()),
            count => (group.is_mixed && count > 1).then(|| format!("{count} users")),
        };
        let party = first.party.filter(|_| group.has_one_party).map(|party| {
            match (hosts.first(), hosts.len()) {
                (None, _) => party.to_string(),
                (Some(host), 1) => format!("{party} {host}"),
                (Some(host), MAX_COUNTED) => format!("{party} {host} and many more"),
                (Some(host), all) => format!("{party} {host} and {} more", all - 1),
            }
        });
        let times = (*count > 1).then(|| format!("{count} times"));
        let remarks: Vec<_> = [times, users, party, certainty(first).map(String::from)]
            .into_iter()
            .flatten()
            .collect();
        if remarks.is_empty() { writeln!(out) } else { writeln!(out, " [{}]", remarks.join("; ")) }
    }
}

impl Format for Text {
    fn start_file(&mut self, name: &str, _: &mut Stdout) -> io::Result<()> {
        self.file = name.to_owned();
        Ok(())
    }

    fn finding(&mut self, shown: &Shown, out: &mut Stdout) -> io::Result<()> {
        let finding = &shown.listed.finding;
        let Finding { kind: rule, party, certain, frame, cause, address, .. } = *finding;
        let about_encoding = rule.is_about_encoding();
        let severity = Reverse(rule.severity());
        let line = if finding.is_problem() {
            Line { about_encoding, severity, rule, party, certain, cause: Some(cause) }
        } else {
            Line { about_encoding, severity, rule, party: None, certain: false, cause: None }
        };
        let new = || Group {
            first: finding.clone(),
            frames: Vec::new(),
            frame_count: 0,
            latest_frame: 0,
            count: 0,
            hosts: BTreeSet::new(),
            is_mixed: false,
            has_one_party: true,
            users: BTreeSet::new(),
        };
        let group = self.groups.entry(line).or_insert_with(new);
        group.count += 1;
        group.is_mixed =
            group.is_mixed || cause != group.first.cause || finding.names().ne(group.first.names());
        group.has_one_party &= party == group.first.party;
        if group.users.len() < MAX_COUNTED
            && let Some(user) = &finding.user
            && !group.users.contains(user)
        {
            group.users.insert(user.clone());
        }
        if std::mem::replace(&mut group.latest_frame, frame) != frame {
            group.frame_count += 1;
            if group.frames.len() < FRAMES_SHOWN {
                group.frames.push(format!("{frame}{}", shown.whereabouts()));
            }
        }
        if group.hosts.len() < MAX_COUNTED
            && let Some(host) = address
            && group.hosts.first() != Some(&host)
        {
            group.hosts.insert(host);
        }
        if self.all || self.groups.len() == MAX_GROUPS { self.catch_up(out) } else { Ok(()) }
    }

    fn catch_up(&mut self, out: &mut Stdout) -> io::Result<()> {
        let mut groups: Vec<_> = std::mem::take(&mut self.groups).into_iter().collect();
        groups.sort_by_key(|(line, group)| (line.about_encoding, line.severity, group.first.frame));
        for (_, group) in &groups {
            self.print(group, out)?;
        }
        Ok(())
    }

    fn end_file(&mut self, checked: &Checked, out: &mut Stdout) -> io::Result<Status> {
        let Checked { ending, summary, .. } = checked;
        self.catch_up(out)?;
        if ending.frames == 0 && ending.error.is_some() {
            return Ok(checked.status());
        }
        for part in summary.omissions() {
            writeln!(out, "{}: not judged: {part}", self.file)?;
        }
        write!(out, "{}: {}", self.file, counted(ending.messages, "message"))?;
        for severity in [Severity::Error, Severity::Warning, Severity::Note] {
            write!(out, ", {}", counted(summary.counts.of(severity), &severity.to_string()))?;
        }
        if summary.counts.allowed > 0 {
            write!(out, ", {} allowed", summary.counts.allowed)?;
        }
        writeln!(out, ": {}", summary.verdict())?;
        Ok(checked.status())
    }

    fn end(&mut self, expected: &[Expectation], out: &mut Stdout) -> io::Result<Status> {
        for expectation in expected {
            writeln!(
                out,
                "{expectation}: {}",
                if expectation.is_met() { "met" } else { "not met" }
            )?;
        }
        Ok(status_of(expected))
    }
}
