//! Which field an ID stands for in each protocol, and how long it may be.

use super::Protocol;

const ANY: usize = u16::MAX as usize;

macro_rules! kinds {
    ($($kind:ident, $subtree:literal, $name:literal, $min:literal..=$max:expr;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Kind {
            $($kind,)*
        }

        impl Kind {
            pub(crate) const ALL: &[Self] = &[$(Self::$kind),*];

            /// The filter name of the field as a whole.
            pub(crate) const fn subtree(self) -> &'static str {
                match self {
                    $(Self::$kind => concat!("mcpt.field.", $subtree),)*
                }
            }

            pub(crate) const fn name(self) -> &'static str {
                match self {
                    $(Self::$kind => $name,)*
                }
            }

            /// The lengths that the value may have.
            pub(super) const fn lengths(self) -> std::ops::RangeInclusive<usize> {
                match self {
                    $(Self::$kind => $min..=$max,)*
                }
            }
        }
    };
}

kinds! {
    Unknown, "unknown", "Unknown field", 0..=ANY;
    Filler, "filler", "Filler", 0..=ANY;
    Priority, "priority", "Floor Priority", 2..=2;
    Duration, "duration", "Duration", 2..=2;
    RejectCause, "reject_cause", "Reject Cause", 2..=ANY;
    QueueInfo, "queue_info", "Queue Info", 2..=2;
    GrantedParty, "granted_party", "Granted Party's Identity", 0..=ANY;
    Permission, "permission", "Permission to Request the Floor", 2..=2;
    UserId, "user_id", "User ID", 0..=ANY;
    Requester, "requester", "Requested Party's Identity", 0..=ANY;
    QueueSize, "queue_size", "Queue Size", 2..=2;
    Sequence, "sequence", "Message Sequence Number", 2..=2;
    QueuedUserId, "queued_user_id", "Queued User ID", 0..=ANY;
    Source, "source", "Source", 2..=2;
    TrackInfo, "track_info", "Track Info", 2..=ANY;
    AckedType, "acked_type", "Message Type", 2..=2;
    Indicator, "indicator", "Floor Indicator", 2..=2;
    AudioSsrc, "audio_ssrc", "Audio SSRC", 6..=6;
    GrantedUsers, "granted_users", "List of Granted Users", 1..=ANY;
    GrantedSsrcs, "granted_ssrcs", "List of SSRCs", 2..=ANY;
    Alias, "alias", "Functional Alias", 0..=ANY;
    Aliases, "aliases", "List of Functional Aliases", 1..=ANY;
    Location, "location", "Location", 1..=ANY;
    Locations, "locations", "List of Locations", 1..=ANY;
    Purpose, "purpose", "Queued Floor Requests Purpose", 2..=2;
    QueuedUsers, "queued_users", "List of Queued Users", 1..=ANY;
    CancelResult, "cancel_result", "Queued Floor Requests Result", 2..=2;
    MediaFlow, "media_flow", "Media Flow Control Indicator", 2..=2;
    RevokeUserId, "revoke_user_id", "Floor Revoke Request User Identity", 0..=ANY;
    MediaStreams, "media_streams", "Media Streams", 2..=2;
    Session, "session", "MCPTT Session Identity", 1..=ANY;
    Warning, "warning", "Warning Text", 0..=ANY;
    GroupId, "group_id", "MCPTT Group ID", 0..=ANY;
    AnswerState, "answer_state", "Answer State", 2..=2;
    InvitingUser, "inviting_user", "Inviting MCPTT User Identity", 0..=ANY;
    ReasonCode, "reason_code", "Reason Code", 2..=2;
    ReasonCause, "reason_cause", "Reason Cause", 2..=2;
    InvitedUser, "invited_user", "Invited MCPTT User Identity", 0..=ANY;
    IMessage, "i_message", "PCK I_MESSAGE", 0..=ANY;
    Subchannel, "subchannel", "Subchannel", 10..=30;
    Tmgi, "tmgi", "TMGI", 3..=6;
    Monitoring, "monitoring", "Monitoring State", 1..=2;
    MbsSessionId, "mbs_session_id", "MBS Session ID", 0..=ANY;
    Status, "status", "Status", 2..=2;
    StatusUser, "status_user", "Status Changing MCPTT User Identity", 0..=ANY;
    CallOngoing, "call_ongoing", "Group Call Ongoing", 1..=2;
    BroadcastAlias, "broadcast_alias", "Group Broadcast Alias", 0..=ANY;
    RegroupAlias, "regroup_alias", "Group Regroup Alias", 0..=ANY;
}

/// The kind of every ID of one protocol.
pub(super) type Table = [Kind; 256];

/// The IDs that the first Rel-13 versions gave to MCPT fields 0 to 13.
pub(super) const EARLY_IDS: [u8; 14] =
    [102, 103, 104, 105, 106, 108, 109, 110, 111, 112, 113, 114, 115, 116];

const fn table(from_zero: &[Kind]) -> Table {
    let mut table = [Kind::Unknown; 256];
    table.split_at_mut(from_zero.len()).0.copy_from_slice(from_zero);
    table
}

static MCPT: Table = {
    use Kind::*;
    #[rustfmt::skip]
    let mut table = table(&[
        Priority, Duration, RejectCause, QueueInfo, GrantedParty,
        Permission, UserId, QueueSize, Sequence, QueuedUserId,
        Source, TrackInfo, AckedType, Indicator, AudioSsrc,
        GrantedUsers, GrantedSsrcs, Alias, Aliases, Location,
        Locations, Purpose, QueuedUsers, CancelResult, MediaFlow,
        RevokeUserId,
    ]);
    let mut id = 0;
    while id < EARLY_IDS.len() {
        table[EARLY_IDS[id] as usize] = table[id];
        id += 1;
    }
    table
};

static MCPC: Table = {
    use Kind::*;
    #[rustfmt::skip]
    let mut table = table(&[
        MediaStreams, Session, Warning, GroupId, AnswerState,
        InvitingUser, ReasonCode, ReasonCause, InvitedUser,
    ]);
    table[192] = IMessage;
    table
};

static MCMC: Table = table(&[Kind::Subchannel, Kind::Tmgi, Kind::GroupId, Kind::Monitoring]);

// The specification gives the group no ID here; 5 is the one in use.
static MCNC: Table = {
    use Kind::*;
    table(&[Status, StatusUser, CallOngoing, BroadcastAlias, RegroupAlias, GroupId])
};

static MCSC: Table =
    table(&[Kind::Subchannel, Kind::MbsSessionId, Kind::GroupId, Kind::Monitoring]);

impl Kind {
    #[inline]
    pub(super) fn table(protocol: Protocol) -> &'static Table {
        match protocol {
            Protocol::Mcpt => &MCPT,
            Protocol::Mcpc => &MCPC,
            Protocol::Mcmc => &MCMC,
            Protocol::Mcnc => &MCNC,
            Protocol::Mcsc => &MCSC,
        }
    }

    /// A set of kinds, one bit for each.
    pub(crate) const fn set(kinds: &[Self]) -> u64 {
        match kinds {
            [] => 0,
            [first, rest @ ..] => 1 << *first as u8 | Self::set(rest),
        }
    }

    #[inline]
    pub(crate) const fn is_in(self, set: u64) -> bool {
        set & 1 << self as u8 != 0
    }

    /// The current ID of this field in `protocol`, if it has one there.
    pub(super) fn id(self, protocol: Protocol) -> Option<u8> {
        let listed = match (self, protocol) {
            (Self::Requester, _) => Self::UserId,
            (Self::Tmgi, Protocol::Mcsc) => Self::MbsSessionId,
            _ => self,
        };
        (0..=u8::MAX).find(|&id| Self::table(protocol)[usize::from(id)] == listed)
    }
}
