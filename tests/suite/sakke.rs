//! One RSK opens the keys of many clients. The figures are those of RFC 6508 appendix A.

use mcpt::Trace;
use mcpt::srtcp::{KeyError, Secret};
use mcpt::trace::Options;

use crate::secrets::{RAND, TEK, protect, sip};
use crate::srtcp::read;
use crate::support::bytes::*;
use crate::support::pcap::Packet;
use crate::support::programs::mcpt;
use crate::support::scene::*;
use crate::support::tshark::Tshark;

/// The RFC's key, and its SAKKE data.
const KEY: &str = "123456789abcdef0123456789abcdef0";
const DATA: &str = "\
    0444e8ad44ab8592a6a5a3ddca5cf896c718043606a01d650def37a01f37c228c332fc317354e2c274d4daf8ad00\
    1054c76ce57971c6f4486d5723043261c506ebf5be438f53de04f067c776e0dd3b71a6290133283725a532f21af1\
    45126dc1d777ecc27be50835bd28098b8a73d9f801d893793a41ff5c49b87e79f2be4d56ce557e134ad85bb1d4b9\
    ce4f8be4b08a12babf55b1d6f1d7a638019ea28e15ab1c9f76375fdd1210d4f4351b9a009486b7f3ed46c965ded2\
    d80dade4f38c6721d52c3ad103a10ebd2959248b4ef006836bf097448e6107c9edee9fb704823df199f832c905ae\
    45f8a247a072d8ef729eabc5e27574b07739b34be74a532f747b8689e0bc661aa1e91638e6acc84e496507";

/// Another key, encapsulated for the same receiver as RFC 6508 6.2.1 says.
const SECOND_KEY: &str = "6d63707420746573742063736b206b32";
const SECOND_DATA: &str = "\
    047b43a380021b316167d67a02afd16be346e38b18cc33ad1898acfe4712565042686d57f2e82b2a100dc6a1e595\
    b4b26ff755586e362faea52188174acedc9c37153b4c089d018a5e6647fe1ea6f19c3ce2657b218e7cb29bd265d8\
    7e8b108ba2a6fc9012e11168dd4dfc74c4944c5c68d19a71c0a2ce0cf9a6df11ff5dda168e7abe695c7eae485277\
    66cc136a88dc88fe67e1688588181ed53e445a24e798f2e2ca8e0638ccc5bd775df79f6f7a42497adcc89161cd6f\
    5f1228d14e75d3fd9806165ad67261bb445e58d3d6bfaf69655d23c458f2fc184e4b193ef579b106e2bfd9174006\
    94127832ff85400cffd895c2eb1fedfe0561110753daf8277aeae5ea77e86504ba7a54119c17413916316c";

/// The KMS's public key: a point on the curve, but not the RSK.
const WRONG_RSK: &str = "\
    045958ef1b1679bf099b3a030df255aa6a23c1d8f143d4d23f753e69bd27a832f38cb4ad53ddef4260b0fe8bb45c\
    4c1ff510effe300367a37b61f701d914aef09724825fa0707d61a6dff4fbd7273566cdde352a0b04b7c16a78309b\
    e640697de747613a5fc195e8b9f328852a579db8f99b1d0034479ea9c5595f47c4b2f54ff21508d37514dcf7a8e1\
    43a6058c09a6bf2c9858ca37c258065ae6bf7532bc8b5b63383866e0753c5ac0e72709f8445f2e6178e065857e0e\
    da10f68206b63505ed87e534fb2831ff957fb7dc619dae61301eeacc2fda3680ea4999258a833cea8fc67c6d1948\
    7fb449059f26cc8aab655ab58b7cc796e24e9a394095754f5f8bae";

const UID: &str = "f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1";
const OTHER_UID: &str = "f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2f2";

fn rsk() -> &'static str {
    include_str!("../../testdata/sakke.keys").split_whitespace().last().unwrap()
}

/// A header without a map, a time, RAND, the receiver's UID and the SAKKE data.
fn offer(s: &mut Scene, key_id: &str, data: &str) {
    let length = data.len() / 2;
    let message = format!(
        "011a0501 {key_id} 0001  0b00 e000000000000000  0e10 {RAND}  1a09010020 {UID}  000102 {length:04x} {data}"
    );
    sip(s, "application/mikey", &hex(&message));
}

fn with(rsks: &[(&str, &str)]) -> Options {
    let secrets = rsks.iter().map(|(point, uid)| Secret::from_hex("rsk", point, "", uid).unwrap());
    secrets.fold(Options::new().floor_ports(50_001..=50_001), Options::secret)
}

/// The first client is granted the floor, and the second is told so.
fn two_clients(key_ids: [&str; 2]) -> Scene {
    let mut s = Scene::default();
    offer(&mut s, key_ids[0], DATA);
    offer(&mut s, key_ids[1], SECOND_DATA);
    s.wait(1000).talk(A, &[]);
    protect(&mut s, 2, KEY, (TEK, 6), key_ids[0]);
    s.taken(A, &[B], NORMAL);
    protect(&mut s, 4, SECOND_KEY, (TEK, 6), key_ids[1]);
    s
}

fn one_client(data: Option<&str>) -> Scene {
    let mut s = Scene::default();
    if let Some(data) = data {
        offer(&mut s, "20000001", data);
    }
    s.talk(A, &[]);
    protect(&mut s, 0, KEY, (TEK, 6), "20000001");
    s
}

fn last_note(trace: &Trace) -> String {
    trace.findings().last().unwrap().text()
}

#[test]
fn one_row_opens_two_clients_in_tshark() {
    let s = two_clients(["20000001", "20000002"]);
    s.store("sakke");
    let row = format!(r#"uat:mcpt_secrets:"rsk","{}","","{UID}""#, rsk());
    for passes in [&["-2"][..], &[]] {
        let options = [passes, &["-o", &row, "-Y", "mcpt"]].concat();
        let lines = Tshark::reading(&s.pcap()).fields(&options, &["_ws.col.Info"]).concat();
        assert_eq!(
            lines,
            [
                "Floor Request, priority 5",
                "Floor Granted: 30 s, priority 5",
                "Floor Taken by sip:engine-1@fire.example"
            ]
        );
    }
}

#[test]
fn two_clients_may_choose_the_same_key_id() {
    let trace = read(&two_clients(["20000001"; 2]), with(&[(rsk(), "")]));
    assert_eq!((trace.messages().count(), trace.findings().count()), (3, 0));
}

#[test]
fn each_kind_of_key_is_taken_out() {
    for (offered, cs_id, mki) in [
        ("1000abcd", 1, "1000abcd"),
        ("6000abcd", 7, "6000abcd"),
        ("00001111", 4, "0000abcd00002222"),
    ] {
        let mut s = Scene::default();
        offer(&mut s, offered, DATA);
        s.talk(A, &[]);
        protect(&mut s, 1, KEY, (TEK, cs_id), mki);
        let trace = read(&s, with(&[(rsk(), "")]));
        assert_eq!((trace.messages().count(), trace.findings().count()), (2, 0), "{offered}");
    }
}

#[test]
fn the_uid_chooses_among_more_rsks_than_could_be_tried() {
    let s = one_client(Some(DATA));
    let mut rsks = vec![(WRONG_RSK, OTHER_UID); 600];
    rsks.extend([(WRONG_RSK, ""), (rsk(), "")]);
    assert_eq!(read(&s, with(&rsks)).messages().count(), 2);
    assert_eq!(read(&s, with(&[(rsk(), OTHER_UID)])).messages().count(), 0);
}

#[test]
fn a_shut_packet_says_why_no_rsk_helped() {
    let off_the_curve = DATA.replacen("44e8", "44e9", 1);
    let of_order_two = format!("04{}", "00".repeat(272));
    for (data, point, why) in [
        (None, rsk(), "its I_MESSAGE was not captured"),
        (Some(DATA), WRONG_RSK, "no RSK fits"),
        (Some(&off_the_curve), rsk(), "off the curve"),
        (Some(&of_order_two), rsk(), "zero divisor"),
        (Some(&DATA[..100]), rsk(), "the wrong size"),
    ] {
        let note = last_note(&read(&one_client(data), with(&[(point, "")])));
        assert!(note.contains("key ID 20000001") && note.contains(why), "{note}");
    }
}

#[test]
fn only_i_messages_that_a_packet_needs_count_towards_the_limit() {
    let good = one_client(Some(DATA));
    let flood = |count: u32, is_needed: bool, rsks: &[(&str, &str)]| {
        let mut s = Scene::default();
        for number in 0..count {
            let key_id = format!("21{number:06x}");
            offer(&mut s, &key_id, &format!("{}{number:032x}", &DATA[..514]));
            if is_needed {
                let sealed = &good.packets[1].payload;
                s.send_up(A, [&sealed[..sealed.len() - 4], &hex(&key_id)].concat());
            }
        }
        s.packets
            .extend(good.packets.iter().map(|packet| Packet { time: s.now, ..packet.clone() }));
        read(&s, with(rsks))
    };
    let both = [(WRONG_RSK, ""), (rsk(), "")];
    assert_eq!(flood(500, false, &both).messages().count(), 2);
    // A message counts once, however many keys are tried on it.
    assert_eq!(flood(251, true, &both).messages().count(), 2);
    assert!(
        last_note(&flood(500, true, &both[1..])).contains("the limit on SAKKE attempts is reached")
    );
}

#[test]
fn a_bad_rsk_is_refused_and_a_good_one_not_shown() {
    let refusal = |point: &str, uid| Secret::from_hex("rsk", point, "", uid).unwrap_err();
    assert_eq!(refusal(&rsk()[2..], ""), KeyError::Rsk);
    assert_eq!(refusal(&rsk().replacen("93af", "93ae", 1), ""), KeyError::Rsk);
    assert_eq!(refusal(rsk(), "20000001"), KeyError::Uid);
    let shown = format!("{:?}", Secret::from_hex("RSK", rsk(), "", "").unwrap());
    assert_eq!(shown, "Secret(Rsk(Rsk { uid: None, .. }))");
}

/// All that the command prints for the stored capture.
fn checked_with(keys: &str) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, keys).unwrap();
    let output =
        mcpt(["check", "testdata/sakke.pcap", "--keys"]).arg(file.path()).output().unwrap();
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

fn kms_response(sets: &[(&str, &str)]) -> String {
    let sets = sets.iter().map(|(uid, key)| {
        format!("<k:KmsKeySet><k:UserID>{uid}</k:UserID>\n<k:UserDecryptKey t=\"x\">\n {key}\n</k:UserDecryptKey></k:KmsKeySet>")
    });
    let sets: String = sets.collect();
    format!("<?xml version=\"1.0\"?>\n<k:KmsResponse xmlns:k=\"urn:k\">{sets}</k:KmsResponse>")
}

#[test]
fn the_command_takes_a_line_or_a_kms_response() {
    let in_base64 = "8fHx".repeat(10) + "8fE=";
    for keys in [
        format!("rsk {}", rsk()),
        format!("rsk {} {UID}", rsk()),
        format!(r#""rsk","{}","","{UID}""#, rsk()),
        kms_response(&[(OTHER_UID, WRONG_RSK), (UID, rsk())]),
        kms_response(&[(&in_base64, rsk())]),
        format!("\u{feff}rsk {WRONG_RSK}\r\n\u{feff}rsk {}", rsk()),
        "HTTP/1.1 200 OK\r\nLink: <x>\r\n\r\n".to_owned() + &kms_response(&[(UID, rsk())]),
    ] {
        assert!(
            checked_with(&keys).ends_with("3 messages, 0 errors, 0 warnings, 0 notes: pass\n"),
            "{keys}"
        );
    }
    let wrapped = "<EncryptedKey><CipherValue>AAAA</CipherValue></EncryptedKey>";
    for (keys, why) in [
        (format!("# one\nrsk {}", &rsk()[..512]), "line 2: an RSK must be a point"),
        (kms_response(&[(UID, &rsk()[..512])]), "line 3: an RSK must be a point"),
        (kms_response(&[(UID, wrapped)]), "line 4: the UserDecryptKey is wrapped"),
        (kms_response(&[]), "no UserDecryptKey"),
        (kms_response(&[(&in_base64.replace("8fE", "8fA"), rsk())]), "no RSK fits"),
    ] {
        let said = checked_with(&keys);
        assert!(said.contains(why) && !said.contains(&rsk()[..16]), "{said}");
    }
}
