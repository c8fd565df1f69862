//! The plugin gets all floor control, and nothing else.

use std::net::SocketAddr;

use crate::support::bytes::*;
use crate::support::pcap;
use crate::support::scene::*;
use crate::support::tshark::{NO_FRAMES, Tshark};

fn ends(source: u16, destination: u16) -> (SocketAddr, SocketAddr) {
    (([10, 0, 0, 1], source).into(), ([192, 0, 2, 9], destination).into())
}

fn rtp(sequence: usize) -> Bytes {
    [&hex("8063")[..], &pcap::be16(sequence), &hex("00000140 00000007 f07c")].concat()
}

fn dns_query() -> Bytes {
    [&hex("80cc 0100 0001 0000 0000 0000")[..], b"\x04fire\x07example\0\0\x01\0\x01"].concat()
}

/// SDP sets up RTP from port 40000 to 50000, and so RTCP one above.
fn after_sdp() -> Scene {
    let mut s = Scene::default();
    let (client, server) = ends(5060, 5060);
    s.send(
        (client, server),
        sip_with_sdp("INVITE sip:group@fire.example SIP/2.0", "10.0.0.1", 40_000),
    );
    s.send((server, client), sip_with_sdp("SIP/2.0 200 OK", "192.0.2.9", 50_000));
    s
}

/// Each flow carries floor control and something else, and either may come first.
fn shared_flows(other_first: bool) -> (Scene, Vec<&'static str>) {
    let mut s = after_sdp();
    let mut expected = vec!["sip:sdp", "sip:sdp"];
    let v6 = ("[2001:db8::1]:7000".parse().unwrap(), "[2001:db8::9]:7002".parse().unwrap());
    for (ends, other, protocol) in [
        (ends(7000, 7002), receiver_report(), "rtcp"),
        (ends(7004, 7006), named_message("ELSE", 0, 1, &[]), "rtcp"),
        (v6, receiver_report(), "rtcp"),
        (ends(40_000, 50_000), rtp(1), "rtp"),
        (ends(40_001, 50_001), receiver_report(), "rtcp"),
        (ends(40_002, 50_002), receiver_report(), "rtcp"),
        (ends(7008, 53), dns_query(), "dns"),
    ] {
        if other_first {
            s.send(ends, other.clone());
            expected.push(protocol);
        }
        s.send(ends, message(REQUEST, &[]));
        s.send((ends.1, ends.0), message(DENY, &[number(2, 1)]));
        s.send(ends, other);
        s.send(ends, [receiver_report(), message(RELEASE, &[])].concat());
        expected.extend(["mcpt", "mcpt", protocol, "mcpt:rtcp"]);
    }
    (s, expected)
}

#[test]
fn floor_control_is_taken_on_any_flow_and_gives_it_back() {
    let mut settings = vec![&[][..], &["-2"]];
    // From 4.4 on, conversations can be kept apart by interface, MAC address and VLAN.
    if Tshark::without_plugin().run(&["-G", "defaultprefs"]).contains("deinterlacing_key") {
        settings.push(&["-o", "protocols.conversation_deinterlacing_key:VMI"]);
    }
    for (scene, expected) in [true, false].map(shared_flows) {
        let tshark = Tshark::reading(&scene.pcap());
        for options in &settings {
            let rows = tshark.fields(options, &["frame.protocols"]);
            let found = rows.iter().map(|row| {
                let above_udp = row[0].split_once(":udp:").map_or("", |(_, above)| above);
                above_udp.trim_end_matches(":amr_wb").trim_end_matches(":amr")
            });
            assert_eq!(found.collect::<Vec<_>>(), expected, "{options:?}");
        }
    }
}

#[test]
fn other_traffic_reads_the_same_with_and_without_the_plugin() {
    let mut s = after_sdp();
    for round in 0..3 {
        s.send(ends(40_000, 50_000), rtp(round));
        s.send(ends(40_001, 50_001), receiver_report());
        s.send(ends(40_001, 50_001), named_message("PoC1", 0, 1, &[]));
        s.send(ends(7008, 53), dns_query());
        s.send(ends(7000, 7002), [named_message("ELSE", 0, 1, &[]), vec![0x9c; 20]].concat());
        s.send(ends(7000, 7002), Vec::new());
        s.send(ends(40_002, 50_002), message(REQUEST, &[]));
    }
    let (with, without) = (Tshark::reading(&s.pcap()), Tshark::without_plugin());
    without.write("in.pcap", &s.pcap());
    for pass in [&[][..], &["-2"]] {
        let arguments = [&["-r", "in.pcap", "-V", "-Y", "udp.port != 50002"], pass].concat();
        let before = without.run(&arguments);
        for protocol in [
            "Session Description",
            "Real-Time Transport",
            "Real-time Transport Control",
            "Domain Name",
        ] {
            assert!(before.contains(protocol), "{protocol}");
        }
        let after = with.run(&arguments);
        let is_ours = |line: &str| {
            line.starts_with("[Part of MCPTT call: ") || line.starts_with("    [Sent by: ")
        };
        assert!(after.lines().filter(|line| !is_ours(line)).eq(before.lines()), "{after}");
    }
}

#[test]
fn the_look_ahead_can_be_replaced_by_a_port_or_switched_off() {
    let mut s = Scene::default();
    s.request(A);
    let tshark = Tshark::reading(&s.pcap());
    let top = |options: &[&str]| tshark.fields(options, &["_ws.col.Protocol"]).concat();
    let off = ["-o", "mcpt.look_ahead:FALSE"];
    assert_eq!(top(&[]), ["MCPT"]);
    assert_eq!(top(&off), ["RTCP"]);
    assert_eq!(top(&["--disable-protocol", "mcpt"]), ["RTCP"]);
    assert_eq!(top(&[off, ["-o", "mcpt.udp.port:50001"]].concat()), ["MCPT"]);
    assert_eq!(top(&[off, ["-d", "udp.port==50001,mcpt"]].concat()), ["MCPT"]);
}

#[test]
fn a_snapshot_length_is_marked_in_the_usual_way() {
    let tshark = Tshark::new();
    tshark.copy("testdata/cancel-one.pcap".as_ref(), "whole.pcap");
    tshark.tool("editcap", &["-s", "100", "whole.pcap", "in.pcap"]);
    assert_eq!(tshark.matching(&[], "_ws.short && mcpt.cancel.requester"), [10]);
    assert_eq!(
        tshark.matching(&["-2"], "_ws.malformed || _ws.expert.severity >= \"Warning\""),
        NO_FRAMES
    );
}

fn one_frame(link_type: u32, frame: &[u8]) -> Tshark {
    let record = pcap::record(Default::default(), frame, u32::to_le_bytes);
    Tshark::reading(&[pcap::header(link_type, u32::to_le_bytes), record].concat())
}

#[test]
fn the_start_of_a_datagram_in_an_icmp_error_or_a_fragment_is_not_malformed() {
    let packet = Scene::busy().packets.swap_remove(2);
    let quoted = pcap::ip(
        packet.hosts(),
        1,
        [0; 4],
        &[&hex("0303 0000 00000000"), &packet.ip()[..56]].concat(),
    );
    let fragment = pcap::ip(packet.hosts(), 17, [0, 1, 0x20, 0], &packet.udp()[..32]);
    for frame in [quoted, fragment] {
        let tshark = one_frame(pcap::RAW_IP, &frame);
        assert_eq!(tshark.matching(&["-o", "ip.defragment:FALSE"], "mcpt && !mcpt.malformed"), [1]);
    }
}

#[test]
fn a_declared_port_wins_over_sdp() {
    let mut s = after_sdp();
    s.send(
        ends(40_001, 50_001),
        [&hex("80cc0002 00000007")[..], &[0x9c; 20], &hex("80000001")].concat(),
    );
    let tshark = Tshark::reading(&s.pcap());
    assert_eq!(tshark.matching(&[], "mcpt"), NO_FRAMES);
    assert_eq!(tshark.matching(&["-d", "udp.port==50001,mcpt"], "mcpt"), [3]);
    assert_eq!(
        tshark.matching(&["-o", "mcpt.udp.port:50001", "-o", "mcpt.look_ahead:FALSE"], "mcpt"),
        [3]
    );
}

#[test]
fn two_datagrams_of_one_flow_in_a_frame_survive_the_second_pass() {
    let mut s = Scene::default();
    s.request(A);
    s.send_up(A, receiver_report());
    let subframes = s.packets.iter().flat_map(|packet| {
        let body = [hex("aaaa03 000000 0800"), packet.ip()].concat();
        padded([&[2; 12][..], &pcap::be16(body.len()), &body].concat())
    });
    let frame =
        [&hex("8801 0000")[..], &[2; 18], &hex("0000 8000"), &subframes.collect::<Vec<_>>()]
            .concat();
    assert_eq!(one_frame(105, &frame).matching(&["-2"], "mcpt.priority && rtcp.pt == 201"), [1]);
}

#[test]
fn exported_pdus_and_turn_channel_data_are_taken() {
    let tools = Tshark::without_plugin();
    tools.write("in.pcap", &Scene::busy().pcap());
    tools.run(&["-r", "in.pcap", "-U", "OSI layer 4", "-w", "out"]);
    let exported = Tshark::reading(&std::fs::read(tools.path("out")).unwrap());
    assert_eq!(exported.matching(&["-2"], "mcpt.response_in && !_ws.malformed"), [1, 6, 8]);

    let (mut s, request) = (Scene::default(), message(REQUEST, &[]));
    s.send(ends(7000, 3478), [&hex("4000")[..], &pcap::be16(request.len()), &request].concat());
    assert_eq!(
        (Tshark::reading(&s.pcap()).matching(&[], "mcpt"), s.trace().messages().count()),
        (vec![1], 1)
    );
}

#[test]
fn dissection_goes_on_after_an_exception_in_another_dissector() {
    for case in crate::support::throwing::all() {
        let tshark = Tshark::reading(&case.capture);
        for (filter, frames) in case.matches {
            assert_eq!(tshark.matching(&[], filter), frames, "{filter}");
        }
    }
}
