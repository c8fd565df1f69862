use crate::wire::codes::code;
use crate::wire::kind::{Table, table};
use crate::wire::{Indicator, Kind, MessageType, Names};

/// MCV0, MCV1 and MCV2. The specification prints the last ID as both 23 and 24.
pub(in crate::wire) static FIELDS: Table = {
    use Kind::*;
    #[rustfmt::skip]
    let from_zero = [
        Priority, Duration, RejectCause, QueueInfo, TransmittingUser,
        Permission, UserId, QueueSize, Sequence, QueuedUserId,
        TransmissionSource, TrackInfo, AckedSubtype, Indicator, AudioSsrc,
        TransmissionResult, AckedName, OverridingId, OverriddenId, ReceptionPriority,
        GroupId, Alias, ReceptionMode, VideoSsrc, VideoSsrc,
    ];
    table(&from_zero)
};

/// MCV3 and MCV5. MCV4 has the fields of MCNC.
pub(in crate::wire) static MULTICAST_FIELDS: [Table; 2] = {
    use Kind::*;
    [
        table(&[VideoSubchannel, Tmgi, GroupId, Monitoring]),
        table(&[VideoSubchannel, MbsSessionId, GroupId, Monitoring]),
    ]
};

/// The names that MCVideo gives to fields which it shares with MCPTT.
pub(in crate::wire) const fn renamed(kind: Kind) -> &'static str {
    match kind {
        Kind::Priority => "Transmission Priority",
        Kind::Permission => "Permission to Request the Transmission",
        Kind::Indicator => "Transmission Indicator",
        Kind::GroupId => "MCVideo Group ID",
        Kind::StatusUser => "Status Changing MCVideo User Identity",
        _ => kind.name(),
    }
}

code! {
    /// Who sent a Transmission Control Ack.
    plain TransmissionSource {
        PARTICIPANT = 0, "transmission participant";
        PARTICIPATING_FUNCTION = 1, "participating function";
        CONTROLLING_FUNCTION = 2, "controlling function";
        NON_CONTROLLING_FUNCTION = 3, "non-controlling function";
    }
}

code! {
    /// Whether a client receives a new transmission without asking.
    plain ReceptionMode {
        AUTOMATIC = 0, "automatic";
        MANUAL = 1, "manual";
    }
}

pub(crate) const REJECT_CAUSES: Names = &[
    (1, "transmission limit reached"),
    (2, "internal server error"),
    (3, "only one participant"),
    (4, "retry-after timer has not expired"),
    (5, "receive only"),
    (6, "no resources available"),
    (255, "other reason"),
];

pub(crate) const REVOKE_CAUSES: Names = &[
    (1, "only one client"),
    (2, "media burst too long"),
    (3, "no permission to send a media burst"),
    (4, "media burst pre-empted"),
    (5, "terminate the RTP stream"),
    (6, "no resources available"),
    (7, "queue the transmission"),
    (8, "no receiving participant"),
    (255, "other reason"),
];

pub(crate) const RECEIVE_CAUSES: Names = &[
    (2, "internal server error"),
    (4, "retry-after timer has not expired"),
    (5, "send only"),
    (6, "no resources available"),
    (7, "too many streams at once"),
    (255, "other reason"),
];

/// Which list a message's Reject Cause is from.
#[derive(Clone, Copy)]
pub(crate) enum Causes {
    Reject,
    Revoke,
    Receive,
}

impl MessageType {
    pub(crate) fn video_causes(self) -> Option<Causes> {
        match self {
            Self::TRANSMISSION_REJECTED => Some(Causes::Reject),
            Self::TRANSMISSION_REVOKED | Self::TRANSMISSION_END_REQUEST => Some(Causes::Revoke),
            Self::RECEIVE_MEDIA_RESPONSE => Some(Causes::Receive),
            _ => None,
        }
    }

    /// What the cause of a [`Value::Reject`](crate::wire::Value::Reject) means in this MCVideo message.
    pub fn cause_name(self, cause: u16) -> Option<&'static str> {
        let names = [REJECT_CAUSES, REVOKE_CAUSES, RECEIVE_CAUSES][self.video_causes()? as usize];
        names.iter().find(|&&(number, _)| number == u32::from(cause)).map(|&(_, name)| name)
    }
}

impl Indicator {
    /// MCVideo has the bits A to E only. Any other becomes a reserved one.
    pub(crate) fn in_video(self) -> Self {
        Self(self.0 & 0xf800 | u16::from(self.0 & 0x07ff != 0))
    }
}
