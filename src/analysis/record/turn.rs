//! What a turn shows: its row, and when it waited and talked.

use std::time::Duration;

use super::request::{Reason, Request, RequestOutcome};
use crate::analysis::model::{Identity, Mark};
use crate::analysis::state::{Account, End, Phase, Turn, Way};

/// A part of a turn. Each pair is a frame and its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stretch {
    /// The message that began it.
    pub from: (u32, Duration),
    /// The message that ended it; `None` if it lasts, as far as the capture shows.
    pub until: Option<(u32, Duration)>,
}

/// Whose a turn is, and which frames it reaches over.
pub(crate) struct Extent {
    pub(crate) call: Option<u32>,
    pub(crate) group: Option<Identity>,
    pub(crate) user: Option<Identity>,
    pub(crate) frame: u32,
    pub(crate) outcome_frame: Option<u32>,
    pub(crate) last_frame: Option<u32>,
}

fn between(earlier: Mark, later: Mark) -> Option<Duration> {
    later.since(earlier).map(Duration::from_nanos)
}

impl Account {
    fn user(&self) -> Option<Identity> {
        let own = self.labels.as_ref().and_then(|labels| labels.participant.value().best_name());
        own.or_else(|| self.announced_as.clone())
    }

    fn end(&self) -> Option<Mark> {
        if let Phase::Ended(_, mark) = self.phase { Some(mark) } else { None }
    }

    fn moment(&self, mark: Mark) -> (u32, Duration) {
        let after = Duration::from_nanos(mark.at.saturating_sub(self.began.at));
        (mark.frame, self.time.saturating_add(after))
    }

    fn stretch(&self, from: Mark, until: Option<Mark>) -> Stretch {
        Stretch { from: self.moment(from), until: until.map(|mark| self.moment(mark)) }
    }

    /// What has come of the request, why, and the message that shows it.
    pub(super) fn outcome(&self, way: Way) -> (RequestOutcome, Option<Reason>, Option<Mark>) {
        use RequestOutcome::*;
        if let Some(grant) = self.granted {
            let has_left = matches!(self.phase, Phase::Ended(End::LeftCall, _));
            let reason =
                self.revoke_cause.map(Reason::Revoke).or(has_left.then_some(Reason::LeftCall));
            return (Granted, reason, Some(grant));
        }
        if let Some(claim) = self.silent_removal() {
            return (Cancelled, None, Some(claim.result));
        }
        let Phase::Ended(end, mark) = self.phase else { return (Unknown, None, None) };
        match end {
            End::Denied(cause) => (Denied, cause.map(Reason::Deny), Some(mark)),
            End::Overtaken if way == Way::Invite => {
                (Denied, Some(Reason::AnotherWasFirst), Some(mark))
            }
            End::Overtaken => (Unknown, Some(Reason::AnotherWasFirst), None),
            End::Unanswered => (Unanswered, None, None),
            End::Withdrawn { .. } => (Withdrawn, None, Some(mark)),
            End::LeftCall => (Withdrawn, Some(Reason::LeftCall), Some(mark)),
            End::Cancelled => {
                (Cancelled, self.cancelled_by.is_none().then_some(Reason::ByServer), Some(mark))
            }
            End::Replaced => (Unknown, Some(Reason::AskedAgain), None),
            End::NotQueued { .. } | End::Ousted(_) | End::Released | End::Lapsed | End::Unknown => {
                (Unknown, None, None)
            }
        }
    }

    fn row(&self) -> Option<Request> {
        let asked = self.request.as_ref()?;
        let call = self.labels.as_ref()?.call.value().clone();
        let (outcome, reason, decided) = self.outcome(asked.way);
        let talkers = asked.talkers.as_ref().map(|snapshot| snapshot.floor());
        let canceller = match self.silent_removal() {
            Some(claim) => claim.by.clone(),
            None => self.cancelled_by.clone().flatten(),
        };
        let known_end = self.end().filter(|_| !matches!(self.phase, Phase::Ended(End::Unknown, _)));
        Some(Request {
            frame: self.began.frame,
            time: self.time,
            call: call.number,
            group: call.group,
            user: self.user(),
            priority: asked.priority,
            urgency: self.urgency,
            is_implicit: asked.way != Way::FloorRequest,
            is_at_setup: asked.way == Way::Invite,
            talkers: talkers.map(|floor| {
                floor.talkers().iter().map(|talker| talker.identity.clone()).collect()
            }),
            was_queued: self.queued.is_some(),
            outcome,
            outcome_frame: decided.map(|mark| mark.frame),
            reason,
            cancelled_by: canceller.filter(|_| outcome == RequestOutcome::Cancelled),
            access_time: self.access_time.map(Duration::from_nanos),
            wait_time: self.queued.and(decided).and_then(|end| between(self.began, end)),
            talk_time: self.granted.zip(known_end).and_then(|(grant, end)| between(grant, end)),
            relay_time: self.relay_time.map(Duration::from_nanos),
        })
    }
}

impl Turn {
    /// Its row in the table of requests, if the request was captured.
    pub fn request(&self) -> Option<Request> {
        self.account().row().filter(|_| !self.is_duplicate())
    }

    /// The frame and time of its request, or else of the first message that shows it.
    pub fn began(&self) -> (u32, Duration) {
        let account = self.account();
        account.moment(account.began)
    }

    /// Whose it is.
    pub fn user(&self) -> Option<Identity> {
        self.account().user()
    }

    /// The user's [`participant_number`](super::Annotations::participant_number), if the capture has their leg.
    pub fn participant_number(&self) -> Option<u32> {
        self.account().labels.as_ref().map(|labels| labels.participant.value().number)
    }

    /// From the first message that shows it in the queue.
    pub fn waiting(&self) -> Option<Stretch> {
        let account = self.account();
        let removal = account.silent_removal().map(|claim| claim.result);
        let until = account.granted.or(removal).or(account.end());
        Some(account.stretch(account.queued.filter(|_| !self.is_duplicate())?, until))
    }

    /// From its grant.
    pub fn talking(&self) -> Option<Stretch> {
        let account = self.account();
        Some(account.stretch(account.granted.filter(|_| !self.is_duplicate())?, account.end()))
    }

    /// The frame and time of the message that cancelled it.
    pub fn cancelled(&self) -> Option<(u32, Duration)> {
        let account = self.account();
        let mark = match account.phase {
            Phase::Ended(End::Cancelled, notification) => notification,
            _ => account.silent_removal()?.result,
        };
        (!self.is_duplicate()).then(|| account.moment(mark))
    }

    /// `None` if it has turned out to be another.
    pub(crate) fn extent(&self) -> Option<Extent> {
        let account = self.account();
        let call =
            account.labels.as_ref().map(|labels| labels.call.value().clone()).unwrap_or_default();
        let decided =
            account.request.as_ref().map_or(account.granted, |asked| account.outcome(asked.way).2);
        (!self.is_duplicate()).then(|| Extent {
            call: call.number,
            group: call.group,
            user: account.user(),
            frame: account.began.frame,
            outcome_frame: decided.map(|mark| mark.frame),
            last_frame: account.end().map(|mark| mark.frame),
        })
    }

    /// Whether it began a talk burst; `None` while it still may.
    pub(super) fn is_burst(&self) -> Option<bool> {
        let account = self.account();
        match account.granted {
            _ if self.is_duplicate() => Some(false),
            Some(_) => Some(!account.continues_burst),
            None => account.is_settled.then_some(false),
        }
    }
}
