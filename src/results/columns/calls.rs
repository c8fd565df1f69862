use super::{Cell, Column, Row};
use crate::analysis::Call;

fn problems_in_words(call: &Call) -> String {
    match (call.status, call.encoding_problems) {
        (Some(status), _) => status.to_string(),
        (None, 0) => call.problems.to_string(),
        (None, habits) => format!("{} ({habits} in encoding)", call.problems),
    }
}

fn names(call: &Call) -> Cell<'_> {
    Cell::Users(Some(call.participants.iter().map(|name| Some(&**name)).collect()))
}

type Of = Column<Call>;

impl Row for Call {
    const COLUMNS: &[Of] = &[
        Of::of(|call| Cell::Number(call.number.into())).key("call").title("Call").figure("Call"),
        Of::of(|call| Cell::Frame(call.first_frame)).figure("Frame"),
        Of::of(|call| Cell::Time(call.start)).key("time"),
        Of::of(|call| Cell::Start(call.start)).key("start").title("Start").figure("Start"),
        Of::of(|call| Cell::seconds(Some(call.length)))
            .key("length")
            .title("Length")
            .figure("Length"),
        Of::of(|call| Cell::name(call.group.as_ref())).key("group"),
        Of::of(|call| Cell::text(call.group_label())).title("Group"),
        Of::of(|call| Cell::text(call.group_label() + &call.urgency_label())).words("Group"),
        Of::of(|call| Cell::words(call.call_type)).key("type").title("Type"),
        Of::of(|call| Cell::Number(call.participant_count()))
            .title("Participants")
            .figure("Participants"),
        Of::of(|call| Cell::Number(call.messages)).key("messages"),
        Of::of(|call| Cell::Number(call.talk_bursts))
            .key("talk_bursts")
            .title("Bursts")
            .figure("Bursts"),
        Of::of(|call| Cell::Number(call.cancellations))
            .key("cancellations")
            .title("Cancels")
            .figure("Cancels"),
        Of::of(|call| Cell::Number(call.problems)).key("problems").title("Problems"),
        Of::of(|call| Cell::text(problems_in_words(call))).figure("Problems"),
        Of::of(|call| Cell::Number(call.encoding_problems))
            .key("encoding_problems")
            .title("In encoding"),
        Of::of(|call| Cell::words(call.status)).key("status").title("Status"),
        Of::of(|call| Cell::Frame(call.first_frame)).key("first_frame").title("First frame"),
        Of::of(|call| Cell::Frame(call.last_frame)).key("last_frame"),
        Of::of(names).key("participants").title("Users"),
        Of::of(|call| Cell::Number(call.unnamed_participants.into())).key("unnamed_participants"),
        Of::of(|call| Cell::words(Some(call.urgency))).key("urgency").title("Urgency"),
    ];

    fn frame(&self) -> Option<u32> {
        Some(self.first_frame)
    }

    fn is_marked(&self) -> bool {
        self.broken_procedures() > 0
    }
}
