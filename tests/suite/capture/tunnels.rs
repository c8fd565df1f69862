//! Tunnels, other link types and compression. tshark confirms that each frame is what it claims.

use std::process::Command;

use super::layers::file;
use super::{assert_reads_as, read, scene};
use crate::support::bytes::*;
use crate::support::tshark::Tshark;
use crate::support::{framings, pcap};

#[test]
fn every_framing_reads_as_the_plain_capture() {
    let (scene, tshark) = (scene(), Tshark::new());
    for (at, (protocol, link_type, _)) in
        framings::all(&scene.packets[0].ip()).into_iter().enumerate()
    {
        let file =
            file(&scene, link_type, |packet| vec![framings::all(&packet.ip()).swap_remove(at).2]);
        assert_reads_as(&file, &scene, protocol);
        tshark.write("in.pcap", &file);
        let rows = tshark.fields(
            &["-c", "1", "-o", "esp.enable_null_encryption_decode_heuristic:TRUE"],
            &["frame.protocols"],
        );
        assert!(rows[0][0].contains(protocol), "{protocol}: {rows:?}");
    }
}

#[test]
fn floor_control_on_the_port_of_a_tunnel_is_no_tunnel() {
    for port in [2152, 3478, 4500, 4789, 6081, 37_008] {
        let mut scene = scene();
        let ends = scene
            .packets
            .iter_mut()
            .flat_map(|packet| [&mut packet.source, &mut packet.destination]);
        for end in ends.filter(|end| end.port() == 40_002) {
            end.set_port(port);
        }
        assert_eq!(read(&scene.pcap()).messages().count(), 12, "{port}");
    }
}

#[test]
fn compressed_files_may_have_several_members() {
    let (whole, folder) = (scene().pcap(), tempfile::tempdir().unwrap());
    for program in ["gzip", "zstd", "lz4"] {
        let pack = |part: &[u8]| {
            std::fs::write(folder.path().join("part"), part).unwrap();
            Command::new(program).arg("-c").arg(folder.path().join("part")).output().unwrap().stdout
        };
        let packed = [pack(&whole[..500]), pack(&whole[500..])].concat();
        assert_reads_as(&packed, &scene(), program);
        assert!(read(&packed[..packed.len() - 30]).cut_short().is_some(), "{program}");
    }
}

#[test]
fn the_modified_format_may_be_big_endian() {
    let mut file = pcap::header(pcap::ETHERNET, u32::to_be_bytes);
    file[2..4].copy_from_slice(&hex("cd34"));
    for packet in &scene().packets {
        let mut record = pcap::record(packet.time, &pcap::ethernet(&packet.ip()), u32::to_be_bytes);
        record.splice(16..16, [0; 8]);
        file.extend(record);
    }
    assert_reads_as(&file, &scene(), "modified");
}
