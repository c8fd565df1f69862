//! What SIP says about a leg.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use super::identity::Identity;
use super::media::PayloadTypes;
use super::small::Limit;
use crate::wire::{Indicator, Names, SessionType};

/// The kind of a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CallType {
    /// Between two users.
    Private = 1,
    /// With whichever of several users answers first.
    FirstToAnswer = 2,
    /// A group's members are invited.
    Prearranged = 3,
    /// A group's members join by themselves.
    Chat = 4,
    /// One user listens to another's surroundings.
    AmbientListening = 5,
    /// A group is made up for the call.
    AdHoc = 6,
}

impl CallType {
    /// As mcptt-info spells them.
    pub(crate) const NAMES: Names = &[
        (1, "private"),
        (2, "first-to-answer"),
        (3, "prearranged"),
        (4, "chat"),
        (5, "ambient-listening"),
        (6, "adhoc"),
    ];
    const ALL: [Self; 6] = [
        Self::Private,
        Self::FirstToAnswer,
        Self::Prearranged,
        Self::Chat,
        Self::AmbientListening,
        Self::AdHoc,
    ];

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .zip(Self::NAMES)
            .find(|(_, known)| known.1.eq_ignore_ascii_case(name))
            .map(|(found, _)| found)
    }

    pub(crate) fn of_session(session_type: SessionType) -> Option<Self> {
        Self::named(session_type.name()?)
    }

    pub(crate) fn has_group(self) -> bool {
        matches!(self, Self::Prearranged | Self::Chat | Self::AdHoc)
    }
}

impl fmt::Display for CallType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize - 1].1)
    }
}

/// How urgent a call is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Urgency {
    /// Neither of the others.
    #[default]
    Normal = 0,
    /// An imminent peril call.
    ImminentPeril = 1,
    /// An emergency call.
    Emergency = 2,
}

impl Urgency {
    pub(crate) const NAMES: Names = &[(0, "normal"), (1, "imminent peril"), (2, "emergency")];

    pub(crate) fn of_indicator(bits: Indicator) -> Self {
        if bits.intersects(Indicator::EMERGENCY) {
            Self::Emergency
        } else if bits.intersects(Indicator::IMMINENT_PERIL) {
            Self::ImminentPeril
        } else {
            Self::Normal
        }
    }
}

impl fmt::Display for Urgency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize].1)
    }
}

/// The SIP dialog that a leg belongs to. Each pair is a frame and its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Setup {
    /// The INVITE.
    pub invite: (u32, Duration),
    /// Whether the client sent it.
    pub by_client: bool,
    /// The answer, if it granted the floor (`mc_granted`).
    pub grant: Option<(u32, Duration)>,
    /// The BYE.
    pub bye: Option<(u32, Duration)>,
    /// The latest response that refused a BYE, so that the dialog went on.
    pub refused_bye: Option<(u32, Duration)>,
    /// Whether the XML's names were encrypted.
    pub has_encrypted_names: bool,
    /// As it stood at this message.
    pub urgency: Urgency,
    /// Whether the server has taken the INVITE as a request for the floor.
    pub(crate) requests_floor: bool,
    /// Those of its [`Agreement`].
    pub(crate) leg: u64,
    pub(crate) session: Option<u64>,
}

/// One party's part of offer and answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct End {
    pub(crate) floor: SocketAddr,
    pub(crate) audio: Option<SocketAddr>,
    /// Where its SIP came from, which a NAT makes differ from its SDP.
    pub(crate) host: IpAddr,
    /// The header SSRC that it expects to receive.
    pub(crate) floor_ssrc: Option<u32>,
    pub(crate) payload_types: PayloadTypes,
}

impl End {
    /// Whether the two differ at most in the host that their SIP came from.
    pub(crate) fn has_media_of(&self, other: &Self) -> bool {
        *self == Self { host: self.host, ..*other }
    }
}

/// How SIP came by a user's MCPTT ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Naming {
    /// It is the user's SIP identity, in a network where the two are the same.
    Assumed,
    /// Another leg names the caller.
    Inferred,
    Stated,
}

/// What offer and answer allow the user (TS 24.380 14.3).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Terms {
    /// One of the two lacks `mc_queueing`.
    pub(crate) forbids_queueing: bool,
    /// The lower `mc_priority`, if both have one.
    pub(crate) highest_priority: Option<u8>,
    /// The INVITE has `mc_implicit_request`, whatever the answer makes of that.
    pub(crate) offers_request: bool,
}

/// An offer and its answer.
#[derive(Clone, Debug)]
pub(crate) struct Agreement {
    pub(crate) id: u64,
    pub(crate) setup: Setup,
    /// The dialog was there before, so its flow may be in use.
    pub(crate) in_call: bool,
    pub(crate) client: End,
    pub(crate) server: End,
    /// `None` for a pre-established session, which is no call.
    pub(crate) session: Option<u64>,
    pub(crate) group: Option<Identity>,
    pub(crate) call_type: Option<CallType>,
    pub(crate) user: Option<(Identity, Naming)>,
    /// The name comes from another dialog.
    pub(crate) is_named_elsewhere: bool,
    pub(crate) sip_identity: Option<Identity>,
    pub(crate) requests_floor: bool,
    pub(crate) audio_ssrc: Option<u32>,
    pub(crate) excess: Option<Excess>,
    pub(crate) terms: Terms,
}

/// What the first answer of a dialog has that it may not have (TS 24.380 14.3).
#[derive(Clone, Debug)]
pub(crate) struct Excess {
    /// The frame of the answer.
    pub(crate) answer: u32,
    pub(crate) is_clients: bool,
    /// The parameters that the offer lacked, but for `mc_granted`.
    pub(crate) unoffered: Vec<&'static str>,
    pub(crate) grant: Option<BadGrant>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BadGrant {
    NotOffered,
    OnJoiningChat,
}

/// Why a call has no message of floor control.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CallStatus {
    /// Its INVITE failed with this SIP status.
    Refused(u16),
    /// It was set up without floor control in its SDP.
    NoFloorControl,
    /// Its SDP has floor control, and no message of it could be read.
    NoMessages,
}

impl fmt::Display for CallStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Refused(status) => write!(f, "refused ({status})"),
            Self::NoFloorControl => f.write_str("no floor control"),
            Self::NoMessages => f.write_str("no floor messages"),
        }
    }
}

/// What one dialog shows of a call that may have no floor control.
#[derive(Clone, Debug)]
pub(crate) struct CallSign {
    /// Stands for the call.
    pub(crate) call: u64,
    pub(crate) status: CallStatus,
    /// Each a frame and its time.
    pub(crate) first: (u32, Duration),
    pub(crate) last: (u32, Duration),
    pub(crate) group: Option<Identity>,
    pub(crate) call_type: Option<CallType>,
    pub(crate) urgency: Urgency,
    pub(crate) user: Option<Identity>,
}

/// Why something was not followed. The numbers are frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unread {
    Limit(Limit),
    Tls(u32),
    Esp(u32),
    Gap(u32),
    Compressed(u32),
    InternalError(u32),
}

impl Unread {
    pub(crate) fn has_cause_of(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Limit(one), Self::Limit(other)) => one == other,
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}

#[derive(Debug)]
pub(crate) enum Signal {
    /// A new dialog offers this floor control endpoint.
    Offered(SocketAddr),
    Agreed(Box<Agreement>),
    Named(u64, Identity, Naming),
    /// A REFER begins a call on a pre-established session.
    Referred(u64),
    /// The call on a pre-established session is over.
    Left(u64),
    Ended(u64),
    /// The BYE that ended it was refused, in this frame.
    Resumed(u64, (u32, Duration)),
    Call(Box<CallSign>),
    /// A client's attempt at a call, sent at this time, has succeeded.
    Accepted(u64, Duration),
    /// IPsec hides what goes between the two hosts, which in the IMS is a client's SIP.
    Sealed,
    Unread(Unread),
}
