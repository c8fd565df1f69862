//! Runs the ends of one call against each other over a radio link, and captures at each of them.

use std::collections::{HashMap, VecDeque};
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
}

/// One direction of a user's radio link. It keeps the order of what it does not lose.
#[derive(Default)]
struct Link {
    delay: Millis,
    on_their_way: VecDeque<(Millis, Message)>,
}

impl Link {
    fn send(&mut self, message: Message, now: Millis, setting: Setting, random: &mut Rng) {
        if random.u8(..100) >= setting.loss_percent {
            self.on_their_way.push_back((now + self.delay + random.u64(..20), message));
        }
    }

    fn arrival(&mut self, now: Millis) -> Option<Message> {
        self.on_their_way.front().filter(|(at, _)| *at <= now)?;
        self.on_their_way.pop_front().map(|(_, message)| message)
    }
}

struct Air {
    setting: Setting,
    random: Rng,
    now: Millis,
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
        self.send_down();
        for user in 0..USERS {
            while let Some(message) = self.up[user].arrival(self.now) {
                self.capture(None, user, &message, true);
                self.server.receive(user, &message, self.now);
                self.send_down();
            }
            while let Some(message) = self.down[user].arrival(self.now) {
                self.capture(Some(user), user, &message, false);
                self.clients[user].receive(&message, self.now, &mut self.random);
                self.send_up(user);
            }
            self.clients[user].tick(self.now, &mut self.random);
            self.send_up(user);
        }
    }

    fn send_up(&mut self, user: User) {
        for message in std::mem::take(&mut self.clients[user].outbox) {
            self.capture(Some(user), user, &message, true);
            self.up[user].send(message, self.now, self.setting, &mut self.random);
        }
    }

    fn send_down(&mut self) {
        let mut last = None;
        for (user, kind) in std::mem::take(&mut self.server.outbox) {
            let may_want_ack = !matches!(kind, Kind::Ack { .. } | Kind::Revoke { .. });
            let message = Message { wants_ack: may_want_ack && self.random.u8(..3) == 0, kind };
            last = self.capture(None, user, &message, false);
            self.down[user].send(message, self.now, self.setting, &mut self.random);
        }
        if let Some(frame) = last {
            self.captures.truths.insert(frame, (self.server.talker(), self.server.waiting()));
        }
    }

    /// `at` is the client at which it is captured, or else the server.
    fn capture(
        &mut self,
        at: Option<User>,
        user: User,
        message: &Message,
        is_from_client: bool,
    ) -> Option<u32> {
        if message.kind == Kind::Media && !self.setting.has_sip_and_rtp {
            return None;
        }
        let scene = match at {
            Some(client) => &mut self.captures.at_clients[client],
            None => &mut self.captures.at_server,
        };
        scene.now = Duration::from_millis(self.now);
        Some(message.write(scene, user, is_from_client))
    }
}
