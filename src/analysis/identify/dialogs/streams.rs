//! Whose RTP is this? By SDP, or by the audio SSRC of a grant. Only headers are read.

use super::agreements::Agreements;
use crate::analysis::identify::parties::{LegId, Path};
use crate::analysis::identify::roster::Roster;
use crate::analysis::model::durations::{SAMPLE_MEDIA_EVERY, SPEECH_GAP};
use crate::analysis::model::{Endpoint, Envelope, Nanos, PayloadTypes, Rtp, only};
use crate::maps::Recent;
use crate::net::FlowKey;

pub(crate) const STREAMS: usize = 50_000;

/// What one of the few packets that are looked at is to the user of its leg.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sample {
    Speech,
    /// From the user, but comfort noise or a tone.
    Noise,
    /// The user's speech, which the server passes on to somebody.
    Relay,
    /// To the user, from a speaker who is unknown.
    Received,
}

/// What one look-up makes of a packet.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Glance<T> {
    Irrelevant,
    /// More of this sender's speech.
    Speech(T),
    /// It is time to ask whose the stream is, and to show the rules a packet.
    Due,
    /// The stream has to be [opened](Streams::open) first.
    Unknown,
}

/// What SDP says of a stream's path.
#[derive(Clone, Copy, Debug)]
struct Described {
    /// The leg whose client sends on it.
    sender: Option<LegId>,
    /// The leg whose client receives on it.
    listener: Option<LegId>,
    /// It holds while the roster's `dialog_changes` is this.
    as_of: u32,
}

#[derive(Clone, Copy, Debug)]
struct Stream {
    id: StreamId,
    /// The speaker's leg, and whether the stream is the server's relay of it.
    speaker: Option<(LegId, bool)>,
    looked_at: Option<Nanos>,
    news: u32,
    payload_types: PayloadTypes,
    described: Option<Described>,
}

#[inline(always)]
fn key(flow: FlowKey, ssrc: u32) -> u128 {
    u128::from(flow.hosts) << 64 | u128::from(flow.ports) << 32 | u128::from(ssrc)
}

#[derive(Clone, Copy, Debug)]
struct StreamId {
    source: Endpoint,
    destination: Endpoint,
    ssrc: u32,
}

/// Who sends with which SSRC.
#[derive(Debug, Default)]
struct Speakers {
    granted: Recent<u32, LegId, STREAMS>,
    /// The latest two legs that sent with each SSRC, and when.
    latest: Recent<u32, [Option<(LegId, Nanos)>; 2], STREAMS>,
}

#[derive(Debug, Default)]
pub(crate) struct Streams {
    /// By flow and SSRC.
    all: Recent<u128, Stream, STREAMS>,
    speakers: Speakers,
    /// Counts the grants and agreements, any of which may explain a stream.
    pub(crate) news: u32,
    has_tied_any: bool,
}

/// The one open leg whose audio fits the path best.
fn by_sdp(roster: &Roster, agreements: &Agreements, path: Path) -> Option<LegId> {
    let mut best: Option<(u8, Option<LegId>)> = None;
    for end in [path.client, path.server] {
        for (_, agreed) in agreements.at(end) {
            let Some(fit @ 2..) = agreed.audio.as_ref().and_then(|audio| audio.fit(path)) else {
                continue;
            };
            let is_stray = agreed.audio.is_some_and(|audio| audio.has_stray_port(path));
            if is_stray && only(agreements.at(end).map(|(id, _)| id)).is_none() {
                continue;
            }
            if roster.legs.get(agreed.leg).is_some_and(|leg| leg.closed_at.is_none()) {
                best = match best {
                    Some((most, _)) if most > fit => best,
                    Some((most, leg)) if most == fit => {
                        Some((most, leg.filter(|&leg| leg == agreed.leg)))
                    }
                    _ => Some((fit, Some(agreed.leg))),
                };
            }
        }
        if best.is_some() {
            break;
        }
    }
    best?.1
}

impl Stream {
    fn new(id: StreamId) -> Self {
        Self {
            id,
            speaker: None,
            looked_at: None,
            news: 0,
            payload_types: PayloadTypes::default(),
            described: None,
        }
    }

    /// Whether it is time to ask again whose it is, and to show the rules a packet.
    #[inline(always)]
    fn is_due(&self, roster: &Roster, news: u32) -> bool {
        if self.looked_at.is_none_or(|at| roster.age(at) >= SAMPLE_MEDIA_EVERY) {
            return true;
        }
        match self.speaker {
            Some((leg, false)) => roster.legs.get(leg).is_none(),
            // Between samples, nothing is done with a relay.
            Some((_, true)) => false,
            None => self.news != news,
        }
    }

    #[cold]
    fn describe(&mut self, roster: &Roster, agreements: &Agreements) -> Described {
        let StreamId { source, destination, .. } = self.id;
        let upstream = Path { client: source, server: destination };
        let downstream = Path { client: destination, server: source };
        let sender = by_sdp(roster, agreements, upstream);
        let listener = if sender.is_none() { by_sdp(roster, agreements, downstream) } else { None };
        *self.described.insert(Described { sender, listener, as_of: roster.dialog_changes })
    }
}

impl Streams {
    pub(crate) fn grant(&mut self, ssrc: u32, leg: LegId) {
        self.speakers.granted.insert(ssrc, leg);
        self.news = self.news.wrapping_add(1);
    }

    #[inline]
    pub(crate) fn has_overflowed(&self) -> bool {
        self.all.overflowed
    }

    pub(crate) fn take_overflow(&mut self) -> bool {
        std::mem::take(&mut self.all.overflowed) && self.has_tied_any
    }

    #[inline(always)]
    pub(crate) fn glance(
        &mut self,
        roster: &Roster,
        flow: FlowKey,
        packet: Rtp<'_>,
    ) -> Glance<LegId> {
        let Some(stream) = self.all.get_if_fresh(&key(flow, packet.ssrc())) else {
            return Glance::Unknown;
        };
        match stream.speaker {
            _ if stream.is_due(roster, self.news) => Glance::Due,
            Some((leg, false)) if stream.payload_types.is_speech(packet) => Glance::Speech(leg),
            _ => Glance::Irrelevant,
        }
    }

    pub(crate) fn open(&mut self, envelope: &Envelope, flow: FlowKey, ssrc: u32) {
        // Without a grant or an agreement there is nobody to give it to.
        if self.news == 0 {
            return;
        }
        let source = envelope.source.into();
        let destination = envelope.destination.into();
        let new = || Stream::new(StreamId { source, destination, ssrc });
        self.all.or_insert_with(key(flow, ssrc), new);
    }

    /// For a packet that is due, or whose stream has just been opened.
    pub(crate) fn place(
        &mut self,
        roster: &mut Roster,
        agreements: &Agreements,
        flow: FlowKey,
        packet: Rtp<'_>,
    ) -> Option<(LegId, Sample)> {
        let stream = self.all.get_if_fresh(&key(flow, packet.ssrc()))?;
        if !stream.payload_types.is_speech(packet) {
            let (leg, _) = stream.speaker.filter(|&(_, relayed)| !relayed)?;
            return roster.legs.contains_key(leg).then_some((leg, Sample::Noise));
        }
        let still_valid = stream.described.filter(|old| old.as_of == roster.dialog_changes);
        let has_new_sdp = still_valid.is_none();
        let described = still_valid.unwrap_or_else(|| stream.describe(roster, agreements));
        let speaker = self.speakers.find(roster, agreements, stream.id, described);
        let has_new_speaker = speaker != stream.speaker;
        stream.speaker = speaker;
        stream.looked_at = Some(roster.now);
        stream.news = self.news;
        if has_new_sdp || has_new_speaker {
            let leg = speaker.map(|(leg, _)| leg);
            stream.payload_types =
                agreed_payload_types(roster, agreements, leg).unwrap_or_default();
        }
        let Some((leg, relayed)) = stream.speaker else {
            return Some((described.listener?, Sample::Received));
        };
        self.has_tied_any |= !relayed;
        match (stream.payload_types.is_speech(packet), relayed) {
            (true, false) => Some((leg, Sample::Speech)),
            (true, true) => Some((leg, Sample::Relay)),
            (false, false) => Some((leg, Sample::Noise)),
            (false, true) => None,
        }
    }
}

fn agreed_payload_types(
    roster: &Roster,
    agreements: &Agreements,
    leg: Option<LegId>,
) -> Option<PayloadTypes> {
    let agreed = agreements.get(roster.legs[leg?].agreement?)?;
    Some(agreed.server.payload_types.or(agreed.client.payload_types))
}

fn paths_of(roster: &Roster, leg: LegId) -> impl Iterator<Item = Path> {
    roster.owner(leg).legs.iter().map(|&leg| roster.legs[leg].path)
}

/// Whether the stream comes from the client of `leg`, going by its floor control.
fn is_from_client(roster: &Roster, leg: LegId, id: StreamId) -> bool {
    let from = id.source.host;
    let to = id.destination.host;
    let is_to_its_server = |path: Path| path.server.host == to && from != to;
    let is_no_server = || paths_of(roster, leg).all(|path| path.server.host != from);
    paths_of(roster, leg)
        .filter(|path| path.client.host == from)
        .any(|path| is_to_its_server(path) || is_no_server())
}

/// A talker who changes address without a re-INVITE keeps the SSRC, and the server's port.
fn is_to_agreed_port(roster: &Roster, agreements: &Agreements, leg: LegId, id: StreamId) -> bool {
    let agreed = roster.legs[leg].agreement.and_then(|agreement| agreements.get(agreement));
    let port = agreed.and_then(|agreed| agreed.server.audio).map(Endpoint::from);
    port == Some(id.destination) && !is_from_server(roster, leg, id)
}

fn is_from_server(roster: &Roster, leg: LegId, id: StreamId) -> bool {
    let from = id.source.host;
    paths_of(roster, leg).any(|path| path.server.host == from)
        && paths_of(roster, leg).all(|path| path.client.host != from)
}

impl Speakers {
    /// The leg of the stream's speaker, and whether the stream is the server's relay.
    fn find(
        &mut self,
        roster: &mut Roster,
        agreements: &Agreements,
        id: StreamId,
        described: Described,
    ) -> Option<(LegId, bool)> {
        let granted = self.granted.get(&id.ssrc).copied();
        let granted = granted.filter(|&leg| roster.legs.get(leg).is_some());
        let sender = granted.filter(|&leg| is_from_client(roster, leg, id)).or(described.sender);
        let sending = if sender.is_none() { self.only_sender(roster, id.ssrc) } else { None };
        let sender = sender.or_else(|| {
            granted.or(sending).filter(|&leg| is_to_agreed_port(roster, agreements, leg, id))
        });
        if let Some(leg) = sender {
            self.note_sender(roster, id.ssrc, leg);
            return Some((leg, false));
        }
        let leg = sending?;
        let is_relay = match described.listener {
            Some(listener) => roster.call_of(listener) == roster.call_of(leg),
            None => granted.is_some() && is_from_server(roster, leg, id),
        };
        is_relay.then_some((leg, true))
    }

    fn note_sender(&mut self, roster: &mut Roster, ssrc: u32, leg: LegId) {
        let who = roster.legs[leg].participant;
        let is_another_user = |&(other, _): &(LegId, Nanos)| {
            roster.legs.get(other).is_some_and(|other| other.participant != who)
        };
        let latest = self.latest.or_insert_with(ssrc, Default::default);
        let other = latest.iter().flatten().copied().find(is_another_user);
        *latest = [Some((leg, roster.now)), other];
        let call = roster.participants[who].call;
        if !std::mem::replace(&mut roster.calls[call].has_media, true) {
            roster.server_mut(roster.legs[leg].path.server.host).has_media = true;
        }
    }

    /// Two clients may have one SSRC, so it must be that of just one who is sending now.
    fn only_sender(&self, roster: &Roster, ssrc: u32) -> Option<LegId> {
        let is_sending = |&&(leg, at): &&(LegId, Nanos)| {
            roster.age(at) < SPEECH_GAP && roster.legs.get(leg).is_some()
        };
        only(self.latest.get(&ssrc)?.iter().flatten().filter(is_sending).map(|&(leg, _)| leg))
    }
}
