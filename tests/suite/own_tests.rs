//! What somebody needs who tests a stack of their own.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Command;

use mcpt::Trace;
use mcpt::analysis::{CallStatus, FindingKind, Procedure};
use mcpt::trace::{Options, Recording, Verdict};

use crate::support::ims::edit;
use crate::support::programs::stdout_of;
use crate::support::scene::*;
use crate::support::sip::Dialog;
use crate::support::tshark::Tshark;

#[test]
fn the_assertion_fails_wherever_check_does() {
    let whole = Scene::busy().pcap();
    for (trace, why) in [
        (Scene::default().trace(), "no readable message"),
        (Trace::open("testdata/srtcp.pcap").unwrap(), "no key that fits"),
        (
            Trace::open("testdata/server-fault.pcap").unwrap(),
            "frame 103: warning mcpt.cancel.granted_after",
        ),
        (Trace::read(&whole[..whole.len() - 1], Options::new()).unwrap(), "cut short"),
    ] {
        let panic = catch_unwind(AssertUnwindSafe(|| trace.assert_clean())).unwrap_err();
        assert!(panic.downcast_ref::<String>().unwrap().contains(why), "{why}");
    }
    Scene::busy().trace().assert_clean();
}

#[test]
fn a_habit_can_be_allowed_a_variant_refused_and_a_scenario_demanded() {
    let read =
        |name: &str, options| Trace::read(std::fs::File::open(name).unwrap(), options).unwrap();
    let allowed =
        read("testdata/server-fault.pcap", Options::new().allow(FindingKind::CancelGrantedAfter));
    assert_eq!((allowed.verdict(), allowed.problems().len()), (Verdict::Pass, 0));
    allowed.assert_seen(Procedure::Granted);
    assert!(catch_unwind(AssertUnwindSafe(|| allowed.assert_seen(Procedure::Denied))).is_err());

    let mut s = Scene::busy();
    s.up(B, crate::support::bytes::POSITION_REQUEST, &[vec![6, 1, b'x', 0xaa]]);
    let verdict = |options| Trace::read(&s.pcap()[..], options).unwrap().verdict();
    assert_eq!(
        [verdict(Options::new()), verdict(Options::new().strict())],
        [Verdict::Pass, Verdict::Fail]
    );
}

#[test]
fn a_trace_has_the_refused_calls() {
    let mut s = Scene::default();
    Dialog::of_client(A, "north", "chat").set_up(&mut s);
    edit(&mut s.packets[1], |text| text.replace("200 OK", "403 Forbidden"));
    assert_eq!(s.trace().calls()[0].status, Some(CallStatus::Refused(403)));
}

#[test]
fn a_recording_is_a_trace_and_a_file_for_wireshark() {
    let mut recording = Recording::new();
    let s = Scene::busy();
    for packet in &s.packets {
        recording.push(packet.time, packet.source, packet.destination, &packet.payload).unwrap();
    }
    assert!(recording.push(s.now, s.packets[0].source, s.packets[0].source, &[0; 70_000]).is_err());
    assert_eq!(recording.trace(Options::new()).unwrap().requests().len(), 3);
    let tshark = Tshark::without_plugin();
    recording.save(tshark.path("in.pcap")).unwrap();
    let sound = tshark.matching(&["-o", "udp.check_checksum:TRUE"], "udp.checksum.status == 1");
    assert_eq!(sound.len(), s.packets.len());
}

#[test]
fn the_example_for_pytest_passes() {
    let mut pytest = Command::new("pytest-3");
    pytest.args(["-p", "no:cacheprovider", "examples"]).env("PYTHONDONTWRITEBYTECODE", "1");
    assert!(stdout_of(pytest.env("MCPT", env!("CARGO_BIN_EXE_mcpt"))).contains("2 passed"));
}
