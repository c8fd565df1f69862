//! Makes the stored captures that show messages and fields. The analysis tests make the others.

use mcpt::Trace;
use mcpt::analysis::FindingKind;

use crate::support::bytes::*;
use crate::support::scene::*;

/// Each message is on a flow of its own, so that the analysis has nothing to object to.
fn store_apart(name: &str, payloads: &[Bytes]) -> Trace {
    let mut scene = Scene::default();
    for (index, payload) in payloads.iter().enumerate() {
        scene.send_up(&index.to_string(), payload.clone());
    }
    scene.store(name)
}

fn kinds(trace: &Trace) -> Vec<FindingKind> {
    let mut kinds: Vec<_> = trace.findings().map(|found| found.kind).collect();
    kinds.sort();
    kinds.dedup();
    kinds
}

#[test]
fn every_field() {
    let place = |value: &str| field(19, hex(value));
    let trace = store_apart(
        "every-field",
        &[
            message(
                REQUEST,
                &[
                    field(0, [9, 0]),
                    field(6, uri(A)),
                    track(&[7, 0xcafe_0001]),
                    number(13, 0x1400),
                    field(17, uri("crew-chief")),
                    place("06 4ab1f0 098b6a"),
                ],
            ),
            message(
                GRANTED | WANTS_ACK,
                &[number(1, 30), field(0, [9, 0]), ssrc_field(0xa000_0001), number(13, 0x0a00)],
            ),
            message(
                TAKEN,
                &[
                    field(4, uri(B)),
                    number(5, 0),
                    number(8, 65_535),
                    ssrc_field(0xa000_0002),
                    number(13, 0x6100),
                    place("01 00f110 0001a201"),
                ],
            ),
            message(
                TAKEN,
                &[
                    number(8, 3),
                    number(13, MULTI),
                    list(15, &uris(&["m1", "m2"])),
                    field(16, hex("0200 a0000011 a0000012")),
                    list(18, &uris(&["driver", "guard"])),
                    field(20, hex("02 06 b02000 e5f000 07 801e")),
                ],
            ),
            message(DENY, &[field(2, b"\x00\x07try again")]),
            message(RELEASE, &[number(13, NORMAL)]),
            message(IDLE, &[number(8, 9)]),
            message(REVOKE, &[number(2, 4)]),
            message(7, &[field(25, uri(C)), field(0, [200, 0])]),
            message(POSITION_REQUEST, &[]),
            message(POSITION_INFO, &[field(3, [2, 5])]),
            message(ACK, &[number(10, 2), field(12, [4, 0])]),
            message(11, &[field(24, [0x80, 0])]),
            message(CANCEL, &[number(21, 0), field(6, uri(D)), list(22, &uris(&[B, C]))]),
            message(CANCEL, &[number(21, 1), number(23, 0), field(6, uri("other"))]),
            message(CANCEL, &[number(21, 2)]),
            message(RELEASE_MULTI, &[field(6, uri("m3")), ssrc_field(0xa000_0013)]),
            message(
                GRANTED,
                &[
                    field(6, uri("p1")),
                    number(7, 1),
                    ssrc_field(0xa000_0022),
                    field(9, uri("p2")),
                    field(3, [1, 3]),
                ],
            ),
            message(REQUEST, &[field(20, hex("05 00 02 99f999 1234 03 130301 04 0101 05 c8"))]),
            message(RELEASE, &[number(2, 1)]),
        ],
    );
    assert_eq!(kinds(&trace), []);
}

#[test]
fn variants() {
    let cancel = |widths| {
        message(
            CANCEL,
            &[number(21, 0), field(6, uri(D)), list_of_widths(22, &uris(&[B, C]), widths)],
        )
    };
    let request = |form| {
        message(REQUEST, &[track_in_form(form, "medic", &[0xcafe_0001]), number(13, NORMAL)])
    };
    let trace = store_apart(
        "variants",
        &[
            cancel((1, 2)),
            cancel((2, 2)),
            cancel((2, 1)),
            request('b'),
            request('c'),
            request('d'),
            message(GRANTED, &[number(103, 30), field(102, [5, 0])]),
            message(ACK, &[number(10, 0), field(12, [0x11, 0])]),
            message(REVOKE, &[number(2, 8)]),
            message(11, &[field(24, [1, 0])]),
            message(DENY, &[number(2, 99), field(77, "new"), field(200, "long")]),
            message(REQUEST, &[field(6, "sip:<script>\x1b[2J\n\"%s\"@ü")]),
            hex("a5cc0004 11111111 4d435054 08020009 00000004"),
            message(RELEASE, &[vec![0; 4]]),
            [receiver_report(), message(RELEASE, &[]), message(REQUEST, &[])].concat(),
        ],
    );
    assert_eq!(
        kinds(&trace),
        [FindingKind::Nonstandard, FindingKind::UnknownField, FindingKind::ReservedValue]
    );
}

#[test]
fn damaged() {
    let trace = store_apart(
        "damaged",
        &[
            hex("81cc0010 11111111 4d435054 0102001e 00020500"),
            message(GRANTED, &[field(1, [0, 0, 30]), field(0, [5, 0])]),
            message(CANCEL, &[number(21, 0), field(6, uri(D)), hex("1606 02 0461 626364")]),
            message(TAKEN, &[number(8, 1), hex("0450 7369")]),
            message(REQUEST, &[field(6, b"sip:\xff")]),
            [message(RELEASE, &[]), hex("ffffff")].concat(),
            message(12, &[]),
            message(DENY, &[]),
        ],
    );
    assert_eq!(
        trace.problems().iter().map(|found| found.frame).collect::<Vec<_>>(),
        [1, 2, 3, 4, 5, 6, 7, 8]
    );
}

#[test]
fn siblings() {
    let (group, session) = (uri("group-7"), field(1, b"\x03sip:call-7@fire.example"));
    let tmgi = field(1, hex("000102 00f110"));
    let named = |name, subtype, fields: &[Bytes]| named_message(name, subtype, 0x3333_3333, fields);
    let mbs =
        [field(2, &group), tmgi.clone(), field(0, hex("1200 0000138a 00000009 00001388 ef010203"))];
    let trace = store_apart(
        "siblings",
        &[
            named(
                "MCPC",
                WANTS_ACK,
                &[
                    field(0, [1, 2]),
                    session.clone(),
                    field(2, "111 late entry"),
                    field(3, &group),
                    number(4, 1),
                    field(5, uri(D)),
                    field(8, uri(A)),
                    field(192, hex("011a0500")),
                ],
            ),
            named("MCPC", 1, &[session, number(7, 4)]),
            named("MCPC", 2, &[number(6, 1)]),
            named(
                "MCMC",
                0,
                &[
                    field(2, &group),
                    tmgi.clone(),
                    field(0, hex("1010 00001388 ff0e0000000000000000000000000009")),
                ],
            ),
            named(
                "MCCP",
                0,
                &[field(3, &group), tmgi.clone(), field(0, hex("1200 0000138a 00001388 ef010203"))],
            ),
            named("MCMC", 1, &[field(2, &group)]),
            named("MCMC", 2, &[field(2, &group)]),
            named("MCMC", 3, &[tmgi.clone(), field(1, [0, 1, 3]), field(3, [1])]),
            [hex("83cc0003 4d434d43"), tmgi.clone()].concat(),
            named(
                "MCNC",
                0,
                &[
                    number(0, 0),
                    field(1, uri(A)),
                    field(2, [1]),
                    field(3, uri("all")),
                    field(4, uri("joint")),
                    field(5, &group),
                ],
            ),
            named("MCSC", 0, &mbs),
            named("MCSC", 1, &mbs),
            named("MCSC", 2, &mbs[..1]),
            named("MCSC", 3, &[tmgi.clone(), tmgi, field(3, [0])]),
        ],
    );
    assert_eq!(kinds(&trace), [FindingKind::Nonstandard]);
}
