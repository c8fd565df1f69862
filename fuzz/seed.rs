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
