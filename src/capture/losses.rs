//! What could not be read of a capture's frames.

use super::error::Error;
use super::headers::{Layer, is_known_link};

#[derive(Default)]
pub(super) struct Losses {
    /// Frames that hold something wanted and could not be unwrapped.
    hidden: u64,
    first_hidden: Option<(u32, Layer)>,
    latest_hidden: u32,
    pub(super) cut: u64,
    pub(super) incomplete: u64,
    has_known_link: bool,
    unknown_link: Option<u16>,
}

impl Losses {
    #[inline]
    pub(super) fn note_link(&mut self, link_type: u16) {
        if !self.has_known_link {
            self.has_known_link = is_known_link(link_type);
            self.unknown_link = if self.has_known_link { None } else { Some(link_type) };
        }
    }

    pub(super) fn hide(&mut self, frame: u32, layer: Layer) {
        if frame != self.latest_hidden {
            self.latest_hidden = frame;
            self.hidden += 1;
        }
        // A fragment is given up long after its frame.
        if self.first_hidden.is_none_or(|(first, _)| frame < first) {
            self.first_hidden = Some((frame, layer));
        }
    }

    #[inline]
    pub(super) fn has_hidden(&self) -> bool {
        self.hidden > 0
    }

    pub(super) fn error(&self) -> Option<Error> {
        let hidden = |(first, layer): (u32, Layer)| Error::Hidden {
            frames: self.hidden,
            first,
            layer: layer.to_string(),
        };
        self.first_hidden
            .map(hidden)
            .or(self.unknown_link.map(|link_type| Error::UnknownLinkType { link_type }))
    }

    pub(super) fn notices(&self) -> impl Iterator<Item = String> {
        let counts = [
            (self.cut, "frames cut by the snapshot length"),
            (self.incomplete, "fragmented IP packets that were never completed"),
        ];
        counts
            .into_iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{what}: {count}"))
    }
}
