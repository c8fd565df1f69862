//! The three ways to print findings.

use std::collections::BTreeMap;
use std::io::{self, Write};

use mcpt::analysis::{Finding, FindingKind};
use mcpt::wire::Severity;
use serde_json::json;

use super::{Format, Verdict};
use crate::Status;
use crate::output::{Markup, Stdout, counted, finding_json};

fn clause(finding: &Finding) -> String {
    match finding.clause {
        "" => String::new(),
        clause => format!(" (TS 24.380 {clause})"),
    }
}

pub(super) struct Lines;

impl Format for Lines {
    fn finding(&mut self, file: &str, finding: &Finding, out: &mut Stdout) -> io::Result<()> {
        let (severity, name) = (finding.kind.severity(), finding.kind.name());
        let (style, Finding { frame, text, .. }) = (out.style(Some(severity)), finding);
        writeln!(
            out,
            "{file}: frame {frame}: {style}{severity} {name}{style:#}: {text}{}",
            clause(finding)
        )
    }

    fn end_file(&mut self, verdict: &Verdict, out: &mut Stdout) -> io::Result<()> {
        if verdict.ending.frames == 0 && verdict.ending.error.is_some() {
            return Ok(());
        }
        write!(out, "{}: {}", verdict.ending.name, counted(verdict.messages, "message"))?;
        for severity in [Severity::Error, Severity::Warning, Severity::Note] {
            write!(out, ", {}", counted(verdict.count(severity), &severity.to_string()))?;
        }
        if verdict.allowed > 0 {
            write!(out, ", {} allowed", verdict.allowed)?;
        }
        writeln!(out)
    }
}

#[derive(Default)]
pub(super) struct Json {
    has_file: bool,
    has_finding: bool,
}

fn separator(has_one: &mut bool) -> &'static str {
    if std::mem::replace(has_one, true) { ",\n" } else { "\n" }
}

impl Format for Json {
    fn start(&mut self, out: &mut Stdout) -> io::Result<()> {
        write!(out, r#"{{"files":["#)
    }

    fn start_file(&mut self, name: &str, out: &mut Stdout) -> io::Result<()> {
        self.has_finding = false;
        write!(out, r#"{}{{"file":{},"findings":["#, separator(&mut self.has_file), json!(name))
    }

    fn finding(&mut self, _: &str, finding: &Finding, out: &mut Stdout) -> io::Result<()> {
        write!(out, "{}{}", separator(&mut self.has_finding), finding_json(finding))
    }

    fn end_file(&mut self, verdict: &Verdict, out: &mut Stdout) -> io::Result<()> {
        let failure =
            verdict.ending.error.as_ref().map(ToString::to_string).or(verdict.empty.clone());
        let members = [
            ("passed", json!(verdict.status() == Status::Clean)),
            ("frames", json!(verdict.ending.frames)),
            ("messages", json!(verdict.messages)),
            ("errors", json!(verdict.count(Severity::Error))),
            ("warnings", json!(verdict.count(Severity::Warning))),
            ("notes", json!(verdict.count(Severity::Note))),
            ("allowed", json!(verdict.allowed)),
            ("notices", json!(verdict.ending.notices)),
            ("failure", json!(failure)),
        ];
        write!(out, "]")?;
        members.iter().try_for_each(|(key, value)| write!(out, r#","{key}":{value}"#))?;
        write!(out, "}}")
    }

    fn end(&mut self, out: &mut Stdout) -> io::Result<()> {
        writeln!(out, "\n]}}")
    }
}

/// A suite for each file, with a case for reading it and one for each kind of finding.
#[derive(Default)]
pub(super) struct Junit {
    examples: BTreeMap<FindingKind, Vec<String>>,
}

const EXAMPLES_PER_KIND: usize = 100;

impl Format for Junit {
    fn start(&mut self, out: &mut Stdout) -> io::Result<()> {
        writeln!(
            out,
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"mcpt check\">"
        )
    }

    fn finding(&mut self, _: &str, finding: &Finding, _: &mut Stdout) -> io::Result<()> {
        let examples = self.examples.entry(finding.kind).or_default();
        if examples.len() < EXAMPLES_PER_KIND {
            examples.push(format!("{finding}{}", clause(finding)));
        }
        Ok(())
    }

    fn end_file(&mut self, verdict: &Verdict, out: &mut Stdout) -> io::Result<()> {
        let (file, error) = (Markup(&verdict.ending.name), verdict.ending.error.as_ref());
        let kinds =
            if verdict.messages == 0 && verdict.counts.is_empty() { &[] } else { FindingKind::ALL };
        let failed = verdict.counts.keys().filter(|kind| kind.severity() > Severity::Note).count();
        let (tests, errors) = (kinds.len() + 1, u8::from(error.is_some()));
        let failures = failed + usize::from(verdict.empty.is_some());
        writeln!(
            out,
            r#"<testsuite name="{file}" tests="{tests}" failures="{failures}" errors="{errors}">"#
        )?;
        let mut case = |name: &str, content: &str| {
            writeln!(out, r#"<testcase classname="{file}" name="{name}">{content}</testcase>"#)
        };
        let error = error.map(|error| format!(r#"<error message="{}"/>"#, Markup(error)));
        let empty =
            verdict.empty.as_ref().map(|why| format!(r#"<failure message="{}"/>"#, Markup(why)));
        case("has readable floor control", &error.or(empty).unwrap_or_default())?;
        for kind in kinds {
            let count = verdict.counts.get(kind).copied().unwrap_or(0);
            let mut lines = self.examples.remove(kind).unwrap_or_default();
            let unlisted = count - lines.len() as u64;
            lines.extend((unlisted > 0).then(|| format!("{unlisted} more")));
            let (lines, summary) = (Markup(lines.join("\n")), Markup(kind.summary()));
            let content = match (count, kind.severity()) {
                (0, _) => String::new(),
                (_, Severity::Note) => format!("<system-out>{lines}</system-out>"),
                (_, severity) => format!(
                    r#"<failure type="{severity}" message="{summary} ({count})">{lines}</failure>"#
                ),
            };
            case(kind.name(), &content)?;
        }
        writeln!(out, "</testsuite>")
    }

    fn end(&mut self, out: &mut Stdout) -> io::Result<()> {
        writeln!(out, "</testsuites>")
    }
}
