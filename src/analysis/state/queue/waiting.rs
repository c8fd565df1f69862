//! Who waits, as records keep it.

use std::sync::Arc;

use super::Queue;
use crate::analysis::identify::{Directory, ParticipantLabel};
use crate::analysis::model::{Identity, Tag};

/// The waiters of one moment, open to names that are learnt later. The box keeps it one word long.
#[derive(Clone, Debug)]
pub(crate) struct Waiting(Arc<Box<[Arc<Tag<ParticipantLabel>>]>>);

impl Waiting {
    pub(crate) fn names(&self) -> impl Iterator<Item = Option<Identity>> {
        self.0.iter().map(|tag| tag.value().best_name())
    }
}

impl PartialEq for Waiting {
    fn eq(&self, other: &Self) -> bool {
        self.names().eq(other.names())
    }
}

impl Eq for Waiting {}

impl Queue {
    /// Those who surely wait; `None` if there are none. Records share it while it stays the same.
    pub(crate) fn waiting(&mut self, directory: &Directory) -> Option<Waiting> {
        let sure = self.waiters.iter().filter(|waiter| waiter.is_sure());
        let tags = sure.filter_map(|waiter| directory.tag(waiter.who));
        tags.clone().next()?;
        if self.shown.as_ref().is_none_or(|shown| shown.0.iter().ne(tags.clone())) {
            self.shown = Some(Waiting(Arc::new(tags.cloned().collect())));
        }
        self.shown.clone()
    }
}
