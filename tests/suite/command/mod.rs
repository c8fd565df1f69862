//! The `mcpt` command, as a script sees it.

mod calls;
mod check;
pub(crate) mod compare;
mod decode;
pub(crate) mod extract;
mod flow;
mod harm;
mod join;
mod live;
mod paste;
mod redaction;
mod report;
mod settings;
mod tables;
mod verdicts;

use std::io::Write;
use std::process::Stdio;

use crate::support::programs::mcpt;

#[derive(Debug)]
pub(crate) struct Outcome {
    pub(crate) status: i32,
    pub(crate) out: String,
    pub(crate) err: String,
}

/// The arguments are parted by spaces.
pub(crate) fn run(arguments: &str, input: &[u8]) -> Outcome {
    let mut command = mcpt(arguments.split(' '));
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        // The command may stop before it has read all.
        scope.spawn(move || stdin.write_all(input).ok());
        child.wait_with_output().unwrap()
    });
    let [out, err] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    Outcome { status: output.status.code().unwrap(), out, err }
}

#[test]
fn help_has_examples_and_shells_have_completions() {
    for command in [
        "--help",
        "decode --help",
        "check --help",
        "report --help",
        "calls --help",
        "compare --help",
        "coverage --help",
        "requests --help",
        "cancellations --help",
        "flow --help",
        "extract --help",
    ] {
        assert!(run(command, b"").out.contains("Examples:\n  mcpt "), "{command}");
    }
    for shell in ["bash", "zsh", "fish"] {
        assert!(
            run(&format!("completions {shell}"), b"").out.contains("max-access-time"),
            "{shell}"
        );
    }
}

#[test]
fn a_closed_pipe_is_quiet_and_keeps_the_verdict() {
    for (command, status) in [("decode", 0), ("check", 1)] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output =
            mcpt([command, "testdata/cancel-faults.pcap"]).stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(status), &b""[..]));
    }
}

#[test]
fn a_missing_file_fails_even_if_the_pipe_closes_first() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = mcpt(["decode", "testdata/cancel-one.pcap", "none\x1b[2J"])
        .stdout(writer)
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(output.stderr.starts_with("mcpt: none␛[2J: No such file".as_bytes()));
}

#[test]
fn ring_files_draw_a_hint_and_join_in_every_command() {
    let folder = tempfile::tempdir().unwrap();
    let parts = crate::support::scene::Scene::busy().packets;
    let paths: Vec<_> = (1..)
        .zip(parts.chunks(6))
        .map(|(number, part)| {
            let path = folder.path().join(number.to_string());
            std::fs::write(&path, crate::support::pcap::file(part)).unwrap();
            path.display().to_string()
        })
        .collect();
    let paths = paths.join(" ");
    assert!(run(&format!("check {paths}"), b"").err.contains("--join reads them as one"));
    for command in ["check", "decode", "report -o -"] {
        let joined = run(&format!("{command} --join {paths}"), b"");
        assert_eq!((joined.status, &*joined.err), (0, ""), "{command}");
    }
}

#[test]
fn every_view_shows_the_time_of_day_with_tsharks_letters() {
    for command in ["calls", "flow", "decode", "check"] {
        for (letters, expected) in [
            ("a", " 09:00:0"),
            ("ad", "2026-01-01 09:00:0"),
            ("u", " 00:00:0"),
            ("ud", "2026-01-01 00:00:0"),
            ("e", "176722560"),
        ] {
            let mut in_japan = mcpt([command, "-t", letters, "testdata/server-fault.pcap"]);
            let out = String::from_utf8(in_japan.env("TZ", "JST-9").output().unwrap().stdout);
            assert!(out.unwrap().contains(expected), "{command} -t {letters}");
        }
    }
}

#[test]
fn a_locale_that_is_not_utf8_gets_ascii() {
    for command in ["flow", "decode"] {
        let mut plain = mcpt([command, "testdata/server-fault.pcap"]);
        let out = plain.env("LC_ALL", "C").output().unwrap().stdout;
        assert!(out.is_ascii() && out.len() > 1000, "{command}");
    }
}

#[test]
fn a_list_has_no_frame_twice() {
    let mut s = crate::support::scene::Scene::default();
    let lacks_fields = crate::support::bytes::message(3, &[]);
    s.send_down("a", [lacks_fields.clone(), lacks_fields.clone()].concat());
    s.wait(1000).send_down("a", lacks_fields);
    let out = run("check -", &s.pcap()).out;
    assert!(out.contains("frames 1, 2") && !out.contains("1, 1"), "{out}");
}

#[test]
fn a_bare_key_draws_a_hint_at_csk() {
    let outcome = run("check --keys /dev/stdin testdata/srtcp.pcap", "ab".repeat(16).as_bytes());
    assert!(outcome.err.contains("line 1: a key by itself needs its kind before it, as in \"csk"));
}

#[test]
fn several_files_are_reported_in_their_order_and_each_as_if_alone() {
    let folder = tempfile::tempdir().unwrap();
    // The first takes longest, and has more findings than are handed over at once.
    let long = folder.path().join("long.pcap");
    crate::support::load::write(&long, 30_000, &crate::support::load::unanswered);
    let mut files = vec![long, folder.path().join("absent.pcap")];
    files.extend(crate::support::programs::stored_captures());
    let check =
        |files: &[std::path::PathBuf]| mcpt(["check", "--all"]).args(files).output().unwrap();
    let together = check(&files);
    let alone: Vec<u8> = files.chunks(1).flat_map(|file| check(file).stdout).collect();
    assert_eq!(together.status.code(), Some(2));
    assert!(alone.len() > 1_000_000 && together.stdout == alone);
}
