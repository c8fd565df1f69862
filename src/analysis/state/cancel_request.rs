//! One cancel request while it can still have consequences.

use std::time::Duration;

use super::cancellation::{Answer, Cancellation, Notification, Outcome, Scope, UserOutcome};
use super::ends::Situation;
use crate::analysis::identify::{Directory, ParticipantId};
use crate::analysis::model::{Identity, Mark, Rank, only};
use crate::wire::CancelResult;

#[derive(Debug)]
pub(crate) struct Target {
    pub(crate) user: Identity,
    pub(crate) listed_in_result: bool,
}

/// What became of a user's queued request after the cancel request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    /// Nothing has shown it yet.
    Open,
    Notified(Mark),
    /// It ended in another way, or the user asked again.
    Left,
    /// It ended after the result, in a way that leaves a notification no longer due.
    Dropped,
    /// After the result, the user released it or asked for its position, as if it still stood.
    Unaware,
    /// The server went on without it.
    Skipped,
    /// After the result or the notification, this message granted it or gave it a place.
    Survived(Mark),
}

/// A user who waited when the request came, or who was notified.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Concerned {
    pub(crate) who: ParticipantId,
    pub(crate) fate: Fate,
    /// The server had told the user a place in the queue.
    pub(crate) was_queued: bool,
    /// The frame of their Floor Request.
    pub(super) request: Option<u32>,
    pub(super) listed_in_result: bool,
}

#[derive(Debug)]
pub(crate) struct CancelRequest {
    pub(crate) mark: Mark,
    pub(super) time: Duration,
    /// The requester; for the server's own cancellation, the user notified.
    pub(crate) by: ParticipantId,
    pub(crate) requester: Option<Identity>,
    pub(crate) scope: Option<Scope>,
    pub(crate) targets: Vec<Target>,
    pub(crate) situation: Situation,
    pub(crate) answer: Option<(Mark, Answer)>,
    pub(crate) concerned: Vec<Concerned>,
    /// Whether `concerned` had everyone who waited.
    pub(crate) saw_queue: bool,
    pub(super) notifications: Vec<(ParticipantId, Notification)>,
}

impl CancelRequest {
    pub(crate) fn result(&self) -> Option<CancelResult> {
        self.answer?.1.result
    }

    /// Results after which the procedure sends no notification.
    pub(crate) fn was_refused(&self) -> bool {
        self.result().is_some_and(is_refusal)
    }

    pub(crate) fn is_by_server(&self) -> bool {
        self.scope == Some(Scope::ByServer)
    }

    /// Whether the server has shown by a notification that it took the request.
    pub(crate) fn was_acted_on(&self) -> bool {
        !self.notifications.is_empty()
    }

    pub(crate) fn is_answered_in(&self, result: Mark) -> bool {
        self.answer.is_some_and(|(mark, _)| mark == result)
    }

    /// Whether the result claims more removals than were notified, and this unknown user may be one.
    pub(crate) fn is_short_of_removals(&self, directory: &Directory, who: ParticipantId) -> bool {
        self.result() == Some(CancelResult::SUCCESS)
            && directory.name(who).is_none()
            && self.unmatched(directory).count() > self.unnamed_removals(directory).count()
    }

    pub(crate) fn has_no_unnamed_but(&self, directory: &Directory, who: ParticipantId) -> bool {
        self.unnamed(directory)
            .all(|user| user.who == who || matches!(user.fate, Fate::Notified(_)))
    }

    pub(crate) fn has_notified(&self, who: ParticipantId) -> bool {
        self.notifications.iter().any(|(user, _)| *user == who)
    }

    /// The first notification that removed a request.
    pub(crate) fn first_removal(&self) -> Option<u32> {
        self.notifications.iter().find(|(_, sent)| !sent.is_copy).map(|(_, sent)| sent.frame)
    }

    pub(crate) fn fate(&self, who: ParticipantId) -> Option<Fate> {
        self.concerned.iter().find(|user| user.who == who).map(|user| user.fate)
    }

    fn target(&self, name: &Identity) -> Option<&Target> {
        self.targets.iter().find(|target| target.user.is(name.text()))
    }

    /// Whether the request asks for this user's removal; `None` if the user's name is unknown.
    pub(crate) fn names(&self, directory: &Directory, who: ParticipantId) -> Option<bool> {
        match self.scope? {
            Scope::ListedUsers => Some(self.target(directory.name(who)?).is_some()),
            _ => Some(true),
        }
    }

    /// Whether it may have removed the request of a user who got no notification.
    pub(crate) fn may_have_removed(&self, directory: &Directory, who: ParticipantId) -> bool {
        if self.was_refused() || self.fate(who).is_none() {
            return false;
        }
        // A server that has notified others and given its result has finished.
        let has_finished = self.answer.is_some() && self.was_acted_on();
        self.names(directory, who)
            .unwrap_or(!has_finished || self.is_short_of_removals(directory, who))
    }

    /// Whether the result says that this user's request was removed.
    pub(crate) fn claims_removal(&self, directory: &Directory, who: ParticipantId) -> bool {
        self.names(directory, who) == Some(true)
            && !self.lists(directory, who)
            && self.claims_all_unlisted()
    }

    /// Whether "some not queued" may mean this user, who has hung up where no BYE would show it.
    pub(crate) fn may_mean_unseen_leaver(&self, directory: &Directory, user: &Concerned) -> bool {
        self.result() == Some(CancelResult::SOME_NOT_QUEUED)
            && !self.has_list()
            && user.fate != Fate::Unaware
            && !directory.is_in_session(user.who)
    }

    fn claims_all_unlisted(&self) -> bool {
        match self.result() {
            Some(CancelResult::SUCCESS | CancelResult::SOME_NOT_QUEUED) => true,
            Some(CancelResult::SOME_NOT_REMOVED) => self.has_list(),
            _ => false,
        }
    }

    fn has_list(&self) -> bool {
        self.targets.iter().any(|target| target.listed_in_result)
    }

    fn named<'a>(
        &'a self,
        directory: &'a Directory,
        target: &'a Target,
    ) -> impl Iterator<Item = &'a Concerned> {
        let is_target = |name: &Identity| target.user.is(name.text());
        self.concerned.iter().filter(move |user| directory.name(user.who).is_some_and(is_target))
    }

    fn unnamed<'a>(&'a self, directory: &'a Directory) -> impl Iterator<Item = &'a Concerned> {
        self.concerned.iter().filter(|user| directory.name(user.who).is_none())
    }

    /// The targets who are not among the known users, and not in the result's list.
    fn unmatched<'a>(&'a self, directory: &'a Directory) -> impl Iterator<Item = &'a Target> {
        let is_open = |target: &&Target| self.named(directory, target).next().is_none();
        self.targets.iter().filter(|target| !target.listed_in_result).filter(is_open)
    }

    fn unnamed_removals<'a>(
        &'a self,
        directory: &'a Directory,
    ) -> impl Iterator<Item = &'a Concerned> {
        self.unnamed(directory).filter(|user| matches!(user.fate, Fate::Notified(_)))
    }

    /// Whether each user in the request's list has been notified, with or without a name.
    pub(crate) fn has_removed_all(&self, directory: &Directory) -> bool {
        let is_notified =
            |user: &Concerned| user.was_queued && matches!(user.fate, Fate::Notified(_));
        let mut open =
            self.targets.iter().filter(|target| !self.named(directory, target).any(is_notified));
        !self.targets.is_empty()
            && open.nth(self.unnamed(directory).filter(|user| is_notified(user)).count()).is_none()
    }

    /// A user in the request's list who is known not to have waited.
    pub(crate) fn absent_target<'a>(&'a self, directory: &'a Directory) -> Option<&'a Identity> {
        let knows_all = self.saw_queue && self.unnamed(directory).next().is_none();
        self.unmatched(directory).next().filter(|_| knows_all).map(|target| &target.user)
    }

    /// Whether the result lists this user.
    pub(crate) fn lists(&self, directory: &Directory, who: ParticipantId) -> bool {
        let target = directory.name(who).and_then(|name| self.target(name));
        target.is_some_and(|target| target.listed_in_result)
    }

    /// Whether a notification to this user is what the request asked for.
    pub(crate) fn awaits(&self, directory: &Directory, who: ParticipantId) -> bool {
        let notified = matches!(self.fate(who), Some(Fate::Notified(_)));
        let names_left =
            || self.unmatched(directory).count() > self.unnamed_removals(directory).count();
        !notified
            && self.names(directory, who).unwrap_or_else(|| self.scope.is_none() || names_left())
    }

    /// Whether the result, or what followed it, has said that this user's request was not removed.
    pub(super) fn has_spared(&self, directory: &Directory, who: ParticipantId) -> bool {
        self.was_refused()
            || self.lists(directory, who)
            || matches!(self.fate(who), Some(Fate::Survived(_)))
    }

    /// If one unknown user was removed and one name is left, they are the same.
    pub(super) fn by_elimination(
        &self,
        directory: &Directory,
    ) -> Option<(ParticipantId, Identity)> {
        let removed = only(
            self.unnamed_removals(directory).filter(|user| user.was_queued).map(|user| user.who),
        )?;
        Some((removed, only(self.unmatched(directory).map(|target| &target.user))?.clone()))
    }

    /// Whether a waiter who got no notification has gone, and the result claims that as a removal.
    fn has_removed_silently(&self, directory: &Directory, target: &Target) -> bool {
        let users = || self.named(directory, target);
        let fate = users().next().map(|user| user.fate);
        matches!(fate, Some(Fate::Dropped | Fate::Unaware | Fate::Skipped))
            && self.claims_all_unlisted()
            && !users().any(|user| self.may_mean_unseen_leaver(directory, user))
    }

    /// With success, a result's list names those who were not queued (Rel-17); otherwise those who
    /// were not cancelled.
    fn outcome(&self, directory: &Directory, target: &Target, open: usize) -> Outcome {
        let result = self.result();
        let fates = || self.named(directory, target).map(|user| user.fate);
        let refused = result == Some(CancelResult::NOT_AUTHORISED);
        let not_queued =
            matches!(result, Some(CancelResult::QUEUE_EMPTY | CancelResult::NONE_QUEUED));
        if fates().any(|fate| matches!(fate, Fate::Survived(_))) {
            return Outcome::NotCancelled;
        }
        if fates().any(|fate| matches!(fate, Fate::Notified(_))) {
            return Outcome::Removed;
        }
        let waited = fates().next();
        let removals = self.unnamed_removals(directory).count();
        let unnamed_left = self.unnamed(directory).count() > removals;
        match result {
            _ if not_queued && waited == Some(Fate::Open) => Outcome::Unknown,
            _ if not_queued => Outcome::NotQueued,
            Some(CancelResult::SUCCESS) if target.listed_in_result => Outcome::NotQueued,
            _ if refused || target.listed_in_result => Outcome::NotCancelled,
            _ if self.has_removed_silently(directory, target) => Outcome::Removed,
            _ if waited.is_some() => Outcome::Unknown,
            _ if removals >= open => Outcome::Removed,
            Some(CancelResult::SOME_NOT_QUEUED)
                if open == 1 && !self.has_list() && self.first_removal().is_some() =>
            {
                Outcome::NotQueued
            }
            _ if !self.claims_all_unlisted() || unnamed_left && self.saw_queue => Outcome::Unknown,
            _ if self.saw_queue && removals == 0 => Outcome::NotQueued,
            // Neither result says which of the others were waiting.
            Some(CancelResult::SOME_NOT_QUEUED | CancelResult::SOME_NOT_REMOVED) => {
                Outcome::Unknown
            }
            _ if self.saw_queue => Outcome::Unknown,
            _ => Outcome::Removed,
        }
    }

    /// Of one who waited when the whole queue was to be cancelled.
    fn outcome_in_queue(&self, user: &Concerned) -> Outcome {
        // Success says only that somebody was removed. Any one waiter may have hung up unseen.
        let is_meant = user.fate == Fate::Unaware || self.saw_queue && self.concerned.len() == 1;
        let is_spared =
            user.listed_in_result || self.result() == Some(CancelResult::NOT_AUTHORISED);
        match user.fate {
            Fate::Notified(_) => Outcome::Removed,
            Fate::Survived(_) => Outcome::NotCancelled,
            _ if is_spared && self.result() != Some(CancelResult::SUCCESS) => Outcome::NotCancelled,
            Fate::Dropped | Fate::Unaware | Fate::Skipped
                if is_meant && !is_spared && self.result() == Some(CancelResult::SUCCESS) =>
            {
                Outcome::Removed
            }
            _ => Outcome::Unknown,
        }
    }

    fn users(&self, directory: &Directory) -> Vec<UserOutcome> {
        let with_frames = |user: Option<Identity>, outcome, seen: Option<&Concerned>| UserOutcome {
            user,
            outcome,
            request_frame: seen.and_then(|seen| seen.request),
            notification_frame: match seen.map(|seen| seen.fate) {
                Some(Fate::Notified(sent)) => Some(sent.frame),
                _ => None,
            },
            has_mcptt_id: seen.is_none_or(|seen| directory.name(seen.who).is_some()),
        };
        if self.scope == Some(Scope::ListedUsers) {
            let open = self.unmatched(directory).count();
            let of_target = |target: &Target| {
                with_frames(
                    Some(target.user.clone()),
                    self.outcome(directory, target, open),
                    self.named(directory, target).last(),
                )
            };
            return self.targets.iter().map(of_target).collect();
        }
        let waited = |user: &&Concerned| user.was_queued || matches!(user.fate, Fate::Notified(_));
        let of_waiter = |user: &Concerned| {
            with_frames(directory.best_name(user.who), self.outcome_in_queue(user), Some(user))
        };
        let mut users: Vec<_> = self.concerned.iter().filter(waited).map(of_waiter).collect();
        users.sort_by_key(|user| user.request_frame);
        users
    }

    /// Whether it has its result, and the fate of every user is known.
    pub(super) fn is_settled(&self) -> bool {
        self.answer.is_some() && self.concerned.iter().all(|user| user.fate != Fate::Open)
    }

    pub(super) fn publish(&self, directory: &Directory) -> Cancellation {
        let named = |(who, sent): &(ParticipantId, Notification)| Notification {
            user: directory.best_name(*who).or_else(|| sent.user.clone()),
            ..sent.clone()
        };
        let sender = directory.best_name(self.by).filter(|_| !self.is_by_server());
        Cancellation {
            frame: self.mark.frame,
            time: self.time,
            requester: self.requester.clone().or(sender),
            scope: self.scope,
            answer: self.answer.map(|(_, answer)| answer),
            notifications: self.notifications.iter().map(named).collect(),
            users: self.users(directory),
        }
    }

    /// Whether a notified user is known, by more than elimination, not to be among the targets.
    pub(crate) fn is_stranger(&self, directory: &Directory, who: ParticipantId) -> bool {
        let sure = directory.ranked_name(who).is_some_and(|(_, rank)| *rank >= Rank::Moment);
        sure && self.names(directory, who) == Some(false)
    }
}

pub(crate) fn is_refusal(result: CancelResult) -> bool {
    matches!(
        result,
        CancelResult::NOT_AUTHORISED | CancelResult::QUEUE_EMPTY | CancelResult::NONE_QUEUED
    )
}
