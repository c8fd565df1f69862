//! The page around the drawings. It has no script and loads nothing.

use std::fmt;

use mcpt::analysis::RequestKind;
use mcpt::wire::Severity;

use super::call::Call;
use super::digest::{Digest, FINDINGS_PER_KIND, Times};
use super::ladder::Ladder;
use super::timeline::Timeline;
use crate::input::Ending;
use crate::output::{Markup, certainty, counted};

const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"#;

const LEGEND: &str = r#"<p class="legend">
<svg width="24" height="16"><rect class="talks" width="24" height="16" rx="2"/></svg> holds the floor
<svg width="24" height="16"><rect class="waits" width="24" height="16" rx="2"/></svg> waits in the queue
<svg width="24" height="16"><rect class="talks open" width="24" height="16" rx="2"/></svg> end unknown
<svg width="16" height="16"><path class="asks" d="M8 0l7 8l-7 8l-7 -8z"/></svg> asks to cancel
<svg width="16" height="16"><path class="cancelled" d="M2 2l12 12m0 -12l-12 12"/></svg> is cancelled</p>"#;

pub(super) struct Page<'a> {
    pub(super) digest: &'a Digest<'a>,
    pub(super) ending: &'a Ending,
}

impl fmt::Display for Page<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let file = Markup(&self.ending.name);
        writeln!(
            f,
            "{HEAD}\n<title>Floor control in {file}</title>\n<style>\n{}</style>",
            include_str!("style.css")
        )?;
        writeln!(f, "<h1>Floor control in {file}</h1>")?;
        self.overview(f)?;
        self.times(f)?;
        self.findings(f)?;
        if !self.digest.calls.is_empty() {
            writeln!(f, "<h2>Calls</h2>\n{LEGEND}")?;
        }
        self.digest.calls.iter().try_for_each(|(&number, call)| draw_call(number, call, f))?;
        writeln!(
            f,
            "<footer>Made by mcpt {}. Times count from the first frame.</footer>\n</html>",
            env!("CARGO_PKG_VERSION")
        )
    }
}

impl Page<'_> {
    fn overview(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (digest, ending) = (self.digest, self.ending);
        let problems = digest.findings.iter().filter(|(kind, _)| kind.severity() > Severity::Note);
        let calls = (digest.calls.len() + digest.calls_left_out.len()) as u64;
        let totals = [
            counted(ending.frames.into(), "frame"),
            counted(digest.messages, "message"),
            counted(calls, "call"),
            counted(digest.cancellations, "cancellation"),
            counted(problems.map(|(_, findings)| findings.count).sum(), "problem"),
        ];
        writeln!(f, r#"<p class="totals"><span>{}</span></p>"#, totals.join("</span> <span>"))?;
        let mut caveats = ending.notices.clone();
        caveats.extend(ending.error.as_ref().map(|error| format!("Not all was read: {error}")));
        caveats.extend(
            (digest.frames == 0).then(|| format!("There is {}", ending.no_floor_control())),
        );
        caveats.extend((!digest.calls_left_out.is_empty()).then(|| {
            let left_out = digest.calls_left_out.len();
            format!("Left out: the drawings of {left_out} of {calls} calls; name those you want with --call. Times and findings cover all")
        }));
        caveats.extend((digest.messages_in_no_call > 0).then(|| {
            format!(
                "Not drawn, since the call is unknown: {}",
                counted(digest.messages_in_no_call, "message")
            )
        }));
        caveats
            .iter()
            .try_for_each(|caveat| writeln!(f, r#"<p class="caveat">{}.</p>"#, Markup(caveat)))
    }

    fn times(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "<h2>Times</h2>")?;
        let answered = self.digest.response_times.iter().map(|(kind, times)| match kind {
            RequestKind::Floor => {
                ("Access time: Floor Request to its first answer".to_owned(), times)
            }
            _ => (format!("{kind} to its answer"), times),
        });
        let waited = ("Wait in the queue, until granted".to_owned(), &self.digest.wait_times);
        let rows: Vec<(String, &Times)> =
            answered.chain([waited]).filter(|(_, times)| times.count() > 0).collect();
        if rows.is_empty() {
            return writeln!(f, "<p>Unknown: the capture has no request with its answer.</p>");
        }
        writeln!(
            f,
            r#"<table class="numbers"><tr><th>In milliseconds<th>Count<th>Median<th>90%<th>95%<th>99%<th>Longest"#
        )?;
        for (what, times) in rows {
            write!(f, "<tr><td>{what}<td>{}", times.count())?;
            for millis in
                [50, 90, 95, 99, 100].into_iter().filter_map(|percent| times.percentile(percent))
            {
                write!(f, "<td>{millis:.1}")?;
            }
        }
        writeln!(f, "</table>")
    }

    fn findings(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "<h2>Findings</h2>")?;
        let mut kinds = Vec::from_iter(&self.digest.findings);
        kinds.sort_by_key(|(kind, _)| {
            (kind.is_about_encoding(), std::cmp::Reverse(kind.severity()))
        });
        if kinds.is_empty() {
            writeln!(f, "<p>None.</p>")?;
        }
        for (kind, findings) in kinds {
            let (severity, name, count) = (kind.severity(), kind.name(), findings.count);
            let open =
                if severity > Severity::Note && !kind.is_about_encoding() { " open" } else { "" };
            write!(
                f,
                r#"<details{open}><summary><b class="{severity}">{severity}</b> {}"#,
                Markup(kind.summary())
            )?;
            writeln!(
                f,
                " ({count}) <code>{name}</code></summary><table><tr><th>Frame<th>Call<th>What happened<th>At&nbsp;fault<th>TS&nbsp;24.380"
            )?;
            for (finding, call) in &findings.first {
                let call = match call {
                    Some(call) if self.digest.calls.contains_key(call) => {
                        format!(r##"<a href="#call-{call}">{call}</a>"##)
                    }
                    Some(call) => call.to_string(),
                    None => "unknown".to_owned(),
                };
                let party = finding.party.map(|party| party.to_string()).unwrap_or_default();
                writeln!(
                    f,
                    "<tr><td>{}<td>{call}<td>{}<td>{party} <small>{}</small><td>{}",
                    finding.frame,
                    Markup(&finding.text),
                    certainty(finding).unwrap_or_default(),
                    finding.clause
                )?;
            }
            writeln!(f, "</table>")?;
            if let Some(more @ 1..) = count.checked_sub(FINDINGS_PER_KIND as u64) {
                writeln!(
                    f,
                    r#"<p class="caveat">Left out: {more} more; <code>mcpt check --all</code> lists all.</p>"#
                )?;
            }
            writeln!(f, "</details>")?;
        }
        Ok(())
    }
}

fn draw_call(number: u32, call: &Call, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let (messages, first, last) =
        (counted(call.messages, "message"), call.first.frame, call.last.frame);
    writeln!(
        f,
        r#"<section id="call-{number}"><h3>Call {number} <small>{messages}, frames {first} to {last}</small></h3>"#
    )?;
    if call.marks.is_empty() {
        writeln!(f, "<p>Who talked or waited is unknown.</p>")?;
    } else {
        write!(f, "{}", Timeline(call))?;
    }
    if call.marks.len() >= super::call::MAX_MARKS && call.drawn_until.frame < last {
        writeln!(
            f,
            r#"<p class="caveat">Left out: the timeline after frame {}.</p>"#,
            call.drawn_until.frame
        )?;
    }
    if call.cancellations > 0 {
        let open = if call.cancellations <= 3 { " open" } else { "" };
        writeln!(
            f,
            "<details{open}><summary>{}</summary>",
            counted(call.cancellations, "cancellation")
        )?;
        for (cancellation, leg) in &call.ladders {
            write!(f, "{}", Ladder { call, cancellation, leg: *leg })?;
        }
        if let more @ 1.. = call.cancellations - call.ladders.len() as u64 {
            writeln!(f, r#"<p class="caveat">Left out: {more} more.</p>"#)?;
        }
        writeln!(f, "</details>")?;
    }
    writeln!(f, "</section>")
}
