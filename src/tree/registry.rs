//! Every filter name, label and value name. Wireshark, the C ABI and the command all read this table.

use super::field::FieldType::{self, *};
use super::field::{FieldInfo, Link, built_in, computed, field};
use crate::analysis::{CallType, FindingKind, Outcome, Party, RequestKind, Role, Scope, Urgency};
use crate::wire::{self, Indicator as Bit, Kind, MessageType};

const U8: FieldType = Unsigned(8);
const U16: FieldType = Unsigned(16);
const U32: FieldType = Unsigned(32);

/// The line of a field that has several values, or none.
const fn subtree(name: &'static str, kind: Kind) -> FieldInfo {
    field(name, kind.name(), Group).of(kind)
}

macro_rules! registry {
    ($($id:ident = $info:expr;)*) => {
        /// A field's place in the registry.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum F {
            $($id,)*
        }

        const FIELDS: &[FieldInfo] = &[$($info),*];
        const IDS: &[F] = &[$(F::$id),*];
    };
}

registry! {
    Message = field("mcpt", "MCPTT Floor Control", Protocol).about("One subtree for each message");
    Type = field("mcpt.type", "Message type", U8).names(MessageType::FLOOR_NAMES).about("The subtype without its ack bit; the names are those of MCPT. Absent in MCVideo");
    AckRequired = field("mcpt.ack_required", "Ack required", Bool).bits(0x10, 8);
    Length = field("mcpt.length", "Length", U16).about("In 32-bit words, minus 1").twin(F::RtcpLength);
    Ssrc = field("mcpt.ssrc", "SSRC", Hex(32)).about("The sender's on this hop").twin(F::RtcpSsrc);
    Name = field("mcpt.name", "Name", Text).about("MCPT, MCPC, MCMC, MCCP, MCNC, MCSC, or MCV0 to MCV5").twin(F::RtcpName);
    Field = field("mcpt.field", "Field", Group).hidden().about("Any field");
    FieldId = field("mcpt.field.id", "Field ID", U8);
    FieldLength = field("mcpt.field.length", "Field length", U16);
    FieldValue = field("mcpt.field.value", "Field value", Bytes).about("Only where the value is not understood");
    Padding = field("mcpt.padding", "Padding", Bytes);
    Surplus = field("mcpt.surplus", "Surplus", Bytes).about("Octets of the datagram that belong to no packet");
    Identity = field("mcpt.identity", "Identity", Text).hidden().about("Every user identity, whichever field holds it");

    Priority = field("mcpt.priority", "Floor priority", U8).of(Kind::Priority).twin(F::OldPriority);
    Duration = field("mcpt.duration", "Duration (s)", U16).of(Kind::Duration).twin(F::OldDuration);
    DenyCause = field("mcpt.deny_cause", "Deny cause", U16).names(wire::DenyCause::NAMES).twin(F::OldDenyCause);
    RevokeCause = field("mcpt.revoke_cause", "Revoke cause", U16).names(wire::RevokeCause::NAMES).twin(F::OldRevokeCause);
    RejectCause = field("mcpt.reject_cause", "Reject cause", U16).about("Outside Floor Deny and Floor Revoke").twin(F::OldRejectCause);
    RejectPhrase = field("mcpt.reject_phrase", "Reject phrase", Text).twin(F::OldRejectPhrase);
    QueuePosition = field("mcpt.queue.position", "Queue position", U8).names(wire::QueuePosition::NAMES).twin(F::OldQueuePosition);
    QueuePriority = field("mcpt.queue.priority", "Queue priority", U8).twin(F::OldQueuePriority);
    QueueSize = field("mcpt.queue.size", "Queue size", U16).of(Kind::QueueSize).twin(F::OldQueueSize);
    GrantedParty = field("mcpt.granted_party", "Granted party", Text).of(Kind::GrantedParty).user().twin(F::OldGrantedParty);
    Permission = field("mcpt.permission", "Permission to request the floor", U16).of(Kind::Permission).names(wire::Permission::NAMES).twin(F::OldPermission);
    UserId = field("mcpt.user_id", "User ID", Text).of(Kind::UserId).user().twin(F::OldUserId);
    Sequence = field("mcpt.seq", "Sequence number", U16).of(Kind::Sequence).twin(F::OldSequence);
    QueuedUserId = field("mcpt.queued_user_id", "Queued user ID", Text).of(Kind::QueuedUserId).user().twin(F::OldQueuedUserId);
    Source = field("mcpt.source", "Source", U16).of(Kind::Source).names(wire::Source::NAMES).twin(F::OldSource);
    TrackQueueing = field("mcpt.track.queueing", "Queueing capability", U8).names(wire::Queueing::NAMES).twin(F::OldQueueing);
    TrackTypeLength = field("mcpt.track.participant_type_length", "Participant type length", U8).twin(F::OldTypeLength);
    TrackType = field("mcpt.track.participant_type", "Participant type", Text).twin(F::OldType);
    TrackReference = field("mcpt.track.reference", "Participant reference", Hex(32)).twin(F::OldReference);
    AckedType = field("mcpt.acked_type", "Acknowledged type", U8).names(MessageType::FLOOR_NAMES).about("Without the ack bit");
    Indicator = field("mcpt.indicator", "Floor indicator", Hex(16)).of(Kind::Indicator).twin(F::OldIndicator);
    Normal = field("mcpt.indicator.normal", "Normal call", Bool).bits(Bit::NORMAL.0, 16).twin(F::OldNormalBit);
    Broadcast = field("mcpt.indicator.broadcast", "Broadcast group call", Bool).bits(Bit::BROADCAST.0, 16).twin(F::OldBroadcastBit);
    System = field("mcpt.indicator.system", "System call", Bool).bits(Bit::SYSTEM.0, 16).twin(F::OldSystemBit);
    Emergency = field("mcpt.indicator.emergency", "Emergency call", Bool).bits(Bit::EMERGENCY.0, 16).twin(F::OldEmergencyBit);
    ImminentPeril = field("mcpt.indicator.imminent_peril", "Imminent peril call", Bool).bits(Bit::IMMINENT_PERIL.0, 16).twin(F::OldImminentPerilBit);
    Queueing = field("mcpt.indicator.queueing", "Queueing supported", Bool).bits(Bit::QUEUEING.0, 16).twin(F::OldQueueingBit);
    DualFloor = field("mcpt.indicator.dual_floor", "Dual floor", Bool).bits(Bit::DUAL_FLOOR.0, 16).twin(F::OldDualFloorBit);
    TemporaryGroup = field("mcpt.indicator.temporary_group", "Temporary group call", Bool).bits(Bit::TEMPORARY_GROUP.0, 16).twin(F::OldTemporaryGroupBit);
    MultiTalker = field("mcpt.indicator.multi_talker", "Multi-talker", Bool).bits(Bit::MULTI_TALKER.0, 16).twin(F::OldMultiTalkerBit);
    AudioSsrc = field("mcpt.audio_ssrc", "Audio SSRC", Hex(32)).of(Kind::AudioSsrc).twin(F::OldSsrc);
    Count = field("mcpt.list.count", "Count", U8).about("The number of entries that a list field promises");
    GrantedUser = field("mcpt.granted_user", "Granted user", Text).twin(F::OldUserId);
    GrantedSsrc = field("mcpt.granted_ssrc", "Granted SSRC", Hex(32)).twin(F::OldSsrc);
    Alias = field("mcpt.alias", "Functional alias", Text).of(Kind::Alias).twin(F::OldAlias);
    LocationType = field("mcpt.location.type", "Location type", U8).names(wire::LocationType::NAMES).twin(F::OldLocationType);
    Mcc = field("mcpt.location.mcc", "Mobile country code", U16);
    Mnc = field("mcpt.location.mnc", "Mobile network code", U16);
    Eci = field("mcpt.location.eci", "E-UTRAN cell identifier", U32).twin(F::OldEci);
    Tac = field("mcpt.location.tac", "Tracking area code", U16).twin(F::OldTac);
    ServiceArea = field("mcpt.location.service_area", "MBMS service area", U16).twin(F::OldServiceArea);
    MbsfnArea = field("mcpt.location.mbsfn_area", "MBSFN area ID", U8).twin(F::OldMbsfnArea);
    Latitude = field("mcpt.location.latitude", "Latitude (degrees north)", Real);
    Longitude = field("mcpt.location.longitude", "Longitude (degrees east)", Real);
    Altitude = field("mcpt.location.altitude", "Altitude (m)", Signed);
    Purpose = field("mcpt.cancel.purpose", "Purpose", U16).of(Kind::Purpose).names(wire::Purpose::NAMES);
    CancelUser = field("mcpt.cancel.user", "User", Text).about("In a request, a user to remove; in a result, one not cancelled");
    CancelResult = field("mcpt.cancel.result", "Result", U16).of(Kind::CancelResult).names(wire::CancelResult::NAMES);
    Requester = field("mcpt.cancel.requester", "Requester", Text).of(Kind::Requester).user().about("Who asked for the cancellation").twin(F::OldUserId);
    MediaFlow = field("mcpt.media_flow", "Resume media", Bool).about("False asks to stop it");
    RevokeUserId = field("mcpt.revoke_user_id", "User to revoke", Text).of(Kind::RevokeUserId).user();

    GroupId = field("mcpt.group_id", "Group ID", Text).of(Kind::GroupId).twin(F::OldGroupId);
    PcAudioLine = field("mcpt.pc.audio_line", "Audio m-line", U8);
    PcControlLine = field("mcpt.pc.control_line", "Floor control m-line", U8).about("0 if there is no floor control");
    PcSessionType = field("mcpt.pc.session_type", "Session type", U8).names(wire::SessionType::NAMES);
    PcSession = field("mcpt.pc.session", "Session", Text);
    PcWarning = field("mcpt.pc.warning", "Warning text", Text).of(Kind::Warning);
    PcAnswerState = field("mcpt.pc.answer_state", "Answer state", U16).of(Kind::AnswerState).names(wire::AnswerState::NAMES);
    PcInvitingUser = field("mcpt.pc.inviting_user", "Inviting user", Text).of(Kind::InvitingUser).user();
    PcInvitedUser = field("mcpt.pc.invited_user", "Invited user", Text).of(Kind::InvitedUser).user();
    PcReasonCode = field("mcpt.pc.reason_code", "Reason code", U16).of(Kind::ReasonCode).names(wire::ReasonCode::NAMES);
    PcReasonCause = field("mcpt.pc.reason_cause", "Reason cause", U16).of(Kind::ReasonCause).names(wire::ReasonCause::NAMES);
    PcIMessage = field("mcpt.pc.i_message", "PCK I_MESSAGE", Bytes).of(Kind::IMessage).about("MIKEY-SAKKE, binary or base64");
    AudioLine = field("mcpt.mbms.audio_line", "Audio m-line", U8).bits(0xf0, 8).twin(F::OldAudioLine);
    FloorLine = field("mcpt.mbms.floor_line", "Floor control m-line", U8).bits(0x0f, 8).twin(F::OldFloorLine);
    IpVersion = field("mcpt.mbms.ip_version", "IP version", U8).bits(0xf0, 8).names(&[(0, "IPv4"), (1, "IPv6")]).twin(F::OldIpVersion);
    FloorPort = field("mcpt.mbms.floor_port", "Floor control port", U32).twin(F::OldFloorPort);
    FloorSsrc = field("mcpt.mbms.floor_ssrc", "Floor control SSRC", Hex(32));
    MediaPort = field("mcpt.mbms.media_port", "Media port", U32).twin(F::OldMediaPort);
    Ipv4Address = field("mcpt.mbms.ipv4", "Address", Ipv4).twin(F::OldIpv4);
    Ipv6Address = field("mcpt.mbms.ipv6", "Address", Ipv6).twin(F::OldIpv6);
    Tmgi = field("mcpt.mbms.tmgi", "TMGI", Bytes).twin(F::OldTmgi);
    ServiceId = field("mcpt.mbms.service_id", "MBMS service ID", Hex(24));
    TmgiMcc = field("mcpt.mbms.mcc", "Mobile country code", U16);
    TmgiMnc = field("mcpt.mbms.mnc", "Mobile network code", U16);
    Monitoring = field("mcpt.mbms.monitoring", "Monitoring active", U8).of(Kind::Monitoring).names(wire::Switch::NAMES);
    MbsSessionId = field("mcpt.mbms.session_id", "MBS session ID", Bytes).of(Kind::MbsSessionId);
    Status = field("mcpt.mbms.status", "Group status", U16).names(wire::GroupStatus::NAMES);
    StatusUser = field("mcpt.mbms.status_user", "User who changed the status", Text).of(Kind::StatusUser).user();
    CallOngoing = field("mcpt.mbms.call_ongoing", "Group call ongoing", U8).of(Kind::CallOngoing).names(wire::Switch::NAMES);
    BroadcastAlias = field("mcpt.mbms.broadcast_alias", "Group broadcast alias", Text).of(Kind::BroadcastAlias);
    RegroupAlias = field("mcpt.mbms.regroup_alias", "Group regroup alias", Text).of(Kind::RegroupAlias);

    VideoType = field("mcpt.video.type", "Message type", U8).about("The subtype without its ack bit; each APP name has its own");
    VideoMessage = field("mcpt.video.message", "Message", Text).hidden().about("The name of the message type");
    VideoPriority = field("mcpt.video.priority", "Transmission priority", U8).of(Kind::Priority);
    VideoDuration = field("mcpt.video.duration", "Duration (s)", U16).of(Kind::Duration);
    VideoRejectCause = field("mcpt.video.reject_cause", "Reject cause", U16).names(wire::REJECT_CAUSES).about("In Transmission Rejected");
    VideoRevokeCause = field("mcpt.video.revoke_cause", "Revoke cause", U16).names(wire::REVOKE_CAUSES).about("In Transmission Revoked and Transmission End Request");
    VideoReceiveCause = field("mcpt.video.receive_cause", "Reject cause", U16).names(wire::RECEIVE_CAUSES).about("In Receive Media Response");
    VideoCause = field("mcpt.video.cause", "Reject cause", U16).about("In any other message");
    VideoPhrase = field("mcpt.video.reject_phrase", "Reject phrase", Text);
    VideoPosition = field("mcpt.video.queue.position", "Queue position", U8).names(wire::QueuePosition::NAMES);
    VideoQueuePriority = field("mcpt.video.queue.priority", "Queue priority", U8);
    VideoQueueSize = field("mcpt.video.queue.size", "Queue size", U16).of(Kind::QueueSize);
    VideoTransmitter = field("mcpt.video.transmitting_user", "Transmitting user", Text).of(Kind::TransmittingUser).user();
    VideoPermission = field("mcpt.video.permission", "Permission to request the transmission", U16).of(Kind::Permission).names(wire::Permission::NAMES);
    VideoUserId = field("mcpt.video.user_id", "User ID", Text).of(Kind::UserId).user();
    VideoSequence = field("mcpt.video.seq", "Sequence number", U16).of(Kind::Sequence);
    VideoQueuedUserId = field("mcpt.video.queued_user_id", "Queued user ID", Text).of(Kind::QueuedUserId).user();
    VideoSource = field("mcpt.video.source", "Source", U16).of(Kind::TransmissionSource).names(wire::TransmissionSource::NAMES);
    VideoAckedType = field("mcpt.video.acked_type", "Acknowledged subtype", U8).of(Kind::AckedSubtype);
    VideoAckedName = field("mcpt.video.acked_name", "Acknowledged name", Text).of(Kind::AckedName);
    VideoIndicator = field("mcpt.video.indicator", "Transmission indicator", Hex(16)).of(Kind::Indicator);
    VideoNormal = field("mcpt.video.indicator.normal", "Normal call", Bool).bits(Bit::NORMAL.0, 16);
    VideoBroadcast = field("mcpt.video.indicator.broadcast", "Broadcast group call", Bool).bits(Bit::BROADCAST.0, 16);
    VideoSystem = field("mcpt.video.indicator.system", "System call", Bool).bits(Bit::SYSTEM.0, 16);
    VideoEmergency = field("mcpt.video.indicator.emergency", "Emergency call", Bool).bits(Bit::EMERGENCY.0, 16);
    VideoImminentPeril = field("mcpt.video.indicator.imminent_peril", "Imminent peril call", Bool).bits(Bit::IMMINENT_PERIL.0, 16);
    VideoAudioSsrc = field("mcpt.video.audio_ssrc", "Audio SSRC", Hex(32)).of(Kind::AudioSsrc);
    VideoSsrc = field("mcpt.video.video_ssrc", "Video SSRC", Hex(32)).of(Kind::VideoSsrc).about("Field 23 or 24");
    VideoResult = field("mcpt.video.granted", "Granted", Bool).of(Kind::TransmissionResult).about("The Result field; anything but 0 is true");
    VideoOverriding = field("mcpt.video.overriding_id", "Overriding ID", Text).of(Kind::OverridingId).user();
    VideoOverridden = field("mcpt.video.overridden_id", "Overridden ID", Text).of(Kind::OverriddenId).user();
    VideoReceptionPriority = field("mcpt.video.reception_priority", "Reception priority", U8).of(Kind::ReceptionPriority);
    VideoReceptionMode = field("mcpt.video.reception_mode", "Reception mode", U16).of(Kind::ReceptionMode).names(wire::ReceptionMode::NAMES);
    VideoGroupId = field("mcpt.video.group_id", "Group ID", Text).of(Kind::GroupId);
    VideoAlias = field("mcpt.video.alias", "Functional alias", Text).of(Kind::Alias);
    VideoLine = field("mcpt.video.mbms.video_line", "Video m-line", U8).bits(0xf0, 8);
    VideoAudioLine = field("mcpt.video.mbms.audio_line", "Audio m-line", U8).bits(0x0f, 8);
    VideoControlLine = field("mcpt.video.mbms.control_line", "Transmission control m-line", U8).bits(0xf0, 8);
    VideoFecLine = field("mcpt.video.mbms.fec_line", "FEC m-line", U8).bits(0x0f, 8);
    VideoControlPort = field("mcpt.video.mbms.control_port", "Transmission control port", U32);
    VideoControlSsrc = field("mcpt.video.mbms.control_ssrc", "Transmission control SSRC", Hex(32));
    VideoPort = field("mcpt.video.mbms.video_port", "Video port", U32);
    VideoAudioPort = field("mcpt.video.mbms.audio_port", "Audio port", U32);
    VideoFecPort = field("mcpt.video.mbms.fec_port", "FEC port", U32);

    Srtcp = field("mcpt.srtcp", "SRTCP", Group);
    Ciphertext = field("mcpt.srtcp.data", "Encrypted data", Bytes);
    EFlag = field("mcpt.srtcp.e", "Encrypted", Bool).twin(F::SrtcpE);
    SrtcpIndex = field("mcpt.srtcp.index", "SRTCP index", U32).twin(F::OldIndex);
    Mki = field("mcpt.srtcp.mki", "MKI", Bytes).twin(F::OldMki);
    KeyType = field("mcpt.srtcp.key_type", "Key type", U8).bits(0xf0, 8).names(wire::KeyType::NAMES);
    Tag = field("mcpt.srtcp.tag", "Authentication tag", Bytes).twin(F::OldTag);
    Decrypted = field("mcpt.srtcp.decrypted", "Decrypted", Bool).about("Whether a key opened the packet");

    UnknownField = subtree("mcpt.field.unknown", Kind::Unknown);
    FillerField = subtree("mcpt.field.filler", Kind::Filler);
    RejectCauseField = subtree("mcpt.field.reject_cause", Kind::RejectCause);
    QueueInfoField = subtree("mcpt.field.queue_info", Kind::QueueInfo);
    TrackInfoField = subtree("mcpt.field.track_info", Kind::TrackInfo);
    GrantedUsersField = subtree("mcpt.field.granted_users", Kind::GrantedUsers);
    GrantedSsrcsField = subtree("mcpt.field.granted_ssrcs", Kind::GrantedSsrcs);
    AliasesField = subtree("mcpt.field.aliases", Kind::Aliases);
    LocationField = subtree("mcpt.field.location", Kind::Location);
    LocationsField = subtree("mcpt.field.locations", Kind::Locations);
    QueuedUsersField = subtree("mcpt.field.queued_users", Kind::QueuedUsers);
    MediaStreamsField = subtree("mcpt.field.media_streams", Kind::MediaStreams);
    SessionField = subtree("mcpt.field.session", Kind::Session);
    SubchannelField = subtree("mcpt.field.subchannel", Kind::Subchannel);
    TmgiField = subtree("mcpt.field.tmgi", Kind::Tmgi);
    StatusField = subtree("mcpt.field.status", Kind::Status);
    VideoSubchannelField = subtree("mcpt.field.video_subchannel", Kind::VideoSubchannel);
    UnreadableField = field("mcpt.field.unreadable", "Unreadable field", Group).about("Stands for a field of one value that is cut or malformed");

    Analysis = computed("mcpt.analysis", "Analysis", Group);
    Call = computed("mcpt.call", "Call", U32).about("Numbers start at 1 and may have gaps");
    PartOf = computed("mcpt.part_of", "Part of MCPTT call", U32).on_any_frame().about("On a call's floor control, SIP and RTP: the frames that mcpt extract saves");
    PartSender = computed("mcpt.part_of.sender", "Sent by", Text).on_any_frame().about("Of SIP and RTP: the user, \"server\", or else the address");
    CallGroup = computed("mcpt.call.group", "Group", Text).about("From SIP, or from an MCPC Connect");
    CallType = computed("mcpt.call.type", "Session type", U8).names(CallType::NAMES);
    Urgency = computed("mcpt.sip.urgency", "Urgency", U8).names(Urgency::NAMES).about("What the leg's dialog has agreed by now");
    SetupIn = computed("mcpt.sip.setup_in", "Leg set up in", Frame).about("The INVITE");
    GrantedIn = computed("mcpt.sip.granted_in", "Granted at set-up in", Frame).about("The answer with mc_granted");
    ByeIn = computed("mcpt.sip.bye_in", "Leg ended in", Frame).about("The BYE");
    ByeRefusedIn = computed("mcpt.sip.bye_refused_in", "BYE refused in", Frame).about("The response that kept the leg from ending");
    NamesEncrypted = computed("mcpt.sip.encrypted", "Names in SIP are encrypted", Bool);
    SipIdentity = computed("mcpt.sip.identity_only", "The participant is a SIP identity", Bool).about("The MCPTT ID is unknown, and may differ");
    Leg = computed("mcpt.leg", "Leg", U32).about("One hop of one user's path to the server");
    SenderRole = computed("mcpt.hop.sender", "Sent by", U8).names(Role::NAMES).about("What stands at the sender's end of this hop, as far as the capture shows");
    ReceiverRole = computed("mcpt.hop.receiver", "Sent to", U8).names(Role::NAMES).about("What stands at the receiver's end");
    Participant = computed("mcpt.participant", "Participant", Text).about("The user at the client's end of the leg");
    NameByTiming = computed("mcpt.participant.by_timing", "The name rests on timing alone", Bool).about("A Floor Taken named a talker at the moment of this user's grant");
    CallByTiming = computed("mcpt.call.by_timing", "The call rests on timing alone", Bool).about("No session, name or SSRC shows that this participant is in it");
    Talker = computed("mcpt.talker", "Talker", Text).about("Who holds the floor after this message");
    QueueLength = computed("mcpt.queue.length", "Queue length", U32).about("How many wait after this message");
    Waiter = computed("mcpt.queue.waiter", "Waiting", Text).about("Each who is known to wait after this message, in order; empty if the name is unknown");
    ResponseIn = computed("mcpt.response_in", "Response in", Frame).link(Link::Response).about("The first answer");
    ResponseTo = computed("mcpt.response_to", "Response to", Frame).link(Link::Request).about("The request's first transmission");
    RequestType = computed("mcpt.request_type", "Request type", U8).names(RequestKind::NAMES).about("What this message answers");
    ResponseTime = computed("mcpt.response_time", "Response time", Time);
    AccessTime = computed("mcpt.access_time", "Access time", Time).about("On a Floor Granted that needed no queue: the time since the first Floor Request, or the INVITE that asked");
    RetransmissionOf = computed("mcpt.retransmission_of", "Retransmission of", Frame);
    DuplicateOf = computed("mcpt.duplicate_of", "Duplicate of", Frame).about("The same packet, captured before");
    RelayOf = computed("mcpt.relay_of", "Passes on", Frame).about("The same message on the hop before");
    AckIn = computed("mcpt.ack_in", "Acknowledged in", Frame);
    AckOf = computed("mcpt.ack_of", "Acknowledges", Frame).link(Link::Ack);
    QueuedRequest = computed("mcpt.queued_request", "Queued request", Frame).about("The Floor Request whose wait ends here");
    WaitTime = computed("mcpt.queue.wait_time", "Time in the queue", Time);
    CancelledIn = computed("mcpt.cancelled_in", "Cancelled in", Frame).about("The notification that removed this request");
    Scope = computed("mcpt.cancel.scope", "Cancellation scope", U8).names(Scope::NAMES);
    Answer = computed("mcpt.cancel.answer", "Answer", U16).names(wire::CancelResult::NAMES).about("On a cancel request: the code of its result");
    Removed = computed("mcpt.cancel.removed", "Removed", Text).about("On a cancel request and its result: each user with this outcome; empty if the name is unknown");
    NotQueued = computed("mcpt.cancel.not_queued", "Was not queued", Text).about("Likewise");
    NotCancelled = computed("mcpt.cancel.not_cancelled", "Not cancelled", Text).about("Likewise");
    Undecided = computed("mcpt.cancel.undecided", "Outcome unknown", Text).about("Likewise");
    Outcome = computed("mcpt.cancel.outcome", "Outcome", Text).hidden().about("What became of each user whom the request names; for the whole queue, of each who waited");
    OutcomeCode = computed("mcpt.cancel.outcome_code", "Code of the outcome", U8).hidden().names(Outcome::NAMES).about("One for each outcome, and then one for each waiter whose MCPTT ID is unknown");
    CancelRequestIn = computed("mcpt.cancel.request_in", "Cancel request in", Frame).link(Link::Request);
    NotificationIn = computed("mcpt.cancel.notification_in", "Notification in", Frame);
    NotificationCopy = computed("mcpt.cancel.copy", "Copy for a user who was not waiting", Bool);
    FirstMediaIn = computed("mcpt.media.first_in", "First RTP packet in", Frame).about("On the grant and the release of a talk burst");
    MediaStart = computed("mcpt.media.start_delay", "Time from grant to first RTP", Time);
    LastMediaIn = computed("mcpt.media.last_in", "Last RTP packet in", Frame);
    MediaEnd = computed("mcpt.media.end_delay", "Time from last RTP to release", Time);
    RelayTime = computed("mcpt.media.relay_delay", "Time to relay the first RTP", Time).about("On the grant and the release of a talk burst, where both legs' RTP is captured");
    Rule = computed("mcpt.finding.rule", "Rule", Text).about("The line of a finding, with its expert item and details below it");
    Party = computed("mcpt.finding.party", "At fault", U8).names(Party::NAMES);
    Clause = computed("mcpt.finding.clause", "Clause of TS 24.380", Text);
    Contradicts = computed("mcpt.finding.contradicts", "Contradicts", Frame);
    Broken = computed("mcpt.finding.procedure", "Broken procedure", Bool).hidden().about("On a warning that is not about how a message is written");
    Certain = computed("mcpt.finding.certain", "Certain", Bool).about("False if one packet missing from the capture could explain the finding");

    Rtcp = built_in("rtcp", Protocol);
    RtcpVersion = built_in("rtcp.version", U8);
    RtcpPadding = built_in("rtcp.padding", Bool);
    RtcpSubtype = built_in("rtcp.app.subtype", U8);
    RtcpType = built_in("rtcp.pt", U8);
    RtcpLength = built_in("rtcp.length", U16);
    RtcpLengthCheck = built_in("rtcp.length_check", Bool);
    RtcpSsrc = built_in("rtcp.ssrc.identifier", Hex(32));
    RtcpName = built_in("rtcp.app.name", Text);
    SrtcpE = built_in("srtcp.e", Bool);
    OldIndex = built_in("srtcp.index", U32);
    OldMki = built_in("srtcp.mki", Bytes);
    OldTag = built_in("srtcp.auth_tag", Bytes);
    OldFieldId = built_in("rtcp.mcptt.fld_id", U32);
    OldFieldLength = built_in("rtcp.mcptt.fld_len", U32);
    OldFieldValue = built_in("rtcp.mcptt.fld_val", Bytes);
    OldPriority = built_in("rtcp.app_data.mcptt.priority", U16);
    OldDuration = built_in("rtcp.app_data.mcptt.duration", U16);
    OldDenyCause = built_in("rtcp.app_data.mcptt.rej_cause.floor_deny", U16);
    OldRevokeCause = built_in("rtcp.app_data.mcptt.rej_cause.floor_revoke", U16);
    OldRejectCause = built_in("rtcp.app_data.mcptt.rej_cause", U16);
    OldRejectPhrase = built_in("rtcp.mcptt.rej_phrase", Text);
    OldQueuePosition = built_in("rtcp.app_data.mcptt.queue_pos_inf", U8);
    OldQueuePriority = built_in("rtcp.app_data.mcptt.queue_pri_lev", U8);
    OldQueueSize = built_in("rtcp.app_data.mcptt.queue_size", U16);
    OldGrantedParty = built_in("rtcp.mcptt.granted_partys_id", Text);
    OldPermission = built_in("rtcp.app_data.mcptt.perm_to_req_floor", U16);
    OldUserId = built_in("rtcp.app_data.mcptt.user_id", Text);
    OldSequence = built_in("rtcp.app_data.mcptt.msg_seq_num", U16);
    OldQueuedUserId = built_in("rtcp.mcptt.queued_user_id", Text);
    OldSource = built_in("rtcp.app_data.mcptt.source", U16);
    OldQueueing = built_in("rtcp.app_data.mcptt.queueing_cap", U8);
    OldTypeLength = built_in("rtcp.app_data.mcptt.part_type_len", U8);
    OldType = built_in("rtcp.mcptt.participant_type", Text);
    OldReference = built_in("rtcp.app_data.mcptt.floor_participant_ref", U32);
    OldAckedType = built_in("rtcp.app_data.mcptt.msg_type", U8);
    OldIndicator = built_in("rtcp.app_data.mcptt.floor_ind", U16);
    // Wireshark has these from 4.6 on.
    OldNormalBit = built_in("rtcp.app_data.mcptt.floor_ind.normal", Bool);
    OldBroadcastBit = built_in("rtcp.app_data.mcptt.floor_ind.broadcast", Bool);
    OldSystemBit = built_in("rtcp.app_data.mcptt.floor_ind.system", Bool);
    OldEmergencyBit = built_in("rtcp.app_data.mcptt.floor_ind.emergency", Bool);
    OldImminentPerilBit = built_in("rtcp.app_data.mcptt.floor_ind.imminent_peril", Bool);
    OldQueueingBit = built_in("rtcp.app_data.mcptt.floor_ind.queueing_supported", Bool);
    OldDualFloorBit = built_in("rtcp.app_data.mcptt.floor_ind.dual_floor", Bool);
    OldTemporaryGroupBit = built_in("rtcp.app_data.mcptt.floor_ind.temp_group", Bool);
    OldMultiTalkerBit = built_in("rtcp.app_data.mcptt.floor_ind.multi_talker", Bool);
    OldSsrc = built_in("rtcp.app_data.mcptt.rtcp", U32);
    OldUserCount = built_in("rtcp.app_data.mcptt.num_users", U8);
    OldUserLength = built_in("rtcp.app_data.mcptt.user_id_len", U8);
    OldSsrcCount = built_in("rtcp.app_data.mcptt.num_ssrc", U8);
    OldAlias = built_in("rtcp.mcptt.func_alias", Text);
    OldAliasCount = built_in("rtcp.app_data.mcptt.num_fa", U8);
    OldAliasLength = built_in("rtcp.app_data.mcptt.fa_len", U8);
    OldLocationCount = built_in("rtcp.app_data.mcptt.num_loc", U8);
    OldLocationType = built_in("rtcp.app_data.mcptt.loc_type", U8);
    OldMcc = built_in("e212.mcc", U16);
    OldMnc = built_in("e212.mnc", U16);
    OldEcgiMcc = built_in("e212.ecgi.mcc", U16);
    OldEcgiMnc = built_in("e212.ecgi.mnc", U16);
    OldTaiMcc = built_in("e212.tai.mcc", U16);
    OldTaiMnc = built_in("e212.tai.mnc", U16);
    // From Wireshark 4.4 on, these six are text.
    OldMccText = built_in("e212.mcc", Text);
    OldMncText = built_in("e212.mnc", Text);
    OldEcgiMccText = built_in("e212.ecgi.mcc", Text);
    OldEcgiMncText = built_in("e212.ecgi.mnc", Text);
    OldTaiMccText = built_in("e212.tai.mcc", Text);
    OldTaiMncText = built_in("e212.tai.mnc", Text);
    OldEci = built_in("rtcp.app_data.mcptt.ecgi_eci", U32);
    OldEnodeb = built_in("rtcp.app_data.mcptt.enodebid", U32);
    OldCell = built_in("rtcp.app_data.mcptt.cellid", U32);
    OldTac = built_in("rtcp.app_data.mcptt.tac", U16);
    OldServiceArea = built_in("rtcp.app_data.mcptt.mbms_serv_area", U16);
    OldMbsfnArea = built_in("rtcp.app_data.mcptt.mbsfn_area_id", U8);
    OldLatitude = built_in("rtcp.app_data.mcptt.lat", Signed);
    OldLongitude = built_in("rtcp.app_data.mcptt.long", Signed);
    OldMccpFieldId = built_in("rtcp.app_data.mccp.field_id", U8);
    OldMccpLength = built_in("rtcp.app_data.mccp.len", U8);
    OldGroupId = built_in("rtcp.app_data.mccp.mcptt_grp_id", Text);
    OldAudioLine = built_in("rtcp.app_data.mccp.audio_m_line_no", U8);
    OldFloorLine = built_in("rtcp.app_data.mccp.floor_m_line_no", U8);
    OldIpVersion = built_in("rtcp.app_data.mccp.ip_version", U8);
    OldFloorPort = built_in("rtcp.app_data.mccp.floor_port_no", U32);
    OldMediaPort = built_in("rtcp.app_data.mccp.media_port_no", U32);
    OldIpv4 = built_in("rtcp.app_data.mccp.ipv4", Ipv4);
    OldIpv6 = built_in("rtcp.app_data.mccp.ipv6", Ipv6);
    OldTmgi = built_in("rtcp.app_data.mccp.tmgi", Bytes);
}

pub(crate) const COUNT: usize = FIRST_FINDING + FindingKind::ALL.len();
const FIRST_FINDING: usize = FIELDS.len();

/// The fields above, then one expert item for each kind of finding.
pub(crate) static REGISTRY: [FieldInfo; COUNT] = {
    let mut all = [FIELDS[0]; COUNT];
    let mut index = 0;
    while index < COUNT {
        all[index] = if index < FIELDS.len() {
            FIELDS[index]
        } else {
            let kind = FindingKind::ALL[index - FIRST_FINDING];
            let mut expert = field(kind.name(), kind.summary(), Finding(kind));
            expert.generated = kind.needs_analysis();
            expert
        };
        all[index].index = index as u16;
        index += 1;
    }
    all
};

/// The row of each plain field, or the subtree of another. Where several show one kind, it is the first from `start` on.
pub(super) const fn rows_from(start: F) -> [F; Kind::ALL.len()] {
    let mut rows = [F::FieldValue; Kind::ALL.len()];
    let mut step = FIELDS.len();
    while step > 0 {
        step -= 1;
        let index = (start as usize + step) % FIELDS.len();
        if let Some(kind) = FIELDS[index].of {
            rows[kind as usize] = IDS[index];
        }
    }
    rows
}

#[inline]
pub(super) fn row_of(kind: Kind) -> F {
    (const { &rows_from(F::Message) })[kind as usize]
}

pub(super) const fn index_of(kind: FindingKind) -> usize {
    FIRST_FINDING + kind as usize
}

/// `None` for a field of one value, whose line is that value.
#[inline]
pub(super) fn subtree_of(kind: Kind) -> Option<F> {
    Some(row_of(kind)).filter(|&row| REGISTRY[row as usize].field_type == Group)
}

impl FieldInfo {
    /// Every field, expert items last.
    pub fn all() -> &'static [Self] {
        &REGISTRY
    }

    /// The field with this filter name.
    pub fn named(name: &str) -> Option<&'static Self> {
        REGISTRY.iter().find(|field| field.name == name)
    }

    const fn twin(self, twin: F) -> Self {
        Self { twin: Some(twin as u16), ..self }
    }
}
