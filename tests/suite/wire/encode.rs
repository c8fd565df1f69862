//! What the encoder refuses. What it writes is checked beside each field.

use mcpt::wire::*;

fn cancel() -> Builder {
    Builder::new(MessageType::QUEUED_FLOOR_REQUESTS, 1)
}

fn needed(builder: Builder) -> Option<(usize, usize)> {
    match builder.build() {
        Ok(_) => None,
        Err(EncodeError::TooLong { needed, limit, .. }) => Some((needed, limit)),
        Err(other) => panic!("{other}"),
    }
}

#[test]
fn nothing_is_truncated() {
    let text = |size| "u".repeat(size);
    assert_eq!(needed(cancel().field(Value::Requester((&text(255)).into()))), None);
    assert_eq!(needed(cancel().field(Value::Requester((&text(256)).into()))), Some((256, 255)));
    assert_eq!(needed(cancel().queued_users([&text(253)], ListForm::A)), None);
    assert_eq!(needed(cancel().queued_users([&text(254)], ListForm::A)), Some((256, 255)));
    assert_eq!(needed(cancel().queued_users([&text(256)], ListForm::C)), None);
    assert_eq!(needed(cancel().queued_users([&text(256)], ListForm::D)), Some((256, 255)));
    assert_eq!(needed(cancel().queued_users(["u"; 256], ListForm::C)), Some((256, 255)));
    assert_eq!(
        needed(cancel().track_info(Queueing::SUPPORTED, "", 0..64, TrackForm::A)),
        Some((258, 255))
    );
    assert_eq!(needed(cancel().raw_field(192, &vec![0; 65_536])), Some((65_536, 65_535)));
    let huge = (0..4).fold(cancel(), |builder, _| builder.raw_field(192, &vec![0; 65_533]));
    assert_eq!(needed(huge), Some((65_538, 65_535)));
}

#[test]
fn what_does_not_belong_is_refused() {
    let plmn = Plmn::new("001", "01").unwrap();
    let refused = [
        (Builder::new(MessageType::FLOOR_REQUEST, 1).ack_required(), "The ack bit is not allowed"),
        (cancel().without_ssrc(), "A header without SSRC is not allowed"),
        (cancel().field(Value::ReasonCode(ReasonCode::BUSY)), "Reason Code is not allowed"),
        (cancel().queued_users([""], ListForm::A), "the empty user cannot"),
        (cancel().field(Value::Location(Location::Ecgi { plmn, eci: 1 << 28 })), "the ECI cannot"),
        (cancel().field(Value::Raw(b"x")), "the raw value without its ID cannot"),
        (Builder::new(MessageType::new(Protocol::Mcpt, 16), 1), "the message type cannot"),
    ];
    for (builder, complaint) in refused {
        let error = builder.field(Value::Duration(1)).build().unwrap_err().to_string();
        assert!(error.starts_with(complaint), "{error}");
    }
    assert_eq!(
        (Plmn::new("01", "01"), Coordinates::new(91.0, 0.0), Coordinates::new(0.0, f64::NAN)),
        (None, None, None)
    );
}
