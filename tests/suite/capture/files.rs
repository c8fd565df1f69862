//! File formats, made by Wireshark's tools where they can.

use std::fs;

use super::{assert_reads_as, scene};
use crate::support::bytes::*;
use crate::support::pcap::{self, ETHERNET, Packet, RAW_IP};
use crate::support::tshark::Tshark;

#[test]
fn the_formats_of_editcap_and_gzip() {
    let (scene, tools) = (scene(), Tshark::without_plugin());
    tools.write("in", &scene.pcap());
    for format in ["pcap", "nsecpcap", "modpcap", "pcapng"] {
        tools.tool("editcap", &["-F", format, "-a", "2:a comment", "in", format]);
        tools.tool("gzip", &["-k", format]);
        for name in [format, &format!("{format}.gz")] {
            assert_reads_as(&fs::read(tools.path(name)).unwrap(), &scene, name);
        }
    }
}

#[test]
fn pcapng_with_several_interfaces_resolutions_and_sections() {
    let (scene, tools) = (scene(), Tshark::without_plugin());
    let (first, second) = scene.packets.split_at(5);
    let raw = second.iter().map(|packet| pcap::record(packet.time, &packet.ip(), u32::to_le_bytes));
    tools.write("first", &pcap::file(first));
    tools.write(
        "second",
        &[pcap::header(RAW_IP, u32::to_le_bytes), raw.flatten().collect()].concat(),
    );
    tools.tool("editcap", &["-F", "nsecpcap", "second", "nanoseconds"]);
    tools.tool("mergecap", &["-F", "pcapng", "-w", "merged", "nanoseconds", "first"]);
    assert_reads_as(&fs::read(tools.path("merged")).unwrap(), &scene, "interfaces");

    let sections = ["first", "nanoseconds"].map(|name| {
        tools.tool("editcap", &["-F", "pcapng", name, "section"]);
        fs::read(tools.path("section")).unwrap()
    });
    assert_reads_as(&sections.concat(), &scene, "sections");
}

#[test]
fn big_endian_files() {
    let scene = scene();
    let frame = |packet: &Packet| pcap::ethernet(&packet.ip());
    let records = scene
        .packets
        .iter()
        .flat_map(|packet| pcap::record(packet.time, &frame(packet), u32::to_be_bytes));
    assert_reads_as(
        &[pcap::header(ETHERNET, u32::to_be_bytes), records.collect()].concat(),
        &scene,
        "pcap",
    );

    let block = |kind: u32, body: Bytes| {
        let size = (12 + body.len().next_multiple_of(4) as u32).to_be_bytes();
        [&kind.to_be_bytes()[..], &size, &padded(body), &size].concat()
    };
    let mut file = block(0x0a0d_0d0a, hex("1a2b3c4d 00010000 ffffffffffffffff"));
    // Ethernet, in milliseconds since 2026.
    file.extend(block(
        1,
        hex("00010000 00040000 00090001 03000000 000e0008 000000006955b900 00000000"),
    ));
    for packet in &scene.packets {
        let size = frame(packet).len() as u32;
        let head = [0, 0, packet.time.as_millis() as u32, size, size].map(u32::to_be_bytes);
        file.extend(block(6, [head.as_flattened(), &frame(packet)].concat()));
    }
    assert_reads_as(&file, &scene, "pcapng");
}
