//! What `Builder` writes in any form reads back as written, or the reading names the other form.

use mcpt::wire::*;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use super::said;

const LIST_FORMS: [ListForm; 4] = [ListForm::A, ListForm::B, ListForm::C, ListForm::D];
const TRACK_FORMS: [TrackForm; 4] = [TrackForm::A, TrackForm::B, TrackForm::C, TrackForm::D];

fn cancel() -> Builder {
    Builder::new(MessageType::QUEUED_FLOOR_REQUESTS, 1).field(Value::Purpose(Purpose::REQUEST))
}

fn users_in(bytes: &[u8]) -> Vec<&[u8]> {
    let message = mcpt::decode(bytes).messages().next().unwrap();
    message.cancel().unwrap().users().map(Text::as_bytes).collect()
}

fn says_another_fits(bytes: &[u8], form: impl std::fmt::Display) -> bool {
    let letter = &form.to_string()[.."form a".len()];
    said(bytes).iter().any(|remark| remark.contains(&format!("{letter} also fits")))
}

#[test]
fn a_list_of_uris_reads_back_at_every_length() {
    for form in LIST_FORMS {
        let mut written = 0;
        for (count, octets) in (1..=6).flat_map(|count| (count..1600).map(move |n| (count, n))) {
            let size = |user: usize| octets / count + usize::from(user < octets % count);
            let users: Vec<_> = (0..count).map(|user| vec![b's'; size(user)]).collect();
            let list = cancel().queued_users(users.iter().map(Vec::as_slice), form);
            let Ok(bytes) = list.field(Value::Requester("sip:d@x".into())).build() else {
                continue;
            };
            let case = format!("{count} users of {octets} octets in {form}");
            assert_eq!(users_in(&bytes), users, "{case}");
            let remark = format!("Nonstandard List of Queued Users: expected form a, found {form}");
            assert_eq!(said(&bytes), [remark][..usize::from(form != ListForm::A)], "{case}");
            written += 1;
        }
        assert!(written > 1400, "{form}");
    }
}

#[test]
fn an_empty_list_draws_a_remark_in_every_form() {
    for form in LIST_FORMS {
        let bytes = cancel().queued_users([""; 0], form).build().unwrap();
        let remark = "Nonstandard List of Queued Users: expected at least one user";
        assert!(said(&bytes).iter().any(|said| said.starts_with(remark)), "{form}");
    }
}

#[test]
fn a_small_reference_after_an_unpadded_type_is_given_both_ways() {
    let track = cancel().track_info(Queueing::SUPPORTED, "dispatcher", [0x7005], TrackForm::C);
    let said = said(&track.build().unwrap());
    assert!(said[0].ends_with("form c also fits, with the references 0x00007005"), "{said:?}");
}

/// Fields to follow the one under test. Few have an assigned ID and its length.
fn later_fields() -> impl Strategy<Value = Vec<(u8, Vec<u8>)>> {
    let id = select(&[0u8, 6, 13, 21, 23, 77]);
    vec((id, prop_oneof![vec(1..9u8, 2), vec(any::<u8>(), 1..12)]), 0..5)
}

fn finish(builder: Builder, fields: &[(u8, Vec<u8>)]) -> Result<bytes::Bytes, EncodeError> {
    fields.iter().fold(builder, |builder, (id, value)| builder.raw_field(*id, value)).build()
}

proptest! {
    #![proptest_config(crate::seeded(20_000))]

    /// Small octets in a name pass for lengths.
    #[test]
    fn any_list_reads_back(
        users in vec(prop_oneof![vec(1..4u8, 1..5), vec(1..4u8, 250..270), vec(1..=255u8, 1..60)], 1..5),
        form in select(&LIST_FORMS),
        later in later_fields(),
    ) {
        match finish(cancel().queued_users(users.iter().map(Vec::as_slice), form), &later) {
            Ok(bytes) => prop_assert!(users_in(&bytes) == users || says_another_fits(&bytes, form)),
            Err(error) => prop_assert!(matches!(error, EncodeError::TooLong { .. }), "{error}"),
        }
    }

    #[test]
    fn any_track_info_reads_back(
        kind in "[a-z]{0,20}",
        references in vec(prop_oneof![any::<u32>(), 0..70_000u32, (0..300u32).prop_map(|n| n << 16)], 0..7),
        form in select(&TRACK_FORMS),
        later in later_fields(),
    ) {
        let builder = cancel().track_info(Queueing::SUPPORTED, &kind, references.clone(), form);
        // Without a reference, the two are the same octets with the same meaning.
        let form = if references.is_empty() && form == TrackForm::C { TrackForm::B } else { form };
        let bytes = finish(builder, &later)?;
        let track = mcpt::decode(&bytes).messages().next().unwrap().track_info().unwrap();
        let is_as_written = *track.participant_type == kind.as_str()
            && track.references.map(|word| word.value).eq(references);
        prop_assert!(is_as_written || says_another_fits(&bytes, form), "{:?}", said(&bytes));
    }
}
