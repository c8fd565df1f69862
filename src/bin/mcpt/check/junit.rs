//! `--junit`: a suite for each file, with a case for reading it and one for each rule.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write as _;
use std::io::{self, Write};

use mcpt::analysis::FindingKind;

use super::verdict::{Format, Listed, Verdict};
use crate::output::{Markup, Stdout, citation};

/// XML parsers refuse a text of many megabytes, and nobody reads one.
const LISTED_FOR_RULE: u64 = 100;

#[derive(Default)]
struct Case {
    count: u64,
    fails: bool,
    lines: String,
}

#[derive(Default)]
pub(super) struct Junit {
    cases: BTreeMap<FindingKind, Case>,
}

impl Format for Junit {
    fn start(&mut self, out: &mut Stdout) -> io::Result<()> {
        writeln!(
            out,
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"mcpt check\">"
        )
    }

    fn finding(
        &mut self,
        Listed { finding, fails, shown_time, place, .. }: Listed,
        _: &mut Stdout,
    ) -> io::Result<()> {
        let when = shown_time.map(|time| time + " ").unwrap_or_default();
        let place =
            place.map(|(file, frame)| format!(" (frame {frame} of {file})")).unwrap_or_default();
        for kind in BTreeSet::from([finding.kind, finding.kind]) {
            let case = self.cases.entry(kind).or_default();
            case.count += 1;
            case.fails = case.fails || fails;
            if case.count <= LISTED_FOR_RULE {
                writeln!(case.lines, "{when}{finding}{}{place}", citation(&finding))
                    .map_err(io::Error::other)?;
            }
        }
        Ok(())
    }

    fn end_file(&mut self, verdict: &Verdict, out: &mut Stdout) -> io::Result<()> {
        let file = Markup(&verdict.ending.name);
        let error = verdict.ending.error.as_ref();
        let unread = verdict.ending.messages == 0 && verdict.counts.by_rule.is_empty();
        let kinds = if unread { &[] } else { FindingKind::ALL };
        let failed = self.cases.values().filter(|case| case.fails).count();
        let tests = kinds.len() + 1;
        let errors = u8::from(error.is_some());
        let failures = failed + usize::from(verdict.empty.is_some());
        writeln!(
            out,
            r#"<testsuite name="{file}" tests="{tests}" failures="{failures}" errors="{errors}">"#
        )?;
        let mut print = |name: &str, content: &str| {
            writeln!(out, r#"<testcase classname="{file}" name="{name}">{content}</testcase>"#)
        };
        let error = error.map(|error| format!(r#"<error message="{}"/>"#, Markup(error)));
        let empty =
            verdict.empty.as_ref().map(|why| format!(r#"<failure message="{}"/>"#, Markup(why)));
        print("has readable floor control", &error.or(empty).unwrap_or_default())?;
        for kind in kinds {
            let Case { count, fails, mut lines } = self.cases.remove(kind).unwrap_or_default();
            if count > LISTED_FOR_RULE {
                lines += &format!("and {} more", count - LISTED_FOR_RULE);
            }
            let lines = Markup(lines.trim_end());
            let summary = Markup(kind.summary());
            let content = match (count, fails, kind.severity()) {
                (0, ..) => String::new(),
                (_, false, _) => format!("<system-out>{lines}</system-out>"),
                (_, true, severity) => format!(
                    r#"<failure type="{severity}" message="{summary} ({count})">{lines}</failure>"#
                ),
            };
            print(kind.name(), &content)?;
        }
        writeln!(out, "</testsuite>")
    }

    fn end(&mut self, out: &mut Stdout) -> io::Result<()> {
        writeln!(out, "</testsuites>")
    }
}
