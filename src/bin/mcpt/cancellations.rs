//! `mcpt cancellations`.

use std::io;

use clap::Args;
use mcpt::analysis::{Cancellation, Correction, Identity, Outcome, Scope, UserOutcome};
use mcpt::trace::Frame;
use serde_json::{Value, json};

use crate::filter::Candidate;
use crate::listing::{List, Lister, Listing, Origin, or_unknown};
use crate::output::{Status, Stdout};
use crate::table::Align::{Left, Right};
use crate::table::{Layout, ROWS_HELD, Row};

/// Lists each cancellation of queued requests, with what became of each user
#[derive(Args)]
#[command(after_help = "\
Examples:
  mcpt cancellations day.pcap
  mcpt cancellations --user engine-2 --json day.pcap")]
pub(crate) struct Arguments {
    #[command(flatten)]
    pub(crate) listing: Listing,
}

struct Found {
    cancellation: Cancellation,
    call: Option<u32>,
    group: Option<Identity>,
}

struct CancellationRow<'a> {
    found: &'a Found,
    origin: Origin,
}

fn scope_name(scope: Scope) -> &'static str {
    match scope {
        Scope::ListedUsers => "listed_users",
        Scope::WholeQueue => "whole_queue",
        Scope::ByServer => "by_server",
        _ => "unknown",
    }
}

fn user_json(each: &UserOutcome) -> Value {
    let outcome = match each.outcome {
        Outcome::Removed => "removed",
        Outcome::NotQueued => "not_queued",
        Outcome::NotCancelled => "not_cancelled",
        _ => "unknown",
    };
    json!({
        "user": each.user.as_deref(),
        "outcome": outcome,
        "reason": each.reason.name(),
        "request_frame": each.request_frame,
        "notification_frame": each.notification_frame,
    })
}

fn users_in_words(cancellation: &Cancellation) -> String {
    let said = |each: &UserOutcome| format!("{}: {}", or_unknown(each.user.as_ref()), each.outcome);
    cancellation.users.iter().map(said).collect::<Vec<_>>().join("; ")
}

impl Row for CancellationRow<'_> {
    fn cells(&self) -> Vec<String> {
        let Found { cancellation, call, .. } = self.found;
        let requester = or_unknown(cancellation.requester.as_ref());
        let result =
            cancellation.result().map_or("unknown".to_owned(), |result| result.to_string());
        let users = users_in_words(cancellation);
        let (requester, result, users) = match cancellation.scope {
            Some(Scope::ByServer) => ("the server", String::new(), users),
            Some(Scope::WholeQueue) if users.is_empty() => {
                (requester, result, "whole queue".to_owned())
            }
            Some(Scope::WholeQueue) => (requester, result, format!("whole queue; {users}")),
            _ => (requester, result, users),
        };
        vec![
            cancellation.frame.to_string(),
            self.origin.clock.show(cancellation.time, 3),
            call.map_or("unknown".to_owned(), |call| call.to_string()),
            requester.to_owned(),
            result,
            users,
        ]
    }

    fn json(&self) -> Value {
        let Found { cancellation, call, group } = self.found;
        self.origin.with_place(json!({
            "file": self.origin.file,
            "frame": cancellation.frame,
            "time": cancellation.time.as_secs_f64(),
            "call": call,
            "group": group.as_deref(),
            "requester": cancellation.requester.as_deref(),
            "scope": cancellation.scope.map(scope_name),
            "result": cancellation.result().map(|result| result.0),
            "result_frame": cancellation.answer.map(|answer| answer.frame),
            "users": cancellation.users.iter().map(user_json).collect::<Vec<_>>(),
        }))
    }

    fn csv(&self) -> Value {
        let mut values = self.origin.for_sheet(self.json(), self.found.cancellation.time);
        values["users"] = json!(users_in_words(&self.found.cancellation));
        values
    }
}

#[derive(Default)]
struct Cancellations(Vec<Found>);

impl Lister for Cancellations {
    const NOUN: &str = "cancellation";

    fn take(&mut self, frame: &Frame) {
        for entry in frame.messages() {
            if let Some(cancellation) = entry.cancellation().cloned() {
                let known = entry.annotations;
                self.0.push(Found { cancellation, call: known.call, group: known.group.clone() });
            }
        }
    }

    fn list_settled(&mut self, list: &mut List<'_>) -> io::Result<()> {
        for found in self.0.drain(..) {
            let Cancellation { frame, time, requester, answer, notifications, users, .. } =
                &found.cancellation;
            let frames = notifications.iter().map(|sent| sent.frame).chain([*frame]);
            let candidate = Candidate {
                call: found.call,
                group: found.group.as_ref(),
                users: users.iter().flat_map(|each| &each.user).chain(requester).collect(),
                from: *time,
                to: *time,
                has_problem: list.has_problem_in(frames.chain(answer.map(|answer| answer.frame))),
            };
            if list.chooses(candidate, true) {
                list.add(&CancellationRow { found: &found, origin: list.origin(*frame) })?;
            }
        }
        Ok(())
    }

    fn finish(mut self, _: &[Correction], list: &mut List<'_>) -> io::Result<Option<String>> {
        self.list_settled(list).map(|()| None)
    }
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    let layout = Layout {
        text: vec![
            ("Frame", Right),
            ("Time", Right),
            ("Call", Right),
            ("Requester", Left),
            ("Result", Left),
            ("Users", Left),
        ],
        csv: vec![
            "file",
            "frame",
            "time",
            "call",
            "group",
            "requester",
            "scope",
            "result",
            "result_frame",
            "users",
        ],
        rows_held: ROWS_HELD,
    };
    arguments.listing.run(layout, Cancellations::default, out)
}
