//! Writes pcapng, with times in nanoseconds.

use std::io::{self, Write};
use std::net::IpAddr;
use std::time::Duration;

use pcap_parser::pcapng::{
    EnhancedPacketBlock, InterfaceDescriptionBlock, InterfaceStatisticsBlock, OptionCode,
    PcapNGOption, SectionHeaderBlock,
};
use pcap_parser::{Linktype, ToVec};

use super::file::Record;
use super::headers::for_little_endian_file;
use super::pcapng::{NAMES, NOTE_PREFIX};
use super::remarks::{IPV4_NAMES, IPV6_NAMES, InterfaceLabel, PACKET_FLAGS};

const NANOSECONDS: u8 = 9;
/// An option has a length of 16 bits.
const LONGEST_COMMENT: usize = 60_000;

pub(crate) struct Writer<W> {
    out: W,
    /// Each with its link type.
    interfaces: Vec<(u16, InterfaceLabel)>,
}

fn shortened(text: &str) -> &str {
    let end = (0..=LONGEST_COMMENT.min(text.len())).rfind(|&at| text.is_char_boundary(at));
    &text[..end.unwrap_or(0)]
}

fn option(code: OptionCode, text: &str) -> PcapNGOption<'_> {
    let value = shortened(text).as_bytes();
    PcapNGOption { code, len: value.len() as u16, value: value.into() }
}

fn comment_options(comments: &[String]) -> Vec<PcapNGOption<'_>> {
    comments.iter().map(|text| option(OptionCode::Comment, text)).collect()
}

/// The upper and the lower word of a timestamp.
fn ticks(time: Duration) -> (u32, u32) {
    let ticks = u64::try_from(time.as_nanos()).unwrap_or(u64::MAX);
    ((ticks >> 32) as u32, ticks as u32)
}

impl<W: Write> Writer<W> {
    pub(crate) fn new(out: W, comments: &[String]) -> io::Result<Self> {
        let mut writer = Self { out, interfaces: Vec::new() };
        let mut options = comment_options(comments);
        options.push(option(OptionCode::ShbUserAppl, concat!("mcpt ", env!("CARGO_PKG_VERSION"))));
        writer.block(SectionHeaderBlock {
            block_type: 0,
            block_len1: 0,
            bom: 0,
            major_version: 1,
            minor_version: 0,
            section_len: -1,
            options,
            block_len2: 0,
        })?;
        Ok(writer)
    }

    /// The block's type and lengths are filled in here.
    fn block(&mut self, mut block: impl ToVec) -> io::Result<()> {
        self.out.write_all(&block.to_vec().map_err(io::Error::other)?)
    }

    /// The number of the interface that the record was captured on.
    pub(crate) fn interface(&mut self, record: &Record<'_>) -> io::Result<u32> {
        let link_type = record.link_type;
        let unnamed = InterfaceLabel::default();
        let label = record.remarks.interface.unwrap_or(&unnamed);
        let is_same = |known: &(u16, InterfaceLabel)| known.0 == link_type && known.1 == *label;
        if let Some(at) = self.interfaces.iter().position(is_same) {
            return Ok(at as u32);
        }
        let name = label.name.iter().map(|name| option(OptionCode::IfName, name));
        let description =
            label.description.iter().map(|text| option(OptionCode::IfDescription, text));
        self.block(InterfaceDescriptionBlock {
            block_type: 0,
            block_len1: 0,
            linktype: Linktype(link_type.into()),
            reserved: 0,
            snaplen: 0,
            options: name.chain(description).collect(),
            block_len2: 0,
            if_tsresol: NANOSECONDS,
            if_tsoffset: 0,
        })?;
        self.interfaces.push((link_type, label.clone()));
        Ok(self.interfaces.len() as u32 - 1)
    }

    pub(crate) fn packet(&mut self, record: &Record<'_>, comments: &[String]) -> io::Result<()> {
        let (ts_high, ts_low) = ticks(record.time);
        let if_id = self.interface(record)?;
        let mut options = comment_options(comments);
        if let Some(flags) = record.remarks.flags() {
            let value = flags.to_le_bytes().to_vec().into();
            options.push(PcapNGOption { code: OptionCode(PACKET_FLAGS), len: 4, value });
        }
        self.block(EnhancedPacketBlock {
            block_type: 0,
            block_len1: 0,
            if_id,
            ts_high,
            ts_low,
            caplen: record.data.len() as u32,
            origlen: (record.data.len() + record.lost) as u32,
            data: &for_little_endian_file(record.link_type, record.data),
            options,
            block_len2: 0,
        })
    }

    /// The parser's own writer gives this block a wrong length.
    pub(crate) fn host_name(&mut self, host: IpAddr, name: &str) -> io::Result<()> {
        let (kind, address) = match host {
            IpAddr::V4(host) => (IPV4_NAMES, host.octets().to_vec()),
            IpAddr::V6(host) => (IPV6_NAMES, host.octets().to_vec()),
        };
        let mut record = [&address, shortened(name).as_bytes(), &[0]].concat();
        let head = [kind, record.len() as u16].map(u16::to_le_bytes);
        record.resize(record.len().next_multiple_of(4), 0);
        let end_of_records = [0; 4];
        let body = [head.as_flattened(), &record, &end_of_records].concat();
        let length = (body.len() as u32 + 12).to_le_bytes();
        self.out.write_all(&[&NAMES.to_le_bytes()[..], &length, &body, &length].concat())
    }

    /// Writes what is no frame: that the capture ran at `time`, with a text for our own reader.
    /// It belongs to the first interface, which must have been described.
    pub(crate) fn note(&mut self, time: Duration, text: &str) -> io::Result<()> {
        let (ts_high, ts_low) = ticks(time);
        let comment = format!("{NOTE_PREFIX}{text}");
        self.block(InterfaceStatisticsBlock {
            block_type: 0,
            block_len1: 0,
            if_id: 0,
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
