use std::fmt;

use super::Names;

/// The RTCP APP names of TS 24.380. Each has its own message types and field IDs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Protocol {
    /// Floor control (8.2).
    Mcpt,
    /// Pre-established session call control (8.3).
    Mcpc,
    /// MBMS subchannel control (8.4), formerly named `MCCP`.
    Mcmc,
    /// MBMS notifications (8.5).
    Mcnc,
    /// MBS subchannel control (8.6).
    Mcsc,
}

pub(super) const FORMER_MCMC: &str = "MCCP";

impl Protocol {
    #[inline]
    pub(super) fn named(name: &[u8]) -> Option<Self> {
        match name {
            // As a comparison and not a pattern, the usual name takes one instruction.
            _ if name == b"MCPT" => Some(Self::Mcpt),
            b"MCPC" => Some(Self::Mcpc),
            b"MCMC" | b"MCCP" => Some(Self::Mcmc),
            b"MCNC" => Some(Self::Mcnc),
            b"MCSC" => Some(Self::Mcsc),
            _ => None,
        }
    }

    /// The current APP name.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Mcpt => "MCPT",
            Self::Mcpc => "MCPC",
            Self::Mcmc => "MCMC",
            Self::Mcnc => "MCNC",
            Self::Mcsc => "MCSC",
        }
    }

    /// The bit of the subtype that asks for an acknowledgement; zero in the multicast protocols.
    pub(crate) const fn ack_bit(self) -> u8 {
        if matches!(self, Self::Mcpt | Self::Mcpc) { 0x10 } else { 0 }
    }
}

/// A protocol and a subtype without its ack bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MessageType {
    protocol: Protocol,
    code: u8,
}

macro_rules! message_types {
    ($($constant:ident = $protocol:ident $code:literal, $name:literal, $clause:literal;)*) => {
        impl MessageType {
            $(
                #[doc = concat!($name, " (", $clause, ").")]
                pub const $constant: Self = Self::new(Protocol::$protocol, $code);
            )*

            /// The name in the specification; `None` if the type is unassigned.
            pub const fn name(self) -> Option<&'static str> {
                match self {
                    $(Self::$constant => Some($name),)*
                    _ => None,
                }
            }

            pub(crate) const fn clause(self) -> &'static str {
                match self {
                    $(Self::$constant => $clause,)*
                    _ => "8.1.4",
                }
            }

            const ALL_NAMES: Names = &[$(($code, $name)),*];
        }
    };
}

message_types! {
    FLOOR_REQUEST = Mcpt 0, "Floor Request", "8.2.4";
    FLOOR_GRANTED = Mcpt 1, "Floor Granted", "8.2.5";
    FLOOR_TAKEN = Mcpt 2, "Floor Taken", "8.2.9";
    FLOOR_DENY = Mcpt 3, "Floor Deny", "8.2.6";
    FLOOR_RELEASE = Mcpt 4, "Floor Release", "8.2.7";
    FLOOR_IDLE = Mcpt 5, "Floor Idle", "8.2.8";
    FLOOR_REVOKE = Mcpt 6, "Floor Revoke", "8.2.10";
    FLOOR_REVOKE_REQUEST = Mcpt 7, "Floor Revoke Request", "8.2.17";
    QUEUE_POSITION_REQUEST = Mcpt 8, "Floor Queue Position Request", "8.2.11";
    QUEUE_POSITION_INFO = Mcpt 9, "Floor Queue Position Info", "8.2.12";
    FLOOR_ACK = Mcpt 10, "Floor Ack", "8.2.13";
    MEDIA_FLOW_CONTROL = Mcpt 11, "Unicast Media Flow Control", "8.2.16";
    QUEUED_FLOOR_REQUESTS = Mcpt 14, "Queued Floor Requests", "8.2.15";
    RELEASE_MULTI_TALKER = Mcpt 15, "Floor Release Multi Talker", "8.2.14";
    CONNECT = Mcpc 0, "Connect", "8.3";
    DISCONNECT = Mcpc 1, "Disconnect", "8.3";
    ACKNOWLEDGE = Mcpc 2, "Acknowledge", "8.3";
    MAP_GROUP_TO_BEARER = Mcmc 0, "Map Group To Bearer", "8.4";
    UNMAP_GROUP_TO_BEARER = Mcmc 1, "Unmap Group To Bearer", "8.4";
    APPLICATION_PAGING = Mcmc 2, "Application Paging", "8.4";
    BEARER_ANNOUNCEMENT = Mcmc 3, "Bearer Announcement", "8.4";
    GROUP_DYNAMIC_DATA_NOTIFY = Mcnc 0, "Group Dynamic Data Notify", "8.5";
    MAP_GROUP_TO_SESSION_STREAM = Mcsc 0, "Map Group To Session Stream", "8.6";
    UNMAP_GROUP_FROM_SESSION_STREAM = Mcsc 1, "Unmap Group From Session Stream", "8.6";
    MBS_APPLICATION_PAGING = Mcsc 2, "MBS Application Paging", "8.6";
    SESSION_ANNOUNCEMENT = Mcsc 3, "Session Announcement", "8.6";
}

impl MessageType {
    /// The MCPT rows, which come first in the table.
    pub(crate) const FLOOR_NAMES: Names = Self::ALL_NAMES.split_at(14).0;

    /// The type with this number, assigned or not.
    pub const fn new(protocol: Protocol, code: u8) -> Self {
        Self { protocol, code }
    }

    /// The protocol it belongs to.
    pub const fn protocol(self) -> Protocol {
        self.protocol
    }

    /// The subtype without its ack bit.
    pub const fn code(self) -> u8 {
        self.code
    }

    pub(super) const fn may_ask_for_ack(self) -> bool {
        match self.protocol {
            Protocol::Mcpt => matches!(self.code, 1..=5 | 9 | 11 | 14),
            Protocol::Mcpc => matches!(self.code, 0 | 1),
            _ => false,
        }
    }

    /// The specification draws these two without the SSRC word.
    pub(super) const fn is_announcement(self) -> bool {
        matches!(self, Self::BEARER_ANNOUNCEMENT | Self::SESSION_ANNOUNCEMENT)
    }
}

impl fmt::Display for MessageType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => f.write_str(name),
            None => write!(f, "Unknown {} message type {}", self.protocol.name(), self.code),
        }
    }
}
