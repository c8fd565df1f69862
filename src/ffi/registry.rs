//! The fields and timers as C structures.
//!
//! They are built at compile time, because Wireshark unloads the plugin and heap tables would leak.

use std::mem::offset_of;
use std::ptr::null;

use libc::{c_char, size_t};

use super::pointer;
use super::sys::{self, mcpt_field, mcpt_timer, mcpt_value_name};
use crate::analysis::Timer;
use crate::tree::{COUNT, FieldInfo, FieldType, Link, REGISTRY};
use crate::wire::{Names, Severity};

/// A first build into empty pools finds out how large they must be.
const SIZES: Tables<0, 0> = Tables::new(null());

static TABLES: Tables<{ SIZES.text_length }, { SIZES.name_count }> = Tables::new(&raw const TABLES);

struct Tables<const TEXT: usize, const NAMES: usize> {
    fields: [mcpt_field; COUNT],
    timers: [mcpt_timer; Timer::ALL.len()],
    /// The pools that the two above point into, once the tables stand at `home`.
    text: [u8; TEXT],
    names: [mcpt_value_name; NAMES],
    text_length: usize,
    name_count: usize,
    home: *const Self,
}

// SAFETY: nothing is written through the pointers, and the tables never change once they are built.
unsafe impl<const TEXT: usize, const NAMES: usize> Sync for Tables<TEXT, NAMES> {}

impl<const TEXT: usize, const NAMES: usize> Tables<TEXT, NAMES> {
    const fn new(home: *const Self) -> Self {
        // SAFETY: there are only integers and raw pointers, for which zero is valid.
        let mut tables = Self { home, ..unsafe { std::mem::zeroed() } };
        let mut index = 0;
        while index < COUNT {
            tables.fields[index] = tables.field(&REGISTRY[index]);
            index += 1;
        }
        index = 0;
        while index < Timer::ALL.len() {
            tables.timers[index] = tables.timer(Timer::ALL[index]);
            index += 1;
        }
        tables
    }

    const fn text(&mut self, text: &str) -> *const c_char {
        let start = self.text_length;
        // The pool starts as zeros, so the terminator is there already.
        self.text_length += text.len() + 1;
        if self.text_length <= TEXT {
            // Indexing by a range is not const.
            let (_, unused) = self.text.split_at_mut(start);
            let (place, _) = unused.split_at_mut(text.len());
            place.copy_from_slice(text.as_bytes());
        }
        self.home.wrapping_byte_add(offset_of!(Self, text) + start).cast()
    }

    const fn value_names(&mut self, mut names: Names) -> *const mcpt_value_name {
        let pool = self.home.wrapping_byte_add(offset_of!(Self, names)).cast::<mcpt_value_name>();
        let start = pool.wrapping_add(self.name_count);
        while let &[(value, name), ref rest @ ..] = names {
            let name = self.text(name);
            if self.name_count < NAMES {
                self.names[self.name_count] = mcpt_value_name { value, name };
            }
            self.name_count += 1;
            names = rest;
        }
        start
    }

    const fn field(&mut self, field: &FieldInfo) -> mcpt_field {
        const fn flag(set: bool, flag: u32) -> u32 {
            if set { flag } else { 0 }
        }
        let link = match field.link {
            Link::Other => 0,
            Link::Request => sys::MCPT_FIELD_REQUEST,
            Link::Response => sys::MCPT_FIELD_RESPONSE,
            Link::Ack => sys::MCPT_FIELD_ACKED,
        };
        mcpt_field {
            name: self.text(field.name),
            label: self.text(field.label),
            description: if field.description.is_empty() {
                null()
            } else {
                self.text(field.description)
            },
            value_names: self.value_names(field.names),
            value_name_count: field.names.len(),
            index: field.index as size_t,
            type_: c_type(field.field_type),
            flags: link
                | flag(matches!(field.field_type, FieldType::Hex(_)), sys::MCPT_FIELD_HEX)
                | flag(field.generated, sys::MCPT_FIELD_COMPUTED)
                | flag(field.hidden, sys::MCPT_FIELD_HIDDEN)
                | flag(field.on_any_frame, sys::MCPT_FIELD_ANY_FRAME)
                | flag(field.built_in, sys::MCPT_FIELD_BUILT_IN),
            bits: match field.field_type {
                FieldType::Unsigned(bits) | FieldType::Hex(bits) => bits as u32,
                _ => field.word_bits as u32,
            },
            mask: field.mask as u32,
        }
    }

    const fn timer(&mut self, timer: Timer) -> mcpt_timer {
        mcpt_timer {
            name: self.text(timer.name()),
            label: self.text(timer.title()),
            description: self.text(timer.description()),
            default_ms: timer.default_millis(),
        }
    }
}

const fn c_type(field_type: FieldType) -> sys::mcpt_type {
    match field_type {
        FieldType::Protocol => sys::MCPT_TYPE_PROTOCOL,
        FieldType::Group => sys::MCPT_TYPE_GROUP,
        FieldType::Bool => sys::MCPT_TYPE_BOOL,
        FieldType::Unsigned(_) | FieldType::Hex(_) => sys::MCPT_TYPE_UNSIGNED,
        FieldType::Signed => sys::MCPT_TYPE_SIGNED,
        FieldType::Real => sys::MCPT_TYPE_REAL,
        FieldType::Text => sys::MCPT_TYPE_TEXT,
        FieldType::Bytes => sys::MCPT_TYPE_BYTES,
        FieldType::Ipv4 => sys::MCPT_TYPE_IPV4,
        FieldType::Ipv6 => sys::MCPT_TYPE_IPV6,
        FieldType::Frame => sys::MCPT_TYPE_FRAME,
        FieldType::Time => sys::MCPT_TYPE_TIME,
        FieldType::Finding(kind) => match kind.severity() {
            Severity::Note => sys::MCPT_TYPE_NOTE,
            Severity::Warning => sys::MCPT_TYPE_WARNING,
            Severity::Error => sys::MCPT_TYPE_ERROR,
        },
    }
}

/// In the order of [`FieldInfo::all`].
pub(super) fn c_fields() -> &'static [mcpt_field] {
    &TABLES.fields
}

#[unsafe(no_mangle)]
pub(super) extern "C" fn mcpt_field_count() -> size_t {
    FieldInfo::all().len()
}

#[unsafe(no_mangle)]
pub(super) extern "C" fn mcpt_field_at(index: size_t) -> *const mcpt_field {
    pointer(TABLES.fields.get(index))
}

#[unsafe(no_mangle)]
pub(super) extern "C" fn mcpt_timer_at(index: size_t) -> *const mcpt_timer {
    pointer(TABLES.timers.get(index))
}
