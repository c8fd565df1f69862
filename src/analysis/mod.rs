//! Follows floor control over time: links between messages, the state of calls, and findings.
//!
//! Captures are partial, so every link and warning needs evidence; `docs/analysis.md` states it.
//! There is no I/O here and no clock: time is what the caller's packets say.
//!
//! ```
//! use std::time::Duration;
//! use mcpt::analysis::{Analysis, Envelope};
//!
//! let (client, server) = ("192.0.2.1:40001".parse()?, "192.0.2.9:50001".parse()?);
//! let request = b"\x80\xcc\x00\x02\0\0\0\x01MCPT";
//! let deny = b"\x83\xcc\x00\x03\0\0\0\x02MCPT\x02\x02\x00\x07";
//!
//! let mut analysis = Analysis::default();
//! analysis.observe(&Envelope::new(1, Duration::ZERO, client, server), mcpt::decode(request));
//! analysis.observe(&Envelope::new(2, Duration::from_millis(40), server, client), mcpt::decode(deny));
//!
//! assert_eq!(analysis.annotations(1)[0].response_in, Some(2));
//! assert_eq!(analysis.annotations(2)[0].response_time, Some(Duration::from_millis(40)));
//! # Ok::<(), std::net::AddrParseError>(())
//! ```

mod ack;
mod annotations;
mod announcement;
mod call;
mod cancel;
mod cancellation;
mod clock;
mod exchange;
mod expiry;
mod facts;
mod finding;
mod floor;
mod join;
mod ledger;
mod leg;
mod mandatory;
mod off_network;
mod routing;
mod session;
mod slab;
mod timers;
mod trunk;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::SocketAddr;
use std::time::Duration;

pub use annotations::{Annotations, Floor, Identity, Talker};
pub use cancellation::{Answer, Cancellation, Notification, Outcome, Scope};
pub use exchange::RequestKind;
pub use finding::{Finding, FindingKind};
pub use timers::{Timer, Timers};

use crate::wire::{Datagram, MessageType, Protocol};
use call::Call;
use clock::{Clock, Mark};
use expiry::Deadlines;
use facts::{Facts, Side};
use join::Clues;
use ledger::{Ledger, Note};
use leg::LegId;
use routing::Legs;
use slab::Slab;

/// When and where a datagram was seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Envelope {
    /// The frame number. Must not decrease from one datagram to the next.
    pub frame: u32,
    /// Time since any fixed instant; in a capture file, since 1970.
    pub time: Duration,
    /// The sender.
    pub source: SocketAddr,
    /// The receiver.
    pub destination: SocketAddr,
}

impl Envelope {
    /// An envelope with these values.
    pub fn new(frame: u32, time: Duration, source: SocketAddr, destination: SocketAddr) -> Self {
        Self { frame, time, source, destination }
    }
}

/// The state of one capture. Feed it datagrams in capture order, then ask about any frame.
#[derive(Debug, Default)]
pub struct Analysis {
    timers: Timers,
    clock: Clock,
    ledger: Ledger,
    legs: Legs,
    calls: Slab<Call>,
    clues: Clues,
    deadlines: Deadlines,
    calls_numbered: u32,
    limits_reported: Vec<&'static str>,
}

/// The message being analysed.
struct Event<'a> {
    facts: &'a Facts<'a>,
    mark: Mark,
    time: Duration,
    /// The leg of the one user concerned.
    leg: LegId,
    /// The leg that carried it, which differs from `leg` if several users share it.
    carrier: LegId,
    side: Side,
}

impl Analysis {
    /// An analysis with other timer values than the defaults.
    pub fn new(timers: Timers) -> Self {
        Self { timers, ..Self::default() }
    }

    /// Takes in the messages of the next datagram.
    pub fn observe(&mut self, envelope: &Envelope, datagram: Datagram<'_>) {
        self.advance(envelope.time);
        let print = fingerprint(envelope, datagram);
        for message in datagram.messages() {
            let mark = self.clock.mark(self.ledger.open(envelope.frame, print), envelope.frame);
            self.handle(envelope, &Facts::read(&message), mark);
        }
    }

    /// Says that the capture has run until `time`. Only then can a timer expire.
    pub fn advance(&mut self, time: Duration) {
        self.clock.advance(time);
        self.expire_deadlines();
    }

    /// What is known so far about each message of a frame. Later frames may add to it.
    pub fn annotations(&self, frame: u32) -> Vec<Annotations> {
        self.ledger.of_frame(frame, None).collect()
    }

    /// As [`annotations`](Self::annotations), for one datagram of a frame that may hold several.
    pub(crate) fn annotations_of(
        &self,
        envelope: &Envelope,
        datagram: Datagram<'_>,
    ) -> impl Iterator<Item = Annotations> + use<'_> {
        self.ledger.of_frame(envelope.frame, Some(fingerprint(envelope, datagram)))
    }

    /// Takes in a datagram of floor control that cannot be read, and so may be any answer.
    pub(crate) fn observe_unreadable(&mut self, envelope: &Envelope) {
        self.advance(envelope.time);
        self.legs.blur_flow(envelope, self.clock.now());
    }

    /// Gives up the oldest messages' annotations, and any findings about those given up before.
    pub(crate) fn release(&mut self, messages: usize) -> (Vec<Annotations>, Vec<Finding>) {
        let mut annotations = Vec::with_capacity(messages);
        annotations.extend((0..messages).map_while(|_| self.ledger.release_oldest()));
        (annotations, std::mem::take(&mut self.ledger.late_findings))
    }

    /// How many forward links came after their message was given up.
    pub(crate) fn lost_links(&self) -> u64 {
        self.ledger.lost_links
    }

    fn handle(&mut self, envelope: &Envelope, facts: &Facts<'_>, mark: Mark) {
        let unicast = matches!(facts.message_type.protocol(), Protocol::Mcpt | Protocol::Mcpc);
        if !unicast || facts.message_type.name().is_none() {
            return self.check_mandatory(facts, mark, None);
        }
        self.evict_legs(mark);
        let (carrier, side) = self.route(envelope, facts);
        let misdirected = self.check_direction(carrier, side, facts);
        let leg = self.user_leg(carrier, side, facts, mark);
        let event = Event { facts, mark, time: envelope.time, leg, carrier, side };
        if !facts.complete {
            self.legs[carrier].blurred_at = Some(self.clock.now());
        }
        if !self.is_duplicate(&event) {
            self.check_mandatory(facts, mark, Some(carrier));
            if misdirected {
                self.warn_misdirected(&event);
            } else if self.legs[carrier].off_network {
                self.off_network(&event);
            } else {
                self.on_network(&event);
            }
        }
        self.record_state(&event);
    }

    fn on_network(&mut self, event: &Event<'_>) {
        match event.facts.message_type {
            MessageType::FLOOR_ACK => self.floor_ack(event),
            MessageType::QUEUED_FLOOR_REQUESTS => self.queued_floor_requests(event),
            MessageType::CONNECT | MessageType::DISCONNECT => self.session_change(event),
            MessageType::ACKNOWLEDGE => self.session_acknowledge(event),
            _ => self.floor_message(event),
        }
        self.await_ack(event);
    }

    /// A capture from two taps, or from a mirror port, holds each packet twice.
    fn is_duplicate(&mut self, event: &Event<'_>) -> bool {
        let window = self.timers.nanos(Timer::DuplicateWindow);
        let leg = &mut self.legs[event.leg];
        if let Some((original, digest)) = leg.latest[event.side as usize]
            && digest == event.facts.digest
            && original.at.abs_diff(event.mark.at) < window
        {
            self.ledger.note(event.mark, Note::DuplicateOf(original.frame));
            return true;
        }
        leg.latest[event.side as usize] = Some((event.mark, event.facts.digest));
        // Once the other end has spoken, the same octets are a new message.
        if event.facts.message_type != MessageType::FLOOR_ACK {
            leg.latest[event.side.other() as usize] = None;
        }
        false
    }

    fn record_state(&mut self, event: &Event<'_>) {
        let now = self.clock.now();
        self.legs[event.carrier].last_seen = now;
        let leg = &mut self.legs[event.leg];
        leg.last_seen = now;
        let call = &mut self.calls[leg.call];
        call.last_seen = now;
        // A leg that has only heard Floor Idle shows nothing that could place it in a call.
        let anonymous =
            matches!(event.facts.message_type, MessageType::FLOOR_IDLE | MessageType::FLOOR_ACK);
        if !anonymous && call.tag.number().is_none() {
            self.calls_numbered += 1;
            call.tag.set_number(self.calls_numbered);
        }
        self.ledger.set_state(
            event.mark,
            leg.tag.clone(),
            call.floor(),
            call.queue_length(event.mark),
        );
    }

    fn find(&mut self, on: Mark, kind: FindingKind, clause: &'static str, text: String) {
        self.ledger
            .note(on, Note::Finding(Box::new(Finding { kind, frame: on.frame, text, clause })));
    }

    /// Says once in a capture that a limit was reached.
    fn report_limit(&mut self, on: Mark, what: &'static str, limit: usize) {
        if !self.limits_reported.contains(&what) {
            self.limits_reported.push(what);
            let text = format!(
                "More than {limit} {what}: the oldest are forgotten, so links may be missing"
            );
            self.find(on, FindingKind::Limit, "", text);
        }
    }
}

fn digest(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// Tells apart the datagrams of one frame.
fn fingerprint(envelope: &Envelope, datagram: Datagram<'_>) -> u16 {
    let ports = envelope.source.port().rotate_left(7) ^ envelope.destination.port();
    let header = datagram.as_bytes().iter().take(8);
    header.fold(ports, |sum, &octet| sum.wrapping_mul(31).wrapping_add(octet.into()))
}

/// Puts `item` last in a list of the `most` latest, and returns the one that made room.
fn remember<T: PartialEq>(latest: &mut Vec<T>, item: T, most: usize) -> Option<T> {
    latest.retain(|other| *other != item);
    let dropped = (latest.len() == most).then(|| latest.remove(0));
    latest.reserve_exact(1);
    latest.push(item);
    dropped
}

/// The one item, if there is exactly one.
fn only<T>(items: impl IntoIterator<Item = T>) -> Option<T> {
    let mut items = items.into_iter();
    items.next().filter(|_| items.next().is_none())
}
