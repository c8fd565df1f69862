//! One line of a ladder.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use mcpt::analysis::{Finding, Floor};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Way {
    Up,
    Down,
    /// Something that happens at the participant, or whose direction is unknown.
    Neither,
}

/// A participant's part in a step.
#[derive(Clone, Copy)]
pub(crate) struct Party {
    pub(crate) number: u32,
    pub(crate) frame: u32,
    pub(super) seconds: f64,
}

pub(crate) struct Step {
    pub(crate) frame: u32,
    /// Since the start of the capture.
    pub(crate) seconds: f64,
    pub(crate) way: Way,
    /// An announcement has all who were sent it, in the order of their frames.
    pub(crate) parties: Vec<Party>,
    pub(crate) text: Arc<str>,
    pub(crate) findings: Vec<Finding>,
    /// Who holds the floor afterwards, where that is known.
    pub(crate) floor: Option<Floor>,
    pub(super) is_announcement: bool,
    pub(super) is_signalling: bool,
    /// It is one of SIP or RTP.
    pub(crate) is_aside: bool,
    /// Of a Floor Ack: the frame that it acknowledges.
    pub(super) ack_of: Option<u32>,
    /// How many acks are folded into it.
    pub(super) acks: u32,
}

impl Step {
    pub(super) fn new(party: Party, way: Way, text: impl Into<Arc<str>>) -> Self {
        let Party { frame, seconds, .. } = party;
        Self {
            frame,
            seconds,
            way,
            parties: vec![party],
            text: text.into(),
            findings: Vec::new(),
            floor: None,
            is_announcement: false,
            is_signalling: false,
            is_aside: false,
            ack_of: None,
            acks: 0,
        }
    }

    pub(crate) fn has_frame(&self, frame: u32) -> bool {
        self.party_in(frame).is_some()
    }

    fn party_in(&self, frame: u32) -> Option<&Party> {
        let at = self.parties.binary_search_by_key(&frame, |party| party.frame).ok()?;
        Some(&self.parties[at])
    }

    /// Takes out those of its folded frames that a finding cites, each as a step of its own.
    pub(super) fn unfold(&mut self, cited: &BTreeSet<u32>) -> Vec<Self> {
        let own_step = |party: Party| Self {
            floor: self.floor.clone(),
            is_announcement: self.is_announcement,
            is_signalling: self.is_signalling,
            is_aside: self.is_aside,
            ..Self::new(party, self.way, self.text.clone())
        };
        let taken = self.parties.extract_if(1.., |party| cited.contains(&party.frame));
        let mut steps: Vec<_> = taken.map(own_step).collect();
        let places: BTreeMap<_, _> = steps.iter().map(|step| step.frame).zip(0..).collect();
        for finding in self.findings.extract_if(.., |found| places.contains_key(&found.frame)) {
            steps[places[&finding.frame]].findings.push(finding);
        }
        steps
    }

    /// The RTP packets that its findings cite.
    pub(super) fn cited_media(&self) -> impl Iterator<Item = Self> {
        self.findings.iter().flat_map(move |finding| {
            let own = self.party_in(finding.frame).unwrap_or(&self.parties[0]);
            finding.media().iter().map(move |packet| {
                let seconds = own.seconds + packet.offset as f64 / 1e9;
                let number = packet.participant_number.unwrap_or(own.number);
                let speaker = Party { number, frame: packet.frame, seconds };
                Self::new(speaker, Way::Neither, "RTP")
            })
        })
    }

    /// The text, and for a folded announcement how many it went to.
    pub(crate) fn label(&self) -> String {
        let count = self.parties.len();
        let text = if self.acks > 0 {
            self.text.replace(" [ack required]", "")
        } else {
            self.text.to_string()
        };
        match (count, self.acks) {
            (1, 0) => text,
            (1, _) => format!("{text} (acked)"),
            _ if self.way == Way::Neither => format!("{text} ({count} times)"),
            (_, 0) => format!("{text} (to {count})"),
            (_, acks) => format!("{text} (to {count}, {acks} acked)"),
        }
    }
}
