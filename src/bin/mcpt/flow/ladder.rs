//! The ladder in the terminal: narrow lanes on the left, and the words beside them.
//!
//! Where a call has more participants than fit, it is drawn in sections, each with the lanes of
//! those who act in it.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use anstyle::Style;
use mcpt::analysis::{Finding, Floor, Stretch, Turn};
use mcpt::trace::Places;

use super::names::Names;
use crate::output::Stdout;
use crate::story::{Party, Step, Story, Way};
use crate::terminal::wrapped;
use crate::time::Clock;

const LANE: usize = 4;
/// What the words beside the lanes need at least.
const WORDS: usize = 36;

pub(super) struct Ladder<'a> {
    story: &'a Story,
    names: &'a Names,
    clock: &'a Clock,
    places: &'a Places,
    /// The file of the latest step, and by how much its frame numbers are lower.
    numbering: Option<(&'a Path, u32)>,
    width: usize,
    frame_digits: usize,
    time_digits: usize,
    lanes: Vec<u32>,
    floor: Floor,
    /// The frame of the latest step.
    frame: u32,
    /// The frame in which each wait ends, by its participant and the frame in which it begins.
    waits: BTreeMap<(u32, u32), u32>,
}

impl<'a> Ladder<'a> {
    pub(super) fn new(
        story: &'a Story,
        names: &'a Names,
        clock: &'a Clock,
        places: &'a Places,
        width: usize,
    ) -> Self {
        let frames = story.steps.iter().map(|step| step.frame.to_string().len());
        let times = story.steps.iter().map(|step| clock.show_after_start(step.seconds, 3).len());
        let wait = |turn: &Turn| {
            let Stretch { from: (from, _), until, .. } = turn.waiting()?;
            Some(((turn.participant_number()?, from), until.map_or(u32::MAX, |(frame, _)| frame)))
        };
        Self {
            story,
            names,
            clock,
            places,
            numbering: None,
            width,
            frame_digits: frames.fold("Frame".len(), usize::max),
            time_digits: times.fold("0.000".len(), usize::max),
            lanes: Vec::new(),
            floor: Floor::default(),
            frame: 0,
            waits: story.turns.iter().filter_map(wait).collect(),
        }
    }

    fn margin(&self) -> usize {
        self.frame_digits + self.time_digits + 2
    }

    fn room_for_words(&self) -> usize {
        self.width.saturating_sub(self.margin() + LANE * self.lanes.len() + 3).max(1)
    }

    pub(super) fn draw(&mut self, out: &mut Stdout) -> io::Result<()> {
        let most = (self.width.saturating_sub(self.margin() + 3 + WORDS) / LANE).max(2);
        let mut rest = &self.story.steps[..];
        while !rest.is_empty() {
            let (section, later) = rest.split_at(self.choose_lanes(rest, most));
            self.heading(out)?;
            for step in section {
                self.step(step, out)?;
            }
            rest = later;
        }
        Ok(())
    }

    /// Returns how many of the steps the lanes serve. Listeners get the lanes that are left.
    fn choose_lanes(&mut self, steps: &[Step], most: usize) -> usize {
        let talkers = self.floor.talkers().iter().filter_map(|talker| talker.participant_number);
        let mut lanes: Vec<_> =
            talkers.filter(|talker| self.lanes.contains(talker)).take(most / 2).collect();
        let mut admit = |&Party { number: party, .. }: &Party| {
            let is_new = !lanes.contains(&party);
            let fits = !is_new || lanes.len() < most;
            if is_new && fits {
                lanes.push(party);
            }
            fits
        };
        let count = steps
            .iter()
            .take_while(|step| step.parties.len() > 1 || step.parties.iter().all(&mut admit))
            .count();
        for party in steps[..count].iter().flat_map(|step| &step.parties) {
            admit(party);
        }
        self.move_in(&lanes, most);
        count
    }

    /// Gives these participants a lane. Those who have one keep it.
    fn move_in(&mut self, needed: &[u32], most: usize) {
        for &party in needed {
            if self.lanes.contains(&party) {
                continue;
            }
            if self.lanes.len() < most {
                self.lanes.push(party);
            } else if let Some(lane) = self.lanes.iter_mut().rfind(|lane| !needed.contains(lane)) {
                *lane = party;
            }
        }
    }

    fn is_waiting(&self, party: u32) -> bool {
        let latest = self.waits.range((party, 0)..=(party, self.frame)).next_back();
        latest.is_some_and(|(_, &until)| self.frame < until)
    }

    /// A lifeline, and the same where an arrow crosses it or starts from it.
    fn lifeline(&self, party: u32) -> [char; 3] {
        if self.floor.talkers().iter().any(|talker| talker.participant_number == Some(party)) {
            ['┃', '╂', '┨']
        } else if self.is_waiting(party) {
            ['┆', '┼', '┤']
        } else {
            ['│', '┼', '┤']
        }
    }

    fn lifelines(&self, count: usize) -> String {
        let lanes =
            self.lanes[..count].iter().map(|&party| format!("{:>LANE$}", self.lifeline(party)[0]));
        lanes.fold("│".to_owned(), |line, lane| line + &lane)
    }

    fn heading(&self, out: &mut Stdout) -> io::Result<()> {
        let frame = self.frame_digits;
        let time = self.time_digits;
        let margin = self.margin();
        let bold = if out.is_coloured() { Style::new().bold() } else { Style::new() };
        writeln!(
            out,
            "\n{:>frame$} {:>time$} {bold}{}{bold:#}",
            "Frame",
            "Time",
            self.story.hub()
        )?;
        for (at, &party) in self.lanes.iter().enumerate() {
            let name = self.names.shorten(&self.story.name(party));
            let indent = LANE * (at + 1);
            for part in wrapped(&name, self.width.saturating_sub(margin + indent).max(1)) {
                writeln!(out, "{:margin$}{:indent$}{bold}{part}{bold:#}", "", self.lifelines(at))?;
            }
        }
        Ok(())
    }

    fn arrow(&self, step: &Step) -> String {
        let takes_part = |party: &u32| step.parties.iter().any(|own| own.number == *party);
        // One that also goes to listeners without a lane runs on to the edge.
        let is_all_here = step.parties.iter().all(|party| self.lanes.contains(&party.number));
        let reach = match (step.way, is_all_here) {
            (Way::Neither, _) => 0,
            (_, true) => self.lanes.iter().rposition(takes_part).map_or(0, |last| last + 1),
            (_, false) => usize::MAX,
        };
        let mut line = String::from(if step.way == Way::Down { '├' } else { '│' });
        for (at, party) in self.lanes.iter().enumerate() {
            let [alone, crossed, start] = self.lifeline(*party);
            let is_up = step.way == Way::Up;
            let (first, last, lifeline) = match (at < reach, takes_part(party)) {
                (false, true) => (' ', ' ', '●'),
                (false, false) => (' ', ' ', alone),
                (true, true) if is_up => ('─', '─', start),
                (true, true) => ('─', '>', if at + 1 < reach { crossed } else { alone }),
                (true, false) => ('─', '─', crossed),
            };
            line.push(if is_up && at == 0 { '<' } else { first });
            line.extend([first, last, lifeline]);
        }
        line + if is_all_here || step.way == Way::Neither { "  " } else { "> " }
    }

    fn step(&mut self, step: &Step, out: &mut Stdout) -> io::Result<()> {
        if let Some(floor) = &step.floor {
            self.floor = floor.clone();
        }
        self.frame = step.frame;
        let frame = self.frame_digits;
        let time = self.time_digits;
        let when = self.clock.show_after_start(step.seconds, 3);
        let start = format!("{:>frame$} {when:>time$} {}", step.frame, self.arrow(step));
        let mut label = step.label();
        if let Some(place) = self.places.of(step.frame) {
            let numbering = Some((place.file, step.frame - place.frame));
            if std::mem::replace(&mut self.numbering, numbering) != numbering {
                label += &format!(" ({place})");
            }
        }
        self.beside(Some(start), &label, Style::new(), out)?;
        for finding in &step.findings {
            let style = out.style(Some(finding.kind.severity()));
            self.beside(None, &describe(finding, step), style, out)?;
        }
        Ok(())
    }

    /// The first line begins with `start`, and all others with the lifelines.
    fn beside(
        &self,
        mut start: Option<String>,
        text: &str,
        style: Style,
        out: &mut Stdout,
    ) -> io::Result<()> {
        let margin = self.margin();
        let columns = self.room_for_words().saturating_sub(2).max(1);
        for (at, line) in wrapped(&self.names.shorten(text), columns).iter().enumerate() {
            let start = start
                .take()
                .unwrap_or_else(|| format!("{:margin$}{}  ", "", self.lifelines(self.lanes.len())));
            writeln!(out, "{start}{}{style}{line}{style:#}", if at > 0 { "  " } else { "" })?;
        }
        Ok(())
    }
}

fn describe(finding: &Finding, step: &Step) -> String {
    let Finding { kind: rule, frame, .. } = finding;
    let text = finding.text();
    let place = if *frame == step.frame { String::new() } else { format!(" in frame {frame}") };
    let doubt = finding.certainty().map(|words| format!(" [{words}]")).unwrap_or_default();
    format!("! {} {}{place}: {text}{}{doubt}", rule.severity(), rule.name(), finding.citation())
}
