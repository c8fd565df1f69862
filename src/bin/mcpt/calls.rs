//! `mcpt calls`.

use std::io;

use clap::Args;
use mcpt::analysis::{Call, CallStatus, Calls, Correction, Urgency};
use mcpt::trace::Frame;
use serde_json::{Value, json};

use crate::filter::Candidate;
use crate::listing::{List, Lister, Listing, Origin};
use crate::output::{Status, Stdout, counted, seconds_since};
use crate::table::{Align, Layout, Row};
use crate::time::Clock;

/// Lists the calls of captures, one line for each
#[derive(Args)]
#[command(after_help = "\
Examples:
  mcpt calls day.pcap
  mcpt calls -t ad --user engine-1 --since 14:05 --until 14:20 day.pcap
  mcpt calls --problems --csv day.pcap > calls.csv
  mcpt calls --json --join ring-*.pcap")]
pub(crate) struct Arguments {
    #[command(flatten)]
    pub(crate) listing: Listing,
}

pub(crate) const HEADINGS: [&str; 8] =
    ["Call", "Start", "Length", "Group", "Participants", "Bursts", "Cancels", "Problems"];
const CSV_HEADINGS: [&str; 15] = [
    "File",
    "Call",
    "Start",
    "Length",
    "Group",
    "Type",
    "Participants",
    "Bursts",
    "Cancels",
    "Problems",
    "In encoding",
    "Status",
    "First frame",
    "Users",
    "Urgency",
];

pub(crate) fn participants(call: &Call) -> u64 {
    call.participants.len() as u64 + u64::from(call.unnamed_participants)
}

pub(crate) fn broken_procedures(call: &Call) -> u64 {
    call.problems - call.encoding_problems
}

/// ", emergency" and the like, or nothing.
pub(crate) fn urgency(call: &Call) -> String {
    match call.urgency {
        Urgency::Normal => String::new(),
        urgency => format!(", {urgency}"),
    }
}

/// One text for each of the [`HEADINGS`].
pub(crate) fn cells(call: &Call, clock: &Clock) -> [String; 8] {
    let problems = match (call.status, call.encoding_problems) {
        (Some(status), _) => status.to_string(),
        (None, 0) => call.problems.to_string(),
        (None, habits) => format!("{} ({habits} in encoding)", call.problems),
    };
    [
        call.number.to_string(),
        clock.show(call.start, 3),
        format!("{:.3}", call.length.as_secs_f64()),
        call.group_label() + &urgency(call),
        participants(call).to_string(),
        call.talk_bursts.to_string(),
        call.cancellations.to_string(),
        problems,
    ]
}

/// What the table does not show, if anything.
pub(crate) fn remainder(calls: &Calls) -> Option<String> {
    let counts = [(calls.messages_elsewhere(), "message"), (calls.problems_elsewhere(), "problem")];
    let parts: Vec<_> = counts
        .into_iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, noun)| counted(count, noun))
        .collect();
    (!parts.is_empty()).then(|| format!("in no known call: {}", parts.join(", ")))
}

struct CallRow<'a> {
    call: &'a Call,
    origin: Origin,
}

impl Row for CallRow<'_> {
    fn cells(&self) -> Vec<String> {
        cells(self.call, &self.origin.clock).into()
    }

    fn json(&self) -> Value {
        let Self { call, origin } = self;
        origin.with_place(json!({
            "file": origin.file,
            "call": call.number,
            "first_frame": call.first_frame,
            "last_frame": call.last_frame,
            "time": call.start.as_secs_f64(),
            "start": seconds_since(origin.start, call.start),
            "length": call.length.as_secs_f64(),
            "group": call.group.as_deref(),
            "type": call.call_type.map(|kind| kind.to_string()),
            "participants": call.participants.iter().map(|name| &**name).collect::<Vec<_>>(),
            "unnamed_participants": call.unnamed_participants,
            "messages": call.messages,
            "talk_bursts": call.talk_bursts,
            "cancellations": call.cancellations,
            "problems": call.problems,
            "encoding_problems": call.encoding_problems,
            "status": call.status.map(|status| status.to_string()),
            "urgency": call.urgency.to_string(),
        }))
    }

    fn csv(&self) -> Value {
        let Self { call, origin } = self;
        let json = self.json();
        json!({
            "File": origin.file,
            "Call": call.number,
            "Start": origin.clock.show(call.start, 3),
            "Length": format!("{:.3}", call.length.as_secs_f64()),
            "Group": call.group_label(),
            "Type": json["type"],
            "Participants": participants(call),
            "Bursts": call.talk_bursts,
            "Cancels": call.cancellations,
            "Problems": call.problems,
            "In encoding": call.encoding_problems,
            "Status": json["status"],
            "First frame": call.first_frame,
            "Users": json["participants"],
            "Urgency": json["urgency"],
        })
    }

    fn is_marked(&self) -> bool {
        broken_procedures(self.call) > 0
    }
}

impl Lister for Calls {
    const NOUN: &str = "call";

    fn take(&mut self, frame: &Frame) {
        self.add_frame(frame);
    }

    fn finish(
        mut self,
        corrections: &[Correction],
        list: &mut List<'_>,
    ) -> io::Result<Option<String>> {
        for correction in corrections {
            self.correct(correction);
        }
        self.add_unserved(list.capture.unserved_calls());
        for call in self.iter() {
            let candidate = Candidate {
                call: Some(call.number),
                group: call.group.as_ref(),
                users: call.participants.iter().collect(),
                from: call.start,
                to: call.start + call.length,
                has_problem: call.problems > 0
                    || matches!(call.status, Some(CallStatus::Refused(_))),
            };
            if list.chooses(candidate, true) {
                list.add(&CallRow { call, origin: list.origin(call.first_frame) })?;
            }
        }
        Ok(remainder(&self))
    }
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    let column = |heading| (heading, if heading == "Group" { Align::Left } else { Align::Right });
    let layout = Layout {
        text: HEADINGS.map(column).into(),
        csv: CSV_HEADINGS.into(),
        rows_held: usize::MAX,
    };
    arguments.listing.run(layout, Calls::default, out)
}
