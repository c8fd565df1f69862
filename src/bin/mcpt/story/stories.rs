//! Sorts a capture's frames and findings into the stories of its calls.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use mcpt::analysis::{Correction, Finding};
use mcpt::trace::{Entry, Frame};
use mcpt::tree::Tree;

use super::{Story, step_of};

/// A finding comes at most so many messages after its own.
const PLACES_KEPT: usize = 1_000_000;

/// The stories of a capture's calls.
pub(crate) struct Stories {
    pub(crate) by_call: BTreeMap<u32, Story>,
    tree: Tree,
    /// Each text of a step once, since a capture repeats few.
    texts: HashSet<Arc<str>>,
    /// The call of each of the latest frames, in their order.
    places: VecDeque<(u32, u32)>,
}

impl Default for Stories {
    fn default() -> Self {
        Self {
            by_call: BTreeMap::new(),
            tree: Tree::of_fields([]).with_summary(),
            texts: HashSet::new(),
            places: VecDeque::new(),
        }
    }
}

impl Stories {
    pub(crate) fn take(
        &mut self,
        frame: &Frame,
        findings: Vec<Finding>,
        start: Duration,
        is_wanted: impl Fn(u32) -> bool,
    ) {
        let (mut findings, late): (Vec<_>, _) =
            findings.into_iter().partition(|finding| finding.frame == frame.envelope().frame);
        for finding in late {
            self.correct(&Correction::Found(finding));
        }
        let call_of = |entry: &Entry<'_>| entry.annotations.call.filter(|&call| is_wanted(call));
        if frame.messages().any(|entry| call_of(&entry).is_some()) {
            self.tree.fill(frame);
        }
        for (at, entry) in frame.messages().enumerate() {
            if let Some(call) = call_of(&entry) {
                let name = entry.message.message_type().to_string();
                let text = self.tree.summaries().nth(at).unwrap_or(&name);
                let text = self.texts.get(text).cloned().unwrap_or_else(|| {
                    let new = Arc::<str>::from(text);
                    self.texts.insert(new.clone());
                    new
                });
                let story = self.by_call.entry(call).or_default();
                story.take(&entry, text, std::mem::take(&mut findings), start);
                if self.places.len() == PLACES_KEPT {
                    self.places.pop_front();
                }
                self.places.push_back((entry.envelope.frame, call));
            }
        }
    }

    pub(crate) fn correct(&mut self, correction: &Correction) {
        let (Correction::Found(finding) | Correction::Withdrawn(finding)) = correction else {
            return;
        };
        if let Ok(at) = self.places.binary_search_by_key(&finding.frame, |&(frame, _)| frame)
            && let Some(story) = self.by_call.get_mut(&self.places[at].1)
            && let Some(step) = step_of(&mut story.steps, finding.frame)
        {
            step.findings.retain(|listed| listed != finding);
            if matches!(correction, Correction::Found(_)) {
                step.findings.push(finding.clone());
            }
        }
    }

    pub(crate) fn finish(&mut self) {
        for story in self.by_call.values_mut() {
            story.settle();
        }
    }
}
