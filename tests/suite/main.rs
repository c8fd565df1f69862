//! The tests that need more than the library's internals. Those with `tshark` in their path run on
//! every Wireshark version.

mod analysis;
mod c_abi;
mod capture;
mod command;
mod docs;
mod own_tests;
mod sakke;
mod samples;
mod secrets;
mod srtcp;
mod support;
mod tshark;
mod video;
mod windows;
mod wire;

use proptest::test_runner::{Config, RngSeed};

/// The same cases on every run. `PROPTEST_CASES` asks for more.
fn seeded(cases: u32) -> Config {
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |cases| cases.parse().unwrap());
    Config {
        cases,
        max_global_rejects: cases,
        rng_seed: RngSeed::Fixed(24_380),
        failure_persistence: None,
        ..Config::default()
    }
}
