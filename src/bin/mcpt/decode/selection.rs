//! `--call` and `--user`.

use clap::Args;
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

fn is_user(given: &str, uri: &str) -> bool {
    let without_scheme = uri.split_once(':').map_or(uri, |(_, rest)| rest);
    let user_part = without_scheme.split_once('@').map_or(without_scheme, |(user, _)| user);
    [uri, without_scheme, user_part].iter().any(|form| form.eq_ignore_ascii_case(given))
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
        let is_chosen = |uri: &str| self.users.iter().any(|given| is_user(given, uri));
        self.users.is_empty()
            || entry.annotations.participant.as_deref().is_some_and(is_chosen)
            || entry.message.cancel().is_some_and(|cancel| {
                cancel.users().any(|user| user.as_str().is_some_and(is_chosen))
            })
    }
}
