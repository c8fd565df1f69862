//! `mcpt_recording`.

use std::net::SocketAddr;
use std::time::Duration;

use libc::{c_char, size_t};

use super::sys::{self, mcpt_result};
use super::{Opened, answer, free, guard, handle, path, required, slice, text};
use crate::trace::{Options, Recording};

fn address(text: Option<&str>) -> Result<SocketAddr, mcpt_result> {
    required(text)?.parse().map_err(|_| sys::MCPT_BAD_ARGUMENT)
}

#[unsafe(no_mangle)]
pub(super) extern "C" fn mcpt_recording_new() -> *mut Recording {
    handle(Some(Recording::new()))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_recording_free(recording: *mut Recording) {
    // SAFETY: the header's contract.
    unsafe { free(recording) }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_recording_add(
    recording: *mut Recording,
    time_ns: u64,
    source: *const c_char,
    destination: *const c_char,
    payload: *const u8,
    length: size_t,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (recording, source, destination, payload) =
        unsafe { (recording.as_mut(), text(source), text(destination), slice(payload, length)) };
    guard(|| {
        let time = Duration::from_nanos(time_ns);
        let pushed = required(recording)?.push(
            time,
            address(source)?,
            address(destination)?,
            required(payload)?,
        );
        pushed.map_err(|_| sys::MCPT_BAD_ARGUMENT)
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_recording_run_until(
    recording: *mut Recording,
    time_ns: u64,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let recording = unsafe { recording.as_mut() };
    guard(|| {
        required(recording)?
            .run_until(Duration::from_nanos(time_ns))
            .map_err(|_| sys::MCPT_BAD_ARGUMENT)
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_recording_save(
    recording: *const Recording,
    file: *const c_char,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (recording, file) = unsafe { (recording.as_ref(), path(file)) };
    guard(|| required(recording)?.save(required(file)?).map_err(|_| sys::MCPT_NOT_WRITTEN))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_trace_of_recording(
    recording: *const Recording,
    options: *const Options,
) -> *mut Opened {
    // SAFETY: the header's contract.
    let (recording, options) = unsafe { (recording.as_ref(), options.as_ref()) };
    handle(answer(|| Some(Opened::of(recording?.trace(options.cloned().unwrap_or_default())))))
}
