//! Who holds the floor, as records and turns keep it.

use std::sync::Arc;

use crate::analysis::identify::ParticipantLabel;
use crate::analysis::model::{Identity, Tag};

/// Who holds the floor at one moment.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Floor(pub(super) Arc<Box<[Talker]>>);

impl Floor {
    /// Empty if the floor is free; several in dual floor and multi-talker calls.
    pub fn talkers(&self) -> &[Talker] {
        &self.0
    }
}

/// One holder of the floor.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Talker {
    /// Who it is, if the capture shows that.
    pub identity: Option<Identity>,
    /// The number of the talker's leg, if the grant was captured.
    pub leg: Option<u32>,
    /// The talker's [`participant_number`](crate::analysis::Annotations::participant_number).
    pub participant_number: Option<u32>,
}

/// A [`Floor`] as records keep it, open to names that are learnt later.
#[derive(Debug, Default)]
pub(crate) struct Snapshot {
    pub(super) floor: Floor,
    /// For each talker, the tag of the participant.
    pub(super) tags: Box<[Option<Arc<Tag<ParticipantLabel>>>]>,
}

/// What Floor Taken called the talker is an MCPTT ID, and so better than a SIP identity.
fn best_name(label: &ParticipantLabel, talker: &Talker) -> Option<Identity> {
    label.name.as_ref().or(talker.identity.as_ref()).cloned().or_else(|| label.best_name())
}

impl Snapshot {
    pub(crate) fn floor(&self) -> Floor {
        let pairs = || self.floor.talkers().iter().zip(&self.tags);
        let is_current = |(talker, tag): (&Talker, &Option<Arc<Tag<ParticipantLabel>>>)| {
            tag.as_ref().map(|tag| tag.value()).is_none_or(|label| {
                Some(label.number) == talker.participant_number
                    && best_name(&label, talker) == talker.identity
            })
        };
        if pairs().all(is_current) {
            return self.floor.clone();
        }
        let talkers = pairs().map(|(talker, tag)| match tag.as_ref().map(|tag| tag.value()) {
            Some(label) => Talker {
                identity: best_name(&label, talker),
                leg: talker.leg,
                participant_number: Some(label.number),
            },
            None => talker.clone(),
        });
        Floor(Arc::new(talkers.collect()))
    }
}
