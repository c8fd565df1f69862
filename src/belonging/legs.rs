//! The ports that dialogs have agreed on, and in which frames.

use std::net::{IpAddr, SocketAddr};
use std::ops::Range;

use super::dialogs::Tie;
use super::timeline::Timeline;
use crate::analysis::{Agreement, End, Identity};
use crate::maps::Map;

/// Picks the port of floor control, or that of audio.
pub(super) type Port = fn(&End) -> Option<SocketAddr>;

/// One agreement of a leg. A re-INVITE ends it, and begins another with the same `id`.
#[derive(Debug)]
pub(super) struct Leg {
    pub(super) id: u64,
    pub(super) tie: Tie,
    pub(super) client: End,
    pub(super) server: End,
    pub(super) user: Option<Identity>,
    frames: Range<u32>,
}

impl Leg {
    pub(super) fn holds_at(&self, frame: u32) -> bool {
        self.frames.contains(&frame)
    }

    /// Whether a packet between these ends is on the ports that `port` picks, or on those of their
    /// RTCP. A NAT may change the client's, and so may a client that `has_moved` to that host.
    pub(super) fn carries(
        &self,
        at_client: SocketAddr,
        at_server: SocketAddr,
        port: Port,
        has_moved: impl FnOnce() -> bool,
    ) -> bool {
        let Some((client, server)) = port(&self.client).zip(port(&self.server)) else {
            return false;
        };
        let is_at = |end: &End, agreed: SocketAddr, seen: SocketAddr| {
            [agreed.ip(), end.host].contains(&seen.ip())
                && seen.port().wrapping_sub(agreed.port()) <= 1
        };
        let host = at_client.ip();
        let is_translated = || host != client.ip() && (host == self.client.host || has_moved());
        is_at(&self.server, server, at_server)
            && (is_at(&self.client, client, at_client) || is_translated())
    }
}

#[derive(Debug, Default)]
pub(super) struct Legs {
    all: Vec<Leg>,
    /// The positions in `all` of each leg's agreements.
    by_id: Map<u64, Vec<usize>>,
    /// Likewise, by the client's host and the server's port.
    by_ends: Map<(IpAddr, u16), Timeline<usize>>,
    /// The latest with these ports.
    by_ports: Map<Ports, usize>,
}

/// Those of client and server, and where the client is: behind 464XLAT, all have one address in SDP.
type Ports = ([SocketAddr; 2], IpAddr);

fn ports_of(agreement: &Agreement) -> Ports {
    let ports = [agreement.client, agreement.server].map(|end| end.audio.unwrap_or(end.floor));
    (ports, agreement.client.host)
}

impl Legs {
    /// The latest agreement by that frame, or else the first.
    pub(super) fn get(&self, id: u64, frame: u32) -> Option<&Leg> {
        let agreements = self.by_id.get(&id)?;
        let begun = agreements.partition_point(|&at| self.all[at].frames.start <= frame);
        Some(&self.all[agreements[begun.saturating_sub(1)]])
    }

    pub(super) fn agreed_at(
        &self,
        client: IpAddr,
        server_port: u16,
        frame: u32,
    ) -> impl Iterator<Item = &Leg> {
        let agreed = self.by_ends.get(&(client, server_port));
        agreed.into_iter().flat_map(move |agreed| agreed.around(frame)).map(|at| &self.all[at])
    }

    fn close(&mut self, at: Option<usize>, frame: u32) {
        if let Some(at) = at {
            let frames = &mut self.all[at].frames;
            frames.end = frames.end.min(frame);
        }
    }

    pub(super) fn end(&mut self, id: u64, frame: u32) {
        self.close(self.by_id.get(&id).and_then(|agreements| agreements.last().copied()), frame);
    }

    /// Ends the leg's former agreement, and that of any other leg on the same ports.
    pub(super) fn make_room(&mut self, agreement: &Agreement, frame: u32) {
        self.end(agreement.id, frame);
        let former = self.by_ports.remove(&ports_of(agreement));
        self.close(former, frame);
    }

    pub(super) fn add(&mut self, agreement: &Agreement, tie: Tie, frame: u32) {
        let &Agreement { id, client, server, .. } = agreement;
        let at = self.all.len();
        let in_sdp = client.audio.iter().chain([&client.floor]).map(SocketAddr::ip);
        for host in in_sdp.chain([client.host]) {
            for agreed in server.audio.iter().chain([&server.floor]) {
                for port in [agreed.port(), agreed.port().wrapping_add(1)] {
                    self.by_ends.entry((host, port)).or_default().note(frame, at);
                }
            }
        }
        self.by_ports.insert(ports_of(agreement), at);
        self.by_id.entry(id).or_default().push(at);
        let name = agreement.user.as_ref().map(|(name, _)| name);
        let user = name.or(agreement.sip_identity.as_ref()).cloned();
        self.all.push(Leg { id, tie, client, server, user, frames: frame..u32::MAX });
    }
}
