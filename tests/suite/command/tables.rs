//! `requests` and `cancellations`.

use serde_json::{Value, json};

use super::run;
use crate::support::bytes::*;
use crate::support::scene::*;

/// These keys of each row.
fn rows(arguments: &str, input: &[u8], keys: &[&str]) -> Value {
    let out = run(&format!("{arguments} --json"), input).out;
    let pick = |row: Value| keys.iter().map(|&key| row[key].clone()).collect::<Value>();
    out.lines().map(|line| pick(serde_json::from_str(line).unwrap())).collect()
}

#[test]
fn each_press_has_its_outcome_and_its_times() {
    let keys = [
        "frame",
        "implicit",
        "talkers",
        "outcome",
        "cancelled_by",
        "access_time",
        "wait_time",
        "talk_time",
        "relay_time",
    ];
    assert_eq!(
        rows("requests testdata/whole-call.pcap", b"", &keys),
        json!([
            [1, true, [], "granted", null, 0.02, null, 2.15, 0.002],
            [40, false, [uri(A)], "cancelled", uri(D), null, 1.066, null, null],
            [58, false, [uri(A)], "granted", null, null, 1.08, 1.288, 0.002],
        ])
    );
}

/// B is denied, C lets go, D gets no answer, and then the capture ends on a request.
fn failures() -> Scene {
    let mut s = Scene::default();
    s.talk(A, &[B, C, D]);
    s.wait(1000).request(B);
    s.down(B, DENY, &[number(2, 7)]);
    s.wait(1000).queue(C, 1);
    s.wait(1000).release(C);
    s.wait(1000).request(D);
    s.wait(20_000).down(A, REVOKE, &[number(2, 2)]);
    s.release(A);
    s.request(B);
    s
}

#[test]
fn a_press_that_fails_says_why() {
    assert_eq!(
        rows("requests -", &failures().pcap(), &["outcome", "cause", "queued"]),
        json!([
            ["granted", "revoked: media burst too long", false],
            ["denied", "queue full", false],
            ["withdrawn", null, true],
            ["unanswered", null, false],
            ["unknown", null, false],
        ])
    );
}

#[test]
fn rows_are_chosen_by_outcome_user_call_time_and_problem() {
    for (flags, frames) in [
        ("--outcome denied,withdrawn", json!([[6], [8]])),
        ("--user engine-1", json!([[1]])),
        ("--call 2", json!([])),
        ("--since 2.5 --until 3.5", json!([[1], [8]])),
        ("--problems", json!([[1], [11]])),
    ] {
        assert_eq!(
            rows(&format!("requests - {flags}"), &failures().pcap(), &["frame"]),
            frames,
            "{flags}"
        );
    }
}

#[test]
fn totals_have_the_access_times_of_the_report() {
    let mut s = Scene::default();
    for millis in 1..=20 {
        s.request(A);
        s.wait(10 * millis - 2).grant(A, &[B]);
        s.wait(1000).queue(B, 1);
        s.wait(1000).release(B);
        s.wait(1000).release(A);
        s.idle(&[A, B], NORMAL);
        s.wait(2000);
    }
    let keys = [
        "requests",
        "granted",
        "withdrawn",
        "access_samples",
        "access_p50",
        "access_p95",
        "access_p99",
    ];
    for by in ["call", "group", "hour"] {
        assert_eq!(
            rows(&format!("requests - --by {by}"), &s.pcap(), &keys),
            json!([[40, 20, 20, 20, 0.1, 0.19, 0.2]])
        );
    }
    assert_eq!(
        rows("requests - --by hour -t u", &s.pcap(), &["hour"]),
        json!([["2026-01-01 00:00+00:00"]])
    );
    assert!(run("report - -o -", &s.pcap()).out.contains("<td>20<td>100.0<td>190.0<td>200.0"));
}

#[test]
fn a_request_for_the_whole_queue_has_an_outcome_for_each_who_waited() {
    let mut s = Scene::busy();
    s.cancel(D, &[]);
    let notified = s.notify(B, Some(D));
    s.result(D, 4, &[C]);
    let users = json!([
        { "user": null, "outcome": "removed", "reason": "notified", "request_frame": 6, "notification_frame": notified },
        { "user": null, "outcome": "unknown", "reason": "only_seen_waiting", "request_frame": 8, "notification_frame": null },
    ]);
    assert_eq!(
        rows("cancellations -", &s.pcap(), &["scope", "result", "users"]),
        json!([["whole_queue", 4, users]])
    );
    assert!(run("decode -e mcpt.cancel.outcome_code -", &s.pcap()).out.contains("0,3"));
}

#[test]
fn csv_has_the_columns_of_json() {
    for table in ["requests", "requests --by user", "cancellations"] {
        let out =
            |format: &str| run(&format!("{table} --{format} testdata/cancel-one.pcap"), b"").out;
        let first: Value = serde_json::from_str(out("json").lines().next().unwrap()).unwrap();
        let keys: Vec<_> = first.as_object().unwrap().keys().cloned().collect();
        assert_eq!(out("csv").lines().next(), Some(&*keys.join(",")));
        assert_eq!(out("csv").lines().count(), 1 + out("json").lines().count());
    }
}

#[test]
fn decode_and_flow_take_a_span_and_a_user() {
    for command in ["decode", "flow"] {
        let out = run(
            &format!("{command} --user engine-2 --since 1 --until 2 testdata/whole-call.pcap"),
            b"",
        )
        .out;
        assert!(out.contains("Cancel Notification") && out.contains("Cancel Request"), "{out}");
        assert!(
            ["Floor Request", "Cancel Result", "INVITE", "Idle"]
                .iter()
                .all(|text| !out.contains(text)),
            "{out}"
        );
    }
}

#[test]
fn flow_folds_an_ack_into_its_message() {
    let mut s = Scene::default();
    let granted = s.talk(A, &[B, C]);
    for frame in granted..granted + 3 {
        s.wants_ack(frame);
    }
    s.ack(A, GRANTED);
    s.ack(B, TAKEN);
    s.ack(C, DENY);
    let out = run("flow -", &s.pcap()).out;
    assert!(out.contains("priority 5 (acked)") && out.contains("(to 2, 1 acked)"), "{out}");
    assert_eq!(out.matches("Floor Ack").count(), 1, "{out}");
}

#[test]
fn a_line_for_many_users_names_none_and_notes_share_a_line() {
    let mut s = Scene::default();
    for user in [A, B] {
        s.talk(user, &[D]);
        s.wait(100).release(user);
        s.idle(&[user, D], NORMAL);
        s.speak(user, &[D], 2000, 20);
    }
    for code in [2, 3] {
        s.wait(3000).cancel(D, &[A]);
        s.result(D, code, &[]);
    }
    let out = run("check -", &s.pcap()).out;
    assert!(out.contains("[2 times; 2 users;") && !out.contains("engine"), "{out}");
    assert_eq!(out.matches("cancel.failed").count(), 1, "{out}");
}

#[test]
fn a_time_that_json_prints_finds_its_own_row() {
    let mut s = Scene::default();
    for _ in 0..20 {
        s.now += std::time::Duration::from_micros(2_000_137);
        s.request(A);
        s.down(A, DENY, &[number(2, 7)]);
    }
    for row in rows("requests -", &s.pcap(), &["frame", "time"]).as_array().unwrap() {
        let span = format!("requests - --since {0} --until {0}", row[1]);
        assert_eq!(rows(&span, &s.pcap(), &["frame"]), json!([[row[0]]]), "{span}");
    }
}

#[test]
fn a_request_has_the_problems_of_its_user_while_it_lasts() {
    let mut s = Scene::busy();
    s.cancel(D, &[B]);
    s.notify(B, Some(D));
    s.result(D, 0, &[]);
    s.wait(500).position(B, 1);
    s.wait(500).release(A);
    s.grant(B, &[A, C, D]);
    assert_eq!(rows("requests - --problems", &s.pcap(), &["user"]), json!([[uri(B)]]));
}
