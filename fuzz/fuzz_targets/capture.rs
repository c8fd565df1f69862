#![no_main]

use mcpt::trace::{Options, Reader};
use mcpt::tree::Tree;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let Ok(reader) = Reader::new(file, Options::new().window(file.len() % 5)) else { return };
    let (mut tree, mut last) = (Tree::new(), 0);
    for frame in reader.flatten() {
        assert!(frame.envelope().frame >= last);
        last = frame.envelope().frame;
        assert!(frame.findings().iter().all(|finding| finding.frame <= last));
        tree.fill(&frame);
    }
});
