//! The checksums that cover a payload, and have to be mended when that is overwritten.

use std::ops::Range;

use crc::{CRC_32_ISCSI, CRC_32_ISO_HDLC, Crc};
use etherparse::checksum::Sum16BitWords;

use super::headers::{ETHERNET, GRE, Layer, SCTP, TCP, UDP, WIFI, be16};
use super::origin::{Frames, Origin};

static CASTAGNOLI: Crc<u32> = Crc::<u32>::new(&CRC_32_ISCSI);
static FRAME_CHECK: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

pub(crate) struct Checksum {
    layer: Layer,
    /// The layer's header and payload.
    packet: Origin,
    field: Range<usize>,
    pseudo_header: Sum16BitWords,
}

impl Checksum {
    /// That of a layer which may have one. `hosts` are the addresses of the IP header before it.
    pub(super) fn of(
        layer: Layer,
        octets: &[u8],
        origin: &Origin,
        hosts: [&[u8]; 2],
    ) -> Option<Self> {
        let (field, size) = match layer {
            UDP => (6..8, octets.len().min(be16(octets, 4)?.into())),
            TCP => (16..18, octets.len()),
            SCTP => (8..12, octets.len()),
            GRE if octets.first()? & 0x80 != 0 => (4..6, octets.len()),
            ETHERNET | WIFI => (octets.len().checked_sub(4)?..octets.len(), octets.len()),
            _ => return None,
        };
        let mut pseudo_header = Sum16BitWords::new();
        if let UDP | TCP = layer
            && let Layer::Protocol(protocol) = layer
        {
            let with_hosts = pseudo_header.add_slice(hosts[0]).add_slice(hosts[1]);
            pseudo_header =
                with_hosts.add_2bytes([0, protocol]).add_4bytes((size as u32).to_be_bytes());
        }
        (field.end <= size).then(|| Self {
            layer,
            packet: origin.part(0..size),
            field,
            pseudo_header,
        })
    }

    fn compute(&self, frames: &Frames) -> Vec<u8> {
        let mut octets = self.packet.read(frames);
        octets[self.field.clone()].fill(0);
        let sum = || self.pseudo_header.clone().add_slice(&octets);
        match self.layer {
            UDP => sum().to_ones_complement_with_no_zero().to_ne_bytes().into(),
            TCP | GRE => sum().ones_complement().to_ne_bytes().into(),
            SCTP => CASTAGNOLI.checksum(&octets).to_le_bytes().into(),
            _ => FRAME_CHECK.checksum(&octets[..self.field.start]).to_le_bytes().into(),
        }
    }

    /// One that is wrong was left to the network card, or is none. It says nothing of the payload.
    pub(crate) fn is_right(&self, frames: &Frames) -> bool {
        self.packet.part(self.field.clone()).read(frames) == self.compute(frames)
    }

    pub(crate) fn mend(&self, frames: &mut Frames) {
        let value = self.compute(frames);
        self.packet.part(self.field.clone()).write(frames, &value);
    }
}
