//! Which findings count against a capture.

use std::path::Path;

use clap::Args;
use mcpt::analysis::{Finding, FindingKind};

use crate::rules::rule_names;
use crate::settings::{Allow, Settings};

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

/// What is allowed in one capture, and how much of that has been used.
pub(crate) struct Allowance<'a> {
    leniency: &'a Leniency,
    uses: Vec<Use<'a>>,
}

struct Use<'a> {
    entry: &'a Allow,
    allowed: u32,
    /// Findings that came when every entry for them was used up.
    surplus: u32,
}

fn is_for_capture(entry: &Allow, name: &str) -> bool {
    let name = Path::new(name);
    let same = |file: &Path| name.ends_with(file) || file.ends_with(name);
    entry.file.as_deref().is_none_or(|file| same(Path::new(file.trim_start_matches("./"))))
}

fn fits(entry: &Allow, finding: &Finding) -> bool {
    let is_user = |given: &str| finding.user.as_ref().is_some_and(|user| user.is_named(given));
    finding.kind == entry.rule
        && entry.party.is_none_or(|party| finding.party == Some(party))
        && entry.user.as_deref().is_none_or(is_user)
}

impl Leniency {
    /// With the flags alone.
    pub(crate) fn without_entries(&self) -> Allowance<'_> {
        Allowance { leniency: self, uses: Vec::new() }
    }

    pub(crate) fn for_capture<'a>(&'a self, settings: &'a Settings, name: &str) -> Allowance<'a> {
        let entries = settings.allowed().iter().filter(|entry| is_for_capture(entry, name));
        let mut uses: Vec<_> = entries.map(|entry| Use { entry, allowed: 0, surplus: 0 }).collect();
        // A narrow entry is used first, so that a wide one is left for what only it fits.
        uses.sort_by_key(|used| (used.entry.user.is_none(), used.entry.party.is_none()));
        Allowance { leniency: self, uses }
    }
}

impl Allowance<'_> {
    /// Counts a finding in, or with a `step` of -1 out again. Returns whether it is an allowed one.
    pub(crate) fn allows(&mut self, finding: &Finding, step: i64) -> bool {
        let flagged = &self.leniency.allow;
        if flagged.contains(&finding.kind) || flagged.contains(&finding.kind) {
            return true;
        }
        let mut uses: Vec<_> =
            self.uses.iter_mut().filter(|used| fits(used.entry, finding)).collect();
        if step < 0 {
            return Self::give_back(&mut uses);
        }
        let has_room =
            |used: &&mut &mut Use<'_>| used.entry.at_most.is_none_or(|most| used.allowed < most);
        if let Some(used) = uses.iter_mut().find(has_room) {
            used.allowed = used.allowed.saturating_add(1);
            return true;
        }
        if let Some(first) = uses.first_mut() {
            first.surplus = first.surplus.saturating_add(1);
        }
        false
    }

    fn give_back(uses: &mut [&mut Use<'_>]) -> bool {
        if let Some(used) = uses.iter_mut().find(|used| used.surplus > 0) {
            used.surplus -= 1;
            return false;
        }
        let Some(used) = uses.iter_mut().rfind(|used| used.allowed > 0) else { return false };
        used.allowed -= 1;
        true
    }

    /// Whether a finding that is not allowed fails the capture.
    pub(crate) fn fails(&self, finding: &Finding) -> bool {
        finding.is_problem() && (finding.certain || !self.leniency.certain)
    }

    /// The line of each entry for this capture, and whether any finding has fitted it.
    pub(crate) fn entries_used(&self) -> Vec<(usize, bool)> {
        self.uses
            .iter()
            .map(|used| (used.entry.line, used.allowed > 0 || used.surplus > 0))
            .collect()
    }
}
