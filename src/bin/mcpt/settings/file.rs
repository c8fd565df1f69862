//! The settings file.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use mcpt::analysis::{FindingKind, Party, Timer};
use toml::de::DeTable;

use super::port_range;
use super::values::{Refusal, Value, entries, line_at};
use crate::rules::{rule_named, short_name};
use crate::text_file;

const PARTIES: [(&str, Party); 3] = [
    ("client", Party::Client),
    ("server", Party::Server),
    ("function in between", Party::Intermediary),
];

#[derive(Default)]
pub(super) struct SettingsFile {
    pub(super) keys: Option<PathBuf>,
    pub(super) ports: Vec<RangeInclusive<u16>>,
    pub(super) timers: Vec<(Timer, Duration)>,
    pub(super) allowed: Vec<Allow>,
}

/// Findings that are known, and fail nothing.
pub(crate) struct Allow {
    pub(crate) line: usize,
    pub(crate) rule: FindingKind,
    pub(crate) party: Option<Party>,
    pub(crate) file: Option<String>,
    pub(crate) user: Option<String>,
    /// In each capture.
    pub(crate) at_most: Option<u32>,
}

impl SettingsFile {
    pub(super) fn read(path: &Path) -> Result<Self, Refusal> {
        let text = text_file::read(path).map_err(|error| error.to_string())?;
        let table = DeTable::parse(&text).map_err(|error| {
            let line = line_at(&text, error.span().map_or(0, |span| span.start));
            format!("line {line}: {}", error.message())
        })?;
        let mut file = Self::default();
        for value in entries(&text, table.get_ref()) {
            match value.key {
                "keys" => file.keys = Some(path.with_file_name("").join(value.text()?)),
                "ports" => {
                    file.ports = value.list().into_iter().map(ports).collect::<Result<_, _>>()?
                }
                "timers" => {
                    file.timers = value.table()?.into_iter().map(timer).collect::<Result<_, _>>()?
                }
                "allow" => {
                    file.allowed = value.list().into_iter().map(allow).collect::<Result<_, _>>()?
                }
                key => {
                    return Err(value.unknown(
                        "setting",
                        key,
                        ["keys", "ports", "timers", "allow"],
                    ));
                }
            }
        }
        Ok(file)
    }
}

fn ports(value: Value<'_>) -> Result<RangeInclusive<u16>, Refusal> {
    let text =
        value.number().map(|port| port.to_string()).or_else(|_| value.text().map(String::from))?;
    port_range(&text).map_err(|why| value.refuse(why))
}

fn timer(value: Value<'_>) -> Result<(Timer, Duration), Refusal> {
    let name = value.key.to_ascii_lowercase().replace('-', "_");
    match Timer::ALL.iter().find(|timer| timer.name() == name) {
        Some(&timer) => Ok((timer, Duration::from_millis(value.number()?.into()))),
        None => Err(value.unknown("timer", value.key, Timer::ALL.iter().map(|timer| timer.name()))),
    }
}

fn rule(value: Value<'_>) -> Result<FindingKind, Refusal> {
    let name = value.text()?;
    let known = FindingKind::ALL.iter().map(|rule| short_name(rule.name()));
    rule_named(name).ok_or_else(|| value.unknown("rule", short_name(name), known))
}

fn party(value: Value<'_>) -> Result<Party, Refusal> {
    let name = value.text()?;
    let found = PARTIES.iter().find(|known| known.0 == name).map(|known| known.1);
    found.ok_or_else(|| value.unknown("party", name, PARTIES.map(|known| known.0)))
}

fn allow(entry: Value<'_>) -> Result<Allow, Refusal> {
    const KEYS: [&str; 6] = ["rule", "party", "file", "user", "at_most", "reason"];
    let values = entry.table()?;
    if let Some(stranger) = values.iter().find(|value| !KEYS.contains(&value.key)) {
        return Err(stranger.unknown("key", stranger.key, KEYS));
    }
    let get = |key: &str| values.iter().find(|value| value.key == key).copied();
    let text = |key: &str| get(key).map(|value| value.text().map(String::from)).transpose();
    Ok(Allow {
        line: entry.line(),
        rule: rule(get("rule").ok_or_else(|| entry.refuse("this [[allow]] names no rule"))?)?,
        party: get("party").map(party).transpose()?,
        file: text("file")?,
        user: text("user")?,
        at_most: get("at_most").map(Value::number).transpose()?,
    })
}
