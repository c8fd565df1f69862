//! One call as a list of steps, which `flow` and `report` draw as ladders.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use mcpt::analysis::{Annotations, Correction, Finding, FindingKind, Floor, Identity, Setup};
use mcpt::trace::{Entry, Frame};
use mcpt::tree::Tree;
use mcpt::wire::{Message, MessageType, Purpose, QueuePosition};

use crate::output::seconds_since;

/// The copies of one announcement lie within so many steps and seconds.
const FOLD_STEPS: usize = 6;
const FOLD_SECONDS: f64 = 0.5;
/// A folded frame lies no further from its step, once SIP and RTP stand between the steps too.
const SEARCHED_STEPS: usize = 64;
/// A finding comes at most so many messages after its own.
const PLACES_KEPT: usize = 1_000_000;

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
    seconds: f64,
}

#[derive(Clone)]
pub(crate) struct Step {
    pub(crate) frame: u32,
    /// Since the start of the capture.
    pub(crate) seconds: f64,
    pub(crate) way: Way,
    /// An announcement has all who were sent it.
    pub(crate) parties: Vec<Party>,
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
            parties: vec![Party { number: party, frame, seconds }],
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
        self.parties.iter().any(|party| party.frame == frame)
    }

    /// Takes out those of its folded frames that a finding cites, each as a step of its own.
    fn unfold(&mut self, cited: &BTreeSet<u32>) -> Vec<Self> {
        let taken: Vec<_> =
            self.parties.extract_if(1.., |party| cited.contains(&party.frame)).collect();
        let mut steps = Vec::new();
        for party in taken {
            let findings =
                self.findings.extract_if(.., |found| found.frame == party.frame).collect();
            let Party { frame, seconds, .. } = party;
            steps.push(Self { frame, seconds, parties: vec![party], findings, ..self.clone() });
        }
        steps
    }

    /// The RTP packets that its findings cite.
    fn cited_media(&self) -> impl Iterator<Item = Self> {
        self.findings.iter().flat_map(move |finding| {
            let own = self.parties.iter().find(|party| party.frame == finding.frame);
            let own = own.unwrap_or(&self.parties[0]);
            finding.media.iter().map(move |packet| {
                let seconds = own.seconds + packet.offset as f64 / 1e9;
                let speaker = packet.participant_number.unwrap_or(own.number);
                Self::new((packet.frame, seconds), Way::Neither, speaker, "RTP".to_owned())
            })
        })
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

/// The frames that a finding stands on or names.
fn cited_frames(finding: &Finding) -> impl Iterator<Item = u32> {
    let named = finding
        .text
        .split("rame ")
        .skip(1)
        .filter_map(|rest| rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok());
    named.chain(finding.contradicts).chain([finding.frame])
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
            self.copies_left_out += 1;
            return;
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
        let is_same = |step: &Step| {
            step.text == text
                && seconds - step.seconds < FOLD_SECONDS
                && step.parties.iter().all(|other| other.number != party)
        };
        // Only the latest announcement is still going out.
        let latest =
            (0..self.steps.len()).rev().take(FOLD_STEPS).find(|&at| self.steps[at].is_announcement);
        if let Some(at) = latest.filter(|&at| is_announcement && is_same(&self.steps[at])) {
            self.steps[at].parties.push(Party { number: party, frame, seconds });
            self.steps[at].findings.append(&mut findings);
            return;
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

    /// Puts the steps of SIP and RTP in their places, and gives each frame that a finding cites a step.
    pub(crate) fn settle(&mut self) {
        self.steps.append(&mut self.asides);
        self.steps.sort_by_key(|step| step.frame);
        self.fold_signalling();
        let findings = self.steps.iter().flat_map(|step| &step.findings);
        let cited: BTreeSet<u32> = findings
            .filter(|found| !found.rule.is_about_encoding())
            .flat_map(cited_frames)
            .collect();
        let mut drawn: BTreeSet<u32> = self.steps.iter().map(|step| step.frame).collect();
        let mut added = Vec::new();
        for step in &mut self.steps {
            added.extend(step.cited_media().filter(|packet| drawn.insert(packet.frame)));
            added.append(&mut step.unfold(&cited));
        }
        self.steps.append(&mut added);
        self.steps.sort_by_key(|step| step.frame);
    }

    fn step_of(&mut self, frame: u32) -> Option<&mut Step> {
        let after = self.steps.partition_point(|step| step.frame <= frame);
        self.steps[..after].iter_mut().rev().take(SEARCHED_STEPS).find(|step| step.has_frame(frame))
    }

    /// INVITEs or BYEs of one moment are one step.
    fn fold_signalling(&mut self) {
        self.steps.dedup_by(|next, step| {
            let folds = step.is_signalling
                && step.way != Way::Up
                && step.way == next.way
                && step.text == next.text
                && next.seconds - step.seconds < FOLD_SECONDS;
            if folds {
                step.parties.append(&mut next.parties);
            }
            folds
        });
    }
}

/// The stories of a capture's calls.
pub(crate) struct Stories {
    pub(crate) by_call: BTreeMap<u32, Story>,
    tree: Tree,
    /// The call of each of the latest frames, in their order.
    places: VecDeque<(u32, u32)>,
}

impl Default for Stories {
    fn default() -> Self {
        Self {
            by_call: BTreeMap::new(),
            tree: Tree::of_fields([]).with_summary(),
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
            && let Some(step) = story.step_of(finding.frame)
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
