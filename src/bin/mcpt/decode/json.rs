//! `--json`: one object on a line for each message. It is written directly, for speed.

use std::io::{self, Write};

use mcpt::analysis::{Finding, FindingKind};
use mcpt::trace::Frame;
use mcpt::tree::{FieldInfo, FieldType, ItemValue, Tree};
use serde_json::json;

use super::Origin;
use crate::output::{finding_json, place_json};

pub(super) fn tree_of(fields: impl Iterator<Item = &'static FieldInfo>) -> Tree {
    let values =
        fields.filter(|field| !field.is_built_in() && field.field_type() != FieldType::Group);
    let structure = FieldInfo::all().iter().filter(|field| {
        !field.is_built_in()
            && matches!(field.field_type(), FieldType::Protocol | FieldType::Finding(_))
    });
    Tree::of_fields(values.chain(structure)).with_summary()
}

#[inline]
fn push_text(out: &mut Vec<u8>, text: &str) -> io::Result<()> {
    // Without an early exit, this becomes vector instructions.
    if text
        .bytes()
        .fold(false, |any, octet| any | (octet < 0x20) | (octet == b'"') | (octet == b'\\'))
    {
        return Ok(serde_json::to_writer(out, text)?);
    }
    out.push(b'"');
    out.extend_from_slice(text.as_bytes());
    out.push(b'"');
    Ok(())
}

#[inline]
fn push_value(out: &mut Vec<u8>, value: ItemValue<'_>) -> io::Result<()> {
    match value {
        ItemValue::Bool(set) => out.extend_from_slice(if set { b"true" } else { b"false" }),
        ItemValue::Number(number) => {
            out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes())
        }
        ItemValue::Real(real) => serde_json::to_writer(out, &real)?,
        ItemValue::Time(time) => serde_json::to_writer(out, &time.as_secs_f64())?,
        ItemValue::Text(text) => push_text(out, text)?,
        other => write!(out, "\"{other}\"")?,
    }
    Ok(())
}

pub(super) struct Json {
    /// What all messages of the frame begin with.
    head: Vec<u8>,
    /// By the field's index: its key, an opening bracket, and its values in this message so far.
    cells: Vec<Vec<u8>>,
    /// The fields that have a value, each with the length of its key and bracket.
    filled: Vec<(usize, usize)>,
    findings: Vec<serde_json::Value>,
}

impl Json {
    pub(super) fn new() -> Self {
        let cells = FieldInfo::all()
            .iter()
            .map(|field| format!("\"{}\":[", field.name()).into_bytes())
            .collect();
        Self { head: Vec::new(), cells, filled: Vec::new(), findings: Vec::new() }
    }

    pub(super) fn print(
        &mut self,
        frame: &Frame,
        origin: Option<&Origin<'_>>,
        tree: &Tree,
        out: &mut impl Write,
    ) -> io::Result<()> {
        self.start_frame(frame, origin, tree)?;
        let mut is_open = false;
        let mut found = None;
        for item in tree.items() {
            let field = item.field();
            match field.field_type() {
                _ if field.is_built_in() => {}
                FieldType::Protocol if is_open => self.end_message(out)?,
                FieldType::Protocol => is_open = true,
                _ if !is_open => {}
                FieldType::Finding(_) if item.is_hidden() => {}
                FieldType::Finding(rule) => {
                    let found = found.get_or_insert_with(|| frame.findings());
                    self.findings.push(finding(found, rule, &item.value().to_string()));
                }
                _ => {
                    let cell = &mut self.cells[field.index()];
                    match cell.last() {
                        Some(b'[') => self.filled.push((field.index(), cell.len())),
                        _ => cell.push(b','),
                    }
                    push_value(cell, item.value())?;
                }
            }
        }
        if is_open { self.end_message(out) } else { Ok(()) }
    }

    fn start_frame(
        &mut self,
        frame: &Frame,
        origin: Option<&Origin<'_>>,
        tree: &Tree,
    ) -> io::Result<()> {
        let head = &mut self.head;
        let envelope = frame.envelope();
        head.clear();
        if let Some(origin) = origin {
            head.extend_from_slice(br#"{"file":"#);
            push_text(head, origin.file)?;
            head.extend_from_slice(br#","frame":"#);
            push_value(head, ItemValue::Number(envelope.frame.into()))?;
            if let Some(place) = origin.place {
                write!(head, r#","place":{}"#, place_json(place))?;
            }
            head.extend_from_slice(br#","time":"#);
            push_value(head, ItemValue::Time(envelope.time))?;
            write!(
                head,
                r#","source":"{}","destination":"{}""#,
                envelope.source, envelope.destination
            )?;
        } else {
            head.extend_from_slice(
                br#"{"file":null,"frame":null,"time":null,"source":null,"destination":null"#,
            );
        }
        head.extend_from_slice(br#","info":"#);
        push_text(head, tree.summary())?;
        head.extend_from_slice(br#","fields":{"#);
        Ok(())
    }

    fn end_message(&mut self, out: &mut impl Write) -> io::Result<()> {
        let shared = self.head.len();
        let line = &mut self.head;
        for (index, key) in self.filled.drain(..) {
            line.extend_from_slice(&self.cells[index]);
            line.extend_from_slice(b"],");
            self.cells[index].truncate(key);
        }
        line.pop_if(|last| *last == b',');
        line.extend_from_slice(br#"},"findings":"#);
        serde_json::to_writer(&mut *line, &std::mem::take(&mut self.findings))?;
        line.extend_from_slice(b"}\n");
        out.write_all(line)?;
        line.truncate(shared);
        Ok(())
    }
}

/// The tree says which message has the finding, and the frame says the rest.
fn finding(found: &[Finding], rule: FindingKind, text: &str) -> serde_json::Value {
    found.iter().find(|finding| finding.kind == rule && finding.text() == text).map_or_else(
        || json!({ "rule": rule.name(), "severity": rule.severity().to_string(), "text": text }),
        finding_json,
    )
}
