//! One call as a list of steps, which `flow` and `report` draw as ladders.
//!
//! A *habit* is a finding about encoding, which a sender repeats in every message. An *aside* is a
//! step of SIP or RTP. To *fold* is to draw the copies of one announcement as one step, or an ack as
//! part of its message's.

mod step;
mod stories;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use mcpt::analysis::{Cancellation, Finding, FindingKind, Identity, Role, Setup, Turn};
use mcpt::trace::Entry;
use mcpt::wire::{MessageType, Value};

pub(crate) use step::{Party, Step, Way};
pub(crate) use stories::Stories;

use crate::output::seconds_since;

/// The copies of one announcement lie within so many steps and seconds.
const FOLD_STEPS: usize = 6;
const FOLD_SECONDS: f64 = 0.5;
/// A folded frame lies no further from its step, once SIP and RTP stand between the steps too.
const SEARCHED_STEPS: usize = 64;

/// The frames that a finding stands on or names.
fn cited_frames(finding: &Finding) -> impl Iterator<Item = u32> {
    finding.cites().into_iter().chain([finding.frame])
}

fn step_of(steps: &mut [Step], frame: u32) -> Option<&mut Step> {
    let after = steps.partition_point(|step| step.frame <= frame);
    steps[..after].iter_mut().rev().take(SEARCHED_STEPS).find(|step| step.has_frame(frame))
}

fn is_announcement(entry: &Entry<'_>) -> bool {
    entry.annotations.sender.is_some()
        && matches!(
            entry.message.message_type(),
            MessageType::FLOOR_TAKEN | MessageType::FLOOR_IDLE | MessageType::RELEASE_MULTI_TALKER
        )
}

/// Whether it is an announcement to a non-controlling function, for all behind it.
fn is_trunk(entry: &Entry<'_>) -> bool {
    is_announcement(entry)
        && entry.annotations.receiver_role == Some(Role::NonControlling)
        && !entry.message.values().any(|value| matches!(value, Value::TrackInfo(_)))
}

fn way_of(entry: &Entry<'_>) -> Way {
    let is_up = match entry.annotations.sender {
        Some(_) => entry.annotations.is_upstream,
        // Off the network, an answer stands on the leg of the user whom it is for.
        None => !matches!(
            entry.message.message_type(),
            MessageType::FLOOR_GRANTED | MessageType::FLOOR_DENY | MessageType::QUEUE_POSITION_INFO
        ),
    };
    if is_up { Way::Up } else { Way::Down }
}

#[derive(Default)]
pub(crate) struct Story {
    /// In the order of the frames once [`settle`](Self::settle) has run.
    pub(crate) steps: Vec<Step>,
    pub(crate) turns: Vec<Turn>,
    /// Each with the participant number of its first message.
    pub(crate) cancellations: Vec<(Arc<Cancellation>, u32)>,
    pub(crate) is_off_network: bool,
    /// Copies of a message, and findings about an encoding after the first of their rule.
    pub(crate) copies_left_out: u64,
    pub(crate) habits_left_out: u64,
    /// The steps of SIP and RTP, which are learnt of late.
    asides: Vec<Step>,
    names: BTreeMap<u32, Identity>,
    multicast: BTreeSet<u32>,
    trunks: BTreeSet<u32>,
    habits: BTreeSet<FindingKind>,
    /// The participants of the latest announcement.
    told: BTreeSet<u32>,
    /// The frames of SIP and RTP that have a step, with the participant.
    drawn_aside: BTreeSet<(u32, u32)>,
}

impl Story {
    pub(crate) fn name(&self, party: u32) -> String {
        match self.names.get(&party) {
            _ if self.trunks.contains(&party) => format!("{} on leg {party}", Role::NonControlling),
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

    fn take(
        &mut self,
        entry: &Entry<'_>,
        text: Arc<str>,
        mut findings: Vec<Finding>,
        start: Duration,
    ) {
        let known = entry.annotations;
        let envelope = entry.envelope;
        let Some(party) = known.participant_number else { return };
        self.note_participant(entry, party);
        self.turns.extend_from_slice(&known.turns);
        if entry.cancellation().is_some() {
            self.cancellations.extend(known.cancellation.clone().map(|shared| (shared, party)));
        }
        let count = findings.len();
        findings.retain(|finding| {
            !finding.kind.is_about_encoding() || self.habits.insert(finding.kind)
        });
        self.habits_left_out += (count - findings.len()) as u64;
        if findings.is_empty() && self.is_drawn_elsewhere(entry, party) {
            self.copies_left_out += 1;
            return;
        }
        if let Some(setup) = &known.setup {
            self.add_signalling(setup, party, start);
        }
        if !known.is_copy() {
            self.add_speech(entry, party, start);
        }
        let seconds = seconds_since(start, envelope.time);
        let party = Party { number: party, frame: envelope.frame, seconds };
        let is_announcement = is_announcement(entry);
        if is_announcement && let Some(step) = self.announcement_going_out(&text, party) {
            step.parties.push(party);
            step.findings.append(&mut findings);
            self.told.insert(party.number);
            return;
        }
        if is_announcement {
            self.told = [party.number].into();
        }
        self.steps.push(Step {
            findings,
            floor: known.floor.clone(),
            is_announcement,
            ack_of: known.ack_of.filter(|_| entry.message.message_type() == MessageType::FLOOR_ACK),
            ..Step::new(party, way_of(entry), text)
        });
    }

    /// Whether another frame shows the message for this user. An announcement is drawn on the hop that
    /// reaches the user, since only that says who got it.
    fn is_drawn_elsewhere(&mut self, entry: &Entry<'_>, party: u32) -> bool {
        let known = entry.annotations;
        if !is_announcement(entry) || known.duplicate_of.is_some() {
            return known.is_copy();
        }
        let is_own = |step: &mut Step| step.parties.iter().any(|other| other.number == party);
        known.receiver_role == Some(Role::Participating)
            || known.relay_of.and_then(|first| step_of(&mut self.steps, first)).is_some_and(is_own)
    }

    fn note_participant(&mut self, entry: &Entry<'_>, party: u32) {
        if let Some(name) = &entry.annotations.participant {
            self.names.insert(party, name.clone());
        }
        if entry.annotations.sender.is_none() {
            self.is_off_network = true;
        } else if entry.envelope.destination.ip().is_multicast() {
            self.multicast.insert(party);
        } else if is_trunk(entry) {
            self.trunks.insert(party);
        }
    }

    /// The latest announcement, if this is its copy to one more participant.
    fn announcement_going_out(&mut self, text: &str, to: Party) -> Option<&mut Step> {
        let latest =
            self.steps.iter_mut().rev().take(FOLD_STEPS).find(|step| step.is_announcement)?;
        let is_same = *latest.text == *text
            && to.seconds - latest.seconds < FOLD_SECONDS
            && !self.told.contains(&to.number);
        is_same.then_some(latest)
    }

    fn add_signalling(&mut self, setup: &Setup, party: u32, start: Duration) {
        let offer = if setup.by_client { Way::Up } else { Way::Down };
        for (moment, way, text) in [
            (Some(setup.invite), offer, "SIP INVITE"),
            (setup.grant, Way::Down, "SIP grants the floor"),
            (setup.refused_bye, Way::Neither, "SIP BYE is refused; the user stays"),
            (setup.bye, Way::Neither, "SIP BYE"),
        ] {
            if let Some((frame, time)) = moment
                && self.drawn_aside.insert((frame, party))
            {
                let party = Party { number: party, frame, seconds: seconds_since(start, time) };
                let step = Step::new(party, way, text);
                self.asides.push(Step { is_signalling: true, ..step });
            }
        }
    }

    fn add_speech(&mut self, entry: &Entry<'_>, party: u32, start: Duration) {
        let known = entry.annotations;
        let now = entry.envelope.time;
        let granted = match entry.message.message_type() {
            MessageType::FLOOR_GRANTED => Some(now),
            _ => known.setup.and_then(|setup| setup.grant).map(|(_, time)| time),
        };
        let mut add = |frame: u32, time: Duration, text: String| {
            let party = Party { number: party, frame, seconds: seconds_since(start, time) };
            self.asides.push(Step::new(party, Way::Neither, text));
        };
        // A burst's first packet is told on its grant and again on its release.
        if let Some((frame, delay)) = known.first_media
            && let Some(granted) = granted
            && self.drawn_aside.insert((frame, party))
        {
            let text = format!("RTP starts, {} ms after the grant", delay.as_millis());
            add(frame, granted + delay, text);
        }
        if let Some((frame, delay)) = known.last_media {
            let text = format!("RTP ends, {} ms before the release", delay.as_millis());
            add(frame, now.saturating_sub(delay), text);
        }
    }

    /// Puts the steps of SIP and RTP in their places, and gives each frame that a finding cites a step.
    pub(crate) fn settle(&mut self) {
        self.steps.extend(self.asides.drain(..).map(|step| Step { is_aside: true, ..step }));
        self.steps.sort_by_key(|step| step.frame);
        self.fold_signalling();
        let findings = self.steps.iter().flat_map(|step| &step.findings);
        let cited: BTreeSet<u32> = findings
            .filter(|found| !found.kind.is_about_encoding())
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
        self.fold_acks(&cited);
    }

    /// An ack goes into the step of its message, unless a finding has it or cites it.
    fn fold_acks(&mut self, cited: &BTreeSet<u32>) {
        // In place, since a long call has millions of steps.
        let mut kept = 0;
        for at in 0..self.steps.len() {
            let step = &self.steps[at];
            let is_plain = step.findings.is_empty() && !cited.contains(&step.frame);
            let acked = step.ack_of.filter(|_| is_plain);
            let message = acked.and_then(|frame| step_of(&mut self.steps[..kept], frame));
            match message.filter(|message| (message.acks as usize) < message.parties.len()) {
                Some(message) => message.acks += 1,
                None => {
                    self.steps.swap(kept, at);
                    kept += 1;
                }
            }
        }
        self.steps.truncate(kept);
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
