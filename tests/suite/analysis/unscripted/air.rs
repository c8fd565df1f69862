//! Runs the ends of one call against each other over a radio link, and captures at each of them.

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::Duration;

use fastrand::Rng;

use super::client::{Client, Press};
use super::faults::Fault;
use super::function::{Action, BEHIND_TRUNK, Between, NonControlling};
use super::messages::*;
use super::server::Server;
use super::{TICK, USERS};
use crate::support::ims::edit;
use crate::support::scene::Scene;
use crate::support::sip::{Dialog, audio};

const CHANGE_EVERY: Millis = 40_000;
const UPGRADE_EVERY: Millis = 20_000;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Setting {
    pub(crate) seed: u64,
    pub(super) minutes: u64,
    pub(super) loss_percent: u8,
    /// Only without a function in between.
    pub(super) has_sip_and_rtp: bool,
    pub(super) between: Between,
    /// Only the server's capture has the relay.
    pub(super) relays_speech: bool,
    pub(super) fault: Option<Fault>,
}

#[derive(Default)]
pub(crate) struct Captures {
    pub(crate) at_server: Scene,
    /// On both sides of each. With a changing controller, it has the server's other legs too.
    pub(super) at_function: Scene,
    pub(super) at_clients: [Scene; USERS],
    /// For each of the server's decisions, by its last frame: the talker, and how many wait.
    pub(super) truths: HashMap<u32, (Option<User>, usize)>,
    pub(super) presses: [Vec<Press>; USERS],
    /// How often the setting's fault was committed.
    pub(super) faults: usize,
    pub(super) losses: Losses,
}

/// Where a capture is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Point {
    Server,
    Function,
    Client(User),
}

/// One sending of a message, which is the same in every capture and on every hop.
type Transmission = u32;

/// What the radio has dropped.
#[derive(Default)]
pub(super) struct Losses {
    frames: HashMap<(Point, u32), Transmission>,
    /// Those that were dropped, and those whose reply was.
    broken: HashSet<Transmission>,
    dropped: HashSet<Transmission>,
    dropped_on_the_way_down: Vec<(User, Transmission)>,
}

impl Losses {
    /// Whether the radio dropped this frame's message, or what its receiver sent in return.
    pub(super) fn broke_exchange(&self, point: Point, frame: u32) -> bool {
        self.broken.contains(&self.frames[&(point, frame)])
    }

    pub(super) fn dropped(&self, point: Point, frame: u32) -> bool {
        self.frames.get(&(point, frame)).is_some_and(|sent| self.dropped.contains(sent))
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
    fn carry(&mut self, leaves_at: Millis, sent: Transmission, message: Message) {
        self.on_their_way.push_back((leaves_at + self.delay, sent, message));
    }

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
    function: NonControlling,
    /// The function, while it controls a call of its own.
    apart: Option<Server>,
    merges: u16,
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
        function: NonControlling::default(),
        apart: (setting.between == Between::Changing).then(Server::default),
        merges: 0,
        clients: Default::default(),
        up: Default::default(),
        down: Default::default(),
        captures: Captures::default(),
    };
    air.server.fault = setting.fault;
    air.clients[0].is_dispatcher = true;
    for link in air.up.iter_mut().chain(&mut air.down) {
        link.delay = air.random.u64(10..120);
    }
    air.number_users();
    if setting.has_sip_and_rtp {
        air.set_up();
    }
    for now in (1000..setting.minutes * 60_000).step_by(TICK as usize) {
        air.now = now;
        air.tick();
    }
    Captures {
        presses: air.clients.map(|client| client.presses),
        faults: air.server.faults,
        ..air.captures
    }
}

fn dialog(user: User) -> Dialog {
    Dialog::of_client("caller", "north", "prearranged").inviting(&name(user), "north")
}

fn upgrader() -> Dialog {
    Dialog::of_client("upgrader", "north", "prearranged")
}

impl Air {
    /// A scene gives addresses and SSRCs in the order in which it meets the users.
    fn number_users(&mut self) {
        let Captures { at_server, at_function, at_clients, .. } = &mut self.captures;
        for scene in at_clients.iter_mut().chain([at_server, at_function]) {
            for user in 0..USERS {
                scene.ends(&name(user));
            }
        }
    }

    fn set_up(&mut self) {
        for user in 0..USERS {
            dialog(user).set_up(&mut self.captures.at_server);
            dialog(user).set_up(&mut self.captures.at_clients[user]);
        }
        if self.setting.fault == Some(Fault::IgnoresUpgrade) {
            upgrader().set_up(&mut self.captures.at_server);
        }
        let parameters = match self.setting.fault {
            Some(Fault::QueuesUnasked) => "",
            Some(Fault::IgnoresAgreedPriority) => "mc_queueing;mc_priority=100",
            _ => "mc_queueing;mc_priority=200",
        };
        for packet in &mut self.captures.at_server.packets {
            edit(packet, |text| text.replace("mc_queueing", parameters));
        }
    }

    /// A further user, who never presses, makes the call an emergency and takes that back.
    fn upgrade_in_vain(&mut self) {
        let round = (self.now / UPGRADE_EVERY * 2) as u32;
        let is_emergency = match self.now % UPGRADE_EVERY {
            0 if self.server.talker().is_none() => true,
            5000 => false,
            _ => return,
        };
        self.server.faults += usize::from(is_emergency);
        let xml = format!("<emergency-ind>{is_emergency}</emergency-ind>");
        let round = round + 1 + u32::from(!is_emergency);
        let scene = &mut self.captures.at_server;
        scene.now = Duration::from_millis(self.now);
        Dialog { round, xml, parameters: [";mc_implicit_request"; 2], ..upgrader() }.set_up(scene);
    }

    fn tick(&mut self) {
        if self.setting.fault == Some(Fault::IgnoresUpgrade) {
            self.upgrade_in_vain();
        }
        self.server.tick(self.now);
        self.send_from_server(None);
        if let Some(apart) = &mut self.apart {
            apart.tick(self.now);
            self.send_from_apart(None);
        }
        if self.setting.between == Between::Changing && self.random.u64(..CHANGE_EVERY / TICK) == 0
        {
            self.change_controller();
        }
        for user in 0..USERS {
            while let Some((sent, message)) = self.up[user].arrival(self.now) {
                self.arrive_from_client(user, sent, &message);
            }
            while let Some((sent, message)) = self.down[user].arrival(self.now) {
                self.capture(Point::Client(user), self.radio_hop(user), user, sent, &message);
                self.clients[user].receive(&message, self.now, &mut self.random);
                self.send_from_client(user, Some(sent));
            }
            self.clients[user].tick(self.now, &mut self.random);
            self.send_from_client(user, None);
        }
    }

    /// It waits while a talker is being revoked, and does not merge two talkers.
    fn change_controller(&mut self) {
        if !self.server.is_calm() || self.function.is_revoking() {
            return;
        }
        let has_talker = self.server.talker().is_some();
        if self.apart.is_none() {
            self.apart = Some(self.server.split(self.function.sequence, self.now));
            self.send_from_apart(None);
        } else if let Some(former) =
            self.apart.take_if(|it| it.is_calm() && !(has_talker && it.talker().is_some()))
        {
            self.merges += 1;
            self.function = NonControlling::after_merge(former.talker(), former.sequence);
            for (user, request) in self.server.merge(former) {
                let (sent, request) = (self.next_transmission(), request.into());
                self.capture_at_server(user, sent, &request);
                self.server.receive(user, &request, self.now);
            }
            self.server.end_initialising();
        }
        self.send_from_server(None);
    }

    fn is_apart(&self, user: User) -> bool {
        self.apart.is_some() && BEHIND_TRUNK.contains(&user)
    }

    fn send_from_apart(&mut self, received: Option<(User, Transmission)>) {
        let outbox = self.apart.as_mut().map(|apart| std::mem::take(&mut apart.outbox));
        for (user, kind) in
            outbox.into_iter().flatten().filter(|(user, _)| BEHIND_TRUNK.contains(user))
        {
            let replies_to = received.filter(|(from, _)| *from == user).map(|(_, sent)| sent);
            self.send_own(user, kind.into(), replies_to);
        }
    }

    /// From the client to the last function.
    fn lower_hops(&self, user: User) -> &'static [Hop] {
        match (self.setting.between, self.setting.between.upper_hop(user)) {
            (_, Hop::Direct) => &[],
            (Between::Both, _) => &[Hop::Access, Hop::Middle],
            _ => &[Hop::Lower],
        }
    }

    fn radio_hop(&self, user: User) -> Hop {
        self.lower_hops(user).first().copied().unwrap_or(Hop::Direct)
    }

    fn next_transmission(&mut self) -> Transmission {
        self.transmissions += 1;
        self.transmissions
    }

    fn send_from_client(&mut self, user: User, replies_to: Option<Transmission>) {
        for message in std::mem::take(&mut self.clients[user].outbox) {
            let sent = self.next_transmission();
            self.capture(Point::Client(user), self.radio_hop(user), user, sent, &message);
            if !self.drops(sent, replies_to) {
                self.up[user].carry(self.now + self.random.u64(..20), sent, message);
            }
        }
    }

    fn arrive_from_client(&mut self, user: User, sent: Transmission, message: &Message) {
        let hop = self.setting.between.upper_hop(user);
        for &lower in self.lower_hops(user) {
            self.capture(Point::Function, lower, user, sent, message);
        }
        if let Some(apart) = self.apart.as_mut().filter(|_| hop == Hop::Trunk) {
            apart.receive(user, message, self.now);
            return self.send_from_apart(Some((user, sent)));
        }
        let action = match hop {
            Hop::Trunk => self.function.take_from_client(user, message),
            _ => Some(Action::PassOn),
        };
        match action {
            Some(Action::SendDown(user, own)) => self.send_own(user, own, Some(sent)),
            Some(_) => {
                self.capture_at_server(user, sent, message);
                self.server.receive(user, message, self.now);
                if message.kind == Kind::Media
                    && self.setting.relays_speech
                    && self.server.relays(user)
                {
                    self.relay(user);
                }
                self.send_from_server(Some((user, sent)));
            }
            // To the client, what the function keeps is as good as lost.
            None => {
                self.captures.losses.broken.insert(sent);
            }
        }
    }

    /// Sends the talker's latest packet on to one listener, who stands for all.
    fn relay(&mut self, talker: User) {
        let scene = &mut self.captures.at_server;
        let speech = scene.packets.last().unwrap().payload.clone();
        let (client, server) = scene.ends(&name((talker + 1) % USERS));
        scene.send((audio(server), audio(client)), speech);
    }

    /// Whether the announcement needs no frame of its own, since the trunk has it otherwise.
    fn is_left_to_function(&self, user: User, message: &Message) -> bool {
        let is_talker_behind = self.server.talker().is_some_and(|it| BEHIND_TRUNK.contains(&it));
        self.setting.between.upper_hop(user) == Hop::Trunk
            && message.is_for_all()
            && (is_talker_behind || user != BEHIND_TRUNK[0])
    }

    /// `received` is the message that the server has just had, and from whom.
    fn send_from_server(&mut self, received: Option<(User, Transmission)>) {
        let reply_of = |user| received.filter(|(from, _)| *from == user).map(|(_, sent)| sent);
        let mut last = None;
        for (user, kind) in std::mem::take(&mut self.server.outbox) {
            let may_want_ack = !matches!(kind, Kind::Ack { .. } | Kind::Revoke { .. });
            let message = Message { wants_ack: may_want_ack && self.random.u8(..3) == 0, kind };
            if self.is_apart(user) || self.is_left_to_function(user, &message) {
                continue;
            }
            let sent = self.next_transmission();
            last = self.capture_at_server(user, sent, &message);
            let actions = match self.setting.between.upper_hop(user) {
                Hop::Trunk => self.function.take_from_server(user, &message),
                _ => vec![Action::PassOn],
            };
            for action in actions {
                match action {
                    Action::PassOn => {
                        self.send_by_radio(user, sent, message.clone(), reply_of(user))
                    }
                    Action::SendDown(to, own) if own.is_for_all() => {
                        self.send_own(to, own, reply_of(to))
                    }
                    Action::SendDown(to, renumbered) => {
                        self.send_by_radio(to, sent, renumbered, reply_of(to))
                    }
                    Action::SendUp(ack) => {
                        let sent = self.next_transmission();
                        self.capture_at_server(user, sent, &ack);
                    }
                }
            }
        }
        if let Some(frame) = last {
            self.captures.truths.insert(frame, (self.server.talker(), self.server.waiting()));
        }
    }

    /// A message that the function has made.
    fn send_own(&mut self, user: User, message: Message, replies_to: Option<Transmission>) {
        let sent = self.next_transmission();
        self.send_by_radio(user, sent, message, replies_to);
    }

    fn send_by_radio(
        &mut self,
        user: User,
        sent: Transmission,
        message: Message,
        replies_to: Option<Transmission>,
    ) {
        for &lower in self.lower_hops(user).iter().rev() {
            self.capture(Point::Function, lower, user, sent, &message);
        }
        if self.drops(sent, replies_to) {
            self.captures.losses.dropped_on_the_way_down.push((user, sent));
        } else {
            self.down[user].carry(self.now + self.random.u64(..20), sent, message);
        }
    }

    fn drops(&mut self, sent: Transmission, replies_to: Option<Transmission>) -> bool {
        let is_dropped = self.random.u8(..100) < self.setting.loss_percent;
        if is_dropped {
            self.captures.losses.dropped.insert(sent);
            self.captures.losses.broken.insert(sent);
            self.captures.losses.broken.extend(replies_to);
        }
        is_dropped
    }

    /// The way between function and server takes no time, and loses nothing.
    fn capture_at_server(
        &mut self,
        user: User,
        sent: Transmission,
        message: &Message,
    ) -> Option<u32> {
        let hop = self.setting.between.upper_hop(user);
        if hop != Hop::Direct || self.setting.between == Between::Changing {
            self.capture(Point::Function, hop, user, sent, message);
        }
        self.capture(Point::Server, hop, user, sent, message)
    }

    fn capture(
        &mut self,
        at: Point,
        hop: Hop,
        user: User,
        sent: Transmission,
        message: &Message,
    ) -> Option<u32> {
        if message.kind == Kind::Media && !self.setting.has_sip_and_rtp {
            return None;
        }
        let scene = match at {
            Point::Client(client) => &mut self.captures.at_clients[client],
            Point::Function => &mut self.captures.at_function,
            Point::Server => &mut self.captures.at_server,
        };
        scene.now = Duration::from_millis(self.now);
        let frame = message.write(scene, user, hop, self.merges);
        if message.kind == Kind::Media {
            // A scene numbers RTP by its own time, but a packet is the same wherever it is captured.
            let header = &mut scene.packets[frame as usize - 1].payload;
            header[2..4].copy_from_slice(&(sent as u16).to_be_bytes());
            header[4..8].copy_from_slice(&sent.to_be_bytes());
        }
        self.captures.losses.frames.insert((at, frame), sent);
        Some(frame)
    }
}
