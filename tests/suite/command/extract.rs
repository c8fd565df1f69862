//! A saved call has the account that it had in the whole capture.

use std::collections::BTreeSet;
use std::fs;
use std::time::Duration;

use fastrand::Rng;
use mcpt::Trace;
use mcpt::analysis::Call;
use mcpt::trace::{Extract, Options};

use super::run;
use crate::analysis::dialogs::middles;
use crate::analysis::sip::whole_call;
use crate::analysis::unscripted;
use crate::support::bytes::Bytes;
use crate::support::ims::{self, IN_DIALOG};
use crate::support::pcap::{self, Packet};
use crate::support::programs::stored_captures;
use crate::support::scene::*;
use crate::support::transports::Transport;
use crate::support::tshark::Tshark;
use crate::support::{framings, load};

pub(crate) fn saved(capture: &[u8], extract: &Extract, options: Options) -> Bytes {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, capture).unwrap();
    let mut out = Vec::new();
    extract.save([&file], options, &mut out).unwrap();
    out
}

fn read(capture: &[u8]) -> Trace {
    Trace::read(capture, Options::new()).unwrap()
}

fn account(trace: &Trace, call: &Call) -> String {
    let users: BTreeSet<_> = call.participants.iter().collect();
    let counts = [call.messages, call.talk_bursts, call.cancellations, call.problems];
    let own = trace.messages().filter(|entry| entry.annotations.call == Some(call.number));
    let frames: BTreeSet<_> = own.map(|entry| entry.envelope.frame).collect();
    let findings = trace.findings().filter(|found| frames.contains(&found.frame));
    let rules: Vec<_> = findings.map(|found| found.kind).collect();
    format!("{:?} {users:?} {} {counts:?} {rules:?}", call.group, call.unnamed_participants)
}

#[track_caller]
pub(super) fn assert_each_call_survives(capture: &[u8], what: &str) {
    let whole = read(capture);
    for call in whole.calls() {
        let part = read(&saved(capture, &Extract::calls([call.number]), Options::new()));
        let accounts: Vec<_> = part.calls().iter().map(|call| account(&part, call)).collect();
        assert_eq!(accounts, [account(&whole, &call)], "{what}, call {}", call.number);
    }
}

/// Adds the same call again, later and with other hosts and names.
fn with_another_call(mut packets: Vec<Packet>, delay: Duration) -> Vec<Packet> {
    let mut other = whole_call(true).0.packets;
    for packet in &mut other {
        packet.time += delay;
        for end in [&mut packet.source, &mut packet.destination] {
            end.set_ip(end.ip().to_string().replace("10.0.0.", "10.0.7.").parse().unwrap());
        }
        for user in 1..=4 {
            packet.move_port(50_000 + user, 51_000 + user);
        }
        ims::edit(packet, |text| {
            text.replace("10.0.0.", "10.0.7.")
                .replace("Call-ID: ", "Call-ID: other")
                .replace("fireground", "staging")
        });
    }
    packets.append(&mut other);
    packets.sort_by_key(|packet| packet.time);
    packets
}

#[test]
fn every_call_of_every_stored_capture_survives() {
    for path in stored_captures() {
        assert_each_call_survives(&fs::read(&path).unwrap(), &path.display().to_string());
    }
}

#[test]
fn a_call_survives_any_sip_on_any_transport_beside_another() {
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let mut packets = whole_call(random.bool()).0.packets;
        for (_, change) in IN_DIALOG {
            if random.bool() {
                change(&mut packets);
            }
        }
        if let Some(middle) = middles().nth(random.usize(..12)) {
            middle.insert(&mut packets);
        }
        let packets = with_another_call(packets, Duration::from_millis(random.u64(100..9000)));
        let file = random.choice(Transport::ALL).unwrap().file(&packets, &mut random);
        assert_eq!(read(&file).calls().len(), 2);
        assert_each_call_survives(&file, &format!("seed {seed}"));
    }
}

#[test]
fn unscripted_calls_on_a_lossy_radio_survive() {
    for (setting, captures) in unscripted::runs(3).take(2) {
        assert_each_call_survives(&captures.at_server.pcap(), &format!("seed {}", setting.seed));
    }
}

#[test]
fn calls_one_after_another_on_the_same_ports_are_parted() {
    let file = tempfile::NamedTempFile::new().unwrap();
    load::write(file.path(), 5000, &load::whole_calls(2));
    let capture = fs::read(&file).unwrap();
    assert!(read(&capture).calls().len() > 2);
    assert_each_call_survives(&capture, "load");
}

#[test]
fn a_call_with_many_listeners_survives() {
    let file = tempfile::NamedTempFile::new().unwrap();
    load::write(file.path(), 2000, &load::listeners(300));
    let capture = fs::read(&file).unwrap();
    assert_eq!(read(&capture).calls().len(), 1);
    assert_each_call_survives(&capture, "listeners");
}

#[test]
fn tshark_finds_the_same_octets_times_and_link_type_in_any_framing() {
    let packets = whole_call(true).0.packets;
    for (at, (name, link_type, _)) in framings::all(&packets[0].ip()).into_iter().enumerate() {
        let mut file = pcap::header(link_type, u32::to_le_bytes);
        for packet in &packets {
            let frame = framings::all(&packet.ip()).swap_remove(at).2;
            file.extend(pcap::record(packet.time, &frame, u32::to_le_bytes));
        }
        let part = saved(&file, &Extract::calls([1]), Options::new());
        assert_eq!(read(&part).calls(), read(&file).calls(), "{name}");
        if at % 8 == 0 {
            let frames = |capture: &[u8]| {
                let tshark = Tshark::without_plugin();
                tshark.write("in.pcap", capture);
                let names = ["frame.time_epoch", "frame.encap_type", "frame.md5_hash"];
                tshark.fields(&["-o", "frame.generate_md5_hash:TRUE"], &names)
            };
            assert_eq!(frames(&part), frames(&file), "{name}");
        }
    }
}

#[test]
fn stock_tshark_shows_summaries_and_findings_under_the_new_frame_numbers() {
    let packets = with_another_call(whole_call(false).0.packets, Duration::from_millis(300));
    let tshark = Tshark::without_plugin();
    tshark.write("in.pcap", &saved(&pcap::file(&packets), &Extract::calls([2]), Options::new()));
    let comments = tshark.fields(&[], &["frame.comment"]);
    assert_eq!(comments.len(), whole_call(true).0.packets.len());
    assert_eq!(comments[84], ["Cancel Result: success (to sip:dispatch@fire.example)"]);
    let finding = "warning mcpt.cancel.granted_after: The result in frame 85 said";
    assert!(comments[102][0].contains(finding), "{:?}", comments[102]);
}

#[test]
fn without_media_only_the_rtp_is_left_out() {
    let s = whole_call(true).0;
    let part = read(&saved(&s.pcap(), &Extract::calls([1]).without_media(), Options::new()));
    let is_rtp = |packet: &&Packet| !ims::is_sip(packet) && packet.payload[1] != 204;
    let tshark = Tshark::without_plugin();
    tshark
        .write("in.pcap", &saved(&s.pcap(), &Extract::calls([1]).without_media(), Options::new()));
    let rtp = s.packets.iter().filter(is_rtp).count();
    assert_eq!(tshark.matching(&[], "frame").len(), s.packets.len() - rtp);
    assert_eq!(part.problems().len(), 1);
}

#[test]
fn the_command_counts_the_secrets_and_spares_captures() {
    let mut s = whole_call(false).0;
    ims::edit(&mut s.packets[1], |text| {
        text.replace(
            "</mcptt-Params>",
            "<mcptt-access-token>abc</mcptt-access-token></mcptt-Params>",
        )
    });
    let folder = tempfile::tempdir().unwrap();
    let [from, to] = ["in.pcap", "out.pcapng"].map(|name| folder.path().join(name));
    fs::write(&from, s.pcap()).unwrap();
    let extract = |call: u32| {
        run(&format!("extract {} --call {call} -o {}", from.display(), to.display()), b"")
    };
    let missing = extract(2);
    assert!(missing.status == 2 && missing.err.contains("there is no call 2") && !to.exists());
    let first = extract(1);
    assert!(first.status == 0 && first.err.contains("1 secret overwritten"), "{first:?}");
    let before = fs::read(&to).unwrap();
    assert_eq!((extract(1).status, fs::read(&to).unwrap()), (2, before));
    let kept =
        format!("extract {} --call 1 --keep-secrets --force -o {}", from.display(), to.display());
    assert!(!run(&kept, b"").err.contains("overwritten"));
    assert!(fs::read(&to).unwrap().windows(5).any(|text| text == b">abc<"));
}

#[test]
fn a_pipe_is_refused_with_the_reason() {
    let outcome = run("extract - --call 1 -o -", &Scene::busy().pcap());
    assert!(outcome.status == 2 && outcome.err.contains("store it first"), "{outcome:?}");
}
