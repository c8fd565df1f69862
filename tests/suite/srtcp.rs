//! Protected floor control. libsrtp2 does the protecting.

use std::process::Command;

use mcpt::Trace;
use mcpt::analysis::FindingKind;
use mcpt::srtcp::Key;
use mcpt::trace::Options;
use mcpt::tree::Tree;
use tempfile::TempDir;

use crate::support::bytes::*;
use crate::support::pcap::Packet;
use crate::support::programs::{mcpt, stdout_of};
use crate::support::scene::*;
use crate::support::tshark::{NO_FRAMES, Tshark};

/// As in testdata/srtcp.keys.
const KEY: &str = "6d637074207465737420206b65792031";
const SALT: &str = "6e6f74206120736563726574";
const MKI: &str = "2000abcd";
const WRONG_KEY: &str = "ffeeddccbbaa99887766554433221100";

fn protect(scene: &mut Scene, suite: &str, mki: &str) {
    protect_with(&mut scene.packets, suite, &format!("{KEY}{SALT}"), mki);
}

pub(crate) fn protect_with(packets: &mut [Packet], suite: &str, key_and_salt: &str, mki: &str) {
    let folder = TempDir::new().unwrap();
    let program = folder.path().join("protect");
    stdout_of(Command::new("cc").args(["tests/c/protect.c", "-lsrtp2", "-o"]).arg(&program));
    let floor_control = packets.iter_mut().filter(|packet| packet.payload[1] == 204);
    let packets: Vec<&mut Packet> = floor_control.collect();
    let plain = packets.iter().map(|packet| {
        packet.payload.iter().map(|octet| format!("{octet:02x}")).collect::<String>()
    });
    let lines = stdout_of(Command::new(program).args([suite, key_and_salt, mki]).args(plain));
    assert_eq!(lines.lines().count(), packets.len());
    for (packet, line) in packets.into_iter().zip(lines.lines()) {
        packet.payload = hex(line);
    }
}

/// SDP announces the dispatcher's flow, and no other. The cancel request is in frame 2.
fn cancellation() -> Scene {
    let mut s = Scene::default();
    let (client, server) = s.ends(D);
    let invite =
        sip_with_sdp("INVITE sip:group@fire.example SIP/2.0", &client.ip().to_string(), 40_000);
    s.send(((client.ip(), 5060).into(), (server.ip(), 5060).into()), invite);
    s.wait(500).cancel(D, &[B]);
    s.notify(B, Some(D));
    s.result(D, 0, &[]);
    let both = [named_message("MCPT", RELEASE, 1, &[]), named_message("MCPT", REQUEST, 1, &[])];
    s.wait(500).send_up(D, both.concat());
    s
}

pub(crate) fn read(scene: &Scene, options: Options) -> Trace {
    Trace::read(&scene.pcap()[..], options).unwrap()
}

fn with_key(key: &str, mki: &str) -> Options {
    Options::new().key(Key::from_hex(key, SALT, mki).unwrap())
}

pub(crate) fn findings(trace: &Trace) -> Vec<(u32, FindingKind)> {
    trace.findings().map(|found| (found.frame, found.kind)).collect()
}

#[test]
fn a_key_gives_the_plain_messages_and_their_analysis() {
    let plain = cancellation().trace();
    let story = |trace: &Trace| {
        trace
            .messages()
            .map(|entry| (entry.message.as_bytes().to_vec(), entry.annotations.clone()))
            .collect::<Vec<_>>()
    };
    for (suite, mki) in [("gcm", ""), ("gcm", MKI), ("gcm", "0000abcd01020304"), ("gcm-clear", MKI)]
    {
        let mut scene = cancellation();
        protect(&mut scene, suite, mki);
        for named in [mki, ""] {
            let trace =
                read(&scene, with_key(WRONG_KEY, "").key(Key::from_hex(KEY, SALT, named).unwrap()));
            assert_eq!(story(&trace), story(&plain), "{suite} {mki}");
            assert_eq!(findings(&trace), [], "{suite} {mki}");
        }
    }
}

#[test]
fn without_a_key_only_known_flows_are_claimed() {
    for (suite, mki) in
        [("gcm", ""), ("gcm", MKI), ("gcm", "0000abcd01020304"), ("hmac", ""), ("hmac", MKI)]
    {
        let mut scene = cancellation();
        protect(&mut scene, suite, mki);
        assert_eq!(
            findings(&scene.trace()),
            [2, 4, 5].map(|frame| (frame, FindingKind::Encrypted))
        );
        assert_eq!(read(&scene, Options::new().floor_ports(50_000..=50_009)).frames().len(), 4);
        let mut tree = Tree::new();
        tree.fill(&scene.trace().frames()[0]);
        let shown = tree.to_string();
        assert!(
            shown.contains("SRTCP index: 1\n") && shown.contains("SSRC: 0x00001001"),
            "{shown}"
        );
        assert_eq!(shown.contains("Key type: CSK"), mki == MKI, "{shown}");
        scene.packets.remove(0);
        assert_eq!(scene.trace().frames().len(), 0, "it could be anyone's SRTCP");
    }
}

#[test]
fn a_wrong_key_gives_no_garbage() {
    let mut scene = cancellation();
    protect(&mut scene, "gcm", MKI);
    let trace = read(&scene, with_key(WRONG_KEY, MKI));
    assert_eq!(
        findings(&trace),
        [2, 3, 4, 5].map(|frame| (frame, FindingKind::AuthenticationFailed))
    );
    assert_eq!(trace.messages().count(), 0);
    assert!(!format!("{:?}", with_key(KEY, MKI)).contains("109, 99"), "Debug shows the key");
}

#[test]
fn the_tag_of_messages_in_clear_is_checked_if_there_is_a_key() {
    let mut scene = cancellation();
    protect(&mut scene, "gcm-clear", MKI);
    scene.packets[2].payload[20] ^= 1;
    assert_eq!(findings(&scene.trace()), []);
    let trace = read(&scene, with_key(KEY, MKI));
    assert_eq!(
        (findings(&trace), trace.messages().count()),
        (vec![(3, FindingKind::AuthenticationFailed)], 5)
    );
}

/// libsrtp2 cannot leave the name in clear, so this packet was made with OpenSSL's AES-GCM.
#[test]
fn the_name_may_be_left_in_clear() {
    let packet = hex(
        "83cc0003 11111111 4d435054 1ff6a7c6 5b687a87 653a8af1 cea7b068 2bcc9b63 80000001 2000abcd",
    );
    let key = Key::from_hex(KEY, SALT, MKI).unwrap();
    assert_eq!(key.decrypt(&packet), Ok(message(DENY, &[number(2, 7)])));
    let mut scene = Scene::default();
    scene.send_down(A, packet.clone());
    assert_eq!(findings(&scene.trace()), [(1, FindingKind::Encrypted)]);
    assert!(mcpt::parse(&packet).unwrap_err().to_string().ends_with("found SRTCP"));
}

#[test]
fn the_stored_capture_opens_with_the_stored_key_file() {
    let mut scene = cancellation();
    protect(&mut scene, "gcm", MKI);
    scene.store("srtcp");
    let shown = stdout_of(&mut mcpt([
        "decode",
        "-V",
        "--keys",
        "testdata/srtcp.keys",
        "testdata/srtcp.pcap",
    ]));
    assert!(
        shown.contains("[Removed: sip:engine-2@fire.example]")
            && !shown.contains(KEY)
            && !shown.contains(SALT)
    );
}

#[test]
fn key_files() {
    let folder = TempDir::new().unwrap();
    let outcome = |content: String| {
        let path = folder.path().join("keys");
        std::fs::write(&path, content).unwrap();
        let output = mcpt(["check", "testdata/srtcp.pcap", "--keys"]).arg(path).output().unwrap();
        (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
    };
    for good in [
        format!("{KEY} {SALT}"),
        format!("\u{feff}# ours\r\n\r\n\"{KEY}\",\"{SALT}\",\"{MKI}\"\r\n"),
    ] {
        assert_eq!(outcome(good), (0, String::new()));
    }
    let (status, complaint) = outcome(format!("{KEY} {SALT}\n{KEY} {SALT}00\n"));
    assert!(
        status == 2 && complaint.contains("line 2: the master salt must be 12 octets"),
        "{complaint}"
    );
    assert!(!complaint.contains(SALT));
}

#[test]
fn tshark_decrypts_with_its_key_table() {
    let tshark = Tshark::reading(&std::fs::read("testdata/srtcp.pcap").unwrap());
    let row = |key| format!(r#""{key}","{SALT}","{MKI}""#);
    let option = |key| format!("uat:mcpt_keys:{}", row(key));
    assert_eq!(tshark.matching(&[], "mcpt.srtcp.encrypted && mcpt.srtcp.key_type == 2"), [2, 4, 5]);
    assert_eq!(tshark.matching(&["-d", "udp.port==50002,mcpt"], "mcpt"), [2, 3, 4, 5]);
    assert_eq!(tshark.matching(&["-o", "mcpt.udp.port:50002"], "mcpt"), [2, 3, 4, 5]);
    assert_eq!(tshark.matching(&[], "_ws.malformed || mcpt.malformed"), NO_FRAMES);
    assert_eq!(
        tshark.matching(&["-o", &option(WRONG_KEY)], "mcpt.srtcp.auth_failed && !mcpt.field"),
        [2, 3, 4, 5]
    );
    assert_eq!(
        tshark.matching(&["-2", "-o", &option(KEY)], "mcpt.cancel.notification_in == 3"),
        [2]
    );

    tshark.write(".config/wireshark/mcpt_keys", format!("{}\n", row(KEY)).as_bytes());
    let shown = tshark.run(&["-r", "in.pcap", "-V", "-x"]);
    assert!(shown.contains("Decrypted SRTCP (") && shown.contains("Result: success"), "{shown}");
    assert!(!shown.contains(KEY) && !shown.contains(SALT));
}

#[test]
fn clients_may_share_an_mki_and_one_without_a_key_shuts_no_other_out() {
    let mut s = Scene::default();
    for _ in 0..5 {
        s.wait(500).request(A);
    }
    s.request(B);
    let (strangers, own) = s.packets.split_at_mut(5);
    protect_with(strangers, "gcm", &format!("{WRONG_KEY}{SALT}"), MKI);
    protect_with(own, "gcm", &format!("{KEY}{SALT}"), MKI);
    for mki in ["", MKI] {
        let others = (0..100).map(|number| Key::from_hex(&format!("{number:032x}"), SALT, mki));
        let keys = others.chain([Key::from_hex(KEY, SALT, mki)]).map(Result::unwrap);
        let trace = read(&s, keys.fold(Options::new(), Options::key));
        assert_eq!(trace.messages().map(|entry| entry.envelope.frame).collect::<Vec<_>>(), [6]);
    }
}
