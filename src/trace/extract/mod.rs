//! Saves calls as a pcapng file of their own.
//!
//! A frame's call may show only much later, so the capture is read in turn for the calls'
//! floor control, for their other frames, for the comments, and to copy. Memory follows what is saved.

mod comments;
mod copy;
mod legs;
mod notes;
mod selection;
mod survey;

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

pub(super) use notes::{Neighbour, Note};

use super::source::{Source, is_stream, shown};
use super::window::Window;
use super::{Error, Options, Reader};
use crate::analysis::Call;
use crate::capture::{FileRemarks, Item, Layers, Record};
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
    /// The first of them that holds an access token, or a part of a SIP message with one.
    pub access_token_in: Option<u32>,
    /// The comments lack their text, since it would give away what was decrypted.
    pub lacks_text: bool,
    /// As [`Reader::notices`], of the whole capture.
    pub notices: Vec<String>,
    /// Why the capture could not be read whole.
    pub error: Option<Error>,
}

/// What the first reading gives.
struct Surveyed {
    survey: Survey,
    remarks: FileRemarks,
    notices: Vec<String>,
    error: Option<Error>,
}

/// The frames to save, and what the rest of the capture showed of them.
struct Choice {
    frames: BTreeSet<u32>,
    /// Those that have a part of a message with an access token, by their new numbers.
    token_frames: BTreeSet<u32>,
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
        let Surveyed { survey, mut remarks, notices, error } =
            self.survey(&paths, options.clone())?;
        let mut choice = self.choose(&paths, &survey)?;
        let mut comments = comment(&paths, &choice, options.clone())?;
        let lost_names = comments.unnamed.iter().filter_map(|ends| survey.users.get(ends)?.clone());
        let mut lost_names: Vec<Note> = lost_names.collect();
        if !lost_names.is_empty() {
            choice.notes.append(&mut lost_names);
            comments = comment(&paths, &choice, options)?;
        }
        let is_wanted = |call: &Call| {
            survey
                .calls
                .values()
                .any(|wanted| call.key.is_some_and(|key| wanted.sessions.contains(&key)))
        };
        let neighbours = comments.unserved.iter().filter(|call| !is_wanted(call));
        choice.notes.extend(neighbours.map(|call| Note::Neighbour(Neighbour::of(call))));
        let lacks_text = comments.has_decrypted && !self.with_decrypted_text;
        remarks.comments.push(self.title());
        let access_token_in =
            copy::write(&paths, &choice, &remarks, comments.finish(!lacks_text), out)?;
        Ok(Saved {
            frames: choice.frames.len() as u64,
            access_token_in,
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
            None => Ok(Surveyed {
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
                Item::Gap(_) => {}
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
            if source.frames() > last_frame && source.time() > survey.end() + LONGEST_TRANSACTION {
                break;
            }
        }
        let Selection { frames, notes, token_frames, .. } = selection;
        let with_token = (1..).zip(&frames).filter(|(_, frame)| token_frames.contains(frame));
        let token_frames = with_token.map(|(number, _)| number).collect();
        Ok(Choice { frames, token_frames, notes, start: start.unwrap_or_default(), end })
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
    comments.unserved = window.unserved_calls();
    while let Some(frame) = window.release() {
        comments.take(&frame);
    }
    Ok(comments)
}
