//! Legs, participants and calls, and the clues that each keeps for telling it from others.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::legs::clocks::Probes;
use super::tag::{CallLabel, LegLabels, ParticipantLabel};
use super::user_path::UserPath;
use crate::analysis::model::{
    Endpoint, Facts, Host, Identity, Mark, Mention, Nanos, Rank, Side, Tag,
};
use crate::wire::{MessageType, Purpose};

slotmap::new_key_type! {
    pub(crate) struct LegId;
    pub(crate) struct ParticipantId;
    pub(crate) struct CallId;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Path {
    pub(super) client: Endpoint,
    pub(super) server: Endpoint,
}

impl Path {
    /// Whether `upper` continues this path towards the server, through a function in between.
    pub(super) fn leads_to(&self, upper: &Self) -> bool {
        let between = self.server.host;
        upper.client.host == between && self.client.host != between && upper.server.host != between
    }
}

/// What sets one user apart on a leg that several share.
#[derive(Debug)]
pub(crate) struct Branch {
    pub(super) carrier: LegId,
    pub(super) key: u64,
    pub(crate) references: Box<[u32]>,
    /// The latest message of each type that came from the client's side with Track Info.
    pub(super) sent: Vec<Tracked>,
}

impl Branch {
    pub(crate) fn latest(&self, message_type: MessageType) -> Option<Tracked> {
        self.sent.iter().copied().find(|sent| sent.message_type == message_type)
    }
}

/// A message, and what its Track Info has beside the references.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tracked {
    pub(super) message_type: MessageType,
    pub(crate) mark: Mark,
    /// Stands for the queueing capability and the participant type.
    pub(crate) head: u64,
    pub(crate) can_queue: bool,
}

/// One UDP flow between a client's side and a server's side, or one user's share of it.
#[derive(Debug)]
pub(crate) struct Leg {
    pub(super) path: Path,
    pub(super) participant: ParticipantId,
    pub(super) labels: Arc<LegLabels>,
    /// The header SSRC of each side.
    pub(super) ssrc: [Option<u32>; 2],
    /// That of the latest Floor Taken, which some servers sign as the talker.
    pub(super) taken_ssrc: Option<u32>,
    /// How many messages each side has sent, up to 255.
    pub(super) sent: [u8; 2],
    /// Each side's latest message, until the other side has answered it.
    pub(super) asked: [Option<(MessageType, Nanos)>; 2],
    /// Messages that fit the roles of `path`, less those that do not.
    pub(super) orientation: u8,
    /// It has carried a message with no malformed field.
    pub(super) has_sound_message: bool,
    pub(super) multicast: bool,
    pub(super) off_network: bool,
    /// Some message could not have been sent off the network.
    pub(super) on_network: bool,
    pub(super) branch: Option<Box<Branch>>,
    /// The branches of this leg that were active most recently.
    pub(super) branches: Vec<LegId>,
    /// How often the capture has repeated one packet of this leg.
    pub(super) copies: u8,
    /// How many messages have come since its latest copy, up to 255.
    pub(super) singles: u8,
    pub(super) probes: Probes,
    /// One announcement on it was passed on to several clients.
    pub(super) fans_out: bool,
    /// A leg that is the same participant's if it turns out to be in the same call.
    pub(super) namesake: Option<LegId>,
    /// The SIP agreement that it was found to belong to.
    pub(super) agreement: Option<u64>,
    /// When a BYE ended it.
    pub(super) closed_at: Option<Nanos>,
    pub(super) first_seen: Nanos,
    pub(super) last_seen: Nanos,
}

impl Leg {
    pub(super) fn new(
        path: Path,
        participant: ParticipantId,
        labels: LegLabels,
        now: Nanos,
    ) -> Self {
        Self {
            path,
            participant,
            labels: labels.into(),
            ssrc: [None; 2],
            taken_ssrc: None,
            sent: [0; 2],
            asked: [None; 2],
            orientation: 0,
            has_sound_message: false,
            multicast: false,
            off_network: false,
            on_network: false,
            branch: None,
            branches: Vec::new(),
            copies: 0,
            singles: 0,
            probes: Probes::default(),
            fans_out: false,
            namesake: None,
            agreement: None,
            closed_at: None,
            first_seen: now,
            last_seen: now,
        }
    }

    pub(super) fn has_sent(&self, side: Side) -> bool {
        self.sent[side as usize] > 0
    }

    pub(super) fn is_shared(&self) -> bool {
        self.fans_out || !self.branches.is_empty()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reach {
    Direct,
    /// Behind a non-controlling function, or off-network.
    Branch,
    /// An MBMS bearer, which stands for all who listen to it.
    Bearer,
    /// Known only from SIP so far.
    Silent,
}

/// A message as it was first seen, for recognising its copies.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sighting {
    pub(super) mark: Mark,
    pub(super) leg: LegId,
    pub(super) side: Side,
    pub(super) digest: u64,
    pub(super) ip_identification: u16,
    pub(super) content_digest: u64,
    pub(super) sequence: Option<u16>,
    pub(super) kind: (MessageType, Purpose),
    pub(super) is_ack: bool,
    pub(super) wants_ack: bool,
    /// Set if this is itself the message's first sighting on a further leg.
    pub(super) of: Option<Mark>,
    pub(super) copies: u8,
}

/// One user in one call.
#[derive(Debug)]
pub(crate) struct Participant {
    pub(super) legs: UserPath,
    pub(super) call: CallId,
    pub(super) reach: Reach,
    pub(super) tag: Arc<Tag<ParticipantLabel>>,
    pub(super) name: Option<(Identity, Rank)>,
    pub(super) recent: Vec<Sighting>,
    /// Has asked for the floor or been given it, and has not let go since.
    pub(super) engaged: bool,
    pub(super) requested_at: Option<Nanos>,
    /// The latest Floor Request and its content digest, since a merge sends it on much later.
    pub(super) request: Option<(Mark, u64)>,
    pub(super) released_at: Option<Nanos>,
    /// At the latest Floor Release, the user had not been told of a talker whose grant is unseen.
    pub(super) may_have_talked_unseen: bool,
    /// Nothing but timing puts the user in this call. The tag has a copy.
    pub(super) call_by_timing: bool,
    /// The audio SSRC of the latest grant.
    pub(super) audio: Option<u32>,
    pub(super) heard: Option<Heard>,
    /// The session that is known to be in use, as a digest.
    pub(super) session: Option<u64>,
    /// The call is over for this user; the next sign of life starts another.
    pub(super) ended: bool,
    /// It stands for a trunk, which is no user and so has no name.
    pub(super) is_trunk: bool,
    /// When a message last went by that could not be read.
    pub(super) unreadable_at: Option<Nanos>,
}

impl Participant {
    /// Whether both are known to be one user, by the MCPTT ID or by the SIP identity.
    pub(super) fn is_namesake(&self, other: &Self) -> bool {
        if let Some(((ours, _), (theirs, _))) = self.name.as_ref().zip(other.name.as_ref()) {
            return ours.is(theirs.text());
        }
        let ours = self.tag.value().sip_identity.clone();
        let theirs = other.tag.value().sip_identity.clone();
        ours.zip(theirs).is_some_and(|(ours, theirs)| ours.is(theirs.text()))
    }
}

/// A Floor Taken or Floor Idle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Heard {
    pub(super) at: Nanos,
    pub(super) content_digest: u64,
    pub(super) sequence: Option<u16>,
}

impl Heard {
    pub(super) fn says_the_same(self, facts: &Facts<'_>) -> bool {
        self.content_digest == facts.content_digest && self.sequence == facts.sequence
    }
}

/// A talker, as a clue to the call that a Floor Taken belongs to.
#[derive(Clone, Debug)]
pub(super) struct TalkerClue {
    pub(super) grantee: Option<ParticipantId>,
    pub(super) name: Option<Identity>,
    pub(super) audio: Option<u32>,
    /// The header SSRC of the grantee's own messages.
    pub(super) signature: Option<u32>,
    pub(super) server: Host,
    pub(super) since: Nanos,
    pub(super) announced: bool,
    /// The capture has what the call was told before this burst.
    pub(super) follows_announcement: bool,
    /// It comes from a grant that may repeat one from before the capture.
    pub(super) may_be_repeat: bool,
}

impl TalkerClue {
    pub(super) fn agrees(&self, mention: Mention<'_>) -> Option<bool> {
        mention.fits(self.name.as_ref(), self.audio)
    }

    pub(super) fn same_name(&self, mention: Mention<'_>) -> Option<bool> {
        mention.fits(self.name.as_ref(), None)
    }

    pub(super) fn same_audio(&self, mention: Mention<'_>) -> Option<bool> {
        mention.fits(None, self.audio)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Call {
    pub(super) tag: Arc<Tag<CallLabel>>,
    pub(super) numbered: bool,
    pub(super) members: BTreeSet<ParticipantId>,
    /// How many members there are of each [`Reach`].
    pub(super) reach: [u32; 4],
    pub(super) last_seen: Nanos,
    pub(super) had_talker: bool,
    /// Several users may talk at once.
    pub(super) shares_floor: bool,
    pub(super) talkers: Vec<TalkerClue>,
    /// The latest talker who stopped without having been seen on any leg, and when.
    pub(super) unseen_talker: Option<(TalkerClue, Nanos)>,
    pub(super) announced: Option<Heard>,
    /// A member has heard two announcements with successive numbers.
    pub(super) counts_by_one: bool,
    /// A call that weak evidence pointed to once, and when.
    pub(super) coincidence: Option<(CallId, Nanos)>,
    /// The session identity as a digest, and the server that gave it.
    pub(super) session: Option<(u64, Host)>,
    /// How many members are known to be in that session.
    pub(super) connected: u32,
    /// Whether the capture has several of the controlling server's flows; `None` after a change.
    pub(super) has_several_flows: Option<bool>,
    /// The server's latest Floor Indicator says that it is a temporary group call.
    pub(super) is_temporary: bool,
    /// The latest member to have had an unreadable message, and no readable one.
    pub(super) unread_member: Option<ParticipantId>,
    /// A member's RTP was captured.
    pub(super) has_media: bool,
}

impl Call {
    pub(super) fn has_bearer(&self) -> bool {
        self.reach[Reach::Bearer as usize] > 0
    }

    /// Whether it is known to be a call of its own, and not a leg that waits to be placed.
    pub(super) fn is_established(&self) -> bool {
        let [direct, branches, bearers, _] = self.reach;
        self.had_talker && direct + bearers + branches.saturating_sub(1) > 1
    }

    pub(super) fn is_other_session(&self, other: &Self) -> bool {
        self.session.zip(other.session).is_some_and(|(a, b)| a.1 == b.1 && a.0 != b.0)
    }
}
