//! The second reading: which frames hold the calls' SIP and media, or a part that a message needs.

use std::collections::BTreeSet;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use super::legs::{Leg, Legs};
use super::notes::Note;
use super::survey::{Channel, Survey, Wanted};
use crate::analysis::{Agreement, End, Envelope, Signal};
use crate::capture::{Layers, Record};
use crate::maps::{Map, Recent};
use crate::net::{Segment, Transport};
use crate::sip::{self, Follower, Learnt};

/// What comes before a dialog is known to be wanted is remembered for so many dialogs, keys,
/// connections and fragmented packets.
const REMEMBERED: usize = 10_000;
/// The messages of one dialog that are remembered.
const MESSAGES_REMEMBERED: usize = 256;
/// A transaction of SIP is over by then (RFC 3261 17).
pub(super) const LONGEST_TRANSACTION: Duration = Duration::from_secs(32);

/// One message of SIP, and what it gave away.
#[derive(Default)]
struct Said {
    signals: Vec<Signal>,
    key_ids: Vec<u32>,
}

/// What in the chosen frames is the calls' own.
#[derive(Default)]
pub(super) struct Belongings {
    /// Digests of the Call-IDs of their SIP, and of the messages that brought their keys.
    pub(super) call_ids: BTreeSet<u64>,
    /// RTP and RTCP of others in a frame with several packets: the frame, and which of its packets.
    pub(super) foreign_datagrams: BTreeSet<(u32, usize)>,
}

pub(super) fn is_rtp_or_rtcp(transport: Transport, payload: &[u8]) -> bool {
    transport == Transport::Datagram && matches!(payload, [0x80..=0xbf, ..])
}

pub(super) struct Selection<'a> {
    survey: &'a Survey,
    with_media: bool,
    pub(super) frames: BTreeSet<u32>,
    pub(super) notes: Vec<Note>,
    pub(super) belongings: Belongings,
    /// Room for those of the current frame.
    foreign_packets: Vec<(u32, usize)>,
    sip: Follower,
    legs: Legs,
    /// The Call-IDs that are wanted, each until some time.
    dialogs: Map<u64, Duration>,
    /// By Call-ID, the messages so far, each with its time and frames.
    undecided: Recent<u64, Vec<(Duration, Vec<u32>)>, REMEMBERED>,
    /// By key ID, the Call-ID and the frames of the latest message that brought it.
    keys: Recent<u32, (u64, Vec<u32>), REMEMBERED>,
    /// By frame, the others without which it cannot be read.
    needs: Recent<u32, Vec<u32>, REMEMBERED>,
    /// The frames that switched a connection to WebSocket.
    handshakes: Recent<[SocketAddr; 2], Vec<u32>, REMEMBERED>,
}

impl<'a> Selection<'a> {
    pub(super) fn new(survey: &'a Survey, with_media: bool) -> Self {
        Self {
            survey,
            with_media,
            frames: BTreeSet::new(),
            notes: Vec::new(),
            belongings: Belongings::default(),
            foreign_packets: Vec::new(),
            sip: Follower::with_log(),
            legs: Legs::default(),
            dialogs: Map::default(),
            undecided: Recent::default(),
            keys: Recent::default(),
            needs: Recent::default(),
            handshakes: Recent::default(),
        }
    }

    pub(super) fn take_record(&mut self, layers: &mut Layers, record: &Record<'_>) {
        let mut packets = 0;
        let mut foreign = std::mem::take(&mut self.foreign_packets);
        layers.unwrap(record, &mut |segment, _| {
            let Segment { envelope, payload, transport, quoted, .. } = segment;
            if is_rtp_or_rtcp(*transport, payload) {
                if !self.take_datagram(envelope, payload) {
                    foreign.push((record.number, packets));
                }
            } else if !quoted {
                self.take_signalling(segment);
            }
            packets += 1;
            true
        });
        if packets > 1 {
            self.belongings.foreign_datagrams.extend(&foreign);
        }
        foreign.clear();
        self.foreign_packets = foreign;
        if let Some(fragments) = layers.take_joined_frames() {
            if self.frames.contains(&record.number) {
                self.choose(fragments.clone());
            }
            self.needs.insert(record.number, fragments);
        }
    }

    pub(super) fn take_note(&mut self, note: &Note) {
        if let Note::User { sip_identity, name, naming } = note {
            self.sip.learn_user(sip_identity, name, *naming);
        }
    }

    fn choose(&mut self, mut frames: Vec<u32>) {
        while let Some(frame) = frames.pop() {
            if self.frames.insert(frame) {
                frames.extend(self.needs.get(&frame).into_iter().flatten());
            }
        }
    }

    /// Returns whether it belongs to the calls.
    fn take_datagram(&mut self, envelope: &Envelope, payload: &[u8]) -> bool {
        let datagram = crate::decode(payload);
        let is_readable = datagram.messages().next().is_some();
        let is_known = datagram.starts_as_rtcp() && self.survey.has_floor_control(envelope);
        let is_shut = !is_readable
            && datagram.starts_as_rtcp()
            && self.is_on_leg(envelope, |end| Some(end.floor));
        let is_floor_control = is_known || is_shut;
        if is_floor_control && datagram.protected().is_some() {
            self.choose_key_of(payload);
        }
        let is_wanted =
            is_floor_control || self.with_media && !is_readable && self.is_media(envelope, payload);
        if is_wanted {
            self.choose(vec![envelope.frame]);
        }
        is_wanted
    }

    /// An MKI ends the packet. That of a group key has the sender's ID last, after the key's.
    fn choose_key_of(&mut self, packet: &[u8]) {
        for id in packet.rchunks_exact(4).take(2) {
            let id = u32::from_be_bytes([id[0], id[1], id[2], id[3]]);
            if let Some((call_id, frames)) = self.keys.get(&id).cloned() {
                self.belongings.call_ids.insert(call_id);
                self.choose(frames);
            }
        }
    }

    fn is_on_leg(&self, envelope: &Envelope, port: fn(&End) -> Option<SocketAddr>) -> bool {
        let has_media = |call| self.survey.calls[call].has_media_at(envelope.frame, envelope.time);
        self.legs.carrying(envelope, port).any(|(id, leg)| {
            leg.calls.iter().any(has_media)
                && !self.survey.serves_another_call(Channel::Leg(id), envelope.frame)
        })
    }

    /// By SDP, or where there is none by the audio SSRC of a grant.
    fn is_media(&self, envelope: &Envelope, packet: &[u8]) -> bool {
        let ssrc = packet.get(8..).and_then(<[u8]>::first_chunk).copied().map(u32::from_be_bytes);
        let is_talkers = |call: &Wanted, ssrc: u32| {
            let is_own_client = |host: IpAddr| {
                call.bare_clients.contains(&host)
                    && !self.survey.serves_another_call(Channel::Ssrc(host, ssrc), envelope.frame)
            };
            call.has_media_at(envelope.frame, envelope.time)
                && call.audio_ssrcs.contains(&ssrc)
                && envelope.ends().iter().any(|end| is_own_client(end.ip()))
        };
        self.is_on_leg(envelope, |end| end.audio)
            || ssrc
                .is_some_and(|ssrc| self.survey.calls.values().any(|call| is_talkers(call, ssrc)))
    }

    fn take_signalling(&mut self, segment: &Segment<'_>) {
        let Segment { envelope, payload, transport, .. } = segment;
        if sip::is_handshake(payload) {
            let frames = self.handshakes.or_insert_with(envelope.ends(), Vec::new);
            frames.drain(..frames.len().saturating_sub(1));
            frames.push(envelope.frame);
        }
        let mut learnt = Vec::new();
        self.sip.take(envelope, *transport, payload, &mut |each| learnt.push(each));
        let mut said = Said::default();
        for each in learnt {
            match each {
                Learnt::Signal(signal) => said.signals.push(signal),
                Learnt::Key(offer) => said.key_ids.extend(offer.key_ids()),
                Learnt::Message(message) => {
                    let mut frames: Vec<_> =
                        message.shares.iter().map(|share| share.frame).collect();
                    frames.extend(self.handshakes.get(&envelope.ends()).into_iter().flatten());
                    self.take_message(envelope, message.call_id, frames, std::mem::take(&mut said));
                }
                Learnt::Endpoint(..) => {}
            }
        }
    }

    fn take_message(&mut self, envelope: &Envelope, call_id: u64, frames: Vec<u32>, said: Said) {
        for id in said.key_ids {
            self.keys.insert(id, (call_id, frames.clone()));
        }
        for signal in &said.signals {
            let Some((call, began)) = self.follow(signal) else { continue };
            self.belongings.call_ids.insert(call_id);
            self.dialogs.insert(call_id, self.survey.calls[&call].end + LONGEST_TRANSACTION);
            for (time, frames) in self.undecided.remove(&call_id).unwrap_or_default() {
                if time + LONGEST_TRANSACTION >= began {
                    self.choose(frames);
                }
            }
        }
        if self.dialogs.get(&call_id).is_some_and(|&until| envelope.time <= until) {
            self.choose(frames);
            return;
        }
        let earlier = self.undecided.or_insert_with(call_id, Vec::new);
        earlier.drain(..earlier.len().saturating_sub(MESSAGES_REMEMBERED - 1));
        earlier.push((envelope.time, frames));
    }

    /// If the signal is about a wanted call, returns that, and when its dialog began.
    fn follow(&mut self, signal: &Signal) -> Option<(u32, Duration)> {
        match signal {
            Signal::Agreed(agreement) => Some((self.agree(agreement)?, agreement.setup.invite.1)),
            Signal::Call(sign) => {
                let is_own =
                    |call: &Wanted| call.sessions.contains(&sign.call) && call.covers(sign.first.0);
                Some((self.call_that(is_own)?, sign.first.1))
            }
            Signal::Left(id) => Some((*self.legs.get(*id)?.calls.first()?, Duration::MAX)),
            Signal::Ended(id) => {
                self.legs.remove(*id);
                None
            }
            _ => None,
        }
    }

    fn call_that(&self, fits: impl Fn(&Wanted) -> bool) -> Option<u32> {
        self.survey.calls.iter().find(|(_, call)| fits(call)).map(|(&number, _)| number)
    }

    fn agree(&mut self, agreement: &Agreement) -> Option<u32> {
        let &Agreement { id, client, server, setup, .. } = agreement;
        self.legs.remove(id);
        self.legs.vacate(&client, &server);
        let is_own = |call: &Wanted| {
            let in_session = agreement.session.is_some_and(|key| call.sessions.contains(&key));
            call.legs.contains_key(&id) || in_session && call.covers(setup.invite.0)
        };
        let own = self.survey.calls.iter().filter(|(_, call)| is_own(call));
        let calls: Vec<u32> = own.clone().map(|(&number, _)| number).collect();
        let call = *calls.last()?;
        let moved_to = own.filter_map(|(_, call)| call.legs.get(&id)).flatten().copied().collect();
        self.legs.add(id, Leg { calls, client, server, moved_to });
        if agreement.is_named_elsewhere
            && let Some((sip_identity, (name, naming))) =
                agreement.sip_identity.clone().zip(agreement.user.clone())
        {
            let note = Note::User { sip_identity, name, naming };
            if !self.notes.contains(&note) {
                self.notes.push(note);
            }
        }
        Some(call)
    }
}
