//! mcpt.exe.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};

use super::under_wine;
use crate::support::expected;
use crate::support::programs::{mcpt, stdout_of, stored_captures};

const CAPTURE: &str = "testdata/cancel-one.pcap";

fn exe(arguments: &[&str]) -> Command {
    let mut command = under_wine("MCPT_EXE");
    command.args(arguments);
    command
}

#[test]
#[ignore = "needs wine"]
fn it_prints_the_expected_output() {
    for capture in stored_captures() {
        let table = stdout_of(exe(&["decode"]).args(expected::flags()).arg(&capture));
        let stored = fs::read_to_string(capture.with_extension("expected")).unwrap();
        assert_eq!(expected::text(&expected::rows(&table)), stored, "{capture:?}");
    }
}

#[test]
#[ignore = "needs wine"]
fn each_command_does_what_it_does_on_this_system() {
    let commands =
        ["check", "check --json", "calls", "flow", "report -o -", "extract --call 1 -o -"];
    for capture in stored_captures() {
        let mut options = vec![capture.to_str().unwrap()];
        let keys = capture.with_extension("keys");
        if keys.exists() {
            options.extend(["--keys", keys.to_str().unwrap()]);
        }
        for command in commands {
            let arguments: Vec<_> = command.split(' ').chain(options.iter().copied()).collect();
            let there = exe(&arguments).output().unwrap();
            let here = mcpt(&arguments).output().unwrap();
            assert_eq!(there.status.code(), here.status.code(), "{arguments:?}");
            assert!(there.stdout == here.stdout, "{arguments:?}");
        }
    }
}

#[test]
#[ignore = "needs wine"]
fn a_wildcard_is_expanded() {
    let checked = stdout_of(&mut exe(&["check", r"testdata\cancel-?ne.p*"]));
    assert!(checked.contains(r"cancel-one.pcap"), "{checked}");
}

#[test]
#[ignore = "needs wine"]
fn nul_takes_output_and_is_an_empty_input() {
    assert_eq!(stdout_of(&mut exe(&["report", CAPTURE, "-o", "NUL"])), "");
    let from_nul = exe(&["check", "nul"]).output().unwrap();
    assert_eq!(from_nul.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&from_nul.stderr).contains("empty"), "{from_nul:?}");
}

#[test]
#[ignore = "needs wine"]
fn a_ladder_in_a_pipe_is_ascii() {
    let mut flow = exe(&["flow", CAPTURE]);
    let ladder = stdout_of(flow.env_remove("LC_ALL").env_remove("LC_CTYPE").env_remove("LANG"));
    assert!(ladder.is_ascii() && ladder.contains("Cancel Request"), "{ladder}");
}

/// Returns once the pipe is there. The server sends the stored capture, or takes what comes.
fn serve(direction: &str, name: &str) -> Child {
    let mut server = under_wine("NAMED_PIPE_EXE");
    server.args([direction, name]).stdin(File::open(CAPTURE).unwrap());
    let mut server = server.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let ready = BufReader::new(server.stderr.as_mut().unwrap()).lines().next();
    assert_eq!(ready.unwrap().unwrap().trim(), "ready");
    server
}

#[test]
#[ignore = "needs wine"]
fn a_named_pipe_is_read_and_written() {
    let name = r"\\.\pipe\mcpt";
    let mut server = serve("out", name);
    assert_eq!(stdout_of(&mut exe(&["decode", name])), stdout_of(&mut mcpt(["decode", CAPTURE])));
    assert!(server.wait().unwrap().success());

    let server = serve("in", name);
    let mut writer = exe(&["report", CAPTURE, "-o", name]).spawn().unwrap();
    let page = server.wait_with_output().unwrap().stdout;
    assert!(writer.wait().unwrap().success());
    assert!(page == stdout_of(&mut mcpt(["report", CAPTURE, "-o", "-"])).as_bytes());
}

/// Wine turns SIGINT into the event that Ctrl-C causes.
#[test]
#[ignore = "needs wine"]
fn ctrl_c_ends_a_live_capture_and_loses_nothing() {
    let mut live = exe(&["decode", "-"]);
    let mut live = live.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut still_open = live.stdin.take().unwrap();
    still_open.write_all(&fs::read(CAPTURE).unwrap()).unwrap();
    let mut output = BufReader::new(live.stdout.take().unwrap());
    let mut printed = String::new();
    output.read_line(&mut printed).unwrap();

    stdout_of(Command::new("sh").args(["-c", &format!("kill -INT {}", live.id())]));
    output.read_to_string(&mut printed).unwrap();
    assert_eq!(live.wait().unwrap().code(), Some(0));
    assert_eq!(printed, stdout_of(&mut mcpt(["decode", CAPTURE])));
}
