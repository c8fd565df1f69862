//! One cancellation: its ladder, and the outcome for each user.

use std::fmt;
use std::time::Duration;

use mcpt::analysis::{Cancellation, Scope};

use super::ladder::{Arrow, Ladder};
use crate::output::{Markup, seconds_since};
use crate::story::{Story, Way};

const MAX_NOTIFICATIONS: usize = 8;

pub(super) struct Account<'a> {
    pub(super) story: &'a Story,
    pub(super) cancellation: &'a Cancellation,
    /// The participant number of its first message.
    pub(super) party: u32,
    /// The time of the capture's first frame.
    pub(super) start: Duration,
}

impl Account<'_> {
    fn requester(&self) -> Option<String> {
        let named = self.cancellation.requester.as_ref().map(ToString::to_string);
        (self.cancellation.scope != Some(Scope::ByServer))
            .then(|| named.unwrap_or_else(|| self.story.name(self.party)))
    }

    fn ladder(&self) -> Ladder {
        let cancellation = self.cancellation;
        let mut arrows = Vec::new();
        let mut add = |(frame, time), way, peer, text: &str| {
            let when =
                format!("frame {frame}, {:+.1} ms", seconds_since(cancellation.time, time) * 1e3);
            arrows.push((
                frame,
                Arrow { when, peers: vec![peer], way, text: text.to_owned(), class: "" },
            ));
        };
        let mut lifelines: Vec<_> = self.requester().into_iter().collect();
        let server = lifelines.len();
        lifelines.push("server".to_owned());
        if server > 0 {
            add((cancellation.frame, cancellation.time), Way::Up, 0, "Cancel Request");
        }
        if let Some(answer) = cancellation.answer {
            let result = answer.result.map_or("unknown".to_owned(), |result| result.to_string());
            add((answer.frame, answer.time), Way::Down, 0, &format!("Result: {result}"));
        }
        for sent in cancellation.notifications.iter().take(MAX_NOTIFICATIONS) {
            let name =
                sent.user.as_ref().map_or_else(|| self.story.name(sent.leg), ToString::to_string);
            let to_requester = server > 0 && name == lifelines[0];
            if !to_requester {
                lifelines.push(name);
            }
            let text = if sent.is_copy { "Notification (copy)" } else { "Notification" };
            add(
                (sent.frame, sent.time),
                Way::Down,
                if to_requester { 0 } else { lifelines.len() - 1 },
                text,
            );
        }
        arrows.sort_by_key(|&(frame, _)| frame);
        Ladder { lifelines, server, arrows: arrows.into_iter().map(|(_, arrow)| arrow).collect() }
    }
}

impl fmt::Display for Account<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cancellation = self.cancellation;
        let seconds = seconds_since(self.start, cancellation.time);
        write!(f, "<h4>Frame {}, at {seconds:.3} s: ", cancellation.frame)?;
        match (self.requester().map(Markup), cancellation.scope) {
            (None, _) => writeln!(f, "the server cancels a request</h4>")?,
            (Some(user), Some(Scope::WholeQueue)) => {
                writeln!(f, "{user} asks to clear the queue</h4>")?
            }
            (Some(user), _) => writeln!(f, "{user} asks to cancel</h4>")?,
        }
        write!(f, "{}", self.ladder())?;
        writeln!(f, "<ul>")?;
        for (user, outcome) in cancellation.outcomes() {
            writeln!(
                f,
                "<li>{}: <b>{outcome}</b></li>",
                Markup(user.map_or("an unknown user", |user| user))
            )?;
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
