use super::{Cell, Column, Row};
use crate::analysis::Finding;

type Of = Column<Finding>;

impl Row for Finding {
    const COLUMNS: &[Of] = &[
        Of::data("frame", |row| Cell::Frame(row.frame)),
        Of::data("severity", |row| Cell::words(Some(row.kind.severity()))),
        Of::data("rule", |row| Cell::text(row.kind.name())),
        Of::data("party", |row| Cell::words(row.party)),
        Of::data("contradicts", |row| row.contradicts.map_or(Cell::Empty, Cell::Frame)),
        Of::data("certain", |row| Cell::Flag(row.certain)),
        Of::data("call", |row| Cell::number(row.call)),
        Of::data("user", |row| Cell::name(row.user.as_ref())),
        Of::data("address", |row| Cell::words(row.address)),
        Of::data("cites", |row| Cell::List(row.cites().into_iter().map(Cell::Frame).collect())),
        Of::data("text", |row| Cell::text(row.text())),
        Of::data("clause", |row| Cell::words(Some(row.clause).filter(|clause| !clause.is_empty()))),
    ];

    fn frame(&self) -> Option<u32> {
        Some(self.frame)
    }
}
