//! A server and its clients, doing random things. They are correct, but for one fault on request.

use std::collections::HashMap;
use std::time::Duration;

use mcpt::analysis::FindingKind;
use proptest::prelude::*;

use crate::support::bytes::*;
use crate::support::pcap::Packet;
use crate::support::scene::*;

pub(super) type Truth = (Option<String>, usize);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    IdleDespiteQueue,
    DeniedWhileIdle,
    RevokedEarly,
    RefusedButCancelled,
    NoResult,
}

impl Fault {
    pub(super) const ALL: [Self; 5] = [
        Self::IdleDespiteQueue,
        Self::DeniedWhileIdle,
        Self::RevokedEarly,
        Self::RefusedButCancelled,
        Self::NoResult,
    ];

    /// The rule that it breaks.
    pub(super) fn rule(self) -> FindingKind {
        match self {
            Self::IdleDespiteQueue => FindingKind::IdleWithQueue,
            Self::DeniedWhileIdle => FindingKind::AnswerForState,
            Self::RevokedEarly => FindingKind::RevokeEarly,
            Self::RefusedButCancelled => FindingKind::CancelRefusedButDone,
            Self::NoResult => FindingKind::CancelNoResult,
        }
    }
}

pub(super) const USERS: usize = 5;
const DISPATCHER: usize = 0;

#[derive(Clone, Copy, Debug)]
enum Action {
    Request,
    PreEmpt,
    Release,
    AskPosition,
    /// A bit for each user; none clears the queue.
    Cancel(u8),
    Timeout,
}

#[derive(Clone, Debug)]
struct Step {
    pause: u64,
    user: usize,
    action: Action,
    wants_ack: bool,
}

fn step() -> impl Strategy<Value = Step> {
    let action = prop_oneof![
        6 => Just(Action::Request),
        1 => Just(Action::PreEmpt),
        3 => Just(Action::Release),
        1 => Just(Action::AskPosition),
        1 => Just(Action::Cancel(0)),
        2 => (1..32u8).prop_map(Action::Cancel),
        1 => Just(Action::Timeout),
    ];
    (prop_oneof![30..400u64, 400..8000u64], 0..USERS, action, prop::bool::weighted(0.3))
        .prop_map(|(pause, user, action, wants_ack)| Step { pause, user, action, wants_ack })
}

/// One call. `links` says for a frame which earlier frames it may point to.
struct Server<'a> {
    s: &'a mut Scene,
    links: &'a mut HashMap<u32, Vec<u32>>,
    users: [&'a str; USERS],
    talker: Option<usize>,
    /// Each user with the frame of the request.
    queue: Vec<(usize, u32)>,
    wants_ack: bool,
    granted_at: Duration,
    truths: &'a mut HashMap<u32, Truth>,
    fault: Option<Fault>,
    /// The last frame before the fault.
    faulty_after: Option<u32>,
}

impl Server<'_> {
    fn last(&self) -> u32 {
        self.s.packets.len() as u32
    }

    fn commits(&mut self, fault: Fault) -> bool {
        let now = self.fault.take_if(|own| *own == fault).is_some();
        self.faulty_after = self.faulty_after.or(now.then_some(self.last()));
        now
    }

    fn note_truth(&mut self, frame: u32) {
        self.truths
            .insert(frame, (self.talker.map(|user| uri(self.users[user])), self.queue.len()));
    }

    /// The frame that was just sent to `user` follows from `causes`.
    fn sent(&mut self, user: usize, causes: &[u32]) {
        let frame = self.last();
        self.links.insert(frame, causes.to_vec());
        self.note_truth(frame);
        if self.wants_ack {
            let subtype = self.s.packets[frame as usize - 1].payload[0] & 0xf;
            self.s.wants_ack(frame);
            self.links.insert(self.s.wait(26).ack(self.users[user], subtype), vec![frame]);
        }
    }

    /// Tells everyone but the talker how the floor stands.
    fn announce(&mut self, release: Option<(usize, u32)>) {
        let told: Vec<usize> = (0..USERS).filter(|&user| Some(user) != self.talker).collect();
        self.tell(&told, release);
    }

    fn tell(&mut self, told: &[usize], release: Option<(usize, u32)>) {
        let (names, first): (Vec<&str>, _) =
            (told.iter().map(|&user| self.users[user]).collect(), self.last() + 1);
        match self.talker {
            Some(talker) => self.s.taken(self.users[talker], &names, NORMAL),
            None => drop(self.s.idle(&names, NORMAL)),
        }
        for (frame, &user) in (first..).zip(told) {
            self.note_truth(frame);
            self.links
                .insert(frame, release.iter().filter(|by| by.0 == user).map(|by| by.1).collect());
        }
    }

    fn grant(&mut self, user: usize, request: u32, release: Option<(usize, u32)>) {
        (self.talker, self.granted_at) = (Some(user), self.s.now);
        self.s.granted(self.users[user], NORMAL);
        self.sent(user, &[request]);
        self.announce(release);
    }

    fn talker_stops(&mut self, release: Option<(usize, u32)>) {
        self.talker = None;
        if self.queue.is_empty() || self.commits(Fault::IdleDespiteQueue) {
            self.queue.clear();
            return self.announce(release);
        }
        let (next, request) = self.queue.remove(0);
        self.grant(next, request, release);
    }

    fn revoke(&mut self, talker: usize, cause: u16) {
        let revoke = self.s.down(self.users[talker], REVOKE, &[number(2, cause)]);
        let release = self.s.wait(60).release(self.users[talker]);
        self.links.insert(release, vec![revoke]);
        self.talker_stops(Some((talker, release)));
    }

    fn enqueue(&mut self, user: usize, request: u32, at: usize) {
        self.queue.insert(at, (user, request));
        self.s.wait(20).position(self.users[user], at as u8 + 1);
        self.sent(user, &[request]);
    }

    fn cancel(&mut self, by: usize, mask: u8) {
        let named = |user: usize| mask >> user & 1 == 1;
        let targets: Vec<&str> =
            (0..USERS).filter(|&user| named(user)).map(|user| self.users[user]).collect();
        let request = self.s.cancel(self.users[by], &targets);
        let hit = |&(user, _): &(usize, u32)| by == DISPATCHER && (mask == 0 || named(user));
        let removed: Vec<_> = self.queue.iter().copied().filter(hit).collect();
        let code = match removed.len() {
            _ if by != DISPATCHER => 1,
            _ if self.queue.is_empty() => 2,
            0 => 3,
            count if count < targets.len() => 5,
            _ => 0,
        };
        let code = if code == 0 && self.commits(Fault::RefusedButCancelled) { 1 } else { code };
        for (user, queued) in removed {
            self.queue.retain(|entry| entry.0 != user);
            self.s.notify(self.users[user], Some(self.users[by]));
            self.sent(user, &[request, queued]);
        }
        if self.commits(Fault::NoResult) {
            self.s.wait(5000);
            return;
        }
        self.s.result(self.users[by], code, &[]);
        self.sent(by, &[request]);
    }

    fn take(&mut self, step: &Step) {
        self.s.wait(step.pause);
        if let Some(talker) =
            self.talker.filter(|_| self.s.now > self.granted_at + Duration::from_secs(30))
        {
            self.revoke(talker, 2);
            self.s.wait(100);
        }
        let (user, name) = (step.user, self.users[step.user]);
        let place = self.queue.iter().position(|&(waiter, _)| waiter == user);
        self.wants_ack = step.wants_ack;
        match (step.action, self.talker, place) {
            (Action::Request | Action::PreEmpt, None, _) => {
                let request = self.s.request(name);
                self.s.wait(30);
                if self.granted_at > Duration::ZERO && self.commits(Fault::DeniedWhileIdle) {
                    self.s.down(name, DENY, &[number(2, 1)]);
                    self.s.wait(1000);
                    return;
                }
                self.grant(user, request, None);
            }
            (Action::Request | Action::Release, Some(talker), _) if talker == user => {
                let release = self.s.release(name);
                self.talker_stops(Some((user, release)));
            }
            (Action::Request, Some(_), None) if self.queue.len() < 3 => {
                let request = self.s.request(name);
                self.enqueue(user, request, self.queue.len());
            }
            (Action::Request, Some(_), None) => {
                let request = self.s.request(name);
                self.s.down(name, DENY, &[number(2, 7)]);
                self.sent(user, &[request]);
            }
            (Action::PreEmpt, Some(talker), None) if talker != user => {
                let request = self.s.up(name, REQUEST, &[field(0, [200, 0])]);
                self.enqueue(user, request, 0);
                self.revoke(talker, 4);
            }
            (Action::Release, _, Some(place)) => {
                self.queue.remove(place);
                let release = self.s.release(name);
                self.tell(&[user], Some((user, release)));
            }
            (Action::AskPosition, _, Some(place)) => {
                let request = self.s.up(name, POSITION_REQUEST, &[]);
                self.s.position(name, place as u8 + 1);
                self.sent(user, &[request]);
            }
            (Action::Cancel(mask), Some(_), _) => {
                self.cancel(if user < 4 { DISPATCHER } else { user }, mask)
            }
            (Action::Timeout, _, Some(place)) => {
                let (_, request) = self.queue.remove(place);
                self.s.notify(name, None);
                self.sent(user, &[request]);
            }
            (Action::Timeout, Some(talker), None) if step.wants_ack => {
                let early = self.s.now < self.granted_at + Duration::from_secs(25)
                    && self.commits(Fault::RevokedEarly);
                self.revoke(talker, if early { 2 } else { 6 })
            }
            (Action::Timeout, ..) => self.talker_stops(None),
            _ => {}
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Sent {
    pub(super) packet: Packet,
    pub(super) call: usize,
    /// A number that the packet keeps wherever it stands in a capture.
    pub(super) id: u32,
    pub(super) causes: Vec<u32>,
    /// On the server's messages: the talker and the length of the queue after it.
    pub(super) truth: Option<Truth>,
    /// The server has committed its one fault by now.
    pub(super) after_fault: bool,
}

/// The calls run side by side on one server.
pub(super) fn traffic(fault: Option<Fault>) -> impl Strategy<Value = Vec<Sent>> {
    prop::collection::vec(prop::collection::vec(step(), 1..60), 1..4).prop_map(move |calls| {
        let (mut scene, mut links, mut sent) = (Scene::default(), HashMap::new(), Vec::new());
        for (call, steps) in calls.iter().enumerate() {
            let names: [String; USERS] = std::array::from_fn(|user| format!("unit-{call}{user}"));
            let (users, first) = (names.each_ref().map(String::as_str), scene.packets.len());
            scene.now = Duration::ZERO;
            let mut truths = HashMap::new();
            let mut server = Server {
                s: &mut scene,
                links: &mut links,
                users,
                talker: None,
                queue: Vec::new(),
                wants_ack: false,
                granted_at: Duration::ZERO,
                truths: &mut truths,
                fault: fault.filter(|_| call == 0),
                faulty_after: None,
            };
            for step in steps {
                server.take(step);
            }
            let faulty_after = server.faulty_after;
            for (id, packet) in (first as u32 + 1..).zip(&scene.packets[first..]) {
                sent.push(Sent {
                    packet: packet.clone(),
                    call,
                    id,
                    causes: links.remove(&id).unwrap_or_default(),
                    truth: truths.remove(&id),
                    after_fault: faulty_after.is_some_and(|last| id >= last),
                });
            }
        }
        sent.sort_by_key(|sent| sent.packet.time);
        sent
    })
}
