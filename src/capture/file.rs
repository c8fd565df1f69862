//! Steps through the records of a pcap or pcapng stream.

use std::io::{self, ErrorKind, Read};
use std::time::Duration;

use pcap_parser::nom;

use super::error::{Error, MAX_BLOCK};
use super::input::{Input, is_pause};
use super::pcap::{FILE_HEADER, Pcap};
use super::pcapng::{BLOCK_START, Content, SECTION_HEADER, Section};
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

enum Format {
    Pcap(Pcap),
    Pcapng(Section),
}

impl Format {
    /// The size of the record or block that begins so.
    #[inline(always)]
    fn measure(&mut self, start: &[u8; BLOCK_START]) -> Result<usize, &'static str> {
        match self {
            Self::Pcap(pcap) => pcap.measure(start),
            Self::Pcapng(section) => Ok(section.measure(start)),
        }
    }

    /// The first record or block, if it is whole and has a sound size, and what follows it.
    #[inline(always)]
    fn split<'a>(&mut self, held: &'a [u8]) -> Option<(&'a [u8], &'a [u8])> {
        held.split_at_checked(self.measure(held.first_chunk()?).ok()?)
    }

    #[inline(always)]
    fn read<'a>(
        &'a mut self,
        block: &'a [u8],
        latest: Duration,
    ) -> Result<Content<'a>, &'static str> {
        match self {
            Self::Pcap(pcap) => pcap.read(block),
            Self::Pcapng(section) => section.read(block, latest),
        }
    }
}

pub(crate) struct CaptureFile<'r> {
    input: Input<'r>,
    format: Format,
    live: bool,
    /// How many frames other files of the same capture have had so far.
    pub(crate) frames_elsewhere: u32,
    /// The number in this file, and the time, of the latest frame.
    pub(crate) frames: u32,
    pub(crate) time: Duration,
    pub(crate) first_time: Option<Duration>,
}

impl<'r> CaptureFile<'r> {
    pub(crate) fn new(source: impl Read + Send + 'r, live: bool) -> Result<Self, Error> {
        let mut file = Self {
            input: Input::new(source, live)?,
            format: Format::Pcapng(Section::default()),
            live,
            frames_elsewhere: 0,
            frames: 0,
            time: Duration::ZERO,
            first_time: None,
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
            Ok(pcap) => Format::Pcap(pcap),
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
        Error::CutShort { frames: self.frames }
    }

    pub(crate) fn take_remarks(&mut self) -> FileRemarks {
        match &mut self.format {
            Format::Pcapng(section) => std::mem::take(&mut section.remarks),
            Format::Pcap(_) => FileRemarks::default(),
        }
    }

    /// The time of the next packet, which is left to be read. `None` at the end, and before an error.
    pub(crate) fn peek_time(&mut self) -> Option<Duration> {
        loop {
            let size = self.fill_block().ok()??;
            let block = &self.input.held()[..size];
            match self.format.read(block, self.time).ok()? {
                Content::Packet { time, .. } | Content::Note(time, _) => return Some(time),
                Content::Numbered => self.frames = self.frames.saturating_add(1),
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
        let frames = self.frames;
        let size =
            self.format.measure(start).map_err(|reason| Error::Corrupt { frames, reason })?;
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
    pub(crate) fn read_on(
        &mut self,
        mut visit: impl FnMut(Item<'_>) -> bool,
    ) -> Result<bool, Error> {
        if self.format.split(self.input.held()).is_none() && self.fill_block()?.is_none() {
            return Ok(false);
        }
        let mut rest = self.input.held();
        while let Some((block, after)) = self.format.split(rest) {
            rest = after;
            let frames = self.frames;
            let corrupt = |reason| Error::Corrupt { frames, reason };
            let content = self.format.read(block, self.time).map_err(corrupt)?;
            let mut number = 0;
            if matches!(content, Content::Packet { .. } | Content::Numbered) {
                let next = frames.saturating_add(self.frames_elsewhere).checked_add(1);
                number = next.ok_or_else(|| corrupt("frame numbers have run out"))?;
                self.frames = frames + 1;
            }
            let wants_more = match content {
                Content::Packet { link_type, time, data, wire_len, remarks } => {
                    self.time = time;
                    self.first_time.get_or_insert(time);
                    let lost = (wire_len as usize).saturating_sub(data.len());
                    visit(Item::Packet(Record { number, time, link_type, data, lost, remarks }))
                }
                Content::Note(time, text) => visit(Item::Note(time, text)),
                Content::Numbered | Content::Other => true,
            };
            if !wants_more {
                break;
            }
        }
        self.input.consume_all_but(rest.len());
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
