//! One request as a row.

use std::time::Duration;

use mcpt::analysis::{Request, RequestOutcome, Urgency};
use serde_json::{Value, json};

use crate::listing::{Origin, or_unknown};
use crate::table::Align::{Left, Right};
use crate::table::{Layout, ROWS_HELD, Row};

pub(super) struct RequestRow<'a> {
    pub(super) request: &'a Request,
    pub(super) origin: Origin,
}

pub(super) fn layout() -> Layout {
    Layout {
        text: vec![
            ("Frame", Right),
            ("Time", Right),
            ("Call", Right),
            ("User", Left),
            ("Floor held by", Left),
            ("Access", Right),
            ("Wait", Right),
            ("Talk", Right),
            ("Outcome", Left),
        ],
        csv: vec![
            "file",
            "frame",
            "time",
            "call",
            "group",
            "user",
            "priority",
            "implicit",
            "talkers",
            "queued",
            "outcome",
            "cause",
            "cancelled_by",
            "access_time",
            "wait_time",
            "talk_time",
            "relay_time",
            "urgency",
            "outcome_frame",
        ],
        rows_held: ROWS_HELD,
    }
}

fn outcome_in_words(request: &Request) -> String {
    let mut words = request.outcome.to_string();
    if let Some(requester) = &request.cancelled_by
        && request.outcome == RequestOutcome::Cancelled
    {
        words += &format!(" by {requester}");
    }
    let remarks = [
        request.reason.map(|reason| reason.to_string()),
        (request.was_queued && request.wait_time.is_none()).then(|| "queued".to_owned()),
        request.is_implicit.then(|| "asked by SIP".to_owned()),
        (request.urgency != Urgency::Normal).then(|| request.urgency.to_string()),
        request.relay_time.map(|time| format!("RTP relayed in {} ms", time.as_millis())),
    ];
    let remarks: Vec<_> = remarks.into_iter().flatten().collect();
    if remarks.is_empty() { words } else { format!("{words} ({})", remarks.join("; ")) }
}

impl Row for RequestRow<'_> {
    fn cells(&self) -> Vec<String> {
        let request = self.request;
        let seconds = |time: Option<Duration>| {
            time.map(|time| format!("{:.3}", time.as_secs_f64())).unwrap_or_default()
        };
        let talkers = match request.talkers.as_deref() {
            None => "unknown".to_owned(),
            Some([]) => "nobody".to_owned(),
            Some(talkers) => {
                let names = talkers.iter().map(|name| name.as_deref().unwrap_or("an unknown user"));
                names.collect::<Vec<_>>().join(", ")
            }
        };
        vec![
            request.frame.to_string(),
            self.origin.clock.show(request.time, 3),
            request.call.map_or("unknown".to_owned(), |call| call.to_string()),
            or_unknown(request.user.as_ref()).to_owned(),
            talkers,
            seconds(request.access_time),
            seconds(request.wait_time),
            seconds(request.talk_time),
            outcome_in_words(request),
        ]
    }

    fn json(&self) -> Value {
        let request = self.request;
        let seconds = |time: Option<Duration>| time.map(|time| time.as_nanos() as f64 / 1e9);
        let talkers = request
            .talkers
            .as_ref()
            .map(|talkers| talkers.iter().map(Option::as_deref).collect::<Vec<_>>());
        self.origin.with_place(json!({
            "file": self.origin.file,
            "frame": request.frame,
            "time": request.time.as_secs_f64(),
            "call": request.call,
            "group": request.group.as_deref(),
            "user": request.user.as_deref(),
            "priority": request.priority,
            "implicit": request.is_implicit,
            "talkers": talkers,
            "queued": request.was_queued,
            "outcome": request.outcome.name(),
            "cause": request.reason.map(|reason| reason.to_string()),
            "cancelled_by": request.cancelled_by.as_deref(),
            "access_time": seconds(request.access_time),
            "wait_time": seconds(request.wait_time),
            "talk_time": seconds(request.talk_time),
            "relay_time": seconds(request.relay_time),
            "urgency": request.urgency.to_string(),
            "outcome_frame": request.outcome_frame,
        }))
    }

    fn csv(&self) -> Value {
        let mut values = self.origin.for_sheet(self.json(), self.request.time);
        // An empty cell would not tell a free floor from one that is unknown.
        if self.request.talkers.is_none() {
            values["talkers"] = json!("unknown");
        }
        values
    }

    fn is_marked(&self) -> bool {
        self.request.outcome == RequestOutcome::Unanswered
    }
}
