//! Every kind of field, and its typed value.

use std::ops::RangeInclusive;

use super::plain::{Plain, Shape};
use super::{
    AnswerState, CancelResult, DenyCause, GroupStatus, Indicator, List, ListForm, Location,
    MessageType, Permission, Purpose, QueuePosition, ReasonCause, ReasonCode, ReceptionMode,
    RevokeCause, SessionType, Source, Subchannel, Switch, Text, Tmgi, TrackInfo,
    TransmissionSource, VideoSubchannel,
};

const ANY: usize = u16::MAX as usize;

/// A `plain` field holds one [`Shape`], which says how to read, write, check and show it.
/// An `other` field has code of its own for that, and one or more of the `values`.
macro_rules! fields {
    (
        plain { $($(#[$doc:meta])* $plain:ident($shape:ty), $plain_name:literal;)* }
        other { $($other:ident, $name:literal, $lengths:expr;)* }
        values { $($values:tt)* }
    ) => {
        /// The value of a field. Numbers in the descriptions are field IDs.
        ///
        /// MCVideo shares the variants of the fields that it has in common with MCPTT.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Value<'a> {
            $($(#[$doc])* $plain($shape),)*
            $($values)*
        }

        impl<'a> Value<'a> {
            /// `other` is asked about the kinds that are not plain.
            #[inline(always)]
            pub(super) fn read(kind: Kind, raw: &'a [u8], other: impl FnOnce() -> Option<Self>) -> Option<Self> {
                match kind {
                    $(Kind::$plain => Shape::read(raw).map(Self::$plain),)*
                    _ => other(),
                }
            }

            #[inline]
            pub(crate) fn as_plain(&self) -> Option<(Kind, Plain<'a>)> {
                match *self {
                    $(Self::$plain(value) => Some((Kind::$plain, value.plain())),)*
                    _ => None,
                }
            }
        }

        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Kind {
            $($other,)*
            $($plain,)*
        }

        impl<'a> Kind {
            pub(crate) const ALL: &'static [Self] = &[$(Self::$other,)* $(Self::$plain,)*];

            pub(crate) const fn name(self) -> &'static str {
                match self {
                    $(Self::$other => $name,)*
                    $(Self::$plain => $plain_name,)*
                }
            }

            /// The lengths that the value may have.
            pub(super) const fn lengths(self) -> RangeInclusive<usize> {
                match self {
                    $(Self::$other => $lengths,)*
                    $(Self::$plain => <$shape as Shape<'a>>::LENGTHS,)*
                }
            }
        }
    };
}

fields! {
    plain {
        /// 0: from 0, the lowest and the default, to 255.
        Priority(u8), "Floor Priority";
        /// 1: the seconds that the talker may transmit.
        Duration(u16), "Duration";
        /// 4: who has the floor.
        GrantedParty(Text<'a>), "Granted Party's Identity";
        /// 5: whether listeners may request the floor.
        Permission(Permission), "Permission to Request the Floor";
        /// 6.
        UserId(Text<'a>), "User ID";
        /// 6 in Queued Floor Requests: who asked for the cancellation.
        Requester(Text<'a>), "Requested Party's Identity";
        /// 7: the number of queue entries that follow, off-network.
        QueueSize(u16), "Queue Size";
        /// 8: counts Floor Taken and Floor Idle.
        Sequence(u16), "Message Sequence Number";
        /// 9.
        QueuedUserId(Text<'a>), "Queued User ID";
        /// 10: who sent a Floor Ack.
        Source(Source), "Source";
        /// 13.
        Indicator(Indicator), "Floor Indicator";
        /// 14: of the talker, or off-network of a queued user.
        AudioSsrc(u32), "Audio SSRC";
        /// 17: a functional alias.
        Alias(Text<'a>), "Functional Alias";
        /// 21.
        Purpose(Purpose), "Queued Floor Requests Purpose";
        /// 23.
        CancelResult(CancelResult), "Queued Floor Requests Result";
        /// 25: the talker to cut off.
        RevokeUserId(Text<'a>), "Floor Revoke Request User Identity";
        /// MCPC 2: the text of a SIP warning.
        Warning(Text<'a>), "Warning Text";
        /// The group, in every protocol but MCPT.
        GroupId(Text<'a>), "MCPTT Group ID";
        /// MCPC 4.
        AnswerState(AnswerState), "Answer State";
        /// MCPC 5.
        InvitingUser(Text<'a>), "Inviting MCPTT User Identity";
        /// MCPC 6.
        ReasonCode(ReasonCode), "Reason Code";
        /// MCPC 7.
        ReasonCause(ReasonCause), "Reason Cause";
        /// MCPC 8.
        InvitedUser(Text<'a>), "Invited MCPTT User Identity";
        /// MCPC 192: a MIKEY-SAKKE message, binary or base64.
        IMessage(&'a [u8]), "PCK I_MESSAGE";
        /// MCMC and MCSC 3.
        Monitoring(Switch), "Monitoring State";
        /// MCSC 1.
        MbsSessionId(&'a [u8]), "MBS Session ID";
        /// MCNC 1: who changed the status.
        StatusUser(Text<'a>), "Status Changing MCPTT User Identity";
        /// MCNC 2.
        CallOngoing(Switch), "Group Call Ongoing";
        /// MCNC 3.
        BroadcastAlias(Text<'a>), "Group Broadcast Alias";
        /// MCNC 4.
        RegroupAlias(Text<'a>), "Group Regroup Alias";
        /// MCVideo 4.
        TransmittingUser(Text<'a>), "Transmitting User";
        /// MCVideo 10: who sent a Transmission Control Ack.
        TransmissionSource(TransmissionSource), "Source";
        /// MCVideo 12: the subtype that is acknowledged.
        AckedSubtype(u8), "Message Type";
        /// MCVideo 15: whether the request was granted. Anything but 0 reads as true.
        TransmissionResult(bool), "Result";
        /// MCVideo 16: the APP name of the message that is acknowledged.
        AckedName(&'a [u8; 4]), "Message Name";
        /// MCVideo 17.
        OverridingId(Text<'a>), "Overriding ID";
        /// MCVideo 18.
        OverriddenId(Text<'a>), "Overridden ID";
        /// MCVideo 19.
        ReceptionPriority(u8), "Reception Priority";
        /// MCVideo 22.
        ReceptionMode(ReceptionMode), "Reception Mode";
        /// MCVideo 23 or 24: of the transmitting user. It is written as 23.
        VideoSsrc(u32), "Video SSRC";
    }
    other {
        Unknown, "Unknown field", 0..=ANY;
        Filler, "Filler", 0..=ANY;
        RejectCause, "Reject Cause", 2..=ANY;
        QueueInfo, "Queue Info", 2..=2;
        TrackInfo, "Track Info", 2..=ANY;
        AckedType, "Message Type", 2..=2;
        GrantedUsers, "List of Granted Users", 1..=ANY;
        GrantedSsrcs, "List of SSRCs", 2..=ANY;
        Aliases, "List of Functional Aliases", 1..=ANY;
        Location, "Location", 1..=ANY;
        Locations, "List of Locations", 1..=ANY;
        QueuedUsers, "List of Queued Users", 1..=ANY;
        MediaFlow, "Media Flow Control Indicator", 2..=2;
        MediaStreams, "Media Streams", 2..=2;
        Session, "MCPTT Session Identity", 1..=ANY;
        Subchannel, "Subchannel", 10..=30;
        Tmgi, "TMGI", 3..=6;
        Status, "Status", 2..=2;
        VideoSubchannel, "Subchannel", 14..=42;
    }
    values {
        /// 2 in a Floor Deny.
        Deny {
            /// Why.
            cause: DenyCause,
            /// The server's words; may be empty.
            phrase: Text<'a>,
        },
        /// 2 in a Floor Revoke.
        Revoke {
            /// Why.
            cause: RevokeCause,
            /// The server's words; may be empty.
            phrase: Text<'a>,
        },
        /// 2 in any other message, where [`MessageType::cause_name`] may know the cause.
        Reject {
            /// The number sent.
            cause: u16,
            /// The server's words; may be empty.
            phrase: Text<'a>,
        },
        /// 3.
        QueueInfo {
            /// The place in the queue.
            position: QueuePosition,
            /// The priority of the queued request.
            priority: u8,
        },
        /// 11.
        TrackInfo(TrackInfo<'a>),
        /// 12: what a Floor Ack acknowledges.
        AckedType(MessageType),
        /// 15: the talkers of a multi-talker group.
        GrantedUsers(List<'a, Text<'a>>),
        /// 16: their audio SSRCs.
        GrantedSsrcs(List<'a, u32>),
        /// 18: the talkers' functional aliases.
        Aliases(List<'a, Text<'a>>),
        /// 19.
        Location(Location<'a>),
        /// 20.
        Locations(List<'a, Location<'a>>),
        /// 22, and the encoding it was found in.
        QueuedUsers(List<'a, Text<'a>>, ListForm),
        /// 24.
        MediaFlow {
            /// Resume the media, or else stop it.
            resume: bool,
        },
        /// MCPC 0: the m-lines that the call uses.
        MediaStreams {
            /// The audio m-line.
            audio_line: u8,
            /// The floor control m-line; 0 if there is none.
            control_line: u8,
        },
        /// MCPC 1.
        Session {
            /// The kind of call.
            session_type: SessionType,
            /// Its SIP URI.
            uri: Text<'a>,
        },
        /// MCMC and MCSC 0.
        Subchannel(Subchannel),
        /// MCV3 and MCV5 0.
        VideoSubchannel(VideoSubchannel),
        /// MCMC 1, and in MCSC each 1 after the first.
        Tmgi(Tmgi),
        /// MCNC 0.
        Status(GroupStatus),
        /// The octets of a field that is unknown, malformed or cut short, or of filler.
        Raw(&'a [u8]),
    }
}
