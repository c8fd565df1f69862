//! The `[[allow]]` entries that the files still need in order to pass.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Write};

use mcpt::analysis::{FindingKind, Party};
use mcpt::results::Expectation;
use toml_edit::{ArrayOfTables, DocumentMut, Item, Table, value};

use super::format::{Checked, Format, Shown, status_of};
use crate::output::{self, Status, Stdout, counted};
use crate::rules::short_name;
use crate::save::Target;
use crate::settings::Settings;
use crate::text_file;

pub(super) struct Baseline<'a> {
    settings: &'a Settings,
    /// It goes into the settings file, and is not printed.
    writes: bool,
    /// Of the file that is being read.
    failing: BTreeMap<(FindingKind, Option<Party>), i64>,
    /// By file, rule and party, so that a file which is named twice has its entries once.
    needed: BTreeMap<(String, FindingKind, Option<Party>), i64>,
}

impl<'a> Baseline<'a> {
    pub(super) fn new(settings: &'a Settings, writes: bool) -> Self {
        Self { settings, writes, failing: BTreeMap::new(), needed: BTreeMap::new() }
    }

    /// Everything else in the document stays as it was written.
    fn add_to(&self, document: &mut DocumentMut) {
        for ((file, rule, party), &count) in &self.needed {
            let mut entry = Table::new();
            entry["rule"] = value(short_name(rule.name()));
            if let Some(party) = party {
                entry["party"] = value(party.name());
            }
            entry["file"] = value(file);
            entry["at_most"] = value(count);
            entry["reason"] = value(format!("Known: {}", rule.summary()));
            let allow = &mut document["allow"];
            if let Some(inline) = allow.as_array_mut() {
                inline.push(entry.into_inline_table());
                continue;
            }
            let mut entries = std::mem::take(allow)
                .into_array_of_tables()
                .unwrap_or_else(|lone| lone.into_table().into_iter().collect::<ArrayOfTables>());
            entries.push(entry);
            *allow = Item::ArrayOfTables(entries);
        }
    }

    fn write(&self, out: &mut Stdout) -> io::Result<()> {
        let path = self.settings.path();
        let before = match text_file::read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => String::new().into(),
            read => read?,
        };
        let mut document: DocumentMut = before.parse().map_err(io::Error::other)?;
        self.add_to(&mut document);
        let mut text = document.to_string();
        if before.contains("\r\n") {
            text = text.replace("\r\n", "\n").replace('\n', "\r\n");
        }
        Target::replacing(path)?.write(out, |file| file.write_all(text.as_bytes()))
    }
}

impl Format for Baseline<'_> {
    fn finding(&mut self, Shown { listed, .. }: &Shown, _: &mut Stdout) -> io::Result<()> {
        if listed.fails {
            *self.failing.entry((listed.finding.kind, listed.finding.party)).or_default() += 1;
        }
        Ok(())
    }

    fn end_file(&mut self, checked: &Checked, _: &mut Stdout) -> io::Result<Status> {
        let file = self.settings.entry_name(&checked.ending.name);
        for ((rule, party), count) in std::mem::take(&mut self.failing) {
            self.needed.insert((file.clone(), rule, party), count);
        }
        if !checked.lacks_too_much() && checked.ending.error.is_none() {
            return Ok(Status::Clean);
        }
        for part in checked.summary.omissions() {
            output::tell(&checked.ending.name, format_args!("no [[allow]] makes up for {part}"));
        }
        Ok(checked.status())
    }

    fn end(&mut self, expected: &[Expectation], out: &mut Stdout) -> io::Result<Status> {
        let name = output::shown(self.settings.path());
        for unmet in expected.iter().filter(|expectation| !expectation.is_met()) {
            output::tell(&name, unmet);
        }
        if self.needed.is_empty() {
            output::tell(&name, "these files need no further [[allow]]");
        } else if !self.writes {
            let mut document = DocumentMut::new();
            self.add_to(&mut document);
            write!(out, "\n{document}")?;
        } else if let Err(error) = self.write(out) {
            return Ok(output::complain(name, error));
        } else {
            output::tell(name, counted(self.needed.len() as u64, "allowance") + " added");
        }
        // The entries may be what makes an expected procedure clean.
        Ok(if self.needed.is_empty() { status_of(expected) } else { Status::Clean })
    }
}
