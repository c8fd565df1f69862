//! `--print-baseline`: the `[[allow]]` entries under which the files pass.

use std::collections::BTreeMap;
use std::io::{self, Write};

use mcpt::analysis::{FindingKind, Party};
use serde_json::json;

use super::verdict::{Format, Listed, Verdict};
use crate::input::STANDARD_INPUT;
use crate::output::Stdout;
use crate::rules::short_name;

#[derive(Default)]
pub(super) struct Baseline(BTreeMap<(FindingKind, Option<Party>), u64>);

impl Format for Baseline {
    fn finding(&mut self, listed: Listed, _: &mut Stdout) -> io::Result<()> {
        if listed.fails {
            *self.0.entry((listed.finding.kind, listed.finding.party)).or_default() += 1;
        }
        Ok(())
    }

    /// A string of JSON is one of TOML too.
    fn end_file(&mut self, verdict: &Verdict, out: &mut Stdout) -> io::Result<()> {
        for ((rule, party), count) in std::mem::take(&mut self.0) {
            writeln!(out, "\n[[allow]]\nrule = \"{}\"", short_name(rule.name()))?;
            if let Some(party) = party {
                writeln!(out, "party = \"{party}\"")?;
            }
            if verdict.ending.name != STANDARD_INPUT {
                writeln!(out, "file = {}", json!(verdict.ending.name))?;
            }
            writeln!(
                out,
                "at_most = {count}\nreason = {}",
                json!(format!("Known: {}", rule.summary()))
            )?;
        }
        Ok(())
    }
}
