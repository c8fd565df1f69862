//! Links, IP versions, tunnels and fragments. tshark confirms that each file is what it claims.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use super::{assert_reads_as, read, scene};
use crate::support::bytes::*;
use crate::support::pcap::{self, ETHERNET, Packet, RAW_IP, be16};
use crate::support::scene::Scene;
use crate::support::tshark::Tshark;

pub(super) fn file(scene: &Scene, link_type: u32, frames: impl Fn(&Packet) -> Vec<Bytes>) -> Bytes {
    let records = scene.packets.iter().flat_map(|packet| {
        frames(packet)
            .into_iter()
            .flat_map(|frame| pcap::record(packet.time, &frame, u32::to_le_bytes))
    });
    [pcap::header(link_type, u32::to_le_bytes), records.collect()].concat()
}

fn over_ipv6() -> Scene {
    let mut scene = scene();
    for end in
        scene.packets.iter_mut().flat_map(|packet| [&mut packet.source, &mut packet.destination])
    {
        *end = format!("[2001:db8::{}]:{}", end.ip(), end.port()).parse().unwrap();
    }
    scene
}

#[track_caller]
fn assert_tshark_finds_the_request(file: &[u8], frame: u32) {
    let filter = "mcpt.cancel.user && mcpt.cancel.notification_in";
    assert_eq!(Tshark::reading(file).matching(&["-2"], filter), [frame]);
}

#[test]
fn link_types() {
    let macs = "020000000001 020000000002";
    for (scene, ether_type, family, raw) in
        [(scene(), "0800", "02", 228), (over_ipv6(), "86dd", "18", 229)]
    {
        for (link_type, header) in [
            (ETHERNET, format!("{macs} 8100 0007 {ether_type}")),
            (ETHERNET, format!("{macs} 88a8 0007 8100 0009 {ether_type}")),
            (113, format!("0000 0001 0006 0200000000010000 {ether_type}")),
            (276, format!("{ether_type} 0000 00000002 0001 00 06 0200000000010000")),
            (0, format!("{family}000000")),
            (108, format!("000000{family}")),
            (RAW_IP, String::new()),
            (raw, String::new()),
        ] {
            // Ethernet pads short frames, and some captures keep the check sequence.
            let trailer = if link_type == ETHERNET { vec![0; 6] } else { Vec::new() };
            let file = file(&scene, link_type, |packet| {
                vec![[hex(&header), packet.ip(), trailer.clone()].concat()]
            });
            assert_reads_as(&file, &scene, &format!("{link_type} {header}"));
            assert_tshark_finds_the_request(&file, 10);
        }
    }
}

#[test]
fn gtp_u_with_and_without_extension_headers() {
    let node = |host| SocketAddr::from(([198, 51, 100, host], 2152));
    for (flags, optional) in
        [(0x30, ""), (0x32, "0007 00 00"), (0x34, "0000 00 85  01 0009 40  01 1388 00")]
    {
        for scene in [scene(), over_ipv6()] {
            let file = file(&scene, RAW_IP, |packet| {
                let rest = [hex(optional), packet.ip()].concat();
                let payload = [&[flags, 255][..], &be16(rest.len()), &[0, 0, 0, 9], &rest].concat();
                vec![
                    Packet { time: packet.time, source: node(1), destination: node(2), payload }
                        .ip(),
                ]
            });
            assert_reads_as(&file, &scene, optional);
            assert_tshark_finds_the_request(&file, 10);
        }
    }
}

pub(super) fn fragment(packet: &Packet, offset: usize, part: &[u8], more: bool) -> Bytes {
    let id = be16(packet.time.as_millis() as usize);
    if packet.source.is_ipv4() {
        let [high, low] = be16(usize::from(more) << 13 | (offset / 8));
        return pcap::ip(packet.hosts(), 17, [id[0], id[1], high, low], part);
    }
    let header = [[17, 0], be16(offset | usize::from(more)), [0, 0], id];
    pcap::ip(packet.hosts(), 44, [0; 4], &[header.as_flattened(), part].concat())
}

#[test]
fn fragments_in_either_order() {
    for (scene, reversed) in
        [(scene(), false), (scene(), true), (over_ipv6(), false), (over_ipv6(), true)]
    {
        let file = file(&scene, RAW_IP, |packet| {
            let udp = packet.udp();
            let mut parts = vec![
                fragment(packet, 0, &udp[..16], true),
                fragment(packet, 16, &udp[16..], false),
            ];
            parts.rotate_left(reversed.into());
            parts
        });
        let trace = read(&file);
        let found = trace.messages().map(|entry| (entry.envelope.frame, entry.message.as_bytes()));
        assert!(found.eq((2..).step_by(2).zip(scene.packets.iter().map(|sent| &sent.payload[..]))));
        assert_eq!(trace.cancellations().next().unwrap().answer.unwrap().frame, 24);
        assert_tshark_finds_the_request(&file, 20);
    }
}

#[test]
fn the_copy_in_an_icmp_error_is_no_new_message() {
    let file = file(&scene(), RAW_IP, |packet| {
        let hosts = (IpAddr::from(Ipv4Addr::new(198, 51, 100, 1)), packet.source.ip());
        vec![
            packet.ip(),
            pcap::ip(hosts, 1, [0; 4], &[hex("0303 0000 00000000"), packet.ip()].concat()),
        ]
    });
    let trace = read(&file);
    assert_eq!(
        (trace.frames().len(), trace.messages().count(), trace.problems()),
        (24, 12, vec![])
    );
    assert_tshark_finds_the_request(&file, 19);
}
