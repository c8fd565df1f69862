mod between;
mod calls;
mod cancel;
mod crossing;
pub(crate) mod dialogs;
mod disorder;
mod ends;
mod floor;
mod habits;
mod inferred_calls;
mod inferred_state;
mod limits;
mod mixed;
mod networks;
mod partial;
mod paths;
mod queue;
mod real_client;
mod rules;
mod server;
mod session;
mod simulation;
pub(crate) mod sip;
mod stuck;
mod turns;
pub(crate) mod unscripted;

use mcpt::Trace;
use mcpt::analysis::Annotations;

#[track_caller]
pub(crate) fn at(trace: &Trace, frame: u32) -> &Annotations {
    trace.messages().find(|entry| entry.envelope.frame == frame).expect("a message").annotations
}

/// The frame and short name of every warning and error.
pub(crate) fn problems(trace: &Trace) -> Vec<(u32, &'static str)> {
    trace
        .problems()
        .iter()
        .map(|found| (found.frame, &found.kind.name()["mcpt.".len()..]))
        .collect()
}

/// The talkers after a frame, without the parts that all URIs share.
#[track_caller]
fn talkers(trace: &Trace, frame: u32) -> Vec<&str> {
    let floor = at(trace, frame).floor.as_ref().expect("a known floor");
    let identities = floor.talkers().iter().map(|talker| talker.identity.as_deref());
    identities
        .map(|uri| uri.map_or("unknown", |uri| &uri["sip:".len()..uri.find('@').unwrap()]))
        .collect()
}

fn millis(time: Option<std::time::Duration>) -> Option<u128> {
    time.map(|time| time.as_millis())
}
