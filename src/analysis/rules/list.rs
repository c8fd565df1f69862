//! The one list of the rules. It feeds the expert items, `mcpt rules` and the manual.

use super::rule::Rule;
use super::{
    announcements, between, cancelling, encoding, floor, media, queue, revoking, sdp, stuck,
    transport,
};
use crate::wire::{DiagnosticKind, Severity};

macro_rules! finding_kinds {
    ($($(#[$doc:meta])* $kind:ident = $family:ident::$rule:ident;)*) => {
        /// What a [`Finding`](crate::analysis::Finding) is about: one rule, and one expert item in
        /// Wireshark. `mcpt rules` explains each.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum FindingKind {
            $($(#[$doc])* $kind,)*
        }

        impl FindingKind {
            /// Every kind.
            pub const ALL: &[Self] = &[$(Self::$kind),*];

            pub(super) const RULES: &[Rule] = &[$($family::$rule),*];
        }
    };
}

// A test holds each comment to its rule.
finding_kinds! {
    /// `mcpt.malformed`: The bytes cannot be read as specified.
    Malformed = encoding::MALFORMED;
    /// `mcpt.nonstandard`: Read, but in a variant encoding.
    Nonstandard = encoding::NONSTANDARD;
    /// `mcpt.unknown_field`: The field ID is not assigned.
    UnknownField = encoding::UNKNOWN_FIELD;
    /// `mcpt.unknown_type`: The subtype is not assigned.
    UnknownType = encoding::UNKNOWN_TYPE;
    /// `mcpt.reserved_value`: A field holds a reserved value.
    ReservedValue = encoding::RESERVED_VALUE;
    /// `mcpt.srtcp.encrypted`: The message is encrypted and there is no key for it.
    Encrypted = encoding::ENCRYPTED;
    /// `mcpt.srtcp.auth_failed`: SRTCP authentication failed.
    AuthenticationFailed = encoding::AUTHENTICATION_FAILED;
    /// `mcpt.missing_field`: A mandatory field is absent.
    MissingField = encoding::MISSING_FIELD;
    /// `mcpt.unexpected`: The message has no procedure in the known state.
    Unexpected = announcements::UNEXPECTED;
    /// `mcpt.no_response`: A request got no answer.
    NoResponse = floor::NO_RESPONSE;
    /// `mcpt.no_ack`: A message that asks for an ack got none.
    NoAck = transport::NO_ACK;
    /// `mcpt.slow_access`: A Floor Request was answered slowly.
    SlowAccess = floor::SLOW_ACCESS;
    /// `mcpt.track.mismatch`: A message to one user does not echo their Track Info.
    TrackMismatch = between::TRACK_MISMATCH;
    /// `mcpt.seq.backwards`: The sequence number stepped back.
    SequenceBackwards = announcements::SEQUENCE_BACKWARDS;
    /// `mcpt.cancel.failed`: A cancel result other than success.
    CancelFailed = cancelling::FAILED;
    /// `mcpt.cancel.no_result`: A cancel request got no result.
    CancelNoResult = cancelling::NO_RESULT;
    /// `mcpt.cancel.late_result`: A cancel result came after T134.
    CancelLateResult = cancelling::LATE_RESULT;
    /// `mcpt.cancel.unsolicited_result`: A cancel result has no request.
    CancelUnsolicitedResult = cancelling::UNSOLICITED_RESULT;
    /// `mcpt.cancel.granted_after`: The server still serves a cancelled request.
    CancelGrantedAfter = cancelling::GRANTED_AFTER;
    /// `mcpt.limit`: The analysis reached one of its limits.
    Limit = encoding::LIMIT;
    /// `mcpt.clock_step`: The capture's clock stepped while timers ran.
    ClockStep = encoding::CLOCK_STEP;
    /// `mcpt.cancel.discarded`: A cancel request came in a state in which the server discards it.
    CancelDiscarded = cancelling::DISCARDED;
    /// `mcpt.cancel.not_notified`: A user whose request was cancelled got no notification.
    CancelNotNotified = cancelling::NOT_NOTIFIED;
    /// `mcpt.cancel.only_sender`: A request to clear the queue removed only its sender.
    CancelOnlySender = cancelling::ONLY_SENDER;
    /// `mcpt.cancel.wrong_user`: A user lost their place whom the cancel request did not name.
    CancelWrongUser = cancelling::WRONG_USER;
    /// `mcpt.cancel.wrong_requester`: A notification or result does not name the user who asked.
    CancelWrongRequester = cancelling::WRONG_REQUESTER;
    /// `mcpt.cancel.result_list`: A cancel result lists a user who does not belong there.
    CancelResultList = cancelling::RESULT_LIST;
    /// `mcpt.cancel.lists_removed`: A success lists the removed users, as Rel-17 first had it.
    CancelListsRemoved = cancelling::LISTS_REMOVED;
    /// `mcpt.cancel.result_code`: A cancel result does not fit the queue.
    CancelResultCode = cancelling::RESULT_CODE;
    /// `mcpt.cancel.refused_but_done`: A refused cancel request removed a user.
    CancelRefusedButDone = cancelling::REFUSED_BUT_DONE;
    /// `mcpt.second_grant`: The floor was granted while another user held it.
    SecondGrant = floor::SECOND_GRANT;
    /// `mcpt.queue_order`: The floor went to a user who was not at the head of the queue.
    QueueOrder = queue::QUEUE_ORDER;
    /// `mcpt.idle_with_queue`: The floor went idle while a user waited.
    IdleWithQueue = queue::IDLE_WITH_QUEUE;
    /// `mcpt.grant_withdrawn`: The server still serves a request that its user had withdrawn.
    GrantWithdrawn = queue::GRANT_WITHDRAWN;
    /// `mcpt.answer_for_state`: The answer to a Floor Request does not fit the state of the floor.
    AnswerForState = floor::ANSWER_FOR_STATE;
    /// `mcpt.broadcast`: A listener of a broadcast call was allowed to ask for the floor.
    Broadcast = floor::BROADCAST;
    /// `mcpt.priority_raised`: A request was queued at a higher priority than it asked for.
    PriorityRaised = queue::PRIORITY_RAISED;
    /// `mcpt.position`: Two waiting users were told the same place.
    Position = queue::POSITION;
    /// `mcpt.no_taken`: A listener was not told of a talk burst.
    NoTaken = announcements::NO_TAKEN;
    /// `mcpt.no_idle`: A listener was not told that the floor went idle.
    NoIdle = announcements::NO_IDLE;
    /// `mcpt.taken_mismatch`: Floor Taken does not match the grant.
    TakenMismatch = announcements::TAKEN_MISMATCH;
    /// `mcpt.indicator_missing`: A message does not mark a special call as its grant or its SIP does.
    IndicatorMissing = announcements::INDICATOR;
    /// `mcpt.talker_ssrc`: Floor Taken has the talker's SSRC in its header.
    TalkerSsrc = announcements::TALKER_SSRC;
    /// `mcpt.seq.stuck`: Two different announcements have one sequence number.
    SequenceStuck = announcements::SEQUENCE_STUCK;
    /// `mcpt.idle_with_talker`: The floor went idle while a user was talking.
    IdleWithTalker = announcements::IDLE_WITH_TALKER;
    /// `mcpt.talker_list`: The server names the talkers of a multi-talker call wrongly.
    TalkerList = announcements::TALKER_LIST;
    /// `mcpt.overrun`: A talker went on past the granted duration and was not revoked.
    Overrun = revoking::OVERRUN;
    /// `mcpt.revoke_early`: A talk burst was revoked as too long before its duration had passed.
    RevokeEarly = revoking::REVOKE_EARLY;
    /// `mcpt.revoke_target`: A user who was not talking was revoked.
    RevokeTarget = revoking::REVOKE_TARGET;
    /// `mcpt.revoke_repeat`: A repeated Floor Revoke differs from the first.
    RevokeRepeat = revoking::REVOKE_REPEAT;
    /// `mcpt.revoke_not_repeated`: An unanswered Floor Revoke was not repeated.
    RevokeNotRepeated = revoking::REVOKE_NOT_REPEATED;
    /// `mcpt.repeats`: A message was repeated for longer than it may be.
    Repeats = revoking::REPEATS;
    /// `mcpt.dual_bit`: An overriding talker released the floor without the dual floor bit.
    DualBit = revoking::DUAL_BIT;
    /// `mcpt.ack_fields`: A Floor Ack names the wrong message or source.
    AckFields = transport::ACK_FIELDS;
    /// `mcpt.direction`: A message goes the wrong way.
    Direction = transport::DIRECTION;
    /// `mcpt.unicast_only`: A message for one user was sent by multicast.
    UnicastOnly = transport::UNICAST_ONLY;
    /// `mcpt.track.not_removed`: A non-controlling function left its Track Info in a message that it passed down.
    TrackNotRemoved = between::TRACK_LEAKED;
    /// `mcpt.not_forwarded`: A function in between did not pass a message on.
    NotForwarded = between::NOT_FORWARDED;
    /// `mcpt.session_identity`: Disconnect names another session than Connect did.
    SessionIdentity = transport::SESSION_IDENTITY;
    /// `mcpt.no_disconnect`: A refused Connect was not followed by Disconnect.
    NoDisconnect = transport::NO_DISCONNECT;
    /// `mcpt.media.without_floor`: The server relayed media of a user who did not hold the floor.
    MediaWithoutFloor = media::WITHOUT_FLOOR;
    /// `mcpt.media.not_revoked`: Media without the floor drew no Floor Revoke.
    MediaNotRevoked = media::NOT_REVOKED;
    /// `mcpt.media.none`: A grant was followed by no media.
    NoMedia = media::NONE;
    /// `mcpt.not_judged`: A defect of the capture kept a rule from judging.
    NotJudged = encoding::NOT_JUDGED;
    /// `mcpt.position_zero`: A user who is not queued was told position 0.
    PositionZero = queue::POSITION_ZERO;
    /// `mcpt.media.talks_on`: A former talker talked on, and drew no Floor Revoke with cause 3.
    MediaTalksOn = media::TALKS_ON;
    /// `mcpt.silent_end`: A call fell silent with a request unanswered.
    SilentEnd = floor::SILENT_END;
    /// `mcpt.sip.unread`: The capture holds SIP that could not be read.
    SipUnread = encoding::SIP_UNREAD;
    /// `mcpt.track.not_queueable`: A user was queued whose Track Info says that they cannot be.
    TrackQueueing = between::TRACK_QUEUEING;
    /// `mcpt.track.not_added`: A non-controlling function passed a message up without Track Info.
    TrackNotAdded = between::TRACK_NOT_ADDED;
    /// `mcpt.cancel.not_passed_on`: A non-controlling function did not pass a cancel message on.
    CancelNotPassedOn = between::CANCEL_KEPT;
    /// `mcpt.changed_in_between`: A function in between passed a message on with other fields.
    ChangedInBetween = between::CHANGED;
    /// `mcpt.out_of_state`: A client sent what none of its possible states allows.
    OutOfState = announcements::OUT_OF_STATE;
    /// `mcpt.position_not_queued`: A waiting user was told that they are not queued.
    PositionNotQueued = queue::NOT_QUEUED;
    /// `mcpt.queue_jumped`: A newcomer was placed before a waiter of at least their priority.
    QueueJumped = queue::QUEUE_JUMPED;
    /// `mcpt.cancel.requester_ssrc`: A notification or result has the requester's SSRC in its header.
    CancelRequesterSsrc = cancelling::REQUESTER_SSRC;
    /// `mcpt.sdp.not_offered`: An SDP answer has a parameter that the offer lacked.
    SdpNotOffered = sdp::NOT_OFFERED;
    /// `mcpt.sdp.grant`: An SDP answer grants the floor where it may not.
    SdpGrant = sdp::GRANT;
    /// `mcpt.stray_ack`: A Floor Ack names a message that was not sent.
    StrayAck = transport::STRAY_ACK;
    /// `mcpt.internal_error`: The analysis broke off on an internal error.
    InternalError = encoding::INTERNAL_ERROR;
    /// `mcpt.floor_stuck`: The server keeps the floor for a user who cannot hold it.
    FloorStuck = stuck::FLOOR_STUCK;
    /// `mcpt.no_grant`: A user who asked by SIP was never granted the floor.
    NoGrant = stuck::NO_GRANT;
    /// `mcpt.media.not_relayed`: A talker's speech reached the server and went to nobody.
    MediaNotRelayed = media::NOT_RELAYED;
    /// `mcpt.sdp.queueing`: A user was queued whose SDP has not agreed on that.
    SdpQueueing = sdp::QUEUEING;
    /// `mcpt.sdp.priority`: A user pre-empted the talker with a priority above the agreed one.
    SdpPriority = sdp::PRIORITY;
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

    /// Whether the bytes alone do not show it.
    pub(crate) const fn needs_analysis(self) -> bool {
        !self.rule().encoding || self.rule().message.is_some() || self.rule().deadline.is_some()
    }

    /// Such as `warning mcpt.no_ack`. A finding's line in a tree begins so, and its comment in a saved call.
    pub(crate) fn heading(self) -> String {
        format!("{} {}", self.severity(), self.name())
    }

    /// The rule that a comment in a saved call is about, if any.
    pub(crate) fn heading_of(comment: &str) -> Option<Self> {
        let (start, _) = comment.split_once(": ")?;
        let is_named = |rule: &Self| start.ends_with(rule.name()) && start == rule.heading();
        Self::ALL.iter().copied().find(is_named)
    }

    /// Whether it can be broken by a timer that runs out.
    pub(crate) fn has_deadline(self) -> bool {
        self.rule().deadline.is_some()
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
