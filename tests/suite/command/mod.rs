//! The `mcpt` command, as a script sees it.

mod calls;
mod check;
mod decode;
mod flow;
mod live;
mod paste;
mod report;

use std::io::Write;
use std::process::Stdio;

use crate::support::programs::mcpt;

#[derive(Debug)]
struct Outcome {
    status: i32,
    out: String,
    err: String,
}

/// The arguments are parted by spaces.
fn run(arguments: &str, input: &[u8]) -> Outcome {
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
    for command in
        ["--help", "decode --help", "check --help", "report --help", "calls --help", "flow --help"]
    {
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
