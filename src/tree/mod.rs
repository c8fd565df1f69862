//! What a person sees of a datagram: a summary line, and items under Wireshark's filter names.

mod computed;
mod describe;
mod field;
mod item;
mod message;
mod protection;
mod registry;
#[cfg(feature = "ffi")]
pub(crate) mod statistics;
mod summary;
mod values;
mod video;

use std::fmt::{self, Display, Write};
use std::ops::Range;

pub use field::{FieldInfo, FieldType};
pub use item::{Item, ItemValue};

pub(crate) use field::Link;
pub(crate) use registry::{COUNT, REGISTRY};

use crate::analysis::{Annotations, Detail, FindingKind, Quota};
use crate::monitor::Content;
use crate::wire::{Datagram, Diagnostic, Octets, Packet, Span, Text};
use item::{Slot, Stored};
use registry::F;

/// The items and summary of one datagram. Fill it again for the next, to reuse its memory.
#[derive(Clone, Debug)]
pub struct Tree {
    slots: Vec<Slot>,
    /// Labels and text values, each followed by a NUL for C.
    text: String,
    bytes: Vec<u8>,
    summary: String,
    /// The part of `summary` that each message has.
    stories: Vec<Range<usize>>,
    protocol: &'static str,
    selected: [bool; COUNT],
    /// The fields that are selected, or whose built-in twin is.
    wanted: [bool; COUNT],
    /// Whether the selection has anything from fields, from diagnostics, or from the analysis.
    wants: Wants,
    labelled: bool,
    summarised: bool,
    depth: u8,
    /// Whether the built-in dissector would have decoded the part that is being added.
    with_twins: bool,
    in_plaintext: bool,
    malformed: bool,
    quota: Quota,
}

#[derive(Clone, Copy, Debug)]
struct Wants {
    values: bool,
    diagnostics: bool,
    analysis: bool,
}

impl Default for Tree {
    fn default() -> Self {
        Self {
            slots: Vec::new(),
            text: String::new(),
            bytes: Vec::new(),
            summary: String::new(),
            stories: Vec::new(),
            protocol: "MCPT",
            selected: [true; COUNT],
            wanted: [true; COUNT],
            wants: Wants { values: true, diagnostics: true, analysis: true },
            labelled: true,
            summarised: true,
            depth: 0,
            with_twins: true,
            in_plaintext: false,
            malformed: false,
            quota: Quota::default(),
        }
    }
}

impl Tree {
    /// A tree that gets every item, with labels, and the summary.
    pub fn new() -> Self {
        Self::default()
    }

    /// A faster tree that gets only the values of these fields: no labels and no summary.
    pub fn of_fields<'a>(fields: impl IntoIterator<Item = &'a FieldInfo>) -> Self {
        let mut selected = [false; COUNT];
        for field in fields {
            selected[field.index()] = true;
        }
        let mut tree = Self { labelled: false, summarised: false, ..Self::default() };
        tree.select(&selected);
        tree
    }

    /// Makes the tree get the summary too.
    #[must_use]
    pub fn with_summary(self) -> Self {
        Self { summarised: true, ..self }
    }

    /// The items, each before its children.
    pub fn items(&self) -> impl Iterator<Item = Item<'_>> {
        self.slots.iter().map(|slot| Item { text: &self.text, bytes: &self.bytes, slot })
    }

    /// One line that tells the story, as in Wireshark's Info column.
    pub fn summary(&self) -> &str {
        &self.summary
    }

    /// The part of the [`summary`](Self::summary) for each message, as far as that reaches.
    pub fn summaries(&self) -> impl Iterator<Item = &str> {
        self.stories.iter().map(|part| &self.summary[part.clone()])
    }

    /// The APP name of the first message, as in Wireshark's Protocol column.
    pub fn protocol(&self) -> &'static str {
        self.protocol
    }

    pub(crate) fn select(&mut self, selected: &[bool; COUNT]) {
        if *selected == self.selected {
            return;
        }
        self.selected = *selected;
        for field in REGISTRY.iter() {
            let has_selected_twin = field.twin.is_some_and(|twin| selected[twin as usize]);
            self.wanted[field.index()] = selected[field.index()] || has_selected_twin;
        }
        let chosen = || REGISTRY.iter().filter(|field| selected[field.index()]);
        let is_finding = |field: &FieldInfo| matches!(field.field_type(), FieldType::Finding(_));
        self.wants = Wants {
            values: chosen()
                .any(|field| field.index() > 0 && !field.generated && !is_finding(field)),
            diagnostics: selected[F::Rule as usize]
                || chosen().any(|field| !field.generated && is_finding(field)),
            analysis: chosen().any(|field| field.generated && !is_finding(field)),
        };
    }

    /// How much of the annotations the selection needs.
    pub(crate) fn detail(&self) -> Detail {
        if self.wants.analysis { Detail::Whole } else { Detail::LinksAndFindings }
    }

    pub(crate) fn set_detail(&mut self, labelled: bool, summarised: bool) {
        self.labelled = labelled;
        self.summarised = summarised;
    }

    pub(crate) fn clear(&mut self) {
        self.slots.clear();
        self.text.clear();
        self.bytes.clear();
        self.summary.clear();
        self.stories.clear();
        self.protocol = "MCPT";
        self.depth = 0;
        self.in_plaintext = false;
        self.malformed = false;
    }

    /// `annotations` has one entry for each message, or none at all.
    pub(crate) fn dissect(
        &mut self,
        sent: Datagram<'_>,
        content: &Content,
        annotations: &[Annotations],
    ) {
        self.clear();
        let Some(datagram) = content.readable(sent) else { return self.unreadable(sent, content) };
        self.in_plaintext = matches!(content, Content::Decrypted(_));
        let mut named = false;
        let mut annotations = annotations.iter();
        for packet in datagram.packets() {
            match packet {
                Packet::Message(message) => {
                    if !std::mem::replace(&mut named, true) {
                        self.protocol = message.name();
                    }
                    self.message(&message, content.is_faultless(), annotations.next());
                }
                Packet::Rtcp(span) => {
                    self.depth = 0;
                    self.store(F::Rtcp as usize, span, Stored::Foreign);
                }
                Packet::Surplus(span) => self.surplus(datagram, span),
                Packet::Trailer(trailer) => self.trailer(datagram, Some(trailer), false),
                Packet::Encrypted => {}
            }
        }
        if let Content::Decrypted(opened) = content {
            self.in_plaintext = false;
            self.trailer(sent, Some(opened.trailer), true);
        }
        if let Some(finding) = content.finding(0) {
            self.depth = 1;
            self.finding(finding.kind, Span::default(), finding.text());
        }
        if let Some(excess) = self.quota.excess(0) {
            self.depth = 1;
            self.finding(excess.kind, Span::default(), excess.text());
        }
        if self.malformed && self.summarised {
            self.summary.push_str(" [malformed]");
        }
    }

    fn surplus(&mut self, datagram: Datagram<'_>, span: Span) {
        self.depth = 1;
        self.octets(F::Surplus, span, &datagram.as_bytes()[span.range()]);
        self.below(|tree| tree.diagnostic(&datagram.diagnose_surplus(span)));
    }

    #[inline(always)]
    fn is_wanted(&self, field: F) -> bool {
        self.wanted[field as usize]
    }

    #[inline(always)]
    fn store(&mut self, field: usize, span: Span, value: Stored) {
        let depth = self.depth;
        let in_plaintext = self.in_plaintext;
        self.slots.push(Slot {
            field: field as u16,
            depth,
            in_plaintext,
            span,
            value,
            label: None,
        });
    }

    /// Adds an item, and before it the built-in field that has the same value. The value is made
    /// where it is stored, which is much faster than to pass it.
    fn add_wanted(&mut self, field: F, span: Span, value: impl Fn() -> Stored) {
        if let Some(twin) = REGISTRY[field as usize].twin
            && self.with_twins
            && self.selected[twin as usize]
        {
            self.store(twin as usize, span, value());
        }
        if self.selected[field as usize] {
            self.store(field as usize, span, value());
        }
    }

    fn add(&mut self, field: F, span: Span, value: Stored) {
        self.add_wanted(field, span, || value.clone());
    }

    /// Always inlined, so that an item which nobody wants costs one test.
    #[inline(always)]
    fn number(&mut self, field: F, span: Span, number: impl Into<i64>) {
        if self.is_wanted(field) {
            self.add_number(field, span, number.into());
        }
    }

    fn add_number(&mut self, field: F, span: Span, number: i64) {
        self.add_wanted(field, span, || Stored::Number(number));
    }

    #[inline(always)]
    fn group(&mut self, field: F, span: Span) {
        if self.is_wanted(field) {
            self.add(field, span, Stored::None);
        }
    }

    fn write(&mut self, write: impl FnOnce(&mut String)) -> Range<usize> {
        let start = self.text.len();
        write(&mut self.text);
        self.text.push('\0');
        start..self.text.len() - 1
    }

    #[inline]
    fn string(&mut self, field: F, span: Span, text: &str) {
        if self.is_wanted(field) {
            let stored = self.write(|out| out.push_str(text));
            self.add(field, span, Stored::Text(stored));
        }
    }

    #[inline]
    fn packet_text(&mut self, field: F, span: Span, text: Text<'_>) {
        if self.is_wanted(field) {
            let stored = self.write(|out| text.push_to(out));
            self.add(field, span, Stored::Text(stored));
        }
    }

    #[inline]
    fn octets(&mut self, field: F, span: Span, octets: &[u8]) {
        if !octets.is_empty() {
            self.any_octets(field, span, octets);
        }
    }

    /// Adds the item even if there are none.
    #[inline]
    fn any_octets(&mut self, field: F, span: Span, octets: &[u8]) {
        if self.is_wanted(field) {
            self.bytes.extend_from_slice(octets);
            self.add(field, span, Stored::Bytes(self.bytes.len() - octets.len()..self.bytes.len()));
        }
    }

    /// Gives the item of `field` that was just added a line of its own.
    fn label(&mut self, field: F, write: impl FnOnce(&mut String)) {
        if self.selected[field as usize] {
            self.label_latest(write);
        }
    }

    fn label_latest(&mut self, write: impl FnOnce(&mut String)) {
        if self.labelled {
            let label = self.write(write);
            if let Some(slot) = self.slots.last_mut() {
                slot.label = Some(label);
            }
        }
    }

    fn below(&mut self, add: impl FnOnce(&mut Self)) {
        self.depth += 1;
        add(self);
        self.depth -= 1;
    }

    /// Adds the rule's line, and the expert item below it.
    fn finding(&mut self, kind: FindingKind, span: Span, text: impl Display) {
        self.string(F::Rule, span, kind.name());
        self.label(F::Rule, |out| put(out, format_args!("{}: {text}", kind.heading())));
        if self.selected[registry::index_of(kind)] {
            let stored = self.write(|out| put(out, text));
            self.below(|tree| tree.store(registry::index_of(kind), span, Stored::Text(stored)));
        }
    }

    fn diagnostic(&mut self, diagnostic: &Diagnostic) {
        let kind = diagnostic.kind.into();
        self.malformed |= kind == FindingKind::Malformed;
        if self.quota.admits(kind) {
            self.finding(kind, diagnostic.span, diagnostic);
        }
    }
}

/// The items that are not hidden, as indented lines. What is computed stands in brackets, and an
/// expert item is left to its rule's line.
impl Display for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for item in self.items() {
            let field = item.field();
            let indent = 4 * item.depth();
            let is_finding = matches!(field.field_type(), FieldType::Finding(_));
            if item.is_foreign() {
                writeln!(f, "Other RTCP packet, {}", Octets(item.span().len))?;
            } else if item.is_hidden() || is_finding && self.selected[F::Rule as usize] {
                continue;
            } else if field.is_computed() || is_finding {
                writeln!(f, "{:indent$}[{item}]", "")?;
            } else {
                writeln!(f, "{:indent$}{item}", "")?;
            }
        }
        Ok(())
    }
}

/// Writing to a `String` cannot fail.
fn put(out: &mut String, text: impl Display) {
    let _ = write!(out, "{text}");
}
