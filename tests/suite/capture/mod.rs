//! However a capture was saved, it reads as the plain file does.

mod damage;
mod files;
mod layers;
mod losses;
mod tunnels;

use mcpt::Trace;
use mcpt::trace::Options;

use crate::support::scene::*;

fn scene() -> Scene {
    let mut s = Scene::busy();
    s.cancel(D, &[B]);
    s.notify(B, Some(D));
    s.result(D, 0, &[]);
    s
}

fn read(file: &[u8]) -> Trace {
    Trace::read(file, Options::new()).unwrap()
}

/// All that is known about each message.
fn story(file: &[u8]) -> Vec<String> {
    read(file).messages().map(|entry| format!("{entry:?}")).collect()
}

#[track_caller]
fn assert_reads_as(file: &[u8], scene: &Scene, what: &str) {
    assert_eq!(story(file).len(), scene.packets.len(), "{what}");
    assert_eq!(story(file), story(&scene.pcap()), "{what}");
}
