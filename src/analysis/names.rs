//! The things that settings, flags and C programs call by name.

use std::fmt;
use std::str::FromStr;

use super::{FindingKind, Hindrance, OutcomeReason, Procedure, Timer};

/// No rule, procedure or timer has this name.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct UnknownName(String);

impl fmt::Display for UnknownName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the name {:?} is unknown", self.0)
    }
}

impl std::error::Error for UnknownName {}

fn short(name: &str) -> &str {
    name.strip_prefix("mcpt.").unwrap_or(name)
}

macro_rules! parsed_by_name {
    ($($named:ty),*) => {$(
        /// The prefix `mcpt.` may be left out.
        impl FromStr for $named {
            type Err = UnknownName;

            fn from_str(given: &str) -> Result<Self, UnknownName> {
                let found = Self::ALL.iter().find(|known| short(known.name()) == short(given));
                found.copied().ok_or_else(|| UnknownName(given.to_owned()))
            }
        }
    )*};
}

parsed_by_name!(FindingKind, Procedure, Timer);

macro_rules! shown_by_name {
    ($($named:ty),*) => {$(
        impl fmt::Display for $named {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }
    )*};
}

shown_by_name!(FindingKind, Hindrance, OutcomeReason, Procedure, Timer);
