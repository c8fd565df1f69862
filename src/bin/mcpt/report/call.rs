//! The stretches of talking and waiting in one call.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use mcpt::analysis::{Cancellation, Identity, RequestKind, Talker};
use mcpt::trace::Entry;
use mcpt::wire::Purpose;

use crate::output::seconds_since;
use crate::story::waits_after;

pub(super) const MAX_MARKS: usize = 200;
pub(super) const MAX_LADDERS: usize = 10;

#[derive(Clone, PartialEq, Eq)]
pub(super) enum Who {
    /// By participant number.
    Participant(u32),
    /// A talker whose own leg is not in the capture.
    Named(Identity),
    Unknown,
}

impl From<&Talker> for Who {
    fn from(talker: &Talker) -> Self {
        talker
            .participant_number
            .map(Self::Participant)
            .or(talker.identity.clone().map(Self::Named))
            .unwrap_or(Self::Unknown)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Activity {
    Talks,
    Waits,
    AsksToCancel,
    IsCancelled,
}

/// A frame, and its time in seconds since the start of the capture.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub(super) frame: u32,
    pub(super) seconds: f64,
}

pub(super) struct Mark {
    pub(super) who: Who,
    pub(super) activity: Activity,
    pub(super) from: Moment,
    /// `None` while it lasts.
    pub(super) until: Option<Moment>,
}

pub(super) struct Call {
    pub(super) capture_start: Duration,
    pub(super) messages: u64,
    pub(super) marks: Vec<Mark>,
    pub(super) first: Moment,
    /// The last message that the marks cover.
    pub(super) drawn_until: Moment,
    pub(super) last: Moment,
    /// The first few, each with the leg of its first message.
    pub(super) ladders: Vec<(Arc<Cancellation>, u32)>,
    pub(super) cancellations: u64,
    users: BTreeMap<u32, Identity>,
    /// The participant number of each leg.
    legs: BTreeMap<u32, u32>,
}

fn moment(entry: &Entry<'_>, start: Duration) -> Moment {
    Moment { frame: entry.envelope.frame, seconds: seconds_since(start, entry.envelope.time) }
}

impl Call {
    pub(super) fn new(first: &Entry<'_>, capture_start: Duration) -> Self {
        let first = moment(first, capture_start);
        Self {
            capture_start,
            messages: 0,
            marks: Vec::new(),
            first,
            drawn_until: first,
            last: first,
            ladders: Vec::new(),
            cancellations: 0,
            users: BTreeMap::new(),
            legs: BTreeMap::new(),
        }
    }

    /// By the end of the capture more users are known than at their first message.
    pub(super) fn name(&self, who: &Who) -> String {
        match who {
            Who::Participant(leg) => self
                .users
                .get(leg)
                .map_or_else(|| format!("unknown user on leg {leg}"), ToString::to_string),
            Who::Named(user) => user.to_string(),
            Who::Unknown => "unknown user".to_owned(),
        }
    }

    pub(super) fn name_on(&self, leg: u32) -> String {
        self.name(&Who::Participant(self.legs.get(&leg).copied().unwrap_or(leg)))
    }

    pub(super) fn take(&mut self, entry: &Entry<'_>) {
        let known = entry.annotations;
        let now = moment(entry, self.capture_start);
        self.messages += 1;
        self.last = now;
        let Some((leg, number)) = known.leg.zip(known.participant_number) else { return };
        self.legs.insert(leg, number);
        if !known.is_notification_copy
            && let Some(cancellation) = &known.cancellation
        {
            self.cancellations += 1;
            if self.ladders.len() < MAX_LADDERS {
                self.ladders.push((cancellation.clone(), leg));
            }
        }
        let talkers = known.floor.iter().flat_map(|floor| floor.talkers());
        let named =
            talkers.filter_map(|talker| talker.participant_number.zip(talker.identity.as_ref()));
        for (number, user) in named.chain(Some(number).zip(known.participant.as_ref())) {
            self.users.entry(number).or_insert_with(|| user.clone());
        }
        if self.marks.len() < MAX_MARKS {
            self.drawn_until = now;
            self.follow_talkers(entry, now);
            self.follow_queue(entry, Who::Participant(number), now);
        }
    }

    fn begin(&mut self, who: Who, activity: Activity, from: Moment) {
        let lasts =
            |mark: &Mark| mark.who == who && mark.activity == activity && mark.until.is_none();
        if !self.marks.iter().any(lasts) {
            self.marks.push(Mark { who, activity, from, until: None });
        }
    }

    fn end(&mut self, activity: Activity, now: Moment, ends: impl Fn(&Who) -> bool) {
        for mark in
            self.marks.iter_mut().filter(|mark| mark.activity == activity && ends(&mark.who))
        {
            mark.until.get_or_insert(now);
        }
    }

    fn follow_talkers(&mut self, entry: &Entry<'_>, now: Moment) {
        let Some(floor) = &entry.annotations.floor else { return };
        let talkers: Vec<Who> = floor.talkers().iter().map(Who::from).collect();
        self.end(Activity::Talks, now, |who| !talkers.contains(who));
        for who in talkers {
            self.begin(who, Activity::Talks, now);
        }
    }

    fn follow_queue(&mut self, entry: &Entry<'_>, who: Who, now: Moment) {
        let known = entry.annotations;
        let message = &entry.message;
        if known.retransmission_of.is_some() || known.is_notification_copy {
            return;
        }
        let cancelling = message.cancel().and_then(|cancel| match cancel.purpose {
            Purpose::REQUEST => Some(Activity::AsksToCancel),
            Purpose::NOTIFICATION => Some(Activity::IsCancelled),
            _ => None,
        });
        if let Some(activity) = cancelling {
            self.marks.push(Mark { who: who.clone(), activity, from: now, until: Some(now) });
        }
        let waits = waits_after(message, known);
        if waits == Some(true) {
            let asked = match (known.request_kind, known.response_to, known.response_time) {
                (Some(RequestKind::Floor), Some(frame), Some(time)) => {
                    Moment { frame, seconds: now.seconds - time.as_secs_f64() }
                }
                _ => now,
            };
            self.begin(who, Activity::Waits, asked);
        } else {
            self.end(Activity::Waits, now, |waiter| {
                known.queue_length == Some(0) || waits.is_some() && *waiter == who
            });
        }
    }
}
