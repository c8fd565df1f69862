//! Nothing is destroyed, disclosed or left out without a word.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use super::run;
use crate::analysis::sip::whole_call;
use crate::support::load;
use crate::support::pcap;
use crate::support::programs::{mcpt, stdout_of};
use crate::support::scene::*;
use crate::support::sip::Dialog;
use crate::support::tshark::Tshark;

#[test]
fn no_output_replaces_the_key_file_under_any_name() {
    let folder = tempfile::tempdir().unwrap();
    let [keys, link] = ["keys", "link"].map(|name| folder.path().join(name));
    let text = format!("csk {}\n", "ab".repeat(16));
    fs::write(&keys, &text).unwrap();
    std::os::unix::fs::symlink(&keys, &link).unwrap();
    for command in ["report", "extract --call 1"] {
        for target in [&keys, &link] {
            let flags = format!("--keys {} -o {}", keys.display(), target.display());
            let outcome = run(&format!("{command} testdata/cancel-one.pcap {flags}"), b"");
            assert!(outcome.status == 2 && outcome.err.contains("reads"), "{outcome:?}");
            assert_eq!(fs::read_to_string(&keys).unwrap(), text);
        }
    }
}

const WRITERS: [&str; 3] = [
    "report testdata/cancel-one.pcap",
    "extract testdata/cancel-one.pcap --call 1",
    "compare testdata/compare-server.pcap testdata/compare-phone.pcap",
];

#[test]
fn an_output_replaces_only_an_empty_file_or_our_page_unless_forced() {
    let page = run("report testdata/cancel-all.pcap -o -", b"").out;
    let file = tempfile::NamedTempFile::new().unwrap();
    for command in WRITERS {
        for (old, flag, is_replaced) in [
            ("", "", true),
            (&page, "", true),
            ("csk 00\n", "", false),
            ("<!DOCTYPE html>\n<title>Notes</title>", "", false),
            ("csk 00\n", " --force", true),
        ] {
            fs::write(&file, old).unwrap();
            let outcome = run(&format!("{command} -o {}{flag}", file.path().display()), b"");
            assert_eq!(fs::read(&file).unwrap() != old.as_bytes(), is_replaced, "{outcome:?}");
            assert_eq!(outcome.status == 2 && outcome.err.contains("--force"), !is_replaced);
        }
    }
}

#[test]
fn not_even_force_replaces_an_input_under_any_name() {
    let folder = tempfile::tempdir().unwrap();
    let capture = Scene::busy().pcap();
    let input = folder.path().join("in");
    fs::write(&input, &capture).unwrap();
    fs::hard_link(&input, folder.path().join("linked")).unwrap();
    for (from, to) in
        [("in", "linked"), ("in", "/proc/self/cwd/in"), ("-", "in"), ("-", "/dev/fd/0")]
    {
        let mut report = mcpt(["report", from, "--force", "-o", to]);
        let done = report.current_dir(&folder).stdin(fs::File::open(&input).unwrap()).output();
        assert_eq!(done.unwrap().status.code(), Some(2), "{from} to {to}");
        assert!(fs::read(&input).unwrap() == capture);
    }
}

#[test]
fn an_output_is_no_more_readable_than_any_input() {
    let folder = tempfile::tempdir().unwrap();
    let [capture, keys, out] = ["in", "keys", "out"].map(|name| folder.path().join(name));
    fs::copy("testdata/srtcp.pcap", &capture).unwrap();
    fs::copy("testdata/srtcp.keys", &keys).unwrap();
    for command in ["report in", "extract in --call 1", "compare in in", "report - <in"] {
        for (modes, expected) in
            [([0o644; 2], 0o644), ([0o640, 0o644], 0o640), ([0o644, 0o400], 0o600)]
        {
            for (path, mode) in [&capture, &keys].into_iter().zip(modes) {
                fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
            }
            let line =
                format!("umask 22; {} {command} --keys keys -o out", env!("CARGO_BIN_EXE_mcpt"));
            stdout_of(Command::new("sh").args(["-c", &line]).current_dir(&folder));
            assert_eq!(out.metadata().unwrap().permissions().mode() & 0o777, expected, "{command}");
            fs::remove_file(&out).unwrap();
        }
    }
}

#[test]
fn a_key_in_place_of_a_file_is_not_repeated() {
    let check = |flag: &str, name: &str| {
        let done = mcpt(["check", "--json", flag, name, "testdata/srtcp.pcap"]).output().unwrap();
        assert_eq!(done.status.code(), Some(2));
        String::from_utf8([done.stdout, done.stderr].concat()).unwrap()
    };
    for flag in ["--keys", "--config", "--"] {
        for key in [format!("csk {}", "5a".repeat(16)), "5a:".repeat(16), "5a/+".repeat(6)] {
            let said = check(flag, &key);
            assert!(!said.contains("5a") && said.contains("looks like a key"), "{said}");
        }
        assert!(check(flag, "testdata/laboratorynumbertwo").contains("laboratorynumbertwo"));
    }
}

#[test]
fn an_endless_file_of_keys_or_settings_is_refused() {
    for flag in ["--keys", "--config"] {
        let outcome = run(&format!("check {flag} /dev/zero testdata/srtcp.pcap"), b"");
        assert!(outcome.status == 2 && outcome.err.contains("over 64 MiB"), "{outcome:?}");
    }
}

#[test]
fn no_part_of_a_name_is_a_formula_where_semicolons_part_the_cells() {
    let mut s = Scene::default();
    s.talk("x;=1+1; @A1;user=phone", &[B]);
    let out = run("requests --csv -", &s.pcap()).out;
    assert!(out.contains("sip:x;'=1+1;' @A1;user=phone@fire.example"), "{out}");
}

fn extracted(capture: &[u8], folder: &Path) -> std::path::PathBuf {
    let [from, to] = ["in", "out"].map(|name| folder.join(name));
    fs::write(&from, capture).unwrap();
    let outcome = run(&format!("extract {} --call 1 -o {}", from.display(), to.display()), b"");
    assert_eq!(outcome.status, 0, "{outcome:?}");
    to
}

fn position_of(octets: &[u8], text: &str) -> Option<usize> {
    octets.windows(text.len()).position(|window| window == text.as_bytes())
}

fn block(kind: u32, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    let length = (body.len() as u32 + 12).to_be_bytes();
    [&kind.to_be_bytes()[..], &length, &body, &length].concat()
}

fn padded(octets: &[u8]) -> Vec<u8> {
    [octets, &[0; 3][..octets.len().next_multiple_of(4) - octets.len()]].concat()
}

fn option(code: u16, value: &[u8]) -> Vec<u8> {
    [&code.to_be_bytes()[..], &pcap::be16(value.len()), &padded(value)].concat()
}

#[test]
fn the_testers_remarks_are_saved_but_no_secret_and_no_other_host() {
    let section = b"\x1a\x2b\x3c\x4d\0\x01\0\0\xff\xff\xff\xff\xff\xff\xff\xff";
    let mut file = block(0x0a0d_0d0a, &[section, &option(1, b"tunnel test")]);
    file.extend(block(1, &[b"\0\x65\0\0\0\0\0\0", &option(2, b"rmnet0")]));
    file.extend(block(10, &[b"TLSK\0\0\0\x08", b"TLSSECRE"]));
    for packet in Scene::busy().packets {
        let ip = packet.ip();
        let words = [0, 0, packet.time.as_micros() as u32, ip.len() as u32, ip.len() as u32];
        let options = [option(1, b"pressed here"), option(2, &[0, 0, 0, 2])].concat();
        file.extend(block(
            6,
            &[words.map(u32::to_be_bytes).as_flattened(), &padded(&ip), &options],
        ));
    }
    let names = [option(1, b"\xc0\0\x02\x09floor\0"), option(1, b"\xc0\0\x02\x63payroll\0")];
    file.extend(block(4, &[&names.concat(), &[0; 4]]));

    let folder = tempfile::tempdir().unwrap();
    let once = fs::read(extracted(&file, folder.path())).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = extracted(&once, folder.path());
    let saved = fs::read(&path).unwrap();
    assert_eq!(["TLSSECRE", "payroll"].map(|text| position_of(&saved, text)), [None; 2]);
    assert!(stdout_of(Command::new("capinfos").arg("-k").arg(path)).contains("tunnel test"));
    let tshark = Tshark::without_plugin();
    tshark.write("in.pcap", &saved);
    let names =
        ["frame.comment", "frame.interface_name", "frame.packet_flags_direction", "ip.dst_host"];
    let comments = "pressed here,Floor Request, priority 5 (from sip:engine-1@fire.example)";
    assert_eq!(tshark.fields(&["-Nn"], &names)[0], [comments, "rmnet0", "0x00000002", "floor"]);
}

#[test]
fn an_interrupted_extract_leaves_no_draft() {
    let folder = tempfile::tempdir().unwrap();
    let capture = tempfile::NamedTempFile::new().unwrap();
    load::write(capture.path(), 400_000, &load::whole_calls(2));
    let mut command = mcpt(["extract", "--call", "1", "-o"]);
    command.arg(folder.path().join("out")).arg(capture.path()).stderr(Stdio::null());
    let mut child = command.spawn().unwrap();
    while fs::read_dir(&folder).unwrap().count() == 0 {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(1));
    }
    stdout_of(Command::new("sh").args(["-c", &format!("kill -TERM {}", child.id())]));
    assert_eq!(child.wait().unwrap().code(), None);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}

#[test]
fn the_page_of_one_call_names_no_other() {
    let mut s = whole_call(false).0;
    s.wait(60_000).call(Dialog::of_client("stranger", "staging", "prearranged"), "staging", &[]);
    s.request("stranger");
    s.run_on(9000);
    let page = |call: u32| run(&format!("report - --call {call} -o -"), &s.pcap()).out;
    assert!(page(2).contains("staging") && !page(2).contains("engine"));
    assert!(page(1).contains("This call passes"));
    assert!(!page(1).contains("staging") && !page(1).contains("stranger"));
}

#[test]
fn the_verdict_of_a_page_says_what_is_certain() {
    let page =
        |flags: &str| run(&format!("report testdata/server-fault.pcap{flags} -o -"), b"").out;
    let doubt = "It has 1 finding that a lost packet could explain.";
    assert!(page("").contains(&format!("may break TS 24.380: no fault is certain. {doubt}")));
    assert!(page("").contains("server 192.0.2.9 <small>"));
    assert!(page(" --certain").contains("This capture passes: no certain fault"));
    let allowed = page(" --allow cancel.granted_after");
    assert!(
        allowed.contains("Allowed, and left out: 1 finding") && !allowed.contains("granted_after")
    );
}

#[test]
fn every_command_says_what_it_could_not_follow() {
    let mut s = Scene::busy();
    let (client, server) = s.ends(A);
    let mut capture = s.pcap();
    let tls = [
        &b"\x9c\x40\x13\xc5\0\0\0\x01\0\0\0\0\x50\x18\xff\xff\0\0\0\0"[..],
        b"\x17\x03\x03\0\x01x",
    ]
    .concat();
    let frame = pcap::ethernet(&pcap::ip((client.ip(), server.ip()), 6, [0; 4], &tls));
    capture.splice(24..24, pcap::record(Duration::ZERO, &frame, u32::to_le_bytes));
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, capture).unwrap();
    for command in ["calls", "flow", "extract --call 1 -o /dev/null"] {
        let said = run(&format!("{command} {}", file.path().display()), b"").err;
        assert!(said.contains("TLS"), "{command}: {said}");
    }
}
