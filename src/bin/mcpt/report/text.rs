use std::fmt;

use crate::output::Markup;
use crate::terminal::wrapped;

pub(super) const LINE: usize = 15;
/// The width of a character, with some to spare.
const CHARACTER: f64 = 6.8;

/// SVG text, broken into lines so that none of it is cut off.
pub(super) struct Lines(Vec<String>);

impl Lines {
    pub(super) fn new(text: &str, pixels: usize) -> Self {
        Self(wrapped(text, ((pixels as f64 / CHARACTER) as usize).max(1)))
    }

    pub(super) fn height(&self) -> usize {
        LINE * self.0.len()
    }

    /// `top` is the upper edge of the first line.
    pub(super) fn draw(
        &self,
        (x, top): (usize, usize),
        attributes: &str,
        f: &mut fmt::Formatter<'_>,
    ) -> fmt::Result {
        for (row, line) in (1..).zip(&self.0) {
            let y = top + LINE * row - 3;
            writeln!(f, r#"<text x="{x}" y="{y}" {attributes}>{}</text>"#, Markup(line))?;
        }
        Ok(())
    }
}
