//! `mcpt_tree`: a [`Tree`] and its items as C structures.

use std::ffi::CString;
use std::ptr::null;
use std::sync::LazyLock;

use libc::{FILE, c_char, size_t};

use super::numbering::Numbering;
use super::sys::{self, mcpt_datagram, mcpt_field, mcpt_item, mcpt_result, mcpt_statistic};
use super::{
    Decoder, Input, answer, c_fields, count_or_error, free, guard, pointer, required, slice, text,
};
use crate::analysis::{Annotations, Detail};
use crate::monitor::{Content, Monitor};
use crate::tree::{COUNT, FieldInfo, FieldType, Item, ItemValue, Tree, statistics};
use crate::wire::Datagram;

#[derive(Default)]
pub(super) struct ItemTree {
    tree: Tree,
    with_statistics: bool,
    /// Room for those of one datagram.
    known: Vec<Annotations>,
    /// These point into `tree`.
    items: Vec<mcpt_item>,
    /// These point into `rows`.
    statistics: Vec<mcpt_statistic>,
    rows: Vec<CString>,
    /// The summary and the protocol, each with its NUL.
    columns: [String; 2],
    plaintext: Option<Vec<u8>>,
}

/// What is found under a name that no field has.
struct Mistake {
    field: mcpt_field,
    item: mcpt_item,
}

// SAFETY: nothing is written through its pointers.
unsafe impl Sync for Mistake {}

// SAFETY: there are only numbers and raw pointers, for which zero is valid.
static UNKNOWN_NAME: Mistake = unsafe {
    Mistake {
        field: mcpt_field {
            name: c"".as_ptr(),
            label: c"Unknown name".as_ptr(),
            type_: sys::MCPT_TYPE_ERROR,
            ..std::mem::zeroed()
        },
        item: mcpt_item {
            field: &raw const UNKNOWN_NAME.field,
            number: -1,
            text: c"no field has this name".as_ptr(),
            ..std::mem::zeroed()
        },
    }
};

fn c_item(item: Item<'_>, fields: &[mcpt_field]) -> mcpt_item {
    let (number, real, text) = match item.value() {
        ItemValue::Bool(set) => (set.into(), 0.0, None),
        ItemValue::Number(number) => (number, 0.0, None),
        ItemValue::Time(time) => (time.as_nanos() as i64, 0.0, None),
        ItemValue::Real(real) => (0, real, None),
        ItemValue::Text(text) => (0, 0.0, Some(text)),
        ItemValue::None | ItemValue::Bytes(_) | ItemValue::Address(_) => (0, 0.0, None),
    };
    let c_text = |text: Option<&str>| text.map_or(null(), |text| text.as_ptr().cast());
    mcpt_item {
        field: &fields[item.field().index()],
        line: c_text(item.label()),
        number,
        real,
        text: c_text(text),
        bytes: item.octets().map_or(null(), <[u8]>::as_ptr),
        byte_count: item.octets().map_or(0, <[u8]>::len),
        start: item.span().start,
        length: item.span().len,
        depth: item.depth() as u32,
        flags: if item.is_in_plaintext() { sys::MCPT_ITEM_DECRYPTED } else { 0 }
            | if item.is_foreign() { sys::MCPT_ITEM_FOREIGN } else { 0 }
            | if item.is_hidden() { sys::MCPT_ITEM_HIDDEN } else { 0 },
    }
}

impl ItemTree {
    pub(super) fn clear(&mut self) {
        self.items.clear();
        self.statistics.clear();
        self.rows.clear();
        for column in &mut self.columns {
            column.clear();
        }
        self.plaintext = None;
        self.tree.clear();
    }

    fn fill(&mut self, decoder: Option<&Decoder>, input: &Input<'_>) -> Result<(), mcpt_result> {
        static NOTHING_KNOWN: LazyLock<Decoder> = LazyLock::new(Decoder::default);
        let decoder = decoder.unwrap_or_else(|| &NOTHING_KNOWN);
        let content = input.inspect(decoder).ok_or(sys::MCPT_NOT_FLOOR_CONTROL)?;
        let readable = content.readable(input.datagram);
        let numbering = &decoder.numbering;
        let detail = if self.with_statistics { Detail::Whole } else { self.tree.detail() };
        self.known.clear();
        if let Some((analysis, datagram)) = decoder.monitor.analysis.as_ref().zip(readable) {
            analysis.annotate(&input.envelope(decoder), datagram, detail, &mut self.known);
        }
        if numbering.has_dropped() {
            let findings = self.known.iter_mut().flat_map(|known| &mut known.findings);
            for finding in findings.filter(|finding| !finding.cites().is_empty()) {
                finding.remark("frames as numbered without the read filter");
            }
        }
        self.tree.dissect(input.datagram, &content, &self.known);
        if let Some(datagram) = readable.filter(|_| self.with_statistics) {
            self.tally(datagram);
        }
        self.show(numbering, content);
        Ok(())
    }

    #[cfg(feature = "capi")]
    pub(super) fn fill_frame(&mut self, frame: &crate::trace::Frame) {
        self.tree.fill(frame);
        self.show(&Numbering::default(), frame.content().clone());
    }

    /// Makes the structures for C from the tree.
    #[inline]
    fn show(&mut self, numbering: &Numbering, content: Content) {
        let fields = c_fields();
        self.items.extend(self.tree.items().filter_map(|item| {
            let mut made = c_item(item, fields);
            if item.field().field_type() == FieldType::Frame {
                made.number = numbering.shown(made.number as u32)?.into();
            }
            Some(made)
        }));
        for (column, text) in
            self.columns.iter_mut().zip([self.tree.summary(), self.tree.protocol()])
        {
            column.push_str(text);
            column.push('\0');
        }
        if let Content::Decrypted(opened) = content {
            self.plaintext = Some(opened.plain);
        }
    }

    fn fill_parts(
        &mut self,
        decoder: &mut Decoder,
        frame: u32,
        inputs: &[Input<'_>],
    ) -> Option<()> {
        let frame = decoder.numbering.serial(frame);
        let Monitor { analysis, journal, .. } = &mut decoder.monitor;
        let datagrams =
            inputs.iter().map(|input| (input.envelope_in(frame), input.datagram.as_bytes()));
        self.tree.show_parts(&journal.as_mut()?.parts_of(analysis.as_ref()?, frame, datagrams));
        self.items.extend(self.tree.items().map(|item| c_item(item, c_fields())));
        Some(())
    }

    fn tally(&mut self, datagram: Datagram<'_>) {
        let mut known = self.known.iter();
        for message in datagram.messages() {
            statistics::tally(&message, known.next(), |heading, row, time| {
                self.rows.push(CString::new(row.to_string()).unwrap_or_default());
                self.statistics.push(mcpt_statistic {
                    heading: heading.as_ptr(),
                    row: self.rows[self.rows.len() - 1].as_ptr(),
                    time_ns: time.map_or(-1, |time| time.as_nanos() as i64),
                });
            });
        }
    }

    /// `None` if no field has this name.
    fn named(&self, name: &str) -> Option<impl Iterator<Item = &mcpt_item> + use<'_>> {
        let field = &c_fields()[FieldInfo::named(name)?.index()];
        Some(self.items.iter().filter(move |item| std::ptr::eq(item.field, field)))
    }

    fn column(&self, index: usize) -> *const c_char {
        let text = &self.columns[index];
        if text.is_empty() { c"".as_ptr() } else { text.as_ptr().cast() }
    }
}

#[unsafe(no_mangle)]
pub(super) extern "C" fn mcpt_tree_new() -> *mut ItemTree {
    Box::into_raw(Box::default())
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_tree_free(tree: *mut ItemTree) {
    // SAFETY: the header's contract.
    unsafe { free(tree) }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_tree_select(
    tree: *mut ItemTree,
    with: u32,
    wanted: *const bool,
    count: size_t,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (tree, wanted) = unsafe { (tree.as_mut(), slice(wanted, count.min(COUNT))) };
    guard(|| {
        let tree = required(tree)?;
        let mut selected = [wanted.is_none(); COUNT];
        if let Some(wanted) = wanted {
            selected[..wanted.len()].copy_from_slice(wanted);
        }
        tree.tree.select(&selected);
        tree.tree.set_detail(with & sys::MCPT_WITH_LINES != 0, with & sys::MCPT_WITH_SUMMARY != 0);
        tree.with_statistics = with & sys::MCPT_WITH_STATISTICS != 0;
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_tree_fill(
    tree: *mut ItemTree,
    decoder: *const Decoder,
    datagram: *const mcpt_datagram,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (tree, decoder, input) = unsafe { (tree.as_mut(), decoder.as_ref(), Input::new(datagram)) };
    let Some(tree) = tree else { return sys::MCPT_NULL_ARGUMENT };
    tree.clear();
    let result = guard(|| tree.fill(decoder, &required(input)?));
    if result != sys::MCPT_OK {
        tree.clear();
    }
    result
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_tree_fill_parts(
    tree: *mut ItemTree,
    decoder: *mut Decoder,
    frame: u32,
    datagrams: *const mcpt_datagram,
    count: size_t,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (tree, decoder, datagrams) =
        unsafe { (tree.as_mut(), decoder.as_mut(), slice(datagrams, count)) };
    // SAFETY: the header's contract, for each of them.
    let inputs =
        datagrams.unwrap_or_default().iter().filter_map(|given| unsafe { Input::new(given) });
    guard(|| {
        let tree = required(tree)?;
        tree.clear();
        required(tree.fill_parts(required(decoder)?, frame, &inputs.collect::<Vec<_>>()))
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_tree_item(
    tree: *const ItemTree,
    index: size_t,
) -> *const mcpt_item {
    // SAFETY: the header's contract.
    pointer(unsafe { tree.as_ref() }.and_then(|tree| tree.items.get(index)))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_tree_find(
    tree: *const ItemTree,
    name: *const c_char,
    occurrence: size_t,
) -> *const mcpt_item {
    // SAFETY: the header's contract.
    let (tree, name) = unsafe { (tree.as_ref(), text(name)) };
    let Some((tree, name)) = tree.zip(name) else { return null() };
    match tree.named(name) {
        Some(mut items) => pointer(items.nth(occurrence)),
        None if occurrence == 0 => &UNKNOWN_NAME.item,
        None => null(),
    }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_tree_count(tree: *const ItemTree, name: *const c_char) -> i64 {
    // SAFETY: the header's contract.
    let (tree, name) = unsafe { (tree.as_ref(), text(name)) };
    count_or_error(answer(|| Some(tree?.named(name?)?.count() as u64)))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_tree_statistic(
    tree: *const ItemTree,
    index: size_t,
) -> *const mcpt_statistic {
    // SAFETY: the header's contract.
    pointer(unsafe { tree.as_ref() }.and_then(|tree| tree.statistics.get(index)))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_tree_summary(tree: *const ItemTree) -> *const c_char {
    // SAFETY: the header's contract.
    unsafe { tree.as_ref() }.map_or(null(), |tree| tree.column(0))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_tree_protocol(tree: *const ItemTree) -> *const c_char {
    // SAFETY: the header's contract.
    unsafe { tree.as_ref() }.map_or(null(), |tree| tree.column(1))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_tree_plaintext(
    tree: *const ItemTree,
    length: *mut size_t,
) -> *const u8 {
    // SAFETY: the header's contract.
    let plaintext = unsafe { tree.as_ref() }.and_then(|tree| tree.plaintext.as_deref());
    if !length.is_null() {
        // SAFETY: the header's contract. The caller need not have initialised it.
        unsafe { length.write(plaintext.map_or(0, <[u8]>::len)) };
    }
    plaintext.map_or(null(), <[u8]>::as_ptr)
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_tree_print(tree: *const ItemTree, out: *mut FILE) -> bool {
    // SAFETY: the header's contract.
    let tree = unsafe { tree.as_ref() }.filter(|_| !out.is_null());
    answer(|| Some(tree?.tree.to_string())).is_some_and(|lines| {
        // SAFETY: `lines` has that many octets, and `out` is an open stream by the header's contract.
        unsafe { libc::fwrite(lines.as_ptr().cast(), 1, lines.len(), out) == lines.len() }
    })
}
