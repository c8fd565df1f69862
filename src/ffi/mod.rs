//! The C ABI. `include/mcpt.h` is its documentation and the safety contract of every function here:
//! a pointer is NULL, or valid for what its type and the header say.

#![allow(unsafe_code)]

#[cfg(feature = "capi")]
mod builder;
mod calls;
mod decoder;
mod numbering;
#[cfg(feature = "capi")]
mod options;
#[cfg(feature = "plugin")]
mod plugin;
#[cfg(feature = "capi")]
mod recording;
mod registry;
mod table;
mod tally;
#[cfg(feature = "capi")]
mod trace;
mod tree;

/// The header's types, and a check of each of its functions against the one defined here.
#[allow(dead_code, improper_ctypes, non_camel_case_types, unreachable_pub)]
mod sys {
    use libc::FILE;

    use super::{
        CallTable as mcpt_calls, Decoder as mcpt_decoder, ItemTree as mcpt_tree,
        Table as mcpt_table, Tally as mcpt_tally,
    };

    #[cfg(feature = "capi")]
    use {
        super::{Draft as mcpt_builder, Opened as mcpt_trace},
        crate::trace::{Options as mcpt_options, Recording as mcpt_recording},
    };

    include!(concat!(env!("OUT_DIR"), "/mcpt.rs"));
}

use std::ffi::CStr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::str::FromStr;

use libc::{c_char, size_t};

use crate::srtcp::KeyError;
use calls::*;
use decoder::*;
use registry::*;
use sys::mcpt_result;
use table::*;
use tally::*;
use tree::*;
#[cfg(feature = "capi")]
use {builder::*, options::*, recording::*, trace::*};

const VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), "\0");

/// Runs a body that fails with a result code. No panic crosses the ABI.
#[inline]
fn guard(body: impl FnOnce() -> Result<(), mcpt_result>) -> mcpt_result {
    match catch_unwind(AssertUnwindSafe(body)) {
        Ok(outcome) => outcome.err().unwrap_or(sys::MCPT_OK),
        Err(_) => sys::MCPT_INTERNAL_ERROR,
    }
}

/// As [`guard`], for a body that answers a question.
#[inline]
fn answer<T>(body: impl FnOnce() -> Option<T>) -> Option<T> {
    catch_unwind(AssertUnwindSafe(body)).ok().flatten()
}

fn required<T>(argument: Option<T>) -> Result<T, mcpt_result> {
    argument.ok_or(sys::MCPT_NULL_ARGUMENT)
}

fn named<T: FromStr>(name: &str) -> Result<T, mcpt_result> {
    name.parse().map_err(|_| sys::MCPT_UNKNOWN_NAME)
}

fn pointer<T>(found: Option<&T>) -> *const T {
    found.map_or(std::ptr::null(), std::ptr::from_ref)
}

/// # Safety
///
/// `start` is NULL or points to `count` values that stay unchanged for `'a`.
unsafe fn slice<'a, T>(start: *const T, count: size_t) -> Option<&'a [T]> {
    // SAFETY: the caller's promise.
    (!start.is_null()).then(|| unsafe { std::slice::from_raw_parts(start, count) })
}

/// Text that is not UTF-8 is no name and no hex, so it becomes a character that is neither.
///
/// # Safety
///
/// `start` is NULL or points to a C string that stays unchanged for `'a`.
unsafe fn text<'a>(start: *const c_char) -> Option<&'a str> {
    // SAFETY: the caller's promise.
    (!start.is_null()).then(|| unsafe { CStr::from_ptr(start) }.to_str().unwrap_or("\u{fffd}"))
}

/// A count that a test compares. No count equals -1, so a slip fails whichever way the test asks.
fn count_or_error(count: Option<u64>) -> i64 {
    count.map_or(-1, u64::cast_signed)
}

fn handle<T>(made: Option<T>) -> *mut T {
    made.map_or(std::ptr::null_mut(), |made| Box::into_raw(made.into()))
}

/// # Safety
///
/// `handle` is NULL, or came from `Box::into_raw` and is not used again.
unsafe fn free<T>(handle: *mut T) {
    if !handle.is_null() {
        // SAFETY: the caller's promise.
        drop(unsafe { Box::from_raw(handle) });
    }
}

#[unsafe(no_mangle)]
extern "C" fn mcpt_abi_version() -> u32 {
    sys::MCPT_ABI_VERSION
}

#[unsafe(no_mangle)]
extern "C" fn mcpt_version() -> *const c_char {
    VERSION.as_ptr().cast()
}

#[unsafe(no_mangle)]
extern "C" fn mcpt_result_text(result: mcpt_result) -> *const c_char {
    result_text(result).as_ptr()
}

fn result_text(result: mcpt_result) -> &'static CStr {
    match result {
        sys::MCPT_OK => c"success",
        sys::MCPT_NOT_FLOOR_CONTROL => c"the datagram is not floor control",
        sys::MCPT_NULL_ARGUMENT => c"an argument is NULL",
        sys::MCPT_UNKNOWN_NAME => c"the name is unknown",
        sys::MCPT_BAD_MASTER_KEY => KeyError::MasterKey.text(),
        sys::MCPT_BAD_MASTER_SALT => KeyError::MasterSalt.text(),
        sys::MCPT_BAD_MKI => KeyError::Mki.text(),
        sys::MCPT_BAD_SECRET_KIND => KeyError::SecretKind.text(),
        sys::MCPT_BAD_SECRET => KeyError::Secret.text(),
        sys::MCPT_BAD_RAND => KeyError::Rand.text(),
        sys::MCPT_BAD_KEY_ID => KeyError::KeyId.text(),
        sys::MCPT_BAD_RSK => KeyError::Rsk.text(),
        sys::MCPT_BAD_UID => KeyError::Uid.text(),
        sys::MCPT_BAD_ARGUMENT => c"an argument is out of range, or does not fit its place",
        sys::MCPT_NOT_WRITTEN => c"the file could not be written",
        sys::MCPT_INTERNAL_ERROR => c"internal error in the mcpt library",
        _ => c"unknown result",
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::{MessageType, Purpose};

    #[test]
    fn a_panic_becomes_a_result() {
        assert_eq!(guard(|| panic!("a bug")), sys::MCPT_INTERNAL_ERROR);
        assert_eq!(answer::<u32>(|| panic!("a bug")), None);
    }

    #[test]
    fn the_header_numbers_messages_as_the_parser_does() {
        let header = include_str!("../../include/mcpt.h");
        let block = header.split("enum mcpt_message_type {").nth(1).unwrap().split('}').next();
        let entries = block.unwrap().split(',').map(|entry| entry.split_once('=').unwrap());
        assert_eq!(entries.clone().count(), MessageType::FLOOR_NAMES.len());
        for ((constant, value), (code, name)) in entries.zip(MessageType::FLOOR_NAMES) {
            let words = constant.trim().trim_start_matches("MCPT_").replace('_', " ");
            assert!(name.to_uppercase().ends_with(&words), "{constant} is not {name}");
            assert_eq!(value.trim(), code.to_string());
        }
        assert_eq!(
            [sys::MCPT_PURPOSE_REQUEST, sys::MCPT_PURPOSE_RESULT, sys::MCPT_PURPOSE_NOTIFICATION],
            [Purpose::REQUEST, Purpose::RESULT, Purpose::NOTIFICATION]
                .map(|code| sys::mcpt_purpose::from(code.0))
        );
    }

    /// The numbers of an enumeration in the header, each with the words of its name after `prefix`.
    fn enumerators(name: &str, prefix: &str) -> Vec<(u32, String)> {
        let header = include_str!("../../include/mcpt.h");
        let block = header.split(&format!("enum {name} {{")).nth(1).unwrap().split('}').next();
        let entry = |line: &str| {
            let (name, rest) = line.trim().strip_prefix(prefix)?.split_once(" = ")?;
            let number = rest.split([',', ' ']).next()?.parse().ok()?;
            Some((number, name.to_lowercase()))
        };
        block.unwrap().lines().filter_map(entry).collect()
    }

    #[test]
    fn the_header_numbers_results_and_outcomes_as_the_library_does() {
        use crate::analysis::{Outcome, RequestOutcome, Scope};
        use crate::wire::CancelResult;

        let name_of = |code: u32| {
            format!("{:?}", CancelResult(code as u16)).to_lowercase().replace("cancelresult::", "")
        };
        let results: Vec<_> =
            CancelResult::NAMES.iter().map(|&(code, _)| (code, name_of(code))).collect();
        assert_eq!(enumerators("mcpt_cancel_result", "MCPT_CANCEL_"), results);
        let outcomes: Vec<_> =
            RequestOutcome::ALL.iter().map(|&each| (each as u32, each.name().to_owned())).collect();
        assert_eq!(enumerators("mcpt_request_outcome", "MCPT_REQUEST_"), outcomes);
        for (names, in_header) in [
            (Outcome::NAMES, enumerators("mcpt_outcome", "MCPT_OUTCOME_")),
            (Scope::NAMES, enumerators("mcpt_scope", "MCPT_SCOPE_")),
        ] {
            assert_eq!(names.len(), in_header.len());
            for ((code, words), (number, name)) in names.iter().zip(in_header) {
                assert!(
                    *code == number && name.split('_').all(|word| words.contains(word)),
                    "{name}"
                );
            }
        }
    }
}
