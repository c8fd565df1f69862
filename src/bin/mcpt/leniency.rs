//! The flags and settings that make up a capture's [`Policy`].

use clap::Args;
use mcpt::analysis::FindingKind;
use mcpt::results::{Allow, Policy};

use crate::rules::rule_names;
use crate::settings::Settings;

#[derive(Args)]
pub(crate) struct Leniency {
    /// Leave out findings of this rule, with or without "mcpt."; may be repeated. `mcpt rules`
    /// lists the names
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = rule_names(), hide_possible_values = true)]
    allow: Vec<FindingKind>,

    /// Fail only on findings that no single packet missing from the capture would explain
    #[arg(long)]
    certain: bool,
}

impl Leniency {
    /// Also returns the line of each `[[allow]]` in it. They come before those of the flags.
    pub(crate) fn policy(&self, settings: &Settings, capture: &str) -> (Policy, Vec<usize>) {
        let entries = settings.file.allowed.iter().filter(|entry| settings.applies(entry, capture));
        let mut policy = Policy::default();
        policy.only_certain = self.certain;
        policy.allowed = entries.clone().map(|entry| entry.value.clone()).collect();
        policy.allowed.extend(self.allow.iter().copied().map(Allow::from));
        (policy, entries.map(|entry| entry.line).collect())
    }
}
