//! Writes pcapng, with an interface for each link type and times in nanoseconds.

use std::io::{self, Write};
use std::time::Duration;

use pcap_parser::pcapng::{
    EnhancedPacketBlock, InterfaceDescriptionBlock, InterfaceStatisticsBlock, OptionCode,
    PcapNGOption, SectionHeaderBlock,
};
use pcap_parser::{Linktype, ToVec};

use super::file::Record;
use super::pcapng::NOTE_PREFIX;

const NANOSECONDS: u8 = 9;
/// An option has a length of 16 bits.
const LONGEST_COMMENT: usize = 60_000;

pub(crate) struct Writer<W> {
    out: W,
    link_types: Vec<u16>,
}

fn option(code: OptionCode, text: &str) -> PcapNGOption<'_> {
    let end = (0..=LONGEST_COMMENT.min(text.len())).rfind(|&at| text.is_char_boundary(at));
    let value = &text.as_bytes()[..end.unwrap_or(0)];
    PcapNGOption { code, len: value.len() as u16, value: value.into() }
}

/// The upper and the lower word of a timestamp.
fn ticks(time: Duration) -> (u32, u32) {
    let ticks = u64::try_from(time.as_nanos()).unwrap_or(u64::MAX);
    ((ticks >> 32) as u32, ticks as u32)
}

impl<W: Write> Writer<W> {
    pub(crate) fn new(out: W, comment: &str) -> io::Result<Self> {
        let mut writer = Self { out, link_types: Vec::new() };
        writer.block(SectionHeaderBlock {
            block_type: 0,
            block_len1: 0,
            bom: 0,
            major_version: 1,
            minor_version: 0,
            section_len: -1,
            options: vec![
                option(OptionCode::Comment, comment),
                option(OptionCode::ShbUserAppl, concat!("mcpt ", env!("CARGO_PKG_VERSION"))),
            ],
            block_len2: 0,
        })?;
        Ok(writer)
    }

    /// The block's type and lengths are filled in here.
    fn block(&mut self, mut block: impl ToVec) -> io::Result<()> {
        self.out.write_all(&block.to_vec().map_err(io::Error::other)?)
    }

    fn interface(&mut self, link_type: u16) -> io::Result<u32> {
        if let Some(at) = self.link_types.iter().position(|&known| known == link_type) {
            return Ok(at as u32);
        }
        self.block(InterfaceDescriptionBlock {
            block_type: 0,
            block_len1: 0,
            linktype: Linktype(link_type.into()),
            reserved: 0,
            snaplen: 0,
            options: Vec::new(),
            block_len2: 0,
            if_tsresol: NANOSECONDS,
            if_tsoffset: 0,
        })?;
        self.link_types.push(link_type);
        Ok(self.link_types.len() as u32 - 1)
    }

    pub(crate) fn packet(&mut self, record: &Record<'_>, comments: &[String]) -> io::Result<()> {
        let (ts_high, ts_low) = ticks(record.time);
        let if_id = self.interface(record.link_type)?;
        self.block(EnhancedPacketBlock {
            block_type: 0,
            block_len1: 0,
            if_id,
            ts_high,
            ts_low,
            caplen: record.data.len() as u32,
            origlen: (record.data.len() + record.lost) as u32,
            data: record.data,
            options: comments.iter().map(|text| option(OptionCode::Comment, text)).collect(),
            block_len2: 0,
        })
    }

    /// Writes what is no frame: that the capture ran at `time`, with a text for our own reader.
    pub(crate) fn note(&mut self, link_type: u16, time: Duration, text: &str) -> io::Result<()> {
        let (ts_high, ts_low) = ticks(time);
        let if_id = self.interface(link_type)?;
        let comment = format!("{NOTE_PREFIX}{text}");
        self.block(InterfaceStatisticsBlock {
            block_type: 0,
            block_len1: 0,
            if_id,
            ts_high,
            ts_low,
            options: vec![option(OptionCode::Comment, &comment)],
            block_len2: 0,
        })
    }

    pub(crate) fn finish(mut self) -> io::Result<()> {
        self.out.flush()
    }
}
