//! Nothing is skipped in silence, and what was skipped is held against nobody.

use std::fs;

use mcpt::Trace;
use mcpt::trace::{Error, Options, Reader};

use super::layers::{file, fragment};
use super::{read, scene};
use crate::support::bytes::*;
use crate::support::pcap::{self, ETHERNET, RAW_IP};
use crate::support::tshark::Tshark;
use crate::support::{framings, scene::Scene};

fn hidden(file: &[u8]) -> (u64, u32, String) {
    let (frames, errors): (Vec<_>, Vec<_>) =
        Reader::new(file, Options::new()).unwrap().partition(Result::is_ok);
    assert_eq!(frames.iter().flatten().flat_map(|frame| frame.findings()).collect::<Vec<_>>(), []);
    let [Err(Error::Hidden { frames, first, layer, .. })] = &errors[..] else {
        panic!("{errors:?}")
    };
    (*frames, *first, layer.clone())
}

fn running_on() -> Scene {
    let mut scene = scene();
    scene.run_on(9000);
    scene
}

#[test]
fn answers_in_an_unknown_layer_are_counted_and_not_missed() {
    type Wrap = fn(&[u8]) -> Bytes;
    let nested: Wrap = |ip| {
        (0..12).fold(pcap::ethernet(ip), |frame, _| {
            framings::in_udp(4789, &[&hex("08000000 00000700"), &frame])
        })
    };
    let unknown: [(Wrap, &str); 3] = [
        (|ip| [&[2; 12][..], &hex("88b5 01"), ip].concat(), "EtherType 0x88b5"),
        (|ip| framings::in_udp(9060, &[b"HEP3", ip]), "the payload of UDP port 9060"),
        (nested, "the limit on nesting"),
    ];
    for (wrap, layer) in unknown {
        let file = file(&running_on(), ETHERNET, |packet| {
            vec![if packet.source.port() == 40_002 {
                pcap::ethernet(&packet.ip())
            } else {
                wrap(&packet.ip())
            }]
        });
        assert_eq!(hidden(&file), (8, 2, layer.to_owned()));
    }
}

#[test]
fn fragments_that_a_port_filter_dropped_are_counted() {
    let file = file(&running_on(), RAW_IP, |packet| {
        vec![if packet.payload[0] == 0x81 {
            fragment(packet, 0, &packet.udp()[..24], true)
        } else {
            packet.ip()
        }]
    });
    assert_eq!(hidden(&file), (1, 2, "an IP fragment whose packet was never completed".to_owned()));
}

#[test]
fn cut_frames_are_mentioned_and_a_cut_list_is_cut() {
    let tools = Tshark::without_plugin();
    tools.write("in", &scene().pcap());
    tools.tool("editcap", &["-s", "96", "in", "out"]);
    let trace = Trace::open(tools.path("out")).unwrap();
    assert_eq!(trace.notices(), ["frames cut by the snapshot length: 4"]);
    let mut tree = mcpt::tree::Tree::new();
    tree.fill(&trace.frames()[9]);
    assert!(
        tree.summary().ends_with(": cut") && tree.to_string().contains("Queued Users: cut"),
        "{tree}"
    );
}

#[test]
fn blocks_and_interfaces_that_are_not_needed_fail_nothing() {
    let tools = Tshark::new();
    tools.write("whole", &scene().pcap());
    tools.tool("editcap", &["-F", "pcapng", "-r", "whole", "first", "1"]);
    let first = fs::read(tools.path("first")).unwrap();
    let block = |kind: u32, body: &str| {
        let size = (12 + hex(body).len() as u32).to_le_bytes();
        [&kind.to_le_bytes()[..], &size, &hex(body), &size].concat()
    };
    let others = [
        block(1, "9300 0000 00000000"),
        block(6, "01000000 00000000 00000000 04000000 04000000 01020304"),
        block(4, "0100 0800 0a000001 61626300"),
        block(0x8000_0077, "4d000000"),
        block(0xbad, "d97e0000 01020304"),
    ];
    let file = [first.clone(), others.concat(), first].concat();
    tools.write("in.pcap", &file);
    let numbers: Vec<_> = read(&file).frames().iter().map(|frame| frame.envelope().frame).collect();
    assert_eq!((numbers.len(), &numbers), (2, &tools.matching(&[], "mcpt")));
}

#[test]
fn any_packet_shows_that_the_capture_ran_on() {
    let mut scene = scene();
    scene.packets.truncate(10);
    let arp = [&[2; 12][..], &hex("0806 0001 0800 0604 0001"), &[0; 20]].concat();
    let file = [scene.pcap(), pcap::record(scene.now * 2, &arp, u32::to_le_bytes)].concat();
    assert_eq!(crate::analysis::problems(&read(&file)), [(10, "cancel.no_result")]);
    assert_eq!(Tshark::reading(&file).matching(&["-2"], "mcpt.cancel.no_result"), [10]);
}

#[test]
fn ring_files_join_in_the_order_of_their_times() {
    let (scene, folder) = (scene(), tempfile::tempdir().unwrap());
    let paths = ["b", "c", "a"].map(|name| folder.path().join(name));
    for (path, part) in paths.iter().zip(scene.packets.chunks(5)) {
        fs::write(path, pcap::file(part)).unwrap();
    }
    let trace = Trace::join([&paths[2], &paths[0], &paths[1]], Options::new()).unwrap();
    assert!(trace.messages().map(|entry| format!("{entry:?}")).eq(super::story(&scene.pcap())));
    let missing = Trace::join([&paths[0], &folder.path().join("gone")], Options::new());
    assert!(missing.unwrap_err().to_string().contains("gone: No such file"));
}
