//! Bad input names its cause, and costs no more than it must.

use mcpt::wire::*;

use super::{kinds, said, values};
use crate::support::bytes::*;

#[test]
fn a_bad_field_costs_only_itself() {
    let rows = [
        ("0103 000001 000000", "Duration: expected 2 octets, found 3 octets"),
        ("0201 07 00", "Reject Cause: expected at least 2 octets, found 1 octet"),
        ("0e02 0001", "Audio SSRC: expected 6 octets, found 2 octets"),
        (
            "1303 01 32f4 000000",
            "Location: expected the size of a location of type ECGI, found 3 octets",
        ),
        (
            "1603 02 0161 000000",
            "List of Queued Users: expected as many entries as its count of 2, found 1",
        ),
        (
            "0f05 01 0161 0162 00",
            "List of Granted Users: expected the field to end with its count of 1, found 2 octets more",
        ),
        (
            "0b06 0120 00000001",
            "Track Info: expected room for a participant type of 32 octets, found 6 octets",
        ),
    ];
    for (field, complaint) in rows {
        let bytes = message(DENY, &[number(8, 1), hex(field), number(8, 2)]);
        assert!(
            matches!(values(&bytes)[..], [Value::Sequence(1), _, Value::Sequence(2)]),
            "{field}"
        );
        assert_eq!(said(&bytes), [format!("Malformed {complaint}")]);
        assert_eq!(
            mcpt::parse(&bytes).unwrap_err().to_string(),
            format!("at offset 16: {complaint}")
        );
    }
}

#[test]
fn a_wrong_header_length_keeps_the_fields() {
    for (length, cause) in [
        ("0002", "goes on after that"),
        ("0003", "goes on after that"),
        ("0005", "did not subtract 1"),
        ("0400", "ends before that"),
    ] {
        let bytes = hex(&format!("81cc{length} 00000001 4d435054 0102001e 00020500"));
        assert_eq!(values(&bytes), [Value::Duration(30), Value::Priority(5)]);
        let said = said(&bytes);
        assert!(
            matches!(&said[..], [only] if only.starts_with("Malformed Length") && only.ends_with(cause)),
            "{said:?}"
        );
    }
}

#[test]
fn what_is_no_message_says_why() {
    let rows = [
        ("", "expected 12 octets, found 0 octets"),
        ("40cc0002 00000001 4d435054", "expected RTCP version 2, found version 1"),
        ("80c90001 00000001", "expected packet type 204 (APP), found type 201"),
        ("80cc0002 00000001 506f4331", "found \"PoC1\""),
    ];
    for (bytes, complaint) in rows {
        let error: Box<dyn std::error::Error> = mcpt::parse(&hex(bytes)).unwrap_err().into();
        assert!(error.to_string().ends_with(complaint), "{error}");
    }
}

#[test]
fn surplus_octets() {
    let with = |surplus: &str| [message(IDLE, &[number(8, 1)]), hex(surplus)].concat();
    assert_eq!(kinds(&with("0000")), [DiagnosticKind::Nonstandard]);
    assert_eq!(kinds(&with("ffffff")), [DiagnosticKind::Malformed]);
    assert_eq!(values(&with("ffffff")), [Value::Sequence(1)]);
}

#[test]
fn a_snapshot_length_is_no_fault_of_the_sender() {
    for path in ["testdata/every-field.pcap", "testdata/variants.pcap", "testdata/siblings.pcap"] {
        for entry in mcpt::Trace::open(path).unwrap().messages() {
            let whole = entry.message.as_bytes();
            for kept in 12..whole.len() {
                let cut = Datagram::truncated(&whole[..kept], whole.len());
                let wrong = cut
                    .diagnostics()
                    .into_iter()
                    .find(|found| found.kind == DiagnosticKind::Malformed);
                assert_eq!(wrong, None, "{kept} octets of {:?}", entry.message);
                assert!(cut.messages().next().unwrap().is_truncated());
            }
        }
    }
}
