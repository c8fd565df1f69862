//! Which findings count against a capture.

use std::collections::BTreeMap;

use super::coverage::Expect;
use crate::analysis::{Finding, FindingKind, Party, Users};

/// Findings that are known, and fail nothing.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Allow {
    /// Their rule.
    pub rule: FindingKind,
    /// Only those for which this party is at fault.
    pub party: Option<Party>,
    /// Only those of this user: any of their names, or its user part.
    pub user: Option<String>,
    /// No more than so many.
    pub at_most: Option<u32>,
}

impl From<FindingKind> for Allow {
    /// Every finding of the rule.
    fn from(rule: FindingKind) -> Self {
        Self { rule, party: None, user: None, at_most: None }
    }
}

/// What a capture has to meet.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Policy {
    /// The findings that are left out.
    pub allowed: Vec<Allow>,
    /// The procedures that have to take place.
    pub expected: Vec<Expect>,
    /// Other captures may show what is expected, so the verdict of this one does not depend on that.
    pub is_one_of_several: bool,
    /// Only [certain](Finding::certain) findings fail it.
    pub only_certain: bool,
    /// A variant encoding fails it too.
    pub is_strict: bool,
}

impl Policy {
    /// Whether a finding that is not allowed fails the capture.
    pub fn fails(&self, finding: &Finding) -> bool {
        match finding.kind {
            // The fault is not the capture's. It leaves the verdict incomplete.
            FindingKind::InternalError => false,
            FindingKind::Nonstandard => self.is_strict,
            _ => finding.is_problem() && (finding.certain || !self.only_certain),
        }
    }
}

/// How much of one [`Allow`] has been used.
#[derive(Clone, Copy, Debug, Default)]
struct Use {
    allowed: u32,
    /// Findings that came when every entry for them was used up.
    surplus: u32,
}

#[derive(Debug)]
pub(crate) struct Allowance {
    pub(crate) policy: Policy,
    pub(super) users: Users,
    /// One for each of the policy's entries.
    uses: Vec<Use>,
    /// The positions of the entries of each rule.
    by_rule: BTreeMap<FindingKind, Vec<usize>>,
}

impl Allowance {
    pub(crate) fn new(policy: Policy, users: Users) -> Self {
        let mut entries: Vec<_> = policy.allowed.iter().enumerate().collect();
        // A narrow entry is used first, so that a wide one is left for what only it fits.
        entries.sort_by_key(|(_, entry)| (entry.user.is_none(), entry.party.is_none()));
        let mut by_rule = BTreeMap::<_, Vec<_>>::new();
        for (at, entry) in entries {
            by_rule.entry(entry.rule).or_default().push(at);
        }
        Self { uses: vec![Use::default(); policy.allowed.len()], policy, users, by_rule }
    }

    /// Counts a finding in, or with a `step` of -1 out again. Returns whether it is an allowed one.
    pub(crate) fn allows(&mut self, finding: &Finding, step: i64) -> bool {
        let Self { policy, users, uses, by_rule } = self;
        let Some(entries) = by_rule.get(&finding.kind) else { return false };
        let is_user =
            |given: &str| finding.user.as_ref().is_some_and(|user| users.is_named(user, given));
        let fitting = entries.iter().copied().filter(|&at| {
            let entry = &policy.allowed[at];
            entry.party.is_none_or(|party| finding.party == Some(party))
                && entry.user.as_deref().is_none_or(is_user)
        });
        if step < 0 {
            return give_back(uses, fitting);
        }
        let has_room =
            |&at: &usize| policy.allowed[at].at_most.is_none_or(|most| uses[at].allowed < most);
        if let Some(at) = fitting.clone().find(has_room) {
            uses[at].allowed = uses[at].allowed.saturating_add(1);
            return true;
        }
        if let Some(at) = fitting.clone().next() {
            uses[at].surplus = uses[at].surplus.saturating_add(1);
        }
        false
    }

    /// For each entry, whether any finding has fitted it.
    pub(super) fn used(&self) -> Vec<bool> {
        self.uses.iter().map(|used| used.allowed > 0 || used.surplus > 0).collect()
    }
}

fn give_back(
    uses: &mut [Use],
    mut fitting: impl DoubleEndedIterator<Item = usize> + Clone,
) -> bool {
    if let Some(at) = fitting.clone().find(|&at| uses[at].surplus > 0) {
        uses[at].surplus -= 1;
        return false;
    }
    let Some(at) = fitting.rfind(|&at| uses[at].allowed > 0) else { return false };
    uses[at].allowed -= 1;
    true
}
