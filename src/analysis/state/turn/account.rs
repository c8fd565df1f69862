//! All that is known of one turn.

use std::sync::Arc;
use std::time::Duration;

use super::phase::{End, Input, Phase};
use crate::analysis::identify::LegLabels;
use crate::analysis::model::{Identity, Mark, Nanos, Urgency};
use crate::analysis::state::floor::Snapshot;
use crate::wire::RevokeCause;

/// How the user asked for the floor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Way {
    FloorRequest,
    /// In the INVITE that set up the user's leg.
    Invite,
    /// In a later one, which makes the call an emergency.
    Upgrade,
}

/// The request that began a turn.
#[derive(Clone, Debug)]
pub(crate) struct Asked {
    pub(crate) way: Way,
    pub(crate) priority: Option<u8>,
    /// Who held the floor.
    pub(crate) talkers: Option<Arc<Snapshot>>,
    /// When it was last sent.
    pub(crate) last: Nanos,
    /// The client has shown that it got an answer, so it will not send the request again.
    pub(crate) is_confirmed: bool,
    /// The server has revoked a talker for it.
    pub(crate) pre_empts: bool,
    /// The priority at which that talker was granted.
    pub(crate) pre_empted_priority: Option<u8>,
}

/// A Cancel Result which says that the request was removed.
#[derive(Clone, Debug)]
pub(crate) struct Claim {
    pub(crate) result: Mark,
    pub(crate) by: Option<Identity>,
    /// The result may mean another user, and this one may have hung up unseen.
    pub(crate) is_vague: bool,
}

/// What any message of a turn has shown.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Features {
    pub(crate) has_asked_position: bool,
    pub(crate) has_track_info: bool,
    pub(crate) is_dual_floor: bool,
    pub(crate) is_multi_talker: bool,
    pub(crate) has_alias: bool,
}

impl Features {
    pub(crate) fn or(self, other: Self) -> Self {
        Self {
            has_asked_position: self.has_asked_position || other.has_asked_position,
            has_track_info: self.has_track_info || other.has_track_info,
            is_dual_floor: self.is_dual_floor || other.is_dual_floor,
            is_multi_talker: self.is_multi_talker || other.is_multi_talker,
            has_alias: self.has_alias || other.has_alias,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Account {
    /// `None` for a talker whose leg is not in the capture.
    pub(crate) labels: Option<Arc<LegLabels>>,
    /// What Floor Taken calls such a talker.
    pub(crate) announced_as: Option<Identity>,
    /// The request, or else the first message that shows the turn.
    pub(crate) began: Mark,
    pub(crate) time: Duration,
    pub(crate) request: Option<Asked>,
    pub(crate) phase: Phase,
    pub(crate) urgency: Urgency,
    pub(crate) features: Features,
    /// The first message that shows it in the queue.
    pub(crate) queued: Option<Mark>,
    pub(crate) granted: Option<Mark>,
    /// The latest grant or position that answered no Floor Request, and so showed that the server
    /// still had the old one.
    pub(crate) served: Option<Mark>,
    /// The latest sign that the request may have been made anew, or cancelled unseen.
    pub(crate) renewed: Option<Mark>,
    pub(crate) access_time: Option<Nanos>,
    pub(crate) relay_time: Option<Nanos>,
    pub(crate) is_revoked: bool,
    pub(crate) revoke_cause: Option<RevokeCause>,
    /// With [`End::Cancelled`]: who asked for that. `None` is the server itself.
    pub(crate) cancelled_by: Option<Option<Identity>>,
    pub(crate) claim: Option<Box<Claim>>,
    /// The record of the first cancel request that points at it.
    pub(crate) first_cancel: Option<u32>,
    /// Its talk burst is that of an earlier turn, as when a talker asks again.
    pub(crate) continues_burst: bool,
    /// It was granted on a request that the capture lacks.
    pub(crate) lacks_request: bool,
    /// The BYE that ended it was refused, so a later message may show that it goes on.
    pub(crate) may_go_on: bool,
    /// Nothing can change it any longer.
    pub(crate) is_settled: bool,
}

impl Account {
    pub(crate) fn new(labels: Option<Arc<LegLabels>>, began: Mark, time: Duration) -> Self {
        Self {
            labels,
            announced_as: None,
            began,
            time,
            request: None,
            phase: Phase::Asking,
            urgency: Urgency::Normal,
            features: Features::default(),
            queued: None,
            granted: None,
            served: None,
            renewed: None,
            access_time: None,
            relay_time: None,
            is_revoked: false,
            revoke_cause: None,
            cancelled_by: None,
            claim: None,
            first_cancel: None,
            continues_burst: false,
            lacks_request: false,
            may_go_on: false,
            is_settled: false,
        }
    }

    /// Returns whether the input concerns this turn.
    pub(crate) fn take(&mut self, input: Input, mark: Mark) -> bool {
        // What explains an ousting changes no row, so it may still come.
        if self.is_settled && !matches!(self.phase, Phase::Ended(End::Ousted(_), _)) {
            return false;
        }
        let input = match input {
            Input::End(End::Ousted(_)) if self.is_revoked => Input::End(End::Lapsed),
            input => input,
        };
        let Some(phase) = self.phase_before(input).after(input, mark) else { return false };
        self.may_go_on = false;
        match input {
            Input::Place | Input::End(End::Cancelled) => {
                self.queued.get_or_insert(mark);
            }
            Input::Grant => self.granted = Some(mark),
            Input::Revoke => self.is_revoked = true,
            _ => {}
        }
        if matches!(input, Input::Place | Input::Grant) {
            self.claim = None;
        }
        self.phase = phase;
        self.is_settled |= match phase {
            Phase::Ended(End::LeftCall, _) => false,
            Phase::Ended(End::Denied(_) | End::Replaced | End::Unknown, _) => true,
            Phase::Ended(..) => self.granted.is_some(),
            _ => false,
        };
        true
    }

    /// A user whose BYE was refused has left, unless a message to or from them shows otherwise.
    fn phase_before(&self, input: Input) -> Phase {
        let is_own_message =
            !matches!(input, Input::End(End::Lapsed | End::Unknown | End::Replaced));
        match (self.granted, self.queued) {
            _ if !self.may_go_on || !is_own_message => self.phase,
            (Some(_), _) => Phase::Talking,
            (None, Some(_)) => Phase::Waiting,
            (None, None) => Phase::Asking,
        }
    }

    /// Whether the user has gone on after `result` as if the request still stood, and so knows of no
    /// notification.
    pub(crate) fn went_on_after(&self, result: Mark) -> bool {
        matches!(self.phase, Phase::Ended(End::Withdrawn { .. } | End::NotQueued { .. }, at)
            if self.granted.is_none() && at.is_later(result, 0))
    }

    /// The result that removed the request without a notification, once the server has gone on without it.
    pub(crate) fn silent_removal(&self) -> Option<&Claim> {
        let claim = self.claim.as_deref()?;
        let is_over = match self.phase {
            Phase::Ended(End::Cancelled, _) => false,
            Phase::Ended(End::Unknown, _) | Phase::Asking | Phase::Waiting => {
                self.renewed.is_some_and(|sign| claim.result.precedes(sign))
            }
            Phase::Ended(..) => true,
            Phase::Talking => false,
        };
        (is_over && (!claim.is_vague || self.went_on_after(claim.result))).then_some(claim)
    }

    /// How much has become of it.
    fn progress(&self) -> (bool, bool, bool) {
        let is_decided = matches!(self.phase, Phase::Ended(end, _) if end != End::Unanswered);
        (self.granted.is_some(), is_decided, self.queued.is_some())
    }

    /// The account of a turn that two of a user's hops have shown apart.
    pub(crate) fn united(self, other: Self) -> Self {
        let rank = |account: &Self| (account.request.is_none(), account.began.at);
        let first = if rank(&self) <= rank(&other) { self.clone() } else { other.clone() };
        let features = self.features.or(other.features);
        let first_cancel = self.first_cancel.into_iter().chain(other.first_cancel).min();
        let further = if self.progress() >= other.progress() { self } else { other };
        let earlier_by = further.began.since(first.began).unwrap_or(0);
        Self {
            began: first.began,
            time: first.time,
            features,
            first_cancel,
            lacks_request: further.lacks_request && first.request.is_none(),
            request: first.request,
            access_time: further.access_time.map(|time| time + earlier_by),
            ..further
        }
    }
}
