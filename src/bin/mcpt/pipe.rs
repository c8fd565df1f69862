//! Reads a pipe that may be a live capture: it pauses, and Ctrl-C ends it.

use std::io::{self, Cursor, ErrorKind, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::{Duration, Instant};

use crate::interrupt::{OpenPipe, was_interrupted, was_terminated};

/// So much waiting, in one piece or many, makes a pause.
const PAUSE: Duration = Duration::from_millis(800);
const POLL: Duration = Duration::from_millis(100);
/// The program that captures gets Ctrl-C too, and may take this long to write its last packets.
const LAST_PACKETS: Duration = Duration::from_secs(1);

pub(crate) struct Pipe {
    chunks: Receiver<io::Result<Vec<u8>>>,
    chunk: Cursor<Vec<u8>>,
    /// Whether pauses are reported, as reads that time out.
    pauses: bool,
    waited: Duration,
    interrupted_at: Option<Instant>,
    _open: OpenPipe,
}

impl Pipe {
    pub(crate) fn new(mut source: impl Read + Send + 'static, pauses: bool) -> Self {
        let (sender, chunks) = sync_channel(8);
        std::thread::spawn(move || {
            let mut buffer = vec![0; 1 << 16];
            loop {
                let chunk = match source.read(&mut buffer) {
                    Ok(0) => return,
                    Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                    read => read.map(|size| buffer[..size].to_vec()),
                };
                if sender.send(chunk).is_err() {
                    return;
                }
            }
        });
        Self {
            chunks,
            chunk: Cursor::default(),
            pauses,
            waited: Duration::ZERO,
            interrupted_at: None,
            _open: OpenPipe::new(),
        }
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.position() == self.chunk.get_ref().len() as u64 {
            let now = Instant::now();
            if was_interrupted() || was_terminated() {
                self.interrupted_at.get_or_insert(now);
            }
            if self.interrupted_at.is_some_and(|at| now - at > LAST_PACKETS) {
                return Ok(0);
            }
            if self.pauses && self.waited >= PAUSE {
                self.waited = Duration::ZERO;
                return Err(ErrorKind::TimedOut.into());
            }
            match self.chunks.recv_timeout(POLL) {
                Ok(chunk) => self.chunk = Cursor::new(chunk?),
                Err(RecvTimeoutError::Timeout) if self.interrupted_at.is_none() => {}
                Err(_) => return Ok(0),
            }
            self.waited += now.elapsed();
        }
        self.chunk.read(buffer)
    }
}
