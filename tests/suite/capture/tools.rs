//! Captures as tools really write them.

use std::fs;

use mcpt::Trace;
use mcpt::analysis::{FindingKind, Hindrance};
use mcpt::trace::Options;

use super::layers::file;
use crate::analysis::problems;
use crate::command::run;
use crate::support::bytes::*;
use crate::support::framings::in_udp;
use crate::support::ims::is_sip;
use crate::support::pcap::{self, ETHERNET, RAW_IP};
use crate::support::scene::*;
use crate::support::sip::Dialog;
use crate::support::tshark::Tshark;

/// Its cancel request, in frame 10, gets no result.
fn faulty() -> Scene {
    let mut s = Scene::busy();
    s.cancel(D, &[B]);
    s.run_on(9000);
    s
}

fn read(file: &[u8]) -> Trace {
    Trace::read(file, Options::new()).unwrap()
}

#[test]
fn a_frame_that_is_shorter_than_its_ip_packet_was_cut_by_the_tool() {
    let file =
        file(&Scene::busy(), RAW_IP, |packet| vec![packet.ip().into_iter().take(66).collect()]);
    let trace = read(&file);
    assert_eq!(problems(&trace), []);
    assert!(
        trace
            .summary()
            .not_judged
            .iter()
            .any(|count| (count.cause, count.count) == (Hindrance::Cut, 3))
    );
    let tshark = Tshark::new();
    tshark.write("in.pcap", &file);
    assert_eq!(
        [tshark.matching(&[], "mcpt").len(), tshark.matching(&[], "mcpt.malformed").len()],
        [9, 0]
    );
}

#[test]
fn a_modem_log_has_whole_ip_packets_in_udp() {
    let file = file(&faulty(), ETHERNET, |packet| vec![in_udp(47_290, &[&packet.ip()])]);
    assert_eq!(problems(&read(&file)), [(10, "cancel.no_result")]);
}

#[test]
fn copies_under_a_drivers_header_hide_nothing() {
    let file = file(&faulty(), ETHERNET, |packet| {
        let copy = [&[2; 12][..], &hex("88b5 0101 0000"), &packet.ip()].concat();
        let frame = pcap::ethernet(&packet.ip());
        if packet.source.port() == 40_002 { vec![frame, copy] } else { vec![copy, frame] }
    });
    assert_eq!(problems(&read(&file)), [(19, "cancel.no_result")]);
}

#[test]
fn sip_under_ipsec_is_mentioned_by_command_and_plugin() {
    let mut s = Scene::default();
    s.call(Dialog::of_client(A, "north", "prearranged"), "north", &[B]);
    s.talk(A, &[B]);
    for is_in_udp in [false, true] {
        let file = file(&s, RAW_IP, |packet| {
            let mut sealed = packet.clone();
            sealed.payload = [hex("00004001 00000001"), vec![0xa7; 400]].concat();
            sealed.source.set_port(4500);
            vec![match (is_sip(packet), is_in_udp) {
                (false, _) => packet.ip(),
                (true, true) => sealed.ip(),
                (true, false) => pcap::ip(packet.hosts(), 50, [0; 4], &sealed.payload),
            }]
        });
        let notes: Vec<_> = read(&file).findings().map(|found| (found.frame, found.kind)).collect();
        assert_eq!(notes, [(7, FindingKind::SipUnread)]);
        let tshark = Tshark::new();
        tshark.write("in.pcap", &file);
        assert_eq!(tshark.matching(&[], "mcpt.sip.unread").len(), 1);
    }
}

#[test]
fn big_endian_nflog_is_saved_so_that_wireshark_reads_it() {
    let mut file = pcap::header(239, u32::to_be_bytes);
    for packet in &Scene::busy().packets {
        let ip = packet.ip();
        let frame =
            [&hex("02000001 0005 000a 00000000")[..], &pcap::be16(4 + ip.len()), &[0, 9], &ip]
                .concat();
        file.extend(pcap::record(packet.time, &frame, u32::to_be_bytes));
    }
    let tshark = Tshark::new();
    tshark.write("big", &file);
    let [from, to] = ["big", "in.pcap"].map(|name| tshark.path(name).display().to_string());
    assert_eq!(run(&format!("extract {from} --call 1 -o {to}"), b"").status, 0);
    assert_eq!(tshark.matching(&[], "mcpt").len(), 9);
}

#[test]
fn a_saved_call_that_editcap_has_copied_has_no_clock_step() {
    let tools = Tshark::without_plugin();
    tools.write("in", &faulty().pcap());
    let [from, to] = ["in", "saved"].map(|name| tools.path(name).display().to_string());
    assert_eq!(run(&format!("extract {from} --call 1 -o {to}"), b"").status, 0);
    tools.tool("editcap", &["saved", "copy"]);
    let trace = Trace::open(tools.path("copy")).unwrap();
    assert!(trace.findings().all(|found| found.kind != FindingKind::ClockStep));
}

#[test]
fn empty_files_and_a_second_ring_are_no_gap() {
    let mut s = faulty();
    s.wait(30_000).position(C, 1);
    let (early, late) = s.packets.split_at(10);
    let (up, down): (Vec<_>, Vec<_>) =
        early.iter().cloned().partition(|it| it.source.port() == 40_002);
    let check = |files: &[(&str, &[pcap::Packet])]| {
        let folder = tempfile::tempdir().unwrap();
        let mut line = "check --join".to_owned();
        for (name, packets) in files {
            let path = folder.path().join(format!("{name}_20260101000000.pcap"));
            fs::write(&path, pcap::file(*packets)).unwrap();
            line += &format!(" {}", path.display());
        }
        let outcome = run(&line, b"");
        (outcome.out.contains("no_result"), outcome.err.contains("missing"))
    };
    assert_eq!(check(&[("r_00001", early), ("r_00002", &[]), ("r_00003", late)]), (true, false));
    assert_eq!(check(&[("r_00001", early), ("r_00002", &[]), ("r_00004", late)]), (false, true));
    assert_eq!(
        check(&[("a_00041", &down[..]), ("b_00007", &up[..]), ("a_00042", late)]),
        (true, false)
    );
    assert_eq!(
        check(&[("a_00041", &down[..]), ("b_00007", &up[..]), ("a_00043", late)]),
        (false, true)
    );
}
