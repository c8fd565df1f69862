//! The records of classic pcap.

use std::time::Duration;

use pcap_parser::{nom, parse_pcap_header};

use super::format::{BLOCK_START, Content, Format};
use super::remarks::PacketRemarks;

pub(super) const FILE_HEADER: usize = 24;
const MAGIC: u32 = 0xa1b2_c3d4;
/// The magic number of the modified format in big-endian order, which the parser does not know.
const MODIFIED_BIG_ENDIAN: [u8; 4] = [0xa1, 0xb2, 0xcd, 0x34];
const RECORD_HEADER: u8 = 16;
const MODIFIED_RECORD_HEADER: u8 = 24;

#[derive(Clone, Copy)]
pub(super) struct Pcap {
    link_type: u16,
    nanos_per_tick: u32,
    record_header: u8,
    big_endian: bool,
}

impl Pcap {
    pub(super) fn of_header(start: &[u8]) -> Result<Self, nom::Err<()>> {
        let mut octets = start[..start.len().min(FILE_HEADER)].to_vec();
        let modified = octets.starts_with(&MODIFIED_BIG_ENDIAN);
        if modified {
            octets[..4].copy_from_slice(&MAGIC.to_be_bytes());
        }
        let (_, header) = parse_pcap_header(&octets).map_err(|error| error.map(drop))?;
        let modified = modified || header.is_modified_format();
        Ok(Self {
            // The upper bits may describe a frame check sequence.
            link_type: header.network.0 as u16,
            nanos_per_tick: if header.is_nanosecond_precision() { 1 } else { 1000 },
            record_header: if modified { MODIFIED_RECORD_HEADER } else { RECORD_HEADER },
            big_endian: header.is_bigendian(),
        })
    }

    #[inline(always)]
    fn words<const COUNT: usize>(&self, octets: &[u8]) -> Option<[u32; COUNT]> {
        let words = octets.as_chunks().0.first_chunk()?.map(u32::from_le_bytes);
        Some(if self.big_endian { swapped(words) } else { words })
    }
}

#[cold]
fn swapped<const COUNT: usize>(words: [u32; COUNT]) -> [u32; COUNT] {
    words.map(u32::swap_bytes)
}

impl Format for Pcap {
    #[inline(always)]
    fn measure(&mut self, start: &[u8; BLOCK_START]) -> Result<usize, &'static str> {
        match self.words(start).unwrap_or_default() {
            [MAGIC, _, 0] => Err(
                "another file begins there; keep the files apart, and join them as they are read",
            ),
            [_, _, captured] => Ok((captured as usize).saturating_add(self.record_header.into())),
        }
    }

    #[inline(always)]
    fn read<'a>(&'a mut self, record: &'a [u8], _: Duration) -> Result<Content<'a>, &'static str> {
        let [seconds, ticks, _, wire_len] = self.words(record).ok_or("its length is impossible")?;
        let seconds = u64::from(seconds);
        let nanos = u64::from(ticks) * u64::from(self.nanos_per_tick);
        let time = match nanos {
            ..1_000_000_000 => Duration::new(seconds, nanos as u32),
            // Only a damaged record has such a fraction, and this way is slower.
            _ => Duration::from_secs(seconds) + Duration::from_nanos(nanos),
        };
        Ok(Content::Packet {
            link_type: self.link_type,
            time,
            data: &record[self.record_header.into()..],
            wire_len,
            remarks: PacketRemarks::default(),
        })
    }
}
