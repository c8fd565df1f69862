use std::net::SocketAddr;
use std::time::Duration;

/// When and where a datagram was seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Envelope {
    /// The frame number. Must not decrease from one datagram to the next.
    pub frame: u32,
    /// Time since any fixed instant; in a capture file, since 1970.
    pub time: Duration,
    /// The sender.
    pub source: SocketAddr,
    /// The receiver.
    pub destination: SocketAddr,
}

impl Envelope {
    /// The same for both directions of a flow.
    pub(crate) fn ends(&self) -> [SocketAddr; 2] {
        [self.source.min(self.destination), self.source.max(self.destination)]
    }

    /// An envelope with these values.
    pub fn new(frame: u32, time: Duration, source: SocketAddr, destination: SocketAddr) -> Self {
        Self { frame, time, source, destination }
    }
}
