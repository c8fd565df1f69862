//! The blocks of pcapng. Only those that give packets, or their numbers, are looked into.

use std::time::Duration;

use pcap_parser::Block;
use pcap_parser::pcapng::{InterfaceDescriptionBlock, parse_block_be, parse_block_le};

pub(super) const SECTION_HEADER: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
/// Begins the comment of a statistics block that `mcpt extract` wrote.
pub(super) const NOTE_PREFIX: &str = "mcpt: ";
const COMMENT_OPTION: u16 = 1;
const MAX_INTERFACES: usize = 65_536;
const TIME_OFFSET_OPTION: u16 = 14;

const INTERFACE: u32 = 1;
const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
const STATISTICS: u32 = 5;
const ENHANCED_PACKET: u32 = 6;
/// Journal entries, Sysdig events and custom blocks, which Wireshark counts as frames.
const NUMBERED: [u32; 6] = [9, 0x204, 0x216, 0x221, 0xbad, 0x4000_0bad];

pub(super) enum Content<'a> {
    Packet { link_type: u16, time: Option<Duration>, data: &'a [u8], wire_len: u32 },
    Note(Duration, &'a str),
    Numbered,
    Other,
}

#[inline]
pub(super) fn word(bytes: &[u8], at: usize, big_endian: bool) -> u32 {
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
        let nanos = u128::from(ticks % self.ticks_per_second) * 1_000_000_000
            / u128::from(self.ticks_per_second);
        Duration::new(
            (ticks / self.ticks_per_second).saturating_add_signed(self.offset),
            nanos as u32,
        )
    }
}

/// The interfaces of the current section. Damage to one matters only if it has packets.
#[derive(Default)]
pub(super) struct Section(Vec<(u16, Option<Clock>)>);

impl Section {
    pub(super) fn read<'a>(
        &mut self,
        block: &'a [u8],
        big_endian: bool,
    ) -> Result<Content<'a>, &'static str> {
        let word = |at| word(block, at, big_endian);
        let first_half = |at| (if big_endian { word(at) >> 16 } else { word(at) }) as u16;
        if block.len() < 12 || !block.len().is_multiple_of(4) {
            return Err("its length is impossible");
        }
        if word(block.len() - 4) != word(4) {
            return Err("its two lengths differ");
        }
        let body = &block[..block.len() - 4];
        let packet = |interface: u32, stamped: bool, data: Option<&'a [u8]>, wire_len| {
            let described = self
                .0
                .get(interface as usize)
                .ok_or("it names an interface that was not described");
            let &(link_type, clock) = described?;
            let time = match clock {
                None if stamped => return Err("the description of its interface cannot be read"),
                _ => clock.filter(|_| stamped).map(|clock| clock.time(word(12), word(16))),
            };
            let data = data.ok_or("its packet is longer than itself")?;
            Ok(Content::Packet { link_type, time, data, wire_len })
        };
        let data = || body.get(28..)?.get(..word(20) as usize);
        match word(0) {
            ENHANCED_PACKET => return packet(word(8), true, data(), word(24)),
            OBSOLETE_PACKET => return packet(first_half(8).into(), true, data(), word(24)),
            SIMPLE_PACKET => {
                let data = body.get(12..).map(|data| data.get(..word(8) as usize).unwrap_or(data));
                return packet(0, false, data, word(8));
            }
            INTERFACE if self.0.len() == MAX_INTERFACES => {
                return Err("it describes interface 65537");
            }
            INTERFACE => {
                let clock =
                    match if big_endian { parse_block_be(block) } else { parse_block_le(block) } {
                        Ok((_, Block::InterfaceDescription(found))) => {
                            Clock::described(&found, big_endian)
                        }
                        _ => None,
                    };
                self.0.push((first_half(8), clock));
            }
            STATISTICS if first_half(20) == COMMENT_OPTION => {
                let length = if big_endian { word(20) as u16 } else { (word(20) >> 16) as u16 };
                let comment = body.get(24..).and_then(|rest| rest.get(..length.into()));
                let text =
                    comment.and_then(|text| str::from_utf8(text).ok()?.strip_prefix(NOTE_PREFIX));
                let clock = self.0.get(word(8) as usize).and_then(|&(_, clock)| clock);
                if let Some((clock, text)) = clock.zip(text) {
                    return Ok(Content::Note(clock.time(word(12), word(16)), text));
                }
            }
            other if NUMBERED.contains(&other) => return Ok(Content::Numbered),
            _ if block.starts_with(&SECTION_HEADER) => self.0.clear(),
            _ => {}
        }
        Ok(Content::Other)
    }
}
