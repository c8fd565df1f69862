use std::fmt;
use std::hash::{Hash, Hasher};

use bytes::Bytes;

use super::Message;

/// A [`Message`] that owns its octets. Cloning it is cheap.
#[derive(Clone)]
pub struct OwnedMessage {
    bytes: Bytes,
    /// What framing found out, without the octets.
    shape: Message<'static>,
}

impl OwnedMessage {
    /// The message. Its spans still count from the start of the original datagram.
    pub fn as_message(&self) -> Message<'_> {
        self.shape.with_bytes(&self.bytes)
    }
}

impl From<Message<'_>> for OwnedMessage {
    fn from(message: Message<'_>) -> Self {
        Self { bytes: Bytes::copy_from_slice(message.as_bytes()), shape: message.with_bytes(&[]) }
    }
}

impl PartialEq for OwnedMessage {
    fn eq(&self, other: &Self) -> bool {
        self.bytes == other.bytes
    }
}

impl Eq for OwnedMessage {}

impl Hash for OwnedMessage {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_message().hash(state);
    }
}

impl fmt::Debug for OwnedMessage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_message().fmt(f)
    }
}
