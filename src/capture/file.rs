//! Steps through the records of a pcap or pcapng stream.

use std::io::{self, ErrorKind, Read};
use std::time::Duration;

use pcap_parser::nom;

use super::error::{Error, MAX_BLOCK};
use super::format::{BLOCK_START, Content, Format};
use super::input::{Input, is_pause};
use super::pcap::{FILE_HEADER, Pcap};
use super::pcapng::{SECTION_HEADER, Section};
use super::remarks::{FileRemarks, PacketRemarks};

/// One captured frame.
#[derive(Clone, Copy, Default)]
pub(crate) struct Record<'a> {
    pub(crate) number: u32,
    pub(crate) time: Duration,
    pub(crate) link_type: u16,
    pub(crate) data: &'a [u8],
    /// Octets that the snapshot length cut off.
    pub(crate) lost: usize,
    pub(crate) remarks: PacketRemarks<'a>,
}

pub(crate) enum Item<'a> {
    Packet(Record<'a>),
    /// What `mcpt extract` has noted for this time.
    Note(Duration, &'a str),
    /// Nothing was captured until this time, since a file is missing.
    Gap(Duration),
}

impl Item<'_> {
    pub(crate) fn time(&self) -> Duration {
        match self {
            Self::Packet(record) => record.time,
            Self::Note(time, _) | Self::Gap(time) => *time,
        }
    }
}

enum AnyFormat {
    Pcap(Pcap),
    Pcapng(Section),
}

impl AnyFormat {
    fn get(&mut self) -> &mut dyn Format {
        match self {
            Self::Pcap(pcap) => pcap,
            Self::Pcapng(section) => section,
        }
    }
}

/// How far a file has been read.
#[derive(Default)]
pub(crate) struct Progress {
    /// How many frames other files of the same capture have had so far.
    pub(crate) frames_elsewhere: u32,
    /// The number in this file, and the time, of the latest frame.
    pub(crate) frames: u32,
    pub(crate) time: Duration,
    /// The latest time that a note was given.
    noted: Duration,
    pub(crate) first_time: Option<Duration>,
}

impl Progress {
    /// Counts a frame, and returns its number in the capture.
    #[inline(always)]
    fn count(&mut self) -> Result<u32, Error> {
        let number = u64::from(self.frames) + u64::from(self.frames_elsewhere) + 1;
        let number = number.try_into().map_err(|_| self.corrupt("frame numbers have run out"))?;
        self.frames += 1;
        Ok(number)
    }

    fn corrupt(&self, reason: &'static str) -> Error {
        Error::Corrupt { frames: self.frames, reason }
    }

    /// Visits the whole blocks that `held` begins with. Returns how many octets are left.
    #[inline(always)]
    fn pass(
        &mut self,
        format: &mut impl Format,
        mut held: &[u8],
        mut visit: impl FnMut(Item<'_>) -> bool,
    ) -> Result<usize, Error> {
        while let Some((block, after)) = format.split(held) {
            held = after;
            let content = format.read(block, self.time).map_err(|reason| self.corrupt(reason))?;
            let wants_more = match content {
                Content::Packet { link_type, time, data, wire_len, remarks } => {
                    let number = self.count()?;
                    self.time = time;
                    self.first_time.get_or_insert(time);
                    let lost = (wire_len as usize).saturating_sub(data.len());
                    visit(Item::Packet(Record { number, time, link_type, data, lost, remarks }))
                }
                Content::Note(time, text) => {
                    // A tool that copies the file may move it to the end, which is no step of the clock.
                    self.noted = self.noted.max(self.time).max(time);
                    visit(Item::Note(self.noted, text))
                }
                Content::Numbered => {
                    self.count()?;
                    true
                }
                Content::Other => true,
            };
            if !wants_more {
                break;
            }
        }
        Ok(held.len())
    }
}

pub(crate) struct CaptureFile<'r> {
    input: Input<'r>,
    format: AnyFormat,
    live: bool,
    pub(crate) progress: Progress,
}

impl<'r> CaptureFile<'r> {
    pub(crate) fn new(source: impl Read + Send + 'r, live: bool) -> Result<Self, Error> {
        let mut file = Self {
            input: Input::new(source, live)?,
            format: AnyFormat::Pcapng(Section::default()),
            live,
            progress: Progress::default(),
        };
        while let Err(error) = file.fill(FILE_HEADER) {
            if !matches!(error, Error::Paused) {
                return Err(error);
            }
        }
        let head = file.input.held();
        if head.starts_with(&SECTION_HEADER) {
            return Ok(file);
        }
        file.format = match Pcap::of_header(head) {
            Ok(pcap) => AnyFormat::Pcap(pcap),
            Err(nom::Err::Incomplete(_)) if head.len() >= 4 => return Err(file.cut_short()),
            Err(_) => return Err(Error::NotACapture { found: describe(head) }),
        };
        file.input.consume(FILE_HEADER);
        Ok(file)
    }

    #[inline]
    fn fill(&mut self, needed: usize) -> Result<bool, Error> {
        self.input.fill(needed).map_err(|error| self.explain(error))
    }

    #[cold]
    fn explain(&self, error: io::Error) -> Error {
        match error.kind() {
            _ if self.live && is_pause(&error) => Error::Paused,
            // A compressed stream that stops early.
            ErrorKind::UnexpectedEof => self.cut_short(),
            _ => error.into(),
        }
    }

    fn cut_short(&self) -> Error {
        Error::CutShort { frames: self.progress.frames }
    }

    pub(crate) fn take_remarks(&mut self) -> FileRemarks {
        match &mut self.format {
            AnyFormat::Pcapng(section) => std::mem::take(&mut section.remarks),
            AnyFormat::Pcap(_) => FileRemarks::default(),
        }
    }

    /// The time of the next packet, which is left to be read. `None` at the end, and before an error.
    pub(crate) fn peek_time(&mut self) -> Option<Duration> {
        loop {
            let size = self.fill_block().ok()??;
            let block = &self.input.held()[..size];
            match self.format.get().read(block, self.progress.time).ok()? {
                Content::Packet { time, .. } | Content::Note(time, _) => return Some(time),
                Content::Numbered => {
                    self.progress.count().ok()?;
                }
                Content::Other => {}
            }
            self.input.consume(size);
        }
    }

    /// Reads until the next record or block is held, and returns its size; `None` at the end.
    fn fill_block(&mut self) -> Result<Option<usize>, Error> {
        self.fill(BLOCK_START)?;
        let held = self.input.held();
        let Some(start) = held.first_chunk() else {
            return if held.is_empty() { Ok(None) } else { Err(self.cut_short()) };
        };
        let frames = self.progress.frames;
        let size =
            self.format.get().measure(start).map_err(|reason| Error::Corrupt { frames, reason })?;
        if size > MAX_BLOCK {
            return Err(Error::TooLarge { frames, length: size as u64 });
        }
        if !self.fill(size)? {
            return Err(self.cut_short());
        }
        Ok(Some(size))
    }

    /// Hands packets and notes to `visit`, while it asks for more and the buffer has them whole.
    /// Returns false at the end of the file.
    #[inline(always)]
    pub(crate) fn read_on(&mut self, visit: impl FnMut(Item<'_>) -> bool) -> Result<bool, Error> {
        let has_block = self.format.get().split(self.input.held()).is_some();
        if !has_block && self.fill_block()?.is_none() {
            return Ok(false);
        }
        // Each format gets a loop of its own, which never asks for the format again.
        let left = match &mut self.format {
            AnyFormat::Pcap(pcap) => self.progress.pass(pcap, self.input.held(), visit),
            AnyFormat::Pcapng(section) => self.progress.pass(section, self.input.held(), visit),
        };
        self.input.consume_all_but(left?);
        Ok(true)
    }
}

fn describe(head: &[u8]) -> String {
    const KNOWN: [(&[u8], &str); 3] =
        [(b"\xfd7zXZ", "xz"), (b"BZh", "bzip2"), (b"PK\x03\x04", "zip")];
    match KNOWN.iter().find(|(magic, _)| head.starts_with(magic)) {
        Some((_, name)) => format!("it is compressed with {name}; unpack it first"),
        None if head.is_empty() => "it is empty".to_owned(),
        None => format!("it begins with \"{}\"", head[..head.len().min(4)].escape_ascii()),
    }
}
