//! The form of `testdata/*.expected`: every field that has a value.

use std::fmt::Write;

use mcpt::tree::{FieldInfo, FieldType};

/// The columns of a table of all fields.
pub(crate) fn names() -> Vec<&'static str> {
    let ours = FieldInfo::all().iter().filter(|field| !field.is_built_in());
    ["frame.number", "_ws.col.Info"].into_iter().chain(ours.map(FieldInfo::name)).collect()
}

/// The options that ask tshark or `mcpt decode` for those columns.
pub(crate) fn flags() -> Vec<&'static str> {
    names().into_iter().flat_map(|name| ["-e", name]).collect()
}

pub(crate) fn rows(table: &str) -> Vec<Vec<String>> {
    table.lines().map(|line| line.split('\t').map(str::to_owned).collect()).collect()
}

pub(crate) fn field_type(name: &str) -> Option<FieldType> {
    FieldInfo::named(name).map(FieldInfo::field_type)
}

pub(crate) fn text(rows: &[Vec<String>]) -> String {
    let mut text = String::new();
    for row in rows {
        write!(text, "{} {}\n   ", row[0], row[1]).unwrap();
        for (name, cell) in names().into_iter().zip(row).filter(|(_, cell)| !cell.is_empty()) {
            let clear_bit = name.starts_with("mcpt.indicator.") && cell == "0";
            let has_value =
                !matches!(field_type(name), None | Some(FieldType::Protocol | FieldType::Group));
            if has_value && !clear_bit {
                write!(text, " {}={cell}", &name["mcpt.".len()..]).unwrap();
            }
        }
        text.push('\n');
    }
    text
}
