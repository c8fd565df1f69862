use std::fmt;

use super::Names;

macro_rules! protocols {
    ($($(#[$doc:meta])* $protocol:ident, $name:literal, $ack_bit:literal;)*) => {
        /// The RTCP APP names of TS 24.380 and TS 24.581. Each has its own message types.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Protocol {
            $($(#[$doc])* $protocol,)*
        }

        impl Protocol {
            #[inline]
            pub(crate) fn named(name: &[u8]) -> Option<Self> {
                // As comparisons and not patterns, each name takes one instruction.
                match name {
                    $(_ if name == $name.as_bytes() => Some(Self::$protocol),)*
                    _ => (name == FORMER_MCMC.as_bytes()).then_some(Self::Mcmc),
                }
            }

            /// The current APP name.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$protocol => $name,)*
                }
            }

            /// The bit of the subtype that asks for an acknowledgement; zero in the multicast protocols.
            #[inline]
            pub(crate) const fn ack_bit(self) -> u8 {
                match self {
                    $(Self::$protocol => $ack_bit,)*
                }
            }
        }
    };
}

protocols! {
    /// Floor control (8.2).
    Mcpt, "MCPT", 0x10;
    /// Pre-established session call control (8.3).
    Mcpc, "MCPC", 0x10;
    /// MBMS subchannel control (8.4), formerly named `MCCP`.
    Mcmc, "MCMC", 0;
    /// MBMS notifications (8.5).
    Mcnc, "MCNC", 0;
    /// MBS subchannel control (8.6).
    Mcsc, "MCSC", 0;
    /// MCVideo transmission control from client to server.
    Mcv0, "MCV0", 0x10;
    /// MCVideo transmission control from server to client.
    Mcv1, "MCV1", 0x10;
    /// MCVideo transmission control in either direction.
    Mcv2, "MCV2", 0x10;
    /// MCVideo's MBMS subchannel control.
    Mcv3, "MCV3", 0;
    /// MCVideo's MBMS notifications.
    Mcv4, "MCV4", 0;
    /// MCVideo's MBS subchannel control.
    Mcv5, "MCV5", 0;
}

pub(super) const FORMER_MCMC: &str = "MCCP";

impl Protocol {
    /// Whether it belongs to MCVideo.
    #[inline]
    pub const fn is_video(self) -> bool {
        matches!(self, Self::Mcv0 | Self::Mcv1 | Self::Mcv2 | Self::Mcv3 | Self::Mcv4 | Self::Mcv5)
    }
}

/// A protocol and a subtype without its ack bit.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MessageType {
    protocol: Protocol,
    code: u8,
}

/// Defines the constants, and `$row`, which gives a type's name and clause.
macro_rules! message_types {
    ($row:ident; $($constant:ident = $protocol:ident $code:literal, $name:literal $(, $clause:literal)?;)*) => {
        impl MessageType {
            $(
                #[doc = concat!($name, $(" (", $clause, ")",)? ".")]
                pub const $constant: Self = Self::new(Protocol::$protocol, $code);
            )*

            pub(in crate::wire) const fn $row(self) -> Option<(&'static str, &'static str)> {
                match self {
                    $(Self::$constant => Some(($name, concat!($($clause)?))),)*
                    _ => None,
                }
            }
        }
    };
}
pub(super) use message_types;

message_types! {
    speech_row;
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
    pub(crate) const FLOOR_NAMES: Names = &{
        let mut names = [(0, ""); 14];
        let mut code = 0;
        let mut count = 0;
        while count < names.len() {
            if let Some(name) = Self::new(Protocol::Mcpt, code).name() {
                names[count] = (code as u32, name);
                count += 1;
            }
            code += 1;
        }
        names
    };

    const fn row(self) -> Option<(&'static str, &'static str)> {
        if self.protocol.is_video() { self.video_row() } else { self.speech_row() }
    }

    /// The name in the specification; `None` if the type is unassigned.
    pub const fn name(self) -> Option<&'static str> {
        match self.row() {
            Some((name, _)) => Some(name),
            None => None,
        }
    }

    /// The clause of TS 24.380; empty if none applies.
    pub(crate) const fn clause(self) -> &'static str {
        match self.row() {
            Some((_, clause)) => clause,
            None if self.protocol.is_video() => "",
            None => "8.1.4",
        }
    }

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
            Protocol::Mcv0 | Protocol::Mcv1 => true,
            Protocol::Mcv2 => !matches!(self, Self::TRANSMISSION_CONTROL_ACK),
            _ => false,
        }
    }

    /// The specification draws these without the SSRC word.
    pub(super) const fn is_announcement(self) -> bool {
        matches!(
            self,
            Self::BEARER_ANNOUNCEMENT
                | Self::SESSION_ANNOUNCEMENT
                | Self::VIDEO_BEARER_ANNOUNCEMENT
                | Self::VIDEO_SESSION_ANNOUNCEMENT
        )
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

impl fmt::Debug for MessageType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "MessageType({} {}: {self})", self.protocol.name(), self.code)
    }
}
