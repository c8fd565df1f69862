//! Calls that only SIP shows: refused, without floor control, or with none of it captured.

use std::sync::Arc;
use std::time::Duration;

use crate::analysis::identify::tag::CallLabel;
use crate::analysis::model::{CallSign, CallStatus, Identity, Limit, Map, Setup, Tag};

pub(crate) const UNSERVED: Limit = Limit { what: "calls without floor control", most: 10_000 };
/// An INVITE this soon after a refusal is the same attempt: with credentials, or on another hop.
const SAME_ATTEMPT: Duration = Duration::from_secs(2);
const USERS_KEPT: usize = 64;

/// A call, which gets a number with its first message, and one of its dialogs.
type Agreed = (Arc<Tag<CallLabel>>, Arc<Tag<Setup>>);

#[derive(Debug)]
pub(crate) struct Unserved {
    pub(crate) sign: CallSign,
    pub(crate) users: Vec<Identity>,
    /// Set if floor control was agreed.
    agreed: Option<Agreed>,
}

impl Unserved {
    fn was_served(&self) -> bool {
        self.agreed.as_ref().is_some_and(|(call, _)| call.value().number.is_some())
    }

    fn is_refused(&self) -> bool {
        matches!(self.sign.status, CallStatus::Refused(_))
    }

    /// The last frame that is known to be of this call, and its time.
    pub(crate) fn last(&self) -> (u32, Duration) {
        let bye = self.agreed.as_ref().and_then(|(_, setup)| setup.value().bye);
        bye.unwrap_or_default().max(self.sign.last)
    }

    /// Whether `new` is about this call, and not a later one with the same key.
    fn continues_with(&self, new: &CallSign) -> bool {
        let has_ended = self.agreed.as_ref().is_some_and(|(_, setup)| setup.value().bye.is_some());
        let is_over = has_ended || self.is_refused() || self.was_served();
        !is_over || new.first.1 <= self.last().1 + SAME_ATTEMPT
    }
}

#[derive(Debug, Default)]
pub(crate) struct UnservedCalls {
    latest: Map<u64, Unserved>,
    earlier: Vec<Unserved>,
    sweep_at: usize,
}

impl UnservedCalls {
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Unserved> {
        self.earlier.iter().chain(self.latest.values()).filter(|call| !call.was_served())
    }

    /// Returns false if there is no room for it.
    pub(crate) fn add(&mut self, sign: CallSign, agreed: Option<Agreed>) -> bool {
        let new = Unserved { users: sign.user.iter().cloned().collect(), sign, agreed };
        if let Some(known) = self.latest.get_mut(&new.sign.call) {
            // A member who is busy does not make a call a refused one.
            let is_busy_member = new.is_refused() && !known.is_refused() && known.agreed.is_some();
            if is_busy_member || known.continues_with(&new.sign) {
                merge(known, new);
                return true;
            }
        }
        if !self.make_room() {
            return false;
        }
        let before = self.latest.insert(new.sign.call, new);
        self.earlier.extend(before.filter(|before| !before.was_served()));
        true
    }

    /// An attempt that was sent at `sent` has succeeded, so a challenge or one fork's refusal was none.
    pub(crate) fn accept(&mut self, attempt: u64, sent: Duration) {
        let is_answered =
            |known: &Unserved| known.is_refused() && sent <= known.sign.last.1 + SAME_ATTEMPT;
        if self.latest.get(&attempt).is_some_and(is_answered) {
            self.latest.remove(&attempt);
        }
    }

    fn make_room(&mut self) -> bool {
        if self.latest.len() >= self.sweep_at {
            self.latest.retain(|_, call| !call.was_served());
            self.sweep_at = 64 + 2 * self.latest.len();
        }
        self.latest.len() + self.earlier.len() < UNSERVED.most
    }
}

fn merge(known: &mut Unserved, new: Unserved) {
    if new.is_refused() && !known.is_refused() {
        return;
    }
    if known.is_refused() && !new.is_refused() {
        known.users.clear();
    }
    if known.agreed.is_none() {
        known.sign.status = new.sign.status;
    }
    if !known.was_served() {
        known.agreed = known.agreed.take().or(new.agreed);
    }
    known.sign.first = known.sign.first.min(new.sign.first);
    known.sign.last = known.sign.last.max(new.sign.last);
    for user in new.users {
        if known.users.len() < USERS_KEPT && !known.users.iter().any(|other| other.is(user.text()))
        {
            known.users.push(user);
        }
    }
}
