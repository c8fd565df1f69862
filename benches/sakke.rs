//! What it costs to take a key out of an I_MESSAGE: the first with an RSK, and each further one.

#[allow(dead_code)]
#[path = "../tests/suite/support/mod.rs"]
mod support;

use std::time::{Duration, Instant};

use mcpt::Trace;
use mcpt::srtcp::Secret;
use mcpt::trace::Options;
use support::bytes::{REQUEST, hex, message};
use support::scene::{A, Scene};

const ROUNDS: usize = 11;
const MANY: u32 = 101;

/// Each client registers with a key of its own, and sends one packet. Any point of the curve costs the
/// same, so the RSK itself stands in the messages.
fn registrations(count: u32, point: &str) -> Vec<u8> {
    let mut s = Scene::default();
    let (client, server) = s.ends(A);
    for number in 0..count {
        let key_id = format!("21{number:06x}");
        let rand = "00".repeat(16);
        let mikey = format!(
            "011a0501 {key_id} 0001 0b00 e000000000000000 1a10 {rand} 000102 0111 {point} {number:032x}"
        );
        let head = b"REGISTER sip:fire.example SIP/2.0\r\nContent-Type: application/mikey\r\n\r\n";
        s.send(
            ((client.ip(), 5060).into(), (server.ip(), 5060).into()),
            [&head[..], &hex(&mikey)].concat(),
        );
        let sealed = [&message(REQUEST, &[])[..8], &[0x5a; 20], &hex("80000001"), &hex(&key_id)];
        s.send_up(A, sealed.concat());
    }
    s.pcap()
}

fn median_time(count: u32, point: &str) -> Duration {
    let capture = registrations(count, point);
    let options = Options::new()
        .floor_ports(50_001..=50_001)
        .secret(Secret::from_hex("rsk", point, "", "").unwrap());
    let round = |_| {
        let start = Instant::now();
        let trace = Trace::read(&capture[..], options.clone()).unwrap();
        assert_eq!(
            trace.findings().filter(|found| found.text().contains("no RSK fits")).count(),
            count as usize
        );
        start.elapsed()
    };
    let mut times: Vec<_> = (0..ROUNDS).map(round).collect();
    times.sort();
    times[ROUNDS / 2]
}

fn main() {
    let keys = std::fs::read_to_string("testdata/sakke.keys").unwrap();
    let point = keys.split_whitespace().last().unwrap();
    let first = median_time(1, point);
    let further = (median_time(MANY, point) - first) / (MANY - 1);
    println!(
        "opening an I_MESSAGE: {first:.1?} for the first with an RSK, {further:.1?} for each further one"
    );
}
