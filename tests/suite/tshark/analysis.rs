//! The analysis as Wireshark shows it.

use mcpt::tree::{FieldInfo, FieldType};

use crate::support::bytes::{POSITION_INFO, REQUEST, field};
use crate::support::pcap::{self, Packet};
use crate::support::programs::stored_captures;
use crate::support::scene::{A, B, C, D, Scene, uri};
use crate::support::tshark::{NO_FRAMES, Tshark};

const CANCEL_ONE: &[u8] = include_bytes!("../../../testdata/cancel-one.pcap");

#[test]
fn one_pass_two_passes_and_a_filter_agree() {
    let forward = [
        "response_in",
        "ack_in",
        "cancelled_in",
        "cancel.notification_in",
        "cancel.outcome",
        "cancel.outcome_code",
        "cancel.answer",
        "cancel.removed",
        "cancel.not_queued",
        "cancel.not_cancelled",
        "cancel.undecided",
        "queue.waiter",
        "part_of",
        "part_of.sender",
        "call",
        "participant",
        "participant.by_timing",
        "call.by_timing",
        "talker",
        "queue.length",
        "analysis",
        "hop.sender",
        "hop.receiver",
        "sip.bye_in",
        "media.first_in",
        "media.start_delay",
        "media.relay_delay",
    ];
    let backward = FieldInfo::all().iter().filter(|field| {
        field.is_computed()
            && !matches!(field.field_type(), FieldType::Finding(_))
            && !field.name().starts_with("mcpt.finding.")
            && !forward.contains(&&field.name()["mcpt.".len()..])
    });
    let names: Vec<_> = backward.map(FieldInfo::name).chain(["frame.number"]).collect();
    let tshark = Tshark::new();
    // That two legs are one user's shows only after their first messages.
    for capture in
        stored_captures().into_iter().filter(|path| !path.to_string_lossy().contains("both-sides"))
    {
        tshark.copy(&capture, "in.pcap");
        let mut two_passes = tshark.fields(&["-2"], &names);
        assert_eq!(tshark.fields(&[], &names), two_passes, "{capture:?}");
        let [at_once, in_the_end] =
            [&[][..], &["-2"]].map(|passes| tshark.fields(passes, &["mcpt.queue.length"]));
        for (first, last) in at_once.iter().flatten().zip(in_the_end.iter().flatten()) {
            assert!(first.is_empty() || first == last, "a length is taken back in {capture:?}");
        }
        two_passes.retain(|row| row.last().unwrap().parse::<u32>().unwrap() % 3 == 0);
        let every_third = format!(
            "frame.number in {{{}}}",
            (3..400).step_by(3).map(|frame| frame.to_string()).collect::<Vec<_>>().join(",")
        );
        assert_eq!(tshark.fields(&["-Y", &every_third], &names), two_passes, "{capture:?}");
    }
}

#[test]
fn preferences_reach_the_analysis() {
    let tshark = Tshark::reading(CANCEL_ONE);
    assert_eq!(tshark.matching(&["-2"], "_ws.expert"), NO_FRAMES);
    assert_eq!(tshark.matching(&["-o", "mcpt.t134:10"], "mcpt.cancel.late_result"), [12]);
    assert_eq!(tshark.matching(&["-o", "mcpt.max_access_time:30"], "mcpt.slow_access"), [2]);
    assert_eq!(
        tshark.matching(&["-o", "mcpt.analysis:FALSE"], "mcpt.call || mcpt.cancel.user"),
        [10]
    );
}

/// The words after `row` on its line.
fn cells<'a>(table: &'a str, row: &str) -> Vec<&'a str> {
    let rest = table.lines().find_map(|line| line.split_once(row));
    rest.unwrap_or_else(|| panic!("no {row} in {table}")).1.split_whitespace().collect()
}

#[test]
fn statistics() {
    let tshark = Tshark::new();
    let table = |capture: &str, name: &str| {
        tshark.copy(format!("testdata/{capture}.pcap").as_ref(), "in.pcap");
        tshark.run(&["-r", "in.pcap", "-2", "-q", "-z", name])
    };
    let counts = table("cancel-one", "mcpt,tree");
    let rows = ["Messages by type", "Floor Taken", "Cancel Request", "success"];
    assert_eq!(rows.map(|row| cells(&counts, row)[0]), ["23", "6", "1", "1"]);
    let counts = table("every-field", "mcpt,tree");
    assert_eq!(
        ["queue full", "pre-empted", "by the server"].map(|row| cells(&counts, row)[0]),
        ["1"; 3]
    );
    assert_eq!(cells(&table("cancel-faults", "mcpt,tree"), "no result")[0], "1");

    let times = table("cancel-one", "mcpt,srt");
    assert_eq!(cells(&times, "Floor Request")[..3], ["3", "0.020000", "0.040000"]);
    assert_eq!(cells(&times, "Cancel Request")[..2], ["1", "0.032000"]);
}

#[test]
fn expert_information_lists_the_findings() {
    let tshark = Tshark::reading(include_bytes!("../../../testdata/cancel-faults.pcap"));
    let list = tshark.run(&["-r", "in.pcap", "-2", "-q", "-z", "expert"]);
    assert!(list.contains("Warns (4)") && list.contains("Notes (1)"), "{list}");
    assert!(list.contains("No Cancel Result was captured within T134"), "{list}");
}

#[test]
fn under_a_read_filter_links_lead_to_the_right_frame_or_nowhere() {
    let names =
        ["mcpt.response_in", "mcpt.cancel.request_in", "mcpt.queued_request", "mcpt.participant"];
    let rows = Tshark::reading(CANCEL_ONE).fields(&["-2", "-R", "mcpt.cancel.purpose"], &names);
    let rows: Vec<_> = rows.iter().map(|row| row.join(",")).collect();
    assert_eq!(
        rows,
        [
            "3,,,sip:dispatch@fire.example",
            ",1,,sip:engine-2@fire.example",
            ",,,sip:dispatch@fire.example"
        ]
    );
}

#[test]
fn only_a_broken_procedure_is_painted_red() {
    let rules = std::fs::read_to_string("plugin/profile/colorfilters").unwrap();
    let red = rules.lines().find_map(|line| line.split('@').nth(2)).unwrap();
    let painted = |capture: &[u8]| Tshark::reading(capture).matching(&["-2"], red);
    assert_eq!(painted(include_bytes!("../../../testdata/server-fault.pcap")), [103]);
    assert_eq!(painted(include_bytes!("../../../testdata/damaged.pcap")), [0; 0]);
}

#[test]
fn the_command_prints_addresses_and_times_as_tshark_does() {
    let names = [
        "frame.time_relative",
        "ip.src",
        "ip.dst",
        "ip.addr",
        "ipv6.src",
        "ipv6.dst",
        "ipv6.addr",
        "udp.srcport",
        "udp.dstport",
        "udp.port",
    ];
    let mut s = Scene::busy();
    let payload = s.packets[0].payload.clone();
    s.send(("[2001:db8::1]:4000".parse().unwrap(), "[2001:db8::9]:5000".parse().unwrap()), payload);
    s.packets[0].time = s.packets[2].time;
    let tshark = Tshark::reading(&s.pcap());
    let mut command = crate::support::programs::mcpt(["decode"]);
    command.args(names.iter().flat_map(|name| ["-e", name])).arg(tshark.path("in.pcap"));
    let expected: Vec<_> =
        tshark.fields(&["-Y", "mcpt"], &names).iter().map(|row| row.join("\t")).collect();
    assert_eq!(
        crate::support::programs::stdout_of(&mut command).lines().collect::<Vec<_>>(),
        expected
    );
}

#[test]
fn under_a_read_filter_a_finding_says_whose_frames_it_cites() {
    let tshark = Tshark::reading(include_bytes!("../../../testdata/cancel-faults.pcap"));
    let rows = tshark.fields(
        &["-2", "-R", "frame.len > 60", "-Y", "mcpt.cancel.granted_after"],
        &["_ws.expert.message"],
    );
    assert!(rows[0][0].ends_with("(frames as numbered without the read filter)"), "{rows:?}");
}

#[test]
fn a_cancellation_can_be_read_from_either_frame() {
    let mut s = Scene::busy();
    let request = s.cancel(D, &[B, "nobody"]);
    s.notify(B, Some(D));
    let result = s.result(D, 0, &["nobody"]);
    let names =
        ["mcpt.cancel.removed", "mcpt.cancel.not_queued", "mcpt.cancel.answer", "_ws.col.Info"];
    let tshark = Tshark::reading(&s.pcap());
    let [one_pass, two_passes] = [&[][..], &["-2"]].map(|passes| tshark.fields(passes, &names));
    let info = format!("Cancel Result: success, removed engine-2, listing {}", uri("nobody"));
    assert_eq!(one_pass[result as usize - 1], [uri(B), uri("nobody"), String::new(), info]);
    assert_eq!(two_passes[request as usize - 1][..3], [uri(B), uri("nobody"), "0".to_owned()]);
}

#[test]
fn the_waiters_stand_in_the_order_of_the_queue() {
    let mut s = Scene::busy();
    s.up(D, REQUEST, &[field(0, [9, 0]), field(6, uri(D))]);
    let jumped = s.down(D, POSITION_INFO, &[field(3, [1, 9])]);
    s.position(C, 3);
    let told = s.position(B, 2);
    s.release(A);
    let served = s.grant(D, &[A, B, C]);
    s.release(D);
    s.grant(B, &[A, C, D]);
    let rows = Tshark::reading(&s.pcap()).fields(&["-2"], &["mcpt.queue.waiter"]);
    // The last has no name.
    let all = format!("{},{},", uri(D), uri(B));
    let shown = [jumped, told, served].map(|frame| rows[frame as usize - 1][0].clone());
    assert_eq!(shown, [all.clone(), all, format!("{},", uri(B))]);
}

#[test]
fn each_packet_of_joined_gtp_u_has_its_own_user_and_its_place_in_info() {
    let mut s = Scene::busy();
    s.cancel(D, &[B, C]);
    s.notify(B, Some(D));
    s.notify(C, Some(D));
    s.result(D, 0, &[]);
    for packet in &mut s.packets {
        for port in 50_001..50_005 {
            packet.move_port(port, 50_000);
        }
    }
    let tunnelled = |packet: &Packet| {
        [&[0x30, 0xff][..], &pcap::be16(packet.ip().len()), &[0, 0, 0, 1], &packet.ip()].concat()
    };
    let notifications: Vec<_> = s.packets.drain(10..12).collect();
    let joined = Packet {
        source: "198.51.100.1:2152".parse().unwrap(),
        destination: "198.51.100.2:41000".parse().unwrap(),
        payload: notifications.iter().flat_map(tunnelled).collect(),
        time: notifications[0].time,
    };
    s.packets.insert(10, joined);
    let rows = Tshark::reading(&s.pcap()).fields(&["-2"], &["mcpt.queued_request", "_ws.col.Info"]);
    let info = format!("Cancel Notification: requested by {}", uri(D));
    assert_eq!(rows[10], ["6,8".to_owned(), format!("{info}; {info}")]);
}
