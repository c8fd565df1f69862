//! What the simulated ends say to each other, and how it looks in a capture.

use std::net::SocketAddr;

use crate::support::bytes::*;
use crate::support::scene::*;

pub(super) type Millis = u64;
/// A user's place in the call. The first is the dispatcher.
pub(super) type User = usize;

pub(super) const NORMAL_PRIORITY: u8 = 5;
pub(super) const PRE_EMPTIVE_PRIORITY: u8 = 200;
/// T2, in seconds.
pub(super) const LONGEST_TURN: u16 = 10;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    Request { priority: u8 },
    Release,
    PositionRequest,
    Cancel { targets: Vec<User> },
    Media,
    Granted { priority: u8 },
    Position { place: u8, priority: u8 },
    Deny { cause: u16 },
    Revoke { cause: u16 },
    Announcement(Announcement),
    Notification { by: User },
    Result { code: u16 },
    Ack { subtype: u8, source: Source },
}

/// A Floor Taken, or without a talker a Floor Idle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Announcement {
    pub(super) talker: Option<User>,
    pub(super) sequence: u16,
    /// False if it only answers one user's Floor Release.
    pub(super) is_for_all: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Source {
    Client = 0,
    Server = 2,
    NonControlling = 3,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Hop {
    /// Between client and server.
    Direct,
    /// Between a client and a function.
    Lower,
    /// Between a client and the first of two functions.
    Access,
    /// Between two functions.
    Middle,
    /// Between a participating function and the server.
    Upper,
    /// Between a non-controlling function and the server.
    Trunk,
}

#[derive(Clone, Debug)]
pub(super) struct Message {
    pub(super) kind: Kind,
    pub(super) wants_ack: bool,
}

impl From<Kind> for Message {
    fn from(kind: Kind) -> Self {
        Self { kind, wants_ack: false }
    }
}

pub(super) fn name(user: User) -> String {
    format!("unit-{user}")
}

impl Message {
    pub(super) fn subtype(&self) -> u8 {
        match self.kind {
            Kind::Request { .. } | Kind::Media => REQUEST,
            Kind::Release => RELEASE,
            Kind::PositionRequest => POSITION_REQUEST,
            Kind::Granted { .. } => GRANTED,
            Kind::Position { .. } => POSITION_INFO,
            Kind::Deny { .. } => DENY,
            Kind::Revoke { .. } => REVOKE,
            Kind::Announcement(Announcement { talker: Some(_), .. }) => TAKEN,
            Kind::Announcement(_) => IDLE,
            Kind::Cancel { .. } | Kind::Notification { .. } | Kind::Result { .. } => CANCEL,
            Kind::Ack { .. } => ACK,
        }
    }

    /// The ack that it asks for.
    pub(super) fn ack(&self) -> Option<Self> {
        let is_release = self.kind == Kind::Release;
        let source = if is_release { Source::Server } else { Source::Client };
        self.wants_ack.then(|| Kind::Ack { subtype: self.subtype(), source }.into())
    }

    pub(super) fn is_for_all(&self) -> bool {
        matches!(self.kind, Kind::Announcement(news) if news.is_for_all)
    }

    fn is_upstream(&self) -> bool {
        match self.kind {
            Kind::Request { .. }
            | Kind::Release
            | Kind::PositionRequest
            | Kind::Cancel { .. }
            | Kind::Media => true,
            Kind::Ack { subtype, .. } => subtype != RELEASE,
            _ => false,
        }
    }

    fn fields(&self, scene: &mut Scene, user: User) -> Vec<Bytes> {
        let identity = |id, user| field(id, uri(&name(user)));
        let indicator = number(13, NORMAL);
        match self.kind {
            Kind::Request { priority } => vec![field(0, [priority, 0]), indicator],
            Kind::Release | Kind::PositionRequest | Kind::Media => Vec::new(),
            Kind::Cancel { ref targets } => {
                let mut fields = vec![number(21, 0), identity(6, user)];
                let uris: Vec<_> = targets.iter().map(|&target| uri(&name(target))).collect();
                if !uris.is_empty() {
                    fields.push(list(22, &uris));
                }
                fields
            }
            Kind::Granted { priority } => {
                let audio = ssrc_field(scene.audio(&name(user)));
                vec![number(1, LONGEST_TURN), field(0, [priority, 0]), audio, indicator]
            }
            Kind::Position { place, priority } => vec![field(3, [place, priority])],
            Kind::Deny { cause } | Kind::Revoke { cause } => vec![number(2, cause)],
            Kind::Announcement(Announcement { talker: Some(talker), sequence, .. }) => {
                let audio = ssrc_field(scene.audio(&name(talker)));
                vec![identity(4, talker), number(5, 1), number(8, sequence), audio, indicator]
            }
            Kind::Announcement(idle) => vec![number(8, idle.sequence), indicator],
            Kind::Notification { by } => vec![number(21, 2), identity(6, by)],
            Kind::Result { code } => vec![number(21, 1), number(23, code), identity(6, user)],
            Kind::Ack { subtype, source } => {
                vec![number(10, source as u16), field(12, [subtype, 0])]
            }
        }
    }

    /// What it has on a trunk, beside its own fields (6.5.4.2).
    fn trunk_fields(&self, user: User) -> Vec<Bytes> {
        let track = track(&[0x7000 + user as u32]);
        match self.kind {
            Kind::Request { .. } => vec![field(6, uri(&name(user))), track],
            Kind::Ack { source: Source::NonControlling, .. } => Vec::new(),
            _ if self.is_for_all() => Vec::new(),
            _ => vec![track],
        }
    }

    /// Adds it to a capture, and returns its frame. Each merge has a new trunk.
    pub(super) fn write(&self, scene: &mut Scene, user: User, hop: Hop, merges: u16) -> u32 {
        if self.kind == Kind::Media {
            return scene.speak(&name(user), &[], 1, 1);
        }
        let mut fields = self.fields(scene, user);
        let subtype = self.subtype() | if self.wants_ack { WANTS_ACK } else { 0 };
        let unit = user as u16;
        let function = |port: u16| SocketAddr::from(([192, 0, 2, 5], port));
        let first_function = |port: u16| SocketAddr::from(([192, 0, 2, 6], port));
        let (client, server) = scene.ends(&name(user));
        let (low, high, low_ssrc, high_ssrc) = match hop {
            Hop::Direct => (client, server, 0x1001 + unit, 0x2222_2222),
            Hop::Lower => (client, function(30_000 + unit), 0x1001 + unit, 0x3333_3333),
            Hop::Access => (client, first_function(30_000 + unit), 0x1001 + unit, 0x4444_4444),
            Hop::Middle => {
                (first_function(31_000 + unit), function(30_000 + unit), 0x5001 + unit, 0x3333_3333)
            }
            Hop::Upper => (function(31_000 + unit), server, 0x4001 + unit, 0x2222_2222),
            Hop::Trunk => {
                fields.extend(self.trunk_fields(user));
                (
                    function(32_000 + merges),
                    SocketAddr::new(server.ip(), 52_000 + merges),
                    0x4000,
                    0x2222_2222,
                )
            }
        };
        if self.is_upstream() {
            scene.send((low, high), named_message("MCPT", subtype, low_ssrc.into(), &fields))
        } else {
            scene.send((high, low), named_message("MCPT", subtype, high_ssrc, &fields))
        }
    }
}
