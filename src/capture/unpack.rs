//! gzip, lz4 and zstd, each of which may have several members or frames in one file.

use std::io::{self, BufRead, ErrorKind, Read};

use flate2::bufread::GzDecoder;
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

/// Both zstd and lz4 let a file hold frames of other data, which begin with one of these octets.
fn is_skippable(first: u8) -> bool {
    first & 0xf0 == 0x50
}

/// Steps over a skippable frame whose magic number has been read.
fn skip_frame(source: &mut impl Read) -> io::Result<()> {
    let mut size = [0; 4];
    source.read_exact(&mut size)?;
    let size = u64::from(u32::from_le_bytes(size));
    if io::copy(&mut source.take(size), &mut io::sink())? < size {
        return Err(ErrorKind::UnexpectedEof.into());
    }
    Ok(())
}

/// The first four octets of a file that are in no skippable frame, or as many as there are.
pub(super) fn first_magic(source: &mut impl Read) -> io::Result<Vec<u8>> {
    loop {
        let mut magic = Vec::new();
        source.take(4).read_to_end(&mut magic)?;
        match magic[..] {
            [first, 0x2a, 0x4d, 0x18] if is_skippable(first) => skip_frame(source)?,
            _ => return Ok(magic),
        }
    }
}

/// Steps over skippable frames. Returns whether anything follows them.
fn has_next_frame(source: &mut impl BufRead) -> io::Result<bool> {
    while let Some(&first) = source.fill_buf()?.first() {
        if !is_skippable(first) {
            return Ok(true);
        }
        source.read_exact(&mut [0; 4])?;
        skip_frame(source)?;
    }
    Ok(false)
}

/// Zeros after the last member, as tape tools add them, are no member.
pub(super) struct Gzip<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Gzip<R> {
    pub(super) fn new(source: R) -> Self {
        Self(Some(GzDecoder::new(source)))
    }
}

impl<R: BufRead> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let read = member.read(buffer)?;
            if read > 0 {
                return Ok(read);
            }
            let goes_on = member.get_mut().fill_buf()?.first().is_some_and(|&octet| octet != 0);
            let done = self.0.take();
            if goes_on {
                self.0 = done.map(|done| GzDecoder::new(done.into_inner()));
            }
        }
        Ok(0)
    }
}

/// Notes that a read has met the end of the file.
struct Watched<R> {
    source: R,
    has_ended: bool,
}

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.source.read(buffer)?;
        self.has_ended |= read == 0 && !buffer.is_empty();
        Ok(read)
    }
}

pub(super) struct Lz4<R: Read> {
    decoder: lz4_flex::frame::FrameDecoder<Watched<R>>,
    is_done: bool,
}

impl<R: BufRead> Lz4<R> {
    pub(super) fn new(source: R) -> Self {
        let decoder = lz4_flex::frame::FrameDecoder::new(Watched { source, has_ended: false });
        Self { decoder, is_done: false }
    }
}

impl<R: BufRead> Read for Lz4<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.is_done {
            let read = self.decoder.read(buffer)?;
            if read > 0 {
                return Ok(read);
            }
            // The decoder takes the end of the file, where a block is due, for the end mark.
            let watched = self.decoder.get_mut();
            if watched.has_ended {
                return Err(ErrorKind::UnexpectedEof.into());
            }
            self.is_done = !has_next_frame(&mut watched.source)?;
        }
        Ok(0)
    }
}

pub(super) struct Zstd<R> {
    source: R,
    decoder: FrameDecoder,
    is_in_frame: bool,
    /// It is given once all that came before it has been read.
    error: Option<io::Error>,
}

impl<R: BufRead> Zstd<R> {
    pub(super) fn new(source: R) -> Self {
        Self { source, decoder: FrameDecoder::new(), is_in_frame: false, error: None }
    }

    fn explain(&mut self, error: impl std::fmt::Display) -> io::Error {
        let is_cut = self.source.fill_buf().is_ok_and(<[u8]>::is_empty);
        let kind = if is_cut { ErrorKind::UnexpectedEof } else { ErrorKind::InvalidData };
        io::Error::new(kind, format!("zstd: {error}"))
    }

    fn decode_block(&mut self) {
        let one_block = || BlockDecodingStrategy::UptoBlocks(1);
        let Err(error) = self.decoder.decode_blocks(&mut self.source, one_block()) else { return };
        self.error = Some(self.explain(error));
        // The decoder holds back its window until a frame ends, so end it: an empty last block and
        // a checksum. If that fails too, the first error stands.
        let _ = self.decoder.decode_blocks(&[1, 0, 0, 0, 0, 0, 0][..], one_block());
    }

    /// The decoder sums up what is read from it, so this comes after the frame's last octet.
    fn compare_checksum(&self) -> io::Result<()> {
        match self.decoder.get_checksum_from_data() {
            Some(stated) if Some(stated) != self.decoder.get_calculated_checksum() => {
                Err(io::Error::new(
                    ErrorKind::InvalidData,
                    "zstd: the checksum does not match, so some of what was read is damaged",
                ))
            }
            _ => Ok(()),
        }
    }
}

impl<R: BufRead> Read for Zstd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoder.can_collect() == 0 {
            if let Some(error) = self.error.take() {
                return Err(error);
            }
            if self.is_in_frame && !self.decoder.is_finished() {
                self.decode_block();
                continue;
            }
            if std::mem::take(&mut self.is_in_frame) {
                self.compare_checksum()?;
            }
            if !has_next_frame(&mut self.source)? {
                return Ok(0);
            }
            self.decoder.reset(&mut self.source).map_err(|error| self.explain(error))?;
            self.is_in_frame = true;
        }
        self.decoder.read(buffer)
    }
}
