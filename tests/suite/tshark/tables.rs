//! The tables of `-z`, against the command's.

use std::path::Path;

use serde_json::Value;

use crate::support::programs::{mcpt, stdout_of, stored_captures};
use crate::support::scene::{A, B, D, Scene};
use crate::support::tshark::Tshark;

type Rows = Vec<Vec<String>>;

/// Each table's rows, with the headings first, in the order of `names`.
fn tables<const COUNT: usize>(
    tshark: &Tshark,
    options: &[&str],
    names: [&str; COUNT],
) -> [Rows; COUNT] {
    let wanted = names.map(|name| format!("-zmcpt,{name}"));
    let wanted = wanted.each_ref().map(String::as_str);
    let output = tshark.run(&[&["-qr", "in.pcap"], options, &wanted].concat());
    names.map(|name| {
        let is_it = |part: &&str| part.to_lowercase().contains(&format!("mcptt {name}:"));
        let table =
            output.split("==\n").find(is_it).unwrap_or_else(|| panic!("no {name} in {output}"));
        let cells =
            |line: &str| line.split_terminator('|').map(|cell| cell.trim().to_owned()).collect();
        table.lines().filter(|line| line.ends_with('|')).map(cells).collect()
    })
}

fn is_remark(row: &[String]) -> bool {
    row[0].is_empty()
}

fn printed(verb: &[&str], capture: &Path) -> String {
    String::from_utf8(mcpt(verb).arg(capture).output().unwrap().stdout).unwrap()
}

fn assert_as_printed(rows: &Rows, text: &str, capture: &Path) {
    let words = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
    let shown: Vec<_> =
        rows.iter().filter(|row| !is_remark(row)).map(|row| words(&row.join(" "))).collect();
    let expected: Vec<_> = text.lines().map(words).collect();
    // The command prints no headings without a row.
    assert_eq!(shown[usize::from(expected.is_empty())..], expected, "{capture:?}");
}

#[test]
fn in_one_pass_each_table_is_the_commands() {
    let tshark = Tshark::new();
    let mut users = 0;
    for capture in stored_captures() {
        tshark.copy(&capture, "in.pcap");
        let [calls, requests, cancellations, verdict] =
            tables(&tshark, &[], ["calls", "requests", "cancellations", "verdict"]);
        assert_as_printed(&calls, &printed(&["calls"], &capture), &capture);
        assert_as_printed(&requests, &printed(&["requests"], &capture), &capture);

        let mut expected = Vec::new();
        for line in printed(&["cancellations", "--json"], &capture).lines() {
            let row: Value = serde_json::from_str(line).unwrap();
            for each in row["users"].as_array().unwrap() {
                let [user, outcome] =
                    ["user", "outcome"].map(|key| each[key].as_str().unwrap_or("unknown"));
                expected.push(format!("{} {user} {outcome}", row["frame"]));
            }
        }
        let of_users = cancellations[1..].iter().filter(|row| !row[6].is_empty());
        let shown: Vec<_> =
            of_users.map(|row| format!("{} {} {}", row[0], row[6], row[7])).collect();
        assert_eq!(shown, expected, "{capture:?}");
        users += shown.len();

        let checked: Value =
            serde_json::from_str(&printed(&["check", "--json"], &capture)).unwrap();
        let checked = &checked["files"][0];
        assert_eq!(verdict[1][2], checked["verdict"], "{capture:?}");
        let findings = checked["findings"].as_array().unwrap();
        let rules = verdict.iter().filter(|row| row[2].starts_with("mcpt."));
        let mut counted = 0;
        for row in rules {
            let frames: Vec<_> = findings
                .iter()
                .filter(|found| found["rule"] == row[2])
                .map(|found| &found["frame"])
                .collect();
            assert_eq!(
                [&row[0], &row[3]],
                [&frames[0].to_string(), &frames.len().to_string()],
                "{capture:?}"
            );
            counted += frames.len();
        }
        assert_eq!(counted, findings.len(), "{capture:?}");
    }
    assert!(users > 10);
}

#[test]
fn a_table_says_why_it_lacks_rows() {
    let says = |capture: &[u8], options: &[&str], words: &str| {
        let [rows] = tables(&Tshark::reading(capture), options, ["requests"]);
        assert!(rows.iter().any(|row| is_remark(row) && row.concat().contains(words)), "{rows:?}");
    };
    let clear = include_bytes!("../../../testdata/cancel-one.pcap");
    says(include_bytes!("../../../testdata/srtcp.pcap"), &[], "encrypted");
    says(&clear[..24], &[], "no readable message");
    says(clear, &["-o", "mcpt.analysis:FALSE"], "mcpt.analysis is off");
    says(clear, &["-M", "12"], "since the last reset");
}

#[test]
fn a_name_cannot_make_a_cell_of_its_own() {
    let mut s = Scene::busy();
    s.cancel(D, &["x|removed|%s"]);
    s.result(D, 3, &[]);
    let [rows] = tables(&Tshark::reading(&s.pcap()), &[], ["cancellations"]);
    assert_eq!(rows[1][6..8], ["sip:x%7Cremoved%7C%s@fire.example", "not_queued"]);
}

#[test]
fn under_a_read_filter_a_row_has_the_new_frame_numbers() {
    let tshark = Tshark::reading(include_bytes!("../../../testdata/cancel-one.pcap"));
    let [rows] = tables(&tshark, &["-2", "-R", "mcpt.cancel.purpose"], ["cancellations"]);
    assert_eq!([&rows[1][0], &rows[1][9], &rows[1][10]], ["1", "filtered out", "2"]);
}

#[test]
fn a_timer_that_ran_out_after_the_last_frame_of_a_saved_call_still_counts() {
    let mut s = Scene::default();
    s.talk(A, &[B, D]);
    s.cancel(D, &[B]);
    s.run_on(5000);
    let tshark = Tshark::new();
    tshark.write("whole.pcap", &s.pcap());
    stdout_of(
        mcpt(["extract", "--call", "1", "-o", "saved.pcapng", "whole.pcap"])
            .current_dir(tshark.path("")),
    );
    tshark.copy(&tshark.path("saved.pcapng"), "in.pcap");
    assert_eq!(tshark.matching(&["-2"], "mcpt.cancel.no_result"), [5]);
    let [rows] = tables(&tshark, &[], ["verdict"]);
    assert_eq!([&rows[1][2], &rows[2][2]], ["fail", "mcpt.cancel.no_result"]);
}

#[test]
fn two_tables_of_calls_count_apart() {
    let tshark = Tshark::reading(&std::fs::read("testdata/two-calls.pcap").unwrap());
    let tables = |wanted: &[&str]| {
        let options: Vec<_> = wanted.iter().flat_map(|table| ["-z", table]).collect();
        tshark.run(&[&["-2", "-qr", "in.pcap"][..], &options].concat())
    };
    let [all, second] = ["mcpt,calls", "mcpt,calls,mcpt.call==2"];
    let [alone, filtered] = [all, second].map(|table| tables(&[table]));
    let both = tables(&[all, second]);
    assert!(alone != filtered && both.contains(&alone) && both.contains(&filtered), "{both}");
}
