use crate::wire::message_type::message_types;
use crate::wire::{MessageType, Protocol};

// A finding cites TS 24.380, so these have no clause.
message_types! {
    video_row;
    TRANSMISSION_REQUEST = Mcv0 0, "Transmission Request";
    TRANSMISSION_RELEASE = Mcv0 2, "Transmission Release";
    VIDEO_QUEUE_POSITION_REQUEST = Mcv0 3, "Queue Position Request";
    RECEIVE_MEDIA_REQUEST = Mcv0 4, "Receive Media Request";
    TRANSMISSION_CANCEL_REQUEST = Mcv0 5, "Transmission Cancel Request";
    REMOTE_TRANSMISSION_REQUEST = Mcv0 7, "Remote Transmission Request";
    REMOTE_TRANSMISSION_CANCEL_REQUEST = Mcv0 8, "Remote Transmission Cancel Request";
    TRANSMISSION_GRANTED = Mcv1 0, "Transmission Granted";
    TRANSMISSION_REJECTED = Mcv1 1, "Transmission Rejected";
    TRANSMISSION_ARBITRATION_TAKEN = Mcv1 2, "Transmission Arbitration Taken";
    TRANSMISSION_ARBITRATION_RELEASE = Mcv1 3, "Transmission Arbitration Release";
    TRANSMISSION_REVOKED = Mcv1 4, "Transmission Revoked";
    VIDEO_QUEUE_POSITION_INFO = Mcv1 5, "Queue Position Info";
    MEDIA_TRANSMISSION_NOTIFICATION = Mcv1 6, "Media Transmission Notification";
    RECEIVE_MEDIA_RESPONSE = Mcv1 7, "Receive Media Response";
    MEDIA_RECEPTION_NOTIFICATION = Mcv1 8, "Media Reception Notification";
    TRANSMISSION_CANCEL_RESPONSE = Mcv1 9, "Transmission Cancel Response";
    TRANSMISSION_CANCEL_REQUEST_NOTIFY = Mcv1 10, "Transmission Cancel Request Notify";
    REMOTE_TRANSMISSION_RESPONSE = Mcv1 11, "Remote Transmission Response";
    REMOTE_TRANSMISSION_CANCEL_RESPONSE = Mcv1 12, "Remote Transmission Cancel Response";
    MEDIA_RECEPTION_OVERRIDE_NOTIFICATION = Mcv1 13, "Media Reception Override Notification";
    TRANSMISSION_END_NOTIFY = Mcv1 14, "Transmission End Notify";
    TRANSMISSION_IDLE = Mcv1 15, "Transmission Idle";
    TRANSMISSION_END_REQUEST = Mcv2 0, "Transmission End Request";
    TRANSMISSION_END_RESPONSE = Mcv2 1, "Transmission End Response";
    MEDIA_RECEPTION_END_REQUEST = Mcv2 2, "Media Reception End Request";
    MEDIA_RECEPTION_END_RESPONSE = Mcv2 3, "Media Reception End Response";
    TRANSMISSION_CONTROL_ACK = Mcv2 4, "Transmission Control Ack";
    VIDEO_MAP_GROUP_TO_BEARER = Mcv3 0, "Map Group To Bearer";
    VIDEO_UNMAP_GROUP_TO_BEARER = Mcv3 1, "Unmap Group To Bearer";
    VIDEO_APPLICATION_PAGING = Mcv3 2, "Application Paging";
    VIDEO_BEARER_ANNOUNCEMENT = Mcv3 3, "Bearer Announcement";
    VIDEO_GROUP_DYNAMIC_DATA_NOTIFY = Mcv4 0, "Group Dynamic Data Notify";
    VIDEO_MAP_GROUP_TO_SESSION_STREAM = Mcv5 0, "Map Group To Session Stream";
    VIDEO_UNMAP_GROUP_FROM_SESSION_STREAM = Mcv5 1, "Unmap Group From Session Stream";
    VIDEO_MBS_APPLICATION_PAGING = Mcv5 2, "MBS Application Paging";
    VIDEO_SESSION_ANNOUNCEMENT = Mcv5 3, "Session Announcement";
}

impl MessageType {
    /// Current versions have voided these subtypes, but some implementations still know them.
    pub(in crate::wire) const fn is_withdrawn(self) -> bool {
        matches!(self, Self::TRANSMISSION_CANCEL_REQUEST | Self::TRANSMISSION_CANCEL_RESPONSE)
    }
}
