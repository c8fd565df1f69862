//! Who holds the floor.

use std::sync::Arc;

use super::floor::{Floor, Snapshot, Talker};
use super::turn::{End, Turn};
use crate::analysis::identify::{Directory, ParticipantId};
use crate::analysis::model::{Identity, Mark, Mention, Rank};

/// A list of granted users holds no more.
const MAX_TALKERS: usize = 255;
const SNAPSHOTS_KEPT: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct Holder {
    pub(crate) turn: Turn,
    /// `None` if the talker's own leg is not in the capture.
    pub(crate) who: Option<ParticipantId>,
    pub(super) leg: Option<u32>,
    /// As Floor Taken has it.
    pub(super) announced_as: Option<Identity>,
    pub(crate) audio: Option<u32>,
    pub(super) priority: Option<u8>,
    /// The overriding talker of a dual floor.
    pub(crate) overrides: bool,
    /// The first message of the talk burst.
    pub(crate) since: Mark,
    pub(crate) announced: bool,
}

impl Holder {
    pub(super) fn mentioned(mention: Mention<'_>, since: Mark, turn: Turn) -> Self {
        Self {
            turn,
            who: None,
            leg: None,
            announced_as: mention.user.map(Identity::new),
            audio: mention.audio,
            priority: None,
            overrides: false,
            since,
            announced: true,
        }
    }

    pub(crate) fn name<'a>(&'a self, directory: &'a Directory) -> Option<&'a Identity> {
        let own = self.who.and_then(|who| directory.ranked_name(who));
        let sure = own.filter(|(_, rank)| *rank >= Rank::Moment);
        sure.map(|(name, _)| name).or(self.announced_as.as_ref()).or(own.map(|(name, _)| name))
    }

    /// Whether the mention agrees with what is known; `None` if they have nothing to compare.
    pub(crate) fn agrees(&self, directory: &Directory, mention: Mention<'_>) -> Option<bool> {
        // A Floor Taken may have given the talker another name than their own leg has.
        let as_announced =
            self.announced_as.as_ref().map(|name| mention.fits(Some(name), self.audio));
        mention.fits(self.name(directory), self.audio).max(as_announced.flatten())
    }
}

#[derive(Debug, Default)]
pub(crate) struct Talkers {
    /// `None` until a message shows who has the floor.
    holders: Option<Vec<Holder>>,
    /// The latest floors, the current one last. The same few come again, and records share them.
    snapshots: Vec<Arc<Snapshot>>,
    stale: bool,
}

impl Talkers {
    pub(crate) fn all(&self) -> &[Holder] {
        self.holders.as_deref().unwrap_or_default()
    }

    pub(crate) fn is_known(&self) -> bool {
        self.holders.is_some()
    }

    pub(crate) fn is_free(&self) -> bool {
        self.holders.as_ref().is_some_and(Vec::is_empty)
    }

    pub(crate) fn get(&self, who: ParticipantId) -> Option<&Holder> {
        self.all().iter().find(|holder| holder.who == Some(who))
    }

    /// The talkers, who are known from then on.
    pub(super) fn change(&mut self) -> &mut Vec<Holder> {
        self.stale = true;
        let holders = self.holders.get_or_insert_default();
        holders.drain(..holders.len().saturating_sub(MAX_TALKERS - 1));
        holders.reserve_exact(usize::from(holders.capacity() == 0));
        holders
    }

    /// Takes the floor from those for whom `end_of` says how their turn ends.
    pub(super) fn remove(&mut self, mark: Mark, mut end_of: impl FnMut(&Holder) -> Option<End>) {
        self.change().retain(|holder| {
            let Some(end) = end_of(holder) else { return true };
            holder.turn.end(end, mark);
            false
        });
    }

    /// They are unknown until a message shows them again.
    pub(super) fn forget(&mut self, mark: Mark) {
        // A talker on a leg of the capture may yet be seen to release.
        self.remove(mark, |holder| holder.who.is_none().then_some(End::Unknown));
        self.holders = None;
    }

    pub(super) fn snapshot(&mut self, directory: &Directory) -> Option<Arc<Snapshot>> {
        let holders = self.holders.as_ref()?;
        if !std::mem::take(&mut self.stale) {
            return self.snapshots.last().cloned();
        }
        let tag = |holder: &Holder| holder.who.and_then(|who| directory.tag(who));
        let is_same = |old: &Arc<Snapshot>| {
            let talkers = old.floor.talkers();
            talkers.len() == holders.len()
                && talkers.iter().zip(&old.tags).zip(holders).all(|((talker, old_tag), holder)| {
                    old_tag.as_ref().map(Arc::as_ptr) == tag(holder).map(Arc::as_ptr)
                        && (talker.identity.as_ref(), talker.leg)
                            == (holder.name(directory), holder.leg)
                })
        };
        match self.snapshots.iter().rposition(is_same) {
            Some(at) => self.snapshots[at..].rotate_left(1),
            None => {
                let talkers = holders.iter().map(|holder| Talker {
                    identity: holder.name(directory).cloned(),
                    leg: holder.leg,
                    participant_number: tag(holder).map(|tag| tag.value().number),
                });
                let floor = Floor(Arc::new(talkers.collect()));
                let tags = holders.iter().map(|holder| tag(holder).cloned()).collect();
                self.snapshots.drain(..self.snapshots.len().saturating_sub(SNAPSHOTS_KEPT - 1));
                self.snapshots.reserve_exact(1);
                self.snapshots.push(Snapshot { floor, tags }.into());
            }
        }
        self.snapshots.last().cloned()
    }
}
