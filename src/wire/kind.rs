//! Which field an ID stands for in each protocol.

use super::{Kind, Protocol, video};

/// The kind of every ID of one protocol.
pub(super) type Table = [Kind; 256];

/// The IDs that the first Rel-13 versions gave to MCPT fields 0 to 13.
pub(super) const EARLY_IDS: [u8; 14] =
    [102, 103, 104, 105, 106, 108, 109, 110, 111, 112, 113, 114, 115, 116];

pub(super) const fn table(from_zero: &[Kind]) -> Table {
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
            Protocol::Mcnc | Protocol::Mcv4 => &MCNC,
            Protocol::Mcsc => &MCSC,
            Protocol::Mcv0 | Protocol::Mcv1 | Protocol::Mcv2 => &video::FIELDS,
            Protocol::Mcv3 => &video::MULTICAST_FIELDS[0],
            Protocol::Mcv5 => &video::MULTICAST_FIELDS[1],
        }
    }

    /// A set of kinds, one bit for each. The kinds from 63 on share a bit, and cannot be listed.
    pub(crate) const fn set(kinds: &[Self]) -> u64 {
        match kinds {
            [] => 0,
            [first, rest @ ..] => {
                assert!((*first as u8) < 63);
                1 << *first as u8 | Self::set(rest)
            }
        }
    }

    #[inline]
    pub(crate) fn is_in(self, set: u64) -> bool {
        set >> (self as u8).min(63) & 1 != 0
    }

    /// The current ID of this field in `protocol`, if it has one there.
    pub(super) fn id(self, protocol: Protocol) -> Option<u8> {
        let listed = match (self, protocol) {
            (Self::Requester, _) => Self::UserId,
            (Self::Tmgi, Protocol::Mcsc | Protocol::Mcv5) => Self::MbsSessionId,
            _ => self,
        };
        (0..=u8::MAX).find(|&id| Self::table(protocol)[usize::from(id)] == listed)
    }
}
