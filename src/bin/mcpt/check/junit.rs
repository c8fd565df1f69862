//! `--junit`: a suite for each file, with a case for reading it and one for each rule.

use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::io::{self, Write};

use mcpt::analysis::FindingKind;
use mcpt::results::Expectation;

use super::format::{Checked, Format, Shown, status_of};
use crate::output::{Markup, Status, Stdout};

/// XML parsers refuse a text of many megabytes, and nobody reads one.
const LISTED_FOR_RULE: u64 = 100;

#[derive(Default)]
struct Found {
    count: u64,
    fails: bool,
    lines: String,
}

#[derive(Default)]
pub(super) struct Junit {
    found: BTreeMap<FindingKind, Found>,
}

/// One test case.
#[derive(Default)]
struct Case {
    name: String,
    /// `failure`, `error`, `skipped` or `system-out`; empty for a plain pass.
    element: &'static str,
    message: String,
    text: String,
}

impl Case {
    fn passed(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// Some readers show only the message, and some only the text.
    fn with(self, element: &'static str, why: String) -> Self {
        Self { element, message: why.clone(), text: why, ..self }
    }
}

fn print_suite(name: &str, cases: &[Case], out: &mut Stdout) -> io::Result<()> {
    let [failures, errors, skipped] = ["failure", "error", "skipped"]
        .map(|element| cases.iter().filter(|case| case.element == element).count());
    // Readers take what follows the last dot for the class, and the rest for its package.
    let class = Markup(name.replace('.', "_"));
    let tests = cases.len();
    writeln!(
        out,
        r#"<testsuite name="{}" tests="{tests}" failures="{failures}" errors="{errors}" skipped="{skipped}">"#,
        Markup(name)
    )?;
    for Case { name, element, message, text } in cases {
        write!(out, r#"<testcase classname="mcpt.{class}" name="{}">"#, Markup(name))?;
        let text = Markup(text.trim_end());
        match *element {
            "" => {}
            "system-out" => write!(out, "<system-out>{text}</system-out>")?,
            _ => write!(out, r#"<{element} message="{}">{text}</{element}>"#, Markup(message))?,
        }
        writeln!(out, "</testcase>")?;
    }
    writeln!(out, "</testsuite>")
}

fn case_of_reading(checked: &Checked) -> Case {
    let case = Case::passed("has readable floor control");
    let omissions: Vec<_> =
        checked.summary.omissions().map(|part| format!("not judged: {part}")).collect();
    match &checked.ending.error {
        Some(error) => case.with("error", error.to_string()),
        None if omissions.is_empty() => case,
        None => {
            let why: Vec<_> = checked.ending.why_nothing().into_iter().chain(omissions).collect();
            case.with(if checked.lacks_too_much() { "failure" } else { "skipped" }, why.join("; "))
        }
    }
}

impl Junit {
    fn case_of_rule(&mut self, kind: FindingKind, checked: &Checked) -> Case {
        let case = Case::passed(kind.name());
        let Some(Found { count, fails, mut lines }) = self.found.remove(&kind) else {
            let had_occasion = checked.summary.had_occasion(kind);
            return if had_occasion {
                case
            } else {
                case.with("skipped", "The capture gave it no occasion".into())
            };
        };
        if count > LISTED_FOR_RULE {
            lines += &format!("and {} more", count - LISTED_FOR_RULE);
        }
        let element = if fails { "failure" } else { "system-out" };
        Case { element, message: format!("{} ({count})", kind.summary()), text: lines, ..case }
    }
}

impl Format for Junit {
    fn start(&mut self, out: &mut Stdout) -> io::Result<()> {
        writeln!(
            out,
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"mcpt check\">"
        )
    }

    fn finding(&mut self, Shown { listed, time, place }: &Shown, _: &mut Stdout) -> io::Result<()> {
        let finding = &listed.finding;
        let found = self.found.entry(finding.kind).or_default();
        found.count += 1;
        found.fails |= listed.fails;
        if found.count > LISTED_FOR_RULE {
            return Ok(());
        }
        let when = time.as_ref().map(|time| format!("{time} ")).unwrap_or_default();
        let place = place.as_ref().map(|(file, frame)| format!(" (frame {frame} of {file})"));
        writeln!(found.lines, "{when}{finding}{}{}", finding.citation(), place.unwrap_or_default())
            .map_err(io::Error::other)
    }

    fn end_file(&mut self, checked: &Checked, out: &mut Stdout) -> io::Result<Status> {
        let is_unread = checked.ending.messages == 0 && checked.summary.counts.by_rule.is_empty();
        let kinds = if is_unread { &[] } else { FindingKind::ALL };
        let mut cases = vec![case_of_reading(checked)];
        cases.extend(kinds.iter().map(|&kind| self.case_of_rule(kind, checked)));
        print_suite(&checked.ending.name, &cases, out)?;
        Ok(checked.status())
    }

    fn end(&mut self, expected: &[Expectation], out: &mut Stdout) -> io::Result<Status> {
        let case_of = |(number, expectation): (usize, &Expectation)| {
            let case = Case::passed(format!("{number}: {}", expectation.expect.procedure));
            if expectation.is_met() { case } else { case.with("failure", expectation.to_string()) }
        };
        if !expected.is_empty() {
            print_suite("expected", &(1..).zip(expected).map(case_of).collect::<Vec<_>>(), out)?;
        }
        writeln!(out, "</testsuites>")?;
        Ok(status_of(expected))
    }
}
