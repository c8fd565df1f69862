//! A program of its own, since it counts every allocation of the process.

use std::alloc::System;
use std::hint::black_box;

use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

fn main() {
    let trace = mcpt::Trace::open("testdata/every-field.pcap").unwrap();
    let (mut region, mut fields) = (Region::new(ALLOCATOR), 0);
    for entry in trace.frames().iter().flat_map(|frame| frame.messages()) {
        region.reset();
        for message in mcpt::parse(entry.message.as_bytes()).unwrap() {
            fields += message.values().map(black_box).count();
            black_box(message.cancel().map(|cancel| cancel.users().count()));
        }
        assert_eq!(region.change().allocations, 0, "{:?}", entry.message);
    }
    assert!(fields >= 40);
    drop(black_box(Box::new(0)));
    assert_eq!(region.change().allocations, 1, "the counter works");
    println!("{fields} fields were read without allocating");
}
