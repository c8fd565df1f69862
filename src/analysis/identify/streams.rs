//! Whose RTP is this? By SDP, or by the audio SSRC of a grant. Only headers are read.

use super::agreements::Agreements;
use super::parties::{LegId, Path};
use super::roster::Roster;
use crate::analysis::model::durations::{SAMPLE_MEDIA_EVERY, SPEECH_GAP};
use crate::analysis::model::{Endpoint, Envelope, Nanos, PayloadTypes, Rtp, only};
use crate::maps::Recent;

pub(super) const STREAMS: usize = 50_000;

/// One packet of a participant's speech.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Speaking {
    pub(super) leg: LegId,
    /// It comes from the server, which passes it on to somebody.
    pub(crate) relayed: bool,
    /// It is one of the few that the rules see.
    pub(crate) is_sample: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Stream {
    sender: Option<(LegId, bool)>,
    looked_at: Option<Nanos>,
    news: u32,
    payload_types: PayloadTypes,
}

#[derive(Debug, Default)]
pub(super) struct Streams {
    all: Recent<(Endpoint, Endpoint, u32), Stream, STREAMS>,
    granted: Recent<u32, LegId, STREAMS>,
    /// The latest two legs that sent with each SSRC, and when.
    speakers: Recent<u32, [Option<(LegId, Nanos)>; 2], STREAMS>,
    /// Counts the grants and agreements, any of which may explain a stream.
    pub(super) news: u32,
    pub(super) has_tied_any: bool,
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

impl Streams {
    pub(super) fn grant(&mut self, ssrc: u32, leg: LegId) {
        self.granted.insert(ssrc, leg);
        self.news = self.news.wrapping_add(1);
    }

    pub(super) fn take_overflow(&mut self) -> bool {
        std::mem::take(&mut self.all.overflowed) && self.has_tied_any
    }

    #[inline]
    pub(super) fn place(
        &mut self,
        roster: &mut Roster,
        agreements: &Agreements,
        envelope: &Envelope,
        packet: Rtp,
    ) -> Option<Speaking> {
        // Without a grant or an agreement there is nobody to give it to.
        (self.news > 0).then_some(())?;
        let source = Endpoint::from(envelope.source);
        let destination = Endpoint::from(envelope.destination);
        let ssrc = packet.ssrc;
        let key = (source, destination, ssrc);
        let stream = self.all.get(&key).copied().unwrap_or_default();
        if !stream.payload_types.is_speech(packet) {
            return None;
        }
        let is_sample = stream.looked_at.is_none_or(|at| roster.age(at) >= SAMPLE_MEDIA_EVERY)
            || stream
                .sender
                .map_or(stream.news != self.news, |(leg, _)| roster.legs.get(leg).is_none());
        let mut sender = stream.sender;
        if is_sample {
            sender = self.tie(roster, agreements, source, destination, ssrc);
            let agreed = sender.and_then(|(leg, _)| agreements.get(roster.legs[leg].agreement?));
            let payload_types = agreed
                .map(|agreed| agreed.server.payload_types.or(agreed.client.payload_types))
                .unwrap_or_default();
            *self.all.or_insert_with(key, Stream::default) =
                Stream { sender, looked_at: Some(roster.now), news: self.news, payload_types };
            if !payload_types.is_speech(packet) {
                return None;
            }
        }
        sender.filter(|&(_, relayed)| is_sample || !relayed).map(|(leg, relayed)| Speaking {
            leg,
            relayed,
            is_sample,
        })
    }

    fn tie(
        &mut self,
        roster: &mut Roster,
        agreements: &Agreements,
        source: Endpoint,
        destination: Endpoint,
        ssrc: u32,
    ) -> Option<(LegId, bool)> {
        let now = roster.now;
        let granted =
            self.granted.get(&ssrc).copied().filter(|&leg| roster.legs.get(leg).is_some());
        let paths = |leg: LegId| roster.owner(leg).legs.iter().map(|&leg| roster.legs[leg].path);
        let sent = |path: Path| {
            (path.client.host, path.server.host) == (source.host, destination.host)
                && source.host != destination.host
        };
        let from_client = |&leg: &LegId| {
            paths(leg).any(sent)
                || paths(leg).any(|path| path.client.host == source.host)
                    && paths(leg).all(|path| path.server.host != source.host)
        };
        if let Some(leg) = granted
            .filter(from_client)
            .or_else(|| by_sdp(roster, agreements, Path { client: source, server: destination }))
        {
            let latest = self.speakers.or_insert_with(ssrc, Default::default);
            let is_other = |&(other, _): &(LegId, Nanos)| {
                roster
                    .legs
                    .get(other)
                    .is_some_and(|other| other.participant != roster.legs[leg].participant)
            };
            *latest = [Some((leg, now)), latest[0].filter(is_other).or(latest[1].filter(is_other))];
            let call = roster.call_of(leg);
            roster.calls[call].has_media = true;
            self.has_tied_any = true;
            return Some((leg, false));
        }
        // Two clients may have one SSRC, so it must be that of just one who is sending now.
        let sending =
            self.speakers.get(&ssrc)?.iter().flatten().filter(|(leg, at)| {
                roster.age(*at) < SPEECH_GAP && roster.legs.get(*leg).is_some()
            });
        let leg = only(sending.map(|&(leg, _)| leg))?;
        let from_server =
            match by_sdp(roster, agreements, Path { client: destination, server: source }) {
                Some(listener) => roster.call_of(listener) == roster.call_of(leg),
                None => {
                    granted.is_some()
                        && paths(leg).any(|path| path.server.host == source.host)
                        && paths(leg).all(|path| path.client.host != source.host)
                }
            };
        from_server.then_some((leg, true))
    }
}
