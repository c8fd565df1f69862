//! Enumerations. Each is a number with named constants, so a reserved value is kept.

use std::fmt;
use std::ops::BitOr;

/// The defined values of an enumeration and their names.
pub(crate) type Names = &'static [(u32, &'static str)];

macro_rules! code {
    ($(#[$doc:meta])* plain $name:ident { $($constants:tt)* }) => {
        $crate::wire::codes::code! { $(#[$doc])* pub $name(u16) { $($constants)* } }

        $crate::wire::plain::shapes! {
            $name, 2..=2, nom::Parser::map(nom::number::complete::be_u16, $name),
            |code: $name| $crate::wire::Plain::Code(code.0, code.name());
        }
    };
    ($(#[$doc:meta])* $vis:vis $name:ident($int:ty) { $($constant:ident = $value:literal, $text:literal;)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $vis struct $name($vis $int);

        impl $name {
            $(#[doc = $text] $vis const $constant: Self = Self($value);)*

            pub(crate) const NAMES: $crate::wire::Names = &[$((Self::$constant.0 as u32, $text)),*];

            /// The meaning of the value; `None` if it is reserved.
            $vis fn name(self) -> Option<&'static str> {
                match self {
                    $(Self::$constant => Some($text),)*
                    _ => None,
                }
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                match *self {
                    $(Self::$constant => f.write_str(concat!(stringify!($name), "::", stringify!($constant))),)*
                    _ => f.debug_tuple(stringify!($name)).field(&self.0).finish(),
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                match self.name() {
                    Some(name) => f.write_str(name),
                    None => write!(f, "reserved ({})", self.0),
                }
            }
        }
    };
}
pub(super) use code;

code! {
    /// Why a request was denied (8.2.6.2).
    pub DenyCause(u16) {
        ANOTHER_CLIENT = 1, "another client has permission";
        INTERNAL_ERROR = 2, "internal server error";
        ONLY_ONE_PARTICIPANT = 3, "only one participant";
        RETRY_AFTER = 4, "retry-after timer has not expired";
        RECEIVE_ONLY = 5, "receive only";
        NO_RESOURCES = 6, "no resources available";
        QUEUE_FULL = 7, "queue full";
        OTHER = 255, "other reason";
    }
}

code! {
    /// Why the floor was revoked (8.2.10.2). Clause 6.3.4.4.16 gives cause 7 the number 8.
    pub RevokeCause(u16) {
        ONLY_ONE_CLIENT = 1, "only one client";
        TOO_LONG = 2, "media burst too long";
        NO_PERMISSION = 3, "no permission to send a media burst";
        PRE_EMPTED = 4, "media burst pre-empted";
        NO_RESOURCES = 6, "no resources available";
        BY_ANOTHER_CLIENT = 7, "revoked by another client";
        BY_ANOTHER_CLIENT_ALT = 8, "revoked by another client, as numbered in 6.3.4.4.16";
        OTHER = 255, "other reason";
    }
}

code! {
    /// Whether listeners may request the floor (8.2.3.7).
    plain Permission {
        NOT_ALLOWED = 0, "not allowed";
        ALLOWED = 1, "allowed";
    }
}

code! {
    /// Who sent a Floor Ack (8.2.3.12).
    plain Source {
        PARTICIPANT = 0, "floor participant";
        PARTICIPATING_FUNCTION = 1, "participating function";
        CONTROLLING_FUNCTION = 2, "controlling function";
        NON_CONTROLLING_FUNCTION = 3, "non-controlling function";
    }
}

code! {
    /// Whether the client named by a Track Info field can be queued (8.2.3.13).
    pub Queueing(u8) {
        NOT_SUPPORTED = 0, "not supported";
        SUPPORTED = 1, "supported";
    }
}

code! {
    /// What a Queued Floor Requests message is for (8.2.3.23).
    plain Purpose {
        REQUEST = 0, "Cancel Request";
        RESULT = 1, "Cancel Result";
        NOTIFICATION = 2, "Cancel Notification";
    }
}

code! {
    /// The server's answer to a cancel request (8.2.3.25). A packet does not reveal its release.
    plain CancelResult {
        SUCCESS = 0, "success";
        NOT_AUTHORISED = 1, "not authorised";
        QUEUE_EMPTY = 2, "queue empty";
        NONE_QUEUED = 3, "none of the users is queued";
        SOME_NOT_REMOVED = 4, "some requests not removed (Rel-17: unknown reason)";
        SOME_NOT_QUEUED = 5, "some of the users are not queued";
        UNKNOWN_REASON = 255, "unknown reason";
    }
}

code! {
    /// The kind of call on a pre-established session (8.3.3).
    pub SessionType(u8) {
        NONE = 0, "none";
        PRIVATE = 1, "private";
        PREARRANGED = 3, "prearranged";
        CHAT = 4, "chat";
    }
}

code! {
    /// Whether the called side has answered (8.3.3).
    plain AnswerState {
        UNCONFIRMED = 0, "unconfirmed";
        CONFIRMED = 1, "confirmed";
    }
}

code! {
    /// The client's answer in an MCPC Acknowledge (8.3.3).
    plain ReasonCode {
        ACCEPTED = 0, "accepted";
        BUSY = 1, "busy";
        NOT_ACCEPTED = 2, "not accepted";
        AUTHENTICATION_FAILED = 3, "I_MESSAGE authentication failed";
        INTEGRITY_FAILED = 4, "integrity check failed";
        XML_NOT_DECRYPTED = 5, "XML could not be decrypted";
    }
}

code! {
    /// Why an MCPC Disconnect was sent (8.3.3).
    plain ReasonCause {
        BUSY = 0, "busy";
        AUTHENTICATION_FAILED = 1, "I_MESSAGE authentication failed";
        INTEGRITY_FAILED = 2, "integrity check failed";
        XML_NOT_DECRYPTED = 3, "XML could not be decrypted";
        INACTIVITY = 4, "inactivity timer expired";
        TOO_FEW_PARTICIPANTS = 5, "one participant or none left";
        TOO_FEW_MEMBERS = 6, "too few affiliated members";
        GROUP_CALL_TIMER = 7, "group call timer expired";
        PRIVATE_CALL_TIMER = 8, "private call reached its maximum duration";
        BEARER_FAILED_CALL_ENDED = 9, "media bearer setup failed, call ended";
        BEARER_FAILED_CALL_CONTINUES = 10, "media bearer setup failed, call goes on for others";
    }
}

code! {
    /// The state of a group in an MCNC notification (8.5.3).
    pub GroupStatus(u16) {
        EMERGENCY = 0, "emergency";
        IMMINENT_PERIL = 1, "imminent peril";
    }
}

code! {
    /// A yes-or-no octet: Monitoring State (8.4.3) and Group Call Ongoing (8.5.3).
    pub Switch(u8) {
        OFF = 0, "no";
        ON = 1, "yes";
    }
}

code! {
    /// The top four bits of a key ID. TS 33.180 was not at hand to confirm MuSiK.
    pub(crate) KeyType(u8) {
        GMK = 0, "GMK";
        PCK = 1, "PCK";
        CSK = 2, "CSK";
        SPK = 3, "SPK";
        MKFC = 4, "MKFC";
        MSCCK = 5, "MSCCK";
        MUSIK = 6, "probably MuSiK";
    }
}

/// A place in the queue (8.2.3.5). Whether the head is 0 or 1 is up to the server.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct QueuePosition(pub u8);

impl QueuePosition {
    /// The client is not in the queue.
    pub const NOT_QUEUED: Self = Self(254);
    /// The client is queued, but its place is unknown or withheld.
    pub const WITHHELD: Self = Self(255);

    pub(crate) const NAMES: Names = &[(254, "not queued"), (255, "position withheld")];
}

impl fmt::Display for QueuePosition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Self::NAMES.iter().find(|(value, _)| *value == u32::from(self.0)) {
            Some((_, name)) => f.write_str(name),
            None => write!(f, "position {}", self.0),
        }
    }
}

/// The Floor Indicator bits (8.2.3.15).
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Indicator(pub u16);

impl Indicator {
    /// A: normal call.
    pub const NORMAL: Self = Self(0x8000);
    /// B: broadcast group call.
    pub const BROADCAST: Self = Self(0x4000);
    /// C: system call.
    pub const SYSTEM: Self = Self(0x2000);
    /// D: emergency call.
    pub const EMERGENCY: Self = Self(0x1000);
    /// E: imminent peril call.
    pub const IMMINENT_PERIL: Self = Self(0x0800);
    /// F: queueing supported.
    pub const QUEUEING: Self = Self(0x0400);
    /// G: dual floor.
    pub const DUAL_FLOOR: Self = Self(0x0200);
    /// H: temporary group call.
    pub const TEMPORARY_GROUP: Self = Self(0x0100);
    /// I: multi-talker.
    pub const MULTI_TALKER: Self = Self(0x0080);

    pub(crate) const RESERVED: Self = Self(0x007f);

    /// Whether any bit of `bits` is set.
    pub const fn intersects(self, bits: Self) -> bool {
        self.0 & bits.0 != 0
    }
}

impl BitOr for Indicator {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl fmt::Debug for Indicator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Indicator({:#06x}: {self})", self.0)
    }
}

impl fmt::Display for Indicator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const BITS: [(Indicator, &str); 10] = [
            (Indicator::NORMAL, "normal"),
            (Indicator::BROADCAST, "broadcast"),
            (Indicator::SYSTEM, "system"),
            (Indicator::EMERGENCY, "emergency"),
            (Indicator::IMMINENT_PERIL, "imminent peril"),
            (Indicator::QUEUEING, "queueing"),
            (Indicator::DUAL_FLOOR, "dual floor"),
            (Indicator::TEMPORARY_GROUP, "temporary group"),
            (Indicator::MULTI_TALKER, "multi-talker"),
            (Indicator::RESERVED, "reserved bits"),
        ];
        let mut set = BITS.iter().filter(|(bit, _)| self.intersects(*bit)).map(|(_, name)| name);
        f.write_str(set.next().unwrap_or(&"none"))?;
        set.try_for_each(|name| write!(f, ", {name}"))
    }
}
