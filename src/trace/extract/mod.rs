//! Saves calls as a pcapng file of their own.
//!
//! A frame's call may show only much later, so the capture is read in turn for the calls'
//! floor control, for their other frames, for what to overwrite in those, for the comments, and to copy. Memory follows what is saved.

mod comments;
mod copy;
mod filler;
mod notes;
mod redaction;
mod secrets;
mod selection;
mod survey;

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

pub(super) use notes::Note;

use super::source::{Source, is_stream, shown};
use super::window::Window;
use super::{Error, Options, Reader};
use crate::belonging::{LONGEST_TRANSACTION, Survey};
use crate::capture::{FileRemarks, Item, Layers, Record};
use comments::Comments;
use redaction::{Redacted, Redaction};
use selection::{Belongings, Selection};
use survey::{Users, Wanted};

/// Which calls to save, and how.
///
/// ```
/// use mcpt::trace::{Extract, Options};
///
/// let mut file = Vec::new();
/// let saved = Extract::calls([2]).save(["testdata/two-calls.pcap"], Options::new(), &mut file)?;
/// assert_eq!(mcpt::Trace::read(&file[..], Options::new())?.frames().len() as u64, saved.frames);
/// # Ok::<(), mcpt::trace::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Extract {
    calls: Vec<u32>,
    with_media: bool,
    with_decrypted_text: bool,
    with_secrets: bool,
}

/// What was saved.
#[derive(Debug)]
#[non_exhaustive]
pub struct Saved {
    /// How many frames the new file has.
    pub frames: u64,
    /// How many keys, passwords and tokens were overwritten.
    pub secrets: u64,
    /// In how many frames a message of another call, or a part of one, was overwritten.
    pub frames_with_strangers: u64,
    /// The comments lack their text, since it would give away what was decrypted.
    pub lacks_text: bool,
    /// As [`Reader::notices`], of the whole capture.
    pub notices: Vec<String>,
    /// Why the capture could not be read whole.
    pub error: Option<Error>,
}

/// What the first reading gives.
struct Surveyed {
    wanted: Wanted,
    survey: Survey,
    remarks: FileRemarks,
    notices: Vec<String>,
    error: Option<Error>,
}

/// The frames to save, and what the rest of the capture showed of them.
struct Choice {
    frames: BTreeSet<u32>,
    belongings: Belongings,
    redacted: Redacted,
    notes: Vec<Note>,
    start: Duration,
    end: Duration,
}

impl Extract {
    /// The calls with these numbers, with their SIP and RTP. Secrets in their SIP, and other calls'
    /// messages in the same frames, are overwritten.
    pub fn calls(numbers: impl IntoIterator<Item = u32>) -> Self {
        Self {
            calls: numbers.into_iter().collect(),
            with_media: true,
            with_decrypted_text: false,
            with_secrets: false,
        }
    }

    /// Leaves the RTP out.
    pub fn without_media(self) -> Self {
        Self { with_media: false, ..self }
    }

    /// Lets the comments say what encrypted messages hold. The packets stay as they are.
    pub fn with_decrypted_text(self) -> Self {
        Self { with_decrypted_text: true, ..self }
    }

    /// Saves the original octets, with any keys, tokens and other calls' messages in them.
    pub fn with_secrets(self) -> Self {
        Self { with_secrets: true, ..self }
    }

    /// Reads the files as one capture, and writes pcapng.
    ///
    /// # Errors
    ///
    /// If one is a pipe or no capture, if a call is not there, or if writing fails.
    pub fn save(
        &self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        options: Options,
        out: impl Write,
    ) -> Result<Saved, Error> {
        let paths: Vec<PathBuf> = paths.into_iter().map(|path| path.as_ref().to_owned()).collect();
        if let Some(pipe) = paths.iter().find(|path| is_stream(path)) {
            let why = "is no regular file, and a capture is read several times to save a call; store it first";
            return Err(io::Error::other(format!("{} {why}", shown(pipe))).into());
        }
        let Surveyed { wanted, survey, mut remarks, notices, error } =
            self.survey(&paths, options.clone())?;
        let mut choice = self.choose(&paths, &wanted, survey)?;
        if !self.with_secrets {
            let mut redaction = Redaction::new(&choice.belongings);
            each_chosen(&paths, &choice.frames, |record| {
                redaction.take(record);
                Ok(())
            })?;
            choice.redacted = redaction.finish();
        }
        let mut comments = comment(&paths, &choice, options.clone())?;
        let mut lost_names = wanted.users.notes(&comments.unnamed);
        if !lost_names.is_empty() && wanted.has_decrypted && !self.with_decrypted_text {
            lost_names = users_without_keys(&paths, &wanted, &options)?.notes(&comments.unnamed);
        }
        if !lost_names.is_empty() {
            choice.notes.append(&mut lost_names);
            comments = comment(&paths, &choice, options)?;
        }
        let lacks_text = comments.has_decrypted && !self.with_decrypted_text;
        remarks.comments.push(self.title());
        copy::write(&paths, &choice, &remarks, |frame| comments.of_frame(frame, !lacks_text), out)?;
        Ok(Saved {
            frames: choice.frames.len() as u64,
            secrets: choice.redacted.secrets,
            frames_with_strangers: choice.redacted.with_strangers.len() as u64,
            lacks_text,
            notices,
            error,
        })
    }

    fn title(&self) -> String {
        let numbers: Vec<_> = self.calls.iter().map(u32::to_string).collect();
        format!("MCPTT, saved from a larger capture, in which it is call {}", numbers.join(", "))
    }

    fn survey(&self, paths: &[PathBuf], options: Options) -> Result<Surveyed, Error> {
        let mut wanted = Wanted::new(&self.calls);
        let mut survey = Survey::default();
        let mut reader = Reader::join(paths, options)?;
        let mut error = None;
        for frame in reader.by_ref() {
            match frame {
                Ok(frame) => wanted.take(&frame, &mut survey),
                Err(cause) => error = Some(cause),
            }
        }
        match wanted.finish(reader.unserved_calls(), &mut survey) {
            None => Ok(Surveyed {
                wanted,
                survey,
                remarks: reader.take_remarks(),
                notices: reader.notices(),
                error,
            }),
            Some(number) => {
                let cause = error
                    .map(|error| format!(" in what could be read: {error}"))
                    .unwrap_or_default();
                Err(io::Error::new(
                    io::ErrorKind::NotFound,
                    format!("there is no call {number}{cause}"),
                )
                .into())
            }
        }
    }

    fn choose(&self, paths: &[PathBuf], wanted: &Wanted, survey: Survey) -> Result<Choice, Error> {
        let mut source = Source::join(paths)?;
        let mut layers = Layers::new(|_| None);
        let ends = self.calls.iter().filter_map(|&call| survey.end_of(call));
        let last_time = ends.max().unwrap_or_default() + LONGEST_TRANSACTION;
        let mut selection = Selection::new(wanted, survey, self.with_media);
        let mut start = None;
        let mut end = Duration::ZERO;
        let mut take = |item: Item<'_>| {
            end = item.time();
            start.get_or_insert(end);
            match item {
                Item::Note(_, text) => selection.take_note(&Note::read(text)),
                Item::Gap(_) => {}
                Item::Packet(record) => selection.take_record(&mut layers, &record),
            }
        };
        while source.next(&mut take)? {
            if source.frames() > wanted.last_frame && source.time() > last_time {
                break;
            }
        }
        let (frames, belongings, notes) = selection.finish();
        let start = start.unwrap_or_default();
        Ok(Choice { frames, belongings, redacted: Redacted::default(), notes, start, end })
    }
}

/// The names that anybody can read from the capture.
fn users_without_keys(
    paths: &[PathBuf],
    wanted: &Wanted,
    options: &Options,
) -> Result<Users, Error> {
    let mut users = Users::default();
    for frame in Reader::join(paths, Options::new().timers(options.timers.clone()))?.flatten() {
        for entry in frame.messages().filter(|entry| wanted.call_of(entry.envelope).is_some()) {
            users.take(&entry);
        }
    }
    Ok(users)
}

/// Gives `visit` the records as the saved file has them, numbered from 1.
fn each_saved(
    paths: &[PathBuf],
    choice: &Choice,
    mut visit: impl FnMut(&Record<'_>) -> io::Result<()>,
) -> Result<(), Error> {
    let mut number = 0;
    each_chosen(paths, &choice.frames, |record| {
        number += 1;
        let data = choice.redacted.frames.get(&record.number).map_or(record.data, Vec::as_slice);
        visit(&Record { number, data, ..*record })
    })
}

fn each_chosen(
    paths: &[PathBuf],
    frames: &BTreeSet<u32>,
    mut visit: impl FnMut(&Record<'_>) -> io::Result<()>,
) -> Result<(), Error> {
    let mut source = Source::join(paths)?;
    for &wanted in frames {
        let mut visited = None;
        while visited.is_none() {
            let goes_on = source.next(|item| match item {
                Item::Packet(record) if record.number == wanted => {
                    visited = Some(visit(&record));
                }
                _ => {}
            })?;
            if !goes_on {
                return Err(io::Error::other("the capture has changed while it was read").into());
            }
        }
        visited.transpose()?;
    }
    Ok(())
}

/// Analyses the chosen frames as the saved file will have them.
fn comment(paths: &[PathBuf], choice: &Choice, options: Options) -> Result<Comments, Error> {
    let mut window = Window::new(options);
    let mut comments = Comments::new();
    let mut layers = Layers::new(|_| None);
    for note in [Note::Running].iter().chain(&choice.notes) {
        window.take_note(choice.start, note);
    }
    each_saved(paths, choice, |record| {
        if window.take_record(&mut layers, record) {
            comments.take_from(&mut window, false);
        }
        Ok(())
    })?;
    window.take_note(choice.end, &Note::Running);
    comments.take_from(&mut window, true);
    Ok(comments)
}
