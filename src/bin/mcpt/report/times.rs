//! Response times, and access time as TS 22.179 6.15.3 judges it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::time::Duration;

use mcpt::analysis::{RequestKind, Setup, Urgency};
use mcpt::trace::Entry;
use mcpt::wire::{Indicator, MessageType};

use crate::output::counted;

const ACCESS_LIMIT: Duration = Duration::from_millis(300);
/// Times are counted in steps of this size.
const TIME_STEP: Duration = Duration::from_micros(100);

/// How often each time occurred.
#[derive(Default)]
struct Times(BTreeMap<u128, u64>);

impl Times {
    fn add(&mut self, time: Duration) {
        let step = TIME_STEP.as_nanos();
        *self.0.entry((time.as_nanos() + step / 2) / step).or_default() += 1;
    }

    fn count(&self) -> u64 {
        self.0.values().sum()
    }

    /// The nearest-rank percentile, in milliseconds.
    fn percentile(&self, percent: u64) -> Option<f64> {
        let rank = (self.count() * percent).div_ceil(100);
        let mut seen = 0;
        let (&steps, _) = self.0.iter().find(|(_, count)| {
            seen += *count;
            seen >= rank
        })?;
        Some(steps as f64 * TIME_STEP.as_secs_f64() * 1e3)
    }
}

#[derive(Default)]
struct Access {
    times: Times,
    in_time: u64,
}

impl Access {
    fn add(&mut self, time: Duration) {
        self.times.add(time);
        if time < ACCESS_LIMIT {
            self.in_time += 1;
        }
    }
}

/// The Floor Requests that were not granted at once.
#[derive(Default)]
struct NotGranted {
    queued: u64,
    denied: u64,
    answered_otherwise: u64,
    unanswered: u64,
}

#[derive(Default)]
pub(super) struct Timing {
    normal_access: Access,
    urgent_access: Access,
    access_at_setup: Access,
    not_granted: NotGranted,
    responses: BTreeMap<RequestKind, Times>,
    waits: Times,
    /// Urgent requests whose answer is still to come, and the frames of SIP that granted the floor.
    urgent: BTreeSet<u32>,
    granted_in_sip: BTreeSet<u32>,
}

fn is_urgent(entry: &Entry<'_>) -> bool {
    let bits = entry.message.indicator().unwrap_or_default();
    bits.intersects(Indicator::EMERGENCY | Indicator::IMMINENT_PERIL)
        || entry.annotations.setup.is_some_and(|setup| setup.urgency != Urgency::Normal)
}

impl Timing {
    pub(super) fn take(&mut self, entry: &Entry<'_>) {
        let known = entry.annotations;
        let message_type = entry.message.message_type();
        if message_type == MessageType::FLOOR_GRANTED
            && let Some(time) = known.wait_time
        {
            self.waits.add(time);
        }
        if let Some(Setup { invite: (_, invited), grant: Some((frame, granted)), .. }) = known.setup
            && self.granted_in_sip.insert(frame)
        {
            self.access_at_setup.add(granted.saturating_sub(invited));
        }
        let is_first_on_network = known.retransmission_of.is_none() && known.sender.is_some();
        if message_type == MessageType::FLOOR_REQUEST && is_first_on_network {
            if known.response_in.is_none() {
                self.not_granted.unanswered += 1;
            } else if is_urgent(entry) {
                self.urgent.insert(entry.envelope.frame);
            }
        }
        if let Some(kind) = known.request_kind
            && let Some(time) = known.response_time
            && let Some(request) = known.response_to
        {
            self.responses.entry(kind).or_default().add(time);
            if kind == RequestKind::Floor {
                self.take_answer(entry, request, time);
            }
        }
    }

    /// The first answer to the request for the floor in frame `request`.
    fn take_answer(&mut self, answer: &Entry<'_>, request: u32, time: Duration) {
        let was_urgent = self.urgent.remove(&request);
        match answer.message.message_type() {
            MessageType::FLOOR_GRANTED => match answer.annotations.setup {
                Some(Setup { invite: (frame, _), grant, .. }) if frame == request => {
                    // SIP may have granted it already.
                    if grant.is_none() {
                        self.access_at_setup.add(time);
                    }
                }
                _ if was_urgent || is_urgent(answer) => self.urgent_access.add(time),
                _ => self.normal_access.add(time),
            },
            MessageType::QUEUE_POSITION_INFO => self.not_granted.queued += 1,
            MessageType::FLOOR_DENY => self.not_granted.denied += 1,
            _ => self.not_granted.answered_otherwise += 1,
        }
    }

    fn access_table(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Each with the percentage that must be within the limit.
        let mut rows = vec![
            ("Normal calls", Some(95), &self.normal_access),
            ("Emergency and imminent peril calls", Some(99), &self.urgent_access),
            ("At call set-up, from the INVITE", None, &self.access_at_setup),
        ];
        rows.retain(|(.., access)| access.times.count() > 0);
        if rows.is_empty() {
            return writeln!(
                f,
                "<p>Unknown: the capture has no request that was granted at once.</p>"
            );
        }
        writeln!(
            f,
            r#"<table class="numbers"><tr><th>Request to grant, in ms{COLUMNS}<th>Under 300<th>TS&nbsp;22.179"#
        )?;
        for (what, required, Access { times, in_time }) in rows {
            write_row(what, times, f)?;
            // Rounded down, so that a share just short of the demand does not seem to meet it.
            write!(f, "<td>{:.1}%", (1000 * in_time / times.count()) as f64 / 10.0)?;
            match required {
                Some(share) if 100 * in_time >= share * times.count() => {
                    writeln!(f, "<td>within the limit for {share}%")?
                }
                Some(share) => {
                    writeln!(f, r#"<td><b class="warning">over the limit for {share}%</b>"#)?
                }
                None => writeln!(f, "<td>300 or 1000 ms, by the group's settings")?,
            }
        }
        writeln!(
            f,
            "</table>\n<p><small>The limit runs from button to tone, so these times are lower bounds. They are closest in a capture taken at the client.</small></p>"
        )
    }
}

const COLUMNS: &str = "<th>Count<th>Median<th>95%<th>99%<th>Longest";

fn write_row(what: impl fmt::Display, times: &Times, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    write!(f, "<tr><td>{what}<td>{}", times.count())?;
    for percent in [50, 95, 99, 100] {
        if let Some(millis) = times.percentile(percent) {
            write!(f, "<td>{millis:.1}")?;
        }
    }
    Ok(())
}

impl fmt::Display for Timing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "<h2>Access time</h2>")?;
        self.access_table(f)?;
        let fates = [
            (self.not_granted.queued, "queued"),
            (self.not_granted.denied, "denied"),
            (self.not_granted.answered_otherwise, "answered by an announcement"),
            (self.not_granted.unanswered, "with no answer in the capture"),
        ];
        let apart = fates.into_iter().filter(|&(count, _)| count > 0);
        let apart: Vec<_> =
            apart.map(|(count, fate)| format!("{} {fate}", counted(count, "request"))).collect();
        if !apart.is_empty() {
            writeln!(f, "<p>Counted apart: {}.</p>", apart.join(", "))?;
        }
        if self.responses.is_empty() {
            return Ok(());
        }
        writeln!(f, r#"<h2>Response times</h2><table class="numbers"><tr><th>In ms{COLUMNS}"#)?;
        for (kind, times) in &self.responses {
            write_row(format_args!("{kind} to its first answer"), times, f)?;
        }
        if self.waits.count() > 0 {
            write_row("Wait in the queue, until granted", &self.waits, f)?;
        }
        writeln!(f, "</table>")
    }
}

#[test]
fn percentiles_are_by_nearest_rank() {
    let mut times = Times::default();
    assert_eq!(times.percentile(50), None);
    for millis in 1..=20 {
        times.add(Duration::from_millis(millis));
    }
    let rounded = [50, 95, 99, 100].map(|percent| times.percentile(percent).map(f64::round));
    assert_eq!(rounded, [10.0, 19.0, 20.0, 20.0].map(Some));
}
