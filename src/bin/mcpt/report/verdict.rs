//! The sentence that the page begins with.

use mcpt::analysis::FindingKind;
use mcpt::wire::Severity;

use super::digest::Digest;
use crate::calls::broken_procedures;
use crate::input::Ending;
use crate::output::counted;

pub(super) fn sentence(digest: &Digest<'_>, ending: &Ending) -> String {
    if digest.messages == 0 {
        return "Nothing could be checked: the capture has no readable floor control.".to_owned();
    }
    let count = |is_counted: fn(&FindingKind) -> bool| -> u64 {
        let problems = digest.findings.iter().filter(|(kind, _)| kind.severity() > Severity::Note);
        problems.filter(|(kind, _)| is_counted(kind)).map(|(_, findings)| findings.count).sum()
    };
    let procedures = count(|kind| !kind.is_about_encoding());
    let encoding = count(|kind| kind.is_about_encoding());
    let subject =
        if ending.error.is_some() { "What could be read of this capture" } else { "This capture" };
    let mut faults = Vec::new();
    if procedures > 0 {
        let broken = digest.summaries.iter().filter(|call| broken_procedures(call) > 0).count();
        let calls = counted(digest.summaries.iter().count() as u64, "call");
        faults.push(format!("{} in {broken} of {calls}", counted(procedures, "broken procedure")));
    }
    if encoding > 0 {
        faults.push(format!("{} of encoding", counted(encoding, "fault")));
    }
    if faults.is_empty() {
        let messages = counted(digest.messages, "message");
        return format!("{subject} passes: no fault against TS 24.380 was found in {messages}.");
    }
    format!("{subject} fails against TS 24.380, with {}.", faults.join(", and "))
}
