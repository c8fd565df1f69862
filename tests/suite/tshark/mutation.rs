//! Damaged and cut frames. `make soak` runs the long versions.

use std::process::Command;

use crate::support::programs::{mcpt, stdout_of, stored_captures};
use crate::support::tshark::Tshark;

const KEY: &str =
    r#"uat:mcpt_keys:"6d637074207465737420206b65792031","6e6f74206120736563726574","""#;
/// Ethernet, IPv4 and UDP.
const HEADERS: usize = 42;

/// `in.pcap` gets the stored captures, once mutated for each seed and once cut at each length.
fn damaged(seeds: usize, lengths: impl Iterator<Item = usize>) -> Tshark {
    let tshark = Tshark::new();
    let merge = |output: &str, parts: &[String]| {
        let parts = parts.iter().map(String::as_str);
        tshark.tool(
            "mergecap",
            &["-a", "-F", "pcap", "-w", output].into_iter().chain(parts).collect::<Vec<_>>(),
        );
    };
    let stored: Vec<_> = stored_captures().iter().map(|path| path.display().to_string()).collect();
    for path in &stored {
        tshark.copy(path.as_ref(), path);
    }
    merge("all.pcap", &stored);

    let mutations = (0..seeds).map(|seed| {
        let (rate, spared) =
            ([0.005, 0.02, 0.1][seed % 3], if seed % 7 == 6 { 0 } else { HEADERS });
        format!("-E {rate} -o {spared} --seed {seed}")
    });
    let edits = mutations.chain(lengths.map(|length| format!("-s {length}")));
    let parts = edits.enumerate().map(|(index, edit)| {
        let part = format!("{index}.pcap");
        tshark.tool(
            "editcap",
            &edit.split(' ').chain(["-F", "pcap", "all.pcap", &part]).collect::<Vec<_>>(),
        );
        part
    });
    merge("in.pcap", &parts.collect::<Vec<_>>());
    tshark
}

const STATISTICS: [&str; 6] = [
    "-zmcpt,tree",
    "-zmcpt,srt",
    "-zmcpt,calls",
    "-zmcpt,requests",
    "-zmcpt,cancellations",
    "-zmcpt,verdict",
];

/// Makes a dissector bug, or a tree without end, fatal.
fn strictly(mut command: Command, options: &[&str]) -> String {
    command
        .env("WIRESHARK_ABORT_ON_DISSECTOR_BUG", "1")
        .env("WIRESHARK_ABORT_ON_TOO_MANY_ITEMS", "1");
    let output = stdout_of(command.args(["-r", "in.pcap", "-o", KEY]).args(options));
    assert!(!output.contains("Dissector bug"));
    output
}

fn survives(tshark: &Tshark) {
    let limited = || {
        let mut command = tshark.program("timeout");
        command.args(["900", "tshark"]);
        command
    };
    let frames = strictly(limited(), &[]).lines().count();
    let trees = strictly(limited(), &[&["-2", "-O", "mcpt"][..], &STATISTICS].concat());
    let malformed = strictly(limited(), &["-Y", "mcpt.malformed && mcpt.cancel.user"]);
    assert!(trees.contains("Packet size limited") && !malformed.is_empty());
    println!("{frames} frames, {} messages", trees.matches("\nMCPTT Floor Control, ").count());

    // Damaged headers hide some messages.
    let check = mcpt(["check"]).arg(tshark.path("in.pcap")).output().unwrap();
    assert_eq!(check.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&check.stderr).contains("could not be unwrapped"));
    let report = mcpt(["report", "-o", "-"]).arg(tshark.path("in.pcap")).output().unwrap();
    assert!(report.stdout.ends_with(b"</html>\n"));
}

#[test]
fn a_short_seeded_run() {
    survives(&damaged(14, (HEADERS..120).step_by(7)));
}

#[test]
#[ignore = "takes minutes"]
fn soak() {
    // No stored frame of floor control is longer.
    survives(&damaged(280, 1..=260));
}

#[test]
#[ignore = "takes minutes"]
fn soak_under_valgrind() {
    let tshark = damaged(21, (HEADERS..120).step_by(5));
    let mut valgrind = tshark.program("valgrind");
    valgrind.args([
        "--leak-check=full",
        "--keep-debuginfo=yes",
        "--num-callers=40",
        "--log-file=log",
        "tshark",
    ]);
    valgrind.env("WIRESHARK_DEBUG_WMEM_OVERRIDE", "simple").env("G_SLICE", "always-malloc");
    let trees = strictly(valgrind, &[&["-2", "-V"][..], &STATISTICS].concat());
    let log = std::fs::read_to_string(tshark.path("log")).unwrap();
    // Wireshark has leaks of its own. One is the statistics tree, whoever's counts it holds, and
    // another the list of a dialog's tables, which no function of Wireshark frees.
    let is_emptied_list = |report: &str| {
        report.contains(": stat_tap_add_table") && report.contains("(160 direct, 64 indirect)")
    };
    let is_ours = |report: &&str| {
        report.contains("/mcpt.so")
            && !is_emptied_list(report)
            && !(report.contains(" lost in ") && report.contains(": stats_tree_"))
    };
    // Reports end with an empty line.
    let ours: Vec<_> = log.split("== \n").filter(is_ours).collect();
    assert!(ours.is_empty(), "{}", ours.join("\n"));
    println!(
        "{} frames\n{}",
        trees.matches("\nEthernet II").count(),
        &log[log.find("LEAK SUMMARY").unwrap()..]
    );
}
