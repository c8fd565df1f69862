//! However a capture was saved, it reads as the plain file does.

mod damage;
mod files;
mod layers;
mod losses;
mod tools;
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

#[test]
fn a_reader_of_only_findings_loses_none_and_counts_every_message() {
    let mut with_findings = 0;
    for path in crate::support::programs::stored_captures() {
        for window in [0, 3, 1000] {
            let read = |options: Options| {
                let file = std::fs::File::open(&path).unwrap();
                let mut reader = mcpt::trace::Reader::new(file, options.window(window)).unwrap();
                let frames: Vec<_> = reader.by_ref().map(Result::unwrap).collect();
                (frames, reader)
            };
            let (all, mut whole_reader) = read(Options::new());
            let (few, mut reader) = read(Options::new().only_findings());
            let findings = |frames: &[mcpt::trace::Frame]| -> Vec<_> {
                frames.iter().flat_map(|frame| frame.findings()).collect()
            };
            assert_eq!(findings(&few), findings(&all), "{path:?}");
            assert_eq!(reader.corrections(), whole_reader.corrections(), "{path:?}");
            let messages = all.iter().flat_map(|frame| frame.messages()).count();
            assert_eq!(reader.messages_read(), messages as u64, "{path:?}");
            assert_eq!(reader.floor_frames_read(), all.len() as u64, "{path:?}");
            if window == 1000 {
                assert!(few.iter().all(|frame| !frame.findings().is_empty()), "{path:?}");
                with_findings += few.len();
            }
        }
    }
    assert!(with_findings > 20);
}
