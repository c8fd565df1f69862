//! `--json`: one document with every finding.

use std::io::{self, Write};

use mcpt::wire::Severity;
use serde_json::json;

use super::verdict::{Format, Listed, Verdict};
use crate::output::{Status, Stdout, finding_json};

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

    fn finding(&mut self, listed: Listed, out: &mut Stdout) -> io::Result<()> {
        let mut object = finding_json(&listed.finding);
        object["time"] = json!(listed.time.map(|time| time.as_secs_f64()));
        if let Some((file, frame)) = &listed.place {
            object["place"] = json!({ "file": file, "frame": frame });
        }
        write!(out, "{}{object}", separator(&mut self.has_finding))
    }

    fn end_file(&mut self, verdict: &Verdict, out: &mut Stdout) -> io::Result<()> {
        let failure =
            verdict.ending.error.as_ref().map(ToString::to_string).or(verdict.empty.clone());
        let members = [
            ("passed", json!(verdict.status() == Status::Clean)),
            ("frames", json!(verdict.ending.frames)),
            ("messages", json!(verdict.ending.messages)),
            ("errors", json!(verdict.count(Severity::Error))),
            ("warnings", json!(verdict.count(Severity::Warning))),
            ("notes", json!(verdict.count(Severity::Note))),
            ("allowed", json!(verdict.counts.allowed)),
            ("notices", json!(verdict.ending.notices)),
            ("failure", json!(failure)),
        ];
        write!(out, "]")?;
        for (key, value) in &members {
            write!(out, r#","{key}":{value}"#)?;
        }
        write!(out, "}}")
    }

    fn end(&mut self, out: &mut Stdout) -> io::Result<()> {
        writeln!(out, "\n]}}")
    }
}
