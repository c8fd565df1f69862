//! A floor control server for one call (6.3.4, 6.3.5).

use std::collections::BTreeMap;

use super::USERS;
use super::client::MEDIA_EVERY;
use super::faults::Fault;
use super::function::BEHIND_TRUNK;
use super::messages::*;

const T1: Millis = 4000;
const T3: Millis = 3000;
const T8: Millis = 1000;
const T20: Millis = 1000;
/// How long a floor stays stuck.
const STUCK_FOR: Millis = 45_000;
const NOTICEABLE_SPEECH: Millis = 1600;
const LONGEST_QUEUE: usize = 3;

const TOO_LONG: u16 = 2;
const NO_PERMISSION: u16 = 3;
const PRE_EMPTED: u16 = 4;

#[derive(Clone, Copy, Debug)]
struct Request {
    user: User,
    priority: u8,
}

#[derive(Debug)]
struct Turn {
    request: Request,
    /// T1, T2, T3 and T20.
    silent_at: Millis,
    too_long_at: Option<Millis>,
    grace_ends_at: Option<Millis>,
    grant_again_at: Option<Millis>,
    /// The server commits its fault in this turn, if it is one of those that it commits now and then.
    is_faulty: bool,
    /// When the talker let go, until somebody has had to notice that the floor is stuck.
    stuck_since: Option<Millis>,
    is_stuck: bool,
    spoken: Millis,
}

#[derive(Debug, Default)]
pub(super) struct Server {
    pub(super) fault: Option<Fault>,
    /// How often it has committed that, where somebody could notice.
    pub(super) faults: usize,
    turns: usize,
    /// A pre-emptor who still waits, and is not in the queue.
    forgotten: Option<User>,
    pub(super) outbox: Vec<(User, Kind)>,
    turn: Option<Turn>,
    queue: Vec<Request>,
    /// The cause and the next repeat of each Floor Revoke that has no answer yet.
    revokes: BTreeMap<User, (u16, Millis)>,
    pub(super) sequence: u16,
}

impl Server {
    pub(super) fn talker(&self) -> Option<User> {
        self.turn.as_ref().map(|turn| turn.request.user)
    }

    fn commits(&self, fault: Fault) -> bool {
        self.fault == Some(fault) && self.turn.as_ref().is_some_and(|turn| turn.is_faulty)
    }

    pub(super) fn relays(&self, user: User) -> bool {
        self.talker() == Some(user) && !self.commits(Fault::DropsSpeech)
    }

    pub(super) fn waiting(&self) -> usize {
        self.queue.len()
    }

    fn is_revoking(&self) -> bool {
        self.turn.as_ref().is_some_and(|turn| turn.grace_ends_at.is_some())
    }

    pub(super) fn is_calm(&self) -> bool {
        !self.is_revoking() && self.revokes.is_empty()
    }

    /// Takes over the talker of a server that becomes non-controlling. Returns the requests that this
    /// sends up (6.5.2.3.3).
    pub(super) fn merge(&mut self, former: Self) -> Vec<(User, Kind)> {
        // T2 begins anew with the new controller's grant.
        self.turn = self.turn.take().or(former.turn.map(|turn| Turn { too_long_at: None, ..turn }));
        let sent_up = |waiter: &Request| (waiter.user, Kind::Request { priority: waiter.priority });
        former.queue.iter().map(sent_up).collect()
    }

    /// After a merge it grants the floor to the former controller's talker, or tells the trunk of its own.
    pub(super) fn end_initialising(&mut self) {
        match self.turn.as_ref().map(|turn| turn.request) {
            Some(Request { user, priority }) if BEHIND_TRUNK.contains(&user) => {
                self.outbox.push((user, Kind::Granted { priority }));
                self.announce((0..USERS).filter(|&other| other != user), true);
            }
            _ => self.announce(BEHIND_TRUNK, true),
        }
    }

    /// The function becomes the server of its users, with their talker and their requests (6.3.2.3).
    pub(super) fn split(&mut self, sequence: u16, now: Millis) -> Self {
        let is_behind = |request: &Request| BEHIND_TRUNK.contains(&request.user);
        let mut other = Self {
            turn: self.turn.take_if(|turn| is_behind(&turn.request)),
            queue: self.queue.extract_if(.., |request| is_behind(request)).collect(),
            sequence,
            ..Self::default()
        };
        if other.turn.is_some() {
            self.end_turn(now)
        } else {
            other.end_turn(now)
        }
        other
    }

    pub(super) fn receive(&mut self, user: User, message: &Message, now: Millis) {
        let is_talker = self.talker() == Some(user);
        self.count_stuck_floor(user, &message.kind, now);
        match message.kind {
            Kind::Media => self.media(user, now),
            Kind::Release => {
                self.outbox.extend(message.ack().map(|ack| (user, ack.kind)));
                self.release(user, now);
            }
            // A user who is being revoked can only release.
            _ if self.revokes.contains_key(&user) => {}
            Kind::Request { priority } => self.request(Request { user, priority }, now),
            Kind::PositionRequest if self.turn.is_some() && !is_talker => self.tell_place(user),
            Kind::Cancel { ref targets } if self.turn.is_some() && !self.is_revoking() => {
                self.cancel(user, targets)
            }
            _ => {}
        }
    }

    fn count_stuck_floor(&mut self, user: User, kind: &Kind, now: Millis) {
        let waits = self.queue.iter().any(|waiter| waiter.user == user);
        let Some(turn) = &mut self.turn else { return };
        let asks = matches!(kind, Kind::Request { .. });
        if turn.request.user == user && asks && turn.is_stuck {
            turn.silent_at = now + T1;
            turn.is_stuck = false;
            turn.stuck_since = None;
        } else if asks || waits && matches!(kind, Kind::Release | Kind::PositionRequest) {
            let noticed = turn.stuck_since.take_if(|since| now > *since + 3 * T1);
            self.faults += usize::from(noticed.is_some());
        }
    }

    fn request(&mut self, request: Request, now: Millis) {
        let Some(held) = self.turn.as_ref().map(|turn| turn.request) else {
            return self.grant(request, None, now);
        };
        if held.user == request.user {
            self.outbox.push((held.user, Kind::Granted { priority: held.priority }));
            return;
        }
        let is_stuck = self.turn.as_ref().is_some_and(|turn| turn.is_stuck);
        let pre_empts = request.priority > held.priority && !is_stuck;
        if pre_empts && self.is_revoking() {
            return;
        }
        if !self.queue.iter().any(|waiter| waiter.user == request.user) {
            if self.queue.len() >= LONGEST_QUEUE && !pre_empts {
                self.outbox.push((request.user, Kind::Deny { cause: 7 }));
                return;
            }
            let ahead = self.queue.partition_point(|waiter| waiter.priority >= request.priority);
            self.queue.insert(ahead, request);
        }
        if pre_empts {
            self.revoke_talker(PRE_EMPTED, now);
            self.faults += usize::from(self.fault == Some(Fault::IgnoresAgreedPriority));
            if self.fault == Some(Fault::ForgetsPreEmptor) {
                self.forgotten = Some(request.user);
                return self.queue.retain(|waiter| waiter.user != request.user);
            }
        }
        self.tell_place(request.user);
    }

    fn tell_place(&mut self, user: User) {
        let position = match self.queue.iter().position(|waiter| waiter.user == user) {
            Some(at) => Kind::Position { place: at as u8 + 1, priority: self.queue[at].priority },
            None => Kind::Position { place: 254, priority: 0 },
        };
        self.outbox.push((user, position));
    }

    fn grant(&mut self, request: Request, grant_again_at: Option<Millis>, now: Millis) {
        let silent_at = now + T1;
        self.turn = Some(Turn {
            request,
            silent_at,
            too_long_at: None,
            grace_ends_at: None,
            grant_again_at,
            is_faulty: self.turns.is_multiple_of(8),
            is_stuck: false,
            stuck_since: None,
            spoken: 0,
        });
        self.turns += 1;
        self.revokes.remove(&request.user);
        self.outbox.push((request.user, Kind::Granted { priority: request.priority }));
        self.announce((0..USERS).filter(|&user| user != request.user), true);
    }

    fn announce(&mut self, users: impl IntoIterator<Item = User>, is_for_all: bool) {
        self.sequence = self.sequence.wrapping_add(1);
        let news = Announcement { talker: self.talker(), sequence: self.sequence, is_for_all };
        let kind = Kind::Announcement(news);
        self.outbox.extend(users.into_iter().map(|user| (user, kind.clone())));
    }

    fn end_turn(&mut self, now: Millis) {
        self.faults += usize::from(self.forgotten.take().is_some());
        if let Some(turn) = self.turn.take() {
            self.revokes.remove(&turn.request.user);
        }
        if self.queue.is_empty() {
            self.announce(0..USERS, true);
        } else {
            let next = self.queue.remove(0);
            self.grant(next, Some(now + T20), now);
        }
    }

    fn release(&mut self, user: User, now: Millis) {
        if self.talker() == Some(user) && self.commits(Fault::KeepsFloor) && !self.is_revoking() {
            let turn = self.turn.as_mut().unwrap();
            if !std::mem::replace(&mut turn.is_stuck, true) {
                turn.silent_at = now + STUCK_FOR;
                turn.too_long_at = None;
                turn.grant_again_at = None;
                turn.stuck_since = Some(now);
            }
            return;
        }
        if self.talker() == Some(user) {
            return self.end_turn(now);
        }
        self.revokes.remove(&user);
        self.forgotten.take_if(|forgotten| *forgotten == user);
        self.queue.retain(|waiter| waiter.user != user);
        self.announce([user], false);
    }

    fn media(&mut self, user: User, now: Millis) {
        let Some(turn) = &mut self.turn else { return };
        if turn.request.user == user {
            turn.spoken += MEDIA_EVERY;
            let is_dropped = turn.is_faulty && self.fault == Some(Fault::DropsSpeech);
            self.faults += usize::from(is_dropped && turn.spoken == NOTICEABLE_SPEECH);
            turn.silent_at = now + T1;
            turn.too_long_at.get_or_insert(now + 1000 * Millis::from(LONGEST_TURN));
            turn.grant_again_at = None;
        } else if !self.revokes.contains_key(&user) {
            self.revoke(user, NO_PERMISSION, now);
        }
    }

    fn revoke(&mut self, user: User, cause: u16, now: Millis) {
        self.revokes.insert(user, (cause, now + T8));
        self.outbox.push((user, Kind::Revoke { cause }));
    }

    fn revoke_talker(&mut self, cause: u16, now: Millis) {
        let Some(turn) = &mut self.turn else { return };
        turn.grace_ends_at = Some(now + T3);
        turn.grant_again_at = None;
        let talker = turn.request.user;
        self.revoke(talker, cause, now);
    }

    fn cancel(&mut self, by: User, targets: &[User]) {
        let was_empty = self.queue.is_empty();
        let is_target = |waiter: &mut Request| targets.is_empty() || targets.contains(&waiter.user);
        let removed: Vec<_> = self.queue.extract_if(.., is_target).collect();
        if self.fault == Some(Fault::ForgetsNotifications) {
            self.faults += usize::from(!removed.is_empty());
        } else {
            self.outbox.extend(removed.iter().map(|gone| (gone.user, Kind::Notification { by })));
        }
        let code = match removed.len() {
            _ if was_empty => 2,
            0 => 3,
            count if count < targets.len() => 5,
            _ => 0,
        };
        self.outbox.push((by, Kind::Result { code }));
    }

    pub(super) fn tick(&mut self, now: Millis) {
        self.run_turn_timers(now);
        for (&user, (cause, again_at)) in &mut self.revokes {
            if now >= *again_at {
                *again_at = now + T8;
                self.outbox.push((user, Kind::Revoke { cause: *cause }));
            }
        }
    }

    fn run_turn_timers(&mut self, now: Millis) {
        let Some(turn) = &mut self.turn else { return };
        let is_due = |timer: Option<Millis>| timer.is_some_and(|at| now >= at);
        if now >= turn.silent_at || is_due(turn.grace_ends_at) {
            self.end_turn(now);
        } else if is_due(turn.too_long_at) && turn.grace_ends_at.is_none() {
            self.revoke_talker(TOO_LONG, now);
        } else if is_due(turn.grant_again_at) {
            turn.grant_again_at = Some(now + T20);
            let Request { user, priority } = turn.request;
            self.outbox.push((user, Kind::Granted { priority }));
        }
    }
}
