use mcpt::wire::*;

use super::{kinds, said, values};
use crate::support::bytes::*;

#[test]
fn all_subtypes() {
    let named = [
        (0, MessageType::FLOOR_REQUEST, false),
        (1, MessageType::FLOOR_GRANTED, true),
        (2, MessageType::FLOOR_TAKEN, true),
        (3, MessageType::FLOOR_DENY, true),
        (4, MessageType::FLOOR_RELEASE, true),
        (5, MessageType::FLOOR_IDLE, true),
        (6, MessageType::FLOOR_REVOKE, false),
        (7, MessageType::FLOOR_REVOKE_REQUEST, false),
        (8, MessageType::QUEUE_POSITION_REQUEST, false),
        (9, MessageType::QUEUE_POSITION_INFO, true),
        (10, MessageType::FLOOR_ACK, false),
        (11, MessageType::MEDIA_FLOW_CONTROL, true),
        (14, MessageType::QUEUED_FLOOR_REQUESTS, true),
        (15, MessageType::RELEASE_MULTI_TALKER, false),
    ];
    for subtype in 0..32 {
        let bytes = [&[0x80 | subtype][..], &hex("cc0002 01020304 4d435054")].concat();
        let message = Message::parse(&bytes).unwrap();
        assert_eq!((message.ack_required(), message.ssrc()), (subtype >= 16, Some(0x0102_0304)));
        let row = named.iter().find(|(code, ..)| *code == subtype & 15);
        row.inspect(|(_, named, _)| assert_eq!(message.message_type(), *named));
        let assigned = row.is_some_and(|(.., with_ack)| subtype < 16 || *with_ack);
        assert_eq!(
            kinds(&bytes),
            [DiagnosticKind::UnknownType][..usize::from(!assigned)],
            "{subtype}"
        );
        if assigned {
            let builder = Builder::new(message.message_type(), 0x0102_0304);
            assert_eq!(
                if subtype < 16 { builder } else { builder.ack_required() }.build().unwrap(),
                bytes
            );
        }
    }
}

#[test]
fn several_messages_among_other_rtcp() {
    let other_app = named_message("PoC1", 0, 1, &[hex("01020304")]);
    let bytes = [
        receiver_report(),
        message(IDLE, &[number(8, 1)]),
        other_app,
        message(TAKEN, &[number(8, 2)]),
    ]
    .concat();
    let sequences: Vec<_> =
        mcpt::parse(&bytes).unwrap().map(|message| message.sequence()).collect();
    assert_eq!(sequences, [Some(1), Some(2)]);
    assert_eq!(Message::parse(&bytes).unwrap_err().diagnostic().found, "several");
}

#[test]
fn rtcp_padding_is_no_field() {
    let bytes = hex("a5cc0005 00000001 4d435054 08020009 0102001e 00000008");
    assert_eq!(
        (values(&bytes), kinds(&bytes)),
        (vec![Value::Sequence(9)], vec![DiagnosticKind::Nonstandard])
    );
}

#[test]
fn a_length_in_octets_is_named() {
    for length in ["0014", "0010", "000c", "0008"] {
        let one = hex(&format!("81cc{length} 00000001 4d435054 0102001e 00020500"));
        assert_eq!(
            values(&[&one[..], &one].concat()),
            [Value::Duration(30), Value::Priority(5)].repeat(2)
        );
        let said = said(&one);
        assert!(
            matches!(&said[..], [only] if only.contains("expected 4 for 20 octets") && only.contains("counted octets")),
            "{said:?}"
        );
    }
}

#[test]
fn an_owned_message_outlives_its_datagram() {
    let bytes = [receiver_report(), message(DENY, &[number(2, 7)])].concat();
    let owned = OwnedMessage::from(Message::parse(&bytes).unwrap());
    drop(bytes);
    assert_eq!(owned.as_message().deny_cause(), Some(DenyCause::QUEUE_FULL));
    assert_eq!(owned.as_message().span().range(), 8..24);
}

#[test]
fn hex_as_logs_print_it() {
    for text in [
        "80CC0a",
        "80 cc 0A\r\n",
        "80:cc:0a",
        "0x80, 0xcc, 0xa",
        "0X80cc0a",
        r#""\x80\xcc\x0a""#,
        "[80-cc-0a]",
    ] {
        assert_eq!(mcpt::from_hex(text), Ok(vec![0x80, 0xcc, 0x0a]), "{text}");
    }
    assert_eq!(mcpt::from_hex("80 cg"), Err(mcpt::HexError::BadCharacter { position: 5 }));
    assert_eq!(mcpt::from_hex("80c c0"), Err(mcpt::HexError::OddDigits { position: 3 }));
}

#[test]
fn values_are_equal_wherever_they_stand() {
    let fields = [hex("0b0a 0104 756e6974 00000007"), hex("1604 01 02 6162 0000")];
    let other_type = [hex("0b0a 0104 756e6975 00000007")];
    let bytes = [&fields[..], &fields, &other_type].map(|fields| message(REQUEST, fields)).concat();
    let datagram = mcpt::decode(&bytes);
    let values: Vec<_> =
        datagram.messages().map(|message| message.values().collect::<Vec<_>>()).collect();
    assert_eq!((values[0].len(), &values[0]), (2, &values[1]));
    assert_ne!(values[0][0], values[2][0]);
}
