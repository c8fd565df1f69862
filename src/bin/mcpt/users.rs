//! `--user`, which finds a user by MCPTT ID or by SIP identity.

use mcpt::analysis::Identity;
use mcpt::trace::Frame;

/// The users who were asked for, in one capture.
pub(crate) struct Users<'a> {
    given: &'a [String],
    /// Their other identities, as far as the capture has shown them.
    aliases: Vec<Identity>,
}

impl<'a> Users<'a> {
    pub(crate) fn new(given: &'a [String]) -> Self {
        Self { given, aliases: Vec::new() }
    }

    pub(crate) fn is_everyone(&self) -> bool {
        self.given.is_empty()
    }

    pub(crate) fn learn(&mut self, frame: &Frame) {
        if self.is_everyone() {
            return;
        }
        for known in frame.messages().map(|entry| entry.annotations) {
            let (Some(name), Some(in_sip)) = (&known.participant, &known.sip_identity) else {
                continue;
            };
            for (one, other) in [(name, in_sip), (in_sip, name)] {
                if self.is_given(one) && !self.has(other) {
                    self.aliases.push(other.clone());
                }
            }
        }
    }

    fn is_given(&self, name: &Identity) -> bool {
        self.given.iter().any(|given| name.is_named(given))
    }

    fn has(&self, name: &Identity) -> bool {
        self.is_given(name) || self.aliases.contains(name)
    }

    /// Whether something that concerns these users was asked for.
    pub(crate) fn has_any<'n>(&self, names: impl IntoIterator<Item = &'n Identity>) -> bool {
        self.is_everyone() || names.into_iter().any(|name| self.has(name))
    }
}
