//! Finds the dialogs that a message belongs to, by Call-ID and tags, and forgets those that are over.

use std::time::Duration;

use super::body::Parts;
use super::dialogs::{Dialog, Dialogs, MOST_FOR_ONE_INVITE, Outcome};
use super::early::{Answer, EarlyAnswers};
use super::invite::{Invite, sip_identity};
use super::legs::{Leg, Legs};
use super::message::{Header, Message, Method, parameter, split};
use super::sent::{Party, Sent};
use crate::analysis::{Limit, Naming, Signal, Unread};
use crate::maps::{Map, digest};
use crate::net::Envelope;

const DIALOGS: Limit = Limit { what: "open SIP dialogs", most: 10_000 };
/// A proxy gives up on an INVITE by then (RFC 3261 16.6, Timer C).
const LONGEST_RINGING: Duration = Duration::from_secs(200);

#[derive(Debug)]
struct Entry {
    dialogs: Dialogs,
    /// Those that a BYE has ended whose response is still to come, each with its leg.
    closing: Vec<(Dialog, Option<Leg>)>,
    last_seen: Duration,
    /// Counts the messages, since many may have one time.
    last_message: u64,
}

#[derive(Debug, Default)]
pub(super) struct Table {
    /// By Call-ID and the initiator's tag.
    open: Map<u64, Entry>,
    pub(super) legs: Legs,
    early: EarlyAnswers,
    messages: u64,
    sweep_at: usize,
}

fn key(call_id: &[u8], tag: Option<&[u8]>) -> u64 {
    digest(digest(0, call_id), tag.unwrap_or_default())
}

/// Whether a message can say anything of a call.
pub(super) fn matters(method: Method, status: Option<u16>) -> bool {
    match method {
        Method::Invite | Method::Update | Method::Prack | Method::Bye => status != Some(100),
        Method::Ack | Method::Refer | Method::Publish => status.is_none(),
        Method::Other => false,
    }
}

impl Table {
    pub(super) fn follow(
        &mut self,
        envelope: &Envelope,
        octets: &[u8],
        message: &Message<'_>,
        parts: &Parts,
        say: &mut impl FnMut(Signal),
    ) {
        if message.method == Method::Publish {
            self.learn_user(message, parts);
            return;
        }
        let call_id = message.entity.get(Header::CallId);
        let from_tag = message.tag(Header::From);
        let to_tag = message.tag(Header::To);
        let by_from = key(call_id, from_tag);
        let (key, requester, responder_tag) = if !self.open.contains_key(&by_from)
            && let by_to = key(call_id, to_tag)
            && self.open.contains_key(&by_to)
        {
            (by_to, Party::Responder, from_tag)
        } else {
            (by_from, Party::Initiator, to_tag)
        };
        let responder_tag = responder_tag.map(|tag| digest(0, tag));
        let sent = Sent { envelope, message, parts, requester, responder_tag };
        match message.method {
            Method::Bye => self.hang_up(key, &sent, say),
            Method::Refer => self.refer(key, message, say),

            _ if self.begins_dialogs(key, &sent) => {
                self.invite(key, &sent, say);
                self.follow_early_answers(key, &sent, say);
            }
            Method::Invite if !self.open.contains_key(&key) && sent.description().is_some() => {
                self.early.keep(Answer { key, envelope: *envelope, octets: octets.into() });
            }
            _ => self.advance(key, &sent, say),
        }
    }

    fn begins_dialogs(&self, key: u64, sent: &Sent<'_>) -> bool {
        let message = sent.message;
        if message.status.is_some() || !matches!(message.method, Method::Invite | Method::Update) {
            return false;
        }
        let is_first_invite = message.method == Method::Invite && sent.responder_tag.is_none();
        is_first_invite || self.open.get(&key).is_none_or(|entry| entry.dialogs.began_unseen(sent))
    }

    fn invite(&mut self, key: u64, sent: &Sent<'_>, say: &mut impl FnMut(Signal)) {
        let Some(mut invite) = Invite::read(sent) else { return };
        let now = sent.envelope.time;
        if !invite.in_call {
            self.legs.offer(&mut invite, say);
        }
        if !self.open.contains_key(&key) {
            self.make_room(now, say);
        }
        self.messages += 1;
        let new = || Entry {
            dialogs: Dialogs::default(),
            closing: Vec::new(),
            last_seen: now,
            last_message: 0,
        };
        let entry = self.open.entry(key).or_insert_with(new);
        entry.last_seen = now;
        entry.last_message = self.messages;
        entry.dialogs.add_invite(invite);
    }

    fn follow_early_answers(&mut self, key: u64, invite: &Sent<'_>, say: &mut impl FnMut(Signal)) {
        while let Some(Answer { envelope, octets, .. }) = self.early.take(key, invite.envelope) {
            let Some(message) = Message::read(&octets) else { continue };
            let parts = Parts::of(&message.entity);
            let responder_tag = message.tag(Header::To).map(|tag| digest(0, tag));
            let answer = Sent {
                envelope: &envelope,
                message: &message,
                parts: &parts,
                responder_tag,
                requester: Party::Initiator,
            };
            self.advance(key, &answer, say);
        }
    }

    fn advance(&mut self, key: u64, sent: &Sent<'_>, say: &mut impl FnMut(Signal)) {
        let Some(entry) = self.open.get_mut(&key) else { return };
        self.messages += 1;
        entry.last_seen = sent.envelope.time;
        entry.last_message = self.messages;
        match entry.dialogs.follow(sent) {
            Outcome::Nothing => {}
            Outcome::Changed(at) => {
                self.legs.follow(&mut entry.dialogs.all[at], sent.envelope, say)
            }
            Outcome::Refused(invite, status) => {
                self.legs.refuse(&invite, status, sent.envelope, say)
            }
        }
    }

    /// A BYE, or its response where the capture lost it. The dialogs end at once, and are kept
    /// aside in case it is refused.
    fn hang_up(&mut self, key: u64, bye: &Sent<'_>, say: &mut impl FnMut(Signal)) {
        let Some(entry) = self.open.get_mut(&key) else { return };
        let status = bye.message.status;
        if status.is_some_and(|status| status >= 300) {
            let goes_on = |(dialog, _): &mut (Dialog, _)| dialog.outlives_refused_bye(bye);
            for (dialog, leg) in entry.closing.extract_if(.., goes_on) {
                if let Some(leg) = leg {
                    self.legs.resume(&dialog, leg, bye.envelope, say);
                }
                entry.dialogs.all.push(dialog);
            }
            return;
        }
        entry.last_seen = bye.envelope.time;
        for dialog in entry.dialogs.end(bye) {
            let is_kept =
                dialog.leg.is_some() && entry.dialogs.all.iter().any(|fork| fork.leg == dialog.leg);
            let leg = if is_kept { None } else { self.legs.end(&dialog, bye.envelope, say) };
            entry.closing.truncate(MOST_FOR_ONE_INVITE - 1);
            entry.closing.reserve_exact(1);
            entry.closing.push((dialog, leg));
        }
        if status.is_some() && !entry.closing.is_empty() {
            entry.closing.clear();
            if entry.dialogs.all.is_empty() {
                self.open.remove(&key);
            }
        }
    }

    /// On a pre-established session, a REFER begins or ends a call, and leaves the dialog as it is
    /// (TS 24.379 6.2.4.2).
    fn refer(&self, own_key: u64, refer: &Message<'_>, say: &mut impl FnMut(Signal)) {
        let leaves = parameter(refer.entity.address(Header::ReferTo).0, "method") == Some(b"BYE");
        let (call_id, tags) = split(refer.entity.get(Header::TargetDialog), b';');
        let by_local = key(call_id, parameter(tags, "local-tag"));
        let by_remote = key(call_id, parameter(tags, "remote-tag"));
        for entry in [by_local, by_remote, own_key].iter().filter_map(|key| self.open.get(key)) {
            for leg in entry.dialogs.all.iter().filter_map(|dialog| dialog.leg) {
                say(if leaves { Signal::Left(leg) } else { Signal::Referred(leg) });
            }
        }
    }

    /// A client publishes its service settings under its MCPTT ID (TS 24.379 7.2.3).
    fn learn_user(&mut self, publish: &Message<'_>, parts: &Parts) {
        if parts.info.call_type.is_none()
            && let Some(user) = &parts.info.request_uri
            && let Some(from) = sip_identity(publish, Header::From)
        {
            self.legs.calls.learn(&from, user, Naming::Inferred);
        }
    }

    /// Drops the INVITEs that came to nothing. At the limit, drops the least active tenth of all.
    fn make_room(&mut self, now: Duration, say: &mut impl FnMut(Signal)) {
        if self.open.len() < self.sweep_at.min(DIALOGS.most) {
            return;
        }
        self.open.retain(|_, entry| {
            entry.dialogs.is_confirmed() || now.abs_diff(entry.last_seen) < LONGEST_RINGING
        });
        let surplus = self.open.len().saturating_sub(DIALOGS.most - DIALOGS.most / 10);
        if surplus > 0 && self.open.len() >= DIALOGS.most {
            self.drop_least_active(surplus, say);
        }
        self.sweep_at = 64 + 2 * self.open.len();
    }

    fn drop_least_active(&mut self, count: usize, say: &mut impl FnMut(Signal)) {
        let rank = |entry: &Entry| (entry.dialogs.is_confirmed(), entry.last_message);
        let mut ranks: Vec<_> = self.open.values().map(rank).collect();
        let first_kept = *ranks.select_nth_unstable(count).1;
        let mut has_lost_any = false;
        for (_, entry) in self.open.extract_if(|_, entry| rank(entry) < first_kept) {
            let is_over = entry.dialogs.all.is_empty() && !entry.closing.is_empty();
            has_lost_any |= !entry.dialogs.has_failed() && !is_over;
            for leg in entry.dialogs.all.iter().filter_map(|dialog| dialog.leg) {
                self.legs.forget(leg);
            }
        }
        if has_lost_any {
            say(Signal::Unread(Unread::Limit(DIALOGS)));
        }
    }
}
