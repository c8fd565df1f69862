//! Cancel requests. Each points at the turns that it concerns, and a user's outcome is read from their
//! turn only when somebody asks for it.

mod cancellation;
mod judgement;
mod outcome;
mod request;

use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

pub use cancellation::{Answer, Cancellation, Notification, Scope, UserOutcome};
pub use outcome::{Outcome, OutcomeReason};

pub(crate) use request::{CancelRequest, Concerned, Fate, Recipient, is_refusal};

use crate::analysis::model::Mark;

pub(crate) type CancelRef<'a> = RwLockReadGuard<'a, CancelRequest>;

/// A cancel request, which the state shares with the records of its frames.
#[derive(Clone, Debug)]
pub(crate) struct Cancel(Arc<RwLock<CancelRequest>>);

impl Cancel {
    pub(super) fn new(request: CancelRequest) -> Self {
        Self(Arc::new(request.into()))
    }

    pub(crate) fn read(&self) -> CancelRef<'_> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn write(&self) -> RwLockWriteGuard<'_, CancelRequest> {
        self.0.write().unwrap_or_else(PoisonError::into_inner)
    }
}

impl PartialEq for Cancel {
    fn eq(&self, other: &Self) -> bool {
        let ours = self.read().mark;
        ours == other.read().mark
    }
}

impl Eq for Cancel {}

/// Of a call's cancel requests, the one that has this result.
pub(super) fn answered_in(cancels: &[(Mark, Cancel)], result: Mark) -> Option<CancelRef<'_>> {
    let earlier = cancels.iter().filter(|(sent, _)| sent.precedes(result));
    earlier.map(|(_, cancel)| cancel.read()).rfind(|cancel| cancel.is_answered_in(result))
}
