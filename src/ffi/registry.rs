//! The fields and timers, as C structures that live as long as the program.

use std::ffi::CString;
use std::sync::LazyLock;

use libc::{c_char, size_t};

use super::sys::{self, mcpt_field, mcpt_timer, mcpt_value_name};
use super::{answer, pointer};
use crate::analysis::{Timer, Timers};
use crate::tree::{FieldInfo, FieldType, Link};
use crate::wire::Severity;

#[derive(Default)]
struct Tables {
    fields: Vec<mcpt_field>,
    timers: Vec<mcpt_timer>,
    /// What the pointers in the two above point to.
    texts: Vec<CString>,
    value_names: Vec<Vec<mcpt_value_name>>,
}

// SAFETY: every pointer leads to heap memory that `Tables` owns and never changes once it is built.
unsafe impl Send for Tables {}
// SAFETY: as above.
unsafe impl Sync for Tables {}

static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    let mut tables = Tables::default();
    tables.fields = FieldInfo::all().iter().map(|field| tables.field(field)).collect();
    tables.timers = Timer::ALL.iter().map(|&timer| tables.timer(timer)).collect();
    tables
});

impl Tables {
    fn text(&mut self, text: &str) -> *const c_char {
        self.texts.push(CString::new(text).unwrap_or_default());
        self.texts[self.texts.len() - 1].as_ptr()
    }

    fn field(&mut self, field: &FieldInfo) -> mcpt_field {
        let names: Vec<_> = (field.value_names())
            .map(|(value, name)| mcpt_value_name { value, name: self.text(name) })
            .collect();
        let (value_names, value_name_count) = (names.as_ptr(), names.len());
        self.value_names.push(names);
        let description = Some(field.description()).filter(|text| !text.is_empty());
        let flags = [
            (matches!(field.field_type(), FieldType::Hex(_)), sys::MCPT_FIELD_HEX),
            (field.is_computed(), sys::MCPT_FIELD_COMPUTED),
            (field.is_hidden(), sys::MCPT_FIELD_HIDDEN),
            (field.is_built_in(), sys::MCPT_FIELD_BUILT_IN),
            (field.link == Link::Request, sys::MCPT_FIELD_REQUEST),
            (field.link == Link::Response, sys::MCPT_FIELD_RESPONSE),
            (field.link == Link::Ack, sys::MCPT_FIELD_ACKED),
        ];
        mcpt_field {
            name: self.text(field.name()),
            label: self.text(field.label()),
            description: description.map_or(std::ptr::null(), |text| self.text(text)),
            value_names,
            value_name_count,
            index: field.index(),
            type_: c_type(field.field_type()),
            flags: flags.iter().filter(|(set, _)| *set).map(|(_, flag)| flag).sum(),
            bits: match field.field_type() {
                FieldType::Unsigned(bits) | FieldType::Hex(bits) => bits.into(),
                _ => field.word_bits.into(),
            },
            mask: field.mask.into(),
        }
    }

    fn timer(&mut self, timer: Timer) -> mcpt_timer {
        mcpt_timer {
            name: self.text(timer.name()),
            label: self.text(timer.title()),
            description: self.text(timer.description()),
            default_ms: Timers::default().get(timer).as_millis() as u32,
        }
    }
}

fn c_type(field_type: FieldType) -> sys::mcpt_type {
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
    pointer(answer(|| TABLES.fields.get(index)))
}

#[unsafe(no_mangle)]
pub(super) extern "C" fn mcpt_timer_at(index: size_t) -> *const mcpt_timer {
    pointer(answer(|| TABLES.timers.get(index)))
}
