//! Where the octets of a packet stand in the captured frames, so that they can be overwritten there.

use std::collections::BTreeMap;
use std::ops::Range;

/// Copies of frames, by their numbers.
pub(crate) type Frames = BTreeMap<u32, Vec<u8>>;

#[derive(Clone, Debug)]
struct Extent {
    /// Its place among the octets of the whole.
    at: usize,
    frame: u32,
    in_frame: Range<usize>,
}

/// Octets that came in one frame or, as IP fragments, in several. A fragment may have come twice.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origin {
    extents: Vec<Extent>,
    size: usize,
}

impl Origin {
    pub(super) fn of_frame(frame: u32, size: usize) -> Self {
        Self { extents: vec![Extent { at: 0, frame, in_frame: 0..size }], size }
    }

    pub(crate) fn size(&self) -> usize {
        self.size
    }

    pub(crate) fn frames(&self) -> impl Iterator<Item = u32> {
        self.extents.iter().map(|extent| extent.frame)
    }

    pub(crate) fn part(&self, range: Range<usize>) -> Self {
        let clip = |extent: &Extent| {
            let from = range.start.max(extent.at);
            let to = range.end.min(extent.at + extent.in_frame.len());
            (from < to).then(|| {
                let start = extent.in_frame.start + (from - extent.at);
                Extent {
                    at: from - range.start,
                    frame: extent.frame,
                    in_frame: start..start + (to - from),
                }
            })
        };
        Self { extents: self.extents.iter().filter_map(clip).collect(), size: range.len() }
    }

    pub(crate) fn insert(&mut self, at: usize, part: Self) {
        self.size = self.size.max(at + part.size);
        self.extents.extend(part.extents.into_iter().map(|own| Extent { at: at + own.at, ..own }));
    }

    pub(crate) fn read(&self, frames: &Frames) -> Vec<u8> {
        let mut octets = vec![0; self.size];
        for Extent { at, frame, in_frame } in &self.extents {
            if let Some(frame) = frames.get(frame) {
                octets[*at..][..in_frame.len()].copy_from_slice(&frame[in_frame.clone()]);
            }
        }
        octets
    }

    pub(crate) fn write(&self, frames: &mut Frames, octets: &[u8]) {
        for Extent { at, frame, in_frame } in &self.extents {
            if let Some(frame) = frames.get_mut(frame) {
                frame[in_frame.clone()].copy_from_slice(&octets[*at..][..in_frame.len()]);
            }
        }
    }
}
