//! Whether the capture holds only one direction, as a filter or a tap may leave it.

use crate::analysis::model::{Facts, Side};
use crate::wire::MessageType;

#[derive(Debug, Default)]
pub(super) struct Directions {
    seen: [bool; 2],
    /// The other side has answered it.
    answered: [bool; 2],
}

impl Directions {
    pub(super) fn note(&mut self, side: Side, facts: &Facts<'_>) {
        self.seen[side as usize] = true;
        // A grant is no proof: SIP may have asked for it.
        self.answered[side.other() as usize] |= matches!(
            facts.message_type,
            MessageType::FLOOR_ACK
                | MessageType::FLOOR_DENY
                | MessageType::QUEUE_POSITION_INFO
                | MessageType::ACKNOWLEDGE
        );
    }

    pub(super) fn has_heard(&self, side: Side) -> bool {
        self.seen[side as usize]
    }

    /// The side that has evidently spoken, although none of its messages was captured.
    pub(super) fn missing(&self) -> Option<Side> {
        let is_missing = |&side: &Side| self.answered[side as usize] && !self.seen[side as usize];
        [Side::Client, Side::Server].into_iter().find(is_missing)
    }
}
