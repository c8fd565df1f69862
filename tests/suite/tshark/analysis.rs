//! The analysis as Wireshark shows it.

use mcpt::tree::{FieldInfo, FieldType};

use crate::support::programs::stored_captures;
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
fn the_table_of_calls_is_that_of_the_library() {
    for name in ["server-fault", "two-calls", "both-sides-of-relay", "cancel-faults", "variants"] {
        let (tshark, path) = (Tshark::new(), format!("testdata/{name}.pcap"));
        tshark.copy(path.as_ref(), "in.pcap");
        let table = tshark.run(&["-r", "in.pcap", "-2", "-q", "-z", "mcpt,calls"]);
        let rows = table.lines().map(|line| {
            line.split(['|', ' ', '\t']).filter(|cell| !cell.is_empty()).collect::<Vec<_>>()
        });
        let rows =
            rows.filter(|cells| cells.first().is_some_and(|cell| cell.parse::<u32>().is_ok()));
        let shown: Vec<_> =
            rows.map(|cells| [&cells[..1], &cells[2..3], &cells[4..]].concat().join(" ")).collect();
        let calls = mcpt::Trace::open(&path).unwrap().calls();
        let expected = calls.iter().map(|call| {
            let mcpt::analysis::Call { number, talk_bursts, cancellations, problems, encoding_problems, .. } = call;
            let (length, heads) = (call.length.as_secs_f64(), call.participants.len() as u32 + call.unnamed_participants);
            format!("{number} {length:.3} {heads} {talk_bursts} {cancellations} {problems} {encoding_problems}")
        });
        assert_eq!(shown, expected.collect::<Vec<_>>(), "{table}");
    }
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
    let mut s = crate::support::scene::Scene::busy();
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
fn two_tables_of_calls_count_apart() {
    let tshark = Tshark::reading(&std::fs::read("testdata/two-calls.pcap").unwrap());
    let tables = |wanted: &[&str]| {
        let options: Vec<_> = wanted.iter().flat_map(|table| ["-z", table]).collect();
        tshark.run(&[&["-2", "-qr", "in.pcap"][..], &options].concat())
    };
    let [all, second] = ["mcpt,calls", "mcpt,calls,mcpt.call==2"];
    let [alone, filtered] = [all, second].map(|table| tables(&[table]));
    let both = tables(&[all, second]);
    assert!(alone != filtered && both.contains(&alone) && both.contains(&filtered), "{both}");
}
