//! What one message adds to the statistics.

use std::ffi::CStr;
use std::fmt::Display;
use std::time::Duration;

use crate::analysis::{Annotations, FindingKind, Scope};
use crate::wire::{Message, Purpose, Value};

const MESSAGES: &CStr = c"Messages by type";
const DENY_CAUSES: &CStr = c"Deny causes";
const REVOKE_CAUSES: &CStr = c"Revoke causes";
const VIDEO_CAUSES: &CStr = c"MCVideo reject and revoke causes";
const CANCELLATIONS: &CStr = c"Cancellations by result";
const RESPONSE_TIMES: &CStr = c"Response times";

/// Calls `count` with a heading and a row for each count that the message raises, and with a time
/// where the row is about one.
pub(crate) fn tally(
    message: &Message<'_>,
    known: Option<&Annotations>,
    mut count: impl FnMut(&'static CStr, &dyn Display, Option<Duration>),
) {
    if known.is_some_and(Annotations::is_copy) {
        return;
    }
    let cancel = message.cancel();
    match cancel.and_then(|cancel| cancel.purpose.name()) {
        Some(purpose) => count(MESSAGES, &purpose, None),
        None => count(MESSAGES, &message.message_type(), None),
    }
    if let Some((kind, time)) = known.and_then(|known| known.request_kind.zip(known.response_time))
    {
        count(RESPONSE_TIMES, &kind, Some(time));
    }
    // A repeat is one more message, but not one more decision.
    if known.is_some_and(|known| known.retransmission_of.is_some()) {
        return;
    }
    if let Some(cause) = message.deny_cause() {
        count(DENY_CAUSES, &cause, None);
    }
    if let Some(cause) = message.revoke_cause() {
        count(REVOKE_CAUSES, &cause, None);
    }
    let message_type = message.message_type();
    for value in message_type.video_causes().iter().flat_map(|_| message.values()) {
        if let Value::Reject { cause, .. } = value {
            match message_type.cause_name(cause) {
                Some(name) => count(VIDEO_CAUSES, &name, None),
                None => count(VIDEO_CAUSES, &format_args!("reserved ({cause})"), None),
            }
        }
    }
    match cancel.filter(|cancel| cancel.purpose == Purpose::RESULT).map(|cancel| cancel.result) {
        Some(Some(result)) => count(CANCELLATIONS, &result, None),
        Some(None) => count(CANCELLATIONS, &"unknown", None),
        None => {}
    }
    let Some(known) = known else { return };
    if known.cancellation.as_ref().is_some_and(|own| own.scope == Some(Scope::ByServer))
        && !known.is_notification_copy
    {
        count(CANCELLATIONS, &"by the server", None);
    }
    if known.findings.iter().any(|finding| finding.kind == FindingKind::CancelNoResult) {
        count(CANCELLATIONS, &"no result", None);
    }
}
