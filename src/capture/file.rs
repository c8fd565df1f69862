//! Steps through the records of a pcap or pcapng stream, gzipped or not.

use std::io::{Cursor, ErrorKind, Read};
use std::time::Duration;

use flate2::read::MultiGzDecoder;
use pcap_parser::pcapng::{InterfaceDescriptionBlock, parse_block_be, parse_block_le};
use pcap_parser::{
    Block, nom, parse_pcap_frame, parse_pcap_frame_be, parse_pcap_frame_modified, parse_pcap_header,
};

use super::Error;
use super::layers::is_supported;

pub(super) const MAX_BLOCK: usize = 16 << 20;
const MAX_INTERFACES: usize = 65_536;
const SECTION_HEADER: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
const OBSOLETE_PACKET_BLOCK: u32 = 2;
const TIME_OFFSET_OPTION: u16 = 14;

/// One captured frame.
pub(crate) struct Record<'a> {
    pub(crate) number: u32,
    pub(crate) time: Duration,
    pub(super) link_type: u16,
    pub(super) data: &'a [u8],
    /// Octets that the snapshot length cut off.
    pub(super) lost: usize,
}

#[derive(Clone, Copy)]
struct Interface {
    link_type: u16,
    ticks_per_second: u64,
    offset: i64,
}

impl Interface {
    fn described(block: &InterfaceDescriptionBlock<'_>, big_endian: bool) -> Option<Self> {
        let (base, exponent) =
            (if block.if_tsresol < 0x80 { 10u64 } else { 2 }, block.if_tsresol & 0x7f);
        let offset = block.options.iter().find(|option| option.code.0 == TIME_OFFSET_OPTION);
        let offset =
            offset.and_then(|option| option.value().first_chunk().copied()).unwrap_or_default();
        Some(Self {
            link_type: block.linktype.0 as u16,
            ticks_per_second: base.checked_pow(exponent.into())?,
            offset: if big_endian {
                i64::from_be_bytes(offset)
            } else {
                i64::from_le_bytes(offset)
            },
        })
    }

    fn time(&self, high: u32, low: u32) -> Duration {
        let ticks = u64::from(high) << 32 | u64::from(low);
        let nanos = u128::from(ticks % self.ticks_per_second) * 1_000_000_000
            / u128::from(self.ticks_per_second);
        Duration::new(
            (ticks / self.ticks_per_second).saturating_add_signed(self.offset),
            nanos as u32,
        )
    }
}

enum Format {
    Pcap { link_type: u16, nanos_per_tick: u64, modified: bool },
    Pcapng(Vec<Interface>),
}

pub(crate) struct CaptureFile<'r> {
    source: Box<dyn Read + Send + 'r>,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    format: Format,
    big_endian: bool,
    frames: u32,
    time: Duration,
    first_time: Option<Duration>,
    unknown_link_type: Option<u16>,
}

impl<'r> CaptureFile<'r> {
    pub(crate) fn new(mut source: impl Read + Send + 'r) -> Result<Self, Error> {
        let mut magic = Vec::new();
        source.by_ref().take(2).read_to_end(&mut magic)?;
        let gzipped = magic == [0x1f, 0x8b];
        let source = Cursor::new(magic).chain(source);
        let mut file = Self {
            source: if gzipped { Box::new(MultiGzDecoder::new(source)) } else { Box::new(source) },
            buffer: vec![0; 1 << 17],
            start: 0,
            end: 0,
            format: Format::Pcapng(Vec::new()),
            big_endian: false,
            frames: 0,
            time: Duration::ZERO,
            first_time: None,
            unknown_link_type: None,
        };
        file.fill(24)?;
        let head = &file.buffer[..file.end];
        if head.starts_with(&SECTION_HEADER) {
            return Ok(file);
        }
        let header = match parse_pcap_header(head) {
            Ok((_, header)) => header,
            Err(nom::Err::Incomplete(_)) if head.len() >= 4 => {
                return Err(Error::CutShort { frames: 0 });
            }
            Err(_) => return Err(Error::NotACapture { found: describe(head) }),
        };
        // The upper bits may describe a frame check sequence.
        let link_type = header.network.0 as u16;
        if !is_supported(link_type) {
            return Err(Error::UnknownLinkType { link_type });
        }
        let nanos_per_tick = if header.is_nanosecond_precision() { 1 } else { 1000 };
        file.format =
            Format::Pcap { link_type, nanos_per_tick, modified: header.is_modified_format() };
        (file.big_endian, file.start) = (header.is_bigendian(), header.size());
        Ok(file)
    }

    pub(crate) fn frames(&self) -> u32 {
        self.frames
    }

    pub(crate) fn first_time(&self) -> Option<Duration> {
        self.first_time
    }

    /// Reads until `needed` octets are buffered. Returns false if the stream ends first.
    #[inline]
    fn fill(&mut self, needed: usize) -> Result<bool, Error> {
        if self.end - self.start >= needed { Ok(true) } else { self.refill(needed) }
    }

    fn refill(&mut self, needed: usize) -> Result<bool, Error> {
        if needed > MAX_BLOCK {
            return Err(Error::TooLarge { frames: self.frames, length: needed as u64 });
        }
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        self.buffer.resize(self.buffer.len().max(needed), 0);
        while self.end < needed {
            match self.source.read(&mut self.buffer[self.end..]) {
                Ok(0) => return Ok(false),
                Ok(read) => self.end += read,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                // A gzip stream that stops early.
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    return Err(self.cut_short());
                }
                Err(error) => return Err(error.into()),
            }
        }
        Ok(true)
    }

    fn cut_short(&self) -> Error {
        Error::CutShort { frames: self.frames }
    }

    fn word(&self, at: usize) -> u32 {
        word(&self.buffer[self.start..], at, self.big_endian)
    }

    /// Hands the next record, if it is a packet, to `visit`. Returns false at the end of the file.
    #[inline]
    pub(crate) fn next(&mut self, visit: impl FnOnce(&Record<'_>)) -> Result<bool, Error> {
        if !self.fill(12)? {
            return match self.unknown_link_type {
                _ if self.start < self.end => Err(self.cut_short()),
                Some(link_type) => Err(Error::UnknownLinkType { link_type }),
                None => Ok(false),
            };
        }
        let size = match self.format {
            Format::Pcap { modified, .. } => {
                (self.word(8) as usize).saturating_add(if modified { 24 } else { 16 })
            }
            Format::Pcapng(_) => {
                if self.buffer[self.start..].starts_with(&SECTION_HEADER) {
                    self.big_endian = self.buffer[self.start + 8] == 0x1a;
                }
                self.word(4) as usize
            }
        };
        if !self.fill(size)? {
            return Err(self.cut_short());
        }
        let block = &self.buffer[self.start..self.start + size];
        let frames = self.frames;
        let corrupt = |reason| Error::Corrupt { frames, reason };
        let packet = match &mut self.format {
            &mut Format::Pcap { link_type, nanos_per_tick, modified } => {
                let parsed = match (modified, self.big_endian) {
                    (true, _) => parse_pcap_frame_modified(block),
                    (false, true) => parse_pcap_frame_be(block),
                    (false, false) => parse_pcap_frame(block),
                };
                let (_, frame) = parsed.map_err(|_| corrupt("its header cannot be read"))?;
                let fraction = Duration::from_nanos(u64::from(frame.ts_usec) * nanos_per_tick);
                let time = Duration::from_secs(frame.ts_sec.into()) + fraction;
                Content::Packet {
                    link_type,
                    time: Some(time),
                    data: frame.data,
                    wire_len: frame.origlen,
                }
            }
            Format::Pcapng(interfaces) => {
                pcapng_block(block, self.big_endian, interfaces).map_err(corrupt)?
            }
        };
        if !matches!(packet, Content::Other) {
            self.frames =
                frames.checked_add(1).ok_or_else(|| corrupt("frame numbers have run out"))?;
        }
        if let Content::Packet { link_type, time, data, wire_len } = packet {
            self.time = time.unwrap_or(self.time);
            self.first_time.get_or_insert(self.time);
            if is_supported(link_type) {
                let lost = (wire_len as usize).saturating_sub(data.len());
                visit(&Record { number: self.frames, time: self.time, link_type, data, lost });
            } else {
                self.unknown_link_type = Some(link_type);
            }
        }
        self.start += size;
        Ok(true)
    }
}

enum Content<'a> {
    Packet {
        link_type: u16,
        time: Option<Duration>,
        data: &'a [u8],
        wire_len: u32,
    },
    /// No packet, but Wireshark gives it a frame number.
    Numbered,
    Other,
}

fn word(bytes: &[u8], at: usize, big_endian: bool) -> u32 {
    let octets = bytes.get(at..).and_then(|rest| rest.first_chunk().copied()).unwrap_or_default();
    if big_endian { u32::from_be_bytes(octets) } else { u32::from_le_bytes(octets) }
}

fn pcapng_block<'a>(
    bytes: &'a [u8],
    big_endian: bool,
    interfaces: &mut Vec<Interface>,
) -> Result<Content<'a>, &'static str> {
    if bytes.len() < 12 || !bytes.len().is_multiple_of(4) {
        return Err("its length is impossible");
    }
    let parsed = if big_endian { parse_block_be(bytes) } else { parse_block_le(bytes) };
    let (_, block) = parsed.map_err(|_| "its lengths or options do not add up")?;
    let packet = |interface: u32, stamp: Option<(u32, u32)>, data: Option<&'a [u8]>, wire_len| {
        let interface = interfaces
            .get(interface as usize)
            .ok_or("it names an interface that was not described")?;
        let time = stamp.map(|(high, low)| interface.time(high, low));
        Ok(Content::Packet {
            link_type: interface.link_type,
            time,
            data: data.ok_or("its packet is longer than itself")?,
            wire_len,
        })
    };
    match block {
        Block::EnhancedPacket(block) => packet(
            block.if_id,
            Some((block.ts_high, block.ts_low)),
            block.data.get(..block.caplen as usize),
            block.origlen,
        ),
        Block::SimplePacket(block) => packet(
            0,
            None,
            Some(block.data.get(..block.origlen as usize).unwrap_or(block.data)),
            block.origlen,
        ),
        Block::Unknown(_) if word(bytes, 0, big_endian) == OBSOLETE_PACKET_BLOCK => {
            let word = |at| word(bytes, at, big_endian);
            let interface = if big_endian { word(8) >> 16 } else { word(8) & 0xffff };
            let data = bytes.get(28..).and_then(|data| data.get(..word(20) as usize));
            packet(interface, Some((word(12), word(16))), data, word(24))
        }
        Block::SectionHeader(_) => {
            interfaces.clear();
            Ok(Content::Other)
        }
        Block::InterfaceDescription(_) if interfaces.len() == MAX_INTERFACES => {
            Err("it describes interface 65537")
        }
        Block::InterfaceDescription(block) => {
            interfaces.push(
                Interface::described(&block, big_endian)
                    .ok_or("its time resolution is impossible")?,
            );
            Ok(Content::Other)
        }
        Block::Custom(_) | Block::SystemdJournalExport(_) => Ok(Content::Numbered),
        _ => Ok(Content::Other),
    }
}

fn describe(head: &[u8]) -> String {
    const KNOWN: [(&[u8], &str); 5] = [
        (b"\x28\xb5\x2f\xfd", "zstd"),
        (b"\x04\x22\x4d\x18", "lz4"),
        (b"\xfd7zXZ", "xz"),
        (b"BZh", "bzip2"),
        (b"PK\x03\x04", "zip"),
    ];
    match KNOWN.iter().find(|(magic, _)| head.starts_with(magic)) {
        Some((_, name)) => format!("it is compressed with {name}; unpack it first"),
        None if head.is_empty() => "it is empty".to_owned(),
        None => format!("it begins with \"{}\"", head[..head.len().min(4)].escape_ascii()),
    }
}
