//! Makes each target's first inputs from the stored captures.

#[path = "../tests/suite/support/framings.rs"]
mod framings;

use std::fs;
use std::net::IpAddr;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let store = |target: &str, name: &str, content: &[u8]| {
        fs::create_dir_all(format!("fuzz/corpus/{target}"))?;
        fs::write(format!("fuzz/corpus/{target}/{name}"), content)
    };
    for entry in fs::read_dir("testdata")? {
        let path = entry?.path();
        let Ok(trace) = mcpt::Trace::open(&path) else { continue };
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        store("capture", &name, &fs::read(&path)?)?;
        let (mut records, mut last) = (Vec::new(), None);
        for (index, entry) in trace.messages().enumerate() {
            let (envelope, bytes) = (entry.envelope, entry.message.as_bytes());
            store("parser", &format!("{name}-{index}"), bytes)?;
            let down = envelope.source.port() >= 50_000;
            let client = if down { envelope.destination } else { envelope.source };
            let host = if let IpAddr::V4(host) = client.ip() { host.octets()[3] } else { 0 };
            let step =
                envelope.time.saturating_sub(last.replace(envelope.time).unwrap_or(envelope.time));
            let step = (step.as_secs_f64() * 1000.0).cbrt() as u8;
            if let Ok(length) = u8::try_from(bytes.len()) {
                records.extend([u8::from(down) << 6 | host & 7, step, 0, length]);
                records.extend(bytes);
            }
        }
        store("analysis", &name, &records)?;
        store("c_abi", &name, &records)?;
    }
    // The file's header, the first record's, and Ethernet.
    let plain = fs::read("testdata/cancel-one.pcap")?;
    let ip = &plain[54..40 + usize::from(plain[32])];
    for (at, (_, link_type, frame)) in framings::all(ip).into_iter().enumerate() {
        let size = (frame.len() as u32).to_le_bytes();
        let file = [&plain[..20], &link_type.to_le_bytes(), &plain[24..32], &size, &size, &frame];
        store("capture", &format!("framing-{at}"), &file.concat())?;
    }
    // The stored captures are all plain pcap, so the other formats come from other programs.
    for command in ["editcap -F pcapng testdata/cancel-one.pcap -", "gzip -c testdata/session.pcap", "zstd -c testdata/session.pcap", "lz4 -c testdata/session.pcap"]
    {
        let mut words = command.split(' ');
        let program = words.next().unwrap_or_default();
        store(
            "capture",
            program,
            &std::process::Command::new(program).args(words).output()?.stdout,
        )?;
    }
    Ok(())
}
