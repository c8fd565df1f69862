//! The page around the drawings. It has no script and loads nothing.

use std::fmt;
use std::time::Duration;

use mcpt::analysis::{Call, Finding};
use mcpt::results::{Listed, Row, Summary};
use mcpt::trace::Place;
use mcpt::wire::Severity;

use super::cancellation::Account;
use super::digest::Digest;
use super::excerpt;
use super::timeline::{MOST_TURNS, Timeline};
use super::verdict;
use crate::input::{Ending, title_of};
use crate::output::{Markup, counted};
use crate::story::Story;
use crate::time::{Clock, TimeFormat};
use crate::{calls, cells};

const MAX_ROWS: usize = 500;
const CANCELLATIONS_PER_CALL: usize = 10;
/// More cancellations or findings of a call are folded away at first.
const MOST_SHOWN_OPEN: u64 = 3;

/// A file that begins so is a page of ours, of this release or an earlier one.
pub(crate) const PAGE_START: &str = r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Floor control in "#;

const LEGEND: &str = r#"<p class="legend">
<svg width="24" height="16"><rect class="talks" width="24" height="16" rx="2"/></svg> holds the floor
<svg width="24" height="16"><rect class="waits" width="24" height="16" rx="2"/></svg> waits in the queue
<svg width="24" height="16"><rect class="talks open" width="24" height="16" rx="2"/></svg> end unknown
<svg width="16" height="16"><path class="asks" d="M8 0l7 8l-7 8l-7 -8z"/></svg> asks to cancel
<svg width="16" height="16"><path class="cancelled" d="M2 2l12 12m0 -12l-12 12"/></svg> is cancelled</p>"#;

pub(super) struct Page<'a> {
    pub(super) title: &'a str,
    pub(super) digest: &'a Digest<'a>,
    pub(super) ending: &'a Ending,
    pub(super) summary: &'a Summary,
}

impl fmt::Display for Page<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let file = Markup(self.title);
        writeln!(f, "{PAGE_START}{file}</title>\n<style>\n{}</style>", include_str!("style.css"))?;
        writeln!(f, "<h1>Floor control in {file}</h1>")?;
        writeln!(
            f,
            r#"<p class="verdict">{}</p>"#,
            Markup(verdict::sentences(self.digest, self.ending, self.summary))
        )?;
        self.overview(f)?;
        self.findings(f)?;
        self.table_of_calls(f)?;
        write!(f, "{}", self.digest.timing)?;
        let stories = &self.digest.stories.by_call;
        if !stories.is_empty() {
            writeln!(f, "<h2>Call by call</h2>\n{LEGEND}")?;
        }
        for (&number, story) in stories {
            let Some(call) = self.summary.calls.get(number) else { continue };
            draw_call(call, story, &self.in_utc(call.start), self.clock().start, f)?;
            draw_findings(story, call.broken_procedures(), &self.clock(), f)?;
            writeln!(f, "</section>")?;
        }
        writeln!(
            f,
            "<footer>Made by mcpt {}. Seconds in the drawings count from the first frame.</footer>\n</html>",
            env!("CARGO_PKG_VERSION")
        )
    }
}

impl Page<'_> {
    fn clock(&self) -> Clock {
        Clock::new(TimeFormat::UtcWithDate, self.ending.times.unwrap_or_default().0)
    }

    /// The calls that the page is about.
    fn calls(&self) -> impl Iterator<Item = &Call> {
        self.summary.calls.iter().filter(|call| self.digest.is_about(Some(call.number)))
    }

    fn in_utc(&self, time: Duration) -> String {
        self.clock().show(time, 3)
    }

    fn overview(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digest = self.digest;
        let ending = self.ending;
        let counts = &self.summary.counts;
        let calls = self.calls().count() as u64;
        let drawable = self.calls().filter(|call| call.status.is_none()).count() as u64;
        let left_out = drawable - digest.stories.by_call.len() as u64;
        let totals = [
            counted(ending.frames.into(), "frame"),
            counted(digest.messages, "message"),
            counted(calls, "call"),
            counted(self.calls().map(|call| call.cancellations).sum(), "cancellation"),
            counted(counts.of(Severity::Warning) + counts.of(Severity::Error), "problem"),
        ];
        if let Some((start, end)) = ending.times {
            let [start, end] = [start, end].map(|time| self.in_utc(time));
            writeln!(f, "<p>Captured from {start} to {end} UTC.</p>")?;
        }
        writeln!(f, r#"<p class="totals"><span>{}</span></p>"#, totals.join("</span> <span>"))?;
        let mut caveats = ending.notices.clone();
        caveats.extend(self.summary.not_judged.iter().map(|part| format!("Not judged: {part}")));
        if let Some(error) = &ending.error {
            caveats.push(format!("Not all was read: {error}"));
        }
        if ending.floor_frames == 0 {
            caveats.push(format!("There is {}", ending.no_floor_control()));
        }
        if left_out > 0 {
            caveats.push(format!("Left out: the drawings of {left_out} of {calls} calls; name those you want with --call. Times and findings cover all"));
        }
        if digest.chosen.is_empty()
            && let Some(rest) = calls::remainder(&self.summary.calls)
        {
            caveats.push(format!("Not drawn, since {rest}"));
        }
        for caveat in caveats {
            writeln!(f, r#"<p class="caveat">{}.</p>"#, Markup(caveat))?;
        }
        Ok(())
    }

    fn table_of_calls(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digest = self.digest;
        let mut rows: Vec<_> = self.calls().collect();
        if rows.is_empty() {
            return Ok(());
        }
        let left_out = rows.len().saturating_sub(MAX_ROWS);
        rows.sort_by_key(|call| (!digest.is_drawn(call.number), call.broken_procedures() == 0));
        rows.truncate(MAX_ROWS);
        rows.sort_by_key(|call| call.number);
        let columns = || Call::COLUMNS.iter().filter(|column| column.heading.is_some());
        let headings: Vec<_> = columns().filter_map(|column| column.heading).collect();
        let headings = headings.join("<th>").replace("Start", "Start (UTC)");
        writeln!(f, r#"<h2>Calls</h2><table class="calls"><tr><th>{headings}"#)?;
        for call in rows {
            let cells: Vec<_> = columns()
                .map(|column| Markup(cells::in_words(&(column.cell)(call), &self.clock())))
                .collect();
            let [_, cells @ .., problems] = &cells[..] else { continue };
            write!(f, "<tr><td>{}", self.link_to(call.number))?;
            for cell in cells {
                write!(f, "<td>{cell}")?;
            }
            let class = if call.is_marked() { "warning" } else { "" };
            writeln!(f, r#"<td class="{class}">{problems}"#)?;
        }
        writeln!(f, "</table>")?;
        if left_out > 0 {
            writeln!(
                f,
                r#"<p class="caveat">Left out: {left_out} more; <code>mcpt calls</code> lists all.</p>"#
            )?;
        }
        Ok(())
    }

    fn link_to(&self, call: u32) -> String {
        if self.digest.is_drawn(call) {
            format!(r##"<a href="#call-{call}">{call}</a>"##)
        } else {
            call.to_string()
        }
    }

    fn row_of_finding(&self, listed: &Listed, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Listed { finding, time, .. } = listed;
        let call = finding.call;
        let time = time.map_or("unknown".to_owned(), |time| self.in_utc(time));
        let story = call.and_then(|call| self.digest.stories.by_call.get(&call));
        let is_drawn =
            story.is_some_and(|story| excerpt::drawn(story).any(|(_, drawn)| drawn == finding));
        let mut frame = if is_drawn {
            format!(r##"<a href="#{}">{}</a>"##, anchor(finding), finding.frame)
        } else {
            finding.frame.to_string()
        };
        if let Some(Place { file, frame: own, .. }) = self.ending.places.of(finding.frame) {
            frame +=
                &format!(" <small>({own} of {})</small>", Markup(title_of(&[file.to_owned()])));
        }
        let call = call.map_or("unknown".to_owned(), |call| self.link_to(call));
        let party = finding.party.map(|party| party.to_string()).unwrap_or_default();
        let address = finding.address.map(|address| format!(" {address}")).unwrap_or_default();
        writeln!(
            f,
            r#"<tr><td>{frame}<td class="time">{time}<td>{call}<td>{}<td>{party}{address} <small>{}</small><td>{}"#,
            Markup(&finding.text()),
            finding.certainty().unwrap_or_default(),
            finding.clause
        )
    }

    fn findings(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "<h2>Findings</h2>")?;
        let mut kinds: Vec<_> = self.summary.counts.by_rule.iter().collect();
        kinds.sort_by_key(|(kind, _)| {
            (kind.is_about_encoding(), std::cmp::Reverse(kind.severity()))
        });
        if kinds.is_empty() {
            writeln!(f, "<p>None.</p>")?;
        }
        for (kind, count) in kinds {
            let severity = kind.severity();
            let name = kind.name();
            let first = self.digest.findings.get(kind).map_or(&[][..], Vec::as_slice);
            let open =
                if severity > Severity::Note && !kind.is_about_encoding() { " open" } else { "" };
            write!(
                f,
                r#"<details{open}><summary><b class="{severity}">{severity}</b> {}"#,
                Markup(kind.summary())
            )?;
            writeln!(
                f,
                " ({count}) <code>{name}</code></summary><table><tr><th>Frame<th>Time (UTC)<th>Call<th>What happened<th>At&nbsp;fault<th>TS&nbsp;24.380"
            )?;
            for listed in first {
                self.row_of_finding(listed, f)?;
            }
            writeln!(f, "</table>")?;
            if let Some(more @ 1..) = count.checked_sub(first.len() as u64) {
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

fn draw_call(
    call: &Call,
    story: &Story,
    utc: &str,
    start: Duration,
    f: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    let messages = counted(call.messages, "message");
    let Call { number, first_frame, last_frame, .. } = call;
    writeln!(
        f,
        r#"<section id="call-{number}"><h3>Call {number} <small>{utc} UTC, {messages}, frames {first_frame} to {last_frame}</small></h3>"#
    )?;
    write!(f, "{}", Timeline::new(call, story, start))?;
    if let Some(turn) = story.turns.get(MOST_TURNS) {
        let (frame, _) = turn.began();
        writeln!(f, r#"<p class="caveat">Left out: the timeline after frame {frame}.</p>"#)?;
    }
    if call.cancellations > 0 {
        let open = if call.cancellations <= MOST_SHOWN_OPEN { " open" } else { "" };
        writeln!(
            f,
            "<details{open}><summary>{}</summary>",
            counted(call.cancellations, "cancellation")
        )?;
        for &(ref cancellation, party) in story.cancellations.iter().take(CANCELLATIONS_PER_CALL) {
            write!(f, "{}", Account { story, cancellation, party, start })?;
        }
        if let more @ 1.. = call.cancellations.saturating_sub(CANCELLATIONS_PER_CALL as u64) {
            writeln!(f, r#"<p class="caveat">Left out: {more} more.</p>"#)?;
        }
        writeln!(f, "</details>")?;
    }
    Ok(())
}

fn anchor(finding: &Finding) -> String {
    format!("frame-{}-{}", finding.frame, finding.kind.name())
}

fn draw_findings(
    story: &Story,
    count: u64,
    clock: &Clock,
    f: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    if count == 0 {
        return Ok(());
    }
    let open = if count <= MOST_SHOWN_OPEN { " open" } else { "" };
    writeln!(f, "<details{open}><summary>{}</summary>", counted(count, "broken procedure"))?;
    for (at, finding) in excerpt::drawn(story) {
        let Finding { frame, kind: rule, .. } = finding;
        let name = rule.name();
        let text = Markup(finding.text());
        let time = clock.show_after_start(story.steps[at].seconds, 3);
        writeln!(
            f,
            r#"<h4 id="{}">Frame {frame}, {time} UTC: {text} <code>{name}</code></h4>"#,
            anchor(finding)
        )?;
        write!(f, "{}", excerpt::ladder(story, at, finding))?;
    }
    if let more @ 1.. = count.saturating_sub(excerpt::drawn(story).count() as u64) {
        writeln!(
            f,
            r#"<p class="caveat">Left out: {more} more; <code>mcpt flow</code> draws all.</p>"#
        )?;
    }
    writeln!(f, "</details>")
}
