//! Steps through the records of a pcap or pcapng stream.

use std::io::{self, ErrorKind, Read};
use std::time::Duration;

use pcap_parser::{nom, parse_pcap_header};

use super::error::{Error, MAX_BLOCK};
use super::input::{Input, is_pause};
use super::pcapng::{Content, SECTION_HEADER, Section, word};
use super::remarks::{FileRemarks, PacketRemarks};

/// The magic number of the modified format in big-endian order, which the parser does not know.
const MODIFIED_BIG_ENDIAN: [u8; 4] = [0xa1, 0xb2, 0xcd, 0x34];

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
    Pcap { link_type: u16, nanos_per_tick: u64, head: usize },
    Pcapng(Section),
}

impl Format {
    #[inline(always)]
    fn read<'a>(
        &'a mut self,
        block: &'a [u8],
        big_endian: bool,
    ) -> Result<Content<'a>, &'static str> {
        match self {
            &mut Self::Pcap { link_type, nanos_per_tick, head } => {
                let word = |at| word(block, at, big_endian);
                let seconds = u64::from(word(0));
                let nanos = u64::from(word(4)) * nanos_per_tick;
                let time = Some(match u32::try_from(nanos) {
                    Ok(nanos) => Duration::new(seconds, nanos),
                    // Only a damaged record has such a fraction, and this way is slower.
                    Err(_) => Duration::from_secs(seconds) + Duration::from_nanos(nanos),
                });
                Ok(Content::Packet {
                    link_type,
                    time,
                    data: &block[head..],
                    wire_len: word(12),
                    remarks: PacketRemarks::default(),
                })
            }
            Self::Pcapng(section) => section.read(block, big_endian),
        }
    }
}

pub(crate) struct CaptureFile<'r> {
    input: Input<'r>,
    format: Format,
    big_endian: bool,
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
            big_endian: false,
            live,
            frames_elsewhere: 0,
            frames: 0,
            time: Duration::ZERO,
            first_time: None,
        };
        while let Err(error) = file.fill(24) {
            if !matches!(error, Error::Paused) {
                return Err(error);
            }
        }
        let mut head: Vec<_> = file.input.held().iter().copied().take(24).collect();
        if head.starts_with(&SECTION_HEADER) {
            return Ok(file);
        }
        let modified = head.starts_with(&MODIFIED_BIG_ENDIAN);
        if modified {
            head[2..4].copy_from_slice(&[0xc3, 0xd4]);
        }
        let header = match parse_pcap_header(&head) {
            Ok((_, header)) => header,
            Err(nom::Err::Incomplete(_)) if head.len() >= 4 => return Err(file.cut_short()),
            Err(_) => return Err(Error::NotACapture { found: describe(&head) }),
        };
        file.format = Format::Pcap {
            // The upper bits may describe a frame check sequence.
            link_type: header.network.0 as u16,
            nanos_per_tick: if header.is_nanosecond_precision() { 1 } else { 1000 },
            head: if modified || header.is_modified_format() { 24 } else { 16 },
        };
        file.big_endian = header.is_bigendian();
        file.input.consume(header.size());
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
            Format::Pcap { .. } => FileRemarks::default(),
        }
    }

    /// The time of the next packet, which is left to be read. `None` at the end, and before an error.
    pub(crate) fn peek_time(&mut self) -> Option<Duration> {
        loop {
            let size = self.fill_block().ok()??;
            let block = &self.input.held()[..size];
            match self.format.read(block, self.big_endian).ok()? {
                Content::Packet { time, .. } => return Some(time.unwrap_or(self.time)),
                Content::Note(time, _) => return Some(time),
                Content::Numbered => self.frames = self.frames.saturating_add(1),
                Content::Other => {}
            }
            self.input.consume(size);
        }
    }

    /// Reads until the next record or block is held, and returns its size; `None` at the end.
    #[inline(always)]
    fn fill_block(&mut self) -> Result<Option<usize>, Error> {
        if !self.fill(12)? {
            return if self.input.held().is_empty() { Ok(None) } else { Err(self.cut_short()) };
        }
        let held = self.input.held();
        let frames = self.frames;
        let corrupt = |reason| Error::Corrupt { frames, reason };
        let size = match self.format {
            Format::Pcap { .. }
                if word(held, 0, self.big_endian) == 0xa1b2_c3d4 && word(held, 8, false) == 0 =>
            {
                return Err(corrupt(
                    "another file begins there; keep the files apart, and join them as they are read",
                ));
            }
            Format::Pcap { head, .. } => {
                (word(held, 8, self.big_endian) as usize).saturating_add(head)
            }
            Format::Pcapng(_) => {
                if held.starts_with(&SECTION_HEADER) {
                    self.big_endian = held[8] == 0x1a;
                }
                word(held, 4, self.big_endian) as usize
            }
        };
        if size > MAX_BLOCK {
            return Err(Error::TooLarge { frames, length: size as u64 });
        }
        if !self.fill(size)? {
            return Err(self.cut_short());
        }
        Ok(Some(size))
    }

    /// Hands the next record, if it is a packet or a note, to `visit`. Returns false at the end of the file.
    #[inline(always)]
    pub(crate) fn next(&mut self, visit: &mut impl FnMut(Item<'_>)) -> Result<bool, Error> {
        let Some(size) = self.fill_block()? else { return Ok(false) };
        let frames = self.frames;
        let corrupt = |reason| Error::Corrupt { frames, reason };
        let block = &self.input.held()[..size];
        let content = self.format.read(block, self.big_endian).map_err(corrupt)?;
        if matches!(content, Content::Packet { .. } | Content::Numbered) {
            if frames.saturating_add(self.frames_elsewhere) == u32::MAX {
                return Err(corrupt("frame numbers have run out"));
            }
            self.frames += 1;
        }
        match content {
            Content::Packet { link_type, time, data, wire_len, remarks } => {
                self.time = time.unwrap_or(self.time);
                self.first_time.get_or_insert(self.time);
                let lost = (wire_len as usize).saturating_sub(data.len());
                visit(Item::Packet(Record {
                    number: self.frames + self.frames_elsewhere,
                    time: self.time,
                    link_type,
                    data,
                    lost,
                    remarks,
                }));
            }
            Content::Note(time, text) => visit(Item::Note(time, text)),
            Content::Numbered | Content::Other => {}
        }
        self.input.consume(size);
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
