//! What a rule is, what it may look at, and what it says.

use std::fmt;

use super::sentence::{Part, Sentence};
use crate::analysis::identify::{CallId, Directory, Event, ParticipantId, Seen, Standing};
use crate::analysis::model::durations::SECOND;
use crate::analysis::model::{Facts, Host, Mark, Nanos, Side, Timers};
use crate::analysis::state::{
    CallState, Debt, Exchange, Grant, Member, Premise, Reading, State, flight_from,
};
use crate::wire::{Indicator, MessageType, Names, Protocol, Severity};

/// Who is at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Party {
    /// The floor participant, or whatever stands on its side of the capture point.
    Client = 1,
    /// The floor control server, or whatever stands on its side of the capture point.
    Server = 2,
    /// A participating or non-controlling function, both of whose sides were captured.
    Intermediary = 3,
}

impl Party {
    pub(crate) const NAMES: Names = &[(1, "client"), (2, "server"), (3, "function in between")];

    /// Such as `client`.
    pub const fn name(self) -> &'static str {
        Self::NAMES[self as usize - 1].1
    }
}

impl From<Side> for Party {
    fn from(side: Side) -> Self {
        if side == Side::Client { Self::Client } else { Self::Server }
    }
}

impl From<Party> for Part {
    fn from(party: Party) -> Self {
        party.name().into()
    }
}

impl fmt::Display for Party {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A set of occasions on which a rule is checked.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct On(u32);

impl On {
    pub(super) const COUNT: usize = u32::BITS as usize;
    const SESSION: u8 = 16;
    // These are only for `Rule::needs`.
    pub(super) const TRACK_INFO: Self = Self(1 << 19);
    pub(super) const ACK_ASKED: Self = Self(1 << 20);
    pub(super) const SHARED_FLOOR: Self = Self(1 << 21);
    pub(super) const MEDIA: Self = Self(1 << 22);
    pub(super) const SDP: Self = Self(1 << 23);
    /// A participant's first message after SDP that had too much.
    pub(super) const AFTER_EXCESS: Self = Self(1 << 26);
    pub(super) const OFF_NETWORK: Self = Self(1 << 27);
    pub(super) const MISDIRECTED: Self = Self(1 << 28);
    pub(super) const MULTICAST: Self = Self(1 << 29);
    pub(super) const RELAY: Self = Self(1 << 30);
    /// Every step of the on-network procedures.
    pub(super) const NEW: Self = Self((1 << 19) - 1);

    pub(super) const fn types(types: &[MessageType]) -> Self {
        match types {
            [] => Self(0),
            [first, rest @ ..] => {
                let base =
                    if matches!(first.protocol(), Protocol::Mcpt) { 0 } else { Self::SESSION };
                Self::types(rest).or(Self(1 << (base + first.code())))
            }
        }
    }

    pub(super) fn of(event: &Event<'_>) -> Self {
        match event.standing {
            Standing::New => Self::types(&[event.facts.message_type]),
            Standing::OffNetwork => Self::OFF_NETWORK,
            Standing::Misdirected => Self::MISDIRECTED,
            Standing::Multicast => Self::MULTICAST,
            Standing::Again(Seen::Relay(_)) => Self::RELAY,
            Standing::Again(_) => Self(0),
        }
    }

    pub(super) const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(super) const fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub(super) const fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub(super) const fn has(self, occasion: usize) -> bool {
        self.0 >> occasion & 1 != 0
    }

    /// [`COUNT`](Self::COUNT) if the set is empty.
    pub(super) const fn first(self) -> usize {
        self.0.trailing_zeros() as usize
    }
}

/// What a rule may read about one participant.
#[derive(Clone, Copy)]
pub(crate) struct Scene<'a> {
    pub(crate) state: &'a State,
    pub(crate) directory: &'a Directory,
    pub(crate) timers: &'a Timers,
    pub(crate) who: ParticipantId,
    pub(crate) member: &'a Member,
    pub(crate) call: &'a CallState,
    pub(crate) call_id: CallId,
    pub(crate) now: Nanos,
    /// For how long the capture's clock has run without a step.
    pub(crate) unbroken: Nanos,
}

impl Scene<'_> {
    /// A user as a finding names them.
    pub(super) fn name(&self, who: ParticipantId) -> Part {
        Part::User(self.directory.tag(who).cloned())
    }

    /// That the client has had all that the server sent. At the server, that needs no premise.
    pub(super) fn delivery(&self) -> Option<Premise> {
        let client = self.directory.client_of(self.who)?;
        (!self.directory.sees_whole(self.call_id)).then_some(Premise::NoLoss(client))
    }

    /// How long after a message to the user the client may still send in ignorance of it.
    pub(super) fn client_flight(&self) -> Nanos {
        flight_from(Side::Server, self.member, self.call)
    }

    /// The same for a message to the server.
    pub(super) fn server_flight(&self) -> Nanos {
        flight_from(Side::Client, self.member, self.call)
    }

    pub(super) fn has_bearer(&self) -> bool {
        self.directory.has_bearer(self.call_id)
    }

    pub(super) fn debt(&self, sent: &Exchange) -> Debt {
        self.state.debt(self.directory, self.who, self.call_id, sent)
    }

    /// The grant of a talker whose time is limited and who has not been revoked, with that time.
    pub(super) fn unrevoked_grant(&self) -> Option<(Grant, Nanos)> {
        let holder = self.call.talkers.get(self.who)?;
        let grant = self.member.grant?;
        let ambient =
            self.call.forbids_requests && !grant.indicator.intersects(Indicator::BROADCAST);
        let exempt = ambient
            || !holder.announced
            || self.call.had_dual_floor
            || holder.turn.account().is_revoked;
        Some((
            grant,
            Nanos::from(grant.duration.filter(|&seconds| seconds > 0 && !exempt)?) * SECOND,
        ))
    }

    pub(super) fn may_miss_messages(&self) -> bool {
        self.directory.may_miss_messages(self.who, self.now)
    }
}

/// A message, with the state as it was before.
pub(crate) struct View<'a> {
    pub(crate) scene: Scene<'a>,
    pub(crate) event: &'a Event<'a>,
    pub(crate) facts: &'a Facts<'a>,
    pub(crate) mark: Mark,
    pub(crate) reading: &'a Reading,
}

impl<'a> std::ops::Deref for View<'a> {
    type Target = Scene<'a>;

    fn deref(&self) -> &Scene<'a> {
        &self.scene
    }
}

impl View<'_> {
    pub(crate) fn sender(&self) -> Party {
        match self.event.standing {
            Standing::Again(Seen::Relay(_)) => Party::Intermediary,
            _ if self.event.passed_on.is_some() => Party::Intermediary,
            _ => self.event.side.into(),
        }
    }
}

/// An RTP packet with a participant's speech.
#[derive(Clone, Copy)]
pub(crate) struct Packet {
    pub(crate) mark: Mark,
    pub(crate) sequence: u16,
    /// It comes from the server.
    pub(crate) relayed: bool,
}

/// That a rule was broken.
#[derive(Clone, Debug)]
pub(crate) struct Verdict {
    pub(crate) on: Mark,
    pub(crate) party: Option<Party>,
    pub(crate) sentence: Sentence,
    /// Where it differs from the rule's.
    pub(crate) clause: Option<&'static str>,
    pub(crate) contradicts: Option<u32>,
    pub(crate) certain: bool,
    /// Verdicts of one rule with the same value, at one moment, are about one fault.
    pub(crate) fault: Option<u64>,
    /// They are so however far apart.
    pub(super) lasts: bool,
    pub(super) premises: Vec<Premise>,
    /// The user whom the text names, if that is not the message's own.
    pub(super) about: Option<ParticipantId>,
    /// Which function it blames, where a path may have several.
    pub(super) function: Option<Host>,
    /// The user's RTP packets that it rests on.
    pub(super) media: Vec<Mark>,
}

impl Verdict {
    #[cold]
    pub(super) fn new(on: Mark, party: impl Into<Option<Party>>, sentence: Sentence) -> Self {
        Self {
            on,
            party: party.into(),
            sentence,
            clause: None,
            contradicts: None,
            certain: false,
            fault: None,
            lasts: false,
            premises: Vec::new(),
            about: None,
            function: None,
            media: Vec::new(),
        }
    }

    pub(super) fn server(on: Mark, sentence: Sentence) -> Self {
        Self::new(on, Party::Server, sentence)
    }

    pub(super) fn by_function(on: Mark, function: Option<Host>, sentence: Sentence) -> Self {
        Self { function, ..Self::new(on, Party::Intermediary, sentence) }
    }

    pub(super) fn clause(self, clause: &'static str) -> Self {
        Self { clause: Some(clause), ..self }
    }

    pub(super) fn against(self, earlier: Mark) -> Self {
        Self { contradicts: Some(earlier.frame), ..self }
    }

    /// No single packet missing from the capture would explain it.
    pub(super) fn certain_if(self, certain: bool) -> Self {
        Self { certain, ..self }
    }

    pub(super) fn certain(self) -> Self {
        self.certain_if(true)
    }

    pub(super) fn once_for(self, fault: impl Into<u64>) -> Self {
        Self { fault: Some(fault.into()), ..self }
    }

    /// For a fault that goes on, and shows again and again.
    pub(super) fn only_once_for(self, fault: impl Into<u64>) -> Self {
        Self { lasts: true, ..self.once_for(fault) }
    }

    pub(super) fn about(self, user: ParticipantId) -> Self {
        Self { about: Some(user), ..self }
    }

    pub(super) fn citing(mut self, packet: Mark) -> Self {
        self.media.push(packet);
        self
    }

    pub(super) fn resting_on(mut self, premise: impl Into<Option<Premise>>) -> Self {
        self.premises.extend(premise.into());
        self
    }
}

pub(super) type OnMessage = fn(&View<'_>) -> Option<Verdict>;
pub(super) type OnDeadline = fn(&Scene<'_>, &Exchange) -> Option<Verdict>;

/// One thing that can be wrong. Its texts are the manual's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rule {
    pub(crate) name: &'static str,
    pub(crate) severity: Severity,
    pub(crate) clause: &'static str,
    pub(crate) summary: &'static str,
    pub(crate) demands: &'static str,
    pub(crate) evidence: &'static str,
    pub(crate) exceptions: &'static str,
    /// It is about how one message is written, and not about a procedure.
    pub(crate) encoding: bool,
    /// Of the messages that show one fault, the last has the finding, and not the first.
    pub(crate) marks_last: bool,
    pub(super) on: On,
    /// A capture gives it an occasion only if it has one of these; if there are none, one of `on`.
    pub(super) needs: On,
    pub(super) message: Option<OnMessage>,
    /// It compares messages, so it keeps quiet where one may be unreadable or out of order.
    pub(super) compares: bool,

    pub(super) deadline: Option<OnDeadline>,
    /// Checked a few times a second while a participant speaks.
    pub(super) media: Option<fn(&Scene<'_>, Packet) -> Option<Verdict>>,
    /// The same, but only once the participant has spoken without the floor.
    pub(super) stray_media: Option<fn(&Scene<'_>, Packet) -> Option<Verdict>>,
    /// Checked when a participant's name becomes known.
    pub(super) named: Option<fn(&Scene<'_>) -> Option<Verdict>>,
    /// Checked when a participant hangs up, with the BYE.
    pub(super) hung_up: Option<fn(&Scene<'_>, Mark) -> Option<Verdict>>,
}

/// What most rules have in common.
pub(super) const WARNING: Rule = Rule {
    name: "",
    severity: Severity::Warning,
    clause: "",
    summary: "",
    demands: "",
    evidence: "",
    exceptions: "None.",
    encoding: false,
    marks_last: false,
    on: On(0),
    needs: On(0),
    message: None,
    compares: true,

    deadline: None,
    media: None,
    stray_media: None,
    named: None,
    hung_up: None,
};

pub(super) const NOTE: Rule = Rule { severity: Severity::Note, ..WARNING };
