use std::ops::{Deref, Range};

/// A run of octets, counted from the start of the datagram.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    /// Offset of the first octet.
    pub start: usize,
    /// Number of octets.
    pub len: usize,
}

impl Span {
    pub(crate) const fn new(start: usize, len: usize) -> Self {
        Self { start, len }
    }

    /// Offset just past the last octet.
    pub const fn end(self) -> usize {
        self.start + self.len
    }

    /// The span as an index into the datagram.
    pub const fn range(self) -> Range<usize> {
        self.start..self.end()
    }

    /// `len` octets from `skip` octets in, kept inside `self`.
    pub(crate) fn part(self, skip: usize, len: usize) -> Self {
        let skip = skip.min(self.len);
        Self::new(self.start + skip, len.min(self.len - skip))
    }

    pub(crate) fn after(self, skip: usize) -> Self {
        self.part(skip, self.len)
    }
}

/// A value and the octets it was read from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Spanned<T> {
    /// The value.
    pub value: T,
    /// Where it stands.
    pub span: Span,
}

impl<T> Deref for Spanned<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}
