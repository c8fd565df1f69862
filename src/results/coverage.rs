//! What was tried: the procedures that settled rows show, and those that were expected.

use std::fmt;

use crate::analysis::{Identity, Procedure, Users};

/// How often a procedure took place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Seen {
    /// Which.
    pub procedure: Procedure,
    /// All its cases.
    pub count: u64,
    /// Those that drew no warning and no error.
    pub clean: u64,
    /// The frame in which the first begins.
    pub first_frame: Option<u32>,
}

impl Seen {
    fn never(procedure: Procedure) -> Self {
        Self { procedure, count: 0, clean: 0, first_frame: None }
    }

    fn add_case(&mut self, case: &Case<'_>) {
        self.count += 1;
        self.clean += u64::from(case.is_clean);
        self.first_frame = Some(self.first_frame.map_or(case.frame, |first| first.min(case.frame)));
    }

    /// Adds the cases of a later capture.
    pub fn add(&mut self, later: &Self) {
        self.count += later.count;
        self.clean += later.clean;
        self.first_frame = self.first_frame.or(later.first_frame);
    }
}

/// A procedure that has to take place.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Expect {
    /// Which.
    pub procedure: Procedure,
    /// Only the cases that concern this user: any of their names, or its user part.
    pub user: Option<String>,
    /// Only those on this group.
    pub group: Option<String>,
    /// So many have to be clean.
    pub at_least: u64,
    /// There may be no more, clean or not.
    pub at_most: Option<u64>,
}

impl From<Procedure> for Expect {
    /// At least once, and clean.
    fn from(procedure: Procedure) -> Self {
        Self { procedure, user: None, group: None, at_least: 1, at_most: None }
    }
}

/// An [`Expect`], and the cases that fit it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Expectation {
    /// What was expected.
    pub expect: Expect,
    /// What took place.
    pub seen: Seen,
}

impl From<Expect> for Expectation {
    /// Before any capture.
    fn from(expect: Expect) -> Self {
        Self { seen: Seen::never(expect.procedure), expect }
    }
}

impl Expectation {
    /// Whether there were enough, and not too many.
    pub fn is_met(&self) -> bool {
        self.seen.clean >= self.expect.at_least
            && self.expect.at_most.is_none_or(|most| self.seen.count <= most)
    }
}

impl fmt::Display for Expectation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Expect { procedure, user, group, at_least, at_most } = &self.expect;
        write!(f, "expected {procedure}")?;
        if let Some(user) = user {
            write!(f, " for {}", user.escape_debug())?;
        }
        if let Some(group) = group {
            write!(f, " on {}", group.escape_debug())?;
        }
        write!(f, ": at least {at_least} clean")?;
        if let Some(most) = at_most {
            write!(f, ", at most {most}")?;
        }
        write!(f, "; seen {}, clean {}", self.seen.count, self.seen.clean)
    }
}

/// A settled turn or cancellation.
pub(super) struct Case<'a> {
    pub(super) frame: u32,
    pub(super) group: Option<&'a Identity>,
    pub(super) users: Vec<&'a Identity>,
    pub(super) is_clean: bool,
}

/// The procedures of one capture.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Coverage {
    /// One for each of [`Procedure::ALL`].
    pub seen: Vec<Seen>,
    /// One for each of [`Policy::expected`](super::Policy).
    pub expectations: Vec<Expectation>,
}

impl Default for Coverage {
    fn default() -> Self {
        Self::expecting(&[])
    }
}

impl Coverage {
    pub(super) fn expecting(expected: &[Expect]) -> Self {
        Self {
            seen: Procedure::ALL.iter().copied().map(Seen::never).collect(),
            expectations: expected.iter().cloned().map(Expectation::from).collect(),
        }
    }

    /// How often this procedure took place.
    pub fn of(&self, procedure: Procedure) -> Seen {
        self.seen[procedure as usize]
    }

    pub(super) fn add(
        &mut self,
        case: &Case<'_>,
        users: &Users,
        shows: impl Fn(Procedure) -> bool,
    ) {
        for seen in self.seen.iter_mut().filter(|seen| shows(seen.procedure)) {
            seen.add_case(case);
        }
        let has_user = |given: &str| case.users.iter().any(|user| users.is_named(user, given));
        let is_group = |given: &str| case.group.is_some_and(|group| group.is_named(given));
        for Expectation { expect, seen } in &mut self.expectations {
            if shows(expect.procedure)
                && expect.user.as_deref().is_none_or(has_user)
                && expect.group.as_deref().is_none_or(is_group)
            {
                seen.add_case(case);
            }
        }
    }
}
