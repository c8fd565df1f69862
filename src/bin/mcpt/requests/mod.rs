//! `mcpt requests`.

mod row;
mod totals;

use std::io;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use mcpt::analysis::{Correction, Request, RequestOutcome, Requests};
use mcpt::trace::Frame;

use crate::filter::Candidate;
use crate::listing::{List, Lister, Listing};
use crate::output::{Status, Stdout, counted};
use row::RequestRow;
use totals::{By, Totals};

/// Lists each request for the floor: who asked, who held it, what came of it, and how long it took
#[derive(Args)]
#[command(after_help = "\
Examples:
  mcpt requests -t a --user unit-12 --since 14:02 --until 14:04 day.pcap
  mcpt requests --outcome denied,unanswered --csv day.pcap > failed.csv
  mcpt requests --by group day.pcap")]
pub(crate) struct Arguments {
    /// Only requests with this outcome; may be repeated
    #[arg(long = "outcome", value_name = "OUTCOME", value_delimiter = ',', value_parser = outcome_names())]
    outcomes: Vec<RequestOutcome>,

    /// Give counts and access times for each of these, in place of the requests
    #[arg(long, value_name = "WHAT")]
    by: Option<By>,

    #[command(flatten)]
    pub(crate) listing: Listing,
}

fn outcome_names() -> impl TypedValueParser<Value = RequestOutcome> {
    let all = || RequestOutcome::ALL.iter().copied();
    PossibleValuesParser::new(all().map(RequestOutcome::name))
        .try_map(move |name| all().find(|outcome| outcome.name() == name).ok_or("no such outcome"))
}

struct Presses<'a> {
    arguments: &'a Arguments,
    requests: Requests,
    totals: Option<Totals>,
}

impl Presses<'_> {
    fn offer(&mut self, request: &Request, list: &mut List<'_>) -> io::Result<()> {
        let times = [request.access_time, request.wait_time, request.talk_time];
        let candidate = Candidate {
            call: request.call,
            group: request.group.as_ref(),
            users: request.user.iter().collect(),
            from: request.time,
            to: times
                .into_iter()
                .flatten()
                .fold(request.time, |end, time| end.saturating_add(time)),
            has_problem: request.outcome == RequestOutcome::Unanswered
                || list.has_problem_during(request)
                || list.has_problem_in(request.outcome_frame.into_iter().chain([request.frame])),
        };
        let outcomes = &self.arguments.outcomes;
        if !list.chooses(candidate, outcomes.is_empty() || outcomes.contains(&request.outcome)) {
            return Ok(());
        }
        match &mut self.totals {
            Some(totals) => totals.add(request),
            None => list.add(&RequestRow { request, origin: list.origin(request.frame) })?,
        }
        Ok(())
    }
}

impl Lister for Presses<'_> {
    const NOUN: &'static str = "request";

    fn take(&mut self, frame: &Frame) {
        self.requests.add_frame(frame);
    }

    fn list_settled(&mut self, list: &mut List<'_>) -> io::Result<()> {
        while let Some(request) = self.requests.next_settled() {
            self.offer(&request, list)?;
        }
        Ok(())
    }

    fn finish(mut self, _: &[Correction], list: &mut List<'_>) -> io::Result<Option<String>> {
        let unasked = self.requests.unasked_grants();
        for request in std::mem::take(&mut self.requests).finish(list.capture.latest_time()) {
            self.offer(&request, list)?;
        }
        let file = list.capture.name.clone();
        for row in self.totals.iter().flat_map(|totals| totals.rows(&file)) {
            list.add(&row)?;
        }
        Ok((unasked > 0).then(|| {
            format!("no row for {} whose request was not captured", counted(unasked, "grant"))
        }))
    }
}

pub(crate) fn run(arguments: &Arguments, out: &mut Stdout) -> io::Result<Status> {
    let layout = arguments.by.map_or_else(row::layout, totals::layout);
    let new_lister = || Presses {
        arguments,
        requests: Requests::default(),
        totals: arguments.by.map(|by| Totals::new(by, arguments.listing.time.zone())),
    };
    arguments.listing.run(layout, new_lister, out)
}
