//! Under a read filter, Wireshark gives the number of a frame that it drops to the next one too.
//!
//! The analysis still sees every frame, under its serial number in the file.

#[derive(Debug, Default)]
pub(super) struct Numbering {
    ended: Option<u32>,
    /// Each number that was used again, with how many frames had been dropped by its last use.
    reused: Vec<(u32, u32)>,
}

impl Numbering {
    pub(super) fn has_dropped(&self) -> bool {
        !self.reused.is_empty()
    }

    /// Something of the frame with this number is being observed.
    #[inline]
    pub(super) fn enter(&mut self, frame: u32) {
        if self.ended.take() == Some(frame) {
            let dropped = self.reused.last().map_or(0, |last| last.1).saturating_add(1);
            self.reused.pop_if(|last| last.0 == frame);
            self.reused.push((frame, dropped));
        }
    }

    pub(super) fn end(&mut self, frame: u32) {
        self.enter(frame);
        self.ended = Some(frame);
    }

    fn dropped_in(&self, entries: usize) -> u32 {
        entries.checked_sub(1).map_or(0, |last| self.reused[last].1)
    }

    #[inline]
    pub(super) fn serial(&self, frame: u32) -> u32 {
        frame.saturating_add(self.dropped_in(self.reused.partition_point(|entry| entry.0 <= frame)))
    }

    /// `None` if the frame was dropped.
    pub(super) fn shown(&self, serial: u32) -> Option<u32> {
        let before = self
            .reused
            .partition_point(|&(frame, dropped)| frame.saturating_add(dropped) <= serial);
        let frame = serial.checked_sub(self.dropped_in(before))?;
        (self.serial(frame) == serial).then_some(frame)
    }
}

#[test]
fn dropped_frames_have_no_number() {
    let mut numbering = Numbering::default();
    for frame in [1, 1, 1, 2, 3, 3, 4] {
        numbering.end(frame);
    }
    assert_eq!([1, 2, 3, 4].map(|frame| numbering.serial(frame)), [3, 4, 6, 7]);
    let shown: Vec<_> = (1..=7).map(|serial| numbering.shown(serial).unwrap_or(0)).collect();
    assert_eq!(shown, [0, 0, 1, 2, 0, 3, 4]);
}
