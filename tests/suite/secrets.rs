//! Keys of TS 33.180. OpenSSL derives the master keys, and libsrtp2 protects with them.

use std::fs;
use std::process::Command;

use mcpt::Trace;
use mcpt::analysis::FindingKind;
use mcpt::srtcp::{KeyError, Secret};
use mcpt::trace::{Extract, Options};

use crate::command::extract::saved;
use crate::srtcp::{protect_with, read};
use crate::support::bytes::*;
use crate::support::programs::{mcpt, stdout_of};
use crate::support::scene::*;
use crate::support::tshark::Tshark;
use crate::support::{framings, pcap};

const CSK: &str = "6d637074207465737420206373206b31";
const OTHER: &str = "6d637074207465737420206373206b32";
pub(crate) const RAND: &str = "6e6f7420736f2072616e646f6d2e2e2e";
const ID: &str = "2000abcd";
pub(crate) const TEK: &str = "2ad01c64";

fn openssl(arguments: &[&str], input: &[u8]) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, input).unwrap();
    stdout_of(Command::new("openssl").args(arguments).stdin(fs::File::open(&file).unwrap()))
}

pub(crate) fn protect(
    scene: &mut Scene,
    from: usize,
    key: &str,
    (constant, cs_id): (&str, u8),
    mki: &str,
) {
    let mac = |data: &str| {
        openssl(
            &["dgst", "-sha256", "-r", "-mac", "HMAC", "-macopt", &format!("hexkey:{key}")],
            &hex(data),
        )[..64]
            .to_owned()
    };
    let derive = |constant| {
        let label = format!("{constant}{cs_id:02x}{}{RAND}", &mki[mki.len() - 8..]);
        mac(&(mac(&label) + &label))
    };
    protect_with(
        &mut scene.packets[from..],
        "gcm",
        &[&derive(constant)[..32], &derive("39a2c14b")[..24]].concat(),
        mki,
    );
}

/// A header with a GENERIC-ID map, a time, an identity, RAND, and the start of the rest.
fn i_message(key_id: &str) -> Bytes {
    hex(&format!(
        "011a0501 {key_id} 0102 06 00 01 00 0000 04 {key_id}  0e00 e000000000000000  0b01010001 61  1a10 {RAND} 0401020000"
    ))
}

pub(crate) fn sip(s: &mut Scene, content_type: &str, body: &[u8]) {
    let head = format!("REGISTER sip:fire.example SIP/2.0\r\nContent-Type: {content_type}\r\n\r\n");
    s.send(
        (([10, 0, 0, 1], 5060).into(), ([192, 0, 2, 9], 5060).into()),
        [head.as_bytes(), body].concat(),
    );
}

fn registered(key_id: &str) -> Scene {
    let mut s = Scene::default();
    sip(&mut s, "application/mikey", &i_message(key_id));
    s.talk(A, &[]);
    s
}

fn with(kind: &str, key: &str, rand: &str) -> Options {
    Options::new().secret(Secret::from_hex(kind, key, rand, "").unwrap())
}

fn said(trace: &Trace) -> (usize, Vec<String>) {
    (trace.messages().count(), trace.findings().take(1).map(|found| found.text()).collect())
}

#[test]
fn each_kind_of_key_opens_its_packets() {
    for (kind, cs_id, offered, mki) in [
        ("csk", 6, ID, ID),
        ("CSK", 8, ID, ID),
        ("spk", 6, "1000abcd", "1000abcd"),
        ("musik", 7, "6000abcd", "6000abcd"),
        ("mscck", 2, "5000abcd", "5000abcd"),
        ("gmk", 4, "00001111", "0000abcd00002222"),
        ("pck", 1, "1000abcd", "1000abcd"),
    ] {
        let mut s = registered(offered);
        protect(&mut s, 0, CSK, (TEK, cs_id), mki);
        assert_eq!(said(&read(&s, with(kind, CSK, ""))), (2, vec![]), "{kind}");
        s.packets.remove(0);
        assert_eq!(said(&read(&s, with(kind, CSK, RAND))), (2, vec![]), "{kind}");
    }
}

#[test]
fn sdp_says_that_closed_packets_are_video_and_the_csk_opens_them() {
    let mut s = Scene::default();
    let (client, _) = s.ends(A);
    let sdp = format!(
        "v=0\r\nc=IN IP4 {}\r\nm=application {} udp MCVideo\r\n",
        client.ip(),
        client.port()
    );
    sip(&mut s, "application/sdp", sdp.as_bytes());
    s.send_up(A, named_message("MCV0", 0, 1, &[]));
    s.send_down(A, named_message("MCV1", 1, 2, &[number(2, 1)]));
    protect(&mut s, 1, CSK, (TEK, 8), ID);
    let closed =
        Tshark::reading(&s.pcap()).fields(&["-Y", "mcpt"], &["mcpt.type", "mcpt.video.type"]);
    assert_eq!(closed, [["", "0"], ["", "1"]]);
    let trace = read(&s, with("csk", CSK, RAND));
    assert_eq!(said(&trace), (2, vec![]));
    assert_eq!(trace.messages().last().unwrap().annotations.response_to, Some(2));
}

#[test]
fn the_i_message_may_be_base64_and_stand_in_sdp_a_nested_message_or_connect() {
    let text = openssl(&["base64", "-A"], &i_message(ID));
    let carriers: [&dyn Fn(&mut Scene); 6] = [
        &|s| sip(s, "application/sdp", format!("v=0\r\na=key-mgmt: mikey {text}\r\n").as_bytes()),
        // The time has four octets.
        &|s| {
            let short = format!("011a0501 {ID} 0001  0b03 e0000000  1a10 {RAND}");
            sip(s, "application/mikey", &hex(&short))
        },
        &|s| {
            sip(
                s,
                "multipart/mixed;boundary=b",
                format!("--b\r\nContent-Type: application/mikey\r\n\r\n{text}\r\n--b--").as_bytes(),
            )
        },
        &|s| sip(s, "application/sdp", format!("v=0\r\na=key-mgmt:mikey {text}\r\n").as_bytes()),
        &|s| sip(s, "message/sip", &registered(ID).packets[0].payload),
        &|s| {
            _ = s.send_down(
                B,
                named_message("MCPC", 0, 9, &[field(1, "\x01sip:s"), field(192, &text)]),
            )
        },
    ];
    for (at, carrier) in carriers.iter().enumerate() {
        let mut s = Scene::default();
        carrier(&mut s);
        s.talk(A, &[]);
        protect(&mut s, 1, CSK, (TEK, 6), ID);
        assert_eq!(
            read(&s, with("csk", CSK, ""))
                .messages()
                .filter(|entry| entry.envelope.frame > 1)
                .count(),
            2,
            "{at}"
        );
    }
}

#[test]
fn the_plugin_finds_srtcp_in_exported_pdus_by_their_sdp() {
    let mut s = Scene::default();
    crate::support::sip::Dialog::of_client(A, "group", "chat").set_up(&mut s);
    s.talk(A, &[]);
    protect(&mut s, 3, CSK, (TEK, 6), ID);
    let mut file = pcap::header(252, u32::to_le_bytes);
    for packet in &s.packets {
        let (.., exported) = framings::all(&packet.ip()).pop().unwrap();
        file.extend(pcap::record(packet.time, &exported, u32::to_le_bytes));
    }
    assert_eq!(Tshark::reading(&file).matching(&[], "mcpt.srtcp.encrypted"), [4, 5]);
}

#[test]
fn a_variant_is_found_and_named() {
    for (variant, text) in [
        ((TEK, 0), "found CS-ID 0 and 0x2ad01c64"),
        (("15798cef", 6), "found CS-ID 6 and 0x15798cef"),
    ] {
        let mut s = registered(ID);
        protect(&mut s, 0, CSK, variant, ID);
        let (messages, notes) = said(&read(&s, with("csk", CSK, "")));
        assert!(messages == 2 && notes[0].ends_with(text), "{notes:?}");
    }
}

#[test]
fn a_shut_packet_says_what_is_missing() {
    let mut s = registered(ID);
    protect(&mut s, 0, CSK, (TEK, 6), ID);
    assert!(
        said(&read(&s, with("csk", OTHER, ""))).1[0].ends_with("no key for the key ID 2000abcd")
    );
    s.packets.remove(0);
    let unregistered = read(&s, with("csk", CSK, "").floor_ports(50_001..=50_001));
    assert!(said(&unregistered).1[0].contains("no RAND for the key ID 2000abcd: the registration"));
}

#[test]
fn the_key_may_change_in_mid_call_among_a_thousand_and_a_damaged_packet_costs_only_itself() {
    let mut s = registered(ID);
    protect(&mut s, 0, CSK, (TEK, 6), ID);
    sip(&mut s, "application/mikey", &i_message("2000ef01"));
    for _ in 0..3 {
        s.wait(100).idle(&[A], NORMAL);
    }
    protect(&mut s, 3, OTHER, (TEK, 6), "2000ef01");
    s.packets[5].payload[14] ^= 1;
    let keys = (0..1000).map(|number| format!("{number:032x}")).chain([CSK.into(), OTHER.into()]);
    let trace = read(
        &s,
        keys.fold(Options::new(), |options, key| {
            options.secret(Secret::from_hex("csk", &key, "", "").unwrap())
        }),
    );
    assert_eq!(
        (trace.messages().count(), crate::srtcp::findings(&trace)),
        (4, vec![(6, FindingKind::AuthenticationFailed)])
    );
}

#[test]
fn a_bad_secret_is_refused_without_being_shown() {
    let refusal =
        |[kind, key, rand, id]: [&str; 4]| Secret::from_hex(kind, key, rand, id).unwrap_err();
    assert_eq!(
        [
            ["tgk", CSK, "", ""],
            ["csk", "00", "", ""],
            ["csk", CSK, "00", ""],
            ["csk", CSK, "", "00"]
        ]
        .map(refusal),
        [KeyError::SecretKind, KeyError::Secret, KeyError::Rand, KeyError::KeyId]
    );
    assert!(!format!("{:?}", with("csk", CSK, RAND)).contains("109, 99"));
}

#[test]
fn one_line_or_one_row_is_enough_for_the_command_and_tshark() {
    let mut s = registered(ID);
    protect(&mut s, 0, CSK, (TEK, 6), ID);
    let (tshark, row) = (Tshark::reading(&s.pcap()), format!(r#""csk","{CSK}","","""#));
    assert_eq!(
        tshark.matching(
            &["-2", "-o", &format!("uat:mcpt_secrets:{row}")],
            "mcpt.response_in || mcpt.duration"
        ),
        [2, 3]
    );
    for line in [
        format!("csk {CSK}"),
        row,
        format!("CSK: 0x{CSK}, {ID}"),
        format!("csk\t{CSK}\t{RAND}\t{ID}"),
    ] {
        tshark.write("keys", line.as_bytes());
        let out = stdout_of(
            mcpt(["check", "--keys"]).args([tshark.path("keys"), tshark.path("in.pcap")]),
        );
        assert!(out.ends_with("2 messages, 0 errors, 0 warnings, 0 notes: pass\n"), "{line}");
    }
}

#[test]
fn a_saved_call_has_the_registration_that_it_needs_and_nothing_decrypted() {
    let mut s = Scene::default();
    sip(&mut s, "application/mikey", &i_message("2000ffff"));
    sip(&mut s, "application/mikey", &i_message(ID));
    s.wait(60_000).talk(A, &[B]);
    protect(&mut s, 2, CSK, (TEK, 6), ID);
    let save = |extract: Extract| saved(&s.pcap(), &extract, with("csk", CSK, ""));
    let holds = |file: &[u8], part: &[u8]| file.windows(part.len()).any(|window| window == part);
    let closed = save(Extract::calls([1]));
    assert_eq!(said(&Trace::read(&closed[..], with("csk", CSK, "")).unwrap()), (3, vec![]));
    for unwanted in [i_message("2000ffff"), hex(CSK), CSK.into(), A.into(), "Floor Taken".into()] {
        assert!(!holds(&closed, &unwanted));
    }
    assert!(holds(&save(Extract::calls([1]).with_decrypted_text()), b"Floor Taken"));
}
