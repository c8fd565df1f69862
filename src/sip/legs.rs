//! Tells the analysis what confirmed dialogs have agreed, once for each leg.
//!
//! Several dialogs describe one leg where a proxy or a B2BUA passes the SDP on unchanged.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use super::calls::Calls;
use super::dialogs::Dialog;
use super::invite::Invite;
use super::negotiation::Indications;
use super::roles::Roles;
use super::sdp::Description;
use crate::analysis::{
    Agreement, CallSign, CallStatus, End, Envelope, Identity, Naming, Setup, Signal, Terms, Urgency,
};
use crate::maps::{Map, Recent, digest};

/// A function in between passes an INVITE on within this time.
const PASSED_ON_WITHIN: Duration = Duration::from_secs(2);
const OFFERS_KEPT: usize = 1000;

#[derive(Debug)]
pub(super) struct Leg {
    client: End,
    server: End,
    urgency: Urgency,
    terms: Terms,
    session: Option<u64>,
    group: Option<Identity>,
    confirmed_at: Duration,
    by_client: bool,
    refused_bye: Option<(u32, Duration)>,
}

/// Where an offer was first seen, which is nearest to its sender.
#[derive(Clone, Copy, Debug)]
struct Origin {
    host: IpAddr,
    sent: (u32, Duration),
}

#[derive(Debug, Default)]
pub(super) struct Legs {
    open: Map<u64, Leg>,
    /// The latest leg between these two floor control endpoints.
    by_floor: Map<[SocketAddr; 2], u64>,
    origins: Recent<(SocketAddr, u64), Origin, OFFERS_KEPT>,
    pub(super) calls: Calls,
    numbered: u64,
}

fn sign(invite: &Invite, by_client: bool, status: CallStatus, envelope: &Envelope) -> CallSign {
    CallSign {
        call: 0,
        status,
        first: invite.sent,
        last: (envelope.frame, envelope.time),
        group: invite.group(by_client).cloned(),
        call_type: invite.info.call_type,
        urgency: Indications::of(&invite.info).urgency(),
        user: invite.user(by_client).or(invite.sip_identity(by_client)).cloned(),
    }
}

/// Stands for a client's attempt at a call, on either side of a B2BUA and when it is sent again.
fn attempt_key(invite: &Invite) -> u64 {
    let key = |identity: Option<&Identity>| identity.map_or(0, |identity| identity.key());
    digest(key(invite.from.as_ref()), &key(invite.info.request_uri.as_ref()).to_le_bytes())
}

impl Legs {
    /// A new INVITE has been sent. If it passes another on, it takes that one's origin.
    pub(super) fn offer(&mut self, invite: &mut Invite, say: &mut impl FnMut(Signal)) {
        let now = invite.time();
        if let Some(Description { end, .. }) = &mut invite.offer {
            say(Signal::Offered(end.floor));
            let target = invite.info.request_uri.as_ref().map_or(0, Identity::key);
            let own = Origin { host: end.host, sent: invite.sent };
            let origin = self.origins.or_insert_with((end.floor, target), || own);
            let (_, first_sent) = origin.sent;
            if origin.host == own.host || now.abs_diff(first_sent) > PASSED_ON_WITHIN {
                *origin = own;
            }
            end.host = origin.host;
            invite.sent = origin.sent;
        }
        if !invite.is_from_client(None)
            && let Some(caller) = &invite.info.calling_user
            && let Some(call) = self.calls.key(invite.focus.as_deref(), invite.group(false), now)
            && let Some(named) = self.calls.invited(call, caller, now)
        {
            say(named);
        }
    }

    pub(super) fn refuse(
        &mut self,
        invite: &Invite,
        status: u16,
        envelope: &Envelope,
        say: &mut impl FnMut(Signal),
    ) {
        let by_client = invite.is_from_client(None);
        if !invite.info.names_a_call() {
            return;
        }
        let call = if by_client {
            Some(attempt_key(invite))
        } else {
            self.calls.key(invite.focus.as_deref(), invite.group(false), invite.time())
        };
        let call = call.unwrap_or_else(|| attempt_key(invite));
        let sign =
            CallSign { call, ..sign(invite, by_client, CallStatus::Refused(status), envelope) };
        say(Signal::Call(Box::new(sign)));
    }

    /// A dialog has been confirmed, or has changed since.
    pub(super) fn follow(
        &mut self,
        dialog: &mut Dialog,
        envelope: &Envelope,
        say: &mut impl FnMut(Signal),
    ) {
        let roles = Roles::of(dialog);
        let Some((client, server)) = roles.ends() else {
            if roles.is_call_without_floor() {
                self.tell_without_floor(&roles, envelope, say);
            }
            return;
        };
        if let Some(id) = dialog.leg {
            self.update(id, &roles, envelope, say);
            return;
        }
        let id = match self.described_before(&roles, &client, &server) {
            Some(id) => {
                self.add_description(id, &roles, say);
                id
            }
            None => self.begin(&roles, client, server, say),
        };
        dialog.leg = Some(id);
    }

    fn session(&mut self, roles: &Roles<'_>) -> Option<u64> {
        let group = roles.invite.group(roles.by_client);
        if !roles.is_call() {
            return None;
        }
        self.calls.key(roles.focus, group, roles.invite.time())
    }

    fn tell_without_floor(
        &mut self,
        roles: &Roles<'_>,
        envelope: &Envelope,
        say: &mut impl FnMut(Signal),
    ) {
        let Roles { invite, by_client, .. } = *roles;
        let call = self.session(roles).unwrap_or_else(|| attempt_key(invite));
        let sign =
            CallSign { call, ..sign(invite, by_client, CallStatus::NoFloorControl, envelope) };
        say(Signal::Accepted(attempt_key(invite), invite.time()));
        say(Signal::Call(Box::new(sign)));
    }

    /// The leg that another dialog agreed on while this one's INVITE was on its way.
    fn described_before(&self, roles: &Roles<'_>, client: &End, server: &End) -> Option<u64> {
        let id = *self.by_floor.get(&[client.floor, server.floor])?;
        let leg = self.open.get(&id)?;
        let groups = leg.group.as_ref().zip(roles.invite.group(roles.by_client));
        let is_same = leg.confirmed_at >= roles.invite.time()
            && leg.by_client == roles.by_client
            && leg.client.floor_ssrc == client.floor_ssrc
            && leg.server.floor_ssrc == server.floor_ssrc
            && groups.is_none_or(|(ours, theirs)| ours.is(theirs.text()));
        is_same.then_some(id)
    }

    /// What is known of a leg, with nothing asked or granted.
    fn agreement(&mut self, id: u64, roles: &Roles<'_>) -> Option<Agreement> {
        let Roles { invite, by_client, .. } = *roles;
        let leg = self.open.get(&id)?;
        let sip_identity = invite.sip_identity(by_client);
        let stated = roles.user();
        if !by_client && let Some((sip_identity, user)) = sip_identity.zip(stated) {
            self.calls.learn(sip_identity, user, Naming::Stated);
        }
        let user = match stated {
            Some(user) => Some((user.clone(), Naming::Stated)),
            None => sip_identity.and_then(|sip_identity| self.calls.user(sip_identity)),
        };
        Some(Agreement {
            id,
            setup: Setup {
                invite: invite.sent,
                by_client,
                grant: None,
                bye: None,
                refused_bye: leg.refused_bye,
                has_encrypted_names: invite.info.is_encrypted,
                urgency: leg.urgency,
                requests_floor: false,
                leg: id,
                session: leg.session,
            },
            in_call: true,
            client: leg.client,
            server: leg.server,
            session: leg.session,
            group: invite.group(by_client).cloned(),
            call_type: invite.info.call_type,
            is_named_elsewhere: stated.is_none() && user.is_some(),
            user,
            sip_identity: sip_identity.cloned(),
            requests_floor: false,
            audio_ssrc: None,
            excess: None,
            terms: leg.terms,
        })
    }

    fn begin(
        &mut self,
        roles: &Roles<'_>,
        client: End,
        server: End,
        say: &mut impl FnMut(Signal),
    ) -> u64 {
        let Roles { dialog, invite, by_client, .. } = *roles;
        self.numbered += 1;
        let id = self.numbered;
        let session = self.session(roles);
        let leg = Leg {
            client,
            server,
            urgency: dialog.negotiation.urgency(),
            terms: roles.terms(),
            session,
            group: invite.group(by_client).cloned(),
            confirmed_at: dialog.confirmed.map_or(invite.time(), |(_, time)| time),
            by_client,
            refused_bye: None,
        };
        self.open.insert(id, leg);
        self.by_floor.insert([client.floor, server.floor], id);
        if by_client {
            say(Signal::Accepted(attempt_key(invite), invite.time()));
        }
        if let Some(mut agreement) = self.agreement(id, roles) {
            let (asks, grants) = roles.asks_and_grants();
            let answer = dialog.negotiation.first(roles.client.other());
            agreement.in_call = invite.in_call;
            agreement.requests_floor = asks;
            agreement.setup.requests_floor = asks || grants;
            let is_earlier_member =
                |leg: &Leg| leg.session == session && leg.confirmed_at < invite.time();
            agreement.excess =
                roles.excess(|| session.is_some() && self.open.values().any(is_earlier_member));
            if grants {
                agreement.setup.grant = dialog.confirmed;
            }
            agreement.audio_ssrc = answer.and_then(|answer| answer.parameters.audio_ssrc);
            say(Signal::Agreed(Box::new(agreement)));
        }
        if roles.has_unnamed_caller()
            && let Some(call) = session
            && let Some(named) = self.calls.originated(call, id, invite)
        {
            say(named);
        }
        id
    }

    /// The dialog on the other side of a proxy or B2BUA may know more names.
    fn add_description(&mut self, id: u64, roles: &Roles<'_>, say: &mut impl FnMut(Signal)) {
        let session = self.session(roles);
        if let Some(leg) = self.open.get_mut(&id) {
            leg.session = leg.session.or(session);
        }
        if let Some(agreement) = self.agreement(id, roles) {
            say(Signal::Agreed(Box::new(agreement)));
        }
    }

    /// A later exchange. A refresh, and the same exchange on a further hop, change nothing.
    fn update(
        &mut self,
        id: u64,
        roles: &Roles<'_>,
        envelope: &Envelope,
        say: &mut impl FnMut(Signal),
    ) {
        let Some((leg, (client, server))) = self.open.get_mut(&id).zip(roles.ends()) else {
            return;
        };
        let negotiation = &roles.dialog.negotiation;
        let urgency = negotiation.urgency();
        let terms = roles.terms();
        if urgency == leg.urgency
            && terms == leg.terms
            && client.has_media_of(&leg.client)
            && server.has_media_of(&leg.server)
        {
            return;
        }
        let is_upgrade = urgency > leg.urgency;
        self.by_floor.remove(&[leg.client.floor, leg.server.floor]);
        self.by_floor.insert([client.floor, server.floor], id);
        leg.urgency = urgency;
        leg.terms = terms;
        if !client.has_media_of(&leg.client) {
            leg.client = client;
        }
        if !server.has_media_of(&leg.server) {
            leg.server = server;
        }
        let Some(mut agreement) = self.agreement(id, roles) else { return };
        let now = (envelope.frame, envelope.time);
        agreement.setup.invite = negotiation.latest.map_or(now, |(_, sent)| sent);
        agreement.requests_floor = is_upgrade && roles.asks_again();
        say(Signal::Agreed(Box::new(agreement)));
    }

    /// A BYE has ended the dialog, and no other fork keeps its leg. Returns that.
    pub(super) fn end(
        &mut self,
        dialog: &Dialog,
        envelope: &Envelope,
        say: &mut impl FnMut(Signal),
    ) -> Option<Leg> {
        let Some(id) = dialog.leg else {
            let roles = Roles::of(dialog);
            if dialog.confirmed.is_some() && roles.is_call_without_floor() {
                self.tell_without_floor(&roles, envelope, say);
            }
            return None;
        };
        let leg = self.forget(id)?;
        say(Signal::Ended(id));
        Some(leg)
    }

    /// The BYE that ended this leg has been refused.
    pub(super) fn resume(
        &mut self,
        dialog: &Dialog,
        leg: Leg,
        refusal: &Envelope,
        say: &mut impl FnMut(Signal),
    ) {
        let Some(id) = dialog.leg else { return };
        let refusal = (refusal.frame, refusal.time);
        self.by_floor.insert([leg.client.floor, leg.server.floor], id);
        self.open.insert(id, Leg { refused_bye: Some(refusal), ..leg });
        say(Signal::Resumed(id, refusal));
        // The analysis has forgotten a leg that had carried no message.
        self.add_description(id, &Roles::of(dialog), say);
    }

    /// Returns the leg, if it was open.
    pub(super) fn forget(&mut self, id: u64) -> Option<Leg> {
        let leg = self.open.remove(&id)?;
        let floor = [leg.client.floor, leg.server.floor];
        if self.by_floor.get(&floor) == Some(&id) {
            self.by_floor.remove(&floor);
        }
        Some(leg)
    }
}
