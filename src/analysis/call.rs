//! The state that the legs of one call share: talkers and queue.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use super::clock::{Mark, Nanos};
use super::leg::{LegId, Numbered};
use super::slab::Key;
use super::{Analysis, Floor, Identity, Talker, remember};
use crate::wire::Text;

pub(super) type CallId = Key<Call>;

/// A list of granted users holds no more.
const MAX_TALKERS: usize = 255;
const FLOORS_KEPT: usize = 8;

/// The call number as messages see it. When two calls turn out to be one, earlier messages follow.
#[derive(Debug, Default)]
pub(super) struct CallTag {
    /// 0 until the call has earned a number.
    number: AtomicU32,
    merged_into: OnceLock<Arc<CallTag>>,
}

impl CallTag {
    pub(super) fn number(&self) -> Option<u32> {
        let mut tag = self;
        while let Some(next) = tag.merged_into.get() {
            tag = next;
        }
        Some(tag.number.load(Relaxed)).filter(|&number| number != 0)
    }

    pub(super) fn set_number(&self, number: u32) {
        self.number.store(number, Relaxed);
    }
}

/// How a message refers to a talker.
#[derive(Clone, Copy)]
pub(super) struct Mention<'a> {
    pub(super) user: Option<Text<'a>>,
    pub(super) audio: Option<u32>,
}

#[derive(Clone, Debug)]
pub(super) struct Holder {
    pub(super) leg: Option<LegId>,
    pub(super) shown: Talker,
    pub(super) audio: Option<u32>,
    pub(super) priority: Option<u8>,
    /// The overriding talker of a dual floor.
    pub(super) overrides: bool,
    pub(super) since: Nanos,
}

impl Holder {
    pub(super) fn mentioned(mention: Mention<'_>, since: Nanos) -> Self {
        let shown = Talker { identity: mention.user.map(Identity::new), leg: None };
        Self { leg: None, shown, audio: mention.audio, priority: None, overrides: false, since }
    }

    /// Whether the mention agrees with what is known; `None` if they have nothing to compare.
    pub(super) fn agrees(&self, mention: Mention<'_>) -> Option<bool> {
        let user =
            self.shown.identity.as_ref().zip(mention.user).map(|(known, user)| known.is(user));
        let audio = self.audio.zip(mention.audio).map(|(known, audio)| known == audio);
        user.or(audio).map(|first| first && audio != Some(false))
    }
}

#[derive(Debug, Default)]
pub(super) struct Call {
    pub(super) tag: Arc<CallTag>,
    /// The depth of the tags merged into `tag`.
    rank: u8,
    pub(super) legs: BTreeSet<LegId>,
    pub(super) has_multicast_leg: bool,
    pub(super) last_seen: Nanos,
    /// `None` until a message shows who has the floor.
    holders: Option<Vec<Holder>>,
    /// The latest floors, the current one last. The same few come again, and messages share them.
    shown: Vec<Floor>,
    pub(super) had_talker: bool,
    /// Talkers who have stopped most recently.
    pub(super) former_talkers: Vec<Identity>,
    pub(super) waiting: BTreeSet<LegId>,
    /// Whether `waiting` is the whole queue.
    pub(super) queue_known: bool,
    /// The record of the latest message that itself proved the queue's length.
    pub(super) queue_proof: Option<(u32, usize)>,
    /// The latest Floor Taken or Floor Idle that changed the state.
    pub(super) announced: Option<Numbered>,
    pub(super) announced_on: Option<LegId>,
    pub(super) dual_floor_changed: Option<Nanos>,
    pub(super) revoked_at: Option<Nanos>,
    /// The latest cancel requests and their legs.
    pub(super) cancels: Vec<(Mark, LegId)>,
    /// When the latest request that no longer fits in `cancels` was sent.
    pub(super) forgotten_cancel: Option<Nanos>,
    /// The latest result and notification whose cancel request was not captured.
    pub(super) orphan_result: Option<Mark>,
    pub(super) orphan_notification: Option<Nanos>,
}

impl Call {
    pub(super) fn holders(&self) -> &[Holder] {
        self.holders.as_deref().unwrap_or_default()
    }

    pub(super) fn is_free(&self) -> bool {
        self.holders.as_ref().is_some_and(Vec::is_empty)
    }

    pub(super) fn holder(&self, mention: Mention<'_>) -> Option<usize> {
        self.holders().iter().position(|holder| holder.agrees(mention) == Some(true))
    }

    /// Changes the talkers, who are known from then on.
    pub(super) fn change_holders(&mut self, change: impl FnOnce(&mut Vec<Holder>)) {
        let holders = self.holders.get_or_insert_default();
        holders.reserve_exact(usize::from(holders.capacity() == 0));
        change(holders);
        holders.drain(..holders.len().saturating_sub(MAX_TALKERS));
        self.had_talker |= !holders.is_empty();
        let talkers = || holders.iter().map(|holder| &holder.shown);
        match self.shown.iter().rposition(|shown| shown.talkers().iter().eq(talkers())) {
            Some(at) => self.shown[at..].rotate_left(1),
            None => {
                let floor = Floor(Arc::new(talkers().cloned().collect()));
                remember(&mut self.shown, floor, FLOORS_KEPT);
            }
        }
    }

    pub(super) fn floor(&self) -> Option<Floor> {
        self.shown.last().cloned()
    }

    /// Whether the capture sees more than one client, as it does at a server.
    pub(super) fn has_several_clients(&self) -> bool {
        self.legs.len() > 1 + usize::from(self.has_multicast_leg)
    }

    pub(super) fn is_established(&self) -> bool {
        self.had_talker && self.legs.len() > 1
    }

    pub(super) fn sees_whole_queue(&self) -> bool {
        self.queue_known && self.has_several_clients()
    }

    pub(super) fn queue_length(&self, after: Mark) -> Option<usize> {
        match self.queue_proof {
            Some((record, length)) if record == after.record => Some(length),
            _ => self.sees_whole_queue().then_some(self.waiting.len()),
        }
    }
}

impl Analysis {
    pub(super) fn call_of(&mut self, leg: LegId) -> &mut Call {
        &mut self.calls[self.legs[leg].call]
    }

    /// Takes a leg out of the queue, and returns its request if that was captured.
    pub(super) fn end_wait(&mut self, leg: LegId) -> Option<Mark> {
        self.call_of(leg).waiting.remove(&leg);
        self.legs[leg].queued_request.take()
    }

    /// The message at `proof` shows that nobody waits.
    pub(super) fn empty_queue(&mut self, leg: LegId, proof: Mark) {
        let call = &mut self.calls[self.legs[leg].call];
        while let Some(waiter) = call.waiting.pop_first() {
            self.legs[waiter].queued_request = None;
        }
        (call.queue_known, call.queue_proof) = (true, Some((proof.record, 0)));
    }

    pub(super) fn leave_call(&mut self, leg: LegId) {
        self.end_wait(leg);
        let call = self.call_of(leg);
        call.legs.remove(&leg);
        if call.legs.is_empty() {
            self.calls.remove(self.legs[leg].call);
        }
    }

    /// From now on the leg belongs to another call. Its earlier messages keep their number.
    pub(super) fn move_leg(&mut self, id: LegId, call: CallId) {
        self.leave_call(id);
        self.calls[call].legs.insert(id);
        let leg = &mut self.legs[id];
        (leg.call, leg.cancelled_in) = (call, None);
        Arc::make_mut(&mut leg.tag).call = self.calls[call].tag.clone();
    }

    /// Two calls turn out to be one. The floor is as `current` has it.
    pub(super) fn merge_calls(&mut self, current: CallId, other: CallId) {
        if current == other {
            return;
        }
        let current_is_larger = self.calls[current].legs.len() >= self.calls[other].legs.len();
        let (kept_id, gone_id) =
            if current_is_larger { (current, other) } else { (other, current) };
        let Some(mut gone) = self.calls.remove(gone_id) else { return };
        let kept = &mut self.calls[kept_id];
        for &leg in &gone.legs {
            self.legs[leg].call = kept_id;
        }
        if gone.holders.is_some() && (gone_id == current || kept.holders.is_none()) {
            (kept.holders, kept.shown, kept.announced) = (gone.holders, gone.shown, gone.announced);
            kept.dual_floor_changed = gone.dual_floor_changed;
        }
        kept.legs.extend(gone.legs);
        kept.waiting.extend(gone.waiting);
        kept.queue_known |= gone.queue_known;
        kept.had_talker |= gone.had_talker;
        kept.forgotten_cancel = kept.forgotten_cancel.max(gone.forgotten_cancel);
        kept.has_multicast_leg |= gone.has_multicast_leg;
        kept.revoked_at = kept.revoked_at.max(gone.revoked_at);
        gone.cancels.into_iter().for_each(|cancel| super::cancel::keep_open(kept, cancel));

        let number = kept.tag.number().into_iter().chain(gone.tag.number()).min();
        // Union by rank keeps the chains short, for lookups and for dropping them.
        if gone.rank > kept.rank {
            std::mem::swap(&mut kept.tag, &mut gone.tag);
        }
        kept.rank = if gone.rank == kept.rank { kept.rank + 1 } else { kept.rank.max(gone.rank) };
        kept.tag.set_number(number.unwrap_or(0));
        gone.tag.merged_into.get_or_init(|| kept.tag.clone());
    }
}
