//! The second reading: which frames hold the calls' SIP and media, or a part that a message needs.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::time::Duration;

use super::legs::{Leg, Legs};
use super::notes::Note;
use super::survey::{Survey, Wanted};
use crate::analysis::{Agreement, End, Envelope, Signal};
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

pub(super) struct Selection<'a> {
    survey: &'a Survey,
    with_media: bool,
    pub(super) frames: BTreeSet<u32>,
    pub(super) notes: Vec<Note>,
    /// The frames, chosen or not, that have a part of a message with an access token.
    pub(super) token_frames: BTreeSet<u32>,
    sip: Follower,
    legs: Legs,
    /// The Call-IDs that are wanted, each until some time.
    dialogs: Map<u64, Duration>,
    /// By Call-ID, the messages so far, each with its time and frames.
    undecided: Recent<u64, Vec<(Duration, Vec<u32>)>, REMEMBERED>,
    /// By key ID, the frames of the latest message that brought it.
    keys: Recent<u32, Vec<u32>, REMEMBERED>,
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
            token_frames: BTreeSet::new(),
            sip: Follower::with_log(),
            legs: Legs::default(),
            dialogs: Map::default(),
            undecided: Recent::default(),
            keys: Recent::default(),
            needs: Recent::default(),
            handshakes: Recent::default(),
        }
    }

    /// The packet in `frame` was completed with fragments in these.
    pub(super) fn note_fragments(&mut self, frame: u32, fragments: Vec<u32>) {
        if self.frames.contains(&frame) {
            self.choose(fragments.clone());
        }
        self.needs.insert(frame, fragments);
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

    pub(super) fn take(&mut self, segment: &Segment<'_>) {
        let Segment { envelope, payload, transport, .. } = segment;
        let is_rtp_or_rtcp =
            *transport == Transport::Datagram && matches!(payload, [0x80..=0xbf, ..]);
        if is_rtp_or_rtcp {
            self.take_datagram(envelope, payload);
        } else if !segment.quoted {
            self.take_signalling(segment);
        }
    }

    fn take_datagram(&mut self, envelope: &Envelope, payload: &[u8]) {
        let datagram = crate::decode(payload);
        let is_readable = datagram.messages().next().is_some();
        let is_known = datagram.starts_as_rtcp() && self.survey.frames.contains(&envelope.frame);
        let is_shut = !is_readable
            && datagram.starts_as_rtcp()
            && self.is_on_leg(envelope, |end| Some(end.floor));
        if is_known || is_shut {
            self.choose(vec![envelope.frame]);
            // An MKI ends the packet. That of a group key has the sender's ID last, after the key's.
            for id in payload.rchunks_exact(4).take(2).filter(|_| datagram.protected().is_some()) {
                let id = u32::from_be_bytes([id[0], id[1], id[2], id[3]]);
                self.choose(self.keys.get(&id).cloned().unwrap_or_default());
            }
        } else if self.with_media && !is_readable && self.is_media(envelope, payload) {
            self.choose(vec![envelope.frame]);
        }
    }

    fn is_on_leg(&self, envelope: &Envelope, port: fn(&End) -> Option<SocketAddr>) -> bool {
        let mut calls = self.legs.carrying(envelope, port).flat_map(|leg| &leg.calls);
        calls.any(|call| self.survey.calls[call].has_media_at(envelope.frame, envelope.time))
    }

    /// By SDP, or where there is none by the audio SSRC of a grant.
    fn is_media(&self, envelope: &Envelope, packet: &[u8]) -> bool {
        let ssrc = packet.get(8..).and_then(<[u8]>::first_chunk).copied().map(u32::from_be_bytes);
        let is_talkers = |call: &Wanted| {
            call.has_media_at(envelope.frame, envelope.time)
                && ssrc.is_some_and(|ssrc| call.audio_ssrcs.contains(&ssrc))
                && [envelope.source, envelope.destination]
                    .iter()
                    .any(|end| call.bare_clients.contains(&end.ip()))
        };
        self.is_on_leg(envelope, |end| end.audio) || self.survey.calls.values().any(is_talkers)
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
                    if message.has_access_token {
                        self.token_frames.extend(&frames);
                    }
                    frames.extend(self.handshakes.get(&envelope.ends()).into_iter().flatten());
                    self.take_message(envelope, message.call_id, frames, std::mem::take(&mut said));
                }
                Learnt::Endpoint(..) => {}
            }
        }
    }

    fn take_message(&mut self, envelope: &Envelope, call_id: u64, frames: Vec<u32>, said: Said) {
        for id in said.key_ids {
            self.keys.insert(id, frames.clone());
        }
        for signal in &said.signals {
            let Some((call, began)) = self.follow(signal) else { continue };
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
