use serde_json::{Value, json};

use super::run;
use crate::support::scene::*;

#[test]
fn lines_from_a_file_or_standard_input() {
    let from_file = run("decode testdata/cancel-one.pcap", b"").out;
    assert_eq!(
        from_file.lines().nth(11).unwrap(),
        "   12   3.524000 192.0.2.9:50004 → 10.0.0.4:40002 MCPT Cancel Result: success, removed engine-2"
    );
    assert_eq!(run("decode -", include_bytes!("../../../testdata/cancel-one.pcap")).out, from_file);
}

#[test]
fn packet_text_stays_text_and_a_pipe_gets_no_colour() {
    for command in ["decode", "decode -V", "decode --json", "decode -e mcpt.user_id", "check"] {
        let out = run(&format!("{command} testdata/variants.pcap testdata/damaged.pcap"), b"").out;
        assert!(!out.contains('\x1b'), "{command}");
        assert!(command == "check" || out.contains("sip:<script>␛[2J␊"), "{command}");
    }
}

#[test]
fn json_has_one_object_for_each_message() {
    let objects = |arguments: &str| -> Vec<Value> {
        run(arguments, b"").out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    };
    assert_eq!(objects("decode --json testdata/variants.pcap").len(), 16);
    assert_eq!(
        objects("decode --json -e mcpt.cancel.user -e mcpt.response_in testdata/cancel-one.pcap")
            [9],
        json!({
            "file": "testdata/cancel-one.pcap",
            "frame": 10,
            "time": 1_767_225_603.492,
            "source": "10.0.0.4:40002",
            "destination": "192.0.2.9:50004",
            "info": "Cancel Request by sip:dispatch@fire.example: sip:engine-2@fire.example",
            "fields": {"mcpt.cancel.user": ["sip:engine-2@fire.example"], "mcpt.response_in": [12]},
            "findings": [],
        })
    );
    assert_eq!(
        objects("decode --json testdata/damaged.pcap")[1]["findings"][0]["rule"],
        "mcpt.malformed"
    );
}

#[test]
fn an_empty_identity_is_called_so() {
    let out = run("decode --hex 80cc0003 22222222 4d435054 06000000", b"").out;
    assert_eq!(out.lines().next(), Some("MCPT Floor Request by (empty)"));
}

#[test]
fn hex_from_arguments_or_standard_input() {
    for outcome in [
        run("decode --hex 83 CC 00 03 22 22 22 22 4D 43 50 54 02 02 00 07", b""),
        run("decode --hex 0x83cc0003,0x22222222,0x4d435054,0x02020007", b""),
        run("decode --hex", b"83:cc:00:03:22:22:22:22\r\n4d:43:50:54:02:02:00:07\r\n"),
    ] {
        assert!(outcome.out.starts_with("MCPT Floor Deny: queue full\n"), "{outcome:?}");
        assert!(outcome.out.contains("Deny cause: queue full (7)"));
    }
}

#[test]
fn bad_input_names_its_cause() {
    for (arguments, cause) in [
        ("decode --hex 83zz", "character 3 is not a hex digit"),
        ("decode --hex 80c90001 00000007", "expected packet type 204 (APP), found type 201"),
        ("decode -e mcpt.user x", "did you mean mcpt.cancel.user?"),
        ("decode --port 9-1 x", "a rising range"),
        ("decode testdata/none.pcap", "mcpt: testdata/none.pcap: No such file"),
        ("decode Cargo.toml", "mcpt: Cargo.toml: not a pcap or pcapng capture"),
    ] {
        let outcome = run(arguments, b"");
        assert!(outcome.status == 2 && outcome.err.contains(cause), "{outcome:?}");
    }
}

#[test]
fn a_cut_file_is_printed_as_far_as_it_goes() {
    let file = Scene::busy().pcap();
    let outcome = run("decode -", &file[..file.len() - 3]);
    assert_eq!((outcome.status, outcome.out.lines().count()), (2, 8));
    assert_eq!(outcome.err, "mcpt: standard input: the file is cut short after 8 whole frames\n");
}

#[test]
fn trailing_zeros_are_no_field() {
    for zeros in ["80cc0009 22222222 4d435054 00", "80cc000a 22222222 4d435054 0000"] {
        let out = run(&format!("decode --hex {zeros}"), b"").out;
        assert!(out.contains("Filler") && !out.contains("Priority"), "{out}");
    }
}

#[test]
fn the_notes_of_one_datagram_are_capped() {
    let mut s = Scene::default();
    crate::support::load::empty_fields(&mut s, 0);
    let out = run("check --all -", &s.pcap()).out;
    assert!(
        out.contains("16354 more findings") && out.matches(": frame 1: ").count() == 17,
        "{out}"
    );
    assert_eq!(
        run("decode -e mcpt.nonstandard -e mcpt.limit -", &s.pcap()).out.matches('1').count(),
        17
    );
}

#[test]
fn a_call_or_a_user_can_be_chosen() {
    let values = |arguments: &str| {
        let out = run(&format!("decode {arguments}"), b"").out;
        let lines: std::collections::BTreeSet<_> = out.lines().map(str::to_owned).collect();
        lines.into_iter().collect::<Vec<_>>()
    };
    assert_eq!(values("--call 2 -e mcpt.call testdata/two-calls.pcap"), ["2"]);
    for user in ["engine-2", "sip:ENGINE-2@fire.example", "engine-2@fire.example"] {
        let seen = values(&format!("--user {user} -e mcpt.participant testdata/cancel-one.pcap"));
        assert_eq!(seen, ["sip:dispatch@fire.example", "sip:engine-2@fire.example"]);
    }
    let outcome = run("decode --user engine -e mcpt.type testdata/cancel-one.pcap", b"");
    assert!(outcome.out.is_empty() && outcome.err.contains("no message fits"));
}

#[test]
fn json_says_who_is_at_fault_and_escapes_text() {
    let out = run("decode --json testdata/server-fault.pcap testdata/variants.pcap", b"").out;
    let objects: Vec<_> =
        out.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()).collect();
    let finding = &objects.iter().find(|object| object["frame"] == 103).unwrap()["findings"][0];
    assert_eq!(
        json!([finding["rule"], finding["party"], finding["contradicts"], finding["certain"]]),
        json!(["mcpt.cancel.granted_after", "server", 85, false])
    );
    assert!(objects.iter().any(|object| {
        object["fields"]["mcpt.user_id"][0].as_str().is_some_and(|user| user.contains("\"%s\""))
    }));
}
