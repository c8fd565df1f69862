//! `--csv`, for a spreadsheet.

use std::io::{self, Write};

use mcpt::analysis::Call;

use super::participants;
use crate::time::Clock;

const HEADINGS: [&str; 15] = [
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

/// A spreadsheet takes a cell that begins with one of these for a formula, even in quotes.
fn as_text(text: &str) -> String {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula { format!("'{text}") } else { text.to_owned() }
}

pub(super) struct Sheet(csv::Writer<Vec<u8>>);

impl Sheet {
    pub(super) fn new() -> io::Result<Self> {
        let mut rows =
            csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
        rows.write_record(HEADINGS)?;
        Ok(Self(rows))
    }

    pub(super) fn add(&mut self, file: &str, call: &Call, clock: &Clock) -> io::Result<()> {
        let users: Vec<&str> = call.participants.iter().map(|name| &**name).collect();
        Ok(self.0.write_record([
            as_text(file),
            call.number.to_string(),
            clock.show(call.start, 3),
            format!("{:.3}", call.length.as_secs_f64()),
            as_text(&call.group_label()),
            call.call_type.map(|kind| kind.to_string()).unwrap_or_default(),
            participants(call).to_string(),
            call.talk_bursts.to_string(),
            call.cancellations.to_string(),
            call.problems.to_string(),
            call.encoding_problems.to_string(),
            call.status.map(|status| status.to_string()).unwrap_or_default(),
            call.first_frame.to_string(),
            as_text(&users.join(" ")),
            call.urgency.to_string(),
        ])?)
    }

    pub(super) fn print(self, out: &mut impl Write) -> io::Result<()> {
        let text = self.0.into_inner().map_err(|error| error.into_error())?;
        // Without the mark, Excel takes UTF-8 for the system's code page.
        if !text.is_ascii() {
            out.write_all("\u{feff}".as_bytes())?;
        }
        out.write_all(&text)
    }
}
