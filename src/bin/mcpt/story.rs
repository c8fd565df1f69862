//! One call as a list of steps, which `flow` and `report` draw as ladders.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use mcpt::analysis::{Annotations, Correction, Finding, FindingKind, Floor, Identity, Setup};
use mcpt::trace::{Entry, Frame};
use mcpt::tree::Tree;
use mcpt::wire::{Message, MessageType, Purpose, QueuePosition};

use crate::output::seconds_since;

/// The copies of one announcement lie within so many steps and seconds.
const FOLD_STEPS: usize = 6;
const FOLD_SECONDS: f64 = 0.5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Way {
    Up,
    Down,
    /// Something that happens at the participant, or whose direction is unknown.
    Neither,
}

pub(crate) struct Step {
    pub(crate) frame: u32,
    /// Since the start of the capture.
    pub(crate) seconds: f64,
    pub(crate) way: Way,
    /// Participant numbers. An announcement has all who were sent it, with the frame of each.
    pub(crate) parties: Vec<(u32, u32)>,
    pub(crate) text: String,
    pub(crate) findings: Vec<Finding>,
    /// How the call stands afterwards, where that is known.
    pub(crate) floor: Option<Floor>,
    pub(crate) waits: Option<bool>,
    pub(crate) queue_length: Option<u32>,
    is_announcement: bool,
    is_signalling: bool,
}

impl Step {
    fn new((frame, seconds): (u32, f64), way: Way, party: u32, text: String) -> Self {
        Self {
            frame,
            seconds,
            way,
            parties: vec![(party, frame)],
            text,
            findings: Vec::new(),
            floor: None,
            waits: None,
            queue_length: None,
            is_announcement: false,
            is_signalling: false,
        }
    }

    pub(crate) fn has_frame(&self, frame: u32) -> bool {
        self.parties.iter().any(|&(_, own)| own == frame)
    }

    /// The text, and for a folded announcement how many it went to.
    pub(crate) fn label(&self) -> String {
        match self.parties.len() {
            1 => self.text.clone(),
            count if self.way == Way::Neither => format!("{} ({count} times)", self.text),
            count => format!("{} (to {count})", self.text),
        }
    }
}

/// Whether the participant is in the queue after this message, if it says so.
pub(crate) fn waits_after(message: &Message<'_>, known: &Annotations) -> Option<bool> {
    match message.message_type() {
        MessageType::QUEUE_POSITION_INFO if known.sender.is_some() => {
            message.queue_position().map(|place| place != QueuePosition::NOT_QUEUED)
        }
        MessageType::FLOOR_GRANTED | MessageType::FLOOR_DENY | MessageType::FLOOR_RELEASE => {
            Some(false)
        }
        _ => message
            .cancel()
            .filter(|cancel| cancel.purpose == Purpose::NOTIFICATION && !known.is_notification_copy)
            .map(|_| false),
    }
}

#[derive(Default)]
pub(crate) struct Story {
    /// In the order of the frames once [`settle`](Self::settle) has run.
    pub(crate) steps: Vec<Step>,
    pub(crate) is_off_network: bool,
    /// Copies of a message, and findings about an encoding after the first of their rule.
    pub(crate) copies_left_out: u64,
    pub(crate) habits_left_out: u64,
    /// The steps of SIP and RTP, which are learnt of late.
    asides: Vec<Step>,
    names: BTreeMap<u32, Identity>,
    multicast: BTreeSet<u32>,
    habits: BTreeSet<FindingKind>,
    /// The frames of SIP and RTP that have a step, with the participant.
    drawn_aside: BTreeSet<(u32, u32)>,
}

impl Story {
    pub(crate) fn name(&self, party: u32) -> String {
        match self.names.get(&party) {
            Some(name) => name.to_string(),
            None if self.multicast.contains(&party) => format!("multicast on leg {party}"),
            None => format!("unknown user on leg {party}"),
        }
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &Identity> {
        self.names.values()
    }

    /// What stands at the other end of every arrow.
    pub(crate) fn hub(&self) -> &'static str {
        if self.is_off_network { "the group, off the network" } else { "server" }
    }

    fn take(&mut self, entry: &Entry<'_>, text: &str, mut findings: Vec<Finding>, start: Duration) {
        let known = entry.annotations;
        let envelope = entry.envelope;
        let Some(party) = known.participant_number else { return };
        self.names.extend(known.participant.clone().map(|name| (party, name)));
        self.is_off_network |= known.sender.is_none();
        self.multicast.extend(
            (known.sender.is_some() && envelope.destination.ip().is_multicast()).then_some(party),
        );
        let count = findings.len();
        findings.retain(|finding| {
            !finding.rule.is_about_encoding() || self.habits.insert(finding.rule)
        });
        self.habits_left_out += (count - findings.len()) as u64;
        if known.is_copy() && findings.is_empty() {
            return self.copies_left_out += 1;
        }
        let frame = envelope.frame;
        let seconds = seconds_since(start, envelope.time);
        if let Some(setup) = &known.setup {
            self.add_signalling(setup, party, start);
        }
        if !known.is_copy() {
            self.add_speech(entry, party, start);
        }
        let is_announcement = known.sender.is_some()
            && matches!(
                entry.message.message_type(),
                MessageType::FLOOR_TAKEN
                    | MessageType::FLOOR_IDLE
                    | MessageType::RELEASE_MULTI_TALKER
            );
        let is_same = |step: &&mut Step| {
            step.text == text
                && seconds - step.seconds < FOLD_SECONDS
                && step.parties.iter().all(|&(other, _)| other != party)
        };
        // Only the latest announcement is still going out.
        let latest = self.steps.iter_mut().rev().take(FOLD_STEPS).find(|step| step.is_announcement);
        if let Some(step) = latest.filter(|step| is_announcement && is_same(step)) {
            step.parties.push((party, frame));
            return step.findings.append(&mut findings);
        }
        // Off the network, an answer stands on the leg of the user whom it is for.
        let is_answer = matches!(
            entry.message.message_type(),
            MessageType::FLOOR_GRANTED | MessageType::FLOOR_DENY | MessageType::QUEUE_POSITION_INFO
        );
        let is_up = known.sender.map_or(!is_answer, |_| known.is_upstream);
        let way = if is_up { Way::Up } else { Way::Down };
        self.steps.push(Step {
            findings,
            floor: known.floor.clone(),
            waits: waits_after(&entry.message, known),
            queue_length: known.queue_length,
            is_announcement,
            ..Step::new((frame, seconds), way, party, text.to_owned())
        });
    }

    fn add_signalling(&mut self, setup: &Setup, party: u32, start: Duration) {
        let offer = if setup.by_client { Way::Up } else { Way::Down };
        for (moment, way, text) in [
            (Some(setup.invite), offer, "SIP INVITE"),
            (setup.grant, Way::Down, "SIP grants the floor"),
            (setup.bye, Way::Neither, "SIP BYE"),
        ] {
            if let Some((frame, time)) =
                moment.filter(|&(frame, _)| self.drawn_aside.insert((frame, party)))
            {
                let step =
                    Step::new((frame, seconds_since(start, time)), way, party, text.to_owned());
                self.asides.push(Step { is_signalling: true, ..step });
            }
        }
    }

    fn add_speech(&mut self, entry: &Entry<'_>, party: u32, start: Duration) {
        let known = entry.annotations;
        let now = entry.envelope.time;
        let granted = match entry.message.message_type() {
            MessageType::FLOOR_GRANTED => Some(now),
            _ => known.setup.and_then(|setup| Some(setup.grant?.1)),
        };
        let first = known
            .first_media
            .zip(granted)
            .map(|(media, granted)| (media, granted + media.1, "starts", "after the grant"));
        let last = known
            .last_media
            .map(|media| (media, now.saturating_sub(media.1), "ends", "before the release"));
        // A burst's first packet is told on its grant and again on its release.
        let first = first.filter(|((frame, _), ..)| self.drawn_aside.insert((*frame, party)));
        for ((frame, delay), time, verb, relation) in first.into_iter().chain(last) {
            let text = format!("RTP {verb}, {} ms {relation}", delay.as_millis());
            self.asides.push(Step::new(
                (frame, seconds_since(start, time)),
                Way::Neither,
                party,
                text,
            ));
        }
    }

    /// Puts the steps of SIP and RTP in their places. INVITEs or BYEs of one moment are folded.
    pub(crate) fn settle(&mut self) {
        self.steps.append(&mut self.asides);
        self.steps.sort_by_key(|step| step.frame);
        self.steps.dedup_by(|next, step| {
            let folds = step.is_signalling
                && step.way != Way::Up
                && (step.way, &step.text) == (next.way, &next.text)
                && next.seconds - step.seconds < FOLD_SECONDS;
            step.parties.extend(next.parties.iter().filter(|_| folds));
            folds
        });
    }

    fn step_of(&mut self, frame: u32) -> Option<&mut Step> {
        self.steps.iter_mut().rfind(|step| step.has_frame(frame))
    }
}

/// The stories of a capture's calls.
pub(crate) struct Stories {
    pub(crate) by_call: BTreeMap<u32, Story>,
    tree: Tree,
}

impl Default for Stories {
    fn default() -> Self {
        Self { by_call: BTreeMap::new(), tree: Tree::of_fields([]).with_summary() }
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
                self.by_call.entry(call).or_default().take(
                    &entry,
                    text,
                    std::mem::take(&mut findings),
                    start,
                );
            }
        }
    }

    pub(crate) fn correct(&mut self, correction: &Correction) {
        let (Correction::Found(finding) | Correction::Withdrawn(finding)) = correction else {
            return;
        };
        if let Some(step) = self.by_call.values_mut().find_map(|story| story.step_of(finding.frame))
        {
            step.findings.retain(|listed| listed != finding);
            step.findings
                .extend(matches!(correction, Correction::Found(_)).then(|| finding.clone()));
        }
    }

    pub(crate) fn finish(&mut self) {
        for story in self.by_call.values_mut() {
            story.settle();
        }
    }
}
