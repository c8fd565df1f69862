use super::{Cell, Column, Row};
use crate::analysis::{Request, RequestOutcome, Urgency};

fn details(request: &Request) -> String {
    let remarks = [
        request.cancelled_by.as_ref().map(|requester| format!("by {requester}")),
        request.reason.map(|reason| reason.to_string()),
        (request.was_queued && request.wait_time.is_none()).then(|| "queued".to_owned()),
        request.is_implicit.then(|| "asked by SIP".to_owned()),
        (request.urgency != Urgency::Normal).then(|| request.urgency.to_string()),
        request.relay_time.map(|time| format!("RTP relayed in {} ms", time.as_millis())),
    ];
    let remarks: Vec<_> = remarks.into_iter().flatten().collect();
    remarks.join("; ")
}

fn outcome(request: &Request) -> Cell<'_> {
    Cell::Word(request.outcome as u8, request.outcome.name())
}

fn talkers(request: &Request) -> Cell<'_> {
    Cell::Users(
        request.talkers.as_ref().map(|talkers| talkers.iter().map(Option::as_deref).collect()),
    )
}

type Of = Column<Request>;

impl Row for Request {
    const COLUMNS: &[Of] = &[
        Of::data("frame", |row| Cell::Frame(row.frame)).figure("Frame"),
        Of::data("time", |row| Cell::Time(row.time)).figure("Time"),
        Of::data("call", |row| Cell::number(row.call)).figure("Call"),
        Of::data("group", |row| Cell::name(row.group.as_ref())),
        Of::data("user", |row| Cell::name(row.user.as_ref())).words("User"),
        Of::data("priority", |row| Cell::number(row.priority)),
        Of::data("implicit", |row| Cell::Flag(row.is_implicit)),
        Of::data("talkers", talkers).words("Floor held by"),
        Of::data("queued", |row| Cell::Flag(row.was_queued)),
        Of::data("outcome", outcome),
        Of::data("cause", |row| Cell::words(row.reason)),
        Of::data("cancelled_by", |row| Cell::name(row.cancelled_by.as_ref())),
        Of::data("access_time", |row| Cell::seconds(row.access_time)).figure("Access"),
        Of::data("wait_time", |row| Cell::seconds(row.wait_time)).figure("Wait"),
        Of::data("talk_time", |row| Cell::seconds(row.talk_time)).figure("Talk"),
        Of::data("relay_time", |row| Cell::seconds(row.relay_time)),
        Of::data("urgency", |row| Cell::words(Some(row.urgency))),
        Of::data("outcome_frame", |row| Cell::frame(row.outcome_frame)),
        Of::of(outcome).words("Outcome"),
        Of::of(|row| Cell::text(details(row))).words("Details"),
    ];

    fn frame(&self) -> Option<u32> {
        Some(self.frame)
    }

    fn is_marked(&self) -> bool {
        self.outcome == RequestOutcome::Unanswered
    }
}
