//! `--call` and `--user`.

use clap::Args;
use mcpt::analysis::Identity;
use mcpt::trace::{Entry, Frame};

use crate::users::Users;

#[derive(Args)]
pub(super) struct Selection {
    /// Print only this call, numbered as by `mcpt calls`; may be repeated
    #[arg(long = "call", value_name = "NUMBER", value_delimiter = ',', conflicts_with = "hex")]
    calls: Vec<u32>,

    /// Print only what this user sends or is sent, and cancel requests that name them. Give the URI
    /// or its user part; may be repeated
    #[arg(long = "user", value_name = "USER", conflicts_with = "hex")]
    pub(super) users: Vec<String>,
}

impl Selection {
    pub(super) fn is_all(&self) -> bool {
        self.calls.is_empty() && self.users.is_empty()
    }

    pub(super) fn has(&self, frame: &Frame, users: &Users<'_>) -> bool {
        self.is_all()
            || frame.messages().any(|entry| self.has_call(&entry) && concerns(&entry, users))
    }

    fn has_call(&self, entry: &Entry<'_>) -> bool {
        self.calls.is_empty()
            || entry.annotations.call.is_some_and(|call| self.calls.contains(&call))
    }
}

fn concerns(entry: &Entry<'_>, users: &Users<'_>) -> bool {
    let cancel = entry.message.cancel();
    let listed = cancel.iter().flat_map(|cancel| cancel.users());
    users.has_any(&entry.annotations.participant)
        || listed.map(Identity::from).any(|user| users.has_any([&user]))
}
