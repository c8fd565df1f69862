//! Several files as one capture.

use std::fs;

use serde_json::{Value, json};

use super::{Outcome, run};
use crate::analysis::sip::whole_call;
use crate::support::ims;
use crate::support::pcap::{self, Packet};
use crate::support::scene::*;

/// The folder's name is left out of what the command prints.
fn joined(command: &str, files: &[(&str, Vec<u8>)]) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    let prefix = format!("{}/", folder.path().display());
    let mut arguments = format!("{command} --join");
    for (name, content) in files {
        fs::write(folder.path().join(name), content).unwrap();
        arguments += &format!(" {prefix}{name}");
    }
    let Outcome { status, out, err } = run(&arguments, b"");
    Outcome { status, out: out.replace(&prefix, ""), err: err.replace(&prefix, "") }
}

#[test]
fn two_taps_are_merged_by_time_and_a_frame_is_found_in_its_file() {
    let s = whole_call(true).0;
    let (sip, media): (Vec<&Packet>, Vec<&Packet>) =
        s.packets.iter().partition(|packet| ims::is_sip(packet));
    let sip_frames = sip.len() - 8;
    let files = [("media", pcap::file(media)), ("sip", pcap::file(sip))];
    assert_eq!(joined("calls", &files).out, run("calls -", &s.pcap()).out);

    let checked: Value = serde_json::from_str(&joined("check --json", &files).out).unwrap();
    let finding = &checked["files"][0]["findings"][0];
    let own = 103 - sip_frames;
    assert_eq!(finding["frame"], 103);
    assert_eq!(finding["place"], json!({ "file": "media", "frame": own }));
    for command in ["check", "decode"] {
        assert!(
            joined(command, &files).out.contains(&format!("(frame {own} of media)")),
            "{command}"
        );
    }
    assert!(joined("flow", &files).out.contains("SIP INVITE (frame 1 of"));
}

#[test]
fn an_empty_file_is_mentioned_and_the_rest_is_read() {
    let outcome = joined("check", &[("one", Scene::busy().pcap()), ("two", Vec::new())]);
    assert!(outcome.status == 0 && outcome.out.contains("9 messages"), "{outcome:?}");
    assert!(outcome.err.contains("two: not a pcap or pcapng capture: it is empty"));
    assert_eq!(joined("check", &[("one", Vec::new()), ("two", Vec::new())]).status, 2);
}

#[test]
fn a_missing_file_is_mentioned_and_excuses_the_answers_that_it_may_hold() {
    let mut s = Scene::busy();
    s.cancel(D, &[B]);
    s.wait(60_000).position(C, 1);
    let (first, last) = s.packets.split_at(10);
    let ring = |names: [&'static str; 2]| {
        joined("check", &[(names[0], pcap::file(first)), (names[1], pcap::file(last))])
    };
    for names in [["a.pcap", "c.pcap"], ["r_00001_2026.pcap", "r_00003_2026.pcap"]] {
        let outcome = ring(names);
        assert!(
            outcome.out.ends_with("0 warnings, 0 notes: incomplete\n")
                && outcome.err.contains("missing"),
            "{outcome:?}"
        );
    }
    let whole = ring(["r_00001_2026.pcap", "r_00002_2026.pcap"]);
    assert!(whole.out.contains("no_result") && whole.err.is_empty(), "{whole:?}");
}
