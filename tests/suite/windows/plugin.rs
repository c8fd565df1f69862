//! mcpt.dll, in a tshark for Windows that was built with MinGW.

use std::fs;
use std::path::Path;

use super::under_wine;
use crate::support::programs::{stdout_of, stored_captures};
use crate::support::{expected, throwing};

fn tshark(capture: impl AsRef<Path>, options: &[&str]) -> String {
    stdout_of(under_wine("TSHARK_EXE").arg("-r").arg(capture.as_ref()).args(options))
}

fn matching(capture: impl AsRef<Path>, options: &[&str], filter: &str) -> Vec<u32> {
    let options = [options, &["-Y", filter, "-T", "fields", "-e", "frame.number"]].concat();
    tshark(capture, &options).lines().map(|number| number.parse().unwrap()).collect()
}

#[test]
#[ignore = "needs wine"]
fn it_prints_the_expected_output() {
    let options = [vec!["-2", "-Y", "mcpt", "-T", "fields"], expected::flags()].concat();
    for capture in stored_captures() {
        let rows = expected::rows(&tshark(&capture, &options));
        let stored = fs::read_to_string(capture.with_extension("expected")).unwrap();
        assert_eq!(expected::text(&rows), stored, "{capture:?}");
    }
}

#[test]
#[ignore = "needs wine"]
fn dissection_goes_on_after_an_exception_in_another_dissector() {
    for case in throwing::all() {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, &case.capture).unwrap();
        for (filter, frames) in case.matches {
            assert_eq!(matching(&file, &[], filter), frames, "{filter}");
        }
    }
}

#[test]
#[ignore = "needs wine"]
fn the_key_table_decrypts() {
    let key = r#"uat:mcpt_keys:"6d637074207465737420206b65792031","6e6f74206120736563726574","""#;
    assert_eq!(matching("testdata/srtcp.pcap", &[], "mcpt.cancel.purpose"), [0; 0]);
    assert_eq!(matching("testdata/srtcp.pcap", &["-o", key], "mcpt.cancel.purpose"), [2, 3, 4]);
}

#[test]
#[ignore = "needs wine"]
fn the_statistics_and_the_profile_load() {
    let options = ["-C", "MCPTT", "-z", "mcpt,tree", "-z", "mcpt,srt", "-z", "mcpt,calls"];
    let printed = tshark("testdata/cancel-one.pcap", &options);
    for words in ["Cancel Notification", "MCPTT Floor Control", "SRT Statistics", "MCPTT Calls"] {
        assert!(printed.contains(words), "{words}: {printed}");
    }
}

/// The command of the README in the zip.
#[test]
#[ignore = "needs wine"]
fn the_first_check_lists_three_messages() {
    let printed = tshark("testdata/cancel-one.pcap", &["-Y", "mcpt.cancel.purpose"]);
    let names = ["Cancel Request", "Cancel Notification", "Cancel Result"];
    assert_eq!(printed.lines().count(), names.len());
    assert!(printed.lines().zip(names).all(|(line, name)| line.contains(name)), "{printed}");
}
