use serde_json::{Value, json};

use super::run;
use crate::support::programs::stored_captures;
use crate::support::scene::*;
use crate::support::vantage::Habit;

#[test]
fn exit_status() {
    for (arguments, status) in [
        ("testdata/cancel-one.pcap testdata/variants.pcap", 0),
        ("testdata/cancel-one.pcap testdata/cancel-faults.pcap", 1),
        ("testdata/damaged.pcap", 1),
        ("testdata/none.pcap testdata/cancel-faults.pcap", 2),
        ("--max-access-time 30 testdata/cancel-one.pcap", 1),
        ("--max-access-time 30 --allow slow_access testdata/cancel-one.pcap", 0),
        ("--t134 10 --allow mcpt.cancel.late_result,no_ack testdata/cancel-one.pcap", 0),
        ("--certain testdata/cancel-faults.pcap", 0),
        ("--certain testdata/damaged.pcap", 1),
        ("--allow everything testdata/cancel-one.pcap", 2),
    ] {
        assert_eq!(run(&format!("check {arguments}"), b"").status, status, "{arguments}");
    }
}

#[test]
fn nothing_to_check_is_no_pass() {
    let mut s = Scene::default();
    s.run_on(1);
    let empty = run("check -", &s.pcap());
    assert!(empty.status == 1 && empty.err.contains("no floor control in 1 frame"), "{empty:?}");
    assert_eq!(run("check --allow-empty -", &s.pcap()).status, 0);
    let encrypted = run("check testdata/srtcp.pcap", b"");
    assert!(encrypted.status == 1 && encrypted.err.contains("--keys"), "{encrypted:?}");
}

#[test]
fn json() {
    let out =
        run("check --json testdata/cancel-faults.pcap testdata/cancel-one.pcap Cargo.toml", b"")
            .out;
    let files = serde_json::from_str::<Value>(&out).unwrap()["files"].take();
    assert_eq!(
        files[0]["findings"][4],
        json!({
            "frame": 21,
            "severity": "warning",
            "rule": "mcpt.cancel.no_result",
            "party": "server", "call": 1, "user": "sip:dispatch@fire.example", "address": "192.0.2.9", "cites": [],
            "contradicts": null,
            "certain": false,
            "text": "No Cancel Result was captured within T134 (2000 ms)",
            "clause": "6.3.4.4.13",
            "time": 1_767_225_614.014,
        })
    );
    assert_eq!(
        files[1],
        json!({
            "file": "testdata/cancel-one.pcap", "findings": [], "passed": true, "frames": 23, "messages": 23,
            "errors": 0, "warnings": 0, "notes": 0, "allowed": 0, "verdict": "pass", "not_judged": [], "notices": [], "failure": null,
        })
    );
    assert!(files[2]["failure"].as_str().unwrap().starts_with("not a pcap"));
}

#[test]
fn junit() {
    let out =
        run("check --junit testdata/cancel-faults.pcap testdata/cancel-one.pcap <&\"\x01>", b"")
            .out;
    let document = roxmltree::Document::parse(&out).unwrap();
    let suites = document.root_element().children().filter(|node| node.is_element());
    let counts = suites.map(|suite| {
        [("tests", "testcase"), ("failures", "failure"), ("errors", "error")].map(|(total, tag)| {
            let count = suite.descendants().filter(|node| node.has_tag_name(tag)).count();
            assert_eq!(suite.attribute(total), Some(&*count.to_string()));
            count
        })
    });
    let cases = mcpt::analysis::FindingKind::ALL.len() + 1;
    assert_eq!(counts.collect::<Vec<_>>(), [[cases, 4, 0], [cases, 0, 0], [1, 0, 1]]);
}

#[test]
fn habits_are_grouped_and_come_after_broken_procedures() {
    let mut s = Scene::busy();
    s.cancel(D, &[B]);
    for packet in &mut s.packets {
        Habit::LengthInOctets.apply(packet);
    }
    s.run_on(3000);
    let out = run("check -", &s.pcap()).out;
    let [fault, clients, server, _total] = out.lines().collect::<Vec<_>>()[..] else {
        panic!("{out}")
    };
    assert!(fault.contains("frame 10: warning mcpt.cancel.no_result"), "{out}");
    assert!(fault.ends_with("[server 192.0.2.9; unless a packet was lost]"), "{out}");
    assert!(clients.contains("frames 1, 6, 8 and 1 more: error mcpt.malformed"), "{out}");
    assert!(server.ends_with("[6 times; server 192.0.2.9]"), "{out}");
    assert_eq!(run("check --all -", &s.pcap()).out.lines().count(), 12);
}

#[test]
fn no_window_changes_the_findings() {
    for capture in stored_captures() {
        let findings = |window: usize| {
            let out = run(&format!("check --json --window {window} {}", capture.display()), b"");
            let mut all =
                serde_json::from_str::<Value>(&out.out).unwrap()["files"][0]["findings"].take();
            // The time of a frame leaves with it, and a name may be learnt after that.
            for finding in all.as_array_mut().unwrap() {
                finding["time"].take();
                finding["user"].take();
            }
            (out.status, all)
        };
        assert_eq!([findings(0), findings(3)], [findings(1000), findings(1000)], "{capture:?}");
    }
}

#[test]
fn rules_are_listed_and_explained() {
    assert_eq!(run("rules", b"").out.lines().count(), mcpt::analysis::FindingKind::ALL.len());
    let out = run("rules cancel.wrong_user", b"").out;
    assert!(
        ["Checks", "Evidence", "Exceptions", "6.3.4.4.13"].iter().all(|part| out.contains(part))
    );
}

#[test]
fn junit_lists_the_first_findings_of_a_rule_and_counts_the_rest() {
    let mut s = crate::support::scene::Scene::default();
    for round in 0..130 {
        s.up(&format!("unit-{round}"), 13, &[]);
    }
    let xml = run("check --junit -", &s.pcap()).out;
    assert_eq!(xml.matches("warning mcpt.unknown_type").count(), 100);
    assert!(xml.contains("(130)") && xml.contains("and 30 more"));
}
