//! MCPC, MCMC, MCNC and MCSC, against octets written by hand.

use mcpt::wire::*;

use super::{both_ways, kinds, values};
use crate::support::bytes::*;

#[test]
fn every_field() {
    let text = Text::from("sip:u");
    let v4 = Subchannel {
        audio_line: 1,
        floor_line: 2,
        floor_port: Some(5002),
        floor_ssrc: None,
        media_port: 5000,
        address: [239, 1, 2, 3].into(),
    };
    let v6 =
        Subchannel { floor_line: 0, floor_port: None, address: "ff0e::9".parse().unwrap(), ..v4 };
    let rows = [
        ("MCPC", "0002 0102", Value::MediaStreams { audio_line: 1, control_line: 2 }),
        (
            "MCPC",
            "0106 04 7369703a75",
            Value::Session { session_type: SessionType::CHAT, uri: text },
        ),
        ("MCPC", "0205 3131312078 00", Value::Warning("111 x".into())),
        ("MCPC", "0305 7369703a75 00", Value::GroupId(text)),
        ("MCPC", "0402 0001", Value::AnswerState(AnswerState::CONFIRMED)),
        ("MCPC", "0505 7369703a75 00", Value::InvitingUser(text)),
        ("MCPC", "0602 0002", Value::ReasonCode(ReasonCode::NOT_ACCEPTED)),
        ("MCPC", "0702 0007", Value::ReasonCause(ReasonCause::GROUP_CALL_TIMER)),
        ("MCPC", "0805 7369703a75 00", Value::InvitedUser(text)),
        ("MCPC", "c00002 011a 000000", Value::IMessage(&[1, 0x1a])),
        ("MCMC", "000e 1200 0000138a 00001388 ef010203", Value::Subchannel(v4)),
        ("MCMC", "0016 1010 00001388 ff0e0000000000000000000000000009", Value::Subchannel(v6)),
        ("MCMC", "0103 abcdef 000000", Value::Tmgi(Tmgi { service_id: 0x00ab_cdef, plmn: None })),
        (
            "MCMC",
            "0106 000001 32f470",
            Value::Tmgi(Tmgi { service_id: 1, plmn: Plmn::new("234", "07") }),
        ),
        ("MCMC", "0205 7369703a75 00", Value::GroupId(text)),
        ("MCMC", "0301 01 00", Value::Monitoring(Switch::ON)),
        ("MCNC", "0002 0001", Value::Status(GroupStatus::IMMINENT_PERIL)),
        ("MCNC", "0105 7369703a75 00", Value::StatusUser(text)),
        ("MCNC", "0201 00 00", Value::CallOngoing(Switch::OFF)),
        ("MCNC", "0305 7369703a75 00", Value::BroadcastAlias(text)),
        ("MCNC", "0405 7369703a75 00", Value::RegroupAlias(text)),
        (
            "MCSC",
            "0012 1200 0000138a 00000009 00001388 ef010203",
            Value::Subchannel(Subchannel { floor_ssrc: Some(9), ..v4 }),
        ),
        ("MCSC", "0103 010203 000000", Value::MbsSessionId(&[1, 2, 3])),
        ("MCSC", "0205 7369703a75 00", Value::GroupId(text)),
        ("MCSC", "0301 00 00", Value::Monitoring(Switch::OFF)),
    ];
    for (name, field, value) in rows {
        both_ways(name, 0, field, value);
    }
}

#[test]
fn the_group_under_its_other_ids() {
    for (name, id) in [("MCCP", 3), ("MCMC", 3), ("MCNC", 5), ("MCNC", 2)] {
        let bytes = named_message(name, 0, 7, &[field(id, "sip:g")]);
        assert_eq!(values(&bytes), [Value::GroupId("sip:g".into())]);
        assert_eq!(kinds(&bytes), [DiagnosticKind::Nonstandard], "{name} {id}");
    }
    let early = Builder::new(MessageType::MAP_GROUP_TO_BEARER, 7)
        .early_rel13()
        .field(Value::GroupId("sip:g".into()));
    assert_eq!(early.build().unwrap(), named_message("MCCP", 0, 7, &[field(3, "sip:g")]));
}

#[test]
fn an_announcement_without_the_ssrc_word() {
    let bytes = hex("83cc0005 4d435343 0103000001 000000 0103000002 000000");
    let read = [Value::MbsSessionId(&[0, 0, 1]), Value::Tmgi(Tmgi { service_id: 2, plmn: None })];
    assert_eq!((values(&bytes), Message::parse(&bytes).unwrap().ssrc()), (read.to_vec(), None));
    let builder = Builder::new(MessageType::SESSION_ANNOUNCEMENT, 0).without_ssrc();
    assert_eq!(read.into_iter().fold(builder, Builder::field).build().unwrap(), bytes);
}
