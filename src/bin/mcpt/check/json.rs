//! `--json`: one document with every finding.

use std::io::{self, Write};

use mcpt::analysis::NotJudged;
use mcpt::results::{Expectation, Verdict};
use mcpt::wire::Severity;
use serde_json::{Value, json};

use super::format::{Checked, Format, Shown, status_of};
use crate::output::{Status, Stdout, finding_json};

#[derive(Default)]
pub(super) struct Json {
    has_file: bool,
    has_finding: bool,
    worst: Option<Verdict>,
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

    fn finding(&mut self, Shown { listed, place, .. }: &Shown, out: &mut Stdout) -> io::Result<()> {
        let mut object = finding_json(&listed.finding);
        object["time"] = json!(listed.time.map(|time| time.as_secs_f64()));
        if let Some((file, frame)) = place {
            object["place"] = json!({ "file": file, "frame": frame });
        }
        write!(out, "{}{object}", separator(&mut self.has_finding))
    }

    fn end_file(&mut self, checked: &Checked, out: &mut Stdout) -> io::Result<Status> {
        let Checked { ending, summary, .. } = checked;
        let empty = || ending.why_nothing().filter(|_| checked.lacks_too_much());
        let part = |part: &NotJudged| json!({ "cause": part.cause.name(), "count": part.count, "first_frame": part.first_frame });
        self.worst = self.worst.max(Some(summary.verdict()));
        let members = [
            ("verdict", json!(summary.verdict().to_string())),
            ("passed", json!(checked.status() == Status::Clean)),
            ("frames", json!(ending.frames)),
            ("messages", json!(ending.messages)),
            ("errors", json!(summary.counts.of(Severity::Error))),
            ("warnings", json!(summary.counts.of(Severity::Warning))),
            ("notes", json!(summary.counts.of(Severity::Note))),
            ("allowed", json!(summary.counts.allowed)),
            ("not_judged", summary.not_judged.iter().map(part).collect()),
            ("notices", json!(ending.notices)),
            ("failure", json!(ending.error.as_ref().map(ToString::to_string).or_else(empty))),
        ];
        write!(out, "]")?;
        for (key, value) in &members {
            write!(out, r#","{key}":{value}"#)?;
        }
        write!(out, "}}")?;
        Ok(checked.status())
    }

    fn end(&mut self, expected: &[Expectation], out: &mut Stdout) -> io::Result<Status> {
        let each = expected.iter().map(|expectation @ Expectation { expect, seen, .. }| {
            json!({
                "procedure": expect.procedure.name(),
                "user": expect.user,
                "group": expect.group,
                "at_least": expect.at_least,
                "at_most": expect.at_most,
                "seen": seen.count,
                "clean": seen.clean,
                "met": expectation.is_met(),
            })
        });
        let verdict = self.worst.into_iter().fold(Verdict::of_expectations(expected), Verdict::max);
        writeln!(out, "\n],\"expected\":{},\"verdict\":\"{verdict}\"}}", each.collect::<Value>())?;
        Ok(status_of(expected))
    }
}
