//! Response times, and access time as TS 22.179 6.15.3 judges it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::time::Duration;

use mcpt::analysis::{RequestKind, Urgency};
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

/// The kinds of access, each with the percentage that must be within the limit.
const KINDS: [(&str, Option<u64>); 3] = [
    ("Normal calls", Some(95)),
    ("Emergency and imminent peril calls", Some(99)),
    ("At call set-up, from the INVITE", None),
];

#[derive(Default)]
pub(super) struct Timing {
    access: [Access; KINDS.len()],
    /// The Floor Requests that were queued, denied, answered otherwise, or not at all.
    not_granted: [u64; 4],
    responses: BTreeMap<RequestKind, Times>,
    waits: Times,
    /// Urgent requests whose answer is still to come, and the frames of SIP that granted the floor.
    urgent: BTreeSet<u32>,
    granted_in_sip: BTreeSet<u32>,
}

impl Timing {
    fn add_access(&mut self, kind: usize, time: Duration) {
        self.access[kind].times.add(time);
        self.access[kind].in_time += u64::from(time < ACCESS_LIMIT);
    }

    pub(super) fn take(&mut self, entry: &Entry<'_>) {
        let known = entry.annotations;
        let message = &entry.message;
        let is_urgent = || {
            message.indicator().is_some_and(|bits| {
                bits.intersects(Indicator::EMERGENCY | Indicator::IMMINENT_PERIL)
            }) || known.setup.is_some_and(|setup| setup.urgency != Urgency::Normal)
        };
        if let Some(time) =
            known.wait_time.filter(|_| message.message_type() == MessageType::FLOOR_GRANTED)
        {
            self.waits.add(time);
        }
        if let Some((setup, (frame, time))) =
            known.setup.and_then(|setup| Some((setup, setup.grant?)))
            && self.granted_in_sip.insert(frame)
        {
            self.add_access(2, time.saturating_sub(setup.invite.1));
        }
        if message.message_type() == MessageType::FLOOR_REQUEST
            && known.retransmission_of.is_none()
            && known.sender.is_some()
        {
            self.not_granted[3] += u64::from(known.response_in.is_none());
            self.urgent.extend(
                (known.response_in.is_some() && is_urgent()).then_some(entry.envelope.frame),
            );
        }
        let Some(((kind, time), request)) =
            known.request_kind.zip(known.response_time).zip(known.response_to)
        else {
            return;
        };
        self.responses.entry(kind).or_default().add(time);
        if kind != RequestKind::Floor {
            return;
        }
        let was_urgent = self.urgent.remove(&request);
        match message.message_type() {
            MessageType::FLOOR_GRANTED
                if known.setup.is_some_and(|setup| setup.invite.0 == request) =>
            {
                // SIP may have granted it already.
                if known.setup.is_some_and(|setup| setup.grant.is_none()) {
                    self.add_access(2, time);
                }
            }
            MessageType::FLOOR_GRANTED => {
                self.add_access(usize::from(was_urgent || is_urgent()), time)
            }
            MessageType::QUEUE_POSITION_INFO => self.not_granted[0] += 1,
            MessageType::FLOOR_DENY => self.not_granted[1] += 1,
            _ => self.not_granted[2] += 1,
        }
    }

    fn access_table(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows: Vec<_> =
            KINDS.iter().zip(&self.access).filter(|(_, access)| access.times.count() > 0).collect();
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
        for (&(what, required), Access { times, in_time }) in rows {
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
    [50, 95, 99, 100]
        .into_iter()
        .filter_map(|percent| times.percentile(percent))
        .try_for_each(|millis| write!(f, "<td>{millis:.1}"))
}

impl fmt::Display for Timing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "<h2>Access time</h2>")?;
        self.access_table(f)?;
        let fates =
            ["queued", "denied", "answered by an announcement", "with no answer in the capture"];
        let apart = self.not_granted.iter().zip(fates).filter(|(count, _)| **count > 0);
        let apart: Vec<_> =
            apart.map(|(&count, fate)| format!("{} {fate}", counted(count, "request"))).collect();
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
