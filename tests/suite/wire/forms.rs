//! The encodings on which the specification contradicts itself or implementations differ.

use mcpt::wire::*;

use super::{kinds, said, values};
use crate::support::bytes::*;

const AFTER: Value<'_> = Value::Indicator(Indicator::NORMAL);

#[test]
fn queued_users_in_every_form_at_every_padding() {
    let forms = [
        (ListForm::A, (1, 1)),
        (ListForm::B, (1, 2)),
        (ListForm::C, (2, 2)),
        (ListForm::D, (2, 1)),
    ];
    for (form, widths) in forms {
        for (count, extra) in (1..=12).flat_map(|count| (0..8).map(move |extra| (count, extra))) {
            // Only a two-octet length holds the long ones.
            let size = if widths.0 == 2 && count > 6 { 40 } else { 1 };
            let mut users: Vec<_> = (0..count).map(|user| format!("sip:{user:0size$}@x")).collect();
            users[0].push_str(&"y".repeat(extra));
            let bytes = message(
                CANCEL,
                &[number(21, 0), list_of_widths(22, &users, widths), number(13, 0x8000)],
            );

            let [_, Value::QueuedUsers(_, found), AFTER] = values(&bytes)[..] else {
                panic!("{bytes:02x?}")
            };
            let cancel = Message::parse(&bytes).unwrap().cancel().unwrap();
            assert_eq!(
                (found, cancel.users().map(|user| user.to_string()).collect()),
                (form, users.clone())
            );
            let remark = format!("Nonstandard List of Queued Users: expected form a, found {form}");
            assert_eq!(
                said(&bytes),
                (form != ListForm::A).then_some(remark).into_iter().collect::<Vec<_>>()
            );

            let written = Builder::new(MessageType::QUEUED_FLOOR_REQUESTS, 0x1111_1111)
                .field(Value::Purpose(Purpose::REQUEST))
                .queued_users(&users, form)
                .field(AFTER);
            assert_eq!(written.build().unwrap(), bytes);
        }
    }
}

#[test]
fn only_a_request_without_a_list_clears_the_queue() {
    let clears = |fields: &[Bytes], kept: usize| {
        let bytes = message(CANCEL, fields);
        let datagram = Datagram::truncated(&bytes[..kept.min(bytes.len())], bytes.len());
        datagram.messages().next().unwrap().cancel().unwrap().clears_queue()
    };
    assert!(clears(&[number(21, 0), field(6, "sip:d")], 99));
    assert!(!clears(&[number(21, 0), field(6, "sip:d")], 16), "the list may be in the lost part");
    assert!(!clears(&[number(21, 0), list(22, &[])], 99));
    assert!(!clears(&[number(21, 2)], 99));
}

#[test]
fn track_info_in_every_form_at_every_padding() {
    let forms =
        [('a', TrackForm::A), ('b', TrackForm::B), ('c', TrackForm::C), ('d', TrackForm::D)];
    let references = [0x8102_0304, 0x8506_0708, 0x890a_0b0c];
    for (letter, form) in forms {
        for (size, hops) in (0..=12).flat_map(|size| (1..=3).map(move |hops| (size, hops))) {
            for after in [vec![], number(13, 0x8000)] {
                let (kind, references) = (&"dispatcher-1"[..size], &references[..hops]);
                let bytes =
                    message(REQUEST, &[track_in_form(letter, kind, references), after.clone()]);
                let case = format!("{letter} {size} {hops}: {:?}", said(&bytes));
                let track = Message::parse(&bytes).expect(&case).track_info().expect(&case);
                assert_eq!(*track.participant_type, kind, "{case}");
                assert!(
                    track.references.map(|word| word.value).eq(references.iter().copied()),
                    "{case}"
                );
                // Without padding, the first three forms are the same octets.
                assert_eq!(
                    track.form,
                    if size % 4 == 0 && letter != 'd' { TrackForm::A } else { form },
                    "{case}"
                );
                assert_eq!(kinds(&bytes).len(), usize::from(track.form != TrackForm::A), "{case}");
                assert_eq!(values(&bytes)[1..], [AFTER][..after.len() / 4], "{case}");

                let written = Builder::new(MessageType::FLOOR_REQUEST, 0x1111_1111).track_info(
                    Queueing::SUPPORTED,
                    kind,
                    references.iter().copied(),
                    form,
                );
                assert_eq!(
                    written.build().unwrap()[12..],
                    bytes[12..bytes.len() - after.len()],
                    "{case}"
                );
            }
        }
    }
}

#[test]
fn variants_are_read_with_one_note() {
    let rows = [
        (ACK, "0c02 1100", "AckedType(MessageType(MCPT 1: Floor Granted))", "the bit set"),
        (GRANTED, "0e04 00000009 0000", "AudioSsrc(9)", "length 4"),
        (
            REVOKE,
            "0202 0008",
            "Revoke { cause: RevokeCause::BY_ANOTHER_CLIENT_ALT, phrase: \"\" }",
            "6.3.4.4.16",
        ),
        (TAKEN, "1007 01 0000 00000009 000000", "GrantedSsrcs([9])", "found two"),
        (
            TAKEN,
            "10 02 0000 aaaaaaaa 00000009",
            "GrantedSsrcs([2863311530, 9])",
            "the count in its place",
        ),
        (11, "1802 0100", "MediaFlow { resume: true }", "taken as resume"),
        (REQUEST, "0602 6100", "UserId(\"a\")", "trailing zeros"),
        (REQUEST, "0601 61 ff", "UserId(\"a\")", "padding of zeros"),
        (REQUEST, "1302 0000", "Location(NotProvided)", "the padding counted"),
        (CANCEL, "1606 01 026161 0000", "QueuedUsers([\"aa\"], A)", "the padding counted"),
        (REQUEST, "00000000 00000000", "Raw([0, 0, 0, 0, 0, 0, 0, 0])", "8 octets of zeros"),
    ];
    for (subtype, field, value, remark) in rows {
        let bytes = message(subtype, &[hex(field), number(13, 0x8000)]);
        let (values, said) = (values(&bytes), said(&bytes));
        assert_eq!((format!("{:?}", values[0]).as_str(), &values[1..]), (value, &[AFTER][..]));
        assert!(
            matches!(&said[..], [only] if only.starts_with("Nonstandard") && only.contains(remark)),
            "{said:?}"
        );
    }
}

#[test]
fn a_queue_entry_may_have_a_bare_ssrc() {
    let entry = |ssrc: &str| [hex(ssrc), field(9, "sip:q"), field(3, [1, 5])].concat();
    let [usual, bare] = ["0e06 77aa0007 0000", "77aa0007"]
        .map(|ssrc| message(GRANTED, &[number(7, 1), entry(ssrc)]));
    assert_eq!(values(&bare), values(&usual));
    assert_eq!((kinds(&usual), kinds(&bare)), (vec![], vec![DiagnosticKind::Nonstandard]));
}
