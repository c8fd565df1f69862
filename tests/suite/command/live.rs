//! A pipe that stays open.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use crate::support::load;
use crate::support::programs::{mcpt, stdout_of};
use crate::support::scene::*;

/// It only keeps a failure from hanging.
const PATIENCE: Duration = Duration::from_secs(120);

/// The command, fed a capture with an unanswered request and half a packet, and its lines.
fn started(command: &str) -> (Child, Receiver<String>) {
    let mut s = Scene::busy();
    s.cancel(D, &[B]);
    s.run_on(3000);
    fed(command, &[s.pcap(), vec![0; 7]].concat())
}

fn fed(command: &str, capture: &[u8]) -> (Child, Receiver<String>) {
    // The tests may themselves run in the background, and hand down an ignored SIGINT.
    let mut child = Command::new("env")
        .args(["--default-signal=INT", "LC_ALL=C.UTF-8", env!("CARGO_BIN_EXE_mcpt"), command, "-"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.as_mut().unwrap().write_all(capture).unwrap();
    let (out, (sender, lines)) = (BufReader::new(child.stdout.take().unwrap()), channel());
    std::thread::spawn(move || out.lines().try_for_each(|line| sender.send(line.unwrap())));
    (child, lines)
}

#[test]
fn output_comes_while_it_is_open_and_ctrl_c_gives_the_verdict() {
    for (command, early, status, rest) in [
        ("decode", 10, 0, vec![]),
        ("check", 1, 1, vec!["standard input: 10 messages, 0 errors, 1 warning, 0 notes: fail"]),
    ] {
        let (mut child, lines) = started(command);
        let early: Vec<_> = (0..early).map(|_| lines.recv_timeout(PATIENCE).unwrap()).collect();
        assert!(early.last().unwrap().contains("Cancel Re"));
        stdout_of(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]));
        assert_eq!(lines.into_iter().collect::<Vec<_>>(), rest);
        assert_eq!(child.wait().unwrap().code(), Some(status));
    }
}

#[test]
fn sigterm_gives_the_result_so_far_and_fails() {
    let (mut child, lines) = started("check");
    assert!(lines.recv_timeout(PATIENCE).unwrap().contains("no_result"));
    stdout_of(Command::new("sh").args(["-c", &format!("kill -TERM {}", child.id())]));
    assert!(lines.into_iter().any(|line| line.contains("10 messages")));
    assert_eq!(child.wait().unwrap().code(), Some(2));
}

#[test]
fn a_row_is_printed_once_it_is_settled() {
    for (command, word) in [("requests", "cancelled "), ("cancellations", "removed")] {
        let (mut child, lines) = fed(command, &std::fs::read("testdata/cancel-one.pcap").unwrap());
        while !lines.recv_timeout(PATIENCE).unwrap().contains(word) {}
        drop(child.stdin.take());
        assert!(lines.into_iter().all(|line| !line.contains(word)));
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn a_signal_that_comes_twice_at_once_counts_once() {
    let (mut child, lines) = started("check");
    assert!(lines.recv_timeout(PATIENCE).unwrap().contains("no_result"));
    let twice = format!("kill -TERM {0}; sleep 0.01; kill -TERM {0}", child.id());
    stdout_of(Command::new("sh").args(["-c", &twice]));
    assert!(lines.into_iter().any(|line| line.contains("10 messages")));
    assert_eq!(child.wait().unwrap().code(), Some(2));
}

#[test]
fn a_signal_after_the_pipe_has_ended_has_its_usual_effect() {
    let second = tempfile::NamedTempFile::new().unwrap();
    load::write(second.path(), 50_000, &load::calls(2));
    let first = std::fs::File::open("testdata/cancel-one.pcap").unwrap();
    let mut command = mcpt(["decode", "-"]);
    let mut child = command.arg(second.path()).stdin(first).stdout(Stdio::piped()).spawn().unwrap();
    // A line of the second file shows that the command has left the pipe behind. The other lines
    // stay unread, and are too many for it to finish before the signal takes effect.
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert!(lines.any(|line| !line.unwrap().starts_with("standard input")));
    stdout_of(Command::new("sh").args(["-c", &format!("kill -TERM {}", child.id())]));

    let (sender, ending) = channel();
    std::thread::spawn(move || sender.send(child.wait().unwrap()));
    assert_eq!(ending.recv_timeout(PATIENCE).unwrap().code(), None);
}

fn in_bash(script: &str) -> String {
    stdout_of(Command::new("bash").args(["-ec", script, env!("CARGO_BIN_EXE_mcpt")]))
}

#[cfg(target_os = "linux")]
#[test]
fn a_job_in_the_background_goes_on_ignoring_ctrl_c() {
    // The first row shows that it reads the pipe, and has set its handlers.
    let script = "cd $(mktemp -d); mkfifo in out; $0 decode - <in >out & exec 3>in 4<out; \
        cat $OLDPWD/testdata/cancel-one.pcap >&3; read -r _ <&4; kill -INT $!; sleep 1; \
        tail -c +25 $OLDPWD/testdata/cancel-one.pcap >&3; exec 3>&-; wc -l <&4; rm -r $PWD";
    assert_eq!(in_bash(script).trim(), "45");
}

#[test]
fn pipes_can_be_joined() {
    let joined =
        in_bash("$0 check --join <(cat testdata/two-calls.pcap) - <testdata/by-timing.pcap");
    let as_files = in_bash("$0 check --join testdata/two-calls.pcap testdata/by-timing.pcap");
    assert_eq!(joined.rsplit(':').next(), as_files.rsplit(':').next());
}

#[test]
fn a_report_on_standard_output_is_appended_to_a_log() {
    let log = tempfile::NamedTempFile::new().unwrap();
    let script = format!(
        "echo kept >{log}; $0 report testdata/cancel-one.pcap -o /dev/stdout >>{log}; \
         $0 report testdata/cancel-one.pcap -o /dev/fd/3 3>>{log}; cat {log}",
        log = log.path().display()
    );
    let text = in_bash(&script);
    assert!(text.starts_with("kept\n") && text.matches("</html>").count() == 2);
}
