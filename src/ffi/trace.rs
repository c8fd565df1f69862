//! `mcpt_trace`.

use std::ffi::{CStr, CString};
use std::path::Path;
use std::ptr::null;
use std::sync::OnceLock;

use libc::{c_char, size_t};

use super::numbering::Numbering;
use super::sys::{self, mcpt_result, mcpt_table_kind, mcpt_verdict};
use super::{
    ItemTree, Table, View, answer, count_or_error, free, guard, handle, named, pointer, required,
    text,
};
use crate::results::Ground;
use crate::trace::{Error, Frame, Options, Trace, Verdict};

const TABLE_KINDS: usize = sys::MCPT_TABLE_COVERAGE as usize + 1;

/// A trace, or why there is none, with what has been asked of it.
pub(super) struct Opened {
    trace: Result<Trace, Error>,
    explanation: OnceLock<CString>,
    tables: [OnceLock<Table>; TABLE_KINDS],
}

impl Opened {
    pub(super) fn of(trace: Result<Trace, Error>) -> Self {
        Self { trace, explanation: OnceLock::new(), tables: Default::default() }
    }

    fn explanation(&self) -> CString {
        let text = match &self.trace {
            Ok(trace) => trace.explanation(),
            Err(error) => format!("{error}\n"),
        };
        CString::new(text).unwrap_or_default()
    }

    fn table(&self, kind: mcpt_table_kind) -> Option<&Table> {
        let trace = self.trace.as_ref().ok()?;
        let view = View {
            start: trace.start_time(),
            numbering: &Numbering::default(),
            is_for_people: false,
        };
        let summary = trace.summary();
        let findings = || trace.findings().collect::<Vec<_>>();
        Some(self.tables.get(kind as usize)?.get_or_init(|| match kind {
            sys::MCPT_TABLE_CALLS => Table::of(&trace.calls(), Some(summary), view),
            sys::MCPT_TABLE_REQUESTS => Table::of(&trace.requests(), Some(summary), view),
            sys::MCPT_TABLE_CANCELLATIONS => {
                Table::of_cancellations(trace.cancellations(), summary, view)
            }
            sys::MCPT_TABLE_VERDICT => {
                Table::of(&Ground::all(summary, findings().iter()), None, view)
            }
            sys::MCPT_TABLE_FINDINGS => Table::of(&findings(), Some(summary), view),
            _ => Table::of(&summary.coverage.seen, Some(summary), view),
        }))
    }

    /// Those from this number on.
    fn frames_from(&self, number: u32) -> &[Frame] {
        let frames = self.trace.as_ref().map_or(&[][..], Trace::frames);
        &frames[frames.partition_point(|frame| frame.envelope().frame < number)..]
    }
}

/// # Safety
///
/// `start` is NULL or points to a C string that stays unchanged for `'a`.
pub(super) unsafe fn path<'a>(start: *const c_char) -> Option<&'a Path> {
    // SAFETY: the caller's promise.
    let name = (!start.is_null()).then(|| unsafe { CStr::from_ptr(start) })?;
    #[cfg(unix)]
    let name = <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(name.to_bytes());
    #[cfg(not(unix))]
    let name = name.to_str().ok()?;
    Some(Path::new(name))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_trace_open(
    file: *const c_char,
    options: *const Options,
) -> *mut Opened {
    // SAFETY: the header's contract.
    let (file, options) = unsafe { (path(file), options.as_ref()) };
    handle(answer(|| {
        Some(Opened::of(Trace::open_with(file?, options.cloned().unwrap_or_default())))
    }))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_trace_free(trace: *mut Opened) {
    // SAFETY: the header's contract.
    unsafe { free(trace) }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_trace_verdict(trace: *const Opened) -> mcpt_verdict {
    // SAFETY: the header's contract.
    let trace = unsafe { trace.as_ref() }.and_then(|opened| opened.trace.as_ref().ok());
    match trace.map(Trace::verdict) {
        None => sys::MCPT_VERDICT_UNREADABLE,
        Some(Verdict::Pass) => sys::MCPT_VERDICT_PASS,
        Some(Verdict::Incomplete) => sys::MCPT_VERDICT_INCOMPLETE,
        Some(Verdict::Fail) => sys::MCPT_VERDICT_FAIL,
    }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_trace_explain(trace: *const Opened) -> *const c_char {
    // SAFETY: the header's contract.
    let Some(opened) = (unsafe { trace.as_ref() }) else { return null() };
    answer(|| Some(opened.explanation.get_or_init(|| opened.explanation()).as_ptr()))
        .unwrap_or(null())
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_trace_seen(
    trace: *const Opened,
    procedure: *const c_char,
) -> i64 {
    // SAFETY: the header's contract.
    let (opened, procedure) = unsafe { (trace.as_ref(), text(procedure)) };
    count_or_error(answer(|| {
        let summary = opened?.trace.as_ref().ok()?.summary();
        Some(summary.coverage.of(named(procedure?).ok()?).clean)
    }))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_trace_found(trace: *const Opened, rule: *const c_char) -> i64 {
    // SAFETY: the header's contract.
    let (opened, rule) = unsafe { (trace.as_ref(), text(rule)) };
    count_or_error(answer(|| {
        let summary = opened?.trace.as_ref().ok()?.summary();
        Some(summary.counts.by_rule.get(&named(rule?).ok()?).copied().unwrap_or(0))
    }))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_trace_table(
    trace: *const Opened,
    kind: mcpt_table_kind,
) -> *const Table {
    // SAFETY: the header's contract.
    let opened = unsafe { trace.as_ref() };
    pointer(answer(|| opened?.table(kind)))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_trace_next_frame(trace: *const Opened, after: u32) -> u32 {
    // SAFETY: the header's contract.
    let opened = unsafe { trace.as_ref() };
    answer(|| Some(opened?.frames_from(after.checked_add(1)?).first()?.envelope().frame))
        .unwrap_or(0)
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_tree_fill_frame(
    tree: *mut ItemTree,
    trace: *const Opened,
    frame: u32,
    index: size_t,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (tree, opened) = unsafe { (tree.as_mut(), trace.as_ref()) };
    guard(|| {
        let tree = required(tree)?;
        tree.clear();
        let found = required(opened)?.frames_from(frame).get(index);
        let found = found.filter(|found| found.envelope().frame == frame);
        tree.fill_frame(found.ok_or(sys::MCPT_NOT_FLOOR_CONTROL)?);
        Ok(())
    })
}
