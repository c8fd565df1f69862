//! How far the rules have reached: what gave them an occasion, and what kept them from judging.

use super::list::FindingKind;
use super::rule::On;
use crate::analysis::identify::{Event, Standing};
use crate::analysis::model::{Hindrance, Hindrances};

#[derive(Clone, Debug, Default)]
pub(crate) struct Reach {
    met: On,
    /// The on-network messages of clients and of servers.
    messages: [u64; 2],
    first_frame: Option<u32>,
    pub(crate) hindrances: Hindrances,
}

impl Reach {
    #[inline]
    pub(super) fn take(&mut self, event: &Event<'_>, occasion: On) {
        let facts = event.facts;
        self.meet(occasion);
        if facts.track.is_some() {
            self.meet(On::TRACK_INFO);
        }
        if facts.ack_required {
            self.meet(On::ACK_ASKED);
        }
        if facts.shares_floor() {
            self.meet(On::SHARED_FLOOR);
        }
        match event.standing {
            Standing::New => {
                self.messages[event.side as usize] += 1;
                self.first_frame.get_or_insert(event.mark.frame);
            }
            Standing::OffNetwork => self.hindrances.note(Hindrance::OffNetwork, event.mark.frame),
            _ => {}
        }
    }

    pub(super) fn meet(&mut self, occasion: On) {
        self.met = self.met.or(occasion);
    }

    pub(crate) fn meet_sdp(&mut self) {
        self.meet(On::SDP);
    }

    /// Adds what only the end of the capture shows.
    pub(crate) fn concluded(mut self) -> Self {
        match self.messages {
            [0, 0] if self.met.meets(On::OFF_NETWORK) => {}
            [0, 0] => self.hindrances.add(Hindrance::NoProcedure, 1, None),
            [0, count] | [count, 0] => {
                self.hindrances.set(Hindrance::OneDirection, count, self.first_frame)
            }
            _ => {}
        }
        self
    }

    /// Whether the capture has anything that the rule is about.
    pub(crate) fn had_occasion(&self, kind: FindingKind) -> bool {
        let rule = kind.rule();
        let wanted = if rule.needs.is_empty() { rule.on } else { rule.needs };
        wanted.is_empty() || self.met.meets(wanted)
    }
}
