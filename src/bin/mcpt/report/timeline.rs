//! Draws who talked and who waited in a call, one lane for each user.

use std::fmt;
use std::time::Duration;

use mcpt::analysis::{Call, Scope, Turn};

use super::text::Lines;
use crate::output::{Markup, seconds_since};
use crate::story::Story;

const WIDTH: f64 = 1000.0;
/// The plot lies between these; the users' names stand to its left.
const LEFT: f64 = 270.0;
const RIGHT: f64 = WIDTH - 30.0;
/// The space between the names of two lanes.
const GAP: usize = 11;

/// So many turns of a call are drawn.
pub(super) const MOST_TURNS: usize = 150;

#[derive(Clone, Copy)]
enum Activity {
    Talks,
    Waits,
    AsksToCancel,
    IsCancelled,
}

/// A frame, and its time in seconds since the start of the capture.
#[derive(Clone, Copy)]
struct Moment {
    frame: u32,
    seconds: f64,
}

struct Mark {
    user: String,
    activity: Activity,
    from: Moment,
    /// `None` if its end is unknown.
    until: Option<Moment>,
}

pub(super) struct Timeline {
    marks: Vec<Mark>,
    first: Moment,
    last: Moment,
}

fn name_of(turn: &Turn, story: &Story) -> String {
    match (turn.user(), turn.participant_number()) {
        (Some(user), _) => user.to_string(),
        (None, Some(party)) => story.name(party),
        (None, None) => "unknown user".to_owned(),
    }
}

struct Axis {
    from: f64,
    until: f64,
}

impl Axis {
    fn x(&self, seconds: f64) -> f64 {
        LEFT + (RIGHT - LEFT) * (seconds - self.from) / (self.until - self.from)
    }

    /// Gridlines at a round step.
    fn draw(&self, bottom: f64, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rough = (self.until - self.from) / 8.0;
        let decade = rough.log10().floor();
        let steps = [1.0, 2.0, 5.0].map(|factor| factor * 10f64.powf(decade));
        let step =
            steps.into_iter().find(|&step| step >= rough).unwrap_or(10f64.powf(decade + 1.0));
        let decimals = (-step.log10()).ceil().max(0.0) as usize;
        let ticks = (0..10).map(|count| ((self.from / step).ceil() + f64::from(count)) * step);
        for seconds in ticks.filter(|&seconds| seconds <= self.until) {
            let x = self.x(seconds);
            let y = bottom + 16.0;
            write!(f, r#"<path class="grid" d="M{x:.1} 0V{bottom}"/>"#)?;
            writeln!(
                f,
                r#"<text class="faint" x="{x:.1}" y="{y}" text-anchor="middle">{seconds:.decimals$} s</text>"#
            )?;
        }
        Ok(())
    }
}

impl Timeline {
    /// `start` is the time of the capture's first frame.
    pub(super) fn new(call: &Call, story: &Story, start: Duration) -> Self {
        let moment = |(frame, time)| Moment { frame, seconds: seconds_since(start, time) };
        let mut marks = Vec::new();
        let mut add = |user, activity, from, until: Option<_>| {
            marks.push(Mark { user, activity, from: moment(from), until: until.map(moment) });
        };
        for turn in story.turns.iter().take(MOST_TURNS) {
            if let Some(wait) = turn.waiting() {
                add(name_of(turn, story), Activity::Waits, turn.began(), wait.until);
            }
            if let Some(burst) = turn.talking() {
                add(name_of(turn, story), Activity::Talks, burst.from, burst.until);
            }
            if let Some(removal) = turn.cancelled() {
                add(name_of(turn, story), Activity::IsCancelled, removal, Some(removal));
            }
        }
        let left_out = story.turns.get(MOST_TURNS).map(Turn::began);
        let last = left_out.unwrap_or((call.last_frame, call.start + call.length));
        for (cancellation, party) in &story.cancellations {
            let asked = (cancellation.frame, cancellation.time);
            if cancellation.scope != Some(Scope::ByServer) && asked <= last {
                add(story.name(*party), Activity::AsksToCancel, asked, Some(asked));
            }
        }
        marks.sort_by_key(|mark| mark.from.frame);
        Self { marks, first: moment((call.first_frame, call.start)), last: moment(last) }
    }

    fn draw(&self, mark: &Mark, axis: &Axis, y: f64, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let x = axis.x(mark.from.seconds);
        let user = Markup(&mark.user);
        let frame = mark.from.frame;
        let (class, verb) = match mark.activity {
            Activity::Talks => ("talks", "holds the floor"),
            Activity::Waits => ("waits", "waits"),
            Activity::AsksToCancel => {
                let title = format!("<title>{user} asks to cancel in frame {frame}</title>");
                return writeln!(
                    f,
                    r#"<path class="asks" d="M{x:.1} {y}m0 -8l7 8l-7 8l-7 -8z">{title}</path>"#
                );
            }
            Activity::IsCancelled => {
                let title =
                    format!("<title>The request of {user} is cancelled in frame {frame}</title>");
                return writeln!(
                    f,
                    r#"<path class="cancelled" d="M{x:.1} {y}m-6 -6l12 12m0 -12l-12 12">{title}</path>"#
                );
            }
        };
        let until = mark.until.unwrap_or(self.last);
        let width = (axis.x(until.seconds) - x).max(2.0);
        let top = y - 8.0;
        let (open, end) = match mark.until {
            Some(until) => (
                "",
                format!(" to frame {}, {:.3} s", until.frame, until.seconds - mark.from.seconds),
            ),
            None => (" open", "; the end is unknown".to_owned()),
        };
        write!(
            f,
            r#"<rect class="{class}{open}" x="{x:.1}" y="{top}" width="{width:.1}" height="16" rx="2">"#
        )?;
        writeln!(f, "<title>{user} {verb} from frame {frame}{end}</title></rect>")
    }
}

impl fmt::Display for Timeline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.marks.is_empty() {
            return writeln!(f, "<p>Who talked or waited is unknown.</p>");
        }
        let mut lanes: Vec<(&str, Vec<&Mark>)> = Vec::new();
        for mark in &self.marks {
            match lanes.iter_mut().find(|(lane, _)| *lane == mark.user) {
                Some((_, marks)) => marks.push(mark),
                None => lanes.push((&mark.user, vec![mark])),
            }
        }
        // Clocks step back, so the first message need not be the earliest.
        let moments =
            self.marks.iter().flat_map(|mark| [mark.from, mark.until.unwrap_or(self.last)]);
        let times = moments.chain([self.first, self.last]).map(|moment| moment.seconds);
        let from = times.clone().fold(f64::MAX, f64::min);
        let axis = Axis { from, until: times.fold(from + 0.001, f64::max) };
        let names: Vec<_> =
            lanes.iter().map(|(name, _)| Lines::new(name, LEFT as usize - 14)).collect();
        let bottom = names.iter().map(|name| name.height() + GAP).sum::<usize>() as f64;
        let height = bottom + 24.0;
        writeln!(
            f,
            r#"<svg viewBox="0 0 {WIDTH} {height}" role="img" aria-label="Who talked and who waited">"#
        )?;
        axis.draw(bottom, f)?;
        let mut top = GAP / 2;
        for (name, (_, marks)) in names.iter().zip(&lanes) {
            name.draw((LEFT as usize - 14, top), r#"text-anchor="end""#, f)?;
            let y = top as f64 + name.height() as f64 / 2.0;
            for mark in marks {
                self.draw(mark, &axis, y, f)?;
            }
            top += name.height() + GAP;
        }
        writeln!(f, "</svg>")
    }
}
