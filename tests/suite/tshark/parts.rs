//! `mcpt.part_of`, against what `mcpt extract` saves.

use crate::support::programs::{mcpt, stdout_of, stored_captures};
use crate::support::tshark::{NO_FRAMES, Tshark};

const WHOLE_CALL: &[u8] = include_bytes!("../../../testdata/whole-call.pcap");

#[test]
fn it_marks_the_frames_that_extract_saves() {
    let tshark = Tshark::new();
    let names = ["frame.time_epoch", "frame.len", "mcpt.part_of"];
    let mut calls = 0;
    for capture in stored_captures() {
        tshark.copy(&capture, "in.pcap");
        let marked = tshark.fields(&["-2"], &names);
        for call in mcpt::Trace::open(&capture).unwrap().calls() {
            let number = call.number.to_string();
            let saved = tshark.path("saved.pcapng");
            stdout_of(
                mcpt(["extract", "--force", "--call", &number, "-o"]).args([&saved, &capture]),
            );
            tshark.copy(&saved, "in.pcap");
            let is_part = |row: &&Vec<String>| row[2].split(',').any(|call| call == number);
            let parts: Vec<_> = marked.iter().filter(is_part).map(|row| &row[..2]).collect();
            assert_eq!(parts, tshark.fields(&[], &names[..2]), "call {number} of {capture:?}");
            calls += 1;
        }
    }
    assert!(calls > 30);
}

#[test]
fn sip_and_rtp_say_who_sent_them_and_do_not_pass_for_floor_control() {
    let tshark = Tshark::reading(WHOLE_CALL);
    assert_eq!(tshark.matching(&["-2"], "mcpt.part_of == 1").len(), 168);
    assert_eq!(tshark.matching(&["-2"], "mcpt && (sip || rtp)"), NO_FRAMES);
    let senders = tshark.fields(&["-2", "-Y", "sip || rtp"], &["ip.src", "mcpt.part_of.sender"]);
    let senders: std::collections::BTreeSet<_> = senders.iter().map(|row| row.join(" ")).collect();
    assert_eq!(
        senders.into_iter().collect::<Vec<_>>(),
        [
            "10.0.0.1 sip:engine-1@fire.example",
            "10.0.0.2 sip:engine-2@fire.example",
            "10.0.0.3 sip:ladder-3@fire.example",
            "10.0.0.4 sip:dispatch@fire.example",
            "192.0.2.9 server",
        ]
    );
}

#[test]
fn one_pass_marks_a_leg_once_its_floor_control_has_come() {
    let tshark = Tshark::reading(WHOLE_CALL);
    let later = "(rtp || sip) && frame.number > 110";
    assert_eq!(
        tshark.matching(&[], &format!("{later} && mcpt.part_of == 1")),
        tshark.matching(&[], later)
    );
}
