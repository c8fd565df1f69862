//! The fields that a message must have in every release (8.2 to 8.6, and the sending procedures).

use super::clock::Mark;
use super::facts::Facts;
use super::leg::LegId;
use super::{Analysis, FindingKind};
use crate::wire::{Kind, MessageType as Type, Purpose};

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
        Type::QUEUED_FLOOR_REQUESTS => match facts.purpose {
            Some(Purpose::REQUEST) => &[Kind::Requester],
            Some(Purpose::RESULT) => &[Kind::CancelResult],
            _ => &[Kind::Purpose],
        },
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

impl Analysis {
    pub(super) fn check_mandatory(
        &mut self,
        facts: &Facts<'_>,
        mark: Mark,
        carrier: Option<LegId>,
    ) {
        let leg = carrier.map(|id| &self.legs[id]);
        // The replies to a dual-floor release are specified without a sequence number (6.3.5.6.5).
        let dual = facts.is_dual() || leg.is_some_and(|leg| leg.saw_dual_floor);
        let required = match facts.may_be_off_network() || leg.is_some_and(|leg| leg.off_network) {
            true => off_network(facts),
            false => on_network(facts),
        };
        for &kind in required {
            if facts.complete && !facts.has(kind) && !(dual && kind == Kind::Sequence) {
                let text = format!("{} lacks the field {}", facts.name(), kind.name());
                self.find(mark, FindingKind::MissingField, facts.message_type.clause(), text);
            }
        }
    }
}
