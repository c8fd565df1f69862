//! Several users on one leg: behind a non-controlling function (6.5), or off-network.

use super::clock::Mark;
use super::exchange::Exchange;
use super::facts::{Facts, Side};
use super::leg::LegId;
use super::{Analysis, Event, FindingKind, digest, only, remember};
use crate::wire::{MessageType, TrackInfo};

const BRANCHES_KEPT: usize = 16;

/// What sets one user apart on a shared leg.
#[derive(Debug)]
pub(super) struct Branch {
    pub(super) carrier: LegId,
    pub(super) key: u64,
    references: Vec<u32>,
}

fn references(track: &TrackInfo<'_>) -> Vec<u32> {
    track.references.map(|reference| reference.value).collect()
}

/// The part of Track Info that must come back unchanged, other than the references.
pub(super) fn echo(facts: &Facts<'_>) -> Option<u32> {
    facts.track.map(|track| digest((track.queueing, track.participant_type.value)) as u32)
}

/// Whether `found` looks like a damaged copy of `sent`, and not like another user's references.
fn resembles(sent: &[u32], found: &[u32]) -> bool {
    let reversed = sent.iter().rev().eq(found);
    found.is_empty()
        || sent.first() == found.first()
        || sent.ends_with(found)
        || found.ends_with(sent)
        || reversed
}

impl Analysis {
    /// The leg of the one user whom a message on `carrier` concerns.
    pub(super) fn user_leg(
        &mut self,
        carrier: LegId,
        side: Side,
        facts: &Facts<'_>,
        mark: Mark,
    ) -> LegId {
        let id = if self.legs[carrier].off_network {
            let queued = facts
                .queued_user
                .filter(|_| facts.message_type == MessageType::QUEUE_POSITION_INFO);
            let Some(user) = queued.or(facts.user) else { return carrier };
            let id = self.branch(carrier, digest(user), Vec::new());
            self.learn_user(id, Some(user));
            id
        } else if let Some(id) = self.misaddressed(carrier, side, facts) {
            id
        } else if let Some(track) = &facts.track {
            let references = references(track);
            self.branch(carrier, digest(&references), references)
        } else {
            return carrier;
        };
        if side == Side::Client
            && let Some(dropped) = remember(&mut self.legs[carrier].branches, id, BRANCHES_KEPT)
            && self
                .legs
                .get(dropped)
                .is_some_and(|leg| leg.open.iter().any(|open| self.is_fresh(open)))
        {
            self.report_limit(mark, "users awaiting an answer on a shared flow", BRANCHES_KEPT);
        }
        if self.legs[id].call != self.legs[carrier].call {
            self.move_leg(id, self.legs[carrier].call);
        }
        id
    }

    fn known_branch(&self, carrier: LegId, track: &TrackInfo<'_>) -> Option<LegId> {
        self.legs.by_branch.get(&(carrier, digest(references(track)))).copied()
    }

    fn branch(&mut self, carrier: LegId, key: u64, references: Vec<u32>) -> LegId {
        if let Some(&id) = self.legs.by_branch.get(&(carrier, key)) {
            return id;
        }
        let id = self.add_leg(self.legs[carrier].client, self.legs[carrier].server);
        self.legs[id].branch = Some(Box::new(Branch { carrier, key, references }));
        self.legs.by_branch.insert((carrier, key), id);
        id
    }

    /// The branches of `carrier` that asked for something most recently.
    pub(super) fn recent_branches(&self, carrier: LegId) -> Vec<LegId> {
        let branches = self.legs[carrier].branches.iter().copied();
        branches.filter(|&id| self.legs.get(id).is_some()).collect()
    }

    fn awaits_directly(&self, id: LegId, facts: &Facts<'_>) -> bool {
        self.legs[id].open.iter().any(|open| open.is_answered_by(facts) && self.is_fresh(open))
    }

    /// Whether `carrier` has a request open, or a user, that this server message is meant for.
    pub(super) fn awaits(&self, carrier: LegId, facts: &Facts<'_>) -> bool {
        match &facts.track {
            Some(track) => self.known_branch(carrier, track).is_some(),
            None => self.awaits_directly(carrier, facts),
        }
    }

    /// The one user whose request this answers, though its Track Info is changed or gone.
    fn misaddressed(&self, carrier: LegId, side: Side, facts: &Facts<'_>) -> Option<LegId> {
        if side == Side::Client
            || self.legs[carrier].branches.is_empty()
            || self.awaits(carrier, facts)
        {
            return None;
        }
        let found = facts.track.as_ref().map(references).unwrap_or_default();
        only(self.recent_branches(carrier).into_iter().filter(|&id| {
            let similar = |branch: &Branch| resembles(&branch.references, &found);
            self.awaits_directly(id, facts) && self.legs[id].branch.as_deref().is_some_and(similar)
        }))
    }

    /// The server copies Track Info unchanged into its answer.
    pub(super) fn check_echo(&mut self, event: &Event<'_>, request: &Exchange) {
        let (Some(branch), Some(sent)) = (&self.legs[event.leg].branch, request.echo) else {
            return;
        };
        if !event.facts.complete || !request.is_answered_by(event.facts) {
            return;
        }
        let list = |references: &[u32]| format!("{references:08x?}");
        let difference = match event.facts.track.as_ref().map(references) {
            None => "it is missing".to_owned(),
            Some(found) if found != branch.references => {
                format!("references {} came back as {}", list(&branch.references), list(&found))
            }
            Some(_) if echo(event.facts) != Some(sent) => {
                "participant type or queueing differs".to_owned()
            }
            Some(_) => return,
        };
        let text =
            format!("Track Info of frame {} is not echoed: {difference}", request.first.frame);
        self.find(event.mark, FindingKind::TrackMismatch, "6.3.4", text);
    }
}
