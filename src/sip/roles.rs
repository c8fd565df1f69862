//! Which party of a dialog is the MCPTT client, and what the dialog means for it.

use super::dialogs::Dialog;
use super::invite::Invite;
use super::negotiation::Negotiation;
use super::sdp::Description;
use super::sent::Party;
use crate::analysis::{BadGrant, CallType, End, Excess, Identity, Terms, Urgency};

/// A confirmed dialog, by its roles in MCPTT.
pub(super) struct Roles<'a> {
    pub(super) dialog: &'a Dialog,
    pub(super) invite: &'a Invite,
    pub(super) client: Party,
    pub(super) by_client: bool,
    /// The session identity.
    pub(super) focus: Option<&'a [u8]>,
}

impl<'a> Roles<'a> {
    pub(super) fn of(dialog: &'a Dialog) -> Self {
        let invite = &*dialog.invite;
        let by_client = invite.is_from_client(dialog.focus.as_deref());
        let (client, focus) = if by_client {
            (Party::Initiator, &dialog.focus)
        } else {
            (Party::Responder, &invite.focus)
        };
        Self { dialog, invite, client, by_client, focus: focus.as_deref() }
    }

    /// Of the client and of the server.
    pub(super) fn ends(&self) -> Option<(End, End)> {
        let negotiation = &self.dialog.negotiation;
        let mut client = negotiation.current(self.client)?.end;
        let mut server = negotiation.current(self.client.other())?.end;
        if self.dialog.is_second_fork {
            // It comes by the same proxy as the first, whose host says nothing of where it is.
            let responder = if self.by_client { &mut server } else { &mut client };
            responder.host = responder.floor.ip();
        }
        Some((client, server))
    }

    /// Nothing in a refresh tells a call from a pre-established session.
    pub(super) fn is_call(&self) -> bool {
        let is_to_or_from_session = self.invite.rejoins(self.focus) || !self.by_client;
        self.invite.info.names_a_call() || is_to_or_from_session && !self.invite.in_call
    }

    /// Of a dialog that has agreed on no floor control: whether that is sure. A cut SDP may have had it.
    pub(super) fn is_call_without_floor(&self) -> bool {
        self.invite.has_sdp && self.is_call() && !self.invite.is_cut && !self.dialog.has_cut_answer
    }

    pub(super) fn user(&self) -> Option<&'a Identity> {
        let answered_as = self.dialog.called_party.as_ref().filter(|_| !self.by_client);
        self.invite.user(self.by_client).or(answered_as)
    }

    /// Whether the first exchange asks for the floor, and whether it grants it (TS 24.380 14.3).
    pub(super) fn asks_and_grants(&self) -> (bool, bool) {
        let first = |party| self.dialog.negotiation.first(party).map(|sent| sent.parameters);
        let (Some(client), Some(server)) = (first(self.client), first(self.client.other())) else {
            return (false, false);
        };
        if !self.by_client || self.invite.in_call || self.dialog.is_second_fork {
            return (false, false);
        }
        // The floor goes to the user who is listened to (6.3.4.4.2).
        if self.invite.info.listens_remotely {
            return (false, false);
        }
        // In an offer, `mc_granted` only says that a grant would be understood.
        let is_grant_meant = client.implicit_request || server.implicit_request || !client.granted;
        (server.implicit_request, server.granted && is_grant_meant && self.invite.has_sdp)
    }

    /// A later exchange that leaves a parameter out takes nothing away: many a refresh is written so.
    pub(super) fn terms(&self) -> Terms {
        let negotiation = &self.dialog.negotiation;
        let exchange = |describe: fn(&Negotiation, Party) -> Option<Description>| {
            let client = describe(negotiation, self.client)?.parameters;
            let server = describe(negotiation, self.client.other())?.parameters;
            let priority =
                client.priority.zip(server.priority).map(|(ours, theirs)| ours.min(theirs));
            Some((client.queueing && server.queueing, priority))
        };
        let is_whole = !self.invite.in_call && !self.invite.is_cut && !self.dialog.has_cut_answer;
        // On a pre-established session, a REFER may bring other SDP for each call.
        let exchanges = exchange(Negotiation::first).zip(exchange(Negotiation::current));
        let Some(((queued, priority), (queues_now, priority_now))) =
            exchanges.filter(|_| is_whole && self.is_call())
        else {
            return Terms::default();
        };
        Terms {
            forbids_queueing: !queued && !queues_now,
            highest_priority: priority.map(|first| first.max(priority_now.unwrap_or(first))),
            offers_request: self.by_client
                && self.invite.offer.is_some_and(|offer| offer.parameters.implicit_request),
        }
    }

    /// What the answer to the INVITE's offer has that it may not have. `joins` says whether the call was going on.
    pub(super) fn excess(&self, joins: impl FnOnce() -> bool) -> Option<Excess> {
        let invite = self.invite;
        let offer = invite.offer.filter(|_| !invite.is_cut && !invite.in_call)?.parameters;
        let mut answer = self.dialog.negotiation.first(Party::Responder)?.parameters;
        // 14.3.2 has a client name it whenever it supports it.
        answer.queueing &= self.by_client;
        let (_, grants) = self.asks_and_grants();
        let grant = if grants
            && invite.info.call_type == Some(CallType::Chat)
            && self.dialog.negotiation.urgency() == Urgency::Normal
            && joins()
        {
            Some(BadGrant::OnJoiningChat)
        } else {
            (grants && !offer.granted).then_some(BadGrant::NotOffered)
        };
        let unoffered = answer.beyond(offer);
        let (answer, _) = self.dialog.confirmed?;
        (grant.is_some() || !unoffered.is_empty()).then_some(Excess {
            answer,
            is_clients: !self.by_client,
            unoffered,
            grant,
        })
    }

    /// Whether the client's latest request may ask for the floor, as an upgrade may (14.5).
    pub(super) fn asks_again(&self) -> bool {
        let negotiation = &self.dialog.negotiation;
        let exchange = [self.client, self.client.other()].map(|party| negotiation.current(party));
        negotiation.latest.is_some_and(|(requester, _)| requester == self.client)
            && exchange.iter().flatten().any(|sent| sent.parameters.implicit_request)
    }

    /// Whether the INVITE starts a call, and leaves it to other legs to name the caller.
    pub(super) fn has_unnamed_caller(&self) -> bool {
        self.by_client
            && self.user().is_none()
            && !self.invite.rejoins(self.focus)
            && !self.invite.in_call
            && self.invite.info.call_type != Some(CallType::Chat)
    }
}
