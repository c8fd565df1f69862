//! `mcpt_options`.

use std::time::Duration;

use libc::c_char;

use super::sys::{self, mcpt_result};
use super::{free, guard, handle, key_of, named, required, secret_of, text};
use crate::analysis::{FindingKind, Procedure};
use crate::results::Allow;
use crate::trace::Options;

/// Options are built by value.
fn change(
    options: Option<&mut Options>,
    with: impl FnOnce(Options) -> Options,
) -> Result<(), mcpt_result> {
    let options = required(options)?;
    *options = with(std::mem::take(options));
    Ok(())
}

#[unsafe(no_mangle)]
pub(super) extern "C" fn mcpt_options_new() -> *mut Options {
    handle(Some(Options::new()))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_options_free(options: *mut Options) {
    // SAFETY: the header's contract.
    unsafe { free(options) }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_options_set_timer(
    options: *mut Options,
    name: *const c_char,
    ms: u32,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let arguments = unsafe { options.as_mut().zip(text(name)) };
    guard(|| {
        let (options, name) = required(arguments)?;
        options.timers.set(named(name)?, Duration::from_millis(ms.into()));
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_options_add_key(
    options: *mut Options,
    master_key: *const c_char,
    master_salt: *const c_char,
    mki: *const c_char,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (options, texts) =
        unsafe { (options.as_mut(), [text(master_key), text(master_salt), text(mki)]) };
    guard(|| {
        let key = key_of(texts)?;
        change(options, |options| options.key(key))
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_options_add_secret(
    options: *mut Options,
    kind: *const c_char,
    key: *const c_char,
    rand: *const c_char,
    key_id: *const c_char,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (options, texts) =
        unsafe { (options.as_mut(), [text(kind), text(key), text(rand), text(key_id)]) };
    guard(|| {
        let secret = secret_of(texts)?;
        change(options, |options| options.secret(secret))
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_options_add_ports(
    options: *mut Options,
    first: u16,
    last: u16,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let options = unsafe { options.as_mut() };
    if first > last {
        return sys::MCPT_BAD_ARGUMENT;
    }
    guard(|| change(options, |options| options.floor_ports(first..=last)))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_options_allow(
    options: *mut Options,
    rule: *const c_char,
    user: *const c_char,
    at_most: u32,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (options, rule, user) = unsafe { (options.as_mut(), text(rule), text(user)) };
    guard(|| {
        let mut allow = Allow::from(named::<FindingKind>(required(rule)?)?);
        allow.user = user.map(str::to_owned);
        allow.at_most = Some(at_most).filter(|&most| most != sys::MCPT_ANY_NUMBER);
        change(options, |options| options.allow(allow))
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_options_expect(
    options: *mut Options,
    procedure: *const c_char,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (options, procedure) = unsafe { (options.as_mut(), text(procedure)) };
    guard(|| {
        let procedure: Procedure = named(required(procedure)?)?;
        change(options, |options| options.expect(procedure))
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_options_set_strict(options: *mut Options) -> mcpt_result {
    // SAFETY: the header's contract.
    let options = unsafe { options.as_mut() };
    guard(|| change(options, Options::strict))
}
