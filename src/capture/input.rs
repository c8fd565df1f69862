//! The octets of a capture, decompressed and buffered.

use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};

use flate2::bufread::GzDecoder;
use lz4_flex::frame::FrameDecoder;
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder as ZstdDecoder};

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

/// All members of a gzip file. Zeros after the last, as tape tools add them, are no member.
struct Gzip<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let read = member.read(buffer)?;
            if read > 0 {
                return Ok(read);
            }
            let goes_on = member.get_mut().fill_buf()?.first().is_some_and(|&octet| octet != 0);
            self.0 =
                self.0.take().filter(|_| goes_on).map(|done| GzDecoder::new(done.into_inner()));
        }
        Ok(0)
    }
}

/// All frames of an lz4 file.
struct Lz4<R: Read>(FrameDecoder<R>);

impl<R: BufRead> Read for Lz4<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = self.0.read(buffer)?;
            if read > 0 || self.0.get_mut().fill_buf()?.is_empty() {
                return Ok(read);
            }
        }
    }
}

/// All frames of a zstd file.
struct Zstd<R> {
    source: R,
    decoder: ZstdDecoder,
}

impl<R: BufRead> Read for Zstd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoder.can_collect() == 0 {
            let decoded = match self.decoder.is_finished() {
                true if self.source.fill_buf()?.is_empty() => return Ok(0),
                true => self.decoder.reset(&mut self.source),
                false => self
                    .decoder
                    .decode_blocks(&mut self.source, BlockDecodingStrategy::UptoBlocks(1))
                    .map(drop),
            };
            if let Err(error) = decoded {
                let cut = self.source.fill_buf()?.is_empty();
                let kind = if cut { ErrorKind::UnexpectedEof } else { ErrorKind::InvalidData };
                return Err(io::Error::new(kind, format!("zstd: {error}")));
            }
        }
        self.decoder.read(buffer)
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
        let mut magic = Vec::new();
        Patient { source: &mut source, live }.take(4).read_to_end(&mut magic)?;
        let whole = Cursor::new(magic.clone()).chain(source);
        let packed = |source| BufReader::with_capacity(1 << 16, Patient { source, live });
        let source: Source<'r> = match magic[..] {
            [0x1f, 0x8b, ..] => Box::new(Gzip(Some(GzDecoder::new(packed(whole))))),
            [0x04, 0x22, 0x4d, 0x18] => Box::new(Lz4(FrameDecoder::new(packed(whole)))),
            [0x28, 0xb5, 0x2f, 0xfd] => {
                Box::new(Zstd { source: packed(whole), decoder: ZstdDecoder::new() })
            }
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

    /// Reads until `needed` octets are held. Returns false if the stream ends first.
    #[inline]
    pub(super) fn fill(&mut self, needed: usize) -> io::Result<bool> {
        if self.end - self.start >= needed { Ok(true) } else { self.refill(needed) }
    }

    fn refill(&mut self, needed: usize) -> io::Result<bool> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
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
