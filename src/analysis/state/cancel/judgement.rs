//! Reads each user's outcome from their turn, and from the result where that shows nothing.

use super::cancellation::{Cancellation, Notification, Scope, UserOutcome};
use super::outcome::OutcomeReason::{self, *};
use super::request::{CancelRequest, Concerned, Fate, Recipient, Target};
use crate::analysis::model::Identity;
use crate::wire::CancelResult;

/// What is left once names and notifications have been matched.
struct Rest {
    names: usize,
    /// Unknown users who were notified.
    removals: usize,
    has_unknown_waiter: bool,
}

fn user_outcome(
    user: Option<Identity>,
    reason: OutcomeReason,
    seen: Option<&Concerned>,
) -> UserOutcome {
    UserOutcome {
        user,
        outcome: reason.outcome(),
        reason,
        request_frame: seen.and_then(|seen| seen.request),
        notification_frame: seen
            .and_then(|seen| seen.notification)
            .filter(|_| reason == Notified)
            .map(|sent| sent.frame),
        has_mcptt_id: seen.is_none_or(|seen| seen.label.value().mcptt_id().is_some()),
    }
}

impl CancelRequest {
    /// The cancellation as it stands now.
    pub(crate) fn cancellation(&self) -> Cancellation {
        let named = |notified: &Recipient| Notification {
            user: notified.label.value().best_name(),
            ..notified.sent.clone()
        };
        Cancellation {
            frame: self.mark.frame,
            time: self.time,
            call: None,
            group: None,
            has_track_info: self.has_track_info,
            requester: self.canceller(),
            scope: self.scope,
            answer: self.answer.map(|(_, answer)| answer),
            notifications: self.notifications.iter().map(named).collect(),
            users: if self.scope == Some(Scope::ListedUsers) {
                self.listed_users()
            } else {
                self.waiters()
            },
        }
    }

    fn listed_users(&self) -> Vec<UserOutcome> {
        let removals = self.unnamed_removals().count();
        let has_unknown_waiter = self.unnamed().count() > removals;
        let rest = Rest { names: self.unmatched().count(), removals, has_unknown_waiter };
        // One user may wait on several devices. What the capture shows most of counts.
        let mut seen: Vec<Option<(OutcomeReason, &Concerned)>> = vec![None; self.targets.len()];
        for (at, user) in self.concerned.iter().filter_map(|user| Some((user.target?, user))) {
            let reason = self.reason_for_waiter(user, self.targets[at].listed_in_result);
            if seen[at].is_none_or(|(other, _)| (reason as u8) < other as u8) {
                seen[at] = Some((reason, user));
            }
        }
        let outcome = |(target, seen): (&Target, Option<(OutcomeReason, &Concerned)>)| {
            let reason =
                seen.map_or_else(|| self.reason_for_unseen(target, &rest), |(reason, _)| reason);
            user_outcome(Some(target.user.clone()), reason, seen.map(|(_, user)| user))
        };
        self.targets.iter().zip(seen).map(outcome).collect()
    }

    /// Those who waited when the whole queue was to be cancelled.
    fn waiters(&self) -> Vec<UserOutcome> {
        let waited = |user: &&Concerned| user.was_queued || user.notification.is_some();
        let outcome = |user: &Concerned| {
            let reason = match self.reason_for_waiter(user, user.listed_in_result) {
                ResultSaysNotQueued => WaitedAllTheSame,
                reason => reason,
            };
            let name = user.label.value().best_name();
            user_outcome(name, reason, Some(user))
        };
        let mut users: Vec<_> = self.concerned.iter().filter(waited).map(outcome).collect();
        users.sort_by_key(|user| user.request_frame);
        users
    }

    fn reason_for_waiter(&self, user: &Concerned, is_listed: bool) -> OutcomeReason {
        let is_gone = || {
            let turn = user.turn.as_ref().map(|turn| turn.account());
            turn.is_some_and(|turn| {
                turn.silent_removal().is_some_and(|claim| self.is_answered_in(claim.result))
            })
        };
        match self.fate_of(user) {
            Fate::Survived(_) => StillServed,
            Fate::Notified(_) => Notified,
            Fate::Open if self.says_nobody_waits() => WaitedAllTheSame,
            _ => self.word_of_result(is_listed).unwrap_or(if is_gone() {
                GoneAfterResult
            } else {
                OnlySeenWaiting
            }),
        }
    }

    fn says_nobody_waits(&self) -> bool {
        matches!(self.result(), Some(CancelResult::QUEUE_EMPTY | CancelResult::NONE_QUEUED))
    }

    /// With success, a result's list names those who were not queued (Rel-17); otherwise those who
    /// were not cancelled.
    fn word_of_result(&self, is_listed: bool) -> Option<OutcomeReason> {
        match self.result() {
            _ if self.says_nobody_waits() => Some(ResultSaysNotQueued),
            Some(CancelResult::SUCCESS) => is_listed.then_some(ResultSaysNotQueued),
            Some(CancelResult::NOT_AUTHORISED) => Some(ResultSaysNotCancelled),
            _ => is_listed.then_some(ResultSaysNotCancelled),
        }
    }

    fn reason_for_unseen(&self, target: &Target, rest: &Rest) -> OutcomeReason {
        if let Some(reason) = self.word_of_result(target.listed_in_result) {
            return reason;
        }
        let is_last_name = rest.names == 1 && !self.has_list() && self.has_removed_any();
        match self.result() {
            _ if rest.removals >= rest.names => UnnamedNotified,
            Some(CancelResult::SOME_NOT_QUEUED) if is_last_name => LastNameLeft,
            _ if !self.claims_all_unlisted() => NoEvidence,
            _ if self.saw_queue && rest.has_unknown_waiter => NoEvidence,
            _ if self.saw_queue && rest.removals == 0 => NotInKnownQueue,
            Some(CancelResult::SOME_NOT_QUEUED | CancelResult::SOME_NOT_REMOVED) => ResultIsVague,
            _ if self.saw_queue => NoEvidence,
            _ => ResultAlone,
        }
    }
}
