//! Two captures of one call.

use std::fs;
use std::net::IpAddr;
use std::time::Duration;

use mcpt::Trace;
use mcpt::analysis::{FindingKind, Outcome, Timer, Timers};
use mcpt::compare::{Capture, Comparison, Error, Fate, Status};
use mcpt::trace::Options;

use super::run;
use crate::analysis::sip::whole_call;
use crate::support::bytes::*;
use crate::support::pcap::{self, Packet};
use crate::support::scene::*;
use crate::support::sip::Dialog;
use crate::support::tshark::Tshark;

const ONE_WAY: Duration = Duration::from_millis(25);
const STORED: &str = "compare testdata/compare-server.pcap testdata/compare-phone.pcap";

pub(crate) fn compared(a: &[u8], b: &[u8]) -> Result<Comparison, Error> {
    compared_with(a, b, &Options::new())
}

fn compared_with(a: &[u8], b: &[u8], options: &Options) -> Result<Comparison, Error> {
    let files = [a, b].map(|capture| {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, capture).unwrap();
        file
    });
    Comparison::of(&files[0], &files[1], options)
}

/// What B's phone captures of the server's scene, on a clock that is `ahead`.
fn at_phone(server: &Scene, lacks: &[u32], ahead: Duration) -> Scene {
    let phone = IpAddr::from([10, 0, 0, 2]);
    let mut scene = Scene::default();
    for (_, packet) in (1..).zip(&server.packets).filter(|(frame, _)| !lacks.contains(frame)) {
        if packet.destination.ip() == phone {
            scene.packets.push(Packet { time: packet.time + ahead + ONE_WAY, ..packet.clone() });
        } else if packet.source.ip() == phone {
            scene.packets.push(Packet { time: packet.time + ahead - ONE_WAY, ..packet.clone() });
        }
    }
    scene.packets.sort_by_key(|packet| packet.time);
    scene
}

/// B's request is cancelled by a notification that asks for an ack. Returns that frame.
fn cancellation(is_acked: bool) -> (Scene, u32) {
    let mut s = Scene::default();
    s.ends(A);
    s.ends(B);
    let dialogs = s.call(Dialog::of_client(A, "fireground", "prearranged"), "fireground", &[B, D]);
    s.wait(500).talk(A, &[B, D]);
    s.speak(A, &[B, D], 1000, 100);
    s.queue(B, 1);
    s.wait(1000).cancel(D, &[B]);
    let notified = s.wait(20).notify(B, Some(D));
    s.wants_ack(notified);
    s.result(D, 0, &[]);
    if is_acked {
        s.wait(60).ack(B, CANCEL);
    }
    s.speak(A, &[B, D], 3000, 100);
    s.release(A);
    s.idle(&[A, B, D], NORMAL);
    dialogs[1].bye(s.wait(11_000));
    (s, notified)
}

#[test]
fn a_lost_notification_explains_the_missing_ack() {
    let (server, notified) = cancellation(false);
    server.store("compare-server");
    at_phone(&server, &[notified], Duration::from_secs(37)).store("compare-phone");
    let outcome = run(STORED, b"");
    let lost = format!(
        "frame {notified}: the server sent this Cancel Notification, and it never reached {}",
        uri(B)
    );
    assert!(outcome.status == 0 && outcome.out.contains(&lost), "{outcome:?}");
    assert!(
        outcome.out.contains("is 37.000 s ahead")
            && outcome.out.contains("0 confirmed, 2 explained"),
        "{outcome:?}"
    );
}

#[test]
fn a_notification_that_arrived_and_drew_no_ack_is_confirmed() {
    let (server, _) = cancellation(false);
    let comparison =
        compared(&server.pcap(), &at_phone(&server, &[], Duration::from_secs(86_400)).pcap())
            .unwrap();
    let settled: Vec<_> =
        comparison.verdicts.iter().map(|verdict| (verdict.finding.kind, verdict.status)).collect();
    assert_eq!(settled, [(FindingKind::NoAck, Status::Confirmed); 2]);
    for row in &comparison.traffic {
        assert_eq!(
            (row.lost, row.mean_delay.unwrap().as_micros().div_ceil(100) / 5),
            (Some(0), 50),
            "{row:?}"
        );
    }
}

#[test]
fn an_ack_shows_that_the_capture_and_not_the_network_dropped_a_message() {
    let (server, notified) = cancellation(true);
    let phone = at_phone(&server, &[notified, notified + 2], Duration::from_secs(1));
    let comparison = compared(&server.pcap(), &phone.pcap()).unwrap();
    let fates: Vec<_> =
        comparison.missing.iter().map(|message| (message.capture, message.fate)).collect();
    assert_eq!(
        fates,
        [(Capture::A, Fate::AnsweredIn(notified + 2)), (Capture::A, Fate::UnseenAtSender)]
    );
    assert!(comparison.traffic.iter().all(|row| row.lost == Some(0)));
}

#[test]
fn a_grant_that_t20_repeats_does_not_show_that_a_request_arrived() {
    for t20 in [1000, 4000] {
        let mut s = Scene::default();
        s.talk(A, &[B]);
        s.wait(300).queue(B, 1);
        s.speak(A, &[B], 2000, 100);
        s.release(A);
        s.wait(5).grant(B, &[A]);
        // It is lost, and the grant is repeated just after it.
        let request = s.wait(t20 - 100).request(B);
        s.wait(100).granted(B, NORMAL);
        s.wait(100).speak(B, &[A], 2000, 100);
        s.release(B);
        s.idle(&[A, B], NORMAL);
        let phone = at_phone(&s, &[], Duration::from_secs(1));
        s.packets.remove(request as usize - 1);

        let mut timers = Timers::default();
        timers.set(Timer::T20, Duration::from_millis(t20));
        let options = Options::new().timers(timers);
        let comparison = compared_with(&s.pcap(), &phone.pcap(), &options).unwrap();
        let fates: Vec<_> =
            comparison.missing.iter().map(|message| (message.capture, message.fate)).collect();
        assert_eq!(fates, [(Capture::B, Fate::Lost)], "T20 is {t20} ms");
    }
}

#[test]
fn encrypted_packets_are_paired_without_their_key() {
    let (mut server, notified) = cancellation(false);
    for (index, packet) in
        (1u32..).zip(&mut server.packets).filter(|(_, packet)| packet.payload[1] == 204)
    {
        for octet in &mut packet.payload[8..] {
            *octet ^= index as u8 | 0x80;
        }
        packet.payload.extend([[0x5a; 16].as_slice(), &(index | 1 << 31).to_be_bytes()].concat());
    }
    let phone = at_phone(&server, &[notified], Duration::from_secs(5));
    let comparison = compared(&phone.pcap(), &server.pcap()).unwrap();
    let [lost] = &comparison.missing[..] else { panic!("{comparison:?}") };
    assert_eq!(
        (lost.capture, lost.frame, lost.name, lost.is_upstream),
        (Capture::B, notified, None, false)
    );
}

/// A and B take turns for some minutes, with no SIP, RTP or sequence numbers. So all octets repeat.
fn floor_alone() -> Scene {
    let mut s = Scene::default();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..20 {
        for (talker, listener) in [(A, B), (B, A)] {
            s.set_sequence(0).wait(random.u64(500..5000)).talk(talker, &[listener]);
            s.wait(random.u64(500..5000)).release(talker);
            s.idle(&[A, B], NORMAL);
        }
    }
    s
}

fn fates(comparison: &Comparison) -> Vec<(Capture, u32, Fate)> {
    comparison
        .missing
        .iter()
        .map(|message| (message.capture, message.frame, message.fate))
        .collect()
}

#[test]
fn floor_control_alone_is_enough_and_other_such_calls_have_nothing_in_common() {
    let server = floor_alone();
    let comparison =
        compared(&server.pcap(), &at_phone(&server, &[63], Duration::from_secs(37)).pcap())
            .unwrap();
    assert_eq!(
        (comparison.offset.round(), fates(&comparison)),
        (37.0, vec![(Capture::A, 63, Fate::Lost)])
    );

    let mut other = at_phone(&server, &[], Duration::from_secs(37));
    for packet in &mut other.packets {
        packet.time = packet.time.mul_f64(1.37);
    }
    assert!(matches!(compared(&server.pcap(), &other.pcap()), Err(Error::NothingInCommon)));
}

#[test]
fn a_message_that_is_late_or_sent_twice_is_not_lost() {
    let server = floor_alone();
    let phone = at_phone(&server, &[], Duration::from_secs(37));
    for late in [900, 5500, 20_000] {
        let mut phone = phone.clone();
        let received =
            phone.packets[30..].iter_mut().find(|packet| packet.payload[0] == 0x80 | TAKEN);
        received.unwrap().time += Duration::from_millis(late);
        phone.packets.sort_by_key(|packet| packet.time);
        let comparison = compared(&server.pcap(), &phone.pcap()).unwrap();
        assert_eq!((fates(&comparison), comparison.notices), (vec![], vec![]), "{late}");
    }
    // The network has brought the two closer together.
    let [mut server, mut phone] = [server, phone];
    for (scene, gap) in [(&mut server, 200), (&mut phone, 8000)] {
        let is_release = |packet: &Packet| packet.payload[..8] == hex("84cc0002 00001002");
        let at = scene.packets.iter().position(is_release).unwrap();
        let first = scene.packets[at].clone();
        scene
            .packets
            .insert(at + 1, Packet { time: first.time + Duration::from_micros(gap), ..first });
    }
    assert_eq!(fates(&compared(&server.pcap(), &phone.pcap()).unwrap()), []);
}

#[test]
fn the_ip_identification_counts_only_where_it_varies() {
    let mut server = floor_alone();
    // B's client sends its request again after 200 ms, and only that one arrives.
    let at = server
        .packets
        .iter()
        .rposition(|packet| packet.payload[..8] == hex("80cc0005 00001002"))
        .unwrap();
    let mut phone = server.clone();
    let first = Packet {
        time: phone.packets[at].time - Duration::from_millis(200),
        ..phone.packets[at].clone()
    };
    phone.packets.insert(at, first);
    let phone = at_phone(&phone, &[], Duration::from_secs(5));
    server.run_on(1000);
    let [server, phone] =
        [server, phone].map(|scene| pcap::file_with_identifications(&scene.packets, |_| 1));
    assert!(matches!(
        fates(&compared(&server, &phone).unwrap())[..],
        [(Capture::B, _, Fate::Lost)]
    ));
}

#[test]
fn what_a_capture_with_declared_drops_lacks_is_not_called_lost() {
    let (server, notified) = cancellation(false);
    let tools = Tshark::without_plugin();
    tools.write("in", &at_phone(&server, &[notified], Duration::from_secs(37)).pcap());
    tools.tool("editcap", &["-F", "pcapng", "in", "out"]);
    let phone = [fs::read(tools.path("out")).unwrap(), pcap::statistics_with_drops(3)].concat();
    let comparison = compared(&server.pcap(), &phone).unwrap();
    assert_eq!(fates(&comparison), [(Capture::A, notified, Fate::Unknown)]);
    let lost: Vec<_> = comparison.traffic.iter().map(|row| row.lost).collect();
    assert_eq!(lost, [Some(0), None, Some(0)]);
    assert!(comparison.notices[0].ends_with("dropped: 3"), "{comparison:?}");
}

#[test]
fn captures_with_nothing_in_common_say_so() {
    let outcome = run("compare testdata/compare-phone.pcap testdata/off-network.pcap", b"");
    assert!(outcome.status == 2 && outcome.err.contains("nothing in common"), "{outcome:?}");
}

#[test]
fn the_merged_file_has_two_interfaces_one_clock_and_one_account() {
    let tshark = Tshark::without_plugin();
    let path = tshark.path("in.pcap");
    assert_eq!(run(&format!("{STORED} -o {}", path.display()), b"").status, 0);
    let rows = tshark.fields(&["-Y", "frame.comment"], &["frame.interface_name", "frame.comment"]);
    assert_eq!(rows, [["A: compare-server.pcap", "lost: this never reached the client"]]);
    assert!(!tshark.matching(&[], "frame.interface_name contains \"B: \"").is_empty());
    let [merged, alone] =
        [path, "testdata/compare-server.pcap".into()].map(|path| Trace::open(path).unwrap());
    let account = |trace: &Trace| {
        let rules: Vec<_> = trace.findings().map(|finding| finding.kind).collect();
        (trace.calls().len(), trace.requests().len(), rules)
    };
    assert_eq!(account(&merged), account(&alone));
}

#[test]
fn a_file_that_was_merged_with_two_clocks_is_noticed_and_not_misjudged() {
    let mut phone_cancels = Scene::default();
    phone_cancels.ends(A);
    phone_cancels.ends(B);
    for _ in 0..4 {
        phone_cancels.wait(5000).talk(A, &[B, C]);
        phone_cancels.wait(3000).queue(C, 1);
        phone_cancels.wait(1000).cancel(B, &[C]);
        phone_cancels.notify(C, Some(B));
        phone_cancels.result(B, 0, &[]);
        phone_cancels.wait(3000).release(A);
        phone_cancels.idle(&[A, B, C], NORMAL);
    }
    let demo = whole_call(false).0;
    for (behind, mut s) in [(80, demo.clone()), (700, demo), (2000, phone_cancels)] {
        let phone = at_phone(&s, &[], Duration::from_secs(10) - Duration::from_millis(behind));
        for packet in &mut s.packets {
            packet.time += Duration::from_secs(10);
        }
        let mut packets = [s.packets, phone.packets].concat();
        packets.sort_by_key(|packet| packet.time);
        let mut file = pcap::header(pcap::RAW_IP, u32::to_le_bytes);
        for packet in &packets {
            let number = packet
                .payload
                .iter()
                .fold(1usize, |sum, &octet| sum % 2000 * 31 + usize::from(octet));
            let [high, low] = pcap::be16(number);
            let ip = pcap::ip(packet.hosts(), 17, [high, low, 0, 0], &packet.udp());
            file.extend(pcap::record(packet.time, &ip, u32::to_le_bytes));
        }
        let trace = Trace::read(&file[..], Options::new()).unwrap();
        assert_eq!(trace.problems(), [], "{behind}");
        assert!(trace.findings().any(|note| note.text().contains("mcpt compare")), "{behind}");
        let mut outcomes = trace.cancellations().flat_map(|cancellation| cancellation.outcomes());
        assert!(outcomes.all(|(_, outcome)| outcome != Outcome::NotQueued), "{behind}");
    }
}
