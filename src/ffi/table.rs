//! `mcpt_table`: the rows of any of the library's tables, by their declared columns.

use std::fmt::{Display, Write};
use std::ptr::null;
use std::time::Duration;

use libc::{c_char, size_t};

use super::numbering::Numbering;
use super::sys::{self, mcpt_cell, mcpt_cell_type, mcpt_column};
use super::{answer, free, pointer, text};
use crate::analysis::{Cancellation, UserOutcome};
use crate::results::{Cell, Column, Row, Seconds, Summary};

#[derive(Default)]
pub(super) struct Table {
    /// These three point into `text`.
    columns: Vec<mcpt_column>,
    cells: Vec<mcpt_cell>,
    remarks: Vec<*const c_char>,
    text: String,
    /// Those of the columns.
    keys: Vec<Option<&'static str>>,
}

/// What a table's cells are relative to, and which columns it gets.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    /// The time of the capture's first frame.
    pub(super) start: Duration,
    pub(super) numbering: &'a Numbering,
    /// Otherwise it gets those too that only a program reads.
    pub(super) is_for_people: bool,
}

/// A table whose `text` may still move. Until it is done, its pointers hold an offset plus 1.
struct Writer<'a> {
    table: Table,
    view: View<'a>,
}

impl Writer<'_> {
    fn write(&mut self, text: impl Display) -> *const c_char {
        let start = self.table.text.len();
        // Writing to a `String` cannot fail.
        let _ = write!(self.table.text, "{text}\0");
        std::ptr::without_provenance(start + 1)
    }

    /// Adds those of a row's columns that the view has, and returns them.
    fn add_columns<R: Row>(&mut self) -> Vec<Column<R>> {
        let is_for_people = self.view.is_for_people;
        let is_shown = |column: &&Column<R>| {
            !column.is_nested
                && (column.heading.is_some() || column.key.is_some() && !is_for_people)
        };
        let shown: Vec<_> = R::COLUMNS.iter().filter(is_shown).copied().collect();
        for column in &shown {
            let [key, heading] = [column.key, column.heading]
                .map(|name| name.map_or(null(), |name| self.write(name)));
            self.table.keys.push(column.key);
            self.table.columns.push(mcpt_column { key, heading, is_figure: column.is_figure });
        }
        shown
    }

    fn push(&mut self, type_: mcpt_cell_type, number: i64, text: impl Display) {
        let text = self.write(text);
        self.table.cells.push(mcpt_cell { type_, number, text });
    }

    fn add_cell(&mut self, cell: &Cell<'_>) {
        match *cell {
            Cell::Unknown | Cell::Users(None) => self.push(sys::MCPT_CELL_UNKNOWN, -1, cell),
            Cell::Empty => self.push(sys::MCPT_CELL_EMPTY, -1, cell),
            Cell::Flag(flag) => self.push(sys::MCPT_CELL_NUMBER, flag.into(), cell),
            Cell::Number(number) => self.push(sys::MCPT_CELL_NUMBER, number.cast_signed(), cell),
            Cell::Word(number, _) => self.push(sys::MCPT_CELL_NUMBER, number.into(), cell),
            Cell::Frame(serial) => match self.view.numbering.shown(serial) {
                Some(frame) => self.push(sys::MCPT_CELL_NUMBER, frame.into(), frame),
                None => self.push(sys::MCPT_CELL_UNKNOWN, -1, "filtered out"),
            },
            Cell::Time(time) | Cell::Start(time) => {
                let nanos =
                    (time.as_nanos() as i64).wrapping_sub(self.view.start.as_nanos() as i64);
                self.push(sys::MCPT_CELL_TIME, nanos, Seconds { nanos: nanos.into(), decimals: 3 });
            }
            Cell::Seconds(time, _) => self.push(sys::MCPT_CELL_TIME, time.as_nanos() as i64, cell),
            Cell::Text(_) | Cell::Users(Some(_)) | Cell::Parts(_) | Cell::List(_) => {
                self.push(sys::MCPT_CELL_TEXT, -1, cell)
            }
        }
    }

    fn add_cells<R>(&mut self, columns: &[Column<R>], row: &R) {
        for column in columns {
            self.add_cell(&(column.cell)(row));
        }
    }

    fn finish(mut self, incomplete: Option<&Summary>) -> Table {
        for part in incomplete.into_iter().flat_map(Summary::omissions) {
            let remark = self.write(format_args!("Not judged: {part}"));
            self.table.remarks.push(remark);
        }
        let Table { columns, cells, remarks, text, .. } = &mut self.table;
        let names = columns.iter_mut().flat_map(|column| [&mut column.key, &mut column.heading]);
        let all = names.chain(cells.iter_mut().map(|cell| &mut cell.text)).chain(remarks);
        for pointer in all.filter(|pointer| !pointer.is_null()) {
            *pointer = text[pointer.addr() - 1..].as_ptr().cast();
        }
        self.table
    }
}

impl Table {
    /// It gets a remark for each thing that `summary` has left out.
    pub(super) fn of<'r, R: Row>(
        rows: impl IntoIterator<Item = &'r R>,
        summary: Option<&Summary>,
        view: View<'_>,
    ) -> Self {
        let mut writer = Writer { table: Self::default(), view };
        let columns = writer.add_columns::<R>();
        for row in rows {
            writer.add_cells(&columns, row);
        }
        writer.finish(summary)
    }

    /// A row for each user, and one for a cancellation that concerns nobody.
    pub(super) fn of_cancellations<'r>(
        rows: impl IntoIterator<Item = &'r Cancellation>,
        summary: &Summary,
        view: View<'_>,
    ) -> Self {
        let mut writer = Writer { table: Self::default(), view };
        let columns = writer.add_columns::<Cancellation>();
        let of_user = writer.add_columns::<UserOutcome>();
        for row in rows {
            for user in &row.users {
                writer.add_cells(&columns, row);
                writer.add_cells(&of_user, user);
            }
            if row.users.is_empty() {
                writer.add_cells(&columns, row);
                for _ in &of_user {
                    writer.add_cell(&Cell::Empty);
                }
            }
        }
        writer.finish(Some(summary))
    }

    fn get(&self, row: usize, key: &str) -> Option<&mcpt_cell> {
        self.row(row)?.get(self.keys.iter().position(|&known| known == Some(key))?)
    }

    fn row(&self, row: usize) -> Option<&[mcpt_cell]> {
        self.cells.get(row.checked_mul(self.columns.len())?..)?.get(..self.columns.len())
    }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_table_free(table: *mut Table) {
    // SAFETY: the header's contract.
    unsafe { free(table) }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_table_row_count(table: *const Table) -> size_t {
    // SAFETY: the header's contract.
    unsafe { table.as_ref() }.map_or(0, |table| table.cells.len() / table.columns.len())
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_table_column(
    table: *const Table,
    index: size_t,
) -> *const mcpt_column {
    // SAFETY: the header's contract.
    pointer(unsafe { table.as_ref() }.and_then(|table| table.columns.get(index)))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_table_cell(
    table: *const Table,
    row: size_t,
    column: size_t,
) -> *const mcpt_cell {
    // SAFETY: the header's contract.
    pointer(unsafe { table.as_ref() }.and_then(|table| table.row(row)?.get(column)))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_table_remark(
    table: *const Table,
    index: size_t,
) -> *const c_char {
    // SAFETY: the header's contract.
    unsafe { table.as_ref() }.and_then(|table| table.remarks.get(index).copied()).unwrap_or(null())
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_table_get(
    table: *const Table,
    row: size_t,
    key: *const c_char,
) -> *const mcpt_cell {
    // SAFETY: the header's contract.
    let (table, key) = unsafe { (table.as_ref(), text(key)) };
    pointer(answer(|| table?.get(row, key?)))
}
