//! The records of classic pcap.

use std::time::Duration;

use pcap_parser::{nom, parse_pcap_header};

use super::pcapng::{BLOCK_START, Content, word};
use super::remarks::PacketRemarks;

pub(super) const FILE_HEADER: usize = 24;
const MAGIC: u32 = 0xa1b2_c3d4;
/// The magic number of the modified format in big-endian order, which the parser does not know.
const MODIFIED_BIG_ENDIAN: [u8; 4] = [0xa1, 0xb2, 0xcd, 0x34];
const RECORD_HEADER: usize = 16;
const MODIFIED_RECORD_HEADER: usize = 24;

#[derive(Clone, Copy)]
pub(super) struct Pcap {
    link_type: u16,
    nanos_per_tick: u32,
    record_header: usize,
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
    pub(super) fn measure(&self, start: &[u8; BLOCK_START]) -> Result<usize, &'static str> {
        let captured = word(start, 8, self.big_endian);
        if captured == 0 && word(start, 0, self.big_endian) == MAGIC {
            return Err(
                "another file begins there; keep the files apart, and join them as they are read",
            );
        }
        Ok((captured as usize).saturating_add(self.record_header))
    }

    #[inline(always)]
    pub(super) fn read<'a>(&self, record: &'a [u8]) -> Result<Content<'a>, &'static str> {
        let header = record.first_chunk::<RECORD_HEADER>().ok_or("its length is impossible")?;
        let word = |at| word(header, at, self.big_endian);
        let seconds = u64::from(word(0));
        let nanos = u64::from(word(4)) * u64::from(self.nanos_per_tick);
        let time = match nanos {
            ..1_000_000_000 => Duration::new(seconds, nanos as u32),
            // Only a damaged record has such a fraction, and this way is slower.
            _ => Duration::from_secs(seconds) + Duration::from_nanos(nanos),
        };
        Ok(Content::Packet {
            link_type: self.link_type,
            time,
            data: &record[self.record_header..],
            wire_len: word(12),
            remarks: PacketRemarks::default(),
        })
    }
}
