//! One cancel request, and whom it concerns.

use std::sync::Arc;
use std::time::Duration;

use super::cancellation::{Answer, Notification, Scope};
use crate::analysis::identify::{Directory, ParticipantId, ParticipantLabel};
use crate::analysis::model::durations::CANCEL_KEPT_FOR;
use crate::analysis::model::{Identity, Mark, Rank, Tag, only};
use crate::analysis::state::ends::Situation;
use crate::analysis::state::turn::{End, Phase, Turn};
use crate::wire::CancelResult;

/// Comparing a name with so many costs less than making its key.
const FEW_TARGETS: usize = 4;

/// A name in the request's list.
#[derive(Debug)]
pub(crate) struct Target {
    pub(crate) user: Identity,
    /// That of `user`, which is quicker to compare.
    key: u64,
    pub(crate) listed_in_result: bool,
    /// It is the name of one of the concerned users.
    is_matched: bool,
}

/// What has become of a user's queued request since the cancel request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    /// Nothing has shown it yet.
    Open,
    Notified(Mark),
    /// It has ended in a way that leaves no notification due, or the user has asked again.
    Ended,
    /// After the result, the user released it or asked for its position, as if it still stood.
    Unaware,
    /// The floor went idle.
    Skipped,
    /// After the result or the notification, this message granted it or gave it a place.
    Survived(Mark),
}

/// A user who waited when the request came, or who was notified.
#[derive(Clone, Debug)]
pub(crate) struct Concerned {
    pub(crate) who: ParticipantId,
    pub(crate) label: Arc<Tag<ParticipantLabel>>,
    pub(crate) turn: Option<Turn>,
    /// The server had told the user a place in the queue.
    pub(crate) was_queued: bool,
    /// The frame of their Floor Request.
    pub(crate) request: Option<u32>,
    pub(crate) notification: Option<Mark>,
    pub(crate) listed_in_result: bool,
    pub(crate) is_named: bool,
    /// The place of their name among the targets.
    pub(crate) target: Option<usize>,
}

/// A notification, and who got it.
#[derive(Debug)]
pub(crate) struct Recipient {
    pub(crate) label: Arc<Tag<ParticipantLabel>>,
    pub(crate) sent: Notification,
    pub(crate) mark: Mark,
    pub(crate) lacks_requester: bool,
}

#[derive(Debug)]
pub(crate) struct CancelRequest {
    pub(crate) mark: Mark,
    pub(crate) time: Duration,
    /// The requester; for the server's own cancellation, the user notified.
    pub(crate) by: ParticipantId,
    pub(crate) by_label: Arc<Tag<ParticipantLabel>>,
    pub(crate) requester: Option<Identity>,
    pub(crate) scope: Option<Scope>,
    pub(crate) targets: Vec<Target>,
    pub(crate) situation: Situation,
    pub(crate) answer: Option<(Mark, Answer)>,
    pub(crate) concerned: Vec<Concerned>,
    /// Whether `concerned` had everyone who waited.
    pub(crate) saw_queue: bool,
    pub(crate) has_track_info: bool,
    pub(crate) notifications: Vec<Recipient>,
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

    /// Who sent the request, whatever a notification claims.
    pub(crate) fn canceller(&self) -> Option<Identity> {
        let sender = || self.by_label.value().best_name().filter(|_| !self.is_by_server());
        self.requester.clone().or_else(sender)
    }

    /// Whether the server has shown by a notification that it took the request.
    pub(crate) fn was_acted_on(&self) -> bool {
        !self.notifications.is_empty()
    }

    pub(crate) fn is_answered_in(&self, result: Mark) -> bool {
        self.answer.is_some_and(|(mark, _)| mark == result)
    }

    pub(crate) fn user(&self, who: ParticipantId) -> Option<&Concerned> {
        self.concerned.iter().find(|user| user.who == who)
    }

    pub(crate) fn fate(&self, who: ParticipantId) -> Option<Fate> {
        self.user(who).map(|user| self.fate_of(user))
    }

    pub(crate) fn unnotified(&self) -> impl Iterator<Item = &Concerned> {
        self.concerned.iter().filter(|user| user.notification.is_none())
    }

    /// Those whose fate nothing has shown yet.
    pub(crate) fn open_users(&self) -> impl Iterator<Item = &Concerned> {
        self.unnotified().filter(|user| self.fate_of(user) == Fate::Open)
    }

    pub(crate) fn fate_of(&self, user: &Concerned) -> Fate {
        let otherwise = user.notification.map_or(Fate::Ended, Fate::Notified);
        let Some(turn) = user.turn.as_ref().map(Turn::account) else { return otherwise };
        let result = self.answer.map(|(result, _)| result);
        let is_renewed_since = |mark: Mark| turn.renewed.is_some_and(|sign| mark.precedes(sign));
        if let Some((claim, served)) = user.notification.or(result).zip(turn.served)
            && claim.precedes(served)
            && !is_renewed_since(self.mark)
        {
            return Fate::Survived(served);
        }
        match turn.phase {
            _ if user.notification.is_some() || is_renewed_since(self.mark) => otherwise,
            Phase::Asking | Phase::Waiting => Fate::Open,
            Phase::Ended(End::Lapsed, _) if turn.granted.is_none() => Fate::Skipped,
            _ if result.is_some_and(|result| turn.went_on_after(result)) => Fate::Unaware,
            _ => Fate::Ended,
        }
    }

    /// The place of the user's name among the targets. One that differs only in case will do, unless it
    /// is exactly that of another user in the call (RFC 3261 19.1.4).
    fn find_target(&self, directory: &Directory, who: ParticipantId) -> Option<usize> {
        let name = directory.name(who).filter(|_| !self.targets.is_empty())?;
        let key = (self.targets.len() > FEW_TARGETS).then(|| name.key());
        let may_be_it = |(_, target): &(usize, &Target)| key.is_none_or(|key| target.key == key);
        let mut alike = self.targets.iter().enumerate().filter(may_be_it);
        let exact = alike.clone().find(|(_, target)| target.user == *name);
        let is_near = |(_, target): &(usize, &Target)| {
            target.user.is(name.text()) && !directory.has_fellow_named(who, &target.user)
        };
        exact.or_else(|| alike.find(is_near)).map(|(at, _)| at)
    }

    /// A name that the list has twice counts once.
    pub(crate) fn add_target(&mut self, user: Identity) {
        let key = user.key();
        if !self.targets.iter().any(|known| known.key == key && known.user == user) {
            self.targets.push(Target { user, key, listed_in_result: false, is_matched: false });
        }
    }

    /// Takes in a name from the result's list.
    pub(crate) fn list(&mut self, directory: &Directory, name: &Identity) {
        let key = name.key();
        let is_exact = self.targets.iter().any(|target| target.key == key && target.user == *name);
        let fits = |other: &Identity| if is_exact { other == name } else { other.is(name.text()) };
        for target in self.targets.iter_mut().filter(|target| target.key == key) {
            target.listed_in_result |= fits(&target.user);
        }
        for waiter in self.concerned.iter_mut().filter(|_| self.targets.is_empty()) {
            waiter.listed_in_result |= directory.name(waiter.who).is_some_and(fits);
        }
    }

    /// Adds a user, or takes in what has become known of one.
    pub(crate) fn set_user(&mut self, directory: &Directory, mut user: Concerned) {
        user.is_named = directory.name(user.who).is_some();
        user.target = self.find_target(directory, user.who);
        if let Some(at) = user.target {
            self.targets[at].is_matched = true;
        }
        match self.concerned.iter_mut().find(|known| known.who == user.who) {
            Some(known) => *known = user,
            None => self.concerned.push(user),
        }
    }

    fn target_of(&self, directory: &Directory, who: ParticipantId) -> Option<&Target> {
        let at =
            self.user(who).map_or_else(|| self.find_target(directory, who), |user| user.target);
        at.map(|at| &self.targets[at])
    }

    /// Whether the request asks for this user's removal; `None` if the user's name is unknown.
    pub(crate) fn names(&self, directory: &Directory, who: ParticipantId) -> Option<bool> {
        match self.scope? {
            Scope::ListedUsers => {
                directory.name(who).map(|_| self.target_of(directory, who).is_some())
            }
            _ => Some(true),
        }
    }

    /// Whether the result lists this user.
    pub(crate) fn lists(&self, directory: &Directory, who: ParticipantId) -> bool {
        self.target_of(directory, who).is_some_and(|target| target.listed_in_result)
    }

    /// Whether the result claims more removals than were notified, and this unknown user may be one.
    pub(crate) fn is_short_of_removals(&self, directory: &Directory, who: ParticipantId) -> bool {
        self.result() == Some(CancelResult::SUCCESS)
            && directory.name(who).is_none()
            && self.has_names_left()
    }

    fn has_names_left(&self) -> bool {
        self.unmatched().count() > self.unnamed_removals().count()
    }

    pub(crate) fn has_no_unnamed_but(&self, who: ParticipantId) -> bool {
        self.unnamed().all(|user| user.who == who || user.notification.is_some())
    }

    pub(super) fn has_removed_any(&self) -> bool {
        self.notifications.iter().any(|notified| !notified.sent.is_copy)
    }

    /// Whether it may have removed the request of a user who got no notification.
    pub(crate) fn may_have_removed(&self, directory: &Directory, who: ParticipantId) -> bool {
        if self.was_refused() || self.user(who).is_none() {
            return false;
        }
        // A server that has notified others and given its result has finished.
        let has_finished = self.answer.is_some() && self.was_acted_on();
        self.names(directory, who)
            .unwrap_or(!has_finished || self.is_short_of_removals(directory, who))
    }

    /// Whether the result says that this user's request was removed.
    pub(crate) fn claims_removal(&self, directory: &Directory, who: ParticipantId) -> bool {
        self.claims_all_unlisted()
            && self.names(directory, who) == Some(true)
            && !self.lists(directory, who)
    }

    /// Whether "some not queued" may mean this user, who has hung up where no BYE would show it.
    pub(crate) fn may_mean_unseen_leaver(&self, directory: &Directory, who: ParticipantId) -> bool {
        self.result() == Some(CancelResult::SOME_NOT_QUEUED)
            && !self.has_list()
            && !directory.is_in_session(who)
    }

    pub(super) fn claims_all_unlisted(&self) -> bool {
        match self.result() {
            Some(CancelResult::SUCCESS | CancelResult::SOME_NOT_QUEUED) => true,
            Some(CancelResult::SOME_NOT_REMOVED) => self.has_list(),
            _ => false,
        }
    }

    pub(super) fn has_list(&self) -> bool {
        self.targets.iter().any(|target| target.listed_in_result)
    }

    pub(super) fn unnamed(&self) -> impl Iterator<Item = &Concerned> {
        self.concerned.iter().filter(|user| !user.is_named)
    }

    /// The targets who are not among the known users, and not in the result's list.
    pub(super) fn unmatched(&self) -> impl Iterator<Item = &Target> {
        self.targets.iter().filter(|target| !target.listed_in_result && !target.is_matched)
    }

    pub(super) fn unnamed_removals(&self) -> impl Iterator<Item = &Concerned> {
        self.unnamed().filter(|user| user.notification.is_some())
    }

    /// Whether each user in the request's list has been notified, with or without a name.
    pub(crate) fn has_removed_all(&self) -> bool {
        let is_removed = |user: &&Concerned| {
            user.was_queued
                && user.notification.is_some()
                && (user.target.is_some() || !user.is_named)
        };
        !self.targets.is_empty()
            && self.concerned.iter().filter(is_removed).count() >= self.targets.len()
    }

    /// A user in the request's list who is known not to have waited.
    pub(crate) fn absent_target(&self) -> Option<&Identity> {
        let knows_all = self.saw_queue && self.unnamed().next().is_none();
        self.unmatched().next().filter(|_| knows_all).map(|target| &target.user)
    }

    /// Whether a notification to this user is what the request asked for.
    pub(crate) fn awaits(&self, directory: &Directory, who: ParticipantId) -> bool {
        !matches!(self.fate(who), Some(Fate::Notified(_)))
            && self
                .names(directory, who)
                .unwrap_or_else(|| self.scope.is_none() || self.has_names_left())
    }

    /// Whether the result, or what followed it, has said that this user's request was not removed.
    pub(crate) fn has_spared(&self, directory: &Directory, who: ParticipantId) -> bool {
        self.was_refused()
            || self.lists(directory, who)
            || matches!(self.fate(who), Some(Fate::Survived(_)))
    }

    /// If one unknown user was removed and one name is left, they are the same.
    pub(crate) fn by_elimination(&self) -> Option<(ParticipantId, Identity)> {
        let name = only(self.unmatched().map(|target| &target.user))?;
        let removed =
            only(self.unnamed_removals().filter(|user| user.was_queued).map(|user| user.who))?;
        Some((removed, name.clone()))
    }

    /// Whether it has its result, and the fate of every user is known.
    pub(crate) fn is_settled(&self) -> bool {
        self.answer.is_some() && self.open_users().next().is_none()
    }

    /// Whether no result can be linked to it any longer.
    pub(crate) fn is_old(&self, now: Duration) -> bool {
        now.saturating_sub(self.time) > Duration::from_nanos(CANCEL_KEPT_FOR)
    }

    /// Whether it has had its result or its time, and the turns that it concerns are settled by this frame.
    pub(crate) fn is_over(&self, frame: u32, now: Duration) -> bool {
        let mut turns = self.concerned.iter().filter_map(|user| user.turn.as_ref());
        (self.answer.is_some() || self.is_by_server() || self.is_old(now))
            && turns.all(|turn| turn.is_settled_by(frame))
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
