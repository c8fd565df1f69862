//! Which findings count against a capture.

use clap::Args;
use mcpt::analysis::{Finding, FindingKind};

use crate::rules::rule_names;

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
    pub(crate) fn allows(&self, finding: &Finding) -> bool {
        self.allow.contains(&finding.kind) || self.allow.contains(&finding.rule)
    }

    /// Whether a finding that is not allowed fails the capture.
    pub(crate) fn fails(&self, finding: &Finding) -> bool {
        finding.is_problem() && (finding.certain || !self.certain)
    }
}
