//! Follows INVITE dialogs from offer to BYE, and says what each has agreed.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use super::body::Parts;
use super::calls::Calls;
use super::info::{Info, identity};
use super::message::{Header, Message, parameter, split};
use super::sdp::Parameters;
use crate::analysis::{
    Agreement, CallType, End, Envelope, Identity, Limit, Naming, Setup, Signal, Urgency,
};
use crate::maps::{Recent, digest};

const DIALOGS: Limit = Limit { what: "open SIP dialogs", most: 10_000 };
/// A message is seen once on each side of every proxy.
const MAX_HOPS: usize = 8;

/// An INVITE or UPDATE on the hops that carry it with one SDP.
#[derive(Debug)]
struct Attempt {
    sequence: u32,
    from_initiator: bool,
    hops: Vec<(IpAddr, IpAddr)>,
    sent: (u32, Duration),
    in_call: bool,
    /// Of the sender and of the receiver.
    ends: [Option<(End, Parameters)>; 2],
    sip_identities: [Option<Identity>; 2],
    focus: [Option<Box<[u8]>>; 2],
    /// A digest of its Request-URI, which is the session identity when a user comes back.
    target: u64,
    info: Info,
    accepted: bool,
}

#[derive(Debug, Default)]
struct Dialog {
    attempts: Vec<Attempt>,
    initiator_is_client: Option<bool>,
    /// The floor control of client and server, for each agreement.
    agreed: Vec<[SocketAddr; 2]>,
    /// The sender and number of the latest attempt that succeeded.
    settled: Option<(bool, u32)>,
    emergency: bool,
    imminent_peril: bool,
}

#[derive(Debug, Default)]
pub(super) struct Dialogs {
    /// By Call-ID and the initiator's tag.
    open: Recent<u64, Dialog, { DIALOGS.most }>,
    calls: Calls,
}

fn key(call_id: &[u8], tag: Option<&[u8]>) -> u64 {
    digest(digest(0, call_id), tag.unwrap_or_default())
}

fn sip_identity(message: &Message<'_>, header: Header) -> Option<Identity> {
    identity(split(message.entity.address(header).0, b';').0)
}

impl Dialogs {
    pub(super) fn follow(
        &mut self,
        envelope: &Envelope,
        message: &Message<'_>,
        parts: &Parts,
        say: &mut impl FnMut(Signal),
    ) {
        let matters = match message.method {
            b"INVITE" | b"UPDATE" => message.status != Some(100),
            b"ACK" | b"REFER" | b"PUBLISH" => message.status.is_none(),
            method => method == b"BYE",
        };
        if !matters {
            return;
        }
        let call_id = message.entity.get(Header::CallId);
        let [by_from, by_to] =
            [Header::From, Header::To].map(|header| key(call_id, message.tag(header)));
        let from_initiator = self.open.get(&by_to).is_none() || by_from == by_to;
        let key = if from_initiator { by_from } else { by_to };
        let is_known = !from_initiator || self.open.get(&key).is_some();
        let end = parts.sdp.as_ref().and_then(|sdp| sdp.end(envelope.source.ip()));
        match (message.method, message.status) {
            (b"INVITE" | b"UPDATE", None)
                if is_known
                    || end.is_some()
                    || parts.sdp.is_none() && parts.info.names_a_call() =>
            {
                self.attempt(
                    key,
                    Attempt::new(envelope, message, &parts.info, end, from_initiator),
                    say,
                )
            }
            (b"INVITE" | b"UPDATE", Some(_)) | (b"ACK", None) if is_known => {
                self.reply(key, envelope, message, (parts, end, from_initiator), say)
            }
            (b"BYE", None) => {
                for id in self.ids(key) {
                    say(Signal::Ended(id));
                }
            }
            (b"REFER", None)
                if parameter(message.entity.address(Header::ReferTo).0, "method")
                    == Some(b"BYE") =>
            {
                let (call_id, tags) = split(message.entity.get(Header::TargetDialog), b';');
                let keys = ["local-tag", "remote-tag"]
                    .map(|name| self::key(call_id, parameter(tags, name)));
                for id in keys.into_iter().chain([key]).flat_map(|key| self.ids(key)) {
                    say(Signal::Left(id));
                }
            }
            (b"PUBLISH", None) if parts.info.call_type.is_none() => {
                if let Some((from, user)) =
                    sip_identity(message, Header::From).zip(parts.info.request_uri.as_ref())
                {
                    self.calls.learn(&from, user, Naming::Inferred);
                }
            }
            _ => {}
        }
        if message.method == b"BYE" {
            self.open.remove(&key);
        }
        if std::mem::take(&mut self.open.overflowed) {
            say(Signal::Limit(DIALOGS));
        }
    }

    fn ids(&self, key: u64) -> impl Iterator<Item = u64> + use<> {
        (0..self.open.get(&key).map_or(0, |dialog| dialog.agreed.len() as u64))
            .map(move |hop| key.wrapping_add(hop))
    }

    fn attempt(&mut self, key: u64, new: Attempt, say: &mut impl FnMut(Signal)) {
        let dialog = self.open.or_insert_with(key, Dialog::default);
        let floor = |attempt: &Attempt| attempt.ends[0].map(|(end, _)| end.floor);
        let of = |attempt: &Attempt| (attempt.from_initiator, attempt.sequence);
        if dialog.settled == Some(of(&new)) {
            return;
        }
        dialog.attempts.retain(|old| of(old) == of(&new));
        if let Some(first) = dialog.attempts.iter_mut().find(|old| floor(old) == floor(&new)) {
            first.hops.truncate(MAX_HOPS - 1);
            return first.hops.extend(new.hops);
        }
        if let Some(floor) = floor(&new).filter(|_| !new.in_call) {
            say(Signal::Offered(floor));
        }
        if let Some(caller) =
            new.info.calling_user.as_ref().filter(|_| new.is_from_server() && !new.in_call)
            && let Some(call) =
                self.calls.key(new.focus[0].as_deref(), new.group(false), new.sent.1)
        {
            self.calls.invited(call, caller, new.sent.1).into_iter().for_each(say);
        }
        dialog.attempts.truncate(MAX_HOPS - 1);
        dialog.attempts.reserve_exact(1);
        dialog.attempts.push(new);
    }

    /// A response, or an ACK, which has the answer if the response had the offer.
    fn reply(
        &mut self,
        key: u64,
        envelope: &Envelope,
        message: &Message<'_>,
        (parts, end, from_initiator): (&Parts, Option<(End, Parameters)>, bool),
        say: &mut impl FnMut(Signal),
    ) {
        let dialog = self.open.or_insert_with(key, Dialog::default);
        let from = envelope.source.ip();
        let to = envelope.destination.ip();
        let is_response = message.status.is_some();
        let hop = if is_response { (to, from) } else { (from, to) };
        let same = |at: &usize| {
            (dialog.attempts[*at].from_initiator, dialog.attempts[*at].sequence)
                == (from_initiator, message.sequence)
        };
        let mut candidates = (0..dialog.attempts.len()).filter(same);
        let on_hop = candidates.clone().find(|&at| dialog.attempts[at].hops.contains(&hop));
        let Some(at) = on_hop.or_else(|| candidates.next().filter(|_| dialog.settled.is_none()))
        else {
            return;
        };
        let attempt = &mut dialog.attempts[at];
        if message.status >= Some(300) {
            dialog.attempts.remove(at);
            if dialog.attempts.is_empty() && dialog.agreed.is_empty() {
                self.open.remove(&key);
            }
            return;
        }
        let side = usize::from(is_response);
        attempt.ends[side] =
            if is_response { end.or(attempt.ends[side]) } else { attempt.ends[side].or(end) };
        attempt.focus[side] = attempt.focus[side].take().or_else(|| message.focus().map(Box::from));
        attempt.info.called_party =
            attempt.info.called_party.take().or_else(|| parts.info.called_party.clone());
        attempt.accepted |= message.status >= Some(200);
        if attempt.accepted && attempt.ends.iter().all(Option::is_some) {
            let attempt = dialog.attempts.remove(at);
            dialog.attempts.shrink_to_fit();
            dialog.settled = Some((from_initiator, message.sequence));
            dialog.agree(key, &attempt, envelope, &mut self.calls, say);
        }
    }
}

impl Attempt {
    fn new(
        envelope: &Envelope,
        message: &Message<'_>,
        info: &Info,
        end: Option<(End, Parameters)>,
        from_initiator: bool,
    ) -> Self {
        Self {
            sequence: message.sequence,
            from_initiator,
            hops: vec![(envelope.source.ip(), envelope.destination.ip())],
            sent: (envelope.frame, envelope.time),
            in_call: message.tag(Header::To).is_some(),
            ends: [end, None],
            sip_identities: [Header::From, Header::To].map(|header| sip_identity(message, header)),
            focus: [message.focus().map(Box::from), None],
            target: digest(0, message.request_uri),
            info: info.clone(),
            accepted: false,
        }
    }

    fn is_from_server(&self) -> bool {
        self.focus[0].is_some() || self.focus[1].is_none() && self.info.invites_a_user()
    }

    fn group(&self, by_client: bool) -> Option<&Identity> {
        let target = self.info.request_uri.as_ref().filter(|&target| {
            self.info.call_type.is_some_and(CallType::has_group)
                && (by_client || Some(target) != self.sip_identities[1].as_ref())
        });
        self.info.calling_group.as_ref().or(target)
    }

    /// The MCPTT ID of the client, if the dialog itself has it.
    fn user(&self, by_client: bool) -> Option<&Identity> {
        let called =
            self.info.request_uri.as_ref().filter(|&target| Some(target) != self.group(false));
        let user = if by_client {
            self.info.calling_user.as_ref()
        } else {
            called.or(self.info.called_party.as_ref())
        };
        // Within a call, these name whoever has changed it.
        user.filter(|_| !self.in_call)
    }
}

impl Dialog {
    fn agree(
        &mut self,
        key: u64,
        attempt: &Attempt,
        envelope: &Envelope,
        calls: &mut Calls,
        say: &mut impl FnMut(Signal),
    ) {
        let [Some((sender, offer)), Some((receiver, answer))] = attempt.ends else { return };
        let initiator_is_client = *self
            .initiator_is_client
            .get_or_insert(attempt.is_from_server() != attempt.from_initiator);
        let by_client = initiator_is_client == attempt.from_initiator;
        let info = &attempt.info;
        let ([client, server], side) =
            if by_client { ([sender, receiver], 0) } else { ([receiver, sender], 1) };
        let floor = [client.floor, server.floor];
        let same_hop = |old: &[SocketAddr; 2]| {
            *old == floor
                || attempt.in_call
                    && (self.agreed.len() == 1 || old[0] == floor[0] || old[1] == floor[1])
        };
        let known = self.agreed.iter().position(same_hop);
        let hop = known.unwrap_or(self.agreed.len().min(MAX_HOPS));
        self.agreed.splice(hop..self.agreed.len().min(hop + 1), [floor]);
        self.emergency = info.emergency.unwrap_or(self.emergency);
        self.imminent_peril = info.imminent_peril.unwrap_or(self.imminent_peril);
        let id = key.wrapping_add(hop as u64);
        let sip_identity = &attempt.sip_identities[side];
        let focus = attempt.focus[1 - side].as_deref();
        let rejoins = focus.is_some_and(|focus| digest(0, focus) == attempt.target);
        // Nothing in a refresh tells a call from a pre-established session.
        let is_call =
            known.is_none() && (info.names_a_call() || !attempt.in_call && (rejoins || !by_client));
        let group = attempt.group(by_client);
        let session = is_call.then(|| calls.key(focus, group, attempt.sent.1)).flatten();
        let stated = attempt.user(by_client);
        if let Some((sip_identity, user)) = sip_identity.as_ref().zip(stated).filter(|_| !by_client)
        {
            calls.learn(sip_identity, user, Naming::Stated);
        }
        let asks = by_client && (offer.implicit_request || answer.implicit_request);
        // In an offer, `mc_granted` only says that a grant would be understood.
        let grants = answer.granted && (asks || by_client && !offer.granted && !attempt.in_call);
        let urgency = match (self.emergency, self.imminent_peril) {
            (true, _) => Urgency::Emergency,
            (_, true) => Urgency::ImminentPeril,
            _ => Urgency::Normal,
        };
        let grant = grants.then_some((envelope.frame, envelope.time));
        say(Signal::Agreed(Box::new(Agreement {
            id,
            setup: Setup {
                invite: attempt.sent,
                by_client,
                grant,
                bye: None,
                has_encrypted_names: info.is_encrypted,
                urgency,
            },
            in_call: attempt.in_call,
            client,
            server,
            session,
            group: group.cloned(),
            call_type: info.call_type,
            user: stated
                .map(|user| (user.clone(), Naming::Stated))
                .or_else(|| calls.user(sip_identity.as_ref()?)),
            sip_identity: sip_identity.clone(),
            requests_floor: asks && answer.implicit_request,
            audio_ssrc: answer.audio_ssrc,
        })));
        let begins = by_client
            && stated.is_none()
            && !(rejoins || attempt.in_call)
            && info.call_type != Some(CallType::Chat);
        session
            .filter(|_| begins)
            .and_then(|call| calls.originated(call, (attempt.sent.1, id, sip_identity.clone())))
            .into_iter()
            .for_each(say);
    }
}
