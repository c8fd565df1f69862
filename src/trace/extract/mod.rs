//! Saves calls as a pcapng file of their own.
//!
//! A frame's call may show only much later, so the capture is read in turn for the calls'
//! floor control, for their other frames, for the comments, and to copy. Memory follows what is saved.

mod comments;
mod notes;
mod selection;
mod survey;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

pub(super) use notes::Note;

use super::source::{Source, is_stream, shown};
use super::window::Window;
use super::{Error, Options, Reader};
use crate::capture::{Item, Layers, Record, Writer};
use crate::sip::{Follower, Learnt};
use comments::Comments;
use selection::{LONGEST_TRANSACTION, Selection};
use survey::Survey;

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
#[derive(Clone, Debug)]
#[must_use]
pub struct Extract {
    calls: Vec<u32>,
    with_media: bool,
    with_decrypted_text: bool,
}

/// What was saved.
#[derive(Debug)]
#[non_exhaustive]
pub struct Saved {
    /// How many frames the new file has.
    pub frames: u64,
    /// The first of them whose SIP holds an access token.
    pub access_token_in: Option<u32>,
    /// The comments lack their text, since it would give away what was decrypted.
    pub lacks_text: bool,
    /// Why the capture could not be read whole.
    pub error: Option<Error>,
}

/// The frames to save, and what the rest of the capture showed of them.
struct Choice {
    frames: BTreeSet<u32>,
    notes: Vec<Note>,
    start: Duration,
    end: Duration,
}

impl Extract {
    /// The calls with these numbers, with their SIP and RTP.
    pub fn calls(numbers: impl IntoIterator<Item = u32>) -> Self {
        Self { calls: numbers.into_iter().collect(), with_media: true, with_decrypted_text: false }
    }

    /// Leaves the RTP out.
    pub fn without_media(self) -> Self {
        Self { with_media: false, ..self }
    }

    /// Lets the comments say what encrypted messages hold. The packets stay as they are.
    pub fn with_decrypted_text(self) -> Self {
        Self { with_decrypted_text: true, ..self }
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
        let (survey, error) = self.survey(&paths, options.clone())?;
        let mut choice = self.choose(&paths, &survey)?;
        let mut comments = comment(&paths, &choice, options.clone())?;
        let lost_names = comments.unnamed.iter().filter_map(|ends| survey.users.get(ends)?.clone());
        let mut lost_names: Vec<Note> = lost_names.collect();
        if !lost_names.is_empty() {
            choice.notes.append(&mut lost_names);
            comments = comment(&paths, &choice, options)?;
        }
        let lacks_text = comments.has_decrypted && !self.with_decrypted_text;
        let access_token_in = self.copy(&paths, &choice, &comments.finish(!lacks_text), out)?;
        Ok(Saved { frames: choice.frames.len() as u64, access_token_in, lacks_text, error })
    }

    fn survey(
        &self,
        paths: &[PathBuf],
        options: Options,
    ) -> Result<(Survey, Option<Error>), Error> {
        let mut survey = Survey::new(&self.calls);
        let mut reader = Reader::join(paths, options)?;
        let mut error = None;
        for frame in reader.by_ref() {
            match frame {
                Ok(frame) => survey.take(&frame),
                Err(cause) => error = Some(cause),
            }
        }
        match survey.finish(reader.unserved_calls()) {
            None => Ok((survey, error)),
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

    fn choose(&self, paths: &[PathBuf], survey: &Survey) -> Result<Choice, Error> {
        let mut source = Source::join(paths)?;
        let mut layers = Layers::new(|_| false);
        let mut selection = Selection::new(survey, self.with_media);
        let last_frame = survey.frames.last().copied().unwrap_or(0);
        let mut start = None;
        let mut end = Duration::ZERO;
        let mut take = |item: Item<'_>| {
            end = item.time();
            start.get_or_insert(end);
            match item {
                Item::Note(_, text) => selection.take_note(&Note::read(text)),
                Item::Packet(record) => {
                    layers.unwrap(&record, &mut |segment, _| {
                        selection.take(segment);
                        true
                    });
                    if let Some(fragments) = layers.take_joined_frames() {
                        selection.note_fragments(record.number, fragments);
                    }
                }
            }
        };
        while source.next(&mut take)? {
            if source.file.frames > last_frame
                && source.file.time > survey.end() + LONGEST_TRANSACTION
            {
                break;
            }
        }
        let Selection { frames, notes, .. } = selection;
        Ok(Choice { frames, notes, start: start.unwrap_or_default(), end })
    }

    /// Returns the first frame with an access token.
    fn copy(
        &self,
        paths: &[PathBuf],
        choice: &Choice,
        comments: &BTreeMap<u32, Vec<String>>,
        out: impl Write,
    ) -> Result<Option<u32>, Error> {
        let numbers: Vec<_> = self.calls.iter().map(u32::to_string).collect();
        let title = format!(
            "MCPTT, saved from a larger capture, in which it is call {}",
            numbers.join(", ")
        );
        let mut writer = Writer::new(out, &title)?;
        let mut layers = Layers::new(|_| false);
        let mut sip = Follower::with_log();
        let mut token_in = None;
        let mut link_type = None;
        each_chosen(paths, choice, |record| {
            if link_type.replace(record.link_type).is_none() {
                for note in [Note::Running].iter().chain(&choice.notes) {
                    writer.note(record.link_type, choice.start, &note.to_string())?;
                }
            }
            layers.unwrap(record, &mut |segment, _| {
                sip.take(&segment.envelope, segment.transport, segment.payload, &mut |learnt| {
                    if matches!(learnt, Learnt::Message(message) if message.has_access_token) {
                        token_in.get_or_insert(record.number);
                    }
                })
            });
            writer.packet(record, comments.get(&record.number).map_or(&[], Vec::as_slice))
        })?;
        if let Some(link_type) = link_type {
            writer.note(link_type, choice.end, &Note::Running.to_string())?;
        }
        writer.finish()?;
        Ok(token_in)
    }
}

/// Gives `visit` the chosen records, numbered from 1.
fn each_chosen(
    paths: &[PathBuf],
    choice: &Choice,
    mut visit: impl FnMut(&Record<'_>) -> io::Result<()>,
) -> Result<(), Error> {
    let mut source = Source::join(paths)?;
    for (number, &wanted) in (1..).zip(&choice.frames) {
        let mut visited = None;
        while visited.is_none() {
            let goes_on = source.next(|item| match item {
                Item::Packet(record) if record.number == wanted => {
                    visited = Some(visit(&Record { number, ..record }));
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
    let mut window = Window::new(options.window(usize::MAX));
    let mut layers = Layers::new(|_| false);
    for note in [Note::Running].iter().chain(&choice.notes) {
        window.take_note(choice.start, note);
    }
    each_chosen(paths, choice, |record| {
        window.take_record(&mut layers, record);
        Ok(())
    })?;
    window.take_note(choice.end, &Note::Running);
    let mut comments = Comments::new();
    while let Some(frame) = window.release() {
        comments.take(&frame);
    }
    Ok(comments)
}
