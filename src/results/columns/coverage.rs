use super::{Cell, Column, Row};
use crate::results::Seen;

type Of = Column<Seen>;

impl Row for Seen {
    const COLUMNS: &[Of] = &[
        Of::data("procedure", |seen| Cell::text(seen.procedure.name())).words("Procedure"),
        Of::data("clause", |seen| Cell::text(seen.procedure.clause())).words("Clause"),
        Of::data("seen", |seen| Cell::Number(seen.count)).figure("Seen"),
        Of::data("clean", |seen| Cell::Number(seen.clean)).figure("Clean"),
        Of::data("frame", |seen| seen.first_frame.map_or(Cell::Empty, Cell::Frame)).figure("First"),
        Of::of(|seen| Cell::text(seen.procedure.description())).words("Counts when"),
    ];

    fn frame(&self) -> Option<u32> {
        self.first_frame
    }
}
