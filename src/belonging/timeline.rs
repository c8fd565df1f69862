/// So many entries on either side of a frame are looked at. Ports and names come again all day, and
/// a look-up must not grow with the capture.
const NEAR: usize = 64;

/// What has been seen under one key, in the order of the frames.
#[derive(Debug)]
pub(super) struct Timeline<T>(Vec<(u32, T)>);

impl<T> Default for Timeline<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Copy + PartialEq> Timeline<T> {
    pub(super) fn note(&mut self, frame: u32, value: T) {
        if !self.0.iter().rev().take(NEAR / 2).any(|&(_, known)| known == value) {
            self.0.insert(self.0.partition_point(|&(noted, _)| noted <= frame), (frame, value));
        }
    }

    /// The latest up to that frame comes first, and those after it last. A value may come twice.
    pub(super) fn around(&self, frame: u32) -> impl Iterator<Item = T> {
        let (before, after) = self.0.split_at(self.0.partition_point(|&(noted, _)| noted <= frame));
        before.iter().rev().take(NEAR).chain(after.iter().take(NEAR)).map(|&(_, value)| value)
    }
}
