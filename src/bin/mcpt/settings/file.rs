//! The settings file.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use mcpt::analysis::{FindingKind, Party, Procedure, Timer};
use mcpt::results::{Allow, Expect};
use serde::Deserialize;

use super::values::{Named, OneOrMany, Ports, Whole};
use crate::text_file;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Written {
    keys: Option<PathBuf>,
    ports: OneOrMany<Ports>,
    timers: HashMap<Named<Timer>, Whole>,
    allow: OneOrMany<WrittenAllow>,
    expect: OneOrMany<WrittenExpect>,
    allow_incomplete: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
struct WrittenAllow {
    rule: Named<FindingKind>,
    party: Option<Named<Party>>,
    file: Option<String>,
    user: Option<String>,
    at_most: Option<Whole>,
    #[serde(rename = "reason")]
    _reason: Option<serde::de::IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
struct WrittenExpect {
    procedure: Named<Procedure>,
    file: Option<String>,
    user: Option<String>,
    group: Option<String>,
    at_least: Option<Whole>,
    at_most: Option<Whole>,
    #[serde(rename = "reason")]
    _reason: Option<serde::de::IgnoredAny>,
}

/// An `[[allow]]` or an `[[expect]]`.
pub(crate) struct Entry<T> {
    pub(crate) line: usize,
    /// The capture that it is for; `None` for all.
    pub(crate) file: Option<String>,
    pub(crate) value: T,
}

#[derive(Default)]
pub(crate) struct SettingsFile {
    pub(super) keys: Option<PathBuf>,
    pub(super) ports: Vec<RangeInclusive<u16>>,
    pub(super) timers: Vec<(Timer, Duration)>,
    pub(crate) allowed: Vec<Entry<Allow>>,
    pub(crate) expected: Vec<Entry<Expect>>,
    pub(crate) allow_incomplete: bool,
}

impl WrittenAllow {
    fn entry(self, line: usize) -> Entry<Allow> {
        let mut allow = Allow::from(self.rule.0);
        allow.party = self.party.map(|party| party.0);
        allow.user = self.user;
        allow.at_most = self.at_most.map(u32::from);
        Entry { line, file: self.file, value: allow }
    }
}

impl WrittenExpect {
    fn entry(self, line: usize) -> Entry<Expect> {
        let mut expect = Expect::from(self.procedure.0);
        expect.user = self.user;
        expect.group = self.group;
        expect.at_least = self.at_least.map_or(1, u32::from).into();
        expect.at_most = self.at_most.map(|most| u32::from(most).into());
        Entry { line, file: self.file, value: expect }
    }
}

/// The key whose value begins at `offset`. The value itself may be a secret, and is not repeated.
fn key_before(text: &str, offset: usize) -> Option<&str> {
    let (key, _) = text.get(..offset)?.rsplit('\n').next()?.split_once('=')?;
    Some(key.trim())
}

impl SettingsFile {
    /// The error says what is wrong, and in which line.
    pub(super) fn read(path: &Path) -> Result<Self, String> {
        let text = text_file::read(path).map_err(|error| error.to_string())?;
        let line_ends: Vec<_> = text.match_indices('\n').map(|(at, _)| at).collect();
        let line_at = |offset: usize| 1 + line_ends.partition_point(|&end| end < offset);
        let written: Written = toml::from_str(&text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            let key = key_before(&text, offset).map(|key| format!("{}: ", key.escape_debug()));
            let message = mcpt::wire::Text::from(error.message().as_bytes()).to_string();
            format!("line {}: {}{message}", line_at(offset), key.unwrap_or_default())
        })?;
        let millis = |whole: Whole| Duration::from_millis(u32::from(whole).into());
        Ok(Self {
            keys: written.keys.map(|keys| path.with_file_name("").join(keys)),
            ports: written.ports.placed().map(|(_, ports)| ports.0).collect(),
            timers: written
                .timers
                .into_iter()
                .map(|(timer, value)| (timer.0, millis(value)))
                .collect(),
            allowed: written.allow.placed().map(|(at, allow)| allow.entry(line_at(at))).collect(),
            expected: written
                .expect
                .placed()
                .map(|(at, expect)| expect.entry(line_at(at)))
                .collect(),
            allow_incomplete: written.allow_incomplete,
        })
    }
}
