//! The symbols that Wireshark looks for. They stand here because a cdylib exports only Rust's own.

#![allow(non_upper_case_globals)]

use libc::c_int;

use super::VERSION;

#[allow(unreachable_pub)]
mod wireshark {
    include!(concat!(env!("OUT_DIR"), "/wireshark.rs"));
}

unsafe extern "C" {
    /// Defined in `plugin/register.c`. It only appends to a list, and does not throw.
    safe fn mcpt_epan_register();
}

#[unsafe(no_mangle)]
static plugin_version: [u8; VERSION.len()] = *VERSION.as_bytes().first_chunk().unwrap();

#[unsafe(no_mangle)]
static plugin_want_major: c_int = wireshark::WIRESHARK_VERSION_MAJOR as c_int;

#[unsafe(no_mangle)]
static plugin_want_minor: c_int = wireshark::WIRESHARK_VERSION_MINOR as c_int;

#[unsafe(no_mangle)]
extern "C" fn plugin_register() {
    mcpt_epan_register();
}

/// `WS_PLUGIN_DESC_DISSECTOR`, which the headers of 4.0 do not have.
#[unsafe(no_mangle)]
extern "C" fn plugin_describe() -> u32 {
    1
}
