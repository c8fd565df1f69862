//! `--hex`.

use std::process::Command;

use super::run;
use crate::support::pcap;
use crate::support::programs::stdout_of;
use crate::support::scene::*;
use crate::support::tshark::Tshark;

#[track_caller]
fn assert_reads(text: &str) {
    let outcome = run("decode --hex", text.as_bytes());
    let line = "MCPT Cancel Request by sip:dispatch@fire.example: sip:cafe@fire.example\n";
    assert!(outcome.out.starts_with(line), "{text}\n{outcome:?}");
}

#[test]
fn dumps_of_real_tools_of_a_payload_a_packet_or_a_frame() {
    let (mut s, tools) = (Scene::default(), Tshark::without_plugin());
    s.cancel(D, &["cafe"]);
    let packet = &s.packets[0];
    for octets in [packet.payload.clone(), packet.ip(), pcap::ethernet(&packet.ip())] {
        tools.write("octets", &octets);
        for tool in ["od -Ax -tx1z", "od -tx1", "od -Ad -tx1", "od -x", "od -An -tx1", "base64"] {
            assert_reads(&stdout_of(
                Command::new("sh").args(["-c", &format!("{tool} <$0")]).arg(tools.path("octets")),
            ));
        }
    }
    tools.write("in.pcap", &s.pcap());
    assert_reads(&tools.run(&["-r", "in.pcap", "-P", "-x"]));
}

#[test]
fn source_code_and_other_dumps() {
    let mut s = Scene::default();
    s.cancel(D, &["cafe"]);
    let payload = &s.packets[0].payload;
    let list =
        |write: fn(u8) -> String| payload.iter().copied().map(write).collect::<Vec<_>>().join(", ");
    assert_reads(&format!(
        "/* Frame [1] */ static const unsigned char pkt[72] = {{\n{}, /* ..{{. */\n}};",
        list(|octet| format!("{octet:#04x}"))
    ));
    assert_reads(&format!("[{}]", list(|octet| octet.cast_signed().to_string())));
    assert_reads(&format!("b'{}'", payload.escape_ascii()));
    for prefix in ["0000", "\t0x"] {
        let line = |(at, row): (usize, &[u8])| {
            let pairs: Vec<_> =
                row.chunks(2).map(|pair| format!("{:02x}{:02x}", pair[0], pair[1])).collect();
            let text: String = row
                .iter()
                .map(|&octet| if octet.is_ascii_graphic() { octet.into() } else { '.' })
                .collect();
            format!("{prefix}{:04x}: {:39}  {text}\n", 16 * at, pairs.join(" "))
        };
        assert_reads(&payload.chunks(16).enumerate().map(line).collect::<String>());
    }
}

#[test]
fn a_gap_in_a_dump_is_named() {
    let outcome = run("decode --hex", b"0000  83 cc 00 03 22 22 22 22\n0020  4d 43 50 54\n");
    assert!(
        outcome.status == 2
            && outcome.err.contains("line 2 has the offset 0020, but 8 octets came before")
    );
}
