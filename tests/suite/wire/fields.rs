//! Each MCPT field, against octets written by hand.

use mcpt::wire::*;

use super::{both_ways, kinds, said, values};
use crate::support::bytes::*;

#[test]
fn single_values() {
    let user = Text::from("sip:u");
    let rows = [
        (REQUEST, "0002 ff00", Value::Priority(255)),
        (GRANTED, "0102 012c", Value::Duration(300)),
        (DENY, "0202 0007", Value::Deny { cause: DenyCause::QUEUE_FULL, phrase: "".into() }),
        (DENY, "0204 00ff c3a9 0000", Value::Deny { cause: DenyCause::OTHER, phrase: "é".into() }),
        (
            REVOKE,
            "0203 0004 21 000000",
            Value::Revoke { cause: RevokeCause::PRE_EMPTED, phrase: "!".into() },
        ),
        (IDLE, "0202 0001", Value::Reject { cause: 1, phrase: "".into() }),
        (
            POSITION_INFO,
            "0302 fe09",
            Value::QueueInfo { position: QueuePosition::NOT_QUEUED, priority: 9 },
        ),
        (TAKEN, "0405 7369703a75 00", Value::GrantedParty(user)),
        (TAKEN, "0502 0001", Value::Permission(Permission::ALLOWED)),
        (REQUEST, "0605 7369703a75 00", Value::UserId(user)),
        (CANCEL, "0605 7369703a75 00", Value::Requester(user)),
        (GRANTED, "0702 0102", Value::QueueSize(258)),
        (IDLE, "0802 fffe", Value::Sequence(65_534)),
        (POSITION_INFO, "0905 7369703a75 00", Value::QueuedUserId(user)),
        (ACK, "0a02 0003", Value::Source(Source::NON_CONTROLLING_FUNCTION)),
        (ACK, "0c02 0e00", Value::AckedType(MessageType::QUEUED_FLOOR_REQUESTS)),
        (
            IDLE,
            "0d02 1480",
            Value::Indicator(Indicator::EMERGENCY | Indicator::QUEUEING | Indicator::MULTI_TALKER),
        ),
        (GRANTED, "0e06 fedcba98 0000", Value::AudioSsrc(0xfedc_ba98)),
        (REQUEST, "1105 7369703a75 00", Value::Alias(user)),
        (CANCEL, "1502 0002", Value::Purpose(Purpose::NOTIFICATION)),
        (CANCEL, "1702 0005", Value::CancelResult(CancelResult::SOME_NOT_QUEUED)),
        (11, "1802 8000", Value::MediaFlow { resume: true }),
        (11, "1802 0000", Value::MediaFlow { resume: false }),
        (7, "1905 7369703a75 00", Value::RevokeUserId(user)),
    ];
    for (subtype, field, value) in rows {
        both_ways("MCPT", subtype, field, value);
    }
}

#[test]
fn locations() {
    let (two_digits, three_digits) =
        (Plmn::new("234", "07").unwrap(), Plmn::new("313", "100").unwrap());
    let point = |north, east| Location::Coordinates(Coordinates::new(north, east).unwrap());
    let rows = [
        ("1301 00 00", Location::NotProvided),
        ("1308 01 32f470 0abcdef1 0000", Location::Ecgi { plmn: two_digits, eci: 0x0abc_def1 }),
        ("1306 02 130301 1234", Location::TrackingArea { plmn: three_digits, tac: 0x1234 }),
        ("1304 03 32f470 0000", Location::Plmn(two_digits)),
        ("1303 04 0101 000000", Location::ServiceArea(257)),
        ("1302 05 c8", Location::MbsfnArea(200)),
        ("1307 06 200000 600000 000000", point(22.5, 135.0)),
        ("1307 06 a00000 a00000 000000", point(-22.5, -135.0)),
        ("1303 07 2290 000000", Location::Altitude(8848)),
        ("1303 07 801e 000000", Location::Altitude(-30)),
    ];
    for (field, location) in rows {
        both_ways("MCPT", REQUEST, field, Value::Location(location));
    }
    assert_eq!((three_digits.mcc(), three_digits.mnc()), (Some(313), Some(100)));
    assert_eq!(two_digits.to_string(), "234/07");
    assert_eq!(point(-22.5, -135.0).to_string(), "22.50000 S 135.00000 W");
}

#[test]
fn the_lists_of_a_multi_talker_floor_taken() {
    let bytes = hex("82cc000d 00000007 4d435054
        0f06 02 0161 026262
        100a 02 00 00000001 ffffffff
        1205 02 00 026363 00
        140c 03 00 07000a 06200000600000 0000");
    let read: Vec<_> = values(&bytes).iter().map(|value| format!("{value:?}")).collect();
    assert_eq!(
        read[..3],
        [r#"GrantedUsers(["a", "bb"])"#, "GrantedSsrcs([1, 4294967295])", r#"Aliases(["", "cc"])"#]
    );
    assert!(read[3].starts_with("Locations([NotProvided, Altitude(10), Coordinates("), "{read:?}");
    assert_eq!(said(&bytes), [""; 0]);

    let point = Location::Coordinates(Coordinates::new(22.5, 135.0).unwrap());
    let written = Builder::new(MessageType::FLOOR_TAKEN, 7)
        .granted_users(["a", "bb"])
        .granted_ssrcs([1, u32::MAX])
        .aliases(["", "cc"])
        .locations([Location::NotProvided, Location::Altitude(10), point]);
    assert_eq!(written.build().unwrap(), bytes);
}

#[test]
fn early_ids_read_as_the_current_ones() {
    let early = [102, 103, 104, 105, 106, 108, 109, 110, 111, 112, 113, 114, 115, 116];
    for (current, early) in (0..).zip(early) {
        let value: &[u8] = match current {
            4 | 6 | 9 => b"sip:u",
            11 => &[1, 0, 0, 0, 0, 9],
            13 => &[0x80, 0],
            _ => &[0, 1],
        };
        let [new, old] = [current, early].map(|id| message(DENY, &[field(id, value)]));
        assert_eq!(values(&old), values(&new));
        assert!(!matches!(values(&old)[0], Value::Raw(_)));
        assert!(
            said(&old)[0].ends_with(&format!("expected ID {current}, found the early ID {early}"))
        );
        let written = Builder::new(MessageType::FLOOR_DENY, 1).early_rel13().field(values(&new)[0]);
        assert_eq!(written.build().unwrap()[12], early);
    }
}

#[test]
fn unknown_and_repeated_fields_cost_nothing_else() {
    let bytes =
        message(GRANTED, &[number(1, 5), field(107, "x"), field(200, [7; 300]), number(1, 6)]);
    assert_eq!(
        values(&bytes),
        [Value::Duration(5), Value::Raw(b"x"), Value::Raw(&[7; 300]), Value::Duration(6)]
    );
    assert_eq!(kinds(&bytes), [DiagnosticKind::UnknownField; 2]);
    assert_eq!(Message::parse(&bytes).unwrap().duration(), Some(5));
}

#[test]
fn a_reserved_value_is_kept_with_a_note() {
    for field in [
        "0202 0009",
        "0502 0002",
        "0a02 0004",
        "0c02 0d00",
        "0d02 8001",
        "1302 09aa",
        "1502 0003",
        "1702 0006",
    ] {
        let bytes = message(DENY, &[hex(field)]);
        assert_eq!(kinds(&bytes), [DiagnosticKind::ReservedValue], "{field}");
        assert!(!matches!(values(&bytes)[0], Value::Raw(_)));
    }
}

#[test]
fn spans_point_at_their_octets() {
    let bytes =
        [receiver_report(), message(CANCEL, &[number(21, 0), hex("1607 02 0161 03626262 000000")])]
            .concat();
    let message = Message::parse(&bytes).unwrap();
    let list = message.fields().last().unwrap();
    let spans = [message.span(), list.span(), list.value_span(), list.padding_span()];
    assert_eq!(spans.map(Span::range), [8..36, 24..36, 26..33, 33..36]);
    let Value::QueuedUsers(users, _) = list.value() else { panic!("{list:?}") };
    assert_eq!(users.map(|user| user.span.range()).collect::<Vec<_>>(), [28..29, 30..33]);
}

#[test]
fn text_cannot_act_on_a_display() {
    let bytes = message(REQUEST, &[field(6, b"a\x1b[2J\n\xe2\x80\xae\xffz")]);
    let user = Message::parse(&bytes).map(|_| ()).unwrap_err();
    assert_eq!(
        user.to_string(),
        "at offset 23: User ID: expected UTF-8 text, found the octet 0xff"
    );
    let user = mcpt::decode(&bytes).messages().next().unwrap().user_id().unwrap();
    assert_eq!(user.to_string(), "a␛[2J␊\u{fffd}\u{fffd}z");
}
