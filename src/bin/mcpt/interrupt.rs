//! Ctrl-C and SIGTERM. While a pipe is open they end it, so that the result so far is given.
//! Otherwise they end the program as usual, and take an unfinished output with them.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, Once, PoisonError};
use std::time::{Duration, Instant};

/// `timeout` signals its child, and then the whole group.
const SAME_SIGNAL: Duration = Duration::from_secs(1);

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static TERMINATED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static OPEN_PIPES: AtomicUsize = AtomicUsize::new(0);
static DRAFT: Mutex<Option<PathBuf>> = Mutex::new(None);

/// Ctrl-C is how a live capture ends.
pub(crate) fn was_interrupted() -> bool {
    INTERRUPTED.load(SeqCst)
}

/// SIGTERM, as from a timeout, cuts a capture off.
pub(crate) fn was_terminated() -> bool {
    TERMINATED.load(SeqCst)
}

/// While one exists, the first signal is only noted.
pub(crate) struct OpenPipe(());

impl OpenPipe {
    pub(crate) fn new() -> Self {
        OPEN_PIPES.fetch_add(1, SeqCst);
        watch();
        Self(())
    }
}

impl Drop for OpenPipe {
    fn drop(&mut self) {
        // The writer gets the signal too, and may close the pipe before our thread has looked.
        if !was_interrupted() && !was_terminated() {
            OPEN_PIPES.fetch_sub(1, SeqCst);
        }
    }
}

fn draft() -> MutexGuard<'static, Option<PathBuf>> {
    DRAFT.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Names the file to remove if a signal ends the program.
pub(crate) fn note_draft(path: &Path) {
    *draft() = Some(path.to_owned());
    watch();
}

#[derive(Default)]
struct Watcher {
    first_signal: Option<Instant>,
}

impl Watcher {
    fn take_signal(&mut self, end_program: impl FnOnce()) {
        let goes_on = match self.first_signal {
            Some(first) => first.elapsed() < SAME_SIGNAL,
            None => OPEN_PIPES.load(SeqCst) > 0,
        };
        if goes_on {
            self.first_signal.get_or_insert_with(Instant::now);
            return;
        }
        if let Some(path) = &*draft() {
            // It may have got its final name already.
            let _ = std::fs::remove_file(path);
        }
        end_program();
    }
}

fn watch() {
    static SET: Once = Once::new();
    // Where a handler cannot be set, the signal keeps its usual effect.
    SET.call_once(|| {
        let _ = set_handlers(Watcher::default());
    });
}

#[cfg(unix)]
fn set_handlers(mut watcher: Watcher) -> std::io::Result<()> {
    use signal_hook::consts::{SIGINT, SIGTERM};
    use signal_hook::{flag, iterator::Signals, low_level::emulate_default_handler};

    let mut wanted = vec![(SIGINT, &INTERRUPTED), (SIGTERM, &TERMINATED)];
    wanted.retain(|&(signal, _)| !is_ignored(signal));
    let mut signals = Signals::new(wanted.iter().map(|&(signal, _)| signal))?;
    std::thread::spawn(move || {
        for signal in &mut signals {
            watcher.take_signal(|| {
                let _ = emulate_default_handler(signal);
            });
        }
    });
    for (signal, seen) in wanted {
        flag::register(signal, Arc::clone(seen))?;
    }
    Ok(())
}

/// A shell has a job in the background ignore SIGINT, so that Ctrl-C ends only the one in front.
/// Without unsafe code, only Linux tells.
#[cfg(unix)]
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|digits| u128::from_str_radix(digits.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 != 0)
}

#[cfg(windows)]
fn set_handlers(mut watcher: Watcher) -> Result<(), ctrlc::Error> {
    const STATUS_CONTROL_C_EXIT: u32 = 0xC000_013A;

    ctrlc::set_handler(move || {
        INTERRUPTED.store(true, SeqCst);
        watcher.take_signal(|| std::process::exit(STATUS_CONTROL_C_EXIT.cast_signed()));
    })
}
