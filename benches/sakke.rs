//! What it costs to take a key out of an I_MESSAGE. The stored capture needs two pairings.

use std::time::Instant;

use mcpt::Trace;
use mcpt::srtcp::Secret;
use mcpt::trace::Options;

const ROUNDS: usize = 51;
const PAIRINGS: u32 = 2;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let capture = std::fs::read("testdata/sakke.pcap")?;
    let keys = std::fs::read_to_string("testdata/sakke.keys")?;
    let rsk = Secret::from_hex("rsk", keys.split_whitespace().last().unwrap_or_default(), "", "")?;
    let mut times = Vec::new();
    for _ in 0..ROUNDS {
        let start = Instant::now();
        let trace = Trace::read(&capture[..], Options::new().secret(rsk.clone()))?;
        times.push(start.elapsed() / PAIRINGS);
        assert_eq!(trace.messages().count(), 3);
    }
    times.sort();
    println!("opening one I_MESSAGE with an RSK: {:.1?}", times[ROUNDS / 2]);
    Ok(())
}
