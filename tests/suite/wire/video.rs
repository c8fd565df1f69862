//! MCV0 to MCV5, against octets written by hand.

use mcpt::wire::*;

use super::{both_ways, kinds, said, values};
use crate::support::bytes::*;

#[test]
fn every_field() {
    let text = Text::from("sip:u");
    let rows = [
        ("0002 0900", Value::Priority(9)),
        ("0102 012c", Value::Duration(300)),
        ("0203 0001 78 000000", Value::Reject { cause: 1, phrase: "x".into() }),
        ("0302 0207", Value::QueueInfo { position: QueuePosition(2), priority: 7 }),
        ("0405 7369703a75 00", Value::TransmittingUser(text)),
        ("0502 0001", Value::Permission(Permission::ALLOWED)),
        ("0605 7369703a75 00", Value::UserId(text)),
        ("0702 0003", Value::QueueSize(3)),
        ("0802 fffe", Value::Sequence(65_534)),
        ("0905 7369703a75 00", Value::QueuedUserId(text)),
        ("0a02 0003", Value::TransmissionSource(TransmissionSource::NON_CONTROLLING_FUNCTION)),
        ("0c02 0700", Value::AckedSubtype(7)),
        ("0d02 1000", Value::Indicator(Indicator::EMERGENCY)),
        ("0e06 01020304 0000", Value::AudioSsrc(0x0102_0304)),
        ("0f02 0001", Value::TransmissionResult(true)),
        ("0f02 0000", Value::TransmissionResult(false)),
        ("1006 4d435632 0000", Value::AckedName(b"MCV2")),
        ("1105 7369703a75 00", Value::OverridingId(text)),
        ("1205 7369703a75 00", Value::OverriddenId(text)),
        ("1302 0400", Value::ReceptionPriority(4)),
        ("1405 7369703a75 00", Value::GroupId(text)),
        ("1505 7369703a75 00", Value::Alias(text)),
        ("1602 0001", Value::ReceptionMode(ReceptionMode::MANUAL)),
        ("1706 05060708 0000", Value::VideoSsrc(0x0506_0708)),
    ];
    for (field, value) in rows {
        both_ways("MCV1", 1, field, value);
    }
}

#[test]
fn subchannels() {
    let least = VideoSubchannel {
        lines: [1, 0, 0, 0],
        control_port: None,
        control_ssrc: None,
        video_port: 7000,
        audio_port: None,
        fec_port: None,
        address: [239, 1, 2, 3].into(),
    };
    both_ways("MCV3", 0, "000e 1000 00000000 00001b58 ef010203", Value::VideoSubchannel(least));
    let most = VideoSubchannel {
        lines: [1, 2, 3, 4],
        control_port: Some(1),
        control_ssrc: Some(2),
        video_port: 3,
        audio_port: Some(4),
        fec_port: Some(5),
        address: "ff0e::9".parse().unwrap(),
    };
    let octets = "002a 1234 10000000 00000001 00000002 00000003 00000004 00000005 ff0e0000000000000000000000000009";
    both_ways("MCV5", 0, octets, Value::VideoSubchannel(most));
    let without_ssrc = Builder::new(MessageType::VIDEO_MAP_GROUP_TO_SESSION_STREAM, 1)
        .field(Value::VideoSubchannel(least));
    assert!(matches!(without_ssrc.build(), Err(EncodeError::InvalidValue(_))));
}

#[test]
fn both_numberings_and_both_codings_read_without_remark() {
    let bytes = named_message("MCV1", 7, 1, &[hex("0f02 0100"), hex("1806 05060708 0000")]);
    assert_eq!(
        (values(&bytes), said(&bytes)),
        (vec![Value::TransmissionResult(true), Value::VideoSsrc(0x0506_0708)], vec![])
    );
}

#[test]
fn what_is_void_or_reserved_is_said() {
    use DiagnosticKind::*;
    for (name, subtype, field, kind) in [
        ("MCV0", 5, "", UnknownType),
        ("MCV1", 9, "", UnknownType),
        ("MCV0", 1, "", UnknownType),
        ("MCV2", 20, "", UnknownType),
        ("MCV1", 0, "1902 0000", UnknownField),
        ("MCV1", 0, "0d02 0400", ReservedValue),
        ("MCV1", 7, "0202 0001", ReservedValue),
        ("MCV2", 4, "1006 4d435054 0000", ReservedValue),
        ("MCV1", 0, "1702 0000", Malformed),
    ] {
        assert_eq!(
            kinds(&named_message(name, subtype, 1, &[hex(field)])),
            [kind],
            "{name} {subtype} {field}"
        );
    }
}
