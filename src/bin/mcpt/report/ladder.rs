//! Draws one cancellation as a ladder diagram, with the outcome for each user.

use std::fmt;

use mcpt::analysis::{Cancellation, Scope};

use super::call::{Call, Who};
use super::label::Label;
use crate::output::{Markup, seconds_since};

const MAX_NOTIFICATIONS: usize = 8;
const LEFT: usize = 130;
const COLUMN: usize = 250;
const ROW: usize = 34;

pub(super) struct Ladder<'a> {
    pub(super) call: &'a Call,
    pub(super) cancellation: &'a Cancellation,
    /// The leg of its first message.
    pub(super) leg: u32,
}

struct Arrow {
    frame: u32,
    millis: f64,
    /// The lifeline at the other end from the server's.
    peer: usize,
    to_server: bool,
    text: String,
}

impl Ladder<'_> {
    fn requester(&self) -> Option<String> {
        let named = self.cancellation.requester.as_ref().map(ToString::to_string);
        (self.cancellation.scope != Some(Scope::ByServer))
            .then(|| named.unwrap_or_else(|| self.call.name(&Who::Leg(self.leg))))
    }

    /// The lifelines, which of them is the server's, and the arrows in capture order.
    fn parts(&self) -> (Vec<String>, usize, Vec<Arrow>) {
        let cancellation = self.cancellation;
        let arrow = |frame, time, peer, text: &str| {
            let millis = seconds_since(cancellation.time, time) * 1e3;
            Arrow { frame, millis, peer, to_server: false, text: text.to_owned() }
        };
        let mut lifelines = Vec::from_iter(self.requester());
        let server = lifelines.len();
        lifelines.push("server".to_owned());
        let mut arrows = Vec::new();
        if server > 0 {
            arrows.push(Arrow {
                to_server: true,
                ..arrow(cancellation.frame, cancellation.time, 0, "Cancel Request")
            });
        }
        if let Some(answer) = cancellation.answer {
            let result = answer.result.map_or("unknown".to_owned(), |result| result.to_string());
            arrows.push(arrow(answer.frame, answer.time, 0, &format!("Result: {result}")));
        }
        for sent in cancellation.notifications.iter().take(MAX_NOTIFICATIONS) {
            let to_requester = server > 0 && sent.leg == self.leg;
            if !to_requester {
                let named = sent.user.as_ref().map(ToString::to_string);
                lifelines.push(named.unwrap_or_else(|| self.call.name(&Who::Leg(sent.leg))));
            }
            let text = if sent.is_copy { "Notification (copy)" } else { "Notification" };
            arrows.push(arrow(
                sent.frame,
                sent.time,
                if to_requester { 0 } else { lifelines.len() - 1 },
                text,
            ));
        }
        arrows.sort_by_key(|arrow| arrow.frame);
        (lifelines, server, arrows)
    }

    fn draw(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (lifelines, server, arrows) = self.parts();
        let x_of = |lifeline: usize| LEFT + COLUMN * lifeline + COLUMN / 2;
        let (width, height) = (LEFT + COLUMN * lifelines.len(), ROW * (arrows.len() + 1) + 6);
        writeln!(
            f,
            r#"<div class="wide"><svg width="{width}" height="{height}" role="img" aria-label="Ladder diagram">"#
        )?;
        for (lifeline, name) in lifelines.iter().enumerate() {
            let x = x_of(lifeline);
            write!(
                f,
                r#"<text class="party" x="{x}" y="14" text-anchor="middle">{}</text>"#,
                Label(name, 32)
            )?;
            writeln!(f, r#"<path class="grid" d="M{x} 22V{height}"/>"#)?;
        }
        for (row, arrow) in (1..).zip(&arrows) {
            let (mut from, mut to) = (x_of(server), x_of(arrow.peer));
            let middle = if to < from { from - COLUMN / 2 } else { to - COLUMN / 2 };
            if arrow.to_server {
                (from, to) = (to, from);
            }
            let (y, barb) = (ROW * row + 22, if to < from { 8 } else { -8 });
            write!(
                f,
                r#"<text class="faint" y="{y}">frame {}, {:+.1} ms</text>"#,
                arrow.frame, arrow.millis
            )?;
            write!(f, r#"<path class="arrow" d="M{from} {y}H{to}m{barb} -4L{to} {y}l{barb} 4"/>"#)?;
            writeln!(
                f,
                r#"<text x="{middle}" y="{y}" dy="-7" text-anchor="middle">{}</text>"#,
                Label(&arrow.text, 38)
            )?;
        }
        writeln!(f, "</svg></div>")
    }
}

impl fmt::Display for Ladder<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cancellation = self.cancellation;
        let seconds = seconds_since(self.call.capture_start, cancellation.time);
        write!(f, "<h4>Frame {}, at {seconds:.3} s: ", cancellation.frame)?;
        match (self.requester().map(Markup), cancellation.scope) {
            (None, _) => writeln!(f, "the server cancels a request</h4>")?,
            (Some(user), Some(Scope::WholeQueue)) => {
                writeln!(f, "{user} asks to clear the queue</h4>")?
            }
            (Some(user), _) => writeln!(f, "{user} asks to cancel</h4>")?,
        }
        self.draw(f)?;
        writeln!(f, "<ul>")?;
        for (user, outcome) in cancellation.outcomes() {
            writeln!(f, "<li>{}: <b>{outcome}</b></li>", Markup(user))?;
        }
        if cancellation.answer.is_none() && self.requester().is_some() {
            writeln!(f, "<li>No result was captured.</li>")?;
        }
        if let Some(more @ 1..) = cancellation.notifications.len().checked_sub(MAX_NOTIFICATIONS) {
            writeln!(f, "<li>{more} more notifications are not drawn.</li>")?;
        }
        writeln!(f, "</ul>")
    }
}
