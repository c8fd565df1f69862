//! Writes both captures as one file.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::clock::Clock;
use super::packets::Seconds;
use super::{Capture, Error, Fate, Missing};
use crate::capture::{InterfaceLabel, Item, Record, Writer};
use crate::maps::Map;
use crate::trace::{Source, shown};

/// One capture, with its next frame on A's clock.
struct Input {
    capture: Capture,
    source: Source<'static>,
    interface: InterfaceLabel,
    next: Option<Record<'static>>,
    /// Its common time.
    due: Seconds,
    data: Vec<u8>,
    comments: Vec<String>,
}

impl Input {
    fn open(path: &Path, capture: Capture, clock: &Clock) -> Result<Self, Error> {
        let name = shown(path.file_name().map_or(path, Path::new));
        let interface =
            InterfaceLabel { name: Some(format!("{capture:?}: {name}")), description: None };
        let source = Source::join([path])?;
        let mut input = Self {
            capture,
            source,
            interface,
            next: None,
            due: 0.0,
            data: Vec::new(),
            comments: Vec::new(),
        };
        input.advance(clock)?;
        Ok(input)
    }

    fn advance(&mut self, clock: &Clock) -> Result<(), Error> {
        let Self { capture, source, next, due, data, comments, .. } = self;
        *next = None;
        let mut goes_on = true;
        while goes_on && next.is_none() {
            goes_on = source.next(|item| {
                let Item::Packet(record) = item else { return };
                let Record { number, mut time, link_type, lost, .. } = record;
                *due = clock.common(*capture, number, time.as_secs_f64());
                if *capture == Capture::B {
                    time = Duration::try_from_secs_f64(clock.to_a(*due)).unwrap_or_default();
                }
                record.data.clone_into(data);
                *comments = record.remarks.comments().collect();
                *next = Some(Record { number, time, link_type, lost, ..Record::default() });
            })?;
        }
        Ok(())
    }
}

/// It names no frame, since those have other numbers here, and nothing that a key has shown.
fn comment(message: &Missing) -> String {
    let way = if message.is_upstream { "the server" } else { "the client" };
    match message.fate {
        Fate::Lost => format!("lost: this never reached {way}"),
        Fate::Unknown => format!("this never reached {way}, or the other capture dropped it"),
        _ => format!("this reached {way}, but the other capture dropped it"),
    }
}

pub(super) fn write(
    paths: &[PathBuf; 2],
    clock: &Clock,
    missing: &[Missing],
    out: impl Write,
) -> Result<(), Error> {
    let missing: Map<_, _> =
        missing.iter().map(|message| ((message.capture, message.frame), message)).collect();
    let mut inputs =
        [Input::open(&paths[0], Capture::A, clock)?, Input::open(&paths[1], Capture::B, clock)?];
    let mut writer =
        Writer::new(out, &["MCPTT, two captures on the clock of the first".to_owned()])?;
    while let Some((next, input)) = inputs
        .iter_mut()
        .filter_map(|input| Some((input.next?, input)))
        .min_by(|(_, one), (_, other)| one.due.total_cmp(&other.due))
    {
        let mut record = Record { data: &input.data, ..next };
        record.remarks.interface = Some(&input.interface);
        input
            .comments
            .extend(missing.get(&(input.capture, record.number)).map(|message| comment(message)));
        writer.packet(&record, &input.comments)?;
        input.advance(clock)?;
    }
    Ok(writer.finish()?)
}
