use mcpt::trace::{Frame, Options};
use mcpt::tree::Tree;
use mcpt::wire::*;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::support::bytes::*;

/// Mostly fields with known IDs and short values, so that the parsers get past the first octet.
fn nearly_a_message() -> impl Strategy<Value = Bytes> {
    let octet = || prop_oneof![0..6u8, any::<u8>()];
    let any_field = (prop_oneof![9 => 0..26u8, 1 => any::<u8>()], vec(octet(), 0..24))
        .prop_map(|(id, value)| field(id, value));
    let name = select(&[
        "MCPT", "MCPT", "MCPT", "MCPC", "MCMC", "MCCP", "MCNC", "MCSC", "MCV0", "MCV1", "MCV2",
        "MCV3", "MCV4", "MCV5",
    ]);
    (
        name,
        0..32u8,
        vec(any_field, 0..6),
        vec((any::<usize>(), octet()), 0..3),
        vec(octet(), 0..30),
        any::<bool>(),
    )
        .prop_map(|(name, subtype, fields, changes, tail, with_tail)| {
            let mut bytes = named_message(name, subtype, 1, &fields);
            bytes.extend(tail.iter().filter(|_| with_tail));
            let size = bytes.len();
            for (at, octet) in changes {
                bytes[at % size] = octet;
            }
            bytes
        })
}

proptest! {
    #![proptest_config(crate::seeded(20_000))]

    #[test]
    fn any_octets_give_spans_inside_them(bytes in prop_oneof![nearly_a_message(), vec(any::<u8>(), 0..64)], lost in 0..9usize) {
        let datagram = Datagram::truncated(&bytes, bytes.len() + lost.saturating_sub(4));
        for message in datagram.messages() {
            prop_assert_eq!(&bytes[message.span().range()], message.as_bytes());
            let mut end = message.span().start;
            for field in message.fields() {
                prop_assert_eq!(&bytes[field.value_span().range()], field.raw_value());
                prop_assert!(end <= field.span().start && field.span().end() <= message.span().end());
                end = field.span().end();
            }
        }
        prop_assert!(datagram.diagnostics().iter().all(|found| found.span.end() <= bytes.len()));
        if let Some(frame) = Frame::from_payload(&bytes, &Options::new()) {
            let mut tree = Tree::new();
            tree.fill(&frame);
            prop_assert!(tree.items().all(|item| item.span().end() <= bytes.len()));
            prop_assert!(!tree.summary().contains(char::is_control));
        }
    }

    #[test]
    fn a_cancellation_reads_as_it_was_written(
        requester in "[!-~é€]{1,60}",
        users in vec("sip:[!-~é]{1,12}", 1..8),
        form in select(&[ListForm::A, ListForm::B, ListForm::C, ListForm::D]),
        (kind, references) in ("[a-z]{0,20}", vec(any::<u32>(), 1..5)),
        track_form in select(&[TrackForm::A, TrackForm::B]),
        (ssrc, result) in any::<(u32, u16)>(),
    ) {
        let bytes = Builder::new(MessageType::QUEUED_FLOOR_REQUESTS, ssrc)
            .field(Value::Purpose(Purpose::RESULT))
            .queued_users(&users, form)
            .track_info(Queueing::SUPPORTED, &kind, references.iter().copied(), track_form)
            .field(Value::CancelResult(CancelResult(result)))
            .field(Value::Requester((&requester).into()))
            .build()?;
        let message = Message::parse(&bytes)?;
        let (cancel, track) = (message.cancel().unwrap(), message.track_info().unwrap());
        prop_assert_eq!((message.ssrc(), cancel.result), (Some(ssrc), Some(CancelResult(result))));
        prop_assert_eq!(cancel.requester, Some((&requester).into()));
        prop_assert!(cancel.users().eq(users.iter().map(Text::from)));
        prop_assert_eq!(*track.participant_type, kind.as_str());
        prop_assert!(track.references.map(|word| word.value).eq(references));
    }

    #[test]
    fn what_reads_without_remark_is_written_back_alike(bytes in nearly_a_message()) {
        let datagram = mcpt::decode(&bytes);
        for message in datagram.messages().filter(|_| datagram.diagnostics().is_empty()) {
            let written = message.values().fold(Builder::new(message.message_type(), 1), Builder::field).build()?;
            prop_assert_eq!(super::values(&written), message.values().collect::<Vec<_>>());
        }
    }

    #[test]
    fn coordinates_are_within_one_step(north in -90.0..=90.0, east in -180.0..180.0) {
        let point = Coordinates::new(north, east).unwrap();
        prop_assert!((point.latitude() - north).abs() < 1.08e-5 && (point.longitude() - east).abs() < 2.15e-5);
    }
}
