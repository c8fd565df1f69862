mod damage;
mod encode;
mod fields;
mod forms;
mod framing;
mod properties;
mod round_trip;
mod siblings;
mod video;

use mcpt::wire::{Builder, DiagnosticKind, Message, Value};

use crate::support::bytes::*;

/// The values of every message, read leniently.
fn values(datagram: &[u8]) -> Vec<Value<'_>> {
    mcpt::decode(datagram).messages().flat_map(|message| message.values()).collect()
}

/// Every diagnostic, with its kind in front.
fn said(datagram: &[u8]) -> Vec<String> {
    let diagnostics = mcpt::decode(datagram).diagnostics();
    diagnostics.iter().map(|found| format!("{:?} {found}", found.kind)).collect()
}

fn kinds(datagram: &[u8]) -> Vec<DiagnosticKind> {
    mcpt::decode(datagram).diagnostics().iter().map(|found| found.kind).collect()
}

/// These octets read as this value without a remark, and the value is written as these octets.
#[track_caller]
fn both_ways(name: &str, subtype: u8, field: &str, value: Value<'_>) {
    let bytes = named_message(name, subtype, 7, &[hex(field)]);
    assert_eq!((values(&bytes), said(&bytes)), (vec![value], vec![]), "{field}");
    let message_type = Message::parse(&bytes).unwrap().message_type();
    assert_eq!(Builder::new(message_type, 7).field(value).build().unwrap(), bytes, "{field}");
}
