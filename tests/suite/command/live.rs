//! A pipe that stays open.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use crate::support::programs::{mcpt, stdout_of};
use crate::support::scene::*;

/// The command, fed a capture with an unanswered request and half a packet, and its lines.
fn started(command: &str) -> (Child, Receiver<String>) {
    let mut s = Scene::busy();
    s.cancel(D, &[B]);
    s.run_on(3000);
    let mut child =
        mcpt([command, "-"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(&[s.pcap(), vec![0; 7]].concat()).unwrap();
    let (out, (sender, lines)) = (BufReader::new(child.stdout.take().unwrap()), channel());
    std::thread::spawn(move || out.lines().try_for_each(|line| sender.send(line.unwrap())));
    (child, lines)
}

#[test]
fn output_comes_while_it_is_open_and_ctrl_c_gives_the_verdict() {
    for (command, early, status, rest) in [
        ("decode", 10, 0, vec![]),
        ("check", 1, 1, vec!["standard input: 10 messages, 0 errors, 1 warning, 0 notes"]),
    ] {
        let (mut child, lines) = started(command);
        // The limit only keeps a failure from hanging.
        let early: Vec<_> =
            (0..early).map(|_| lines.recv_timeout(Duration::from_secs(120)).unwrap()).collect();
        assert!(early.last().unwrap().contains("Cancel Re"));
        stdout_of(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]));
        assert_eq!(lines.into_iter().collect::<Vec<_>>(), rest);
        assert_eq!(child.wait().unwrap().code(), Some(status));
    }
}
