//! Says what became of each missing message, and settles each warning.
//!
//! The capture on the side of the party at fault has all that this party sent and received. So a
//! warning stands if that capture draws it, and no loss in the network can explain it there.

use std::time::Duration;

use super::account::{Account, Placed, Problem};
use super::matching::Matched;
use super::packets::{Lane, Packet, Seconds, flow_of, reversed};
use super::traffic::Directions;
use super::{Capture, Fate, Missing, Status, Verdict};
use crate::analysis::{FindingKind, Party, kind_answers};
use crate::maps::Map;

/// An exchange is over by then, with its repeats.
const EXCHANGE: Seconds = 6.0;
/// A lost message can leave an end in another state for as long as a talk burst lasts.
const MISLEADS_FOR: Seconds = 30.0;
/// One message lies this close in both captures.
const SAME_MESSAGE: Seconds = 1.0;

fn duration(time: Seconds) -> Option<Duration> {
    Duration::try_from_secs_f64(time).ok()
}

/// Each with its lane.
pub(super) fn missing(
    matched: &Matched,
    accounts: &[Account],
    directions: &Directions<'_>,
) -> Vec<(Lane, Missing)> {
    let describe = |packet: &Packet| {
        let read = accounts[packet.capture as usize].singles.get(&packet.frame);
        let fate = match read.and_then(|read| read.answered_in) {
            _ if matched.nearer_to_source(packet.lane) != Some(packet.capture) => {
                Fate::UnseenAtSender
            }
            Some(frame) => Fate::AnsweredIn(frame),
            None => Fate::Lost,
        };
        let missing = Missing {
            capture: packet.capture,
            frame: packet.frame,
            time: duration(packet.time).unwrap_or_default(),
            name: read.map(|read| read.name),
            is_upstream: directions.is_upstream(packet.lane),
            user: directions.user(packet.lane),
            fate,
        };
        (packet.lane, missing)
    };
    matched.singles.iter().map(describe).collect()
}

struct Judge<'a> {
    matched: &'a Matched,
    accounts: &'a [Account],
    /// By flow, in the order of time.
    missing: Map<Lane, Vec<&'a Missing>>,
    /// By capture, rule and lane, the times of the warnings in their order.
    drawn: Map<(Capture, FindingKind, Lane), Vec<Seconds>>,
}

impl<'a> Judge<'a> {
    /// The upstream lanes of the user whom it concerns, who need not be its frame's.
    fn legs(&self, capture: Capture, problem: &Problem, on: Placed) -> Vec<Lane> {
        let account = &self.accounts[capture as usize];
        let finding = &problem.finding;
        let own = on.lane.and_then(|lane| account.client_on(lane));
        let Some(user) = &finding.user else {
            // It may speak of somebody else, whose name is unknown.
            let is_about_another = finding.kind == FindingKind::CancelNotNotified;
            return own
                .filter(|_| !is_about_another)
                .map(|client| client.upstream)
                .into_iter()
                .collect();
        };
        account.legs.get(&(finding.call, user.clone())).cloned().unwrap_or_default()
    }

    fn missing_between(&self, legs: &[Lane], from: Seconds, to: Seconds) -> Vec<&'a Missing> {
        let on_leg = |leg: &Lane| {
            let all = self.missing.get(&flow_of(*leg)).map_or(&[][..], Vec::as_slice);
            let start = all.partition_point(|message| message.time.as_secs_f64() < from);
            all[start..].iter().take_while(move |message| message.time.as_secs_f64() <= to).copied()
        };
        legs.iter().flat_map(on_leg).collect()
    }

    /// Whether it is the warning's own message, or what would have answered that.
    fn is_part_of_exchange(&self, message: &Missing, capture: Capture, on: Placed) -> bool {
        let read = self.accounts[message.capture as usize].singles.get(&message.frame);
        let answers = read.zip(on.message_type).is_some_and(|(read, asked)| {
            read.acked == Some(asked) || kind_answers(read.kind, asked)
        });
        (message.capture, message.frame) == (capture, on.frame)
            || answers && message.time.as_secs_f64() >= on.time
    }

    fn is_drawn_in(&self, capture: Capture, rule: FindingKind, on: Placed) -> bool {
        let Some(times) = on.lane.and_then(|lane| self.drawn.get(&(capture, rule, lane))) else {
            return false;
        };
        let next = times.partition_point(|&time| time < on.time - SAME_MESSAGE);
        times.get(next).is_some_and(|&time| time <= on.time + SAME_MESSAGE)
    }

    fn judge(&self, capture: Capture, problem: &Problem) -> Option<(Status, Option<&'a Missing>)> {
        let finding = &problem.finding;
        let on = problem.on.filter(|on| self.matched.span.contains(&on.time))?;
        let legs = self.legs(capture, problem, on);
        let leg = *legs.first()?;
        if finding.certain {
            return Some((Status::Confirmed, None));
        }
        let at_client = self
            .matched
            .nearer_to_source(leg)
            .or(self.matched.nearer_to_source(reversed(leg)).map(Capture::other))?;
        let at_fault = match finding.party? {
            Party::Client => at_client,
            Party::Server => at_client.other(),
            Party::Intermediary => capture,
        };
        let since = problem.since.unwrap_or(on.time).min(on.time);
        let mut around = self.missing_between(&legs, since - MISLEADS_FOR, on.time + EXCHANGE);
        let stands = capture == at_fault || self.is_drawn_in(at_fault, finding.kind, on);
        if stands {
            around.retain(|message| message.capture != at_fault && message.fate != Fate::Lost);
        }
        let distance = |message: &Missing| (message.time.as_secs_f64() - on.time).abs();
        around.sort_by(|one, other| distance(one).total_cmp(&distance(other)));
        let direct = around.iter().find(|message| self.is_part_of_exchange(message, capture, on));
        let is_close = |message: &&&Missing| {
            (since - EXCHANGE..=on.time + SAME_MESSAGE).contains(&message.time.as_secs_f64())
        };
        if let Some(message) = direct.or_else(|| around.iter().find(is_close)) {
            return Some((Status::Lost, Some(message)));
        }
        let has_both_ways =
            [leg, reversed(leg)].iter().all(|&lane| self.matched.nearer_to_source(lane).is_some());
        (stands && has_both_ways && around.is_empty()).then_some((Status::Confirmed, None))
    }
}

pub(super) fn settle(
    matched: &Matched,
    accounts: &[Account],
    missing: &[(Lane, Missing)],
) -> Vec<Verdict> {
    let mut judge = Judge { matched, accounts, missing: Map::default(), drawn: Map::default() };
    for (lane, message) in missing {
        judge.missing.entry(flow_of(*lane)).or_default().push(message);
    }
    let problems = || {
        Capture::BOTH.into_iter().flat_map(|capture| {
            accounts[capture as usize].problems.iter().map(move |problem| (capture, problem))
        })
    };
    for (capture, problem) in problems() {
        if let Some(Placed { lane: Some(lane), time, .. }) = problem.on {
            judge.drawn.entry((capture, problem.finding.kind, lane)).or_default().push(time);
        }
    }
    for times in judge.drawn.values_mut() {
        times.sort_by(f64::total_cmp);
    }
    let verdict = |(capture, problem): (Capture, &Problem)| {
        let (status, message) = judge.judge(capture, problem).unwrap_or((Status::Open, None));
        let time = problem.on.and_then(|on| duration(on.time));
        Verdict {
            capture,
            finding: problem.finding.clone(),
            time,
            status,
            explained_by: message.cloned(),
        }
    };
    problems().map(verdict).collect()
}
