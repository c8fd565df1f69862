//! Makes each target's first inputs from the stored captures.

#[path = "../tests/suite/support/framings.rs"]
mod framings;
#[path = "../tests/suite/support/mixing.rs"]
mod mixing;

use std::fs;
use std::net::{IpAddr, SocketAddr};

use mcpt::Trace;
use mcpt::trace::Options;

const MIXES: u64 = 300;

/// The messages as `mcpt_fuzz::records` reads them.
fn records_of(trace: &Trace) -> Vec<u8> {
    let host = |end: SocketAddr| match end.ip() {
        IpAddr::V4(host) if host.octets() != [192, 0, 2, 9] => host.octets()[3] & 7,
        _ => 0,
    };
    let mut records = Vec::new();
    let mut last = None;
    for entry in trace.messages() {
        let (envelope, bytes) = (entry.envelope, entry.message.as_bytes());
        let leg = if entry.annotations.is_upstream {
            host(envelope.destination) << 3 | host(envelope.source)
        } else {
            1 << 6 | host(envelope.source) << 3 | host(envelope.destination)
        };
        let before = last.replace(envelope.time).unwrap_or(envelope.time);
        let step = ((envelope.time.as_secs_f64() - before.as_secs_f64()) * 1000.0).cbrt() as i8;
        if let Ok(length) = u8::try_from(bytes.len()) {
            records.extend([leg, step.cast_unsigned(), 0, length]);
            records.extend(bytes);
        }
    }
    records
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let store = |target: &str, name: &str, content: &[u8]| {
        fs::create_dir_all(format!("fuzz/corpus/{target}"))?;
        fs::write(format!("fuzz/corpus/{target}/{name}"), content)
    };
    let mut files = Vec::new();
    for entry in fs::read_dir("testdata")? {
        let path = entry?.path();
        let Ok(trace) = Trace::open(&path) else { continue };
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let file = fs::read(&path)?;
        store("capture", &name, &file)?;
        files.push(file);
        for (index, entry) in trace.messages().enumerate() {
            store("parser", &format!("{name}-{index}"), entry.message.as_bytes())?;
        }
        store("analysis", &name, &records_of(&trace))?;
        store("c_abi", &name, &records_of(&trace))?;
    }
    files.sort();
    for seed in 0..MIXES {
        let mixed = mixing::mix(&files, &mut fastrand::Rng::with_seed(seed));
        let trace = Trace::read(&mixed[..], Options::new())?;
        store("analysis", &format!("mix-{seed}"), &records_of(&trace))?;
    }
    // The file's header, the first record's, and Ethernet.
    let plain = fs::read("testdata/cancel-one.pcap")?;
    let ip = &plain[54..40 + usize::from(plain[32])];
    for (at, (_, link_type, frame)) in framings::all(ip).into_iter().enumerate() {
        let size = (frame.len() as u32).to_le_bytes();
        let file = [&plain[..20], &link_type.to_le_bytes(), &plain[24..32], &size, &size, &frame];
        store("capture", &format!("framing-{at}"), &file.concat())?;
    }
    // A call with a tenth of its RTP, by UDP and with its SIP by TCP; and each carrier of MIKEY.
    for (name, tcp) in [("whole-call", 0), ("whole-call", 0x80), ("sakke", 0)] {
        let call = fs::read(format!("testdata/{name}.pcap"))?;
        let (mut rest, mut records) = (&call[24..], Vec::new());
        while let Some(size) =
            rest.get(8..10).map(|size| usize::from(u16::from_le_bytes([size[0], size[1]])))
        {
            let (ip, is_rtp) = (&rest[30..16 + size], rest[59] == 105);
            let path = if ip[12] == 10 { ip[15] } else { 0x40 | ip[19] }
                | if ip[28] < 0x80 { tcp } else { 0 };
            if !is_rtp || ip[31] % 10 == 0 {
                records.extend(
                    [&[path], &ip[20..24], &[5], &(size as u16 - 42).to_be_bytes(), &ip[28..]]
                        .concat(),
                );
            }
            rest = &rest[16 + size..];
        }
        store("signalling", &format!("{name}-{tcp}"), &records)?;
    }
    let mikey = mcpt::from_hex(
        "011a0501 2000abcd 0102 06000100000000 0e00 e000000000000000 0b0101000161 1a02abcd",
    )?;
    for (at, (kind, body)) in
        [("mikey", &mikey[..]), ("sdp", b"v=0\na=key-mgmt:mikey ARoLASAAq80AARoCq80A\n")]
            .into_iter()
            .enumerate()
    {
        let text =
            [format!("MESSAGE sip:a SIP/2.0\nc: application/{kind}\n\n").as_bytes(), body].concat();
        store(
            "signalling",
            &format!("key-{at}"),
            &[&[1, 19, 196, 19, 196, 0, 0, text.len() as u8], &text[..]].concat(),
        )?;
    }
    // The stored captures are all plain pcap, so the other formats come from other programs.
    for command in [
        "editcap -F pcapng testdata/cancel-one.pcap -",
        "gzip -c testdata/session.pcap",
        "zstd -c testdata/session.pcap",
        "lz4 -c testdata/session.pcap",
    ] {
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
