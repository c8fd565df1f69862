//! Runs the ends of one call against each other over a radio link, and captures at each of them.

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::Duration;

use fastrand::Rng;

use super::client::Client;
use super::messages::*;
use super::server::Server;
use super::{TICK, USERS};
use crate::support::scene::Scene;
use crate::support::sip::Dialog;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Setting {
    pub(crate) seed: u64,
    pub(super) minutes: u64,
    pub(super) loss_percent: u8,
    pub(super) has_sip_and_rtp: bool,
    pub(super) forgets_notifications: bool,
}

#[derive(Default)]
pub(crate) struct Captures {
    pub(crate) at_server: Scene,
    pub(super) at_clients: [Scene; USERS],
    /// For each of the server's decisions, by its last frame: the talker, and how many wait.
    pub(super) truths: HashMap<u32, (Option<User>, usize)>,
    pub(super) unnotified: usize,
    pub(super) losses: Losses,
}

/// Where a capture is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Point {
    Server,
    Client(User),
}

/// One sending of a message, which is the same in every capture.
type Transmission = u32;

/// What the radio has dropped.
#[derive(Default)]
pub(super) struct Losses {
    frames: HashMap<(Point, u32), Transmission>,
    /// Those that were dropped, and those whose reply was.
    broken: HashSet<Transmission>,
    dropped_on_the_way_down: Vec<(User, Transmission)>,
}

impl Losses {
    /// Whether the radio dropped this frame's message, or what its receiver sent in return.
    pub(super) fn broke_exchange(&self, point: Point, frame: u32) -> bool {
        self.broken.contains(&self.frames[&(point, frame)])
    }

    /// Whether a client missed a message that the server sent between two that it got.
    pub(super) fn missed_between(&self, point: Point, earlier: u32, later: u32) -> bool {
        let between = self.frames[&(point, earlier)]..self.frames[&(point, later)];
        let mut dropped = self.dropped_on_the_way_down.iter();
        dropped.any(|(user, sent)| point == Point::Client(*user) && between.contains(sent))
    }
}

/// One direction of a user's radio link. It keeps the order of what it does not lose.
#[derive(Default)]
struct Link {
    delay: Millis,
    on_their_way: VecDeque<(Millis, Transmission, Message)>,
}

impl Link {
    fn arrival(&mut self, now: Millis) -> Option<(Transmission, Message)> {
        self.on_their_way.front().filter(|(at, ..)| *at <= now)?;
        self.on_their_way.pop_front().map(|(_, sent, message)| (sent, message))
    }
}

struct Air {
    setting: Setting,
    random: Rng,
    now: Millis,
    transmissions: Transmission,
    server: Server,
    clients: [Client; USERS],
    up: [Link; USERS],
    down: [Link; USERS],
    captures: Captures,
}

pub(super) fn simulate(setting: Setting) -> Captures {
    let mut air = Air {
        setting,
        random: Rng::with_seed(setting.seed),
        now: 0,
        transmissions: 0,
        server: Server::default(),
        clients: Default::default(),
        up: Default::default(),
        down: Default::default(),
        captures: Captures::default(),
    };
    air.server.forgets_notifications = setting.forgets_notifications;
    air.clients[0].is_dispatcher = true;
    for link in air.up.iter_mut().chain(&mut air.down) {
        link.delay = air.random.u64(10..120);
    }
    if setting.has_sip_and_rtp {
        air.set_up();
    }
    for now in (1000..setting.minutes * 60_000).step_by(TICK as usize) {
        air.now = now;
        air.tick();
    }
    Captures { unnotified: air.server.unnotified, ..air.captures }
}

impl Air {
    fn set_up(&mut self) {
        let caller = Dialog::of_client("caller", "north", "prearranged");
        for user in 0..USERS {
            let dialog = caller.inviting(&name(user), "north");
            dialog.set_up(&mut self.captures.at_server);
            dialog.set_up(&mut self.captures.at_clients[user]);
        }
    }

    fn tick(&mut self) {
        self.server.tick(self.now);
        self.send_down(None);
        for user in 0..USERS {
            while let Some((sent, message)) = self.up[user].arrival(self.now) {
                self.capture(Point::Server, user, sent, &message);
                self.server.receive(user, &message, self.now);
                self.send_down(Some((user, sent)));
            }
            while let Some((sent, message)) = self.down[user].arrival(self.now) {
                self.capture(Point::Client(user), user, sent, &message);
                self.clients[user].receive(&message, self.now, &mut self.random);
                self.send_up(user, Some(sent));
            }
            self.clients[user].tick(self.now, &mut self.random);
            self.send_up(user, None);
        }
    }

    fn send_up(&mut self, user: User, replies_to: Option<Transmission>) {
        for message in std::mem::take(&mut self.clients[user].outbox) {
            self.transmit(Point::Client(user), user, message, replies_to);
        }
    }

    /// `received` is the message that the server has just had, and from whom.
    fn send_down(&mut self, received: Option<(User, Transmission)>) {
        let mut last = None;
        for (user, kind) in std::mem::take(&mut self.server.outbox) {
            let may_want_ack = !matches!(kind, Kind::Ack { .. } | Kind::Revoke { .. });
            let message = Message { wants_ack: may_want_ack && self.random.u8(..3) == 0, kind };
            let replies_to = received.filter(|(from, _)| *from == user).map(|(_, sent)| sent);
            last = self.transmit(Point::Server, user, message, replies_to);
        }
        if let Some(frame) = last {
            self.captures.truths.insert(frame, (self.server.talker(), self.server.waiting()));
        }
    }

    /// Returns the frame in the sender's capture.
    fn transmit(
        &mut self,
        from: Point,
        user: User,
        message: Message,
        replies_to: Option<Transmission>,
    ) -> Option<u32> {
        self.transmissions += 1;
        let sent = self.transmissions;
        let frame = self.capture(from, user, sent, &message);
        if self.random.u8(..100) < self.setting.loss_percent {
            let losses = &mut self.captures.losses;
            losses.broken.insert(sent);
            losses.broken.extend(replies_to);
            if from == Point::Server {
                losses.dropped_on_the_way_down.push((user, sent));
            }
            return frame;
        }
        let link = if from == Point::Server { &mut self.down[user] } else { &mut self.up[user] };
        let arrives_at = self.now + link.delay + self.random.u64(..20);
        link.on_their_way.push_back((arrives_at, sent, message));
        frame
    }

    fn capture(
        &mut self,
        at: Point,
        user: User,
        sent: Transmission,
        message: &Message,
    ) -> Option<u32> {
        if message.kind == Kind::Media && !self.setting.has_sip_and_rtp {
            return None;
        }
        let scene = match at {
            Point::Client(client) => &mut self.captures.at_clients[client],
            Point::Server => &mut self.captures.at_server,
        };
        scene.now = Duration::from_millis(self.now);
        let frame = message.write(scene, user);
        self.captures.losses.frames.insert((at, frame), sent);
        Some(frame)
    }
}
