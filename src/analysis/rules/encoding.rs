//! How one message is written, and notes about the capture and the analysis.

use super::rule::{NOTE, On, Rule, Verdict, View, WARNING};
use super::sentence::{Part, sentence};
use crate::analysis::identify::Standing;
use crate::analysis::model::{Facts, Mark};
use crate::wire::{Kind, MessageType as Type, Purpose, Severity};

const BYTES: Rule =
    Rule { evidence: "The octets of the message alone.", clause: "8.1", encoding: true, ..NOTE };

pub(super) const MALFORMED: Rule = Rule {
    name: "mcpt.malformed",
    severity: Severity::Error,
    summary: "The bytes cannot be read as specified",
    demands: "Lengths, counts and text fit the layout of their field or header.",
    exceptions: "What the capture cut off is not malformed.",
    ..BYTES
};

pub(super) const NONSTANDARD: Rule = Rule {
    name: "mcpt.nonstandard",
    summary: "Read, but in a variant encoding",
    demands: "Fields have their usual encoding. The text names the variant.",
    ..BYTES
};

pub(super) const UNKNOWN_FIELD: Rule = Rule {
    name: "mcpt.unknown_field",
    summary: "The field ID is not assigned",
    demands: "Field IDs are assigned ones. A receiver skips any other.",
    ..BYTES
};

pub(super) const UNKNOWN_TYPE: Rule = Rule {
    name: "mcpt.unknown_type",
    severity: Severity::Warning,
    summary: "The subtype is not assigned",
    demands: "The subtype is an assigned one. A receiver drops any other.",
    ..BYTES
};

pub(super) const RESERVED_VALUE: Rule = Rule {
    name: "mcpt.reserved_value",
    summary: "A field holds a reserved value",
    demands: "Codes and bits have defined values.",
    ..BYTES
};

pub(super) const ENCRYPTED: Rule = Rule {
    name: "mcpt.srtcp.encrypted",
    clause: "13",
    summary: "The message is encrypted and there is no key for it",
    demands: "Nothing; it says what is missing to open the message.",
    ..BYTES
};

pub(super) const AUTHENTICATION_FAILED: Rule = Rule {
    name: "mcpt.srtcp.auth_failed",
    severity: Severity::Warning,
    clause: "13",
    summary: "SRTCP authentication failed",
    demands: "The authentication tag fits a key that applies to the packet.",
    ..BYTES
};

pub(super) const LIMIT: Rule = Rule {
    name: "mcpt.limit",
    summary: "The analysis reached one of its limits",
    demands: "Nothing; it says, once for each limit, that links may be missing.",
    evidence: "Something had to be forgotten that was still in use.",
    ..NOTE
};

pub(super) const INTERNAL_ERROR: Rule = Rule {
    name: "mcpt.internal_error",
    severity: Severity::Error,
    summary: "The analysis broke off on an internal error",
    demands: "Nothing; it is a fault of mcpt, and of no party. What was open at that frame is not judged, and later calls get new numbers.",
    evidence: "The first such error in the capture.",
    ..NOTE
};

pub(super) const SIP_UNREAD: Rule = Rule {
    name: "mcpt.sip.unread",
    summary: "The capture holds SIP that could not be read",
    demands: "Nothing; it says, once for each cause, that calls may lack their names. It stands on the next message of floor control.",
    evidence: "TLS on port 5061, a part of a message that TCP or SCTP never completed, or a compressed copy in HEP.",
    ..NOTE
};

pub(super) const CLOCK_STEP: Rule = Rule {
    name: "mcpt.clock_step",
    summary: "The capture's clock stepped while timers ran",
    demands: "Nothing; it says that an absent answer would go unnoticed.",
    evidence: "A timestamp lies more than 750 ms before an earlier one, while an answer is awaited.",
    exceptions: "Packets less far out of order, as from several interfaces.",
    ..NOTE
};

pub(super) const NOT_JUDGED: Rule = Rule {
    name: "mcpt.not_judged",
    summary: "A defect of the capture kept a rule from judging",
    demands: "Nothing; it says, once for each kind of defect, that faults may go unnoticed.",
    evidence: "A rule would have had a finding. But a message of the call was out of order within 2 s, or the capture has only one direction: answers, and nothing from the side that they answer. Or it is taken at a client whose link loses packets, and one lost would explain the finding.",
    ..NOTE
};

pub(super) const MISSING_FIELD: Rule = Rule {
    name: "mcpt.missing_field",
    clause: "8.2",
    summary: "A mandatory field is absent",
    demands: "A message has the fields that every release demands of it.",
    evidence: "The message was captured whole.",
    exceptions: "Fields newer than Rel-13. The sequence number in a call with dual floor.",
    encoding: true,
    on: On::NEW.or(On::OFF_NETWORK).or(On::MISDIRECTED).or(On::MULTICAST),
    message: Some(missing_field),
    compares: false,
    ..WARNING
};

fn missing_field(view: &View<'_>) -> Option<Verdict> {
    let off_network = view.event.standing == Standing::OffNetwork;
    let verdict = lacks_fields(view.facts, view.mark, off_network, view.call.had_dual_floor)?;
    Some(Verdict { party: Some(view.sender()).filter(|_| !off_network), ..verdict })
}

pub(super) fn lacks_fields(
    facts: &Facts<'_>,
    mark: Mark,
    off_network: bool,
    dual: bool,
) -> Option<Verdict> {
    let required = if off_network || facts.may_be_off_network() {
        self::off_network(facts)
    } else {
        on_network(facts)
    };
    // The replies to a dual-floor release are specified without a sequence number (6.3.5.6.5).
    let excused = |kind| kind == Kind::Sequence && (dual || facts.is_dual());
    let mut missing =
        required.iter().filter(|&&kind| facts.complete && !facts.has(kind) && !excused(kind));
    let first = missing.next()?.name();
    let rest = missing.map(|kind| kind.name()).collect::<Vec<_>>();
    let text = if rest.is_empty() {
        sentence!("{} lacks the field {}", facts.name(), first)
    } else {
        sentence!(
            "{} lacks the fields {} and {}",
            facts.name(),
            first,
            Part::Term(rest.join(" and ").into())
        )
    };
    Some(Verdict::server(mark, text).clause(facts.message_type.clause()).certain())
}

fn on_network(facts: &Facts<'_>) -> &'static [Kind] {
    match facts.message_type {
        Type::FLOOR_GRANTED => &[Kind::Duration, Kind::Priority],
        Type::FLOOR_TAKEN if facts.has(Kind::GrantedUsers) && !facts.has(Kind::AudioSsrc) => {
            &[Kind::Sequence, Kind::GrantedSsrcs]
        }
        Type::FLOOR_TAKEN | Type::FLOOR_IDLE => &[Kind::Sequence],
        Type::FLOOR_DENY | Type::FLOOR_REVOKE => &[Kind::RejectCause],
        Type::FLOOR_REVOKE_REQUEST => &[Kind::RevokeUserId],
        Type::QUEUE_POSITION_INFO => &[Kind::QueueInfo],
        Type::FLOOR_ACK => &[Kind::Source, Kind::AckedType],
        Type::MEDIA_FLOW_CONTROL => &[Kind::MediaFlow],
        Type::RELEASE_MULTI_TALKER => &[Kind::UserId, Kind::AudioSsrc],
        _ if facts.is_cancel(Purpose::REQUEST) => &[Kind::Requester],
        _ if facts.is_cancel(Purpose::RESULT) => &[Kind::CancelResult],
        Type::QUEUED_FLOOR_REQUESTS => &[Kind::Purpose],
        Type::CONNECT | Type::DISCONNECT => &[Kind::Session],
        Type::ACKNOWLEDGE => &[Kind::ReasonCode],
        Type::MAP_GROUP_TO_BEARER => &[Kind::GroupId, Kind::Tmgi, Kind::Subchannel],
        Type::UNMAP_GROUP_TO_BEARER
        | Type::APPLICATION_PAGING
        | Type::MBS_APPLICATION_PAGING
        | Type::UNMAP_GROUP_FROM_SESSION_STREAM => &[Kind::GroupId],
        Type::BEARER_ANNOUNCEMENT => &[Kind::Tmgi],
        Type::MAP_GROUP_TO_SESSION_STREAM => &[Kind::GroupId, Kind::MbsSessionId, Kind::Subchannel],
        Type::SESSION_ANNOUNCEMENT => &[Kind::MbsSessionId],
        _ => &[],
    }
}

fn off_network(facts: &Facts<'_>) -> &'static [Kind] {
    match facts.message_type {
        Type::FLOOR_DENY => &[Kind::UserId, Kind::RejectCause],
        Type::QUEUE_POSITION_INFO => &[Kind::UserId, Kind::QueueInfo],
        Type::FLOOR_REQUEST | Type::FLOOR_GRANTED | Type::FLOOR_TAKEN | Type::FLOOR_RELEASE => {
            &[Kind::UserId]
        }
        _ => &[],
    }
}
