//! One row for each call, summed up from the annotations of its messages.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::annotations::Annotations;
use crate::analysis::identify::Unserved;
use crate::analysis::model::{CallStatus, CallType, Identity, Urgency};
use crate::analysis::rules::Finding;
use crate::analysis::state::Turn;

/// A call at a glance.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Call {
    /// As in [`Annotations::call`].
    pub number: u32,
    /// Its first frame: an INVITE, or else a message.
    pub first_frame: u32,
    /// Its last frame: a BYE, or else a message.
    pub last_frame: u32,
    /// The time of the first frame.
    pub start: Duration,
    /// The time from the first frame to the last.
    pub length: Duration,
    /// The group, if SIP or an MCPC Connect names it.
    pub group: Option<Identity>,
    /// The kind of call, likewise.
    pub call_type: Option<CallType>,
    /// The highest that its SIP has agreed, or that a Floor Indicator of the server has shown.
    pub urgency: Urgency,
    /// Those who are known by name, in order of appearance.
    pub participants: Vec<Identity>,
    /// How many more legs lead to somebody whose name is unknown.
    pub unnamed_participants: u32,
    /// Its messages, copies included.
    pub messages: u64,
    /// How often somebody came to hold the floor.
    pub talk_bursts: u64,
    /// Cancel requests, and cancellations by the server.
    pub cancellations: u64,
    /// Warnings and errors.
    pub problems: u64,
    /// Those of the problems that are about how a message is written.
    pub encoding_problems: u64,
    /// Set if only SIP shows the call. Its number then follows those that messages have.
    pub status: Option<CallStatus>,
    /// What stands for such a call in SIP's signals.
    pub(crate) key: Option<u64>,
}

impl Call {
    /// The group as a table shows it: its URI, "none (private)" and the like, or "unknown".
    pub fn group_label(&self) -> String {
        match (&self.group, self.call_type) {
            (Some(group), _) => group.to_string(),
            (None, Some(kind)) if !kind.has_group() => format!("none ({kind})"),
            (None, _) => "unknown".to_owned(),
        }
    }

    /// ", emergency" and the like, or nothing.
    pub(crate) fn urgency_label(&self) -> String {
        match self.urgency {
            Urgency::Normal => String::new(),
            urgency => format!(", {urgency}"),
        }
    }

    /// How many take part, with or without a name.
    pub fn participant_count(&self) -> u64 {
        self.participants.len() as u64 + u64::from(self.unnamed_participants)
    }

    /// Those of the problems that are about what a party did.
    pub fn broken_procedures(&self) -> u64 {
        self.problems - self.encoding_problems
    }

    /// Whether it has a warning or an error, or was refused.
    pub fn has_problem(&self) -> bool {
        self.problems > 0 || matches!(self.status, Some(CallStatus::Refused(_)))
    }

    pub(crate) fn of_unserved(number: u32, unserved: &Unserved) -> Self {
        let (first_frame, start) = unserved.sign.first;
        let (last_frame, end) = unserved.last();
        Self {
            number,
            first_frame,
            last_frame,
            start,
            length: end.saturating_sub(start),
            group: unserved.sign.group.clone(),
            call_type: unserved.sign.call_type,
            urgency: unserved.sign.urgency,
            participants: unserved.users.clone(),
            status: Some(unserved.sign.status),
            key: Some(unserved.sign.call),
            ..Self::default()
        }
    }
}

#[derive(Clone, Debug, Default)]
struct Row {
    call: Call,
    /// The keys of the participants' names.
    named: BTreeSet<u64>,
    /// Whether each participant number has a name.
    numbers: BTreeMap<u32, bool>,
    /// Those that may yet come to talk.
    pending: Vec<Turn>,
    /// Such a dialog outlasts its calls.
    is_pre_established: bool,
}

impl Row {
    fn cover(&mut self, (frame, time): (u32, Duration)) {
        let call = &mut self.call;
        let mut end = call.start + call.length;
        if frame < call.first_frame {
            call.first_frame = frame;
            call.start = time;
        }
        if frame > call.last_frame {
            call.last_frame = frame;
            end = time;
        }
        call.length = end.saturating_sub(call.start);
    }

    fn meet(&mut self, number: Option<u32>, name: Option<&Identity>) {
        let before = number.and_then(|number| self.numbers.get(&number).copied());
        if before == Some(true) {
            return;
        }
        if let Some(number) = number {
            self.numbers.insert(number, name.is_some());
            self.call.unnamed_participants += u32::from(name.is_none());
            self.call.unnamed_participants -= u32::from(before.is_some());
        }
        let Some(name) = name else { return };
        // Two participants whose names differ only in case are two users.
        let known = &self.call.participants;
        let is_new = self.named.insert(name.key())
            || number.is_some()
                && !known.contains(name)
                && known.iter().any(|other| other.eq_ignore_ascii_case(name));
        if is_new {
            self.call.participants.push(name.clone());
        }
    }

    fn count_bursts(&mut self, shown: &[Turn]) {
        for turn in shown.iter().filter(|turn| turn.participant_number().is_none()) {
            // One whose leg is in the capture is met there.
            self.meet(None, turn.user().as_ref());
        }
        self.pending.extend_from_slice(shown);
        self.pending.retain(|turn| {
            let is_burst = turn.is_burst();
            self.call.talk_bursts += u64::from(is_burst == Some(true));
            is_burst.is_none()
        });
    }
}

/// Sums up the calls of a capture, frame by frame.
#[derive(Clone, Debug, Default)]
pub struct Calls {
    rows: BTreeMap<u32, Row>,

    messages_elsewhere: u64,
    problems_elsewhere: u64,
}

impl Calls {
    /// The calls so far, by number.
    pub fn iter(&self) -> impl Iterator<Item = &Call> {
        self.rows.values().map(|row| &row.call)
    }

    /// The call with this number.
    pub fn get(&self, number: u32) -> Option<&Call> {
        self.rows.get(&number).map(|row| &row.call)
    }

    /// How many messages belong to no known call. Those of MCVideo never do.
    pub fn messages_elsewhere(&self) -> u64 {
        self.messages_elsewhere
    }

    /// How many warnings and errors belong to no known call.
    pub fn problems_elsewhere(&self) -> u64 {
        self.problems_elsewhere
    }

    /// Adds the calls that only SIP shows, which a reader gives at the end of its capture.
    pub fn add_unserved(&mut self, calls: impl IntoIterator<Item = Call>) {
        for call in calls {
            self.rows.insert(call.number, Row { call, ..Row::default() });
        }
    }

    /// Counts a finding in or out, for its call if that is known.
    pub(crate) fn count(&mut self, finding: &Finding, step: i64) {
        if !finding.is_problem() {
            return;
        }
        let add = |count: &mut u64| *count = count.saturating_add_signed(step);
        let Some(row) = finding.call.and_then(|number| self.rows.get_mut(&number)) else {
            add(&mut self.problems_elsewhere);
            return;
        };
        add(&mut row.call.problems);
        if finding.kind.is_about_encoding() {
            add(&mut row.call.encoding_problems);
        }
    }

    /// Counts a message. Its findings are counted apart.
    pub(crate) fn add_message(&mut self, known: &Annotations) {
        let gist = &known.gist;
        let Some(number) = known.call else { return self.messages_elsewhere += 1 };
        let row = self.rows.entry(number).or_insert_with(|| {
            let frame = gist.frame;
            let start = gist.time();
            let call =
                Call { number, first_frame: frame, last_frame: frame, start, ..Call::default() };
            Row { call, ..Row::default() }
        });
        row.call.messages += 1;
        row.cover((gist.frame, gist.time()));
        row.is_pre_established |= gist.is_mcpc;
        if let Some(setup) = known.setup.filter(|_| !row.is_pre_established) {
            for moment in [Some(setup.invite), setup.bye].into_iter().flatten() {
                row.cover(moment);
            }
        }
        if row.call.group.is_none() {
            row.call.group.clone_from(&known.group);
        }
        row.call.call_type = row.call.call_type.or(known.call_type);
        let in_sip = known.setup.map(|setup| setup.urgency).unwrap_or_default();
        let shown = if known.is_upstream { Urgency::Normal } else { gist.urgency };
        row.call.urgency = row.call.urgency.max(in_sip).max(shown);
        // A user behind a function is met on their own hop.
        let is_bearer = known.sender.is_some() && gist.is_multicast;
        if known.duplicate_of.is_none() && !is_bearer && !known.ends_at_function {
            row.meet(known.participant_number, known.participant.as_ref());
        }
        row.count_bursts(&known.turns);
        row.call.cancellations += u64::from(known.begins_cancellation());
    }
}
