use std::fmt;
use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use super::{Cancellation, Finding, RequestKind, Scope};
use crate::wire::Text;

/// What the rest of the capture says about one message. `None` means unknown or not applicable.
///
/// Numbers named `…_in`, `…_of`, `…_to` and `queued_request` are frames.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Annotations {
    /// The call. Numbers start at 1 and may have gaps.
    pub call: Option<u32>,
    /// The leg: one user's path to the server.
    pub leg: Option<u32>,
    /// The user at the client's end of the leg.
    pub participant: Option<Identity>,
    /// Who holds the floor after this message.
    pub floor: Option<Floor>,
    /// How many wait after this message.
    pub queue_length: Option<u32>,
    /// On a request: its first answer.
    pub response_in: Option<u32>,
    /// On an answer: the request's first transmission.
    pub response_to: Option<u32>,
    /// On an answer: the sort of request.
    pub request_kind: Option<RequestKind>,
    /// On a first answer: the time since the request, unless the clock stepped.
    pub response_time: Option<Duration>,
    /// On a repeat: the first transmission.
    pub retransmission_of: Option<u32>,
    /// On a packet that was captured twice: the first copy.
    pub duplicate_of: Option<u32>,
    /// On a message that asks for an ack: the ack.
    pub ack_in: Option<u32>,
    /// On an ack: the message acknowledged.
    pub ack_of: Option<u32>,
    /// On the grant or notification that ends a wait: the queued Floor Request.
    pub queued_request: Option<u32>,
    /// With `queued_request`: the time since it.
    pub wait_time: Option<Duration>,
    /// On a queued Floor Request: the notification that removed it.
    pub cancelled_in: Option<u32>,
    /// On a cancel notification: the cancel request.
    pub cancel_request_in: Option<u32>,
    /// On a cancel notification: it went to a user who was not waiting, such as a dispatcher.
    pub is_notification_copy: bool,
    /// On a cancel request, and on a notification that the server sent by itself.
    pub cancellation: Option<Arc<Cancellation>>,
    /// What the analysis found here.
    pub findings: Vec<Finding>,
}

impl Annotations {
    /// Whom the cancellation that starts here concerns.
    pub fn cancel_scope(&self) -> Option<Scope> {
        self.cancellation.as_ref()?.scope
    }
}

/// A user's URI, made safe to print as [`Text`] is. Cloning it is cheap.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Identity(Arc<str>);

impl Identity {
    pub(super) fn new(text: Text<'_>) -> Self {
        match text.as_str().filter(|_| text.is_printable_ascii()) {
            Some(plain) => Self(plain.into()),
            None => Self(text.to_string().into()),
        }
    }

    pub(super) fn is(&self, text: Text<'_>) -> bool {
        self.0.as_bytes() == text.as_bytes()
            || !text.is_printable_ascii() && *self == Self::new(text)
    }
}

impl Deref for Identity {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Who holds the floor at one moment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Floor(pub(super) Arc<Box<[Talker]>>);

impl Floor {
    /// Empty if the floor is free; several in dual floor and multi-talker calls.
    pub fn talkers(&self) -> &[Talker] {
        &self.0
    }
}

/// One holder of the floor.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Talker {
    /// Who it is, if the capture has shown that by now.
    pub identity: Option<Identity>,
    /// The number of the talker's leg, if the grant was captured.
    pub leg: Option<u32>,
}
