//! The instructions that `mcpt check` spends on one packet of each kind, counted by callgrind.
//!
//! The count does not depend on how busy the machine is, so it shows small changes.

#[allow(dead_code)]
#[path = "../tests/suite/support/mod.rs"]
mod support;

use std::process::Command;

use support::load::{self, Round};
use support::pcap::{self, Packet};
use support::scene::Scene;

const CALLS: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Sip,
    FloorControl,
    Rtp,
}

fn kind_of(packet: &Packet) -> Kind {
    match packet.payload[..] {
        [0..0x80, ..] => Kind::Sip,
        [_, 204, ..] => Kind::FloorControl,
        _ => Kind::Rtp,
    }
}

fn packets(rounds: usize, round: Round<'_>) -> Vec<Packet> {
    let mut scene = Scene::default();
    for number in 0..rounds {
        round(&mut scene, number);
    }
    scene.packets
}

fn instructions<'a>(packets: impl Iterator<Item = &'a Packet>) -> usize {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, pcap::file(packets)).unwrap();
    let mut valgrind = Command::new("valgrind");
    valgrind.args(["--tool=callgrind", "--callgrind-out-file=/dev/null"]);
    valgrind.args([env!("CARGO_BIN_EXE_mcpt"), "check", "--allow-empty"]).arg(file.path());
    let output = valgrind.output().expect("valgrind is installed");
    let report = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{report}");
    let (_, total) = report.split_once("refs:").unwrap();
    total.trim().replace(',', "").parse().unwrap()
}

/// What the packets of one kind add to a capture that has only those of the kinds `beside`.
fn print_cost(name: &str, packets: &[Packet], kind: Kind, beside: &[Kind]) {
    let is_own = |packet: &&Packet| kind_of(packet) == kind;
    let is_beside = |packet: &&Packet| beside.contains(&kind_of(packet));
    let without = instructions(packets.iter().filter(is_beside));
    let with = instructions(packets.iter().filter(|packet| is_own(packet) || is_beside(packet)));
    println!("{name:24}{:6}", (with - without) / packets.iter().filter(is_own).count());
}

fn main() {
    let whole_calls = packets(CALLS, &load::whole_calls(CALLS));
    print_cost("an RTP packet", &whole_calls, Kind::Rtp, &[Kind::Sip, Kind::FloorControl]);
    print_cost("a SIP message", &whole_calls, Kind::Sip, &[]);
    let floor_control = packets(10 * CALLS, &load::calls(CALLS));
    print_cost("a floor control message", &floor_control, Kind::FloorControl, &[]);
}
