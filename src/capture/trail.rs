//! Follows the walk through a frame's layers, and notes where each payload and checksum stands.

use super::checksum::Checksum;
use super::file::Record;
use super::fragments::{Fragment, Key};
use super::headers::Layer;
use super::origin::Origin;
use crate::maps::Map;
use crate::net::{Envelope, Segment, Transport};

/// The payload of a segment, with any HEP still around it.
pub(crate) struct Located {
    pub(crate) envelope: Envelope,
    pub(crate) transport: Transport,
    pub(crate) origin: Origin,
}

#[derive(Default)]
pub(crate) struct Trail {
    /// The frame, and the packets that were joined from fragments, each with its address in memory.
    /// All that the walk looks at is a part of the last one.
    buffers: Vec<(usize, Origin)>,
    fragments: Map<Key, Origin>,
    pub(crate) segments: Vec<Located>,
    /// The outer before the inner.
    pub(crate) checksums: Vec<Checksum>,
}

impl Trail {
    /// Whether a packet still waits for some of its fragments.
    pub(crate) fn is_joining(&self) -> bool {
        !self.fragments.is_empty()
    }

    fn locate(&self, octets: &[u8]) -> Origin {
        let Some((address, whole)) = self.buffers.last().filter(|_| !octets.is_empty()) else {
            return Origin::default();
        };
        let start = octets.as_ptr().addr() - address;
        whole.part(start..start + octets.len())
    }

    pub(super) fn begin_frame(&mut self, record: &Record<'_>) {
        let origin = Origin::of_frame(record.number, record.data.len());
        self.buffers = vec![(record.data.as_ptr().addr(), origin)];
    }

    pub(super) fn enter(&mut self, layer: Layer, octets: &[u8], hosts: [&[u8]; 2]) {
        let checksum = Checksum::of(layer, octets, &self.locate(octets), hosts);
        self.checksums.extend(checksum);
    }

    pub(super) fn add_fragment(&mut self, fragment: Fragment, octets: &[u8]) {
        let origin = self.locate(octets);
        let at = usize::from(fragment.offset.value()) * 8;
        self.fragments.entry(fragment.of).or_default().insert(at, origin);
    }

    pub(super) fn begin_joined(&mut self, last: Fragment, packet: &[u8]) {
        let origin = self.fragments.remove(&last.of).unwrap_or_default();
        self.buffers.push((packet.as_ptr().addr(), origin));
    }

    pub(super) fn end_joined(&mut self) {
        self.buffers.pop();
    }

    pub(super) fn reach(&mut self, segment: &Segment<'_>) {
        let &Segment { envelope, transport, payload, .. } = segment;
        self.segments.push(Located { envelope, transport, origin: self.locate(payload) });
    }
}
