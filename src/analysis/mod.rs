//! Follows floor control over time: links between messages, the state of calls, and findings.
//!
//! Captures are partial, so every link and warning needs evidence; `docs/analysis.md` states it.
//! Each message goes through four stages, which `docs/architecture.md` describes.
//! There is no I/O here and no clock: time is what the caller's packets say.
//!
//! ```
//! use std::time::Duration;
//! use mcpt::analysis::{Analysis, Envelope};
//!
//! let (client, server) = ("192.0.2.1:40001".parse()?, "192.0.2.9:50001".parse()?);
//! let request = b"\x80\xcc\x00\x02\0\0\0\x01MCPT";
//! let deny = b"\x83\xcc\x00\x03\0\0\0\x02MCPT\x02\x02\x00\x07";
//!
//! let mut analysis = Analysis::default();
//! analysis.observe(&Envelope::new(1, Duration::ZERO, client, server), mcpt::decode(request));
//! analysis.observe(&Envelope::new(2, Duration::from_millis(40), server, client), mcpt::decode(deny));
//!
//! assert_eq!(analysis.annotations(1)[0].response_in, Some(2));
//! assert_eq!(analysis.annotations(2)[0].response_time, Some(Duration::from_millis(40)));
//! # Ok::<(), std::net::AddrParseError>(())
//! ```

mod identify;
mod model;
mod names;
mod record;
mod rules;
mod state;

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

pub use identify::Users;
pub use model::{
    CallStatus, CallType, Envelope, Hindrance, Identity, NotJudged, Role, Setup, Timer, Timers,
    Urgency,
};
pub use names::UnknownName;
pub use record::{
    Annotations, Call, Calls, Correction, Procedure, Reason, Request, RequestOutcome, Requests,
    Stretch,
};
pub use rules::{CitedMedia, Finding, FindingKind, Party};
pub use state::{
    Answer, Cancellation, Floor, Notification, Outcome, OutcomeReason, RequestKind, Scope, Talker,
    Turn, UserOutcome,
};

pub(crate) use identify::session_key;
pub(crate) use model::{
    Agreement, BadGrant, CallSign, End, Excess, Host, Limit, NO_PURPOSE, Naming, PayloadTypes, Rtp,
    Signal, Terms, Unread, kind_answers,
};
pub(crate) use record::{Detail, Extent, MOST_HELD};
pub(crate) use rules::{Cause, Part, Quota, Reach, Sentence, sentence};
pub(crate) use state::Cancel;

use crate::maps::digest;
use crate::net::FlowKey;
use crate::wire::{Datagram, Message, MessageType};
use identify::{
    CallId, Change, Directory, Event, Glance, LegId, ParticipantId, Sample, Seen, Standing,
};
use model::durations::SAME_MOMENT;
use model::{Clock, Facts, Mark, Nanos, Side};
use record::{Fingerprint, Gist, Ledger};
use rules::{Judge, Packet, Ruling, Scene, View};
use state::{Effect, Invite, Pairing, Premise, State, VideoFlows};

/// The state of one capture. Feed it datagrams in capture order, then ask about any frame.
#[derive(Debug, Default)]
pub struct Analysis {
    known: Known,
    video: VideoFlows,
    judge: Judge,
    ledger: Ledger,
    checks_encodings: bool,
    unread_reported: Vec<Unread>,
    /// What was not followed between messages, and waits for the next to be shown on.
    unread_due: Vec<Unread>,
    broke_off_in: Option<u32>,
}

/// All that a rule may read.
#[derive(Debug, Default)]
struct Known {
    timers: Timers,
    clock: Clock,
    directory: Directory,
    state: State,
}

impl Known {
    fn scene(&self, who: ParticipantId, call_id: CallId) -> Scene<'_> {
        let Self { timers, clock, directory, state } = self;
        let member = state.member(who);
        let call = state.call(call_id);
        Scene {
            state,
            directory,
            timers,
            who,
            member,
            call,
            call_id,
            now: clock.now(),
            unbroken: clock.unbroken(),
        }
    }

    fn scene_of(&self, who: ParticipantId) -> Option<Scene<'_>> {
        Some(self.scene(who, self.directory.call_of(who)?))
    }
}

impl Analysis {
    /// An analysis with other timer values than the defaults.
    pub fn new(timers: Timers) -> Self {
        Self { known: Known { timers, ..Known::default() }, ..Self::default() }
    }

    /// Makes it check each message's encoding while it reads the fields, which saves a second walk.
    pub(crate) fn checking_encodings(self) -> Self {
        Self { checks_encodings: true, ..self }
    }

    /// Says whether anything but findings will be asked for.
    pub(crate) fn set_only_findings(&mut self, only_findings: bool) {
        self.ledger.keeps_only_findings = only_findings;
    }

    /// Takes in the messages of the next datagram.
    pub fn observe(&mut self, envelope: &Envelope, datagram: Datagram<'_>) {
        self.advance(envelope.time);
        for message in datagram.messages() {
            self.observe_message(envelope, datagram, &message, 0);
        }
    }

    /// Takes in one message of `datagram`. Returns true if its encoding was checked, and has no fault.
    pub(crate) fn observe_message(
        &mut self,
        envelope: &Envelope,
        datagram: Datagram<'_>,
        message: &Message<'_>,
        ip_identification: u16,
    ) -> bool {
        let is_video = message.message_type().protocol().is_video();
        let mut is_faultless = self.checks_encodings && !is_video;
        if is_faultless {
            message.diagnose_header(&mut |_| is_faultless = false);
        }
        let mut facts = Facts::of_header(message);
        facts.ip_identification = ip_identification;
        for field in message.fields() {
            let value = field.value();
            facts.take_field(&field, &value);
            if is_faultless {
                field.diagnose(&value, &mut |_| is_faultless = false);
            }
        }
        let print =
            if self.ledger.keeps_only_findings { 0 } else { fingerprint(envelope, datagram) };
        let record = self.ledger.open(Gist::of(envelope, &facts), print);
        let mark = self.known.clock.mark(record, envelope.frame);
        if is_video {
            self.hinder(Hindrance::Video, envelope.frame);
            self.pair_video(envelope, message, mark);
        } else {
            self.guard(mark, |this| this.place_and_handle(envelope, &facts, mark));
        }
        is_faultless
    }

    /// Runs one step. After a panic in it nothing that was known can be trusted, so the analysis
    /// says so, and goes on as if the capture began there.
    #[inline(always)]
    fn guard(&mut self, mark: Mark, step: impl FnOnce(&mut Self)) {
        if catch_unwind(AssertUnwindSafe(|| step(self))).is_err() {
            self.begin_anew(mark);
        }
    }

    #[cold]
    fn begin_anew(&mut self, mark: Mark) {
        self.known.clock.begin_epoch();
        self.known.directory.forget_parties();
        self.known.state = State::default();
        self.ledger.forget_premises();
        self.broke_off_in.get_or_insert(mark.frame);
        self.report_unread(mark, Unread::InternalError(mark.frame));
    }

    /// The first frame in which an internal error made the analysis begin anew.
    pub(crate) fn broke_off_in(&self) -> Option<u32> {
        self.broke_off_in
    }

    fn place_and_handle(&mut self, envelope: &Envelope, facts: &Facts<'_>, mark: Mark) {
        let known = &mut self.known;
        let event = known.directory.place(&known.timers, envelope, facts, mark);
        self.follow_changes(mark);
        while let Some(unread) = self.unread_due.pop() {
            self.show_unread(mark, unread);
        }
        if let Some(event) = &event {
            self.handle(event);
        } else if let Some(found) = rules::on_unplaced(envelope, facts, mark) {
            self.ledger.enter(found, mark.at);
        }
    }

    /// Says that the capture has run until `time`. Only then can a timer expire.
    #[inline(always)]
    pub fn advance(&mut self, time: Duration) {
        if self.known.clock.advance(time) {
            self.void_timers();
        }
        if self.known.state.has_deadline_before(self.known.clock.now()) {
            self.expire_deadlines();
        }
    }

    /// Says that the capture, which has ended, ran on until the timers of these frames had expired.
    pub(crate) fn run_out(&mut self, frames: &BTreeSet<u32>) {
        let awaited =
            self.known.state.awaited().filter(|(_, sent)| frames.contains(&sent.first.frame));
        if let Some(last) = awaited.map(|(_, sent)| sent.deadline(&self.known.timers)).max() {
            self.known.clock.run_past(last);
            self.expire_deadlines();
        }
    }

    /// Those whose message is still due something.
    pub(crate) fn open_frames(&self) -> BTreeSet<u32> {
        let awaited = self.known.state.awaited();
        let open = awaited.filter(|(who, sent)| {
            self.known.scene_of(*who).is_some_and(|scene| rules::is_due(&scene, sent))
        });
        open.map(|(_, sent)| sent.first.frame).collect()
    }

    /// What is known so far about each message of a frame. Later frames may add to it.
    pub fn annotations(&self, frame: u32) -> Vec<Annotations> {
        let mut known = Vec::new();
        self.ledger.of_frame(frame, None, Detail::Whole, &mut known);
        known
    }

    /// Which names stand for the same user. It stays up to date.
    pub fn users(&self) -> Users {
        self.known.directory.users().clone()
    }

    /// As [`annotations`](Self::annotations), for one datagram of a frame that may hold several.
    /// They are added to `known`.
    pub(crate) fn annotate(
        &self,
        envelope: &Envelope,
        datagram: Datagram<'_>,
        detail: Detail,
        known: &mut Vec<Annotations>,
    ) {
        self.ledger.of_frame(envelope.frame, Some(fingerprint(envelope, datagram)), detail, known);
    }

    /// Those of each message whose frame is wanted, but for so many of the first.
    pub(crate) fn each_message(
        &self,
        skipped: u32,
        is_wanted: impl FnMut(u32) -> bool,
    ) -> impl Iterator<Item = Annotations> {
        self.ledger.each(skipped, is_wanted, false)
    }

    /// Those of each message that begins a turn or a cancellation, and whose frame is wanted.
    pub(crate) fn each_row(
        &self,
        is_wanted: impl FnMut(u32) -> bool,
    ) -> impl Iterator<Item = Annotations> {
        self.ledger.each(0, is_wanted, true)
    }

    /// Adds those of one message. The first has the number 0.
    pub(crate) fn add_findings_of(&self, message: u32, findings: &mut Vec<Finding>) {
        self.ledger.add_findings_of(message, findings);
    }

    /// Makes the next message of a known leg panic.
    #[cfg(test)]
    pub(crate) fn corrupt(&mut self) {
        self.known.directory.corrupt();
    }

    /// Takes in a datagram of floor control that cannot be read, and so may be any answer.
    pub(crate) fn observe_unreadable(&mut self, envelope: &Envelope) {
        self.known.directory.note_unreadable(envelope, self.known.clock.now());
    }

    /// Whether floor control has been read on this flow.
    pub(crate) fn has_leg_on(&self, envelope: &Envelope) -> bool {
        self.known.directory.has_leg_on(envelope)
    }

    /// Counts something that cannot be judged.
    pub(crate) fn hinder(&mut self, cause: Hindrance, frame: u32) {
        self.judge.reach.hindrances.note(cause, frame);
    }

    /// How far the rules have reached, if the capture ends here.
    pub(crate) fn reach(&self) -> Reach {
        self.judge.reach.clone().concluded()
    }

    /// Takes in what a SIP message says.
    pub(crate) fn observe_signal(&mut self, envelope: &Envelope, signal: &Signal) {
        let mark = self.known.clock.aside(self.ledger.latest(), envelope.frame);
        match signal {
            Signal::Unread(unread) => self.report_unread(mark, *unread),
            _ => self.guard(mark, |this| this.follow_signal(envelope, signal, mark)),
        }
    }

    fn follow_signal(&mut self, envelope: &Envelope, signal: &Signal, mark: Mark) {
        let known = &mut self.known;
        let agreement = if let Signal::Agreed(agreement) = signal { Some(agreement) } else { None };
        if agreement.is_some() {
            self.judge.reach.meet_sdp();
        }
        let invite = agreement.map(|agreement| agreement.setup.invite);
        let offer = invite
            .map_or(mark, |(frame, time)| mark.back_to(frame, envelope.time.saturating_sub(time)));
        let leg = known.directory.signal(&known.timers, envelope, signal, offer, mark);
        self.follow_changes(mark);
        if let Some((leg, excess)) =
            leg.zip(agreement.and_then(|agreement| agreement.excess.as_ref()))
        {
            self.known.state.note_excess(self.known.directory.owner(leg), excess);
        }
        match (leg, agreement) {
            (Some(leg), Some(agreement)) => {
                let grants = agreement.setup.grant.is_some();
                let invite = Invite {
                    mark: offer,
                    time: agreement.setup.invite.1,
                    is_upgrade: agreement.in_call,
                };
                if grants || agreement.requests_floor {
                    let facts = Facts::implied(grants, agreement.audio_ssrc);
                    self.imply(envelope, facts, leg, invite, mark);
                }
                if self.known.directory.was_downgraded(leg)
                    && let Some(call) =
                        self.known.directory.call_of(self.known.directory.owner(leg))
                {
                    self.disprove(
                        Premise::StillUrgent(call, offer.at.saturating_sub(SAME_MOMENT)),
                        mark,
                    );
                }
            }
            (Some(leg), None) => {
                let refer = Invite { mark, time: envelope.time, is_upgrade: false };
                self.imply(envelope, Facts::implied(false, None), leg, refer, mark);
            }
            (None, _) => {}
        }
        self.follow_effects(mark);
    }

    /// Applies the request or the grant that SIP stands in for.
    fn imply(
        &mut self,
        envelope: &Envelope,
        facts: Option<Facts<'_>>,
        leg: LegId,
        invite: Invite,
        now: Mark,
    ) {
        let Some(facts) = facts else { return };
        let mark = if facts.is(MessageType::FLOOR_GRANTED) { now } else { invite.mark };
        let event = self.known.directory.imply(envelope, &facts, mark, leg);
        self.follow_changes(now);
        let known = &mut self.known;
        known.state.imply(&known.directory, &known.timers, &event, invite, now.at);
    }

    /// Names the user of a flow that is still to come.
    pub(crate) fn foretell(
        &mut self,
        ends: [std::net::SocketAddr; 2],
        name: Identity,
        by_timing: bool,
    ) {
        self.known.directory.foretell(ends, name, by_timing);
    }

    /// Takes in an RTP packet.
    #[inline]
    pub(crate) fn observe_media(&mut self, envelope: &Envelope, packet: Rtp<'_>) {
        let flow = FlowKey::of(envelope);
        if !self.observe_known_media(flow, packet, envelope.frame) {
            self.known.directory.open_stream(envelope, flow, packet.ssrc());
            self.sample_media(flow, packet, envelope.frame);
        }
    }

    /// Takes in an RTP packet if its stream is known, which mostly takes one look-up.
    #[inline(always)]
    pub(crate) fn observe_known_media(
        &mut self,
        flow: FlowKey,
        packet: Rtp<'_>,
        frame: u32,
    ) -> bool {
        let known = &mut self.known;
        match known.directory.glance_at_media(flow, packet, known.clock.packet_time()) {
            Glance::Speech((who, call)) => {
                let mark = known.clock.aside(self.ledger.latest(), frame);
                known.state.speak(who, call, mark, packet.sequence());
                self.follow_effects(mark);
            }
            Glance::Irrelevant => {}
            Glance::Due => self.sample_media(flow, packet, frame),
            Glance::Unknown => return false,
        }
        true
    }

    #[inline(never)]
    fn sample_media(&mut self, flow: FlowKey, packet: Rtp<'_>, frame: u32) {
        let mark = self.known.clock.aside(self.ledger.latest(), frame);
        self.guard(mark, |this| this.follow_sample(flow, packet, mark));
    }

    fn follow_sample(&mut self, flow: FlowKey, packet: Rtp<'_>, mark: Mark) {
        let known = &mut self.known;
        let Some((who, call, sample)) = known.directory.place_media(flow, packet) else { return };
        match sample {
            Sample::Noise => return known.state.note_media(who, mark.at),
            Sample::Received => return known.state.send_media(call, mark.at),
            Sample::Relay => {
                known.state.send_media(call, mark.at);
                known.state.relay(who, mark, packet.sequence());
            }
            Sample::Speech => {
                known.state.speak(who, call, mark, packet.sequence());
                known.state.sample_speech(&known.timers, who, call, mark.at);
            }
        }
        let packet = Packet { mark, sequence: packet.sequence(), relayed: sample == Sample::Relay };
        self.judge.on_media(&known.scene(who, call), packet, &mut |ruling| {
            self.ledger.enter(ruling, mark.at)
        });
        self.follow_effects(mark);
    }

    /// Says whether floor control may be going by unseen, on any leg.
    #[inline]
    pub(crate) fn set_blind(&mut self, blind: bool) {
        self.known.directory.blind = blind;
    }

    /// Says that the capture lacks all from its latest packet until `time`.
    pub(crate) fn skip_to(&mut self, time: Duration) {
        let was_blind = std::mem::replace(&mut self.known.directory.blind, true);
        self.advance(time);
        self.known.directory.blind = was_blind;
        self.known.directory.gap_until = Some(self.known.clock.now());
    }

    /// Gives up the oldest messages' annotations.
    pub(crate) fn release(&mut self, messages: usize) -> Vec<Annotations> {
        let mut annotations = Vec::with_capacity(messages);
        annotations.extend((0..messages).map_while(|_| self.ledger.release_oldest()));
        self.report_overflow();
        annotations
    }

    /// Gives up the oldest message, of which only the findings are wanted. They are added to `findings`.
    pub(crate) fn release_findings(&mut self, findings: &mut Vec<Finding>) {
        let start = findings.len();
        self.ledger.release_findings(|frame, ruling| findings.push(ruling.finding_on(frame)));
        findings[start..].reverse();
        self.report_overflow();
    }

    fn report_overflow(&mut self) {
        if let Some(limit) = self.ledger.take_overflow() {
            self.report_limit(
                self.known.clock.aside(self.ledger.latest(), self.ledger.latest_frame()),
                limit,
            );
        }
    }

    /// Forgets the oldest messages, unless one has a finding or a correction waits to go with them.
    pub(crate) fn skip_if_clean(&mut self, messages: usize) -> bool {
        let is_clean = self.ledger.corrections().is_empty() && !self.ledger.has_findings(messages);
        if is_clean {
            for _ in 0..messages {
                self.ledger.forget_oldest();
            }
        }
        is_clean
    }

    /// What has changed about the messages that were given up.
    pub(crate) fn corrections(&mut self) -> &mut Vec<Correction> {
        self.ledger.corrections()
    }

    /// The calls so far that only SIP shows.
    pub(crate) fn unserved_calls(&self) -> Vec<Call> {
        let unserved = self.known.directory.unserved();
        unserved.map(|(number, call)| Call::of_unserved(number, call)).collect()
    }

    pub(crate) fn noted_unread(&self) -> impl Iterator<Item = Unread> {
        self.unread_reported.iter().copied()
    }

    /// What was not followed and has no note yet, with `also` unless a note has said the like.
    pub(crate) fn unsaid(&self, also: Option<Unread>) -> impl Iterator<Item = Unread> {
        self.unread_due.iter().copied().chain(also.filter(|also| !self.knows_of(also)))
    }

    /// How many forward links came after their message was given up.
    pub(crate) fn lost_links(&self) -> u64 {
        self.ledger.lost_links()
    }

    fn handle(&mut self, event: &Event<'_>) {
        let mark = event.mark;
        if event.standing == Standing::New && self.known.state.call(event.call).is_late(mark) {
            self.disprove(Premise::InOrder(event.call, mark.at), mark);
        }
        let known = &mut self.known;
        let reading = known.state.read(&known.directory, &known.timers, event);
        let view = View {
            scene: known.scene(event.who, event.call),
            event,
            facts: event.facts,
            mark,
            reading: &reading,
        };
        self.judge.on_message(&view, &mut |on, ruling| self.ledger.enter_on(on, ruling, mark.at));
        let sender = (event.standing != Standing::OffNetwork).then(|| view.sender());
        known.state.apply(&known.directory, &known.timers, event, &reading);
        let queue_length = known.state.queue_length(&known.directory, event);
        let mut floor = None;
        if !self.ledger.keeps_only_findings {
            if let Some(waiting) = known.state.waiting(&known.directory, event) {
                self.ledger.show_waiting(mark, waiting);
            }
            floor = known.state.floor(&known.directory, event);
        }
        // A finding about the message's encoding needs these too.
        let labels = known.directory.labels(event.leg).clone();
        self.ledger.set_state(mark, labels, sender, event.side == Side::Client, floor);
        self.follow_effects(mark);
        self.ledger.set_queue_length(mark.record, queue_length);
        match (event.standing, event.passed_on) {
            (Standing::Again(Seen::Duplicate(first)), _) => self.ledger.duplicate(mark, first),
            (Standing::Again(Seen::Relay(first)), _) => self.ledger.relay(mark, first, true),
            (_, Some(first)) => self.ledger.relay(mark, first, false),
            _ => {}
        }
    }

    /// MCVideo is only linked; it has no legs, and no rule sees it.
    fn pair_video(&mut self, envelope: &Envelope, message: &Message<'_>, mark: Mark) {
        let mut limits = Vec::new();
        self.video.pair(
            &self.known.timers,
            envelope,
            message,
            mark,
            &mut |pairing| match pairing {
                Pairing::Link(on, link) => self.ledger.link(on, link),
                Pairing::DuplicateOf(first) => self.ledger.duplicate(mark, first),
                Pairing::Limit(limit) => limits.push(limit),
            },
        );
        for limit in limits {
            self.report_limit(mark, limit);
        }
    }

    /// Passes on what the first stage has found out.
    #[inline(always)]
    fn follow_changes(&mut self, mark: Mark) {
        if self.known.directory.has_changes() {
            self.follow_each_change(mark);
        }
    }

    fn follow_each_change(&mut self, mark: Mark) {
        for change in self.known.directory.take_changes() {
            let known = &mut self.known;
            if let Change::HungUp(who) = change
                && let Some(scene) = known.scene_of(who)
            {
                self.judge
                    .on_hang_up(&scene, mark, &mut |ruling| self.ledger.enter(ruling, mark.at));
            }
            known.state.follow(&known.directory, &known.timers, change, mark);
            match change {
                Change::Named(who) => {
                    let say = &mut |ruling| self.ledger.enter(ruling, mark.at);
                    for scene in known.scene_of(who).iter() {
                        rules::on_name(scene, say);
                    }
                }
                Change::Copy { copy, of, relayed, .. } => {
                    self.disprove(Premise::NoCopy(copy.record), mark);
                    self.ledger.unlink(copy, relayed);
                    if relayed {
                        self.ledger.relay(copy, of, true)
                    } else {
                        self.ledger.duplicate(copy, of)
                    }
                }
                // Since then, two floors may have been judged as one.
                Change::Split { from, since, .. } => {
                    while self.ledger.disprove(Premise::InOrder(from, since + 1)).is_some() {}
                }
                Change::TwoClocks(who, distance) => self.note_two_clocks(who, distance, mark),
                Change::ServerSpoke(host) => self.disprove(Premise::DeadServer(host), mark),
                Change::Sealed(frame) => self.report_unread(mark, Unread::Esp(frame)),
                Change::Limit(limit) => self.report_limit(mark, limit),
                _ => {}
            }
        }
    }

    #[cold]
    fn note_two_clocks(&mut self, who: ParticipantId, distance: Nanos, mark: Mark) {
        let Some(scene) = self.known.scene_of(who) else { return };
        let call = scene.call_id;
        if let Some(note) = self.judge.on_two_clocks(&scene, distance, mark) {
            self.ledger.enter(note, mark.at);
        }
        self.disprove(Premise::OneClock(call), mark);
    }

    /// Passes on what the second stage has found out.
    #[inline(always)]
    fn follow_effects(&mut self, mark: Mark) {
        if self.known.state.has_effects() {
            self.follow_each_effect(mark);
        }
    }

    fn follow_each_effect(&mut self, mark: Mark) {
        while let Some(effect) = self.known.state.next_effect() {
            match effect {
                Effect::Link(on, link) => self.ledger.link(on, link),
                Effect::Turn(on, turn) => self.ledger.show_turn(on, turn),
                Effect::QueueLength(on, length) => self.ledger.set_queue_length(on, length),
                Effect::Disproved(premise) => self.disprove(premise, mark),
                Effect::Introduced(who, name) => {
                    self.known.directory.introduce(who, &name);
                    self.follow_changes(mark);
                }

                Effect::Limit(limit) => self.report_limit(mark, limit),
            }
        }
    }

    /// Withdraws what rests on a premise that the packet at `now` has shown to be false.
    fn disprove(&mut self, premise: Premise, now: Mark) {
        while let Some(withdrawn) = self.ledger.disprove(premise) {
            if let Some(note) = self.judge.in_place_of(withdrawn, premise, now) {
                self.ledger.enter(note, now.at);
            }
        }
    }

    #[inline(never)]
    fn expire_deadlines(&mut self) {
        let mark = self.known.clock.aside(self.ledger.latest(), self.ledger.latest_frame());
        self.guard(mark, |this| this.expire_each_deadline(mark));
    }

    fn expire_each_deadline(&mut self, mark: Mark) {
        let now = self.known.clock.now();
        let known = &mut self.known;
        while let Some((who, exchange)) = known.state.next_lapsed(&known.timers, now) {
            if let Some(scene) = known.scene_of(who) {
                // The next packet, which has shown the deadline to be past, may have come much later.
                let scene = Scene { now: exchange.deadline(&known.timers), ..scene };
                self.judge
                    .on_deadline(&scene, &exchange, &mut |ruling| self.ledger.enter(ruling, now));
            }
            known.state.lapse(&known.directory, who, &exchange, mark);
        }
    }

    #[cold]
    fn void_timers(&mut self) {
        let voided = self.known.state.void_deadlines(&self.known.timers);
        let Some(&first) = voided.iter().min_by_key(|mark| mark.frame) else { return };
        self.judge.reach.hindrances.add(
            Hindrance::ClockStep,
            voided.len() as u64,
            Some(first.frame),
        );
        let text = match voided.len() {
            1 => sentence!(
                "The capture's clock steps while this message waits; whether it is answered in time is unknown"
            ),
            count => sentence!(
                "The capture's clock steps while {} messages wait, this one first; whether they are answered in time is unknown",
                count
            ),
        };
        self.ledger.enter(Ruling::note(FindingKind::ClockStep, first, text), first.at);
    }

    fn report_limit(&mut self, on: Mark, limit: Limit) {
        self.report_unread(on, Unread::Limit(limit));
    }

    fn knows_of(&self, unread: &Unread) -> bool {
        self.unread_reported.iter().chain(&self.unread_due).any(|known| known.has_cause_of(unread))
    }

    /// Something was not followed.
    fn report_unread(&mut self, on: Mark, unread: Unread) {
        match unread {
            Unread::Limit(_) => self.hinder(Hindrance::Limit, on.frame),
            Unread::InternalError(frame) => self.hinder(Hindrance::InternalError, frame),
            // Floor control is judged without SIP too.
            _ => {}
        }
        self.show_unread(on, unread);
    }

    /// Says so once in a capture, for each cause.
    fn show_unread(&mut self, on: Mark, unread: Unread) {
        if self.knows_of(&unread) {
            return;
        }
        if !on.is_message {
            self.unread_due.push(unread);
            return;
        }
        self.unread_reported.push(unread);
        let kind = match unread {
            Unread::Limit(_) => FindingKind::Limit,
            Unread::InternalError(_) => FindingKind::InternalError,
            _ => FindingKind::SipUnread,
        };
        self.ledger.enter(Ruling::note(kind, on, unread.sentence()), on.at);
    }
}

fn fingerprint(envelope: &Envelope, datagram: Datagram<'_>) -> Fingerprint {
    /// Odd, and without a pattern, so that a change of ports cannot undo one of hosts.
    const SPREAD: u64 = 0x9e37_79b9_7f4a_7c15;
    let flow = FlowKey::of(envelope);
    digest(flow.hosts ^ u64::from(flow.ports).wrapping_mul(SPREAD), datagram.as_bytes()) as u32
}
