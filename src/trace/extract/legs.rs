//! The ports that the wanted dialogs have agreed on.

use std::net::{IpAddr, SocketAddr};

use crate::analysis::{End, Envelope};
use crate::maps::Map;

pub(super) struct Leg {
    /// One pre-established session may serve several.
    pub(super) calls: Vec<u32>,
    pub(super) client: End,
    pub(super) server: End,
    /// Where its floor control shows that the client has gone, without a re-INVITE.
    pub(super) moved_to: Vec<IpAddr>,
}

impl Leg {
    fn client_hosts(&self) -> impl Iterator<Item = IpAddr> {
        let in_sdp = self.client.audio.iter().chain([&self.client.floor]).map(SocketAddr::ip);
        in_sdp.chain([self.client.host]).chain(self.moved_to.iter().copied())
    }

    /// Whether a packet between these ends is on the ports that `port` picks, or on those of their
    /// RTCP. A NAT may change the client's.
    fn carries(
        &self,
        at_client: SocketAddr,
        at_server: SocketAddr,
        port: fn(&End) -> Option<SocketAddr>,
    ) -> bool {
        let Some((client, server)) = port(&self.client).zip(port(&self.server)) else {
            return false;
        };
        let is_at = |end: &End, agreed: SocketAddr, seen: SocketAddr| {
            [agreed.ip(), end.host].contains(&seen.ip())
                && seen.port().wrapping_sub(agreed.port()) <= 1
        };
        let host = at_client.ip();
        let is_translated =
            host != client.ip() && (host == self.client.host || self.moved_to.contains(&host));
        is_at(&self.server, server, at_server)
            && (is_translated || is_at(&self.client, client, at_client))
    }
}

#[derive(Default)]
pub(super) struct Legs {
    by_id: Map<u64, Leg>,
    /// By the client's host and the server's port. It may list legs that have gone or moved.
    by_ends: Map<(IpAddr, u16), Vec<u64>>,
    /// The latest leg with these audio ports of client and server.
    by_audio: Map<[Option<SocketAddr>; 2], u64>,
}

impl Legs {
    pub(super) fn get(&self, id: u64) -> Option<&Leg> {
        self.by_id.get(&id)
    }

    pub(super) fn remove(&mut self, id: u64) {
        if let Some(leg) = self.by_id.remove(&id) {
            self.by_audio.remove(&[leg.client.audio, leg.server.audio]);
        }
    }

    /// A dialog has agreed on these ends, so no earlier one has them any longer.
    pub(super) fn vacate(&mut self, client: &End, server: &End) {
        if let Some(&id) = self.by_audio.get(&[client.audio, server.audio]) {
            self.remove(id);
        }
    }

    pub(super) fn add(&mut self, id: u64, leg: Leg) {
        for host in leg.client_hosts() {
            for agreed in leg.server.audio.iter().chain([&leg.server.floor]) {
                for port in [agreed.port(), agreed.port().wrapping_add(1)] {
                    let ids = self.by_ends.entry((host, port)).or_default();
                    if ids.last() != Some(&id) {
                        ids.push(id);
                    }
                }
            }
        }
        self.by_audio.insert([leg.client.audio, leg.server.audio], id);
        self.by_id.insert(id, leg);
    }

    /// The legs that the packet is on.
    pub(super) fn carrying(
        &self,
        envelope: &Envelope,
        port: fn(&End) -> Option<SocketAddr>,
    ) -> impl Iterator<Item = (u64, &Leg)> {
        let Envelope { source, destination, .. } = *envelope;
        [(source, destination), (destination, source)].into_iter().flat_map(
            move |(client, server)| {
                let ids = self.by_ends.get(&(client.ip(), server.port())).into_iter().flatten();
                ids.filter_map(|&id| Some((id, self.get(id)?)))
                    .filter(move |(_, leg)| leg.carries(client, server, port))
            },
        )
    }
}
