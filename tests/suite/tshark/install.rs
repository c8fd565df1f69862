//! The installer and the profile, for an ordinary user.

use std::fs;
use std::process::Command;

use crate::support::programs::stdout_of;
use crate::support::tshark::{NO_FRAMES, PLUGIN, Tshark};

#[test]
fn install_use_the_profile_and_uninstall() {
    let tshark = Tshark::without_plugin();
    // The user may have no access to the checkout.
    for file in fs::read_dir("plugin/profile").unwrap() {
        let path = file.unwrap().path();
        tshark.copy(&path, path.to_str().unwrap());
    }
    tshark.copy("scripts/install-plugin".as_ref(), "scripts/install-plugin");
    tshark.copy(&PLUGIN, "mcpt.so");
    tshark.copy("testdata/cancel-faults.pcap".as_ref(), "in.pcap");
    let script = |action| {
        stdout_of(tshark.program("bash").args(["scripts/install-plugin", action, "mcpt.so"]))
    };
    assert!(script("install").contains("tshark loads it"));

    let output = tshark
        .program("tshark")
        .args(["-C", "MCPTT", "--color", "-r", "in.pcap"])
        .output()
        .unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    let lines = String::from_utf8(output.stdout).unwrap();
    assert!(
        lines.contains(" 1 sip:dispatch@fire.example sip:engine-1@fire.example 2 Cancel Request"),
        "{lines}"
    );
    let rules = tshark.fields(&["-C", "MCPTT", "--color"], &["frame.coloring_rule.name"]).concat();
    assert_eq!([&rules[9], &rules[10]], ["MCPTT broken procedure", "MCPTT cancellation"]);
    for button in include_str!("../../../plugin/profile/dfilter_buttons").lines().skip(1) {
        let filter = button.split("\",\"").nth(2).unwrap().replace("\\x22", "\"");
        assert_ne!(tshark.matching(&[], &filter), NO_FRAMES, "{filter}");
    }

    assert_eq!(script("uninstall").matches("Removed").count(), 2);
    assert_eq!(tshark.fields(&["-c", "1"], &["_ws.col.Protocol"]), [["RTCP"]]);
}

/// Here the linker would not notice; the build for Windows would fail.
#[test]
fn the_plugin_calls_no_function_of_glib() {
    let imports =
        stdout_of(Command::new("nm").args(["-D", "--undefined-only", "-j"]).arg(&*PLUGIN));
    assert!(imports.lines().any(|name| name.starts_with("wmem_")));
    assert_eq!(imports.lines().find(|name| name.starts_with("g_")), None);
}

#[test]
fn the_plugin_does_not_carry_the_capture_reader() {
    let plugin = std::fs::read(&*crate::support::tshark::PLUGIN).unwrap();
    let holds = |text: &str| plugin.windows(text.len()).any(|octets| octets == text.as_bytes());
    assert!(
        holds("mcpt_tally_new")
            && !holds("mcpt_trace_open")
            && !holds("not a pcap or pcapng capture")
    );
}
