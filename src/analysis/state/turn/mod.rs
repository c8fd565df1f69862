//! One press of the button is one *turn*: it asks, may wait, may talk, and ends. Begin reading here.
//!
//! A [`Member`](super::Member) has the user's latest turn, a talker and a cancel request point at theirs,
//! and the first message of each carries it to the records. So rules, tables and drawings all read one
//! [`Account`]. `phase.rs` says how it moves, and `steps/` which message moves it.

mod account;
mod phase;

use std::sync::{Arc, MutexGuard};

pub(crate) use account::{Account, Asked, Claim, Features, Way};
pub(crate) use phase::{End, Input, OustedBy, Phase};

use crate::analysis::model::{Mark, Tag};

/// One press of the button, or a talk burst or a wait whose request was not captured.
///
/// It is a view of what the analysis knows, so later frames change it until it
/// [is settled](Self::is_settled).
#[derive(Clone, Debug)]
pub struct Turn(Arc<Tag<Account>>);

impl Turn {
    pub(crate) fn new(account: Account) -> Self {
        Self(Tag::new(account))
    }

    /// It is locked meanwhile, so hold it only within one expression or block.
    pub(crate) fn account(&self) -> MutexGuard<'_, Account> {
        self.0.value()
    }

    pub(crate) fn phase(&self) -> Phase {
        self.account().phase
    }

    pub(crate) fn is_open(&self) -> bool {
        !matches!(self.phase(), Phase::Ended(..))
    }

    /// Whether nothing can change it any longer.
    pub fn is_settled(&self) -> bool {
        self.account().is_settled
    }

    /// Whether it is settled, and has no message after this frame.
    pub(crate) fn is_settled_by(&self, frame: u32) -> bool {
        let account = self.account();
        account.is_settled && !matches!(account.phase, Phase::Ended(_, end) if end.frame > frame)
    }

    /// Returns whether the input concerns this turn.
    pub(crate) fn take(&self, input: Input, mark: Mark) -> bool {
        self.account().take(input, mark)
    }

    pub(crate) fn end(&self, end: End, mark: Mark) -> bool {
        self.take(Input::End(end), mark)
    }

    /// Nothing more will show of it. If it is still open, it ends so.
    pub(crate) fn settle(&self, end: End, mark: Mark) {
        let mut account = self.account();
        if !matches!(account.phase, Phase::Ended(..)) {
            account.take(Input::End(end), mark);
        }
        account.is_settled = true;
    }

    pub(crate) fn is(&self, other: &Self) -> bool {
        self.0.is(&other.0)
    }

    /// Whether it has turned out to be another, which stands for both.
    pub(crate) fn is_duplicate(&self) -> bool {
        self.0.is_merged()
    }

    /// Two turns turn out to be one.
    pub(crate) fn unite(&mut self, other: Self) {
        let theirs = other.account().clone();
        let both = self.account().clone().united(theirs);
        Tag::unite(&mut self.0, other.0, both);
    }
}

/// Two turns are equal if they have begun in the same frame and stand alike.
impl PartialEq for Turn {
    fn eq(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|turn| {
            let account = turn.account();
            (account.began, account.phase)
        });
        ours == theirs
    }
}

impl Eq for Turn {}
