//! Every field of every stored capture: the command, the expected output and tshark agree.

use std::collections::BTreeSet;
use std::path::Path;

use mcpt::tree::{FieldInfo, FieldType};

use crate::support::expected::{self, field_type, names};
use crate::support::programs::{assert_stored, mcpt, stdout_of, stored_captures};
use crate::support::tshark::{NO_FRAMES, Tshark};

fn by_the_command(capture: &Path) -> Vec<Vec<String>> {
    expected::rows(&stdout_of(mcpt(["decode"]).args(expected::flags()).arg(capture)))
}

/// Wireshark 4.6 prints every digit that a number has.
fn with_15_digits(cell: &str) -> String {
    let round = |number: &str| format!("{:.14e}", number.parse::<f64>().unwrap()).parse::<f64>();
    let numbers = cell.split_terminator(',').map(|number| round(number).unwrap().to_string());
    numbers.collect::<Vec<_>>().join(",")
}

#[test]
fn the_command_prints_the_expected_output() {
    let mut unseen: BTreeSet<_> = names().into_iter().collect();
    for capture in stored_captures() {
        let rows = by_the_command(&capture);
        for row in &rows {
            for (name, _) in names().into_iter().zip(row).filter(|(_, cell)| !cell.is_empty()) {
                unseen.remove(name);
            }
        }
        let text = expected::text(&rows);
        assert_stored(capture.with_extension("expected").to_str().unwrap(), text.as_bytes());
    }
    // The rules have tests of their own, and so do the sender of SIP and the marks that only odd SIP brings.
    unseen.retain(|name| {
        !matches!(
            *name,
            "mcpt.part_of.sender"
                | "mcpt.sip.encrypted"
                | "mcpt.sip.identity_only"
                | "mcpt.sip.bye_refused_in"
        )
    });
    unseen.retain(|name| !matches!(field_type(name), Some(FieldType::Finding(_))));
    assert_eq!(unseen, BTreeSet::new());
}

#[test]
fn tshark_prints_what_the_command_prints() {
    let tshark = Tshark::new();
    for capture in stored_captures() {
        tshark.copy(&capture, "in.pcap");
        let (theirs, ours) =
            (tshark.fields(&["-2", "-Y", "mcpt"], &names()), by_the_command(&capture));
        assert_eq!(theirs.len(), ours.len(), "{capture:?}");
        for (theirs, ours) in theirs.iter().zip(&ours) {
            for (column, name) in names().into_iter().enumerate() {
                let as_in_4_0 = match field_type(name) {
                    Some(FieldType::Real) => with_15_digits(&theirs[column]),
                    _ => theirs[column].clone(),
                };
                assert_eq!(as_in_4_0, ours[column], "{name} in frame {} of {capture:?}", ours[0]);
            }
        }
    }
}

#[test]
fn items_highlight_their_octets() {
    let tshark = Tshark::reading(include_bytes!("../../../testdata/cancel-one.pcap"));
    let pdml = tshark.run(&["-r", "in.pcap", "-Y", "frame.number == 10", "-T", "pdml"]);
    // The UDP payload starts at 42.
    for (name, size, at) in [
        ("ssrc", 4, 46),
        ("cancel.purpose", 2, 56),
        ("cancel.requester", 25, 60),
        ("cancel.user", 25, 90),
    ] {
        let item =
            pdml.lines().find(|line| line.contains(&format!(r#"name="mcpt.{name}""#))).unwrap();
        assert!(item.contains(&format!(r#"size="{size}" pos="{at}""#)), "{item}");
    }
}

#[test]
fn filters_on_the_built_in_fields_keep_their_values() {
    let built_in =
        FieldInfo::all().iter().filter(|field| field.is_built_in() && field.name() != "rtcp");
    let without = Tshark::without_plugin();
    let known = without.run(&["-G", "fields"]);
    let names: Vec<_> = built_in
        .map(FieldInfo::name)
        .filter(|name| known.contains(&format!("\t{name}\t")))
        .collect();
    assert!(names.len() > 50, "{names:?}");

    let capture = include_bytes!("../../../testdata/floor-queue.pcap");
    without.write("in.pcap", capture);
    let (before, with) = (without.fields(&[], &names), Tshark::reading(capture));
    assert!(before.iter().flatten().any(|cell| cell == "sip:engine-1@fire.example"));
    assert_eq!(with.fields(&[], &names), before);
    for filter in [
        "rtcp",
        r#"rtcp.app.name == "MCPT" && rtcp.app.subtype == 1"#,
        "rtcp.app_data.mcptt.queue_pos_inf == 1",
    ] {
        assert_ne!(without.matching(&[], filter), NO_FRAMES);
        assert_eq!(with.matching(&[], filter), without.matching(&[], filter), "{filter}");
    }
}

#[test]
fn no_field_name_is_lost_to_the_plugin_but_those_that_the_manual_lists() {
    let (with, without) = (Tshark::new(), Tshark::without_plugin());
    let manual = std::fs::read_to_string("docs/wireshark.md").unwrap();
    let mut lost = BTreeSet::new();
    for capture in stored_captures()
        .iter()
        .filter(|path| !path.ends_with("damaged.pcap") && !path.ends_with("variants.pcap"))
    {
        let [before, after] = [&without, &with].map(|tshark| {
            tshark.copy(capture, "in.pcap");
            let pdml = tshark.run(&["-r", "in.pcap", "-T", "pdml"]);
            pdml.split(" name=\"")
                .skip(1)
                .map(|rest| rest[..rest.find('"').unwrap()].to_owned())
                .collect::<BTreeSet<_>>()
        });
        lost.extend(&before - &after);
    }
    lost.retain(|name| {
        !name.is_empty() && !name.starts_with("_ws.") && !manual.contains(&format!("`{name}`"))
    });
    assert_eq!(lost, BTreeSet::new());
}

#[test]
fn a_json_parser_keeps_every_field() {
    let tshark = Tshark::reading(include_bytes!("../../../testdata/cancel-one.pcap"));
    let json =
        tshark.run(&["-r", "in.pcap", "-Y", "frame.number == 10 && mcpt.field", "-T", "json"]);
    let message =
        &serde_json::from_str::<serde_json::Value>(&json).unwrap()[0]["_source"]["layers"]["mcpt"];
    assert_eq!(message["mcpt.cancel.purpose"], "0");
    assert_eq!(message["mcpt.cancel.purpose_tree"]["mcpt.field.id"], "21");
    assert_eq!(message["rtcp.app_data.mcptt.user_id"], "sip:dispatch@fire.example");
    assert_eq!(message["mcpt.field.queued_users"]["mcpt.cancel.user"], "sip:engine-2@fire.example");
}

#[test]
fn the_line_of_a_field_is_its_value_unless_it_has_several() {
    let tshark = Tshark::new();
    let mut lines = BTreeSet::new();
    for capture in stored_captures() {
        tshark.copy(&capture, "in.pcap");
        let pdml = tshark.run(&["-r", "in.pcap", "-Y", "mcpt", "-T", "pdml"]);
        let pdml = roxmltree::Document::parse(&pdml).unwrap();
        let ids = pdml.descendants().filter(|node| node.attribute("name") == Some("mcpt.field.id"));
        for line in ids.map(|id| id.parent().unwrap()) {
            assert_eq!(line.parent().unwrap().attribute("name"), Some("mcpt"), "{capture:?}");
            lines.insert(line.attribute("name").unwrap().to_owned());
        }
    }
    for name in [
        "cancel.result",
        "cancel.requester",
        "acked_type",
        "indicator",
        "field.track_info",
        "field.unreadable",
    ] {
        assert!(lines.contains(&format!("mcpt.{name}")), "{name} is not in {lines:?}");
    }
}

#[test]
fn a_finding_is_data_in_json() {
    let tshark = Tshark::reading(include_bytes!("../../../testdata/cancel-faults.pcap"));
    let json = tshark.run(&["-r", "in.pcap", "-2", "-Y", "frame.number == 21", "-T", "json"]);
    let json: serde_json::Value = serde_json::from_str(&json).unwrap();
    let analysis = &json[0]["_source"]["layers"]["mcpt"]["mcpt.analysis"];
    assert_eq!(analysis["mcpt.finding.rule"], "mcpt.cancel.no_result", "{analysis:#}");
    let details = &analysis["mcpt.finding.rule_tree"];
    assert_eq!(details["mcpt.finding.party"], "2");
    assert_eq!(
        details["_ws.expert"]["_ws.expert.message"],
        "No Cancel Result was captured within T134 (2000 ms)"
    );
}
