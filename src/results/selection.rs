//! Which rows and messages somebody has asked for.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::analysis::{Annotations, Call, Cancellation, Envelope, Identity, Request, Users};
use crate::wire::Message;

/// What a row or a message is chosen by.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Subject {
    /// The number of its call.
    pub call: Option<u32>,
    /// The group that the call is on.
    pub group: Option<Identity>,
    /// Those whom it concerns.
    pub users: Vec<Identity>,
    /// From when to when it lasts.
    pub times: RangeInclusive<Duration>,
}

impl Subject {
    /// A message concerns the user of its leg, and those whom a cancel request or result lists.
    pub fn of_message(envelope: &Envelope, message: &Message<'_>, known: &Annotations) -> Self {
        let cancel = message.cancel();
        let listed = cancel.iter().flat_map(|cancel| cancel.users()).map(Identity::from);
        Self {
            call: known.call,
            group: known.group.clone(),
            users: listed.chain(known.participant.clone()).collect(),
            times: envelope.time..=envelope.time,
        }
    }
}

impl From<&Call> for Subject {
    fn from(call: &Call) -> Self {
        Self {
            call: Some(call.number),
            group: call.group.clone(),
            users: call.participants.clone(),
            times: call.start..=call.start.saturating_add(call.length),
        }
    }
}

impl From<&Request> for Subject {
    fn from(request: &Request) -> Self {
        // A pre-emptor's access time is their wait.
        let lengths = [request.access_time.or(request.wait_time), request.talk_time];
        Self {
            call: request.call,
            group: request.group.clone(),
            users: request.user.iter().cloned().collect(),
            times: request.time
                ..=lengths.into_iter().flatten().fold(request.time, Duration::saturating_add),
        }
    }
}

impl From<&Cancellation> for Subject {
    fn from(cancellation: &Cancellation) -> Self {
        Self {
            call: cancellation.call,
            group: cancellation.group.clone(),
            users: cancellation.concerned().cloned().collect(),
            times: cancellation.time..=cancellation.time,
        }
    }
}

/// Calls, users and groups. Where it names none of a kind, all are chosen.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Selection {
    /// By number.
    pub calls: Vec<u32>,
    /// By any of their names, or its user part.
    pub users: Vec<String>,
    /// Likewise.
    pub groups: Vec<String>,
}

impl Selection {
    /// Whether it names nothing.
    pub fn is_everything(&self) -> bool {
        self.calls.is_empty() && self.users.is_empty() && self.groups.is_empty()
    }

    /// Whether it is chosen. `users` are those of its capture.
    pub fn has(&self, subject: &Subject, users: &Users) -> bool {
        let is_user = |given: &String| subject.users.iter().any(|user| users.is_named(user, given));
        let is_group =
            |given: &String| subject.group.as_ref().is_some_and(|name| name.is_named(given));
        (self.calls.is_empty() || subject.call.is_some_and(|call| self.calls.contains(&call)))
            && (self.users.is_empty() || self.users.iter().any(is_user))
            && (self.groups.is_empty() || self.groups.iter().any(is_group))
    }
}
