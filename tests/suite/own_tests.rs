//! What somebody needs who tests a stack of their own.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Command;

use mcpt::Trace;
use mcpt::analysis::{CallStatus, FindingKind, Hindrance, Outcome, Procedure};
use mcpt::trace::{Options, Recording, Verdict};
use mcpt::wire::CancelResult;

use crate::support::bytes::{named_message, receiver_report};
use crate::support::ims::edit;
use crate::support::pcap::Packet;
use crate::support::programs::{mcpt, stdout_of, stored_captures};
use crate::support::scene::*;
use crate::support::sip::Dialog;
use crate::support::tshark::Tshark;

#[test]
fn the_assertion_fails_wherever_check_does() {
    let whole = Scene::busy().pcap();
    for (trace, why) in [
        (Scene::default().trace(), "no readable message"),
        (
            Trace::open("testdata/srtcp.pcap").unwrap(),
            "testdata/srtcp.pcap: not judged: frames of floor control that are encrypted",
        ),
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

#[test]
fn a_failure_reads_as_check_prints_it() {
    for capture in stored_captures() {
        let printed = mcpt(["check"]).arg(&capture).output().unwrap().stdout;
        let trace = Trace::open(&capture).unwrap();
        let is_notice = |line: &str| trace.notices().iter().any(|notice| line.ends_with(notice));
        let explanation = trace.explanation();
        let lines: Vec<_> = explanation.lines().filter(|line| !is_notice(line)).collect();
        assert_eq!(lines, String::from_utf8(printed).unwrap().lines().collect::<Vec<_>>());
    }
}

#[test]
fn an_error_names_its_file() {
    for name in ["testdata/none.pcap", "testdata/README.md"] {
        let error = Trace::open(name).unwrap_err();
        assert!(
            error.to_string().starts_with(name) && format!("{error:?}").contains(name),
            "{error}"
        );
    }
}

#[test]
fn an_expectation_that_is_not_met_fails_the_trace() {
    let options = Options::new().expect(Procedure::CancelListed).expect(Procedure::Denied);
    let trace = Trace::open_with("testdata/cancel-one.pcap", options).unwrap();
    assert_eq!(trace.verdict(), Verdict::Fail);
    assert!(
        trace
            .explanation()
            .starts_with("testdata/cancel-one.pcap: expected denied: at least 1 clean; seen 0")
    );
}

fn recorded(packets: &[Packet]) -> Trace {
    let mut recording = Recording::new();
    for packet in packets {
        recording.push(packet.time, packet.source, packet.destination, &packet.payload).unwrap();
    }
    recording.trace(Options::new()).unwrap()
}

fn causes(trace: &Trace) -> Vec<(Hindrance, Option<u32>)> {
    trace.summary().omissions().map(|part| (part.cause, part.first_frame)).collect()
}

#[test]
fn a_recording_does_not_pass_with_an_answer_still_due() {
    let mut s = Scene::busy();
    let request = s.cancel(D, &[]);
    s.trace().assert_clean();
    assert_eq!(causes(&recorded(&s.packets)), [(Hindrance::StillOpen, Some(request))]);
    let result = s.result(D, 0, &[]);
    assert_eq!(causes(&recorded(&s.packets)), [(Hindrance::StillOpen, Some(result))]);
    s.notify(B, Some(D));
    s.notify(C, Some(D));
    recorded(&s.packets).assert_clean();
    let request = s.request(D);
    assert_eq!(causes(&recorded(&s.packets)), [(Hindrance::StillOpen, Some(request))]);
}

#[test]
fn a_recording_does_not_pass_with_a_datagram_that_it_cannot_recognise() {
    let mut s = Scene::busy();
    for harmless in [
        receiver_report(),
        b"\r\n\r\n".to_vec(),
        b"\0\x01\0\0\x21\x12\xa4\x42twelve octet".to_vec(),
    ] {
        s.send_up(A, harmless);
    }
    recorded(&s.packets).assert_clean();
    let misnamed = named_message("TPCM", 5, 1, &[]);
    let behind_a_message = [s.packets[8].payload.clone(), misnamed.clone()].concat();
    for garbled in [misnamed, behind_a_message, b"\x05\xcc\0\x02\0\0\0\x01MCPT".to_vec()] {
        let mut s = s.clone();
        let frame = s.send_down(C, garbled);
        assert_eq!(causes(&recorded(&s.packets)), [(Hindrance::Unrecognised, Some(frame))]);
    }
}

#[test]
fn values_work_in_assertions() {
    let trace = Trace::open("testdata/cancel-all.pcap").unwrap();
    let cancellation = trace.cancellations().next().unwrap();
    assert_eq!(cancellation.outcomes().collect::<Vec<_>>(), [(None, Outcome::Removed); 2]);
    assert_eq!(cancellation.requester.clone().unwrap(), "sip:dispatch@fire.example");
    assert_eq!(format!("{:?}", cancellation.result()), "Some(CancelResult::SUCCESS)");
    assert_eq!(format!("{:?}", CancelResult(77)), "CancelResult(77)");
    let messages: Vec<_> = trace.messages().map(|entry| entry.message).collect();
    assert_eq!(messages[2], messages[3]);
    assert_ne!(messages[1], messages[2]);
    assert_eq!(messages[2].to_string(), "Floor Taken by sip:engine-1@fire.example");
    assert_eq!("cancel.no_result".parse(), Ok(FindingKind::CancelNoResult));
    assert!("cancel.no_reslut".parse::<FindingKind>().is_err());

    // Tests share a trace through a static.
    std::thread::scope(|scope| scope.spawn(|| trace.assert_clean()).join().unwrap());
}
