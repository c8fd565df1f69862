//! Scripts group calls as the floor control server's network interface sees them.

use std::collections::HashMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use mcpt::Trace;
use mcpt::trace::Options;

use super::bytes::*;
use super::pcap::{self, Packet};
use super::programs::assert_stored;

pub(crate) const A: &str = "engine-1";
pub(crate) const B: &str = "engine-2";
pub(crate) const C: &str = "ladder-3";
pub(crate) const D: &str = "dispatch";

/// Floor Indicators.
pub(crate) const NORMAL: u16 = 0x8400;
pub(crate) const DUAL: u16 = 0x8600;
pub(crate) const MULTI: u16 = 0x8480;

pub(crate) fn uri(user: &str) -> String {
    format!("sip:{user}@fire.example")
}

pub(crate) fn uris(users: &[&str]) -> Vec<String> {
    users.iter().map(|user| uri(user)).collect()
}

/// Each method that sends returns the number of its frame.
#[derive(Clone, Default)]
pub(crate) struct Scene {
    pub(crate) packets: Vec<Packet>,
    pub(crate) now: Duration,
    users: HashMap<String, u32>,
    users_seen: u32,
    sequence: u16,
}

impl Scene {
    /// A talks; B and C wait, with their requests in frames 6 and 8; D listens.
    pub(crate) fn busy() -> Self {
        let mut scene = Self::default();
        scene.talk(A, &[B, C, D]);
        scene.wait(1200).queue(B, 1);
        scene.wait(700).queue(C, 2);
        scene.wait(1500);
        scene
    }

    pub(crate) fn wait(&mut self, millis: u64) -> &mut Self {
        self.now += Duration::from_millis(millis);
        self
    }

    fn index(&mut self, user: &str) -> u32 {
        *self.users.entry(user.to_owned()).or_insert_with(|| {
            self.users_seen += 1;
            self.users_seen
        })
    }

    /// Keeps the scene small. A child process starts with the peak memory of its parent.
    pub(crate) fn forget(&mut self, user: &str) {
        self.users.remove(user);
    }

    /// The user's end of the leg, and the server's.
    pub(crate) fn ends(&mut self, user: &str) -> (SocketAddr, SocketAddr) {
        let index = self.index(user);
        let port = 50_000 + (index % 10_000) as u16;
        ((Ipv4Addr::from(0x0a00_0000 + index), 40_002).into(), ([192, 0, 2, 9], port).into())
    }

    pub(crate) fn audio(&mut self, user: &str) -> u32 {
        0xa000_0000 + self.index(user)
    }

    pub(crate) fn send(
        &mut self,
        (source, destination): (SocketAddr, SocketAddr),
        payload: Bytes,
    ) -> u32 {
        self.packets.push(Packet { time: self.now, source, destination, payload });
        self.wait(2).packets.len() as u32
    }

    pub(crate) fn send_up(&mut self, user: &str, payload: Bytes) -> u32 {
        let ends = self.ends(user);
        self.send(ends, payload)
    }

    pub(crate) fn send_down(&mut self, user: &str, payload: Bytes) -> u32 {
        let (client, server) = self.ends(user);
        self.send((server, client), payload)
    }

    pub(crate) fn up(&mut self, user: &str, subtype: u8, fields: &[Bytes]) -> u32 {
        let ssrc = 0x1000 + self.index(user);
        self.send_up(user, named_message("MCPT", subtype, ssrc, fields))
    }

    /// The server has one SSRC for all its calls.
    pub(crate) fn down(&mut self, user: &str, subtype: u8, fields: &[Bytes]) -> u32 {
        self.send_down(user, named_message("MCPT", subtype, 0x2222_2222, fields))
    }

    /// Traffic that only shows that the capture went on.
    pub(crate) fn run_on(&mut self, millis: u64) {
        self.wait(millis).send_up("other", receiver_report());
    }

    /// The next announcement has the number after this.
    pub(crate) fn set_sequence(&mut self, latest: u16) -> &mut Self {
        self.sequence = latest;
        self
    }

    pub(crate) fn next_sequence(&mut self) -> Bytes {
        self.sequence = self.sequence.wrapping_add(1);
        number(8, self.sequence)
    }

    pub(crate) fn request(&mut self, user: &str) -> u32 {
        self.up(user, REQUEST, &[field(0, [5, 0]), number(13, NORMAL), field(19, [0])])
    }

    pub(crate) fn granted(&mut self, user: &str, indicator: u16) -> u32 {
        let audio = ssrc_field(self.audio(user));
        self.down(user, GRANTED, &[number(1, 30), field(0, [5, 0]), audio, number(13, indicator)])
    }

    pub(crate) fn taken(&mut self, talker: &str, listeners: &[&str], indicator: u16) {
        let (sequence, audio) = (self.next_sequence(), ssrc_field(self.audio(talker)));
        let fields = [
            field(4, uri(talker)),
            number(5, 1),
            sequence,
            audio,
            number(13, indicator),
            field(19, [0]),
        ];
        for listener in listeners {
            self.down(listener, TAKEN, &fields);
        }
    }

    pub(crate) fn grant(&mut self, user: &str, listeners: &[&str]) -> u32 {
        let frame = self.granted(user, NORMAL);
        self.taken(user, listeners, NORMAL);
        frame
    }

    pub(crate) fn talk(&mut self, user: &str, listeners: &[&str]) -> u32 {
        self.request(user);
        self.wait(38).grant(user, listeners)
    }

    pub(crate) fn position(&mut self, user: &str, position: u8) -> u32 {
        self.down(user, POSITION_INFO, &[field(3, [position, 5])])
    }

    /// Returns the frame of the request.
    pub(crate) fn queue(&mut self, user: &str, position: u8) -> u32 {
        let frame = self.request(user);
        self.wait(18).position(user, position);
        frame
    }

    pub(crate) fn release(&mut self, user: &str) -> u32 {
        self.up(user, RELEASE, &[])
    }

    /// Returns the first frame.
    pub(crate) fn idle(&mut self, users: &[&str], indicator: u16) -> u32 {
        let (first, fields) =
            (self.packets.len() as u32 + 1, [self.next_sequence(), number(13, indicator)]);
        for user in users {
            self.down(user, IDLE, &fields);
        }
        first
    }

    pub(crate) fn cancel(&mut self, by: &str, targets: &[&str]) -> u32 {
        let listed = if targets.is_empty() { Vec::new() } else { list(22, &uris(targets)) };
        self.up(by, CANCEL, &[number(21, 0), field(6, uri(by)), listed])
    }

    pub(crate) fn notify(&mut self, user: &str, by: Option<&str>) -> u32 {
        self.down(
            user,
            CANCEL,
            &[number(21, 2), by.map(|by| field(6, uri(by))).unwrap_or_default()],
        )
    }

    pub(crate) fn result(&mut self, to: &str, code: u16, listed: &[&str]) -> u32 {
        let listed = if listed.is_empty() { Vec::new() } else { list(22, &uris(listed)) };
        self.down(to, CANCEL, &[number(21, 1), number(23, code), field(6, uri(to)), listed])
    }

    /// Sets the ack bit of a frame.
    pub(crate) fn wants_ack(&mut self, frame: u32) {
        self.packets[frame as usize - 1].payload[0] |= WANTS_ACK;
    }

    pub(crate) fn ack(&mut self, user: &str, subtype: u8) -> u32 {
        self.up(user, ACK, &[number(10, 0), field(12, [subtype, 0])])
    }

    pub(crate) fn pcap(&self) -> Bytes {
        pcap::file(&self.packets)
    }

    pub(crate) fn trace(&self) -> Trace {
        Trace::read(&self.pcap()[..], Options::new()).unwrap()
    }

    /// As [`trace`](Self::trace), and holds `testdata/NAME.pcap` to this scene.
    pub(crate) fn store(&self, name: &str) -> Trace {
        assert_stored(&format!("testdata/{name}.pcap"), &self.pcap());
        self.trace()
    }
}
