//! Says what became of each missing message, and settles each warning.
//!
//! The capture on the side of the party at fault has all that this party sent and received. So a
//! warning stands if that capture draws it, and no loss in the network can explain it there.

use std::time::Duration;

use super::account::{Account, Placed, Problem};
use super::clock::Clock;
use super::fit::Fit;
use super::matching::{MISLEADS_FOR, Matched, Single};
use super::packets::{Kind, Lane, Seconds, flow_of, reversed};
use super::traffic::Directions;
use super::{Capture, Fate, Missing, Status, Verdict};
use crate::analysis::{FindingKind, Party, kind_answers};
use crate::maps::Map;

/// An exchange is over by then, with its repeats.
const EXCHANGE: Seconds = 6.0;
/// One message lies this close in both captures.
const SAME_MESSAGE: Seconds = 1.0;

fn on_as_clock(clock: &Clock, time: Seconds) -> Option<Duration> {
    Duration::try_from_secs_f64(clock.to_a(time)).ok()
}

pub(super) fn missing(
    matched: &Matched,
    accounts: &[Account],
    directions: &Directions<'_>,
    clock: &Clock,
) -> Vec<(Single, Missing)> {
    let describe = |single: &Single| {
        let &Single { capture, frame, time, lane } = single;
        let read = accounts[capture as usize].singles.get(&frame);
        let fate = match read.and_then(|read| read.answered_in) {
            _ if matched.nearer_to_source(lane) != Some(capture) => Fate::UnseenAtSender,
            Some(frame) => Fate::AnsweredIn(frame),
            None if accounts[capture.other() as usize].dropped > 0 => Fate::Unknown,
            None => Fate::Lost,
        };
        let missing = Missing {
            capture,
            frame,
            time: on_as_clock(clock, time).unwrap_or_default(),
            name: read.map(|read| read.name),
            is_upstream: directions.is_upstream(lane),
            user: directions.user(lane),
            fate,
        };
        (*single, missing)
    };
    matched.singles.iter().map(describe).collect()
}

/// With its common time.
type Timed<'a> = (Seconds, &'a Missing);

struct Judge<'a> {
    matched: &'a Matched,
    accounts: &'a [Account],
    /// Whether the network may have lost a message between the two captures.
    are_apart: bool,
    /// By flow, in the order of time.
    missing: Map<Lane, Vec<Timed<'a>>>,
    /// By capture, the times in their order of all that it has dropped, or may have.
    dropped: [Vec<Seconds>; 2],
    /// By capture, rule and lane, the times of the warnings in their order.
    drawn: Map<(Capture, FindingKind, Lane), Vec<Seconds>>,
}

impl<'a> Judge<'a> {
    fn missing_between(&self, legs: &[Lane], from: Seconds, to: Seconds) -> Vec<Timed<'a>> {
        let on_leg = |leg: &Lane| {
            let all = self.missing.get(&flow_of(*leg)).map_or(&[][..], Vec::as_slice);
            let start = all.partition_point(|&(time, _)| time < from);
            all[start..].iter().take_while(move |&&(time, _)| time <= to).copied()
        };
        legs.iter().flat_map(on_leg).collect()
    }

    /// Whether the other capture lacks it by a fault of its own, and not of the network.
    fn may_be_dropped(&self, message: &Missing) -> bool {
        message.fate != Fate::Lost || !self.are_apart
    }

    /// On any leg: what one user is not seen to do can put the others in the wrong.
    fn has_dropped_between(&self, capture: Capture, from: Seconds, to: Seconds) -> bool {
        let times = &self.dropped[capture as usize];
        times.get(times.partition_point(|&time| time < from)).is_some_and(|&time| time <= to)
    }

    fn has_dropped_media(&self, capture: Capture) -> bool {
        self.matched.tallies.iter().any(|(&(lane, kind), tally)| {
            let was_never_lost =
                !self.are_apart || self.matched.nearer_to_source(lane) != Some(capture.other());
            kind == Kind::Media && tally.single[capture.other() as usize] > 0 && was_never_lost
        })
    }

    /// Whether it is the warning's own message, or what would have answered that.
    fn is_part_of_exchange(
        &self,
        (time, message): Timed<'_>,
        capture: Capture,
        on: Placed,
    ) -> bool {
        let read = self.accounts[message.capture as usize].singles.get(&message.frame);
        let answers = read.zip(on.message_type).is_some_and(|(read, asked)| {
            read.acked == Some(asked) || kind_answers(read.kind, asked)
        });
        (message.capture, message.frame) == (capture, on.frame) || answers && time >= on.time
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
        let on = problem.on.filter(|on| self.matched.span.contains(on.time, 0.0))?;
        // The user whom it concerns need not be its frame's.
        let legs = self.accounts[capture as usize].legs.get(&finding.participant_number?)?;
        let leg = *legs.first()?;
        let since = problem.since.unwrap_or(on.time).min(on.time);
        let [from, to] = [since - MISLEADS_FOR, on.time + EXCHANGE];
        let is_drawn_in_both = self.is_drawn_in(capture.other(), finding.kind, on);
        let rests_on_silence =
            matches!(finding.kind, FindingKind::FloorStuck | FindingKind::MediaNotRelayed);
        let is_whole = |capture| {
            let lacks_media = rests_on_silence && self.has_dropped_media(capture);
            !(lacks_media || self.has_dropped_between(capture, from, to))
        };
        if finding.certain && (!finding.breaks_procedure() || is_drawn_in_both || is_whole(capture))
        {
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
        let mut around = self.missing_between(legs, from, to);
        let stands = capture == at_fault || is_drawn_in_both;
        if stands {
            around
                .retain(|(_, message)| message.capture != at_fault && self.may_be_dropped(message));
        }
        let distance = |(time, _): &Timed<'_>| (time - on.time).abs();
        around.sort_by(|one, other| distance(one).total_cmp(&distance(other)));
        let direct = around.iter().find(|&&message| self.is_part_of_exchange(message, capture, on));
        let is_close =
            |(time, _): &&Timed<'_>| (since - EXCHANGE..=on.time + SAME_MESSAGE).contains(time);
        if let Some(&(_, message)) = direct.or_else(|| around.iter().find(is_close)) {
            return Some((Status::Lost, Some(message)));
        }
        let has_both_ways =
            [leg, reversed(leg)].iter().all(|&lane| self.matched.nearer_to_source(lane).is_some());
        let is_sure = around.is_empty() && (is_whole(at_fault) || is_drawn_in_both);
        (stands && has_both_ways && is_sure).then_some((Status::Confirmed, None))
    }
}

pub(super) fn settle(
    matched: &Matched,
    accounts: &[Account],
    missing: &[(Single, Missing)],
    fit: &Fit,
) -> Vec<Verdict> {
    let mut judge = Judge {
        matched,
        accounts,
        are_apart: fit.are_apart,
        missing: Map::default(),
        dropped: matched.lacks.clone(),
        drawn: Map::default(),
    };
    for (single, message) in missing {
        judge.missing.entry(flow_of(single.lane)).or_default().push((single.time, message));
        if judge.may_be_dropped(message) {
            judge.dropped[single.capture.other() as usize].push(single.time);
        }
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
    for times in judge.drawn.values_mut().chain(&mut judge.dropped) {
        times.sort_by(f64::total_cmp);
    }
    let verdict = |(capture, problem): (Capture, &Problem)| {
        let (status, message) = judge.judge(capture, problem).unwrap_or((Status::Open, None));
        let time = problem.on.and_then(|on| on_as_clock(&fit.clock, on.time));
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
