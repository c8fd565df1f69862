//! Draws a ladder diagram.

use std::fmt;

use super::text::Lines;
use crate::story::Way;

const LEFT: usize = 150;
const WIDTH: usize = 1030;
const COLUMNS: std::ops::RangeInclusive<usize> = 170..=330;

pub(super) struct Arrow {
    /// What stands in the margin.
    pub(super) when: String,
    /// The lifelines at the other end from the server's.
    pub(super) peers: Vec<usize>,
    pub(super) way: Way,
    pub(super) text: String,
    /// A class of the style sheet.
    pub(super) class: &'static str,
}

pub(super) struct Ladder {
    pub(super) lifelines: Vec<String>,
    pub(super) server: usize,
    pub(super) arrows: Vec<Arrow>,
}

impl Ladder {
    fn column(&self) -> usize {
        ((WIDTH - LEFT) / self.lifelines.len()).clamp(*COLUMNS.start(), *COLUMNS.end())
    }

    fn x(&self, lifeline: usize) -> usize {
        LEFT + self.column() * lifeline + self.column() / 2
    }

    /// The left and right end of an arrow.
    fn span(&self, arrow: &Arrow) -> (usize, usize) {
        let server = self.x(self.server);
        arrow
            .peers
            .iter()
            .map(|&peer| self.x(peer))
            .fold((server, server), |(left, right), x| (left.min(x), right.max(x)))
    }

    fn draw(
        &self,
        arrow: &Arrow,
        text: &Lines,
        top: usize,
        f: &mut fmt::Formatter<'_>,
    ) -> fmt::Result {
        let (left, right) = self.span(arrow);
        let y = top + text.height() + 3;
        let server = self.x(self.server);
        write!(
            f,
            r#"<g class="{}"><text class="faint" y="{y}">{}</text>"#,
            arrow.class, arrow.when
        )?;
        let dashes = if arrow.way == Way::Neither { r#" stroke-dasharray="3""# } else { "" };
        write!(f, r#"<path class="arrow"{dashes} d="M{left} {y}H{right}"#)?;
        for &peer in &arrow.peers {
            let (from, to) = match arrow.way {
                Way::Up => (self.x(peer), server),
                Way::Down => (server, self.x(peer)),
                Way::Neither => break,
            };
            let barb = if to < from { 8 } else { -8 };
            write!(f, "M{to} {y}m{barb} -4L{to} {y}l{barb} 4")?;
        }
        write!(f, r#""/>"#)?;
        text.draw(((left + right) / 2, top), r#"class="over" text-anchor="middle""#, f)?;
        writeln!(f, "</g>")
    }
}

impl fmt::Display for Ladder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const GAP: usize = 14;
        // Bold letters are wider.
        let names: Vec<_> =
            self.lifelines.iter().map(|name| Lines::new(name, self.column() * 8 / 9)).collect();
        let texts: Vec<_> = self
            .arrows
            .iter()
            .map(|arrow| {
                let (left, right) = self.span(arrow);
                Lines::new(&arrow.text, (right - left).max(self.column()) - 10)
            })
            .collect();
        let mut top = names.iter().map(Lines::height).max().unwrap_or(0) + 6;
        let height = texts.iter().fold(top + 4, |sum, text| sum + text.height() + GAP);
        let width = LEFT + self.column() * names.len();
        writeln!(
            f,
            r#"<div class="wide"><svg width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img" aria-label="Ladder diagram">"#
        )?;
        for (lifeline, name) in names.iter().enumerate() {
            let x = self.x(lifeline);
            name.draw((x, 0), r#"class="party" text-anchor="middle""#, f)?;
            writeln!(f, r#"<path class="grid" d="M{x} {top}V{height}"/>"#)?;
        }
        for (arrow, text) in self.arrows.iter().zip(&texts) {
            self.draw(arrow, text, top + 4, f)?;
            top += text.height() + GAP;
        }
        writeln!(f, "</svg></div>")
    }
}
