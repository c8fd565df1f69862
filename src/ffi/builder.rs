//! `mcpt_builder`.

use std::ffi::{CStr, CString};
use std::ptr::null;

use bytes::Bytes;
use libc::{c_char, size_t};

use super::sys::{self, mcpt_form, mcpt_result};
use super::{answer, free, guard, handle, required, result_text, slice, text};
use crate::tree::FieldInfo;
use crate::wire::{
    Builder, Kind, ListForm, MessageType, Protocol, QueuePosition, Queueing, Text, TrackForm, Value,
};

/// A message that is being built. Its first error stays, so that a test cannot send half a message.
pub(super) struct Draft {
    builder: Result<Builder, (mcpt_result, CString)>,
    built: Bytes,
}

/// Why a field was not added.
enum Refusal {
    Result(mcpt_result),
    Name(String),
}

impl From<mcpt_result> for Refusal {
    fn from(result: mcpt_result) -> Self {
        Self::Result(result)
    }
}

fn failure(result: mcpt_result, text: &str) -> (mcpt_result, CString) {
    (result, CString::new(text).unwrap_or_default())
}

fn add(
    draft: Option<&mut Draft>,
    step: impl FnOnce(Builder) -> Result<Builder, Refusal>,
) -> mcpt_result {
    guard(|| {
        let draft = required(draft)?;
        let builder = draft.builder.clone().map_err(|(result, _)| result)?;
        draft.builder = match step(builder) {
            Ok(builder) => match builder.clone().build() {
                Ok(_) => Ok(builder),
                Err(error) => Err(failure(sys::MCPT_BAD_ARGUMENT, &error.to_string())),
            },
            Err(Refusal::Result(result)) => Err((result, result_text(result).to_owned())),
            Err(Refusal::Name(name)) => Err(failure(
                sys::MCPT_UNKNOWN_NAME,
                &format!("{name:?} names no field of this sort"),
            )),
        };
        draft.builder.as_ref().map(drop).map_err(|(result, _)| *result)
    })
}

/// The kind of field that has this filter name.
fn kind_named(name: &str) -> Option<Kind> {
    FieldInfo::named(name)?.of
}

fn small<T: TryFrom<u32>>(number: u32) -> Result<T, mcpt_result> {
    number.try_into().map_err(|_| sys::MCPT_BAD_ARGUMENT)
}

fn with_number(builder: Builder, name: &str, number: u32) -> Result<Builder, Refusal> {
    Ok(match name {
        "mcpt.acked_type" => {
            builder.field(Value::AckedType(MessageType::new(Protocol::Mcpt, small(number)?)))
        }
        "mcpt.media_flow" => builder.field(Value::MediaFlow { resume: number != 0 }),
        _ => kind_named(name)
            .and_then(|kind| builder.number(kind, number))
            .ok_or_else(|| Refusal::Name(name.to_owned()))?,
    })
}

fn list_form(form: mcpt_form) -> Result<ListForm, mcpt_result> {
    let forms = [ListForm::A, ListForm::B, ListForm::C, ListForm::D];
    forms.get(form as usize).copied().ok_or(sys::MCPT_BAD_ARGUMENT)
}

fn track_form(form: mcpt_form) -> Result<TrackForm, mcpt_result> {
    let forms = [TrackForm::A, TrackForm::B, TrackForm::C, TrackForm::D];
    forms.get(form as usize).copied().ok_or(sys::MCPT_BAD_ARGUMENT)
}

/// A test may want to send text that is not UTF-8.
///
/// # Safety
///
/// `start` is NULL or points to a C string that stays unchanged for `'a`.
unsafe fn any_text<'a>(start: *const c_char) -> Option<Text<'a>> {
    // SAFETY: the caller's promise.
    (!start.is_null()).then(|| unsafe { CStr::from_ptr(start) }.to_bytes().into())
}

/// NULL may stand for none.
///
/// # Safety
///
/// As [`slice()`].
unsafe fn entries<'a, T>(start: *const T, count: size_t) -> Option<&'a [T]> {
    // SAFETY: the caller's promise.
    if count == 0 { Some(&[]) } else { unsafe { slice(start, count) } }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_builder_new(
    protocol: *const c_char,
    message_type: u8,
    ssrc: u32,
) -> *mut Draft {
    // SAFETY: the header's contract.
    let protocol = unsafe { text(protocol) };
    handle(answer(|| {
        let protocol = Protocol::named(protocol?.as_bytes())?;
        let builder = Builder::new(MessageType::new(protocol, message_type), ssrc);
        let mut draft = Draft { builder: Ok(builder), built: Bytes::new() };
        add(Some(&mut draft), Ok);
        Some(draft)
    }))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_builder_free(builder: *mut Draft) {
    // SAFETY: the header's contract.
    unsafe { free(builder) }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_builder_ask_for_ack(builder: *mut Draft) -> mcpt_result {
    // SAFETY: the header's contract.
    let draft = unsafe { builder.as_mut() };
    add(draft, |builder| Ok(builder.ack_required()))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_builder_add_number(
    builder: *mut Draft,
    name: *const c_char,
    number: u32,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (draft, name) = unsafe { (builder.as_mut(), text(name)) };
    add(draft, |builder| with_number(builder, required(name)?, number))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_builder_add_text(
    builder: *mut Draft,
    name: *const c_char,
    value: *const c_char,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (draft, name, value) = unsafe { (builder.as_mut(), text(name), any_text(value)) };
    add(draft, |builder| {
        let (name, value) = required(name.zip(value))?;
        kind_named(name)
            .and_then(|kind| builder.text(kind, value))
            .ok_or_else(|| Refusal::Name(name.to_owned()))
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_builder_add_cause(
    builder: *mut Draft,
    cause: u16,
    phrase: *const c_char,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (draft, phrase) = unsafe { (builder.as_mut(), any_text(phrase)) };
    add(draft, |builder| {
        Ok(builder.field(Value::Reject { cause, phrase: phrase.unwrap_or_default() }))
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_builder_add_queue_info(
    builder: *mut Draft,
    position: u8,
    priority: u8,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let draft = unsafe { builder.as_mut() };
    add(draft, |builder| {
        Ok(builder.field(Value::QueueInfo { position: QueuePosition(position), priority }))
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_builder_add_queued_users(
    builder: *mut Draft,
    users: *const *const c_char,
    count: size_t,
    form: mcpt_form,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (draft, users) = unsafe { (builder.as_mut(), entries(users, count)) };
    // SAFETY: the header's contract, for each of them.
    let users: Option<Vec<_>> =
        users.and_then(|users| users.iter().map(|&user| unsafe { any_text(user) }).collect());
    add(draft, |builder| Ok(builder.queued_users(required(users)?, list_form(form)?)))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_builder_add_track_info(
    builder: *mut Draft,
    queueing: u8,
    participant_type: *const c_char,
    references: *const u32,
    count: size_t,
    form: mcpt_form,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (draft, participant_type, references) =
        unsafe { (builder.as_mut(), any_text(participant_type), entries(references, count)) };
    add(draft, |builder| {
        let references = required(references)?.iter().copied();
        Ok(builder.track_info(
            Queueing(queueing),
            required(participant_type)?,
            references,
            track_form(form)?,
        ))
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_builder_add_raw(
    builder: *mut Draft,
    id: u8,
    value: *const u8,
    length: size_t,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (draft, value) = unsafe { (builder.as_mut(), entries(value, length)) };
    add(draft, |builder| Ok(builder.raw_field(id, required(value)?)))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_builder_finish(
    builder: *mut Draft,
    length: *mut size_t,
) -> *const u8 {
    // SAFETY: the header's contract.
    let draft = unsafe { builder.as_mut() };
    let built = answer(|| {
        let draft = draft?;
        draft.built = draft.builder.clone().ok()?.build().ok()?;
        Some(&draft.built)
    });
    if !length.is_null() {
        // SAFETY: the header's contract. The caller need not have initialised it.
        unsafe { length.write(built.map_or(0, Bytes::len)) };
    }
    built.map_or(null(), |built| built.as_ptr())
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_builder_error(builder: *const Draft) -> *const c_char {
    // SAFETY: the header's contract.
    let error = unsafe { builder.as_ref() }.and_then(|draft| draft.builder.as_ref().err());
    error.map_or(null(), |(_, text)| text.as_ptr())
}
