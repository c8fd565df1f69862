//! A pass says only what was judged, and a scenario can be demanded.

use serde_json::{Value, json};

use super::run;
use crate::support::bytes::*;
use crate::support::pcap;
use crate::support::scene::*;

/// The verdict, the exit status, and each cause with its count and first frame.
fn judged(flags: &str, capture: &[u8]) -> Value {
    let outcome = run(&format!("check --json {flags}"), capture);
    let file = serde_json::from_str::<Value>(&outcome.out).unwrap()["files"][0].take();
    let part = |part: &Value| json!([part["cause"], part["count"], part["first_frame"]]);
    let parts: Value = file["not_judged"].as_array().unwrap().iter().map(part).collect();
    json!([file["verdict"], outcome.status, parts])
}

/// A call in clear and without SIP, and then an encrypted message on one of its flows.
fn with_encrypted_frame() -> Vec<u8> {
    let encrypted = std::fs::read("testdata/srtcp.pcap").unwrap();
    let (_, packet) = pcap::frames(&encrypted).nth(1).unwrap();
    let mut s = Scene::busy();
    s.send_up(A, packet[42..].to_vec());
    s.pcap()
}

#[test]
fn floor_control_that_cannot_be_read_leaves_a_capture_incomplete() {
    let capture = with_encrypted_frame();
    assert_eq!(judged("-", &capture), json!(["incomplete", 1, [["encrypted", 1, 10]]]));
    assert_eq!(judged("testdata/srtcp.pcap", b"")[2][0], json!(["encrypted", 3, 2]));
    assert_eq!(judged("- --allow-incomplete", &capture)[1], 0);
    assert_eq!(judged("- --allow-empty", &capture)[1], 1);
    let page = run("report - -o -", &capture).out;
    assert!(page.contains("The verdict is incomplete") && !page.contains("passes"));
}

#[test]
fn a_message_that_the_snapshot_length_has_cut_is_not_judged() {
    let mut s = Scene::busy();
    let last = s.packets.pop().unwrap();
    let mut record = last.record();
    record.truncate(record.len() - 4);
    record[8] -= 4;
    assert_eq!(
        judged("-", &[s.pcap(), record].concat()),
        json!(["incomplete", 1, [["cut", 1, 9]]])
    );
}

#[test]
fn packets_that_the_capture_has_dropped_leave_it_incomplete() {
    let saved = crate::support::programs::mcpt([
        "extract",
        "testdata/cancel-one.pcap",
        "--call",
        "1",
        "-o",
        "-",
    ])
    .output()
    .unwrap()
    .stdout;
    let with_drops = |count: u32| {
        judged("-", &[saved.clone(), crate::support::pcap::statistics_with_drops(count)].concat())
    };
    assert_eq!(with_drops(0), json!(["pass", 0, []]));
    assert_eq!(with_drops(7), json!(["incomplete", 1, [["dropped", 7, null]]]));
}

#[test]
fn one_direction_or_nothing_is_no_pass() {
    let mut s = Scene::default();
    assert_eq!(judged("-", &s.pcap()), json!(["incomplete", 1, [["no_procedure", 1, null]]]));
    s.idle(&[A, B], NORMAL);
    assert_eq!(judged("-", &s.pcap()), json!(["incomplete", 1, [["one_direction", 2, 1]]]));
}

#[test]
fn an_open_cancel_request_that_is_pushed_out_is_a_limit() {
    let verdict = |requests: u32| {
        let mut s = Scene::busy();
        for _ in 0..requests {
            s.cancel(D, &[B]);
            s.result(D, 0, &[]);
        }
        judged("-", &s.pcap())
    };
    assert_eq!([&verdict(16)[0], &verdict(17)[2][0][0]], ["pass", "limit"]);
}

#[test]
fn junit_skips_a_rule_that_had_no_occasion() {
    let skipped = |s: &Scene, rule: &str| {
        let out = run("check --junit -", &s.pcap()).out;
        let document = roxmltree::Document::parse(&out).unwrap();
        let case =
            document.descendants().find(|node| node.attribute("name") == Some(rule)).unwrap();
        case.children().any(|child| child.has_tag_name("skipped"))
    };
    let mut s = Scene::busy();
    let rules = ["mcpt.slow_access", "mcpt.cancel.granted_after", "mcpt.track.mismatch"];
    assert_eq!(rules.map(|rule| skipped(&s, rule)), [false, true, true]);
    s.cancel(D, &[B]);
    assert_eq!(rules.map(|rule| skipped(&s, rule)), [false, false, true]);
}

#[test]
fn junit_has_the_reason_of_an_error_as_text_and_a_class_that_is_no_extension() {
    let out = run("check --junit absent.pcap", b"").out;
    assert!(out.contains(r#"classname="mcpt.absent_pcap""#), "{out}");
    let document = roxmltree::Document::parse(&out).unwrap();
    let error = document.descendants().find(|node| node.has_tag_name("error")).unwrap();
    assert!(error.text().unwrap().starts_with("No such file"));
}

/// The procedures that were seen, each with its count and how many were clean.
fn seen(files: &str, capture: &[u8]) -> Value {
    let out = run(&format!("coverage --json {files}"), capture).out;
    let rows = out.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    assert_eq!(rows.clone().count(), mcpt::analysis::Procedure::ALL.len());
    let seen = rows.filter(|row| row["seen"] != 0);
    seen.map(|row| {
        (row["procedure"].as_str().unwrap().to_owned(), json!([row["seen"], row["clean"]]))
    })
    .collect()
}

#[test]
fn coverage_counts_over_all_files_and_tells_the_clean_apart() {
    assert_eq!(
        seen("testdata/whole-call.pcap", b""),
        json!({
            "granted": [1, 1], "granted_from_queue": [1, 1], "queued": [2, 2], "implicit_request": [1, 1],
            "released": [2, 2], "cancel_listed": [1, 1],
        })
    );
    let both = seen("testdata/whole-call.pcap testdata/server-fault.pcap", b"");
    assert_eq!(both["granted_from_queue"], json!([3, 2]));
}

#[test]
fn each_procedure_is_seen_where_it_takes_place_and_not_before() {
    type Script = fn(&mut Scene);
    let scripts: &[(&str, Script)] = &[
        ("denied", |s| {
            s.request(D);
            s.down(D, DENY, &[number(2, 7)]);
        }),
        ("withdrawn_from_queue", |s| _ = s.release(B)),
        ("position_asked", |s| _ = s.up(B, POSITION_REQUEST, &[])),
        ("timed_out", |s| _ = s.wait(5000).grant(B, &[A, C, D])),
        ("pre_empted", |s| _ = s.down(A, REVOKE, &[number(2, 4)])),
        ("revoked_too_long", |s| _ = s.wait(30_000).down(A, REVOKE, &[number(2, 2)])),
        ("cancel_whole_queue", |s| {
            s.cancel(D, &[]);
            s.notify(B, Some(D));
        }),
        ("cancel_by_server", |s| _ = s.notify(B, None)),
        ("cancel_refused", |s| answer_cancel(s, 1)),
        ("cancel_nobody_queued", |s| answer_cancel(s, 3)),
        ("cancel_partial", |s| answer_cancel(s, 5)),
        ("track_info", |s| _ = s.up(D, REQUEST, &[track(&[7])])),
        ("cancel_with_track_info", |s| _ = s.up(D, CANCEL, &[number(21, 0), track(&[7])])),
        ("dual_floor", |s| _ = s.granted(D, DUAL)),
        ("multi_talker", |s| _ = s.granted(D, MULTI)),
        ("emergency", |s| _ = s.up(D, REQUEST, &[number(13, 0x1000)])),
        ("functional_alias", |s| _ = s.up(D, REQUEST, &[field(17, uri("chief"))])),
    ];
    fn answer_cancel(s: &mut Scene, code: u16) {
        s.cancel(D, &["medic-9"]);
        s.result(D, code, &[]);
    }
    let before = seen("-", &Scene::busy().pcap());
    for (procedure, script) in scripts {
        let mut s = Scene::busy();
        script(&mut s);
        assert_eq!(
            json!([before[procedure], seen("-", &s.pcap())[procedure][0]]),
            json!([null, 1]),
            "{procedure}"
        );
    }
}

#[test]
fn what_is_expected_has_to_be_in_one_of_the_files() {
    let status = |arguments: &str| run(&format!("check {arguments}"), b"").status;
    assert_eq!(status("--expect denied testdata/cancel-one.pcap"), 1);
    assert_eq!(
        status("--expect denied,cancel_listed testdata/cancel-one.pcap testdata/floor-queue.pcap"),
        0
    );
    assert_eq!(judged("--expect denied testdata/cancel-one.pcap", b"")[0], "fail");
    assert!(
        run("check --junit --expect denied testdata/cancel-one.pcap", b"")
            .out
            .contains("seen 0, clean 0</failure>")
    );
    for (narrowing, expected) in [
        ("", 0),
        ("user = 'dispatch'", 0),
        ("user = 'ladder-3'", 1),
        ("group = 'fireground'", 0),
        ("group = 'south'", 1),
        ("file = 'other.pcap'", 1),
        ("at_least = 2", 1),
        ("at_least = 0\nat_most = 0", 1),
    ] {
        let settings = format!("[[expect]]\nprocedure = 'cancel_listed'\n{narrowing}");
        let outcome =
            run("check --config /dev/stdin testdata/whole-call.pcap", settings.as_bytes());
        assert_eq!(outcome.status, expected, "{narrowing}: {outcome:?}");
    }
}
