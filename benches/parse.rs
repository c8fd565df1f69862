//! The parser, with every field visited, against a loop that only steps over the fields' lengths.

#[allow(dead_code)]
#[path = "../tests/suite/support/mod.rs"]
mod support;

use std::hint::black_box;
use std::path::Path;

use criterion::{Criterion, Throughput};
use mcpt::wire::Value;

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
                users.for_each(|user| _ = black_box(user));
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
    (0..200).for_each(|round| support::load::calls(200)(&mut scene, round));
    let datagrams = Vec::from_iter(scene.packets.iter().map(|packet| &packet.payload[..]));

    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("criterion");
    let mut criterion = Criterion::default().output_directory(&folder).configure_from_args();
    let mut group = criterion.benchmark_group("fields");
    group.throughput(Throughput::Elements(datagrams.len() as u64));
    group.bench_function("step", |timer| {
        timer.iter(|| datagrams.iter().for_each(|bytes| step(black_box(bytes))))
    });
    group.bench_function("visit", |timer| {
        timer.iter(|| datagrams.iter().for_each(|bytes| visit(black_box(bytes))))
    });
    group.finish();

    if let Some((step, visit)) = median(&folder, "step").zip(median(&folder, "visit")) {
        let each = visit / datagrams.len() as f64;
        println!(
            "visiting every field takes {each:.1} ns a message, {:.2} times stepping (at most 5)",
            visit / step
        );
    }
}
