//! What has been learnt of each server. It holds for that server's calls, and no others.

use crate::analysis::model::{Facts, Host, Nanos, Side};
use crate::maps::Recent;
use crate::wire::MessageType;

const SERVERS: usize = 50_000;

/// By the host at the server's end of a leg.
pub(super) type Servers = Recent<Host, Server, SERVERS>;

#[derive(Debug, Default)]
pub(super) struct Server {
    /// Whether the capture has a message of each side.
    seen: [bool; 2],
    /// The other side has answered it.
    answered: [bool; 2],
    /// It has been seen to pass a message on.
    pub(super) is_function: bool,
    /// When it last had an unreadable message on a flow that is nobody's leg.
    pub(super) unread_flow_at: Option<Nanos>,
    /// The RTP of one of its users was captured.
    pub(super) has_media: bool,
}

impl Server {
    /// Returns whether it is the first message of its side.
    pub(super) fn note(&mut self, side: Side, facts: &Facts<'_>) -> bool {
        // A grant is no proof: SIP may have asked for it.
        self.answered[side.other() as usize] |= matches!(
            facts.message_type,
            MessageType::FLOOR_ACK
                | MessageType::FLOOR_DENY
                | MessageType::QUEUE_POSITION_INFO
                | MessageType::ACKNOWLEDGE
        );
        !std::mem::replace(&mut self.seen[side as usize], true)
    }

    pub(super) fn has_spoken(&self) -> bool {
        self.seen[Side::Server as usize]
    }

    /// The side that has evidently spoken, although none of its messages was captured. A filter or
    /// a tap may leave only one direction.
    pub(super) fn missing_side(&self) -> Option<Side> {
        let is_missing = |&side: &Side| self.answered[side as usize] && !self.seen[side as usize];
        [Side::Client, Side::Server].into_iter().find(is_missing)
    }
}
