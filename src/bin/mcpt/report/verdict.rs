//! The sentences that the page begins with.

use mcpt::results::{Counts, Summary, Verdict};

use super::digest::Digest;
use crate::input::Ending;
use crate::output::counted;

fn subject(digest: &Digest<'_>, ending: &Ending) -> &'static str {
    match (digest.chosen.len(), &ending.error) {
        (_, Some(_)) => "What could be read of this capture",
        (0, None) => "This capture",
        (1, None) => "This call",
        (_, None) => "This choice of calls",
    }
}

pub(super) fn sentences(digest: &Digest<'_>, ending: &Ending, summary: &Summary) -> String {
    if digest.messages == 0 {
        return "Nothing could be checked: there is no readable floor control.".to_owned();
    }
    let Counts { certain, uncertain, of_encoding, allowed, .. } = summary.counts;
    let subject = subject(digest, ending);
    let faults = [
        (certain, counted(certain, "broken procedure") + " that no lost packet explains"),
        (of_encoding, counted(of_encoding, "fault") + " of encoding"),
    ];
    let faults: Vec<_> =
        faults.into_iter().filter(|fault| fault.0 > 0).map(|fault| fault.1).collect();
    let doubts = counted(uncertain, "finding") + " that a lost packet could explain";
    let messages = counted(digest.messages, "message");
    let mut text = match summary.verdict() {
        Verdict::Fail if faults.is_empty() => {
            format!("{subject} may break TS 24.380: no fault is certain.")
        }
        Verdict::Fail => {
            format!("{subject} fails against TS 24.380, with {}.", faults.join(", and "))
        }
        Verdict::Incomplete => format!(
            "The verdict is incomplete: nothing in {messages} fails, but not all could be judged."
        ),
        Verdict::Pass if uncertain > 0 => {
            format!("{subject} passes: no certain fault against TS 24.380 was found in {messages}.")
        }
        Verdict::Pass => {
            format!("{subject} passes: no fault against TS 24.380 was found in {messages}.")
        }
    };
    if uncertain > 0 {
        text += &format!(" It has {doubts}.");
    }
    if allowed > 0 {
        text += &format!(" Allowed, and left out: {}.", counted(allowed, "finding"));
    }
    text
}
