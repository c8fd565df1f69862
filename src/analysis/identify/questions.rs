//! What the later stages may ask. A participant or call that has been forgotten has nothing.

use std::sync::Arc;

use super::calls::clues::Clue;
use super::dialogs::agreements::Agreed;
use super::parties::{Branch, Call, CallId, Leg, LegId, ParticipantId};
use super::servers::Server;
use super::tag::{CallLabel, LegLabels, ParticipantLabel};
use super::user_path::UserPath;
use super::{Directory, Event};
use crate::analysis::model::durations::{LONGEST_BURST, SAME_MOMENT, UNREADABLE_EXCUSES_FOR};
use crate::analysis::model::{Host, Identity, Mention, Nanos, Rank, Role, Side, Tag};
use crate::wire::MessageType;

impl Directory {
    fn legs_of(&self, who: ParticipantId) -> impl Iterator<Item = &Leg> {
        self.part_of_path(who, |path| path)
    }

    fn part_of_path(
        &self,
        who: ParticipantId,
        part: impl FnOnce(&UserPath) -> &[LegId],
    ) -> impl Iterator<Item = &Leg> {
        let legs = self.roster.participants.get(who).map(|found| part(&found.legs));
        legs.unwrap_or_default().iter().map(|&leg| &self.roster.legs[leg])
    }

    pub(crate) fn labels(&self, leg: LegId) -> &Arc<LegLabels> {
        &self.roster.legs[leg].labels
    }

    pub(crate) fn owner(&self, leg: LegId) -> ParticipantId {
        self.roster.legs[leg].participant
    }

    pub(crate) fn tag(&self, who: ParticipantId) -> Option<&Arc<Tag<ParticipantLabel>>> {
        Some(&self.roster.participants.get(who)?.tag)
    }

    pub(crate) fn call_of(&self, who: ParticipantId) -> Option<CallId> {
        Some(self.roster.participants.get(who)?.call)
    }

    pub(crate) fn ranked_name(&self, who: ParticipantId) -> Option<&(Identity, Rank)> {
        self.roster.participants.get(who)?.name.as_ref()
    }

    pub(crate) fn name(&self, who: ParticipantId) -> Option<&Identity> {
        self.ranked_name(who).map(|(name, _)| name)
    }

    /// Whether another member of the participant's call has just this name, letter for letter.
    pub(crate) fn has_fellow_named(&self, who: ParticipantId, name: &Identity) -> bool {
        let members =
            self.call_of(who).into_iter().flat_map(|call| &self.roster.calls[call].members);
        members.copied().any(|other| other != who && self.name(other) == Some(name))
    }

    pub(crate) fn members(&self, call: CallId) -> impl Iterator<Item = ParticipantId> {
        self.roster.calls.get(call).into_iter().flat_map(|call| call.members.iter().copied())
    }

    /// Whether a user of this name, or of none, has joined the call after `since` and is still in it.
    pub(crate) fn may_have_rejoined(&self, call: CallId, name: &Identity, since: Nanos) -> bool {
        self.members(call).any(|who| {
            !self.has_left(who)
                && self.name(who).is_none_or(|own| own.is(name.text()))
                && self.legs_of(who).any(|leg| leg.first_seen > since)
        })
    }

    /// The participant's leg at `host`, if their path is not known to go on from there.
    pub(crate) fn last_leg_at(&self, who: ParticipantId, host: Host) -> Option<LegId> {
        self.roster.last_leg_at(self.roster.participants.get(who)?, host)
    }

    /// The host at one end of a leg.
    pub(crate) fn host(&self, leg: LegId, side: Side) -> Option<Host> {
        let path = self.roster.legs.get(leg)?.path;
        Some(if side == Side::Client { path.client.host } else { path.server.host })
    }

    pub(crate) fn users(&self) -> &super::Users {
        &self.roster.users
    }

    pub(crate) fn branch(&self, leg: LegId) -> Option<&Branch> {
        self.roster.legs[leg].branch.as_deref()
    }

    pub(crate) fn branch_of(&self, who: ParticipantId) -> Option<&Branch> {
        self.legs_of(who).find_map(|leg| leg.branch.as_deref())
    }

    /// Those who hear what is sent on this leg without Track Info, and the owner of its carrier.
    pub(crate) fn sharers(&self, leg: LegId) -> impl Iterator<Item = ParticipantId> {
        let leg = &self.roster.legs[leg];
        let legs = leg.branches.iter().copied().chain(leg.branch.as_ref().map(|b| b.carrier));
        legs.filter_map(|leg| Some(self.roster.legs.get(leg)?.participant))
    }

    /// The other users on the flow that this branch is a share of.
    pub(crate) fn neighbours(&self, branch: LegId) -> impl Iterator<Item = ParticipantId> {
        let own = self.owner(branch);
        let carrier = self.roster.carrier_of(branch).into_iter();
        carrier.flat_map(|carrier| self.sharers(carrier)).filter(move |&who| who != own)
    }

    /// Whether a message of this type is among the latest of the participant's.
    pub(crate) fn has_carried(&self, who: ParticipantId, message_type: MessageType) -> bool {
        self.roster.participants[who].recent.iter().any(|seen| seen.kind.0 == message_type)
    }

    /// Whether the participant is one user, to whom the server sends everything on one path.
    pub(crate) fn is_individual(&self, who: ParticipantId) -> bool {
        self.legs_of(who).all(|leg| leg.branch.is_none() && !leg.is_shared() && !leg.multicast)
    }

    pub(crate) fn is_bearer(&self, leg: LegId) -> bool {
        self.roster.legs[leg].multicast
    }

    /// Whether the roles of a leg rest on more than one earlier message.
    pub(crate) fn knows_roles(&self, leg: LegId) -> bool {
        self.roster.legs[leg].orientation > 1
    }

    /// Whether any function in between has been seen to pass a message on.
    pub(crate) fn has_function(&self) -> bool {
        self.roster.has_function
    }

    /// Whether a message from `side` on this leg has another of the participant's hops to go.
    pub(crate) fn has_next_hop(&self, leg: LegId, side: Side) -> bool {
        self.roster.has_hop_after(leg, side)
    }

    /// Whether a leg of the current message and another, which may be forgotten, are one hop of a user.
    #[inline(always)]
    pub(crate) fn is_same_hop(&self, leg: LegId, other: LegId) -> bool {
        leg == other || self.roster.owner(leg).legs.distance(leg, other, Side::Client) == Some(0)
    }

    pub(crate) fn role(&self, leg: LegId, side: Side) -> Option<Role> {
        Some(self.roster.legs.get(leg)?.labels.role(side))
    }

    /// The header SSRC that the server has on this leg.
    pub(crate) fn server_ssrc(&self, leg: LegId) -> Option<u32> {
        self.roster.legs[leg].ssrc[Side::Server as usize]
    }

    /// Whether the participant's own messages have this SSRC in their header.
    pub(crate) fn signs_with(&self, who: ParticipantId, ssrc: u32) -> bool {
        self.legs_of(who).any(|leg| leg.ssrc[Side::Client as usize] == Some(ssrc))
    }

    /// Whether the participant's own messages on this leg have no Track Info, and upstream they do.
    pub(crate) fn is_behind_trunk(&self, leg: LegId) -> bool {
        let mut upper = self.roster.owner(leg).legs.after(leg, Side::Client).iter();
        let leg = &self.roster.legs[leg];
        leg.branch.is_none()
            && leg.has_sent(Side::Client)
            && upper.any(|&upper| self.roster.legs[upper].branch.is_some())
    }

    /// Whether a message that seems missing may have gone by unrecognised.
    pub(crate) fn may_miss_messages(&self, who: ParticipantId, now: Nanos) -> bool {
        let roster = &self.roster;
        let was_unreadable = |who: ParticipantId| {
            roster.participants[who]
                .unreadable_at
                .is_some_and(|at| now.saturating_sub(at) < UNREADABLE_EXCUSES_FOR)
        };
        self.blind
            || roster.participants.get(who).is_none()
            || was_unreadable(who)
            || self.legs_of(who).any(|leg| {
                let carrier =
                    leg.branch.as_ref().and_then(|branch| roster.legs.get(branch.carrier));
                // Until an answer pairs its SSRCs, the other half of a leg may be any on its flow.
                let unpaired = leg.branch.is_none() && leg.ssrc.contains(&None);
                let others = || self.router.legs(leg.path.client, leg.path.server).iter();
                carrier.is_some_and(|carrier| was_unreadable(carrier.participant))
                    || unpaired
                        && others().any(|&other| {
                            roster.legs.get(other).is_some_and(|other| other.participant != who)
                        })
            })
    }

    /// Whether a message to the participant may have gone by unread at this time or later.
    pub(crate) fn may_have_missed_since(&self, who: ParticipantId, time: Nanos) -> bool {
        let unreadable_at = self.roster.participants.get(who).and_then(|found| found.unreadable_at);
        unreadable_at.max(self.gap_until) >= Some(time)
    }

    /// The side whose messages the capture has evidently left out so far.
    pub(crate) fn missing_side(&self, who: ParticipantId) -> Option<Side> {
        self.servers_of(who).find_map(Server::missing_side)
    }

    pub(crate) fn has_heard_server(&self, who: ParticipantId) -> bool {
        self.servers_of(who).any(Server::has_spoken)
    }

    fn servers_of(&self, who: ParticipantId) -> impl Iterator<Item = &Server> {
        self.legs_of(who).filter_map(|leg| self.roster.servers.get(&leg.path.server.host))
    }

    /// The host nearest to the user, of those in use.
    pub(crate) fn client_of(&self, who: ParticipantId) -> Option<Host> {
        let legs = self.part_of_path(who, UserPath::nearest_to_client);
        Some(legs.max_by_key(|leg| leg.last_seen)?.path.client.host)
    }

    /// The host nearest to the controlling server.
    pub(crate) fn server_of(&self, who: ParticipantId) -> Option<Host> {
        let legs = self.part_of_path(who, UserPath::nearest_to_server);
        Some(legs.max_by_key(|leg| leg.last_seen)?.path.server.host)
    }

    /// The host of a function in between.
    pub(crate) fn function_of(&self, who: ParticipantId) -> Option<Host> {
        let lowest = self.legs_of(who).next()?;
        let is_below = lowest.labels.role(Side::Client) != Role::Client;
        Some(if is_below { lowest.path.client.host } else { lowest.path.server.host })
    }

    pub(crate) fn call_tag(&self, call: CallId) -> Option<&Arc<Tag<CallLabel>>> {
        Some(&self.roster.calls.get(call)?.tag)
    }

    /// Whether SIP or an MCPC Connect has said which call the participant is in.
    pub(crate) fn is_in_session(&self, who: ParticipantId) -> bool {
        self.roster.participants.get(who).is_some_and(|found| found.session.is_some())
    }

    /// What the participant's dialogs have agreed, one for each hop that has one.
    pub(crate) fn agreed(&self, who: ParticipantId) -> impl Iterator<Item = &Agreed> {
        self.legs_of(who).filter_map(|leg| self.agreements.get(leg.agreement?))
    }

    /// Whether the leg's dialog has ended an emergency or an imminent peril.
    pub(crate) fn was_downgraded(&self, leg: LegId) -> bool {
        self.roster
            .legs
            .get(leg)
            .is_some_and(|leg| self.agreed(leg.participant).any(|agreed| agreed.was_downgraded))
    }

    /// The member of this name whose INVITE asked for the floor, and who is still in the call.
    pub(crate) fn caller_named(&self, call: CallId, name: &Identity) -> Option<ParticipantId> {
        // Without SIP, nobody need be looked at.
        self.roster.calls.get(call).filter(|call| call.connected > 0)?;
        self.members(call).find(|&who| {
            self.name(who).is_some_and(|own| own.is(name.text()))
                && self.agreed(who).any(|agreed| agreed.terms.offers_request)
                && !self.has_left(who)
        })
    }

    /// Whether SIP or an MCPC Disconnect has taken the participant out of the call.
    pub(crate) fn has_left(&self, who: ParticipantId) -> bool {
        self.roster.participants.get(who).is_some_and(|found| found.ended)
    }

    /// Whether a BYE has ended the participant's dialog.
    pub(crate) fn has_hung_up(&self, who: ParticipantId) -> bool {
        self.legs_of(who).any(|leg| leg.closed_at.is_some())
    }

    /// Whether the capture would hold the participant's RTP, and show whose it is.
    pub(crate) fn would_see_media(&self, who: ParticipantId) -> bool {
        let Some(participant) = self.roster.participants.get(who) else { return false };
        self.roster.calls[participant.call].has_media && participant.audio.is_some()
            || self.servers_of(who).any(|server| server.has_media)
                && self.agreed(who).any(|agreed| agreed.client.audio.is_some())
    }

    pub(crate) fn has_bearer(&self, call: CallId) -> bool {
        self.roster.calls.get(call).is_some_and(Call::has_bearer)
    }

    /// Whether the capture has all of the call, as at its controlling server. In a part of it, others
    /// talk and wait unseen.
    pub(crate) fn sees_whole(&self, call: CallId) -> bool {
        self.roster.sees_whole(call)
    }

    /// Whether nothing suggests that a user waits in the call's queue unseen.
    pub(crate) fn sees_all_waiters(&self, event: &Event<'_>) -> bool {
        event.sees_whole && !self.may_miss_waiters(event)
    }

    /// Whether something suggests that not every leg of the call is captured and placed.
    pub(crate) fn may_miss_waiters(&self, event: &Event<'_>) -> bool {
        let leg = event.leg;
        let roster = &self.roster;
        let server = self.roster.legs[leg].path.server.host;

        let unplaced = |leg: LegId| {
            let owner = roster.owner(leg);
            owner.engaged
                && !roster.calls[owner.call].had_talker
                && roster.age(roster.legs[leg].last_seen) < LONGEST_BURST
        };
        let is_recent = |at| roster.age(at) < LONGEST_BURST;
        let may_be_unplaced = self.unplaced_waiter_at.is_some_and(is_recent);
        self.blind
            || self.unreadable_at.is_some_and(is_recent) && self.has_unread_user(event)
            || self.missing_side(event.who).is_some()
            || may_be_unplaced && self.clues.legs(roster, Clue::Waiter(server)).any(unplaced)
    }

    /// Whether a user of the call may be on a flow that cannot be read.
    fn has_unread_user(&self, event: &Event<'_>) -> bool {
        let roster = &self.roster;
        let has_unread_flow = |server: &Server| {
            server.unread_flow_at.is_some_and(|at| roster.age(at) < LONGEST_BURST)
        };
        let member = roster.calls.get(event.call).and_then(|call| call.unread_member);
        member.is_some_and(|who| roster.is_wholly_unread(who))
            || self.servers_of(event.who).any(has_unread_flow)
    }

    /// Whether the server announced a talker just after `asked` who may be this participant, and
    /// whose grant is on no leg.
    pub(crate) fn may_have_lost_grant(&self, who: ParticipantId, asked: Nanos) -> bool {
        let user = self.name(who).map(Identity::text);
        let mention = Mention { user, audio: None };
        let calls = self
            .legs_of(who)
            .flat_map(|leg| self.clues.calls(&self.roster, Clue::Decision(leg.path.server.host)));
        calls.chain(self.call_of(who)).any(|call| {
            let call = &self.roster.calls[call];
            call.talkers.iter().chain(call.unseen_talker.iter().map(|(clue, _)| clue)).any(|clue| {
                clue.grantee.is_none()
                    && (asked..asked + SAME_MOMENT).contains(&clue.since)
                    && clue.same_name(mention) != Some(false)
            })
        })
    }
}
