//! The one list of the rules. It feeds the expert items, `mcpt rules` and the manual.

use super::rule::Rule;
use super::{announcements, between, cancelling, encoding, floor, media, revoking, sdp, transport};
use crate::wire::{DiagnosticKind, Severity};

macro_rules! finding_kinds {
    ($($kind:ident = $family:ident::$rule:ident;)*) => {
        /// What a [`Finding`](crate::analysis::Finding) is about: one rule, and one expert item in
        /// Wireshark. `mcpt rules` explains each.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum FindingKind {
            $(#[doc = concat!("The rule `", stringify!($rule), "` of the family `", stringify!($family), "`.")] $kind,)*
        }

        impl FindingKind {
            /// Every kind.
            pub const ALL: &[Self] = &[$(Self::$kind),*];

            pub(super) const RULES: &[Rule] = &[$($family::$rule),*];
        }
    };
}

// A released kind keeps its place, so new ones go last.
finding_kinds! {
    Malformed = encoding::MALFORMED;
    Nonstandard = encoding::NONSTANDARD;
    UnknownField = encoding::UNKNOWN_FIELD;
    UnknownType = encoding::UNKNOWN_TYPE;
    ReservedValue = encoding::RESERVED_VALUE;
    Encrypted = encoding::ENCRYPTED;
    AuthenticationFailed = encoding::AUTHENTICATION_FAILED;
    MissingField = encoding::MISSING_FIELD;
    Unexpected = announcements::UNEXPECTED;
    NoResponse = floor::NO_RESPONSE;
    NoAck = transport::NO_ACK;
    SlowAccess = floor::SLOW_ACCESS;
    TrackMismatch = between::TRACK_MISMATCH;
    SequenceBackwards = announcements::SEQUENCE_BACKWARDS;
    CancelFailed = cancelling::FAILED;
    CancelNoResult = cancelling::NO_RESULT;
    CancelLateResult = cancelling::LATE_RESULT;
    CancelUnsolicitedResult = cancelling::UNSOLICITED_RESULT;
    CancelGrantedAfter = cancelling::GRANTED_AFTER;
    Limit = encoding::LIMIT;
    ClockStep = encoding::CLOCK_STEP;
    CancelDiscarded = cancelling::DISCARDED;
    CancelNotNotified = cancelling::NOT_NOTIFIED;
    CancelOnlySender = cancelling::ONLY_SENDER;
    CancelWrongUser = cancelling::WRONG_USER;
    CancelWrongRequester = cancelling::WRONG_REQUESTER;
    CancelResultList = cancelling::RESULT_LIST;
    CancelResultCode = cancelling::RESULT_CODE;
    CancelRefusedButDone = cancelling::REFUSED_BUT_DONE;
    SecondGrant = floor::SECOND_GRANT;
    QueueOrder = floor::QUEUE_ORDER;
    IdleWithQueue = floor::IDLE_WITH_QUEUE;
    GrantWithdrawn = floor::GRANT_WITHDRAWN;
    AnswerForState = floor::ANSWER_FOR_STATE;
    Broadcast = floor::BROADCAST;
    PriorityRaised = floor::PRIORITY_RAISED;
    Position = floor::POSITION;
    NoTaken = announcements::NO_TAKEN;
    NoIdle = announcements::NO_IDLE;
    TakenMismatch = announcements::TAKEN_MISMATCH;
    IndicatorMissing = announcements::INDICATOR;
    TalkerSsrc = announcements::TALKER_SSRC;
    SequenceStuck = announcements::SEQUENCE_STUCK;
    IdleWithTalker = announcements::IDLE_WITH_TALKER;
    TalkerList = announcements::TALKER_LIST;
    Overrun = revoking::OVERRUN;
    RevokeEarly = revoking::REVOKE_EARLY;
    RevokeTarget = revoking::REVOKE_TARGET;
    RevokeRepeat = revoking::REVOKE_REPEAT;
    RevokeNotRepeated = revoking::REVOKE_NOT_REPEATED;
    Repeats = revoking::REPEATS;
    DualBit = revoking::DUAL_BIT;
    AckFields = transport::ACK_FIELDS;
    Direction = transport::DIRECTION;
    UnicastOnly = transport::UNICAST_ONLY;
    TrackNotRemoved = between::TRACK_LEAKED;
    NotForwarded = between::NOT_FORWARDED;
    SessionIdentity = transport::SESSION_IDENTITY;
    NoDisconnect = transport::NO_DISCONNECT;
    MediaWithoutFloor = media::WITHOUT_FLOOR;
    MediaNotRevoked = media::NOT_REVOKED;
    NoMedia = media::NONE;
    NotJudged = encoding::NOT_JUDGED;
    PositionZero = floor::POSITION_ZERO;
    MediaTalksOn = media::TALKS_ON;
    SilentEnd = floor::SILENT_END;
    SipUnread = encoding::SIP_UNREAD;
    TrackQueueing = between::TRACK_QUEUEING;
    TrackNotAdded = between::TRACK_NOT_ADDED;
    CancelNotPassedOn = between::CANCEL_KEPT;
    ChangedInBetween = between::CHANGED;
    OutOfState = announcements::OUT_OF_STATE;
    PositionNotQueued = floor::NOT_QUEUED;
    QueueJumped = floor::QUEUE_JUMPED;
    CancelRequesterSsrc = cancelling::REQUESTER_SSRC;
    SdpNotOffered = sdp::NOT_OFFERED;
    SdpGrant = sdp::GRANT;
    StrayAck = transport::STRAY_ACK;
}

impl FindingKind {
    pub(super) const fn rule(self) -> &'static Rule {
        &Self::RULES[self as usize]
    }

    /// The filter name, such as `mcpt.cancel.no_result`.
    pub const fn name(self) -> &'static str {
        self.rule().name
    }

    /// How much it matters.
    pub const fn severity(self) -> Severity {
        self.rule().severity
    }

    /// What it means, in a few words.
    pub const fn summary(self) -> &'static str {
        self.rule().summary
    }

    /// The main clause of TS 24.380 behind it; empty if there is none.
    pub const fn clause(self) -> &'static str {
        self.rule().clause
    }

    /// What the rule demands, for a person.
    pub const fn demands(self) -> &'static str {
        self.rule().demands
    }

    /// What the capture must show before it is reported, for a person.
    pub const fn evidence(self) -> &'static str {
        self.rule().evidence
    }

    /// What looks alike and is not reported, for a person.
    pub const fn exceptions(self) -> &'static str {
        self.rule().exceptions
    }

    /// Whether it is about how a message is written, and not about a procedure.
    pub const fn is_about_encoding(self) -> bool {
        self.rule().encoding
    }

    /// The kinds before this one in the list are found in the bytes alone.
    pub(crate) const fn needs_analysis(self) -> bool {
        self as u8 >= Self::MissingField as u8
    }
}

impl From<DiagnosticKind> for FindingKind {
    fn from(kind: DiagnosticKind) -> Self {
        match kind {
            DiagnosticKind::Malformed => Self::Malformed,
            DiagnosticKind::Nonstandard => Self::Nonstandard,
            DiagnosticKind::UnknownField => Self::UnknownField,
            DiagnosticKind::UnknownType => Self::UnknownType,
            DiagnosticKind::ReservedValue => Self::ReservedValue,
            DiagnosticKind::Encrypted => Self::Encrypted,
        }
    }
}
