//! The tables of access and response times.

use std::collections::BTreeMap;
use std::fmt;

use mcpt::analysis::{RequestKind, RequestOutcome};
use mcpt::results::{Demand, Tally, Times};
use mcpt::trace::Entry;

use crate::output::counted;

#[derive(Default)]
pub(super) struct Timing {
    pub(super) requests: Tally,
    responses: BTreeMap<RequestKind, Times>,
}

impl Timing {
    pub(super) fn take(&mut self, entry: &Entry<'_>) {
        let known = entry.annotations;
        if let Some((kind, time)) = known.request_kind.zip(known.response_time) {
            self.responses.entry(kind).or_default().add(time);
        }
    }

    fn access_table(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rows = self.requests.demands().to_vec();
        rows.retain(|demand| demand.times.count() > 0);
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
        for demand @ Demand { what, percent, times, .. } in rows {
            let in_time = times.in_time;
            write_row(what, times, f)?;
            // Rounded down, so that a share just short of the demand does not seem to meet it.
            write!(f, "<td>{:.1}%", (1000 * in_time / times.count()) as f64 / 10.0)?;
            match percent {
                Some(share) if demand.is_met() == Some(true) => {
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
        if let Some(time) = times.percentile(percent) {
            write!(f, "<td>{:.1}", time.as_secs_f64() * 1e3)?;
        }
    }
    Ok(())
}

impl fmt::Display for Timing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "<h2>Access time</h2>")?;
        self.access_table(f)?;
        let failed = self.requests.failed.iter().map(|(&outcome, &count)| match outcome {
            RequestOutcome::Unanswered | RequestOutcome::Unknown => {
                ("with no answer in the capture", count)
            }
            _ => (outcome.name(), count),
        });
        let mut fates = vec![("queued", self.requests.queued)];
        for (fate, count) in failed {
            match fates.last_mut().filter(|last| last.0 == fate) {
                Some(last) => last.1 += count,
                None => fates.push((fate, count)),
            }
        }
        fates.retain(|&(_, count)| count > 0);
        let apart: Vec<_> = fates
            .iter()
            .map(|(fate, count)| format!("{} {fate}", counted(*count, "request")))
            .collect();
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
        if self.requests.waits.count() > 0 {
            write_row("Wait in the queue, until granted", &self.requests.waits, f)?;
        }
        writeln!(f, "</table>")
    }
}
