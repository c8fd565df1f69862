//! What pcap and pcapng have in common: a file is a row of blocks, which pcap calls records.

use std::time::Duration;

use super::remarks::PacketRemarks;

/// So many octets tell the size of a block.
pub(super) const BLOCK_START: usize = 12;

/// An error is the reason why a block is corrupt.
pub(super) trait Format {
    /// The size of the block that begins so.
    fn measure(&mut self, start: &[u8; BLOCK_START]) -> Result<usize, &'static str>;

    /// `latest` is the time of the packet before.
    fn read<'a>(
        &'a mut self,
        block: &'a [u8],
        latest: Duration,
    ) -> Result<Content<'a>, &'static str>;

    /// The first block, if it is whole and has a sound size, and what follows it.
    #[inline(always)]
    fn split<'a>(&mut self, held: &'a [u8]) -> Option<(&'a [u8], &'a [u8])> {
        held.split_at_checked(self.measure(held.first_chunk()?).ok()?)
    }
}

pub(super) enum Content<'a> {
    Packet {
        link_type: u16,
        time: Duration,
        data: &'a [u8],
        wire_len: u32,
        remarks: PacketRemarks<'a>,
    },
    Note(Duration, &'a str),
    Numbered,
    Other,
}
