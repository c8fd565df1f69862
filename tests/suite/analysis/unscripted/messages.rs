//! What the simulated ends say to each other, and how it looks in a capture.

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
    Taken { talker: User, sequence: u16 },
    Idle { sequence: u16 },
    Notification { by: User },
    Result { code: u16 },
    Ack { subtype: u8, is_from_client: bool },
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
            Kind::Taken { .. } => TAKEN,
            Kind::Idle { .. } => IDLE,
            Kind::Cancel { .. } | Kind::Notification { .. } | Kind::Result { .. } => CANCEL,
            Kind::Ack { .. } => ACK,
        }
    }

    /// The ack that it asks for.
    pub(super) fn ack(&self) -> Option<Self> {
        let ack = Kind::Ack { subtype: self.subtype(), is_from_client: !self.is_from_client() };
        self.wants_ack.then(|| ack.into())
    }

    fn is_from_client(&self) -> bool {
        match self.kind {
            Kind::Request { .. }
            | Kind::Release
            | Kind::PositionRequest
            | Kind::Cancel { .. }
            | Kind::Media => true,
            Kind::Ack { is_from_client, .. } => is_from_client,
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
            Kind::Taken { talker, sequence } => {
                let audio = ssrc_field(scene.audio(&name(talker)));
                vec![identity(4, talker), number(5, 1), number(8, sequence), audio, indicator]
            }
            Kind::Idle { sequence } => vec![number(8, sequence), indicator],
            Kind::Notification { by } => vec![number(21, 2), identity(6, by)],
            Kind::Result { code } => vec![number(21, 1), number(23, code), identity(6, user)],
            Kind::Ack { subtype, is_from_client } => {
                vec![number(10, if is_from_client { 0 } else { 2 }), field(12, [subtype, 0])]
            }
        }
    }

    /// Adds it to a capture, and returns its frame.
    pub(super) fn write(&self, scene: &mut Scene, user: User) -> u32 {
        if self.kind == Kind::Media {
            return scene.speak(&name(user), &[], 1, 1);
        }
        let fields = self.fields(scene, user);
        let subtype = self.subtype() | if self.wants_ack { WANTS_ACK } else { 0 };
        if self.is_from_client() {
            scene.up(&name(user), subtype, &fields)
        } else {
            scene.down(&name(user), subtype, &fields)
        }
    }
}
