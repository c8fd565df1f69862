//! Who is in which call. Every change is logged, so that the later stages can follow it.
//!
//! Legs are removed at any time, so a `LegId` may be used as an index only if it is one of these:
//! - a leg of the current message, which [`Roster::remove_leg`] spares;
//! - one of a participant's `legs`;
//! - one from the router, the trunks or the agreements, which drop a removed leg before the next packet.
//!
//! Any other is a memory of a leg, and has to be looked up with `get`.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use slotmap::SlotMap;

use super::parties::{
    Call, CallId, Leg, LegId, Participant, ParticipantId, Path, Reach, TalkerClue,
};
use super::servers::{Server, Servers};
use super::tag::{LegLabels, ParticipantLabel};
use super::user_path::UserPath;
use super::users::Users;
use crate::analysis::model::durations::{FORGET_CALL_AFTER, FORGET_LEG_AFTER};
use crate::analysis::model::{
    CallType, Facts, Host, Identity, Limit, Mark, Nanos, Rank, Side, Tag,
};
use crate::wire::Text;

const LEGS: Limit = Limit { what: "legs at once", most: 50_000 };
/// No path has more hops and addresses; beyond this the oldest leg is forgotten.
const LEGS_PER_PARTICIPANT: usize = 16;
pub(super) const TALKERS_PER_CALL: usize = 16;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Change {
    /// Two calls are one. The floor is as `current` has it.
    SameCall {
        kept: CallId,
        gone: CallId,
        current: CallId,
    },
    SameParticipant {
        kept: ParticipantId,
        gone: ParticipantId,
        call: CallId,
    },
    /// The participant is in another call now, or has been forgotten.
    Left {
        who: ParticipantId,
        call: CallId,
        forgotten: bool,
    },
    /// The call's controller has become a non-controlling function.
    Merged {
        call: CallId,
        function: Host,
    },
    /// A non-controlling function has become the controller of its users, who are now in `to`.
    Split {
        from: CallId,
        to: CallId,
        /// The trunk was still there at this time.
        since: Nanos,
    },
    /// SIP has ended the call for the participant.
    HungUp(ParticipantId),
    /// That was refused.
    Stayed(ParticipantId),
    /// The participant's messages come again so much later, since the file has two clocks.
    TwoClocks(ParticipantId, Nanos),
    CallForgotten(CallId),
    Named(ParticipantId),
    /// A server has sent its first message.
    ServerSpoke(Host),
    /// An earlier message turns out to have been a copy.
    Copy {
        who: ParticipantId,
        copy: Mark,
        of: Mark,
        relayed: bool,
    },
    /// A client has no dialog, and ESP from this frame on.
    Sealed(u32),
    Limit(Limit),
}

#[derive(Debug, Default)]
pub(super) struct Roster {
    pub(super) legs: SlotMap<LegId, Leg>,
    pub(super) participants: SlotMap<ParticipantId, Participant>,
    pub(super) calls: SlotMap<CallId, Call>,
    pub(super) changes: Vec<Change>,
    /// Legs that were removed, for the indexes to drop.
    pub(super) removed: Vec<(LegId, Leg)>,
    /// The flow of the current message, and its user's share of that.
    pub(super) in_use: [LegId; 2],
    /// The time of the current message.
    pub(super) now: Nanos,
    /// Counts the changes to legs and their dialogs that may give an RTP stream another sender.
    pub(super) dialog_changes: u32,
    pub(super) servers: Servers,
    pub(super) users: Users,
    /// Some server is a function in between. Most captures have none to look for.
    pub(super) has_function: bool,
    /// Every leg, with its `last_seen` of when it joined the line.
    line: VecDeque<(LegId, Nanos)>,
    legs_numbered: u32,
    pub(super) calls_numbered: u32,
    /// Calls whose last dialog has ended, and when.
    ended: VecDeque<(CallId, Nanos)>,
}

impl Roster {
    /// A roster without anybody, whose numbers go on from this one's.
    pub(super) fn emptied(&self) -> Self {
        let Self { legs_numbered, calls_numbered, .. } = *self;
        Self { legs_numbered, calls_numbered, users: self.users.clone(), ..Self::default() }
    }

    pub(super) fn age(&self, at: Nanos) -> Nanos {
        self.now.abs_diff(at)
    }

    pub(super) fn note_dialog_change(&mut self) {
        self.dialog_changes = self.dialog_changes.wrapping_add(1);
    }

    #[inline]
    pub(super) fn owner(&self, leg: LegId) -> &Participant {
        &self.participants[self.legs[leg].participant]
    }

    pub(super) fn owner_mut(&mut self, leg: LegId) -> &mut Participant {
        &mut self.participants[self.legs[leg].participant]
    }

    pub(super) fn server_mut(&mut self, host: Host) -> &mut Server {
        self.servers.or_insert_with(host, Server::default)
    }

    pub(super) fn note_direction(&mut self, leg: LegId, side: Side, facts: &Facts<'_>) {
        let host = self.legs[leg].path.server.host;
        if self.server_mut(host).note(side, facts) && side == Side::Server {
            self.changes.push(Change::ServerSpoke(host));
        }
    }

    pub(super) fn call_of(&self, leg: LegId) -> CallId {
        self.owner(leg).call
    }

    /// The flow that a branch is a share of, unless that has been forgotten.
    pub(super) fn carrier_of(&self, leg: LegId) -> Option<LegId> {
        let carrier = self.legs[leg].branch.as_ref()?.carrier;
        self.legs.contains_key(carrier).then_some(carrier)
    }

    /// All of them, where a leg itself keeps only the latest.
    pub(super) fn branches_of(&self, carrier: LegId) -> Vec<LegId> {
        let legs = self.legs_in(self.call_of(carrier));
        legs.filter(|&leg| self.carrier_of(leg) == Some(carrier)).collect()
    }

    /// Those of all its members.
    pub(super) fn legs_in(&self, call: CallId) -> impl Iterator<Item = LegId> {
        let members = self.calls[call].members.iter();
        members.flat_map(|&who| self.participants[who].legs.iter().copied())
    }

    /// A leg with a participant of its own, in `call` or else in a call of its own.
    pub(super) fn add_leg(&mut self, path: Path, reach: Reach, call: Option<CallId>) -> LegId {
        let call = call.unwrap_or_else(|| self.calls.insert(Call::default()));
        self.server_mut(path.server.host);
        self.legs_numbered = self.legs_numbered.wrapping_add(1);
        let who = self.add_participant(self.legs_numbered, reach, call);
        let labels = LegLabels {
            leg: self.legs_numbered,
            client: path.client.host,
            participant: self.participants[who].tag.clone(),
            call: self.calls[call].tag.clone(),
            setup: Default::default(),
            is_branch: reach == Reach::Branch,
            roles: Default::default(),
        };
        let leg = self.legs.insert(Leg::new(path, who, labels, self.now));
        self.participants[who].legs = UserPath::of(leg);
        self.line.push_back((leg, self.now));
        leg
    }

    fn add_participant(&mut self, number: u32, reach: Reach, call: CallId) -> ParticipantId {
        let who = self.participants.insert(Participant {
            legs: UserPath::default(),
            call,
            reach,
            tag: Tag::new(ParticipantLabel::numbered(number)),
            name: None,
            recent: Vec::new(),
            engaged: false,
            requested_at: None,
            request: None,
            is_trunk: false,
            released_at: None,
            may_have_talked_unseen: false,
            call_by_timing: false,
            audio: None,
            heard: None,
            session: None,
            ended: false,
            unreadable_at: None,
        });
        self.enter(who);
        who
    }

    fn enter(&mut self, who: ParticipantId) {
        let participant = &self.participants[who];
        let call = &mut self.calls[participant.call];
        call.members.insert(who);
        call.has_several_flows = None;
        call.reach[participant.reach as usize] += 1;
    }

    fn exit(&mut self, who: ParticipantId) {
        self.set_session(who, None);
        let participant = &self.participants[who];
        let call = &mut self.calls[participant.call];
        call.members.remove(&who);
        call.reach[participant.reach as usize] -= 1;
    }

    fn leave_call(&mut self, who: ParticipantId, forgotten: bool) {
        self.exit(who);
        let call = self.participants[who].call;
        self.calls[call].talkers.retain(|clue| clue.grantee != Some(who));
        self.changes.push(Change::Left { who, call, forgotten });
        if self.calls[call].members.is_empty() {
            self.calls.remove(call);
            self.changes.push(Change::CallForgotten(call));
        }
    }

    pub(super) fn set_session(&mut self, who: ParticipantId, session: Option<u64>) {
        let participant = &mut self.participants[who];
        let before = std::mem::replace(&mut participant.session, session);
        let call = &mut self.calls[participant.call];
        call.has_several_flows = None;
        call.connected =
            call.connected + u32::from(session.is_some()) - u32::from(before.is_some());
        if session.is_some() {
            self.set_call_by_timing(who, false);
        }
    }

    pub(super) fn give_number(&mut self, call: CallId) {
        let call = &mut self.calls[call];
        if !std::mem::replace(&mut call.numbered, true) {
            self.calls_numbered = self.calls_numbered.saturating_add(1);
            call.tag.value().number = Some(self.calls_numbered);
        }
    }

    /// Says what the call of a leg is, where that is not known yet.
    pub(super) fn describe(
        &mut self,
        leg: LegId,
        group: Option<Identity>,
        call_type: Option<CallType>,
    ) {
        let mut label = self.calls[self.call_of(leg)].tag.value();
        label.group = label.group.take().or(group);
        label.call_type = label.call_type.or(call_type);
    }

    /// Takes a name unless a better one is known.
    pub(super) fn name(&mut self, who: ParticipantId, name: Text<'_>, rank: Rank) {
        let participant = &mut self.participants[who];
        match &mut participant.name {
            _ if participant.is_trunk => return,
            Some((known, best)) if known.is(name) && *best < rank => *best = rank,
            Some((_, best)) if *best >= rank => return,
            _ => {
                participant.name = Some((Identity::new(name), rank));
                self.changes.push(Change::Named(who));
            }
        }
        participant.tag.value().set_name(participant.name.as_ref());
    }

    pub(super) fn set_sip_identity(&self, leg: LegId, sip_identity: Option<Identity>) {
        let participant = self.owner(leg);
        let mut label = participant.tag.value();
        label.set_sip_identity(sip_identity.filter(|_| !participant.is_trunk), &self.users);
        label.set_name(participant.name.as_ref());
    }

    /// The leg turns out to serve several users. Any name that SIP gave it is a group's.
    pub(super) fn note_trunk(&mut self, leg: LegId) {
        if self.owner(leg).is_trunk {
            return;
        }
        // A message without Track Info has made it look like one user's upper hop.
        if self.has_hop_after(leg, Side::Server) {
            self.split_off(leg);
        }
        let trunk = self.owner_mut(leg);
        trunk.is_trunk = true;
        trunk.name = None;
        self.set_sip_identity(leg, None);
        let call = self.call_of(leg);
        self.calls[call].has_several_flows = None;
    }

    /// Notes whether nothing but timing puts the user in their call. A session settles it.
    pub(super) fn set_call_by_timing(&mut self, who: ParticipantId, by_timing: bool) {
        let participant = &mut self.participants[who];
        let by_timing = by_timing && participant.session.is_none();
        if std::mem::replace(&mut participant.call_by_timing, by_timing) != by_timing {
            participant.tag.value().call_by_timing = by_timing;
        }
    }

    /// Another user has taken over the legs. Earlier messages keep the earlier name.
    pub(super) fn forget_name(&mut self, who: ParticipantId) {
        self.participants[who].name = None;
        self.relabel(who);
    }

    /// Gives the participant's further messages tags of their own.
    fn relabel(&mut self, who: ParticipantId) {
        let participant = &mut self.participants[who];
        let mut label = participant.tag.value().clone();
        label.set_name(participant.name.as_ref());
        participant.tag = Tag::new(label);
        self.renew_labels(who);
    }

    /// What is learnt of the participant's legs from now on does not reach their earlier messages.
    pub(super) fn renew_labels(&mut self, who: ParticipantId) {
        let participant = &self.participants[who];
        for &leg in participant.legs.iter() {
            let leg = &mut self.legs[leg];
            let (participant, call) = (participant.tag.clone(), &self.calls[participant.call].tag);
            leg.labels =
                Arc::new(LegLabels { participant, call: call.clone(), ..(*leg.labels).clone() });
        }
    }

    /// From now on the user is in `call`, or in a new one. Earlier messages keep their number.
    pub(super) fn move_to(&mut self, who: ParticipantId, call: Option<CallId>) {
        if call == Some(self.participants[who].call) {
            return;
        }
        let call = call.unwrap_or_else(|| self.calls.insert(Call::default()));
        self.leave_call(who, false);
        let participant = &mut self.participants[who];
        participant.call = call;
        participant.heard = None;
        participant.ended = false;
        self.enter(who);
        self.relabel(who);
    }

    /// Moves members to a new call, with all that is known of them. The caller logs the change.
    pub(super) fn part_call(&mut self, from: CallId, movers: &BTreeSet<ParticipantId>) -> CallId {
        let old = &mut self.calls[from];
        let has_moved =
            |clue: &mut TalkerClue| clue.grantee.is_some_and(|who| movers.contains(&who));
        let talkers = old.talkers.extract_if(.., has_moved).collect();
        let Call { had_talker, shares_floor, has_media, last_seen, .. } = *old;
        let new =
            Call { talkers, had_talker, shares_floor, has_media, last_seen, ..Call::default() };
        let to = self.calls.insert(new);
        for &who in movers {
            let session = self.participants[who].session;
            self.exit(who);
            self.participants[who].call = to;
            self.enter(who);
            self.set_session(who, session);
        }
        for call in [from, to] {
            let mut members = self.calls[call].members.iter().map(|&who| &self.participants[who]);
            self.calls[call].session = members.find_map(|member| {
                let leg = &self.legs[*member.legs.nearest_to_server().first()?];
                Some((member.session?, leg.path.server.host))
            });
        }
        to
    }

    /// Makes room for another talker among a call's clues.
    pub(super) fn trim_talkers(&mut self, call: CallId) {
        let talkers = &mut self.calls[call].talkers;
        talkers.drain(..talkers.len().saturating_sub(TALKERS_PER_CALL - 1));
        talkers.reserve_exact(1);
    }

    /// Two legs of one call turn out to be one user's, as [`UserPath::join`] has them.
    pub(super) fn merge_members(&mut self, known: LegId, other: LegId, step: isize) {
        let kept_id = self.legs[known].participant;
        let gone_id = self.legs[other].participant;
        if kept_id == gone_id {
            return;
        }
        let call = self.call_of(known);
        let session = self.participants[kept_id].session.or(self.participants[gone_id].session);
        self.exit(kept_id);
        self.exit(gone_id);
        let Some(gone) = self.participants.remove(gone_id) else { return };
        let kept = &mut self.participants[kept_id];
        for &leg in gone.legs.iter() {
            self.legs[leg].participant = kept_id;
        }
        kept.legs.join(known, gone.legs, other, step);
        kept.recent.extend(gone.recent);
        kept.recent.sort_by_key(|sighting| sighting.mark.record);
        kept.reach = match (kept.reach, gone.reach) {
            (Reach::Silent, heard) | (heard, Reach::Silent) => heard,
            (ours, theirs) => {
                if ours == theirs {
                    ours
                } else {
                    Reach::Direct
                }
            }
        };
        kept.name = gone.name.into_iter().chain(kept.name.take()).max_by_key(|(_, rank)| *rank);
        kept.requested_at = kept.requested_at.max(gone.requested_at);
        kept.request = kept.request.or(gone.request);
        kept.is_trunk |= gone.is_trunk;
        kept.released_at = kept.released_at.max(gone.released_at);
        kept.engaged = (kept.engaged || gone.engaged) && kept.released_at <= kept.requested_at;
        kept.audio = kept.audio.or(gone.audio);
        kept.heard = kept.heard.into_iter().chain(gone.heard).max_by_key(|heard| heard.at);
        let mut label = kept.tag.value().clone();
        label.number = label.number.min(gone.tag.value().number);
        if label.sip_identity.is_none() {
            label.set_sip_identity(gone.tag.value().sip_identity.clone(), &self.users);
        }
        label.set_name(kept.name.as_ref());
        Tag::unite(&mut kept.tag, gone.tag, label);
        self.enter(kept_id);
        self.set_session(kept_id, session);
        for clue in self.calls[call].talkers.iter_mut().filter(|v| v.grantee == Some(gone_id)) {
            clue.grantee = Some(kept_id);
        }
        self.changes.push(Change::SameParticipant { kept: kept_id, gone: gone_id, call });
    }

    /// Takes a leg from its participant, and gives it one of its own in the same call.
    fn split_off(&mut self, id: LegId) {
        let former = self.legs[id].participant;
        if *self.participants[former].legs == [id] {
            return;
        }
        self.participants[former].legs.remove(id);
        let reach = if self.legs[id].branch.is_some() { Reach::Branch } else { Reach::Direct };
        let who = self.add_participant(self.legs[id].labels.leg, reach, self.call_of(id));
        self.participants[who].legs = UserPath::of(id);
        self.legs[id].participant = who;
        self.relabel(who);
    }

    /// A leg that carries the current message is evidently alive, and only leaves its participant.
    pub(super) fn remove_leg(&mut self, id: LegId) {
        if self.in_use.contains(&id) {
            self.split_off(id);
            return;
        }
        let Some(leg) = self.legs.remove(id) else { return };
        self.note_dialog_change();
        let who = leg.participant;
        self.participants[who].legs.remove(id);
        self.calls[self.participants[who].call].has_several_flows = None;
        if self.participants[who].legs.is_empty() {
            self.leave_call(who, true);
            self.participants.remove(who);
        }
        self.removed.push((id, leg));
    }

    /// Keeps the legs of a user who changes address again and again to the latest.
    pub(super) fn trim_legs(&mut self, who: ParticipantId) {
        while self.participants[who].legs.len() > LEGS_PER_PARTICIPANT {
            let legs = self.participants[who].legs.iter().copied();
            let Some(oldest) = legs.min_by_key(|&leg| self.legs[leg].last_seen) else { return };
            self.remove_leg(oldest);
        }
    }

    /// A BYE has ended a dialog of the call.
    pub(super) fn note_bye(&mut self, call: CallId) {
        if self.calls.get(call).is_some_and(|call| call.connected == 0) {
            self.ended.push_back((call, self.now));
        }
    }

    /// Forgets the calls in which every dialog has ended, once nothing more can come.
    fn evict_ended_calls(&mut self) {
        while let Some(&(call, at)) = self.ended.front()
            && self.now.saturating_sub(at) > FORGET_CALL_AFTER
        {
            self.ended.pop_front();
            let Some(call) = self.calls.get(call).filter(|call| call.connected == 0) else {
                continue;
            };
            let legs = call.members.iter().flat_map(|&who| self.participants[who].legs.iter());
            let is_over =
                |&leg: &LegId| self.legs[leg].closed_at.is_some_and(|closed| closed <= at);
            for leg in legs.copied().filter(is_over).collect::<Vec<_>>() {
                self.remove_leg(leg);
            }
        }
    }

    /// A trunk's dialog is that of all its branches.
    fn has_open_dialog(&self, leg: LegId) -> bool {
        let flow = &self.legs[self.carrier_of(leg).unwrap_or(leg)];
        flow.agreement.is_some() && flow.closed_at.is_none()
    }

    /// Forgets legs that have long been silent, and the least active if there are too many.
    pub(super) fn evict(&mut self) {
        self.evict_ended_calls();
        while let Some(&(id, seen)) = self.line.front() {
            let crowded = self.legs.len() >= LEGS.most || self.line.len() >= 2 * LEGS.most;
            let last_seen = self.legs.get(id).map(|leg| leg.last_seen);
            let stale = self.now.saturating_sub(seen) > FORGET_LEG_AFTER;
            if !crowded && !stale && last_seen.is_some() {
                return;
            }
            self.line.pop_front();
            match last_seen {
                None => {}
                Some(last_seen) if last_seen > seen || !stale && self.legs.len() < LEGS.most => {
                    self.line.push_back((id, last_seen))
                }
                // A dialog may last for hours without floor control.
                Some(_) if !crowded && self.has_open_dialog(id) => {
                    self.line.push_back((id, self.now))
                }
                Some(_) => {
                    self.changes.extend((!stale).then_some(Change::Limit(LEGS)));
                    self.remove_leg(id);
                }
            }
        }
    }
}
