//! The items and the summary of MCVideo's messages, where they differ from MCPTT's.

use super::describe::{text, video_cause};
use super::registry::{F, rows_from};
use super::{Tree, put};
use crate::wire::{Causes, Field, Message, MessageType as Type, Value, VideoSubchannel};

pub(super) const INDICATOR_BITS: [F; 5] =
    [F::VideoNormal, F::VideoBroadcast, F::VideoSystem, F::VideoEmergency, F::VideoImminentPeril];

impl Tree {
    pub(super) fn video_value(&mut self, field: &Field<'_>, value: &Value<'_>) {
        let span = field.value_span();
        match (*value, value.as_plain()) {
            (Value::Reject { cause, phrase }, _) => {
                let row = match field.message_type().video_causes() {
                    Some(Causes::Reject) => F::VideoRejectCause,
                    Some(Causes::Revoke) => F::VideoRevokeCause,
                    Some(Causes::Receive) => F::VideoReceiveCause,
                    None => F::VideoCause,
                };
                self.reject([row, F::VideoPhrase], span, cause, phrase);
            }
            (Value::QueueInfo { position, priority }, _) => {
                self.number(F::VideoPosition, span.part(0, 1), position.0);
                self.number(F::VideoQueuePriority, span.part(1, 1), priority);
            }
            (Value::Indicator(bits), _) => {
                self.indicator(F::VideoIndicator, span, bits, bits.in_video())
            }
            (Value::VideoSubchannel(subchannel), _) => self.video_subchannel(field, subchannel),
            (_, Some((kind, plain))) => {
                self.plain((const { &rows_from(F::VideoType) })[kind as usize], span, plain)
            }
            (_, None) => self.value(field, value),
        }
    }

    fn video_subchannel(&mut self, field: &Field<'_>, subchannel: VideoSubchannel) {
        let span = field.value_span();
        let lines = [F::VideoLine, F::VideoAudioLine, F::VideoControlLine, F::VideoFecLine];
        for (at, (row, line)) in lines.into_iter().zip(subchannel.lines).enumerate() {
            self.number(row, span.part(at / 2, 1), line);
        }
        self.number(F::IpVersion, span.part(2, 1), subchannel.address.is_ipv6());
        let rows = [
            F::VideoControlPort,
            F::VideoControlSsrc,
            F::VideoPort,
            F::VideoAudioPort,
            F::VideoFecPort,
        ];
        self.ports_and_address(field, span.after(6), rows.into_iter().zip(subchannel.words()));
    }
}

/// What follows the message's name in the Info column.
pub(super) fn write_story(message: &Message<'_>, out: &mut String) {
    let message_type = message.message_type();
    let users = message.values().filter_map(|value| match (value, message_type) {
        (Value::TransmittingUser(user), Type::TRANSMISSION_ARBITRATION_TAKEN) => {
            Some((" by ", user))
        }
        (Value::TransmittingUser(user), _) => Some((" for the video of ", user)),
        (Value::UserId(user), Type::TRANSMISSION_GRANTED | Type::TRANSMISSION_REJECTED) => {
            Some((" to ", user))
        }
        (
            Value::UserId(_),
            Type::VIDEO_QUEUE_POSITION_INFO
            | Type::TRANSMISSION_ARBITRATION_TAKEN
            | Type::MEDIA_RECEPTION_OVERRIDE_NOTIFICATION,
        ) => None,
        (
            Value::UserId(user),
            Type::REMOTE_TRANSMISSION_REQUEST | Type::REMOTE_TRANSMISSION_CANCEL_REQUEST,
        )
        | (Value::QueuedUserId(user), Type::VIDEO_QUEUE_POSITION_INFO) => Some((" for ", user)),
        (Value::UserId(user), _) => Some((" by ", user)),
        _ => None,
    });
    for (word, user) in users.take(2) {
        out.push_str(word);
        text(out, user);
    }
    let mut separators = [": "].into_iter().chain([", "; 3]);
    for value in message.values() {
        let start = out.len();
        let Some(separator) = separators.clone().next() else { break };
        out.push_str(separator);
        if write_point(message, value, out) {
            separators.next();
        } else {
            out.truncate(start);
        }
    }
}

/// Returns whether the value is part of the story.
fn write_point(message: &Message<'_>, value: Value<'_>, out: &mut String) -> bool {
    let message_type = message.message_type();
    match value {
        Value::Duration(seconds) => put(out, format_args!("{seconds} s")),
        Value::Priority(priority) | Value::ReceptionPriority(priority) => {
            put(out, format_args!("priority {priority}"))
        }
        Value::Reject { cause, phrase } => video_cause(out, message_type, cause, phrase),
        Value::QueueInfo { position, .. } if message_type == Type::VIDEO_QUEUE_POSITION_INFO => {
            put(out, position)
        }
        Value::TransmissionResult(granted) => {
            out.push_str(if granted { "granted" } else { "rejected" })
        }
        Value::ReceptionMode(mode) => put(out, format_args!("{mode} reception")),
        Value::OverridingId(user) => put(out, format_args!("{user} overrides")),
        Value::OverriddenId(user) => put(out, format_args!("{user} is overridden")),
        Value::GroupId(group) => text(out, group),
        Value::Tmgi(tmgi) if message_type == Type::VIDEO_BEARER_ANNOUNCEMENT => put(out, tmgi),
        Value::AckedSubtype(subtype) => match message.acked_video() {
            Some((Some(protocol), code)) => put(out, Type::new(protocol, code)),
            _ => put(out, format_args!("subtype {subtype}")),
        },
        _ => return false,
    }
    true
}
