//! Notes Ctrl-C and SIGTERM while a pipe is read. The same signal again ends the program as usual.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Once};

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static TERMINATED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

pub(crate) fn watch() {
    static SET: Once = Once::new();
    // Where a handler cannot be set, the signal keeps its usual effect.
    SET.call_once(|| {
        let _ = set_handlers();
    });
}

/// Ctrl-C is how a live capture ends.
pub(crate) fn was_interrupted() -> bool {
    INTERRUPTED.load(Relaxed)
}

/// SIGTERM, as from a timeout, cuts a capture off.
pub(crate) fn was_terminated() -> bool {
    TERMINATED.load(Relaxed)
}

#[cfg(unix)]
fn set_handlers() -> std::io::Result<()> {
    use signal_hook::consts::{SIGINT, SIGTERM};
    use signal_hook::flag;

    for (signal, has_come) in [(SIGINT, &*INTERRUPTED), (SIGTERM, &*TERMINATED)] {
        flag::register_conditional_default(signal, Arc::clone(has_come))?;
        flag::register(signal, Arc::clone(has_come))?;
    }
    Ok(())
}

#[cfg(windows)]
fn set_handlers() -> Result<(), ctrlc::Error> {
    const STATUS_CONTROL_C_EXIT: u32 = 0xC000_013A;

    ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Relaxed) {
            std::process::exit(STATUS_CONTROL_C_EXIT.cast_signed());
        }
    })
}
