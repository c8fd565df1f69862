//! `--json`: one object on a line for each message.

use std::io::{self, Write};

use mcpt::trace::Frame;
use mcpt::tree::{FieldInfo, FieldType, ItemValue, Tree};
use serde_json::{Map, Value, json};

use super::Origin;

pub(super) fn tree_of(fields: impl Iterator<Item = &'static FieldInfo>) -> Tree {
    let structure = FieldInfo::all()
        .iter()
        .filter(|field| matches!(field.field_type(), FieldType::Protocol | FieldType::Finding(_)));
    Tree::of_fields(fields.chain(structure)).with_summary()
}

fn value_json(value: ItemValue<'_>) -> Value {
    match value {
        ItemValue::Bool(set) => set.into(),
        ItemValue::Number(number) => number.into(),
        ItemValue::Real(real) => real.into(),
        ItemValue::Time(time) => time.as_secs_f64().into(),
        other => other.to_string().into(),
    }
}

pub(super) fn print(
    frame: &Frame,
    origin: Option<&Origin<'_>>,
    tree: &Tree,
    out: &mut impl Write,
) -> io::Result<()> {
    let mut messages: Vec<(Map<String, Value>, Vec<Value>)> = Vec::new();
    for item in tree.items().filter(|item| !item.field().is_built_in()) {
        match (item.field().field_type(), messages.last_mut()) {
            (FieldType::Protocol, _) => messages.push(Default::default()),
            (FieldType::Group, _) | (_, None) => {}
            (FieldType::Finding(kind), Some((_, findings))) => findings.push(json!({
                "name": kind.name(),
                "severity": kind.severity().to_string(),
                "text": value_json(item.value()),
            })),
            (_, Some((fields, _))) => {
                if let Value::Array(values) = fields.entry(item.field().name()).or_insert(json!([]))
                {
                    values.push(value_json(item.value()));
                }
            }
        }
    }
    let envelope = origin.map(|_| frame.envelope());
    for (fields, findings) in messages {
        let mut object = json!({
            "file": origin.map(|origin| origin.file),
            "frame": envelope.map(|envelope| envelope.frame),
            "time": envelope.map(|envelope| envelope.time.as_secs_f64()),
            "source": envelope.map(|envelope| envelope.source),
            "destination": envelope.map(|envelope| envelope.destination),
            "info": tree.summary(),
        });
        // Moved in, since the macro would copy them.
        object["fields"] = fields.into();
        object["findings"] = findings.into();
        serde_json::to_writer(&mut *out, &object)?;
        out.write_all(b"\n")?;
    }
    Ok(())
}
