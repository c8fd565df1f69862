use mcpt::Trace;
use serde_json::{Value, json};

use super::run;
use crate::support::ims::edit;
use crate::support::scene::*;
use crate::support::sip::Dialog;

#[test]
fn a_line_for_each_call() {
    let outcome = run("calls testdata/server-fault.pcap", b"");
    assert_eq!(
        (outcome.out.as_str(), outcome.err.as_str(), outcome.status),
        (
            "Call  Frame  Start  Length  Group                        Participants  Bursts  Cancels  Problems\n   \
                1      1  0.000   6.010  sip:fireground@fire.example             4       3        1  1\n",
            "",
            0
        )
    );
}

#[test]
fn json_and_the_library_agree_with_the_scene() {
    let mut s = Scene::default();
    s.talk(A, &[B]);
    s.wait(2000).release(A);
    s.idle(&[A, B], NORMAL);
    s.wait(2000).talk(A, &[B]);
    s.wait(2000).talk(C, &[D]);
    s.send_down(D, crate::support::bytes::named_message("MCV1", 15, 1, &[]));
    let outcome = run("calls --json -", &s.pcap());
    let rows: Vec<_> =
        outcome.out.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()).collect();
    let cells = |row: &Value| {
        json!([row["participants"], row["unnamed_participants"], row["talk_bursts"], row["group"]])
    };
    assert_eq!(
        rows.iter().map(cells).collect::<Vec<_>>(),
        [json!([[uri(A)], 1, 2, null]), json!([[uri(C)], 1, 1, null])]
    );
    assert!(outcome.err.contains("in no known call: 1 message"), "{}", outcome.err);
    assert_eq!(s.trace().calls().iter().map(|call| call.talk_bursts).collect::<Vec<_>>(), [2, 1]);
}

#[test]
fn copies_count_once_and_a_client_sees_the_talkers_that_it_is_told_of() {
    let only = |name: &str| Trace::open(format!("testdata/{name}.pcap")).unwrap().calls().remove(0);
    for name in ["both-sides-of-nat", "both-sides-of-relay"] {
        let (call, trace) = (only(name), Trace::open(format!("testdata/{name}.pcap")).unwrap());
        let grants = trace
            .messages()
            .filter(|entry| entry.message.duration().is_some() && !entry.annotations.is_copy());
        assert_eq!(
            (call.talk_bursts, call.cancellations),
            (grants.count() as u64, trace.cancellations().count() as u64)
        );
    }
    let mut s = Scene::default();
    s.taken(A, &[C], NORMAL);
    s.wait(3000).taken(B, &[C], NORMAL);
    let call = s.trace().calls().remove(0);
    assert_eq!((call.participants.len(), call.unnamed_participants, call.talk_bursts), (2, 1, 2));
}

#[test]
fn no_window_changes_the_count_of_problems() {
    let problems = |flags: &str| {
        let outcome = run(&format!("calls --json {flags}testdata/cancel-faults.pcap"), b"");
        let placed = outcome
            .out
            .lines()
            .map(|line| serde_json::from_str::<Value>(line).unwrap()["problems"].as_u64().unwrap());
        let words: Vec<_> = outcome.err.split_whitespace().collect();
        let elsewhere = words
            .windows(2)
            .filter(|pair| pair[1].starts_with("problem"))
            .map(|pair| pair[0].parse::<u64>().unwrap());
        placed.chain(elsewhere).sum::<u64>()
    };
    assert_eq!([problems(""), problems("--window 0 ")], [4, 4]);
}

#[test]
fn a_burst_goes_on_if_the_server_ignores_its_release() {
    let mut s = Scene::default();
    s.talk(A, &[B]);
    s.wait(2000).release(A);
    s.wait(1000).release(A);
    s.taken(A, &[A], NORMAL);
    assert_eq!(s.trace().calls()[0].talk_bursts, 1);
    s.wait(2000).release(A);
    s.wait(500).talk(A, &[B]);
    assert_eq!(s.trace().calls()[0].talk_bursts, 2);
}

#[test]
fn a_refused_call_is_a_row_and_no_hint_at_encryption() {
    let mut s = Scene::default();
    let dialog = crate::support::sip::Dialog::of_client(A, "closed", "prearranged");
    crate::analysis::dialogs::refuse(&mut s, &dialog, "403 Forbidden");
    let calls = run("calls -", &s.pcap());
    assert!(
        calls.out.contains("sip:closed@fire.example") && calls.out.ends_with("refused (403)\n")
    );
    assert_eq!((calls.status, &*calls.err), (0, ""));
    let complaint = run("check -", &s.pcap()).err;
    assert!(complaint.contains("refused (403)") && !complaint.contains("encrypted"));
}

fn numbers(flags: &str) -> Vec<u64> {
    let outcome = run(&format!("calls --json {flags} -"), &calls_at_0_and_60_seconds());
    let rows = outcome.out.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    rows.map(|row| row["call"].as_u64().unwrap()).collect()
}

/// The second has a problem, and a group whose name is wide and looks like a formula.
fn calls_at_0_and_60_seconds() -> Vec<u8> {
    let mut s = Scene::default();
    s.call(Dialog::of_client(A, "fireground", "chat"), "fireground", &[B]);
    s.talk(A, &[B]);
    s.wait(60_000).call(Dialog::of_client(C, "other", "chat"), "other", &[D]);
    s.request(C);
    s.run_on(9000);
    for packet in &mut s.packets {
        edit(packet, |text| text.replace("sip:other@", "=消防@"));
    }
    s.pcap()
}

#[test]
fn calls_are_found_by_user_group_time_and_problems() {
    for (flags, expected) in [
        ("--user engine-2", &[1][..]),
        ("--user SIP:engine-2@FIRE.example", &[1]),
        ("--user engine", &[]),
        ("--group fireground", &[1]),
        ("--problems", &[2]),
        ("--since 30", &[2]),
        ("--until 30", &[1]),
        ("-t u --since 00:00:30", &[2]),
        ("--until 2026-01-01T01:00:30+01:00", &[1]),
        ("--since 1767225630", &[2]),
        ("--since 30 --user engine-2", &[]),
    ] {
        assert_eq!(numbers(flags), expected, "{flags}");
    }
    assert!(run("calls --since noon -", b"").err.contains("expected seconds, 14:05"));
}

#[test]
fn two_times_of_day_apply_to_every_day_and_one_to_the_first() {
    // From 2026-01-01, and on 2026-10-25, when Berlin's clocks go back at 01:00 UTC.
    let autumn = 297 * 24 * 60;
    let mut s = Scene::default();
    for minutes in [23 * 60 + 30, 33 * 60, 57 * 60, autumn + 30, autumn + 90] {
        s.now = std::time::Duration::from_secs(60 * minutes);
        s.talk(&format!("unit-{minutes}"), &[]);
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, s.pcap()).unwrap();
    let in_zone = |zone: &str, flags: &str| {
        let mut command = crate::support::programs::mcpt(["calls"]);
        command.args(flags.split(' ')).arg(file.path()).env("TZ", zone).output().unwrap()
    };
    for (zone, flags, expected) in [
        ("UTC", "--since 08:00 --until 15:00", "23"),
        ("UTC", "--since 23:00 --until 01:00", "14"),
        ("UTC", "--since 10:30+02:00 --until 11:30+02:00", "23"),
        ("JST-9", "--since 08:30Z --until 11:30+02:00", "23"),
        ("CET-1CEST,M3.5.0,M10.5.0/3", "--since 02:15 --until 02:45", "45"),
        // Alone, it is the first such time in the capture.
        ("UTC", "--since 08:00", "2345"),
        ("UTC", "--until 10:00", "12"),
        ("UTC", "--since 2026-01-02 --until 2026-01-02", "2"),
        ("UTC", "--since 17:00[Asia/Tokyo] --until 19:00[Asia/Tokyo]", "23"),
        ("UTC", "--until 2026-01-02T17:00[Asia/Tokyo]", "1"),
    ] {
        let out = String::from_utf8(in_zone(zone, flags).stdout).unwrap();
        let numbers: String = out.lines().skip(1).map(|row| &row[3..4]).collect();
        assert_eq!(numbers, expected, "{flags}");
    }
    assert_eq!(in_zone("UTC", "--since 17:00[Asia/Tokio]").status.code(), Some(2));
    let said = String::from_utf8(in_zone("Europe/Berln", "-t a").stderr).unwrap();
    assert!(said.contains("\"Europe/Berln\" is no time zone"), "{said}");
}

#[test]
fn csv_keeps_a_formula_as_text() {
    let out = run("calls --csv -", &calls_at_0_and_60_seconds()).out;
    assert!(out.starts_with("\u{feff}File,Call,Start,"), "{out}");
    assert_eq!(out.split("\r\n").nth(2).unwrap().split(',').nth(4), Some("'=消防@fire.example"));
}

#[test]
fn columns_line_up_with_wide_characters() {
    let out = run("calls -", &calls_at_0_and_60_seconds()).out;
    // Each of the two wide characters takes two columns.
    let widths: Vec<_> = out.lines().map(|line| line.replace("消防", "wide").len()).collect();
    assert_eq!(widths[1], widths[2], "{out}");
}
