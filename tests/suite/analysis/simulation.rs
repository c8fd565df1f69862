//! A correct server and correct clients, doing random things, seen through imperfect captures.

use std::collections::HashMap;
use std::time::Duration;

use mcpt::Trace;
use mcpt::analysis::FindingKind;
use mcpt::trace::Options;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::seeded;
use crate::support::bytes::*;
use crate::support::pcap::{self, Packet};
use crate::support::scene::*;

const USERS: usize = 5;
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
}

impl Server<'_> {
    fn last(&self) -> u32 {
        self.s.packets.len() as u32
    }

    /// The frame that was just sent to `user` follows from `causes`.
    fn sent(&mut self, user: usize, causes: &[u32]) {
        let frame = self.last();
        self.links.insert(frame, causes.to_vec());
        if self.wants_ack {
            let subtype = self.s.packets[frame as usize - 1].payload[0] & 0xf;
            self.s.wants_ack(frame);
            self.links.insert(self.s.ack(self.users[user], subtype), vec![frame]);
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
            self.links
                .insert(frame, release.iter().filter(|by| by.0 == user).map(|by| by.1).collect());
        }
    }

    fn grant(&mut self, user: usize, request: u32, release: Option<(usize, u32)>) {
        self.talker = Some(user);
        self.s.granted(self.users[user], NORMAL);
        self.sent(user, &[request]);
        self.announce(release);
    }

    fn talker_stops(&mut self, release: Option<(usize, u32)>) {
        self.talker = None;
        if self.queue.is_empty() {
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
        self.queue.retain(|entry| !hit(entry));
        for (user, queued) in removed {
            self.s.notify(self.users[user], Some(self.users[by]));
            self.sent(user, &[request, queued]);
        }
        self.s.result(self.users[by], code, &[]);
        self.sent(by, &[request]);
    }

    fn take(&mut self, step: &Step) {
        let (user, name) = (step.user, self.users[step.user]);
        let place = self.queue.iter().position(|&(waiter, _)| waiter == user);
        self.wants_ack = step.wants_ack;
        self.s.wait(step.pause);
        match (step.action, self.talker, place) {
            (Action::Request | Action::PreEmpt, None, _) => {
                let request = self.s.request(name);
                self.s.wait(30);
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
            (Action::Timeout, Some(talker), None) if step.wants_ack => self.revoke(talker, 2),
            (Action::Timeout, ..) => self.talker_stops(None),
            _ => {}
        }
    }
}

#[derive(Clone, Debug)]
struct Sent {
    packet: Packet,
    call: usize,
    /// A number that the packet keeps wherever it stands in a capture.
    id: u32,
    causes: Vec<u32>,
}

/// The calls run side by side on one server.
fn traffic() -> impl Strategy<Value = Vec<Sent>> {
    prop::collection::vec(prop::collection::vec(step(), 1..60), 1..4).prop_map(|calls| {
        let (mut scene, mut links, mut sent) = (Scene::default(), HashMap::new(), Vec::new());
        for (call, steps) in calls.iter().enumerate() {
            let names: [String; USERS] = std::array::from_fn(|user| format!("unit-{call}{user}"));
            let (users, first) = (names.each_ref().map(String::as_str), scene.packets.len());
            scene.now = Duration::ZERO;
            let mut server = Server {
                s: &mut scene,
                links: &mut links,
                users,
                talker: None,
                queue: Vec::new(),
                wants_ack: false,
            };
            steps.iter().for_each(|step| server.take(step));
            for (id, packet) in (first as u32 + 1..).zip(&scene.packets[first..]) {
                sent.push(Sent {
                    packet: packet.clone(),
                    call,
                    id,
                    causes: links.remove(&id).unwrap_or_default(),
                });
            }
        }
        sent.sort_by_key(|sent| sent.packet.time);
        sent
    })
}

fn trimmed(mut sent: Vec<Sent>, ends: [Index; 2]) -> Vec<Sent> {
    let [start, end] = ends.map(|end| end.index(sent.len() / 2 + 1));
    sent.truncate(sent.len() - end);
    sent.split_off(start.min(sent.len()))
}

/// No link may be wrong, and no two calls may be taken for one.
fn analyse(captured: &[Sent]) -> Trace {
    let trace =
        Trace::read(&pcap::file(captured.iter().map(|sent| &sent.packet))[..], Options::new())
            .unwrap();
    let mut calls = HashMap::new();
    for (entry, sent) in trace.messages().zip(captured) {
        let (known, frame) = (entry.annotations, entry.envelope.frame);
        for link in [known.response_to, known.ack_of, known.queued_request, known.cancel_request_in]
            .into_iter()
            .flatten()
        {
            assert!(
                sent.causes.contains(&captured[link as usize - 1].id),
                "frame {frame} points to {link}\n{}",
                listing(&trace)
            );
        }
        if let Some(call) = known.call {
            assert_eq!(*calls.entry(call).or_insert(sent.call), sent.call, "frame {frame}");
        }
    }
    trace
}

fn listing(trace: &Trace) -> String {
    let line = |entry: mcpt::trace::Entry<'_>| {
        let envelope = entry.envelope;
        format!(
            "{} {:.3} {} > {} {:?}\n",
            envelope.frame,
            envelope.time.as_secs_f64() % 1000.0,
            envelope.source,
            envelope.destination,
            entry.message
        )
    };
    trace.messages().map(line).collect()
}

fn assert_clean(captured: &[Sent]) {
    let trace = analyse(captured);
    assert!(trace.problems().is_empty(), "{:?}\n{}", trace.problems(), listing(&trace));
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_whole_capture_links_everything(sent in traffic()) {
        let trace = analyse(&sent);
        for (entry, sent) in trace.messages().zip(&sent) {
            let known = entry.annotations;
            let links = [known.response_to, known.ack_of, known.queued_request, known.cancel_request_in];
            assert_eq!(links.iter().flatten().count(), sent.causes.len(), "frame {}\n{}", entry.envelope.frame, listing(&trace));
        }
    }

    #[test]
    fn lost_ends_draw_no_warning(sent in traffic(), ends: [Index; 2]) {
        assert_clean(&trimmed(sent, ends));
    }

    #[test]
    fn a_capture_at_one_client_draws_no_warning(sent in traffic(), ends: [Index; 2], client in 1..=USERS as u8) {
        let mut captured = trimmed(sent, ends);
        let client = std::net::IpAddr::from([10, 0, 0, client]);
        captured.retain(|sent| sent.packet.source.ip() == client || sent.packet.destination.ip() == client);
        assert_clean(&captured);
    }

    #[test]
    fn duplicates_draw_no_warning(sent in traffic(), ends: [Index; 2]) {
        let twice = sent.into_iter().flat_map(|sent| [sent.clone(), sent]).collect();
        assert_clean(&trimmed(twice, ends));
    }

    #[test]
    fn a_clock_step_draws_no_warning(mut sent in traffic(), at: Index, step in 100..100_000u64) {
        let before = at.index(sent.len() + 1);
        sent[..before].iter_mut().for_each(|sent| sent.packet.time += Duration::from_millis(step));
        assert_clean(&sent);
    }

    #[test]
    fn a_lost_packet_draws_no_warning_but_for_its_own_absence(mut sent in traffic(), lost: Index) {
        prop_assume!(!sent.is_empty());
        let lost = sent.remove(lost.index(sent.len()));
        // Without the server's own notification, the user just seems to go on waiting.
        prop_assume!(lost.packet.payload[12..] != number(21, 2));
        let subtype = |sent: &Sent| (sent.packet.payload[0] & 0xf, sent.packet.payload.get(15).copied());
        let on_same_path = |sent: &Sent| sent.packet.destination == lost.packet.destination;
        // Nothing ties a result or notification to its request, so one within T134 stands in for a lost one.
        let stands_in = |sent: &Sent| on_same_path(sent) && subtype(sent) == subtype(&lost) && sent.packet.time.abs_diff(lost.packet.time).as_millis() < 2100;
        prop_assume!(!(matches!(subtype(&lost), (CANCEL, Some(0 | 1))) && sent.iter().any(stands_in)));
        // A client that soon asks again seems to repeat its request.
        let asks_again = |sent: &Sent| sent.packet.source == lost.packet.destination && matches!(subtype(sent).0, REQUEST | POSITION_REQUEST | RELEASE) && sent.packet.time.checked_sub(lost.packet.time).is_some_and(|gap| gap.as_millis() < 1500);
        prop_assume!(!sent.iter().any(asks_again));
        // To a client that misses its answer, the next Floor Taken or Floor Idle is one.
        let announcements = sent.iter_mut().filter(|sent| on_same_path(sent) && matches!(subtype(sent).0, TAKEN | IDLE));
        announcements.for_each(|answer| answer.causes.extend(&lost.causes));
        let absence = match subtype(&lost) {
            (ACK, _) => Some(FindingKind::NoAck),
            (CANCEL, Some(0)) => Some(FindingKind::CancelUnsolicitedResult),
            (CANCEL, Some(1)) => Some(FindingKind::CancelNoResult),
            (GRANTED | DENY | POSITION_INFO, _) => Some(FindingKind::NoResponse),
            _ => None,
        };
        let trace = analyse(&sent);
        let problems = trace.problems();
        assert!(problems.iter().all(|found| Some(found.kind) == absence), "{problems:?}\n{}", listing(&trace));
    }
}
