//! The octets of a capture, decompressed and buffered.

use std::io::{self, BufReader, Cursor, ErrorKind, Read};

use super::unpack::{self, Gzip, Lz4, Zstd};

pub(super) type Source<'r> = Box<dyn Read + Send + 'r>;

pub(super) fn is_pause(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::TimedOut)
}

/// Sits out the pauses of a live source, for readers that could not resume after one.
struct Patient<R> {
    source: R,
    live: bool,
}

impl<R: Read> Read for Patient<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.source.read(buffer) {
                Err(error) if self.live && is_pause(&error) => {}
                other => return other,
            }
        }
    }
}

pub(super) struct Input<'r> {
    source: Source<'r>,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
}

impl<'r> Input<'r> {
    pub(super) fn new(mut source: impl Read + Send + 'r, live: bool) -> io::Result<Self> {
        let magic = unpack::first_magic(&mut Patient { source: &mut source, live })?;
        let whole = Cursor::new(magic.clone()).chain(source);
        let packed = |source| BufReader::with_capacity(1 << 16, Patient { source, live });
        let source: Source<'r> = match magic[..] {
            [0x1f, 0x8b, ..] => Box::new(Gzip::new(packed(whole))),
            [0x04, 0x22, 0x4d, 0x18] => Box::new(Lz4::new(packed(whole))),
            [0x28, 0xb5, 0x2f, 0xfd] => Box::new(Zstd::new(packed(whole))),
            _ => Box::new(whole),
        };
        Ok(Self { source, buffer: vec![0; 1 << 17], start: 0, end: 0 })
    }

    /// What has been read and not yet consumed.
    #[inline]
    pub(super) fn held(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    #[inline]
    pub(super) fn consume(&mut self, octets: usize) {
        self.start += octets;
    }

    #[inline]
    pub(super) fn consume_all_but(&mut self, octets: usize) {
        self.start = self.end - octets;
    }

    /// Reads until `needed` octets are held. Returns false if the stream ends first.
    #[inline]
    pub(super) fn fill(&mut self, needed: usize) -> io::Result<bool> {
        if self.end - self.start >= needed { Ok(true) } else { self.refill(needed) }
    }

    #[cold]
    fn refill(&mut self, needed: usize) -> io::Result<bool> {
        self.buffer.copy_within(self.start..self.end, 0);
        self.end -= self.start;
        self.start = 0;
        self.buffer.resize(self.buffer.len().max(needed), 0);
        while self.end < needed {
            match self.source.read(&mut self.buffer[self.end..]) {
                Ok(0) => return Ok(false),
                Ok(read) => self.end += read,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(true)
    }
}
