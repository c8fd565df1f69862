//! The blocks of pcapng. Those that hold secrets are never looked into.

use std::time::Duration;

use pcap_parser::Block;
use pcap_parser::pcapng::{InterfaceDescriptionBlock, parse_block_be, parse_block_le};

use super::format::{BLOCK_START, Content, Format};
use super::remarks::{COMMENT, FileRemarks, InterfaceLabel, Options, PacketRemarks};

pub(super) const SECTION_HEADER: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
/// Begins the comment of a statistics block that `mcpt extract` wrote.
pub(super) const NOTE_PREFIX: &str = "mcpt: ";
const MAX_INTERFACES: usize = 65_536;
const TIME_OFFSET_OPTION: u16 = 14;

const INTERFACE: u32 = 1;
const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
pub(super) const NAMES: u32 = 4;
const STATISTICS: u32 = 5;
const ENHANCED_PACKET: u32 = 6;
/// Journal entries, Sysdig events and custom blocks, which Wireshark counts as frames.
const NUMBERED: [u32; 6] = [9, 0x204, 0x216, 0x221, 0xbad, 0x4000_0bad];

#[inline]
fn word(bytes: &[u8], at: usize, big_endian: bool) -> u32 {
    let Some(&[a, b, c, d]) = bytes.get(at..at + 4) else { return 0 };
    let octets = [a, b, c, d];
    if big_endian { u32::from_be_bytes(octets) } else { u32::from_le_bytes(octets) }
}

#[derive(Clone, Copy)]
struct Clock {
    ticks_per_second: u64,
    offset: i64,
}

impl Clock {
    fn described(block: &InterfaceDescriptionBlock<'_>, big_endian: bool) -> Option<Self> {
        let base = if block.if_tsresol < 0x80 { 10u64 } else { 2 };
        let exponent = block.if_tsresol & 0x7f;
        let offset = block.options.iter().find(|option| option.code.0 == TIME_OFFSET_OPTION);
        let offset =
            offset.and_then(|option| option.value().first_chunk().copied()).unwrap_or_default();
        Some(Self {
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
        // A division by a constant is many times as fast, and nearly every file has one of these.
        let since_offset = match self.ticks_per_second {
            1_000_000 => Duration::from_micros(ticks),
            1_000_000_000 => Duration::from_nanos(ticks),
            other => {
                let nanos = u128::from(ticks % other) * 1_000_000_000 / u128::from(other);
                Duration::new(ticks / other, nanos as u32)
            }
        };
        let seconds = since_offset.as_secs().saturating_add_signed(self.offset);
        Duration::new(seconds, since_offset.subsec_nanos())
    }
}

/// One whole block, in the byte order of its section.
#[derive(Clone, Copy)]
struct RawBlock<'a> {
    octets: &'a [u8],
    big_endian: bool,
}

impl<'a> RawBlock<'a> {
    fn word(self, at: usize) -> u32 {
        word(self.octets, at, self.big_endian)
    }

    /// The two 16-bit numbers of a word, in the order in which they stand.
    fn halves(self, at: usize) -> [u16; 2] {
        let word = self.word(at);
        let high = (word >> 16) as u16;
        let low = word as u16;
        if self.big_endian { [high, low] } else { [low, high] }
    }

    /// From `at` to the closing length.
    fn rest(self, at: usize) -> Option<&'a [u8]> {
        self.octets.get(at..self.octets.len() - 4)
    }

    fn options(self, at: usize) -> Options<'a> {
        Options { octets: self.rest(at).unwrap_or_default(), big_endian: self.big_endian }
    }

    fn time(self, clock: Clock) -> Duration {
        clock.time(self.word(12), self.word(16))
    }
}

struct Interface {
    label: InterfaceLabel,
    link_type: u16,
    /// `None` if its description is damaged, which matters only if it has packets.
    clock: Option<Clock>,
}

const LONGER_THAN_BLOCK: &str = "its packet is longer than itself";

#[derive(Default)]
pub(super) struct Section {
    big_endian: bool,
    interfaces: Vec<Interface>,
    /// Of this section and those before it.
    pub(super) remarks: FileRemarks,
}

impl Format for Section {
    /// A section header brings its own byte order.
    #[inline]
    fn measure(&mut self, start: &[u8; BLOCK_START]) -> Result<usize, &'static str> {
        if start.starts_with(&SECTION_HEADER) {
            self.big_endian = start[8] == 0x1a;
        }
        Ok(word(start, 4, self.big_endian) as usize)
    }

    #[inline(always)]
    fn read<'a>(
        &'a mut self,
        octets: &'a [u8],
        latest: Duration,
    ) -> Result<Content<'a>, &'static str> {
        let block = RawBlock { octets, big_endian: self.big_endian };
        if octets.len() < BLOCK_START || !octets.len().is_multiple_of(4) {
            return Err("its length is impossible");
        }
        if block.word(octets.len() - 4) != block.word(4) {
            return Err("its two lengths differ");
        }
        match block.word(0) {
            ENHANCED_PACKET => self.packet(block, block.word(8)),
            OBSOLETE_PACKET => self.packet(block, block.halves(8)[0].into()),
            SIMPLE_PACKET => self.simple_packet(block, latest),
            INTERFACE => self.describe_interface(block).map(|()| Content::Other),
            STATISTICS => {
                self.remarks.take_statistics(block.word(8), block.options(20));
                Ok(self.note(block).unwrap_or(Content::Other))
            }
            NAMES => {
                self.remarks.take_names(block.options(8));
                Ok(Content::Other)
            }
            other if NUMBERED.contains(&other) => Ok(Content::Numbered),
            _ => {
                if octets.starts_with(&SECTION_HEADER) {
                    self.interfaces.clear();
                    self.remarks.take_comments(block.options(24));
                }
                Ok(Content::Other)
            }
        }
    }
}

impl Section {
    fn interface(&self, number: u32) -> Result<&Interface, &'static str> {
        let described = self.interfaces.get(number as usize);
        described.ok_or("it names an interface that was not described")
    }

    #[inline(always)]
    fn packet<'a>(
        &'a self,
        block: RawBlock<'a>,
        interface: u32,
    ) -> Result<Content<'a>, &'static str> {
        let &Interface { link_type, clock, ref label } = self.interface(interface)?;
        let clock = clock.ok_or("the description of its interface cannot be read")?;
        let data = block.rest(28).and_then(|rest| rest.get(..block.word(20) as usize));
        let data = data.ok_or(LONGER_THAN_BLOCK)?;
        Ok(Content::Packet {
            link_type,
            time: block.time(clock),
            data,
            wire_len: block.word(24),
            remarks: PacketRemarks {
                interface: Some(label),
                options: block.options(28 + data.len().next_multiple_of(4)),
            },
        })
    }

    /// It has no time of its own, and no length but that on the wire.
    fn simple_packet<'a>(
        &self,
        block: RawBlock<'a>,
        time: Duration,
    ) -> Result<Content<'a>, &'static str> {
        let link_type = self.interface(0)?.link_type;
        let wire_len = block.word(8);
        let padded = block.rest(12).ok_or(LONGER_THAN_BLOCK)?;
        let data = padded.get(..wire_len as usize).unwrap_or(padded);
        Ok(Content::Packet { link_type, time, data, wire_len, remarks: PacketRemarks::default() })
    }

    fn describe_interface(&mut self, block: RawBlock<'_>) -> Result<(), &'static str> {
        if self.interfaces.len() == MAX_INTERFACES {
            return Err("it describes interface 65537");
        }
        let RawBlock { octets, big_endian } = block;
        let parsed = if big_endian { parse_block_be(octets) } else { parse_block_le(octets) };
        let clock = match parsed {
            Ok((_, Block::InterfaceDescription(found))) => Clock::described(&found, big_endian),
            _ => None,
        };
        self.interfaces.push(Interface {
            label: InterfaceLabel::read(block.options(16)),
            link_type: block.halves(8)[0],
            clock,
        });
        Ok(())
    }

    /// The comment of a statistics block, if `mcpt extract` wrote it.
    fn note<'a>(&self, block: RawBlock<'a>) -> Option<Content<'a>> {
        let [COMMENT, length] = block.halves(20) else { return None };
        let comment = block.rest(24)?.get(..length.into())?;
        let text = str::from_utf8(comment).ok()?.strip_prefix(NOTE_PREFIX)?;
        let clock = self.interface(block.word(8)).ok()?.clock?;
        Some(Content::Note(block.time(clock), text))
    }
}
