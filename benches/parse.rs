//! The parser, with every field visited, against a loop that only steps over the fields' lengths.

#[allow(dead_code)]
#[path = "../tests/suite/support/mod.rs"]
mod support;

use std::hint::black_box;
use std::path::Path;
use std::time::Duration;

use criterion::{Criterion, Throughput};
use mcpt::wire::Value;

const ROUNDS: usize = 11;

fn step(datagram: &[u8]) {
    let mut at = 12;
    while let Some(&[id, length]) = datagram.get(at..at + 2) {
        black_box(id);
        at += (2 + usize::from(length)).next_multiple_of(4);
    }
}

fn visit(datagram: &[u8]) {
    for message in mcpt::decode(datagram).messages() {
        for value in message.values() {
            black_box(&value);
            if let Value::QueuedUsers(users, _) = value {
                for user in users {
                    black_box(user);
                }
            }
        }
    }
}

fn median(folder: &Path, name: &str) -> Option<f64> {
    let file = std::fs::read(folder.join("fields").join(name).join("new/estimates.json")).ok()?;
    serde_json::from_slice::<serde_json::Value>(&file).ok()?["median"]["point_estimate"].as_f64()
}

fn main() {
    let mut scene = support::scene::Scene::default();
    for round in 0..200 {
        support::load::calls(200)(&mut scene, round);
    }
    let datagrams: Vec<_> = scene.packets.iter().map(|packet| &packet.payload[..]).collect();

    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("criterion");
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .sample_size(30)
        .output_directory(&folder)
        .configure_from_args();
    // The two take turns, because a machine's speed drifts.
    let rounds = (1..=ROUNDS).filter_map(|round| {
        let [stepping, visiting] = ["step", "visit"].map(|name| format!("{name}-{round}"));
        let mut group = criterion.benchmark_group("fields");
        group.throughput(Throughput::Elements(datagrams.len() as u64));
        group.bench_function(&stepping, |timer| {
            timer.iter(|| datagrams.iter().for_each(|bytes| step(black_box(bytes))))
        });
        group.bench_function(&visiting, |timer| {
            timer.iter(|| datagrams.iter().for_each(|bytes| visit(black_box(bytes))))
        });
        group.finish();
        let visit = median(&folder, &visiting)?;
        Some((visit / median(&folder, &stepping)?, visit / datagrams.len() as f64))
    });
    let mut rounds: Vec<_> = rounds.collect();
    rounds.sort_by(|a, b| a.0.total_cmp(&b.0));
    if let [(least, _), .., (most, _)] = rounds[..] {
        let (ratio, each) = rounds[rounds.len() / 2];
        println!(
            "visiting every field: {each:.1} ns a message, {ratio:.2} times stepping ({least:.2} to {most:.2})"
        );
    }
}
