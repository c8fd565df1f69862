//! A saved call is safe to send: it has no secret, and nothing of another call.

use std::io::{Read, Write};

use fastrand::Rng;
use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use mcpt::srtcp::Key;
use mcpt::trace::{Extract, Options};

use super::extract::{assert_each_call_survives, saved};
use super::run;
use crate::analysis::sip::whole_call;
use crate::srtcp::protect_with;
use crate::support::bytes::*;
use crate::support::framings::in_udp;
use crate::support::ims;
use crate::support::pcap::{self, Packet, be16};
use crate::support::scene::*;
use crate::support::sip::Dialog;
use crate::support::transports::{MASK, Transport};
use crate::support::tshark::{NO_FRAMES, Tshark};

/// Any four octets of it give it away.
const SECRET: &str = "ZqZqZqZqZqZqZqZqZqZqZqZqZqZqZqZqZqZqZqZq";
const IN_HEADERS: [&str; 11] = [
    "Authorization: Digest username=\"a\", realm=\"b\",\r\n nonce=\"$\", response=\"$\", cnonce=$",
    "proxy-authorization : BEARER\r\n\t$.$",
    "Authorization: Basic $==",
    "Authorization: Negotiate $",
    "WWW-Authenticate: Digest realm=\"b\", ck=\"$\", ik=\"$\"",
    "Authentication-Info: rspauth=\"$\", nextnonce=\"$\"",
    "X-Auth-Token: $",
    "Cookie: session=$",
    "Reply-To: <sip:a:$@b;pn-prid=$>",
    "Call-Info: <https://b/?access_token=$&lang=en>",
    "Subject: eyJ$.$.$",
];
const IN_SDP: [&str; 4] = [
    "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:$|2^20|1:4;inline:$",
    "k=base64:$",
    "a=ice-pwd:$",
    "a=key-mgmt:mikey AQAF$",
];
const IN_XML: [&str; 3] = [
    "<mcptt-access-token>$</mcptt-access-token>",
    "<m:mcptt-access-token type=\"Normal\">\r\n<m:mcpttString>$</m:mcpttString></m:mcptt-access-token>",
    "<password><![CDATA[$]]></password>",
];

fn has(file: &[u8], text: &[u8]) -> bool {
    file.windows(text.len()).any(|window| window == text)
}

fn shows_secret(file: &[u8]) -> bool {
    let masked =
        |shift: usize| (0..4).map(move |at| SECRET.as_bytes()[at] ^ MASK[(at + shift) % 4]);
    has(file, b"ZqZq") || (0..4).any(|shift| has(file, &masked(shift).collect::<Bytes>()))
}

fn first_call(capture: &[u8]) -> Bytes {
    saved(capture, &Extract::calls([1]), Options::new())
}

/// The frames that match, in a tshark that checks every checksum.
fn in_stock_tshark(capture: &[u8], filter: &str) -> Vec<u32> {
    let tshark = Tshark::without_plugin();
    tshark.write("in.pcap", capture);
    let options = "-oudp.check_checksum:TRUE -otcp.check_checksum:TRUE -osctp.checksum:CRC-32C";
    tshark.matching(&options.split(' ').collect::<Vec<_>>(), filter)
}

fn call_with_secrets() -> Vec<Packet> {
    let mut packets = whole_call(false).0.packets;
    ims::edit(&mut packets[0], |text| {
        text.replace("Call-ID", &(IN_HEADERS.join("\r\n") + "\r\nCall-ID"))
            .replace("i=speech", &IN_SDP.join("\r\n"))
            .replace("</mcptt-Params>", &(IN_XML.concat() + "</mcptt-Params>"))
            .replace('$', SECRET)
    });
    packets
}

#[test]
fn no_secret_is_saved_on_any_transport() {
    for (transport, seed) in
        Transport::ALL.into_iter().flat_map(|one| (0..8).map(move |n| (one, n)))
    {
        let capture = transport.file(&call_with_secrets(), &mut Rng::with_seed(seed));
        let original = saved(&capture, &Extract::calls([1]).with_secrets(), Options::new());
        let safe = first_call(&capture);
        assert!(shows_secret(&original) && !shows_secret(&safe), "{transport:?} {seed}");
        assert_eq!(safe.len(), original.len());
        assert_each_call_survives(&capture, &format!("{transport:?} {seed}"));
    }
}

#[test]
fn what_is_no_secret_stays_and_wireshark_reads_it() {
    let safe = first_call(&pcap::file(&call_with_secrets()));
    assert!(has(&safe, b"|2^20|1:4;") && has(&safe, b"&lang=en"));
    assert_eq!(in_stock_tshark(&safe, r#"sip.auth.username contains "a" && sdp && xml"#), [1]);
    assert_eq!(in_stock_tshark(&safe, "sip && _ws.malformed"), NO_FRAMES);
}

#[test]
fn a_compressed_or_encoded_body_is_searched_too() {
    let with_body = |header: &str, body: &[u8]| {
        let mut packets = whole_call(false).0.packets;
        let bye = packets.iter_mut().find(|packet| packet.payload.starts_with(b"BYE")).unwrap();
        let head = str::from_utf8(&bye.payload).unwrap().split("Content-Length").next().unwrap();
        let head = format!("{head}c: application/xml\r\n{header}\r\nl: {}\r\n\r\n", body.len());
        bye.payload = [head.as_bytes(), body].concat();
        first_call(&pcap::file(&packets))
    };
    let mut gzip = GzEncoder::new(Vec::new(), Compression::default());
    gzip.write_all(b"<a><token>0a1b2c3d4e5f6g7h8i9j</token></a>").unwrap();
    let safe = with_body("Content-Encoding: gzip", &gzip.finish().unwrap());
    let start = safe.windows(4).position(|octets| octets == b"\n\x1f\x8b\x08").unwrap() + 1;
    let body = std::io::read_to_string(GzDecoder::new(&safe[start..]).take(99)).unwrap();
    assert_eq!(body, "<a><token>xxxxxxxxxxxxxxxxxxxx</token></a>");
    assert_eq!(in_stock_tshark(&safe, r#"xml.cdata contains "xxxx" && !_ws.malformed"#).len(), 1);

    // "<token>abcde</token>", and the same with "xxxxx".
    let safe = with_body("Content-Transfer-Encoding: base64", b"PHRva2VuPmFi\r\nY2RlPC90b2tlbj4=");
    assert!(has(&safe, b"PHRva2VuPnh4\r\neHh4PC90b2tlbj4="));
}

/// Fills in the checksum of UDP, TCP or SCTP in an IPv4 packet that is no fragment.
fn sum_up(ip: &mut [u8]) {
    let (header, body) = ip.split_at_mut(20);
    if header[9] == 132 {
        let shift = |crc: u32, _| crc >> 1 ^ if crc & 1 == 1 { 0x82f6_3b78 } else { 0 };
        let crc = body.iter().fold(!0, |crc, &octet| (0..8).fold(crc ^ u32::from(octet), shift));
        body[8..12].copy_from_slice(&(!crc).to_le_bytes());
        return;
    }
    let covered = [&header[12..], &[0, header[9]], &be16(body.len()), body, &[0]].concat();
    let words =
        covered.chunks_exact(2).map(|pair| usize::from(pair[0]) << 8 | usize::from(pair[1]));
    let at = if header[9] == 6 { 16 } else { 6 };
    body[at..at + 2].copy_from_slice(&be16(0xffff - words.sum::<usize>() % 0xffff));
}

#[test]
fn checksums_are_mended_also_those_of_a_tunnel() {
    for transport in [Transport::Udp, Transport::Tcp, Transport::Sctp] {
        let plain = transport.file(&call_with_secrets(), &mut Rng::with_seed(1));
        let mut capture = pcap::header(pcap::ETHERNET, u32::to_le_bytes);
        for (time, ip) in pcap::frames(&plain) {
            let mut ip = ip.to_vec();
            sum_up(&mut ip);
            let mut frame = in_udp(2152, &[&[0x30, 255], &be16(ip.len()), &[0, 0, 0, 9], &ip]);
            sum_up(&mut frame[14..]);
            capture.extend(pcap::record(time, &frame, u32::to_le_bytes));
        }
        let safe = first_call(&capture);
        assert!(!shows_secret(&safe));
        let is_wrong =
            "udp.checksum.status !== 1 || tcp.checksum.status !== 1 || sctp.checksum.status !== 1";
        assert_eq!(in_stock_tshark(&safe, is_wrong), NO_FRAMES, "{transport:?}");
    }
}

/// All SIP on one TCP connection between two hosts, where what follows a message's `cut`
/// shares a segment with the next.
fn on_a_trunk(packets: &[Packet], cut: impl Fn(&[u8]) -> usize) -> Vec<u8> {
    let mut file = pcap::header(pcap::RAW_IP, u32::to_le_bytes);
    let mut sent = [1u32; 2];
    let mut waiting = [Vec::new(), Vec::new()];
    let hosts = [[192, 0, 2, 1].into(), [192, 0, 2, 9].into()];
    for packet in packets {
        let ip = if ims::is_sip(packet) {
            let way = usize::from(packet.source.ip() == hosts[1]);
            let (now, later) = packet.payload.split_at(cut(&packet.payload));
            let data =
                [std::mem::replace(&mut waiting[way], later.to_vec()), now.to_vec()].concat();
            let ports = [5060u16.to_be_bytes(); 2].concat();
            let rest = [0, 0, 0, 0, 0x50, 0x18, 0xff, 0xff, 0, 0, 0, 0];
            let tcp = [&ports, &sent[way].to_be_bytes()[..], &rest, &data].concat();
            sent[way] += data.len() as u32;
            pcap::ip((hosts[way], hosts[1 - way]), 6, [0; 4], &tcp)
        } else {
            packet.ip()
        };
        file.extend(pcap::record(packet.time, &ip, u32::to_le_bytes));
    }
    file
}

/// A stranger's INVITE, and then a call.
fn after_a_stranger(xml: &str) -> Scene {
    let mut s = Scene::default();
    let mut stranger = Dialog::of_client("stranger", "staging", "chat");
    stranger.xml += xml;
    let dialog = Dialog::of_client(A, "fireground", "chat");
    stranger.invite(&mut s);
    dialog.invite(&mut s);
    dialog.answer(&mut s);
    s.talk(A, &[]);
    s
}

#[test]
fn of_a_stranger_in_the_same_segment_nothing_is_saved_wherever_the_cut() {
    let s = after_a_stranger(&format!("<location>{SECRET}</location>"));
    let size = s.packets[0].payload.len();
    for tail in [1, 30, 100, size - 60, size] {
        let is_strangers = |sip: &[u8]| has(sip, b"Call-ID: stranger");
        let capture =
            on_a_trunk(&s.packets, |sip| sip.len() - if is_strangers(sip) { tail } else { 0 });
        let safe = first_call(&capture);
        assert!(
            !shows_secret(&safe) && !has(&safe, b"stranger") && !has(&safe, b"staging"),
            "{tail}"
        );
        let listed = run("calls --json -", &safe);
        assert!(listed.out.lines().count() == 1 && listed.out.contains("fireground"), "{listed:?}");
        assert_eq!(listed.err, "");
        assert_eq!(in_stock_tshark(&safe, "_ws.malformed && !rtcp"), NO_FRAMES);
        if tail >= 100 {
            assert_eq!(in_stock_tshark(&safe, r#"sip.Method == "INVITE""#), [1]);
        }
    }
}

#[test]
fn another_calls_packet_in_the_same_frame_is_overwritten() {
    let mut s = Scene::default();
    s.talk(A, &[B]);
    let own = s.packets.len();
    s.talk(SECRET, &["stranger"]);
    let gtp = |packet: &Packet| {
        [&[0x30, 255][..], &be16(packet.ip().len()), &[0; 4], &packet.ip()].concat()
    };
    let mut capture = pcap::header(pcap::ETHERNET, u32::to_le_bytes);
    for (ours, theirs) in s.packets.iter().zip(&s.packets[own..]) {
        let frame = in_udp(2152, &[&gtp(ours), &gtp(theirs)]);
        capture.extend(pcap::record(ours.time, &frame, u32::to_le_bytes));
    }
    let safe = first_call(&capture);
    assert!(shows_secret(&capture) && !shows_secret(&safe));
    assert_eq!(mcpt::Trace::read(&safe[..], Options::new()).unwrap().messages().count(), own);
}

#[test]
fn the_speech_of_the_calls_before_and_after_on_a_pre_established_session_stays_out() {
    let mut s = Scene::default();
    Dialog { user: A.into(), session: "standing".into(), ..Dialog::default() }.set_up(&mut s);
    for call in 1..=3 {
        let session = [field(1, format!("\x04sip:call-{call}@fire.example"))];
        s.wait(500).send_down(A, named_message("MCPC", 0, 9, &session));
        s.talk(A, &[]);
        s.speak(A, &[], 100 * call, 20);
        s.release(A);
        s.send_down(A, named_message("MCPC", 1, 9, &session));
    }
    let safe = saved(&s.pcap(), &Extract::calls([2]), Options::new());
    assert_eq!(in_stock_tshark(&safe, "udp.srcport == 20002").len(), 10);
}

#[test]
fn a_name_that_only_decryption_gave_is_saved_only_on_request() {
    let (key, salt) = ("ab".repeat(16), "cd".repeat(12));
    let mut s = Scene::default();
    s.talk(A, &[B]);
    s.wait(1000).release(A);
    s.idle(&[A, B], NORMAL);
    protect_with(&mut s.packets, "gcm", &format!("{key}{salt}"), "");
    s.wait(60_000).set_sequence(9000).idle(&[A], NORMAL);
    s.talk(A, &[]);
    let options =
        || Options::new().floor_ports(50_000..=50_010).key(Key::from_hex(&key, &salt, "").unwrap());
    let second = Extract::calls([2]);
    assert!(!has(&saved(&s.pcap(), &second, options()), b"sip:"));
    assert!(has(&saved(&s.pcap(), &second.with_decrypted_text(), options()), uri(A).as_bytes()));
}
