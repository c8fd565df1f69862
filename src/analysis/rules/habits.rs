//! A sender who writes one message wrongly mostly does so every time. Those messages share one ruling.

use std::sync::Arc;

use super::list::FindingKind;
use super::rule::{Verdict, View};
use super::ruling::Ruling;
use crate::analysis::identify::ParticipantId;
use crate::maps::Recent;
use crate::wire::MessageType;

const HABITS_KEPT: usize = 1000;

#[derive(Debug, Default)]
pub(super) struct Habits {
    latest: Recent<(ParticipantId, FindingKind, MessageType), Arc<Ruling>, HABITS_KEPT>,
}

impl Habits {
    /// The mark of the ruling may be that of an earlier message.
    pub(super) fn ruling(
        &mut self,
        view: &View<'_>,
        rule: FindingKind,
        verdict: Verdict,
    ) -> Arc<Ruling> {
        let habit = (view.who, rule, view.facts.message_type);
        if let Some(known) = self.latest.get(&habit)
            && known.is_repeated_by(view, &verdict)
        {
            return known.clone();
        }
        let ruling = Arc::new(Ruling::of_scene(view, rule, verdict));
        self.latest.insert(habit, ruling.clone());
        ruling
    }
}
