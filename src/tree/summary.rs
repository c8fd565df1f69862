//! The Info column.

use std::fmt::{self, Display};

use super::describe::{cause, joined, listed, text};
use super::{put, video};
use crate::analysis::{Annotations, Cancellation, Outcome};
use crate::wire::{
    CancelResult, Indicator, Kind, Message, MessageType, OwnedMessage, Purpose, Text, Value,
};

/// A whole queue would push all else out of the column.
const REMOVED_NAMED: usize = 5;

/// Leaves out of a name what the requester's has too.
fn beside<'a>(name: &'a str, requester: Option<&str>) -> &'a str {
    let domain = requester.and_then(|requester| requester.get(requester.rfind('@')?..));
    domain.and_then(|domain| name.strip_prefix("sip:")?.strip_suffix(domain)).unwrap_or(name)
}

fn write_removed(cancellation: &Cancellation, out: &mut String) {
    let removed = cancellation.users.iter().filter(|each| each.outcome == Outcome::Removed);
    let names = removed.clone().filter_map(|each| each.user.as_deref()).take(REMOVED_NAMED);
    let named = names.clone().count();
    let others = removed.count() - named;
    if named > 0 {
        out.push_str(", removed ");
        let requester = cancellation.requester.as_deref();
        joined(out, names, |out, name| out.push_str(beside(name, requester)));
    }
    match (named, others) {
        (_, 0) => {}
        (0, 1) => out.push_str(", removed an unknown user"),
        (0, _) => put(out, format_args!(", removed {others} unknown users")),
        _ => put(out, format_args!(" and {others} more")),
    }
}

/// The values that tell a message's story, gathered while its fields go by.
pub(super) struct Summary<'a> {
    message: Message<'a>,
    purpose: Option<Purpose>,
    /// Whom the message is from or about.
    user: Option<Text<'a>>,
    /// What follows the colon.
    point: Option<Value<'a>>,
    priority: Option<u8>,
    indicator: Indicator,
}

impl<'a> Summary<'a> {
    pub(super) fn new(message: &Message<'a>) -> Self {
        Self {
            message: *message,
            purpose: None,
            user: None,
            point: None,
            priority: None,
            indicator: Indicator(0),
        }
    }

    #[inline]
    pub(super) fn take(&mut self, value: &Value<'a>) {
        let message_type = self.message.message_type();
        match *value {
            Value::Purpose(purpose) if message_type == MessageType::QUEUED_FLOOR_REQUESTS => {
                self.purpose = self.purpose.or(Some(purpose));
            }
            Value::Priority(priority) => self.priority = self.priority.or(Some(priority)),
            Value::Indicator(bits) if message_type.protocol().is_video() => {
                self.indicator = bits.in_video()
            }
            Value::Indicator(bits) => self.indicator = bits,
            Value::GrantedParty(user) => self.user = Some(user),
            Value::QueuedUserId(user) if message_type == MessageType::QUEUE_POSITION_INFO => {
                self.user = Some(user)
            }
            Value::UserId(user) | Value::Requester(user) | Value::InvitingUser(user) => {
                self.user = self.user.or(Some(user))
            }
            Value::CancelResult(_) | Value::GroupId(_) | Value::ReasonCause(_) => {
                self.point = Some(*value)
            }
            Value::QueueInfo { .. } if message_type != MessageType::QUEUE_POSITION_INFO => {}
            Value::Duration(_)
            | Value::Deny { .. }
            | Value::Revoke { .. }
            | Value::QueueInfo { .. }
            | Value::AckedType(_)
            | Value::GrantedUsers(_)
            | Value::QueuedUsers(..)
            | Value::MediaFlow { .. }
            | Value::RevokeUserId(_)
            | Value::Session { .. }
            | Value::ReasonCode(_)
            | Value::Tmgi(_) => self.point = self.point.or(Some(*value)),
            _ => {}
        }
    }

    pub(super) fn name(&self) -> &'static str {
        self.purpose
            .and_then(Purpose::name)
            .or(self.message.message_type().name())
            .unwrap_or("Unknown message")
    }

    pub(super) fn write(&self, annotations: Option<&Annotations>, out: &mut String) {
        let message_type = self.message.message_type();
        match message_type.name() {
            Some(_) => out.push_str(self.name()),
            None => put(out, message_type),
        }
        if message_type.protocol().is_video() {
            video::write_story(&self.message, out)
        } else {
            self.write_story(annotations.and_then(|known| known.answered.as_deref()), out)
        }
        let flags = [
            (self.indicator.intersects(Indicator::EMERGENCY), " [emergency]"),
            (self.indicator.intersects(Indicator::IMMINENT_PERIL), " [imminent peril]"),
            (self.indicator.intersects(Indicator::DUAL_FLOOR), " [dual floor]"),
            (self.message.ack_required(), " [ack required]"),
            (
                annotations.is_some_and(|known| known.retransmission_of.is_some()),
                " [retransmission]",
            ),
            (annotations.is_some_and(|known| known.duplicate_of.is_some()), " [duplicate]"),
            (annotations.is_some_and(|known| known.relay_of.is_some()), " [passed on]"),
        ];
        for (_, flag) in flags.iter().filter(|(set, _)| *set) {
            out.push_str(flag);
        }
    }

    fn write_story(&self, answered: Option<&Cancellation>, out: &mut String) {
        let message_type = self.message.message_type();
        if let Some(user) = self.user.filter(|_| self.purpose != Some(Purpose::RESULT)) {
            out.push_str(match message_type {
                _ if self.purpose == Some(Purpose::NOTIFICATION) => ": requested by ",
                MessageType::FLOOR_GRANTED | MessageType::FLOOR_DENY => " to ",
                MessageType::QUEUE_POSITION_INFO | MessageType::RELEASE_MULTI_TALKER => " for ",
                MessageType::CONNECT => " from ",
                _ => " by ",
            });
            text(out, user);
        }
        self.write_point(answered, out);
        if let Some(priority) = self.priority {
            put(out, format_args!(", priority {priority}"));
        }
    }

    fn write_point(&self, answered: Option<&Cancellation>, out: &mut String) {
        let Some(point) = self.point else {
            let cancel = || self.message.cancel();
            return out.push_str(match self.purpose {
                Some(Purpose::REQUEST)
                    if cancel().is_some_and(|request| request.clears_queue()) =>
                {
                    ": whole queue"
                }
                Some(Purpose::NOTIFICATION)
                    if self.user.is_none() && self.message.is_complete() =>
                {
                    ": by the server"
                }
                _ => "",
            });
        };
        out.push_str(": ");
        match point {
            Value::Duration(seconds) => put(out, format_args!("{seconds} s")),
            Value::Deny { cause: code, phrase } => cause(out, code, phrase),
            Value::Revoke { cause: code, phrase } => cause(out, code, phrase),
            Value::QueueInfo { position, .. } => put(out, position),
            Value::AckedType(acked) => put(out, acked),
            Value::GrantedUsers(users) => {
                out.push_str("talkers ");
                let cut = self.message.is_truncated() && users.promised() > users.count();
                listed(out, users, cut, |out, user| text(out, user.value));
            }
            Value::QueuedUsers(..) => self.write_users(out),
            Value::CancelResult(result) => {
                put(out, result);
                if let Some(answered) = answered {
                    write_removed(answered, out);
                }
                if self.message.queued_users().next().is_some() {
                    // What the list of a success means depends on the release.
                    let is_success = result == CancelResult::SUCCESS;
                    out.push_str(if is_success { ", listing " } else { ", not cancelled: " });
                    self.write_users(out);
                }
            }
            Value::MediaFlow { resume } => out.push_str(if resume { "resume" } else { "stop" }),
            Value::RevokeUserId(uri) | Value::GroupId(uri) | Value::Session { uri, .. } => {
                text(out, uri)
            }
            Value::ReasonCode(code) => put(out, code),
            Value::ReasonCause(code) => put(out, code),
            Value::Tmgi(tmgi) => put(out, tmgi),
            _ => {}
        }
    }

    fn write_users(&self, out: &mut String) {
        let cut =
            self.message.fields().any(|field| field.is_cut() && field.kind() == Kind::QueuedUsers);
        let mut users = self.message.queued_users().peekable();
        if users.peek().is_none() && !cut && !self.message.is_complete() {
            return out.push_str("unknown");
        }
        listed(out, users, cut, text);
    }
}

/// As in Wireshark's Info column, such as `Floor Deny: queue full`.
impl Display for Message<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut summary = Summary::new(self);
        for value in self.values() {
            summary.take(&value);
        }
        let mut line = String::new();
        summary.write(None, &mut line);
        f.pad(&line)
    }
}

impl Display for OwnedMessage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_message().fmt(f)
    }
}
