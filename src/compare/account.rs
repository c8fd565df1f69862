//! What the analysis says of one capture, as far as the comparison needs it.

use std::collections::VecDeque;
use std::path::Path;

use super::clock::Clock;
use super::flows::Flows;
use super::matching::Matched;
use super::packets::{Lane, Seconds, flow_of, reversed};
use super::{Capture, Error};
use crate::analysis::{Finding, Hindrance, Identity, NO_PURPOSE, Timer};
use crate::maps::Map;
use crate::results::{Policy, Results, Settled};
use crate::trace::{Entry, Event, Examination, Frame, Options, Reader, shown};
use crate::wire::{MessageType, Purpose, Value};

/// A finding cites no frame that lies further back.
const FRAMES_REMEMBERED: usize = 100_000;
/// An answer that comes later may be to something else.
const PROMPT: Seconds = 0.75;
/// A server repeats Floor Granted unasked, each T20. So many periods allow for one lost repeat.
const GRANT_REPEATED_WITHIN: f64 = 2.5;

/// What the analysis reads in a message that only this capture has.
pub(super) struct Reading {
    pub(super) name: &'static str,
    pub(super) kind: (MessageType, Purpose),
    pub(super) acked: Option<MessageType>,
    /// The frame of an answer that no other message can have drawn.
    pub(super) answered_in: Option<u32>,
}

#[derive(Clone, Copy)]
pub(super) struct Placed {
    pub(super) frame: u32,
    pub(super) time: Seconds,
    /// As A has it; `None` if only B has the flow.
    pub(super) lane: Option<Lane>,
    pub(super) message_type: Option<MessageType>,
}

pub(super) struct Problem {
    pub(super) finding: Finding,
    /// Its own frame, unless that is forgotten.
    pub(super) on: Option<Placed>,
    /// That of the earliest frame that it cites.
    pub(super) since: Option<Seconds>,
}

/// The client's end of a common flow.
pub(super) struct Client {
    /// From the client to the server, as A has it.
    pub(super) upstream: Lane,
    pub(super) user: Option<Identity>,
}

#[derive(Default)]
pub(super) struct Account {
    pub(super) problems: Vec<Problem>,
    pub(super) singles: Map<u32, Reading>,
    /// By flow.
    pub(super) clients: Map<Lane, Client>,
    /// By the number of a participant, their upstream lanes that both captures have.
    pub(super) legs: Map<u32, Vec<Lane>>,
    /// How many packets the capturing program says that it has dropped.
    pub(super) dropped: u64,
    pub(super) notices: Vec<String>,
    pub(super) is_whole: bool,
    recent: VecDeque<Placed>,
    kept: Map<u32, Placed>,
    t20: Seconds,
}

impl Account {
    pub(super) fn read(
        path: &Path,
        capture: Capture,
        options: &Options,
        clock: &Clock,
        flows: &Flows,
        matched: &Matched,
    ) -> Result<Self, Error> {
        let own = matched.singles.iter().filter(|single| single.capture == capture);
        let singles: foldhash::HashSet<u32> = own.map(|single| single.frame).collect();
        let t20 = options.timers.get(Timer::T20).as_secs_f64();
        let mut account = Self { is_whole: true, t20, ..Self::default() };
        let reader = Reader::join([path], options.clone())?;
        let results = Results::new(Policy::default(), reader.users()).with_findings();
        let mut examination = Examination::new(reader, results).with_frames();
        for event in &mut examination {
            match event {
                Ok(Event::Frame(frame, findings)) => {
                    let envelope = frame.envelope();
                    let placed = Placed {
                        frame: envelope.frame,
                        time: clock.common(capture, envelope.frame, envelope.time.as_secs_f64()),
                        lane: flows.common(capture, [envelope.source, envelope.destination]),
                        message_type: frame
                            .messages()
                            .next()
                            .map(|entry| entry.message.message_type()),
                    };
                    account.take(&frame, placed, singles.contains(&placed.frame), matched);
                    account.keep_places(&findings);
                }
                Ok(Event::Settled(Settled::Finding(listed))) => account.add(listed.finding),
                Ok(Event::Settled(Settled::Withdrawn(finding))) => {
                    account.problems.retain(|problem| problem.finding != finding);
                }
                Ok(_) => {}
                Err(error) => {
                    account.notices.push(error.to_string());
                    account.is_whole = false;
                }
            }
        }
        account.notices.extend(examination.reader().notices());
        account.dropped = examination.reader().dropped();
        if let dropped @ 1.. = account.dropped {
            account.notices.push(format!("{}: {dropped}", Hindrance::Dropped.description()));
        }
        for notice in &mut account.notices {
            *notice = format!("{}: {notice}", shown(path));
        }
        account.recent = VecDeque::new();
        Ok(account)
    }

    pub(super) fn client_on(&self, lane: Lane) -> Option<&Client> {
        self.clients.get(&flow_of(lane))
    }

    fn take(&mut self, frame: &Frame, placed: Placed, is_single: bool, matched: &Matched) {
        for entry in frame.messages() {
            self.note_client(&entry, placed, matched);
            self.note_answer(&entry, placed);
        }
        if let Some(entry) = frame.messages().next().filter(|_| is_single) {
            let message = entry.message;
            let purpose = message.cancel().map(|cancel| cancel.purpose);
            let name = purpose
                .and_then(Purpose::name)
                .or(message.message_type().name())
                .unwrap_or("message");
            let acked = message.values().find_map(|value| match value {
                Value::AckedType(acked) => Some(acked),
                _ => None,
            });
            let kind = (message.message_type(), purpose.unwrap_or(NO_PURPOSE));
            self.singles.insert(placed.frame, Reading { name, kind, acked, answered_in: None });
        }
        if self.recent.len() == FRAMES_REMEMBERED {
            self.recent.pop_front();
        }
        self.recent.push_back(placed);
    }

    fn note_client(&mut self, entry: &Entry<'_>, placed: Placed, matched: &Matched) {
        let known = entry.annotations;
        let is_common = |lane: &Lane| {
            [*lane, reversed(*lane)].iter().any(|&lane| matched.nearer_to_source(lane).is_some())
        };
        let Some(lane) = placed.lane.filter(|lane| known.sender.is_some() && is_common(lane))
        else {
            return;
        };
        let upstream = if known.is_upstream { lane } else { reversed(lane) };
        let client = self.clients.entry(flow_of(lane)).or_insert(Client { upstream, user: None });
        if known.participant.is_some() {
            client.user.clone_from(&known.participant);
        }
        let Some(participant) = known.participant_number else { return };
        let lanes = self.legs.entry(participant).or_default();
        if !lanes.contains(&upstream) {
            lanes.push(upstream);
        }
    }

    fn place_of(&self, frame: u32) -> Option<Placed> {
        Some(self.recent[self.recent.binary_search_by_key(&frame, |placed| placed.frame).ok()?])
    }

    /// The messages of its lane and type, from `before` it until now.
    fn alike(&self, message: Placed, before: Seconds) -> impl Iterator<Item = &Placed> {
        let lately = self.recent.iter().rev();
        lately.take_while(move |other| other.time > message.time - before).filter(move |other| {
            (other.lane, other.message_type) == (message.lane, message.message_type)
        })
    }

    /// A prompt answer shows that a message has arrived, unless one like it went about the same time.
    fn note_answer(&mut self, entry: &Entry<'_>, answer: Placed) {
        let known = entry.annotations;
        let is_direct =
            matches!(
                entry.message.message_type(),
                MessageType::FLOOR_DENY | MessageType::FLOOR_GRANTED
            ) || entry.message.cancel().is_some_and(|cancel| cancel.purpose == Purpose::RESULT);
        let Some(frame) = known.ack_of.or(known.response_to.filter(|_| is_direct)) else { return };
        let Some(asked) = self.singles.get(&frame).and_then(|_| self.place_of(frame)) else {
            return;
        };
        let may_be_repeat = answer.message_type == Some(MessageType::FLOOR_GRANTED)
            && self.alike(answer, GRANT_REPEATED_WITHIN * self.t20).next().is_some();
        if answer.time - asked.time < PROMPT
            && !may_be_repeat
            && self.alike(asked, PROMPT).all(|other| other.frame == frame)
            && let Some(single) = self.singles.get_mut(&frame)
        {
            single.answered_in = Some(answer.frame);
        }
    }

    /// A finding may be settled only when the frames that it cites are no longer recent.
    fn keep_places(&mut self, findings: &[Finding]) {
        for finding in findings.iter().filter(|finding| finding.is_problem()) {
            for frame in finding.cites().into_iter().take(1).chain([finding.frame]) {
                self.kept.extend(self.place_of(frame).map(|placed| (frame, placed)));
            }
        }
    }

    fn add(&mut self, finding: Finding) {
        if finding.is_problem() {
            let place_of =
                |frame: u32| self.kept.get(&frame).copied().or_else(|| self.place_of(frame));
            let since = finding
                .cites()
                .first()
                .and_then(|&frame| place_of(frame))
                .map(|placed| placed.time);
            self.problems.push(Problem { on: place_of(finding.frame), since, finding });
        }
    }
}
