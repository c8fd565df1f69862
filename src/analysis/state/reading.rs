//! What a message means in the state as it was: what it answers or repeats. It changes nothing.

use super::call::CallState;
use super::cancel::{CancelRequest, Scope};
use super::duties;
use super::ends::{Duties, Input, Situation};
use super::exchange::{Awaited, Exchange, RequestKind, Status};
use super::member::Member;
use super::queue::{Exit, Presence};
use super::store::Store;
use super::turn::{End, Phase, Way};
use crate::analysis::identify::{Directory, Event, ParticipantId, Seen, Standing};
use crate::analysis::model::durations::{NEAR, SAME_MOMENT, SEQUENCE_COMPARABLE};
use crate::analysis::model::{Facts, Mark, Nanos, Timer, Timers, Urgency, only};
use crate::wire::{MessageType, Purpose};

/// What an announcement adds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum News {
    /// It is the first of a decision.
    #[default]
    Fresh,
    /// It tells one more user of the decision that this message began.
    Echo(Mark),
    /// It says nothing of the floor now: a repeat, or one that was overtaken on its way.
    Stale,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reading {
    /// The request that it answers.
    pub(crate) answers: Option<Exchange>,
    /// A Floor Request that was answered before, in a packet that the capture lost.
    pub(crate) follows: Option<Mark>,
    /// The first transmission, if it is a repeat.
    pub(crate) repeats: Option<Mark>,
    pub(crate) acknowledges: Option<(ParticipantId, Exchange)>,
    pub(crate) news: News,
    /// The cancel request that a result or notification belongs to.
    pub(crate) cancel: Option<Mark>,
    /// On a notification: the user was in the queue, or had just asked.
    pub(crate) waited: bool,
    /// On a notification: it only informs the user who asked for the cancellation.
    pub(super) is_requesters_copy: bool,
    /// What it is to its receiver's state machine, and what that must send in return.
    pub(super) input: Option<Input>,
    pub(super) duties: Duties,
    /// No state that the client may be in sends this request.
    pub(crate) is_out_of_state: bool,
}

impl Reading {
    /// The Floor Request that it answers.
    pub(crate) fn request(&self) -> Option<&Exchange> {
        self.answers.as_ref().filter(|open| open.is(RequestKind::Floor))
    }

    /// The first message of the decision that an announcement at `mark` belongs to.
    pub(crate) fn decision(&self, mark: Mark) -> Mark {
        if let News::Echo(first) = self.news { first } else { mark }
    }
}

/// The kind of request that a message is.
pub(super) fn request_kind(facts: &Facts<'_>) -> Option<RequestKind> {
    Some(match facts.message_type {
        MessageType::FLOOR_REQUEST => RequestKind::Floor,
        MessageType::FLOOR_RELEASE => RequestKind::Release,
        MessageType::QUEUE_POSITION_REQUEST => RequestKind::QueuePosition,
        MessageType::FLOOR_REVOKE => RequestKind::Revoke,
        MessageType::CONNECT => RequestKind::Connect,
        MessageType::DISCONNECT => RequestKind::Disconnect,
        _ => return facts.is_cancel(Purpose::REQUEST).then_some(RequestKind::Cancel),
    })
}

pub(super) struct Reader<'a> {
    pub(super) store: &'a Store,
    pub(super) directory: &'a Directory,
    pub(super) timers: &'a Timers,
    pub(super) event: &'a Event<'a>,
}

impl Reader<'_> {
    fn member(&self) -> &Member {
        &self.store.members[self.event.who]
    }

    fn call(&self) -> &CallState {
        &self.store.calls[self.event.call]
    }

    fn age(&self, at: Nanos) -> Nanos {
        self.event.mark.at.saturating_sub(at)
    }

    fn fresh(&self, kind: RequestKind) -> Option<Exchange> {
        self.member()
            .asks(kind)
            .filter(|open| open.is_fresh(self.timers, self.event.mark.at))
            .copied()
    }

    pub(super) fn read(&self) -> Reading {
        let facts = self.event.facts;
        let mut reading = Reading::default();
        if let Standing::Again(Seen::Relay(_)) = self.event.standing {
            reading.acknowledges = self.acknowledged();
        }
        if !matches!(self.event.standing, Standing::New | Standing::OffNetwork) {
            return reading;
        }
        if self.event.standing == Standing::New
            && let Some(input) = duties::input(self.event, self.call())
        {
            reading.input = Some(input);
            reading.is_out_of_state =
                !self.member().client.may_send(input, self.event.mark.at, self.timers);
            reading.duties =
                duties::duties(self.store, self.directory, self.timers, self.event, input);
        }
        reading.repeats = request_kind(facts).and_then(|kind| self.repeated_request(kind));
        match facts.message_type {
            MessageType::FLOOR_REQUEST if self.event.standing == Standing::New => {
                reading.repeats = reading.repeats.or_else(|| self.repeated_despite_answer())
            }
            MessageType::FLOOR_GRANTED => {
                self.relate_to_request(&mut reading);
                let unasked = reading.answers.is_none() && reading.follows.is_none();
                reading.repeats = self.repeated_grant().filter(|_| unasked);
            }
            MessageType::FLOOR_DENY => self.relate_to_request(&mut reading),
            MessageType::QUEUE_POSITION_INFO => {
                match self.fresh(RequestKind::QueuePosition) {
                    None => self.relate_to_request(&mut reading),
                    asked => reading.answers = asked,
                }
                let unasked = reading.answers.is_none() && reading.follows.is_none();
                reading.repeats = self.repeated_for_ack().filter(|_| unasked);
            }
            MessageType::FLOOR_RELEASE => reading.answers = self.fresh(RequestKind::Revoke),
            MessageType::FLOOR_TAKEN if self.event.standing == Standing::OffNetwork => {
                reading.repeats = self.repeated_grant()
            }
            MessageType::FLOOR_ACK => reading.acknowledges = self.acknowledged(),
            MessageType::ACKNOWLEDGE => {
                // It does not say what it answers, so it takes the latest.
                let open =
                    [RequestKind::Connect, RequestKind::Disconnect].map(|kind| self.fresh(kind));
                reading.answers = open.into_iter().flatten().max_by_key(|open| open.first.at);
            }
            _ if facts.is_announcement() => self.announcement(&mut reading),
            _ if facts.is_cancel(Purpose::RESULT) => {
                reading.answers = self.request_of_result();
                reading.cancel = reading.answers.map(|request| request.first);
                reading.repeats = self.same_again(Timer::T134).filter(|_| reading.cancel.is_none());
            }
            _ if facts.is_cancel(Purpose::NOTIFICATION) => self.notification(&mut reading),
            _ => {}
        }
        reading
    }

    fn repeated_request(&self, kind: RequestKind) -> Option<Mark> {
        let facts = self.event.facts;
        let is_same = |open: &Exchange| match kind {
            RequestKind::Cancel | RequestKind::Connect => {
                open.content_digest == facts.content_digest
            }
            RequestKind::Revoke => open.cause == facts.cause,
            // A Floor Request may carry a newer location.
            _ => true,
        };
        let repeated = self.member().open.iter().rfind(|open| {
            open.is(kind)
                && self.age(open.last) <= self.timers.repeat_gap(kind.timer().0)
                && match open.status {
                    Status::Waiting | Status::Unwatched => true,
                    Status::Excused => kind != RequestKind::Floor,
                    Status::Lapsed => kind != RequestKind::Cancel,
                    Status::Overtaken => kind == RequestKind::Release,
                }
                && is_same(open)
        });
        repeated.map(|open| open.first)
    }

    /// The capture may have an answer that the client evidently did not get.
    fn repeated_despite_answer(&self) -> Option<Mark> {
        let member = self.member();
        let turn = member.turn.as_ref()?.account();
        let request = turn.request.as_ref().filter(|request| {
            request.way == Way::FloorRequest
                && !request.is_confirmed
                && request.priority == self.event.facts.priority
        })?;
        let gap = self.age(request.last);
        // After Floor Taken a client may give up, and its user press again. Only the timer tells the two apart.
        let is_on_timer = self.timers.is_period(Timer::T101, gap);
        let may_have_given_up = member.told.is_some_and(|told| told.mark.at >= request.last);
        let is_repeat = match turn.phase {
            Phase::Talking => member.speech().burst.is_none(),
            Phase::Asking => is_on_timer || !may_have_given_up,
            Phase::Waiting => is_on_timer && request.pre_empts || !may_have_given_up,
            // A client that was told its place, and then notified, has most likely had one of the two.
            Phase::Ended(End::Cancelled, notified) if turn.queued != Some(notified) => false,
            Phase::Ended(End::Overtaken | End::Unanswered | End::Cancelled, _) => {
                is_on_timer && !turn.is_settled
            }
            Phase::Ended(..) => false,
        };
        let is_upgrade = self.event.facts.is_urgent() && turn.urgency == Urgency::Normal;
        (is_repeat && !is_upgrade && gap <= self.timers.repeat_gap(Timer::T101))
            .then_some(turn.began)
    }

    /// A repeat may lack fields of the first (6.3.4.4.9), but has no other audio SSRC.
    fn repeated_grant(&self) -> Option<Mark> {
        let facts = self.event.facts;
        let member = self.member();
        let flight = self.call().server_flight.time();
        let crosses_release =
            member.releases.is_some_and(|(first, _)| self.age(first.at) <= flight);
        let audio = match self.call().talkers.get(self.event.who) {
            Some(holder) => holder.audio,
            None => member.grant.filter(|_| crosses_release)?.audio,
        };
        let sent = member.repeatable.filter(|sent| facts.is(sent.message_type))?;
        let same_burst = facts.audio.is_none() || facts.audio == audio;
        (same_burst && self.age(sent.last) <= self.timers.repeat_gap(Timer::T20))
            .then_some(sent.first)
    }

    /// Some servers repeat a message unchanged until it is acknowledged, however stale it is by then.
    fn repeated_for_ack(&self) -> Option<Mark> {
        let facts = self.event.facts;
        let sent = self.member().newest(Awaited::Ack(facts.message_type))?;
        let is_repeat = facts.ack_required
            && sent.content_digest == facts.content_digest
            && self.age(sent.last) <= self.timers.nanos(Timer::AckTimeout);
        is_repeat.then_some(sent.first)
    }

    fn same_again(&self, timer: Timer) -> Option<Mark> {
        let sent = self
            .member()
            .repeatable
            .filter(|sent| sent.content_digest == self.event.facts.content_digest)?;
        (self.age(sent.last) <= self.timers.nanos(timer)).then_some(sent.first)
    }

    fn relate_to_request(&self, reading: &mut Reading) {
        let on_network = self.event.standing == Standing::New;
        match self.member().asks(RequestKind::Floor) {
            Some(open) if on_network && self.was_answered_unseen(open) => {
                reading.follows = Some(open.first)
            }
            _ => reading.answers = self.fresh(RequestKind::Floor),
        }
    }

    /// A client that asked while another talked, and then did not ask again, was told to wait.
    fn was_answered_unseen(&self, request: &Exchange) -> bool {
        let call = self.call();
        let facts = self.event.facts;
        let pre_empted = call.revoked.is_some_and(|(revoke, _)| {
            revoke.at >= request.first.at
                && (request.pre_emptive || revoke.is_within(request.first, SAME_MOMENT))
        });
        // A turn can also end without a Floor Release, when the talker falls silent.
        let jumps_queue = request.pre_emptive || facts.shares_floor();
        let from_queue =
            facts.is(MessageType::FLOOR_GRANTED) && (call.talkers.is_free() || !jumps_queue);
        let patience = if from_queue { Timer::MaxAccessTime } else { Timer::T101 };
        request.was_busy()
            && request.repeats == 0
            && !(pre_empted && request.is_fresh(self.timers, self.event.mark.at))
            && self.age(request.first.at) > self.timers.nanos(patience)
    }

    fn acknowledged(&self) -> Option<(ParticipantId, Exchange)> {
        let event = self.event;
        let awaited = Awaited::Ack(self.event.facts.acked?);
        let open = |who: ParticipantId| {
            let mut asked = self.store.members[who]
                .open
                .iter()
                .filter(|open| open.awaited == awaited && open.side != event.side);
            let on_this_hop =
                asked.clone().rfind(|open| self.directory.is_same_hop(event.leg, open.leg));
            // The capture may lack the message on the ack's own hop.
            let elsewhere = asked.next_back().filter(|_| event.standing == Standing::New);
            on_this_hop.or(elsewhere).map(|open| (who, *open))
        };
        // One end may leave Track Info out.
        let sharer = || only(self.directory.sharers(event.leg).filter(|&who| open(who).is_some()));
        open(event.who).or_else(|| open(sharer()?))
    }

    fn announcement(&self, reading: &mut Reading) {
        let facts = self.event.facts;
        let told = self.member().told;
        let recent = told.filter(|told| {
            self.directory.is_same_hop(self.event.leg, told.leg)
                && self.age(told.mark.at) < SEQUENCE_COMPARABLE
        });
        if let Some((told, (before, now))) =
            recent.and_then(|told| Some((told, told.sequence.zip(facts.sequence)?)))
        {
            let close = self.age(told.mark.at) < SAME_MOMENT;
            if now == before && told.content_digest == facts.content_digest {
                reading.repeats = Some(told.mark);
            }
            if close && (reading.repeats.is_some() || (1..8).contains(&before.wrapping_sub(now))) {
                reading.news = News::Stale;
            }
        }
        if self.may_open_override() || self.passes_on_old_news() {
            reading.news = News::Stale;
        }
        let decision = self.call().decision.filter(|decision| {
            // Each user may have a counter of their own.
            let numbered = facts.sequence.is_some() && decision.sequence == facts.sequence;
            let window = if numbered { SAME_MOMENT } else { NEAR };
            decision.content_digest == facts.content_digest
                && self.age(decision.mark.at) < window
                && told.is_none_or(|told| told.decision != decision.mark.record)
                && (numbered || self.call().talkers.all().iter().all(|holder| holder.announced))
        });
        if let Some(decision) = decision.filter(|_| reading.news == News::Fresh) {
            reading.news = News::Echo(decision.mark);
        }
        reading.answers = self
            .fresh(RequestKind::Release)
            .filter(|_| concerns(self.store, self.directory, self.event, self.event.who));
        if reading.answers.is_none() && facts.is(MessageType::FLOOR_TAKEN) {
            // Floor Taken ends the client's wait, unless its request pre-empts (6.2.4.4).
            let pre_empts = |open: &Exchange| {
                open.pre_emptive
                    || self.call().revoked.is_some_and(|(revoke, _)| open.first.precedes(revoke))
            };
            reading.answers = self.member().asks(RequestKind::Floor).copied().filter(|open| {
                open.status == Status::Waiting
                    && !pre_empts(open)
                    && self.age(open.last) <= self.timers.nanos(Timer::T101)
            });
        }
    }

    /// A function may still be passing one announcement on when the server has made the next.
    fn passes_on_old_news(&self) -> bool {
        self.event.passed_on.zip(self.call().decision).is_some_and(|(source, latest)| {
            source.precedes(latest.mark) && latest.content_digest != self.event.facts.content_digest
        })
    }

    /// Those who will hear only an overriding talker get a plain Floor Idle (6.3.6.3.2), which may go
    /// out before the grant. If the floor is really idle, the talker is told so too.
    fn may_open_override(&self) -> bool {
        let call = self.call();
        let ([talker], Some((asked_at, asker))) = (call.talkers.all(), call.requests[0]) else {
            return false;
        };
        let pre_empts =
            || self.store.members[asker].asks(RequestKind::Floor).is_some_and(|it| it.pre_emptive);
        self.event.facts.is(MessageType::FLOOR_IDLE)
            && talker.who.is_some_and(|talker| talker != self.event.who)
            && self.age(asked_at) < NEAR
            && pre_empts()
    }

    /// Results come in the order of their requests; one whose timer has expired comes last.
    fn request_of_result(&self) -> Option<Exchange> {
        let open = &self.member().open;
        let mut candidates = (0..open.len()).filter(|&at| {
            open[at].is(RequestKind::Cancel) && open[at].is_fresh(self.timers, self.event.mark.at)
        });
        let acted_on = |later: &Exchange| {
            self.call().cancel(later.first).is_some_and(|cancel| cancel.was_acted_on())
        };
        // If the server has acted on an old request or a later one, the capture lost its result.
        let settled = |at: usize| {
            self.age(open[at].first.at) > self.timers.nanos(Timer::MaxAccessTime)
                && open[at..].iter().any(acted_on)
        };
        // The server drops a request for which it has no procedure.
        let dropped = |at: usize| {
            !open[at].is_bound() && open[at].situation != Situation::Unknown && !acted_on(&open[at])
        };
        let in_time =
            |&at: &usize| open[at].status == Status::Waiting && !settled(at) && !dropped(at);
        // A request that was dropped has no late result.
        let may_be_late = |&at: &usize| open[at].status != Status::Lapsed || !dropped(at);
        candidates
            .clone()
            .find(in_time)
            .or_else(|| candidates.rfind(may_be_late))
            .map(|at| open[at])
    }

    fn notification(&self, reading: &mut Reading) {
        let who = self.event.who;
        let call = self.call();
        // If the Queue Position Info was lost, the request still looks open.
        let asked = self
            .member()
            .asks(RequestKind::Floor)
            .filter(|open| open.was_busy() && open.repeats == 0);
        let queued = call
            .queue
            .get(who)
            .filter(|waiter| !matches!(waiter.presence, Presence::Gone(Exit::Idle(_))));
        reading.follows = asked.filter(|_| queued.is_none()).map(|open| open.first);
        reading.waited = queued.is_some() || asked.is_some();
        // A dispatcher gets the same octets for each user removed, so only a removed user's can repeat.
        if !reading.waited && self.member().cancellation().is_some() {
            reading.repeats = self.same_again(Timer::T134);
        }
        let since = queued.map(|waiter| waiter.request.unwrap_or(waiter.since));
        let earliest = self.event.mark.at.saturating_sub(self.timers.long_overdue(Timer::T134));
        let fits: Vec<_> = call
            .cancels_since(earliest)
            .filter_map(|cancel| Some((self.fit(&cancel, since, reading.waited)?, cancel.mark)))
            .collect();
        let best = fits.iter().map(|(fit, _)| fit).max();
        reading.cancel =
            only(fits.iter().filter(|(fit, _)| Some(fit) == best).map(|&(_, mark)| mark));
        // The authorised user is notified too (TS 23.379 10.9.1.3.4), and may be waiting as well.
        reading.is_requesters_copy =
            reading.cancel.and_then(|mark| call.cancel(mark)).is_some_and(|cancel| {
                cancel.by == who
                    && (!reading.waited || cancel.names(self.directory, who) == Some(false))
            });
        if reading.is_requesters_copy {
            reading.waited = false;
            reading.follows = None;
        }
    }

    /// Whether a notification without a requester is one of this request, and not the server's own.
    fn may_only_lack_requester(&self, cancel: &CancelRequest) -> bool {
        // The server may be making room for the user's own new request.
        let has_asked_again = self.member().former_turn.is_some();
        let server_names_requester = cancel.notifications.iter().any(|sent| !sent.lacks_requester);
        let is_due =
            cancel.answer.is_none() || cancel.claims_removal(self.directory, self.event.who);
        is_due && !has_asked_again && !server_names_requester
    }

    /// How well a cancel request explains a notification.
    fn fit(&self, cancel: &CancelRequest, queued: Option<Mark>, waited: bool) -> Option<Fit> {
        let who = self.event.who;
        let t134 = self.timers.nanos(Timer::T134);
        let age = self.age(cancel.mark.at);
        let answer = cancel.answer.map(|(mark, _)| mark);
        if cancel.is_by_server()
            || answer.is_some_and(|answer| self.age(answer.at) > t134)
            || answer.zip(queued).is_some_and(|(answer, queued)| answer.precedes(queued))
        {
            return None;
        }
        let sender = cancel.requester.as_ref().or(self.directory.name(cancel.by));
        let requester = self.event.facts.requester;
        let same_requester = sender.zip(requester).is_some_and(|(known, named)| known.is(named));
        let awaited = cancel.awaits(self.directory, who);
        let recent = age <= t134;
        let open = recent && answer.is_none();
        let just_answered =
            answer.is_some_and(|answer| self.age(answer.at) < SAME_MOMENT) && !cancel.was_refused();
        let is_at_work = open || just_answered;
        let plausible = match requester {
            Some(_) if same_requester => {
                awaited || !waited || is_at_work && cancel.user(who).is_some()
            }
            _ if !awaited || !waited => false,
            None => is_at_work && self.may_only_lack_requester(cancel),
            Some(named) => {
                let targets = cancel.targets.iter().map(|target| &target.user);
                let mut removed = self.directory.name(who).into_iter().chain(targets);
                // At a client, another user's request would not be in the capture.
                open && self.event.sees_whole
                    || is_at_work && (sender.is_none() || removed.any(|name| name.is(named)))
            }
        };
        plausible.then(|| Fit {
            has_not_spared: !cancel.has_spared(self.directory, who),
            same_requester,
            awaited,
            recent,
            names_user: awaited
                && cancel.scope == Some(Scope::ListedUsers)
                && self.directory.name(who).is_some(),
            open,
        })
    }
}

/// What speaks for a cancel request as the cause of a notification, the weightiest first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    has_not_spared: bool,
    same_requester: bool,
    awaited: bool,
    recent: bool,
    names_user: bool,
    open: bool,
}

/// Whether an announcement can be the answer to this user's Floor Release.
pub(super) fn concerns(
    store: &Store,
    directory: &Directory,
    event: &Event<'_>,
    who: ParticipantId,
) -> bool {
    let facts = event.facts;
    let audio = store.members[who].grant.and_then(|grant| grant.audio);
    !facts.is(MessageType::RELEASE_MULTI_TALKER)
        || match directory.name(who).zip(facts.user) {
            Some((known, named)) => known.is(named),
            None => audio.zip(facts.audio).is_none_or(|(known, named)| known == named),
        }
}
