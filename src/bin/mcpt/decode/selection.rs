//! `--call` and `--user`.

use clap::Args;
use mcpt::analysis::Identity;
use mcpt::trace::{Entry, Frame};

#[derive(Args)]
pub(super) struct Selection {
    /// Print only this call, numbered as by `mcpt calls`; may be repeated
    #[arg(long = "call", value_name = "NUMBER", value_delimiter = ',', conflicts_with = "hex")]
    calls: Vec<u32>,

    /// Print only what this user sends or is sent, and cancel requests that name them. Give the URI
    /// or its user part; may be repeated
    #[arg(long = "user", value_name = "USER", conflicts_with = "hex")]
    users: Vec<String>,
}

impl Selection {
    pub(super) fn is_all(&self) -> bool {
        self.calls.is_empty() && self.users.is_empty()
    }

    pub(super) fn has(&self, frame: &Frame) -> bool {
        self.is_all()
            || frame.messages().any(|entry| self.has_call(&entry) && self.has_user(&entry))
    }

    fn has_call(&self, entry: &Entry<'_>) -> bool {
        self.calls.is_empty()
            || entry.annotations.call.is_some_and(|call| self.calls.contains(&call))
    }

    fn has_user(&self, entry: &Entry<'_>) -> bool {
        let is_chosen = |name: &Identity| self.users.iter().any(|given| name.is_named(given));
        self.users.is_empty()
            || entry.annotations.participant.as_ref().is_some_and(is_chosen)
            || entry
                .message
                .cancel()
                .is_some_and(|cancel| cancel.users().any(|user| is_chosen(&user.into())))
    }
}
