//! The line that sums up a field of several values.

use std::fmt::Display;

use super::put;
use crate::wire::{Field, Kind, MessageType, Octets, Purpose, Text, Value};

pub(super) fn joined<T>(
    out: &mut String,
    items: impl Iterator<Item = T>,
    write: impl Fn(&mut String, T),
) {
    listed(out, items, false, write);
}

/// `cut` says that the capture may have lost further items.
pub(super) fn listed<T>(
    out: &mut String,
    items: impl Iterator<Item = T>,
    cut: bool,
    write: impl Fn(&mut String, T),
) {
    let start = out.len();
    for item in items {
        if out.len() > start {
            out.push_str(", ");
        }
        write(out, item);
    }
    out.push_str(match (cut, out.len() > start) {
        (true, true) => ", the rest is cut",
        (true, false) => "cut",
        (false, true) => "",
        (false, false) => "none",
    });
}

pub(super) fn text(out: &mut String, text: Text<'_>) {
    if text.is_empty() { out.push_str("(empty)") } else { text.push_to(out) }
}

pub(super) fn cause(out: &mut String, cause: impl Display, phrase: Text<'_>) {
    put(out, cause);
    if !phrase.is_empty() {
        put(out, format_args!(" (\"{phrase}\")"));
    }
}

pub(super) fn video_cause(
    out: &mut String,
    message_type: MessageType,
    number: u16,
    phrase: Text<'_>,
) {
    match message_type.cause_name(number) {
        Some(name) => cause(out, name, phrase),
        None => cause(out, format_args!("cause {number}"), phrase),
    }
}

pub(super) fn field(
    purpose: Option<Purpose>,
    field: &Field<'_>,
    value: &Value<'_>,
    out: &mut String,
) {
    out.push_str(match field.kind() {
        Kind::QueuedUsers if purpose == Some(Purpose::RESULT) => "Users not cancelled",
        _ => field.name(),
    });
    out.push_str(": ");
    self::value(field, value, out);
    if let Some(form) = field.variant() {
        put(out, format_args!(" [{form}]"));
    }
}

fn value(field: &Field<'_>, value: &Value<'_>, out: &mut String) {
    let cut = field.is_cut();
    let is_video = field.message_type().protocol().is_video();
    match *value {
        Value::Deny { cause: code, phrase } => cause(out, code, phrase),
        Value::Revoke { cause: code, phrase } => cause(out, code, phrase),
        Value::Reject { cause: code, phrase } if is_video => {
            video_cause(out, field.message_type(), code, phrase)
        }
        Value::Reject { cause: code, phrase } => cause(out, code, phrase),
        Value::VideoSubchannel(subchannel) => put(out, subchannel),
        Value::QueueInfo { position, priority } => {
            put(out, format_args!("{position}, priority {priority}"))
        }
        Value::TrackInfo(track) => {
            if !track.participant_type.is_empty() {
                put(out, format_args!("{}, ", track.participant_type.value));
            }
            out.push_str("references ");
            joined(out, track.references, |out, reference| {
                put(out, format_args!("{:#010x}", reference.value))
            });
        }
        Value::GrantedUsers(list) | Value::Aliases(list) | Value::QueuedUsers(list, _) => {
            listed(out, list, cut, |out, entry| text(out, entry.value));
        }
        Value::GrantedSsrcs(list) => {
            listed(out, list, cut, |out, ssrc| put(out, format_args!("{:#010x}", ssrc.value)))
        }
        Value::Location(location) => put(out, location),
        Value::Locations(list) => listed(out, list, cut, |out, location| put(out, location.value)),
        Value::MediaStreams { audio_line, control_line } => {
            put(
                out,
                format_args!("audio m-line {audio_line}, floor control m-line {control_line}"),
            );
        }
        Value::Session { session_type, uri } => {
            text(out, uri);
            put(out, format_args!(" ({session_type})"));
        }
        Value::Subchannel(subchannel) => put(out, subchannel),
        Value::Tmgi(tmgi) => put(out, tmgi),
        Value::Status(code) => put(out, code),
        _ => {
            let length = Octets(field.raw_value().len());
            match (field.kind(), field.id()) {
                _ if cut => put(out, format_args!("cut after {length}")),
                (Kind::Unknown, Some(id)) => put(out, format_args!("ID {id}, {length}")),
                (Kind::Filler, _) => put(out, length),
                _ => put(out, format_args!("unreadable, {length}")),
            }
        }
    }
}
