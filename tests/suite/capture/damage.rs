//! Files that cannot be read, or not to their end.

use std::fs;

use mcpt::Trace;
use mcpt::trace::{Error, Options, Reader};

use super::{read, scene};
use crate::support::bytes::*;
use crate::support::pcap::{self, ETHERNET};
use crate::support::tshark::Tshark;

fn refusal(file: &[u8]) -> String {
    Trace::read(file, Options::new()).unwrap_err().to_string()
}

/// The scene as editcap writes it with these options.
fn edited(options: &[&str]) -> Bytes {
    let tools = Tshark::without_plugin();
    tools.write("in", &scene().pcap());
    tools.tool("editcap", &[options, &["in", "out"]].concat());
    fs::read(tools.path("out")).unwrap()
}

#[test]
fn a_file_that_ends_mid_packet_gives_all_before() {
    for whole in [scene().pcap(), edited(&["-F", "pcapng"])] {
        for missing in 1..100 {
            let trace = read(&whole[..whole.len() - missing]);
            assert_eq!(trace.messages().count(), 11);
            assert_eq!(
                trace.cut_short().unwrap().to_string(),
                "the file is cut short after 11 whole frames"
            );
        }
        let last = Reader::new(&whole[..whole.len() - 1], Options::new()).unwrap().last();
        assert!(matches!(last, Some(Err(Error::CutShort { frames: 11, .. }))));
    }
}

#[test]
fn what_is_no_capture_is_named() {
    assert_eq!(refusal(b""), "not a pcap or pcapng capture: it is empty");
    assert_eq!(refusal(b"INVITE sip:"), "not a pcap or pcapng capture: it begins with \"INVI\"");
    assert!(refusal(b"BZh91AY").ends_with("compressed with bzip2; unpack it first"));
    assert!(matches!(Trace::open("testdata/none.pcap"), Err(Error::Io(_))));
}

#[test]
fn an_unknown_link_type_is_no_empty_success() {
    for format in ["pcap", "pcapng"] {
        let file = edited(&["-F", format, "-T", "user0"]);
        assert!(
            refusal(&file)
                .contains("in 12 of the frames; in frame 1, reading stopped at link type 147")
        );
        let headers_only = edited(&["-F", format, "-T", "user0", "-s", "30"]);
        assert_eq!(refusal(&headers_only), "link type 147 is not supported");
    }
}

#[test]
fn an_absurd_length_is_refused_at_once() {
    let record =
        [pcap::header(ETHERNET, u32::to_le_bytes), hex("00000000 00000000 00000070 00000070")];
    let block = [edited(&["-F", "pcapng"]), hex("06000000 00000070 00000000")];
    for file in [record.concat(), block.concat()] {
        // The source never ends, so reading the block would not either.
        let endless = std::io::Read::chain(&file[..], std::io::repeat(0));
        assert!(matches!(Trace::read(endless, Options::new()), Err(Error::TooLarge { .. })));
    }
    let empty_block = [edited(&["-F", "pcapng"]), hex("06000000 00000000 00000000")].concat();
    assert_eq!(
        refusal(&empty_block),
        "the block after frame 12 is corrupt: its length is impossible"
    );
}

/// Some 400 KB of calls, as the real program packs them.
fn packed(program: &str) -> Bytes {
    let mut s = crate::support::scene::Scene::default();
    for round in 0..200 {
        crate::support::load::calls(10)(&mut s, round);
    }
    let tools = Tshark::without_plugin();
    tools.write("in", &s.pcap());
    tools.tool("sh", &["-c", &format!("{program} -c in >out")]);
    fs::read(tools.path("out")).unwrap()
}

#[test]
fn a_cut_zstd_file_gives_its_whole_blocks_and_a_wrong_checksum_is_an_error() {
    let mut file = packed("zstd");
    let whole = read(&file).frames().len();
    let cut = read(&file[..file.len() - 100]);
    assert!(cut.cut_short().is_some() && (whole / 2..whole).contains(&cut.frames().len()));
    *file.last_mut().unwrap() ^= 1;
    assert!(refusal(&file).contains("checksum does not match"));
}

#[test]
fn lz4_without_its_end_mark_is_cut_short() {
    let file = packed("lz4");
    // The mark and the checksum after it have four octets each.
    assert!(read(&file).cut_short().is_none());
    assert!(read(&file[..file.len() - 8]).cut_short().is_some());
}

#[test]
fn skippable_frames_are_skipped() {
    for program in ["zstd", "lz4"] {
        let (file, skippable) = (packed(program), hex("5e2a4d18 03000000 616263"));
        let padded = [&skippable[..], &skippable, &file, &skippable].concat();
        assert_eq!(read(&padded).frames().len(), read(&file).frames().len(), "{program}");
    }
}
